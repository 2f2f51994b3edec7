"""How broken up a coach's free seats are, and how much a group would add to that."""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel

from .view import Shortage, View, largest_size


class Gaps(NamedTuple):
    """Measures of how broken up one coach's free seats are, each a sum over its legs.

    All but the first two weigh each leg by its bid price. A *step* is a difference in free seats
    between neighbouring legs. It counts for the freer leg.
    """

    uneven: float  # the seats of all steps
    steps: float  # the number of steps
    uneven_worth: float  # the seats of all steps
    steps_worth: float  # the number of steps
    uneven_in_surplus: float  # each step's seats, times its stop's `rise_` or `fall_pressure`
    uneven_at_quiet_stops: float  # each step's seats, times 3 / (3 + passengers who could use it)
    unmatched_steps: float  # for each step, 1 − twice the share of groups of just its size
    single_steps: float  # the number of steps of one seat
    uneven_at_full_legs: float  # the seats of the steps next to a full leg
    lone_seats: float  # legs with one free seat
    pairs: float  # legs with two
    odd: float  # legs with 1, 3, 5 or 7
    open_legs: float  # legs with any
    cramped: float  # on those, the share of groups that no longer fit


GAPS = len(Gaps._fields)


@hot_kernel
def gaps_of(view: View, free: np.ndarray) -> Gaps:
    """Return how broken up one coach is, whose free seats are `free` [leg]."""
    uneven = steps = uneven_worth = steps_worth = surplus = quiet = unmatched = single = full = 0.0
    lone = pairs = odd = open_legs = cramped = 0.0
    for k in range(len(free)):
        leg, price, seats = view.legs[k], view.bid_prices[k], free[k]
        if seats > 0:
            lone += price * (seats == 1)
            pairs += price * (seats == 2)
            odd += price * (seats & 1) * (seats < 8)
            open_legs += price
            cramped += price * (1 - view.by_size[1, min(seats, view.size_cap)])
        if view.waste.joined[k] and seats != free[k - 1]:
            rises, step = seats > free[k - 1], abs(seats - free[k - 1])
            worth = price if rises else view.bid_prices[k - 1]
            uneven += step
            steps += 1
            uneven_worth += worth * step
            steps_worth += worth
            surplus += worth * step * (leg.rise_pressure if rises else leg.fall_pressure)
            quiet += worth * step * 3 / (3 + (leg.boarding if rises else leg.alighting))
            unmatched += worth * (1 - 2 * view.by_size[0, min(step, view.size_cap + 1)])
            single += worth * (step == 1)
            full += worth * step * (min(seats, free[k - 1]) == 0)
    return Gaps(
        uneven, steps, uneven_worth, steps_worth, surplus, quiet, unmatched, single, full,
        lone, pairs, odd, open_legs, cramped,
    )  # fmt: skip


@hot_kernel
def room_lost(view: View, coach: int, after: np.ndarray) -> Shortage:
    """Return the value of the space that other trips lose if a coach's free seats fall to `after`.

    `after` is [leg]. The result has the four measures of `Shortage`.
    """
    samples, left, top = view.samples, view.by_path[0], largest_size(view)
    room = tight_room = holes = last_holes = 0.0
    left[0] = np.inf
    for k in range(1, len(left)):
        left[k] = min(left[samples.lp.paths.parent[k]], after[samples.lp.paths.leg[k]])
        path, before, now = view.paths[k], samples.room[k, coach], int(left[k])
        if now < before and path.wanted > 0:
            room += path.room_worth * (before - now)
            tight_room += path.tight_worth * (before - now)
            holes += view.hole_worth[k, min(before, top)] - view.hole_worth[k, min(now, top)]
            last_holes += view.last_worth[k, min(before, top)] - view.last_worth[k, min(now, top)]
    return Shortage(room, tight_room, holes, last_holes)
