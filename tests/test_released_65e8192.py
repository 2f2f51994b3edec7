"""What the release 65e8192 added for a user's program. Its fixture was recorded there.

Neither these tests nor `fixtures/released-65e8192.json` may change: a new result needs a new id or
format. The suites' lines have their fingerprints in `lines/test_generator.py`,
`evaluation/test_suite_lines.py` and `solvers/test_online_optimum.py`.
"""

import hashlib
import json
from importlib import import_module

import gymnasium as gym
import numpy as np
import pulp
import pytest
import typer
from crp_baselines import formulations
from support import slow_with
from test_released import FIXTURES, keys_of, scenario_of, trace
from test_released_6a23184 import digest, first_fit, holds

import crp_gym
from crp_gym.commands.main import build_app

RELEASED = json.loads((FIXTURES / "released-65e8192.json").read_text())
TINY_REQUESTS = crp_gym.sample_requests("tiny", seed=0)


def make(kind, id, **options):
    return gym.make(id, **options) if kind == "single" else gym.make_vec(id, 3, **options)


def any_line(key):
    """For each array that CRP-Lines-v0 returns, a weighted sum over seeded actions."""
    kind, options = json.loads(key)
    env, actions, sums = make(kind, "CRP-Lines-v0", **options), np.random.RandomState(0), {}
    obs, info = env.reset(seed=7)
    for step in range(300):
        mask = obs["action_mask"]
        # Mostly a legal action, and now and then any action at all.
        wishes = actions.rand(*mask.shape) + mask * (step % 10 > 0)
        obs, reward, over, _, info = env.step(wishes.argmax(axis=-1))
        signals = {name: info.get(name, 0) for name in ("illegal_action", "refund", "repeat")}
        for name, array in (obs | signals | {"reward": reward, "over": over}).items():
            weights = 1 + (step + np.arange(np.size(array))) % 11
            sums[name] = sums.get(name, 0) + float(weights @ np.ravel(array).astype(float))
        if kind == "single" and over:
            obs, info = env.reset()
    return sums


def with_customers(key):
    kind, id, name = key.split()
    return trace(make(kind, id, scenario=scenario_of(name)))


def customers_drawn(name):
    requests = crp_gym.sample_requests(scenario_of(name), seed=3)
    return [requests.fingerprint, crp_gym.load_scenario(scenario_of(name)).fingerprint]


def branched(name):
    env = gym.make("CRP-v0", scenario=name)
    info = first_fit(env, env.reset(seed=3)[1], 60)[2]
    return digest(*first_fit(env.unwrapped.branch(seed=5), info, 60)[0])


def regret_rewards(name):
    env = gym.make("CRP-v0", scenario=name, reward="regret")
    return first_fit(env, env.reset(seed=3)[1], 30)[1]


def decisions(key):
    """A digest of a policy's actions in one episode, and their revenue."""
    name, fairness, line = key.split()
    env = gym.make("CRP-v0", scenario=scenario_of(line), fairness=fairness)
    policy = crp_gym.make_policy(FIXTURES / name if name.startswith("agent-") else name, env)
    policy.reset(1)
    (obs, info), over, actions, revenue = env.reset(seed=1), False, [], 0.0
    while not over:
        actions.append(int(policy.act(obs, info["action_mask"])))
        obs, reward, over, _, info = env.step(actions[-1])
        revenue += reward
    return [hashlib.sha256(bytes(actions)).hexdigest()[:16], round(revenue, 4)]


def earned(key):
    policy, line, episodes = key.split()
    result = crp_gym.compare([policy], scenario=line, episodes=int(episodes), time_limit=1e-9)
    return sum(result.policies[policy]["revenue"])


def optima(name):
    return crp_gym.compare("first-fit", scenario=scenario_of(name), episodes=2).optimum


def formulated(key):
    """The shapes of a model's variables, and its optimum."""
    name, option = json.loads(key)
    if name == "offline":
        problem = formulations.offline("tiny", TINY_REQUESTS, option)
    else:
        problem = getattr(formulations, name)("tiny", merged=option)
    problem.solve(pulp.HiGHS(msg=False, gapRel=0))
    arrays = {letter: getattr(problem, letter, None) for letter in "xyz"}
    shapes = {letter: list(array.shape) for letter, array in arrays.items() if array is not None}
    return shapes | {"optimum": round(pulp.value(problem.objective), 4)}


def suite_of(name):
    return crp_gym.run_suite("first-fit", suite=name, lines=[1], episodes=2)


def suite_scores(name):
    return suite_of(name).policies["first-fit"]["scores"]


def flags():
    commands = typer.main.get_command(build_app()).commands
    return {
        name: sorted(
            flag
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("-")
        )
        for name, command in commands.items()
    }


EXACT = {
    "with_customers": with_customers,
    "customers_drawn": customers_drawn,
    "branched": branched,
    "decisions": decisions,
}
TO_ROUNDING = {"any_line": any_line, "regret_rewards": regret_rewards, "optima": optima}


def cases(kinds):
    """The cases that compile kernels of their own are left to `make test-slow`."""
    own_kernels = "any_line", "agent-5", "regret_rewards", "vector CRP-v0 holiday"
    return slow_with(own_kernels, [(kind, key) for kind in kinds for key in RELEASED[kind]])


@pytest.mark.parametrize(("kind", "key"), cases(EXACT))
def test_a_seed_gives_the_same_to_the_last_bit(kind, key):
    assert EXACT[kind](key) == RELEASED[kind][key]


@pytest.mark.parametrize(("kind", "key"), cases(TO_ROUNDING))
def test_a_seed_gives_the_same_numbers(kind, key):
    assert TO_ROUNDING[kind](key) == pytest.approx(RELEASED[kind][key], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("key", slow_with(["coach-dp"], RELEASED["earned"]))
def test_our_own_policies_earn_about_as_much_or_more(key):
    assert earned(key) >= 0.98 * RELEASED["earned"][key]


@pytest.mark.parametrize("key", RELEASED["formulated"])
def test_a_formulation_keeps_its_variables_and_its_optimum(key):
    assert holds(formulated(key), RELEASED["formulated"][key])


@pytest.mark.parametrize("name", slow_with(["exact"], RELEASED["suite_scores"]))
def test_a_suite_plays_the_same_episodes(name):
    for line, scores in RELEASED["suite_scores"][name].items():
        assert suite_scores(name)[line] == pytest.approx(scores)


@pytest.mark.slow
def test_the_suite_exact_has_every_released_key():
    assert set(RELEASED["suite_keys"]) <= keys_of(suite_of("exact").data)


def test_every_released_flag_is_still_there():
    found = flags()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(found[command]), command


@pytest.mark.parametrize("module", RELEASED["public"])
def test_every_released_name_is_still_public(module):
    found = import_module(module)
    assert set(RELEASED["public"][module]) <= set(found.__all__)
    assert all(hasattr(found, name) for name in RELEASED["public"][module])


@pytest.mark.parametrize("path", RELEASED["paths"])
def test_a_released_class_keeps_its_path(path):
    module, name = path.split(":")
    assert callable(getattr(import_module(module), name))
