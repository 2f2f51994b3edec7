"""`coach-dp`: its programme against sums done on paper, and its play against other policies."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from crp_baselines.coach_dp.fitting import Simulator, effort_for
from crp_baselines.coach_dp.programme import (
    MOMENTS,
    CoachProgramme,
    Offers,
    arrivals_by_moment,
    coach_loss,
)
from scipy.stats import poisson
from support import line, play

import crp_gym
from crp_gym.seeds import PACKING_LINES, SUITE_LINES, TUNING

AWKWARD = line([7] * 5, [("A", "B", 10, 18)], "AB", sizes=[0, 0, 0.5, 0.3, 0.2])


def made(scenario, **options):
    return crp_gym.make_policy("coach-dp", gym.make("CRP-v0", scenario=scenario), **options)


def loss_at_full_prices(scenario, free, need):
    """The loss in the first moment, of a coach that is offered every request at its price."""
    gains = np.tile(scenario.type_price[:, None], (MOMENTS, 1, 1))
    programme = CoachProgramme(scenario, np.ones(len(scenario.legs)), paired=True)
    terms = programme.solve(Offers(arrivals_by_moment(scenario), gains))
    return coach_loss(terms[0], np.array(free, np.int16)[:, None], 0, np.array(need) > 0, max(need))


def test_a_seat_is_worth_something_only_where_a_group_can_use_it():
    couples = line([5], [("A", "B", 10, 2)], "AB", sizes=[0, 1])
    a_second_comes = poisson.sf(1, 2 * (1 - 0.5 / MOMENTS) ** 2)
    assert loss_at_full_prices(couples, [5], [1]) == 0
    assert loss_at_full_prices(couples, [4], [1]) == pytest.approx(20 * a_second_comes, rel=0.02)


def test_a_seat_on_one_leg_is_worthless_without_the_next_if_all_ride_both():
    through = line([2], [("A", "C", 10, 2)])
    a_second_comes = poisson.sf(1, 2 * (1 - 0.5 / MOMENTS) ** 2)
    assert loss_at_full_prices(through, [2, 1], [1, 0]) == pytest.approx(0, abs=1e-5)
    assert loss_at_full_prices(through, [2, 2], [1, 0]) == pytest.approx(
        10 * a_second_comes, rel=0.02
    )


def test_legs_with_their_own_passengers_add_up():
    local = line([3], [("A", "B", 10, 2), ("B", "C", 7, 3), ("C", "D", 4, 1)], "ABCD")
    left = (1 - 0.5 / MOMENTS) ** 2
    last_seats = 10 * poisson.sf(2, 2 * left) + 7 * poisson.sf(0, 3 * left)
    last_seats += 4 * poisson.sf(1, left)
    assert loss_at_full_prices(local, [3, 1, 2], [1, 1, 1]) == pytest.approx(last_seats, rel=0.02)


@pytest.mark.slow
def test_it_leaves_gaps_that_groups_fill_and_refuses_one_that_spoils_a_coach():
    policy = made(AWKWARD)

    def action(free, size):
        seats = np.array(free)[:, None]
        return policy.act(
            *crp_gym.encode(AWKWARD, seats, origin=0, destination=1, size=size, day=1)
        )

    assert action([5, 4, 3, 0, 0], 3) == 2
    assert action([5, 6, 7, 0, 0], 4) == 2  # which leaves three seats
    assert action([7, 7, 0, 0, 0], 5) == AWKWARD.coaches


@pytest.mark.slow
def test_it_comes_within_a_percent_of_the_best_online_policy():
    results = crp_gym.compare(["coach-dp", "dp"], scenario=AWKWARD, episodes=60, jobs=1)
    assert results.difference("coach-dp", "dp")["mean"] > -1
    assert results.policies["coach-dp"]["ci95"][0] > 91.61 + 1.5  # the `resolve` of 65e8192


@pytest.mark.slow
def test_a_rush_closes_the_cheap_fare_unless_it_does_not_learn():
    trips = [("A", "B", 10, 10, 'class = "saver"'), ("A", "B", 30, 6, 'class = "flex"')]
    varied = replace(line([6] * 6, trips, "AB", [0, 1]), variation={"departure": 0.5})

    def last_action(policy):
        for number in range(20):
            request = {"origin": 0, "destination": 1, "size": 2, "fare_class": "saver"}
            shown = crp_gym.encode(varied, varied.seats, day=number / 10, number=number, **request)
            action = policy.act(*shown)
        return action

    assert last_action(made(varied)) == varied.coaches
    assert last_action(made(varied, learn=False)) < varied.coaches


@pytest.mark.slow
def test_a_simulated_sale_is_one_that_the_environment_allows_and_pays_alike():
    env, policy = gym.make("CRP-v0", scenario="tiny"), made("tiny")
    simulator = Simulator(policy.scenario, policy.valuation)
    for seed, sale in zip(TUNING[1:], simulator.sales(20), strict=False):
        chosen = simulator.play(policy.valuation, policy.weights, sale)
        env.reset(seed=seed)
        steps = [env.step(coach if coach >= 0 else policy.scenario.coaches) for coach in chosen]
        assert not any(step[4]["illegal_action"] for step in steps)
        assert sum(step[1] for step in steps) == pytest.approx(sale.price @ (chosen >= 0))


@pytest.mark.slow
def test_a_pickled_policy_plays_on_alike():
    env, policy = gym.make("CRP-v0", scenario=AWKWARD), made(AWKWARD)
    assert play(env, policy, 3) == play(env, pickle.loads(pickle.dumps(policy)), 3)


@pytest.mark.slow
def test_a_line_with_no_demand_or_no_fares_is_played():
    for scenario in (AWKWARD.scaled(0), line([4, 4], [("A", "C", 0, 3)])):
        shown = crp_gym.encode(
            scenario, scenario.seats, origin=0, destination=1, size=3, day=1, price=5
        )
        assert made(scenario).act(*shown) < scenario.coaches


def test_every_line_of_the_suites_packing_and_standard_is_within_its_reach():
    for number in PACKING_LINES:
        effort = effort_for(crp_gym.load_scenario(f"packing-{number}"))
        assert effort.paired and effort.trials
    for number in SUITE_LINES:
        effort_for(crp_gym.load_scenario(f"generated-{number}"))


def test_a_line_too_large_is_refused_with_its_size_and_the_policy_to_use():
    huge = crp_gym.generate_scenario(0, kind="open", legs=40, coaches=60, largest_group=12)
    with pytest.raises(crp_gym.UnsupportedError, match=r"60 coaches .* 40 legs.* Use resolve"):
        made(huge)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["regional", "holiday"])
def test_it_plans_for_customers_who_buy_up_or_cancel(name):
    policies = ["coach-dp", "coach-dp:behaviour=false"]
    results = crp_gym.compare(policies, scenario=name, episodes=20, jobs=1)
    assert results.difference(*policies)["ci95"][0] > 2
