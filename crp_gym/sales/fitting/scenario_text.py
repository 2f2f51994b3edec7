"""The scenario file that a fit writes."""

import json
from typing import Any, NamedTuple

import numpy as np

from crp_gym.scenario import Trip, Variation, next_dearer

from .bookings import Bookings
from .demand.cancellations import Cancellations
from .demand.estimate import Estimate
from .demand.sharing import differs


class TripDemand(NamedTuple):
    demand: float  # requests a departure
    sizes: np.ndarray | None  # weights from size 1; None: the line's
    curve: np.ndarray  # [slice]: weights


class LineDemand(NamedTuple):
    sizes: np.ndarray  # weights from size 1
    trips: list[TripDemand]


class Behaviour(NamedTuple):
    variation: Variation  # between departures
    cancellations: Cancellations
    buy_up: np.ndarray  # [slice]: the share of the refused who ask for a dearer class, if any


def as_counted(bookings: Bookings, slices: int) -> LineDemand:
    """Mean counts. A class shares its sizes and its curve, except with a trip whose own differ."""
    size, fare_class = bookings.size, bookings.fare_class
    moment = np.minimum(bookings.day / bookings.days * slices, slices - 1).astype(np.int64)

    def sizes(which: Any) -> np.ndarray:
        return np.bincount(size[which] - 1, minlength=bookings.sizes[-1])

    def curve(which: Any) -> np.ndarray:
        return np.bincount(moment[which], minlength=slices)

    def choose(own: np.ndarray, shared: np.ndarray) -> np.ndarray:
        return own if differs(own, shared) else shared

    overall, trips = sizes(...), []
    of_class = {
        k: (
            choose(sizes(fare_class == k), overall),
            choose(curve(fare_class == k), np.ones(slices)),
        )
        for k in np.unique(fare_class)
    }
    for rows in rows_by_trip(bookings):
        class_sizes, class_curve = of_class[fare_class[rows[0]]]
        own = choose(sizes(rows), class_sizes)
        demand = len(rows) / bookings.departures
        trips.append(
            TripDemand(demand, None if own is overall else own, choose(curve(rows), class_curve))
        )
    return LineDemand(overall, trips)


def as_estimated(
    bookings: Bookings, estimate: Estimate, demands: np.ndarray, curves: np.ndarray
) -> LineDemand:
    """These `demands` [trip] and `curves` [trip, slice], with the estimate's group sizes."""

    def from_one(shares: np.ndarray) -> np.ndarray:
        return np.bincount(bookings.sizes - 1, shares)

    return LineDemand(
        from_one(estimate.overall_shares),
        [
            TripDemand(demand, None if (own == estimate.overall_shares).all() else from_one(own), c)
            for demand, own, c in zip(demands, estimate.shares, curves, strict=True)
        ],
    )


def rows_by_trip(bookings: Bookings) -> list[np.ndarray]:
    order = np.argsort(bookings.trip, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(bookings.trip[order])))


def scenario_text(
    bookings: Bookings,
    line: LineDemand,
    head: dict[str, Any],
    behaviour: Behaviour,
    remarks: list[str],
    trip_remarks: list[str],
) -> str:
    """`head` has the name, the currency and the coaches. The remarks become comments."""
    keys = {"format": 1, "name": head["name"], "currency": head["currency"], "days": bookings.days}
    keys |= {"stations": bookings.stations, "coaches": head["coaches"]}
    lines = [f"# {remark}" for remark in remarks]
    lines += _pairs(keys | {"group_sizes": (overall := _shares(line.sizes))})
    variation, cancellations, by_slice = behaviour
    buy_up = [_short(share) for share in by_slice] if np.ptp(by_slice) else _short(by_slice[0])
    if variation:
        lines.append(f"variation = {{ {', '.join(_pairs(vars(variation)))} }}")
    if cancellations.timing is not None:
        lines += _pairs({"cancel_curve": cancellations.timing.tolist()})
    entries, priced, smallest = [], [], []
    for (origin, destination, fare_class), rows, trip in zip(
        bookings.trips.tolist(), rows_by_trip(bookings), line.trips, strict=True
    ):
        shares = overall if trip.sizes is None else _shares(trip.sizes)
        curve = [_short(x) for x in (trip.curve / trip.curve.mean()).tolist()]
        entry: dict[str, Any] = {"from": bookings.stations[origin]}
        entry |= {"to": bookings.stations[destination]}
        entry["class"] = bookings.classes[fare_class] or None
        entry |= _prices(bookings.size[rows], bookings.price[rows], len(shares))
        entry["demand"] = _short(trip.demand)
        entry["group_sizes"] = None if trip.sizes is None else shares
        entry["curve"] = curve if len(set(curve)) > 1 else None
        entry["cancel"] = _short(cancellations.shares[fare_class]) or None
        entries.append(entry)
        priced.append(Trip(origin, destination, fare_class, entry["fare"], entry.get("prices", ())))
        smallest.append(next(size for size, share in enumerate(shares, 1) if share))
    lines.append("trips = [")
    buys_up = (next_dearer(priced, smallest) >= 0) & by_slice.any()
    for entry, buys, remark in zip(entries, buys_up, trip_remarks, strict=True):
        entry["buy_up"] = buy_up if buys else None
        lines.append(f"  {{ {', '.join(_pairs(entry))} }},{f'  # {remark}' if remark else ''}")
    return "\n".join([*lines, "]\n"])


def _prices(size: np.ndarray, price: np.ndarray, largest: int) -> dict[str, Any]:
    """The mean fare and, where each size has one price that is not a multiple of it, those."""
    fare = _short(price.sum() / size.sum(), 9)
    pairs = list(zip(size.tolist(), price.tolist(), strict=True))
    listed, by_head = dict(pairs), np.allclose(price, fare * size)
    if len(set(pairs)) == len(listed) < len(size) / 2 and not by_head:
        return {
            "fare": fare,
            "prices": [_short(listed.get(n, n * fare), 9) for n in range(1, largest + 1)],
        }
    return {"fare": fare if fare < 1 or by_head else round(fare, 2)}


def _short(value: float, digits: int = 4) -> float:
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded


def _shares(counts: np.ndarray) -> list[float]:
    return [_short(share) for share in np.trim_zeros(counts, "b") / counts.sum()]


def _pairs(table: dict[str, Any]) -> list[str]:
    """TOML's strings, numbers and arrays are written as JSON's; only DEL needs more escaping."""
    pairs = ((k, json.dumps(v, ensure_ascii=False)) for k, v in table.items() if v is not None)
    return [f"{key} = {value}".replace("\x7f", "\\u007f") for key, value in pairs]
