"""The entries of `CRP-Lines-v0`'s observation, and their padding. A change needs a new id."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from crp_gym import limits
from crp_gym.errors import InputError, UnsupportedError
from crp_gym.scenario import Scenario

from ..settings import check_count

MAX_COACHES, MAX_LEGS, MAX_TRIPS = 24, 14, 234  # every generated line fits these
SIZES = 16  # entries of `group_sizes`
LEVELS = 16  # columns of `demand`
FARE_LEVELS = np.append(0.0, 2.0 ** ((np.arange(1, LEVELS) - 8) / 4))  # 0, then 0.30 to 3.36
LARGEST = 1e9  # the bound of the entries that have no natural one
_MOST_ENTRIES = 10**7  # of one train's observation, which then takes 40 MB at each step


class Entries(NamedTuple):
    """The observations of some trains. Each array has an axis of trains before those given here.

    Money is in *seat fares*: what the line's expected passengers offer for one seat on one leg, on
    average. Whatever the line lacks is 0.
    """

    action_mask: np.ndarray  # [coach + 1]: whether the action is legal; the last rejects
    # The train:
    free: np.ndarray  # [coach, leg]: free seats
    seats: np.ndarray  # [coach]: its seats; the most on any leg, where they differ
    legs: np.ndarray  # [leg]: whether the line has this leg
    returning: np.ndarray  # [leg]: seats that the bookings so far are expected to give back yet
    # The request on show:
    route: np.ndarray  # [leg]: whether it rides the leg
    size: np.ndarray  # [1]: people
    price: np.ndarray  # [1]: for the whole group
    cancel: np.ndarray  # [1]: the chance that it cancels, if accepted
    buy_up: np.ndarray  # [1]: the chance that it asks again in a dearer class, if refused
    buy_up_price: np.ndarray  # [1]: what it would offer then
    # The sale:
    time_left: np.ndarray  # [1]: as a share of the days on sale
    requests: np.ndarray  # [2]: those seen, with the one on show; and those still expected
    group_sizes: np.ndarray  # [SIZES]: the share of groups of 1, 2, ...; last, of 16 or more
    variation: np.ndarray  # [2]: the coefficients of variation of a departure's and a trip's demand
    # The passengers still expected:
    demand: np.ndarray  # [leg, LEVELS]: who pay at least FARE_LEVELS[k] for each leg they ride
    through: np.ndarray  # [leg]: who also ride the leg before
    cancelling: np.ndarray  # [leg]: who would cancel, if accepted
    buying_up: np.ndarray  # [leg]: who would ask again, if refused
    # The table of trips, which is left out unless it is asked for:
    trip_route: np.ndarray  # [trip, leg]: whether it rides the leg
    trip_fare: np.ndarray  # [trip]: the mean price a passenger
    trip_demand: np.ndarray  # [trip]: passengers still expected
    trip_cancel: np.ndarray  # [trip]: as `cancel`
    trip_buy_up: np.ndarray  # [trip]: as `buy_up`, at this time of the sale


_SHARES = {"time_left", "group_sizes", "cancel", "buy_up", "trip_cancel", "trip_buy_up"}
_FLAGS = {"action_mask", "legs", "route", "trip_route"}
_HIGHEST: dict[str, float] = dict.fromkeys(_SHARES | _FLAGS, 1) | {
    "free": limits.SEATS,
    "seats": limits.SEATS,
    "size": limits.GROUP_SIZE,
    "variation": limits.VARIATION,
}


@dataclass(frozen=True)
class Padding:
    """The numbers of coaches, legs and trips to which `CRP-Lines-v0` pads its observation.

    `max_trips=0` leaves out the table of trips.
    """

    max_coaches: int = MAX_COACHES
    max_legs: int = MAX_LEGS
    max_trips: int = 0

    def __post_init__(self) -> None:
        for name, length in asdict(self).items():
            left_out = name == "max_trips" and length == 0
            object.__setattr__(self, name, 0 if left_out else check_count(name, length))
        if (entries := (self.max_coaches + self.max_trips) * self.max_legs) > _MOST_ENTRIES:
            raise InputError(
                f"With {self.max_legs:,} legs for each of {self.max_coaches:,} coaches and "
                f"{self.max_trips:,} trips, one observation has {entries:,} entries. Lower "
                f"max_legs, max_coaches or max_trips until it has at most {_MOST_ENTRIES:,}."
            )

    @property
    def holds_any_generated(self) -> bool:
        trips = self.max_trips or MAX_TRIPS
        return self.max_coaches >= MAX_COACHES and self.max_legs >= MAX_LEGS and trips >= MAX_TRIPS

    def widened_for(self, scenario: Scenario) -> "Padding":
        """Return the smallest padding that holds this line, and is no narrower than this one."""
        return Padding(
            max(self.max_coaches, scenario.coaches),
            max(self.max_legs, len(scenario.legs)),
            self.max_trips and max(self.max_trips, len(scenario.trips)),
        )

    def check(self, scenario: Scenario) -> None:
        """Refuse a line that the padding cannot hold, since the kernels check no bounds."""
        check_one_cabin(scenario)
        needed = {"coaches": scenario.coaches, "legs": len(scenario.legs)}
        needed["trips"] = len(scenario.trips) if self.max_trips else 0
        if short := {axis: n for axis, n in needed.items() if n > getattr(self, f"max_{axis}")}:
            has = " and ".join(f"{count} {axis}" for axis, count in short.items())
            cure = ", ".join(f"max_{axis}={count}" for axis, count in short.items())
            raise InputError(
                f"{scenario.name} has {has}, more than the observation holds. "
                f"Make the environment with {cure}, or more."
            )

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each array of `Entries`, for one train."""
        coaches, legs, trips = self.max_coaches, self.max_legs, self.max_trips
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(Entries._fields, (1,))
        shapes |= dict.fromkeys(["legs", "returning", "route"], (legs,))
        shapes |= dict.fromkeys(["through", "cancelling", "buying_up"], (legs,))
        shapes |= dict.fromkeys(["trip_fare", "trip_demand"], (trips,))
        shapes |= dict.fromkeys(["trip_cancel", "trip_buy_up"], (trips,))
        return shapes | {
            "action_mask": (coaches + 1,),
            "free": (coaches, legs),
            "seats": (coaches,),
            "requests": (2,),
            "group_sizes": (SIZES,),
            "variation": (2,),
            "demand": (legs, LEVELS),
            "trip_route": (trips, legs),
        }

    @cached_property
    def keys(self) -> list[str]:
        """The keys of the observation, in the order of Gymnasium's `Dict`."""
        return sorted(key for key, shape in self.shapes.items() if shape[0])

    def spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        # Counts are floats too: a normalising wrapper's results would be rounded to their type.
        boxes: dict[str, Any] = {
            key: spaces.Box(0, _HIGHEST.get(key, LARGEST), self.shapes[key], np.float32)
            for key in self.keys
        }
        return spaces.Dict(boxes), spaces.Discrete(self.max_coaches + 1)

    def blank(self, trains: int) -> Entries:
        """Allocate the observations of so many trains.

        The two largest arrays are left uncleared, since `write` clears them row by row. They share
        one block of memory. As two blocks, the C library gives them back to the system after every
        other step, and getting them again can double the time of a vector environment's step.
        """
        coaches, legs = self.max_coaches, self.max_legs
        block, cut = (
            np.empty(trains * legs * (coaches + LEVELS), np.float32),
            trains * legs * coaches,
        )
        largest = {
            "free": block[:cut].reshape(trains, coaches, legs),
            "demand": block[cut:].reshape(trains, legs, LEVELS),
        }
        return Entries._make(
            largest[key] if key in largest else np.zeros((trains, *shape), np.float32)
            for key, shape in self.shapes.items()
        )

    def as_dict(self, entries: Entries) -> dict[str, np.ndarray]:
        return {key: getattr(entries, key) for key in self.keys}


def check_one_cabin(scenario: Scenario) -> None:
    """Refuse a train whose coaches take different classes, which the observation cannot show."""
    if scenario.has_cabins:
        raise UnsupportedError(
            f"On {scenario.name}, some coaches take only some classes, and CRP-Lines-v0's "
            "observation cannot show which. Give each cabin as a line of its own, or use CRP-v0."
        )


def line_action(action: int, mask: np.ndarray, coaches: int) -> int:
    """Turn an action of the padded observation into `CRP-v0`'s, on a line of so many `coaches`.

    A coach that the line lacks becomes one of the line's own illegal actions. If all of those are
    legal, it becomes a rejection, which is what an illegal action comes to.
    """
    if action < coaches:
        return action
    legal = np.append(mask[:coaches], mask[-1])
    return coaches if action == len(mask) - 1 or legal.all() else int(legal.argmin())
