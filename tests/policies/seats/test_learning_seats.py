"""Networks that are trained on `CRP-Seats-v0`, and scored by `compare`."""

import runpy

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from support import ROOT, play

import crp_gym


def test_maskable_ppo_trains_on_the_environment_and_is_scored_by_its_own_seats(tmp_path):
    env = gym.make("CRP-Seats-v0", scenario="tiny", on_illegal="raise")
    training = gym.make("CRP-Seats-v0", scenario="tiny", on_illegal="raise")
    model = MaskablePPO("MlpPolicy", training, n_steps=64, n_epochs=1, seed=2**31).learn(64)
    model.save(tmp_path / "model")

    def by_hand(obs, mask):
        return model.predict(obs, action_masks=mask, deterministic=True)[0]

    expected = [play(env, crp_gym.make_policy(by_hand, env), seed)[0] for seed in range(3)]
    policies = {"model": model, "file": f"sb3:{tmp_path}/model.zip"}
    result = crp_gym.compare(policies, scenario="tiny", together="near", episodes=3)
    assert [result.policies[name]["revenue"] for name in policies] == [expected] * 2
    with pytest.raises(crp_gym.UnsupportedError, match="together"):
        crp_gym.compare([model], scenario="tiny", episodes=3)


def test_a_model_of_coaches_gets_its_seats_chosen_also_in_stable_baselines_environments():
    model = MaskablePPO("MlpPolicy", gym.make("CRP-v0", scenario="tiny"), n_steps=64, seed=2**31)
    envs = make_vec_env(lambda: gym.make("CRP-Seats-v0", scenario="tiny", together="coach"))
    policy = crp_gym.make_policy(model, envs)
    assert policy.together == "coach" and not policy.policy.chooses_seats
    play(gym.make("CRP-Seats-v0", scenario="tiny", together="coach"), policy)  # asserts legality


@pytest.mark.slow
def test_the_example_learns_to_beat_first_fit():
    agent = runpy.run_path(str(ROOT / "examples/train_seats.py"))["train"](
        "packing-0", 40_000, 2**41
    )
    env = gym.make("CRP-Seats-v0", scenario="packing-0")
    network, first_fit = (
        sum(play(env, crp_gym.make_policy(policy, env), seed)[0] for seed in range(20))
        for policy in (agent.act, "first-fit")
    )
    assert network > 1.05 * first_fit
