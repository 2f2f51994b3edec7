"""The plots of a comparison. Each is a function from the results data to a Matplotlib figure."""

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
    line_styles,
    new_figure,
    shorten,
)
from crp_gym.evaluation.results.leaderboard import fair_bound_scores, label, money, ranked
from crp_gym.evaluation.results.statistics import percent_of

from .figure import MARKERS, Plot, legend_below, line_name, name_rows, titled
from .loss_plot import losses, with_actions

HINDSIGHT = "hindsight optimum"
_MOST_TRIPS = 24
_MOST_DOTS = 200  # of one policy, to keep the page small


def _series(data: dict[str, Any]) -> list[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Return the label, figures and line style of the optimum and of each policy, best first."""
    styles = line_styles(data.get("colours", data["policies"]))
    series = [(HINDSIGHT, data["hindsight"], {"color": INK, "linestyle": "-"})]
    return series + [
        (shorten(label(data, n), 28), data["policies"][n], styles[n]) for n in ranked(data)
    ]


@titled("Mean scores", line_name)
def scores(data: dict[str, Any]) -> Figure:
    """Each policy's mean score, with its 95% interval."""
    series = _series(data)[1:]
    figure, axes = new_figure(0.9 + 0.3 * len(series))
    for row, (_, policy, style) in enumerate(series):
        half = policy["ci95"][1] - policy["mean"] if policy["ci95"] else None
        axes.errorbar(policy["mean"], row, xerr=half, fmt="o", color=style["color"], capsize=3)
    name_rows(axes, [name for name, _, _ in series])
    if data.get("fair_bound"):
        bound = axes.axvline(fair_bound_scores(data)["mean"], color=INK, linestyle="--")
        legend_below(figure, [bound], ["fair bound: no fair plan earns more"])
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.set_xlabel("score, % of the hindsight optimum")
    axes.grid(axis="x")
    return figure


def _over_time(data: dict[str, Any], key: str, unit: str) -> Figure:
    figure, axes = new_figure(3.4)
    days, series, lines = [0, *data["moments"]], _series(data), []
    for _, policy, style in series:
        mean, sd = (np.append(0, policy[key][part]) for part in ("mean", "sd"))
        axes.fill_between(days, mean - sd, mean + sd, color=style["color"], alpha=0.12, linewidth=0)
        lines += axes.plot(days, mean, linewidth=1.6, **style)
    axes.set(xlabel="days since sales opened", ylabel=unit, xlim=(0, days[-1]), ylim=(0, None))
    axes.grid()
    legend_below(figure, lines, [name for name, _, _ in series])
    return figure


@titled("Revenue over time", line_name)
def revenue(data: dict[str, Any]) -> Figure:
    """Revenue so far, after refunds. The bands are one standard deviation between episodes."""
    return _over_time(data, "revenue_by_time", "% of the final hindsight optimum")


@titled("Seats filled over time", line_name)
def seats(data: dict[str, Any]) -> Figure:
    """Seats held so far. The bands are one standard deviation between episodes."""
    return _over_time(data, "filled_by_time", "% of seat-legs filled")


@titled("Performance profile", line_name)
def profile(data: dict[str, Any], reference: str | None = None) -> Figure:
    """The score that each share of the episodes reaches."""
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
    data: dict[str, Any], values: np.ndarray, rows: list[str], unit: str, most: float = 100
) -> Figure:
    """Draw a table of shaded numbers, with a column for the optimum and for each policy."""
    series = _series(data)
    longest = max(len(name) for name, _, _ in series)
    width = max(5.4, 0.075 * max(map(len, rows), default=0) + 0.36 * len(series) + 0.3)
    figure, axes = new_figure(0.65 + 0.075 * longest + 0.22 * max(len(rows), 1), width)
    if len(rows):
        axes.imshow(values, cmap="Blues", vmin=0, vmax=most or 1, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        colour = PAPER if value > 0.6 * most else INK
        text = format(value, ".0f" if most == 100 or value >= 99.95 else ".1f")
        axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    name_rows(axes, rows, 8)
    axes.set_xticks(range(len(series)), [name for name, _, _ in series], rotation=90, fontsize=9)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.set_xlabel(unit)
    return figure


def _accepted(data: dict[str, Any], keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct keys, the requests of each, and [key, series] the percentage accepted."""
    distinct, index = np.unique(keys, return_inverse=True)
    asked = np.bincount(index, [row[3] for row in data["asked"]])
    accepted = [np.bincount(index, policy["accepted"]) for _, policy, _ in _series(data)]
    return distinct, asked, 100 * np.array(accepted).T / asked[:, None]


@titled("Accepted, by trip", line_name)
def trips(data: dict[str, Any]) -> Figure:
    """Which journeys each policy sells, for up to 24 of them: the most asked for."""
    stations = _stations(data)
    keys = np.array([row[0] * len(stations) + row[1] for row in data["asked"]], np.int64)
    distinct, asked, shares = _accepted(data, keys)
    shown = np.sort(np.argsort(-asked, kind="stable")[:_MOST_TRIPS])
    names = leg_names(stations, [divmod(key, len(stations)) for key in distinct[shown]])
    return _grid(data, shares[shown], names, "% of requests accepted")


@titled("Accepted, by group size", line_name)
def sizes(data: dict[str, Any]) -> Figure:
    """Which sizes of group each policy sells to."""
    distinct, _, shares = _accepted(data, np.array([row[2] for row in data["asked"]], np.int64))
    figure, axes = new_figure(3.2)
    series, lines = _series(data), []
    for k, (_, _, style) in enumerate(series):
        lines += axes.plot(distinct, shares[:, k], marker=MARKERS[k % len(MARKERS)], ms=4, **style)
    axes.set(xlabel="people in the group", ylabel="% of requests accepted", ylim=(0, 103))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid()
    legend_below(figure, lines, [name for name, _, _ in series])
    return figure


@titled("Empty seats, by leg", line_name)
def empty(data: dict[str, Any]) -> Figure:
    """Where seats stay unsold, as a mean over the episodes."""
    left = np.array([np.sum(policy["empty_seats"], axis=0) for _, policy, _ in _series(data)]).T
    names = leg_names(_stations(data), data["scenario"]["legs"])
    return _grid(data, left, names, "empty seats at departure", left.max())


@titled("Seats filled, by coach", line_name)
def coaches(data: dict[str, Any]) -> Figure:
    """How full each coach leaves, on the legs that it runs, as a mean over the episodes."""
    offered = np.sum(data["scenario"]["seats"], axis=1)
    left = np.array([np.sum(policy["empty_seats"], axis=1) for _, policy, _ in _series(data)])
    names = [f"coach {shorten(name, 20)}" for name in data["scenario"]["coaches"]]
    filled = 100 * (offered - left) / offered.clip(1)
    return _grid(data, filled.T, names, "% of seat-legs filled")


def _classes(data: dict[str, Any], also: Any = False) -> tuple[np.ndarray, list[str]]:
    """Return the indices and names of the classes that were asked for, or that `also` marks."""
    names = [*(name or "no class" for name in data["scenario"]["classes"]), "other classes"]
    asked = np.flatnonzero(np.logical_or(data["asked_by_class"], also))
    return asked, [shorten(names[place], 20) for place in asked]


def _share_by_class(data: dict[str, Any], key: str, unit: str) -> Figure:
    places, names = _classes(data)
    counts = np.array([policy[key] for _, policy, _ in _series(data)]).T
    asked = np.array(data["asked_by_class"])[places, None]
    return _grid(data, 100 * counts[places] / asked, names, unit)


def _money_by_class(data: dict[str, Any], key: str, what: str) -> Figure:
    series = _series(data)
    places, names = _classes(data, np.any([policy[key] for _, policy, _ in series], axis=0))
    figure, axes = new_figure(1.1 + 0.3 * len(series))
    left, bars = np.zeros(len(series)), []
    for rank, place in enumerate(places):
        amounts = np.array([policy[key][place] for _, policy, _ in series])
        shade = colormaps["Blues"](0.3 + 0.65 * rank / max(len(places) - 1, 1))
        bars.append(axes.barh(range(len(series)), amounts, 0.7, left, color=shade, edgecolor=PAPER))
        left += amounts
    name_rows(axes, [name for name, _, _ in series])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(lambda amount, _: money(amount, left.max()))
    currency = shorten(data["scenario"]["currency"], 20) or "in the unit of the fares"
    axes.set_xlabel(f"{what} a departure, {currency}")
    legend_below(figure, bars, names)
    return figure


@titled("Accepted, by class", line_name)
def classes(data: dict[str, Any]) -> Figure:
    """Who got the class that they first asked for."""
    return _share_by_class(data, "accepted_by_class", "% of requests accepted")


@titled("Revenue by class", line_name)
def class_revenue(data: dict[str, Any]) -> Figure:
    """What each class earns after refunds, as a mean over the episodes."""
    return _money_by_class(data, "revenue_by_class", "revenue")


@titled("Who bought up", line_name)
def buy_ups(data: dict[str, Any]) -> Figure:
    """Groups that were refused the class on the left, and were seated in a dearer one."""
    return _share_by_class(data, "bought_up_by_class", "% of those who first asked for the class")


@titled("Refunds by class", line_name)
def refunds(data: dict[str, Any]) -> Figure:
    """What was paid back for cancelled bookings. The optimum knows who would cancel."""
    return _money_by_class(data, "refunds_by_class", "refunded")


@titled("Score against demand", line_name)
def busy(data: dict[str, Any]) -> Figure:
    """How busy the departure was: each dot is an episode, and the lines join means of like ones."""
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
        lines += axes.plot(*means, marker=MARKERS[k % len(MARKERS)], ms=4, **style)
    axes.set(xlabel="requests, % of those expected", ylabel="% of the hindsight optimum")
    axes.grid()
    legend_below(figure, lines, [name for name, _, _ in series])
    return figure


@titled("Learning the demand", line_name)
def forecast(data: dict[str, Any]) -> Figure:
    """In the busiest episode, the forecast closes in on the truth as the requests come."""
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


PLOTS: dict[str, Plot] = {
    plot.__name__: plot for plot in (scores, profile, revenue, seats, trips, empty, sizes)
}


def plots_of(data: dict[str, Any]) -> dict[str, Plot]:
    """Return by name the plots that these results have the data for."""
    more = [classes, class_revenue] if np.count_nonzero(data.get("asked_by_class", [])) > 1 else []
    more += [coaches] if data["scenario"].get("coaches") else []
    more += [losses] if with_actions(data) else []
    more += [buy_ups] if data.get("would_buy_up") else []
    more += [refunds] if data.get("would_cancel") else []
    variations = data["scenario"].get("variation"), data.get("variation")
    if any(each and any(each.values()) for each in variations):
        more.append(busy)
    if data.get("forecast"):
        more.append(forecast)
    return PLOTS | {plot.__name__: plot for plot in more}
