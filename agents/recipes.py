"""The ways of training. Each makes its own kind of agent, with its own format numbers.

A recipe is a row of `RECIPES`, and a package with three modules:

    config    `Config`, its settings
    player    `shapes(config, scenario)` of its weights, and `Player`, which needs no torch
    learner   `first_weights(segment)` of a run; and `learn(segment)`, which returns the next
              checkpoint and figures for TensorBoard
"""

import math
import warnings
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.errors import suggest
from crp_gym.lines import cabins_of
from crp_gym.policies import equivalence_for
from crp_gym.runtime import validate

GENERATED = "generated"  # as a scenario: ever new lines from the generator
ACTOR = "policy.actor."  # a checkpoint holds the agent's weights under this prefix
_FEWEST_SEGMENTS = 10  # of a run, so that TensorBoard has a curve to show

Checkpoint = dict[str, np.ndarray]
Figures = dict[str, float]


class Recipe(NamedTuple):
    """What one training method supports: which fairness, which lines and which customers."""

    fairness: tuple[str, ...]  # the kinds of fairness that it trains under
    any_line: bool  # whether its inputs mean the same on every line
    plans: bool  # whether its agent follows the demand seen, and customers who buy up or cancel
    pools: bool = False  # whether it trains as if each coach of a cabin took all its classes


# Under each fairness, the first that can train is the default.
RECIPES = {
    "steering": Recipe(("fcfs",), any_line=True, plans=True, pools=True),
    "general": Recipe(("none",), any_line=True, plans=True),
    "line": Recipe(("none", "fcfs"), any_line=False, plans=False),
}
# An agent's format says what its weights read. These are the settings that each stands for.
FORMATS: dict[int, dict[str, Any]] = {
    1: {"recipe": "line"},
    2: {"recipe": "general", "waste": False, "wide": False},
    3: {"recipe": "steering", "waste": False},
    4: {"recipe": "general", "waste": True, "wide": False},
    5: {"recipe": "steering", "waste": True},
    6: {"recipe": "general", "wide": True},
}


class Segment(NamedTuple):
    """One stretch of a training run: all that is needed to train from a checkpoint to the next.

    The result depends on nothing else, so a run gives the same agent whether it is interrupted or
    not, and wherever it is computed.
    """

    config: Any  # its recipe's `Config`
    scenario: Scenario | None  # None: generated lines
    checkpoint: Checkpoint  # empty at first
    start: Checkpoint  # the weights to begin from, if any
    threads: int  # they change only the speed

    @property
    def steps_done(self) -> int:
        return int(min(self.checkpoint.get("steps", 0), self.config.steps))

    def length(self, most: int) -> int:
        """Return the steps to make in this segment, which are at most `most`."""
        share = math.ceil(self.config.steps / _FEWEST_SEGMENTS)
        return int(min(most, share, self.config.steps - self.steps_done))


def recipe_module(recipe: str, module: str) -> Any:
    """Import and return the module `config`, `player` or `learner` of a training method."""
    return import_module(f"{__package__}.{recipe}.{module}")


def format_of(config: Any) -> int:
    """Return the format number under which an agent with this config is stored."""
    return next(
        number
        for number, settings in FORMATS.items()
        if all(getattr(config, key) == value for key, value in settings.items())
    )


def weights_in(checkpoint: Checkpoint) -> Checkpoint:
    """Return the agent's own weights out of a checkpoint, without the optimizer's state."""
    return {key.removeprefix(ACTOR): w for key, w in checkpoint.items() if key.startswith(ACTOR)}


def customer_reactions(scenario: Scenario, fairness: str) -> str:
    """Return "buy up", "cancel", both joined by "and", or "": what the line's customers do.

    Under FCFS nobody who fits is refused, so nobody buys up.
    """
    does = {"buy up": scenario.buys_up and fairness == "none", "cancel": scenario.cancels}
    return " and ".join(what for what, true in does.items() if true)


def planned_lines(scenario: Scenario, fairness: str) -> list[Scenario]:
    """Return the simpler scenarios into which an agent splits this one, to train and to play.

    There is one for each cabin, a part of the train that shares no coach or class with the rest.
    Where customers buy up or cancel, it is a stand-in whose customers do neither, and pay the
    marginal prices.
    """
    lines = []
    for cabin in cabins_of(scenario):
        equivalence = equivalence_for(cabin.line, fairness)
        lines.append(equivalence.line if equivalence else cabin.line)
    return lines


def make_config(settings: dict[str, Any], source: object = "training", text: str = "") -> Any:
    """Check the settings, and return them as the `Config` of a recipe.

    That is the recipe that they name, or else the first that knows their keys. `source` and `text`
    are the config file's path and contents, for the messages.
    """
    settings = {key: value for key, value in settings.items() if (key, value) != ("format", 1)}
    fairness, generated = settings.get("fairness", "none"), settings.get("scenario") == GENERATED
    if fairness == "strict":
        raise InputError("Under strict fairness every policy earns the same; train under fcfs.")
    able = [
        n for n, it in RECIPES.items() if fairness in it.fairness and (it.any_line or not generated)
    ]
    if not able:
        raise InputError(f"{source}: unknown fairness {fairness!r}. Train under 'none' or 'fcfs'.")
    recipe = named = settings.get("recipe")
    if named is None:
        recipe = min(able, key=lambda name: len(_unknown_keys(name, settings)))
    elif not isinstance(named, str) or named not in RECIPES:
        raise InputError(f"{source}: unknown recipe {named!r}. {suggest(str(named), RECIPES)}")
    elif named not in able:
        raise InputError(
            f"{source}: the recipe {named!r} cannot train under fairness {fairness!r}"
            f"{' on generated lines' * generated}. Use recipe = {able[0]!r}."
        )
    config = validate(
        recipe_module(str(recipe), "config").Config, settings | {"recipe": recipe}, source, text
    )
    if named is None and recipe != able[0]:
        keys = ", ".join(_unknown_keys(able[0], settings))
        warnings.warn(
            f"{source}: training by the recipe {recipe!r}, since the default, {able[0]!r}, has no "
            f"key {keys}. Say recipe = {recipe!r} if you mean that, or leave the key out.",
            stacklevel=3,
        )
    return config


def _unknown_keys(recipe: str, settings: dict[str, Any]) -> list[str]:
    """Return the keys of `settings` that this recipe does not have."""
    fields = recipe_module(recipe, "config").Config.model_fields
    return sorted(
        settings.keys() - fields.keys() - {f.serialization_alias for f in fields.values()}
    )
