"""A departure's events, and the bookings and answers that they leave."""

from typing import NamedTuple

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.policies.encoding import check_day
from crp_gym.requests import Request, build_request
from crp_gym.scenario import Scenario

from .events import Cancelled, Event, Requested, Reseated
from .inventory import SeatInventory
from .records import Decision


class Answered(NamedTuple):
    """A request with its first answer."""

    reference: str
    request: Request  # with its own day
    shown: Request  # as the policy saw it, on a clock that never goes back
    decision: Decision
    asked: bool  # whether the policy made the decision, and not an export or a re-seating


class SaleHistory:
    """The state of a departure, apart from its policy. Only `record` changes it.

    Attributes:
        opening: the scenario with which sales opened.
        inventory: the train as it is now, with its bookings.
        events: all that has happened, in order.
        requests: every request so far, as `Answered`.
        answers: the same, by reference.
        day: that of the latest request.
    """

    def __init__(self, scenario: Scenario, together: str) -> None:
        self.opening, self.inventory = scenario, SeatInventory(scenario, together)
        self.events: list[Event] = []
        self.requests: list[Answered] = []
        self.answers: dict[str, Answered] = {}
        self.day = 0.0

    def as_shown(self, request: Request) -> Request:
        """Return the next request as the policy is to see it: with its number, and not in the past.

        A refused group that asks again in the next dearer class keeps its number, as it does in
        the environment, so that a policy counts it once.
        """
        number = 0
        if self.requests:
            last = self.requests[-1]
            number = last.shown.number + (not self._buys_up(last, request))
        if number > limits.REQUESTS:
            raise InputError(f"A departure answers at most {limits.REQUESTS:,} requests.")
        return request._replace(number=number, day=max(request.day, self.day))

    def _buys_up(self, last: Answered, request: Request) -> bool:
        line, before = self.opening, last.request
        if last.decision.accepted or not line.buys_up or before.type is None:
            return False
        dearer = line.dearer[line.type_trip[before.type]]
        return bool(
            dearer >= 0
            and (line.trips[dearer].fare_class, before.origin, before.destination, before.size)
            == (request.fare_class, request.origin, request.destination, request.size)
            and before.day == request.day
        )

    def request_of(self, event: Requested) -> Request:
        """Return the request of an event, or raise if the line has no such journey or class."""
        line, ends = self.opening, (event.origin, event.destination)
        known = max(ends) < len(line.stations) and (event.fare_class or 0) < len(line.classes)
        if not (known and line.route(*ends).any()):
            raise InputError("the line has no such journey or class.")
        size, day = event.size, check_day(line, event.day)
        return build_request(
            line, ends, size=size, fare_class=event.fare_class, price=event.price, number=0, day=day
        )

    def record(self, event: Event) -> None:
        """Apply a request, cancellation or re-seating to the train, and add it to the history.

        If it is not possible, raise `InputError` and change nothing.
        """
        if isinstance(event, Requested):
            self._answer(event)
        elif isinstance(event, Cancelled):
            self._require_bookings(event.reference)
            self.inventory.remove(event.reference)
        elif isinstance(event, Reseated):
            self.inventory = self.reseated(event)
        self.events.append(event)

    def _answer(self, event: Requested) -> None:
        request, accepted = self.request_of(event), event.reason == "accepted"
        shown = self.as_shown(request)
        request = request._replace(number=shown.number)
        if event.reference in self.answers:
            raise InputError(f"the reference {event.reference!r} is used twice.")
        if accepted:
            if event.coach is None:
                raise InputError("a booking has no coach.")
            seats = self.inventory.seat_numbers(event.coach, event.seats)
            self.inventory.add(event.reference, request, seats)
        answer = event.coach, tuple(event.seats), event.price, event.reason, event.bid_price
        decision = Decision(accepted, *answer, self.opening.currency)
        self.requests.append(Answered(event.reference, request, shown, decision, event.asked))
        self.answers[event.reference] = self.requests[-1]
        self.day = shown.day

    def reseated(self, event: Reseated) -> SeatInventory:
        """Return the inventory that a re-seating would leave, checked seat by seat."""
        self._require_bookings(*event.moves, *event.stranded)
        old = self.inventory
        train = old.scenario if event.train is None else load_scenario(event.train)
        if (train.legs, train.classes) != (old.scenario.legs, old.scenario.classes):
            raise InputError("the new train runs on another line.")
        new, stranded = SeatInventory(train, old.together), set(event.stranded)
        for reference, booking in old.bookings.items():
            if reference not in stranded:
                place = event.moves.get(reference) or booking
                new.add(reference, booking.request, new.seat_numbers(place.coach, place.seats))
        return new

    def _require_bookings(self, *references: str) -> None:
        for reference in references:
            if reference not in self.inventory.bookings:
                raise InputError(f"no booking has the reference {reference!r}.")
