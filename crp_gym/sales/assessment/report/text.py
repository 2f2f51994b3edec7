"""An assessment in words and tables, which the terminal, a notebook and the report share."""

import math
from typing import Any

from crp_gym.errors import printable
from crp_gym.evaluation.results.leaderboard import Leaderboard, money

from .stored import BASE, CANNOT_TELL, GAIN, has_rules

_FAIRNESS = {"none": "", "fcfs": " under FCFS", "strict": " under strict FCFS"}
_CHECKED = {True: "predicts", False: "does not predict", None: "gives only a wide range for"}


def boards(data: dict[str, Any]) -> list[Leaderboard]:
    """All that is printed: the answer over the gains, the gain of each part, and the check."""
    title = "\n".join(filter(None, [answer(data), buy_up_line(data)]))
    return [gain_table(data, title), *part_tables(data), check_table(data)]


def answer(data: dict[str, Any]) -> str:
    """One sentence, on the best policy that a railway could run."""
    if data["verdict"] == CANNOT_TELL:
        causes = "; and ".join(dict.fromkeys(each["cause"] for each in data["causes"]))
        return printable(f"Cannot tell what seat control would gain: {causes}.")
    gain, name = data["gain_today"][data["best"]], _label(data, data["best"])
    today = "today's rules" if has_rules(data) else "first fit"
    amount, rule = amount_of(data, abs(gain["amount"])), _FAIRNESS.get(data["fairness"], "")
    if data["verdict"] == GAIN:
        words = f"{name} would earn about {amount} more a departure than {today}{rule}"
    elif is_nothing(gain):
        words = f"The best policy tried, {name}, would earn the same as {today}{rule}"
    else:
        words = (
            f"This log shows no sure gain over {today}{rule}: the best policy, {name}, would "
            f"earn about {amount} {'more' if gain['amount'] >= 0 else 'less'} a departure"
        )
    but = f", but {', and '.join(found)}" if (found := reservations(data)) else ""
    return printable(f"{words} ({percent_of(gain)}; 95% interval {interval_of(gain)}){but}.")


def reservations(data: dict[str, Any]) -> list[str]:
    """Clauses that qualify a figure."""
    log, gain = data["log"], data["gain_today"][data["best"]]
    aside = data["if_a_third_buy_up"]
    clauses = {
        "that is unsure if refused buyers pay more": aside
        and aside["ci95"][0] <= 0 < gain["ci95"][0],
        "the log lacks a part of some sales": log["cut_off"],
        "the classes mix different fares": log["mixed_fares"],
        "demand drifts over the months": log["drift"],
        "the check of the fit is inconclusive": data["check"]["passed"] is None,
    }
    return [clause for clause, holds in clauses.items() if holds]


def buy_up_line(data: dict[str, Any]) -> str:
    """What stands beside the headline where no buy-up was stated; or ""."""
    if not (gain := data["if_a_third_buy_up"]):
        return ""
    amount = f"{amount_of(data, abs(gain['amount']))} {'more' if gain['amount'] >= 0 else 'less'}"
    return printable(
        f"If a third of refused buyers pay the next fare up: about {amount} a departure "
        f"({percent_of(gain)}; {interval_of(gain)})."
    )


def gain_table(data: dict[str, Any], title: str) -> Leaderboard:
    """Where the verdict is "cannot tell", it has the causes in place of any gain."""
    revenue, log = data["revenue"], data["log"]
    largest, unit = max(revenue.values()), f", {data['currency']}" if data["currency"] else ""
    header = list(
        map(printable, ["policy", f"revenue{unit}", f"gain{unit}", "gain", "95% interval"])
    )

    def row(name: str, earned: float, gain: dict[str, Any] | None = None) -> list[str]:
        cells = (
            [money(gain["amount"], largest), percent_of(gain), interval_of(gain)]
            if gain
            else [""] * 3
        )
        return [name, money(earned, largest), *cells]

    logged = [] if log["revenue"] is None else [row("as sold in the log", log["revenue"])]
    if data["verdict"] == CANNOT_TELL:
        notes = [*(each["cure"] for each in data["causes"]), log["summary"]]
        rows = [cells[:2] for cells in logged]
        return Leaderboard(title, ["a departure", header[1]], rows, list(map(printable, notes)))

    ranked = sorted(data["gain"], key=lambda name: -revenue[name])
    rows = [row(_label(data, name), revenue[name], data["gain_today"][name]) for name in ranked]
    for name, table in data["tables"].items():
        rows.append(row(f"by {name}.csv", table["revenue"], table["gain_today"]))
    rows += [row("today's rules", data["today"]["revenue"])] * has_rules(data)
    notes = [
        "Means for one departure. First fit sells to every group that fits, in the first coach "
        "with room." + " The gains are over today's rules." * has_rules(data),
        log["summary"],
        *(f"Left out: {reason}" for reason in data["left_out"].values()),
        f"Assumed: {' '.join(data['assumptions'])}",
    ]
    rows += [row(BASE, revenue[BASE]), *logged]
    return Leaderboard(title, header, rows, list(map(printable, notes)))


def part_tables(data: dict[str, Any]) -> list[Leaderboard]:
    """One table, where the train has several cabins or kinds of day and a gain can be told."""
    if len(data["parts"]) < 2 or data["verdict"] == CANNOT_TELL:
        return []
    largest, rows = max(data["revenue"].values()), []
    for part in data["parts"]:
        name, gain = "; ".join(filter(None, [part["kind"], part["cabin"]])), part["gain_today"]
        figures = money(gain["amount"], largest), percent_of(gain), interval_of(gain)
        rows.append([printable(name), f"{part['departures']:,}", *figures])
    unit = printable(f", {data['currency']}") if data["currency"] else ""
    header = ["part", "departures", f"gain{unit}", "gain", "95% interval"]
    return [
        Leaderboard(f"The gain of {_label(data, data['best'])}, part by part.", header, rows, [])
    ]


def check_table(data: dict[str, Any]) -> Leaderboard:
    check, rows = data["check"], []
    largest = max(data["revenue"].values())
    forms = {"people": "{:,.0f}", "percent": "{:.0f}%", "days": "{:.1f}"}
    for row in check["measures"]:
        real, simulated, low, high = (
            forms[row["unit"]].format(x) if row["unit"] in forms else money(x, largest)
            for x in (row["real"], row["simulated"], row["low"], row["high"])
        )
        verdict = "NO" if not row["agrees"] else "unsure" if check["passed"] is None else "yes"
        rows.append([printable(row["name"]), real, simulated, f"{low} to {high}", verdict])
    first, last = f"{check['fitted_on']:,}", f"{check['checked_on']:,}"
    predicts = _CHECKED[check["passed"]]
    title = f"Fitted to the first {first} departures, the demand {predicts} the last {last}."
    if check["passed"] is None:
        title = f"The check is inconclusive. {title}"
    notes = ["A leg counts as sold out at 95% of its seats."]
    if data["log"]["kind"] == "requests":
        notes.append("The real figures are what today's rules sell to the logged requests.")
    header = ["mean of a departure", "real", "simulated", "expected range", "agrees"]
    return Leaderboard(title, header, rows, [" ".join(notes)])


def is_nothing(gain: dict[str, Any]) -> bool:
    return bool(max(map(abs, gain["ci95"])) < 0.005)


def percent_of(gain: dict[str, Any]) -> str:
    return _percent(gain["percent"], gain["ci95"])


def interval_of(gain: dict[str, Any]) -> str:
    return " to ".join(_percent(end, gain["ci95"]) for end in gain["ci95"])


def amount_of(data: dict[str, Any], amount: float, sign: str = "") -> str:
    """To three digits, with the currency. `sign` is "+" to show one always."""
    digits = 2 - math.floor(math.log10(abs(amount))) if abs(amount) > 1e-7 else 0
    figure = f"{round(amount, digits) + 0.0:{sign},.{min(max(digits, 0), 6)}f}"
    return f"{figure} {data['currency']}".strip()


def _label(data: dict[str, Any], name: str) -> str:
    return printable(name) + (" (offline)" if name in data["offline"] else "")


def _percent(value: float, interval: list[float]) -> str:
    digits = 1 if interval[1] - interval[0] >= 1 else 2
    return f"{round(value, digits) + 0.0:+.{digits}f}%"
