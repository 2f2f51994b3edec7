"""The best offline plan under each fairness rule."""

import math
from pathlib import Path
from typing import Any, cast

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
    """The best audited plan for `requests`: its `revenue`, `bound`, `proven` and `coaches`.

    `options` go to `exact` or, under FCFS, to `branch-and-cut`. Strict fairness leaves no choice
    of whom to accept; it is decided exactly, whatever the time limit.
    """
    scenario = load_scenario(scenario)
    check_requests(requests, scenario)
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


def _strict_plan(scenario: Scenario, requests: Requests) -> Plan:
    env = CRPEnv(scenario, "strict")
    _, info = env.reset(options={"requests": requests})
    rewards, over = [], False
    while not over:
        _, reward, over, _, info = env.step(info["action_mask"].argmax())
        rewards.append(reward)
    return Plan(math.fsum(rewards), math.fsum(rewards), True, env.seating)
