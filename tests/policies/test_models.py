"""A Stable-Baselines3 model scores in `compare` what it earns in a plain loop, or is refused."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation
from sb3_contrib import ARS, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import crp_gym
from crp_gym import InputError, UnsupportedError, wrapped

UNSCORED = 10**6
EPISODES = 6


def trained(wrap=None, normalise=None, seed=UNSCORED, network="MlpPolicy"):
    envs = make_vec_env(lambda: gym.make("CRP-v0", scenario="tiny"), 2, wrapper_class=wrap)
    envs = envs if normalise is None else VecNormalize(envs, **normalise)
    return MaskablePPO(network, envs, n_steps=32, n_epochs=1, seed=seed).learn(64)


def in_a_loop(choose, wrap=lambda env: env):
    revenues = []
    for seed in range(EPISODES):
        env = wrap(gym.make("CRP-v0", scenario="tiny"))
        (obs, _), revenue, over = env.reset(seed=seed), 0, False
        while not over:
            obs, price, over, _, _ = env.step(choose(obs, env.unwrapped.action_masks()))
            revenue += price
        revenues.append(revenue)
    return revenues


def playing(model, prepare=lambda obs: obs):
    return lambda obs, mask: model.predict(prepare(obs), deterministic=True, action_masks=mask)[0]


def in_compare(policy, seed=0):
    result = crp_gym.compare({"p": policy}, scenario="tiny", episodes=EPISODES, seed=seed)
    assert not result.data["failures"]
    return result.policies["p"]["revenue"]


def stacked(env):
    return FlattenObservation(FrameStackObservation(env, 3))


@pytest.fixture(scope="module")
def normalised(tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("models"), trained(normalise={"clip_obs": 1.5})
    model.save(folder / "model")
    model.get_vec_normalize_env().save(folder / "stats.pkl")
    return model, folder


def test_a_model_plays_with_its_statistics_in_memory_and_from_files(normalised):
    model, folder = normalised
    expected = in_a_loop(playing(model, model.get_vec_normalize_env().normalize_obs))
    assert expected != in_a_loop(playing(model))
    assert in_compare(model) == expected
    assert in_compare(f"sb3:{folder}/model.zip:stats={folder}/stats.pkl") == expected
    envs = VecNormalize.load(folder / "stats.pkl", model.get_env().venv)
    assert in_compare(MaskablePPO.load(folder / "model", env=envs)) == expected
    env = gym.make("CRP-v0", scenario="tiny")
    made = crp_gym.make_policy(f"sb3:{folder}/model", env, stats=folder / "stats.pkl")
    assert in_a_loop(made.act) == expected


def test_missing_statistics_are_refused_with_the_cure(normalised):
    model, folder = normalised
    plain = model.get_env().venv
    fresh = MaskablePPO.load(folder / "model", env=VecNormalize(plain))
    for policy in (f"sb3:{folder}/model.zip", MaskablePPO.load(folder / "model"), fresh):
        with pytest.raises(InputError, match=r"stats=FILE\.pkl"):
            in_compare(policy)
    with pytest.warns(UserWarning, match="without its statistics"):  # loading wiped the proof
        in_compare(MaskablePPO.load(folder / "model", env=plain))


def test_a_model_with_only_its_rewards_normalised_needs_no_statistics(normalised, tmp_path):
    model = trained(normalise={"norm_obs": False})
    model.save(tmp_path / "model")
    assert in_compare(model) == in_compare(f"sb3:{tmp_path}/model") == in_a_loop(playing(model))
    with pytest.raises(InputError, match="Leave the statistics out"):
        in_compare(f"sb3:{tmp_path}/model:stats={normalised[1]}/stats.pkl")


def test_a_model_plays_behind_its_wrappers_and_then_its_statistics():
    model = trained(stacked, normalise={})
    expected = in_a_loop(playing(model, model.get_vec_normalize_env().normalize_obs), stacked)
    assert in_compare(wrapped(model, stacked)) == expected
    with pytest.raises(UnsupportedError, match=r"crp_gym\.wrapped\(model, wrap\)"):
        in_compare(model)
    with pytest.raises(UnsupportedError, match="wrappers of its training"):
        in_compare(wrapped(model, FlattenObservation))


def test_only_the_normalised_keys_of_a_dict_are_rescaled():
    def split(env):
        space = gym.spaces.Dict(a=env.observation_space, b=env.observation_space)
        return TransformObservation(env, lambda obs: {"a": obs, "b": 1 - obs}, space)

    model = trained(split, {"norm_obs_keys": ["b"]}, network="MultiInputPolicy")
    expected = in_a_loop(playing(model, model.get_vec_normalize_env().normalize_obs), split)
    assert in_compare(wrapped(model, split)) == expected


def test_a_wrapper_that_keeps_the_space_draws_a_warning():
    with pytest.warns(UserWarning, match="behind TransformObservation"):
        in_compare(trained(lambda env: TransformObservation(env, np.sqrt, None)))
    in_compare(trained(FlattenObservation))  # which changes nothing here


def test_a_model_scored_on_its_training_seeds_draws_a_warning(tmp_path):
    trained(seed=5).save(tmp_path / "model")
    with pytest.warns(UserWarning, match=r"on 1 of the 6 seeds .* first is 5"):
        in_compare(f"sb3:{tmp_path}/model.zip")
    with pytest.warns(UserWarning, match=r"on 1 of the 6 seeds .* first is 6"):
        in_compare(wrapped(f"sb3:{tmp_path}/model.zip", FlattenObservation), seed=6)
    in_compare(f"sb3:{tmp_path}/model.zip", seed=7)
    envs = make_vec_env(lambda: gym.make("CRP-v0", scenario="tiny"), 2, seed=3)
    with pytest.warns(UserWarning, match="on 2 of the 6 seeds"):
        in_compare(PPO("MlpPolicy", envs, n_steps=32, n_epochs=1).learn(64))


@pytest.mark.parametrize(
    ("algorithm", "network"),
    [(PPO, "MlpPolicy"), (DQN, "MlpPolicy"), (ARS, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")],
)
def test_a_file_of_any_algorithm_plays_as_the_model_does(algorithm, network, tmp_path):
    model = algorithm(network, gym.make("CRP-v0", scenario="tiny"), seed=1)
    model.save(tmp_path / "model")
    assert in_compare(f"sb3:{tmp_path}/model.zip") == in_compare(model)


def test_a_wrong_file_gets_its_cause(normalised, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    good = (normalised[1] / "model.zip").read_bytes()
    files = {"good.zip": good, "cut.zip": good[:999], "list.pkl": pickle.dumps([]), "x.pkl": b"x"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for name, message in {
        "good.zip": "write sb3:good.zip",
        "sb3:none.zip": "no file none.zip",
        "sb3:cut.zip": "cut short",
        "sb3:good.zip:stat=x": "Did you mean 'stats'",
        "sb3:good.zip:stats=none.pkl": "none.pkl: No such file",
        "sb3:good.zip:stats=list.pkl": "holds a list",
        "sb3:good.zip:stats=x.pkl": "that VecNormalize.save wrote",
    }.items():
        with pytest.raises(InputError, match=message):
            in_compare(name)
    with pytest.raises(UnsupportedError, match="scenario that it was trained on"):
        crp_gym.compare("sb3:good.zip", scenario="sleeper", episodes=1)


def test_a_vector_wrapper_gets_a_cure_that_shows_the_same_frames():
    def cure(env):
        return FlattenObservation(FrameStackObservation(env, 3, padding_type="zero"))

    envs = VecFrameStack(make_vec_env(lambda: gym.make("CRP-v0", scenario="tiny"), seed=0), 3)
    env = cure(gym.make("CRP-v0", scenario="tiny"))
    np.testing.assert_array_equal(envs.reset()[0], env.reset(seed=0)[0])
    np.testing.assert_array_equal(envs.step([0])[0][0], env.step(0)[0])
    model = MaskablePPO("MlpPolicy", envs, seed=UNSCORED)
    with pytest.raises(InputError, match=r'FrameStackObservation\(env, n, padding_type="zero"\)'):
        in_compare(wrapped(model, lambda env: VecFrameStack(env, 3)))
    assert in_compare(wrapped(model, cure)) == in_a_loop(playing(model), cure)
    with pytest.raises(InputError, match="observations of the shape"):
        crp_gym.make_policy(trained(), env).act(env.reset()[0], env.unwrapped.action_masks())


def test_ars_plays_with_its_statistics_and_is_refused_without_them(tmp_path):
    envs = VecNormalize(make_vec_env(lambda: gym.make("CRP-v0", scenario="tiny"), 1))
    model = ARS("MlpPolicy", envs, n_delta=2, zero_policy=False, seed=UNSCORED).learn(30)
    model.save(tmp_path / "model")
    expected = in_a_loop(
        lambda obs, _: model.predict(envs.normalize_obs(obs), deterministic=True)[0]
    )
    assert in_compare(model) == expected
    with pytest.raises(InputError, match="rescaled observations"):
        in_compare(f"sb3:{tmp_path}/model.zip")


def test_a_model_plays_under_its_action_masker_and_warns_without_it():
    def wrap(env):
        return ActionMasker(env, lambda inner: inner.unwrapped.action_masks() & [False, True, True])

    model = trained(wrap)
    expected = in_a_loop(lambda obs, mask: playing(model)(obs, mask & [False, True, True]))
    assert in_compare(wrapped(model, wrap)) == expected
    with pytest.warns(UserWarning, match="behind ActionMasker"):
        in_compare(model)
