"""What the headings of a log mean."""

import re
from functools import lru_cache
from typing import Any

from ..errors import InputError
from ..formats.scenario_file import name_key

COLUMNS = {
    "origin": "origin|from|from station|origin station|departure station|boarding station",
    "destination": "destination|to|to station|destination station|arrival station|dest",
    "size": "size|passengers|pax|group size|party size|seats|people|persons|travellers|travelers",
    "class": "class|fare class|booking class|ticket class",
    "price": "price|total price|group price|total|amount|revenue|paid",
    "fare": "fare|unit price|price per person|fare per passenger",
    "day": "day|booking day|sale day",
    "days_before": "days before|days before departure|days to departure|lead time",
    "date": "date|booking date|booked|booked at|booked on|sale date|timestamp|datetime",
    "departure": "departure|departure date|travel date",
}
TIMES = ("day", "days_before", "date")
_MEANING = {
    word.replace(" ", ""): column for column, words in COLUMNS.items() for word in words.split("|")
}
_NOTE = re.compile(r"\(.*\)|\[.*\]")
_CURRENCY_CODE = re.compile(r"\b(?!PAX)[A-Z]{3}\b")
_MONEY = (
    r"in|eur|usd|gbp|jpy|chf|euros?|yen|dollars?|pounds?|francs?|kr|zł|kč|円|元|税込"
    r"|gross|net|incl|excl|including|excluding|vat|tax|taxes"
)
# For each column of amounts: the words of a note that change nothing, and those that change it.
_A_HEAD, _A_GROUP = (
    r"(per)?(person|passenger|pax|head|seat)|each|pp",
    r"total|(per)?(group|booking)",
)
_NOTES = {
    "price": (_MONEY, {_A_HEAD: "fare", _A_GROUP: "price"}),
    "fare": (_MONEY, {_A_HEAD: "fare", _A_GROUP: "price"}),
    "day": (r"in|days?|d", {"before(departure)?": "days_before"}),
    "days_before": (r"in|days?|d", {}),
}


@lru_cache(maxsize=1024)
def _meaning(heading: str) -> str | None:
    """The column that a heading names, apart from any note in brackets."""
    return _MEANING.get(re.sub(r"[\W_]", "", _NOTE.sub("", name_key(heading[:100]))))


def _as_noted(place: str, heading: str, column: str) -> str:
    """The column in the light of its note: "Price (EUR)" is one, "Price (cents)" is not."""
    if column not in _NOTES or not (
        note := _NOTE.search(heading.replace("（", "(").replace("）", ")"))
    ):
        return column
    harmless, changes = _NOTES[column]
    text = _CURRENCY_CODE.sub("", note[0]) if harmless is _MONEY else note[0]
    words = re.findall(r"[^\W_]+", name_key(text))
    if not (rest := "".join(word for word in words if not re.fullmatch(harmless, word))):
        return column
    for pattern, changed in changes.items():
        if re.fullmatch(pattern, rest):
            return changed
    raise InputError(
        f"{place}: the note in {heading[:60]!r} may change what its values mean. Give times in "
        "days and prices in whole units of currency, and remove the note."
    )


def count_named(cells: list[Any]) -> int:
    return len({_meaning(str(cell)) for cell in cells} - {None})


def column_positions(place: str, header: list[Any]) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for position, heading in enumerate(header):
        if column := _meaning(str(heading)):
            found.setdefault(_as_noted(place, str(heading), column), []).append(position)
    for column, positions in found.items():
        if len(positions) > 1:
            both = " and ".join(repr(str(header[p])) for p in positions[:2])
            raise InputError(f"{place}: both {both} could be the {column}. Rename one.")
    for needed in (["origin"], ["destination"], ["size"], TIMES):
        if not found.keys() & needed:
            seen = ", ".join(repr(str(cell)[:30]) for cell in header[:12]) or "nothing"
            raise InputError(
                f"{place}: no column {' or '.join(needed)}; the header has {seen}. A log needs "
                "day (or days_before, or date), origin, destination and size."
            )
    return {column: positions[0] for column, positions in found.items()}


def doubts(header: list[Any]) -> list[str]:
    """A warning for each ignored column whose heading suggests that it matters."""
    effects = {
        "status|cancel|refund": "every row counts as a request",
        "train|service": "only the column departure tells trains apart",
    }
    if not {"price", "fare"} & {_meaning(str(heading)) for heading in header}:
        effects["price|fare|cost|amount|paid|revenue|preis|prix"] = (
            "the log has no prices; call it price (a group's) or fare (a passenger's)"
        )
    return [
        f"the column {str(heading)[:60]!r} is ignored: {effect}."
        for heading in header
        for words, effect in effects.items()
        if not _meaning(str(heading)) and re.search(words, name_key(str(heading)[:100]))
    ]
