"""Fares that differ within a class, which a fit replaces by their mean."""

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.logs.building.trips import ENDS
from crp_gym.sales.logs.keys import combined
from crp_gym.sales.logs.log import Log

from .obstacle import Obstacle

WIDE = 0.1  # fares that differ by more than this share of the mean price get a warning
_MOVED = 0.08  # prices move if the cheapest and the dearest fifth of the sale differ by this share
_FEW = 20  # a column with more values than this is not suggested as the class


def fare_spread(bookings: Bookings) -> float:
    """Return how far prices lie from the mean of their trip and size, as a share of all prices."""
    return _spread(bookings.trip * len(bookings.sizes) + bookings.size_index, bookings.price)


def about_fares(bookings: Bookings, log: Log) -> list[str]:
    """Return a warning if fares differ widely within a trip, class and group size."""
    if (spread := fare_spread(bookings)) <= WIDE:
        return []
    return [
        f"Fares differ by {spread:.0%} within a trip, class and group size, and the fit charges "
        "everyone the mean. If late buyers pay more, what a policy can gain is understated. Give "
        f"each fare level a class of its own, as with {_class_option(log)}."
    ]


def moving_prices(bookings: Bookings, log: Log) -> list[Obstacle]:
    """Report prices that depend on when a trip is booked, since the fit assumes fixed fares."""
    request_type = bookings.trip * len(bookings.sizes) + bookings.size_index
    for fare_class, name in enumerate(bookings.classes):
        rows = (bookings.fare_class == fare_class) & (bookings.price > 0)
        if rows.sum() < 100:
            continue
        # Dearer departures may also sell at other times, so their level is taken out.
        level = _less_mean(np.log(bookings.price[rows]), request_type[rows])
        level = _less_mean(level, bookings.departure[rows])
        fifths = np.array_split(level[np.argsort(bookings.moment[rows], kind="stable")], 5)
        moved = float(np.ptp([each.mean() for each in fifths]))
        if moved > max(_MOVED, 6 * level.std() / len(fifths[0]) ** 0.5):
            return [
                Obstacle(
                    f"prices move during the sale ({f'{name} ' if name else ''}by about "
                    f"{np.expm1(moved):.0%}), and sales do not show who would pay another price",
                    "If each price level is a fare of its own, make it a class, as with "
                    f"{_class_option(log)}, and state when it closes with --limit or --advance.",
                )
            ]
    return []


def _less_mean(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Subtract from each value the mean of its group."""
    return values - np.bincount(group, values)[group] / np.bincount(group)[group]


def _spread(kind: np.ndarray, price: np.ndarray) -> float:
    """Return the prices' summed distance from the mean of their `kind`, over their sum."""
    usual = np.bincount(kind, price)[kind] / np.bincount(kind)[kind]
    return float(np.abs(price - usual).sum() / (price.sum() or 1))


def _class_option(log: Log) -> str:
    """Suggest a `--column class=` option that would make each fare level a class of its own.

    It names an unused column of the export that explains the prices, if there is one.
    """
    sheet = log.sheet
    if log.price is not None:
        kind = combined(sheet.key(*ENDS, "class"), log.size)
        spreads = {
            k: _spread(combined(kind, sheet.columns[k].codes), log.price)
            for k in sheet.ignored
            if len(sheet.columns[k].used()) <= _FEW
        }
        if spreads and min(spreads.values()) < _spread(kind, log.price) / 2:
            best = min(spreads, key=spreads.__getitem__)
            return sheet.option("class", *sheet.roles.get("class", []), best)
    return "--column class=CLASS+TARIFF"
