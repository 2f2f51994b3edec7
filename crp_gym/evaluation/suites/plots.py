"""The plots of a suite. Each is a function from the suite's data to a Matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from crp_gym.core.rendering.style import INK, line_styles, new_figure, shorten
from crp_gym.evaluation.report.figure import MARKERS, Plot, legend_below, name_rows, titled
from crp_gym.evaluation.results.leaderboard import label

from .summary import lines_of
from .tables import is_whole, ranked

Means = dict[str, float]  # a policy's figure on each line

_NAMES_A_SIDE = 3  # of the outlying lines, in one row


def _subject(data: dict[str, Any]) -> str:
    return f"suite {data.get('suite', 'standard')}" if is_whole(data) else "chosen lines"


@titled("Scores by kind of line", _subject)
def kinds(data: dict[str, Any]) -> Figure:
    """Each dot is a line, and each bar a mean's 95% interval. The outlying lines are named."""
    policies = {name: data["policies"][name] for name in ranked(data)}
    figure, panels = _by_kind(data, {n: (p, _means(p["scores"])) for n, p in policies.items()})
    panels[-1].set_xlabel("score, % of the hindsight optimum")
    return figure


@titled("Paired differences", _subject)
def paired(data: dict[str, Any]) -> Figure:
    """The lead over one policy on the same episodes, by line and as a mean with its interval."""
    base, leads = _means(data["policies"][data["versus"]]["scores"]), {}
    for name in ranked(data):
        if figures := data["policies"][name]["paired"]:
            means = _means(data["policies"][name]["scores"])
            leads[name] = figures, {n: mean - base[n] for n, mean in means.items() if n in base}
    figure, panels = _by_kind(data, leads)
    for axes in panels:
        axes.axvline(0, color=INK, linewidth=0.8)
    # Tenths of a point matter near 0, while first fit may be twenty points away.
    axes.set_xscale("symlog", linthresh=1)
    axes.autoscale(axis="x")
    axes.xaxis.set_major_formatter(lambda points, _: f"{points:+g}" if points else "0")
    axes.set_xlabel(f"points above {shorten(data['versus'], 24)}; logarithmic beyond ±1")
    return figure


@titled("Regret", _subject)
def regret(data: dict[str, Any]) -> Figure:
    """The expected shortfall from the best online policy, by line and as a mean."""
    policies = {n: data["policies"][n] for n in ranked(data) if data["policies"][n]["regret"]}
    shown = {name: (each["regret"], _means(each["regrets"])) for name, each in policies.items()}
    figure, panels = _by_kind(data, shown)
    panels[-1].set_xlabel("regret, % of the best online policy's expected revenue")
    return figure


def _means(by_line: dict[str, list[float]]) -> Means:
    return {line: float(np.mean(episodes)) for line, episodes in by_line.items()}


def _by_kind(
    data: dict[str, Any], shown: dict[str, tuple[dict[str, Any], Means]]
) -> tuple[Figure, list[Any]]:
    """Draw a row for each policy over all the lines, and below it a band for each kind of line."""
    by_kind = next(iter(shown.values()))[0]["by_kind"]
    groups = [kind for kind in by_kind if len(lines_of(data, kind)) < len(data["lines"])]
    heights = [0.25 + 0.5 * len(shown), len(groups) * (0.2 + 0.11 * len(shown))][: 1 + bool(groups)]
    figure, _ = new_figure(0.7 + sum(heights))
    figure.clear()
    panels = [
        *figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat
    ]
    styles, handles = line_styles(data["policies"]), []
    for rank, (name, (figures, means)) in enumerate(shown.items()):
        marker = MARKERS[list(styles).index(name) % len(MARKERS)]
        look = {"color": styles[name]["color"], "marker": marker, "ms": 4.5}
        handles += panels[0].plot([], [], linestyle="", **look)
        _row(panels[0], rank, list(means.values()), figures, look)
        _name_outliers(panels[0], rank, means, look["color"])
        for row, kind in enumerate(groups):
            height = row + 0.75 * ((rank + 0.5) / len(shown) - 0.5)
            dots = [means[line] for line in lines_of(data, kind) if line in means]
            _row(panels[1], height, dots, figures["by_kind"][kind], look)
    names = [shorten(label(data, name), 28) for name in shown]
    for axes, rows in zip(panels, ([shorten(n, 16) for n in names], groups), strict=False):
        name_rows(axes, rows)
        axes.grid(axis="x")
        for row in range(0, len(rows), 2):
            axes.axhspan(row - 0.5, row + 0.5, color=INK, alpha=0.04, linewidth=0)
    legend_below(figure, handles, names)
    return figure, panels


def _row(axes: Any, y: float, dots: list[float], figures: Any, look: dict[str, Any]) -> None:
    axes.scatter(dots, [y] * len(dots), s=8, color=look["color"], alpha=0.35, linewidths=0)
    if figures is not None and figures["mean"] is not None:
        half = figures["ci95"] and figures["ci95"][1] - figures["mean"]
        axes.errorbar(figures["mean"], y, xerr=half, capsize=2, linewidth=1.2, **look)


def _name_outliers(axes: Any, y: float, means: Means, colour: str) -> None:
    """Write the names of a row's lowest lines above it, and of its highest lines below."""
    low, high = _outliers(means)
    for lines, end, side, lift in ((low, 0, "left", 5), (high, -1, "right", -11)):
        if lines:
            text = ", ".join(shorten(line, 18) for line in lines)
            place = {"xytext": (0, lift), "textcoords": "offset points", "ha": side}
            axes.annotate(text, (means[lines[end]], y), fontsize=7, color=colour, **place)
            axes.scatter([means[n] for n in lines], [y] * len(lines), s=9, color=colour)


def _outliers(means: Means) -> tuple[list[str], list[str]]:
    """Return the lowest and the highest lines, with any others that lie beyond Tukey's fences."""
    order = sorted(means, key=means.__getitem__)
    if not order or means[order[-1]] - means[order[0]] < 1e-9:
        return [], []
    first, third = np.percentile(list(means.values()), [25, 75])
    low = [line for line in order if means[line] < first - 1.5 * (third - first)]
    high = [line for line in order if means[line] > third + 1.5 * (third - first)]
    return low[:_NAMES_A_SIDE] or order[:1], high[-_NAMES_A_SIDE:] or order[-1:]


def suite_plots(data: dict[str, Any]) -> dict[str, Plot]:
    """Return by name the plots that this suite's results have the data for."""
    policies = data["policies"].values()
    further = [plot for plot in (paired, regret) if any(p.get(plot.__name__) for p in policies)]
    return {plot.__name__: plot for plot in (kinds, *further)}
