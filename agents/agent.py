"""A trained agent as a policy. It plays without torch."""

import warnings
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from crp_gym import InputError, Policy, Scenario, UnsupportedError, load_scenario
from crp_gym.lines import bundled_scenarios

from .folder import TRAIN_AGAIN, WEIGHTS, Card, read_card, read_weights
from .recipes import RECIPES, Checkpoint, customer_reactions, recipe_module
from .single_seats import SeatedByGapPrices, has_single_seats

SHIPPED = Path(__file__).parent / "shipped"
_GENERALISTS = {"none": "generalist", "fcfs": "generalist-fcfs"}
# The generalist scores higher than these lines' own agents. They ship for runs to begin from.
_OUTSCORED = ("intercity",)


class Agent(Policy):
    """A trained agent: the one in `folder`, else this line's shipped one, else `generalist`."""

    default_under: ClassVar[tuple[str, ...]] = ("none", "fcfs")
    stateless = refuses_wrapped = True
    episodes_per_task = 25

    def __init__(
        self, scenario: Scenario, fairness: str = "none", folder: Path | None = None
    ) -> None:
        super().__init__(scenario, fairness)
        folder = folder or shipped_for(scenario, fairness)
        card, self.weights = read_card(folder), read_weights(folder)
        _check_customers(card, scenario, fairness)
        _check_fit(folder, card, self.weights, scenario, fairness)
        player = recipe_module(card.config.recipe, "player").Player
        self._playing: Policy = player(scenario, fairness, card.config, self.weights)
        if folder == SHIPPED / _GENERALISTS["none"] and has_single_seats(scenario):
            self._playing = SeatedByGapPrices(self._playing)
        # An agent that learns the demand remembers the requests that it has seen.
        vars(self).update(stateless=player.stateless, episodes_per_task=player.episodes_per_task)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._playing.reset(seed)

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return self._playing.act(obs, mask)

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        return self._playing.predict(observation, state, episode_start, deterministic, action_masks)


class Generalist(Agent):
    """One agent for any line, trained on generated lines alone."""

    rules = ("none", "fcfs")
    default_under = ()

    def __init__(self, scenario: Scenario, fairness: str = "none") -> None:
        super().__init__(scenario, fairness, shipped_for(None, fairness))


def shipped_for(scenario: Scenario | None, fairness: str, *, outscored: bool = False) -> Path:
    """Return the folder of the agent that ships for this very line, or else the generalist's.

    A line's own agent that scores below the generalist counts only with `outscored`.
    """
    if fairness not in _GENERALISTS:
        raise UnsupportedError(
            f"no agent is shipped for fairness {fairness!r}. "
            "Every policy earns the same under strict fairness: use sfcfs."
        )
    for folder in sorted(SHIPPED.iterdir()) if scenario else ():
        if folder.name in _OUTSCORED and not outscored:
            continue
        card = read_card(folder)
        if scenario and (card.fingerprint, card.config.fairness) == (
            scenario.fingerprint,
            fairness,
        ):
            return folder
    return SHIPPED / _GENERALISTS[fairness]


def weights_fit(config: Any, weights: Checkpoint, scenario: Scenario | None) -> bool:
    """Return whether the weights have the shapes that this config needs on this line."""
    expected = recipe_module(config.recipe, "player").shapes(config, scenario)
    return bool(expected == {name: array.shape for name, array in weights.items()})


def _check_customers(card: Card, scenario: Scenario, fairness: str) -> None:
    """Refuse customers who buy up or cancel, unless the agent plans for them or trained on them."""
    recipe = card.config.recipe
    trained_here = card.fingerprint == scenario.fingerprint
    if not (RECIPES[recipe].plans or trained_here) and (
        what := customer_reactions(scenario, fairness)
    ):
        raise UnsupportedError(
            f"an agent of the recipe {recipe!r} cannot plan for customers who {what}. "
            "Use `generalist`, or train one on this line."
        )


def _check_fit(
    folder: Path, card: Card, weights: Checkpoint, scenario: Scenario, fairness: str
) -> None:
    """Refuse an agent that cannot play this line, and warn of one that was trained for another."""
    made_for = f"it was trained for {card.scenario} under fairness {card.config.fairness!r}"
    its_line = card.fingerprint in (None, scenario.fingerprint)
    fits = weights_fit(card.config, weights, scenario)
    any_line = RECIPES[card.config.recipe].any_line
    if (its_line or any_line) and not fits:
        raise InputError(f"{folder / WEIGHTS} does not match its agent. {TRAIN_AGAIN}")
    alike = fits and (card.coaches, card.legs) == scenario.seats.shape
    if not (its_line or any_line or alike):
        raise UnsupportedError(
            f"{made_for}, with {card.coaches} coaches and {card.legs} legs; this scenario's "
            f"coaches, legs or trips differ. {_how_to_train(scenario, fairness)}"
        )
    if not its_line or card.config.fairness != fairness:
        warnings.warn(
            f"{folder}: {made_for}, and may play badly here, where the "
            f"{'fairness' if its_line else 'scenario'} differs.",
            stacklevel=3,
        )


def _how_to_train(scenario: Scenario, fairness: str) -> str:
    """Return advice on how to get an agent for this line, to end an error with."""
    if fairness == "strict":
        return "Every policy earns the same under strict fairness: use sfcfs."
    bundled = scenario.name in bundled_scenarios() and load_scenario(scenario.name) == scenario
    source = scenario.name if bundled else "SCENARIO_FILE"
    return (
        f"Use `generalist`, or train one with `crp train --scenario {source} "
        f"--fairness {fairness} --out runs/agent` and give that folder as the policy."
    )
