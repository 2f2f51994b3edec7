"""Scoring policies on the same episodes."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..formats.documents import read_json
from ..formats.scenario_file import load_scenario
from ..formats.storage import claim_folder, write_atomically
from ..requests import Requests, check_requests
from ..scenario import Scenario, check_fairness
from ..scoring.episodes import Outcome, Task, play_task
from ..scoring.offline_policy import Exact, check_time_limit
from ..scoring.players import Entrant, enter, entrant
from ..scoring.progress import progress_bar
from ..scoring.summary import Tally, summarise
from ..scoring.workers import Workers
from ..solvers.optimum import TIME_LIMIT
from .result import SAVED_FILES, Comparison

EPISODES = 50
_MAX_EPISODES = 1_000_000
_OPTIMUM_A_TASK = 10


def compare(
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    scenario: str | Path | Scenario = "tokaido",
    fairness: str = "none",
    episodes: int | None = None,
    seed: int = 0,
    requests: Requests | Sequence[Requests] | None = None,
    demand: float = 1.0,
    versus: str | None = None,
    time_limit: float = TIME_LIMIT,
    jobs: int | None = 1,
    ray: str | None = None,
    out: str | Path | None = None,
    progress: bool = False,
) -> Comparison:
    """Score policies against the hindsight optimum; episode `i` is `reset(seed=seed + i)`.

    Args:
        policies: names, policy objects or classes, and Stable-Baselines3 models; a dict names
            them. By default, the quick ones that can play here.
        episodes: 50 by default. With `requests`, each list is one episode.
        demand: real demand as a multiple of the scenario's, which policies still plan for.
        versus: the policy that paired differences are taken from; by default the best online.
        time_limit: seconds for each episode's optimum; an unproven one is replaced by its bound.
        jobs: local processes, or None for one a core. The results do not depend on it.
        ray: a Ray cluster's address, or "local".
        out: a folder for the results and the report. The same call resumes an interrupted one.
    """
    scenario, fairness = load_scenario(scenario), check_fairness(fairness)
    logs = _logs(scenario, requests, episodes, demand)
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.")
    scenario.scaled(demand)
    optimum = entrant("exact", Exact(scenario, time_limit=time_limit))
    entrants, left_out = enter(policies, scenario, fairness)
    if versus is not None and versus not in entrants:
        raise InputError(f"versus: {versus!r} is not compared. {suggest(versus, entrants)}")
    # `exact` is the optimum, which is solved once.
    players = [optimum._replace(episodes_per_task=_OPTIMUM_A_TASK)]
    players += [each for each in entrants.values() if each.identity != optimum.identity]
    settings = {"fairness": fairness, "episodes": len(logs), "seed": seed, "demand": demand}
    settings["versus"] = versus

    folder = None if out is None else Path(out)
    if folder is not None:
        inputs = {
            "scenario": scenario.fingerprint,
            "policies_or_their_code": [(name, each.identity) for name, each in entrants.items()],
            "requests": [log.fingerprint for log in logs if log is not None],
            "time_limit": check_time_limit(time_limit),
        }
        claim_folder(folder, "run.json", settings | inputs)
        if (folder / "results.json").exists():
            finished = Comparison.load(folder)
            if not finished.data["failures"]:
                finished.save(folder, keep=True)
                return finished

    tasks = {}
    for player, each in enumerate(players):
        for first in range(0, len(logs), each.episodes_per_task):
            batch = list(enumerate(logs[first : first + each.episodes_per_task], seed + first))
            rule = fairness if player else "none"
            tasks[player, first] = Task(each.pickled, scenario, rule, demand, batch)
    tallies = _run(tasks, players, folder, Workers(jobs, ray), progress)

    named = {
        name: tallies[players.index(e) if e in players[1:] else 0] for name, e in entrants.items()
    }
    settings |= {"replayed": requests is not None, "left_out": left_out}
    comparison = Comparison(summarise(scenario, settings, tallies[0], named, entrants))
    if folder is not None:
        _finish(folder, comparison, tasks)
    return comparison


def _finish(folder: Path, comparison: Comparison, keys: Iterable[tuple[int, int]]) -> None:
    """Save the results. While a policy fails, the parts stay, so that a rerun retries only that."""
    if (folder / "results.json").exists():  # this run's, with failures; the parts hold all it had
        for name in reversed(SAVED_FILES):
            (folder / name).unlink(missing_ok=True)
    comparison.save(folder, keep=True)
    if not comparison.data["failures"]:
        for key in keys:
            _part(folder, key).unlink()
        if not any((folder / "parts").iterdir()):
            (folder / "parts").rmdir()


def _logs(
    scenario: Scenario, requests: Any, episodes: int | None, demand: float
) -> list[Requests | None]:
    """For each episode, the list to replay, or None to sample one."""
    if requests is None:
        episodes = EPISODES if episodes is None else episodes
        if not isinstance(episodes, int) or not 1 <= episodes <= _MAX_EPISODES:
            raise InputError(f"episodes must be from 1 to {_MAX_EPISODES:,}, not {episodes!r}.")
        return [None] * episodes
    logs = list(requests) if isinstance(requests, list | tuple) else [requests]
    if not logs or episodes not in (None, len(logs)) or demand != 1:
        raise InputError(
            f"The requests are the episodes ({len(logs)} of them). Leave out episodes and demand."
        )
    return [check_requests(log, scenario) for log in logs]


def _part(folder: Path, key: tuple[int, int]) -> Path:
    return folder / "parts" / "{}-{}.json".format(*key)


def _run(
    tasks: dict[tuple[int, int], Task],
    players: list[Entrant],
    folder: Path | None,
    workers: Workers,
    progress: bool,
) -> list[Tally]:
    """Play the tasks that `folder` does not hold yet. A key is a player and a first episode."""
    tallies = [Tally() for _ in players]
    waiting = []
    for key in tasks:
        stored = []
        if folder is not None and _part(folder, key).exists():
            stored = read_json(_part(folder, key))["outcomes"]
        if stored and not any("error" in outcome for outcome in stored):
            tallies[key[0]].add(key[1], stored)
        else:
            waiting.append(key)
    total = sum(len(task.episodes) for task in tasks.values())
    done = total - sum(len(tasks[key].episodes) for key in waiting)
    outcomes: list[Outcome]
    with workers, progress_bar("Episodes", total, done, progress) as advance:
        for index, outcomes in workers.run(play_task, [tasks[key] for key in waiting]):
            player, first = waiting[index]
            if folder is not None:
                part = json.dumps({"format": 1, "outcomes": outcomes})
                write_atomically(_part(folder, waiting[index]), part)
            tallies[player].add(first, outcomes)
            advance(len(outcomes))
    return tallies
