"""The plots of a comparison. Each is a function from the results data to a Matplotlib figure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crp_gym.core.rendering.scene import leg_names
from crp_gym.core.rendering.style import (
    COLOURS,
    INK,
    PAPER,
    house_style,
    line_styles,
    new_figure,
    shorten,
)
from crp_gym.evaluation.results.leaderboard import label, money, ranked
from crp_gym.evaluation.results.statistics import percent_of

HINDSIGHT = "hindsight optimum"
_MOST_TRIPS = 24
_MOST_DOTS = 200  # of one policy, to keep the page small
_MARKERS = "os^Dv<>Ph"


def _series(data: dict[str, Any]) -> list[tuple[str, dict[str, Any], dict[str, Any]]]:
    """The label, figures and line style of the optimum and of each policy, best first."""
    styles = line_styles(data.get("colours", data["policies"]))
    series = [(HINDSIGHT, data["hindsight"], {"color": INK, "linestyle": "-"})]
    return series + [
        (shorten(label(data, n), 28), data["policies"][n], styles[n]) for n in ranked(data)
    ]


def legend_below(figure: Figure, lines: list[Any], names: list[str]) -> None:
    """Below the plot, which grows to make room. Explicit names keep one that starts with _."""
    across = 3 if max(map(len, names), default=0) < 18 else 2
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(names) // across))
    figure.legend(lines, names, loc="outside lower center", ncols=across, fontsize=9)


def _rows(axes: Any, names: list[str], size: int = 9) -> None:
    axes.set_yticks(range(len(names)), names, fontsize=size)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)


@house_style()
def scores(data: dict[str, Any]) -> Figure:
    """Mean scores with their 95% intervals."""
    series = _series(data)[1:]
    figure, axes = new_figure(0.9 + 0.3 * len(series))
    for row, (_, policy, style) in enumerate(series):
        half = policy["ci95"][1] - policy["mean"] if policy["ci95"] else None
        axes.errorbar(policy["mean"], row, xerr=half, fmt="o", color=style["color"], capsize=3)
    _rows(axes, [name for name, _, _ in series])
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.set_xlabel("% of the hindsight optimum")
    axes.grid(axis="x")
    return figure


def _over_time(data: dict[str, Any], key: str, title: str) -> Figure:
    figure, axes = new_figure(3.4)
    days, series, lines = [0, *data["moments"]], _series(data), []
    for _, policy, style in series:
        mean, sd = (np.append(0, policy[key][part]) for part in ("mean", "sd"))
        axes.fill_between(days, mean - sd, mean + sd, color=style["color"], alpha=0.12, linewidth=0)
        lines += axes.plot(days, mean, linewidth=1.6, **style)
    axes.set(xlabel="days since sales opened", ylabel=title, xlim=(0, days[-1]), ylim=(0, None))
    axes.grid()
    legend_below(figure, lines, [name for name, _, _ in series])
    return figure


@house_style()
def revenue(data: dict[str, Any]) -> Figure:
    """Revenue over time. The bands are one standard deviation between episodes."""
    return _over_time(data, "revenue_by_time", "% of the final hindsight optimum")


@house_style()
def seats(data: dict[str, Any]) -> Figure:
    """Seats filled over time. The bands are one standard deviation between episodes."""
    return _over_time(data, "filled_by_time", "% of seat-legs filled")


@house_style()
def profile(data: dict[str, Any], reference: str | None = None) -> Figure:
    """Performance profile: the score that each share of the episodes reaches."""
    best = data["optimum"] if reference is None else data["policies"][reference]["revenue"]
    series = [s for s in _series(data)[1:] if s[1] is not data["policies"].get(reference)]
    figure, axes = new_figure(3.4)
    edges, lines = np.linspace(0, 100, data["episodes"] + 1), []
    for _, policy, style in series:
        reached = np.sort(percent_of(policy["revenue"], best))[::-1]
        lines += axes.step(edges, np.append(reached, reached[-1]), where="post", **style)
    axes.set(xlabel="% of episodes", ylabel=f"at least this % of {reference or 'the optimum'}")
    axes.set_xlim(0, 100)
    axes.grid()
    legend_below(figure, lines, [name for name, _, _ in series])
    return figure


def _grid(
    data: dict[str, Any], values: np.ndarray, rows: list[str], most: float, form: str
) -> Figure:
    """A table of shaded numbers, with a column for the optimum and for each policy."""
    series = _series(data)
    longest = max(len(name) for name, _, _ in series)
    width = max(5.4, 0.075 * max(map(len, rows), default=0) + 0.36 * len(series) + 0.3)
    figure, axes = new_figure(0.4 + 0.075 * longest + 0.22 * max(len(rows), 1), width)
    if len(rows):
        axes.imshow(values, cmap="Blues", vmin=0, vmax=most or 1, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        colour = PAPER if value > 0.6 * most else INK
        text = format(value, form if value < 99.95 else ".0f")
        axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    _rows(axes, rows, 8)
    axes.set_xticks(range(len(series)), [name for name, _, _ in series], rotation=90, fontsize=9)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    return figure


def _accepted(data: dict[str, Any], keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct keys, the requests of each, and [key, series] the percentage accepted."""
    distinct, index = np.unique(keys, return_inverse=True)
    asked = np.bincount(index, [row[3] for row in data["asked"]])
    accepted = [np.bincount(index, policy["accepted"]) for _, policy, _ in _series(data)]
    return distinct, asked, 100 * np.array(accepted).T / asked[:, None]


@house_style()
def trips(data: dict[str, Any]) -> Figure:
    """Requests accepted by trip, in percent, for up to 24 trips: the most asked for."""
    stations = _stations(data)
    keys = np.array([row[0] * len(stations) + row[1] for row in data["asked"]], np.int64)
    distinct, asked, shares = _accepted(data, keys)
    shown = np.sort(np.argsort(-asked, kind="stable")[:_MOST_TRIPS])
    names = leg_names(stations, [divmod(key, len(stations)) for key in distinct[shown]])
    return _grid(data, shares[shown], names, 100, ".0f")


@house_style()
def sizes(data: dict[str, Any]) -> Figure:
    """Requests accepted by group size."""
    distinct, _, shares = _accepted(data, np.array([row[2] for row in data["asked"]], np.int64))
    figure, axes = new_figure(3.2)
    series, lines = _series(data), []
    for k, (_, _, style) in enumerate(series):
        lines += axes.plot(
            distinct, shares[:, k], marker=_MARKERS[k % len(_MARKERS)], ms=4, **style
        )
    axes.set(xlabel="people in the group", ylabel="% of requests accepted", ylim=(0, 103))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid()
    legend_below(figure, lines, [name for name, _, _ in series])
    return figure


@house_style()
def empty(data: dict[str, Any]) -> Figure:
    """Empty seats at departure on each leg, as a mean over the episodes."""
    left = np.array([np.sum(policy["empty_seats"], axis=0) for _, policy, _ in _series(data)]).T
    return _grid(
        data, left, leg_names(_stations(data), data["scenario"]["legs"]), left.max(), ".1f"
    )


def _classes(data: dict[str, Any]) -> tuple[np.ndarray, list[str]]:
    """The places and names of the classes that anyone asked for."""
    names = [*(name or "no class" for name in data["scenario"]["classes"]), "other classes"]
    asked = np.flatnonzero(data["asked_by_class"])
    return asked, [shorten(names[place], 20) for place in asked]


@house_style()
def classes(data: dict[str, Any]) -> Figure:
    """Requests accepted by class, in percent."""
    places, names = _classes(data)
    accepted = np.array([policy["accepted_by_class"] for _, policy, _ in _series(data)]).T
    asked = np.array(data["asked_by_class"])[places, None]
    return _grid(data, 100 * accepted[places] / asked, names, 100, ".0f")


@house_style()
def class_revenue(data: dict[str, Any]) -> Figure:
    """Revenue of a departure by class, as a mean over the episodes."""
    (places, names), series = _classes(data), _series(data)
    figure, axes = new_figure(1.1 + 0.3 * len(series))
    left, bars = np.zeros(len(series)), []
    for rank, place in enumerate(places):
        earned = np.array([policy["revenue_by_class"][place] for _, policy, _ in series])
        shade = colormaps["Blues"](0.3 + 0.65 * rank / max(len(places) - 1, 1))
        bars.append(axes.barh(range(len(series)), earned, 0.7, left, color=shade, edgecolor=PAPER))
        left += earned
    _rows(axes, [name for name, _, _ in series])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(lambda amount, _: money(amount, left.max()))
    axes.set_xlabel(shorten(data["scenario"]["currency"], 20) or "revenue")
    legend_below(figure, bars, names)
    return figure


@house_style()
def busy(data: dict[str, Any]) -> Figure:
    """Score against how busy the departure was: each episode, and the means of like ones."""
    load = 100 * np.array(data["requests"]) / (data["scenario"]["expected_requests"] or 1)
    order = np.argsort(load, kind="stable")
    alike = np.array_split(order, int(np.clip(len(order) // 8, 1, 6)))
    dots = order[:: 1 + len(order) // _MOST_DOTS]
    figure, axes = new_figure(3.4)
    series, lines = _series(data)[1:], []
    for k, (_, policy, style) in enumerate(series):
        score = percent_of(policy["revenue"], data["optimum"])
        axes.scatter(load[dots], score[dots], s=7, color=style["color"], alpha=0.3, linewidths=0)
        means = ([values[some].mean() for some in alike] for values in (load, score))
        lines += axes.plot(*means, marker=_MARKERS[k % len(_MARKERS)], ms=4, **style)
    axes.set(xlabel="requests, % of those expected", ylabel="% of the hindsight optimum")
    axes.grid()
    legend_below(figure, lines, [name for name, _, _ in series])
    return figure


@house_style()
def forecast(data: dict[str, Any]) -> Figure:
    """The busiest episode: the forecast of its requests closes in on the truth as they come."""
    trace = data["forecast"]
    figure, axes = new_figure(3.4)
    days, blue = trace["days"], COLOURS[0]
    lines = [
        axes.axhline(max(data["requests"]), color=INK),
        axes.axhline(data["scenario"]["expected_requests"], color="grey", linestyle=":"),
        *axes.plot(days, trace["mean"], color=blue, linewidth=1.8),
        axes.fill_between(days, trace["low"], trace["high"], color=blue, alpha=0.15, linewidth=0),
    ]
    axes.set(xlabel=f"days since sales opened, in episode {trace['episode']}", xlim=(0, days[-1]))
    axes.set_ylabel("requests in the whole sale")
    legend_below(
        figure, lines, ["the truth", "the scenario's mean", "the forecast", "its 90% interval"]
    )
    return figure


def _stations(data: dict[str, Any]) -> list[str]:
    return [shorten(name, 14) for name in data["scenario"]["stations"]]


PLOTS: dict[str, Callable[[dict[str, Any]], Figure]] = {
    plot.__name__: plot for plot in (scores, profile, revenue, seats, trips, empty, sizes)
}


def plots_of(data: dict[str, Any]) -> dict[str, Callable[[dict[str, Any]], Figure]]:
    """The plots that every comparison has, and those that these results have data for."""
    more = [classes, class_revenue] if np.count_nonzero(data.get("asked_by_class", [])) > 1 else []
    variations = data["scenario"].get("variation"), data.get("variation")
    if any(each and any(each.values()) for each in variations):
        more.append(busy)
    if data.get("forecast"):
        more.append(forecast)
    return PLOTS | {plot.__name__: plot for plot in more}
