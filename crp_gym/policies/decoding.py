"""Reading an observation back into free seats and a request."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.core.observation import layout_of
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.requests import Request
from crp_gym.scenario import Scenario

from .observation_checks import checked_observation


class Observation(NamedTuple):
    """An observation's fields by name."""

    free: np.ndarray  # [coach, leg], in seats. In `CRP-Seats-v0` it is [seat, leg]: 1 if free
    request: Request | None  # None at the end of the episode
    time_left: float  # in days


def decode(obs: ArrayLike, scenario: str | Path | Scenario) -> Observation:
    """Name an observation's fields: counts exactly, price and time to float32 precision.

    Args:
        obs: one observation, or a batch with the observations along its last axis.
        scenario: the line that it comes from.

    Returns:
        `free`, `request` and `time_left`. For a batch, each field is an array with the batch's
        leading axes. A class or a type that is None is then -1, and a row whose episode is over
        has a request of size 0. In an observation of `CRP-Seats-v0`, `free` has a row for each
        seat in place of each coach.

    Raises:
        InputError: the observation is of another line, or a wrapper has changed it.
    """
    scenario = load_scenario(scenario)
    layout = layout_of(scenario)
    if _has_seat_numbers(obs, layout.width - layout.legs_at, scenario):
        layout = layout_of(scenario, seats=True)
    entries = checked_observation(layout, obs)
    if entries.ndim == 1:
        request, time_left = layout.request(entries), entries.item(-1) * scenario.days
    else:
        request, time_left = (
            layout.requests(entries),
            entries[..., -1].astype(float) * scenario.days,
        )
    return Observation(layout.free(entries), request, time_left)


def _has_seat_numbers(obs: ArrayLike, request_entries: int, scenario: Scenario) -> bool:
    """Return whether the observation is as wide as `CRP-Seats-v0` makes it on this line."""
    try:
        width = np.shape(obs)[-1]
    except (ValueError, IndexError):  # the check that follows names the fault
        return False
    return width - request_entries == scenario.seats.max(axis=1).sum() * len(scenario.legs)
