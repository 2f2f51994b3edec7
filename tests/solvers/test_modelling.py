"""What a solve through PuLP may claim. CI runs this file on PuLP 3 and on PuLP 4."""

import _thread
import math
import signal
import threading
from types import SimpleNamespace

import highspy
import numpy as np
import pulp
import pytest
from pulp_solvers import SOLVERS
from support import case

import crp_gym
from crp_gym.solvers import Deadline, highs, modelling


def knapsack(least=0, unit=1.0):
    """The best is 11, from the first and the third item. The fourth variable is in no row."""
    problem = modelling.Model("knapsack", pulp.LpMaximize)
    x = problem.x = problem.add_array("x", np.ones(4, int), integer=True)
    problem += modelling.dot(np.array([4, 5, 7]) * unit, x[:3])
    problem += modelling.dot([3, 4, 5], x[:3]) <= 8
    problem += modelling.dot(1, x[:3]) >= least
    return problem


def market_split():
    """Any point is feasible, and no solver proves the best one in seconds."""
    weights = np.random.default_rng(0).integers(100, size=(6, 50))
    problem = modelling.Model("split", pulp.LpMinimize)
    x = problem.add_array("x", np.ones(50), integer=True)
    y = problem.add_array("y", np.full((6, 2), 5000), integer=False)
    problem += modelling.dot(1, y)
    for row, (over, under) in zip(weights, y, strict=True):
        problem += modelling.dot(row, x) - over + under == int(row.sum() // 2)
    return problem


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_an_optimum_is_proven_in_any_currency_and_the_model_is_left_as_it_was(solver, unit):
    problem = knapsack(unit=unit)
    assert modelling.solve(problem, solver) == (
        True,
        True,
        pytest.approx(11 * unit, rel=1e-9, abs=0),
    )
    assert modelling.values(problem.x[:3]).round().tolist() == [1, 0, 1]
    assert problem.sense == pulp.LpMaximize
    assert problem.objective.value() == pytest.approx(11 * unit, rel=1e-9, abs=0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_infeasible_model_has_no_point(solver):
    assert not modelling.solve(knapsack(least=3), solver).feasible


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_stopped_solve_is_not_proven(solver):
    solved = modelling.solve(market_split(), solver, Deadline(0.2))
    assert not solved.proven and solved.bound < 1


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_an_answer_that_breaks_the_model_is_an_error(solver, monkeypatch):
    solve = pulp.LpProblem.solve

    def spoilt(problem, *arguments):
        outcome = solve(problem, *arguments)
        problem.x[1].varValue = 1
        return outcome

    monkeypatch.setattr(pulp.LpProblem, "solve", spoilt)
    with pytest.raises(RuntimeError, match=f"{solver} failed"):
        modelling.solve(knapsack(), solver)


def test_a_missing_solver_is_refused_with_those_that_are_there():
    assert modelling.check_solver("highs") == "HiGHS"
    with pytest.raises(crp_gym.InputError, match=r"no solver 'simplex'.*choose from: .*HiGHS"):
        modelling.check_solver("simplex")


def test_an_lps_time_limit_is_for_each_solve(monkeypatch):
    """HiGHS's own counts from a model's first solve."""
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda self: 1000.0)
    model = highs.Matrix([-1], 0, 1, integer=False)
    model.solve(5)
    assert model._highs.getOptionValue("time_limit")[1] == 1005


def test_ctrl_c_ends_the_wait_for_highs_even_where_no_signal_wakes_the_thread(monkeypatch):
    """`interrupt_main` only leaves a note for the main thread, as Ctrl-C does on Windows."""
    stopped = []

    def run_until_stopped(self):
        pause = threading.Event()
        pause.wait(0.05)
        _thread.interrupt_main()
        for _ in range(3000):
            if self.getOptionValue("time_limit")[1] == 0:
                return stopped.append(True)
            pause.wait(0.01)

    monkeypatch.setattr(highspy.Highs, "run", run_until_stopped)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            highs.Matrix([-1], 0, 1, integer=False).solve(math.inf)
    finally:
        signal.signal(signal.SIGINT, before)
    assert stopped


def stand_in(monkeypatch, name, answer):
    """Make PuLP find a solver of this name, whose solve is `answer(problem, highs, gap)`."""
    solve = pulp.LpProblem.solve

    class StandIn:
        def __init__(self, msg, timeLimit=None, gapRel=None):
            self.gap = gapRel or 0.3  # PuLP drops a gap of 0

    def solve_by(problem, solver):
        return answer(problem, lambda **options: solve(problem, pulp.HiGHS(**options)), solver.gap)

    monkeypatch.setattr(pulp, "listSolvers", lambda onlyAvailable: [name])
    monkeypatch.setattr(pulp, "getSolver", lambda _, **options: StandIn(**options))
    monkeypatch.setattr(pulp.LpProblem, "solve", solve_by)


@pytest.mark.parametrize(("name", "proven"), [("GUROBI", True), ("ABACUS", False)])
def test_only_a_gap_that_is_known_to_be_set_makes_a_proof(name, proven, monkeypatch):
    gaps = []
    stand_in(monkeypatch, name, lambda _, run, gap: gaps.append(gap) or run(msg=False))
    plan = crp_gym.solve(*case("no-pooling"), solver=name)
    assert (plan.revenue, plan.bound, plan.proven) == (60, 60 if proven else 80, proven)
    assert gaps[0] < 1e-9


def test_a_plan_that_the_solver_calls_not_solved_is_kept_unproven(monkeypatch):
    def stopped(problem, run, _):
        run(msg=False)
        if hasattr(pulp, "LpSolveStatus"):
            return SimpleNamespace(status=pulp.LpSolveStatus.TimeLimit, has_solution=True)
        return pulp.LpStatusNotSolved

    stand_in(monkeypatch, "GUROBI", stopped)
    plan = crp_gym.solve(*case("no-pooling"), solver="GUROBI")
    assert (plan.revenue, plan.bound, plan.proven) == (60, 80, False)


def test_a_solvers_own_exception_is_a_solver_error(monkeypatch):
    stand_in(monkeypatch, "GUROBI", lambda *_: {}["Model too large for size-limited license"])
    with pytest.raises(crp_gym.SolverError, match=r"GUROBI failed: .*size-limited"):
        crp_gym.solve(*case("no-pooling"), solver="GUROBI")


def test_gurobi_proves_the_optimum_and_not_a_plan_within_its_default_gap():
    pytest.importorskip("gurobipy")
    requests = crp_gym.sample_requests("regional", 1)
    plan = crp_gym.solve("regional", requests, solver="GUROBI")
    assert (plan.revenue, plan.proven) == (24_729, True)
