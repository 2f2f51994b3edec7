"""A comparison's table, in words that the terminal, a notebook and the report share."""

import io
import sys
from statistics import fmean
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from crp_gym.errors import printable
from crp_gym.runtime.plain_text import encodable

from .statistics import describe, percent_of, with_margin


class Leaderboard(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def ranked(data: dict[str, Any]) -> list[str]:
    return sorted(data["policies"], key=lambda name: -data["policies"][name]["mean"])


def label(data: dict[str, Any], name: str) -> str:
    return printable(name) + (" (offline)" if data["policies"][name]["offline"] else "")


def money(amount: float, largest: float) -> str:
    """With as many decimals as give the `largest` of its column four digits."""
    if 0 < largest < 0.1:
        return f"{amount:.3e}"
    return f"{amount:,.{0 if largest >= 1000 else 2 if largest >= 10 else 4}f}"


def leaderboard(data: dict[str, Any]) -> Leaderboard:
    policies, names, count = data["policies"], ranked(data), data["episodes"]
    online = [name for name in names if not policies[name]["offline"]]
    peer = data["versus"] if data["versus"] in names else next(iter(online or names), "")
    scores = {name: percent_of(policies[name]["revenue"], data["optimum"]) for name in names}
    rows = []
    for name in names:
        policy = policies[name]
        playing = (policy["seconds"] - policy["setup_seconds"]) / max(sum(data["requests"]), 1)
        rows.append(
            [
                label(data, name),
                money(fmean(policy["revenue"]), fmean(data["optimum"])),
                with_margin(policy),
                "" if name == peer else with_margin(describe(scores[name] - scores[peer]), "+"),
                "" if policy["sd"] is None else f"{policy['sd']:.2f}",
                f"{policy['worst']:.2f}",
                f"{policy['utilization']:.2f}",
                f"{policy['seconds']:.1f}",
                f"{1e6 * playing:,.0f}",
            ]
        )
    source = "replayed" if data["replayed"] else f"from seed {data['seed']}"
    title = f"{data['scenario']['name']}, fairness {data['fairness']}, "
    title += f"{count:,} episode{'s' * (count > 1)} {source}"
    title += "" if data["demand"] == 1 else f", demand × {data['demand']:g}"
    if real := data.get("variation"):
        title += f", real variation {real['departure']:g} by departure and {real['trip']:g} by trip"
    earned = printable(f"mean {data['scenario']['currency'] or 'revenue'}")
    header = [
        "policy",
        earned,
        "mean ± 95%",
        "paired",
        "sd",
        "worst",
        "seats %",
        "time s",
        "µs a step",
    ]
    paired = f" Paired: the difference from {peer} on the same episodes." if len(names) > 1 else ""
    notes = [f"Scores are percentages of the hindsight optimum.{paired}", *_caveats(data)]
    return Leaderboard(printable(title), header, rows, [printable(note) for note in notes])


def _caveats(data: dict[str, Any]) -> list[str]:
    notes = []
    if unproven := data["proven"].count(False):
        notes.append(
            f"The optimum is unproven in {unproven} of the episodes. Its upper bound stands in, "
            "so those scores are lower bounds."
        )
    for name, policy in data["policies"].items():
        if illegal := policy["illegal_actions"]:
            notes.append(
                f"{name} chose {illegal:,} illegal actions, which fell back to legal ones."
            )
    for name, failures in data["failures"].items():
        first = failures[0]
        notes.append(
            f"{name} has no score: it failed in {len(failures)} of the episodes, first in "
            f"episode {first['episode']} (seed {first['seed']}): {first['error']}"
        )
    return notes + [f"Left out: {reason}" for reason in data["left_out"].values()]


def print_table(console: Console, board: Leaderboard, encoding: str | None = None) -> None:
    """Every cell is `Text`, so that a name is never read as markup."""

    def text(words: str, style: str = "") -> Text:
        return Text(encodable(words, encoding or console.encoding), style)

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, heading in enumerate(board.header):
        widest = max((len(text(row[column])) for row in board.rows), default=0)
        least = widest if column and widest < 16 else None  # never break a figure
        justify: Any = "right" if column and widest < 24 else "left"
        table.add_column(text(heading), justify=justify, overflow="fold", min_width=least)
    for row in board.rows:
        table.add_row(*map(text, row))
    console.print(text(board.title, "bold"), table, *map(text, board.notes), sep="\n", crop=False)


def as_text(*boards: Leaderboard) -> str:
    """Tables that `print` can show, whatever the encoding of standard output."""
    printed, encoding = io.StringIO(), getattr(sys.stdout, "encoding", None)
    console = Console(file=printed, width=120, force_jupyter=False, color_system=None)
    for board in boards:
        print_table(console, board, encoding)
        console.print()
    return encodable(printed.getvalue().rstrip(), encoding)


def markdown(board: Leaderboard) -> str:
    rows = [board.header, ["---"] * len(board.header), *board.rows]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([board.title, table, *board.notes]) + "\n"
