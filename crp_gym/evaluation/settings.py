"""Checks of the settings that a comparison and the suite share."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from numbers import Integral, Real
from typing import Any

from crp_gym.errors import InputError, suggest
from crp_gym.scenario import Scenario, Variation


def check_seed(seed: Any) -> int:
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"A seed is a whole number from 0, not {seed!r}.")
    return int(seed)


def check_episodes(episodes: Any, most: int) -> int:
    if not isinstance(episodes, Integral) or not 1 <= int(episodes) <= most:
        raise InputError(f"episodes must be from 1 to {most:,}, not {episodes!r}.")
    return int(episodes)


def check_versus(versus: str | None, names: Collection[str]) -> None:
    if versus is not None and versus not in names:
        raise InputError(f"versus: {versus!r} is not compared. {suggest(versus, names)}")


def check_fair_bound(wanted: bool, fairness: str) -> bool:
    if wanted and fairness != "fcfs":
        raise InputError("The fair bound is that of FCFS. Add --fairness fcfs, or leave it out.")
    return bool(wanted)


def real_variation(scenario: Scenario, given: Any) -> Variation | None:
    """Return the variation to draw episodes with, or None if it is the scenario's own."""
    stated = asdict(scenario.variation)
    if isinstance(given, Mapping):
        for key in given.keys() - stated.keys():
            raise InputError(f"variation: unknown key {key!r}. {suggest(str(key), stated)}")
        real = Variation(**given)
    elif not isinstance(given, Real) or not float(given) >= 0:
        raise InputError(
            "variation is a multiple of the scenario's, from 0, or the coefficients for departure "
            f"and trip; not {given!r}."
        )
    elif float(given) not in (0, 1) and not scenario.variation:
        raise InputError(
            f"{scenario.name} states no variation to multiply. Give the real coefficients, as in "
            '--variation departure=0.25,trip=0.3, or {"departure": 0.25, "trip": 0.3}.'
        )
    else:
        real = Variation(**{key: float(given) * value for key, value in stated.items()})
    return None if real == scenario.variation else real
