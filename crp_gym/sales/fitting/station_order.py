"""The line that booking logs imply."""

from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key, wrong_way
from crp_gym.sales.logs.log import Log
from crp_gym.sales.logs.request_file import station_indices


def trip_ends(log: Log, line: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return each request's origin and destination as indices into `line`."""
    origin, destination = (station_indices(log, end, line) for end in ("origin", "destination"))
    for row in np.flatnonzero(origin >= destination)[:1]:
        log.sheet.fail(row, wrong_way(line[origin[row]], line[destination[row]]))
    return origin, destination


def station_order(logs: list[Log]) -> tuple[str, ...]:
    """Return the stations in the one order in which every trip runs forwards, or raise an error."""
    spelt: dict[str, str] = {}
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for log in logs:
        (starts, start), (ends, end) = log.names("origin"), log.names("destination")
        if len(spelt) + len(starts) + len(ends) > 3 * limits.STATIONS:
            raise InputError(f"{log.sheet.path}: over the limit of {limits.STATIONS} stations.")
        for a, b in np.unique([start, end], axis=1).T:
            first, second = (spelt.setdefault(name_key(n), n) for n in (starts[a], ends[b]))
            if first and second:  # `trip_ends` reports a missing or repeated station, with its line
                sorter.add(second, *{first} - {second})
    cure = "Give the line with --stations A,B,C."
    try:
        sorter.prepare()
    except CycleError as error:
        loop = " to ".join(error.args[1])
        keep = "Keep one direction with --other-trips skip."
        raise InputError(f"Trips run both ways ({loop}). {cure} {keep}") from None
    line: list[str] = []
    while ready := sorted(sorter.get_ready()):
        if len(ready) > 1:
            _refuse_misspelt(logs, ready, list(spelt.values()))
            raise InputError(f"No trip shows whether {ready[0]!r} or {ready[1]!r} is first. {cure}")
        line += ready
        sorter.done(*ready)
    return tuple(line)


def _refuse_misspelt(logs: list[Log], suspects: list[str], stations: list[str]) -> None:
    """Raise an error if one of the `suspects` is in a single row, and resembles another station."""
    uses: dict[str, list[tuple[Log, int]]] = {name_key(name): [] for name in suspects}
    for log in logs:
        for names, rows in (log.names("origin"), log.names("destination")):
            for k, name in enumerate(names):
                found = [(log, row) for row in np.flatnonzero(rows == k)[:2]]
                uses.get(name_key(name), []).extend(found)
    for name in suspects:
        near = get_close_matches(name, set(stations) - {name}, n=1, cutoff=0.8)
        if near and len(uses[name_key(name)]) == 1:
            ((log, row),) = uses[name_key(name)]
            log.sheet.fail(
                row,
                f"only this row has the station {name!r}. Did you mean {near[0]!r}? If not, give "
                "the line with --stations A,B,C.",
            )
