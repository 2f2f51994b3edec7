"""Lines on which `resolve` or `coach-dp` once earned less than first fit, or little more."""

from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest
from support import play, pooled_value

import crp_gym
from crp_gym.scenario import Scenario, Trip


def one_seat_coaches(seats=320, periods=1000):
    """Case 2 of Zhu, Liu, Wang and Wang, "Assign-to-Seat" (2023): short trips book first."""
    ends = list(combinations(range(7), 2))
    length = np.array([last - first for first, last in ends])
    in_phase = np.ceil(6 * np.arange(1, periods + 1) / periods)[:, None] == length
    count = in_phase.sum(axis=1, keepdims=True)
    fares = [10, 17, 24, 30, 36, 41]
    return Scenario(
        name="one seat each",
        currency="",
        stations=tuple("ABCDEFG"),
        legs=tuple((leg, leg + 1) for leg in range(6)),
        classes=("",),
        trips=tuple(Trip(first, last, 0, fares[last - first - 1]) for first, last in ends),
        seats=np.ones((seats, 6), int),
        type_trip=np.arange(len(ends)),
        type_size=np.ones(len(ends), int),
        period_edges=np.arange(periods + 1.0),
        arrivals=np.where(in_phase, 0.5 / count, 0.3 / (len(ends) - count)),
        poisson=False,
    )


def earned(name, scenario, episodes):
    env = gym.make("CRP-v0", scenario=scenario)
    policy = crp_gym.make_policy(name, env)
    return sum(play(env, policy, seed)[0] for seed in range(episodes))


def share_of_hindsight(name, train):
    lists = [crp_gym.sample_requests(train, seed) for seed in range(3)]
    best = sum(pooled_value(train.seats, requests, capped=False) for requests in lists)
    return earned(name, train, len(lists)) / best


def test_resolve_sells_many_coaches_of_one_seat_nearly_as_well_as_hindsight():
    assert share_of_hindsight("resolve", one_seat_coaches()) > 0.97


def test_coach_dp_refuses_more_coaches_of_one_seat_than_it_can_be_tuned_to():
    with pytest.raises(crp_gym.UnsupportedError, match=r"320 coaches of one seat.* Use resolve"):
        earned("coach-dp", one_seat_coaches(), 1)


@pytest.mark.slow
def test_coach_dp_gains_on_fewer_coaches_of_one_seat():
    train = one_seat_coaches(seats=48, periods=150)
    assert earned("coach-dp", train, 20) > 1.06 * earned("first-fit", train, 20)


def test_resolve_does_not_wait_for_large_groups_that_cannot_fill_the_coaches():
    """Groups of 3, 5 and 6 in coaches of 9. An LP that splits groups lost 7% to first fit here."""
    assert earned("resolve", "packing-1000005", 20) > 1.02 * earned(
        "first-fit", "packing-1000005", 20
    )
