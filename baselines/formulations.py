"""The paper's models in PuLP, to read, to extend, and to solve with any solver.

Each function returns a `pulp.LpProblem` that maximises revenue. Its variables are in the arrays
`problem.x` and, where it has them, `problem.y` and `problem.z`; `problem.axes` says what each of
their indices stands for. The symbols are those of Cardonha and Raghunathan (arXiv:2410.23542): ω is
a coach's seats, n a group's size, and p its price. They assume equal coaches. Here each has its own
ω, and x is 0 in a coach that does not take the class. `offline` is written out in
`crp_gym/solvers/offline_model.py`, since the policy `exact` uses it too.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pulp

from crp_gym import Scenario, load_scenario
from crp_gym.solvers import (
    Groups,
    coach_labels,
    label_table,
    offline,
    places_for,
    products_of,
    type_labels,
)
from crp_gym.solvers.modelling import Model, dot

from .prospects import Stream, prospects_from, stream_of

__all__ = ["a_priori", "fluid", "offline"]


def fluid(scenario: str | Path | Scenario, *, merged: bool = True) -> Model:
    """Build the Fluid LP, whose optimum bounds the expected revenue of any online policy.

    `x[i, t, c]` is the chance that the i-th request is of type t, and is seated in coach c:

        max  Σ Pr[X ≥ i] · p(t) · x(i, t, c)
        s.t. Σ_c x(i, t, c) ≤ λ(t)                       arrivals
             Σ_{t rides l} Σ_i n(t) · x(i, t, c) ≤ ω   capacity

    Where this departs from the paper:

    - The steps end where Pr[X ≥ i] falls below 0.001, as in its study. The bound lacks that tail.
    - Where demand changes over time, i is a period, with weight 1 and its own λ.
    - It knows nothing of buy-up, cancellations, or demand that varies between departures.
    - As printed it has 2.8 million variables for `tokaido`. `merged` joins those that the LP cannot
      tell apart, and has the same optimum: equal steps, the group sizes of one route and fare (x is
      then in passengers), and all the coaches, unless their seats differ from leg to leg. Where
      coaches differ in their classes, it joins only the steps.
    """
    scenario = load_scenario(scenario)
    by_product = merged and not scenario.has_cabins
    every_step = stream_of(scenario, by_passenger=by_product)
    stream = every_step.merged() if merged else every_step
    if by_product:
        seats, kinds = pooled(scenario.seats), {"product": _product_labels(scenario)}
        problem = fluid_model(seats, stream)
    else:
        seats, kinds = scenario.seats, {"type": type_labels(scenario)}
        problem = fluid_model(seats, stream, scenario.open_coaches[scenario.type_class])
    coaches = coach_labels(scenario, pooled=len(seats) < scenario.coaches)
    steps = _step_labels(every_step, merged)
    problem.axes = {"x": {"step": steps} | kinds | {"coach": coaches}}
    return problem


def _step_labels(stream: Stream, merged: bool) -> np.ndarray:
    """Label each step by its `first` and `last` request or period, counted from 0."""
    first = np.arange(len(stream.chance))
    if merged:
        first = np.searchsorted(-stream.chance, -stream.merged().chance)
    last = np.append(first[1:], len(stream.chance)) - 1
    return label_table(unit="request" if stream.by_request else "period", first=first, last=last)


def _product_labels(scenario: Scenario) -> np.ndarray:
    """Label each product by its `origin`, its `destination`, and the `fare` of one passenger."""
    products = products_of(scenario)
    types = type_labels(scenario)[np.unique(products.of_type, return_index=True)[1]]
    return label_table(origin=types["origin"], destination=types["destination"], fare=products.fare)


def fluid_model(seats: np.ndarray, stream: Stream, is_open: np.ndarray | bool = True) -> Model:
    """Build the Fluid LP for these `seats` [coach, leg], demand, and `is_open` [kind, coach]."""
    rate = stream.rate
    problem = Model("fluid", pulp.LpMaximize)
    most = rate[:, :, None].repeat(len(seats), 2) * is_open
    x = problem.x = problem.add_array("x", most, integer=False)

    problem += dot(np.outer(stream.chance, stream.price)[:, :, None], x)
    if len(seats) > 1:  # for one coach, the variable's own limit says it
        for i, t in np.ndindex(rate.shape):
            problem += dot(1, x[i, t]) <= float(rate[i, t]), f"arrivals_{i}_{t}"
    problem.add_capacity(seats, stream.groups, x.swapaxes(0, 1))
    return problem


def pooled(seats: np.ndarray) -> np.ndarray:
    """Merge the `seats` [coach, leg] into one large coach, unless that would loosen the LP.

    It would where a coach's seats differ from leg to leg, and they are then returned unchanged.
    """
    return seats.sum(axis=0, keepdims=True) if (seats == seats[:, :1]).all() else seats


def a_priori(scenario: str | Path | Scenario, *, merged: bool = True) -> Model:
    """Build the A-Priori MIP, which seats in advance the requests that are likely to come.

    `x[t, j, c]` keeps a place in coach c for the j-th request of type t, for each (t, j) with
    Pr[X(t) ≥ j] of at least 0.001:

        max  Σ Pr[X(t) ≥ j] · p(t) · x(t, j, c)
        s.t. Σ_c x(t, j, c) ≤ 1                          assignment
             Σ_{t rides l} Σ_j n(t) · x(t, j, c) ≤ ω   capacity
             Σ_c x(t, j + 1, c) ≤ Σ_c x(t, j, c)         earliest first

    Where this departs from the paper:

    - The chances are rounded to six places, and j counts from 0 in the array.
    - It knows nothing of buy-up, cancellations, or demand that varies between departures.
    - `merged` gives `counted_a_priori`, which has the same optimum and is far quicker to solve.
    """
    scenario = load_scenario(scenario)
    groups, worth, _ = prospects_from(scenario, 0)
    is_open = scenario.open_coaches[scenario.type_class]
    types, coaches = {"type": type_labels(scenario)}, {"coach": coach_labels(scenario)}
    if merged:
        most = places_for(scenario.seats, groups) * is_open
        problem = counted_a_priori(scenario.seats, groups, worth, most)
        levels = {"level": np.arange(problem.y.shape[1])}
        problem.axes = {"x": types | coaches, "y": types | levels}
        return problem
    weight = _padded(worth)
    likely = np.arange(weight.shape[1]) < np.array([len(each) for each in worth])[:, None]
    problem = Model("a_priori", pulp.LpMaximize)
    x = problem.x = problem.add_array("x", is_open[:, None], integer=True, where=likely[:, :, None])
    problem.axes = {"x": types | {"rank": np.arange(weight.shape[1])} | coaches}

    problem += dot(weight[:, :, None], x)
    for t, j in np.argwhere(likely).tolist():
        problem += dot(1, x[t, j]) <= 1, f"assignment_{t}_{j}"
    problem.add_capacity(scenario.seats, groups, x)
    for t, j in np.argwhere(likely[:, 1:]).tolist():
        problem += dot(1, x[t, j + 1]) <= dot(1, x[t, j]), f"earliest_{t}_{j}"
    return problem


def counted_a_priori(
    seats: np.ndarray,
    groups: Groups,
    worth: list[np.ndarray],
    most: np.ndarray,
    relaxed: bool = False,
) -> Model:
    """Build A-Priori with `x[t, c]` the number of places, up to `most`, for type t in coach c.

        max  Σ worth(t, j) · y(t, j)
        s.t. Σ_c x(t, c) = Σ_j y(t, j)            places
             Σ_{t rides l} n(t) · x(t, c) ≤ ω   capacity

    y(t, j) says that the j-th request has a place; requests of equal worth share one y. The worth
    falls with j, so the earliest come first without a constraint, and y need not be whole.
    """
    runs = [np.unique(values, return_counts=True) for values in worth]
    weight, length = (_padded(part) for part in zip(*runs, strict=True))
    problem = Model("a_priori", pulp.LpMaximize)
    x = problem.x = problem.add_array("x", most, integer=not relaxed)
    y = problem.y = problem.add_array("y", length, integer=False, where=length > 0)

    problem += dot(weight, y)
    for t in range(len(x)):
        problem += dot(1, x[t]) == dot(1, y[t]), f"places_{t}"
    problem.add_capacity(seats, groups, x)
    return problem


def _padded(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Stack rows of different lengths into a table, with zeros after the short ones."""
    table = np.zeros((len(rows), max(map(len, rows))))
    for row, values in zip(table, rows, strict=True):
        row[: len(values)] = values
    return table
