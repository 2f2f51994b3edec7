"""What in a booking log may mislead the scenario fitted to it."""

import numpy as np

from ..logs.log import Log
from .station_order import trip_ends

_SOLD_OUT = 0.95


def fit_warnings(
    logs: list[Log], line: tuple[str, ...], coaches: list[int], days_given: bool
) -> list[str]:
    found = _sold_out(logs, line, sum(coaches)) + _thin_departure(logs)
    if not days_given:
        found += _stray_time(logs)
    if too_large := sum(int((log.size > max(coaches)).sum()) for log in logs):
        found.append(
            f"{too_large:,} groups are larger than the largest coach, of {max(coaches)} seats. "
            "Check --coaches: 2x68 is two coaches of 68 seats."
        )
    return found


def _stray_time(logs: list[Log]) -> list[str]:
    times = np.concatenate([log.time for log in logs])
    usual = np.quantile(times, 0.95, method="lower")
    if len(times) < 20 or times.max() <= 3 * usual + 1:
        return []
    log = max(logs, key=lambda log: log.time.max(initial=0))
    return [
        f"{log.sheet.place(int(log.time.argmax()))}: this row stretches the sale to "
        f"{times.max():,.0f} days, and 95% of the rows lie within {usual:,.0f}. That coarsens the "
        "booking curves. Check its time, or raise --slices."
    ]


def _thin_departure(logs: list[Log]) -> list[str]:
    departures = [(log, rows) for log in logs for rows in log.departures if len(rows)]
    usual = np.median([len(rows) for _, rows in departures])
    log, rows = min(departures, key=lambda departure: len(departure[1]))
    if len(rows) >= usual / 10:
        return []
    return [
        f"{log.sheet.place(rows[0])}: this row's departure has {len(rows)} of the usual "
        f"{usual:,.0f} requests, which lowers the fitted demand. Check its date."
    ]


def _sold_out(logs: list[Log], line: tuple[str, ...], seats: int) -> list[str]:
    loads = []
    for log in logs:
        origin, destination = trip_ends(log, line)
        for rows in log.departures:
            on, off = (
                np.bincount(e[rows], log.size[rows], len(line)) for e in (origin, destination)
            )
            loads.append((on - off).cumsum()[:-1])
    full = (np.array(loads) >= _SOLD_OUT * seats).sum(axis=0)
    if not full.any():
        return []
    legs = ", ".join(
        f"{line[k]} to {line[k + 1]} ({full[k]} of {len(loads)})" for k in np.flatnonzero(full)
    )
    return [
        f"These legs sold out, or nearly, in some departures: {legs}. If the log holds sales "
        "alone, it lacks the requests turned away, so the fitted demand understates the real one "
        "there. Raise it in the file, or try `crp compare --demand 1.2`."
    ]
