"""The best offline plan under each kind of fairness."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from crp_gym.core.env import CRPEnv
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.policies.registry import build_policy
from crp_gym.policies.user_code import load_rule
from crp_gym.requests import Requests, check_requests
from crp_gym.rule import Rule
from crp_gym.scenario import Scenario, check_fairness
from crp_gym.solvers.audit import audit
from crp_gym.solvers.optimum import TIME_LIMIT
from crp_gym.solvers.plan import Plan, coach_array

from .offline_policy import OfflinePolicy, check_time_limit


def solve(
    scenario: str | Path | Scenario,
    requests: Requests,
    fairness: str = "none",
    time_limit: float = TIME_LIMIT,
    *,
    rule: Rule | str | None = None,
    **options: Any,
) -> Plan:
    """Find the best plan for a known list of `requests`, and audit it.

    A request buys up or cancels only where the list says so: nothing is drawn.

    Args:
        scenario: the line, or its name or file.
        requests: from `read_requests` or `sample_requests`.
        fairness: `"strict"` leaves no choice of whom to accept, and is decided exactly, whatever
            the time limit.
        time_limit: in seconds, after which the best plan so far is returned with a bound.
        rule: a `Rule` that the plan must keep, or its `"my_file:MyRule"`. It needs `constrain`,
            and fairness `"none"`.
        **options: those of the policy `exact` or, under FCFS, of `branch-and-cut`.
    """
    scenario, rule = load_scenario(scenario), load_rule(rule)
    scenario, requests = _as_stated(scenario, check_requests(requests, scenario))
    check_time_limit(time_limit)
    if check_fairness(fairness) == "strict":
        if options:
            raise InputError(f"Strict fairness takes no options; leave out {', '.join(options)}.")
        plan = _strict_plan(scenario, requests, rule)
    else:
        name = "exact" if fairness == "none" else "branch-and-cut"
        options["time_limit"] = time_limit
        policy = build_policy(name, scenario, fairness, options, rule=rule)
        plan = cast(OfflinePolicy, policy).plan(requests)
    coaches = coach_array(plan.coaches)
    audit(scenario, fairness, requests, coaches, plan.revenue, plan.buy_ups, rule=rule)
    names = [None if coach is None else scenario.coach_names[coach] for coach in plan.coaches]
    return replace(plan, coach_names=names)


def _as_stated(scenario: Scenario, requests: Requests) -> tuple[Scenario, Requests]:
    """Keep buy-ups and cancellations from being drawn for a list that does not state them.

    A list without cancellations gets a scenario without them, which every fairness can solve.
    """
    if scenario.buys_up and requests.buy_up is None:
        requests = replace(requests, buy_up=np.zeros(len(requests), np.int64))
    if scenario.cancels and (requests.cancel_day is None or np.isinf(requests.cancel_day).all()):
        trips = tuple(replace(trip, cancel=0) for trip in scenario.trips)
        scenario = replace(scenario, trips=trips, cancel_curve=())
    return scenario, requests


def _strict_plan(scenario: Scenario, requests: Requests, rule: Rule | None) -> Plan:
    """Return the plan under fairness `"strict"`, by playing the requests in the environment.

    That fairness accepts every group that fits once earlier groups change coaches. So the choice of
    coach does not matter, and every policy accepts the same groups.
    """
    env = CRPEnv(scenario, "strict", rule=rule)
    _, info = env.reset(options={"requests": requests})
    rewards, over = [], False
    while not over:
        _, reward, over, _, info = env.step(info["action_mask"].argmax())
        rewards.append(reward)
    return Plan(math.fsum(rewards), math.fsum(rewards), True, env.seating)
