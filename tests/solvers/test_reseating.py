"""Re-seating, against enumeration. CI runs this file on PuLP 3 and on PuLP 4."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import plain
import pulp
import pytest
from pulp_solvers import seeds
from real_trains import TwoGroupsAtMost, real_train, two_groups_at_most
from support import line, listed

import crp_gym
from crp_gym.solvers import reseat, reseating
from crp_gym.solvers.audit import AuditError
from crp_gym.solvers.seat_numbers import free_seats, take_seats


class QuietCoach(crp_gym.Rule):
    def allows(self, request, train):
        return (np.arange(len(train.free)) > 0) | (request.size == 1)


class QuietInTheModel(QuietCoach):
    def constrain(self, problem, requests):
        problem += pulp.lpSum(problem.x[requests.size > 1, 0]) == 0


def quiet(group, coach, _=None):
    return coach > 0 or group[1] == 1


def sold(train, seed, together, rule=None):
    """Sell at random in the plain model. Return the bookings, and a request that found no room."""
    requests, rng = crp_gym.sample_requests(train, seed), np.random.default_rng(seed)
    sale = plain.RealSale.of(train, requests, "fcfs", rule, together)
    rows, refused = [], []
    while not sale.over and len(rows) < 7:
        action = rng.choice(sale.legal_actions())
        (refused if action == sale.reject else rows).append(sale.number)
        sale, _ = sale.after(action)
    coaches = [booking.coach for booking in sale.bookings]
    seats = [[k for _, k in booking.seats] for booking in sale.bookings]
    return requests[np.array(rows + refused[-1:], int)], coaches, seats, bool(refused)


def least_cost(train, requests, old, together, rule=None):
    """The fewest passengers stranded and groups moved, by trying every seat for every group."""
    groups, capacity = plain.groups_of(requests), train.seats.tolist()

    @cache
    def best(number, taken):
        if number == len(groups):
            return 0, 0
        legs, size, _ = group = groups[number]
        stranded, moved = best(number + 1, taken)
        costs = [(stranded + size, moved)]
        for coach in plain.open_to(train, requests.fare_class[number]):
            seats = range(min(capacity[coach][leg] for leg in legs))
            for place in combinations(seats, size) if not rule or rule(group, coach) else ():
                cells = frozenset((coach, seat, leg) for seat in place for leg in legs)
                if not cells & taken and (together == "coach" or place[-1] - place[0] < size):
                    stranded, moved = best(number + 1, taken | cells)
                    costs.append((stranded, moved + (coach != old[number])))
        return min(costs)

    if together == "near":
        return best(0, frozenset())

    @cache
    def by_counts(number, free):  # on a line, counts that fit can always be given seats
        if number == len(groups):
            return 0, 0
        stranded, moved = by_counts(number + 1, free)
        costs, group = [(stranded + groups[number][1], moved)], groups[number]
        for coach in set(plain.fitting(free, group)) & set(
            plain.open_to(train, requests.fare_class[number])
        ):
            if not rule or rule(group, coach):
                stranded, moved = by_counts(number + 1, plain.seated(free, group, coach))
                costs.append((stranded, moved + (coach != old[number])))
        return min(costs)

    return by_counts(0, plain.empty_train(train))


def in_train(train, coaches, seats):
    """Number the seats through the train, without those that it lacks."""
    edges = train.seat_map.edges
    pairs = zip(coaches, seats, strict=True)
    return [[edges[c] + k for k in own if k < edges[c + 1] - edges[c]] for c, own in pairs]


def cost_of(plan, requests, old):
    seated = plan.coaches >= 0
    return requests.size[~seated].sum(), (seated & (plan.coaches != old)).sum()


@pytest.mark.parametrize("seed", seeds(16, quick=(0, 1, 2, 3)))
@pytest.mark.parametrize("together", ["coach", "near"])
def test_it_strands_and_moves_as_few_as_enumeration(together, seed):
    before, rng = real_train(seed, 20, customers=False), np.random.default_rng(seed)
    rule, plain_rule = (QuietInTheModel(), quiet) if seed % 3 == 0 else (None, None)
    requests, old, seats, _ = sold(before, seed, together, plain_rule)
    requests = requests[: len(old)]
    train = replace(before, seats=(before.seats > 0) * rng.integers(0, 5, (before.coaches, 1)))
    plan = reseat(train, requests, old, in_train(train, old, seats), together=together, rule=rule)
    best = least_cost(train, requests, old, together, plain_rule)
    assert cost_of(plan, requests, old) == (plan.fewest_stranded, plan.fewest_moved) == best
    assert plan.proven and not plan.admitted


@pytest.mark.parametrize("seed", seeds(16, quick=(0, 1, 2, 3)))
@pytest.mark.parametrize("together", ["coach", "near"])
def test_an_unchanged_train_needs_no_move_and_admits_whom_enumeration_does(together, seed):
    train = real_train(seed, 20, customers=False)
    train = replace(train, seats=train.seats.clip(0, 3))
    requests, old, seats, has_newcomer = sold(train, seed, together)
    seats = in_train(train, old, seats)
    plan = reseat(train, requests[: len(old)], old, seats, together=together)
    assert (plan.coaches.tolist(), plan.seats, plan.proven) == (old, list(map(tuple, seats)), True)
    if has_newcomer:
        stranded, moved = least_cost(train, requests, [*old, -1], together)
        plan = reseat(train, requests, [*old, -1], [*seats, ()], admit=True, together=together)
        assert (plan.admitted, plan.proven) == (not stranded, True)
        assert cost_of(plan, requests, [*old, -1]) == (
            (requests.size[-1], 0) if stranded else (0, moved)
        )


TRIPS = [("A", "C", 1, 1)]


def test_one_seat_changes_to_admit_a_passenger_whom_the_counts_hold():
    train = line([3], TRIPS)
    requests = listed(train, (0, 1, 1, 1), (1, 2, 1, 1), (0, 2, 1, 1), (0, 2, 1, 1))
    plan = reseat(train, requests, [0, 0, 0, -1], [[0], [1], [2], []], admit=True)
    assert (plan.admitted, plan.proven, plan.fewest_moved) == (True, True, 0)
    assert plan.seats in ([(0,), (0,), (2,), (1,)], [(1,), (1,), (2,), (0,)])


@pytest.mark.slow
def test_near_strands_whom_the_counts_would_hold_and_proves_it():
    """These groups fill five seats on each leg, and cannot all sit side by side."""
    rides = [(0, 1, 3), (0, 3, 1), (0, 3, 1), (1, 2, 2), (1, 4, 1), (2, 3, 1), (2, 5, 1), (3, 4, 3)]
    train = line([5], [("A", "F", 1, 1)], "ABCDEF")
    requests = listed(train, *[(*ride, 1) for ride in [*rides, (4, 5, 2), (4, 5, 2)]])
    old, nowhere = [-1] * 10, [()] * 10
    assert reseat(train, requests, old, nowhere).fewest_stranded == 0
    plan = reseat(train, requests, old, nowhere, together="near")
    assert (cost_of(plan, requests, old), plan.proven) == (
        least_cost(train, requests, old, "near"),
        True,
    )
    assert plan.fewest_stranded == 1


def test_under_near_a_group_that_was_sold_apart_keeps_its_seats():
    train = line([3, 1], TRIPS)
    requests = listed(train, (0, 2, 2, 1), (0, 2, 1, 1))
    plan = reseat(train, requests, [0, -1], [[2, 0], []], together="near")
    assert (plan.seats, plan.proven) == ([(2, 0), (1,)], True)


def test_a_rule_without_constrain_is_kept_and_nothing_false_is_proven():
    train = line([2, 2], TRIPS)
    requests = listed(train, (0, 2, 1, 1), (0, 2, 2, 1), (0, 2, 2, 1))
    for rule, proven in ((QuietCoach(), False), (QuietInTheModel(), True)):
        plan = reseat(train, requests, [1, -1, -1], [[2], [], []], rule=rule)
        assert (plan.coaches.tolist(), plan.proven) == ([0, 1, -1], proven)


@pytest.mark.parametrize("rule", [QuietCoach(), QuietInTheModel()])
def test_the_rule_is_asked_about_a_group_that_stays_only_if_its_coach_was_replaced(rule):
    train = line([2, 2], TRIPS)
    booking = train, listed(train, (0, 2, 2, 1)), [0], [[0, 1]]
    assert reseat(*booking, rule=rule).coaches.tolist() == [0]
    assert reseat(*booking, rule=rule, replaced=[0]).coaches.tolist() == [1]


def test_without_time_it_returns_a_legal_seating_and_true_bounds():
    train = line([2], TRIPS)
    requests = listed(train, (0, 2, 2, 1), (0, 1, 2, 1), (1, 2, 2, 1))
    plan = reseat(train, requests, [0, -1, -1], [[0, 1], [], []], time_limit=0)
    assert (plan.coaches.tolist(), plan.proven) == ([0, -1, -1], False)
    assert plan.fewest_stranded <= 2


def test_the_audit_stops_a_search_that_sells_a_seat_twice(monkeypatch):
    monkeypatch.setattr(reseating, "take_seats", lambda free, legs, seats: seats)
    train = line([1], TRIPS)
    with pytest.raises(AuditError, match="given twice"):
        reseat(train, listed(train, (0, 2, 1, 1), (0, 1, 1, 1)), [0, -1], [[0], []])


def test_an_empty_train_needs_nothing():
    train = line([1], TRIPS)
    assert reseat(train, listed(train), [], []).proven
    assert reseat(train, listed(train, (0, 2, 1, 1)), [-1], [[]], admit=True).seats == [(0,)]
    assert not reseat(train, listed(train, (0, 2, 2, 1)), [-1], [[]], admit=True).admitted


@pytest.mark.parametrize("seed", seeds(12, quick=(0, 1, 2)))
@pytest.mark.parametrize("together", ["coach", "near"])
def test_a_rule_that_counts_the_groups_in_a_coach_holds_after_a_coach_is_lost(together, seed):
    before = real_train(seed, 20, customers=False)
    requests, old, seats, _ = sold(before, seed, together, two_groups_at_most)
    requests = requests[: len(old)]
    train = replace(before, seats=before.seats * (np.arange(before.coaches) != 1)[:, None])
    seats = in_train(train, old, seats)
    plan = reseat(train, requests, old, seats, together=together, rule=TwoGroupsAtMost())
    seated = plan.coaches >= 0
    boarding = Counter(zip(plan.coaches[seated], requests.origin[seated], strict=True))
    assert max(boarding.values(), default=0) <= 2 and (requests.size[plan.coaches == 0] < 3).all()
    assert cost_of(plan, requests, old)[0] <= requests.size[np.equal(old, 1)].sum()
    assert plan.proven == (
        cost_of(plan, requests, old) == least_cost(train, requests, old, together)
    )


@pytest.mark.slow
@pytest.mark.parametrize("together", ["coach", "near"])
def test_a_full_tokaido_without_its_last_coach_is_reseated_with_a_proof(together):
    before = crp_gym.load_scenario("tokaido")
    requests, seat_map = crp_gym.sample_requests(before, 0), before.seat_map
    free, seats = seat_map.runs.copy(), {}
    for number, (legs, size) in enumerate(zip(requests.legs, requests.size, strict=True)):
        for first, end in pairwise(seat_map.edges):
            if own := free_seats(free[first:end], legs, size, together == "near"):
                seats[number] = take_seats(free, legs, tuple(first + seat for seat in own))
                break
    requests = requests[np.array(list(seats))]
    old = seat_map.coach[[own[0] for own in seats.values()]]
    gone = old == before.coaches - 1
    held = [() if lost else own for own, lost in zip(seats.values(), gone, strict=True)]
    train, old = replace(before, seats=before.seats[:-1]), np.where(gone, -1, old)
    plan = reseat(train, requests, old, held, together=together, time_limit=600)
    assert plan.proven and 0 < cost_of(plan, requests, old)[0] < requests.size[gone].sum()
