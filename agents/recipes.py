"""The ways of training. Each makes its own kind of agent, with its own format number.

A recipe is a package with three modules:

    config    `Config`, its settings
    player    `shapes(config, scenario)` of its weights, and `Player`, which needs no torch
    learner   `learn(stretch)`, which returns the next checkpoint and figures for TensorBoard
"""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.errors import suggest
from crp_gym.runtime import validate

FORMATS = {"line": 1, "general": 2, "steering": 3}
GENERATED = "generated"  # as a scenario: ever new lines from the generator
ACTOR = "policy.actor."  # a checkpoint holds the agent's weights under this prefix

_RULES = {"line": ("none", "fcfs"), "general": ("none",), "steering": ("fcfs",)}
_PREFERRED = ("steering", "general", "line")

Checkpoint = dict[str, np.ndarray]


class Stretch(NamedTuple):
    """The training from one checkpoint to the next. Its result depends on nothing else, so a run
    gives the same agent whether it is interrupted or not, and wherever it is computed."""

    config: Any
    scenario: Scenario | None  # None: generated lines
    checkpoint: Checkpoint  # empty at first
    start: Checkpoint  # the weights to begin from, if any
    threads: int  # they change only the speed


def part(recipe: str, module: str) -> Any:
    return import_module(f"{__package__}.{recipe}.{module}")


def make_config(settings: dict[str, Any], source: object = "training", text: str = "") -> Any:
    """The settings of the recipe that they name, or else of the best one that knows their keys."""
    settings = {key: value for key, value in settings.items() if (key, value) != ("format", 1)}
    rule, generated = settings.get("fairness", "none"), settings.get("scenario") == GENERATED
    if rule == "strict":
        raise InputError("Under strict fairness every policy earns the same; train under fcfs.")
    able = [r for r in _PREFERRED if rule in _RULES[r] and not (generated and r == "line")]
    recipe = settings.get("recipe")
    if recipe is None:
        unknown = {r: settings.keys() - part(r, "config").Config.model_fields.keys() for r in able}
        recipe = min(able, key=lambda r: len(unknown[r]), default="line")
    elif not isinstance(recipe, str) or recipe not in FORMATS:
        raise InputError(f"{source}: unknown recipe {recipe!r}. {suggest(str(recipe), FORMATS)}")
    elif able and recipe not in able:
        raise InputError(
            f"{source}: the recipe {recipe!r} cannot train under fairness {rule!r}"
            f"{' on generated lines' * generated}. Use recipe = {able[0]!r}."
        )
    return validate(part(recipe, "config").Config, settings | {"recipe": recipe}, source, text)
