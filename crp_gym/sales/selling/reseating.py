"""From a departure's bookings, by name, to the solver that re-seats them, and back."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crp_gym.coaches import name_key
from crp_gym.errors import InputError
from crp_gym.lines.coach_tables import CoachList, read_coaches
from crp_gym.requests import Request, Requests
from crp_gym.rule import Rule
from crp_gym.scenario import Scenario
from crp_gym.solvers.reseating import Reseating, reseat

from .inventory import SeatInventory
from .records import Booking, Move, ReseatingPlan


class Newcomer(NamedTuple):
    """A request that a re-seating makes room for, and the reference to book it under, if any."""

    request: Request
    reference: str | None


def changed_train(now: SeatInventory, without: Any, coaches: Any) -> Scenario:
    """Return the train with its `coaches` replaced, and then `without` those of these names.

    A withdrawn coach keeps its place, with no seats, so that a rule's numbers still mean the same.
    """
    train = now.scenario
    if coaches is not None:
        train = _with_coaches(train, read_coaches(coaches))
    seats, names = np.array(train.seats), SeatInventory(train, now.together)
    without = () if without is None else without
    listed = isinstance(without, Iterable) and not isinstance(without, str)
    for name in without if listed else [without]:
        if not isinstance(name, str):
            raise InputError(f'without takes the names of coaches, as in ["24"]; not {name!r}.')
        try:
            seats[names.coach_number(name)] = 0
        except InputError as error:
            raise InputError(f"without: {error}") from None
    if not seats.any():
        raise InputError("That leaves the train without a coach. Keep at least one.")
    return replace(train, seats=seats)


def _with_coaches(old: Scenario, coaches: CoachList) -> Scenario:
    """Return the line with another train, and warn where that changes who shares the coaches."""
    if old.legs != tuple((leg, leg + 1) for leg in range(len(old.legs))):
        raise InputError(f"{old.name} is a network, and a list of coaches describes a line.")
    if coaches.stations and [*map(name_key, coaches.stations)] != [*map(name_key, old.stations)]:
        stations = ", ".join(old.stations)
        raise InputError(f"{coaches.source} has other stations than this line's: {stations}.")
    seats, details = coaches.build(old.stations, old.classes)
    new = replace(old, seats=seats, coach_details=details)
    own = [{number for coach in each.each_coach for number in coach.classes} for each in (old, new)]
    for number in sorted(own[0] - own[1]):
        warnings.warn(
            f"No coach of the new train lists the class {old.classes[number]!r}, so its groups "
            "will sit with the others. To withdraw their coach instead, use `without`.",
            stacklevel=4,
        )
    for coach in np.flatnonzero(~new.open_coaches[:-1].any(axis=0)):
        warnings.warn(
            f"Coach {new.coach_names[coach]!r} takes no class, since other coaches list them all. "
            "Give it `classes` too.",
            stacklevel=4,
        )
    return new


def solve_seating(
    train: SeatInventory,
    places: Sequence[tuple[Request, str | None, Sequence[str]]],
    **options: Any,
) -> Reseating:
    """Seat these requests in an empty train, as near as can be to their coaches and seats by name.

    A name that the train lacks counts as none. The `options` are those of the solver's `reseat`.
    """
    line, coaches, seats = train.scenario, [], []
    for _, coach_name, seat_names in places:
        coach = None if coach_name is None else train.find_coach(coach_name)
        found = (train.find_seat(coach, name) for name in seat_names)
        coaches.append(-1 if coach is None else coach)
        seats.append([each for each in found if each is not None])

    def column(name: str, kind: type) -> np.ndarray:
        return np.array([getattr(request, name) for request, *_ in places], kind)

    requests = Requests(
        stations=line.stations,
        classes=line.classes,
        day=np.maximum.accumulate(column("day", float)),
        origin=column("origin", np.int64),
        destination=column("destination", np.int64),
        size=column("size", np.int64),
        fare_class=column("class_row", np.int64),
        price=column("price", float),
        legs=column("legs", bool).reshape(len(places), len(line.legs)),
    )
    return reseat(line, requests, coaches, seats, together=train.together, **options)


def plan_reseating(
    now: SeatInventory,
    train: Scenario,
    newcomer: Newcomer | None,
    rule: Rule | None,
    time_limit: float,
) -> ReseatingPlan:
    """Plan new seats in `train` for the bookings of the inventory `now`, and for any newcomer."""
    new = SeatInventory(train, now.together)
    places: list[Any] = [(each.request, each.coach, each.seats) for each in now.bookings.values()]
    places += [(newcomer.request, None, ())] if newcomer else []
    options = {"rule": rule, "replaced": _replaced(now.scenario, train), "time_limit": time_limit}
    found = solve_seating(new, places, admit=newcomer is not None, **options)
    moves, stranded = [], []
    for (reference, old), seats in zip(now.bookings.items(), found.seats, strict=False):
        if not seats:
            stranded.append(reference)
            continue
        coach = new.find_coach(old.coach)
        if set(seats) != {new.find_seat(coach, name) for name in old.seats}:
            moves.append(Move(reference, *new.names(seats), old.coach, old.seats))
    admitted = newcomer if found.admitted else None
    return ReseatingPlan(
        moves=tuple(moves),
        stranded=tuple(stranded),
        admitted=found.admitted,
        proven=found.proven,
        stranded_passengers=sum(now.bookings[each].request.size for each in stranded),
        fewest_stranded=int(found.fewest_stranded),
        fewest_moved=int(found.fewest_moved),
        scenario=train,
        newcomer=Booking(admitted.request, *new.names(found.seats[-1])) if admitted else None,
        newcomer_reference=admitted.reference if admitted else None,
        _basis=now.digest(),
    )


def _replaced(old: Scenario, new: Scenario) -> list[int]:
    """Return the coaches of the `new` train that differ from the one that had their place."""
    return [
        coach
        for coach in range(new.coaches)
        if coach >= old.coaches
        or old.each_coach[coach] != new.each_coach[coach]
        or (old.seats[coach] != new.seats[coach]).any()
    ]
