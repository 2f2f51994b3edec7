"""An environment's spec that survives JSON, as Minari and `EnvSpec.to_json` need."""

import copy
from dataclasses import replace
from enum import Enum
from typing import Any, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec

from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import is_scenario_name, load_scenario
from crp_gym.lines.snapshot import snapshot_of
from crp_gym.scenario import Scenario

from .settings import fixed

# Raise the number when an environment's private attributes change, or the records in them.
PICKLE_STAMP = {"_pickle_layout": 2}


def check_pickle(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickled environment, unless another release's kernels made it."""
    if any(state.get(key) != value for key, value in PICKLE_STAMP.items()):
        raise InputError(
            "This environment was pickled by another release of crp-gym, and such a pickle lasts "
            "for one release. Make the environment again with gym.make."
        )
    return state


class PlainSpec:
    """A mixin that keeps an environment's `spec` in JSON's types, with the whole scenario in it.

    A bundled scenario keeps just its name. A path would not do: the file may change, and another
    machine does not have it.
    """

    scenario: Scenario = fixed("scenario")
    fairness: str = fixed("fairness")
    _source: object = None  # what `scenario` was loaded from, until Gymnasium sets the spec
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec = replace(spec, kwargs={k: self._plain(k, v) for k, v in spec.kwargs.items()})
        self._spec, self._source = spec, None

    def __copy__(self) -> Self:
        """Return a copy that shares only what no step changes, so that each can play on alone."""
        shared = (getattr(self, name, None) for name in ("_scenario", "_source", "_spec", "_rule"))
        return copy.deepcopy(self, {id(each): each for each in shared})

    def _restore(self, state: dict[str, Any]) -> None:
        """Set the attributes of a pickle one by one. Touching `__dict__` would slow every read."""
        for name, value in state.items():
            setattr(self, name, value)

    def _plain(self, name: str, value: Any) -> Any:
        if name == "scenario" and not is_scenario_name(value):
            if value is self._source:
                return snapshot_of(self.scenario)
            return snapshot_of(value) if isinstance(value, Scenario) else value
        if name == "lines" and not isinstance(value, str):
            return [
                line if is_scenario_name(line) else snapshot_of(load_scenario(line))
                for line in value
            ]
        if isinstance(value, np.generic):
            return value.item()
        return value.value if isinstance(value, Enum) and name == "autoreset_mode" else value
