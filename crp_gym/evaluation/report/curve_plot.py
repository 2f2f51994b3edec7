"""The picture of a learning curve."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from crp_gym.core.rendering.style import COLOURS, house_style, new_figure, shorten

from .figure import add_title, legend_below

_WIDEST_NAME = 20  # columns


@house_style()
def curve_plot(
    points: Mapping[int, float],
    baselines: Mapping[str, float],
    subject: tuple[str, str],
    proven: bool,
) -> Figure:
    """Draw scores against steps of training, over level lines for two baselines.

    Args:
        points: the score at each number of steps.
        baselines: scores by policy. The first is drawn, and the best of the others.
        subject: the line's name and its fairness, for the title.
        proven: whether the scores are against proven optima.
    """
    figure, axes = new_figure(3.0)
    steps, (first, *others) = sorted(points), baselines
    lines = axes.plot(steps, [points[at] for at in steps], "o-", color=COLOURS[0], ms=4, zorder=3)
    names = [f"agent ({points[steps[-1]]:.1f})"]
    best = sorted(others, key=baselines.__getitem__)[-1:]
    for name, colour, dash in zip([first, *best], COLOURS[1:], (":", "--"), strict=False):
        lines.append(axes.axhline(baselines[name], color=colour, linestyle=dash))
        names.append(f"{shorten(name, _WIDEST_NAME)} ({baselines[name]:.1f})")
    axes.set_xlabel("steps of training")
    axes.set_ylabel("% of the hindsight optimum" + ("" if proven else "\nor its bound"))
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(axis="y")
    line, fairness = subject
    suffix = "" if fairness == "none" else f", {fairness}"
    add_title(figure, f"Learning curve: {shorten(line, _WIDEST_NAME)}{suffix}")
    legend_below(figure, lines, names)
    return figure
