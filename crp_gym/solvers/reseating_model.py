"""The MIP that chooses new coaches for groups that are already booked.

It is the offline MIP, with equal groups counted together, solved twice. First it seats the most
passengers. Then it keeps that many, and moves the fewest groups. With n(k, c) the groups of kind k
that are now in coach c, and z(k, c) those of them that stay:

    min  Σ_k y(k) − Σ z(k, c)
    s.t. z(k, c) ≤ x(k, c),   z(k, c) ≤ n(k, c)

Counts of free seats do not promise that a group can sit side by side. So a coach in which that has
failed gets the variables of `seat_numbers.py` too.
"""

import math
from typing import NamedTuple

import numpy as np
import pulp

from crp_gym.requests import Requests
from crp_gym.scenario import Scenario

from . import modelling
from .deadline import Deadline
from .groups import Groups
from .modelling import dot
from .rule_rows import RuleRows
from .seat_numbers import Seats, add_places, parties_of
from .seating_mip import CountedSeating

_WHOLE = 1e-3  # a bound this far past a whole number is put down to the solver's rounding


class Booked(NamedTuple):
    """The groups to be seated in a train, and where they sit now."""

    train: Scenario
    requests: Requests
    coaches: np.ndarray  # [group]: its present coach, or -1
    seats: list[Seats]  # [group]: its present seats, numbered through the train
    near: bool  # whether a group that gets new seats must get consecutive ones

    @property
    def groups(self) -> Groups:
        return Groups(self.requests.legs, self.requests.size)

    def runs(self, coach: int) -> np.ndarray:
        """Return [seat of the coach, leg]: whether the seat is in the train on that leg."""
        first, end = self.train.seat_map.edges[coach : coach + 2]
        return self.train.seat_map.runs[first:end]

    def held_in(self, coach: int, rows: np.ndarray) -> list[Seats]:
        """Return these groups' present seats in this coach, counted from the coach's first."""
        first, end = self.train.seat_map.edges[coach : coach + 2].tolist()
        return [tuple(s - first for s in self.seats[row] if first <= s < end) for row in rows]


class Cost(NamedTuple):
    """What a seating costs. Tuples compare in this order, as seatings do."""

    stranded: int  # passengers
    moved: int  # groups that change coach


class ReseatingModel(CountedSeating):
    """The MIP for these bookings, with the rows of a rule if it has any.

    Args:
        apart: [group], a number that only groups share which the rule treats alike.
    """

    def __init__(self, booked: Booked, rows: RuleRows | None, apart: np.ndarray) -> None:
        train, groups = booked.train, booked.groups
        is_open = rows.is_open if rows else train.open_coaches[booked.requests.fare_class]
        super().__init__(train.seats, groups, groups.size.astype(float), apart, is_open=is_open)
        self.booked = booked
        if rows:
            rows.add_to(self, np.arange(len(groups.size)))
        self.present = self.counts(booked.coaches)
        self.z = self.add_array("z", self.present, integer=False, where=self.present > 0)
        for kind, coach in np.argwhere(self.present):
            self.add(self.z[kind, coach] <= self.x[kind, coach])

    def counts(self, coaches: np.ndarray) -> np.ndarray:
        """Return [kind, coach]: how many groups of the kind a seating has in the coach."""
        width = self.x.shape[1] + 1
        return np.array([np.bincount(coaches[k] + 1, minlength=width)[1:] for k in self.members])

    def number_seats(self, coach: int) -> None:
        """Add variables for this coach's single seats, so that its groups can really sit there.

        Without them, the MIP checks only the coach's number of free seats.
        """
        booked, everyone = self.booked, np.arange(self.count.sum())
        parties = parties_of(booked.groups, booked.held_in(coach, everyone), booked.near)
        for same, places in add_places(self, f"u_{coach}", booked.runs(coach), parties):
            of_shape = np.bincount(parties.group[same], minlength=len(everyone))[self.first]
            self.add(pulp.lpSum(places.values()) == dot(of_shape, self.x[:, coach]))

    def fewest_moves(self, deadline: Deadline, everyone: bool) -> tuple[np.ndarray | None, Cost]:
        """Return each group's coach or -1, and a cost below which no seating is.

        The coaches are None if no seating was found, or if `everyone` must be seated and is not.
        """
        model, passengers = self.copy(), int(self.count @ self.price)
        solved = modelling.solve(model, deadline=deadline.share(1 / 2))
        if solved.proven and not solved.feasible:  # the rule's constraints admit no seating
            return None, Cost(0, 0)
        stranded = passengers - math.floor(min(solved.bound, passengers) + _WHOLE)
        seated = round(self.price @ np.rint(modelling.values(model.y)))
        if not solved.feasible or (everyone and seated < passengers):
            return None, Cost(stranded, 0)

        counts = modelling.values(model.x)
        start = {v.name: round(v.varValue or 0) for v in model.variables() if v.isInteger()}
        model.add(dot(self.price, model.y) >= seated)
        model.setObjective(dot(1, model.z) - dot(1, model.y))
        solved = modelling.solve(model, deadline=deadline, start=start)
        if solved.feasible:
            counts = modelling.values(model.x)
        moved = math.ceil(max(-solved.bound, 0) - _WHOLE) if solved.feasible else 0
        return self._keeping_coaches(np.rint(counts).astype(np.int64)), Cost(stranded, moved)

    def _keeping_coaches(self, counts: np.ndarray) -> np.ndarray:
        """Turn the MIP's `counts` [kind of group, coach] into a coach for each group, or -1.

        As many groups as possible keep their coach, and early bookings come first.
        """
        old = self.booked.coaches
        coaches = np.full(len(old), -1)
        for same, wanted, staying in zip(
            self.members, counts, np.minimum(counts, self.present), strict=True
        ):
            for coach in np.flatnonzero(staying):
                coaches[same[old[same] == coach][: staying[coach]]] = coach
            vacant = np.arange(len(wanted)).repeat(wanted - staying)
            coaches[same[coaches[same] < 0][: len(vacant)]] = vacant
        return coaches
