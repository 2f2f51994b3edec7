"""From what a user lists as policies to named, pickled ones."""

import hashlib
import inspect
import pickle
import sys
import sysconfig
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..core.observation import layout_of
from ..errors import InputError, UnsupportedError
from ..policy import Policy
from ..registry import build_policy, construct, registered
from ..scenario import Scenario
from .policy_state import state_of

_OURS = ("crp_gym", "crp_baselines", "crp_agents")


class Entrant(NamedTuple):
    pickled: bytes
    identity: str  # changes with the user's code or weights, so that old results are not resumed
    offline: bool
    episodes_per_task: int
    setup_seconds: float


class Model(Policy):
    """A Stable-Baselines3 model, playing deterministically, with masks where it takes them."""

    stateless = True
    episodes_per_task = 25

    def __init__(self, scenario: Scenario, fairness: str, model: Any) -> None:
        super().__init__(scenario, fairness)
        spaces = layout_of(scenario).spaces()
        theirs = (
            getattr(model, "observation_space", spaces[0]),
            getattr(model, "action_space", spaces[1]),
        )
        if theirs != spaces:
            raise UnsupportedError(f"The model was made for other spaces than {scenario.name}'s.")
        self.model = getattr(model, "policy", model)  # without its environment and buffers
        self.takes_masks = "action_masks" in inspect.signature(self.model.predict).parameters
        self.state = None

    def reset(self, seed: int | None = None) -> None:
        self.state = None  # of a recurrent model

    def act(self, obs: np.ndarray, mask: np.ndarray) -> int:
        return int(self.predict(obs, action_masks=mask)[0])

    def predict(self, observation: np.ndarray, *_: Any, **options: Any) -> tuple[np.ndarray, Any]:
        masks = {"action_masks": options["action_masks"].astype(bool)} if self.takes_masks else {}
        actions, self.state = self.model.predict(
            observation, self.state, deterministic=True, **masks
        )
        return actions, self.state


def enter(
    policies: Iterable[Any] | Mapping[str, Any] | None, scenario: Scenario, fairness: str
) -> tuple[dict[str, Entrant], dict[str, str]]:
    """The entrants by name, and why any of the default list was left out."""
    entrants: dict[str, Entrant] = {}
    left_out = {}
    for name, given in _named(_defaults(fairness) if policies is None else policies).items():
        started = time.perf_counter()
        try:
            policy = _build(name, given, scenario, fairness)
        except UnsupportedError as error:
            if policies is not None:
                raise
            left_out[name] = str(error)
            continue
        entrants[name] = entrant(name, policy, time.perf_counter() - started)
    if not entrants:
        raise InputError("There is no policy to compare. `crp list` names them.")
    return entrants, left_out


def _defaults(fairness: str) -> list[str]:
    names = []
    for name, entry in registered().items():
        # Another package's policy is loaded only when it is asked for.
        if entry.module.startswith(_OURS) and fairness in entry.load().default_under:
            names.append(name)
    return names


def _named(policies: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    named: dict[str, Any] = {}
    for given in (
        policies if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
    ):
        if isinstance(given, str | Path):
            name = str(given)
            if name in named:
                raise InputError(f"{name} is listed twice. List it once.")
        else:
            name = base = str(
                getattr(given, "name", getattr(given, "__name__", type(given).__name__))
            )
            while name in named:
                name = f"{base} {int(name[len(base) :] or 1) + 1}"
        named[name] = given
    return named


def _build(name: str, given: Any, scenario: Scenario, fairness: str) -> Any:
    if isinstance(given, str | Path):
        policy = build_policy(given, scenario, fairness)
    elif inspect.isclass(given):
        policy = construct(name, given, scenario, fairness, {})
    else:
        policy = given
    if isinstance(policy, Policy):
        if (policy.scenario, policy.fairness) != (scenario, fairness):
            raise UnsupportedError(
                f"{name} was made for {policy.scenario.name} under fairness {policy.fairness!r}. "
                "Pass that scenario and fairness to compare, or make it anew."
            )
    elif not (hasattr(policy, "act") and hasattr(policy, "reset")):
        if not hasattr(policy, "predict"):
            raise InputError(f"{name} is no policy: give it reset(seed) and act(obs, mask).")
        policy = Model(scenario, fairness, policy)
    return policy


def entrant(name: str, policy: Any, setup_seconds: float = 0.0) -> Entrant:
    digest = hashlib.sha256()
    module = sys.modules.get(type(policy).__module__)
    source = Path(getattr(module, "__file__", None) or "")
    libraries = (sysconfig.get_path(kind) for kind in ("purelib", "platlib", "stdlib"))
    users_own = source.is_file() and not any(map(source.is_relative_to, libraries))
    by_value = users_own and not type(policy).__module__.startswith(_OURS)
    if by_value:  # workers may not have the user's file
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled = cloudpickle.dumps(policy)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"{name} cannot be copied: {error}. Open files and solvers in reset(), not __init__."
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
    if by_value:
        digest.update(source.read_bytes())
    digest.update(state_of(policy))
    return Entrant(
        pickled,
        digest.hexdigest()[:16],
        getattr(policy, "offline", False),
        getattr(policy, "episodes_per_task", Policy.episodes_per_task),
        setup_seconds,
    )
