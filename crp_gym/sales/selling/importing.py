"""From the bookings of an export to the events of a departure."""

from dataclasses import replace
from typing import Any

from crp_gym.errors import InputError
from crp_gym.requests import Request, build_request
from crp_gym.rule import Rule
from crp_gym.scenario import Scenario

from ..logs.sold import SoldBooking, SoldDeparture
from .events import Requested
from .inventory import SeatInventory, SeatTakenError
from .records import details
from .reseating import solve_seating


def events_of(sold: SoldDeparture, train: SeatInventory, rule: Rule | None) -> list[Requested]:
    """Return an event for each request of the export, in the order of their days.

    A standing booking keeps its coach and seats as sold. Those that the export lacks are chosen in
    the empty `train`, under the `rule`.
    """
    sold = sold._replace(standing=[_with_class(sold, train, each) for each in sold.standing])
    places, events = _places(sold, train, rule), []
    for booking in sorted([*sold.standing, *sold.cancelled, *sold.refused], key=lambda b: b.day):
        fields: dict[str, Any] = details(_request(train.scenario, booking)) | {"reason": "closed"}
        if booking.reference in places:
            coach, seats = places[booking.reference]
            fields |= {"reason": "accepted", "coach": coach, "seats": list(seats)}
        events.append(Requested(reference=booking.reference, asked=False, **fields))
    return events


def _with_class(sold: SoldDeparture, train: SeatInventory, booking: SoldBooking) -> SoldBooking:
    """Return a booking whose class settles where it may sit, by its coach if need be, or raise."""
    line = train.scenario
    if booking.fare_class >= 0 or not line.has_cabins:
        return booking
    coach = None if booking.coach is None else train.find_coach(booking.coach)
    if coach is not None and line.open_coaches[-1, coach]:
        return booking
    if coach is not None and line.open_coaches[:-1, coach].sum() == 1:
        return replace(booking, fare_class=int(line.open_coaches[:, coach].argmax()))
    raise InputError(
        f"{sold.path}, {booking.rows}: this booking's class is none of {', '.join(line.classes)}, "
        "so it is unclear where it sits. Use those names in the export, or add its coach."
    )


def _request(scenario: Scenario, booking: SoldBooking) -> Request:
    ends, day = (booking.origin, booking.destination), booking.day
    size, fare_class, price = booking.size, booking.fare_class, booking.price
    return build_request(
        scenario, ends, size=size, fare_class=fare_class, price=price, number=0, day=day
    )


def _places(
    sold: SoldDeparture, train: SeatInventory, rule: Rule | None
) -> dict[str, tuple[str, tuple[str, ...]]]:
    """Return the names of each standing booking's coach and seats, by its reference."""
    requests = [_request(train.scenario, booking) for booking in sold.standing]
    for booking, request in zip(sold.standing, requests, strict=True):
        _add_as_sold(sold, train, booking, request)
    places = {reference: (each.coach, each.seats) for reference, each in train.bookings.items()}
    if len(places) == len(sold.standing):
        return places

    wishes = [(r, b.coach, b.seats) for r, b in zip(requests, sold.standing, strict=True)]
    found = solve_seating(SeatInventory(train.scenario, train.together), wishes, rule=rule)
    for booking, seats in zip(sold.standing, found.seats, strict=True):
        place = train.names(seats) if seats else None
        if (
            place is None
            or (booking.coach and train.find_coach(place[0]) != train.find_coach(booking.coach))
            or (booking.seats and set(seats) != set(train.held[booking.reference].tolist()))
        ):
            raise InputError(
                f"{sold.path}, {booking.rows}: the export does not give every booking's seats, and "
                f"no seating was found that holds them all as sold, under together="
                f"{train.together!r}. Check the coaches, or add the columns coach and seat."
            )
        places.setdefault(booking.reference, place)
    return places


def _add_as_sold(
    sold: SoldDeparture, train: SeatInventory, booking: SoldBooking, request: Request
) -> None:
    """Check a booking's coach, and give it its seats if the export names them."""
    coach = booking.coach or (
        train.scenario.coach_names[0] if train.scenario.coaches == 1 else None
    )
    try:
        if coach is None and booking.seats:
            raise InputError("it has seats but no coach. Name that column, as in coach=HEADING.")
        if coach is not None:
            train.check_takes(train.coach_number(coach), request)
            if booking.seats:
                train.add(booking.reference, request, train.seat_numbers(coach, booking.seats))
    except SeatTakenError as error:
        others = "".join(f" and {b.rows}" for b in sold.standing if b.reference == error.holder)
        cure = "Correct the export, or read one departure at a time."
        raise InputError(f"{sold.path}, {booking.rows}{others}: {error} {cure}") from None
    except InputError as error:
        raise InputError(f"{sold.path}, {booking.rows}: {error}") from None
