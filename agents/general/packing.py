"""How broken up a coach's free seats are, and how much a group would add to that."""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel

from .view import SIZES, Shortage, View


class Gaps(NamedTuple):
    """Sums over a coach's legs. All but the first two weigh each leg by its stake."""

    uneven: float  # seats of difference between neighbouring legs
    steps: float  # neighbouring legs that differ
    uneven_worth: float
    steps_worth: float
    pressed: float  # unevenness at stops where the train has more of it than travellers
    thin: float  # unevenness at stops where few travellers board or alight
    unmatched: float  # steps that few groups would level at once
    single_steps: float
    walls: float  # unevenness next to a full leg
    lone_seats: float
    pairs: float
    odd: float
    open_legs: float
    cramped: float  # the share of groups that no longer fit, on legs that are not full


GAPS = len(Gaps._fields)


@hot_kernel
def gaps_of(view: View, free: np.ndarray) -> Gaps:
    """Of one coach's `free` [leg]."""
    uneven = steps = uneven_worth = steps_worth = pressed = thin = unmatched = single = walls = 0.0
    lone = pairs = odd = open_legs = cramped = 0.0
    for k in range(len(free)):
        leg, seats = view.legs[k], free[k]
        if seats > 0:
            lone += leg.stake * (seats == 1)
            pairs += leg.stake * (seats == 2)
            odd += leg.stake * (seats & 1) * (seats < 8)
            open_legs += leg.stake
            cramped += leg.stake * (1 - view.by_size[1, min(seats, SIZES)])
        if leg.joined and seats != free[k - 1]:
            rises, step = seats > free[k - 1], abs(seats - free[k - 1])
            stake = leg.stake if rises else view.legs[k - 1].stake
            uneven += step
            steps += 1
            uneven_worth += stake * step
            steps_worth += stake
            pressed += stake * step * (leg.rise_pressure if rises else leg.fall_pressure)
            thin += stake * step * 3 / (3 + (leg.boarding if rises else leg.alighting))
            unmatched += stake * (1 - 2 * view.by_size[0, min(step, SIZES + 1)])
            single += stake * (step == 1)
            walls += stake * step * (min(seats, free[k - 1]) == 0)
    return Gaps(
        uneven, steps, uneven_worth, steps_worth, pressed, thin, unmatched, single, walls,
        lone, pairs, odd, open_legs, cramped,
    )  # fmt: skip


@hot_kernel
def room_lost(view: View, coach: int, after: np.ndarray) -> Shortage:
    """What other trips lose when the coach's free seats become `after` [leg]."""
    futures, left, top = view.futures, view.by_path[0], min(int(view.line[0].largest_group), SIZES)
    room = tight_room = holes = last_holes = 0.0
    left[0] = np.inf
    for k in range(1, len(left)):
        left[k] = min(left[futures.lp.paths.parent[k]], after[futures.lp.paths.leg[k]])
        path, before, now = view.paths[k], futures.room[k, coach], int(left[k])
        if now < before and path.wanted > 0:
            room += path.room_worth * (before - now)
            tight_room += path.tight_worth * (before - now)
            holes += path.hole_worth[min(before, top)] - path.hole_worth[min(now, top)]
            last_holes += path.last_worth[min(before, top)] - path.last_worth[min(now, top)]
    return Shortage(room, tight_room, holes, last_holes)
