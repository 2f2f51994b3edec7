"""Letting each policy sell the same simulated departures."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from crp_gym.core.sampling import requests_of
from crp_gym.errors import InputError, SolverError, UnsupportedError
from crp_gym.evaluation.playing.episodes import Task, seatings
from crp_gym.evaluation.playing.players import Entrant, enter, named
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers
from crp_gym.scenario import Scenario

from .report.stored import BASE

_DEFAULTS = {
    "none": ("resolve", "bid-price", "ppo"),
    "fcfs": ("tuned-fit", "ppo"),
    "strict": ("sfcfs",),
}


class Sale(NamedTuple):
    """One departure's requests."""

    types: np.ndarray
    days: np.ndarray


def entrants_of(
    policies: Iterable[Any] | Mapping[str, Any] | None, fitted: Scenario, fairness: str
) -> tuple[dict[str, Entrant], dict[str, str]]:
    """The policies by name, set up for the fitted line; and why a default one was left out."""
    entrants: dict[str, Entrant] = {}
    left_out = {}
    for name, given in named(_DEFAULTS[fairness] if policies is None else policies).items():
        if name == BASE:
            if not (isinstance(given, str) and given == BASE):
                raise InputError(f"{BASE} is what gains are measured from. Rename your policy.")
            continue
        try:
            entrants |= enter({name: given}, fitted, fairness)[0]
        except UnsupportedError as error:
            if policies is not None:
                raise
            left_out[name] = str(error)
    if not entrants:
        why = " ".join(left_out.values()) or "Name one with --policies; `crp list` has them."
        raise InputError(f"There is no policy to hold against {BASE}. {why}")
    return entrants, left_out


def play(
    entrants: dict[str, Entrant],
    fitted: Scenario,
    fairness: str,
    sales: list[Sale],
    workers: Workers,
    progress: bool,
) -> dict[str, list[np.ndarray]]:
    """For each policy and departure, whether it sold to each request. Every plan is audited."""
    episodes = [(seed, requests_of(fitted, *sale)) for seed, sale in enumerate(sales)]
    places, tasks = [], []
    for name, each in entrants.items():
        for first in range(0, len(episodes), each.episodes_per_task):
            batch: list[Any] = episodes[first : first + each.episodes_per_task]
            places.append((name, slice(first, first + len(batch))))
            tasks.append((name, Task(each.pickled, fitted, fairness, 1.0, batch)))
    sold: dict[str, list[Any]] = {name: [None] * len(sales) for name in entrants}
    total = len(entrants) * len(sales)
    with workers, progress_bar("Selling simulated departures", total, 0, progress) as advance:
        for index, result in workers.run(_sell, tasks):
            name, place = places[index]
            sold[name][place] = result
            advance(len(result))
    return sold


def _sell(named_task: tuple[str, Task]) -> list[np.ndarray]:
    name, task = named_task
    try:
        return [coaches >= 0 for coaches in seatings(task)]
    except SolverError:
        raise
    except Exception as error:  # a policy is anyone's code
        raise InputError(
            f"{name} failed: {type(error).__name__}: {error}. Mend it, or leave it out."
        ) from error
