"""The stations of each row, and the rows that are not on the line."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from crp_gym.errors import InputError, excerpt, suggest
from crp_gym.lines.scenario_file import name_key, wrong_way
from crp_gym.sales.logs.cells import quoted, text_of
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet, counted
from crp_gym.scenario import Scenario

KnownLine = Scenario | Sequence[str]  # or its stations in order; none where it is not known
ENDS = ("origin", "destination")

_BETWEEN = [re.compile(p) for p in (r" ?(?:→|=>|->|>|⇒) ?", r" [-–—] ", r" to ", r" ?[-–—/|] ?")]
_SKIP = "To leave out the rows that run the other way or off the line, pass --other-trips skip."


def stations_of(line: KnownLine) -> tuple[str, ...]:
    return line.stations if isinstance(line, Scenario) else tuple(line)


def route_ends(cell: Any) -> list[str] | None:
    """Cut a cell such as "A - B" into its two stations; None if no mark cuts it in two."""
    cuts = (between.split(text_of(cell)[:200]) for between in _BETWEEN)
    return next((parts for parts in cuts if len(parts) == 2 and all(parts)), None)


def with_route_cut(sheet: Sheet) -> Sheet:
    """Derive the origin and the destination where one column has both.

    A cell that cannot be cut in two gives neither.
    """
    if "route" not in sheet.roles:
        return sheet
    route = sheet.column("route")
    ends = [route_ends(cell) or ["", ""] for cell in route.values]
    derived = {
        end: Column(route.heading, [pair[side] for pair in ends], route.codes)
        for side, end in enumerate(ENDS)
    }
    roles = sheet.roles | dict.fromkeys(ENDS, sheet.roles["route"])
    return replace(sheet, derived=derived, roles=roles)


def station_indices(sheet: Sheet, end: str, stations: Sequence[str]) -> np.ndarray:
    """Return the index in `stations` of each row's `end` (origin or destination), or -1."""
    index = {name_key(station): k for k, station in enumerate(stations)}
    names, named = sheet.column(end).names()
    return np.array([index.get(name_key(name), -1) for name in names], np.int64)[named]


def on_the_line(sheet: Sheet, reading: Reading, line: KnownLine) -> Sheet:
    """Refuse the rows that run the other way or off the line, or skip them if the user says so."""
    for end in ENDS:
        names, named = sheet.column(end).names()
        filled = np.array([bool(name) for name in names], bool)[named]
        if "route" in sheet.roles:
            sheet.require(filled, "route", "is not two stations. Write it as A - B.")
        sheet.require_filled(filled, end)
    if not (stations := stations_of(line)):
        return sheet
    origin, destination = (station_indices(sheet, end, stations) for end in ENDS)
    off = (origin < 0) | (destination < 0)
    wrong = ~off & ~_is_served(line, origin, destination)
    if reading.other_trips != "skip":
        for row in np.flatnonzero(off | wrong)[:1]:
            start, end = (excerpt(text_of(sheet.column(end)[row])) for end in ENDS)
            name = start if origin[row] < 0 else end
            problem = f"unknown station {name!r}. {suggest(name, stations)}"
            sheet.fail(row, f"{problem if off[row] else wrong_way(start, end)} {_SKIP}")
    if len(sheet) and (off | wrong).all():
        raise InputError(
            f"{sheet.path}: no row runs along the line from {stations[0]!r} to {stations[-1]!r}. "
            "Check the stations' names and their order."
        )
    _check_misspelt(sheet, stations)
    nowhere = ~off & (origin == destination)
    sheet = sheet.drop(off, "off the line").drop(nowhere[~off], "from a station to itself")
    return sheet.drop(wrong[~off & ~nowhere], "the other way")


def _is_served(line: KnownLine, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
    """Tell, for each row, whether the train runs from its origin to its destination."""
    if not isinstance(line, Scenario):
        return origin < destination
    count = len(line.stations)
    pairs, pair_of = np.unique(origin.clip(0) * count + destination.clip(0), return_inverse=True)
    return np.array([line.route(*divmod(p, count)).any() for p in pairs.tolist()], bool)[pair_of]


def _check_misspelt(sheet: Sheet, stations: tuple[str, ...]) -> None:
    """Warn of a station that is left out as off the line, and is spelt nearly as one on it."""
    known = {name_key(station): station for station in stations}
    for end in ENDS:
        names, named = sheet.column(end).names()
        for k, name in enumerate(names[:300]):
            near = get_close_matches(name_key(name[:60]), known, n=1, cutoff=0.82)
            if near and name_key(name) not in known and not name.isdigit():
                sheet.warn(
                    f"the {end} {quoted(name)} ({counted(int((named == k).sum()), 'row')}) is left "
                    f"out as off the line. If it means {known[near[0]]!r}, correct it."
                )


def check_directions(sheet: Sheet, reading: Reading, line: KnownLine) -> None:
    """Warn that `--other-trips skip` does nothing where no line says which way the train runs."""
    if reading.other_trips == "skip" and not stations_of(line):
        sheet.warn("--other-trips skip leaves out nothing without a line. Add --stations A,B,C.")


def note_directions(sheet: Sheet) -> None:
    """Note trips that no one line has: both ways between two stations, or from one to itself."""
    (starts, start), (ends, end) = (sheet.column(role).names() for role in ENDS)
    pairs = {
        (name_key(starts[a]), name_key(ends[b])): (excerpt(starts[a]), excerpt(ends[b]))
        for a, b in np.unique([start, end], axis=1).T
    }
    cure = "pass --stations A,B,C and --other-trips skip"
    for one, other in [names for (a, b), names in pairs.items() if a != b and (b, a) in pairs][:1]:
        sheet.note(f"rows run both ways between {one} and {other}; to keep one direction, {cure}")
    for one, _ in [names for (a, b), names in pairs.items() if a == b][:1]:
        sheet.note(f"rows run from {one} to itself; to leave those out, {cure}")
