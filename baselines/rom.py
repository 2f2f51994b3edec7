"""The paper's policies for the random order model. They use no forecast but the expected count."""

from collections import Counter

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.solvers import modelling

from .baseline import Baseline, Coaches
from .guarantees import group_share, nr_best_q
from .models.history import Columns, History, HistoryInPulp, Kind, Ties


class Rom(Baseline):
    """NR(q): watch the first q·n requests; then accept as the LP over all so far would.

    Args:
        q: the share of the expected requests to watch. The default is the paper's, 1 / (2 − δ).
        ties: how a trip's seats go to its group sizes, if there is no `solver`.
        solver: a solver of PuLP's for the LP, which then settles the ties.
        columns: with a `solver`, what the LP has a variable for. The paper's is `request-coach`.
    """

    rules = ("none",)
    by_cabin = True

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        q: float | None = None,
        ties: Ties = "proportional",
        solver: str | None = None,
        columns: Columns = "type",
    ) -> None:
        super().__init__(scenario, fairness)
        self.q = nr_best_q(group_share(scenario)) if q is None else q
        if not 0 <= self.q <= 1:
            raise InputError(f"q must be from 0 to 1, not {q}.")
        if solver is not None and ties != "proportional":
            raise InputError("A solver settles the ties itself. Leave out ties, or solver.")
        if solver is None and columns != "type":
            raise InputError("columns shapes the LP for a solver. Add one, as in solver=HiGHS.")
        self.ties, self.solver, self.columns = ties, modelling.check_solver(solver), columns
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.accepted: Counter[Kind] = Counter()
        if self.solver is None:
            self.history = History(self.scenario, self.ties)
        else:
            self.history = HistoryInPulp(self.scenario, self.solver, self.columns)

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        kind, coach = self.history.add(request), coaches.first_fit()
        if request.number + 1 <= self.q * self.scenario.expected_requests or coach is None:
            return None
        if self.rng.random() >= self.chance(kind):
            return None
        self.accepted[kind] += 1
        return coach

    def chance(self, kind: Kind) -> float:
        """Return the chance of accepting the request on show, which is of this `kind`."""
        return self.history.served(*kind).itself


class AdaptiveRom(Rom):
    """Play as `rom` does, but let only the accepted groups use up the LP's places for a type."""

    def chance(self, kind: Kind) -> float:
        return self.history.served(*kind).kind - self.accepted[kind]
