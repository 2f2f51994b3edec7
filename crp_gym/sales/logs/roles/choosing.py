"""Which column plays which role: by the user's options, else by its heading and its cells."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.building.trips import ENDS, KnownLine, route_ends, stations_of
from crp_gym.sales.logs.cells import text_of
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.keys import combined, first_rows, splits
from crp_gym.sales.logs.parsing.amounts import holds_numbers, likely_number
from crp_gym.sales.logs.parsing.dates import is_date
from crp_gym.sales.logs.parsing.moments import has_clock, holds_clocks, holds_dates
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet
from crp_gym.scenario import Scenario

from .headings import PRICES, ROLES, TIMES, Rank, as_noted, meanings, words

_UNSURE = 3  # the standing of a sure heading over the wrong kind of cells
_DURATION_WORDS = frozenset({"travel", "journey", "trip", "ride", "run"})
_A_DIRECTION = re.compile(r"direction|richtung|\bsens\b|station|bahnhof")


class Candidate(NamedTuple):
    """A column that may hold some field of a booking, with how surely its heading says so."""

    standing: int  # a `Rank`, or `_UNSURE`
    position: int  # among the sheet's columns


def with_roles(sheet: Sheet, reading: Reading, line: KnownLine) -> Sheet:
    """Work out which columns of an export hold the origin, the price and each other field (role).

    Other columns that could hold a field are noted as its `rivals`, and compared with the chosen
    one later.
    """
    named = {role: _named(sheet, role, parts) for role, parts in reading.named.items()}
    sheet = replace(sheet, roles={role: at for role, at in named.items() if at is not None})
    _require_header(sheet)
    found, known = _candidates(sheet), _known_names(line)
    closed = set(named)
    for kin in (TIMES, PRICES):
        closed |= set(kin) if any(role in sheet.roles for role in kin) else set()
    closed |= set(ENDS) if "route" in sheet.roles else set()
    for role in ROLES:
        free = [each for each in found[role] if each.position in sheet.ignored]
        if role not in closed and not _needless(sheet, role, found, free):
            sheet = _with_best_columns(sheet, role, free, known.get(role, set()))
    sheet = _with_bare_time(sheet, closed)
    if "size" not in named and "size" not in sheet.roles:
        passed_over = {role: [each.position for each in found[role]] for role in closed}
        sheet = sheet.recast("size", [] if _a_row_a_traveller(sheet, passed_over) else None)
    return _with_the_only_trip(sheet, stations_of(line))


def _named(sheet: Sheet, role: str, parts: list[str]) -> list[int] | None:
    """Return the positions of the columns that `--column` names for a field, such as "origin".

    `size=1` gives an empty list, and an empty option gives None.
    """
    if role == "size" and parts == ["1"]:
        return []
    headings = [
        h.strip() for part in parts for h in ([part] if sheet.find(part) else part.split("+"))
    ]
    return [sheet.position(heading, f"--column {role}") for heading in headings] or None


def _require_header(sheet: Sheet) -> None:
    """Refuse a file whose first row is a booking, as can happen if columns are named by number."""
    for role in ("size", *TIMES):
        for heading in (column.heading for column in sheet.of(role)):
            if sheet.unit == "line" and (is_date(heading) or likely_number(heading) >= 0):
                sheet.refuse("this is a booking, not a header. Add a row of headings above it.")


def _known_names(line: KnownLine) -> dict[str, set[str]]:
    """Return the line's normalised names of stations and classes, to recognise their columns by.

    The keys are "origin", "destination" and "class".
    """
    known = {end: set(map(name_key, stations_of(line))) for end in ENDS}
    classes = line.classes if isinstance(line, Scenario) else ()
    return known | {"class": set(map(name_key, classes)) - {""}}


def _candidates(sheet: Sheet) -> dict[str, list[Candidate]]:
    """List the columns that may hold each field, such as "origin", with the likeliest first."""
    found: dict[str, list[Candidate]] = {role: [] for role in ROLES}
    for position in sheet.ignored:
        column = sheet.columns[position]
        for role, rank in _ranks(column).items():
            if fits(role, rank, column):
                found[role].append(Candidate(rank, position))
            elif rank == Rank.SURE or (not column.sample() and role in (*PRICES, "size")):
                found[role].append(Candidate(_UNSURE, position))
    return {role: sorted(candidates) for role, candidates in found.items()}


def _ranks(column: Column) -> dict[str, Rank]:
    """Return the fields, such as "price", that a column's heading may name, and how surely.

    A note in brackets counts: "Price (per person)" is a fare.
    """
    named = {r: rank for r, rank in meanings(column.heading).items() if rank < Rank.HINT}
    ranks = {as_noted(column.heading, role) or role: rank for role, rank in named.items()}
    if "day" in ranks:
        ranks.setdefault("date", Rank.FALLBACK)
    if words(column.heading) == ["fare"] and column.sample() and not holds_numbers(column):
        return {"class": Rank.FALLBACK} if column.mostly(_is_a_word) else ranks
    return ranks


def _is_a_word(cell: object) -> bool:
    return not re.search(r"\d", text_of(cell))


def fits(role: str, rank: Rank, column: Column) -> bool:
    """Tell whether a column's cells suit the field `role`, as numbers do for a price."""
    if not column.sample():
        return False
    if ROLES[role].holds == "dates":
        return holds_dates(column) or holds_clocks(column)
    if ROLES[role].holds == "numbers":
        return holds_numbers(column) and not (role == "day" and holds_dates(column))
    if rank == Rank.SURE:
        return True
    if role == "route":
        return column.mostly(route_ends) and not holds_dates(column)
    if role == "booking":
        if {text_of(cell) for cell in column.values[:4]} - {""} == {"0", "1"}:  # yes or no
            return False
        return column.mostly(lambda cell: re.search(r"\d|^[A-Z]{6}$", text_of(cell)))
    return holds_numbers(column) or not (holds_dates(column) or holds_clocks(column))


def _needless(
    sheet: Sheet, role: str, found: dict[str, list[Candidate]], free: list[Candidate]
) -> bool:
    """Tell whether the field `role` needs no column, since another gives the same facts better.

    For example, a route is needless beside an origin and a destination.
    """
    if role == "route":
        return any(end in sheet.roles for end in ENDS)
    if role == "date" and not any(holds_dates(sheet.columns[each.position]) for each in free):
        others = any(each.standing < _UNSURE for time in TIMES[:2] for each in found[time])
        return others or all(each.standing == Rank.FALLBACK for each in free)
    kin = next((kin for kin in (TIMES, PRICES) if role in kin), ())
    better = any(each.standing < _UNSURE for other in kin for each in found[other])
    return better and all(each.standing == _UNSURE for each in free)


def _with_best_columns(sheet: Sheet, role: str, free: list[Candidate], known: set[str]) -> Sheet:
    """Choose the best of the `free` columns for the field `role`, and note the others as rivals.

    A time may get two columns: the best date, and the best time of day.
    """

    def familiar(each: Candidate) -> bool:
        return sheet.columns[each.position].mostly(lambda cell: name_key(text_of(cell)) in known)

    if role == "class" and known:  # the scenario tells the class from the price better than these
        free = [each for each in free if each.standing == Rank.SURE or familiar(each)]
    free = sorted(free, key=lambda each: (each.standing, not (known and familiar(each))))
    pools = [free]
    if ROLES[role].holds == "dates":
        free = [each for each in free if not _is_duration(sheet, each.position)]
        clocks = [each for each in free if holds_clocks(sheet.columns[each.position])]
        days = [each for each in free if each not in clocks]
        days.sort(key=lambda each: (each.standing, not has_clock(sheet.columns[each.position])))
        clocks = [each for each in clocks if not _is_bare_time(sheet.columns[each.position])]
        timed = days and has_clock(sheet.columns[days[0].position])
        pools = [days] if timed else [days, clocks]
    chosen, rivals = [], []
    for best, *others in filter(None, pools):
        chosen.append(best.position)
        rivals += [
            (o.position, o.standing == best.standing) for o in others if o.standing < _UNSURE
        ]
    if not chosen:
        return sheet
    return replace(sheet.recast(role, chosen), rivals=sheet.rivals | {role: rivals})


def may_be_duration(heading: str) -> bool:
    """Tell whether a heading such as "Journey Time" could mean how long the trip takes."""
    said = words(heading)
    return len(said) == 2 and "time" in said and bool(_DURATION_WORDS.intersection(said))


def _is_duration(sheet: Sheet, position: int) -> bool:
    """Tell whether a column such as "Journey Time" says how long the trip takes.

    It says when the train leaves only beside a "Journey Date", and even there not if it is short
    and follows from the trip.
    """
    column = sheet.columns[position]
    if not may_be_duration(column.heading) or holds_dates(column):
        return False
    sibling = {*words(column.heading), "date"} - {"time"}
    if not any(set(words(heading)) == sibling for heading in sheet.headings):
        return True
    short = all(re.match(r"0?[0-4]\D", text_of(cell)) for cell in column.sample())
    return short and not splits(sheet.key(*ENDS, "route"), column.codes)


def _is_bare_time(column: Column) -> bool:
    return words(column.heading) == ["time"] and holds_clocks(column)


def _with_bare_time(sheet: Sheet, closed: set[str]) -> Sheet:
    """Join a column headed just "Time" to the date beside it, or to the only one without a time."""
    for position in [k for k in sheet.ignored if _is_bare_time(sheet.columns[k])]:
        dated = {r: at[0] for r in ("date", "departure") if (at := sheet.roles.get(r))}
        lacking = {
            role: at
            for role, at in dated.items()
            if len(sheet.roles[role]) == 1 and holds_dates(sheet.columns[at])
            if not has_clock(sheet.columns[at])
        }
        takers = [role for role, at in lacking.items() if at == position - 1] or list(lacking)
        if len(lacking) == 2 and {position - 1, position - 2} == set(lacking.values()):
            takers = list(lacking)
        takers = [role for role in takers if role not in closed]
        if len(takers) > 1:
            either = " or ".join(sheet.option(role, lacking[role], position) for role in takers)
            heading = sheet.headings[position]
            sheet.refuse(f"{heading!r} could be the booking's or the departure's. Pass {either}.")
        for role in takers:
            sheet = sheet.recast(role, [lacking[role], position])
    return sheet


def signs(sheet: Sheet, sign: str) -> list[int]:
    """List the unused columns whose heading hints at who travels.

    With the `sign` "traveller" they describe one person, as a name or a seat does. With "people"
    they count some, as "Adults" does.
    """
    return [k for k in sheet.ignored if sign in meanings(sheet.headings[k])]


def _could_count(column: Column) -> bool:
    """Tell whether an unused column holds small whole numbers, and so could be the group's size."""
    if "traveller" in meanings(column.heading) or not column.sample():
        return False
    counts = [likely_number(cell) for cell in column.sample()]
    return all(abs(count) in range(60) for count in counts) and max(counts) > 1


def _a_row_a_traveller(sheet: Sheet, passed_over: dict[str, list[int]]) -> bool:
    """Tell whether each row is one traveller: references repeat, and no column could be the size.

    `passed_over` has, by field, the columns that would be read but for an option. They still mean
    what their headings say, so naming one column changes nothing here.
    """
    if not len(sheet):  # a log without rows needs no size
        return True
    if "booking" not in sheet.roles:
        sheet = sheet.recast("booking", passed_over.get("booking", [])[:1] or None)
    if "booking" not in sheet.roles or signs(sheet, "people"):
        return False
    unexplained = set(sheet.ignored).difference(*passed_over.values())
    if any(_could_count(sheet.columns[position]) for position in unexplained):
        return False
    roles = ("booking", "route", "departure", *ENDS, *TIMES)
    first = first_rows(combined(*(column.codes for role in roles for column in sheet.of(role))))
    again = first != range(len(sheet))
    return bool((again & sheet.column("booking").each(lambda cell: bool(text_of(cell)))).any())


def hinted(sheet: Sheet, role: str) -> list[int]:
    """List the unused columns that a message can suggest for the field `role`, such as "origin".

    A date comes before its time of day.
    """
    found = [
        position
        for position in sheet.ignored
        if (rank := meanings(sheet.headings[position]).get(role)) is not None
        and (not len(sheet) or fits(role, rank, sheet.columns[position]))
    ]
    if ROLES[role].holds != "dates":
        return found[:1]
    clocks = [position for position in found if holds_clocks(sheet.columns[position])]
    return [position for position in found if position not in clocks][:1] + clocks[:1]


def _with_the_only_trip(sheet: Sheet, stations: tuple[str, ...]) -> Sheet:
    """Give every row the one trip of a line of two stations, if the log names no station."""
    roles = (*ENDS, "route")
    if len(stations) != 2 or any(role in sheet.roles or hinted(sheet, role) for role in roles):
        return sheet
    keys = list(map(name_key, stations))
    for column in (sheet.columns[position] for position in sheet.ignored):
        ends = [end for cell in column.sample() for end in route_ends(cell) or [text_of(cell)]]
        if _A_DIRECTION.search(column.heading[:100].lower()) or set(map(name_key, ends)) & set(
            keys
        ):
            return sheet
    sheet.note(f"it names no stations, so every row runs from {stations[0]} to {stations[1]}")
    rows = np.zeros(len(sheet), np.int64)
    derived = {end: Column(end, [name], rows) for end, name in zip(ENDS, stations, strict=True)}
    return replace(sheet, derived=derived, roles=sheet.roles | {end: [] for end in ENDS})
