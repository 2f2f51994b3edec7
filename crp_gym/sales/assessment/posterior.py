"""The demands that could have given a log, as scenarios that departures can be drawn from."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crp_gym.core.sampling import Arrivals, sample_arrivals
from crp_gym.sales.fitting.demand.estimate import Demand
from crp_gym.sales.fitting.demand.replay import sold_by_first_fit
from crp_gym.sales.fitting.demand.seat_control import hidden_factors
from crp_gym.sales.fitting.demand.unconstrain import Unconstrained
from crp_gym.scenario import Scenario
from crp_gym.seeds import TUNING


class Departures(NamedTuple):
    """The requests of some simulated departures, and what first fit makes of them."""

    arrivals: Arrivals
    sold: np.ndarray  # [request]

    @property
    def departure(self) -> np.ndarray:
        """[request]."""
        lengths = np.diff(self.arrivals.starts)
        return np.repeat(np.arange(len(lengths)), lengths)


def possible_departures(
    fitted: Scenario, found: Unconstrained, demands: int, each: int, rng: np.random.Generator
) -> Iterator[Departures]:
    """Draw so many `demands` from the fit's uncertainty, and `each` departures from every one."""
    for number in range(demands):
        # Sales cannot tell a trip that the railway closed from one whose buyers stopped coming.
        estimate = (found.if_never_closed if number % 4 == 3 else None) or found.estimate
        demand = estimate.draw(rng)
        hidden = hidden_factors(found.controlled, len(demand.rates), rng)
        demand = demand._replace(rates=demand.rates * hidden[:, None])
        real = with_demand(fitted, demand, estimate.bookings.sizes)
        yield departures_of(real, each, rng)


def departures_of(scenario: Scenario, count: int, rng: np.random.Generator) -> Departures:
    # The upper half of the range: a policy that tunes itself takes seeds from its start.
    seeds = rng.integers(TUNING[len(TUNING) // 2], TUNING.stop, count)
    arrivals = sample_arrivals(scenario, seeds.tolist())
    of_type = np.column_stack([scenario.trip_ends[scenario.type_trip], scenario.type_size])
    groups = of_type.take(arrivals.types, axis=0)
    sold = sold_by_first_fit(scenario.seats[:, 0], len(scenario.legs), arrivals.starts, groups)
    return Departures(arrivals, sold)


def with_demand(fitted: Scenario, demand: Demand, sizes: np.ndarray) -> Scenario:
    """The same train, fares and request types. `sizes` are the columns of `demand.shares`."""
    trip = fitted.type_trip
    shares = demand.shares[trip, sizes.searchsorted(fitted.type_size)] + 1e-12
    shares /= np.bincount(trip, shares)[trip]
    return replace(
        fitted,
        period_edges=np.linspace(0, fitted.days, demand.rates.shape[1] + 1),
        arrivals=np.ascontiguousarray(demand.rates[trip].T * shares),
        variation=demand.variation,
    )
