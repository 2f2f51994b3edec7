"""The departures of several logs. Exports by month of sale each hold a part of the same ones."""

import warnings
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .building.departures import departure_name
from .log import Log
from .sheet import counted


class LogRows(NamedTuple):
    """The requests that one of several logs holds of one departure."""

    log: int  # its place among the logs
    rows: np.ndarray  # its requests


DepartureParts = list[LogRows]  # in order of time


def joined_departures(logs: list[Log]) -> list[DepartureParts]:
    """Match up the departures of several logs, and list each as its rows in each log, by time.

    Rows with one date and train are one departure, if each log's sales end before the next one's
    begin. Sales that overlap may be of two trains, so they stay apart, with a warning.
    """
    by_name: dict[object, list[LogRows]] = defaultdict(list)
    for number, log in enumerate(logs):
        dated = len(logs) > 1 and log.leaves is not None and "departure" in log.columns
        for place, rows in enumerate(log.departures):
            key = departure_name(log.sheet, rows[0]) if dated else (number, place)
            by_name[key].append(LogRows(number, rows))

    def moments(part: LogRows) -> np.ndarray:
        log = logs[part.log]
        return log.time[part.rows] * (-1 if log.counts_down else 1)

    departures, overlapping = [], []
    for name, parts in by_name.items():
        if len({part.log for part in parts}) > 1:
            in_order = sorted(parts, key=lambda part: moments(part).min())
            if all(moments(a).max() < moments(b).min() for a, b in pairwise(in_order)):
                departures.append(in_order)
                continue
            overlapping.append((name, *(logs[part.log].sheet.path for part in parts)))
        departures += [[part] for part in parts]
    for name, one, other, *_ in overlapping[:1]:
        warnings.warn(
            f"{one} and {other} both sell {name} over the same days, and count as two trains "
            f"({counted(len(overlapping), 'such departure')}). If they are one, put each booking "
            "once into one file.",
            stacklevel=1,
        )
    return departures


def leaving_times(logs: list[Log], departures: list[DepartureParts]) -> np.ndarray | None:
    """Return when each departure leaves, in seconds since 2000; None if a log has no dates."""
    if any(log.leaves is None for log in logs):
        return None
    return np.array([logs[log].sheet.values["leaves"][rows[0]] for (log, rows), *_ in departures])
