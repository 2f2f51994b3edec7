"""Columns that say what became of a booking: refunded, cancelled, or turned away."""

import re

import numpy as np

from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.cells import quoted, text_of, void
from crp_gym.sales.logs.columns import Column
from crp_gym.sales.logs.opening.where import condition
from crp_gym.sales.logs.reading import Reading
from crp_gym.sales.logs.roles.headings import words
from crp_gym.sales.logs.sheet import Sheet, counted, flag

_FEW = 50  # values; a column with more is no status
STATUS = re.compile(r"status|\bstate\b|zustand|statut|estado|stato|outcome|result|状態")
_TYPE = re.compile(r"type|kind|action|operation|event|transaction|\bart\b|vorgang")
_A_REFUND = re.compile(
    r"refund|cancell?ation|reversal|void|storno|erstattung|remboursement|払戻し?"
)
_UNDONE = re.compile(
    r"(?<!non-)(?<!non )(?<!not )(?<!no )\b(?:cancel(?!l?able)|refund(?!able)|void|stornier|storno"
    r"|annul|anulad|erstatt|rembours[eé]e?\b|expired|failed|deleted|unpaid|abandoned"
    r"|exchange(?:d|$)"
    r"|cxl|canx)|取消|払戻|キャンセル"
)
_TURNED_AWAY = re.compile(
    r"refused|denied|rejected|turned away|sold ?out|no (?:availability|seats)|unavailable|regret"
    r"|abgelehnt|ausgebucht"
)
_STANDS = re.compile(
    r"confirmed|cnf|ok|valid|paid|booked|sold|sale|issued|ticketed|active|completed?|used|accepted"
    r"|success(?:ful)?|travell?ed|checked.in|boarded|on time|delayed|gültig|bestätigt|bezahlt"
)
_SIDES = ({"dr", "cr"}, {"debit", "credit"}, {"soll", "haben"})
_NO = {"no", "n", "false", "f", "0", "0.00", "0,00", "nein", "non"}


def _candidates(sheet: Sheet, heading: re.Pattern[str] | None = None) -> dict[int, Column]:
    """Return the unused columns that have so few values that they could be a status, by position.

    With `heading`, only those whose heading matches that pattern are returned.
    """
    return {
        position: column
        for position in sheet.ignored
        if not heading or heading.search(" ".join(words(sheet.headings[position])))
        if len((column := sheet.columns[position]).used()) <= _FEW
    }


def _says(column: Column, pattern: re.Pattern[str], whole: bool = True) -> np.ndarray:
    """Tell, for each row, whether its cell matches a pattern: whole, or in any part."""
    test = pattern.fullmatch if whole else pattern.search
    return column.each(lambda cell: bool(test(name_key(text_of(cell)[:60]))))


def marked_refunds(sheet: Sheet, negative: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that a column such as "Transaction Type" calls refunds.

    It is all false if any row is `negative`, since the log then shows its refunds by their sign.
    """
    marked = np.zeros(len(sheet), bool)
    if "booking" in sheet.roles and not negative.any():
        for column in _candidates(sheet, _TYPE).values():
            marked |= _says(column, _A_REFUND)
    return marked


def turned_away(sheet: Sheet) -> np.ndarray:
    """Tell, for each row, whether a status says that the request got no seat."""
    marks = [_says(column, _TURNED_AWAY) for column in _candidates(sheet, STATUS).values()]
    return np.logical_or.reduce([np.zeros(len(sheet), bool), *marks])


def check_status(groups: Sheet, tickets: Sheet, reading: Reading) -> None:
    """Warn of an ignored column that marks some bookings as cancelled or otherwise not valid.

    A cancelled booking asked for seats too, so only the user can say whether it counts. `groups`
    has a row for each request, and `tickets` has the rows that were joined into those.
    """
    sheet = _rows_to_check(groups, tickets)
    settled = {condition(sheet, text)[0] for text in reading.conditions}
    for position in sheet.ignored:
        column, heading = sheet.columns[position], " ".join(words(sheet.headings[position]))
        few = len(column.used()) <= _FEW
        odd = _says(column, _UNDONE, whole=False) if few else np.zeros(len(sheet), bool)
        cure = ""
        if not odd.any() and position not in settled:
            if _UNDONE.search(heading) and not re.search("polic|fee|term|rule|deadline", heading):
                odd = column.each(lambda cell: not (void(cell) or text_of(cell).lower() in _NO))
                cure = _keep_first(sheet, position, ~odd)
            elif few and STATUS.search(heading) and len(column.names()[0]) > 1:
                odd = ~(_says(column, _STANDS) | _says(column, _TURNED_AWAY) | column.each(void))
        if "cancelled" in groups.values:  # those that were understood need no warning
            odd &= ~np.isin(sheet.values["group"], groups.lines[groups.values["cancelled"]])
        if odd.any():
            row = int(odd.argmax())
            names, named = column.names()
            firsts = np.flatnonzero(odd)[np.unique(named[odd], return_index=True)[1]]
            cure = cure or " ".join(sheet.unlike(position, each) for each in firsts[:4])
            sheet.warn(
                f"the column {quoted(column.heading)} is ignored, so every row counts as a "
                f"request, with {counted(int(odd.sum()), 'row')} like {quoted(names[named[row]])}. "
                f"To leave those out, pass {cure}."
            )


def _rows_to_check(groups: Sheet, tickets: Sheet) -> Sheet:
    """Return the rows whose status matters: all of a group's, as each traveller may have their own.

    Of a group that refunds have made smaller, only the first row is returned. The status of the
    others may just repeat what the refunds say.
    """
    group, size = tickets.values["group"], tickets.values["size"]
    row_of = tickets.lines.searchsorted
    booked = np.bincount(row_of(group), size)[row_of(groups.lines)]
    whole = groups.lines[groups.values["size"] == booked]
    return tickets.only(np.isin(group, whole) | np.isin(tickets.lines, groups.lines))


def check_ledger(sheet: Sheet, reading: Reading) -> None:
    """Warn of an ignored column of debits and credits, since one side may be reversals.

    Which side is a sale depends on whose books they are.
    """
    settled = {condition(sheet, text)[0] for text in reading.conditions}
    for position, column in _candidates(sheet).items():
        said = set(words(column.heading))
        sides = any(both <= said for both in _SIDES) and not said & {"card", "cards"}
        if sides and position not in settled and len(column.names()[0]) > 1:
            sheet.warn(
                f"the column {quoted(column.heading)} is ignored, so a reversal counts as a sale. "
                "Give reversals a negative amount, or keep one side with --where."
            )


def _keep_first(sheet: Sheet, position: int, kept: np.ndarray) -> str:
    """Return the `--where` option that keeps the rows with the cell of the first `kept` row."""
    if not kept.any():
        return ""
    value = text_of(sheet.columns[position][int(kept.argmax())])
    return flag("where", f"{sheet.label([position])}={value}")
