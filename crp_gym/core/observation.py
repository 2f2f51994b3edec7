"""Where each field lies in the flat observation, and how to read it back."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium import spaces

from crp_gym import limits
from crp_gym.errors import UnsupportedError
from crp_gym.requests import Request
from crp_gym.scenario import Scenario

_BELOW_ONE = float(np.nextafter(np.float32(1), np.float32(0)))
_MIN_NUMBER_SCALE = 4096.0  # float32 then tells apart all numbers up to `limits.REQUESTS`


def squash(value: Any, scale: float) -> np.ndarray:
    """Map a value from 0 up into [0, 1), as value / (value + scale), in float32."""
    return np.minimum(value / (value + scale), _BELOW_ONE).astype(np.float32)


def unsquash(seen: Any, scale: float) -> Any:
    """Return the value that `squash` mapped to `seen`."""
    return scale * seen / (1 - seen)


class Layout:
    """The offsets and scales of one scenario's observation.

    With `seats` it is that of `CRP-Seats-v0`, where each seat stands as a coach of one seat would.
    """

    def __init__(self, scenario: Scenario, seats: bool = False) -> None:
        self.scenario, self.has_seats = scenario, seats
        capacity = _each_seat(scenario) if seats else scenario.seats
        self.legs_at = capacity.size
        self.size_at = self.legs_at + len(scenario.legs)
        self.price_at = self.size_at + 1 + len(scenario.classes)
        self.width = self.price_at + 3
        self.largest_coach = float(max(capacity.max(), 1))
        self.size_scale = float(scenario.type_size.max())
        self.price_scale = float(scenario.type_price.max()) or 1.0
        self.number_scale = max(float(round(scenario.expected_requests)), _MIN_NUMBER_SCALE)
        self.seats = np.array(capacity, np.float32, order="C")  # as the checks take them
        self._types: dict[tuple[bytes, int, int], int] = {}  # by legs, class and size
        self._trips: dict[tuple[bytes, int | None], int] = {}  # by legs and class
        for index, legs in enumerate(scenario.type_legs):
            key = legs.tobytes(), int(scenario.type_class[index])
            self._types[*key, int(scenario.type_size[index])] = index
            self._trips[key] = int(scenario.type_trip[index])
        self._groups: dict[bytes, Any] = {}  # a request's entries, and what they decode to

    def __reduce__(self) -> tuple[Any, ...]:
        return layout_of, (self.scenario, self.has_seats)

    def spaces(self) -> tuple[spaces.Box, spaces.Discrete]:
        observations = spaces.Box(0, 1, (self.width,), np.float32)
        return observations, spaces.Discrete(len(self.seats) + 1)

    def free(self, obs: np.ndarray) -> np.ndarray:
        """Return the free seats [coach, leg] of an observation, or of each in a batch."""
        seats = np.rint(obs[..., : self.legs_at] * self.largest_coach).astype(np.int64)
        return seats.reshape(obs.shape[:-1] + self.seats.shape)

    def is_empty(self, obs: np.ndarray) -> bool:
        """Whether no seat is sold."""
        return bool((self.free(obs) == self.seats).all())

    def request(self, obs: np.ndarray) -> Request | None:
        """Return the request that one observation shows, or None at the end of the episode."""
        group = obs[self.legs_at : self.price_at + 1].tobytes()
        known = self._groups.get(group)
        if known is None:
            if obs[self.size_at] == 0:
                return None
            if len(self._groups) > 50_000:
                self._groups.clear()
            known = self._groups[group] = self._group(obs)
        seen, day = obs.item(-2), (1 - obs.item(-1)) * self.scenario.days
        number = round(self.number_scale * seen / (1 - seen))  # `unsquash`, without a call
        request = tuple.__new__(Request, (*known[0], number, day))
        request.origin, request.destination = known[1]
        return request

    def requests(self, obs: np.ndarray) -> Request:
        """Return the requests of a batch, with an array for each field and -1 for None."""
        rows, nobody = obs.reshape(-1, self.width), np.zeros(len(self.scenario.legs), bool)
        ended = Request(nobody, 0, None, 0.0, None, -1, self.scenario.days)
        requests = [ended, *(self.request(row) or ended for row in rows)]  # a batch may be empty
        columns = [
            np.array([-1 if value is None else value for value in column])[1:]
            for column in zip(*((*r, r.origin, r.destination) for r in requests), strict=True)
        ]
        *fields, origin, destination = (c.reshape(obs.shape[:-1] + c.shape[1:]) for c in columns)
        return Request._make(fields).between(origin, destination)

    def trip(self, request: Request) -> int:
        """Return the request's trip, whatever its size, or -1 if the line has no such trip."""
        return self._trips.get((request.legs.tobytes(), request.fare_class), -1)

    def usual_number(self, day: float) -> float:
        """How many requests the scenario expects before one that comes on `day`."""
        return max(self.scenario.expected_requests - self.scenario.demand_after(day).sum(), 0)

    def _group(self, obs: np.ndarray) -> tuple[tuple[Any, ...], tuple[int, int]]:
        """Decode a request's fields before `number`, and its two stations."""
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
        ridden = [self.scenario.legs[leg] for leg in np.flatnonzero(legs)]
        starts, ends = {start for start, _ in ridden}, {end for _, end in ridden}
        stations = min(starts - ends, default=-1), max(ends - starts, default=-1)
        return (legs, size, fare_class, price, known), stations


def _each_seat(scenario: Scenario) -> np.ndarray:
    """Return [seat, leg]: whether the seat runs. A train too large to show so is refused."""
    seats, legs = int(scenario.seats.max(axis=1).sum()), len(scenario.legs)
    if not 0 < seats * legs <= limits.SEAT_LEGS:
        raise UnsupportedError(
            f"{scenario.name} has {seats:,} seats on {legs} legs, which makes {seats * legs:,} "
            f"entries of an observation. Seat numbers need from 1 to {limits.SEAT_LEGS:,}. Play it "
            "without them, or take a part of the train."
        )
    return scenario.seat_map.runs


def layout_of(scenario: Scenario, seats: bool = False) -> Layout:
    """Return the layout of the scenario's observation: `CRP-Seats-v0`'s with `seats`."""
    return _layout_of(scenario, seats)


_layout_of = lru_cache(maxsize=16)(Layout)
