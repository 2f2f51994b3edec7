import copy
from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest
from crp_baselines import resolve
from support import play

import crp_gym
from crp_gym.policies import (
    measure_capacity,
)


def test_a_copy_of_resolve_has_lps_of_its_own():
    env = gym.make("CRP-v0", scenario="intercity-varied")
    policy = crp_gym.make_policy("resolve:futures=4", env)
    played = play(env, policy)
    twin = copy.deepcopy(policy)
    assert play(env, twin) == played


def test_the_way_for_long_lines_earns_nearly_the_same(monkeypatch):
    env = gym.make("CRP-v0", scenario="intercity-varied")
    usual = crp_gym.make_policy("resolve", env)
    monkeypatch.setattr(resolve, "_LONG_LINE", 0)
    long = crp_gym.make_policy("resolve", env)
    earned = [sum(play(env, policy, seed)[0] for seed in range(3)) for policy in (usual, long)]
    assert earned[1] == pytest.approx(earned[0], rel=0.01)
    assert play(env, long, 0) == play(env, long, 0)


def test_the_futures_of_a_long_line_keep_the_demand_of_its_rare_trips(tmp_path):
    trips = [
        f'{{ from = "S{first}", to = "S{last}", fare = {last - first}, demand = 0.1 }}'
        for first, last in combinations(range(30), 2)
    ]
    stations = [f"S{stop}" for stop in range(30)]
    (path := tmp_path / "long.toml").write_text(
        f"days = 10\nstations = {stations}\ncoaches = [50]\ngroup_sizes = [0.5, 0.5]\n"
        f"trips = [{', '.join(trips)}]"
    )
    env = gym.make("CRP-v0", scenario=path)
    futures = crp_gym.make_policy("resolve", env).samples
    measure_capacity(futures, np.full((29, 1), 50, np.int16), 5.0)
    assert (futures.shares @ futures.products["coming"]).mean() == pytest.approx(
        len(trips) * 0.1 * 1.5 / 2, rel=0.02
    )
