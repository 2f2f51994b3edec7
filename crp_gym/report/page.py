"""The self-contained HTML report."""

import base64
import io
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from ..scoring.leaderboard import Leaderboard, leaderboard

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True).get_template(name)


def table_html(board: Leaderboard) -> str:
    return _template("table.html").render(board=board)


def svg(figure: "Figure") -> str:
    from ..rendering.style import house_style

    text = io.StringIO()
    with house_style():
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue().replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")


def report_html(data: dict[str, Any]) -> str:
    from .plots import PLOTS

    figures: list[dict[str, Any]] = [
        {"caption": plot.__doc__, "svg": base64.b64encode(svg(plot(data)).encode()).decode()}
        for plot in PLOTS.values()
    ]
    board, versions = leaderboard(data), data.get("versions", {})
    return _template("report.html").render(board=board, figures=figures, versions=versions)
