"""The part of the audit that goes request by request: a user's rule, and seat numbers.

Like the rest of the audit, it uses neither the kernels nor the mask.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crp_gym.ledger import Ledger
from crp_gym.requests import Request, Requests
from crp_gym.rule import Rule, allowed_by
from crp_gym.scenario import Scenario

from .seating import seats_needed


class AuditError(RuntimeError):
    """A plan does not fit the train, is unfair, breaks a rule, or does not earn what it claims."""


class SeatPlan(NamedTuple):
    """The seats of a plan, and how near each other a group's must be."""

    seats: Sequence[Sequence[int]]  # for each request, as actions; empty for a rejected one
    together: str  # "near" or "coach"


class _Auditor:
    """The audit's own copy of the train, which it fills as the plan says."""

    def __init__(
        self, scenario: Scenario, requests: Requests, rule: Rule | None, plan: SeatPlan | None
    ) -> None:
        self.scenario, self.rule, self.plan = scenario, rule, plan
        self.ledger, self.free = Ledger(scenario, requests), np.array(scenario.seats)
        self.unsold = np.array(scenario.seat_map.runs) if plan else np.zeros((0, 0), bool)

    def move(self, request: Request, coach: int, leaves: bool) -> None:
        """Take the group's seats, or give them back if it `leaves`."""
        self.free[coach] += (1 if leaves else -1) * seats_needed(request.size) * request.legs
        if self.plan:
            seats = np.array(self.plan.seats[request.number])
            self.unsold[np.ix_(seats, request.legs)] = leaves

    def allowed(self, request: Request) -> np.ndarray:
        if self.rule is None:
            return np.ones(len(self.free), bool)
        return allowed_by(self.rule, request, self.ledger.train(request.number, self.free.copy()))

    def fits_somewhere(self, request: Request) -> bool:
        need = seats_needed(request.size)
        fits = self.free[:, request.legs].min(axis=1) >= need
        fits &= self.scenario.open_coaches[request.class_row]
        if self.plan:
            edges = self.scenario.seat_map.edges
            unsold = np.asarray(self.unsold[:, request.legs].all(axis=1))
            for coach in np.flatnonzero(fits):
                own = unsold[edges[coach] : edges[coach + 1]]
                side_by_side = b"\1" * need in own.tobytes()
                fits[coach] = side_by_side if self.plan.together == "near" else own.sum() >= need
        return bool(fits.any() and (fits & self.allowed(request)).any())

    def check_seats(self, plan: SeatPlan, request: Request, coach: int) -> None:
        seats, who = sorted(plan.seats[request.number]), f"Request {request.number}"
        need = seats_needed(request.size) if coach >= 0 else 0
        if not len(seats) == len(set(seats)) == need:
            raise AuditError(f"{who} needs {need} different seats, and has {seats}.")
        if not seats:
            return
        first, end = self.scenario.seat_map.edges[coach : coach + 2]
        if not first <= seats[0] <= seats[-1] < end:
            raise AuditError(f"{who} has a seat outside its coach.")
        if plan.together == "near" and seats[-1] - seats[0] != need - 1:
            raise AuditError(f"{who} does not sit on consecutive seats.")
        if not self.unsold[seats][:, request.legs].all():
            raise AuditError(f"{who} has a seat that is not free for its whole trip.")


def audit_steps(
    scenario: Scenario,
    fairness: str,
    requests: Requests,
    answers: Sequence[tuple[int, int]],
    *,
    rule: Rule | None,
    seats: SeatPlan | None,
) -> None:
    """Raise unless each answer keeps the rule, the fairness and the seats when its turn comes.

    `answers` has each request's coach, or -1, and how often it bought up before that.
    """
    if fairness == "strict":
        raise AuditError("Strict fairness moves groups, so it goes with neither rules nor seats.")
    if seats and len(seats.seats) != len(requests):
        raise AuditError("The plan does not list seats for each request.")
    auditor = _Auditor(scenario, requests, rule, seats)
    for number, (coach, buy_ups) in enumerate(answers):
        for gone in auditor.ledger.release_before(number).values():
            auditor.move(*gone, leaves=True)
        for ask in range(buy_ups):
            if not auditor.fits_somewhere(auditor.ledger.request(number, ask)):
                raise AuditError(f"Request {number} bought up, though no coach could take it.")
        request = auditor.ledger.request(number, buy_ups)
        if seats:
            auditor.check_seats(seats, request, coach)
        if coach >= 0:
            if not auditor.allowed(request)[coach]:
                name = scenario.coach_names[coach]
                raise AuditError(
                    f"{type(rule).__name__}.allows forbids request {number} in the coach {name!r}."
                )
            auditor.move(request, coach, leaves=False)
            auditor.ledger.seat(number, buy_ups, coach)
        elif fairness == "fcfs" and auditor.fits_somewhere(request):
            raise AuditError(f"Request {number} was rejected although it fitted.")
