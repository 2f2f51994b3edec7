"""Every kind of policy on `CRP-Seats-v0`."""

import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from real_trains import TwoGroupsAtMost, real_train
from support import HUB

import crp_gym
from crp_gym import InputError, UnsupportedError
from crp_gym.policies.seats import copies_of, would_accept

TINY = crp_gym.load_scenario("tiny")
VARIED = replace(TINY, variation={"departure": 0.3, "trip": 0.3})


def line(coaches, trips, stations="ABC", sizes=(1,), **keys):
    trips = [{"from": a, "to": b, "fare": fare, "demand": demand} for a, b, fare, demand in trips]
    keys |= {"days": 10, "stations": list(stations), "group_sizes": list(sizes)}
    return crp_gym.load_scenario(keys | {"coaches": coaches, "trips": trips})


def seats_env(scenario=TINY, **options):
    return gym.make("CRP-Seats-v0", scenario=scenario, on_illegal="raise", **options)


def play(env, policy, seed, requests=None, change=lambda mask: mask):
    """Return what the policy was shown in an episode, and what it did."""
    (obs, info), steps, over = env.reset(seed=seed, options={"requests": requests}), [], False
    policy.reset(seed=seed)
    while not over:
        mask = change(info["action_mask"])
        steps.append((obs, mask, policy.act(obs, mask)))
        assert mask[steps[-1][2]]
        obs, _, over, _, info = env.step(steps[-1][2])
    return steps


def actions(*given, **options):
    return [action for _, _, action in play(*given, **options)]


def answer(scenario, rows, trip, size=1, day=1, price=None, together="near", fairness="none"):
    """Return gap-price's first seat, or None. Each of `rows` draws a seat's legs, free as `.`."""
    counted = crp_gym.encode(
        scenario,
        scenario.seats,
        origin=trip[0],
        destination=trip[1],
        size=size,
        day=day,
        price=price,
    )[0]
    free = [leg == "." for row in rows.split() for leg in row]
    obs = np.append(free, counted[scenario.seats.size :]).astype(np.float32)
    env = seats_env(scenario, together=together, fairness=fairness)
    action = int(crp_gym.make_policy("gap-price", env).predict(obs)[0])
    return None if action == len(rows.split()) else action


def test_gap_price_fills_the_gap_that_fits_and_keeps_the_through_seat():
    scenario = line([3], [("A", "B", 10, 1), ("B", "C", 10, 1), ("A", "C", 30, 5)])
    assert answer(scenario, ".. x. .x", "AB") == 2
    assert answer(scenario, ".. x. .x", "BC") == 1
    assert answer(scenario, ".. x. xx", "AB") is None
    assert answer(scenario, ".. x. xx", "AB", price=100) == 0
    assert answer(scenario, ".. x. xx", "AB", day=9.999) == 0
    assert answer(scenario, ".. x. xx", "AB", fairness="fcfs") == 0


@pytest.mark.parametrize("together", ["near", "coach"])
def test_gap_price_gives_a_pair_a_whole_bench(together):
    scenario = line([40], [("A", "B", 10, 3)], "AB", sizes=[0.6, 0.4])
    assert answer(scenario, "x " + ". " * 39, "AB", size=2, together=together) % 2 == 0


def test_gap_price_breaks_up_no_run_that_a_larger_group_needs():
    scenario = line([8], [("A", "B", 10, 1)], "AB", sizes=[0.1, 0.1, 0, 0.8])
    assert answer(scenario, ". . . . x . . x", "AB", size=2) == 5


def test_gap_price_learns_that_a_departure_is_busy():
    scenario = line([20], [("A", "B", 10, 8), ("A", "C", 50, 8)], variation={"departure": 0.6})
    env, accepted = seats_env(scenario), []
    for requests in (1, 14):
        policy = crp_gym.make_policy("gap-price", env)
        for number in range(requests + 1):
            last = number == requests
            asked = {"origin": "A", "destination": "B" if last else "C", "size": 1}
            day = 2.5 if last else 0.01 + number / 10
            counted = crp_gym.encode(scenario, scenario.seats, **asked, day=day, number=number)[0]
            obs = np.append(np.ones(40, np.float32), counted[2:])
            action = policy.act(obs, np.ones(21, np.int8))
        accepted.append(action < 20)
    assert accepted == [True, False]


@pytest.mark.parametrize("name", ["gap-price", "bid-price", "first-fit", "random-fit"])
@pytest.mark.parametrize("seed", range(4))
def test_policies_keep_to_the_mask_of_real_trains_with_customers_and_a_rule(name, seed):
    fairness = "fcfs" if seed % 2 and name != "bid-price" else "none"
    options = {"together": ("near", "coach")[seed // 2], "rule": TwoGroupsAtMost()}
    env = seats_env(real_train(seed, 20), fairness=fairness, **options)
    assert len(set(actions(env, crp_gym.make_policy(name, env), seed))) > 2


@pytest.mark.parametrize("name", ["gap-price", "bid-price"])
def test_policies_keep_to_a_narrower_mask_and_play_a_network(name):
    def odd_seats(mask):
        return np.append(mask[:-1] * (np.arange(len(mask) - 1) % 2), 1)

    for env in (seats_env(), seats_env(HUB)):
        assert len(set(actions(env, crp_gym.make_policy(name, env), 0, change=odd_seats))) > 1


def test_first_fit_takes_the_first_legal_seat_and_random_fit_any():
    env = seats_env(line([4, 4], [("A", "B", 10, 9)], "AB"))
    steps = play(env, crp_gym.make_policy("first-fit", env), 0)
    assert all(action == mask.argmax() for _, mask, action in steps)
    policy = crp_gym.make_policy("random-fit", env)
    assert {actions(env, policy, seed)[0] for seed in range(40)} == set(range(8))


class LastCoach(crp_gym.Policy):
    def reset(self, seed=None):
        self.shown = []

    def act(self, obs, mask):
        self.shown.append((obs, mask))
        return np.flatnonzero(mask[:-1])[-1] if mask[:-1].any() else len(mask) - 1


@pytest.mark.parametrize("together", ["near", "coach"])
def test_a_policy_that_chooses_coaches_sees_the_counts_and_gets_its_coach(together):
    scenario, narrower = crp_gym.load_scenario("sleeper"), 0
    env, counted = seats_env(scenario, together=together), gym.make("CRP-v0", scenario=scenario)
    policy = crp_gym.make_policy(LastCoach, env)
    steps, (obs, info) = play(env, policy, 0), counted.reset(seed=0)
    coach_of = np.append(scenario.seat_map.coach, scenario.coaches)
    for (_, seat_mask, seat), (shown, mask) in zip(steps, policy.policy.shown, strict=True):
        np.testing.assert_allclose(shown, obs, atol=1e-7)
        assert set(np.flatnonzero(mask)) == set(coach_of[seat_mask == 1])
        assert coach_of[seat] == max(np.flatnonzero(mask[:-1]), default=scenario.coaches)
        narrower += (mask != info["action_mask"]).any()
        obs, _, _, _, info = counted.step(coach_of[seat])
    assert narrower or together == "coach"


def test_in_one_coach_the_seats_are_those_of_gap_price():
    trips = [("A", "B", 10, 6), ("B", "C", 10, 6), ("A", "C", 25, 4)]
    env = seats_env(line([16], trips, sizes=[0.5, 0.3, 0.2]), fairness="fcfs")
    chosen = [actions(env, crp_gym.make_policy(each, env), 1) for each in (LastCoach, "gap-price")]
    assert chosen[0] == chosen[1] != actions(env, crp_gym.make_policy("first-fit", env), 1)


def test_an_illegal_coach_is_an_illegal_action_and_a_seat_is_no_coach():
    def always(action):
        def policy(obs, mask):
            return action

        policy.chooses_seats = False
        return crp_gym.make_policy(policy, env)

    env = seats_env(line([2, 9], [("A", "B", 10, 20)], "AB"))
    obs, info = env.reset(seed=0)
    for _ in range(2):
        obs, _, _, _, info = env.step(always(0).act(obs, info["action_mask"]))
    assert not info["action_mask"][always(0).act(obs, info["action_mask"])]
    with pytest.raises(InputError, match="chooses_seats = True"):
        always(7).act(obs, info["action_mask"])


class LastSeat(LastCoach):
    chooses_seats = True


def last_seat(obs, mask):
    return np.flatnonzero(mask[:-1])[-1] if mask[:-1].any() else len(mask) - 1


def test_a_class_that_says_so_and_a_plain_function_choose_seats():
    env = seats_env(together="coach")
    behind = crp_gym.wrapped(last_seat, lambda env: gym.wrappers.FrameStackObservation(env, 2))
    for given in (LastSeat, LastSeat(TINY), last_seat, behind):
        steps = play(env, crp_gym.make_policy(given, env), 0)
        assert all(action == last_seat(obs, mask) for obs, mask, action in steps)
    policy = crp_gym.make_policy(LastSeat, env)
    assert policy.together == "coach"
    assert [int(policy.predict(obs)[0]) for obs, _, _ in steps] == [step[2] for step in steps]


def test_a_policy_is_refused_where_it_cannot_play():
    near = crp_gym.make_policy("gap-price", seats_env())
    for given, env, cure in [
        ("gap-price", gym.make("CRP-v0", scenario=TINY), "CRP-Seats-v0"),
        (LastSeat, gym.make("CRP-v0", scenario=TINY), "CRP-Seats-v0"),
        (near, seats_env(together="coach"), "together='near'"),
        ("exact", seats_env(), "without seat numbers"),
    ]:
        with pytest.raises(UnsupportedError, match=cure):
            crp_gym.make_policy(given, env)
    obs, info = gym.make("CRP-v0", scenario=TINY).reset(seed=0)
    with pytest.raises(InputError, match="no observation of tiny"):
        near.act(obs, info["action_mask"])


def test_a_line_too_long_for_gap_price_is_refused_with_its_size_and_played_by_the_others():
    stations = [f"S{number}" for number in range(61)]
    env = seats_env(line([4], [("S0", "S60", 9, 3), ("S5", "S9", 2, 3)], stations))
    with pytest.raises(UnsupportedError, match=r"60 legs .* 35,992 columns"):
        crp_gym.make_policy("gap-price", env)
    assert actions(env, crp_gym.make_policy(LastCoach, env), 0)[0] < 4


@pytest.mark.parametrize("name", ["gap-price", "bid-price"])
def test_no_decision_depends_on_later_requests(name):
    env = seats_env(VARIED)
    policy = crp_gym.make_policy(name, env)
    first, busy = (crp_gym.sample_requests(each, 0) for each in (VARIED, VARIED.scaled(3)))
    count = 2 * len(first) // 3
    other = first[:count].followed_by(busy[busy.day > first.day[count - 1]])
    assert actions(env, policy, 0)[:count] == actions(env, policy, 100, other)[:count]


@pytest.mark.parametrize("name", ["gap-price", "bid-price", "random-fit"])
def test_the_history_restores_a_policy_and_asking_a_copy_changes_nothing(name):
    env = seats_env(real_train(0, 30))
    steps, policy = play(env, crp_gym.make_policy(name, env), 3), crp_gym.make_policy(name, env)
    policy.reset(seed=3)
    for obs, mask, action in steps:
        assert copies_of(policy).copy().act(obs, mask) == action
        assert would_accept(policy, obs, mask) == (action < len(mask) - 1)
    assert copies_of(policy).copy().scenario is policy.scenario
    assert actions(env, copy.deepcopy(policy), 3) == [action for _, _, action in steps]


def test_a_vector_environment_is_played_by_predict():
    envs = gym.make_vec("CRP-Seats-v0", 2, scenario=TINY, together="coach", on_illegal="raise")
    policy, (obs, _) = crp_gym.make_policy("gap-price", envs), envs.reset(seed=0)
    earned = 0
    for _ in range(30):
        obs, reward, *_ = envs.step(policy.predict(obs)[0])
        earned += reward
    assert policy.together == "coach" and (earned > 0).all()
