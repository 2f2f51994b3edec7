"""Telling a line's own observation from a wrapped or a foreign one, at every decision.

`seats` is the empty train [coach, leg] in float32, and the scales are those of `Layout`.
"""

from typing import Any

import numpy as np

from crp_gym.core.observation import Layout
from crp_gym.errors import InputError
from crp_gym.runtime.jit import hot_kernel
from crp_gym.solvers.seating import seats_needed

SOUND, _RANGE, _SEATS, _REQUEST, _MASK = range(5)
_CAUSES = {
    _RANGE: "it has entries outside 0 to 1",
    _SEATS: "its free seats are not whole numbers within that train's coaches",
    _REQUEST: "its legs, size and class are those of no request",
}
_WHOLE = 0.06  # how far from a whole number a count may be; enough for one stored as float16


def checked_observation(layout: Layout, obs: Any) -> np.ndarray:
    """Return one observation or a batch as float32. Raise if this line could not have shown it."""
    try:
        entries = np.require(obs, np.float32, ["C", "W"])
    except (TypeError, ValueError):
        raise _foreign(layout, f"it is a {type(obs).__name__}, and no array of numbers") from None
    if entries.shape[-1:] != (layout.width,):
        raise _foreign(layout, f"it has the shape {entries.shape}, not ({layout.width},)")
    rows = entries.reshape(-1, layout.width)
    if fault := _first_fault(rows, layout.seats, layout.largest_coach, layout.size_scale):
        raise _foreign(layout, _CAUSES[fault])
    return entries


def _foreign(layout: Layout, cause: str) -> InputError:
    return InputError(
        f"This is no observation of {layout.scenario.name}: {cause}. Pass it as the environment "
        "of that scenario gives it, before any wrapper changes it."
    )


@hot_kernel
def _first_fault(rows: np.ndarray, seats: np.ndarray, seat_scale: float, size_scale: float) -> int:
    """Return a key of `_CAUSES` for the first faulty observation in `rows`, or else `SOUND`."""
    for row in range(len(rows)):
        fault = _fault(rows[row], seats, seat_scale, size_scale)
        if fault != SOUND:
            return fault
    return SOUND


@hot_kernel
def decision_fault(
    obs: np.ndarray,
    mask: np.ndarray,
    seats: np.ndarray,
    seat_scale: float,
    size_scale: float,
    numbered: bool,
) -> int:
    """Check an observation and its mask, and return the code of a fault, or else `SOUND`.

    The mask may allow only coaches that have room.

    Where seats are `numbered`, `seats` is [seat, leg], and an allowed seat need only be free.
    """
    fault = _fault(obs, seats, seat_scale, size_scale)
    if fault != SOUND:
        return fault
    coaches, legs = seats.shape
    need, bits = seats_needed(np.rint(_size(obs[seats.size + legs], size_scale))), mask[coaches]
    if numbered:
        need = min(need, 1)
    for coach in range(coaches):
        bits |= mask[coach]
        for leg in range(legs if mask[coach] else 0):
            if obs[coach * legs + leg] * seat_scale + 0.5 < need * obs[seats.size + leg]:
                return _MASK
    return SOUND if bits == 1 else _MASK  # all are 0 or 1, and some are 1


@hot_kernel
def _fault(obs: np.ndarray, seats: np.ndarray, seat_scale: float, size_scale: float) -> int:
    size_at, price_at = seats.size + seats.shape[1], len(obs) - 3
    inside = (obs[size_at] < 1) & (obs[price_at] < 1) & (obs[price_at + 1] < 1)  # are squashed
    for field in range(len(obs)):
        inside &= (obs[field] >= 0) & (obs[field] <= 1.00001)
    if not inside:
        return _RANGE

    possible, capacity = True, seats.flat
    for field in range(seats.size):
        free = obs[field] * seat_scale
        possible &= (abs(free - np.rint(free)) < _WHOLE) & (free < capacity[field] + 0.5)
    if not possible:
        return _SEATS

    legs = classes = 0
    for field in range(seats.size, price_at):
        if field != size_at:
            possible &= (obs[field] == 0) | (obs[field] == 1)
            legs += (field < size_at) & (obs[field] == 1)
            classes += (field > size_at) & (obs[field] == 1)
    size = _size(obs[size_at], size_scale)
    possible &= abs(size - np.rint(size)) < _WHOLE + size / 1000
    return SOUND if possible and classes <= 1 and (legs > 0) == (size > 0) else _REQUEST


@hot_kernel
def _size(entry: float, size_scale: float) -> float:
    """Return the size of the group that this entry of an observation stands for."""
    return size_scale * entry / (1.0 - entry)
