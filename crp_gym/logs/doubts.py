"""What a log may mean otherwise than it was read, each with the option that settles it."""

import re

import numpy as np

from .choosing import hinted
from .groups import paid_role
from .moments import holds_clocks, holds_dates
from .reading import Reading
from .roles import CURRENCIES, PRICES, Rank, meanings, words
from .sheet import Sheet, combined, first_rows, splits, text_of
from .trips import ENDS

_LIKE_A_PRICE = re.compile(r"price|fare|cost|amount|paid|revenue|preis|prix")
_LIKE_A_TRAIN = re.compile(r"\btrain(?! class| type)|\bservice\b(?! fee| charge| class)|\bzug")
_OF_SOMETHING_ELSE = re.compile(
    r"arriv|ankunft|actual|delay|duration|birth|dob|updat|modif|cancel|refund|return|expir|export"
)
_CLEARLY = 0.25  # how near to a whole power of the size the prices must grow
_ENOUGH = 30  # requests, to doubt a heading that is plain


def _growth(sheet: Sheet, paid: np.ndarray, least: int) -> int | None:
    """The power of the group's size by which `paid` grows within a trip and class, if clear."""
    rows = paid > 0
    kind = sheet.key(*ENDS, "class")[rows]
    x, y = (np.log(values[rows]) for values in (sheet.values["size"].clip(1), paid))
    x, y = (v - np.bincount(kind, v)[kind] / np.bincount(kind)[kind] for v in (x, y))
    if (telling := int((abs(x) > 1e-9).sum())) < least:
        return None
    slope = x @ y / (x @ x)
    error = np.sqrt(((y - slope * x) ** 2).sum() / max(telling - 1, 1) / (x @ x))
    return round(slope) if abs(slope - round(slope)) + 2 * error < _CLEARLY else None


def with_ticket_price(sheet: Sheet, reading: Reading) -> Sheet:
    """A "Ticket Price" may be a traveller's or the group's. How it grows with the size tells."""
    said = set(words(sheet.column("price").heading))
    if "ticket" not in said or "total" in said or reading.names_any(*PRICES):
        return sheet
    at = sheet.roles["price"]
    if (sheet.values["size"] <= 1).all() or any(
        k in sheet.ignored for k, _ in sheet.rivals["price"]
    ):
        return sheet
    growth = _growth(sheet, sheet.values["paid"], 2)
    if growth == 0:
        return sheet.recast("fare", at).recast("price", None)
    if growth != 1:
        sheet.doubt(
            f"{sheet.label(at)!r} is taken as what the whole group pays. Pass "
            f"{sheet.option('price', *at)}, or for each traveller {sheet.option('fare', *at)}."
        )
    return sheet


def doubt_prices(sheet: Sheet, reading: Reading) -> None:
    if (paid := paid_role(sheet)) is None:
        like = [k for k in sheet.ignored if _LIKE_A_PRICE.search(sheet.headings[k][:100].lower())]
        for position in [] if reading.names_any(*PRICES) else (hinted(sheet, "price") or like)[:1]:
            sheet.doubt(
                f"the column {sheet.headings[position][:60]!r} is ignored: the log has no prices. "
                f"Pass {sheet.option('price', position)} if it is a group's, or "
                f"{sheet.option('fare', position)} if it is a traveller's."
            )
        return
    if reading.names_any(*PRICES):
        return
    at, joined = sheet.roles[paid], (sheet.values["rows"] > 1).any()
    growth = _growth(sheet, sheet.values["price"], _ENOUGH)
    if growth == 0 and paid == "price":
        how, role = "does not grow with the group's size, as if it were a traveller's", "fare"
    elif growth == 2 and (joined or paid == "fare"):
        how, role = "grows with the group's size, as if it were the whole group's", "price"
        role = "booking_total" if joined else role
    else:
        return
    sheet.doubt(
        f"{sheet.label(at)!r} {how}. If so, pass {sheet.option(role, *at)}; if not, "
        f"{sheet.option(paid, *at)}."
    )


def doubt_currencies(sheet: Sheet, reading: Reading) -> None:
    if "currency" in {*sheet.roles, *reading.named} or paid_role(sheet) is None:
        return
    for position in sheet.ignored:
        column = sheet.columns[position]
        if column.mostly(lambda cell: text_of(cell) in CURRENCIES):
            codes = sorted(set(column.names()[0]) & CURRENCIES)
            if len(codes) > 1:
                sheet.doubt(
                    f"the column {column.heading[:60]!r} is ignored, and has {' and '.join(codes)}."
                    f" If the prices are in those, pass {sheet.option('currency', position)}."
                )


def doubt_merged_trains(sheet: Sheet, reading: Reading) -> None:
    """An ignored column that varies within a departure, and looks like a train, date or time."""
    stop = combined(sheet.values["run"], sheet.key("origin"))
    timed = "timed" in sheet.values and sheet.values["timed"].any()
    departure = sheet.roles.get("departure", [])
    for position in sheet.ignored:
        column, heading = sheet.columns[position], " ".join(words(sheet.headings[position]))
        named = meanings(column.heading)
        if _OF_SOMETHING_ELSE.search(heading) or ("date" in named and heading != "time"):
            continue
        open_train = "train" not in {*sheet.roles, *reading.named}
        if open_train and ("train" in named or _LIKE_A_TRAIN.search(heading)):
            option, within = sheet.option("train", position), sheet.values["run"]
        elif not timed and len(departure) < 2 and holds_clocks(column):
            option, within = sheet.option("departure", *departure, position), stop
        elif not departure and "departure" not in reading.named and _like_days(sheet, position):
            option, within = sheet.option("departure", position), sheet.values["run"]
        elif named.get("departure") == Rank.SURE and open_train and not holds_dates(column):
            option, within = sheet.option("train", position), stop
        else:
            continue
        if splits(within, column.names()[1]):
            sheet.doubt(
                f"the column {column.heading[:60]!r} is ignored, and varies within a departure. "
                f"If it tells trains apart, pass {option}."
            )


def _like_days(sheet: Sheet, position: int) -> bool:
    column = sheet.columns[position]
    plain = column.mostly(lambda cell: re.fullmatch(r"[\d.]{1,7}", text_of(cell)))
    return holds_dates(column) and (not plain or "departure" in meanings(column.heading))


def doubt_split_trains(sheet: Sheet, reading: Reading) -> None:
    """Departures that may be the boarding times of one train, or its kinds of service."""
    run, origin = sheet.values["run"], sheet.key("origin")
    count, positions = len(np.unique(run)), sheet.roles.get("departure", [])
    if "train" in sheet.roles:
        train = sheet.column("train")
        vague = "train" not in reading.named and words(train.heading) == ["service"]
        worded = not train.mostly(lambda cell: re.search(r"\d", text_of(cell)))
        if vague and worded and splits(sheet.key("departure"), run):
            sheet.doubt(
                f"each value of {train.heading!r} counts as a train of its own. If it is a kind of "
                "service, pass --column train= to read no train."
            )
    elif count > 1 and _may_be_times(sheet) and _one_origin_each(run, origin):
        if len(positions) == 2 and "departure" not in reading.named:
            cure = f"pass {sheet.option('departure', positions[0])} if one train runs a day, or "
        elif count < len(sheet):
            cure = ""
        else:
            return
        sheet.doubt(
            f"each of its {count:,} departures counts as a train, yet has one origin. If those are "
            f"boarding times, {cure}name the train's column: --column train=HEADING."
        )


def _may_be_times(sheet: Sheet) -> bool:
    if "timed" in sheet.values:
        return bool(sheet.values["timed"].any())
    return sheet.column("departure").mostly(lambda cell: re.search(r"\d", text_of(cell)))


def _one_origin_each(run: np.ndarray, origin: np.ndarray) -> bool:
    return bool(origin.any()) and not splits(run, origin)


def doubt_copies(sheet: Sheet) -> None:
    """Exports that overlap hold a booking twice, which would double its size."""
    if "booking" not in sheet.roles or not sheet.roles["size"]:
        return
    copy = first_rows(combined(*(column.codes for column in sheet.columns))) != range(len(sheet))
    copy &= (sheet.values["size"] > 1) & sheet.column("booking").each(lambda c: bool(text_of(c)))
    for row in np.flatnonzero(copy)[:1]:
        sheet.doubt(
            f"{sheet.unit} {sheet.lines[row]} repeats an earlier row in every cell, as do "
            f"{int(copy.sum()) - 1:,} more. They add to their group. If copies, remove them."
        )
