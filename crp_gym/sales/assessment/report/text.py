"""An assessment in words and tables, which the terminal, a notebook and the report share."""

import math
from typing import Any

from crp_gym.errors import printable
from crp_gym.evaluation.results.leaderboard import Leaderboard, money

from .stored import BASE, CANNOT_TELL, GAIN, has_rules

_FAIRNESS = {"none": "", "fcfs": " under FCFS", "strict": " under strict FCFS"}
_CHECKED = {True: "predicts", False: "does not predict", None: "gives only a wide range for"}
_WHAT_IF = {
    "if_half_recaptured": "If half of the refused groups take another of your trains",
    "if_a_third_buy_up": "If a third of refused buyers pay the next fare up",
    "if_short_coaches_first": "Just by filling first the coaches that run a part of the way",
}


def boards(data: dict[str, Any]) -> list[Leaderboard]:
    """Return the tables that `crp assess` prints: gains by policy and cabin, and the fit test."""
    title = "\n".join(filter(None, [answer(data), *what_if_lines(data)]))
    return [gain_table(data, title), *part_tables(data), check_table(data)]


def answer(data: dict[str, Any]) -> str:
    """Return the finding in one sentence, on the best policy that a railway could run."""
    if data["verdict"] == CANNOT_TELL:
        causes = "; and ".join(dict.fromkeys(each["cause"] for each in data["causes"]))
        return printable(f"Cannot tell what seat control would gain: {causes}.")
    gain, name = data["gain_today"][data["best"]], _label(data, data["best"])
    today = "today's rules" if has_rules(data) else "first fit"
    amount, fairness = amount_of(data, abs(gain["amount"])), _FAIRNESS.get(data["fairness"], "")
    if data["verdict"] == GAIN:
        words = f"{name} would earn about {amount} more a departure than {today}{fairness}"
    elif is_nothing(gain):
        words = f"The best policy tried, {name}, would earn the same as {today}{fairness}"
    else:
        words = (
            f"This log shows no sure gain over {today}{fairness}: the best policy, {name}, would "
            f"earn about {amount} {'more' if gain['amount'] >= 0 else 'less'} a departure"
        )
    but = f", but {', and '.join(found)}" if (found := reservations(data)) else ""
    figures = f"{percent_of(gain)}; 95% interval {interval_of(gain)}"
    return printable(f"{words} ({figures}){but}{leaving_out(data)}.")


def leaving_out(data: dict[str, Any]) -> str:
    """Return a clause that names the cabins or departures left out of the gain, or else ""."""
    names = " and ".join(f"“{name}”" for name in data["parts_left_out"])
    return f"; that leaves out {names}, for which the sales cannot tell" if names else ""


def reservations(data: dict[str, Any]) -> list[str]:
    """Return a clause for each reason to doubt the headline's figure."""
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


def what_if_lines(data: dict[str, Any]) -> list[str]:
    """Return the "what if" sentences that follow the main result, each with its own gain.

    They give the gain under other assumptions, such as more buying up, or by simpler means.
    """
    return [
        printable(
            f"{words}: about {amount_of(data, abs(gain['amount']))} "
            f"{'more' if gain['amount'] >= 0 else 'less'} a departure "
            f"({percent_of(gain)}; {interval_of(gain)})."
        )
        for key, words in _WHAT_IF.items()
        if (gain := data[key]) and (key == "if_a_third_buy_up" or not is_nothing(gain))
    ]


def earning_less_line(data: dict[str, Any]) -> str:
    """Return a sentence on how often the best policy earns less than today; "" if not known."""
    if (percent := data["percent_earning_less"]) is None:
        return ""
    return f"{data['best']} earns less than today on {share_of(percent)} of the departures."


def share_of(percent: float) -> str:
    """Return a percentage as a whole number, or as "under 1%" where 0% would mislead."""
    return "under 1%" if percent < 0.5 else f"{percent:.0f}%"


def gain_table(data: dict[str, Any], title: str) -> Leaderboard:
    """Return the table of each policy's revenue and gain.

    If the verdict is "cannot tell", it has no gains, and its notes say what the user can try.
    """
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
        "with room."
        + " The gains are over today's rules." * has_rules(data)
        + " Revenue counts what your other trains would gain or lose." * bool(data["recapture"]),
        *filter(None, [earning_less_line(data)]),
        log["summary"],
        *(f"Left out: {reason}" for reason in data["left_out"].values()),
        *(
            f"Left out: {name}, since {each['cause']}."
            for name, causes in data["parts_left_out"].items()
            for each in causes
        ),
        f"Assumed: {' '.join(data['assumptions'])}",
    ]
    rows += [row(BASE, revenue[BASE]), *logged]
    return Leaderboard(title, header, rows, list(map(printable, notes)))


def part_tables(data: dict[str, Any]) -> list[Leaderboard]:
    """Return a table of the gain by kind of departure and by cabin, if there are several."""
    if data["verdict"] == CANNOT_TELL:
        return []
    largest, rows = max(data["revenue"].values()), []
    for part in data["parts"]:
        for each in (part, *part.get("cabins", ())):
            name, gain = "; ".join(filter(None, [part["kind"], each["cabin"]])), each["gain_today"]
            figures = [money(gain["amount"], largest), percent_of(gain), interval_of(gain)]
            figures = ["", "", CANNOT_TELL] if each.get("verdict") == CANNOT_TELL else figures
            rows += [[printable(name), f"{part['departures']:,}", *figures]] * bool(name)
    if len(rows) < 2:
        return []
    unit = printable(f", {data['currency']}") if data["currency"] else ""
    header = ["part", "departures", f"gain{unit}", "gain", "95% interval"]
    return [
        Leaderboard(f"The gain of {_label(data, data['best'])}, part by part.", header, rows, [])
    ]


def check_table(data: dict[str, Any]) -> Leaderboard:
    """Return the table that sets the later departures' real figures beside the simulated ones."""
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
    """Return whether the gain's whole interval rounds to 0.00%."""
    return bool(max(map(abs, gain["ci95"])) < 0.005)


def percent_of(gain: dict[str, Any]) -> str:
    """Return the gain in percent, as "+17.7%"."""
    return _percent(gain["percent"], gain["ci95"])


def interval_of(gain: dict[str, Any]) -> str:
    """Return the gain's interval in percent, as "+13.7% to +22.2%"."""
    return " to ".join(_percent(end, gain["ci95"]) for end in gain["ci95"])


def amount_of(data: dict[str, Any], amount: float, sign: str = "") -> str:
    """Return an amount to three digits, with the currency. A `sign` of "+" always shows one."""
    digits = 2 - math.floor(math.log10(abs(amount))) if abs(amount) > 1e-7 else 0
    figure = f"{round(amount, digits) + 0.0:{sign},.{min(max(digits, 0), 6)}f}"
    return f"{figure} {data['currency']}".strip()


def _label(data: dict[str, Any], name: str) -> str:
    """Return a policy's name for a table, marked if the policy saw the future."""
    return printable(name) + (" (offline)" if name in data["offline"] else "")


def _percent(value: float, interval: list[float]) -> str:
    """Format a percentage with one decimal, or with two where its `interval` is narrow."""
    digits = 1 if interval[1] - interval[0] >= 1 else 2
    return f"{round(value, digits) + 0.0:+.{digits}f}%"
