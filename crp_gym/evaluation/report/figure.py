"""What the plots of results share: a title, a legend, and rows with names."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from matplotlib.figure import Figure

from crp_gym.core.rendering.style import house_style, shorten

MARKERS = "os^Dv<>Ph"

Plot = Callable[..., Figure]  # of the results' data; its docstring is its caption in the report


def line_name(data: dict[str, Any]) -> str:
    return data["scenario"]["name"]


def titled(title: str, subject: Callable[[dict[str, Any]], str]) -> Callable[[Plot], Plot]:
    """Decorate a plot, so that it is drawn in the house style under a title of its own."""

    def decorate(draw: Plot) -> Plot:
        @wraps(draw)
        @house_style()
        def plot(data: dict[str, Any], *arguments: Any) -> Figure:
            figure = draw(data, *arguments)
            problem = data["fairness"], data.get("rule"), data.get("together")
            names = [subject(data), *(each for each in problem if each not in (None, "none"))]
            add_title(figure, f"{title}: {', '.join(shorten(name, 20) for name in names)}")
            return figure

        return plot

    return decorate


def add_title(figure: Figure, title: str) -> None:
    """Put a title above the plot, and make the figure taller to hold it."""
    figure.set_figheight(figure.get_figheight() + 0.3)
    figure.suptitle(title, fontsize=10.5, fontweight="bold")


def legend_below(figure: Figure, lines: list[Any], names: list[str]) -> None:
    """Put a legend below the plot, and make the figure taller to hold it."""
    across = 3 if max(map(len, names), default=0) < 18 else 2
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(names) // across))
    figure.legend(lines, names, loc="outside lower center", ncols=across, fontsize=9)


def name_rows(axes: Any, names: list[str], size: int = 9) -> None:
    """Label the rows of a plot, where row `i` is at height `i` and the first is on top."""
    axes.set_yticks(range(len(names)), names, fontsize=size)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
