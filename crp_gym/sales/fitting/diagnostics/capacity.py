"""Loads that do not match the seats: too many passengers, or a ceiling other than the train's."""

import numpy as np

from crp_gym.errors import InputError
from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.cabin import StatedCabin
from crp_gym.sales.fitting.log_kind import LogKind
from crp_gym.sales.fitting.railway import Railway
from crp_gym.sales.logs.sheet import counted

_SOLD_OUT = 0.95  # a leg with this share of its seats taken has nearly sold out
# A ceiling needs so many departures that stop at it, and this share of them all.
_FEWEST, _SHARE = 5, 0.2


def ceiling(bookings: Bookings) -> tuple[int, int] | None:
    """Look for a cap on sales: a highest load on a leg that many departures reach exactly.

    Return that number of passengers and how many departures reach it, or None.
    """
    peaks = bookings.loads.max(axis=1)
    top = int(peaks.max())
    at_top, just_under = int((peaks == top).sum()), int((peaks == top - 1).sum())
    piled = at_top >= max(_FEWEST, round(len(peaks) * _SHARE, 6), 2 * just_under)
    return (top, at_top) if piled and top > 3 else None


def refuse_trips_without_coach(bookings: Bookings, cabin: StatedCabin) -> None:
    """Raise an error if a trip was sold on which none of its class's coaches runs all the way."""
    sold = np.bincount(bookings.trip, ~bookings.refused, len(bookings.trips)).astype(int)
    for trip in np.flatnonzero(sold * (cabin.largest_group(bookings) == 0))[:1]:
        raise InputError(
            f"The log has {counted(sold[trip], 'booking')} for {bookings.trip_name(trip)}, but no "
            "coach that takes them runs all that way. Correct the coaches' `from`, `to` or "
            "`classes`. If the log lists refused requests too, pass --log-of requests."
        )


def about_unused_coaches(railway: Railway, cabins: list[StatedCabin]) -> list[str]:
    """Return a warning if the file of coaches has some that take none of the log's classes."""
    unused = len(railway.coaches.entries) - sum(len(cabin.seats) for cabin in cabins)
    if unused <= 0:
        return []
    return [
        f"Nobody can sit in {unused:,} of the coaches: one without `classes` takes only the "
        "classes that no coach lists, and the log has none. List its classes."
    ]


def about_the_seats(
    bookings: Bookings, cabin: StatedCabin, kind: LogKind, option: str
) -> list[str]:
    """Return a warning if the numbers of passengers do not match the stated seats.

    It also warns if a log that is read as all requests looks like one of sales alone. `option` is
    the flag that stated the seats.
    """
    loads = bookings.loads
    leg = int((loads.max(axis=0) / cabin.capacity.clip(1)).argmax())  # the fullest for its seats
    most, seats = int(loads[:, leg].max()), int(cabin.capacity[leg])
    if (found := ceiling(bookings)) and found[0] not in cabin.full_loads:
        stated = int(cabin.capacity[loads.max(axis=0).argmax()])
        return [
            f"On {found[1]:,} of {len(loads):,} departures the fullest leg stops at exactly "
            f"{found[0]:,} passengers, and {option} gives {stated:,} seats. If only {found[0]:,} "
            f"were on sale, correct {option}: the demand turned away is found from it."
        ]
    over = int((loads > cabin.capacity).any(axis=1).sum())
    if kind.name == "sales" and over:
        return [
            f"On {over:,} of {len(loads):,} departures a leg sold more than its {seats:,} seats "
            f"(up to {most:,}). Check {option}, and whether cancelled tickets are marked."
        ]
    if kind.name == "requests" and _SOLD_OUT * seats <= most <= seats / _SOLD_OUT:
        return [
            f"Some legs sold out, or nearly, and none has over {most:,} passengers for its "
            f"{seats:,} seats. If the log holds sales alone, the fitted demand understates the "
            "real one: pass --log-of sales."
        ]
    return []
