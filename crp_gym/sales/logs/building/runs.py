"""Which boarding times belong to one run of a train.

Station by station along the line, a boarding time joins the run that last left the station
before. So a run may cross midnight, or last for days while the next is under way.
"""

from bisect import bisect_right
from graphlib import CycleError, TopologicalSorter
from statistics import median

import numpy as np

from crp_gym.sales.logs.parsing.dates import DAY

_LONGEST_HOP = 20 * 3600  # seconds between two stations at which anyone boards
_SHARED = 0.2  # of the times; if so many serve several stations, they are the runs' own


def run_starts(times: np.ndarray, origin: np.ndarray, order: list[int]) -> np.ndarray:
    """Return, for each row of one train, the time at which its run left its first station.

    `times` are the rows' boarding times, and `order` has the stations along the line.
    """
    stops, stop_of = np.unique(np.column_stack([times, origin]), axis=0, return_inverse=True)
    _, stations_at = np.unique(stops[:, 0], return_counts=True)
    if (stations_at > 1).mean() >= _SHARED:  # several stations have one time, so it is the run's
        return times
    runs: list[list[float]] = []  # when each left the latest station, and when it began
    starts = np.zeros(len(stops))
    for station in order:
        runs.sort()
        left = [run[0] for run in runs]
        here = np.flatnonzero(stops[:, 1] == station)
        joining: dict[int, int] = {}  # the stop of each run
        for stop in here.tolist():
            run = bisect_right(left, stops[stop, 0]) - 1
            if run >= 0 and stops[stop, 0] - left[run] <= _LONGEST_HOP:
                joining.setdefault(run, stop)
        hop, since = (
            median([stops[stop, 0] - runs[run][side] for run, stop in joining.items()] or [0])
            for side in (0, 1)
        )
        starts[here] = stops[here, 0] - since
        for run, each in enumerate(runs):  # a run that nobody boards here still passes
            each[0] = stops[joining[run], 0] if run in joining else each[0] + hop
        starts[list(joining.values())] = [runs[run][1] for run in joining]
        runs += [[stops[stop, 0], starts[stop]] for stop in set(here) - set(joining.values())]
    return starts[stop_of.ravel()]


def boarding_order(times: np.ndarray, origin: np.ndarray, destination: np.ndarray) -> list[int]:
    """Infer the order of a train's stations where no line gives it: by trips, then by times."""
    stations, first = np.unique(origin, return_index=True)
    clocks = times[first] % DAY
    round_the_day = np.sort(clocks)
    dawn = round_the_day[np.diff(round_the_day, prepend=round_the_day[-1] - DAY).argmax()]
    lateness = dict(zip(stations.tolist(), ((clocks - dawn) % DAY).tolist(), strict=True))
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(lateness, ()))
    for start, end in set(zip(origin.tolist(), destination.tolist(), strict=True)):
        if end in lateness and end != start:
            sorter.add(end, start)
    try:
        sorter.prepare()
    except CycleError:
        return sorted(lateness, key=lateness.__getitem__)
    order: list[int] = []
    ready: list[int] = []
    while ready := sorted([*ready, *sorter.get_ready()], key=lateness.__getitem__):
        order.append(ready.pop(0))
        sorter.done(order[-1])
    return order
