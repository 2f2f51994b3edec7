"""Departures of which an export holds only a part, since it begins or ends during their sale."""

import numpy as np

from crp_gym.errors import InputError
from crp_gym.sales.logs.building.departures import departure_name
from crp_gym.sales.logs.joining import DepartureParts, leaving_times
from crp_gym.sales.logs.log import Log
from crp_gym.sales.logs.parsing.dates import DAY
from crp_gym.sales.logs.sheet import counted

# Shares of a usual sale that are missing. Once one departure surely lacks a part, all that lack
# even a slight part count as cut off.
_SURELY, _SLIGHTLY = 0.1, 0.02
_FEWEST = 3  # whole departures, to show a usual sale


def check_cut_off(choice: str | None) -> None:
    """Raise an error unless `--cut-off` is "skip", "keep" or not given.

    The option says what to do with departures of whose sale the export holds only a part.
    """
    if choice not in (None, "skip", "keep"):
        raise InputError(f"--cut-off is skip or keep, not {choice!r}.")


def find_cut_off(logs: list[Log], departures: list[DepartureParts]) -> np.ndarray:
    """Return [departure]: whether its sale began before the logs do, or went on after them."""
    leaves = leaving_times(logs, departures)
    if leaves is None or not all(log.counts_down for log in logs):
        return np.zeros(len(departures), bool)
    ahead = [np.hstack([logs[log].time[rows] for log, rows in parts]) for parts in departures]
    first = min(day - each.max() for day, each in zip(leaves / DAY, ahead, strict=True))
    last = max(day - each.min() for day, each in zip(leaves / DAY, ahead, strict=True))
    still_on_sale = _unseen(ahead, leaves / DAY - last, 0)
    longest = max(each.max() for each in ahead)
    return still_on_sale | _unseen([-each for each in ahead], first - leaves / DAY, -longest)


def _unseen(times: list[np.ndarray], limits: np.ndarray, edge: float) -> np.ndarray:
    """Return for each departure whether the export's range of dates cuts off one end of its sale.

    `times` has each departure's booking times, and the export cannot show those below its entry in
    `limits`. No sale has any below `edge`.
    """
    whole = np.flatnonzero(limits <= max(edge, np.sort(limits)[:_FEWEST].max()))
    usual = np.sort(np.hstack([times[k] for k in whole]))
    missing = usual.searchsorted(limits - 1e-6) / len(usual)
    missing[whole] = 0
    # The last train may just have sold out early. Then so have others.
    unheard_of = limits > max(times[k].min() for k in whole) + 1
    unheard_of &= np.array([len(each) > 1 for each in times])  # one row may be a mistyped date
    return (missing > _SLIGHTLY) & (unheard_of & (missing > _SURELY)).any()


def about_cut_off(logs: list[Log], departures: list[DepartureParts], skipped: bool) -> str:
    """Return a warning that names the departures of whose sale the export holds only a part."""
    names = [departure_name(logs[log].sheet, rows[0]) for (log, rows), *_ in departures]
    which = (
        f"{counted(len(names), 'departure')} ({'; '.join(names[:3] + ['...'] * (len(names) > 3))})"
    )
    if skipped:
        count = sum(len(rows) for parts in departures for _, rows in parts)
        return f"Left out, as sold in part: {which}, with {counted(count, 'request')}."
    return (
        f"The export seems to begin or end during the sale of {which}. Counted as whole, they "
        "lower the demand and raise its variation. Pass --cut-off skip, or --cut-off keep."
    )
