"""The self-contained HTML report."""

import base64
import io
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from crp_gym.evaluation.results.leaderboard import Leaderboard, comparison_tables
from crp_gym.evaluation.suites.tables import line_table, suite_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def template(name: str, *folders: Path) -> jinja2.Template:
    """Load a Jinja template from this folder or from `folders`."""
    loader = jinja2.FileSystemLoader([Path(__file__).parent, *folders])
    return jinja2.Environment(loader=loader, autoescape=True).get_template(name)


def table_html(board: Leaderboard) -> str:
    return template("table.html").render(board=board)


def svg(figure: "Figure") -> str:
    """Return a figure as SVG text. It takes over the figure's canvas, so give it a fresh figure."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    from crp_gym.core.rendering.style import house_style

    text = io.StringIO()
    with house_style():  # `savefig` gives the same text, but draws the figure twice
        FigureCanvasSVG(figure).print_svg(text, metadata={"Date": None, "Creator": None})
    return text.getvalue().replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")


def report_html(data: dict[str, Any]) -> str:
    from .plots import plots_of

    return _page("Policy comparison", data, comparison_tables(data), plots_of(data).values(), [])


def suite_html(data: dict[str, Any]) -> str:
    from crp_gym.evaluation.suites.plots import suite_plots

    plots = suite_plots(data).values()
    return _page("Policies over many lines", data, suite_tables(data), plots, [line_table(data)])


def _page(
    heading: str,
    data: dict[str, Any],
    above: list[Leaderboard],
    plots: Iterable[Callable[[dict[str, Any]], "Figure"]],
    below: list[Leaderboard],
) -> str:
    figures = []
    for plot in plots:
        figure = plot(data)
        picture = base64.b64encode(svg(figure).encode()).decode()
        figures.append({"title": figure.get_suptitle(), "caption": plot.__doc__, "svg": picture})
    parts = {"heading": heading, "above": above, "figures": figures, "below": below}
    return template("report.html").render(parts, versions=data.get("versions", {}))
