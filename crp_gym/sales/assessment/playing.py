"""Letting each policy sell the same simulated departures."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from crp_gym.errors import InputError, SolverError, UnsupportedError
from crp_gym.evaluation.playing.episodes import Task, audited
from crp_gym.evaluation.playing.players import Entrant, enter, named
from crp_gym.runtime.progress import progress_bar
from crp_gym.runtime.workers import Workers
from crp_gym.sales.fitting.part import Part

from .report.stored import BASE
from .simulation import Bought, Simulation

_DEFAULTS = {
    "none": ("resolve", "bid-price", "ppo"),
    "fcfs": ("tuned-fit", "ppo"),
    "strict": ("sfcfs",),
}

Entrants = dict[str, list[Entrant]]  # by name, the policy as set up for each part


def policies_by_name(
    policies: Iterable[Any] | Mapping[str, Any] | None, fairness: str
) -> dict[str, Any]:
    """Return the policies to assess by name, without first fit, which gains are measured from."""
    by_name = named(_DEFAULTS[fairness] if policies is None else policies)
    if not (isinstance(base := by_name.pop(BASE, BASE), str) and base == BASE):
        raise InputError(f"{BASE} is what gains are measured from. Rename your policy.")
    return by_name


def entrants_of(
    policies: dict[str, Any], parts: list[Part], fairness: str, optional: bool
) -> tuple[Entrants, dict[str, str]]:
    """Build each policy for each fitted scenario. Return them, and why any was left out.

    A policy that cannot sell one of the scenarios is left out if `optional`, and is otherwise an
    error.
    """
    entrants, left_out = {}, {}
    for name, given in policies.items():
        try:
            entrants[name] = [enter({name: given}, p.scenario, fairness)[0][name] for p in parts]
        except UnsupportedError as error:
            if not optional:
                raise
            left_out[name] = str(error)
    return entrants, left_out


def play(
    entrants: Entrants, simulation: Simulation, fairness: str, workers: Workers, progress: bool
) -> dict[str, Bought]:
    """Let each policy sell the simulated departures, check its sales, and return them by policy."""
    bought = {name: {k: np.empty_like(x) for k, x in simulation.today.items()} for name in entrants}
    places, tasks = [], []
    for name, by_part in entrants.items():
        for sample, entrant in zip(simulation.samples, by_part, strict=True):
            sold = bought[name][sample.part.name]
            episodes, starts = list(enumerate(sample.episodes)), sample.customers.starts
            for first in range(0, len(episodes), entrant.episodes_per_task):
                batch: list[Any] = episodes[first : first + entrant.episodes_per_task]
                places.append(sold[starts[first] : starts[first + len(batch)]])
                task = Task(entrant.pickled, sample.part.scenario, fairness, 1.0, batch)
                tasks.append((name, task))
    total = sum(len(task.episodes) for _, task in tasks)
    with workers, progress_bar("Selling simulated departures", total, 0, progress) as advance:
        for index, result in workers.run(_sell, tasks):
            places[index][:] = np.concatenate(result)
            advance(len(result))
    return bought


def _sell(named_task: tuple[str, Task]) -> list[np.ndarray]:
    """Let one policy sell a batch of departures, and return an array [request] for each.

    An entry is how many classes the group bought up before it got seats, or -1 if it got none.
    """
    name, task = named_task
    try:
        return [np.where(each.coaches >= 0, each.buy_ups or 0, -1) for each in audited(task)]
    except SolverError:
        raise
    except Exception as error:  # a policy is anyone's code
        raise InputError(
            f"{name} failed: {type(error).__name__}: {error}. Mend it, or leave it out."
        ) from error
