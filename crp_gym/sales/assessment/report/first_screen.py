"""The report's first screen, for a reader who decides and will not read on. It names no policy."""

from typing import Any, NamedTuple

from .stored import CANNOT_TELL, GAIN
from .text import amount_of, buy_up_line, interval_of, is_nothing, percent_of, reservations

_NAMED = 3  # trains


class Figure(NamedTuple):
    label: str
    value: str
    note: str  # its range, or what it is counted from


class FirstScreen(NamedTuple):
    train: str  # which train, and which dates
    verdict: str  # one sentence
    figures: list[Figure]
    beside: list[str]  # lines under the figures
    heading: str  # of the `points`
    points: list[str]  # the assumptions, or what keeps the log from telling


def first_screen(data: dict[str, Any]) -> FirstScreen:
    if data["verdict"] == CANNOT_TELL:
        verdict = "These sales cannot tell whether selling the seats differently would earn more."
        points = [f"{_sentence(each['cause'])} {each['cure']}" for each in data["causes"]]
        return FirstScreen(_train(data), verdict, [], [], "Why, and what would settle it", points)
    beside = [buy_up_line(data), _loadable(data) if data["verdict"] == GAIN else ""]
    if found := reservations(data):
        beside.append(f"Take care: {', and '.join(found)}.")
    return FirstScreen(
        _train(data),
        _verdict(data),
        _figures(data),
        list(filter(None, beside)),
        "What this rests on",
        data["assumptions"],
    )


def _train(data: dict[str, Any]) -> str:
    log = data["log"]
    trains = log["trains"][:_NAMED] + ["…"] * (len(log["trains"]) > _NAMED)
    name = f"Train {', '.join(trains)}," if trains else "The train from"
    dates = " from {} to {}".format(*log["dates"]) if log["dates"] else ""
    return (
        f"{name} {log['stations'][0]} to {log['stations'][-1]}, {log['seats']:,} seats. "
        f"{log['departures']:,} departures{dates}."
    )


def _verdict(data: dict[str, Any]) -> str:
    means = "Keeping seats for the buyers who pay most"
    if data["fairness"] != "none":
        means = "Choosing each group's coach with care"
    gain = data["gain_today"][data["best"]]
    if data["best"] in data["offline"]:
        return "These figures are for a seller who knows every request in advance, as none can."
    if data["verdict"] == GAIN:
        digits = 0 if gain["percent"] >= 3 else 1 if gain["percent"] >= 0.1 else 2
        return f"{means} would earn about {gain['percent']:.{digits}f}% more than today."
    if is_nothing(gain):
        return f"{means} would earn the same as today."
    return f"{means} shows no clear gain over today."


def _figures(data: dict[str, Any]) -> list[Figure]:
    gain, a_year = data["gain_today"][data["best"]], data["log"]["departures_a_year"]

    def money(label: str, times: float) -> Figure:
        low, high = (amount_of(data, times * end, "+") for end in gain["amount_ci95"])
        return Figure(
            label, amount_of(data, times * gain["amount"], "+"), f"likely {low} to {high}"
        )

    figures = [money("a departure", 1)]
    if a_year:
        figures.append(money(f"a year, of {a_year:,.0f} departures", a_year))
    else:
        figures.append(Figure("a year", "not known", "the log does not show how often it runs"))
    if filled := data["seats_filled"]:
        today = f"{data['today']['seats_filled']:.0f}% today"
        figures.append(Figure("seats filled", f"{filled[data['best']]:.0f}%", today))
    return figures


def _loadable(data: dict[str, Any]) -> str:
    """The better of the tables."""
    if not (gains := [table["gain_today"] for table in data["tables"].values()]):
        return ""
    best = max(gains, key=lambda gain: gain["amount"])
    if best["ci95"][0] <= 0:
        return ""
    return (
        "A fixed table that a booking system can load would earn about "
        f"{amount_of(data, best['amount'])} more a departure ({percent_of(best)}; "
        f"{interval_of(best)})."
    )


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
