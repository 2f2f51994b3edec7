"""The offline MIP of a scenario and a list of requests, as users and their rules get it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crp_gym.customers import asks_of, at_best
from crp_gym.errors import InputError, UnsupportedError
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.requests import Requests, check_requests
from crp_gym.rule import Rule, check_rule
from crp_gym.scenario import Scenario, check_fairness

from .axis_labels import coach_labels, leg_labels, request_labels
from .fair_bound import refuse_cancellations, refuse_rule
from .groups import Groups
from .modelling import Model, dot
from .offline_model import FairModel, OfflineModel


class Asks(NamedTuple):
    """The rows of the offline model. An *ask* is a request, or its repeat in a dearer class."""

    requests: Requests  # [ask], with that ask's class and price
    number: np.ndarray  # [ask]: its request's place in the list
    buy_ups: np.ndarray  # [ask]: how often the group was refused before it
    is_open: np.ndarray  # [ask, coach]: whether the model may seat it there


def offline(
    scenario: str | Path | Scenario,
    requests: Requests,
    fairness: str = "none",
    rule: Rule | None = None,
) -> Model:
    """Build the MIP for the best seating of known requests: the paper's CRP(R), or its Offline.

    The variables are `x[request, coach]` and `y[request]`, and under `fcfs` also
    `z[request, leg, coach]`. Where this departs from the paper:

    - Each coach has its own seats and classes, and each request its own price.
    - x and y are tied by equality under FCFS too. The paper's ≤ would pay for unseated groups.
    - Dominance is written pair by pair, which implies the paper's sums over the dominated.
    - A long sum over the earlier or later requests is carried in a continuous variable. So the
      model grows with the number of requests, and not with its square.
    - Without fairness, a customer who buys up or cancels counts at the most that it would pay and
      keep. Under FCFS, cancellations are refused.

    Where the scenario has such customers and the list does not say who they are, they are drawn,
    just as in an environment that replays the list. `crp_gym.solve` draws none.

    Args:
        rule: a `Rule`, whose `constrain` is added. It may treat classes differently, so a group
            that would buy up then has a row for each class, of which at most one is accepted.
            FCFS takes no rule.
    """
    scenario, rule = load_scenario(scenario), check_rule(rule)
    check_requests(requests, scenario)
    if check_fairness(fairness) == "strict":
        raise UnsupportedError(
            "Strict fairness leaves no choice of whom to accept, so the paper has no MIP for it. "
            "Use fairness none or fcfs here, or crp_gym.solve."
        )
    if fairness == "fcfs":
        refuse_rule(rule)
        refuse_cancellations(scenario, requests)
        asks = one_ask_each(scenario, requests)
        fair = FairModel(scenario.seats, requests, asks.is_open)
        fair.add_fairness(np.argwhere(asks.is_open).tolist())
        _label(fair, scenario, asks)
        return fair
    if rule is None:
        return model_of(scenario, one_ask_each(scenario, *at_best(scenario, requests)))
    asks = every_ask(scenario, requests)
    model = model_of(scenario, asks)
    add_rule(model, rule, asks.requests)
    return model


def one_ask_each(scenario: Scenario, requests: Requests, buy_ups: np.ndarray | int = 0) -> Asks:
    """Return the requests as candidates for the offline MIP, each only in its present class."""
    number, is_open = np.arange(len(requests)), scenario.open_coaches[requests.fare_class]
    return Asks(requests, number, np.broadcast_to(buy_ups, len(requests)), is_open)


def every_ask(scenario: Scenario, requests: Requests) -> Asks:
    """Return the offline MIP's candidates: each request, in every class that it would buy up to.

    A candidate whose booking would be cancelled has no open coach.
    """
    ladder, buy_up, cancel_day = asks_of(scenario, requests)
    made = np.nonzero(np.arange(cancel_day.shape[1]) <= buy_up[:, None])
    fare_class, price = ladder.fare_class[made], ladder.price[made]
    rows = replace(
        requests[made[0]], fare_class=fare_class, price=price, buy_up=None, cancel_day=None
    )
    is_open = scenario.open_coaches[fare_class] & np.isinf(cancel_day[made])[:, None]
    return Asks(rows, made[0], made[1], is_open)


def model_of(scenario: Scenario, asks: Asks) -> OfflineModel:
    """Build the MIP for the hindsight optimum without fairness, with labelled variables.

    `x` has a row for each of `asks`: a request, or its repeat in a dearer class.
    """
    groups = Groups(asks.requests.legs, asks.requests.size)
    model = OfflineModel(scenario.seats, groups, asks.requests.price, is_open=asks.is_open)
    add_one_ask_only(model, model.y, asks.number)
    _label(model, scenario, asks)
    return model


def add_one_ask_only(model: Model, y: np.ndarray, number: np.ndarray) -> None:
    """Add the constraints that sell each customer at most one of the classes that it would try.

    `y` are the variables of acceptance, and `number` says which request each belongs to.
    """
    for repeated in np.flatnonzero(np.bincount(number) > 1).tolist():
        model.add(dot(1, y[number == repeated]) <= 1, f"one_ask_{repeated}")


def _label(model: Model, scenario: Scenario, asks: Asks) -> None:
    rows = request_labels(asks.requests, number=asks.number, buy_ups=asks.buy_ups)
    request, coach = {"request": rows}, {"coach": coach_labels(scenario)}
    model.axes = {"x": request | coach, "y": request}
    if isinstance(model, FairModel):
        model.axes["z"] = request | {"leg": leg_labels(scenario)} | coach


def has_constrain(rule: Rule | None) -> bool:
    """Return whether this is a rule that can add itself to the offline model."""
    return callable(getattr(rule, "constrain", None))


def require_constrain(rule: Rule) -> Any:
    """Return the rule's `constrain`, or raise `UnsupportedError` if it has none."""
    if not has_constrain(rule):
        raise UnsupportedError(
            f"The best plan under {type(rule).__name__} cannot be found, since the rule has no "
            "method constrain(self, problem, requests) to add it to the offline model. Write one, "
            "or leave the rule out to get the plain optimum."
        )
    return rule.constrain  # type: ignore[attr-defined]


def add_rule(model: Model, rule: Rule, requests: Requests) -> None:
    """Let the rule add its constraints to the model, whose rows are these `requests`."""

    def objective() -> tuple[int, dict[str, float]]:
        return model.sense, {each.name: weight for each, weight in model.objective.items()}

    revenue = objective()
    require_constrain(rule)(model, requests)
    if objective() != revenue:
        raise InputError(
            f"{type(rule).__name__}.constrain changed the model's objective, as `problem += ...` "
            "does where no ==, <= or >= follows. It may only add variables and constraints."
        )
