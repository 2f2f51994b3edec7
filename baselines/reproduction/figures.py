"""Each figure of the paper's numerical study (arXiv:2410.23542), beside ours."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from crp_gym import Comparison
from crp_gym.evaluation import Leaderboard, describe, percent_of, with_margin

Row = list[str]

# mean, sd and worst, and how far a mean may lie from the paper's to count as met
_SCORES = {
    "fixed": (98.15, 1.18, 92.32, 0.3),
    "fluid": (97.67, 2.57, 82.17, 1.0),
    "random-fit": (97.13, 1.26, 94.21, 0.6),
}
_ROM = {"rom": (18.29, 25.37), "adaptive-rom": (83.32, 84.13)}  # at 30 and 60 days


def paper_table(runs: dict[str, Comparison], seconds: float) -> Leaderboard:
    """Tabulate the paper's figures beside those of our `runs`. Branch&Cut had `seconds` each."""
    rows = [*_offline_rows(runs["offline"]), *_online_rows(runs), *_fair_rows(runs)]
    title = f"The paper's figures and ours: {runs['online'].data['episodes']} episodes of tokaido"
    note = (
        "Scores are percentages of the hindsight optimum, ± a 95% interval. A mean counts as met "
        "within 1 point (fixed 0.3; random-fit and FCFS seats 0.6; the round 85, 5), an sd within "
        f"a quarter, a worst case within 1 point. Branch&Cut had at most {seconds:g} s an episode; "
        "the paper's had 30 minutes."
    )
    return Leaderboard(title, ["figure", "paper", "ours", "met"], rows, [note])


def _row(figure: str, paper: str, ours: str, met: Any) -> Row:
    return [figure, paper, ours, "yes" if met else "no"]


def _near(figure: str, paper: float, ours: Any, within: float) -> Row:
    """Make the row of a figure that counts as met if ours is `within` so much of the paper's."""
    if isinstance(ours, dict):
        return _row(figure, f"{paper:.2f}", with_margin(ours), abs(ours["mean"] - paper) <= within)
    return _row(figure, f"{paper:.2f}", f"{ours:.2f}", abs(ours - paper) <= within)


def _offline_rows(run: Comparison) -> Iterator[Row]:
    best = run.policies["branch-and-cut"]
    gap = 100 - percent_of(best["revenue"], best["bound"])
    yield _row("Branch&Cut: mean gap, %", "0.23", with_margin(describe(gap)), gap.mean() <= 0.23)
    yield _row("Branch&Cut: worst gap, %", "0.86", f"{gap.max():.2f}", gap.max() <= 0.86)
    for name in ("branch-and-cut", "random-fit"):
        filled = describe(np.array(run.policies[name]["seats_filled"]))
        yield _near(f"seats filled under FCFS by {name}, %", 93.56, filled, 0.6)
        yield _near(f"seats filled under FCFS by {name}: sd", 1.1, filled["sd"], 1.1 / 4)
    for name in ("first-fit", "random-fit"):
        loss = describe(100 - percent_of(run.policies[name]["revenue"], best["revenue"]))
        yield _row(f"{name}: loss to Branch&Cut, %", "under 1", with_margin(loss), loss["mean"] < 1)
    lead = run.difference("random-fit", "first-fit")
    yield _row(
        "random-fit − first-fit", "slightly above 0", with_margin(lead, "+"), lead["ci95"][0] > 0
    )


def _online_rows(runs: dict[str, Comparison]) -> Iterator[Row]:
    run = runs["online"]
    for name, (mean, sd, worst, within) in _SCORES.items():
        yield _near(f"{name}: mean", mean, run.policies[name], within)
        yield _near(f"{name}: sd", sd, run.policies[name]["sd"], sd / 4)
        yield _near(f"{name}: worst", worst, run.policies[name]["worst"], 1)
    for name, figures in _ROM.items():
        for days, paper, each in zip((30, 60), figures, (run, runs["60-days"]), strict=True):
            for ties, spec in {
                "proportional": name,
                "largest first": f"{name}:ties=largest",
            }.items():
                yield _near(f"{name}, {days} days, {ties}: mean", paper, each.policies[spec], 1)
        for columns in ("type", "request"):
            if (few := runs.get(f"nr-{columns}")) is not None and name in few.policies:
                how = f"HiGHS by {columns}, {few.data['episodes']} episodes"
                yield _near(f"{name}, 30 days, {how}: mean", figures[0], few.policies[name], 1)

    def on_day(policy: dict[str, Any], curve: str, day: int) -> float:
        return float(np.interp(day, run.data["moments"], policy[curve]["mean"]))

    exact = on_day(run.data["hindsight"], "revenue_by_time", 15)
    for name, claim, low, high in (
        ("random-fit", "above 0", 0, 100),
        ("fixed", "slightly above 0", 0, 5),
        ("fluid", "slightly below 0", -5, 0),
    ):
        lead = on_day(run.policies[name], "revenue_by_time", 15) - exact
        yield _row(f"{name} − exact: revenue by day 15", claim, f"{lead:+.2f}", low < lead < high)
    yield _near(
        "fixed: seats filled in 20 days, %",
        85,
        on_day(run.policies["fixed"], "filled_by_time", 20),
        5,
    )
    yield _near(
        "adaptive-rom: seats filled by the end, %",
        85,
        run.policies["adaptive-rom"]["utilization"],
        5,
    )


def _fair_rows(runs: dict[str, Comparison]) -> Iterator[Row]:
    fcfs = runs["fcfs"]
    for name, run, limit in (("preassign", fcfs, 0.01), ("sfcfs", runs["strict"], 0.1)):
        lead = run.scores(name) - fcfs.scores("random-fit")
        ours = with_margin(describe(lead), "+")
        yield _row(f"{name} − random-fit", f"within {limit}", ours, abs(lead.mean()) < limit)
        each = run.policies[name]["seconds"] / sum(run.data["requests"])
        yield _row(
            f"{name}: seconds a request",
            "under 1" if limit < 0.1 else "negligible",
            f"{each:.1g}",
            each < 1,
        )
    lead = fcfs.scores("preassign") - fcfs.scores("random-fit")
    wins, losses = int((lead > 0).sum()), int((lead < 0).sum())
    yield _row(
        "preassign against random-fit: wins to losses",
        "more wins",
        f"{wins} to {losses}",
        wins > losses,
    )
    worth = np.mean(fcfs.optimum) / 1000
    yield _row(
        "0.1% of the revenue, JPY", "about 20,000", f"{worth:,.0f}", abs(worth / 20_000 - 1) < 0.25
    )
