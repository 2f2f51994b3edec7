"""The solvers on trains with classes and detached coaches. CI runs this on PuLP 3 and 4."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from crp_baselines import formulations
from pulp_solvers import seeds
from real_trains import real_train
from support import line

import crp_gym
from crp_gym.lines import cabins_of
from crp_gym.solvers import OnlineOptimum, modelling, pack, seating_problem
from crp_gym.solvers.fair_bound import fair_bound
from crp_gym.solvers.seating_mip import seat_all


def optimum(problem):
    assert modelling.solve(problem)[:2] == (True, True)
    return problem.objective.value() or 0


@pytest.mark.parametrize("seed", seeds(16, quick=(0, 1, 2, 9)))
@pytest.mark.parametrize("fairness", ["none", "fcfs"])
def test_the_optimum_equals_enumerations(fairness, seed):
    train = real_train(seed, 14, customers=fairness == "none" and seed >= 8)
    requests = crp_gym.sample_requests(train, seed)[: 7 if fairness == "none" else 11]
    best = plain.RealSale.of(train, requests, fairness).best()
    plan = crp_gym.solve(train, requests, fairness, time_limit=1e6)
    assert (plan.revenue, plan.proven) == (best, True)
    assert plan.coach_names == [None if c is None else f"K{c}" for c in plan.coaches]
    assert optimum(formulations.offline(train, requests, fairness)) == pytest.approx(best)
    assert crp_gym.solve(train, requests, fairness, 1e6, solver="HiGHS").revenue == best
    if fairness == "fcfs":
        assert fair_bound(train, requests, 60) >= best - 1e-6


@pytest.mark.parametrize("seed", seeds(12, quick=(0, 1, 2)))
def test_all_groups_are_seated_exactly_where_enumeration_seats_them_all(seed):
    train = real_train(seed, 14, customers=False)
    requests = crp_gym.sample_requests(train, seed)[:5]
    fit = plain.RealSale.of(train, requests, "none").best() == requests.price.sum()
    seats, groups = seating_problem(train, requests)
    for coaches in (seat_all(seats, groups), pack(seats, groups, moves=2000)):
        assert (coaches is not None) == fit
        assert not fit or train.open_coaches[requests.fare_class, coaches].all()


def test_two_cabins_have_the_optimum_of_their_two_lines_added_up():
    train = crp_gym.load_scenario("alpine")
    requests, apart = crp_gym.sample_requests(train, 0), []
    for cabin in cabins_of(train):
        own = requests[np.isin(requests.fare_class, cabin.classes)]
        fare_class = cabin.classes.searchsorted(own.fare_class)
        own = replace(own, classes=cabin.line.classes, fare_class=fare_class)
        apart.append(crp_gym.solve(cabin.line, own).revenue)
    plan = crp_gym.solve(train, requests)
    assert len(apart) == 2 and (plan.revenue, plan.proven) == (pytest.approx(sum(apart)), True)


def two_classes(*coaches):
    trips = [
        {"from": "A", "to": "B", "class": name, "fare": fare, "demand": 30}
        for name, fare in (("second", 10), ("first", 30))
    ]
    return crp_gym.load_scenario(
        {
            "days": 1,
            "stations": ["A", "B"],
            "coaches": list(coaches),
            "trips": trips,
            "group_sizes": [1],
        }
    )


def test_a_class_that_the_scenario_lacks_sits_in_the_coaches_that_list_none():
    listing = [{"seats": 1, "classes": [name]} for name in ("first", "second")]
    for coaches, expected in ((listing, [None, None]), ([*listing, 1], [2, None])):
        train = two_classes(*coaches)
        requests = crp_gym.sample_requests(train, 0)[:2]
        requests = replace(requests, fare_class=np.array([-1, -1]), price=np.array([2.0, 1.0]))
        for fairness in ("none", "fcfs"):
            assert crp_gym.solve(train, requests, fairness).coaches == expected


@pytest.mark.parametrize("merged", [True, False])
@pytest.mark.parametrize("model", [formulations.fluid, formulations.a_priori])
def test_the_forecast_models_keep_each_class_to_its_coaches(model, merged):
    """Demand is so high that all seats sell: one at 30, and two at 10."""
    train = two_classes({"seats": 1, "classes": ["first"]}, 2)
    assert optimum(model(train, merged=merged)) == pytest.approx(50)


def test_the_online_optimum_refuses_coaches_that_differ_in_their_classes():
    with pytest.raises(crp_gym.UnsupportedError, match="differ in the classes"):
        OnlineOptimum(two_classes({"seats": 1, "classes": ["first"]}, 2))


@pytest.mark.parametrize(
    "train", [real_train(0, customers=False), line([2, 3], [("A", "C", 9, 2)])]
)
def test_each_axis_of_each_model_has_a_label_for_each_index(train):
    requests = crp_gym.sample_requests(train, 1)
    models = [formulations.offline(train, requests, fairness) for fairness in ("none", "fcfs")]
    for merged in (True, False):
        models += [
            build(train, merged=merged) for build in (formulations.fluid, formulations.a_priori)
        ]
    for model in models:
        assert model.axes.keys() == vars(model).keys() & {"x", "y", "z"}
        for letter, axes in model.axes.items():
            assert tuple(map(len, axes.values())) == getattr(model, letter).shape


def test_the_labels_say_which_trip_size_coach_and_step_an_index_is():
    train = line([2, 3], [("A", "B", 5, 40), ("A", "C", 9, 2)], sizes=[0.5, 0.5])
    axes = formulations.a_priori(train).axes["x"]
    assert axes["coach"].tolist() == ["1", "2"]
    assert axes["type"][-1].tolist() == ("A", "C", "", 2, 18)
    axes = formulations.fluid(train).axes["x"]
    assert axes["product"].tolist() == [("A", "B", 5), ("A", "C", 9)]
    assert axes["coach"].tolist() == ["1+2"]
    steps, each = axes["step"], formulations.fluid(train, merged=False).axes["x"]["step"]
    assert steps["last"][0] > steps["first"][0] == 0  # the first few requests are sure to come
    assert (steps["last"] - steps["first"] + 1).sum() == len(each)
    assert each[3].tolist() == ("request", 3, 3)
