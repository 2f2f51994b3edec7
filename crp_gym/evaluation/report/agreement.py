"""The Bland-Altman plot."""

import numpy as np
from matplotlib.figure import Figure

from crp_gym.core.rendering.style import COLOURS, house_style, new_figure

from .figure import add_title


@house_style()
def bland_altman(scores: dict[str, np.ndarray], reference: str = "the optimum") -> Figure:
    """Plot two policies' difference against their mean, with a point for each episode."""
    (one, first), (other, second) = scores.items()
    difference = first - second
    mean, spread = difference.mean(), 1.96 * difference.std(ddof=1)
    figure, axes = new_figure(3.6)
    axes.scatter((first + second) / 2, difference, s=16, color=COLOURS[6])
    lines = [axes.axhline(y, color="grey", linestyle="--") for y in (mean - spread, mean + spread)]
    names = [f"mean {mean:+.3f}", f"limits of agreement, ±{spread:.3f}"]
    figure.legend(
        [axes.axhline(mean, color="grey"), lines[0]], names, loc="outside lower center", ncols=2
    )
    axes.set(xlabel=f"mean of the two, % of {reference}", ylabel=f"{one} − {other}, points")
    add_title(figure, f"Agreement of {one} and {other}")
    return figure
