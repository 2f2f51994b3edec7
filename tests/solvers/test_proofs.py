"""What "proven" and "bound" mean, whatever the unit of money, the clock and the solver's state."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import plain
import pulp
import pytest
from support import EXPECTED, case, line, listed, random_scenario

import crp_gym
from crp_gym.solvers import Deadline, Groups, meets, relaxations, seating_search


def users_own_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVars(1, np.zeros(1), np.ones(1))
    highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def optima():
    return crp_gym.compare(["first-fit"], scenario="sleeper", episodes=2).data["hindsight"]["bound"]


def as_in_a_fresh_process(*steps):
    """HiGHS keeps its state by thread."""
    with ThreadPoolExecutor(1) as thread:
        results = [thread.submit(step).result() for step in steps]
        thread.submit(highspy.Highs.resetGlobalScheduler, True).result()
    return results


def test_the_users_own_highs_and_ours_work_in_either_order():
    def theirs():
        return users_own_solve(threads=3)

    (alone,) = as_in_a_fresh_process(optima)
    assert as_in_a_fresh_process(theirs, optima, theirs) == [True, alone, True]
    assert as_in_a_fresh_process(optima, theirs) == [alone, True]


@pytest.mark.parametrize("status", [highspy.HighsStatus.kError, highspy.HighsStatus.kOk])
def test_a_solver_that_yields_nothing_is_an_error_and_no_score(status, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: status)
    with pytest.raises(RuntimeError, match="HiGHS failed"):
        optima()
    for rule in ("none", "fcfs"):
        with pytest.raises(RuntimeError, match="HiGHS failed"):
            crp_gym.solve(*case("mixed"), rule)


@pytest.mark.parametrize("unit", [1e-12, 1e-7 / 3, 1e9])
@pytest.mark.parametrize("rule", ["none", "fcfs"])
def test_the_proof_does_not_depend_on_the_unit_of_money(rule, unit):
    for name, expected in EXPECTED.items():
        scenario, requests = case(name)
        plan = crp_gym.solve(scenario, replace(requests, price=requests.price * unit), rule)
        assert (plan.revenue / unit, plan.proven) == (pytest.approx(expected[rule]), True)


@pytest.mark.parametrize("rule", ["none", "fcfs"])
def test_a_fortune_that_fits_no_coach_does_not_blur_the_other_prices(rule):
    scenario = line([2, 1], [("A", "B", 1, 1)], "AB")
    requests = listed(scenario, (0, 1, 3, 1e15), (0, 1, 1, 1e-3), (0, 1, 2, 3e-3), (0, 1, 1, 1e-4))
    plan = crp_gym.solve(scenario, requests, rule)
    assert (plan.revenue, plan.proven) == (pytest.approx(4e-3), True)


@pytest.mark.parametrize("bound", [1e-20, 1, 3e7, 1e20])
def test_meeting_a_bound_allows_for_rounding_and_no_more(bound):
    assert meets(bound, bound) and meets(bound * (1 - 1e-12), bound)
    assert not meets(bound * (1 - 1e-8), bound)


def test_a_plan_a_cent_short_of_its_bound_is_not_proven():
    scenario = line([4, 4], [("A", "B", 1, 1)], "AB")
    requests = listed(scenario, (0, 1, 3, 50_000), (0, 1, 3, 50_000), (0, 1, 2, 0.01))
    plan = crp_gym.solve(scenario, requests, time_limit=1e-9)
    assert (plan.revenue, plan.bound, plan.proven) == (100_000, 100_000.01, False)


def test_a_score_without_a_proof_is_a_share_of_the_bound_and_not_of_the_best_plan():
    scenario = line([4, 4], [("A", "B", 1, 1)], "AB")
    requests = listed(scenario, (0, 1, 3, 45), (0, 1, 3, 45), (0, 1, 2, 10))
    result = crp_gym.compare(["first-fit"], scenario=scenario, requests=requests, time_limit=1e-9)
    assert (result.data["optimum"], result.data["proven"]) == ([100], [False])
    assert result.scores("first-fit").tolist() == [90]


def test_the_full_mip_goes_on_from_a_plan_that_is_nearly_the_best(monkeypatch):
    monkeypatch.setattr(
        seating_search, "pack_nearly", lambda _, groups, __: np.zeros_like(groups.size)
    )
    scenario = line([7, 6, 5], [("A", "C", 1, 1)])
    for seed in range(8):
        rng = np.random.default_rng(seed)
        trips = rng.choice([(0, 1), (1, 2), (0, 2)], 24).tolist()
        sizes, cents = rng.integers(1, 5, 24).tolist(), rng.integers(100, size=24) / 100
        rows = [
            (a, b, n, 100 * n * (b - a) + c)
            for (a, b), n, c in zip(trips, sizes, cents, strict=True)
        ]
        assert crp_gym.solve(scenario, listed(scenario, *rows)).proven


@pytest.mark.parametrize("seed", range(15))
def test_each_relaxation_bounds_the_enumerated_optimum_more_tightly_than_the_last(seed):
    scenario = random_scenario(seed, requests=16)
    requests = crp_gym.sample_requests(scenario, seed)[:11]
    problem = scenario.seats, Groups(requests.legs, requests.size), requests.price, Deadline(60)
    steps = relaxations.pooled_passengers, relaxations.pooled_groups, relaxations.leg_by_leg
    choices = [relax(*problem) for relax in steps]
    best = plain.best_revenue(plain.empty_train(scenario), plain.groups_of(requests), "none")
    assert (np.diff([*(choice.bound for choice in choices), best]) < 1e-6).all()
    for choice in choices[1:]:
        assert requests.price[choice.chosen].sum() == pytest.approx(choice.bound)
    if len(scenario.legs) == 1:
        assert choices[-1].bound == pytest.approx(best)


@pytest.mark.parametrize(("seats", "seconds"), [(5000, 60), (5, 0)])
def test_a_relaxation_that_is_too_large_or_too_late_still_bounds(seats, seconds):
    groups, price = Groups(np.ones((3, 1), bool), np.array([3, 3, 2])), np.array([4.0, 4, 1])
    for relax in (relaxations.pooled_passengers, relaxations.pooled_groups, relaxations.leg_by_leg):
        assert relax(np.full((2, 1), seats), groups, price, Deadline(seconds)).bound >= 9 - 1e-9


def test_where_groups_would_have_to_change_coach_the_full_mip_decides():
    scenario = replace(line([1, 1], [("A", "C", 1, 1)]), seats=np.array([[2, 1], [1, 2]]))
    requests = listed(
        scenario, (0, 2, 1, 5), (0, 2, 1, 4), (0, 2, 1, 3), (0, 1, 1, 1), (0, 1, 2, 6)
    )
    plan = crp_gym.solve(scenario, requests)
    best = plain.best_revenue(plain.empty_train(scenario), plain.groups_of(requests), "none")
    assert (plan.revenue, plan.bound, plan.proven) == (best, best, True)


def test_a_search_stopped_at_its_first_plan_reports_the_bound_and_not_that_plan(monkeypatch):
    run = highspy.Highs.run

    def stop_early(self):
        self.setOptionValue("mip_max_improving_sols", 1)
        return run(self)

    scenario = crp_gym.load_scenario("generated-15")
    requests = crp_gym.sample_requests(scenario, 1_000_000)
    best = crp_gym.solve(scenario, requests)
    monkeypatch.setattr(highspy.Highs, "run", stop_early)
    plan = crp_gym.solve(scenario, requests)
    assert best.proven and not plan.proven
    assert plan.revenue <= best.revenue <= plan.bound


@pytest.fixture
def now(monkeypatch):
    """A clock that only the building of a model moves: a second for each variable."""
    now, add = [0.0], pulp.LpProblem.add_variable

    def slowly(*args):
        now[0] += 1
        return add(*args)

    monkeypatch.setattr(pulp.LpProblem, "add_variable", slowly)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


def test_the_time_limit_counts_the_building_of_the_model(now):
    scenario = line([4] * 5, [("A", "B", 1, 1)], "AB")
    requests = listed(scenario, *[(0, 1, 3, price) for price in range(1, 201)])
    plan = crp_gym.solve(scenario, requests, time_limit=100)
    assert now[0] <= 100
    assert plan.revenue <= 196 + 197 + 198 + 199 + 200 <= plan.bound


def test_a_model_that_is_not_built_in_time_leaves_a_good_plan_and_its_bound(now):
    scenario = crp_gym.load_scenario("generated-0")
    plan = crp_gym.solve(scenario, crp_gym.sample_requests(scenario, 1_000_005), time_limit=100)
    assert now[0] <= 100
    assert 0.95 * plan.bound < plan.revenue < plan.bound


def test_strict_fairness_out_of_time_is_an_error_and_never_a_rejection(monkeypatch):
    scenario, requests = case("no-pooling")
    status = highspy.Highs.getModelStatus

    def out_of_time(self):
        if 60 < self.getOptionValue("time_limit")[1] < np.inf:  # a generous limit, and only that
            return highspy.HighsModelStatus.kTimeLimit
        return status(self)

    monkeypatch.setattr(highspy.Highs, "getModelStatus", out_of_time)
    with pytest.raises(RuntimeError, match="could not decide"):
        crp_gym.solve(scenario, requests, "strict")
    result = crp_gym.compare(["sfcfs"], scenario=scenario, fairness="strict", requests=requests)
    assert list(result.data["failures"]) == ["sfcfs"]
