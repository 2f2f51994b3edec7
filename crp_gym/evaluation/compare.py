"""Scoring policies on the same episodes."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.requests import Requests, check_requests
from crp_gym.rule import Rule
from crp_gym.runtime.busy import activity
from crp_gym.runtime.workers import Workers
from crp_gym.scenario import Scenario, check_fairness
from crp_gym.solvers.optimum import TIME_LIMIT

from .episode_set import EpisodeSet
from .offline_policy import check_time_limit
from .playing.episodes import real_scenario, warm_up
from .playing.players import enter_rows
from .playing.variant import variant_of
from .results.comparison import SAVED_FILES, Comparison
from .run import Run, play
from .settings import check_episodes, check_fair_bound, check_seed, check_versus, real_variation

EPISODES = 50
_FEWEST_SALES = 50  # requests; a shorter list is likelier to be made by hand
_SOLD_OUT = 0.95  # the share of a leg's seats from which it counts as full; a judgement
_MAX_EPISODES = 1_000_000


def compare(
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    scenario: str | Path | Mapping[str, Any] | Scenario = "tokaido",
    fairness: str = "none",
    episodes: int | None = None,
    seed: int = 0,
    requests: Requests | str | Path | Sequence[Requests | str | Path] | None = None,
    demand: float = 1.0,
    variation: float | Mapping[str, float] = 1.0,
    versus: str | None = None,
    time_limit: float = TIME_LIMIT,
    jobs: int | None = 1,
    ray: str | None = None,
    out: str | Path | None = None,
    optima: str | Path | None = None,
    progress: bool = False,
    fair_bound: bool = False,
    rule: Rule | type[Rule] | str | None = None,
    together: str | None = None,
) -> Comparison:
    """Score policies on the same episodes, in percent of each episode's hindsight optimum.

    Args:
        policies: names, policy objects or classes, functions `f(obs, mask)`, Stable-Baselines3
            models or `"sb3:FILE.zip"`, and what `wrapped` returns. A dict names them, and a list
            in it holds the training seeds of one method: `{"mine": [run_0, run_1, run_2]}`. By
            default, the quick ones that can play here.
        scenario: anything that `load_scenario` takes.
        fairness: "none", "fcfs" or "strict".
        episodes: 50 by default. With `requests`, each list is one episode.
        seed: episode `i` is `reset(seed=seed + i)`.
        requests: what to replay in place of sampled episodes: the paths of logs, or lists such as
            `read_departures` returns. Each departure is an episode.
        demand: real demand as a multiple of the scenario's, which policies still plan for.
        variation: likewise the real variation: a multiple of the scenario's (0 is steady demand),
            or the coefficients themselves, as in `{"departure": 0.25, "trip": 0.3}`.
        versus: the policy that paired differences are taken from; by default the best online.
        time_limit: seconds for each episode's optimum; an unproven one is replaced by its bound.
        jobs: local processes, or None for one a core. The results do not depend on it.
        ray: a Ray cluster's address, or "local".
        out: a folder for the results and the report. The same call resumes an interrupted one,
            and a call with other policies adds them to those that are there.
        optima: a folder that keeps solved optima, for any run that meets the same episodes.
        progress: show progress on standard error.
        fair_bound: under FCFS, also find for each episode what no fair plan exceeds.
        rule: a `Rule` of your own, its class, or a name such as `"my_file:QuietCoach"`. If it has
            `constrain`, scores are against the optimum under it, and otherwise the plain one.
        together: `"near"` or `"coach"`: sell numbered seats, as `CRP-Seats-v0` does. A policy
            that chooses coaches gets its seats from `gap-price`. The optimum stays the same.

    Returns:
        The scores. A policy that raised has none, and is listed in `data["failures"]`.

    Raises:
        InputError: a setting is wrong, or `out` belongs to another run.
    """
    scenario, fairness = load_scenario(scenario), check_fairness(fairness)
    real, time_limit = real_variation(scenario, variation), check_time_limit(time_limit)
    logs = _logs(scenario, requests, episodes, as_stated=demand == 1 and real is None)
    real_scenario(scenario, demand, real)  # refuses what is out of range, before the slow part
    fair_bound = check_fair_bound(fair_bound, fairness)
    variant = variant_of(rule, together, fair_bound)
    played = EpisodeSet(
        scenario,
        fairness,
        check_seed(seed),
        logs,
        time_limit,
        demand=float(demand),
        variation=real,
        variant=variant,
    )
    workers, folder = Workers(jobs, ray), None if out is None else Path(out)
    with workers.head_start(len(logs), partial(warm_up, scenario)):
        with activity("Setting up the policies"):
            played.try_variant()
            rows, left_out = enter_rows(policies, scenario, fairness, variant)
        if folder is None or not folder.exists():  # or else it may name a policy that is stored
            check_versus(versus, rows)
        run = Run(played, rows, left_out, fair_bound=fair_bound, folder=folder, optima=optima)
        with run.open():
            check_versus(versus, run.names)
            play([run], workers, progress)
            with activity("Writing the results"):
                return Comparison(run.finish(SAVED_FILES, versus))


def _logs(
    scenario: Scenario, requests: Any, episodes: int | None, as_stated: bool
) -> list[Requests | None]:
    """Return for each episode the list of requests to replay, or None to sample one."""
    if requests is None:
        return [None] * check_episodes(EPISODES if episodes is None else episodes, _MAX_EPISODES)
    logs = list(requests) if isinstance(requests, list | tuple) else [requests]
    if logs and all(isinstance(log, str | PathLike) for log in logs):
        (reader,) = entry_points(group="crp_gym.readers", name="logs")
        logs = reader.load()(logs, scenario)
    if not logs or episodes not in (None, len(logs)) or not as_stated:
        raise InputError(
            f"The requests are the episodes ({len(logs)} of them). "
            "Leave out episodes, demand and variation."
        )
    checked = [check_requests(log, scenario) for log in logs]
    _warn_of_sold_tickets(scenario, checked)
    return [*checked]


def _warn_of_sold_tickets(scenario: Scenario, logs: list[Requests]) -> None:
    """Warn if the replayed requests look like tickets sold, which lack those turned away."""
    if sum(map(len, logs)) < _FEWEST_SALES:
        return
    seats = scenario.seats.sum(axis=0)
    fullest = np.max([log.size @ log.legs for log in logs], axis=0)
    expected = (scenario.arrivals.sum(axis=0) * scenario.type_size) @ scenario.type_legs
    if (fullest <= seats).all() and (np.maximum(expected, fullest / _SOLD_OUT) > seats).any():
        warnings.warn(
            "These requests never overfill the train, so they look like tickets sold. Such a log "
            "lacks those who were turned away, and makes first fit look perfect. To judge "
            "policies by sales, use `crp assess`.",
            stacklevel=4,
        )
