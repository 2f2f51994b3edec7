"""Every state of a small train, numbered, for the dynamic programme over all of them.

Three things keep the list short, and lose nothing:

- The order of the coaches does not matter, so a train's state is the multiset of its coaches'.
- A leg's free seats are rounded down to the most that groups of the line's sizes can add up to.
- All coaches that no group fits are in one state, *finished*, which is number 0.

A train's *key* is the sum of a 64-bit code for each coach's state, so it ignores their order too.
"""

import math
from bisect import bisect_right
from collections import Counter
from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel
from crp_gym.scenario import Scenario

from .seating import coaches_with_room, seats_needed

UNLISTED = -1


class TrainStates(NamedTuple):
    """The numbering of a small train's states of free seats, for the exact dynamic programme.

    A coach is *open* if it has sold some seats and can still take a group.

    A *cell* is a coach's free seats on all legs, written as one number.
    """

    place: np.ndarray  # [leg, free seats]: these add up to a coach's cell
    coach_state: np.ndarray  # [cell]: the cell itself, or 0 if the coach is finished
    codes: np.ndarray  # [coach state]
    keys: np.ndarray  # [state]
    slots: np.ndarray  # a hash table of the states by their keys; its length is a power of 2
    untouched: np.ndarray  # [coach]: its state before the sale
    most_open: int  # no listed state has more open coaches

    def of_coaches(self, free: np.ndarray) -> np.ndarray:
        """Return the state of each coach, from its `free` seats [..., leg]."""
        return self.coach_state[self.place[np.arange(len(self.place)), free].sum(axis=-1)]

    def find(self, free: np.ndarray) -> np.ndarray:
        """Return the state of each train in `free` [train, coach, leg], or `UNLISTED`."""
        wanted = self.codes[self.of_coaches(free)].sum(axis=-1)
        return np.array([_find(self.slots, self.keys, key) for key in wanted])

    def within_limit(self, free: np.ndarray) -> np.ndarray:
        """Return `free` [coach, leg], changed if need be to a state that the programme lists.

        If too many coaches are partly filled, the fullest of them count as having no seats.
        """
        if self.find(free[None])[0] != UNLISTED:
            return free
        states = self.of_coaches(free)
        begun = np.flatnonzero((states != 0) & (states != self.untouched))
        emptiest_first = begun[np.argsort(-free[begun].sum(axis=1), kind="stable")]
        kept = free.copy()
        kept[emptiest_first[self.most_open :]] = 0
        return kept


class Moves(NamedTuple):
    """The dynamic programme's transitions: the states to which seating each request can lead.

    A *shape* is a set of legs with a group size.
    """

    after: np.ndarray  # [state, shape, k]: a state for each different coach; UNLISTED ends them
    shape: np.ndarray  # [type]


def count_states(scenario: Scenario, most_open: int) -> int:
    """Return an upper limit on the dynamic programme's states, without listing them."""
    levels = _levels(scenario)
    models = [  # the states of such a coach, and how many such coaches there are
        (math.prod(map(bisect_right, levels, seats)), equal)
        for seats, equal in Counter(map(tuple, scenario.seats.tolist())).items()
    ]
    if most_open >= scenario.coaches:
        return math.prod(math.comb(cells + equal - 1, equal) for cells, equal in models)
    ways = [1] + [0] * most_open  # [open coaches]
    for cells, equal in models:
        begun = max(cells - 2, 0)  # all but the untouched and the finished
        here = [equal + 1 if cells > 1 else 1]
        for n in range(1, min(equal, most_open) + 1):
            here.append(math.comb(begun + n - 1, n) * (equal - n + 1))
        ways = [
            sum(ways[total - n] * count for n, count in enumerate(here[: total + 1]))
            for total in range(most_open + 1)
        ]
    return sum(ways)


def count_cells(scenario: Scenario) -> int:
    """Return how many states one coach can be in."""
    return math.prod(map(len, _levels(scenario)))


def count_moves(scenario: Scenario, most_open: int) -> int:
    """Return how many transitions the dynamic programme stores for each state of the train."""
    return len(_shapes(scenario)[0]) * _choices(scenario, most_open)


def list_states(scenario: Scenario, most_open: int) -> tuple[TrainStates, Moves]:
    """List a small train's states and the transitions among them, for the exact dynamic programme.

    Only states with at most `most_open` partly filled coaches are listed.
    """
    levels, (sizes, shape) = _levels(scenario), _shapes(scenario)
    needs = (sizes > 0) * seats_needed(sizes)
    box = [len(leg) for leg in levels]
    strides = [math.prod(box[leg + 1 :]) for leg in range(len(box))]
    seats = np.arange(scenario.seats.max() + 1)
    place = np.array([leg.searchsorted(seats, "right") - 1 for leg in levels])
    place *= np.array(strides)[:, None]
    cells, legs = np.arange(math.prod(box)), np.arange(len(box))
    free = np.stack([levels[leg][cells // strides[leg] % box[leg]] for leg in legs], axis=1)

    fits = np.stack([coaches_with_room(free, each > 0, each.max()) for each in sizes], axis=1)
    coach_state = np.where(fits.any(axis=1), cells, 0)
    seated = np.stack([place[legs, (free - need).clip(0)].sum(axis=1) for need in needs], axis=1)
    seated = np.where(fits, coach_state[seated], UNLISTED)
    untouched = coach_state[place[legs, scenario.seats].sum(axis=1)]

    trains = _multisets(free, coach_state, untouched, most_open)
    codes = np.random.PCG64(0).random_raw(len(cells))
    keys = codes[trains].sum(axis=1)
    slots = np.full(1 << (2 * len(keys)).bit_length(), UNLISTED, np.int32)
    if not _enter(slots, keys, trains):
        raise RuntimeError(f"Two states of {scenario.name} have the same 64-bit key.")
    after = np.full((len(keys), len(needs), _choices(scenario, most_open)), UNLISTED, np.int32)
    _link(trains, seated, codes, slots, keys, after)
    states = TrainStates(place, coach_state, codes, keys, slots, untouched, most_open)
    return states, Moves(after, shape)


def fillable_by(needs: np.ndarray, seats: int) -> np.ndarray:
    """Return, for 0 up to `seats` free seats, the most that groups with these `needs` add up to."""
    counts = np.arange(seats + 1)
    filled = counts == 0
    for need in np.unique(needs).tolist():
        for doubling in range(int(seats // need).bit_length()):  # add 1, 2, 4, ... such groups
            filled[need << doubling :] |= filled[: -(need << doubling)]
    return np.maximum.accumulate(counts * filled)


def fillable_seats(scenario: Scenario) -> np.ndarray:
    """Return [leg, free seats]: the most of those seats that the leg's group sizes add up to."""
    seats = np.arange(scenario.seats.max() + 1)
    return np.array([leg[leg.searchsorted(seats, "right") - 1] for leg in _levels(scenario)])


def _levels(scenario: Scenario) -> list[np.ndarray]:
    """Return, for each leg, the numbers of seats that its groups can fill exactly, rising."""
    needs, most = seats_needed(scenario.type_size), scenario.seats.max(axis=0)
    by_leg = zip(scenario.type_legs.T, most, strict=True)
    return [np.unique(fillable_by(needs[riders], seats)) for riders, seats in by_leg]


def _shapes(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct demands for seats [shape, leg], and each type's index among them."""
    return np.unique(scenario.type_legs * scenario.type_size[:, None], axis=0, return_inverse=True)


def _choices(scenario: Scenario, most_open: int) -> int:
    """Return the most coaches in different states that a request can choose from."""
    return min(scenario.coaches, most_open + len(np.unique(scenario.seats, axis=0)))


def _multisets(
    free: np.ndarray, coach_state: np.ndarray, untouched: np.ndarray, most_open: int
) -> np.ndarray:
    """List every state of the train as [state, coach], ignoring the order of the coaches.

    Each row has its coaches' states in rising order. `free` [cell, leg] has the free seats of each
    state that one coach can be in.
    """
    trains, opened = np.zeros((1, 0), np.int32), np.zeros(1, np.int64)
    for start, equal in Counter(untouched.tolist()).items():
        reachable = np.unique(coach_state[(free <= free[start]).all(axis=1)])
        begun = reachable[1:-1]
        options = np.concatenate([begun, np.unique([0, start])]).astype(np.int32)
        # Equal coaches take their options in order, so that each multiset comes once.
        last = np.zeros(len(trains), np.int64)
        for _ in range(equal):
            first = np.where(opened < most_open, last, np.maximum(last, len(begun)))
            counts = len(options) - first
            parent = np.arange(len(trains)).repeat(counts)
            last = np.arange(len(parent)) - (counts.cumsum() - counts - first)[parent]
            trains = np.column_stack([trains[parent], options[last]])
            opened = opened[parent] + (last < len(begun))
    return np.sort(trains, axis=1)


@hot_kernel
def _slot(slots: np.ndarray, keys: np.ndarray, key: np.uint64) -> int:
    """Return where the key is in the hash table, or where it would go."""
    slot = np.int64(key) & (len(slots) - 1)
    while slots[slot] != UNLISTED and keys[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return int(slot)


@hot_kernel
def _find(slots: np.ndarray, keys: np.ndarray, key: np.uint64) -> int:
    return int(slots[_slot(slots, keys, key)])


@hot_kernel
def _enter(slots: np.ndarray, keys: np.ndarray, trains: np.ndarray) -> bool:
    """Fill the hash table of the train's states. Return False if two different ones share a key.

    Coaches of different sizes can swap their states, so the same state may be listed twice.
    """
    for state in range(len(keys)):
        slot = _slot(slots, keys, keys[state])
        if slots[slot] == UNLISTED:
            slots[slot] = state
        for coach in range(trains.shape[1]):
            if trains[slots[slot], coach] != trains[state, coach]:
                return False
    return True


@hot_kernel
def _link(
    trains: np.ndarray,
    seated: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    keys: np.ndarray,
    after: np.ndarray,
) -> None:
    """Fill in `after` [state, shape, k]: the states that seating a group in each coach leads to.

    A shape is a set of legs with a group size. `seated` [coach state, shape] is a coach's next
    state, if the group fits.
    """
    for state in range(len(trains)):
        for shape in range(seated.shape[1]):
            count, previous = 0, UNLISTED
            for now in trains[state]:
                if now != previous and seated[now, shape] != UNLISTED:
                    found = _find(slots, keys, keys[state] - codes[now] + codes[seated[now, shape]])
                    if found != UNLISTED:
                        after[state, shape, count] = found
                        count += 1
                previous = now
