"""Rows that may mislead a fit, as one with a mistyped date does."""

import numpy as np

from crp_gym.sales.logs.joining import DepartureParts
from crp_gym.sales.logs.log import Log


def about_rows(
    logs: list[Log], departures: list[DepartureParts], largest_coach: int, days_given: bool
) -> list[str]:
    """Return warnings of a nearly empty departure, a stray date, and groups that fit no coach."""
    found = _thin_departure(logs, departures)
    if not days_given:
        found += _stray_time(logs)
    if too_large := sum(int((log.size > largest_coach).sum()) for log in logs):
        found.append(
            f"{too_large:,} groups are larger than the largest coach, of {largest_coach} seats. "
            "Check --coaches: 2x68 is two coaches of 68 seats."
        )
    return found


def _stray_time(logs: list[Log]) -> list[str]:
    """Return a warning if one row makes the sale over three times as long as most rows do."""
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


def _thin_departure(logs: list[Log], departures: list[DepartureParts]) -> list[str]:
    """Return a warning if a departure has under a tenth of the usual number of requests."""
    counts = np.array([sum(len(rows) for _, rows in parts) for parts in departures])
    usual, fewest = np.median(counts[counts > 0]), counts[counts > 0].min()
    if fewest >= usual / 10:
        return []
    log, rows = departures[int((counts == fewest).argmax())][0]
    return [
        f"{logs[log].sheet.place(rows[0])}: this row's departure has {fewest} of the usual "
        f"{usual:,.0f} requests, which lowers the fitted demand. Check its date."
    ]
