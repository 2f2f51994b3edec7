"""Stepping for training: restarts in the same step, skipped forced steps, and the regret reward.

With H the pooled LP value of the requests that are really still to come, the shaped reward is
price + H(after) − H(before). Over an episode it sums to the revenue less a constant, so it leaves
the best policy unchanged. The future enters this reward only, never an observation.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.core import NO_REQUEST, SALE, Model, Trains, read_ahead, restart, step
from crp_gym.jit import hot_kernel, kernel
from crp_gym.solvers import Outlook, Simplex, build_simplex, solve, survey


class Books(NamedTuple):
    """The running accounts of each train."""

    revenue: np.ndarray  # [train]
    potential: np.ndarray  # [train]: H
    coming: np.ndarray  # [train, type]: passengers, the request on show included
    lp: Simplex  # a copy for each train
    scout: np.ndarray  # one SALE, to read ahead with
    shaped: bool
    skip_forced: bool


def open_books(
    scenario: Scenario, outlook: Outlook, count: int, shaped: bool, skip_forced: bool
) -> Books:
    return Books(
        revenue=np.zeros(count),
        potential=np.zeros(count),
        coming=np.zeros((count, len(scenario.type_size))),
        lp=build_simplex(outlook.products.legs, outlook.products.fare, count if shaped else 1),
        scout=np.zeros(1, SALE),
        shaped=shaped,
        skip_forced=skip_forced,
    )


@kernel
def _revalue(model: Model, trains: Trains, books: Books, outlook: Outlook, i: int) -> float:
    """Update H, and return its change.

    Each trip's demand is capped by what can still carry it, except under FCFS: shutting a trip
    out is the only way to reject it there, and the caps would charge for that at once.
    """
    survey(outlook, trains.free[i])
    products, demand = outlook.products, outlook.demand
    for product in range(len(demand)):
        demand[product] = 0.0
    for t, product in enumerate(products.of_type):
        if model.fair or model.kinds[t + 1].size <= outlook.widest[products.route[product]]:
            demand[product] += books.coming[i, t]
    for product in range(0 if model.fair else len(demand)):
        demand[product] = min(demand[product], outlook.carry[products.route[product]])
    before = books.potential[i]
    books.potential[i] = solve(books.lp, i, outlook.pooled, demand)
    return books.potential[i] - before


@kernel
def begin(model: Model, trains: Trains, books: Books, outlook: Outlook, i: int) -> None:
    """Open the accounts of train `i`'s episode from where it stands."""
    if books.shaped:
        books.coming[i] = 0.0
        read_ahead(model, model.varied, trains, i, books.scout, books.coming[i])
        _revalue(model, trains, books, outlook, i)


@hot_kernel
def _decide(model: Model, trains: Trains, books: Books, i: int, action: int) -> float:
    """Take the action, and then any forced steps. Returns the revenue."""
    earned, sale = 0.0, trains.sales[i]
    while True:
        if sale.kind != NO_REQUEST:
            books.coming[i, sale.kind - 1] -= model.kinds[sale.kind].size
        earned += step(model, trains, i, action)[0]  # a masked action falls back to the forced one
        choices = 0
        for legal in trains.mask[i]:
            choices += legal
        if sale.over or choices > 1 or not books.skip_forced:
            books.revenue[i] += earned
            return earned


@kernel
def step_all(
    model: Model,
    trains: Trains,
    books: Books,
    outlook: Outlook,
    actions: np.ndarray,
    rewards: np.ndarray,
) -> None:
    for i in range(len(actions)):
        rewards[i] = _decide(model, trains, books, i, actions[i])
        if books.shaped:
            rewards[i] += _revalue(model, trains, books, outlook, i)


@kernel
def stagger(model: Model, trains: Trains, books: Books, accept: float, seed: int) -> None:
    """Move each train to a random one of its decisions, accepting that share of requests."""
    np.random.seed(seed)  # noqa: NPY002  Numba's own generator
    reject = model.seats.shape[1]
    for i in range(len(trains.sales)):
        most = 1 << 62
        for _ in range(2):  # the first episode only counts the decisions
            restart(model, trains, i, False)
            books.revenue[i], made = 0.0, 0
            while made < most and not trains.sales[i].over:
                wanted = np.random.random() < accept  # noqa: NPY002
                _decide(model, trains, books, i, trains.mask[i].argmax() if wanted else reject)
                made += 1
            most = int(np.random.random() * made)  # noqa: NPY002
        if trains.sales[i].over:
            restart(model, trains, i, False)
            books.revenue[i] = 0.0
