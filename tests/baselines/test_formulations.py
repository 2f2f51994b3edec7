"""The paper's models in PuLP, and its policies on them. CI runs this file on PuLP 3 and 4."""

import math

import gymnasium as gym
import numpy as np
import plain
import pulp
import pytest
from crp_baselines import fluid as fluid_policy
from crp_baselines import formulations
from crp_baselines.models.a_priori import APriori
from crp_baselines.models.history import History, HistoryInPulp
from crp_baselines.prospects import prospects_from
from pulp_solvers import SOLVERS
from support import EXPECTED, HERE, case, line, listed, play, random_scenario

import crp_gym
from crp_gym.solvers import Groups, modelling, offline_model
from crp_gym.solvers.audit import audit

TRIPS = [("A", "B", 10, 3), ("B", "C", 13, 2), ("A", "C", 19, 2.5)]
STEADY = line([4, 3], TRIPS, sizes=[0.5, 0.3, 0.2], days=2)
LINES = [STEADY, random_scenario(3), random_scenario(4)]  # seats that differ by leg; curves
SALE = [(0, 2, 1, 19)] * 2 + [(0, 1, 1, 10), (1, 2, 1, 13)] * 2 + [(0, 2, 1, 19)]
POLICIES = ["fluid", "fixed", "rom", "nr", "adaptive-rom", "preassign", "exact", "branch-and-cut"]


def optimum(problem, solver="HiGHS"):
    assert isinstance(problem, pulp.LpProblem)
    assert modelling.solve(problem, solver)[:2] == (True, True)
    return problem.objective.value() or 0


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", EXPECTED)
def test_the_offline_models_give_the_enumerated_optima(name, solver):
    scenario, requests = case(name)
    for rule in ("none", "fcfs"):
        problem = formulations.offline(scenario, requests, rule)
        assert optimum(problem, solver) == pytest.approx(EXPECTED[name][rule])
        x = modelling.values(problem.x)
        coaches = np.where(x.max(axis=1) > 0.5, x.argmax(axis=1), -1)
        audit(scenario, rule, requests, coaches, EXPECTED[name][rule])
        plan = crp_gym.solve(scenario, requests, rule, time_limit=600, solver=solver)
        assert (plan.revenue, plan.proven) == (EXPECTED[name][rule], True)


@pytest.mark.parametrize("seed", range(12))
def test_the_fair_model_agrees_with_enumeration_when_its_sums_are_carried(seed, monkeypatch):
    monkeypatch.setattr(offline_model, "_LONGEST_SUM", 3)
    scenario = random_scenario(seed, requests=14)
    requests = crp_gym.sample_requests(scenario, seed)[:10]
    best = plain.best_revenue(plain.empty_train(scenario), plain.groups_of(requests), "fcfs")
    assert optimum(formulations.offline(scenario, requests, "fcfs")) == pytest.approx(best)


def test_a_constraint_can_be_added_and_the_model_survives_an_mps_file(tmp_path):
    scenario = line([2, 2], TRIPS)
    requests = listed(scenario, (0, 2, 2, 50), (0, 2, 2, 40), (0, 1, 1, 7), (1, 2, 1, 5))
    problem = formulations.offline(scenario, requests)
    assert optimum(problem) == pytest.approx(90)
    problem += pulp.lpSum(problem.x[requests.size > 1, 0]) == 0
    assert optimum(problem) == pytest.approx(62)
    problem.writeMPS(str(tmp_path / "model.mps"))
    _, stored = pulp.LpProblem.fromMPS(str(tmp_path / "model.mps"), sense=pulp.LpMaximize)
    assert optimum(stored) == pytest.approx(62)


def test_the_offline_model_says_what_it_cannot_state():
    scenario, requests = case("mixed")
    with pytest.raises(crp_gym.InputError, match="no MIP for it"):
        formulations.offline(scenario, requests, "strict")
    with pytest.raises(crp_gym.InputError, match="bookings are cancelled"):
        formulations.offline("holiday", crp_gym.sample_requests("holiday", 0), "fcfs")
    assert optimum(formulations.offline(scenario, requests[:0], "fcfs")) == 0


def test_with_buy_up_and_cancellations_the_offline_model_is_the_hindsight_optimum():
    scenario = crp_gym.load_scenario(HERE / "fixtures/scenario-1-customers.toml")
    for seed in range(3):
        requests = crp_gym.sample_requests(scenario, seed)
        best = crp_gym.solve(scenario, requests).revenue
        assert optimum(formulations.offline(scenario, requests)) == pytest.approx(best)
        assert crp_gym.solve(scenario, requests, solver="HiGHS").revenue == pytest.approx(best)


@pytest.mark.parametrize("merged", [True, False])
def test_the_forecast_models_have_the_values_worked_out_on_paper(merged):
    """Two seats, and lone travellers who pay 10, of whom one is expected."""
    scenario = line([1, 1], [("A", "B", 10, 1)], "AB")
    one, two = 1 - 1 / math.e, 1 - 2 / math.e  # Pr[X ≥ 1], Pr[X ≥ 2]
    assert optimum(formulations.fluid(scenario, merged=merged)) == pytest.approx(
        10 + 10 * two / one
    )
    assert optimum(formulations.a_priori(scenario, merged=merged)) == pytest.approx(
        10 * (one + two), abs=1e-4
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("scenario", LINES)
def test_merging_and_the_quick_paths_keep_the_papers_optima(scenario, solver, monkeypatch):
    best = optimum(formulations.fluid(scenario, merged=False), solver)
    assert optimum(formulations.fluid(scenario), solver) == pytest.approx(best)
    assert fluid_policy.fluid_plan(scenario, solver).value == pytest.approx(best)
    monkeypatch.setattr(fluid_policy, "_MOST_IN_PULP", 0)
    assert fluid_policy.fluid_plan(scenario).value == pytest.approx(best)

    best = optimum(formulations.a_priori(scenario, merged=False), solver)
    assert optimum(formulations.a_priori(scenario), solver) == pytest.approx(best)
    prospects = prospects_from(scenario, 0)
    for planner in (APriori(), APriori(solver)):
        plan = planner(scenario.seats, prospects)
        worth = sum(each[:n].sum() for each, n in zip(prospects.worth, plan.sum(1), strict=True))
        assert worth == pytest.approx(best, abs=prospects.slack + 1e-9)
        assert (plan.T @ (scenario.type_legs * scenario.type_size[:, None]) <= scenario.seats).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_forced_group_gets_its_place_on_any_solver(solver):
    forced = Groups(np.array([[True, True]]), np.array([4]))
    assert APriori(solver)(STEADY.seats, prospects_from(STEADY, 0), forced)[-1].tolist() == [1, 0]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("columns", ["type", "type-coach", "request", "request-coach"])
def test_nrs_lp_serves_as_many_on_a_solver_as_on_our_simplex(columns, solver):
    """With lone travellers and no equal fares, the LP has one answer."""
    scenario = line([2, 1], TRIPS)
    env = gym.make("CRP-v0", scenario=scenario)
    obs, _ = env.reset(seed=0, options={"requests": listed(scenario, *SALE)})
    quick, theirs = History(scenario), HistoryInPulp(scenario, solver, columns)
    for _ in SALE:
        request = crp_gym.decode(obs, scenario).request
        ours, found = (each.served(*each.add(request)).kind for each in (quick, theirs))
        assert found == pytest.approx(ours, abs=1e-6)
        obs, *_ = env.step(2)
    assert found == pytest.approx(1)  # two pairs of short trips, and a long one


@pytest.fixture
def solvers_used(monkeypatch):
    used, solve = set(), pulp.LpProblem.solve

    def noted(problem, solver):
        used.add(solver.name)
        return solve(problem, solver)

    monkeypatch.setattr(pulp.LpProblem, "solve", noted)
    return used


def played(spec):
    rule = "fcfs" if spec.startswith("branch") else "none"
    env = gym.make("CRP-v0", scenario=STEADY, fairness=rule)
    return play(env, crp_gym.make_policy(spec, env), seed=1)[0]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", POLICIES)
def test_each_of_the_papers_policies_solves_on_the_solver_that_it_is_given(
    name, solver, solvers_used
):
    revenue = played(f"{name}:solver={solver}")
    assert solvers_used == {solver}
    if name in ("exact", "branch-and-cut"):
        assert revenue == played(name)


@pytest.mark.parametrize("name", ["fluid", "fixed"])
def test_fluid_and_fixed_go_through_pulp_unasked(name, solvers_used):
    assert played(name) > 0
    assert solvers_used == {"HiGHS"}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        *((f"{name}:solver=abacus", "choose from: .*HiGHS") for name in POLICIES),
        ("rom:solver=HiGHS:ties=largest", "settles the ties itself"),
        ("rom:columns=request", "Add one"),
    ],
)
def test_a_solver_that_cannot_be_used_is_refused_at_once(spec, message):
    with pytest.raises(crp_gym.InputError, match=message):
        played(spec)


@pytest.mark.parametrize("copy", ["copy", "deepcopy"])
def test_a_copy_has_its_variables_and_takes_constraints_of_its_own(copy):
    scenario = line([2, 2], TRIPS)
    requests = listed(scenario, (0, 2, 2, 50), (0, 2, 2, 40), (0, 1, 1, 7), (1, 2, 1, 5))
    problem = formulations.offline(scenario, requests)
    quiet = getattr(problem, copy)()
    quiet += pulp.lpSum(quiet.x[requests.size > 1, 0]) == 0
    assert optimum(quiet) == pytest.approx(62)
    assert modelling.values(quiet.y).round().tolist() == [1, 0, 1, 1]
    assert optimum(problem) == pytest.approx(90)
