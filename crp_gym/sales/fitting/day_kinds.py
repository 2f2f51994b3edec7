"""Which departures are alike. A fit to unlike ones together describes none of them."""

from itertools import combinations, groupby

import numpy as np
from scipy.special import chdtrc, fdtrc

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.joining import Departure
from crp_gym.sales.logs.log import Log

from .bookings import Bookings, date_of

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_FEWEST = 4  # departures of a kind: three to fit, and one to check
_MOST = 12  # kinds
_CLASSES = 3  # the largest, whose sales describe a departure
_ANY_DIFFER, _TWO_DIFFER = 0.01, 0.002  # significance levels; there are many pairs


def kinds_of_day(
    choice: str, bookings: Bookings, logs: list[Log], departures: list[Departure]
) -> dict[str, np.ndarray]:
    """Each kind's name and departures. `choice` is "auto", "none" or a column's heading.

    Where all are alike, the one kind has the name "".
    """
    if choice == "auto":
        kinds = _by_weekday(bookings)
    else:
        kinds = {} if choice == "none" else _by_column(choice, logs, departures)
    return kinds if len(kinds) > 1 else {"": np.arange(bookings.departures)}


def _by_column(heading: str, logs: list[Log], departures: list[Departure]) -> dict[str, np.ndarray]:
    columns = [log.column(heading, "--kinds") for log in logs]
    kinds: dict[str, tuple[str, list[int]]] = {}
    for number, parts in enumerate(departures):
        names = [
            columns[log][0][k] for log, rows in parts for k in np.unique(columns[log][1][rows])
        ]
        if len(set(map(name_key, names))) > 1:
            logs[parts[0].log].sheet.fail(
                parts[0].rows[0],
                f"this row's departure has both {names[0]!r} and {names[-1]!r} under {heading!r}. "
                "--kinds takes a column that has one value for each departure.",
            )
        kinds.setdefault(name_key(names[0]), (names[0] or "(empty)", []))[1].append(number)
    if len(kinds) > _MOST:
        raise InputError(f"--kinds: {heading!r} has {len(kinds)} values. Merge them to {_MOST}.")
    for name, members in kinds.values():
        if len(members) < _FEWEST and len(kinds) > 1:
            raise InputError(
                f"--kinds: {name!r} has {len(members)} of the {_FEWEST} departures that a kind "
                "needs. Merge it with another, or leave it out with --where."
            )
    return {name: np.array(members) for name, members in kinds.values()}


def _by_weekday(bookings: Bookings) -> dict[str, np.ndarray]:
    """Merge the two most alike groups of weekdays, until all pairs differ (Hotelling's test)."""
    if bookings.dates is None:
        return {}
    weekday = np.array([date_of(day).weekday() for day in bookings.dates])
    groups = [(day,) for day in np.unique(weekday).tolist()]
    freedom = len(weekday) - len(groups)
    if len(groups) < 2 or freedom < 2:
        return {}
    figures = _whitened(_figures(bookings)[:, : freedom // 2], weekday, freedom)
    if not _any_differ(figures, len(groups), freedom):
        return {}

    def members(group: tuple[int, ...]) -> np.ndarray:
        return np.flatnonzero(np.isin(weekday, group))

    def p_value(pair: tuple[tuple[int, ...], ...]) -> float:
        one, other = (figures[members(group)] for group in pair)
        distance = ((one.mean(axis=0) - other.mean(axis=0)) ** 2).sum()
        t_squared, width = distance / (1 / len(one) + 1 / len(other)), figures.shape[1]
        rest = freedom - width + 1
        return float(fdtrc(width, rest, t_squared * rest / (width * freedom)))

    while len(groups) > 1:
        pairs = list(combinations(groups, 2))
        pair = max(pairs, key=p_value)
        if p_value(pair) < _TWO_DIFFER:
            small = min(groups, key=lambda group: len(members(group)))
            if len(members(small)) >= _FEWEST:
                break
            pair = max((each for each in pairs if small in each), key=p_value)
        groups = sorted({*groups} - {*pair} | {tuple(sorted(pair[0] + pair[1]))})
    return {weekdays_name(group): members(group) for group in groups}


def _figures(bookings: Bookings) -> np.ndarray:
    """[departure, figure]: early and late sales by class, and where on the line people ride.

    Early sales show how busy a departure is even where all sell out.
    """

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(bookings.departure, values, bookings.departures)

    early, late = [], []
    for each in np.argsort(-np.bincount(bookings.fare_class), kind="stable")[:_CLASSES]:
        if (rows := bookings.fare_class == each).any():
            soon = bookings.moment <= np.median(bookings.moment[rows])
            early.append(np.sqrt(total(rows & soon)))
            late.append(np.sqrt(total(rows & ~soon)))
    count = np.maximum(np.diff(bookings.starts), 1)
    ends = [total(end) / count for end in bookings.trips[bookings.trip, :2].T]
    return np.column_stack([*early, *late, *ends])


def _whitened(figures: np.ndarray, weekday: np.ndarray, freedom: int) -> np.ndarray:
    """The same, with unit covariance within a weekday. What never varies is left out."""
    figures = figures[:, np.ptp(figures, axis=0) > 1e-9]
    figures = (figures - figures.mean(axis=0)) / figures.std(axis=0)
    within = figures - np.array([figures[weekday == day].mean(axis=0) for day in weekday])
    variances, axes = np.linalg.eigh(within.T @ within / freedom)
    return figures @ axes / np.sqrt(variances + 1e-6)


def _any_differ(figures: np.ndarray, groups: int, freedom: int) -> bool:
    """Wilks's test of whitened figures, in Bartlett's approximation."""
    count, width = figures.shape
    ratios = np.linalg.eigvalsh(figures.T @ figures / freedom).clip(1)
    statistic = (count - 1 - (width + groups) / 2) * np.log(ratios).sum()
    return bool(width and chdtrc(width * (groups - 1), statistic) < _ANY_DIFFER)


def weekdays_name(days: tuple[int, ...]) -> str:
    """As "Mon to Thu, Sat"."""
    names = []
    for _, run in groupby(enumerate(days), key=lambda place: place[1] - place[0]):
        words = [WEEKDAYS[day] for _, day in run]
        names += [f"{words[0]} to {words[-1]}"] if len(words) > 2 else words
    return ", ".join(names)
