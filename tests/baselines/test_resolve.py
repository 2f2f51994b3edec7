import copy
from dataclasses import replace
from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest
from crp_baselines import resolve
from crp_baselines.models.capacity_rows import capacity_rows, measure_rows
from real_trains import real_train
from support import line, play

import crp_gym
from crp_gym.core import sample_arrivals
from crp_gym.policies import measure_capacity
from crp_gym.solvers import for_kernels


def test_a_copy_of_resolve_has_lps_of_its_own():
    env = gym.make("CRP-v0", scenario="intercity-varied")
    policy = crp_gym.make_policy("resolve:futures=4", env)
    played = play(env, policy)
    twin = copy.deepcopy(policy)
    assert play(env, twin) == played


def test_solving_few_futures_earns_nearly_what_solving_all_does(monkeypatch):
    env = gym.make("CRP-v0", scenario="intercity-varied")
    quick = crp_gym.make_policy("resolve", env)
    monkeypatch.setattr(resolve, "_FEWEST", 64)
    thorough = crp_gym.make_policy("resolve", env)
    earned = [sum(play(env, each, seed)[0] for seed in range(3)) for each in (quick, thorough)]
    assert earned[0] == pytest.approx(earned[1], rel=0.01)
    assert play(env, quick, 0) == play(env, quick, 0)


def decision(scenario, free, **request):
    policy = crp_gym.make_policy("resolve", gym.make("CRP-v0", scenario=scenario))
    return policy.act(*crp_gym.encode(scenario, free, origin=0, destination=1, day=1, **request))


def test_a_gap_that_the_dearer_groups_cannot_use_is_sold_to_a_small_one():
    """Groups of six pay most, but a coach of nine holds only one of them."""
    trips = [("A", "B", 10, 3, 'class = "saver"', "group_sizes = [0, 0, 1]")]
    trips += [("A", "B", 20, 20, 'class = "flex"', "group_sizes = [0, 0, 0, 0, 0, 1]")]
    train = line([9, 9], trips, "AB")
    assert decision(train, [[6], [9]], size=3, fare_class="saver") == 1
    assert decision(train, [[6], [6]], size=3, fare_class="saver") == train.coaches


def test_the_last_seat_is_not_sold_cheaply_while_many_who_pay_more_are_to_come():
    train = line([1], [("A", "B", 9, 5, 'class = "saver"'), ("A", "B", 10, 60, 'class = "flex"')])
    assert decision(train, train.seats, size=1, fare_class="saver") == train.coaches


@pytest.mark.parametrize("seed", range(8))
def test_no_true_seating_breaks_a_row_of_the_lp(seed):
    train = real_train(seed, requests=40, customers=False)
    train = replace(train, seats=train.seats.clip(max=3 if seed > 3 else None))
    rows, env = capacity_rows(train), gym.make("CRP-v0", scenario=train)
    measure_rows(rows, for_kernels(train.seats))
    for episode in range(10):
        types = sample_arrivals(train, [episode]).types
        actions = play(env, crp_gym.make_policy("random-fit", env), episode)[1]
        for coach in range(train.coaches):
            seated = types[np.equal(actions, coach)]
            assert (train.type_size[seated] @ rows.members[seated] <= rows.capacity[:, coach]).all()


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
