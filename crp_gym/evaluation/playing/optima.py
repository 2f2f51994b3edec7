"""A folder of solved hindsight optima, which any number of runs may share.

A file is named by a digest of the whole problem: the seats, and each request's legs, its size, the
coaches that take it, and the most that it would pay and not get back. So it cannot go stale, and
serves under every kind of fairness. Its plan is audited at each use.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from crp_gym.customers import at_best
from crp_gym.requests import Requests
from crp_gym.runtime.files.storage import read_sealed, write_sealed
from crp_gym.scenario import Scenario
from crp_gym.solvers.audit import audit
from crp_gym.solvers.plan import plan_of

from .outcome import Outcome, outcome_of, played_of


class Optima:
    def __init__(self, folder: Path, time_limit: float) -> None:
        self.folder, self.time_limit = folder, time_limit

    def find(self, scenario: Scenario, episodes: Iterable[Requests]) -> list[Outcome] | None:
        """Return the stored optimum of each episode, or None unless all of them are stored."""
        outcomes = []
        for requests in episodes:
            if (outcome := self._find(scenario, requests)) is None:
                return None
            outcomes.append(outcome)
        return outcomes

    def _find(self, scenario: Scenario, requests: Requests) -> Outcome | None:
        """Return an episode's stored optimum, or None if this run could do better or has none."""
        best, buy_ups = at_best(scenario, requests)
        problem = _digest(scenario, best)
        stored = read_sealed(self.folder / f"{problem}.json", problem)
        if stored is None or (not stored["proven"] and stored["time_limit"] < self.time_limit):
            return None
        coaches = np.array(stored["coaches"], np.int64)
        plan = plan_of(best, coaches, stored["bound"])
        plan = replace(plan, buy_ups=np.where(coaches >= 0, buy_ups, 0).tolist())
        audit(scenario, "none", requests, coaches, stored["revenue"], plan.buy_ups)
        return outcome_of(scenario, requests, played_of(plan, stored["seconds"]))

    def keep(self, scenario: Scenario, requests: Requests, outcome: Outcome) -> None:
        problem = _digest(scenario, at_best(scenario, requests)[0])
        content = {
            key: outcome[key] for key in ("revenue", "bound", "proven", "coaches", "seconds")
        }
        write_sealed(
            self.folder / f"{problem}.json", problem, content | {"time_limit": self.time_limit}
        )


def _digest(scenario: Scenario, requests: Requests) -> str:
    arrays = [scenario.seats, np.packbits(requests.legs, axis=1), requests.size, requests.price]
    if scenario.has_cabins:  # only then, so that the files of earlier releases keep their names
        arrays.append(np.packbits(scenario.open_coaches[requests.fare_class], axis=1))
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()[:32]
