"""The encoding of a text that does not announce it: the one in which most cells make sense."""

import re
from itertools import islice
from typing import NamedTuple

from crp_gym.errors import excerpt
from crp_gym.lines.scenario_file import name_key
from crp_gym.runtime.files.text import CODE_PAGES, readings

_LATIN = r"(?=.*[A-Za-z]{2})[ -~\xa0€°%s]+"
# What a name looks like in each code page
_NAME = {
    "cp1252": re.compile(_LATIN % "À-ÿŒœŠšŽž£¥ºª¿¡"),
    "cp932": re.compile(r"[ -@\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2,}"),
    "cp1250": re.compile(_LATIN % "À-ž"),
    "cp1251": re.compile(r"(?=.*[А-я]{3})[ -@№А-яЁёЄєІіЇї]+"),
}
_MONEY = re.compile(r"[-\d.,\s€£¥￥円]+")
_FOREIGN_CELL = re.compile(r'(?<![^,;\t|\n"])[^,;\t|\n"\x80-\U0010ffff]*+[^,;\t|\n"]+')
_SAMPLE = 20_000  # cells beyond ASCII


class Guess(NamedTuple):
    """A file's text, with the encoding that was chosen to read its bytes."""

    encoding: str
    text: str
    code_pages: tuple[str, ...] = ()  # if it is a guess: that, and other scripts that are as likely
    note: str = ""  # for the user to check a guess by


def guess_encoding(path: str, content: bytes, stated: str | None, names: frozenset[str]) -> Guess:
    """Decode a file in the `stated` encoding, or else in the one in which it makes most sense.

    `names` are the keys of stations, classes and headings that the text should hold.
    """
    texts = readings(path, content, stated)
    if stated or not texts.keys() <= CODE_PAGES.keys():
        return Guess(*texts.popitem())
    cells = {page: _foreign_cells(text) for page, text in texts.items()}
    sense = {page: _sense(page, cells[page], names) for page in texts}
    best = max(texts, key=sense.__getitem__)
    # The two Latin pages differ in a few letters only. There the western one is taken, with a note.
    tied = [page for page in texts if sense[page] == sense[best] and page != best]
    rivals = [page for page in tied if page == "cp932" or (page == "cp1251" and any(sense[page]))]
    others = " or ".join(f"--encoding {page}" for page in texts if texts[page] != texts[best])
    shown = ", ".join(repr(excerpt(cell, 60)) for cell in cells[best][:3])
    note = f"the text is taken as {CODE_PAGES[best]}, in which it reads {shown}"
    note += f"; if that is wrong, pass {others or '--encoding'}"
    return Guess(best, texts[best], (best, *rivals), note)


def _foreign_cells(text: str) -> list[str]:
    """List the distinct cells that have a character beyond ASCII."""
    found = (match[0].strip()[:200] for match in _FOREIGN_CELL.finditer(text))
    return list(dict.fromkeys(islice(found, _SAMPLE)))


def _sense(page: str, cells: list[str], names: frozenset[str]) -> tuple[int, int]:
    """Score how plausible a file's `cells` look when decoded with the code page `page`.

    The score counts the cells that are known `names` or money, and then those that look like names.
    """
    return (
        sum(name_key(cell) in names or bool(_MONEY.fullmatch(cell)) for cell in cells),
        sum(bool(_NAME[page].fullmatch(cell)) for cell in cells),
    )
