"""All that can happen to a departure. Its state is what these events leave, in their order.

Stations and classes are indices into the scenario's. Coaches and seats are names.
"""

from typing import Annotated, Any, Literal

from pydantic import Field

from crp_gym import limits
from crp_gym.runtime.files.documents import Document

from .records import Reason


class Requested(Document):
    """The record of one request and its answer, in a departure's history.

    `asked` is false if the policy did not give the answer, as for a booking from an export.
    """

    event: Literal["request"] = "request"
    reference: str
    origin: int = Field(ge=0)
    destination: int = Field(ge=0)
    size: int = Field(ge=1, le=limits.GROUP_SIZE)
    fare_class: int | None = Field(ge=0)
    price: float = Field(ge=0, le=limits.PRICE * limits.GROUP_SIZE)
    day: float = Field(ge=0)
    asked: bool
    reason: Reason
    bid_price: float | None = None
    coach: str | None = None
    seats: list[str] = []  # noqa: RUF012


class Cancelled(Document):
    """A booking gave its seats back."""

    event: Literal["cancel"] = "cancel"
    reference: str
    day: float = Field(ge=0)


class Place(Document):
    """Where a booking sits."""

    coach: str
    seats: list[str] = Field(min_length=1)


class Reseated(Document):
    """The record of a re-seating: which bookings moved, and which were left without seats.

    If the coaches changed, `train` has the new scenario.
    """

    event: Literal["reseat"] = "reseat"
    train: dict[str, Any] | None
    moves: dict[str, Place]
    stranded: list[str]


class PolicyChanged(Document):
    """The departure was loaded with another policy or rule than it had been sold by."""

    event: Literal["policy"] = "policy"


Event = Annotated[Requested | Cancelled | Reseated | PolicyChanged, Field(discriminator="event")]
