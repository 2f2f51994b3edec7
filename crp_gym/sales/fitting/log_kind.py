"""Whether a log holds the tickets sold, or every request.

Taking requests for sales only wastes the rows that came once the train was full. Taking sales for
requests loses the demand turned away. So a log is one of sales unless it overfills the train.
"""

from typing import NamedTuple

from crp_gym.errors import InputError

from .bookings import Bookings

KINDS = ("sales", "requests")
FULL = 0.99  # of a leg's seats


class LogKind(NamedTuple):
    name: str  # one of `KINDS`
    reason: str  # why it is taken for that


def check_kind(log_of: str | None) -> None:
    if log_of not in (None, *KINDS):
        raise InputError(f"--log-of is sales or requests, not {log_of!r}.")


def tell_kind(bookings: Bookings, seats: int, log_of: str | None, refusals: bool) -> LogKind:
    """`refusals`: a column marks some rows as turned away."""
    if refusals and log_of == "sales":
        raise InputError(
            "--log-of sales: some rows are marked as turned away. Leave out the option, or keep "
            "the rows that were sold with --where."
        )
    if log_of is not None:
        return LogKind(log_of, "--log-of says so")
    if refusals:
        return LogKind("requests", "some rows are marked as turned away")
    peaks = bookings.loads.max(axis=1)
    over = int((peaks > seats).sum())
    full = int((peaks >= FULL * seats).sum()) - over
    if not over:
        return LogKind("sales", f"no leg ever has more passengers than its {seats:,} seats")
    counted = f"{over:,} of {len(peaks):,} departures"
    if full >= 3 * over:
        return LogKind(
            "sales", f"{full:,} departures stop at the {seats:,} seats, with {over:,} over them"
        )
    return LogKind("requests", f"on {counted} a leg has more passengers than its {seats:,} seats")
