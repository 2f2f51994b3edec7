"""A folder of results never answers for a user's policy with the scores of its earlier self."""

import subprocess
import sys
from importlib import import_module, invalidate_caches
from pathlib import Path

import gymnasium as gym
import pytest

import crp_gym
from crp_gym import InputError

pytestmark = pytest.mark.usefixtures("without_plots")

# Each reads from `helper.py` or `setting.txt` whether to reject everything.
POLICIES = """
import gymnasium, crp_gym, helper

class Helped:
    def reset(self, seed=None): pass
    def act(self, obs, mask): return helper.choose(mask)

class Derived(helper.Base): pass

class Reading(Helped):
    def reset(self, seed=None):
        with open(helper.SETTING) as file: self.rejects = file.read() == "True"
    def act(self, obs, mask): return len(mask) - 1 if self.rejects else mask.argmax()

def function(obs, mask): return helper.choose(mask)

def closure(choose=helper.choose): return lambda obs, mask: choose(mask)

def behind():
    def act(obs, mask): return len(mask) - 1 if obs[0] else mask.argmax()
    return crp_gym.wrapped(act, helper.Flag)
"""
HELPER = """
import gymnasium
SETTING = {setting!r}
def choose(mask): return len(mask) - 1 if {rejects} else mask.argmax()

class Base:
    def reset(self, seed=None): pass
    def act(self, obs, mask): return choose(mask)

class Flag(gymnasium.ObservationWrapper):
    def observation(self, obs): return obs * 0 + {rejects}
"""
KINDS = {
    "helper module": lambda mine: mine.Helped(),
    "base class": lambda mine: mine.Derived,
    "data file": lambda mine: mine.Reading,
    "function": lambda mine: mine.function,
    "closure": lambda mine: mine.closure(),
    "wrapper": lambda mine: mine.behind(),
}


@pytest.fixture
def edit(write, tmp_path, monkeypatch):
    """Rewrites the helper and the data file, and imports the unchanged policies anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("own_policies.py", POLICIES)

    def forget():
        for name in ("own_policies", "helper"):
            sys.modules.pop(name, None)
        invalidate_caches()

    def edit(rejects):
        setting = str(write("setting.txt", str(rejects)))
        write("helper.py", HELPER.format(rejects=rejects, setting=setting))
        forget()
        return import_module("own_policies")

    yield edit
    forget()


def revenue(policy, **settings):
    result = crp_gym.compare({"mine": policy}, scenario="tiny", episodes=10, **settings)
    return sum(result.policies["mine"]["revenue"])


@pytest.mark.parametrize("kind", KINDS)
def test_an_edited_policy_is_refused_and_an_unchanged_one_is_not(kind, edit, tmp_path):
    out = tmp_path / "run"
    first = revenue(KINDS[kind](edit(False)), out=out)
    assert revenue(KINDS[kind](edit(False)), out=out) == first > 0
    stored = (out / "results.json").read_bytes()
    with pytest.raises(InputError, match="folder"):
        revenue(KINDS[kind](edit(True)), out=out)
    assert (out / "results.json").read_bytes() == stored


def test_an_interrupted_run_keeps_no_episode_of_the_earlier_policy(edit, tmp_path):
    def interrupted(self, seed=None):
        if (tmp_path / "stop").exists() and seed == 7:
            raise KeyboardInterrupt

    def policy(rejects):
        return type("Mine", (edit(rejects).Helped,), {"reset": interrupted})()

    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        revenue(policy(False), out=tmp_path / "run")
    (tmp_path / "stop").unlink()
    assert revenue(policy(True), out=tmp_path / "run") == 0


@pytest.mark.slow
def test_workers_do_not_keep_the_earlier_helper(edit):
    assert revenue(edit(False).Helped(), jobs=2) > 0
    assert revenue(edit(True).Helped(), jobs=2) == 0


@pytest.mark.slow
def test_a_model_saved_again_under_its_name_is_refused(tmp_path):
    from stable_baselines3 import PPO  # slow to import

    model = PPO("MlpPolicy", gym.make("CRP-v0", scenario="tiny"))

    def saved(action):
        model.policy.action_net.bias.data[action] += 100 * (1 + abs(action))
        model.save(tmp_path / "model")
        return f"sb3:{tmp_path}/model.zip"

    assert revenue(saved(0), out=tmp_path / "run") > 0
    with pytest.raises(InputError, match="folder"):
        revenue(saved(-1), out=tmp_path / "run")


NOTEBOOK = """
class Mine(crp_gym.Policy):
    def act(self, obs, mask): return len(mask) - 1 if REJECTS else mask.argmax()
"""


def test_each_call_scores_the_code_as_it_is_now_and_leaves_it_alone():
    cells = {"__name__": "__main__", "crp_gym": crp_gym, "REJECTS": False}
    exec(NOTEBOOK, cells)
    act = cells["Mine"].act
    assert revenue(cells["Mine"]) == revenue("first-fit") > 0
    cells["REJECTS"] = True
    assert revenue(cells["Mine"]) == 0
    assert cells["Mine"].act is act


SCRIPT = """
import functools, threading, crp_gym, beside

@functools.cache
def first(mask, start=0): return start if mask[start] else first(mask, start + 1)

LOCK = threading.Lock()
def locked(obs, mask):
    with LOCK: return mask.argmax()

beside.REJECTS = False
policies = {"cached": lambda obs, mask: first(tuple(mask)), "locked": locked, "helped": beside.act}
policies |= {"first-fit": "first-fit", "two files": "mine:act"}
result = crp_gym.compare(policies, scenario="tiny", episodes=10, jobs=2)
assert len({tuple(each["revenue"]) for each in result.policies.values()}) == 1
assert list(result.data["failures"]) == ["locked"], result.data["failures"]
assert "jobs=1" in result.data["failures"]["locked"][0]["error"]
"""


@pytest.mark.slow
def test_workers_play_cached_helpers_and_several_files_or_name_the_cure(write, tmp_path):
    write("beside.py", "REJECTS = True\ndef act(obs, mask): return 2 if REJECTS else mask.argmax()")
    write("late.py", "def first(mask): return mask.argmax()")
    write("mine.py", "import beside\ndef act(obs, mask):\n import late\n return late.first(mask)")
    subprocess.run([sys.executable, write("script.py", SCRIPT)], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_command_finds_a_policy_in_two_files(write, tmp_path):
    write("rule.py", "def choose(mask): return mask.argmax()")
    write("mine.py", "import rule\ndef act(obs, mask): return rule.choose(mask)")
    script = Path(sys.executable).with_name("crp")  # which does not search the working folder
    arguments = [
        "compare",
        "--scenario",
        "tiny",
        "--policies",
        "mine:act",
        "--episodes",
        "10",
        "--jobs",
        "2",
    ]
    subprocess.run([script, *arguments], cwd=tmp_path, check=True)
