"""A check of a new seating that shares no code with the search for it."""

import numpy as np

from crp_gym.ledger import Ledger
from crp_gym.rule import Rule, allowed_by

from .audit import AuditError
from .reseating_model import Booked
from .seating import seats_needed


def audit_reseating(
    booked: Booked,
    coaches: np.ndarray,
    seats: list[tuple[int, ...]],
    rule: Rule | None,
    settled: np.ndarray,
) -> None:
    """Raise `AuditError` unless each group can have these `seats`, in its coach of `coaches`.

    `settled` [group] marks the groups that the rule is not asked about if they keep their coach.
    """
    train, requests = booked.train, booked.requests
    seat_map, sold = train.seat_map, set()
    for group, (coach, own) in enumerate(zip(coaches.tolist(), seats, strict=True)):
        if len(own) != (seats_needed(requests.size[group]) if coach >= 0 else 0):
            raise AuditError(f"Group {group} has {len(own)} seats.")
        if own and not train.open_coaches[requests.fare_class[group], coach]:
            raise AuditError(f"Coach {coach} does not take the class of group {group}.")
        if booked.near and set(own) != set(booked.seats[group]) and (np.diff(own) != 1).any():
            raise AuditError(f"The new seats of group {group} are not side by side.")
        for seat in own:
            for leg in np.flatnonzero(requests.legs[group]).tolist():
                if seat_map.coach[seat] != coach or not seat_map.runs[seat, leg]:
                    raise AuditError(f"Coach {coach} has no seat {seat} on leg {leg}.")
                if (seat, leg) in sold:
                    raise AuditError(f"Seat {seat} is given twice on leg {leg}.")
                sold.add((seat, leg))
    if rule is None:
        return
    ledger, free = Ledger(train, requests), train.seats.copy()
    asked = ~settled | (coaches != booked.coaches)
    for group in sorted(np.flatnonzero(coaches >= 0).tolist(), key=asked.item):
        request, coach = ledger.request(group), coaches.item(group)
        if asked[group] and not allowed_by(rule, request, ledger.train(group, free.copy()))[coach]:
            raise AuditError(
                f"{type(rule).__name__} does not allow group {group} in coach {coach}."
            )
        ledger.seat(group, 0, coach)
        free[coach, request.legs] -= len(seats[group])
