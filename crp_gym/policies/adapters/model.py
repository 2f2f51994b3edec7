"""A Stable-Baselines3 model as a policy, playing on the inputs that it was trained on."""

import inspect
import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from crp_gym.core.observation import Layout, layout_of
from crp_gym.errors import InputError, UnsupportedError
from crp_gym.scenario import Scenario

from ..base import Policy

_GIVE_WRAPPERS = "If it was trained behind wrappers, pass crp_gym.wrapped(model, wrap)."
_GIVE_STATISTICS = (
    "Give the file from VecNormalize.save, as in sb3:FILE.zip:stats=FILE.pkl, "
    "or load the model with env=VecNormalize.load(FILE, envs)."
)


class Statistics:
    """A frozen copy of what a `VecNormalize` does to observations."""

    def __init__(self, normaliser: Any) -> None:
        running = normaliser.obs_rms
        by_key = running if isinstance(running, dict) else {None: running}
        if any(each.count < 1 for each in by_key.values()):
            raise InputError(f"its VecNormalize has seen no observation. {_GIVE_STATISTICS}")
        self.clip = normaliser.clip_obs
        self.moments = {
            key: (each.mean.copy(), np.sqrt(each.var + normaliser.epsilon))
            for key, each in by_key.items()
        }

    def __call__(self, obs: Any, key: str | None = None) -> Any:
        if isinstance(obs, dict):
            return {key: self(value, key) for key, value in obs.items()}
        if key not in self.moments:
            return obs
        mean, deviation = self.moments[key]
        return np.clip((obs - mean) / deviation, -self.clip, self.clip).astype(np.float32)


class Model(Policy):
    """A Stable-Baselines3 model, playing deterministically, with masks where it takes them.

    `seen` is the space of the observations behind the user's wrappers, where there are any.
    `actions` is the space of the actions, where they are padded. Given `together`, the model
    chooses seats.
    """

    stateless = True
    episodes_per_task = 25

    def __init__(
        self,
        scenario: Scenario,
        fairness: str,
        model: Any,
        seen: gym.Space | None = None,
        actions: gym.Space | None = None,
        *,
        together: str | None = None,
    ) -> None:
        super().__init__(scenario, fairness)
        self.together, self.chooses_seats = together, together is not None
        _check_spaces(model, layout_of(scenario, self.chooses_seats), seen, actions)
        self.statistics = _statistics(model)
        if seen is None:
            _warn_of_wrappers(model)
        self.trained_on = _training_seeds(model)
        self.model = getattr(model, "policy", model)  # without its environment and buffers
        self.takes_masks = "action_masks" in inspect.signature(self.model.predict).parameters
        self.shape = getattr(getattr(model, "observation_space", None), "shape", None)
        self.state = None

    def reset(self, seed: int | None = None) -> None:
        self.state = None  # of a recurrent model

    def act(self, obs: Any, mask: np.ndarray) -> int:
        return self.predict(obs, action_masks=mask)[0].item()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        if self.shape and np.shape(observation)[-len(self.shape) :] != self.shape:
            raise InputError(
                f"The model takes observations of the shape {self.shape}, not "
                f"{np.shape(observation)}. Pass those of the environment that it was trained on."
            )
        options = {} if episode_start is None else {"episode_start": episode_start}
        if self.takes_masks:
            if action_masks is None:
                action_masks = self._masks(np.atleast_2d(observation), None)
            options["action_masks"] = np.asarray(action_masks, bool)
        if self.statistics is not None:
            observation = self.statistics(observation)
        actions, self.state = self.model.predict(
            observation, self.state, deterministic=True, **options
        )
        return np.asarray(actions), self.state


def _check_spaces(
    model: Any, layout: Layout, seen: gym.Space | None, actions: gym.Space | None
) -> None:
    """Raise unless the model was made for the observations and actions that it will get."""
    scenario, (plain, own_actions) = layout.scenario, layout.spaces()
    actions = own_actions if actions is None else actions
    if getattr(model, "action_space", actions) != actions:
        raise UnsupportedError(
            f"it was made for other spaces: its actions are {model.action_space}, and "
            f"{scenario.name}'s are {actions}. Pass the scenario that it was trained on, and "
            "`together` if that was with seat numbers."
        )
    given = plain if seen is None else seen
    if getattr(model, "observation_space", given) != given:
        source = scenario.name if seen is None else "wrap"
        cure = _GIVE_WRAPPERS if seen is None else "Let wrap add the wrappers of its training."
        raise UnsupportedError(
            f"it was made for other spaces: it observes {_brief(model.observation_space)}, and "
            f"{source} gives {_brief(given)}. Pass the scenario that it was trained on. {cure}"
        )


def _brief(space: gym.Space) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"{space.dtype} {space.shape} from {space.low.min():g} to {space.high.max():g}"
    if isinstance(space, gym.spaces.Dict):
        return f"a dict of {', '.join(space)}"
    return f"a {type(space).__name__}"


def _statistics(model: Any) -> Statistics | None:
    """Return the model's `VecNormalize` statistics, if any. Raise if they are missing or wrong."""
    normaliser = getattr(model, "_vec_normalize_env", None)
    normalised = _last_input_was_normalised(model)
    if normaliser is not None and normaliser.norm_obs:
        if normaliser.observation_space != model.observation_space:
            raise InputError("the statistics are of other observations. Give its own run's.")
        if normalised is False:
            raise InputError("it was trained on plain observations. Leave the statistics out.")
        return Statistics(normaliser)
    if normalised:
        raise InputError(
            "it was trained on rescaled observations, as under VecNormalize, and would play "
            f"badly on plain ones. {_GIVE_STATISTICS} {_GIVE_WRAPPERS}"
        )
    # Without a replay buffer, a model keeps an original observation only under a `VecNormalize`.
    original = getattr(model, "_last_original_obs", None)
    kept = original is not None and not hasattr(model, "buffer_size")
    if kept and normaliser is None and normalised is None:
        warnings.warn(
            "A model was trained under VecNormalize, and plays without its statistics. Unless "
            f"that had norm_obs=False, its score is too low. {_GIVE_STATISTICS}",
            stacklevel=2,
        )
    return None


def _last_input_was_normalised(model: Any) -> bool | None:
    """Return whether the model's last input in training was normalised, or None if unknown.

    A normalised input is negative where it is below its mean.
    """
    last = getattr(model, "_last_obs", None)
    if last is None:
        return None
    if hasattr(model, "n_delta"):  # ARS keeps its first input, and the original of that
        original = getattr(model, "_last_original_obs", None)
        return original is not None and not data_equivalence(last, original)
    space = model.observation_space
    parts = [(space[k], last[k]) for k in last] if isinstance(last, dict) else [(space, last)]
    boxes = [(box, values) for box, values in parts if isinstance(box, gym.spaces.Box)]
    if any(((values < box.low) & (box.low == 0)).any() for box, values in boxes):
        return True
    plain = bool(boxes) and all((box.low == 0).all() for box, _ in boxes)
    # The very first input is its own mean, and so is normalised to nearly 0.
    trained = getattr(model, "num_timesteps", 0)
    return False if plain and trained else None


def _training_envs(model: Any) -> list[gym.Env]:
    """Return the environments that the model trained on, if it still has them in this process."""
    return getattr(getattr(getattr(model, "env", None), "unwrapped", None), "envs", [])


def _warn_of_wrappers(model: Any) -> None:
    env = next(iter(_training_envs(model)), None)
    while isinstance(env, gym.Wrapper):
        if _may_change_inputs(env):
            warnings.warn(
                f"A model was trained behind {type(env).__name__}, and plays without it. If that "
                "changes observations or masks, pass crp_gym.wrapped(model, wrap).",
                stacklevel=2,
            )
        env = env.env


def _may_change_inputs(wrapper: gym.Wrapper) -> bool:
    """Return False for a wrapper that is known to leave observations, masks and actions alone."""
    if isinstance(wrapper, gym.wrappers.FlattenObservation | gym.RewardWrapper):
        return False
    library = type(wrapper).__module__.partition(".")[0] in ("gymnasium", "stable_baselines3")
    return not library or isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper)


def _training_seeds(model: Any) -> tuple[int, ...]:
    """Return the seeds that the model's training environments began with, as far as known."""
    seeds = {env.unwrapped.np_random_seed for env in _training_envs(model)}
    if isinstance(first := getattr(model, "seed", None), int | np.integer):
        seeds.update(range(first, first + (getattr(model, "n_envs", None) or 1)))
    return tuple(sorted(seeds)) if getattr(model, "num_timesteps", 0) else ()
