"""A scenario estimated from booking logs."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from .. import limits
from ..errors import InputError
from ..formats.scenario_file import name_key, parse_scenario
from ..logs.log import Log, Reading, read_log
from .fit_warnings import fit_warnings
from .station_order import station_order, trip_ends

SLICES = 5
_SIGNIFICANCE = 0.01


class Fitted(NamedTuple):
    text: str  # a scenario file
    warnings: list[str]


def fit_scenario(
    paths: Sequence[Path],
    coaches: list[int],
    reading: Reading,
    *,
    name: str = "fitted",
    stations: Sequence[str] = (),
    days: float | None = None,
    currency: str | None = None,
    slices: int = SLICES,
) -> Fitted:
    """Demand is the mean count a departure, and a fare the mean paid a passenger.

    A class shares its group sizes and booking curve among its trips, except with a trip whose own
    differ significantly (chi-squared, 1%). A curve that does not differ from flat is left out.
    """
    if not 1 <= slices <= 1000 or not (days is None or 0 < days <= limits.DAYS):
        raise InputError(f"--slices goes from 1 to 1,000, and --days up to {limits.DAYS:,}.")
    logs = [read_log(path, reading, stations) for path in paths]
    for log in logs:
        if log.price is None:
            raise InputError(f"{log.sheet.path}: fares need a column price. Add one.")
    if not any(len(log.size) for log in logs):
        raise InputError(f"{paths[0]}: there are no requests to fit. Check the file.")
    if len(signs := sorted({log.currency for log in logs} - {""})) > 1:
        raise InputError(f"The logs' prices are in {' and '.join(signs)}. Convert them to one.")
    line = tuple(stations) or station_order(logs)
    days_given = days is not None
    days = days or max(math.ceil(min(max(log.time.max(initial=0) for log in logs), limits.DAYS)), 1)
    classes: dict[str, tuple[int, str]] = {}
    rows = np.hstack([_columns(log, line, classes, days) for log in logs])
    origin, destination, fare_class, size = rows[:4].astype(np.int64)
    price, moment = rows[4], np.minimum(rows[5] / days * slices, slices - 1).astype(np.int64)
    departures = sum(len(log.departures) for log in logs)

    def sizes(which: Any) -> np.ndarray:
        return np.bincount(size[which] - 1, minlength=size.max())

    def curve(which: Any) -> np.ndarray:
        return np.bincount(moment[which], minlength=slices)

    overall, trips = sizes(...), []
    key = (origin * len(line) + destination) * len(classes) + fare_class
    order = np.argsort(key, kind="stable")
    by_class = [(sizes(fare_class == k), curve(fare_class == k)) for k in range(len(classes))]
    names = [name for _, name in classes.values()]
    for trip in np.split(order, 1 + np.flatnonzero(np.diff(key[order]))):
        first = trip[0]
        class_sizes, class_curve = by_class[fare_class[first]]
        own_sizes = _choose(sizes(trip), _choose(class_sizes, overall))
        own_curve = _choose(curve(trip), _choose(class_curve, np.ones(slices)))
        entry: dict[str, Any] = {"from": line[origin[first]], "to": line[destination[first]]}
        entry["class"] = names[fare_class[first]] or None
        entry |= _prices(size[trip], price[trip], len(_shares(own_sizes)))
        entry["demand"] = _short(len(trip) / departures)
        entry["group_sizes"] = None if own_sizes is overall else _shares(own_sizes)
        entry["curve"] = (
            [_short(x) for x in own_curve / own_curve.mean()] if np.ptp(own_curve) else None
        )
        trips.append(entry)

    head = {"format": 1, "name": name, "currency": currency or "".join(signs), "days": days}
    head |= {"stations": line, "coaches": coaches, "group_sizes": _shares(overall)}
    text = f"# Fitted to {len(size):,} requests. Departures: {departures:,}.\n"
    text += "".join(f"{pair}\n" for pair in _pairs(head)) + "trips = [\n"
    text += "".join(f"  {{ {', '.join(_pairs(trip))} }},\n" for trip in trips) + "]\n"
    parse_scenario(Path("the fitted scenario"), text)
    return Fitted(text, fit_warnings(logs, line, coaches, days_given))


def _columns(
    log: Log, line: tuple[str, ...], classes: dict[str, tuple[int, str]], days: float
) -> np.ndarray:
    origin, destination = trip_ends(log, line)
    names, named = log.names("class")
    index = [classes.setdefault(name_key(name), (len(classes), name))[0] for name in names]
    if len(classes) > limits.CLASSES:
        raise InputError(
            f"{log.sheet.path}: over the limit of {limits.CLASSES} classes. Merge some."
        )
    return np.array(
        [origin, destination, np.array(index)[named], log.size, log.price, log.days(days)]
    )


def _choose(own: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """`own` counts if they are unlikely to come from the `shared` distribution, else `shared`."""
    expected = shared / shared.sum() * own.sum()
    large = expected >= 5  # the test needs that many; the rest form one cell
    seen, expected = (np.append(x[large], x[~large].sum()) for x in (own, expected))
    seen, expected = seen[expected > 0], expected[expected > 0]
    statistic = ((seen - expected) ** 2 / expected).sum()
    return own if len(seen) > 1 and chdtrc(len(seen) - 1, statistic) < _SIGNIFICANCE else shared


def _prices(size: np.ndarray, price: np.ndarray, largest: int) -> dict[str, Any]:
    """The mean fare and, where each size has one price that is not a multiple of it, those."""
    fare = _short(price.sum() / size.sum(), 9)
    listed = dict(zip(size.tolist(), price.tolist(), strict=True))
    fixed = len(np.unique([size, price], axis=1).T) == len(listed) < len(size) / 2
    if fixed and not np.allclose(price, fare * size):
        return {
            "fare": fare,
            "prices": [_short(listed.get(n, n * fare), 9) for n in range(1, largest + 1)],
        }
    return {"fare": fare if fare < 1 or np.allclose(price, fare * size) else round(fare, 2)}


def _short(value: float, digits: int = 4) -> float:
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded


def _shares(counts: np.ndarray) -> list[float]:
    return [_short(share) for share in np.trim_zeros(counts, "b") / counts.sum()]


def _pairs(table: dict[str, Any]) -> list[str]:
    """TOML's strings, numbers and arrays are written as JSON's; only DEL needs more escaping."""
    pairs = ((k, json.dumps(v, ensure_ascii=False)) for k, v in table.items() if v is not None)
    return [f"{key} = {value}".replace("\x7f", "\\u007f") for key, value in pairs]
