"""The plots of an assessment. Each is a function from its data to a Matplotlib figure."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crp_gym.core.rendering.style import COLOURS, INK, PAPER, new_figure, shorten
from crp_gym.evaluation.report.figure import legend_below, name_rows, titled
from crp_gym.evaluation.results.leaderboard import money

from .stored import BASE, CANNOT_TELL, has_rules

_MOST_ROWS = 16  # bars in a plot
_GREY = "#9AA5B1"


def _log_name(data: dict[str, Any]) -> str:
    return data["log"]["name"]


def _name_or_doubt(data: dict[str, Any]) -> str:
    """Return the end of a title: the log's name, or "cannot tell" if that is the verdict."""
    return CANNOT_TELL if data["verdict"] == CANNOT_TELL else _log_name(data)


def _rows(axes: Any, names: list[str]) -> None:
    """Label the rows of a plot of horizontal bars."""
    name_rows(axes, [shorten(name, 30) for name in names])
    axes.grid(axis="x")


def _in_money(axis: Any, data: dict[str, Any], largest: float, words: str) -> None:
    """Give an axis ticks in money, and a label of these `words` and the currency."""
    axis.set_major_locator(MaxNLocator(4))
    axis.set_major_formatter(
        lambda amount, _: money(amount, largest) if amount % 1 else f"{amount + 0.0:,.0f}"
    )
    axis.set_label_text(", ".join(filter(None, [words, shorten(data["currency"], 12)])))


@titled("Gain over today", _name_or_doubt)
def gains(data: dict[str, Any]) -> Figure:
    """Gain over today, with its 95% interval."""
    gain = data["gain_today"] | {f"by {k}.csv": x["gain_today"] for k, x in data["tables"].items()}
    names = sorted(gain, key=lambda name: -gain[name]["amount"])
    figure, axes = new_figure(0.9 + 0.35 * len(names))
    for row, name in enumerate(names):
        axes.plot(gain[name]["ci95"], [row, row], "|-", color=COLOURS[0], ms=8)
        axes.plot(gain[name]["percent"], row, "o", color=COLOURS[0])
    axes.axvline(0, color=INK, linewidth=1)
    _rows(axes, [name + " (offline)" * (name in data["offline"]) for name in names])
    axes.set_xlabel("% of today's revenue")
    return figure


def _checked(data: dict[str, Any], key: str) -> tuple[Figure, Any]:
    """Plot a real and a simulated curve of the fit's hold-out test. Return the figure and axes."""
    check, (figure, axes) = data["check"], new_figure(3.0)
    days, curve, blue = check["days_before"], check[key], COLOURS[0]
    lines = [
        *axes.plot(days, curve["real"], color=INK, linewidth=1.6),
        *axes.plot(days, curve["simulated"], color=blue, linestyle="--", linewidth=1.6),
        axes.fill_between(days, curve["low"], curve["high"], color=blue, alpha=0.15, linewidth=0),
    ]
    axes.set(xlabel="days before departure", xlim=(days[0], 0), ylim=(0, None))
    axes.grid()
    legend_below(figure, lines, ["real", "simulated", "expected range"])
    return figure, axes


@titled("Revenue, real and simulated", _log_name)
def check_revenue(data: dict[str, Any]) -> Figure:
    """Revenue of the later departures, as their sale went on."""
    figure, axes = _checked(data, "revenue_by_time")
    _in_money(axes.yaxis, data, data["revenue"][BASE], "mean revenue")
    return figure


@titled("Sold out, real and simulated", _log_name)
def check_sold_out(data: dict[str, Any]) -> Figure:
    """When the later departures sold out their first leg."""
    figure, axes = _checked(data, "sold_out_by_time")
    axes.set(ylabel="% of departures sold out", ylim=(0, 103))
    return figure


def _largest(values: np.ndarray) -> np.ndarray:
    """Return the indices of the largest values, as many as a plot has rows, in rising order."""
    return np.sort(np.argsort(-values, kind="stable")[:_MOST_ROWS])


def _gain_by(data: dict[str, Any], view: str) -> Figure:
    """Plot the best policy's gain over today by "trip", "class" or "size"."""
    rows, best = data["by"][view], data["best"]
    gain = np.array([row["revenue"][best] - row["today"]["revenue"] for row in rows])
    shown = _largest(np.abs(gain))
    shown = shown if view == "size" else shown[np.argsort(-gain[shown], kind="stable")]
    names, bars = [rows[k]["name"] for k in shown], gain[shown]
    if rest := len(rows) - len(shown):
        names, bars = [*names, f"{rest} more"], np.append(bars, gain.sum() - bars.sum())
    figure, axes = new_figure(0.9 + 0.24 * len(names))
    axes.barh(range(len(names)), bars, 0.7, color=[COLOURS[int(x < 0)] for x in bars])
    axes.axvline(0, color=INK, linewidth=1)
    _rows(axes, names)
    _in_money(axes.xaxis, data, np.abs(bars).max(), f"gain of {shorten(best, 18)}")
    axes.set_ylabel("people in the group" if view == "size" else "")
    return figure


@titled("Gain by trip", _name_or_doubt)
def gain_by_trip(data: dict[str, Any]) -> Figure:
    """Gain by trip."""
    return _gain_by(data, "trip")


@titled("Gain by class", _name_or_doubt)
def gain_by_class(data: dict[str, Any]) -> Figure:
    """Gain by class."""
    return _gain_by(data, "class")


@titled("Gain by group size", _name_or_doubt)
def gain_by_size(data: dict[str, Any]) -> Figure:
    """Gain by group size."""
    return _gain_by(data, "size")


def _turned_away_by(data: dict[str, Any], view: str) -> Figure:
    """Plot the share turned away, today and by the best policy, by "trip", "class" or "size"."""
    rows = data["by"][view]
    rows = [rows[k] for k in _largest(np.array([row["requests"] for row in rows]))]
    figure, axes = new_figure(0.9 + 0.28 * len(rows))
    bars = []
    refused = [(row["today"]["turned_away"], row["turned_away"][data["best"]]) for row in rows]
    percents = 100 * np.transpose(refused) / [row["requests"] or 1 for row in rows]
    for shares, colour, shift in zip(percents, (_GREY, COLOURS[0]), (-0.19, 0.19), strict=True):
        bars.append(axes.barh(np.arange(len(rows)) + shift, shares, 0.38, color=colour))
    _rows(axes, [row["name"] for row in rows])
    axes.set(xlabel="% of requests turned away", xlim=(0, 100))
    axes.set_ylabel("people in the group" if view == "size" else "")
    legend_below(
        figure, bars, ["today's rules" if has_rules(data) else BASE, shorten(data["best"], 28)]
    )
    return figure


@titled("Turned away by trip", _log_name)
def turned_away_by_trip(data: dict[str, Any]) -> Figure:
    """Turned away by trip, for up to 16 trips: the most asked for."""
    return _turned_away_by(data, "trip")


@titled("Turned away by class", _log_name)
def turned_away_by_class(data: dict[str, Any]) -> Figure:
    """Turned away by class."""
    return _turned_away_by(data, "class")


@titled("Turned away by group size", _log_name)
def turned_away_by_size(data: dict[str, Any]) -> Figure:
    """Turned away by group size."""
    return _turned_away_by(data, "size")


@titled("Mean bid price of a seat", _log_name)
def seat_worth(data: dict[str, Any]) -> Figure:
    """What one more seat on each leg would earn, as departure nears."""
    worth, days = np.array(data["seats"]["worth"]), data["seats"]["days_before"]
    stations, most = [shorten(name, 14) for name in data["log"]["stations"]], worth.max()
    figure, axes = new_figure(1.0 + 0.28 * len(worth), 8.0)
    axes.imshow(worth, cmap="Blues", vmin=0, vmax=most or 1, aspect="auto")
    for (leg, moment), value in np.ndenumerate(worth):
        text = f"{value:,.0f}" if most >= 20 else f"{value:.2f}"
        colour = PAPER if value > 0.6 * most else INK
        axes.text(moment, leg, text, ha="center", va="center", fontsize=8, color=colour)
    axes.set_yticks(range(len(worth)), [f"{a} → {b}" for a, b in pairwise(stations)], fontsize=9)
    axes.set_xticks(range(len(days)), [f"{day:.3g}" for day in days], fontsize=9)
    axes.set_xlabel("days before departure")
    axes.set_title(shorten(data["currency"], 12), loc="left", fontsize=9)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def assessment_plots(data: dict[str, Any]) -> dict[str, Callable[[dict[str, Any]], Figure]]:
    """Return the plots that this assessment has, by name. Each one's docstring is its caption."""
    plots = [gains, check_revenue, check_sold_out, gain_by_trip, gain_by_size]
    plots += [turned_away_by_trip, turned_away_by_size, seat_worth]
    if len(data["by"]["class"]) > 1:
        plots += [gain_by_class, turned_away_by_class]
    return {plot.__name__: plot for plot in plots}
