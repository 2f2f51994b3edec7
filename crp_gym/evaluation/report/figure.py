"""What the plots of results share: a title, a legend, and rows with names."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from matplotlib.figure import Figure

from crp_gym.core.rendering.style import house_style, shorten

MARKERS = "os^Dv<>Ph"

Plot = Callable[..., Figure]  # of the results' data; its docstring is its caption in the report


def titled(title: str, subject: Callable[[dict[str, Any]], str]) -> Callable[[Plot], Plot]:
    """Draw in the house style, under a title that lets the plot stand alone once exported."""

    def decorate(draw: Plot) -> Plot:
        @wraps(draw)
        @house_style()
        def plot(data: dict[str, Any], *arguments: Any) -> Figure:
            figure = draw(data, *arguments)
            rule = "" if data["fairness"] == "none" else f", {data['fairness']}"
            add_title(figure, f"{title}: {shorten(subject(data), 20)}{rule}")
            return figure

        return plot

    return decorate


def add_title(figure: Figure, title: str) -> None:
    """Above the plot, which grows to make room."""
    figure.set_figheight(figure.get_figheight() + 0.3)
    figure.suptitle(title, fontsize=10.5, fontweight="bold")


def legend_below(figure: Figure, lines: list[Any], names: list[str]) -> None:
    """Below the plot, which grows to make room. Explicit names keep one that starts with _."""
    across = 3 if max(map(len, names), default=0) < 18 else 2
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(names) // across))
    figure.legend(lines, names, loc="outside lower center", ncols=across, fontsize=9)


def name_rows(axes: Any, names: list[str], size: int = 9) -> None:
    """Row `i` is at height `i`, and the first is on top."""
    axes.set_yticks(range(len(names)), names, fontsize=size)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
