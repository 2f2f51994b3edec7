"""A seat's bid price: what one more on a leg would earn.

The report shows its mean as departure nears. A booking system needs it by the seats left too.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from crp_gym.policies.seat_control import Controls, Customers
from crp_gym.sales.fitting.part import Part
from crp_gym.scenario import Scenario
from crp_gym.solvers.pooled import leg_pricer, pooled_lp
from crp_gym.solvers.products import products_of

from .tickets import first_fit

_LONG_LINE = 10_000  # fares × legs, beyond which thousands of LPs take too long
_GONE = np.append(np.arange(0, 0.9, 0.1), [0.9, 0.95, 0.98])  # shares of the sale
_MOST, _MOST_IF_LONG = 200, 6  # departures over which the mean bid prices are taken
_SPARE = 0.5  # seats: a full leg has no one dual price, and this picks that of a further seat
_STAGES = 16  # of the sale, in a table of bid prices
_FARE_LEVELS = 40  # steps in the integral over the fares
_BAND = 1.1  # each band of seats starts at so many times the last


class BidPriceTable(NamedTuple):
    """A table of bid prices, the least that a seat on a leg must earn, by time and seats left.

    A group that fits is sold to if its fare for a passenger covers the prices of its legs.
    """

    days_before: list[float]  # [stage]: its prices hold from then until the next stage
    seats_left: list[int]  # [band]: its prices hold from so many seats up to the next band
    prices: np.ndarray  # [stage, leg, band]

    def controls(self, part: Part) -> Controls:
        """Return this table as the controls of the simulator of sales."""
        seats = np.arange(part.cabin.most_seats + 1)
        return first_fit(part)._replace(
            stage_days=part.bookings.days - np.array(self.days_before, float),
            band=(np.searchsorted(self.seats_left, seats, "right") - 1).clip(0),
            bid_prices=np.array(self.prices, float, order="C"),
        )


def is_long(scenario: Scenario) -> bool:
    """Return whether the line is too large for an LP on each of thousands of departures."""
    return products_of(scenario).legs.size > _LONG_LINE


def bid_price_table(part: Part) -> BidPriceTable:
    """Compute a table of bid prices from a fitted demand, by time to departure, leg and seats left.

    Each leg is priced by itself. A *net fare* is a fare less the LP's dual prices of the trip's
    other legs. The last of x seats earns the highest net fare f at which x passengers still come:

        price(x) = ∫ P(passengers to come with a net fare over f ≥ x) df
    """
    scenario, seats = part.scenario, part.cabin.most_seats
    size, legs = scenario.type_size, scenario.type_legs
    stays = 1 - np.array([trip.cancel for trip in scenario.trips])[scenario.type_trip]
    demand = scenario.arrivals.sum(axis=0) * stays * size
    duals = pooled_lp(products_of(scenario), scenario.seats, demand)[1]
    surplus = scenario.type_price / size - legs @ duals

    starts = _stage_days(scenario)
    days = (starts + np.append(starts[1:], scenario.days)) / 2
    coming = np.array([scenario.demand_after(day) * stays for day in days])  # [stage, type]
    bands = np.unique(np.ceil(_BAND ** np.arange(np.log(seats) / np.log(_BAND) + 1e-9)))
    bands = np.union1d(bands[bands <= seats], [1]).astype(np.int64)
    free = (bands + np.append(bands[1:] - 1, seats)) / 2
    returning = [_returning(scenario, day) for day in days]

    prices = np.zeros((len(days), len(duals), len(bands)))
    for leg, dual in enumerate(duals):
        types = np.flatnonzero(legs[:, leg] & (surplus + dual > 0))
        left = free + np.outer(returning, (part.cabin.capacity[leg] - free).clip(0))
        if len(types):
            prices[:, leg] = _last_seat(scenario, types, surplus[types] + dual, coming, left)
    days_before = (scenario.days - starts).round(6)
    return BidPriceTable(days_before.tolist(), bands.tolist(), prices)


def _last_seat(
    scenario: Scenario, types: np.ndarray, fares: np.ndarray, coming: np.ndarray, left: np.ndarray
) -> np.ndarray:
    """Return the expected revenue of the last free seat on one leg, which is its bid price.

    The result and the seats `left` are [stage of the sale, band of seats left]. The request `types`
    ride the leg at these `fares`, net of their other legs' dual prices, and `coming` [stage, type]
    has the requests to come. The number of passengers is taken as normal.
    """
    order = np.argsort(-fares, kind="stable")
    types, fares, size = types[order], fares[order], scenario.type_size[types[order]]
    passengers, trip = coming[:, types] * size, scenario.type_trip[types]
    of_trip = np.array([np.bincount(trip, row)[trip] for row in passengers])
    variation = scenario.variation
    mean = passengers.cumsum(axis=1)
    variance = (passengers * (size + variation.trip**2 * of_trip)).cumsum(axis=1)
    variance += (variation.departure * mean) ** 2 + 1e-9
    steps = (np.arange(_FARE_LEVELS) + 0.5) / _FARE_LEVELS * fares[0]
    last = np.searchsorted(-fares, -steps) - 1  # the cheapest type that pays over each step
    z = (mean[:, last, None] - left[:, None] + 0.5) / np.sqrt(variance[:, last, None])
    return ndtr(z).mean(axis=1) * fares[0]


def _stage_days(scenario: Scenario) -> np.ndarray:
    """Split the sale into the stages of a table of bid prices, and return each one's first day.

    The stages expect about equal revenues, and last whole days unless the sale is short.
    """
    revenue = np.append(0, (scenario.arrivals @ scenario.type_price + 1e-9).cumsum())
    days = np.interp(np.arange(_STAGES) / _STAGES * revenue[-1], revenue, scenario.period_edges)
    before = (scenario.days - days[1:]).round(0 if scenario.days >= 10 else 3)
    return np.union1d([0.0], scenario.days - before[(before > 0) & (before < scenario.days)])


def _returning(scenario: Scenario, day: float) -> float:
    """Return the share of the seats held on `day` that cancellations will give back."""
    edges = np.linspace(0, day, 21)
    booked = -np.diff([scenario.demand_after(edge) for edge in edges], axis=0) * scenario.type_size
    cancelling = booked @ np.array([trip.cancel for trip in scenario.trips])[scenario.type_trip]
    gone = cancelling @ scenario.cancelled_by((edges[:-1] + edges[1:]) / 2, day)
    return float((cancelling.sum() - gone) / (booked.sum() - gone + 1e-9))


def mean_bid_prices(scenario: Scenario, customers: Customers, bought: np.ndarray) -> dict[str, Any]:
    """Return what one more seat on each leg is worth as the sale goes on, on average.

    `worth` is [leg, moment], over the departures that a policy sold. On each, it is the dual price
    of the LP that pools all coaches, for the seats that are free or will be given back, and the
    requests yet to come. `quiet` and `busy` are the means over the third of the departures with the
    fewest and the most requests, and `free` has the mean free seats.
    """
    prices_for, seats = leg_pricer(products_of(scenario)), scenario.seats.sum(axis=0)
    count, kinds = len(customers.starts), len(scenario.type_size)
    type_of = np.zeros((len(scenario.trips), scenario.type_size.max() + 1), np.int64)
    type_of[scenario.type_trip, scenario.type_size] = np.arange(kinds)
    sizes = customers.size
    types = type_of[customers.trip[:, 0], sizes]
    cancel_day = customers.cancel_day[np.arange(len(bought)), bought.clip(0)]
    chosen = range(0, count - 1, -(-(count - 1) // (_MOST_IF_LONG if is_long(scenario) else _MOST)))
    worth, free = np.zeros((2, len(chosen), len(_GONE), len(seats)))
    for k, departure in enumerate(chosen):
        rows = slice(*customers.starts[departure : departure + 2])
        taken = scenario.type_legs[types[rows]] * (sizes * (bought >= 0))[rows, None]
        stays = np.isinf(cancel_day[rows])
        for moment, day in enumerate(_GONE * scenario.days):
            past = customers.day[rows] < day
            free[k, moment] = seats - taken[past & (cancel_day[rows] > day)].sum(axis=0)
            left = seats - taken[past & stays].sum(axis=0) + _SPARE
            coming = np.bincount(types[rows], sizes[rows] * (stays & ~past), kinds)
            worth[k, moment] = prices_for(left, coming * 1.0)
    order = np.argsort(np.diff(customers.starts)[list(chosen)], kind="stable")
    third = max(len(order) // 3, 1)
    return {
        "days_before": (1 - _GONE) * scenario.days,
        "worth": worth.mean(axis=0).T,
        "quiet": worth[order[:third]].mean(axis=0).T,
        "busy": worth[order[-third:]].mean(axis=0).T,
        "free": free.mean(axis=0).T,
    }
