"""Playing an agent of the recipe `line`. It needs no torch."""

from typing import Any

import numpy as np

from crp_gym import Policy, Scenario
from crp_gym.policies import checked_observation

from .config import Config
from .inputs import Inputs, shape_of
from .network import forward, layer_sizes


def shapes(config: Config, scenario: Scenario | None) -> dict[str, tuple[int, ...]]:
    """Return the shape that each array of an agent's weights must have on this line."""
    if scenario is None:  # no weights fit every line
        return {}
    layers = layer_sizes(shape_of(scenario), config.network)
    return {**layers, **{f"{name}_bias": size[1:] for name, size in layers.items()}}


class Player(Policy):
    """Plays a network that was trained for one line, on one train or on many at once."""

    stateless = refuses_wrapped = True
    episodes_per_task = 25

    def __init__(
        self, scenario: Scenario, fairness: str, config: Config, weights: dict[str, np.ndarray]
    ) -> None:
        super().__init__(scenario, fairness)
        self.weights = weights
        self._inputs = Inputs(scenario, config.futures, self.episodes_per_task)

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return int(self._decide(obs[None], mask[None])[0])

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        rows = np.atleast_2d(checked_observation(self._own_layout(), observation))
        actions = self._decide(rows, self._masks(rows, action_masks))
        return actions.reshape(np.shape(observation)[:-1]), state

    def _decide(self, obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Return an action for each observation: accept or reject first, then the best coach.

        The likeliest of all actions would lean to rejection, since accepting is split over coaches.
        """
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
    """Raise negative entries to 0, in place.

    NumPy compares with an array of zeros several times faster than with the number.
    """
    return np.maximum(x, np.zeros(x.shape, x.dtype), out=x)
