"""The rows of an xlsx file, with what hides or merges them."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from crp_gym.errors import InputError, suggest
from crp_gym.sales.logs.cells import UNSAVED
from crp_gym.sales.logs.sheet import Sheet

from .header import HEADER_WITHIN, Rows, Wanted, find_header, gather

_UNPACKED_BYTES = 300_000_000
_LAST_ROW = 1_048_576  # of a worksheet
_LAYOUT = re.compile(rb"hidden=|mergeCell|[<:]f[ >/]")
_CURRENCY = re.compile(r'\[\$([^\]-]+)|" ?([A-Z]{3}|kr|zł|Kč) ?"|([€£¥₹]|(?<!\[)\$)')
_LIKELY_LOG = 6  # a header that names three roles


class _WorksheetLayout:
    """A worksheet's hidden rows, merged cells and unsaved formulas, read from its XML.

    openpyxl's streaming reader drops all three.
    """

    def __init__(self, xml: bytes, never_calculated: bool) -> None:
        from openpyxl.utils import coordinate_to_tuple, range_boundaries

        self._coordinate, self._boundaries = coordinate_to_tuple, range_boundaries
        self.hidden: set[int] = set()
        self.merges: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self.unsaved: defaultdict[int, list[int]] = defaultdict(list)  # columns, by line
        self._formulas: dict[tuple[int, int], str] = {}  # the saved value of each
        self._line, self._column, self._cell, self._in_value = 0, 0, {"": ""}, False
        self._past_cells = False
        if _LAYOUT.search(xml):
            parser = expat.ParserCreate()
            parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
            parser.Parse(xml, True)
        # Some libraries save 0 for every formula, and ask the spreadsheet to calculate them.
        placeholders = never_calculated and set(self._formulas.values()) <= {"", "0"}
        for (line, column), value in self._formulas.items():
            if placeholders or not value:
                self.unsaved[line].append(column - 1)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._in_value = tag == "v"
        if tag == "c":
            self._cell, self._column, self._past_cells = attributes, self._column + 1, False
        elif tag == "row":
            self._line, self._column = int(float(attributes.get("r", self._line + 1))), 0
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.add(self._line)
        elif tag == "extLst":  # after the cells; its formulas are those of drop-down lists and such
            self._past_cells = True
        elif tag == "f" and not self._past_cells:
            if "r" in self._cell:
                self._column = self._coordinate(self._cell["r"])[1]
            is_text = self._cell.get("t") == "str"  # whose saved value may be empty
            self._formulas[self._line, self._column] = "text" if is_text else ""
        elif tag == "mergeCell":
            column, top, _, bottom = self._boundaries(attributes["ref"])
            self.merges[top].append((column - 1, bottom))

    def _text(self, text: str) -> None:
        if self._in_value and (self._line, self._column) in self._formulas:
            self._formulas[self._line, self._column] += text.strip()


def sheet_of_workbook(path: str, content: bytes, name: str | None, wanted: Wanted) -> Sheet:
    """Read the worksheet `name` of an xlsx file, or else the one that looks like a log."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        _require_small(path, archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            tab = _choose_tab(path, book.worksheets, name, wanted.names)
            never_calculated = "xl/workbook.xml" in archive.namelist() and re.search(
                rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")
            )
            layout = _WorksheetLayout(archive.read(tab._worksheet_path), bool(never_calculated))
            merged: defaultdict[int, list[int]] = defaultdict(list)
            currencies = set(map(_currency, _number_formats(archive))) - {""}
            rows = _rows(tab, with_currencies=len(currencies) > 1)
            sheet = gather(path, _as_shown(rows, layout, merged), wanted)
            sheet = replace(sheet, hidden=frozenset(layout.hidden), merged=dict(merged))
            return replace(sheet, dates_from_1904=book.epoch.year == 1904)
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage in many ways
        raise InputError(f"{path}: not a readable xlsx file ({error}). Save it as CSV.") from None


def _require_small(path: str, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that unpacks to more than the limit, or to more than it claims."""
    if sum(member.file_size for member in archive.infolist()) > _UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to over the limit of {_UNPACKED_BYTES // 10**6} MB. Split it."
        )
    for member in archive.infolist():
        # A plain read() unpacks all that is there, whatever size the archive states.
        longer, size = copy(member), 0
        longer.file_size += 1
        with archive.open(longer) as file:
            while part := file.read(2**20):
                size += len(part)
        if size > member.file_size:
            raise ValueError("a part is larger than it claims")


def _choose_tab(path: str, tabs: list[Any], name: str | None, given: frozenset[str]) -> Any:
    """Return the worksheet of this name, or else the only one with a log's header."""
    titled = {tab.title: tab for tab in tabs}
    if name is not None:
        if name not in titled:
            raise InputError(f"{path}: no sheet {name!r}. {suggest(str(name), titled)}")
        return titled[name]
    scores = {
        title: find_header(list(islice(_rows(tab), HEADER_WITHIN)), given)[2]
        for title, tab in titled.items()
    }
    shown = {
        title: score for title, score in scores.items() if titled[title].sheet_state == "visible"
    }
    if max(shown.values(), default=0) >= min(_LIKELY_LOG, max(scores.values())):
        scores = shown or scores  # a hidden sheet is read only if no other looks like a log
    best = max(scores.values())
    # A summary beside the log names fewer roles than the log does.
    logs = [title for title, score in scores.items() if score >= max(_LIKELY_LOG, 0.7 * best)]
    if len(logs) > 1:
        raise InputError(
            f"{path}: sheets {', '.join(logs)} all hold requests. Pick one with --sheet."
        )
    return titled[max(scores, key=scores.__getitem__)]


def _rows(tab: Any, with_currencies: bool = False) -> Rows:
    tab.reset_dimensions()  # some writers store wrong ones, which would cut rows off
    for line, cells in enumerate(tab.iter_rows(values_only=not with_currencies), 1):
        if with_currencies:
            cells = list(map(_with_currency, cells))
        if line > _LAST_ROW:
            raise ValueError("it has more rows than a worksheet can")
        # True would pass for 1.
        yield line, ["" if c is None else str(c) if isinstance(c, bool) else c for c in cells]


def _number_formats(archive: zipfile.ZipFile) -> set[str]:
    """Return the number formats that a workbook's cells have, built-in ones too."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[each.get("numFmtId", "")] = each.get("formatCode", "")
    return {codes.get(each.get("numFmtId", ""), "") for each in styles.iterfind("{*}cellXfs/{*}xf")}


def _with_currency(cell: Any) -> Any:
    """Return a cell's value, as text with its currency where only its number format shows one."""
    if type(cell.value) in (int, float) and (sign := _currency(cell.number_format)):
        return f"{cell.value:.6f} {sign}"
    return cell.value


@lru_cache(maxsize=256)
def _currency(number_format: str) -> str:
    found = _CURRENCY.search(number_format)
    return next(filter(None, found.groups())) if found else ""


def _as_shown(rows: Rows, layout: _WorksheetLayout, merged: defaultdict[int, list[int]]) -> Rows:
    """Yield the rows with a merged cell's value in each row that it spans.

    Those lines are added to `merged`, by column. An unsaved formula becomes `UNSAVED`.
    """
    spanning: dict[int, tuple[int, Any]] = {}  # by column: the last line, and the value
    for line, cells in rows:
        for column in layout.unsaved.get(line, ()):
            _put(cells, column, UNSAVED)
        for column, (last, value) in list(spanning.items()):
            if line > last:
                del spanning[column]
            else:
                _put(cells, column, value)
                merged[column].append(line)
        for column, last in layout.merges.get(line, ()):
            if last > line and column < len(cells):
                spanning[column] = last, cells[column]
        yield line, cells


def _put(cells: list[Any], column: int, value: Any) -> None:
    cells += [""] * (column + 1 - len(cells))
    cells[column] = value
