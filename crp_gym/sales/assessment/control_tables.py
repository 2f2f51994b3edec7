"""Seat control that a booking system can load: nested limits, and bid prices.

Each table is tuned on departures of its own, and then sold by exactly as it is written. A group
takes the first coach with room, beginning with the coaches that run only a part of the way.
"""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.policies import cheapest_first
from crp_gym.policies.registry import build_policy
from crp_gym.policies.seat_control import Controls, revenue_under
from crp_gym.sales.fitting.part import Part

from .bid_prices import bid_price_table
from .posterior import departures_of
from .tickets import first_fit

_TUNING = 100_000  # requests on which the factors are tried, in 20 to 1,000 departures
# Pricing each leg by itself errs, and sees no buy-up. One factor, chosen by trial, makes up some.
_FACTORS = 1, 0.9, 1.1, 0.8, 1.2, 0.65, 1.4, 1.7, 2


class Table(NamedTuple):
    """A table of booking limits or of bid prices, both as it is saved and as it is simulated."""

    written: dict[str, Any]  # as `assessment.json` holds it
    controls: Controls  # the same, as `sell` takes it


def nested_limits(part: Part) -> Table:
    """Return a table of nested booking limits by leg and class, tuned by the policy `limits`."""
    scenario = part.scenario
    order = np.array(cheapest_first(scenario))
    policy: Any = build_policy("limits", scenario, "none")
    limits = np.minimum(policy.limits[:, order], part.cabin.capacity[:, None]).astype(np.int64, "C")
    rank = np.argsort(order)[[trip.fare_class for trip in scenario.trips]]
    written = {"classes": [scenario.classes[k] for k in order], "passengers": limits.tolist()}
    return Table(written, first_fit(part)._replace(rank=rank, limits=limits.T.copy()))


def bid_prices(part: Part, rng: np.random.Generator) -> Table:
    """Return a table of bid prices, scaled by the multiplier that earns most in simulation."""
    scenario, table = part.scenario, bid_price_table(part)
    count = int(np.clip(_TUNING / (scenario.expected_requests + 20), 20, 1000))
    customers = departures_of(scenario, count, rng).customers
    digits = 2 if table.prices.max() >= 1 else 8
    tried = [table._replace(prices=(table.prices * each).round(digits)) for each in _FACTORS]
    earned = [
        revenue_under(part.inventory_short_first, customers, each.controls(part)) for each in tried
    ]
    best = tried[int(np.argmax(earned))]
    return Table(best._asdict() | {"prices": best.prices.tolist()}, best.controls(part))
