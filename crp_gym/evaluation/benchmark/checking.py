"""Checking an entry: its actions are played again, and must earn just what it states.

They go through the same loop and the same audit as any policy's.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from crp_gym.errors import InputError, printable
from crp_gym.evaluation.episode_set import EpisodeSet
from crp_gym.evaluation.playing.episodes import Task
from crp_gym.evaluation.playing.outcome import Outcome
from crp_gym.evaluation.playing.players import entrant
from crp_gym.evaluation.results.actions import unpack_numbers
from crp_gym.runtime.files.text import TooLargeError
from crp_gym.runtime.workers import Workers

from .entering import LineRun, first_failure, play_runs, revenue_of
from .entry import MOST_RUNS, digest_of_actions
from .scores import part_scores
from .tracks import Track, lines_in, shipped, track_named

_MOST_ACTIONS = 250_000  # of one run on one line; the episodes of `intercity` have the most


class _Mismatch(Exception):
    """Raised when a benchmark entry's stored actions do not match the episodes of its track."""


class _Replay:
    """A policy that takes the stored actions of the episode whose seed it is given."""

    episodes_per_task = 20

    def __init__(self, actions: dict[int, np.ndarray]) -> None:
        self._actions = actions

    def reset(self, seed: int) -> None:
        self._coming = iter(self._actions[seed].tolist())

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        action = next(self._coming, len(mask) - 1)  # an episode without requests has one step
        if action >= len(mask) or not mask[action]:
            raise _Mismatch(f"the action {action} is not legal there")
        return action


def faults_of(data: dict[str, Any], jobs: int | None, progress: bool) -> list[str]:
    """Return a sentence for each score of an entry that its actions do not bear out."""
    track, workers = track_named(data["track"]), Workers(jobs)
    if data["optima"] != track.optima_digest:
        return [f"It was scored against other optima than those of the track {track.name}."]
    runs = (max(map(len, lines.values()), default=0) for lines in data["actions"].values())
    if sum(runs) > MOST_RUNS:
        raise InputError(f"The entry holds more than the limit of {MOST_RUNS} runs.")
    try:
        tasks = list(_replays(track, data))
    except _Mismatch as mismatch:
        return [printable(str(mismatch))]
    played = play_runs(tasks, workers, progress)
    faults = [
        printable(f"{name} on {part}: {fault}.")
        for name, parts in data["scores"].items()
        for part in parts
        if (fault := _fault(data, name, part, played))
    ]
    if not faults and data["digest"] != digest_of_actions(data["actions"]):
        return ["Its actions were changed after it was made, though they earn the same."]
    return faults


def _replays(track: Track, data: dict[str, Any]) -> Iterator[tuple[LineRun, Task]]:
    """Yield the tasks that replay every run of the entry. Raise if a run is missing or extra."""
    if (
        not data["scores"]
        or not data["scores"].keys() == data["actions"].keys() == data["revenue"].keys()
    ):
        raise _Mismatch("It does not have scores, revenue and actions of the same policies.")
    for name, parts in data["scores"].items():
        if not parts or not set(parts) <= set(track.parts):
            raise _Mismatch(f"{name} is not scored on the lines or suites of {track.name}.")
        lines, actions = {line for part in parts for line in lines_in(part)}, data["actions"][name]
        if odd := (lines ^ actions.keys()) | (lines ^ data["revenue"][name].keys()):
            raise _Mismatch(f"{name}: the episodes of {min(odd)} are missing, or have no score.")
        for part, figures in parts.items():
            for line, episodes in track.episodes(part).items():
                if not 0 < len(actions[line]) == len(figures["seeds"]):
                    raise _Mismatch(f"{name}: {line} does not have a run for each training seed.")
                for seed, packed in enumerate(actions[line]):
                    run = LineRun(name, line, seed)
                    replay = entrant(name, _Replay(_by_seed(run, packed, episodes)))
                    yield from ((run, task) for task in episodes.tasks(replay).values())


def _by_seed(run: LineRun, packed: str, episodes: EpisodeSet) -> dict[int, np.ndarray]:
    """Unpack a run's actions, and return those of each episode by the episode's seed."""
    where = f"{run.policy} on {run.line}, run {run.seed}"
    try:
        actions = unpack_numbers(packed, _MOST_ACTIONS)
    except TooLargeError as error:
        raise InputError(f"{where}: {error} No entry has so many.") from None
    except InputError as error:
        raise _Mismatch(f"{where}: {error}") from None
    ends = np.cumsum(shipped(run.line)["requests"][: len(episodes.logs)])
    if len(actions) != ends[-1]:
        raise _Mismatch(
            f"{where}: {len(actions):,} actions, for {ends[-1]:,} requests in {len(ends)} episodes."
        )
    small = actions.astype(np.min_scalar_type(actions.max(initial=0)))
    return dict(enumerate(np.split(small, ends[:-1]), episodes.seed))


def _fault(
    data: dict[str, Any], name: str, part: str, played: dict[LineRun, list[Outcome]]
) -> str | None:
    """Compare a policy's stated results on one line or suite with their replay.

    Returns a description of the first difference, or None if they agree.
    """
    lines = lines_in(part)
    runs = {run: played[run] for run in played if run.policy == name and run.line in lines}
    if failure := first_failure(runs):
        return f"the replay failed in {failure}"
    earned = revenue_of(runs)
    for line in lines:
        if not _agree(data["revenue"][name][line], earned[line]):
            return f"the actions on {line} do not earn the revenue that is stated for each episode"
    stated, found = data["scores"][name][part], part_scores(part, earned)
    for key in found:
        if not _agree(stated[key], found[key]):
            return f"it states the {key} {stated[key]}, and its actions earn {found[key]}"
    return None


def _agree(stated: Any, found: Any) -> bool:
    """Return whether two numbers, or two nested lists of them, are equal apart from rounding."""
    if isinstance(stated, list) and isinstance(found, list):
        return len(stated) == len(found) and all(map(_agree, stated, found))
    numbers = isinstance(stated, int | float) and isinstance(found, float)
    return numbers and math.isclose(stated, found, rel_tol=1e-9, abs_tol=1e-6)
