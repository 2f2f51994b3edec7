"""Minari records every id and recovers it. `make examples` installs Minari, and runs these."""

import gymnasium as gym
import numpy as np
import pytest
from support import HERE, random_scenario

import crp_gym
from crp_gym.wrappers import MaskInObservation

minari = pytest.importorskip("minari")
pytestmark = pytest.mark.filterwarnings(  # it asks for an author, and drops a folder unclosed
    "ignore::UserWarning:minari", "ignore:Implicitly cleaning up:ResourceWarning"
)

SEEDS = (3, 4)


def recorded(env, **options):
    collector = minari.DataCollector(env, **options)
    for seed in SEEDS:
        (_, info), over = collector.reset(seed=seed), False
        while not over:
            _, _, over, _, info = collector.step(info["action_mask"].argmax())
    collector.create_dataset("crp/test-v0", algorithm_name="first-fit")
    collector.close()
    return minari.load_dataset("crp/test-v0")


@pytest.mark.parametrize("id", ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0"])
@pytest.mark.parametrize("form", ["name", "path", "object"])
@pytest.mark.parametrize("masks", [False, True])
def test_the_recovered_environment_replays_the_dataset(id, form, masks, write, monkeypatch):
    path = write("line.toml", (HERE / "fixtures/scenario-1.toml").read_text())
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(path.parent / "datasets"))
    source = {"name": "tiny", "path": path, "object": random_scenario(0)}[form]
    env = gym.make(id, scenario=source)
    dataset = recorded(MaskInObservation(env, "torchrl") if masks else env, record_infos=masks)
    path.unlink()

    again = dataset.recover_environment()
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert again.unwrapped.fairness == env.unwrapped.fairness
    for seed, episode in zip(SEEDS, dataset.iterate_episodes(), strict=True):
        assert len(episode) == len(crp_gym.sample_requests(env.unwrapped.scenario, seed))
        first, _ = again.reset(seed=seed)
        later, rewards, *_ = zip(*map(again.step, episode.actions), strict=True)
        np.testing.assert_equal(episode.rewards, rewards)
        seen = [first, *later]
        if masks:
            seen = {key: [each[key] for each in seen] for key in first}
            np.testing.assert_equal(episode.infos["action_mask"], seen["action_mask"])
        np.testing.assert_equal(episode.observations, seen)
