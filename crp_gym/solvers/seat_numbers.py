"""Giving seats to the groups of one coach, so that as many as possible keep those that they have.

A *party* is what must sit side by side: a whole group under `together="near"`, and otherwise one
passenger. A *place* is a set of seats that a party may take: consecutive seats of the coach's path,
or those that it has. With u(s, p) for a party of *shape* s, its legs and size, in place p:

    max  Σ (W · size(s) + the seats that stay with their party) · u(s, p)
    s.t. Σ_p u(s, p) ≤ the parties of shape s
         Σ_{s rides l} Σ_{p has seat i} u(s, p) ≤ 1      for each seat and leg

W is large enough that seating one more passenger comes first. Seats count from 0 in the coach.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pulp
from numpy.lib.stride_tricks import sliding_window_view

from . import modelling
from .deadline import Deadline
from .groups import Groups, alike

Seats = tuple[int, ...]
_MOST_NODES = 50  # of one coach's MIP. Its LP is tight, so more would seldom save another seat


class Parties(NamedTuple):
    """The parties to be given seats in one coach. A *party* is people who must sit side by side."""

    legs: np.ndarray  # [party, leg]
    size: np.ndarray  # [party]: its seats
    held: list[Seats]  # [party]: the seats that it has and could keep, or ()
    group: np.ndarray  # [party]: the group that it belongs to


def parties_of(groups: Groups, held: list[Seats], near: bool) -> Parties:
    """Split the groups into those who sit side by side: whole groups if `near`, else individuals.

    `held` is [group], its present seats in this coach.
    """
    if near:
        whole = [own if len(own) == n else () for own, n in zip(held, groups.need, strict=True)]
        return Parties(groups.legs, groups.need, whole, np.arange(len(held)))
    group = np.arange(len(held)).repeat(groups.need)
    single = [own[k : k + 1] for own, n in zip(held, groups.need, strict=True) for k in range(n)]
    return Parties(groups.legs[group], np.ones(len(group), np.int64), single, group)


def give_seats(
    runs: np.ndarray, groups: Groups, held: list[Seats], near: bool, deadline: Deadline
) -> list[Seats]:
    """Return each group's seats in a coach, or () for a group for which none were found.

    Args:
        runs: [seat, leg], whether the seat is in the train.
        held: [group], its present seats in this coach.
        deadline: for the MIP, which runs only if some group must give up its seats.
    """
    parties = parties_of(groups, held, near)

    def by_group(places: list[Seats]) -> list[Seats]:
        seats: list[list[int]] = [[] for _ in held]
        for group, place in zip(parties.group, places, strict=True):
            seats[group] += place
        return [
            () if len(own) < need else old if set(own) == set(old) else tuple(sorted(own))
            for own, old, need in zip(seats, held, groups.need, strict=True)
        ]

    def merit(seats: list[Seats]) -> tuple[int, int]:
        kept = (len(set(new) & set(old)) for new, old in zip(seats, held, strict=True))
        return sum(map(len, seats)), sum(kept)

    if all(around := by_group(_around_those_who_stay(runs, groups, parties))):
        return around
    tries = [around, by_group(_in_order_of_boarding(runs, parties))]
    if deadline.left:
        tries.append(by_group(_by_mip(runs, parties, deadline)))
    return max(tries, key=merit)


def free_seats(free: np.ndarray, legs: np.ndarray, size: int, near: bool) -> Seats:
    """Return seats for a group from `free` [seat, leg], side by side if possible; or ()."""
    usable = free[:, legs].all(axis=1)
    if usable.sum() < size:
        return ()
    if len(firsts := np.flatnonzero(sliding_window_view(usable, size).all(axis=1))):
        return tuple(range(firsts[0], firsts[0] + size))
    return () if near else tuple(np.flatnonzero(usable)[:size].tolist())


def take_seats(free: np.ndarray, legs: np.ndarray, seats: Seats) -> Seats:
    """Take these seats from `free` [seat, leg] and return them; or () if one is not free."""
    cells = np.ix_(np.array(seats, np.int64), legs)
    if not free[cells].all():
        return ()
    free[cells] = False
    return seats


def _around_those_who_stay(runs: np.ndarray, groups: Groups, parties: Parties) -> list[Seats]:
    """Leave each party in its seats, and fit the others into what is left, large groups first."""
    free = runs.copy()
    places = [take_seats(free, *each) for each in zip(parties.legs, parties.held, strict=True)]
    for group in np.lexsort((-groups.legs.sum(axis=1), -groups.size)):
        waiting = [party for party in np.flatnonzero(parties.group == group) if not places[party]]
        if waiting:
            legs, whole = groups.legs[group], len(waiting) == 1
            seats = take_seats(
                free, legs, free_seats(free, legs, parties.size[waiting].sum(), whole)
            )
            for k, party in enumerate(waiting):
                places[party] = seats if whole else seats[k : k + 1]
    return places


def _in_order_of_boarding(runs: np.ndarray, parties: Parties) -> list[Seats]:
    """Seat the parties as they board, in their own seats where those are still free.

    On a line this seats every lone passenger whom the coach's counts can hold, since a seat that is
    free where one boards is then free for the rest of the trip.
    """
    free, boarding = runs.copy(), parties.legs.argmax(axis=1)
    places: list[Seats] = [()] * len(parties.size)
    for leg in np.unique(boarding):
        here = np.flatnonzero(boarding == leg)
        for party in here:
            places[party] = take_seats(free, parties.legs[party], parties.held[party])
        for party in here[np.argsort(-parties.size[here], kind="stable")]:
            if not places[party]:
                legs, size = parties.legs[party], parties.size[party]
                places[party] = take_seats(free, legs, free_seats(free, legs, size, True))
    return places


def add_places(
    model: modelling.Model, letter: str, runs: np.ndarray, parties: Parties
) -> list[tuple[np.ndarray, dict[Seats, Any]]]:
    """Add to a MIP the variables that put parties in a coach's seats, and sell no seat twice.

    A party is people who must sit side by side. Parties of equal legs and size share a variable,
    named by `letter`, for each set of seats that they could take. The result has, for each such
    legs and size, the parties and those variables by their seats.
    """
    shapes, users = [], defaultdict(list)
    for shape, same in enumerate(alike(parties.legs, parties.size)):
        legs, size = np.flatnonzero(parties.legs[same[0]]).tolist(), int(parties.size[same[0]])
        usable = set(np.flatnonzero(runs[:, legs].all(axis=1)).tolist())
        offered = [tuple(range(first, first + size)) for first in range(len(runs))]
        offered += [tuple(sorted(parties.held[party])) for party in same if parties.held[party]]
        places = [place for place in dict.fromkeys(offered) if usable.issuperset(place)]
        variables = model.add_array(f"{letter}_{shape}", np.ones(len(places)), integer=True)
        shapes.append((same, dict(zip(places, variables, strict=True))))
        for place, variable in zip(places, variables, strict=True):
            for cell in ((seat, leg) for seat in place for leg in legs):
                users[cell].append(variable)
    for rivals in users.values():
        model.add(pulp.lpSum(rivals) <= 1)
    return shapes


def _by_mip(runs: np.ndarray, parties: Parties, deadline: Deadline) -> list[Seats]:
    """Assign a coach's seats by a MIP that seats most passengers, and then moves fewest.

    Returns each party's seats, or () where it has none.
    """
    model = modelling.Model("seat_numbers", pulp.LpMaximize)
    shapes, weight = add_places(model, "u", runs, parties), int(parties.size.sum()) + 1
    worth: list[int] = []
    variables: list[Any] = []
    for same, places in shapes:
        held = {tuple(sorted(parties.held[party])) for party in same}
        worth += [len(place) * (weight + (place in held)) for place in places]
        variables += places.values()
        model.add(pulp.lpSum(places.values()) <= len(same))
    model.setObjective(modelling.dot(worth, np.fromiter(variables, object)))
    seats: list[Seats] = [()] * len(parties.size)
    if not modelling.solve(
        model, deadline=deadline, options={"mip_max_nodes": _MOST_NODES}
    ).feasible:
        return seats
    for same, places in shapes:
        chosen = [place for place, variable in places.items() if (variable.varValue or 0) > 0.5]
        for party in same:
            if (own := tuple(sorted(parties.held[party]))) in chosen:
                seats[party] = chosen.pop(chosen.index(own))
        for party, place in zip([each for each in same if not seats[each]], chosen, strict=False):
            seats[party] = place
    return seats
