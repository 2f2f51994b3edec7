"""The best offline plan under each fairness rule."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from crp_gym.core.env import CRPEnv
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.policies.registry import build_policy
from crp_gym.requests import Requests, check_requests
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
    **options: Any,
) -> Plan:
    """Find the best plan for a known list of `requests`, and audit it.

    A request buys up or cancels only where the list says so: nothing is drawn.
    `options` go to `exact` or, under FCFS, to `branch-and-cut`. Strict fairness leaves no choice
    of whom to accept; it is decided exactly, whatever the time limit.
    """
    scenario = load_scenario(scenario)
    requests = _as_stated(scenario, check_requests(requests, scenario))
    check_time_limit(time_limit)
    if check_fairness(fairness) == "strict":
        if options:
            raise InputError(f"Strict fairness takes no options; leave out {', '.join(options)}.")
        plan = _strict_plan(scenario, requests)
    else:
        name = "exact" if fairness == "none" else "branch-and-cut"
        policy = build_policy(name, scenario, fairness, {"time_limit": time_limit, **options})
        plan = cast(OfflinePolicy, policy).plan(requests)
    audit(scenario, fairness, requests, coach_array(plan.coaches), plan.revenue, plan.buy_ups)
    return plan


def _as_stated(scenario: Scenario, requests: Requests) -> Requests:
    """Set the buy-ups and cancellations that the list leaves open to none, so none is drawn."""
    if scenario.buys_up and requests.buy_up is None:
        requests = replace(requests, buy_up=np.zeros(len(requests), np.int64))
    if scenario.cancels and requests.cancel_day is None:
        requests = replace(requests, cancel_day=np.full(len(requests), np.inf))
    return requests


def _strict_plan(scenario: Scenario, requests: Requests) -> Plan:
    """Play the requests under strict fairness, where every policy accepts the same groups."""
    env = CRPEnv(scenario, "strict")
    _, info = env.reset(options={"requests": requests})
    rewards, over = [], False
    while not over:
        _, reward, over, _, info = env.step(info["action_mask"].argmax())
        rewards.append(reward)
    return Plan(math.fsum(rewards), math.fsum(rewards), True, env.seating)
