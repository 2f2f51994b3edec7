"""The hindsight optimum: the most that a seller who is free to reject can earn.

The seller also knows who will cancel, and how far each group would buy up. It gains nothing from
seating one who cancels, and rejects each of the others until it offers its best price. That leaves
the plain problem at those prices. The plan can be played, and no policy earns more on the same
episode under any fairness; but one that must guess these things cannot expect to come as close.
"""

from dataclasses import replace

import numpy as np

from crp_gym.customers import at_best, completed
from crp_gym.requests import Requests
from crp_gym.rule import Rule
from crp_gym.scenario import Scenario

from .by_cabin import solve_by_cabin
from .deadline import Deadline
from .groups import Groups
from .optimum_under_rule import optimum_under_rule
from .plan import Plan, plan_of
from .seating_search import best_seating

TIME_LIMIT = 60.0  # seconds, by default


def hindsight_optimum(
    scenario: Scenario,
    requests: Requests,
    time_limit: float = TIME_LIMIT,
    solver: str | None = None,
    rule: Rule | None = None,
) -> Plan:
    """Return the best plan, or at the time limit the best one found, with a bound.

    With a `solver` of PuLP's, the plan is that solver's answer to the paper's MIP. A `rule` must
    have `constrain`.
    """
    requests, deadline = completed(scenario, requests), Deadline(time_limit)
    if rule is not None:
        return optimum_under_rule(scenario, requests, rule, deadline, solver)

    def solve(seats: np.ndarray, theirs: Requests, share: Deadline) -> tuple[np.ndarray, float]:
        return best_seating(seats, Groups(theirs.legs, theirs.size), theirs.price, share, solver)

    if requests.buy_up is None:
        return plan_of(requests, *solve_by_cabin(scenario, requests, solve, deadline))
    best, buy_ups = at_best(scenario, requests)
    coaches, paying = np.full(len(best), -1), best.price > 0
    coaches[paying], bound = solve_by_cabin(scenario, best[paying], solve, deadline)
    return replace(plan_of(best, coaches, bound), buy_ups=(buy_ups * (coaches >= 0)).tolist())
