"""The agent that a training run begins from."""

from pathlib import Path
from typing import Any

from crp_gym import InputError, Scenario
from crp_gym.errors import suggest

from .agent import shipped_for, weights_fit
from .folder import digest, read_card, read_weights
from .recipes import RECIPES, Checkpoint, make_config, recipe_module

# These settings decide what the weights mean.
_INHERITED = ("recipe", "futures", "network", "orders", "waste")
SHIPPED_NAMES = ("generalist", "ppo")
# The digests of agents that those names once stood for. A run that began from one may still go on.
_REPLACED = (
    *("c1b507de44d2f55e", "91c88c94aa79702f", "0289a5861efd8f06", "b3b36bb5a2d60cc3"),
    "8b3075b14b91d26c",
)


def begin(
    start: str | None,
    begun: dict[str, Any],
    scenario: Scenario | None,
    settings: dict[str, Any],
    source: object,
    text: str,
) -> tuple[Any, Checkpoint, str | None]:
    """The run's config, its first weights, and their digest. `begun` is its `run.json`, if any."""
    if start is None:
        return make_config(settings, source, text), {}, None
    if start in SHIPPED_NAMES and begun.get("start") in _REPLACED:
        adapting = getattr(recipe_module(settings["recipe"], "config").Config, "ADAPTING", {})
        return make_config(adapting | settings, source, text), {}, begun["start"]
    config, weights = _begin_from(start, scenario, settings, source, text)
    return config, weights, digest(weights)


def _begin_from(
    start: str, scenario: Scenario | None, settings: dict[str, Any], source: object, text: str
) -> tuple[Any, Checkpoint]:
    """`start` is `generalist`, `ppo` or a folder."""
    fairness = settings.get("fairness", "none")
    if start in SHIPPED_NAMES:
        folder = shipped_for(scenario if start == "ppo" else None, fairness)
    elif not (folder := Path(start)).is_dir():
        cure = suggest(start, SHIPPED_NAMES)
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
    return config, weights
