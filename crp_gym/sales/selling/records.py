"""What a departure answers with: decisions, bookings, and plans to re-seat."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from crp_gym.errors import printable
from crp_gym.requests import Request
from crp_gym.scenario import Scenario

Reason = Literal["accepted", "price too low", "no room", "closed"]


@dataclass(frozen=True)
class Decision:
    """The answer to one request. It is true if it accepts, and prints as one sentence.

    Attributes:
        accepted: whether the group gets seats.
        coach: the name of its coach, or None for a refusal.
        seats: the names of its seats, which are none for a refusal.
        price: what the whole group offered.
        reason: `"accepted"`; `"price too low"`; `"no room"`; or `"closed"`, where a rule or the
            policy refuses at any price.
        bid_price: the least price at which the policy would accept. It is 0 where any price would
            do, and None where none would, or where the booking was made without asking the policy.
        currency: the scenario's.
    """

    accepted: bool
    coach: str | None
    seats: tuple[str, ...]
    price: float
    reason: Reason
    bid_price: float | None
    currency: str = field(default="", repr=False)

    def __bool__(self) -> bool:
        return self.accepted

    def __str__(self) -> str:
        def money(amount: float) -> str:
            return f"{amount:,.2f} {self.currency}".rstrip()

        # The bid price is rounded up, so that the amount shown is enough.
        least = money(math.ceil(round((self.bid_price or 0) * 100, 6)) / 100)
        if self.accepted:
            seats = f"seat{'s' * (len(self.seats) > 1)} {', '.join(self.seats)}"
            enough = f" ({least} would do)" if (self.bid_price or 0) >= 0.01 else ""
            return printable(
                f"Accepted at {money(self.price)}{enough}: coach {self.coach}, {seats}."
            )
        causes = {
            "price too low": f"the price is too low, and {least} would do",
            "no room": "there is no room for this group",
            "closed": "sales to this group are closed, at any price",
        }
        return printable(f"Refused at {money(self.price)}: {causes[self.reason]}.")


@dataclass(frozen=True, eq=False)
class Booking:
    """A group that holds seats.

    Attributes:
        request: what it asked for, as `decode` gives a request.
        coach: the name of its coach.
        seats: the names of its seats.
    """

    request: Request
    coach: str
    seats: tuple[str, ...]

    def __eq__(self, other: object) -> bool:
        """Compare by value, which the array in a request would otherwise prevent."""
        return isinstance(other, Booking) and (details(self.request), self.coach, self.seats) == (
            details(other.request),
            other.coach,
            other.seats,
        )


def details(request: Request) -> dict[str, object]:
    """Return what a group asked for, by name. Two requests with equal details are the same."""
    names = "origin", "destination", "size", "fare_class", "price", "day"
    return {name: getattr(request, name) for name in names}


@dataclass(frozen=True)
class Move:
    """A booking that gets other seats, in its old coach or in another.

    Attributes:
        reference: the booking's.
        coach: the name of its new coach.
        seats: the names of its new seats.
        old_coach: the name of the coach that it had.
        old_seats: the names of the seats that it had.
    """

    reference: str
    coach: str
    seats: tuple[str, ...]
    old_coach: str
    old_seats: tuple[str, ...]


@dataclass(frozen=True)
class ReseatingPlan:
    """A new seating of a departure's bookings, which `Departure.apply` carries out.

    Attributes:
        moves: a `Move` for each booking that gets other seats.
        stranded: the references of the bookings that get no seats.
        admitted: whether there was a request to admit, and the plan has room for it.
        proven: whether no seating strands fewer passengers, or as few with fewer groups changing
            coach. Where a request was not admitted, also that no seating could admit it.
        stranded_passengers: the people in the stranded bookings.
        fewest_stranded: a bound: no seating strands fewer passengers.
        fewest_moved: a bound: no seating that strands so few has fewer groups changing coach.
        scenario: the train as it will run.
        newcomer: the admitted request, with the coach and the seats that are kept for it.
        newcomer_reference: under which `apply` books it, if the request came with one.
    """

    moves: tuple[Move, ...]
    stranded: tuple[str, ...]
    admitted: bool
    proven: bool
    stranded_passengers: int
    fewest_stranded: int
    fewest_moved: int
    scenario: Scenario = field(repr=False)
    newcomer: Booking | None = field(repr=False)
    newcomer_reference: str | None = field(repr=False)
    _basis: str = field(repr=False)  # a digest of the seating that the plan starts from

    def as_dict(self) -> dict[str, Any]:
        """Return the plan in JSON's types, as `crp reseat --json` prints it."""
        shown = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        newcomer = self.newcomer and {"coach": self.newcomer.coach, "seats": self.newcomer.seats}
        return shown | {"moves": list(map(asdict, self.moves)), "newcomer": newcomer}

    def __str__(self) -> str:
        changing = sum(move.coach != move.old_coach for move in self.moves)
        proof = (
            "That is proven best: first the fewest stranded, and then the fewest changes of coach."
            if self.proven
            else f"This is not proven best: every seating strands {self.fewest_stranded} or more, "
            f"and one that strands so few has {self.fewest_moved} or more groups change coach."
        )
        return (
            f"Stranded: {self.stranded_passengers} passengers in {len(self.stranded)} groups. "
            f"Groups that change coach: {changing}. "
            f"Groups that change only seats: {len(self.moves) - changing}. {proof}"
        )
