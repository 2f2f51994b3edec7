"""The hindsight optimum under a user's rule.

The rule's `constrain` gives the bound, and its `allows` has the last word on every plan. Where the
two say the same, plan and bound meet. A `constrain` that forbids less leaves the plan unproven.
One that forbids more would make the bound false, and is an error as soon as a plan shows it.
"""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from crp_gym.errors import InputError
from crp_gym.ledger import Ledger
from crp_gym.requests import Requests
from crp_gym.rule import Rule, allowed_by
from crp_gym.scenario import Scenario

from .deadline import Deadline
from .groups import Groups, labels_of, with_cabin_legs
from .modelling import HIGHS
from .offline_formulation import Asks, add_one_ask_only, every_ask, has_constrain
from .plan import Plan, meets, plan_of
from .rule_rows import RuleRows
from .seating import coaches_with_room, seats_needed
from .seating_mip import CountedSeating
from .seating_search import best_seating

# The most distinct sets of open coaches that the quick search takes. Each adds a copy of the legs.
_MOST_OPEN_SETS = 16


def check_constrain(
    scenario: Scenario,
    requests: Requests,
    rule: Rule | None,
    coaches: np.ndarray,
    buy_ups: ArrayLike | None = None,
) -> None:
    """Raise `InputError` if the rule's `constrain` cuts off a plan that was played under the rule.

    `coaches` is [request], with -1 for a rejection, and `buy_ups` is how often each bought up.
    Bookings that were cancelled are left out, as the offline model leaves them out. Without a rule
    that has `constrain`, this does nothing.
    """
    if rule is not None and has_constrain(rule) and len(requests):
        asks = every_ask(scenario, requests)
        bought = asks.buy_ups == (0 if buy_ups is None else np.asarray(buy_ups)[asks.number])
        seating = np.where(bought & asks.is_open.any(axis=1), coaches[asks.number], -1)
        _check_played(RuleRows(scenario, asks, rule), rule, seating)


def _check_played(rows: RuleRows, rule: Rule, seating: np.ndarray) -> None:
    if broken := rows.broken_by(seating):
        name = type(rule).__name__
        raise InputError(
            f"{name}.constrain cuts off a plan that {name}.allows permits: the plan's bookings, "
            f"less any that are cancelled, break {broken}. The optimum under the rule would be "
            "too low. Make constrain forbid only what allows forbids, or remove it."
        )


def optimum_under_rule(
    scenario: Scenario, requests: Requests, rule: Rule, deadline: Deadline, solver: str | None
) -> Plan:
    """Return the best plan found that keeps the rule, with a bound from its `constrain`.

    `requests` must be `completed`. A quick search that knows only which coaches the rule closes to
    whom comes first. The MIP with all of the rule's constraints runs if that does not settle it.
    """
    asks = every_ask(scenario, requests)
    rows = RuleRows(scenario, asks, rule)
    live = _worth_asking(asks, rows)
    price = asks.requests.price

    def played(wishes: np.ndarray) -> np.ndarray:
        seating = _play(scenario, Ledger(scenario, requests), asks, rule, wishes)
        _check_played(rows, rule, seating)
        return seating

    def revenue(seating: np.ndarray) -> float:
        return float(price[seating >= 0].sum())

    wishes, bound = _with_closed_coaches_only(scenario, asks, rows, live, deadline.share(1 / 3))
    first_fit = np.where(asks.buy_ups == 0, 0, -1)  # a full train, to put `constrain` to the test
    best = max(played(wishes), played(first_fit), key=revenue)
    if len(live) and (solver or (deadline.left and not meets(revenue(best), bound))):
        model = _counted_model(scenario, asks, rows, live)
        wishes[:] = -1
        wishes[live], lower = model.most_revenue(deadline, solver or HIGHS, bound)
        found, bound = played(wishes), min(bound, lower)
        best = max(found, best, key=revenue)
        if (found != wishes).any() and not meets(revenue(best), bound):
            _warn_of_gap(rule, asks.number[(found != wishes).argmax()])

    coaches, buy_ups = np.full(len(requests), -1), np.zeros(len(requests), np.int64)
    sold = best >= 0
    coaches[asks.number[sold]], buy_ups[asks.number[sold]] = best[sold], asks.buy_ups[sold]
    return replace(
        plan_of(asks.requests, best, bound),
        coaches=[None if coach < 0 else coach for coach in coaches.tolist()],
        buy_ups=None if requests.buy_up is None else buy_ups.tolist(),
    )


def _worth_asking(asks: Asks, rows: RuleRows) -> np.ndarray:
    """Return the indices of the `asks` (requests, and their dearer repeats) worth modelling.

    Those have an open coach, and the same customer has no dearer one that the rule treats alike.
    """
    dearest: dict[tuple[int, int], int] = {}
    for ask in np.argsort(asks.requests.price, kind="stable").tolist():
        if rows.is_open[ask].any():
            dearest[asks.number[ask], rows.treatment[ask]] = ask
    return np.sort(np.fromiter(dearest.values(), np.int64))


def _with_closed_coaches_only(
    scenario: Scenario, asks: Asks, rows: RuleRows, live: np.ndarray, deadline: Deadline
) -> tuple[np.ndarray, float]:
    """Solve for the optimum with only the part of a user's rule that closes coaches to requests.

    This is a relaxation: each group pays its best price, and may sit wherever one of its `live`
    asks (its request, or a repeat in a dearer class) may. Returns each ask's coach or -1, and a
    bound on the revenue.
    """
    by_price = live[np.argsort(-asks.requests.price[live], kind="stable")]
    _, first, group = np.unique(asks.number[by_price], return_index=True, return_inverse=True)
    is_open, dearest = np.zeros((len(first), scenario.coaches), bool), by_price[first]
    np.logical_or.at(is_open, group, rows.is_open[by_price])
    if len(labels_of(is_open)[1]) > _MOST_OPEN_SETS:
        is_open = asks.is_open[dearest]
    theirs, wishes = asks.requests[dearest], np.full(len(asks.number), -1)
    seats, groups = with_cabin_legs(scenario.seats, Groups(theirs.legs, theirs.size), is_open)
    wishes[dearest], bound = best_seating(seats, groups, theirs.price, deadline)
    return wishes, bound


def _counted_model(
    scenario: Scenario, asks: Asks, rows: RuleRows, live: np.ndarray
) -> CountedSeating:
    """Build the MIP for the hindsight optimum with all the constraints of a user's rule.

    It covers the `live` asks: requests, or their repeats in dearer classes. Identical ones share
    integer variables that count them.
    """
    theirs, number = asks.requests[live], asks.number[live]
    rivalry = np.where(np.bincount(number)[number] > 1, number, -1)  # asks of one group are rivals
    model = CountedSeating(
        scenario.seats,
        Groups(theirs.legs, theirs.size),
        theirs.price,
        rows.treatment[live],
        rivalry,
        is_open=rows.is_open[live],
    )
    add_one_ask_only(model, model.y, number[model.first])
    rows.add_to(model, live)
    return model


def _play(
    scenario: Scenario, ledger: Ledger, asks: Asks, rule: Rule, wishes: np.ndarray
) -> np.ndarray:
    """Turn a solver's plan into one that the user's rule really allows, by replaying it in order.

    An *ask* is a request or its repeat in a dearer class. `wishes` and the result have each ask's
    coach, or -1.

    An ask that cannot have the coach of its wish takes the first that it can have. A group asks
    again only while it fits, so it may end up in a cheaper class than was wished.
    """
    free, seating = scenario.seats.copy(), np.full(len(wishes), -1)
    for wished in np.flatnonzero(wishes >= 0).tolist():
        number, sale = asks.number.item(wished), None
        for buy_ups in range(asks.buy_ups[wished] + 1):
            request, ask = ledger.request(number, buy_ups), wished - asks.buy_ups[wished] + buy_ups
            is_open = scenario.open_coaches[asks.requests.fare_class[ask]]
            fitting = coaches_with_room(free, request.legs, request.size, is_open)
            if fitting.any():
                fitting &= allowed_by(rule, request, ledger.train(number, free.copy()))
            if not fitting.any():
                break
            if asks.is_open[ask].any():  # it would not be cancelled
                sale = ask, wishes[wished] if fitting[wishes[wished]] else fitting.argmax()
        if sale:
            ask, coach = sale
            seating[ask] = coach
            free[coach] -= request.legs * seats_needed(request.size)
            ledger.seat(number, asks.buy_ups.item(ask), int(coach))
    return seating


def _warn_of_gap(rule: Rule, number: int) -> None:
    name = type(rule).__name__
    warnings.warn(
        f"The best plan under {name}.constrain cannot be played: {name}.allows stops it at request "
        f"{number}. So the optimum is not proven, and its bound may be out of reach.",
        stacklevel=2,
    )
