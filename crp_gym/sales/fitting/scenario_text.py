"""The scenario file that a fit writes."""

import json
from typing import Any, NamedTuple

import numpy as np

from crp_gym.coaches import name_key
from crp_gym.errors import printable
from crp_gym.sales.logs.keys import rows_of
from crp_gym.scenario import Variation
from crp_gym.trips import Trip, next_dearer

from .bookings import Bookings
from .cabin import CoachKeys
from .demand.cancellations import Cancellations
from .demand.estimate import Estimate
from .demand.sharing import differs


class TripDemand(NamedTuple):
    """How many groups ask for one trip, how large they are, and when they ask."""

    demand: float  # requests a departure
    sizes: np.ndarray | None  # weights from size 1; None: the line's
    curve: np.ndarray  # [slice]: weights


class LineDemand(NamedTuple):
    """The demand of each trip, and the group sizes that most of them share."""

    sizes: np.ndarray  # weights from size 1
    trips: list[TripDemand]


class CabinDemand(NamedTuple):
    """All that a scenario file says about the buyers of one cabin."""

    bookings: Bookings  # which give the trips and their fares
    line: LineDemand
    variation: Variation  # between departures
    cancellations: Cancellations
    buy_up: np.ndarray  # [slice]: the share of the refused who ask for a dearer class, if any
    trip_remarks: list[str]  # a comment for each trip


def as_counted(bookings: Bookings, slices: int) -> LineDemand:
    """Return the demand as the log's plain mean counts, with nothing added for refusals.

    Each booking curve splits the sale into `slices` periods. The trips of a class share their group
    sizes and their curve, unless a trip's own clearly differ.
    """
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
    for rows in rows_of(bookings.trip):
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
    """Return an estimated demand, refusals included, in the form that a scenario file needs.

    `demands` has each trip's requests a departure, and `curves` [trip, period of the sale] says
    when they come. The group sizes are the `estimate`'s.
    """

    def from_one(shares: np.ndarray) -> np.ndarray:
        return np.bincount(bookings.sizes - 1, shares)

    return LineDemand(
        from_one(estimate.overall_shares),
        [
            TripDemand(demand, None if (own == estimate.overall_shares).all() else from_one(own), c)
            for demand, own, c in zip(demands, estimate.shares, curves, strict=True)
        ],
    )


def scenario_text(cabins: list[CabinDemand], head: dict[str, Any], remarks: list[str]) -> str:
    """Return a scenario file with the trips of these cabins, of which the first is the main one.

    `head` has the name, the currency and the coaches. The `remarks` become comments at the top.
    """
    bookings, sizes = cabins[0].bookings, _shares(cabins[0].line.sizes)
    keys = {"format": 1, "name": head["name"], "currency": head["currency"], "days": bookings.days}
    lines = [f"# {remark}" for remark in remarks]
    lines += _pairs(keys | {"stations": bookings.stations})
    sold = [bookings.classes[k] for cabin in cabins for k in cabin.bookings.by_price]
    lines += _coach_lines(head["coaches"], sold)
    lines += _pairs({"group_sizes": sizes})
    if variation := _pooled_variation(cabins):
        lines.append(f"variation = {_inline(vars(variation))}")
    timings = [cabin.cancellations.timing for cabin in cabins]
    if dated := [timing for timing in timings if timing is not None]:
        lines += _pairs({"cancel_curve": np.sum(dated, axis=0).tolist()})
    trips = [line for cabin in cabins for line in _trip_lines(cabin, sizes)]
    return "\n".join([*lines, "trips = [", *trips, "]\n"])


def _coach_lines(coaches: CoachKeys, sold: list[str]) -> list[str]:
    """Return the lines of the key `coaches`, for a scenario that has only the classes `sold`.

    A coach whose classes all sold nothing is left out, since a scenario cannot name those.
    """
    if all(isinstance(coach, int) for coach in coaches):
        return _pairs({"coaches": coaches})
    lines, known = [], set(map(name_key, sold))
    for coach in coaches:
        if isinstance(coach, int):
            lines.append(f"  {coach},")
            continue
        classes = [name for name in coach.get("classes", ()) if name_key(name) in known]
        if classes or "classes" not in coach:
            lines.append(f"  {_inline(coach | {'classes': classes or None})},")
        else:
            lines.append(f"  # {printable(_inline(coach))} sold nothing here.")
    return ["coaches = [", *lines, "]"]


def _pooled_variation(cabins: list[CabinDemand]) -> Variation:
    """Return one figure for all cabins of how much demand varies between departures.

    Their variances are averaged, weighted by their numbers of bookings.
    """
    squares = [np.square([each.variation.departure, each.variation.trip]) for each in cabins]
    rows = [len(each.bookings.trip) for each in cabins]
    return Variation(*np.sqrt(np.average(squares, axis=0, weights=rows)).round(3).tolist())


def _trip_lines(cabin: CabinDemand, line_sizes: list[float]) -> list[str]:
    """Return a line of TOML for each of the cabin's trips, with its fare and its demand.

    `line_sizes` are the file's default shares of group sizes, which a trip need not repeat.
    """
    bookings, by_slice, cabin_sizes = cabin.bookings, cabin.buy_up, _shares(cabin.line.sizes)
    buy_up = [_short(share) for share in by_slice] if np.ptp(by_slice) else _short(by_slice[0])
    entries, priced, smallest = [], [], []
    for (origin, destination, fare_class), rows, trip in zip(
        bookings.trips.tolist(), rows_of(bookings.trip), cabin.line.trips, strict=True
    ):
        shares = cabin_sizes if trip.sizes is None else _shares(trip.sizes)
        curve = [_short(x) for x in (trip.curve / trip.curve.mean()).tolist()]
        entry: dict[str, Any] = {"from": bookings.stations[origin]}
        entry |= {"to": bookings.stations[destination]}
        entry["class"] = bookings.classes[fare_class] or None
        entry |= _prices(bookings.size[rows], bookings.price[rows], len(shares))
        entry["demand"] = _short(trip.demand)
        entry["group_sizes"] = None if trip.sizes is None and shares == line_sizes else shares
        entry["curve"] = curve if len(set(curve)) > 1 else None
        entry["cancel"] = _short(cabin.cancellations.shares[fare_class]) or None
        entries.append(entry)
        priced.append(Trip(origin, destination, fare_class, entry["fare"], entry.get("prices", ())))
        smallest.append(next(size for size, share in enumerate(shares, 1) if share))
    buys_up = (next_dearer(priced, smallest, bookings.coach_set[:, None]) >= 0) & by_slice.any()
    return [
        f"  {_inline(entry | {'buy_up': buy_up if buys else None})},"
        + (f"  # {remark}" if remark else "")
        for entry, buys, remark in zip(entries, buys_up, cabin.trip_remarks, strict=True)
    ]


def _prices(size: np.ndarray, price: np.ndarray, largest: int) -> dict[str, Any]:
    """Return a trip's keys `fare` and `prices`, from the size and the price of each booking.

    `fare` is the mean paid a passenger. `prices` is added, up to the `largest` group, where each
    size has one price that is not a multiple of the fare.
    """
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
    """Round the value to so many significant digits, and make it an int if it is whole."""
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded


def _shares(counts: np.ndarray) -> list[float]:
    """Return the counts as rounded shares of their sum, without the zeros at the end."""
    return [_short(share) for share in np.trim_zeros(counts, "b") / counts.sum()]


def _pairs(table: dict[str, Any]) -> list[str]:
    """Return `key = value` in TOML for each entry that is not None."""
    # TOML's strings, numbers and arrays are written as JSON's. Only DEL needs more escaping.
    pairs = ((k, json.dumps(v, ensure_ascii=False)) for k, v in table.items() if v is not None)
    return [f"{key} = {value}".replace("\x7f", "\\u007f") for key, value in pairs]


def _inline(table: dict[str, Any]) -> str:
    """Return the table as one of TOML's inline tables."""
    return f"{{ {', '.join(_pairs(table))} }}"
