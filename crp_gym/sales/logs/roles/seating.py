"""Which columns name the coach and the seats of a booking.

These two roles make no request. They are chosen last, among the columns that are left over, and
the sheet goes on counting those as ignored. So they change nothing else about a reading.
"""

import re

import numpy as np

from crp_gym.sales.logs.cells import quoted, text_of
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.parsing.amounts import likely_number
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.sheet import Sheet

from .headings import words

SEATING = ("coach", "seat")
LARGEST_PARTY = 8  # a larger number under "Seats" is more like a seat's name than a count

_LABEL = r"(?:numbers?|nummern?|numero|id|names?|code|letter|番号|s)?"
_HEADINGS = {  # of a heading's words, written as one
    role: re.compile(rf"{_LABEL}(?:assigned|reserved|allocated)?(?:{names}){_LABEL}")
    for role, names in {
        "coach": "coach|car|carriage|wagon|wagen|waggon|voiture|coche|carrozza|rijtuig|号車",
        "seat": "seat|berth|place|platz|sitz|sitzplatz|siege|asiento|plaza|posto|stoel|座席",
    }.items()
}


def seating_roles(sheet: Sheet, reading: Reading, required: bool) -> dict[str, list[int]]:
    """Find the columns that give the coach and the seat, and return their positions by those words.

    Where two columns could give one of them and differ, neither is read. If seats are `required`,
    an error asks the user to choose instead.
    """
    roles = {role: sheet.roles[role] for role in SEATING if role in sheet.roles}
    for role in (role for role in SEATING if role not in reading.named):
        found = [k for k in sheet.ignored if _plays(sheet, role, sheet.columns[k])]
        texts = [sheet.columns[k].each(text_of, object) for k in found] if len(found) > 1 else []
        if all((other == texts[0]).all() for other in texts):
            roles |= {role: found[:1]} if found else {}
        elif required:
            options = " or ".join(sheet.option(role, k) for k in found)
            sheet.refuse(
                f"{' and '.join(quoted(sheet.headings[k]) for k in found)} could each be the "
                f"{role}, and they differ. Pass {options}."
            )
    return roles


def _plays(sheet: Sheet, role: str, column: Column) -> bool:
    """Tell whether a column's heading and cells suit the coach or the seat, as `role` asks.

    "Window" or a count is no seat.
    """
    said = words(column.heading)
    if not _HEADINGS[role].fullmatch("".join(said)) or not column.sample():
        return False
    if role == "coach":
        return True
    if not column.mostly(lambda cell: re.search(r"\d", text_of(cell))):
        return False
    counts, size = abs(column.each(likely_number, float)), sheet.values["size"]
    if said[-1] in ("seats", "berths", "places") and np.isin(counts, range(LARGEST_PARTY)).all():
        return False
    return not ((counts == size).all() and (size > 1).any())
