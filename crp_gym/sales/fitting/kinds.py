"""Sorting departures into *kinds* that are alike. One fit to unlike ones describes none of them."""

from functools import cache
from itertools import combinations, groupby

import numpy as np
from scipy.special import chdtrc, fdtrc

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.building.departures import train_key
from crp_gym.sales.logs.joining import DepartureParts, leaving_times
from crp_gym.sales.logs.log import Log

from .bookings import Bookings, date_of

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_FEWEST = 4  # departures of a kind: three to fit, and one to check
_MOST = 12  # kinds by a column, or groups of trains: each takes its own simulation
_MOST_TRAINS = 200  # more names than this are no timetable
_CLASSES = 3  # so many of the largest classes, whose sales describe a departure
_ANY_DIFFER, _TWO_DIFFER = 0.01, 0.002  # significance levels; there are many pairs

Kinds = dict[str, np.ndarray]  # each kind's name, and the indices of its departures


def kinds_of_departure(
    choice: str, bookings: Bookings, logs: list[Log], departures: list[DepartureParts]
) -> Kinds:
    """Sort the departures into *kinds* with like demand, such as weekends, to be fitted apart.

    `choice` is "auto", "none" or a column's heading. Where all are alike, the one kind has the name
    "".
    """
    if choice == "auto":
        kinds = _by_train_and_weekday(bookings, logs, departures)
    else:
        kinds = {} if choice == "none" else _by_column(choice, logs, departures)
    return kinds if len(kinds) > 1 else {"": np.arange(bookings.departures)}


def _by_column(heading: str, logs: list[Log], departures: list[DepartureParts]) -> Kinds:
    """Group the departures by their value in the export's column with this heading."""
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


def kinds_by_train(bookings: Bookings, logs: list[Log], departures: list[DepartureParts]) -> Kinds:
    """Group the departures by train, merging trains whose demand the log cannot tell apart.

    If that leaves one group, its name is "".
    """
    names, train = np.unique(_train_names(bookings, logs, departures), return_inverse=True)
    cell = train * len(WEEKDAYS) + _weekdays(bookings)
    if np.median(np.bincount(cell)[cell]) < _FEWEST:  # too few to allow for the weekdays
        cell = train
    groups = _alike_groups(bookings, train, cell) if len(names) <= _MOST_TRAINS else []
    if len(groups) < 2:
        return {"": np.arange(bookings.departures)}
    return {", ".join(names[list(each)]): np.flatnonzero(np.isin(train, each)) for each in groups}


def _train_names(
    bookings: Bookings, logs: list[Log], departures: list[DepartureParts]
) -> list[str]:
    """Return each departure's train: its name or, where two leave on one day unnamed, its time."""
    columns, spelt = [log.names("train") for log in logs], dict[str, str]()
    names = []
    for (log, rows), *_ in departures:
        name = columns[log][0][columns[log][1][rows[0]]] if len(rows) else ""
        names.append(spelt.setdefault(train_key(name), name or "(no train)"))
    leaves, dates = leaving_times(logs, departures), bookings.dates
    if leaves is None or dates is None or len(set(dates)) == len(dates):
        return names
    if 1 < len(spelt) <= len(names) / 2:  # more names than that are ids of single departures
        return names
    # A timetable keeps to the local clock, which moves against UTC in summer.
    local = leaves + [logs[log].sheet.values["ahead"][rows[0]] for (log, rows), *_ in departures]
    return [f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in local.astype(int) // 60]


def _weekdays(bookings: Bookings) -> np.ndarray:
    """Return [departure]: its weekday from 0 for Monday, or 0 for all if the log has no dates."""
    if bookings.dates is None:
        return np.zeros(bookings.departures, np.int64)
    return np.array([date_of(day).weekday() for day in bookings.dates])


def _by_train_and_weekday(
    bookings: Bookings, logs: list[Log], departures: list[DepartureParts]
) -> Kinds:
    """Group the departures that have like demand, first by train and then by weekday."""
    kinds = {}
    for trains, members in kinds_by_train(bookings, logs, departures).items():
        weekday = _weekdays(own := bookings.only(members))
        groups = _alike_groups(own, weekday, weekday)
        for group in groups:
            days = weekdays_name(group) if len(groups) > 1 else ""
            kinds[" on ".join(filter(None, [trains, days]))] = members[np.isin(weekday, group)]
    return kinds


def _alike_groups(bookings: Bookings, label: np.ndarray, cell: np.ndarray) -> list[tuple[int, ...]]:
    """Cluster the trains or weekdays in `label` [departure] into groups that have like demand.

    The two most alike groups are merged until all pairs differ, by Hotelling's test. How much
    departures differ by chance is measured among those of one `cell` [departure].
    """
    groups: list[tuple[int, ...]] = [(each,) for each in np.unique(label).tolist()]
    freedom, as_one = len(label) - len(np.unique(cell)), [tuple(np.unique(label).tolist())]
    if len(groups) < 2 or freedom < 2:
        return as_one
    figures = _whitened(_figures(bookings)[:, : freedom // 2], cell, freedom)
    if not _any_differ(figures, len(label) - freedom, freedom):
        return as_one

    def members(group: tuple[int, ...]) -> np.ndarray:
        return np.flatnonzero(np.isin(label, group))

    @cache
    def p_value(pair: tuple[tuple[int, ...], ...]) -> float:
        one, other = (figures[members(group)] for group in pair)
        distance = ((one.mean(axis=0) - other.mean(axis=0)) ** 2).sum()
        t_squared, width = distance / (1 / len(one) + 1 / len(other)), figures.shape[1]
        rest = freedom - width + 1
        return float(fdtrc(width, rest, t_squared * rest / (width * freedom)))

    while len(groups) > 1:
        pairs = list(combinations(groups, 2))
        pair = max(pairs, key=p_value)
        if p_value(pair) < _TWO_DIFFER and len(groups) <= _MOST:
            small = min(groups, key=lambda group: len(members(group)))
            if len(members(small)) >= _FEWEST:
                break
            pair = max((each for each in pairs if small in each), key=p_value)
        groups = sorted({*groups} - {*pair} | {tuple(sorted(pair[0] + pair[1]))})
    return groups


def _figures(bookings: Bookings) -> np.ndarray:
    """Summarise each departure's sales in a few features, by which departures are compared.

    The result is [departure, feature]: early and late sales by class, and the mean origin and
    destination. Early sales show how busy a departure is even where all sell out.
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


def _whitened(figures: np.ndarray, cell: np.ndarray, freedom: int) -> np.ndarray:
    """Whiten the features [departure, feature], so that their covariance within groups is 1.

    `cell` has each departure's group, and `freedom` is the degrees of freedom within groups.
    Constant features are dropped.
    """
    figures = figures[:, np.ptp(figures, axis=0) > 1e-9]
    figures = (figures - figures.mean(axis=0)) / figures.std(axis=0)
    within = figures - np.array([figures[cell == each].mean(axis=0) for each in cell])
    variances, axes = np.linalg.eigh(within.T @ within / freedom)
    return figures @ axes / np.sqrt(variances + 1e-6)


def _any_differ(figures: np.ndarray, groups: int, freedom: int) -> bool:
    """Test whether groups of departures differ at all in the means of their whitened features.

    This is Wilks's test, with Bartlett's approximation.
    """
    count, width = figures.shape
    ratios = np.linalg.eigvalsh(figures.T @ figures / freedom).clip(1)
    statistic = (count - 1 - (width + groups) / 2) * np.log(ratios).sum()
    return bool(width and chdtrc(width * (groups - 1), statistic) < _ANY_DIFFER)


def weekdays_name(days: tuple[int, ...]) -> str:
    """Name these weekdays, counted from 0 for Monday, as in "Mon to Thu, Sat"."""
    names = []
    for _, run in groupby(enumerate(days), key=lambda place: place[1] - place[0]):
        words = [WEEKDAYS[day] for _, day in run]
        names += [f"{words[0]} to {words[-1]}"] if len(words) > 2 else words
    return ", ".join(names)
