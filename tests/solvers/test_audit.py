"""The audit, against every possible plan of a few small episodes."""

from itertools import product

import numpy as np
import pytest
from support import line, listed

import crp_gym
from crp_gym.evaluation.playing import variant
from crp_gym.solvers.audit import AuditError, audit
from crp_gym.solvers.groups import Refusals

LINE = line([3, 2], [("A", "C", 1, 1)])
EPISODES = [
    [(0, 1, 2, 1), (1, 2, 2, 2), (0, 2, 2, 4), (0, 2, 1, 8)],
    [(0, 2, 1, 1), (0, 2, 3, 2), (0, 1, 2, 4), (1, 2, 1, 8)],
    [(0, 2, 4, 1), (0, 1, 1, 2), (0, 1, 3, 4), (0, 1, 1, 8)],
]


def fits(rows, coaches):
    return all(
        sum(size for (a, b, size, _), c in zip(rows, coaches) if c == coach and a <= leg < b)  # noqa: B905
        <= seats
        for coach, seats in enumerate([3, 2])
        for leg in range(2)
    )


def allowed(rule, rows, coaches):
    for number in (n for n, coach in enumerate(coaches) if coach < 0 and rule != "none"):
        earlier = [[c] if rule == "fcfs" or c < 0 else [0, 1] for c in coaches[:number]]
        if any(fits(rows, moved) for moved in product(*earlier, [0, 1])):
            return False
    return fits(rows, coaches)


@pytest.mark.parametrize("rows", EPISODES)
@pytest.mark.parametrize("rule", ["none", "fcfs", "strict"])
def test_the_audit_passes_exactly_the_plans_that_keep_the_rule(rule, rows):
    requests = listed(LINE, *rows)
    for coaches in product([-1, 0, 1], repeat=len(rows)):
        revenue = sum(row[3] for row, coach in zip(rows, coaches, strict=True) if coach >= 0)
        try:
            audit(LINE, rule, requests, np.array(coaches), revenue)
        except AuditError:
            assert not allowed(rule, rows, coaches), coaches
        else:
            assert allowed(rule, rows, coaches), coaches


@pytest.mark.parametrize(
    ("coaches", "revenue"),
    [([0, 0, -1], 3), ([0, 0, -2, -1], 3), ([0, 0, 2, -1], 7), ([0, 0, -1, -1], 3 + 1e-7)],
)
def test_a_plan_of_the_wrong_shape_or_a_trifle_off_is_refused(coaches, revenue):
    with pytest.raises(AuditError):
        audit(LINE, "none", listed(LINE, *EPISODES[0]), np.array(coaches), revenue)


def test_a_refusal_covers_only_groups_as_large_on_all_of_its_legs():
    refusals = Refusals()
    refusals.add(np.array([True, True, False]), 3)
    asked = [([1, 1, 0], 3), ([1, 1, 1], 4), ([1, 1, 0], 2), ([0, 1, 1], 3)]
    implied = [refusals.implies(np.array(legs, bool), size) for legs, size in asked]
    assert implied == [True, True, False, False]


def test_a_comparison_audits_what_the_environment_lets_pass(monkeypatch):
    lax = variant.CRPEnv
    monkeypatch.setattr(variant, "CRPEnv", lambda scenario, fairness, **_: lax(scenario, "none"))
    result = crp_gym.compare(
        {"unfair": lambda obs, mask: len(mask) - 1}, scenario="tiny", fairness="fcfs", episodes=1
    )
    assert "although it fitted" in result.data["failures"]["unfair"][0]["error"]


def test_solve_audits_its_plan(monkeypatch):
    overbooked = crp_gym.solvers.Plan(15, 15, True, [0] * 4)
    monkeypatch.setattr(crp_gym.evaluation.offline_policy.Exact, "plan", lambda *_: overbooked)
    with pytest.raises(AuditError, match="overbooked"):
        crp_gym.solve(LINE, listed(LINE, *EPISODES[0]))
