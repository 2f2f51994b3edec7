"""Policies that see the whole episode."""

from abc import abstractmethod
from typing import Any

import numpy as np

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.policy import Policy
from crp_gym.requests import Requests
from crp_gym.rule import Rule, check_rule
from crp_gym.scenario import Scenario
from crp_gym.solvers.fair_bound import fair_bound
from crp_gym.solvers.modelling import check_solver
from crp_gym.solvers.offline_formulation import require_constrain
from crp_gym.solvers.optimum import TIME_LIMIT, hindsight_optimum
from crp_gym.solvers.plan import Plan


class OfflinePolicy(Policy):
    """A policy that plans an episode from all its requests, and then follows the plan."""

    offline = refuses_wrapped = True
    episodes_per_task = 1
    env: Any = None  # where `act` reads the requests; `make_policy` sets it
    _planned: tuple[Requests, Plan] | None = None

    @abstractmethod
    def plan(self, requests: Requests) -> Plan: ...

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        if self.env is None:
            raise InputError("An offline policy acts only in the environment given to make_policy.")
        request = self._own_layout().request(obs)
        if request is None:
            return self.scenario.coaches
        if self._planned is None or self._planned[0] is not self.env.requests:
            self._planned = self.env.requests, self.plan(self.env.requests)
        plan = self._planned[1]
        coach = plan.coaches[request.number]
        will_pay_more = plan.buy_ups and self.env.repeats < plan.buy_ups[request.number]
        return self.scenario.coaches if coach is None or will_pay_more else coach

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_planned": None}

    def _player(self, index: int) -> Policy:
        if index:
            raise InputError("An offline policy plays one environment at a time.")
        return self


class Exact(OfflinePolicy):
    """Plays the hindsight optimum, which may reject. A `solver` of PuLP's gets the paper's MIP.

    Under a `rule` it is the optimum under that rule, which must have `constrain`.
    """

    rules = ("none",)

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        time_limit: float = TIME_LIMIT,
        solver: str | None = None,
        rule: Rule | None = None,
    ) -> None:
        super().__init__(scenario, fairness)
        self.time_limit, self.solver = check_time_limit(time_limit), check_solver(solver)
        self.rule = check_rule(rule)
        if self.rule is not None:
            require_constrain(self.rule)

    def plan(self, requests: Requests) -> Plan:
        return hindsight_optimum(self.scenario, requests, self.time_limit, self.solver, self.rule)


class FairBound(Exact):
    """Finds a revenue that no plan under FCFS exceeds. Its own plan seats nobody."""

    def __init__(self, scenario: Scenario, time_limit: float) -> None:
        super().__init__(scenario, time_limit=time_limit)
        if scenario.cancels:
            raise UnsupportedError(
                f"No fair bound is known where bookings are cancelled, as on {scenario.name}. "
                "Leave it out."
            )

    def plan(self, requests: Requests) -> Plan:
        bound = fair_bound(self.scenario, requests, self.time_limit)
        return Plan(0.0, bound, False, [None] * len(requests))


def check_time_limit(seconds: float) -> float:
    if not seconds > 0:
        raise InputError(f"A time limit is a number of seconds above 0, not {seconds}.")
    return float(min(seconds, 1e9))  # deadlines are subtracted, which infinity does not survive
