"""Rows that add up a day's tickets. A fit would take each for one large group."""

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.logs.keys import combined

from .obstacle import Obstacle

_FEWEST = 20  # pairs that chance must give, for their absence to tell
_OVERSIZE = 0.02  # this share of rows over a coach's seats tells too, if rows are large
_LARGE = 5  # passengers in the mean row


def daily_totals(bookings: Bookings, largest_coach: int) -> list[Obstacle]:
    """Report an export whose rows seem to be each day's totals, and not single bookings.

    Tickets often share their day, trip and fare with another of their departure; totals never do.
    Chance gives half as many such pairs within a departure as between it and the next.
    """
    if not bookings.resolution or bookings.size.max() == 1:
        return []
    fare = np.unique((bookings.price / bookings.size).round(2), return_inverse=True)[1]
    cell = combined(bookings.trip, bookings.day.round().astype(np.int64), fare)
    keys, rows = np.unique(
        cell * (bookings.departures + 1) + bookings.departure, return_counts=True
    )
    within = (rows * (rows - 1)).sum() / 2
    by_chance = (rows[1:] * rows[:-1])[np.diff(keys) == 1].sum() / 2
    oversize = (bookings.size > largest_coach).mean() > _OVERSIZE and bookings.size.mean() > _LARGE
    if not (oversize or (by_chance >= _FEWEST and within < by_chance / 10)):
        return []
    return [
        Obstacle(
            "the rows seem to be daily totals, not bookings, so groups and their order are unknown",
            "Export a row for each booking. If these are bookings, add their time of day.",
        )
    ]
