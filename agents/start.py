"""The agent that a training run begins from."""

from pathlib import Path
from typing import Any

from crp_gym import InputError, Scenario
from crp_gym.errors import suggest

from .agent import shipped_for, weights_fit
from .folder import read_card, read_weights
from .recipes import RECIPES, Checkpoint, make_config

# These settings decide what the weights mean.
_INHERITED = ("recipe", "futures", "network", "orders", "waste")


def begin_from(
    start: str, scenario: Scenario | None, settings: dict[str, Any], source: object, text: str
) -> tuple[Any, Checkpoint]:
    """The run's config and its first weights. `start` is `generalist`, `ppo` or a folder."""
    rule = settings.get("fairness", "none")
    if start in ("generalist", "ppo"):
        folder = shipped_for(scenario if start == "ppo" else None, rule)
    elif not (folder := Path(start)).is_dir():
        cure = suggest(start, ["generalist", "ppo"])
        raise InputError(f"start: {start!r} is no agent's folder, and no shipped agent. {cure}")
    card, weights = read_card(folder), read_weights(folder)
    if card.fingerprint and "scenario" not in settings and card.scenario != "tokaido":
        raise InputError(
            f"start: {start} was trained on {card.scenario}. Name this run's line with --scenario."
        )
    unfit = f"start: {start} does not fit this run. It was trained"
    if card.config.fairness != rule:
        raise InputError(
            f"{unfit} under fairness {card.config.fairness!r}, not {rule!r}. "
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
