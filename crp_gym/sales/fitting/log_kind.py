"""Whether a log holds the tickets sold, or every request.

Taking requests for sales only wastes the rows that came once the train was full. Taking sales for
requests loses the demand turned away. So a log is one of sales unless it overfills the train.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.errors import InputError

from .bookings import Bookings
from .cabin import StatedCabin

KINDS = ("sales", "requests")
FULL = 0.99  # a leg with this share of its seats taken counts as full
_FULL_FOR_EACH_OVER = 3  # with so many departures full for each overfull one, those are slips


class LogKind(NamedTuple):
    """Whether a log is taken to hold only the sales or every request, and the reason."""

    name: str  # one of `KINDS`
    reason: str  # a clause that follows "since"


def check_kind(log_of: str | None) -> None:
    """Raise an error unless `--log-of` is "sales", "requests" or not given."""
    if log_of not in (None, *KINDS):
        raise InputError(f"--log-of is sales or requests, not {log_of!r}.")


def tell_kind(
    bookings: Bookings, cabin: StatedCabin, log_of: str | None, refusals: bool
) -> LogKind:
    """Decide from the main cabin's bookings whether the log holds sales or requests.

    `log_of` is the user's word on it, and `refusals` says that some rows are marked as turned away.
    """
    if refusals and log_of == "sales":
        raise InputError(
            "--log-of sales: some rows are marked as turned away. Leave out the option, or keep "
            "the rows that were sold with --where."
        )
    if log_of is not None:
        return LogKind(log_of, "--log-of says so")
    if refusals:
        return LogKind("requests", "some rows are marked as turned away")
    over, seats = int((bookings.loads > cabin.capacity).any(axis=1).sum()), seats_in_words(cabin)
    full = int(is_full(bookings, cabin).sum()) - over
    leg = "leg of the main cabin" if cabin.name else "leg"
    if not over:
        return LogKind("sales", f"no {leg} ever has more passengers than its {seats}")
    if full >= _FULL_FOR_EACH_OVER * over:
        return LogKind("sales", f"{full:,} departures stop at the {seats}, with {over:,} over them")
    counted = f"{over:,} of {bookings.departures:,} departures"
    return LogKind("requests", f"on {counted} a {leg} has more passengers than its {seats}")


def is_full(bookings: Bookings, cabin: StatedCabin) -> np.ndarray:
    """Return [departure]: whether some leg of the cabin is full, or over its seats."""
    return np.asarray((bookings.loads >= FULL * cabin.capacity.clip(1)).any(axis=1))


def seats_in_words(cabin: StatedCabin) -> str:
    """Return "104 seats", or just "seats" where one number would not hold for the whole train."""
    return "seats" if cabin.name or np.ptp(cabin.capacity) else f"{cabin.most_seats:,} seats"
