"""The tracks of the benchmark, and the hindsight optima of their episodes.

Stored entries are checked against both, so neither may change in a later release. A change needs a
track with a new name. `benchmarks/optima.py` makes the file of optima.
"""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from crp_gym.errors import InputError, suggest
from crp_gym.evaluation.episode_set import EpisodeSet
from crp_gym.evaluation.playing.variant import Variant
from crp_gym.evaluation.suites.lines import SUITES, choose_lines, names_in
from crp_gym.evaluation.suites.run_suite import SEEDS_A_LINE
from crp_gym.lines.scenario_file import load_scenario

OPTIMA_FILE = Path(__file__).with_name("optima.json")
_TWO_LINES = ("intercity", "packing-0")
_EPISODES_OF_A_LINE, _EPISODES_IN_A_SUITE = 200, 20  # the latter on each of the suite's lines


class Track(NamedTuple):
    """One track of the benchmark: the lines that it scores on, and the training that it allows."""

    name: str
    steps: int = 1_000_000
    parts: tuple[str, ...] = _TWO_LINES  # the lines or suites, each of which gets a score
    fairness: str = "none"
    together: str | None = None  # as `CRP-Seats-v0` takes it; None sells coaches

    def episodes(self, part: str) -> dict[str, EpisodeSet]:
        """Return the episodes to play on each line of `part`, which names a line or a suite."""
        return _episodes(self, part)

    @property
    def optima_digest(self) -> str:
        """A digest of the optima that this track's scores are measured against."""
        optima = [shipped(line)["optimum"] for part in self.parts for line in lines_in(part)]
        return hashlib.sha256(json.dumps(optima).encode()).hexdigest()[:16]


TRACKS = {
    track.name: track
    for track in (
        Track("one-line"),
        Track("shaped"),
        Track("fair", fairness="fcfs"),
        Track("seats", together="near"),
        Track("any-line", 10_000_000, ("standard", "packing", "exact", "shift")),
    )
}


def track_named(name: Any) -> Track:
    if not isinstance(name, str) or name not in TRACKS:
        raise InputError(f"Unknown track {name!r}. {suggest(str(name), TRACKS)}")
    return TRACKS[name]


def lines_in(part: str) -> list[str]:
    """Return the names of a suite's lines, or just the name of a part that is one line."""
    return names_in(part) if part in SUITES else [part]


def episodes_a_line(part: str) -> int:
    return _EPISODES_IN_A_SUITE if part in SUITES else _EPISODES_OF_A_LINE


@cache
def _episodes(track: Track, part: str) -> dict[str, EpisodeSet]:
    # No optimum is solved, so the time limit is never used.
    shared = {"fairness": track.fairness, "logs": [None] * episodes_a_line(part), "time_limit": 0}
    settings: Any = shared | {"variant": Variant(together=track.together)}
    if part not in SUITES:
        return {part: EpisodeSet(load_scenario(part), seed=0, **settings)}
    return {
        line.name: EpisodeSet(
            line.scenario,
            seed=SEEDS_A_LINE * line.number,
            demand=line.demand,
            variation=line.variation,
            **settings,
        )
        for line in choose_lines(part, None)
    }


def shipped(line: str) -> dict[str, Any]:
    """Return the hindsight optima of a benchmark line's episodes, as the package ships them.

    `requests` and `optimum` are lists by episode. For an episode in `unproven`, the optimum is
    only a bound, and that dict has the `revenue` of the best plan found.
    """
    return _optima()[line]


@cache
def _optima() -> dict[str, Any]:
    return json.loads(OPTIMA_FILE.read_text())["lines"]
