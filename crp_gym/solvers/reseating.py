"""A new seating for the groups that are booked, after the train has changed or to admit one more.

The aims, in this order: the fewest passengers stranded, the fewest groups that change coach, and as
few changed seats as the search finds. Each round of the search has three steps:

1. `reseating_model.py` chooses the coaches, and gives a bound on the first two aims.
2. A user's rule is asked about each group that changes coach. What it refuses is barred from later
   rounds. That is a guess, so those rounds no longer raise the bound.
3. `seat_numbers.py` gives the seats in each coach. Where that fails, later rounds model the coach
   seat by seat.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.errors import InputError
from crp_gym.ledger import Ledger
from crp_gym.requests import Requests
from crp_gym.rule import Rule, Train, allowed_by
from crp_gym.scenario import Scenario

from .deadline import RESEATING_TIME_LIMIT, Deadline
from .groups import labels_of, occupancy, places_for
from .offline_formulation import has_constrain, one_ask_each
from .reseating_audit import audit_reseating
from .reseating_model import Booked, Cost, ReseatingModel
from .rule_rows import RuleRows
from .seat_numbers import Seats, free_seats, give_seats, take_seats
from .seat_runs import check_together

# Most coaches need no MIP for their seats, so one that does may take the time of so many.
_COACHES_PER_MIP = 3


@dataclass(frozen=True)
class Reseating:
    """A new seating, and what is known about the best one.

    Attributes:
        coaches: [group], its coach; -1 if it is stranded, or is a newcomer who was not admitted.
        seats: [group], its seats as indices into the train's `seat_names`; () without a coach.
        admitted: whether there was a newcomer, and it has seats.
        proven: whether no seating strands fewer passengers, or as few with fewer groups changing
            coach; and, for a newcomer who was not admitted, whether no seating could admit it.
        fewest_stranded: no seating strands fewer passengers.
        fewest_moved: no seating that strands only `fewest_stranded` moves fewer groups.
    """

    coaches: np.ndarray = field(repr=False)
    seats: list[Seats] = field(repr=False)
    admitted: bool
    proven: bool
    fewest_stranded: int
    fewest_moved: int


def reseat(
    train: Scenario,
    requests: Requests,
    coaches: ArrayLike,
    seats: Sequence[Sequence[int]],
    *,
    admit: bool = False,
    together: str = "coach",
    rule: Rule | None = None,
    replaced: Sequence[int] = (),
    time_limit: float = RESEATING_TIME_LIMIT,
) -> Reseating:
    """Find and audit the seating that strands fewest passengers, and then moves fewest groups.

    Args:
        train: the train as it will run.
        requests: the bookings in their order, each in the class that it bought.
        coaches: [group], its present coach as a number of `train`, or -1 if that coach is gone.
        seats: [group], those of its present seats that `train` has, as indices into `seat_names`.
        admit: whether the last request is a newcomer, without a coach or seats. It is admitted only
            if nobody is stranded. Otherwise the result is the best seating without it.
        together: under "near", a group that gets new seats gets consecutive ones of the path.
        rule: it is asked about each group that changes coach, in their order, in a train that holds
            those who stay. Without `constrain` the result keeps it too, but is seldom proven.
        replaced: coaches that have changed, so that the rule is asked about their groups too.
        time_limit: in seconds, after which the best seating so far is returned with its bounds.
    """
    old, held = np.array(coaches, np.int64), [tuple(map(int, each)) for each in seats]
    if not len(old) == len(held) == len(requests) >= admit:
        raise InputError("Re-seating needs a coach and seats for each request, the newcomer's too.")
    plain = replace(
        requests, buy_up=np.zeros(len(old), np.int64), cancel_day=np.full(len(old), np.inf)
    )
    booked = Booked(train, plain, old, held, check_together(together) == "near")
    deadline, none_can_admit = Deadline(time_limit), True
    if admit:
        search = _ReseatingSearch(booked, rule, replaced, everyone=True)
        found = search.run(deadline.share(2 / 3))
        if not search.cost.stranded:  # the model counts the newcomer as a move
            return replace(found, admitted=True, fewest_moved=max(found.fewest_moved - 1, 0))
        none_can_admit = found.fewest_stranded > 0
        booked = booked._replace(requests=plain[:-1], coaches=old[:-1], seats=held[:-1])
    found = _ReseatingSearch(booked, rule, replaced, everyone=False).run(deadline)
    return replace(
        found,
        coaches=np.append(found.coaches, np.full(int(admit), -1)),
        seats=found.seats + [()] * admit,
        proven=found.proven and none_can_admit,
    )


class _ReseatingSearch:
    """Holds the best seating and the highest bound so far.

    With `everyone`, it gives up once it is known that somebody must be stranded.
    """

    def __init__(
        self, booked: Booked, rule: Rule | None, replaced: Sequence[int], everyone: bool
    ) -> None:
        self.booked, self.rule, self.everyone = booked, rule, everyone
        train, old = booked.train, booked.coaches
        self.is_open = train.open_coaches[booked.requests.fare_class]
        fitting = self.is_open & (places_for(train.seats, booked.groups) > 0)
        self.can_stay = (old >= 0) & fitting[np.arange(len(old)), old]
        self.settled = self.can_stay & ~np.isin(old, replaced)  # the rule is not asked if it stays
        self.bound = Cost(0, int((~self.can_stay).sum()))
        self.coaches = np.full(len(old), -1)
        self.seats: list[Seats] = [()] * len(old)
        self.cost = Cost(int(booked.requests.size.sum()), 0)
        self.numbered: set[int] = set()  # the coaches that the model has seat by seat
        self.guessing = False  # whether the model has rows that only guess at the rule

    def run(self, deadline: Deadline) -> Reseating:
        """Search until the best seating meets the bound, nothing more is learnt, or time is up."""
        if len(self.coaches):
            self.offer(np.where(self.can_stay, self.booked.coaches, -1), Deadline(0))
        if self.cost > self.bound and deadline.left:
            model = self.build_model()
            while self.cost > self.bound and deadline.left and self.improve(model, deadline):
                pass
        audit_reseating(self.booked, self.coaches, self.seats, self.rule, self.settled)
        return Reseating(
            self.coaches, self.seats, False, self.cost == self.bound, *min(self.bound, self.cost)
        )

    def build_model(self) -> ReseatingModel:
        """Build the MIP that chooses the groups' new coaches.

        It has the rule's `constrain`, unless the groups that can stay where they are already break
        it.
        """
        train, requests = self.booked.train, self.booked.requests
        if self.rule is None:
            return ReseatingModel(self.booked, None, np.zeros(len(requests)))
        if has_constrain(self.rule):
            rows = RuleRows(train, one_ask_each(train, requests), self.rule)
            if not rows.broken_by(np.where(self.settled, self.booked.coaches, -1)):
                return ReseatingModel(self.booked, rows, rows.treatment)
        offers = labels_of(requests.legs, requests.fare_class, requests.price)[0]
        return ReseatingModel(self.booked, None, offers)

    def improve(self, model: ReseatingModel, deadline: Deadline) -> bool:
        """Run one round of the search: choose coaches by the MIP, ask the rule, and assign seats.

        Returns whether the rule or the seats failed it, so that another round could do better.
        """
        wishes, bound = model.fewest_moves(deadline.share(1 / 2), self.everyone)
        if not self.guessing:
            self.bound = max(self.bound, bound)
        if wishes is None:
            return False
        allowed = self.allowed_by_rule(wishes)
        if refused := bool((allowed != wishes).any()):
            self.bar(model, wishes, allowed)
        # While the rule still refuses, another round will follow, and the seats get little time.
        failed = self.offer(allowed, deadline.share(1 / 10 if refused else 9 / 10)) - self.numbered
        for coach in sorted(failed):
            if deadline.left:
                model.number_seats(coach)
        self.numbered |= failed
        return refused or bool(failed)

    def allowed_by_rule(self, wishes: np.ndarray) -> np.ndarray:
        """Return these coaches, with -1 for each group that the rule refuses there."""
        if self.rule is None:
            return wishes
        train, groups = self.booked.train, self.booked.groups
        ledger = Ledger(train, self.booked.requests)
        coaches = np.where(self.settled & (wishes == self.booked.coaches), wishes, -1)
        for group in np.flatnonzero(coaches >= 0).tolist():
            ledger.seat(group, 0, coaches.item(group))
        free = train.seats - occupancy(train.coaches, groups, coaches)
        for group in np.flatnonzero(coaches != wishes).tolist():
            answer = allowed_by(self.rule, ledger.request(group), ledger.train(group, free.copy()))
            if answer[wishes[group]]:
                coaches[group] = wishes[group]
                ledger.seat(group, 0, coaches.item(group))
                free[coaches[group]] -= groups.legs[group] * groups.need[group]
        return coaches

    def bar(self, model: ReseatingModel, wishes: np.ndarray, allowed: np.ndarray) -> None:
        """Add constraints to the MIP that forbid the placements that the rule has just refused.

        A coach in which it refused a group is also barred to the groups that it refuses there on an
        empty train, which saves a round for each of them.
        """
        assert self.rule is not None
        self.guessing, train = True, self.booked.train
        most = model.counts(allowed)
        barred = model.counts(wishes) > most
        staying = model.counts(np.where(self.settled, self.booked.coaches, -1))
        ledger, suspect = Ledger(train, self.booked.requests), barred.any(axis=0)
        for kind, group in enumerate(model.first.tolist()):
            request = ledger.request(group)
            empty = Train(train.seats.copy(), request.day, ())
            closed = suspect & ~allowed_by(self.rule, request, empty) & ~barred[kind]
            most[kind, closed] = np.maximum(most, staying)[kind, closed]
            barred[kind] |= closed
        for kind, coach in np.argwhere(barred):
            model.add(model.x[kind, coach] <= int(most[kind, coach]))

    def offer(self, wishes: np.ndarray, deadline: Deadline) -> set[int]:
        """Assign seats in the coaches of `wishes`, and keep the seating if it is the best yet.

        Groups that are left over take any free seats. Return the coaches that left some over.
        """
        booked, seat_map, groups = self.booked, self.booked.train.seat_map, self.booked.groups
        free, failed = seat_map.runs.copy(), set()
        seats: list[Seats] = [()] * len(wishes)
        used = np.unique(wishes[wishes >= 0]).tolist()
        for done, coach in enumerate(used):
            rows, share = (
                np.flatnonzero(wishes == coach),
                deadline.share(min(_COACHES_PER_MIP / (len(used) - done), 1)),
            )
            held = booked.held_in(coach, rows)
            given = give_seats(booked.runs(coach), groups.pick(rows), held, booked.near, share)
            for row, own in zip(rows, given, strict=True):
                own = tuple(seat + seat_map.edges.item(coach) for seat in own)
                seats[row] = take_seats(free, groups.legs[row], own)
            if not all(given):
                failed.add(coach)
        for row in np.argsort(-groups.size, kind="stable"):
            seats[row] = seats[row] or self.any_free_seats(free, row)

        coaches = np.array([seat_map.coach[own[0]] if own else -1 for own in seats], np.int64)
        coaches = self.allowed_by_rule(coaches)
        moved = (coaches >= 0) & (coaches != booked.coaches)
        if (cost := Cost(int(groups.size[coaches < 0].sum()), int(moved.sum()))) < self.cost:
            self.coaches, self.cost = coaches, cost
            self.seats = [own if c >= 0 else () for own, c in zip(seats, coaches, strict=True)]
        return failed

    def any_free_seats(self, free: np.ndarray, group: int) -> Seats:
        """Take seats from `free` [seat, leg] in the first coach that can seat the group, if any."""
        edges, groups = self.booked.train.seat_map.edges.tolist(), self.booked.groups
        legs, need = groups.legs[group], groups.need[group]
        for coach in np.flatnonzero(self.is_open[group]).tolist():
            if own := free_seats(
                free[edges[coach] : edges[coach + 1]], legs, need, self.booked.near
            ):
                return take_seats(free, legs, tuple(edges[coach] + seat for seat in own))
        return ()
