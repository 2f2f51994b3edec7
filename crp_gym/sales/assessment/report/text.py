"""An assessment in words and tables, which the terminal, a notebook and the report share."""

import math
from typing import Any

from crp_gym.errors import printable
from crp_gym.evaluation.results.leaderboard import Leaderboard, money

from .stored import BASE

_RULES = {"none": "", "fcfs": " under FCFS", "strict": " under strict FCFS"}


def answer(data: dict[str, Any]) -> str:
    """One sentence, on the best policy that a railway could run."""
    gain, name = data["gain"][data["best"]], _label(data, data["best"])
    (low, high), percent = _range(gain["ci95"]), _percent(gain["percent"], gain["ci95"])
    amount = f"{_roughly(abs(gain['amount']))} {data['currency']}".strip()
    rule = _RULES.get(data["fairness"], "")
    if gain["ci95"][0] > 0:
        words = f"{name} would earn about {amount} more a departure than first fit{rule}"
    elif max(map(abs, gain["ci95"])) < 0.005:
        words = f"The best policy tried, {name}, would earn the same as first fit{rule}"
    else:
        words = (
            f"This log shows no sure gain over first fit{rule}: the best policy, {name}, would "
            f"earn about {amount} {'more' if gain['amount'] >= 0 else 'less'} a departure"
        )
    doubts = ["the railway seems to hold seats back already"] * bool(data["log"]["controlled"])
    doubts += ["the log lacks a part of some sales"] * bool(data["log"].get("cut_off"))
    doubts += ["the classes mix different fares"] * bool(data["log"].get("mixed_fares"))
    doubts += ["the fit fails its check"] * (not data["check"]["passed"])
    doubt = f", but {', and '.join(doubts)}" if doubts else ""
    return printable(f"{words} ({percent}; 95% interval {low} to {high}){doubt}.")


def gain_table(data: dict[str, Any], title: str) -> Leaderboard:
    revenue, log = data["revenue"], data["log"]
    largest, unit = max(revenue.values()), f", {data['currency']}" if data["currency"] else ""
    rows = []
    for name in sorted(data["gain"], key=lambda name: -revenue[name]):
        gain = data["gain"][name]
        rows.append(
            [
                _label(data, name),
                money(revenue[name], largest),
                money(gain["amount"], largest),
                _percent(gain["percent"], gain["ci95"]),
                " to ".join(_range(gain["ci95"])),
            ]
        )
    rows.append([BASE, money(revenue[BASE], largest), "", "", ""])
    if log["revenue"] is not None:
        rows.append(["as sold in the log", money(log["revenue"], largest), "", "", ""])
    header = ["policy", f"revenue{unit}", f"gain{unit}", "gain", "95% interval"]
    notes = [
        "Means for one departure. First fit sells to every group that fits, in the first coach "
        "with room.",
        log["summary"],
        *(f"Left out: {reason}" for reason in data["left_out"].values()),
    ]
    return Leaderboard(title, list(map(printable, header)), rows, list(map(printable, notes)))


def check_table(data: dict[str, Any]) -> Leaderboard:
    check, rows = data["check"], []
    largest = max(data["revenue"].values())
    forms = {"people": "{:,.0f}", "percent": "{:.0f}%", "days": "{:.1f}"}
    for row in check["measures"]:
        real, simulated, low, high = (
            forms[row["unit"]].format(x) if row["unit"] in forms else money(x, largest)
            for x in (row["real"], row["simulated"], row["low"], row["high"])
        )
        verdict = "yes" if row["agrees"] else "NO"
        rows.append([printable(row["name"]), real, simulated, f"{low} to {high}", verdict])
    title = (
        f"Fitted to the first {check['fitted_on']:,} departures, the demand "
        f"{'predicts' if check['passed'] else 'does not predict'} the last {check['checked_on']:,}."
    )
    notes = ["A leg counts as sold out at 95% of its seats."]
    if data["log"]["kind"] == "requests":
        notes.append("The real figures are what first fit sells to the logged requests.")
    header = ["mean of a departure", "real", "simulated", "expected range", "agrees"]
    return Leaderboard(title, header, rows, [" ".join(notes)])


def _label(data: dict[str, Any], name: str) -> str:
    return printable(name) + (" (offline)" if name in data["offline"] else "")


def _percent(value: float, interval: list[float]) -> str:
    digits = 1 if interval[1] - interval[0] >= 1 else 2
    return f"{round(value, digits) + 0.0:+.{digits}f}%"


def _range(interval: list[float]) -> list[str]:
    return [_percent(end, interval) for end in interval]


def _roughly(amount: float) -> str:
    """To three digits."""
    digits = 2 - math.floor(math.log10(amount)) if amount > 0 else 0
    return f"{round(amount, digits):,.{min(max(digits, 0), 6)}f}"
