"""Fares that differ within a class, which a fit replaces by their mean."""

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.logs.building.trips import ENDS
from crp_gym.sales.logs.log import Log
from crp_gym.sales.logs.sheet import combined

WIDE = 0.1  # a spread, as a share of the mean price
_FEW = 20  # values of a column that could be a class


def fare_spread(bookings: Bookings) -> float:
    """The mean distance of a price from that of its trip, class and size, over the mean price."""
    return _spread(bookings.trip * len(bookings.sizes) + bookings.size_index, bookings.price)


def about_fares(bookings: Bookings, log: Log) -> list[str]:
    if (spread := fare_spread(bookings)) <= WIDE:
        return []
    return [
        f"Fares differ by {spread:.0%} within a trip, class and group size, and the fit charges "
        "everyone the mean. If late buyers pay more, what a policy can gain is understated. Give "
        f"each fare level a class of its own, as with {_class_option(log)}."
    ]


def _spread(kind: np.ndarray, price: np.ndarray) -> float:
    usual = np.bincount(kind, price)[kind] / np.bincount(kind)[kind]
    return float(np.abs(price - usual).sum() / (price.sum() or 1))


def _class_option(log: Log) -> str:
    """With the ignored column that explains most of the spread, if one does."""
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
