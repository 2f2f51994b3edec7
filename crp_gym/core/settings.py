"""The arguments and reset options that the single and the vector environment share."""

from operator import attrgetter
from typing import Any

import numpy as np

from crp_gym.customers import completed
from crp_gym.errors import InputError, UnsupportedError, suggest
from crp_gym.requests import Requests, check_requests
from crp_gym.scenario import Scenario

from .state import EnvParams
from .tables import build_params, replay_params


def fixed(name: str) -> Any:
    """Return a property that reads the attribute `_name`, and refuses to be assigned.

    The kernels check no bounds, and their arrays were sized by these values.
    """

    def refuse(env: object, value: object) -> None:
        raise InputError(
            f"An environment's {name} is fixed when it is made. Make another environment; or, "
            'for a new line in each episode, use "CRP-Lines-v0".'
        )

    return property(attrgetter(f"_{name}"), refuse)


def check_choice(name: str, value: Any, choices: list[Any]) -> None:
    if value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggest(str(value), map(str, choices))}")


def check_count(name: str, count: Any) -> int:
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} must be a whole number from 1, not {count!r}.")
    return int(count)


def reward_unit(scenario: Scenario, reward: str) -> float:
    """Return the money in a reward of 1: 1 for `"price"`, else the mean price of a request."""
    check_choice("reward", reward, ["price", "scaled", "regret"])
    paid = float(scenario.arrivals.sum(axis=0) @ scenario.type_price)
    if reward == "price":
        return 1.0
    return paid / scenario.expected_requests if paid else float(scenario.type_price.mean()) or 1.0


def params_for_reset(
    scenario: Scenario, fairness: str, options: dict[str, Any] | None
) -> tuple[EnvParams, Requests | None]:
    """Return the kernels' tables for the coming episode, and the list that it replays, if any."""
    for name in options or ():
        check_choice("reset option", name, ["requests"])
    requests = (options or {}).get("requests")
    if requests is None:
        return build_params(scenario, fairness != "none"), None
    requests = completed(scenario, check_requests(requests, scenario))
    check_cancellations(fairness, bool(requests.cancelled.any()), "this list of requests")
    return replay_params(scenario, fairness != "none", requests), requests


def check_cancellations(fairness: str, cancels: bool, source: str) -> None:
    """Refuse strict fairness where bookings are cancelled. `source` names the line or list."""
    if fairness == "strict" and cancels:
        raise UnsupportedError(
            f"Strict fairness relies on a train that only fills, and {source} has cancellations. "
            'Use fairness "fcfs" or "none", or take the cancellations out.'
        )
