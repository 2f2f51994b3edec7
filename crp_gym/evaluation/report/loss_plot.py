"""The picture of where each policy loses to the hindsight plan."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from crp_gym.core.rendering.scene import leg_names
from crp_gym.core.rendering.style import INK, PAPER, new_figure, shorten
from crp_gym.evaluation.results.leaderboard import label, ranked
from crp_gym.evaluation.results.losses import PARTS, Losses, losses_of

from .figure import line_name, name_rows, titled

_MOST_ROWS = 8  # of one block; the kinds of request that matter least share the last
_FAINTEST = 0.5  # points. A column whose largest entry is smaller is not shaded in full

Block = list[tuple[str, np.ndarray]]  # each row's name, and its losses [policy]


def with_actions(data: dict[str, Any]) -> list[str]:
    """Return the names of the policies whose actions the results hold, best first."""
    entries = data["policies"] if data.get("source") else {}
    return [n for n in ranked(data) if {"actions", "seeds"} & entries.get(n, {}).keys()]


@titled("Lost to hindsight", line_name)
def losses(data: dict[str, Any]) -> Figure:
    """What the hindsight plan earns from each kind of request, less what the policy earns from it.

    Red is revenue that the policy misses, and blue is what it sells instead. Each block adds up to
    the first row, and each column is shaded on its own scale.
    """
    names = with_actions(data)
    lost = losses_of(data, names)
    blocks = _blocks(data, lost, len(names))
    headings = [shorten(label(data, name), 28) for name in names]
    rows = [row for block in blocks.values() for row in block]
    scale = np.abs([values for _, values in rows]).max(axis=0).clip(_FAINTEST)
    width = max(5.4, 0.075 * max(len(name) for name, _ in rows) + 0.45 * len(names) + 0.6)
    longest = 0.075 * max(map(len, headings))  # in inches
    upright = longest * len(names) > width - 2
    height = 0.6 + (longest if upright else 0.2) + 0.2 * len(rows) + 0.1 * len(blocks)
    figure, _ = new_figure(height, width)
    figure.clear()
    heights = [len(block) for block in blocks.values()]
    panels = figure.subplots(len(blocks), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (what, block) in zip(panels, blocks.items(), strict=True):
        _draw_block(axes, block, scale if what else np.full(len(names), np.inf))  # plain totals
        axes.set_ylabel(what, fontsize=9, fontweight="bold")
    panels[0].set_xticks(range(len(names)), headings, rotation=90 * upright, fontsize=9)
    panels[0].tick_params(labeltop=True, labelbottom=False)
    some = "" if lost.episodes == data["episodes"] else f", in the first {lost.episodes} episodes"
    panels[-1].set_xlabel(f"points of score lost{some}")
    figure.align_ylabels()
    return figure


def _draw_block(axes: Any, block: Block, scale: np.ndarray) -> None:
    values = np.array([row for _, row in block])
    axes.imshow(values / scale, cmap="RdBu_r", vmin=-1.25, vmax=1.25, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        colour = PAPER if abs(value) > 0.7 * scale[column] else INK
        text = f"{round(value, 1) + 0.0:.1f}".replace("-", "−")
        cell = axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
        cell.set_in_layout(False)  # it lies within the panel, and measuring it is slow
    name_rows(axes, [name for name, _ in block], 8)
    axes.set_xticks([])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _blocks(data: dict[str, Any], lost: Losses, policies: int) -> dict[str, Block]:
    """Return the rows of the plot of lost revenue, in blocks by trip, class, size and time.

    The blocks are keyed by their titles. One that has only one kind of request is left out.
    """
    line = data["scenario"]
    stations = [shorten(name, 14) for name in line["stations"]]
    trips = leg_names(stations, [divmod(key, len(stations)) for key in lost.by_trip])
    classes = [*(name or "no class" for name in line["classes"]), "unknown class"]
    days = np.linspace(0, line["days"], PARTS + 1)
    named = {
        "trip": (trips, lost.by_trip),
        "class": ([shorten(classes[key], 20) for key in lost.by_class], lost.by_class),
        "size": ([f"group of {size}" for size in lost.by_size], lost.by_size),
        "time": ([f"days {days[k]:.4g} to {days[k + 1]:.4g}" for k in lost.by_part], lost.by_part),
    }
    blocks = {"": [("all requests", sum(lost.by_part.values(), np.zeros(policies)))]}
    for what, (names, by_key) in named.items():
        if len(names) > 1:
            blocks[what] = _shortened(list(zip(names, by_key.values(), strict=True)))
    return blocks


def _shortened(block: Block) -> Block:
    """Return the rows that matter most, in their order, and one row for the sum of the others."""
    if len(block) <= _MOST_ROWS:
        return block
    values = np.array([row for _, row in block])
    weight = (np.abs(values) / np.abs(values).sum(axis=0).clip(_FAINTEST)).sum(axis=1)
    order = np.argsort(-weight, kind="stable")
    shown, others = np.sort(order[: _MOST_ROWS - 1]), order[_MOST_ROWS - 1 :]
    return [*(block[row] for row in shown), (f"{len(others)} others", values[others].sum(axis=0))]
