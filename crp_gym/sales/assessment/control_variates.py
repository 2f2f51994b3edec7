"""Quick figures for a departure, from which a policy's gain on it can be predicted closely.

They cost a hundredth of playing a policy, so they are taken on many more departures:

- first fit's revenue;
- its shortfall from the pooled LP of the same requests or, on a long line, from selling by a table
  of bid prices;
- what today's way of selling adds to it, where that is other than first fit;
- what was assumed of buy-up and of undated cancellations, where that varies.
"""

import numpy as np

from crp_gym.policies.seat_control import Customers, sell
from crp_gym.sales.fitting.part import Part
from crp_gym.scenario import Scenario
from crp_gym.solvers.products import products_of
from crp_gym.solvers.simplex import build_simplex, solve

from .bid_prices import bid_price_table, is_long
from .posterior import Assumed
from .tickets import departure_of, first_fit, sold_under, tickets_of, todays_rules

FIRST_FIT, SHORTFALL = range(2)  # the first two columns


class ControlVariates:
    """Computes cheap figures that predict a policy's gain on a simulated departure.

    They serve as control variates, which lower the variance of the estimated mean gain.
    """

    def __init__(self, part: Part) -> None:
        self._part = part
        self._table = bid_price_table(part).controls(part) if is_long(part.scenario) else None

    def of(self, customers: Customers, assumed: Assumed) -> np.ndarray:
        """Return the control variates of these departures, as [departure, variate], in money.

        The first is first fit's revenue, and the second its shortfall from an LP bound (on a large
        line, from selling by bid prices). Where they apply, the effects of today's rules and coach
        order follow, and what was `assumed` of buying up and of the timing of cancellations.
        """
        part = self._part
        earned = sold_under(first_fit(part), part, customers).revenue
        if self._table is None:
            columns = [earned, pooled_values(part.scenario, customers) - earned]
        else:
            columns = [earned, sold_under(self._table, part, customers).revenue - earned]
        if part.cabin.rules:
            columns.append(sold_under(todays_rules(part), part, customers).revenue - earned)
        if part.cabin.short_coaches_first:
            as_listed = sell(part.inventory_as_listed, customers, first_fit(part))
            columns.append(tickets_of(customers, as_listed).revenue - earned)
        money = np.full(len(earned), part.bookings.price.sum() / part.bookings.departures)
        return np.column_stack(columns + [each * money for each in varying(part, assumed)])


def varying(part: Part, assumed: Assumed) -> list[float]:
    """Return the `assumed` values that vary between draws of the demand, as control variates.

    Those are the buy-up shares if a range was stated, and the lateness of undated cancellations.
    """
    buy_up = list(assumed.buy_up) if part.buy_up[0] < part.buy_up[1] else []
    return buy_up + [assumed.lateness] * part.cancellations.timing_assumed


def pooled_values(scenario: Scenario, customers: Customers) -> np.ndarray:
    """Return an upper bound on each departure's revenue, from an LP that pools all coaches' seats.

    Each group counts at the most that it would pay.
    """
    products, size = products_of(scenario), customers.size
    # A group that buys up may have a size that its new trip lacks. Any of its products will do.
    product = np.zeros((len(scenario.trips), scenario.type_size.max() + 1), np.int64)
    product[scenario.type_trip] = products.of_type[:, None]
    product[scenario.type_trip, scenario.type_size] = products.of_type

    kept = customers.price * ((customers.trip >= 0) & np.isinf(customers.cancel_day))
    at = np.arange(len(size)), kept.argmax(axis=1)
    shape = len(customers.starts) - 1, len(products.fare)
    cells = departure_of(customers) * shape[1] + product[customers.trip[at], size]
    passengers = np.bincount(cells, size * (kept[at] > 0), shape[0] * shape[1]).astype(float)
    lp, seats = build_simplex(products.legs, products.fare), scenario.seats.sum(axis=0) * 1.0
    return np.array([solve(lp, 0, seats, row) for row in passengers.reshape(shape)])
