"""Where each field lies in the flat observation, and how to read it back."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from crp_gym.lines.scenario_file import load_scenario
from crp_gym.scenario import Scenario

_BELOW_ONE = float(np.nextafter(np.float32(1), np.float32(0)))
_MIN_NUMBER_SCALE = 4096.0  # float32 then tells apart all numbers up to `limits.REQUESTS`


class Request(NamedTuple):
    """The request on show."""

    legs: np.ndarray  # [leg]: whether the group rides it
    size: int
    fare_class: int | None  # None: a class that the scenario lacks
    price: float  # for the whole group
    type: int | None  # None: a replayed request that the scenario did not foresee
    number: int  # how many requests came before it
    day: float


class Observation(NamedTuple):
    """An observation's fields by name."""

    free: np.ndarray  # [coach, leg]
    request: Request | None  # None at the end of the episode
    time_left: float  # in days


def squash(value: Any, scale: float) -> np.ndarray:
    return np.minimum(value / (value + scale), _BELOW_ONE).astype(np.float32)


def unsquash(seen: Any, scale: float) -> Any:
    return scale * seen / (1 - seen)


class Layout:
    """The offsets and scales of one scenario's observation."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.legs_at = scenario.seats.size
        self.size_at = self.legs_at + len(scenario.legs)
        self.price_at = self.size_at + 1 + len(scenario.classes)
        self.width = self.price_at + 3
        self.largest_coach = float(max(scenario.seats.max(), 1))
        self.size_scale = float(scenario.type_size.max())
        self.price_scale = float(scenario.type_price.max()) or 1.0
        self.number_scale = max(float(round(scenario.expected_requests)), _MIN_NUMBER_SCALE)
        keys = zip(scenario.type_legs, scenario.type_size, scenario.type_class, strict=True)
        self._types = {
            (legs.tobytes(), int(size), int(fare_class)): index
            for index, (legs, size, fare_class) in enumerate(keys)
        }
        self._seen: dict[bytes, tuple[Any, ...]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return layout_of, (self.scenario,)

    def spaces(self) -> tuple[spaces.Box, spaces.Discrete]:
        observations = spaces.Box(0, 1, (self.width,), np.float32)
        return observations, spaces.Discrete(self.scenario.coaches + 1)

    def free(self, obs: np.ndarray) -> np.ndarray:
        seats = np.rint(obs[: self.legs_at] * self.largest_coach).astype(np.int64)
        return seats.reshape(self.scenario.seats.shape)

    def request(self, obs: np.ndarray) -> Request | None:
        group = obs[self.legs_at : self.price_at + 1].tobytes()
        fields = self._seen.get(group)
        if fields is None:
            if obs[self.size_at] == 0:
                return None
            if len(self._seen) > 50_000:
                self._seen.clear()
            fields = self._seen[group] = self._group(obs)
        seen, day = obs.item(-2), (1 - obs.item(-1)) * self.scenario.days
        number = round(self.number_scale * seen / (1 - seen))  # `unsquash`, without a call
        return tuple.__new__(Request, (*fields, number, day))

    def follow(self, obs: np.ndarray) -> Callable[[], Request | None]:
        """`request`, made quicker for an observation that changes in place."""
        group, entries = obs[self.legs_at : self.price_at + 1].data.tobytes, obs.data
        known, scale, days = self._seen.get, self.number_scale, self.scenario.days

        def request() -> Request | None:
            if (fields := known(group())) is None:
                return self.request(obs)
            number = round(scale * entries[-2] / (1 - entries[-2]))
            return tuple.__new__(Request, fields + (number, (1 - entries[-1]) * days))  # noqa: RUF005

        return request

    def _group(self, obs: np.ndarray) -> tuple[Any, ...]:
        legs = obs[self.legs_at : self.size_at] > 0
        legs.setflags(write=False)
        size = round(unsquash(obs.item(self.size_at), self.size_scale))
        classes = obs[self.size_at + 1 : self.price_at]
        fare_class = int(classes.argmax()) if classes.any() else None
        known = None if fare_class is None else self._types.get((legs.tobytes(), size, fare_class))
        price = unsquash(obs.item(self.price_at), self.price_scale)
        if known is not None:
            listed = float(self.scenario.type_price[known])
            if squash(listed, self.price_scale) == obs[self.price_at]:
                price = listed
        return legs, size, fare_class, price, known


@lru_cache(maxsize=8)
def layout_of(scenario: Scenario) -> Layout:
    return Layout(scenario)


def decode(obs: np.ndarray, scenario: str | Path | Scenario) -> Observation:
    """Name an observation's fields: counts exactly, price and time to float32 precision."""
    scenario = load_scenario(scenario)
    layout = layout_of(scenario)
    if obs.shape != (layout.width,):
        raise ValueError(
            f"An observation of {scenario.name} has shape ({layout.width},), not {obs.shape}."
        )
    return Observation(layout.free(obs), layout.request(obs), obs.item(-1) * scenario.days)
