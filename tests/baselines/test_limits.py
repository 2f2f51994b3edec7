"""Nested booking limits, stated and tuned."""

from dataclasses import replace
from functools import reduce

import gymnasium as gym
import numpy as np
import pytest
from crp_baselines.models.limit_search import tuned_controls
from scipy.stats import poisson
from support import HERE, line, play

import crp_gym
from crp_gym.customers import as_asked
from crp_gym.policies import cheapest_first, customers_of, inventory_of, revenue_under

THREE = line(
    [6, 6],
    [
        (a, b, fare, 3, f'class = "{name}"')
        for a, b in ("AB", "AC")
        for name, fare in (("flex", 30), ("Super Saver", 10), ("saver", 20))
    ],
)


def made(spec, scenario=THREE, **options):
    return crp_gym.make_policy(spec, gym.make("CRP-v0", scenario=scenario), **options)


def books(policy, free, destination, fare_class, size, day=1.0):
    asked = {"destination": destination, "fare_class": fare_class, "size": size, "day": day}
    coach = policy.act(*crp_gym.encode(policy.scenario, free, origin="A", **asked))
    if coach < len(free):
        free[coach, : "ABC".index(destination)] -= size
    return coach < len(free)


def test_a_limit_counts_its_class_and_the_cheaper_ones_on_each_leg():
    policy, free = made("limits:saver=5:super saver=2"), THREE.seats.copy()
    assert policy.limits.tolist() == [[12, 2, 5]] * 2
    sale = [
        ("B", "super saver", 2, True),
        ("C", "super saver", 1, False),  # its first leg is at the limit
        ("C", "saver", 4, False),
        ("C", "saver", 3, True),
        ("B", "saver", 1, False),
        ("B", "flex", 6, True),
    ]
    assert [books(policy, free, *row[:3]) for row in sale] == [row[3] for row in sale]


def test_a_cancellation_reopens_the_class_of_the_booking_that_went():
    policy, free = made("limits", saver=3), THREE.seats.copy()
    assert books(policy, free, "C", "saver", 3) and books(policy, free, "B", "flex", 2)
    free[0, :1] += 2
    assert not books(policy, free, "B", "saver", 1, day=2)
    free[0, :2] += 3
    assert books(policy, free, "B", "saver", 3, day=3)


def test_classes_are_ranked_on_the_journeys_that_they_share():
    trips = [("A", "B", 30, 1, 'class = "saver"'), ("A", "B", 35, 1, 'class = "flex"')]
    scenario = line([4], [*trips, ("A", "C", 12, 9, 'class = "flex"')])
    assert [scenario.classes[k] for k in cheapest_first(scenario)] == ["saver", "flex"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("limits:savr=3", "Did you mean 'saver'"),
        ("limits:saver=-1", "from 0"),
        ("limits:saver=x", "integer"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(spec, message):
    with pytest.raises(crp_gym.InputError, match=message):
        made(spec)


@pytest.mark.slow
def test_the_tuned_limit_is_littlewoods_where_the_cheap_class_books_first():
    early, late = ('class = "saver"', "curve = [1, 0]"), ('class = "flex"', "curve = [0, 1]")
    scenario = line([30], [("A", "B", 10, 60, *early), ("A", "B", 40, 12, *late)], "AB")
    protected = poisson.ppf(1 - 10 / 40, 12)  # the last seat that flex takes often enough
    assert made("limits", scenario).limits.tolist() == [[30 - protected, 30]]


def test_the_tuners_simulator_earns_what_the_policy_does_in_the_environment():
    """Only savers cancel, so the policy can tell whose limit a cancellation reopens."""
    fickle = crp_gym.load_scenario(HERE / "fixtures/scenario-1-customers.toml")
    trips = [replace(trip, cancel=0.4 * (trip.fare_class == 0)) for trip in fickle.trips]
    scenario = replace(fickle, trips=tuple(trips))
    env, policy = gym.make("CRP-v0", scenario=scenario), made("limits", scenario)
    assert (policy.limits < 7).any()
    inventory = inventory_of(scenario)
    controls = tuned_controls(scenario, inventory, policy.by_rank.copy())
    episodes = [crp_gym.sample_requests(scenario, seed) for seed in range(40)]
    joined, starts = (
        reduce(crp_gym.Requests.followed_by, episodes),
        np.cumsum([0, *map(len, episodes)]),
    )
    simulated = revenue_under(inventory, customers_of(scenario, joined, starts), controls)
    assert simulated == pytest.approx(sum(play(env, policy, 0, each)[0] for each in episodes))


def most_savers_held(scenario, seeds):
    """For each episode of `limits:saver=60`, the most savers who were ever on one leg."""
    env, policy = gym.make("CRP-v0", scenario=scenario).unwrapped, made("limits:saver=60", scenario)
    for seed in seeds:
        play(env, policy, seed)
        asked = as_asked(scenario, env.requests, env.buy_ups)
        seated = np.array([coach is not None for coach in env.seating])
        savers = asked[seated & (asked.fare_class == scenario.classes.index("saver"))]
        held = (savers.day[:, None] >= savers.day) & (savers.day[:, None] < savers.cancel_day[:, 0])
        yield (held @ (savers.legs * savers.size[:, None])).max()


def test_a_limit_holds_exactly_where_only_its_class_cancels():
    holiday = crp_gym.load_scenario("holiday")
    trips = [replace(trip, cancel=trip.cancel * (trip.fare_class == 0)) for trip in holiday.trips]
    assert set(most_savers_held(replace(holiday, trips=tuple(trips)), range(5))) == {60}


@pytest.mark.slow
def test_a_guess_at_who_cancelled_passes_the_limit_by_what_the_manual_says():
    over = np.array([*most_savers_held(crp_gym.load_scenario("holiday"), range(100))]) - 60
    assert (round(over.mean()), over.max()) == (2, 6)


def test_a_cancellation_weighs_as_few_bookings_in_a_large_coach_as_in_a_small_one(monkeypatch):
    weighed, cancelled_by = [], crp_gym.Scenario.cancelled_by

    def counting(self, booked, day):
        weighed.append(np.size(booked))
        return cancelled_by(self, booked, day)

    scenario = line([600], [("A", "B", 10, 600, 'class = "saver"', "cancel = 0.3")], "AB", (1,))
    env, policy = gym.make("CRP-v0", scenario=scenario), made("limits:saver=500", scenario)
    monkeypatch.setattr(crp_gym.Scenario, "cancelled_by", counting)
    play(env, policy, 0)
    assert len(weighed) > 200 and max(weighed) < 100
