"""Playing policies on a track of the benchmark, to make an entry."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crp_gym import __version__
from crp_gym.errors import InputError, UnsupportedError, suggest
from crp_gym.evaluation.playing.episodes import Task, play_task
from crp_gym.evaluation.playing.outcome import Outcome
from crp_gym.evaluation.playing.players import enter_row, named, warn_of_training_seeds
from crp_gym.evaluation.results.actions import pack_numbers, unpack_numbers
from crp_gym.runtime.files.documents import FORMAT
from crp_gym.runtime.files.storage import refuse_existing
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers

from .entry import MOST_RUNS, USES, Entry, digest_of_actions
from .scores import Revenue, part_scores
from .tracks import Track, shipped, track_named

FAILED = "it failed"  # begins the reason for a missing score, where the policy raised an error


class LineRun(NamedTuple):
    """Identifies one run in a benchmark entry: a policy, a line, and one of its training seeds."""

    policy: str
    line: str
    seed: int  # the training seed's place in its list


def benchmark(
    track: str,
    policies: Iterable[Any] | Mapping[str, Any],
    *,
    steps: int | None = None,
    uses: Iterable[str] | None = None,
    out: str | Path | None = None,
    jobs: int | None = 1,
    ray: str | None = None,
    progress: bool = False,
) -> Entry:
    """Score policies on a track of the benchmark, and return an entry that anyone can check.

    The package ships each episode's hindsight optimum. So this takes only the policies' own time,
    and the same actions have the same scores on every machine.

    Args:
        track: "one-line", "shaped", "fair", "seats" or "any-line".
        policies: as `compare` takes them, so `{"mine": [run_0, run_1, run_2]}` gives training
            seeds. Where each line has its own agents, give a dict by line in place of the list:
            `{"mine": {"intercity": runs, "packing-0": other_runs}}`. A policy that cannot play a
            line, or fails there, gets no score on it, and `data["no_score"]` says why.
        steps: declares the steps that each run trained for.
        uses: declares what the policies use besides the observations: any of "scenario", "lp"
            and "pretrained". An empty list declares that they use none.
        out: a new file to save the entry in.
        jobs: local processes, or None for one a core. The results do not depend on it.
        ray: a Ray cluster's address, or "local".
        progress: show progress on standard error.

    Raises:
        InputError: a setting is wrong, a policy is offline, or no policy gets any score.
    """
    chosen, declared = track_named(track), _declarations(steps, uses)
    workers, given = Workers(jobs, ray), named(policies)
    if out is not None:
        refuse_existing(Path(out))
    no_score: dict[str, dict[str, str]] = defaultdict(dict)
    tasks: list[tuple[LineRun, Task]] = []
    with progress_bar("Policies set up", len(given) * len(chosen.parts), 0, progress) as advance:
        for part in chosen.parts:
            for name, policy in given.items():
                try:
                    tasks += list(tasks_for(chosen, part, name, policy))
                except UnsupportedError as error:
                    no_score[name][part] = str(error)
                advance(1)
    if len({(run.policy, run.seed) for run, _ in tasks}) > MOST_RUNS:
        raise InputError(f"An entry holds at most {MOST_RUNS} runs. Make several entries.")

    data = {"format": FORMAT, "kind": "entry", "version": __version__, "track": chosen.name}
    data |= {"optima": chosen.optima_digest, **declared}
    data |= _results(chosen, play_runs(tasks, workers, progress), no_score)
    if not data["scores"]:
        reasons = [f"{n} on {p}: {why}" for n in no_score for p, why in no_score[n].items()]
        raise InputError(" ".join(["No policy has a score to enter.", *reasons]))
    entry = Entry(data)
    if out is not None:
        entry.save(out)
    return entry


def _declarations(steps: Any, uses: Any) -> dict[str, Any]:
    if isinstance(steps, float) and steps.is_integer():  # as in 1e6
        steps = int(steps)
    if steps is not None and (
        isinstance(steps, bool) or not isinstance(steps, Integral) or steps < 0
    ):
        raise InputError(f"steps is a whole number from 0, not {steps!r}.")
    if uses is not None:
        listed = list(uses) if isinstance(uses, Iterable) and not isinstance(uses, str) else [uses]
        for use in (use for use in listed if use not in USES):
            raise InputError(f"uses cannot list {use!r}. {suggest(str(use), USES)}")
        uses = [use for use in USES if use in listed]
    return {"steps": None if steps is None else int(steps), "uses": uses}


def tasks_for(track: Track, part: str, name: str, policy: Any) -> Iterator[tuple[LineRun, Task]]:
    """Yield the tasks that play one policy on `part`, a line or a suite of the benchmark."""
    if isinstance(policy, Mapping):
        if track.name == "any-line":
            raise InputError(f"{name} is a dict, but on any-line one agent plays every line.")
        for line in policy.keys() - set(track.parts):
            cure = suggest(str(line), track.parts)
            raise InputError(f"{name} is given for {line!r}, which is no line of the track. {cure}")
        if part not in policy:
            raise UnsupportedError("none was given for this line.")
        policy = policy[part]
    for line, episodes in track.episodes(part).items():
        row = enter_row(name, policy, episodes.scenario, episodes.fairness, episodes.variant)
        if any(entrant.offline for entrant in row):
            raise InputError(f"{name} sees the coming requests, which no track allows.")
        seeds = range(episodes.seed, episodes.seed + len(episodes.logs))
        warn_of_training_seeds({name: row}, seeds)
        for number, entrant in enumerate(row):
            for task in episodes.tasks(entrant).values():
                yield LineRun(name, line, number), task


def play_runs(
    tasks: list[tuple[LineRun, Task]], workers: Workers, progress: bool
) -> dict[LineRun, list[Outcome]]:
    """Play and audit the tasks, and return each run's outcomes in the order of its tasks."""
    finished, total = {}, sum(len(task.episodes) for _, task in tasks)
    kept = ("error", "revenue", "actions", "requests")
    with workers, progress_bar("Episodes", total, 0, progress) as advance:
        for index, outcomes in workers.run(play_task, [task for _, task in tasks]):
            finished[index] = [{key: each[key] for key in kept if key in each} for each in outcomes]
            advance(len(outcomes))
    by_run: dict[LineRun, list[Outcome]] = defaultdict(list)
    for index, (run, _) in enumerate(tasks):
        by_run[run] += finished[index]
    return by_run


def _results(
    track: Track, played: dict[LineRun, list[Outcome]], no_score: dict[str, dict[str, str]]
) -> dict[str, Any]:
    """Return the scores, revenues and actions that a benchmark entry stores, by their keys.

    Where a policy failed, the reason is added to `no_score`.
    """
    scores, revenue, actions = (defaultdict[str, Any](dict) for _ in range(3))
    for name in dict.fromkeys(run.policy for run in played):
        for part in track.parts:
            lines = track.episodes(part)
            runs = {run: played[run] for run in played if run.policy == name and run.line in lines}
            if failure := first_failure(runs):
                no_score[name][part] = f"{FAILED} in {failure}"
            elif runs:
                revenue[name] |= revenue_of(runs)
                scores[name][part] = part_scores(part, revenue[name])
                for run, outcomes in runs.items():
                    actions[name].setdefault(run.line, []).append(_packed(run.line, outcomes))
    results = {"scores": scores, "no_score": no_score, "revenue": revenue, "actions": actions}
    return {key: dict(each) for key, each in results.items()} | {
        "digest": digest_of_actions(actions)
    }


def first_failure(runs: dict[LineRun, list[Outcome]]) -> str | None:
    """Name the first episode of these runs that ended in an error, with that error."""
    for run, outcomes in runs.items():
        for episode, outcome in enumerate(outcomes):
            if "error" in outcome:
                return f"episode {episode} of {run.line}, run {run.seed}: {outcome['error']}"
    return None


def revenue_of(runs: dict[LineRun, list[Outcome]]) -> Revenue:
    """Return what one policy's runs earned in each episode, by line."""
    revenue = defaultdict(list)
    for run, outcomes in runs.items():
        revenue[run.line].append([outcome["revenue"] for outcome in outcomes])
    return dict(revenue)


def _packed(line: str, outcomes: list[Outcome]) -> str:
    """Pack the actions of all a line's episodes as one string, which compresses far better."""
    requests = [outcome["requests"] for outcome in outcomes]
    if requests != shipped(line)["requests"][: len(outcomes)]:
        raise RuntimeError(f"This machine draws other episodes of {line} than the benchmark's.")
    actions = map(unpack_numbers, (outcome["actions"] for outcome in outcomes), requests)
    return pack_numbers(np.concatenate(list(actions)))
