"""The plots of the suite. Each is a function from the suite's data to a Matplotlib figure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from crp_gym.core.rendering.style import INK, house_style, line_styles, new_figure, shorten
from crp_gym.evaluation.report.plots import legend_below
from crp_gym.evaluation.results.leaderboard import label

from .summary import lines_of
from .tables import ranked

_MARKERS = "os^Dv<>Ph"


@house_style()
def kinds(data: dict[str, Any]) -> Figure:
    """Scores by kind of train and of demand: each line, and the mean with its 95% interval."""
    figure, axes = _by_kind(data, {name: data["policies"][name] for name in ranked(data)}, None)
    axes.set_xlabel("% of the hindsight optimum")
    return figure


@house_style()
def paired(data: dict[str, Any]) -> Figure:
    """Paired differences by kind: each line, and the mean with its 95% interval."""
    figures = {name: data["policies"][name]["paired"] for name in ranked(data)}
    base = data["policies"][data["versus"]]["scores"]
    figure, axes = _by_kind(data, {name: each for name, each in figures.items() if each}, base)
    axes.axvline(0, color=INK, linewidth=0.8)
    # Tenths of a point matter near 0, while first fit may be twenty points away.
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter(lambda points, _: f"{points:+g}" if points else "0")
    axes.set_xlabel(f"points above {shorten(data['versus'], 24)}; logarithmic beyond ±1")
    return figure


def _by_kind(
    data: dict[str, Any], figures: dict[str, Any], base: dict[str, list[float]] | None
) -> tuple[Figure, Any]:
    groups = [None, *next(iter(figures.values()))["by_kind"]]
    figure, axes = new_figure(0.8 + len(groups) * (0.2 + 0.11 * len(figures)))
    styles, handles = line_styles(data["policies"]), []
    for rank, (name, each) in enumerate(figures.items()):
        colour, scores = styles[name]["color"], data["policies"][name]["scores"]
        look = {
            "color": colour,
            "marker": _MARKERS[list(styles).index(name) % len(_MARKERS)],
            "ms": 4.5,
        }
        handles += axes.plot([], [], linestyle="", **look)
        for row, kind in enumerate(groups):
            shown = each if kind is None else each["by_kind"][kind]
            if shown is None or shown["mean"] is None:
                continue
            y = row + 0.75 * ((rank + 0.5) / len(figures) - 0.5)
            lines = lines_of(data, kind)
            means = [np.mean(scores[n]) - (np.mean(base[n]) if base else 0) for n in lines]
            axes.scatter(means, [y] * len(means), s=8, color=colour, alpha=0.35, linewidths=0)
            half = shown["ci95"] and shown["ci95"][1] - shown["mean"]
            axes.errorbar(shown["mean"], y, xerr=half, capsize=2, linewidth=1.2, **look)
    for row in range(0, len(groups), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=INK, alpha=0.04, linewidth=0)
    axes.set_yticks(range(len(groups)), [kind or "all lines" for kind in groups], fontsize=9)
    axes.set_ylim(len(groups) - 0.5, -0.5)
    axes.grid(axis="x")
    legend_below(figure, handles, [shorten(label(data, name), 28) for name in figures])
    return figure, axes


def suite_plots(data: dict[str, Any]) -> dict[str, Callable[[dict[str, Any]], Figure]]:
    """The plots that this run has data for."""
    has_pairs = any(policy["paired"] for policy in data["policies"].values())
    return {plot.__name__: plot for plot in (kinds, paired)[: 1 + has_pairs]}
