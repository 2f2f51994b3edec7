"""Warnings about a run that can go on, but may not train what its user expects."""

import warnings
from pathlib import Path
from typing import Any

from crp_gym import Scenario

from .recipes import RECIPES, customer_reactions, make_config, planned_lines

_CALLER = 3  # the `stacklevel` of whoever called `train`


def warn_of_blind_inputs(scenario: Scenario | None, config: Any) -> None:
    """Warn if the line has varying demand or reacting customers that the recipe's inputs ignore."""
    if scenario is None or RECIPES[config.recipe].plans:
        return
    ignored = ["does not learn how busy a departure is"] if scenario.variation else []
    if reactions := customer_reactions(scenario, config.fairness):
        ignored.append(f"has no input on customers who {reactions}")
    if ignored:
        warnings.warn(
            f"The recipe {config.recipe!r} plans for the mean demand, and {' and '.join(ignored)}. "
            "Leave `recipe` and that recipe's keys out to train an agent that allows for it.",
            stacklevel=_CALLER,
        )


def warn_of_pooled_coaches(scenario: Scenario | None, config: Any) -> None:
    """Warn if classes share only some coaches, which the recipe's simulator would open to all."""
    if scenario is None or not RECIPES[config.recipe].pools:
        return
    if any(line.has_cabins for line in planned_lines(scenario, config.fairness)):
        warnings.warn(
            f"On {scenario.name}, some classes share only part of their coaches. The recipe "
            f"{config.recipe!r} trains as if they shared them all, though its agent keeps to the "
            "mask in play. Say recipe = 'line' to train on the real coaches.",
            stacklevel=_CALLER,
        )


def warn_of_kept_settings(folder: Path, kept: dict[str, Any], settings: dict[str, Any]) -> None:
    """Warn if a folder's run keeps a setting that `settings` would not give a new run.

    `kept` holds the recipe and the choice of inputs that the run began with.
    """
    with warnings.catch_warnings(action="ignore"):
        new = make_config(settings)
    differing = [f"{k} = {value!r}" for k, value in kept.items() if getattr(new, k, value) != value]
    if differing:
        warnings.warn(
            f"{folder} began with {' and '.join(differing)}, and keeps that. Say so if you mean "
            "it, or train in another folder.",
            stacklevel=_CALLER,
        )
