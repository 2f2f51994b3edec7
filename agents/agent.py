"""A trained agent as a policy. It plays without torch."""

import shlex
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from crp_gym import InputError, Policy, Scenario, UnsupportedError, load_scenario
from crp_gym.formats import bundled_scenarios

from .folder import WEIGHTS, read_arrays, read_card
from .inputs import Inputs
from .network import forward, layer_sizes

SHIPPED = Path(__file__).parent / "shipped"


class Agent(Policy):
    """A trained PPO agent: the one shipped for this scenario and rule, or the one in `folder`."""

    default_under = ("none", "fcfs")
    stateless = True
    episodes_per_task = 25

    def __init__(
        self, scenario: Scenario, fairness: str = "none", folder: Path | None = None
    ) -> None:
        super().__init__(scenario, fairness)
        folder = folder or _shipped(scenario, fairness)
        card = read_card(folder)
        self.weights = dict(sorted(read_arrays(folder / WEIGHTS).items()))
        self._inputs = Inputs(scenario, card.config.futures, self.episodes_per_task)
        made_for = f"it was trained for {card.scenario} under fairness {card.config.fairness!r}"
        same_scenario = card.fingerprint == scenario.fingerprint
        layers = layer_sizes(self._inputs.shape, card.config.network)
        shapes = layers | {f"{name}_bias": size[1:] for name, size in layers.items()}
        if shapes != {name: array.shape for name, array in self.weights.items()}:
            if same_scenario:
                raise InputError(f"{folder / WEIGHTS} does not match its agent. Train again.")
            raise UnsupportedError(
                f"{made_for}, with {card.coaches} coaches and {card.legs} legs; this scenario's "
                f"coaches, legs or trips differ. {_how_to_train(scenario, fairness)}"
            )
        if not same_scenario or card.config.fairness != fairness:
            warnings.warn(
                f"{folder}: {made_for}, and may play badly here, where the "
                f"{'rule' if same_scenario else 'scenario'} differs.",
                stacklevel=2,
            )

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        self._expect_one(obs)
        return int(self._decide(obs[None], np.asarray(mask)[None])[0])

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        rows = np.atleast_2d(observation)
        actions = self._decide(rows, self._masks(rows, action_masks))
        return actions.reshape(np.shape(observation)[:-1]), state

    def _decide(self, obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Accept or reject first, then the best coach: a joint argmax would lean to rejection."""
        actions = masks.argmax(axis=1)
        open_ = np.flatnonzero(masks.sum(axis=1) > 1)
        if len(open_):
            legal = masks[open_].astype(bool)
            rows, coaches = pairs = legal[:, :-1].nonzero()
            accept, score, share = forward(
                self.weights,
                self._inputs.shape,
                self._inputs(obs[open_], open_),
                rows,
                coaches,
                _relu,
            )
            scores, shares = np.full((2, *legal.shape), -np.inf)
            scores[pairs], shares[pairs] = score, share
            best = scores.argmax(axis=1)
            rejects = legal[:, -1] & (accept + shares[np.arange(len(best)), best] < 0)
            actions[open_] = np.where(rejects, self.scenario.coaches, best)
        return actions


def _relu(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, 0)


def _shipped(scenario: Scenario, fairness: str) -> Path:
    for folder in sorted(SHIPPED.iterdir()):
        card = read_card(folder)
        if (card.fingerprint, card.config.fairness) == (scenario.fingerprint, fairness):
            return folder
    raise UnsupportedError(
        f"no agent is shipped for this scenario under fairness {fairness!r}. "
        + _how_to_train(scenario, fairness)
    )


def _how_to_train(scenario: Scenario, fairness: str) -> str:
    if fairness == "strict":
        return "Every policy earns the same under that rule: use sfcfs."
    bundled = scenario.name in bundled_scenarios() and load_scenario(scenario.name) == scenario
    source = shlex.quote(scenario.name) if bundled else "SCENARIO_FILE"
    return (
        f"Train one with `crp train --scenario {source} --fairness {fairness} --out runs/agent`, "
        "and give that folder as the policy."
    )
