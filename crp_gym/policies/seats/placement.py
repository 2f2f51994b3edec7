"""Choosing a group's seats: those whose sale loses least.

A choice loses four things, each in money:

1. What its seats' gaps are worth, by the LP's prices. The LP counts passengers, not groups.
2. The seats that it closes to each route of coming groups, even where the LP has them to spare.
3. The *waste* that it adds. The seats that are free for a route form *blocks*: runs along the path
   under `"near"`, and whole coaches under `"coach"`. Groups leave a part of a small block empty.
4. A little for each bench that the group spreads over, so that it prefers whole benches.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel, kernel
from crp_gym.scenario import Scenario
from crp_gym.solvers.groups import labels_of
from crp_gym.solvers.products import products_of
from crp_gym.solvers.seat_runs import mark_free_seats, seats_from
from crp_gym.solvers.seating import seats_needed

from .gaps import gap_cost

# These three were chosen on generated lines, `intercity` and `sleeper`, from seed 1,000,000.
_BLOCK_WEIGHT = 0.5  # of the losses 2 and 3, beside the LP's prices
_LAST_GROUP = 0.35  # the chance that no other group comes after one that a block turns away
_BENCH = 0.03  # what a bench costs, in average fares of one seat on one leg

_TIE = 1e-4  # in such fares. Other things equal, the squared lengths of the gaps should fall least
_MOST_ROUTES = 100  # only the routes that earn most count for the losses 2 and 3, to save time


class Placement(NamedTuple):
    """A line's seat layout and costs, in money, from which `choose_seats` picks a group's seats."""

    edges: np.ndarray  # [coach + 1], as in the seat map
    cabin: np.ndarray  # [coach]
    bench: np.ndarray  # [seat]
    near: bool  # whether a group needs consecutive seats
    bench_cost: float
    group_worth: np.ndarray  # [cabin, u, v]: what a gap is worth to groups, for the loss 2
    routes: np.ndarray  # [route, leg]: the legs that coming groups ride, once for each cabin
    route_cabin: np.ndarray  # [route]
    waste: np.ndarray  # [route, n]: what its groups leave unsold of a block of n seats


class Choice(NamedTuple):
    """The best seats for a group."""

    first_seat: int
    gap_cost: float  # what the seats' gaps lose, by the LP's prices
    waste: float  # the waste that it adds, which is negative where the group fills an awkward block


def build_placement(line: Scenario, together: str) -> Placement:
    """Lay out a line's seats and its demand for `choose_seats`."""
    seat_map, seat_fare = line.seat_map, products_of(line).seat_fare
    routes, cabins, groups, stake = _group_routes(line)
    unfilled = np.zeros((len(routes), np.diff(seat_map.edges).max() + 1))
    for row, sizes in zip(unfilled, groups, strict=True):
        _fill_unfilled(sizes / sizes.sum(), row)
    stations = np.arange(len(line.legs) + 1)
    squares = np.maximum(stations - stations[:, None], 0) ** 2 / len(line.legs)
    group_worth = np.tile(_TIE * seat_fare * squares, (line.class_cabin.max() + 1, 1, 1))
    for legs, cabin, worth in zip(routes, cabins, _BLOCK_WEIGHT * stake, strict=True):
        first, last = np.flatnonzero(legs)[[0, -1]]
        group_worth[cabin, : first + 1, last + 1 :] += worth
    placement = Placement(
        edges=seat_map.edges,
        cabin=line.coach_cabin,
        bench=seat_map.bench,
        near=together == "near",
        bench_cost=_BENCH * seat_fare,
        group_worth=group_worth,
        routes=routes,
        route_cabin=cabins,
        waste=_BLOCK_WEIGHT * stake[:, None] * unfilled,
    )
    for table in placement:
        if isinstance(table, np.ndarray):
            table.setflags(write=False)
    return placement


def _group_routes(line: Scenario) -> tuple[np.ndarray, ...]:
    """Return the routes of groups of two or more: their legs, cabin, requests by size and *stake*.

    A route is a set of legs. Its stake is its fare, times its share of the passengers on its legs.
    So the stakes of the routes that a seat is free for add up to about what that seat will earn.
    """
    type_cabin, requests = line.class_cabin[line.type_class], line.arrivals.sum(axis=0)
    route_of, first = labels_of(line.type_legs, type_cabin)
    routes, cabins = line.type_legs[first], type_cabin[first]
    groups = np.zeros((len(first), line.type_size.max() + 1))
    np.add.at(groups, (route_of, line.type_size), requests)
    on_legs = np.zeros((cabins.max() + 1, len(line.legs)))
    np.add.at(on_legs, cabins, routes * (groups @ np.arange(groups.shape[1]))[:, None])
    rivals = (on_legs[cabins] * routes).sum(axis=1) / routes.sum(axis=1)
    stake = np.bincount(route_of, requests * line.type_price) / np.maximum(rivals, 1e-300)
    kept = np.argsort(-stake, kind="stable")
    kept = kept[groups[kept, 2:].any(axis=1)][:_MOST_ROUTES]
    return routes[kept], cabins[kept], groups[kept], stake[kept]


@hot_kernel
def _fill_unfilled(chance: np.ndarray, unfilled: np.ndarray) -> None:
    """Fill in `unfilled` [n]: the seats of a block of n that are expected to stay empty.

    Groups come one by one, with each size's `chance`, and the block takes those that help to fill
    it. Which sizes those are is found by policy iteration.
    """
    for seats in range(1, len(unfilled)):
        unfilled[seats] = seats
        for _ in range(len(chance)):
            if_refused = _LAST_GROUP * seats + (1 - _LAST_GROUP) * unfilled[seats]
            refused, left = 1.0, 0.0
            for size in range(1, len(chance)):
                rest = seats - seats_needed(size)
                if rest >= 0 and unfilled[rest] <= if_refused:
                    refused -= chance[size]
                    left += chance[size] * unfilled[rest]
            better = (left + refused * _LAST_GROUP * seats) / (1 - refused * (1 - _LAST_GROUP))
            if better >= unfilled[seats]:
                break
            unfilled[seats] = better


@kernel
def choose_seats(
    placement: Placement,
    worth: np.ndarray,
    free: np.ndarray,
    legs: np.ndarray,
    size: int,
    firsts: np.ndarray,
) -> Choice:
    """Choose the seats for a group whose sale loses the least future revenue.

    `firsts` [seat] marks the seats at which the group may begin, and must mark some. `worth`
    [cabin, u, v] is the LP's value of a seat that is free from leg u to v − 1. `free` is [leg,
    seat].
    """
    edges, best, least = placement.edges, Choice(-1, 0.0, 0.0), np.inf
    need, seats = seats_needed(size), free.shape[1]
    by_prices, to_groups = np.zeros(seats), np.zeros(seats)
    for coach in range(len(edges) - 1):
        start, end, cabin, options = edges[coach], edges[coach + 1], placement.cabin[coach], 0
        for seat in range(start, end):
            options += firsts[seat]
        if not options:
            continue
        here = np.empty((len(legs), end - start), np.int8)  # this coach's part of `free`
        taken, option = np.empty((options, need), np.int64), 0  # each option's seats
        for seat in range(start, end):
            by_prices[seat] = gap_cost(worth[cabin], free, seat, legs)
            to_groups[seat] = gap_cost(placement.group_worth[cabin], free, seat, legs)
            for leg in range(len(legs)):
                here[leg, seat - start] = free[leg, seat]
            if firsts[seat]:
                seats_from(free, edges[coach:], legs, seat, taken[option])
                option += 1
        waste = _added_waste(placement, coach, here, legs, taken)
        for option in range(options):
            cost, other, bench = 0.0, waste[option], -1
            for seat in taken[option]:
                cost += by_prices[seat]
                other += to_groups[seat] + placement.bench_cost * (placement.bench[seat] != bench)
                bench = placement.bench[seat]
            if cost + other < least - 1e-6 * placement.bench_cost:  # more than rounding
                best, least = Choice(taken[option, 0], cost, waste[option]), cost + other
    return best


@kernel
def _added_waste(
    placement: Placement, coach: int, free: np.ndarray, legs: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    """Return [option]: the revenue lost by leaving blocks of seats too small for later groups.

    Each row of `taken` is one option for a group's seats in this coach.

    `free` is [leg, seat] for that coach alone, and `taken` counts seats through the whole train.
    """
    start, seats, added = placement.edges[coach], free.shape[1], np.zeros(len(taken))
    is_free = np.zeros(seats, np.int8)
    # The free seats in a row that end just before each seat, and that begin with it:
    before, after = np.zeros(seats + 1, np.int64), np.zeros(seats + 1, np.int64)
    for route in range(len(placement.routes)):
        waste, shares_a_leg, in_coach = placement.waste[route], False, 0
        for leg in range(len(legs)):
            shares_a_leg |= legs[leg] & placement.routes[route, leg]
        if not shares_a_leg or placement.route_cabin[route] != placement.cabin[coach]:
            continue
        mark_free_seats(free, placement.routes[route], is_free)
        for seat in range(seats):
            in_coach += is_free[seat]
            before[seat + 1] = (before[seat] + 1) * is_free[seat]
            after[seats - 1 - seat] = (after[seats - seat] + 1) * is_free[seats - 1 - seat]
        for option in range(len(taken) if in_coach else 0):
            if placement.near:
                first, end = taken[option, 0] - start, taken[option, -1] + 1 - start
                added[option] += waste[before[first]] + waste[after[end]]
                block = first - before[first]
                while block <= end:
                    added[option] -= waste[after[block]]
                    block += after[block] + 1
            else:
                left = in_coach
                for seat in taken[option]:
                    left -= is_free[seat - start]
                added[option] += waste[left] - waste[in_coach]
    return added
