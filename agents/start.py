"""The agent that a training run begins from."""

import warnings
from pathlib import Path
from typing import Any

from crp_gym import InputError, Scenario
from crp_gym.errors import suggest

from .agent import shipped_for, weights_fit
from .folder import CARD, digest, read_card, read_weights
from .recipes import RECIPES, Checkpoint, make_config, recipe_module

# These settings decide what the weights mean.
_INHERITED = ("recipe", "futures", "network", "orders", "waste")
SHIPPED_NAMES = ("generalist", "ppo")
RANDOM = "random"  # as a start: untrained weights, and no teacher
# The digests of agents that those names once stood for. A run that began from one may still go on.
_REPLACED = (
    *("c1b507de44d2f55e", "91c88c94aa79702f", "0289a5861efd8f06", "b3b36bb5a2d60cc3"),
    "0b96a0139685d202",
)


def is_random(start: str, beside: Path = Path()) -> bool:
    """Return whether `start` asks for random weights, and does not name an agent's folder."""
    return start == RANDOM and not (beside / start / CARD).is_file()


def begin(
    start: str | None,
    begun: dict[str, Any],
    scenario: Scenario | None,
    settings: dict[str, Any],
    source: object,
    text: str,
) -> tuple[Any, Checkpoint, str | None]:
    """Return a run's config, the weights that it begins from, and their digest.

    An untrained start has no weights and no digest. `begun` is the run's `run.json`, or empty.
    `source` and `text` are the config file's path and contents, for the messages.
    """
    if start is None:
        return make_config(settings, source, text), {}, None
    if is_random(start):
        return _without_teacher(settings, source, text), {}, None
    if start == RANDOM:
        warnings.warn(
            f"start: beginning from the agent in the folder {RANDOM}. Rename that folder if you "
            "mean random weights.",
            stacklevel=3,
        )
    if start in SHIPPED_NAMES and begun.get("start") in _REPLACED:
        adapting = getattr(recipe_module(settings["recipe"], "config").Config, "ADAPTING", {})
        return make_config(adapting | settings, source, text), {}, begun["start"]
    config, weights = _begin_from(start, scenario, settings, source, text)
    return config, weights, digest(weights)


def _without_teacher(settings: dict[str, Any], source: object, text: str) -> Any:
    """Return the config of a run that starts from random weights, without imitating a teacher."""
    config = make_config(settings, source, text)
    for key, value in config.UNTAUGHT.items():
        if settings.get(key, value) != value:
            raise InputError(
                f"start: {RANDOM} means no teacher, but {key} = {settings[key]!r} asks for one. "
                "Leave one of the two out."
            )
    return config.model_copy(update=config.UNTAUGHT)


def _shipped_start(scenario: Scenario | None, fairness: str, settings: dict[str, Any]) -> Path:
    """Return the folder of the best shipped agent, or the line's own if the settings are for it.

    They are if they name its recipe, or else hold a key or an inherited value that only it has.
    """
    best, own = shipped_for(scenario, fairness), shipped_for(scenario, fairness, outscored=True)
    if own == best:
        return best
    its, other = (read_card(folder).config.model_dump(by_alias=True) for folder in (own, best))
    if "recipe" in settings:
        return own if settings["recipe"] == read_card(own).config.recipe else best
    only_its = (
        key not in other or (key in _INHERITED and its[key] == settings[key] != other[key])
        for key in settings.keys() & its.keys()
    )
    return own if any(only_its) else best


def _begin_from(
    start: str, scenario: Scenario | None, settings: dict[str, Any], source: object, text: str
) -> tuple[Any, Checkpoint]:
    """Return the config and the weights of a run that begins from a trained agent.

    `start` is `generalist`, `ppo` or an agent's folder.
    """
    fairness = settings.get("fairness", "none")
    if start in SHIPPED_NAMES:
        folder = _shipped_start(scenario if start == "ppo" else None, fairness, settings)
    elif not (folder := Path(start)).is_dir():
        cure = suggest(start, (*SHIPPED_NAMES, RANDOM))
        raise InputError(f"start: {start!r} is no agent's folder, and no shipped agent. {cure}")
    card, weights = read_card(folder), read_weights(folder)
    if card.fingerprint and "scenario" not in settings and card.scenario != "tokaido":
        raise InputError(
            f"start: {start} was trained on {card.scenario}. Name this run's line with --scenario."
        )
    unfit = f"start: {start} does not fit this run. It was trained"
    if card.config.fairness != fairness:
        raise InputError(
            f"{unfit} under fairness {card.config.fairness!r}, not {fairness!r}. "
            f"Give --fairness {card.config.fairness}, or --start generalist."
        )
    if not (RECIPES[card.config.recipe].any_line or weights_fit(card.config, weights, scenario)):
        raise InputError(
            f"{unfit} for the coaches, legs and trips of {card.scenario} alone. "
            "Use --start generalist, which fits any line."
        )
    inherited = {key: getattr(card.config, key) for key in _INHERITED if hasattr(card.config, key)}
    for key, value in inherited.items():
        if settings.get(key, value) != value:
            raise InputError(f"{unfit} with {key} = {value!r}. Leave that key out.")
    adapting = getattr(card.config, "ADAPTING", {})  # its recipe's defaults for a trained start
    config = make_config(adapting | inherited | settings, source, text)
    if not weights_fit(config, weights, scenario):
        raise InputError(f"{unfit} with a network of another shape. Use the keys of its config.")
    if getattr(card.config, "wide", False) and not config.wide:
        warnings.warn(
            f"start: {start} was trained with wide = true. Without that, its inputs on groups of "
            "over 12 and on waste mean something else, and it may begin worse than it is.",
            stacklevel=4,
        )
    return config, weights
