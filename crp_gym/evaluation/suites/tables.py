"""The suite's tables, in words that the terminal, a notebook and the report share."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

from crp_gym.errors import printable
from crp_gym.evaluation.results.leaderboard import (
    Leaderboard,
    label,
    problem_of,
    shared_notes,
    which_seed,
)
from crp_gym.evaluation.results.statistics import FEWEST_SAMPLES, with_margin

from .lines import SUITES, names_in
from .summary import lines_of

NONE = "n/a"


def ranked(data: dict[str, Any]) -> list[str]:
    """Return the policies' names, best first, and then those that have no mean."""
    means = {name: policy["mean"] for name, policy in data["policies"].items()}
    return sorted(means, key=lambda name: (means[name] is None, -(means[name] or 0)))


def suite_tables(data: dict[str, Any]) -> list[Leaderboard]:
    """Return a suite's tables: overall, by kind of line, paired, and by training seed."""
    tables = [_overall(data), _by_kind(data, "Scores by kind of line", paired=False)]
    if any(policy["paired"] for policy in data["policies"].values()):
        title = printable(f"Paired differences from {data['versus']}, by kind")
        tables.append(_by_kind(data, title, paired=True))
    seeds = [
        [label(data, name), str(number), printable(seed["name"]), *_score_cells(data, seed)]
        for name in ranked(data)
        for number, seed in enumerate(data["policies"][name].get("seeds", ()))
    ]
    header = ["policy", "training seed", "given as", *_score_headings(data)]
    return tables + [Leaderboard("Each training seed", header, seeds, [])] * bool(seeds)


def line_table(data: dict[str, Any]) -> Leaderboard:
    names = ranked(data)
    rows = []
    for line in data["lines"]:
        scores = (data["policies"][name]["scores"].get(line["name"]) for name in names)
        facts = (printable(str(line[key])) for key in ("name", "kind", "demand", "coaches", "legs"))
        rows.append([*facts, *(f"{fmean(each):.2f}" if each else NONE for each in scores)])
    header = ["line", "kind", "demand", "coaches", "legs", *(label(data, name) for name in names)]
    return Leaderboard("Scores by line", header, rows, [])


def _cell(figures: dict[str, Any] | None, sign: str = "") -> str:
    return NONE if figures is None or figures["mean"] is None else with_margin(figures, sign)


def _score_headings(data: dict[str, Any]) -> list[str]:
    return ["mean ± 95%", "paired", *["regret %"] * (data.get("suite") == "exact"), "worst line"]


def _score_cells(data: dict[str, Any], entry: dict[str, Any]) -> list[str]:
    worst = entry["worst_line"]
    return [
        _cell(entry),
        _cell(entry["paired"], "+") if entry["paired"] else "",
        *[_cell(entry.get("regret"))] * (data.get("suite") == "exact"),
        printable(f"{worst['mean']:.2f} on {worst['name']}") if worst else NONE,
    ]


def _overall(data: dict[str, Any]) -> Leaderboard:
    header, rows = ["policy", *_score_headings(data), "lines", "µs a step"], []
    if bound := data.get("fair_bound"):
        rows.append(["fair bound", _cell(bound)] + [""] * (len(header) - 2))
    for name in ranked(data):
        policy = data["policies"][name]
        playing = policy["seconds"] - policy["setup_seconds"]
        rows.append(
            [
                label(data, name),
                *_score_cells(data, policy),
                f"{len(policy['scores'])} of {len(data['lines'])}",
                f"{1e6 * playing / policy['requests']:,.0f}" if policy["requests"] else NONE,
            ]
        )
    count, title = len(data["lines"]), f"The suite {data.get('suite', 'standard')}"
    if not is_whole(data):
        title = f"{count} chosen line{'s' * (count > 1)}, not the suite"
    title += f", {problem_of(data)}, {data['episodes']:,} episode"
    title += f"{'s' * (data['episodes'] > 1)} a line from seed {data['seed']}"
    note = "Scores are percentages of the hindsight optimum; intervals are over lines and episodes."
    if any(policy["paired"] for policy in data["policies"].values()):
        note += f" Paired: the difference from {data['versus']} on the same episodes."
    if data.get("suite") == "exact":
        note += " Regret: the expected shortfall from the best online policy, where that is known."
    notes = [printable(each) for each in (note, *shared_notes(data), *_caveats(data))]
    return Leaderboard(printable(title), header, rows, notes)


def is_whole(data: dict[str, Any]) -> bool:
    """Return whether the lines played are all those of the suite, and no others."""
    suite = data.get("suite", "standard")
    return suite in SUITES and sorted(lines_of(data)) == sorted(names_in(suite))


def _by_kind(data: dict[str, Any], title: str, paired: bool) -> Leaderboard:
    kinds, rows = list(next(iter(data["policies"].values()))["by_kind"]), []
    for name in ranked(data):
        policy = data["policies"][name]
        if figures := policy["paired"] if paired else policy:
            cells = (_cell(figures["by_kind"][kind], "+" * paired) for kind in kinds)
            rows.append([label(data, name), *cells])
    counts = {kind: len(lines_of(data, kind)) for kind in kinds}
    few = [kind for kind, count in counts.items() if count < FEWEST_SAMPLES]
    notes = [printable(f"Too few lines for a useful interval: {', '.join(few)}.")] if few else []
    header = ["policy", *(f"{kind} ({count})" for kind, count in counts.items())]
    return Leaderboard(title, header, rows, notes)


def _caveats(data: dict[str, Any]) -> Iterator[str]:
    lines = data["lines"]
    if len(lines) < FEWEST_SAMPLES:
        few = "One line is" if len(lines) == 1 else f"{len(lines)} lines are"
        yield f"{few} too few for a useful interval. For one line's own, use `crp compare`."
    if unproven := sum(line["unproven"] for line in lines):
        yield (
            f"The optimum is unproven in {unproven} of the {len(lines) * data['episodes']:,} "
            "episodes. Its upper bound stands in, which lowers a mean by at most "
            f"{fmean(line['doubt'] for line in lines):.2g} points."
        )
    for name, policy in data["policies"].items():
        for line, reason in list(policy["cannot_play"].items())[:1]:
            yield (
                f"{name} has no mean: it cannot play {len(policy['cannot_play'])} of the lines, "
                f"first {line}. {reason}"
            )
        for line, (first, *_) in list(policy["failures"].items())[:1]:
            yield (
                f"{name} has no mean: it failed on {len(policy['failures'])} of the lines, first "
                f"on {line} ({which_seed(first)}): {first['error']}"
            )
