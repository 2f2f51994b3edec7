"""An entry of the benchmark: its file, and its table."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field

from crp_gym.errors import InputError, printable
from crp_gym.evaluation.results.leaderboard import Leaderboard, as_text
from crp_gym.evaluation.results.saving import json_text
from crp_gym.evaluation.results.statistics import with_margin
from crp_gym.runtime.files.documents import Document, read_json, validate
from crp_gym.runtime.files.storage import write_atomically

from .tracks import TRACKS, track_named

Use = Literal["scenario", "lp", "pretrained"]
USES = get_args(Use)
MOST_RUNS = 100  # in one entry: the training seeds of all its policies
_MOST_BYTES = 50_000_000
_FEWEST_SEEDS = 3  # that the protocol asks of a trained agent


class _Scores(Document):
    mean: float
    ci95: list[float] = Field(min_length=2, max_length=2)
    seeds: list[float]


class _File(Document):
    """The keys of an entry's file. Each outer dict is by policy."""

    format: int
    kind: Literal["entry"]
    version: str  # of crp-gym
    track: str
    optima: str  # the track's `optima_digest`
    steps: int | None = Field(ge=0)
    uses: list[Use] | None
    scores: dict[str, dict[str, _Scores]]  # by part
    no_score: dict[str, dict[str, str]]  # by part: why there is none
    revenue: dict[str, dict[str, list[list[float]]]]  # by line: [training seed, episode]
    actions: dict[str, dict[str, list[str]]]  # by line: [training seed], all episodes in a row
    digest: str  # of the actions


def digest_of_actions(actions: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(actions, sort_keys=True).encode()).hexdigest()[:16]


class Entry:
    """The scores that `benchmark` found, with every action behind them. It prints as a table.

    Attributes:
        data: the contents of the entry's file.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    @classmethod
    def load(cls, path: str | Path) -> "Entry":
        """Open an entry's file. That runs no code, and does not yet `check` the scores."""
        data = read_json(Path(path), _MOST_BYTES)
        if data.get("kind") != "entry":
            raise InputError(f"{path}: not an entry. `crp benchmark TRACK --out FILE` makes one.")
        validate(_File, data, path)
        try:
            track_named(data["track"])
        except InputError as error:
            raise InputError(f"{path}: {error} A later release may have it.") from None
        return cls(data)

    @property
    def scores(self) -> dict[str, dict[str, dict[str, Any]]]:
        """The entry's scores, by policy and then by line or suite.

        Each has the `mean`, its 95% interval `ci95`, and in `seeds` each training seed's mean.
        """
        return self.data["scores"]

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the entry as one JSON file."""
        write_atomically(Path(path), json_text(self.data), overwrite=overwrite)

    def check(self, *, jobs: int | None = 1, progress: bool = False) -> list[str]:
        """Replay the entry's actions through the audit, and return what is wrong, if anything.

        An empty list says that the actions are legal, and earn the stated scores. It cannot say
        that the agent did not see the future, how long it trained, or what it used.

        Args:
            jobs: local processes, or None for one a core.
            progress: show progress on standard error.

        Raises:
            InputError: the actions unpack to more than an entry may hold.
        """
        from .checking import faults_of

        return faults_of(self.data, jobs, progress)

    def __repr__(self) -> str:
        return as_text(entry_table(self.data))

    def _repr_html_(self) -> str:
        from crp_gym.evaluation.report.page import table_html

        return table_html(entry_table(self.data))


def entry_table(data: dict[str, Any]) -> Leaderboard:
    """Return an entry's scores as a table, with a row for each policy on each line or suite."""
    track, rows, most_seeds = TRACKS[data["track"]], [], 0
    for name, parts in data["scores"].items():
        for part, figures in parts.items():
            seeds = ", ".join(f"{mean:.2f}" for mean in figures["seeds"])
            rows.append([printable(name), printable(part), with_margin(figures), seeds])
            most_seeds = max(most_seeds, len(figures["seeds"]))
    header = ["policy", "scored on", "mean ± 95%", "each training seed"][: 3 + (most_seeds > 1)]

    steps, uses = data["steps"], data["uses"]
    trained = "not declared" if steps is None else f"{steps:,}"
    used = "not declared" if uses is None else ", ".join(uses) or "only the observations"
    notes = [f"Steps of training: {trained}. Uses: {used}."]
    if steps and steps > track.steps:
        notes.append(f"That is more than the track's {track.steps:,} steps.")
    if steps and most_seeds < _FEWEST_SEEDS:
        notes.append(f"The protocol asks for at least {_FEWEST_SEEDS} training seeds.")
    for name, parts in data["no_score"].items():
        notes += [printable(f"{name} has no score on {part}: {why}") for part, why in parts.items()]
    title = f"Track {track.name}, in percent of the hindsight optimum"
    return Leaderboard(title, header, [row[: len(header)] for row in rows], notes)
