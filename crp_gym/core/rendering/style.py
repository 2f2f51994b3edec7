"""What every picture shares: colours, fonts, and users' text kept as text."""

import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from crp_gym.errors import printable

# Okabe and Ito's colours (without yellow) and three of Paul Tol's, for colour-blind readers
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#332288", "#882255", "#999933"),
)
DASHES = ("-", "--", ":", "-.")
INK, FAINT, PAPER = "#1F2933", "#D9DEE3", "#FFFFFF"
_WIDE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Meiryo", "Microsoft YaHei")


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and a dash for each name, by its place in the list."""
    return {
        name: {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}
        for i, name in enumerate(names)
    }


def columns(text: str) -> int:
    """The width of text in a terminal, and roughly in a picture."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def shorten(text: str, most: int) -> str:
    """Text within `most` columns; a path's end matters as much as a name's start."""
    text = printable(text)
    if columns(text) <= most:
        return text
    keep = most // 2
    while keep > 1 and columns(text[:keep] + text[1 - keep :]) >= most:
        keep -= 1
    return f"{text[:keep]}…{text[1 - keep :]}"


@cache
def fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]


@contextmanager
def house_style() -> Iterator[None]:
    settings: Any = {
        "text.parse_math": False,
        "font.family": fonts(),
        "font.size": 10,
        "text.color": INK,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": FAINT,
        "legend.frameon": False,
        "svg.fonttype": "none",  # the browser draws the text, with its fonts for every script
        "svg.hashsalt": "crp-gym",
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(height: float, width: float = 5.4) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots()
