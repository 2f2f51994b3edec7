"""The bound on fair plans, against every fair plan of small cases."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from support import EXPECTED, case, line, listed

import crp_gym
from crp_gym.solvers import Deadline, FairRelaxation
from crp_gym.solvers.blocking import blocking_cut, dominance
from crp_gym.solvers.fair_bound import fair_bound


def small_case(seed):
    """Coaches that are equal, unequal, or unequal from leg to leg, by turns."""
    rng = np.random.default_rng(seed)
    legs, coaches = rng.integers(2, 5), rng.integers(2, 4)
    stations = "ABCDE"[: legs + 1]
    seats = rng.integers(2, 6, [(1, 1), (coaches, 1), (coaches, legs)][seed % 3])
    scenario = line([1] * coaches, [("A", "B", 1, 1)], stations)
    scenario = replace(scenario, seats=np.broadcast_to(seats, (coaches, legs)).copy())
    ends = [sorted(rng.choice(legs + 1, 2, replace=False).tolist()) for _ in range(12)]
    rows = [(*end, rng.choice([1, 1, 2, 2, 3, 4]), rng.integers(1, 100)) for end in ends]
    return scenario, listed(scenario, *rows)


def every_fair_choice(seats, requests):
    """[plan, request]: whom each fair plan accepts."""
    plans = {(seats.tobytes(), ())}
    for need in requests.legs * requests.size[:, None]:
        before, plans = plans, set()
        for state, accepted in before:
            free = np.frombuffer(state, seats.dtype).reshape(seats.shape)
            fitting = np.flatnonzero((free >= need).all(axis=1))
            for coach in fitting:
                left = free.copy()
                left[coach] -= need
                plans.add((np.array(sorted(left.tolist()), seats.dtype).tobytes(), (*accepted, 1)))
            if not len(fitting):
                plans.add((state, (*accepted, 0)))
    return np.array(sorted({accepted for _, accepted in plans}))


@pytest.mark.parametrize("seed", range(45))
@pytest.mark.slow
def test_no_fair_plan_breaks_a_row_or_passes_the_bound(seed):
    scenario, requests = small_case(seed)
    plans = every_fair_choice(scenario.seats, requests)
    best = (plans @ requests.price).max()
    assert best == plain.best_revenue(
        plain.empty_train(scenario), plain.groups_of(requests), "fcfs"
    )
    assert fair_bound(scenario, requests, 600) >= best - 1e-6

    relaxation = FairRelaxation(scenario.seats, requests, Deadline(600))
    for _ in range(10):
        bound = relaxation.bound
        relaxation.branch(Deadline(600))
        assert bound >= relaxation.bound >= best - 1e-6
    assert plans[:, relaxation.sure].all()
    for pairs in dominance(relaxation.kinds):
        assert (plans[:, pairs[:, 0]] >= plans[:, pairs[:, 1]]).all()

    # Any point picks some inequality, so random points reach many that no LP would.
    kinds, rng = relaxation.kinds, np.random.default_rng(seed)
    points = [*rng.random((10, len(requests))).round(1), *plans[:10].astype(float)]
    cuts = [blocking_cut(kinds, kind, y) for y in points for kind in range(len(kinds.members))]
    for *_, row in [*relaxation.cuts, *filter(None, cuts)]:
        assert (plans[:, row.columns] @ row.weights >= row.lower).all()


def test_a_passenger_on_two_legs_blocks_one_coach_and_not_two():
    """The third group fits, unless each coach is full on a leg: four passengers, and three came."""
    scenario = line([2, 2], [("A", "B", 1, 1)])
    requests = listed(scenario, (0, 2, 2, 1), (0, 2, 1, 1), (0, 2, 1, 1), (0, 1, 1, 100))
    assert fair_bound(scenario, requests, 600) == 3


@pytest.mark.parametrize("name", EXPECTED)
def test_with_no_time_the_bound_is_weak_but_finite(name):
    scenario, requests = case(name)
    assert EXPECTED[name]["fcfs"] <= fair_bound(scenario, requests, 0) <= requests.price.sum()


def test_no_requests_earn_nothing():
    scenario = line([2], [("A", "B", 1, 1)])
    assert fair_bound(scenario, listed(scenario), 1) == 0


def test_cancellations_are_refused_with_the_reason():
    scenario, requests = case("mixed")
    cancelling = replace(requests, cancel_day=np.full(len(requests), float(scenario.days)))
    with pytest.raises(crp_gym.InputError, match="bookings are cancelled"):
        crp_gym.solve(scenario, cancelling, "fcfs")
    for wanted in ({"fair_bound": True}, {"policies": ["branch-and-cut"]}):
        with pytest.raises(crp_gym.InputError, match="bookings are cancelled"):
            options = {"policies": ["first-fit"], "fairness": "fcfs", "episodes": 1} | wanted
            crp_gym.compare(scenario="holiday", jobs=1, **options)


def test_buy_up_changes_nothing_since_a_refused_group_fits_nowhere():
    def sale(*keys):
        trips = [("A", "C", 10, 6, 'class = "saver"', *keys), ("A", "C", 30, 2, 'class = "flex"')]
        scenario = line([3, 2], [*trips, ("A", "B", 7, 3, 'class = "flex"')], sizes=[0.5, 0.5])
        return crp_gym.solve(scenario, crp_gym.sample_requests(scenario, 0), "fcfs", 1e6)

    assert sale("buy_up = 0.9").revenue == sale().revenue
