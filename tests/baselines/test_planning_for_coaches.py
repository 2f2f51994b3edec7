"""The baselines on detached coaches, on coaches that share classes, and under a user's rule."""

import gymnasium as gym
import numpy as np
import pytest
from real_trains import TwoGroupsAtMost, real_train
from support import play

import crp_gym

PLANNERS = ["fluid", "fixed", "bid-price", "resolve"]


def train(coaches, trips, sizes=(1,)):
    keys = ("from", "to", "class", "fare", "demand", "curve")
    return crp_gym.load_scenario(
        {"days": 10, "stations": list("ABC"), "coaches": coaches, "group_sizes": list(sizes)}
        | {"trips": [dict(zip(keys, trip, strict=True)) for trip in trips]}
    )


def mean_revenue(name, scenario, **options):
    env = gym.make("CRP-v0", scenario=scenario, **options)
    policy = crp_gym.make_policy(name, env)
    return np.mean([play(env, policy, seed)[0] for seed in range(10)])


@pytest.mark.parametrize("name", PLANNERS)
def test_short_trips_go_to_the_coach_that_is_detached(name):
    trips = [("A", "B", "saver", 10, 20, [1, 0]), ("A", "C", "saver", 30, 40, [0, 1])]
    scenario = train([20, {"seats": 20, "to": "B"}], trips)
    assert mean_revenue("first-fit", scenario) < 350
    assert mean_revenue(name, scenario) > 0.85 * (20 * 10 + 20 * 30)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_shared_coach_is_kept_for_the_class_that_has_no_other(name):
    """With the coaches pooled, flex seems to need 40 seats, and no saver would be accepted."""
    coaches = [{"seats": 20, "classes": ["saver", "flex"]}, {"seats": 20, "classes": ["saver"]}]
    trips = [("A", "C", "saver", 10, 60, [1, 0]), ("A", "C", "flex", 30, 60, [0, 1])]
    assert mean_revenue(name, train(coaches, trips)) > 0.85 * (20 * 10 + 20 * 30)


class QuietCoach(crp_gym.Rule):
    def allows(self, request, train):
        return (np.arange(len(train.free)) > 0) | (request.size == 1)


@pytest.mark.parametrize("name", PLANNERS)
def test_under_a_rule_a_planner_still_keeps_seats_for_the_dear_class(name):
    trips = [("A", "C", "saver", 10, 40, [1, 0]), ("A", "C", "flex", 30, 25, [0, 1])]
    scenario = train([12] * 4, trips, sizes=[0.6, 0.4])
    planned, first_fit = (
        mean_revenue(each, scenario, rule=QuietCoach()) for each in (name, "first-fit")
    )
    assert planned > 0.85 * mean_revenue(name, scenario) > 1.3 * first_fit


@pytest.mark.parametrize(
    "name",
    [
        *PLANNERS,
        *("first-fit", "random-fit", "adaptive-rom", "preassign"),
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("coach-dp", "lagrangian", "tuned-fit")),
    ],
)
def test_no_baseline_chooses_a_closed_coach(name):
    """`play` fails on an illegal action."""
    envs = [gym.make("CRP-v0", scenario=real_train(n, 20), rule=TwoGroupsAtMost()) for n in (1, 2)]
    assert sum(play(env, crp_gym.make_policy(name, env), 3)[0] for env in envs) > 0
