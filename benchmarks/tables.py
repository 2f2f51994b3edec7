"""Write the manual's tables of the benchmark from the entries in benchmarks/entries.

python benchmarks/tables.py [--check]

A page marks the place of a table with the lines `<!-- table: NAME -->` and `<!-- end -->`. The name
is a track, `seeds` or `optima`. This trusts the entries: `crp benchmark --check` replays them.
"""

import argparse
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import crp_gym
from crp_gym.evaluation import Leaderboard, markdown, with_margin
from crp_gym.evaluation.benchmark.scores import episode_scores
from crp_gym.evaluation.benchmark.tracks import TRACKS, episodes_a_line, lines_in, shipped
from crp_gym.evaluation.results.statistics import estimate
from crp_gym.runtime import write_atomically

ROOT = Path(__file__).resolve().parents[1]
PAGES = "docs/results.md", "docs/appendix.md"
MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)

REFERENCE = "reference"
# What each bundled policy uses besides the observations, and the tracks that list it.
_FREE_TO_REJECT = ("one-line", "shaped", "seats", "any-line")
BUNDLED = {
    "first-fit": ([], tuple(TRACKS)),
    "tuned-fit": (["scenario"], ("fair",)),
    "gap-price": (["scenario", "lp"], ("seats",)),
    "resolve": (["scenario", "lp"], _FREE_TO_REJECT),
    "coach-dp": (["scenario", "lp"], ("one-line", "shaped", "any-line")),
    "generalist": (["scenario", "lp", "pretrained"], tuple(TRACKS)),
}


def our_entries(track: str) -> list[str]:
    """Return the names of the entries that `tracks.py` makes for a track."""
    return [*(name for name, (_, tracks) in BUNDLED.items() if track in tracks), REFERENCE]


class Row(NamedTuple):
    """One policy of an entry."""

    name: str
    entry: dict[str, Any]

    @property
    def scores(self) -> dict[str, Any]:
        return self.entry["scores"][self.name]

    @property
    def untrained(self) -> bool:
        return self.entry["steps"] == 0 and "pretrained" not in (self.entry["uses"] or ())

    def by_episode(self, part: str) -> np.ndarray:
        return episode_scores(part, self.entry["revenue"][self.name])


def rows_by_track(folder: Path) -> dict[str, list[Row]]:
    """Return each track's rows, from the best mean over its lines or suites to the worst."""
    rows: dict[str, list[Row]] = {track: [] for track in TRACKS}
    for path in sorted(folder.rglob("*.json")):
        entry = crp_gym.Entry.load(path).data
        for name in entry["scores"]:
            if any(row.name == name for row in rows[entry["track"]]):
                raise SystemExit(f"{path}: the track has another {name}. Give it another name.")
            rows[entry["track"]].append(Row(name, entry))
    for listed in rows.values():
        listed.sort(key=lambda row: -sum(figures["mean"] for figures in row.scores.values()))
    return rows


def cell(row: Row, part: str, rows: list[Row]) -> str:
    """Return a score, with its paired lead over the best policy there that was never trained."""
    if part not in row.scores:
        return ""
    rivals = [each for each in rows if each.untrained and part in each.scores]
    best = max(rivals, key=lambda each: each.scores[part]["mean"], default=None)
    if best is None or row is best:
        return with_margin(row.scores[part]) + " (baseline)" * (row is best)
    lead = estimate(row.by_episode(part), best.by_episode(part))
    return f"{with_margin(row.scores[part])} ({with_margin(lead, '+')})"


def track_table(track: str, rows: list[Row]) -> Leaderboard:
    parts, lines = TRACKS[track].parts, []
    for row in rows:
        steps, uses = row.entry["steps"], row.entry["uses"]
        used = "not declared" if uses is None else ", ".join(uses)
        scores = [cell(row, part, rows) for part in parts]
        lines.append([row.name, *scores, "" if steps is None else f"{steps:,}", used])
    header = ["policy", *parts, "steps", "uses"]
    missing = [name for name in our_entries(track) if all(row.name != name for row in rows)]
    note = f"Not yet entered: {', '.join(missing)} (`python benchmarks/tracks.py {track}`)."
    return Leaderboard("", header, lines, [note] if missing else [])


def seeds_table(rows: dict[str, list[Row]]) -> Leaderboard:
    lines = [
        [track, row.name, part, ", ".join(f"{mean:.2f}" for mean in figures["seeds"])]
        for track, listed in rows.items()
        for row in listed
        for part, figures in row.scores.items()
        if len(figures["seeds"]) > 1
    ]
    return Leaderboard("", ["track", "policy", "scored on", "each training seed"], lines, [])


def optima_table() -> Leaderboard:
    lines = []
    for part in dict.fromkeys(part for track in TRACKS.values() for part in track.parts):
        count = episodes_a_line(part)
        gaps = [
            100 * (1 - best["revenue"] / shipped(line)["optimum"][int(episode)])
            for line in lines_in(part)
            for episode, best in shipped(line)["unproven"].items()
            if int(episode) < count
        ]
        total = count * len(lines_in(part))
        lines.append([part, f"{total:,}", str(len(gaps)), f"{sum(gaps) / total:.3f}"])
    header = ["scored on", "episodes", "unproven", "the most that this lowers a score"]
    return Leaderboard("", header, lines, [])


def renewed(page: str, rows: dict[str, list[Row]]) -> str:
    """Return a page's text, with each of its marked tables written anew."""

    def table(found: re.Match[str]) -> str:
        if (name := found[2]) in TRACKS:
            board = track_table(name, rows[name])
        else:
            board = {"seeds": lambda: seeds_table(rows), "optima": optima_table}[name]()
        return f"{found[1]}\n{markdown(board).strip()}\n\n{found[3]}"

    return MARKED.sub(table, page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="fail if a table is out of date")
    parser.add_argument("--root", type=Path, default=ROOT, help="of the repository")
    options = parser.parse_args()
    rows = rows_by_track(options.root / "benchmarks/entries")
    pages = {options.root / page: (options.root / page).read_text("utf-8") for page in PAGES}
    marked = {found[2] for text in pages.values() for found in MARKED.finditer(text)}
    if missing := TRACKS.keys() - marked:
        raise SystemExit(f"No page has the table of the track {min(missing)}.")
    for path, text in pages.items():
        if (new := renewed(text, rows)) != text:
            if options.check:
                raise SystemExit(f"{path} differs from the entries. Run benchmarks/tables.py.")
            write_atomically(path, new)


if __name__ == "__main__":
    main()
