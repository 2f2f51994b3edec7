"""The bookings of one departure as an export shows them, each in its coach and seats."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from crp_gym.lines.scenario_file import load_scenario, name_key
from crp_gym.scenario import Scenario

from .building.seats import Traveller, in_order_of_leaving
from .cells import text_of
from .log import Log, read_log
from .opening.sources import Source
from .reading import Options, Reading
from .request_file import requests_of, require_one_departure
from .sheet import counted


@dataclass(frozen=True)
class SoldBooking:
    """Travellers who booked one trip together and sit in one coach."""

    reference: str  # unique within the departure
    origin: int  # an index into the scenario's stations
    destination: int  # likewise
    size: int  # the travellers
    fare_class: int  # an index into the scenario's classes; -1 for one that it lacks
    price: float  # for all the travellers
    day: float  # of the booking, since sales opened
    coach: str | None  # as the export names it. It is not checked against the train
    seats: tuple[str, ...]  # likewise: one for each traveller, or none
    rows: str  # where the export has it, for a message: "lines 4, 5"


class SoldDeparture(NamedTuple):
    """What an export shows of one departure. Each list is in order of arrival."""

    path: str  # what messages call the export
    standing: list[SoldBooking]  # the bookings that hold seats
    cancelled: list[SoldBooking]  # those that were cancelled or refunded, as they were made
    refused: list[SoldBooking]  # the requests that a status marks as turned away


def read_sold(
    path: Source, scenario: str | Path | Mapping[str, Any] | Scenario, **options: Unpack[Options]
) -> SoldDeparture:
    """Read the bookings of an export's one departure. It takes the options of `read_requests`.

    A booking keeps the export's reference, or gets one such as "line-7". Where one reference has
    several standing bookings, as a party in two coaches does, they are "P1/1", "P1/2" and so on.
    Where only some of a group cancelled, they are a cancelled booking of their own.
    """
    scenario = load_scenario(scenario)
    log = read_log(path, Reading(**options), scenario, cancelled=True, seated=True)
    require_one_departure(log)
    sold = SoldDeparture(log.sheet.path, [], [], [])
    for request, booking in sorted(_bookings(log, scenario), key=lambda each: each[1].day):
        if log.turned_away[request]:
            sold.refused.append(booking)
        else:
            (sold.cancelled if log.cancelled[request] else sold.standing).append(booking)
    _make_references_unique(sold)
    return sold


def _bookings(log: Log, scenario: Scenario) -> Iterator[tuple[int, SoldBooking]]:
    """Yield each request's number with its bookings: one for each coach that it sits in."""
    requests, travellers = requests_of(log, scenario), _travellers_by_request(log)
    tickets, references, spread = log.seating.tickets, log.sheet.column("booking"), []
    for request in log.departures[0].tolist():
        party = travellers[request]
        by_coach = defaultdict(list)
        for traveller in party:
            by_coach[name_key(traveller.coach), bool(traveller.seat)].append(traveller)
        if len(by_coach) > 1 and not log.cancelled[request]:
            spread.append(request)
        reference = text_of(references[request])
        if log.sheet.values["unnamed"][request]:
            reference = f"{tickets.unit}-{log.sheet.lines[request]}"
        for together in by_coach.values():
            booking = SoldBooking(
                reference=reference,
                origin=int(requests.origin[request]),
                destination=int(requests.destination[request]),
                size=len(together),
                fare_class=int(requests.fare_class[request]),
                price=round(float(requests.price[request]) * _share(together, party), 9),
                day=float(requests.day[request]),
                coach=together[0].coach or None,
                seats=tuple(traveller.seat for traveller in together if traveller.seat),
                rows=tickets.line_name(*sorted({traveller.row for traveller in together})),
            )
            yield request, booking
    for request in spread[:1]:
        warnings.warn(
            f"{log.sheet.place(request)}: this group sits in several coaches, or only some of it "
            f"have seats ({counted(len(spread), 'such group')}). Each part counts as a booking of "
            "its own, with /1, /2 and so on after its reference.",
            stacklevel=1,
        )


def _travellers_by_request(log: Log) -> list[list[Traveller]]:
    """Return the travellers of each request, with their coaches and seats.

    A group that cancelled in part is several requests: those who stay, then those who cancel.
    """
    travellers, lines = log.seating.travellers, log.sheet.lines.tolist()
    refunds = defaultdict(list)
    for refund in log.refunds:
        if refund.travellers:
            refunds[refund.sale_line].append((refund, travellers[refund.line]))
    queues = {
        line: iter(in_order_of_leaving(log.seating.tickets, travellers[line], refunds[line]))
        for line in dict.fromkeys(lines)
    }
    return [list(islice(queues[line], size)) for line, size in zip(lines, log.size, strict=True)]


def _share(some: list[Traveller], party: list[Traveller]) -> float:
    """Return the share of a group's price that `some` of its travellers pay.

    It goes by their own prices if every traveller has one, and else by their number.
    """
    if all(traveller.price > 0 for traveller in party):
        return math.fsum(t.price for t in some) / math.fsum(t.price for t in party)
    return len(some) / len(party)


def _make_references_unique(sold: SoldDeparture) -> None:
    """Number the bookings that share a reference. A sole standing booking keeps it as it is."""
    lists = sold.standing, sold.cancelled, sold.refused
    everywhere = Counter(booking.reference for bookings in lists for booking in bookings)
    standing = Counter(booking.reference for booking in sold.standing)
    numbers: defaultdict[str, Iterator[int]] = defaultdict(lambda: count(1))
    for bookings in lists:
        shared = standing if bookings is sold.standing else everywhere
        for k, booking in enumerate(bookings):
            if shared[booking.reference] > 1:
                names = (f"{booking.reference}/{n}" for n in numbers[booking.reference])
                unused = next(name for name in names if name not in everywhere)
                bookings[k] = replace(booking, reference=unused)
