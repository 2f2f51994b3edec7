"""Offline plans, their audit, and the solver. CI runs this file on PuLP 3 and on PuLP 4."""

import numpy as np
import plain
import pytest
from crp_baselines.models.fair_search import FairSearch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import EXPECTED, case, line, listed, random_scenario

import crp_gym
from crp_gym.solvers import simplex
from crp_gym.solvers.audit import AuditError, audit
from crp_gym.solvers.groups import Groups
from crp_gym.solvers.seating_mip import seat_best

RULES = ["none", "fcfs", "strict"]


@pytest.mark.parametrize("name", EXPECTED)
def test_the_cases_have_their_enumerated_values(name):
    scenario, requests = case(name)
    for rule in RULES:
        plan = crp_gym.solve(scenario, requests, rule, time_limit=1e6)
        assert (plan.revenue, plan.bound, plan.proven) == (*[EXPECTED[name][rule]] * 2, True)
    result = crp_gym.compare(["first-fit"], scenario=scenario, fairness="fcfs", requests=requests)
    assert result.policies["first-fit"]["revenue"] == [EXPECTED[name]["first-fit"]]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(RULES))
def test_solve_agrees_with_full_enumeration(seed, rule):
    scenario = random_scenario(seed)
    requests = crp_gym.sample_requests(scenario, seed)[:11]
    plan = crp_gym.solve(scenario, requests, rule, time_limit=1e6)
    assert plan.proven
    assert plan.revenue == plain.best_revenue(
        plain.empty_train(scenario), plain.groups_of(requests), rule
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_cuts_alone_reach_the_fair_optimum(seed, monkeypatch):
    monkeypatch.setattr(FairSearch, "improve", lambda self, _: setattr(self, "stalled", 99))
    scenario = random_scenario(seed, requests=14)
    requests = crp_gym.sample_requests(scenario, seed)[:12]
    best = plain.best_revenue(plain.empty_train(scenario), plain.groups_of(requests), "fcfs")
    assert crp_gym.solve(scenario, requests, "fcfs").revenue == best


def test_remark_1_cuts_off_the_optimum_and_is_never_proven():
    plan = crp_gym.solve(*case("blocking"), "fcfs", remark1=True)
    assert (plan.revenue, plan.bound, plan.proven) == (71, 80, False)


def test_the_packed_optimum_equals_the_full_mips():
    scenario = crp_gym.load_scenario("intercity")
    requests = crp_gym.sample_requests(scenario, 0)
    _, bound = seat_best(scenario.seats, Groups(requests.legs, requests.size), requests.price)
    assert crp_gym.solve(scenario, requests).revenue == pytest.approx(bound)


def test_at_a_time_limit_the_bound_stands_in_and_the_table_says_so():
    scenario, requests = case("no-pooling")
    plan = crp_gym.solve(scenario, requests, time_limit=1e-9)
    assert (plan.revenue, plan.bound, plan.proven) == (60, 80, False)
    result = crp_gym.compare(["first-fit"], scenario=scenario, requests=requests, time_limit=1e-9)
    assert result.policies["first-fit"]["mean"] == 75
    assert "unproven" in repr(result)


def test_a_stopped_fair_search_returns_a_fair_plan_and_a_valid_bound():
    scenario, requests = case("mixed")
    plan = crp_gym.solve(scenario, requests, "fcfs", time_limit=1e-9)
    assert EXPECTED["mixed"]["first-fit"] <= plan.revenue <= 449 <= plan.bound
    assert not plan.proven


@pytest.mark.parametrize(
    ("rule", "coaches", "revenue", "message"),
    [
        ("none", [0, 0, 0], 90, "overbooked"),
        ("none", [0, 0, -1], 41, "earns 40"),
        ("none", [0, 2, -1], 40, "does not name"),
        ("fcfs", [1, 1, -1], 40, "Request 2 was rejected"),
        ("strict", [0, 0, -1], 40, "Request 2 was rejected"),
    ],
)
def test_the_audit_catches_each_kind_of_fault(rule, coaches, revenue, message):
    scenario, requests = case("repack")
    with pytest.raises(AuditError, match=message):
        audit(scenario, rule, requests, np.array(coaches), revenue)


def test_a_mip_stopped_at_once_claims_nothing():
    scenario = crp_gym.load_scenario("sleeper")
    requests = crp_gym.sample_requests(scenario, 0)
    coaches, bound = seat_best(
        scenario.seats, Groups(requests.legs, requests.size), requests.price, 1e-6
    )
    assert requests.price[coaches >= 0].sum() < crp_gym.solve(scenario, requests).revenue <= bound


@pytest.mark.parametrize("seed", range(8))
def test_the_warm_simplex_agrees_with_highs(seed):
    rng = np.random.default_rng(seed)
    legs, fare = rng.random((15, 5)) < 0.4, rng.integers(0, 5, 15).astype(float)
    lp = simplex.build_simplex(legs, fare)
    for _ in range(25):
        seats, demand = rng.integers(0, 15, 5).astype(float), rng.integers(0, 12, 15) / 2
        best = -linprog(-fare, legs.T, seats, bounds=np.c_[0 * demand, demand]).fun
        assert simplex.solve(lp, 0, seats, demand) == pytest.approx(best)
        assert (lp.x[0, :15] @ legs <= seats + 1e-9).all()


@pytest.mark.parametrize("fairness", RULES)
def test_solve_draws_no_cancellations_and_no_buy_ups(fairness):
    saver = ("A", "B", 10, 5, 'class = "saver"', "cancel = 0.5", "buy_up = 0.9")
    scenario = line([20], [saver, ("A", "B", 30, 1, 'class = "flex"')], "AB")
    plan = crp_gym.solve(scenario, listed(scenario, *[(0, 1, 1, 10)] * 20), fairness)
    assert (plan.revenue, plan.proven, plan.coaches) == (200, True, [0] * 20)
