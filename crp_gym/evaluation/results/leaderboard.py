"""A comparison's table, in words that the terminal, a notebook and the report share."""

import io
import re
import sys
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from crp_gym.errors import printable
from crp_gym.runtime.plain_text import encodable

from .statistics import FEWEST_SAMPLES, describe, estimate, percent_of, with_margin
from .summary import scores_by_seed

_TIMINGS = ("time s", "µs a step")
_DOES = {"cancel_day": "cancels", "buy_up": "buys up"}


class Leaderboard(NamedTuple):
    """A table whose cells are finished text."""

    title: str
    header: list[str]  # [column]
    rows: list[list[str]]  # [row, column]; the first column names the row
    notes: list[str]  # sentences that go below it


def ranked(data: dict[str, Any]) -> list[str]:
    """Return the policies' names, from the best mean score to the worst."""
    return sorted(data["policies"], key=lambda name: -data["policies"][name]["mean"])


def label(data: dict[str, Any], name: str) -> str:
    return printable(name) + (" (offline)" if data["policies"][name]["offline"] else "")


def money(amount: float, largest: float) -> str:
    """Format an amount, with as many decimals as give the `largest` of its column four digits."""
    if 0 < largest < 0.1:
        return f"{amount:.3e}"
    return f"{amount:,.{0 if largest >= 1000 else 2 if largest >= 10 else 4}f}"


def comparison_tables(data: dict[str, Any]) -> list[Leaderboard]:
    """Return the table of scores, and any tables of training seeds and of customers' behaviour."""
    further = _seed_table(data), _customer_table(data)
    return [leaderboard(data), *(table for table in further if table.rows)]


def _seed_table(data: dict[str, Any]) -> Leaderboard:
    rows = [
        [label(data, name), str(number), printable(seed["name"]), *_score_cells(data, name, seed)]
        for name in ranked(data)
        for number, seed in enumerate(data["policies"][name].get("seeds", ()))
    ]
    header = ["policy", "training seed", "given as", "mean ± 95%", "paired"]
    return Leaderboard("Each training seed", header, rows, [])


def _customer_table(data: dict[str, Any]) -> Leaderboard:
    currency, largest = printable(data["scenario"]["currency"]), fmean(data["optimum"])
    header, rows = ["policy"], {name: [label(data, name)] for name in ranked(data)}
    for asked, groups, amount, headings in (
        ("would_buy_up", "bought_up", "paid_more", ["groups who bought up", "paid more"]),
        ("would_cancel", "cancelled", "refunds", ["bookings cancelled", "refunded"]),
    ):
        if data.get(asked):
            header += [headings[0], f"{headings[1]} {currency}".strip()]
            for name, row in rows.items():
                policy = data["policies"][name]
                row += [f"{fmean(policy[groups]):,.1f}", money(fmean(policy[amount]), largest)]
    note = "Revenue is after refunds. The hindsight optimum knows who would pay more or cancel."
    shown = list(rows.values()) if len(header) > 1 else []
    return Leaderboard("Customers, in an average episode", header, shown, [note])


def leaderboard(data: dict[str, Any]) -> Leaderboard:
    largest = fmean(data["optimum"])
    earned = printable(f"mean {data['scenario']['currency'] or 'revenue'}")
    header = ["policy", earned, "mean ± 95%", "paired", "sd", "worst", "seats %", *_TIMINGS]
    rows = []
    if bound := data.get("fair_bound"):
        cells = money(fmean(bound), largest), with_margin(fair_bound_scores(data))
        rows.append(["fair bound", *cells] + [""] * (len(header) - 3))
    for name in ranked(data):
        policy = data["policies"][name]
        playing = (policy["seconds"] - policy["setup_seconds"]) / max(sum(data["requests"]), 1)
        rows.append(
            [
                label(data, name),
                money(fmean(policy["revenue"]), largest),
                *_score_cells(data, name, policy),
                "" if policy["sd"] is None else f"{policy['sd']:.2f}",
                f"{policy['worst']:.2f}",
                f"{policy['utilization']:.2f}",
                f"{policy['seconds']:.1f}",
                f"{1e6 * playing:,.0f}",
            ]
        )
    note = "Scores are percentages of the hindsight optimum."
    if len(data["policies"]) > 1:
        note += f" Paired: the difference from {_reference(data)} on the same episodes."
    notes = [printable(each) for each in (note, *shared_notes(data), *_caveats(data))]
    return Leaderboard(printable(_title(data)), header, rows, notes)


def fair_bound_scores(data: dict[str, Any]) -> dict[str, Any]:
    return describe(percent_of(data["fair_bound"], data["optimum"]))


def _reference(data: dict[str, Any]) -> str:
    """Return the policy that paired differences are taken from: as named, or the best online."""
    if data["versus"] in data["policies"]:
        return data["versus"]
    return min(ranked(data), key=lambda name: data["policies"][name]["offline"])


def _score_cells(data: dict[str, Any], name: str, entry: dict[str, Any]) -> list[str]:
    if name == (reference := _reference(data)):
        return [with_margin(entry), ""]
    pair = (scores_by_seed(data, each) for each in (entry, data["policies"][reference]))
    return [with_margin(entry), with_margin(estimate(*pair), "+")]


def _title(data: dict[str, Any]) -> str:
    source = "replayed" if data["replayed"] else f"from seed {data['seed']}"
    title = f"{data['scenario']['name']}, {problem_of(data)}, "
    title += f"{data['episodes']:,} episode{'s' * (data['episodes'] > 1)} {source}"
    title += "" if data["demand"] == 1 else f", demand × {data['demand']:g}"
    if real := data.get("variation"):
        title += f", real variation {real['departure']:g} by departure and {real['trip']:g} by trip"
    return title


def problem_of(data: dict[str, Any]) -> str:
    """Name the fairness, and any rule and seat numbers, for the title of a table."""
    keys = (key for key in ("fairness", "rule", "together") if data.get(key))
    return ", ".join(f"{key} {data[key]}" for key in keys)


def shared_notes(data: dict[str, Any]) -> Iterator[str]:
    """Yield the notes that go below the table of a comparison and of a suite alike."""
    if rule := data.get("rule"):
        yield (
            f"The optimum is that under {rule}."
            if data.get("constrained")
            else f"The optimum is the plain one, without {rule}, which has no constrain."
        )
    if data.get("together"):
        yield "The optimum is that without seat numbers, and may be out of any seating's reach."
    if placed := data.get("placed"):
        yield f"gap-price chose the seats within the coaches for: {', '.join(placed)}."
    if data.get("fair_bound"):
        yield "Fair bound: no plan that keeps to FCFS earns more, even with hindsight."
    for name, policy in data["policies"].items():
        if seeds := policy.get("seeds"):
            yield f"{name} is the mean of {len(seeds)} training seeds; its intervals cover them."
        if illegal := policy["illegal_actions"]:
            yield f"{name} chose {illegal:,} illegal actions, which fell back to legal ones."


def which_seed(failure: dict[str, Any]) -> str:
    """Name the episode of a failure, as in "seed 12" or "seed 12, training seed 1"."""
    training = f", training seed {failure['training_seed']}" if "training_seed" in failure else ""
    return f"seed {failure['seed']}{training}"


def _caveats(data: dict[str, Any]) -> list[str]:
    notes = [
        f"The requests do not say who {_DOES[column]}, so that was drawn by the scenario's shares."
        for column in data.get("drawn", ())
    ]
    if 1 < data["episodes"] < FEWEST_SAMPLES:
        notes.append(f"{data['episodes']} episodes are too few for a useful interval.")
    if unproven := data["proven"].count(False):
        notes.append(
            f"The optimum is unproven in {unproven} of the episodes. Its upper bound stands in, "
            "so those scores are lower bounds."
        )
    for name, failures in data["failures"].items():
        first = failures[0]
        notes.append(
            f"{name} has no score: it failed in {len(failures)} of the episodes, first in "
            f"episode {first['episode']} ({which_seed(first)}): {first['error']}"
        )
    return notes + [f"Left out: {reason}" for reason in data["left_out"].values()]


def print_table(console: Console, board: Leaderboard, encoding: str | None = None) -> None:
    """Print a table with its title and notes. No name in it is read as markup."""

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
    """Return the tables as text that `print` can show, whatever the encoding of its output."""
    printed, encoding = io.StringIO(), getattr(sys.stdout, "encoding", None)
    console = Console(file=printed, width=120, force_jupyter=False, color_system=None)
    for board in boards:
        print_table(console, board, encoding)
        console.print()
    return encodable(printed.getvalue().rstrip(), encoding)


def markdown(*boards: Leaderboard) -> str:
    """Return the tables in Markdown, without the timings, so that every machine gives the same."""

    def text(words: str) -> str:
        return re.sub(r"[\\|*\[]", r"\\\g<0>", words).replace("<", "&lt;")

    paragraphs = []
    for board in boards:
        shown = [column for column, heading in enumerate(board.header) if heading not in _TIMINGS]
        rows = [board.header, ["---"] * len(board.header), *board.rows]
        table = "\n".join(f"| {' | '.join(text(row[c]) for c in shown)} |" for row in rows)
        paragraphs += [text(board.title), table, *map(text, board.notes)]
    return "\n\n".join(paragraphs) + "\n"
