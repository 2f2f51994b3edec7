"""Refusing a log whose chosen columns lack a needed one, or may not mean what they seem to."""

from typing import NoReturn

import numpy as np

from crp_gym.sales.logs.building.trips import ENDS
from crp_gym.sales.logs.cells import quoted
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet, flag

from .choosing import hinted, signs
from .headings import TIMES, as_noted, words

_MOST_HEADINGS = 40  # in a message


def require_roles(sheet: Sheet, reading: Reading) -> None:
    """Raise an error unless the chosen columns give a trip, a size and a time, in clear units."""
    _require_needed(sheet, reading)
    _require_units(sheet, reading)
    _refuse_calendar(sheet, reading)


def _require_needed(sheet: Sheet, reading: Reading) -> None:
    have = set(sheet.roles) | (set(ENDS) if "route" in sheet.roles else set())
    missing = [role for role in (*ENDS, "size") if role not in have]
    missing += [] if have & set(TIMES) else ["date"]
    if missing:
        _refuse_missing(sheet, missing, reading)


def _refuse_missing(sheet: Sheet, missing: list[str], reading: Reading) -> NoReturn:
    """Raise an error with the `missing` columns, the log's headings and the options to try."""
    extras = [r for r in ("departure", "train", "price") if r not in {*sheet.roles, *reading.named}]
    options = []
    for role in missing + extras:
        ages = signs(sheet, "people") if role == "size" else []
        if positions := hinted(sheet, role) or ages:
            options.append(sheet.option(role, *positions))
        elif role in missing:
            options.append(flag("column", f"{role}=HEADING"))
    headings = [quoted(heading) for heading in sheet.headings if heading]
    seen = ", ".join(headings[:_MOST_HEADINGS] + ["..."] * (len(headings) > _MOST_HEADINGS))
    lacks = ", ".join("date (or day, or days_before)" if r == "date" else r for r in missing)
    advice = " If each row is one traveller, pass --column size=1." * ("size" in missing)
    empty = "" if len(sheet) else " The file has no rows, so check the export first."
    sheet.refuse(
        f"no column {lacks}; the header has {seen or 'nothing'}.{empty} Say which is which, as in: "
        f"{' '.join(options)}.{advice}"
    )


def _require_units(sheet: Sheet, reading: Reading) -> None:
    """Refuse a heading whose note may change the unit, such as "Price (cents)"."""
    for role, positions in sheet.roles.items():
        for position in positions:
            heading = sheet.headings[position]
            if role not in reading.named and as_noted(heading, role) is None:
                sheet.refuse(
                    f"the note in {quoted(heading)} may change what its values mean. Times must be "
                    "in days, and prices in whole units of currency. If they are, pass "
                    f"{sheet.option(role, position)}."
                )


def _refuse_calendar(sheet: Sheet, reading: Reading) -> None:
    """Refuse a column "Day" beside a "Month", since it may be the day of the month.

    Where the log has a date too, `timing.py` decides.
    """
    if "day" not in sheet.roles or "date" in sheet.roles or "day" in reading.named:
        return
    at = sheet.roles["day"]
    said = words(sheet.headings[at[0]])
    month, year = (
        [k for k in sheet.ignored if words(sheet.headings[k]) == [*said[:-1], part]]
        for part in ("month", "year")
    )
    days = sheet.columns[at[0]].each(likely_number, float)
    if month and np.isin(days[~np.isnan(days)], range(1, 32)).all():
        date = sheet.option("date", year[0], month[0], *at) if year else "--column date=HEADING"
        sheet.refuse(
            f"{sheet.label(at)!r} could be the day of the month, or count the days since sales "
            f"opened. Pass {date} or {sheet.option('day', *at)}."
        )
