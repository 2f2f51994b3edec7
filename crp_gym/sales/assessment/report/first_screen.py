"""The report's first screen, for a reader who decides and will not read on. It names no policy."""

from typing import Any, NamedTuple

from .stored import CANNOT_TELL, GAIN
from .text import (
    amount_of,
    interval_of,
    is_nothing,
    leaving_out,
    percent_of,
    reservations,
    share_of,
    what_if_lines,
)

_NAMED = 3  # the most trains or kinds of departure that a line names
_COMMON = 0.03  # of all requests: a rarer trip, class or size is not named as turned away
_NOTICEABLE = 2  # percentage points by which its refusals must change


class HeadlineNumber(NamedTuple):
    """One of the headline numbers at the top of the HTML report, with its label and a note."""

    label: str
    value: str
    note: str  # its range, or what it is counted from


class FirstScreen(NamedTuple):
    """The texts of the summary at the top of the HTML report, in the order shown."""

    train: str  # which train, and which dates
    verdict: str  # one sentence
    figures: list[HeadlineNumber]
    beside: list[str]  # lines under the figures
    heading: str  # of the `points`
    points: list[str]  # the assumptions, or what keeps the log from telling


def first_screen(data: dict[str, Any]) -> FirstScreen:
    """Write the summary at the top of the HTML report: the verdict and the headline numbers."""
    if data["verdict"] == CANNOT_TELL:
        verdict = "These sales cannot tell whether selling the seats differently would earn more."
        points = [f"{_sentence(each['cause'])} {each['cure']}" for each in data["causes"]]
        return FirstScreen(_train(data), verdict, [], [], "Why, and what would settle it", points)
    loadable = _loadable(data) if data["verdict"] == GAIN else ""
    beside = [_by_kind(data), *what_if_lines(data), loadable, _turned_away(data)]
    if found := reservations(data):
        beside.append(f"Take care: {', and '.join(found)}.")
    return FirstScreen(
        _train(data),
        f"{_verdict(data)}{leaving_out(data)}.",
        _figures(data),
        list(filter(None, beside)),
        "What this rests on",
        data["assumptions"],
    )


def _train(data: dict[str, Any]) -> str:
    """Say which train and which dates were assessed."""
    log = data["log"]
    trains = log["trains"][:_NAMED] + ["…"] * (len(log["trains"]) > _NAMED)
    name = f"Train {', '.join(trains)}," if trains else "The train from"
    dates = " from {} to {}".format(*log["dates"]) if log["dates"] else ""
    return (
        f"{name} {log['stations'][0]} to {log['stations'][-1]}, {log['seats']:,} seats. "
        f"{log['departures']:,} departures{dates}."
    )


def _verdict(data: dict[str, Any]) -> str:
    """Say whether the best policy would earn more, in a sentence that lacks its full stop."""
    means = "Keeping seats for the buyers who pay most"
    if data["if_short_coaches_first"]:
        means += ", and choosing each group's coach,"
    if data["fairness"] != "none":
        means = "Choosing each group's coach with care"
    gain = data["gain_today"][data["best"]]
    if data["best"] in data["offline"]:
        return "These figures are for a seller who knows every request in advance, as none can"
    if data["verdict"] == GAIN:
        digits = 0 if gain["percent"] >= 3 else 1 if gain["percent"] >= 0.1 else 2
        return f"{means} would earn about {gain['percent']:.{digits}f}% more than today"
    if is_nothing(gain):
        return f"{means} would earn the same as today"
    return f"{means} shows no clear gain over today"


def _figures(data: dict[str, Any]) -> list[HeadlineNumber]:
    """Return the gain a departure and a year, the seats filled, and how often there is a loss."""
    gain, a_year = data["gain_today"][data["best"]], data["log"]["departures_a_year"]

    def money(label: str, times: float) -> HeadlineNumber:
        low, high = (amount_of(data, times * end, "+") for end in gain["amount_ci95"])
        low, high = (end.removesuffix(data["currency"]).strip() for end in (low, high))
        return HeadlineNumber(
            label, amount_of(data, times * gain["amount"], "+"), f"likely {low} to {high}"
        )

    figures = [money("a departure", 1)]
    if a_year:
        figures.append(money(f"a year, of {a_year:,.0f} departures", a_year))
    else:
        figures.append(
            HeadlineNumber("a year", "not known", "the log does not show how often it runs")
        )
    if filled := data["seats_filled"]:
        today = f"{data['today']['seats_filled']:.0f}% today"
        figures.append(HeadlineNumber("seats filled", f"{filled[data['best']]:.0f}%", today))
    if (percent := data["percent_earning_less"]) is not None and not is_nothing(gain):
        note = "than they would today"
        figures.append(HeadlineNumber("departures that earn less", share_of(percent), note))
    return figures


def _by_kind(data: dict[str, Any]) -> str:
    """Say what is gained on the few kinds of departure (such as Fridays) that gain most.

    Return "" if all departures are of one kind.
    """
    untold = {part["kind"] for part in data["parts"] if part.get("verdict") == CANNOT_TELL}
    told = [part for part in data["parts"] if part["kind"] not in untold]
    if len({part["kind"] for part in data["parts"]}) < 2:
        return ""
    amounts = dict.fromkeys((part["kind"] for part in told), 0.0)
    for part in told:
        amounts[part["kind"]] += part["gain_today"]["amount"]
    kinds = sorted(amounts, key=lambda kind: -amounts[kind])
    texts = [f"{kind}: {amount_of(data, amounts[kind], '+')} a departure." for kind in kinds]
    return " ".join(texts[:_NAMED] + ["The others gain less."] * (len(texts) > _NAMED))


def _turned_away(data: dict[str, Any]) -> str:
    """Say how many groups the best policy turns away, and who gains and loses most by that."""
    best, by = data["best"], data["by"]

    def shares(rows: list[dict[str, Any]]) -> tuple[float, float]:
        """Return the percentage of these rows' requests turned away by the policy, and today."""
        asked = sum(row["requests"] for row in rows) / 100 or 1
        then = sum(row["turned_away"][best] for row in rows)
        return then / asked, sum(row["today"]["turned_away"] for row in rows) / asked

    def change(row: dict[str, Any]) -> float:
        then, today = shares([row])
        return then - today

    def words(name: str, rows: list[dict[str, Any]]) -> str:
        return "{} ({:.0f}%, today {:.0f}%)".format(name, *shares(rows))

    more: list[str] = []
    less: list[str] = []
    asked = sum(row["requests"] for row in by["class"])
    for view in ("class", "trip", "size"):
        if len(rows := [row for row in by[view] if row["requests"] >= _COMMON * asked]) < 2:
            continue
        for row, sign, named in (max(rows, key=change), 1, more), (min(rows, key=change), -1, less):
            if sign * change(row) >= _NOTICEABLE:
                size = "lone travellers" if row["name"] == "1" else f"groups of {row['name']}"
                named.append(words(size if view == "size" else row["name"], [row]))
    text = "Turned away: {:.0f}% of the groups, against {:.0f}% today.".format(*shares(by["class"]))
    text += f" More often: {'; '.join(more)}." if more else ""
    return text + (f" Less often: {less[0]}." if less else "")


def _loadable(data: dict[str, Any]) -> str:
    """Say what a fixed table of booking limits or of bid prices would gain, whichever is better.

    Return "" if its interval does not lie above 0.
    """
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
    """Return the clause with a capital letter and a full stop."""
    return f"{clause[0].upper()}{clause[1:]}."
