"""The one place that checks what a policy is given. `Policy` puts every `act` behind it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from crp_gym.core.observation import Layout, layout_of
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.requests import Request
from crp_gym.solvers.seating import coaches_with_room

from .encoding import mask_of
from .new_sale import Decided, is_new_sale, moment_of
from .observation_checks import SOUND, checked_observation, decision_fault
from .seats.view import view_of

_FLOAT32, _INT8 = np.dtype(np.float32), np.dtype(np.int8)


def checked_act(act: Callable[..., int], refuses_wrapped: bool) -> Callable[..., int]:
    """Wrap a policy's `act`, so that it checks its inputs and resets when a new sale begins."""
    names = list(inspect.signature(act).parameters)[1:3]

    @functools.wraps(act)
    def checked(policy: Any, *given: Any, **named: Any) -> int:
        if len(given) < 2:
            given += tuple(named.pop(name) for name in names[len(given) :] if name in named)
        if len(given) < 2 or (layout := layout_for(policy)) is None:
            return act(policy, *given, **named)  # a subclass that goes its own way

        obs, mask, *more = given
        own: Any = obs
        if not _is_usual(layout, obs, mask):
            own, mask = _own(layout, obs, refuses_wrapped), _one_mask(layout, mask, refuses_wrapped)
            if refuses_wrapped:
                obs, mask = own, _legal(layout, own, mask)
        if own is None or policy._deciding:
            return act(policy, obs, mask, *more, **named)

        last = policy._last_decision
        if last is not None and is_new_sale(layout, own, last):
            takes_seed = "seed" in inspect.signature(policy.reset).parameters
            policy.reset(**({"seed": None} if takes_seed else {}))
        policy._deciding = True
        try:
            action = act(policy, obs, mask, *more, **named)
        finally:
            policy._deciding = False
        policy._last_decision = Decided(moment_of(own), bool(action != len(layout.seats)))
        return action

    checked.refuses_wrapped = refuses_wrapped  # type: ignore[attr-defined]
    return checked


def noted_reset(reset: Callable[..., None]) -> Callable[..., None]:
    """Wrap a policy's `reset`, so that `act` knows of the call and does not reset it again."""

    @functools.wraps(reset)
    def noted(policy: Any, *given: Any, **named: Any) -> None:
        policy._last_decision = None
        return reset(policy, *given, **named)

    noted.noted = True  # type: ignore[attr-defined]
    return noted


def masks_for(
    layout: Layout, fairness: str, together: str | None, rows: np.ndarray, given: Any
) -> np.ndarray:
    """Return [row, action]: a batch's masks as given, or else as its observations imply them."""
    if given is not None:
        masks, shape = np.atleast_2d(given), (len(rows), len(layout.seats) + 1)
        if masks.shape != shape:
            raise _wrong_mask(layout, masks, shape)
        return masks
    if layout.has_seats and together is None:
        raise InputError("With seat numbers, predict needs action_masks. Pass the environment's.")
    rooms = (_room(layout, obs, together) for obs in checked_observation(layout, rows))
    return np.array([mask_of(room, fairness) for room in rooms], bool)


def layout_for(policy: Any) -> Layout | None:
    """Return the layout of the policy's observations, which is cached on the policy for speed."""
    scenario: Any = getattr(policy, "scenario", None)
    if scenario is not policy._checked_against[0]:
        layout = layout_of(load_scenario(scenario), policy.chooses_seats)
        policy._checked_against = scenario, layout
    return policy._checked_against[1]


def _is_usual(layout: Layout, obs: Any, mask: Any) -> bool:
    """Return whether the observation and the mask are just as an environment gives them."""
    if not (
        type(obs) is type(mask) is np.ndarray and obs.dtype == _FLOAT32 and mask.dtype == _INT8
    ):
        return False
    if obs.shape != (layout.width,) or mask.shape != (len(layout.seats) + 1,):
        return False
    scales = layout.largest_coach, layout.size_scale
    if decision_fault(obs, mask, layout.seats, *scales, layout.has_seats) != SOUND:
        return False
    has_cabins = layout.scenario.has_cabins
    return not (has_cabins and (mask[:-1] > _open_to(layout, layout.request(obs))).any())


def _own(layout: Layout, obs: Any, refuses_wrapped: bool) -> np.ndarray | None:
    """Return `obs` in float32 if it is a valid observation of the policy's line, and else None.

    With `refuses_wrapped`, an invalid one raises `InputError` instead.
    """
    try:
        own = checked_observation(layout, obs)
        if own.ndim != 1:
            raise InputError("act takes one observation. For a batch, call predict(obs).")
    except InputError:
        if refuses_wrapped:
            raise
        return None
    return own


def _one_mask(layout: Layout, mask: Any, needed: bool) -> Any:
    """Return the mask without any batch axis of one row. Raise if its shape is wrong."""
    actions = len(layout.seats) + 1
    if np.shape(mask) == (1, actions):
        return mask[0]
    if np.shape(mask) != (actions,) and (needed or mask is not None):
        raise _wrong_mask(layout, mask, (actions,))
    return mask


def _legal(layout: Layout, obs: np.ndarray, mask: Any) -> np.ndarray:
    """Return the mask in int8, without the coaches that the group does not fit."""
    legal = (np.asarray(mask) == 1).astype(np.int8)
    if (legal != np.asarray(mask)).any():
        raise InputError(f"A mask holds 1 for a legal action and 0 for any other, not {mask}.")
    if not _is_usual(layout, obs, legal):
        legal[:-1] &= _room(layout, obs)
        if not legal.any():
            raise InputError("The mask allows nothing that is possible. Allow the last, to reject.")
    return legal


def _room(layout: Layout, obs: np.ndarray, together: str | None = None) -> np.ndarray:
    """Return whether the request on show fits each coach, or else can begin at each seat."""
    if (request := layout.request(obs)) is None:
        return np.zeros(len(layout.seats), bool)
    if layout.has_seats and (view := view_of(layout, together or "coach", obs)):
        return view.firsts.astype(bool)
    is_open = _open_to(layout, request)
    return coaches_with_room(layout.free(obs), request.legs, request.size, is_open)


def _open_to(layout: Layout, request: Request | None) -> np.ndarray:
    """Return whether each coach, or else each seat, takes the request's class."""
    scenario, fare_class = layout.scenario, request and request.fare_class
    is_open = scenario.open_coaches[-1 if fare_class is None else fare_class]
    return is_open[scenario.seat_map.coach] if layout.has_seats else is_open


def _wrong_mask(layout: Layout, mask: Any, shape: tuple[int, ...]) -> InputError:
    place = "seat" if layout.has_seats else "coach"
    return InputError(
        f"The mask needs the shape {shape}, with an entry for each {place} of "
        f"{layout.scenario.name} and one for rejection, not {np.shape(mask)}. Pass "
        'info["action_mask"] as it comes. For a batch of observations, call predict.'
    )
