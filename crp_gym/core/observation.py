"""Where each field lies in the flat observation, and how to read it back."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from crp_gym.scenario import Scenario

_BELOW_ONE = float(np.nextafter(np.float32(1), np.float32(0)))
_MIN_NUMBER_SCALE = 4096.0  # float32 then tells apart all numbers up to `limits.REQUESTS`


class Request(NamedTuple):
    """The request on show."""

    legs: np.ndarray  # [leg]: whether the group rides it
    size: int  # the people in the group
    fare_class: int | None  # an index into the scenario's classes; None for one that it lacks
    price: float  # for the whole group
    type: int | None  # an index into the scenario's `type_*` arrays; None if it foresees no such
    number: int  # how many requests came before it; a refused group that asks again keeps its own
    day: float  # since sales opened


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
        self.seats = np.array(scenario.seats, np.float32, order="C")  # as the checks take them
        self._types: dict[tuple[bytes, int, int], int] = {}  # by legs, class and size
        self._trips: dict[tuple[bytes, int | None], int] = {}  # by legs and class
        for index, legs in enumerate(scenario.type_legs):
            key = legs.tobytes(), int(scenario.type_class[index])
            self._types[*key, int(scenario.type_size[index])] = index
            self._trips[key] = int(scenario.type_trip[index])
        self._groups: dict[bytes, tuple[Any, ...]] = {}  # the request's entries, as decoded

    def __reduce__(self) -> tuple[Any, ...]:
        return layout_of, (self.scenario,)

    def spaces(self) -> tuple[spaces.Box, spaces.Discrete]:
        observations = spaces.Box(0, 1, (self.width,), np.float32)
        return observations, spaces.Discrete(self.scenario.coaches + 1)

    def free(self, obs: np.ndarray) -> np.ndarray:
        """[coach, leg]: the free seats, after any leading axes of `obs`."""
        seats = np.rint(obs[..., : self.legs_at] * self.largest_coach).astype(np.int64)
        return seats.reshape(obs.shape[:-1] + self.seats.shape)

    def is_empty(self, obs: np.ndarray) -> bool:
        """Whether no seat is sold."""
        return bool((self.free(obs) == self.seats).all())

    def request(self, obs: np.ndarray) -> Request | None:
        group = obs[self.legs_at : self.price_at + 1].tobytes()
        fields = self._groups.get(group)
        if fields is None:
            if obs[self.size_at] == 0:
                return None
            if len(self._groups) > 50_000:
                self._groups.clear()
            fields = self._groups[group] = self._group(obs)
        seen, day = obs.item(-2), (1 - obs.item(-1)) * self.scenario.days
        number = round(self.number_scale * seen / (1 - seen))  # `unsquash`, without a call
        return tuple.__new__(Request, (*fields, number, day))

    def requests(self, obs: np.ndarray) -> Request:
        """The requests of a batch, with an array for each field and -1 in place of None."""
        rows, nobody = obs.reshape(-1, self.width), np.zeros(len(self.scenario.legs), bool)
        ended = Request(nobody, 0, None, 0.0, None, -1, self.scenario.days)
        requests = [ended, *(self.request(row) or ended for row in rows)]  # a batch may be empty
        columns = [
            np.array([-1 if value is None else value for value in column])[1:]
            for column in zip(*requests, strict=True)
        ]
        return Request._make(each.reshape(obs.shape[:-1] + each.shape[1:]) for each in columns)

    def trip(self, request: Request) -> int:
        """The request's trip, whatever the size of its group; -1 for one that the line lacks."""
        return self._trips.get((request.legs.tobytes(), request.fare_class), -1)

    def usual_number(self, day: float) -> float:
        """How many requests the scenario expects before one that comes on `day`."""
        return max(self.scenario.expected_requests - self.scenario.demand_after(day).sum(), 0)

    def _group(self, obs: np.ndarray) -> tuple[Any, ...]:
        legs = obs[self.legs_at : self.size_at] > 0
        legs.setflags(write=False)
        size = round(unsquash(obs.item(self.size_at), self.size_scale))
        classes = obs[self.size_at + 1 : self.price_at]
        fare_class = int(classes.argmax()) if classes.any() else None
        known = None if fare_class is None else self._types.get((legs.tobytes(), fare_class, size))
        price = unsquash(obs.item(self.price_at), self.price_scale)
        if known is not None:
            listed = float(self.scenario.type_price[known])
            if squash(listed, self.price_scale) == obs[self.price_at]:
                price = listed
        return legs, size, fare_class, price, known


@lru_cache(maxsize=8)
def layout_of(scenario: Scenario) -> Layout:
    return Layout(scenario)
