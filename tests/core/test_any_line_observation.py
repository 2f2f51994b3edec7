"""Each entry of `CRP-Lines-v0`'s observation, against sums over the scenario's own arrays."""

from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import HERE, HUB, line, random_scenario

import crp_gym
from crp_gym.lines import Forecast

ID = "CRP-Lines-v0"
LEVELS = np.array([0, *(2 ** ((k - 8) / 4) for k in range(1, 16))])
FICKLE = HERE / "fixtures/scenario-1-customers.toml"


def episode(scenario, seed=0, choose=np.argmax, **settings):
    """The environment, and each observation with its info and the action taken on it."""
    env = gym.make(ID, lines=[scenario], **settings)
    (obs, info), steps, over = env.reset(seed=seed), [], False
    while not over:
        steps.append((obs, info, choose(info["action_mask"])))
        obs, _, over, _, info = env.step(steps[-1][2])
        assert env.observation_space.contains(obs)
    return env, steps, obs


def seat_fare(scenario):
    requests, ridden = scenario.arrivals.sum(axis=0), scenario.type_legs.sum(axis=1)
    return requests @ scenario.type_price / (requests @ (scenario.type_size * ridden))


def demand_by_fare(scenario, requests):
    per_leg = scenario.type_price / scenario.type_size / scenario.type_legs.sum(axis=1)
    pays = per_leg[:, None] / seat_fare(scenario) >= LEVELS - 1e-12
    return (scenario.type_legs.T * requests * scenario.type_size) @ pays


def close(padded, expected, **tolerance):
    """The entries that the line has are as expected, and the rest are 0."""
    expected = np.atleast_1d(expected).astype(float)
    widths = [(0, ours - theirs) for ours, theirs in zip(padded.shape, expected.shape, strict=True)]
    assert_allclose(padded, np.pad(expected, widths), **({"rtol": 1e-4, "atol": 1e-5} | tolerance))


def test_a_line_worked_out_on_paper():
    # 6 + 2 × 3 seat-legs are expected, which offer 6 × 10 + 3 × 60: a seat fare of 20.
    scenario = line([2, 3], [("A", "B", 10, 6), ("A", "C", 60, 3)])
    env, [(obs, _, _), *_], last = episode(scenario)
    left, long = 1 - env.requests.day[0] / 10, env.requests.destination[0] == 2
    cheap, dear = np.arange(16) <= 4, np.arange(16) <= 10  # 0.5 is level 4; 1.5 is over 1.41
    close(obs["demand"], [left * (6 * cheap + 3 * dear), left * 3 * dear])
    close(obs["through"], [0, 3 * left])
    close(obs["price"], 3 if long else 0.5)
    close(obs["route"], [1, long])
    close(obs["requests"], [1, 9 * left])
    close(obs["free"], [[2, 2], [3, 3]])
    close(obs["seats"], [2, 3])
    close(obs["legs"], [1, 1])
    assert not any(last[key].any() for key in ("demand", "route", "size", "price", "time_left"))


@pytest.mark.parametrize("source", [0, 1, 2, 3, HUB, "generated-1"])
def test_the_entries_are_the_scenarios_sums(source):
    scenario = random_scenario(source) if isinstance(source, int) else crp_gym.load_scenario(source)
    env, steps, _ = episode(scenario, max_trips=200)
    requests, size, legs = env.requests, scenario.type_size, scenario.type_legs
    joined = np.array([False, *(a[1] == b[0] for a, b in pairwise(scenario.legs))])
    in_all, trip = scenario.arrivals.sum(axis=0), scenario.type_trip
    for k, (obs, _, _) in list(enumerate(steps))[:: 1 + len(steps) // 15]:
        coming = scenario.demand_after(requests.day[k])
        close(obs["demand"], demand_by_fare(scenario, coming))
        close(obs["through"], (coming * size) @ (legs & np.roll(legs, 1, axis=1) & joined))
        close(obs["requests"], [k + 1, coming.sum()])
        close(obs["route"], requests.legs[k])
        close(obs["size"], requests.size[k])
        close(obs["price"], requests.price[k] / seat_fare(scenario))
        close(obs["time_left"], 1 - requests.day[k] / scenario.days)
        close(obs["group_sizes"], np.bincount(size - 1, in_all) / in_all.sum())
        close(obs["trip_demand"], np.bincount(trip, coming * size))
        fares = np.bincount(trip, in_all * scenario.type_price) / np.bincount(trip, in_all * size)
        close(obs["trip_fare"], fares / seat_fare(scenario))
        close(obs["trip_route"], [scenario.route(*ends) for ends in scenario.trip_ends])


def test_money_and_days_change_no_entry():
    trips = [("A", "B", 10, 6), ("A", "C", 60, 3)]
    in_yen = [(a, b, 160 * fare, demand) for a, b, fare, demand in trips]
    ours, theirs = episode(line([3], trips))[1], episode(line([3], in_yen, days=70))[1]
    for (one, _, _), (other, _, _) in zip(ours, theirs, strict=True):
        for key in one:
            close(one[key], other[key])


def test_padding_changes_no_real_entry():
    scenario = random_scenario(1)
    coaches, legs = scenario.seats.shape
    snug = episode(scenario, max_coaches=coaches, max_legs=legs, max_trips=len(scenario.trips))[1]
    wide = episode(scenario, max_coaches=40, max_legs=30, max_trips=50)[1]
    for (small, _, _), (large, _, _) in zip(snug, wide, strict=True):
        assert small["action_mask"][-1] == large["action_mask"][-1]
        for key in small:
            part = slice(-1 if key == "action_mask" else None)
            close(large[key][part], small[key][part], rtol=0, atol=0)


@pytest.mark.slow
def test_the_forecast_follows_the_requests_seen():
    scenario = crp_gym.load_scenario("intercity-varied")
    env, steps, _ = episode(scenario, seed=4)
    requests = env.requests
    trips = {(t.origin, t.destination, t.fare_class): k for k, t in enumerate(scenario.trips)}
    asked = [
        trips[key]
        for key in zip(requests.origin, requests.destination, requests.fare_class, strict=True)
    ]
    close(steps[0][0]["variation"], [0.25, 0.3])
    for count in (16, 160, 480):  # where it has just been revised
        day, obs = requests.day[count - 1], steps[count - 1][0]
        posterior = Forecast(scenario, np.bincount(asked[:count], minlength=len(trips)), day)
        close(obs["demand"], demand_by_fare(scenario, posterior.remaining), rtol=0.005)
    assert abs(obs["requests"][1] / scenario.demand_after(day).sum() - 1) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_entries_for_customers_who_buy_up_or_cancel(seed):
    scenario, rng = crp_gym.load_scenario(FICKLE), np.random.default_rng(seed)
    env, steps, _ = episode(scenario, seed, lambda mask: rng.choice(mask.nonzero()[0]), max_trips=4)
    requests, trip_of, size = env.requests, scenario.type_trip, scenario.type_size
    cancel, bookings = np.array([0.2, 0, 0.5, 0.4]), []
    for obs, info, action in steps:
        k = int(obs["requests"][0]) - 1
        day, people, legs = requests.day[k], requests.size[k], requests.legs[k]
        if not info["repeat"]:
            trip = 3 if requests.origin[k] else requests.fare_class[k]
        early, late = np.array([0.3, 0.5, 0, 0]), np.array([0.8, 0.5, 0, 0])
        shares = early if day < 5 else late
        close(obs["cancel"], cancel[trip])
        close(obs["buy_up"], shares[trip])
        close(obs["buy_up_price"], [16, 30, 0, 0][trip] * people / seat_fare(scenario))
        close(obs["trip_buy_up"], shares)
        close(obs["trip_cancel"], cancel)
        coming, later = scenario.demand_after(day) * size, scenario.demand_after(max(day, 5)) * size
        close(obs["cancelling"], (coming * cancel[trip_of]) @ scenario.type_legs)
        buying = (coming - later) * early[trip_of] + later * late[trip_of]
        close(obs["buying_up"], buying @ scenario.type_legs)
        due = [seats * (1 - scenario.cancelled_by(booked, day)) for booked, seats in bookings]
        close(obs["returning"], sum(due, np.zeros(2)), atol=0.05)
        if action < 2:
            bookings.append((day, legs * people * cancel[trip]))
        trip += 1  # what it asks for next, if it does


@pytest.mark.parametrize(
    "source",
    ["tiny", *(pytest.param(each, marks=pytest.mark.slow) for each in (FICKLE, "generated-4"))],
)
def test_the_observation_holds_nothing_of_the_future(source):
    """A policy that is shown a sale with another ending, and other luck, sees the same."""
    scenario, rng = crp_gym.load_scenario(source), np.random.default_rng(0)
    env, steps, _ = episode(scenario, 2, lambda mask: rng.choice(mask.nonzero()[0]), max_trips=200)
    half, shown = len(steps) // 2, []
    past = env.requests[: int(steps[half][0]["requests"][0])]

    def repeat(obs):
        shown.append(obs)
        return steps[len(shown) - 1][2]

    plain = gym.make("CRP-v0", scenario=scenario)
    policy = crp_gym.make_policy(crp_gym.structured(repeat, max_trips=200), plain)
    flat, info = plain.reset(seed=99, options={"requests": past})  # nobody follows
    for obs, _, _ in steps[: half + 1]:
        flat, _, _, _, info = plain.step(policy.act(flat, info["action_mask"]))
        assert obs.keys() == shown[-1].keys()
        for key in obs:
            close(shown[-1][key], obs[key], atol=1e-3)


def test_the_observation_is_as_released():
    """A change to any of this needs a new id."""
    env = gym.make(ID)
    shapes = {key: box.shape for key, box in env.observation_space.items()}
    assert shapes == {
        **dict.fromkeys(["size", "price", "time_left", "cancel", "buy_up", "buy_up_price"], (1,)),
        **dict.fromkeys(
            ["legs", "route", "through", "returning", "cancelling", "buying_up"], (14,)
        ),
        **{"action_mask": (25,), "free": (24, 14), "seats": (24,), "demand": (14, 16)},
        **{"requests": (2,), "variation": (2,), "group_sizes": (16,)},
    }
    key = int(np.random.PCG64(np.random.SeedSequence(2)).random_raw())
    env.reset(seed=2)
    assert env.scenario.name == f"generated-{2**40 + int(key / 2**64 * 1000)}"
