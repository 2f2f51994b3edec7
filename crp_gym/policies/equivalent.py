"""A line whose customers buy up or cancel, as an equivalent line whose customers do neither.

Offered nothing cheaper than class j, a group books with the chance r(j) that it buys up so far,
and keeps the booking with the chance 1 − cancel(j). That offer is worth

    S(j) = r(j) · (1 − cancel(j))  groups on board,    R(j) = S(j) · price(j)  in money

Opening the group's own class k in place of j adds S(k) − S(j) groups, at the *marginal price*
(R(k) − R(j)) / (S(k) − S(j)). The class is worth opening while the seats cost less than the least
of these. So the equivalent line has that many groups at that price, and the rest as customers of
class j. This is the marginal revenue transformation (Fiig, Isler, Hopperstad and Belobaba, 2010).

Its demand is the bookings that stay. To match, the seats that will come back count as free.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from crp_gym.core.observation import Request, layout_of
from crp_gym.scenario import Scenario

_MOMENTS = 240  # equal parts of the sale, by which bookings are remembered
_PRIOR_WEIGHT = 1e-6  # of the scenario's demand among them: it counts only where there are none


@dataclass(frozen=True, eq=False, repr=False)
class EquivalentLine(Scenario):
    """It has the real line's trips. Types of one trip and size can differ in price.

    Attributes:
        prices: [type], the marginal price; 0 where that is negative.
        real_type: [type], the real line's type whose groups it stands for.
    """

    prices: np.ndarray = field(default_factory=lambda: np.zeros(0))
    real_type: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

    @cached_property
    def type_price(self) -> np.ndarray:
        return self.prices


@lru_cache(maxsize=4)
def equivalent_line(scenario: Scenario) -> EquivalentLine:
    """The line on which to plan for `scenario`."""
    edges = scenario.period_edges
    if scenario.poisson:  # cut where a share of buy-up changes
        slices = {len(trip.buy_up) for trip in scenario.trips}
        cuts = np.concatenate([np.linspace(0, scenario.days, n + 1) for n in slices])
        apart = abs(cuts[:, None] - edges).min(axis=1) > 1e-9 * scenario.days
        edges = np.union1d(edges, cuts[apart])
    days = _middles(edges)
    period = [scenario.period_of(day) for day in days]
    part = np.diff(edges) / np.diff(scenario.period_edges)[period]
    arrivals = scenario.arrivals[period] * part[:, None]
    buy_ups, regime = np.unique(
        [scenario.buy_up_on(day) for day in days], axis=0, return_inverse=True
    )

    demand: dict[tuple[int, float], np.ndarray] = {}  # [period], by the real type and the price
    groups = zip(
        scenario.type_trip.tolist(),
        scenario.type_size.tolist(),
        scenario.type_price.tolist(),
        strict=True,
    )
    for real, group in enumerate(groups):
        for each, buy_up in enumerate(buy_ups):
            during = arrivals[:, real] * (regime.ravel() == each)
            for share, price in _margins(scenario, buy_up, *group):
                key = real, max(price, 0.0)
                demand[key] = demand.get(key, 0.0) + share * during
    real_type, prices = map(np.array, zip(*demand, strict=True))
    changed = {
        "trips": tuple(replace(trip, buy_up=(), cancel=0.0) for trip in scenario.trips),
        "type_trip": scenario.type_trip[real_type],
        "type_size": scenario.type_size[real_type],
        "period_edges": edges,
        "arrivals": np.column_stack(list(demand.values())),
        "cancel_curve": (),
    }
    kept = {each.name: getattr(scenario, each.name) for each in fields(Scenario)}
    return EquivalentLine(**kept | changed, prices=prices, real_type=real_type)


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:]) / 2


def _margins(
    scenario: Scenario, buy_up: np.ndarray, trip: int, size: int, price: float
) -> Iterator[tuple[float, float]]:
    """A group as shares of groups that neither buy up nor cancel, each with its marginal price.

    The first is what selling it its own class adds. `buy_up` is [trip], the shares of the day.
    """
    offers, reach = [], 1.0  # S and R of each class that it may book
    while True:
        stays = reach * (1 - scenario.trips[trip].cancel)
        offers.append((stays, stays * price))
        reach, trip = reach * buy_up[trip], scenario.dearer[trip]
        if not reach or (dearer := scenario.trips[trip].price(size)) is None:
            break
        price = dearer
    offers.append((0.0, 0.0))  # every class is closed
    own = 0
    while own < len(offers) - 1:
        stays, pays = offers[own]
        margins = [
            ((pays - other_pays) / (stays - other) if other < stays else -np.inf, index)
            for index, (other, other_pays) in enumerate(offers[own + 1 :], own + 1)
        ]
        margin, own = min(margins)
        yield max(stays - offers[own][0], 0.0), float(margin)


class Equivalence:
    """Shows a real sale as it would stand on the equivalent `line`.

    Attributes:
        staying: [trip], the share of its requests that are demand on that line.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.line = scenario, equivalent_line(scenario)
        self.staying = 1 - np.array([trip.cancel for trip in scenario.trips])
        self._layout = layout_of(scenario)
        keys = zip(self.line.real_type.tolist(), self.line.prices.tolist(), strict=True)
        self._types: dict[tuple[int | None, float], int] = {key: k for k, key in enumerate(keys)}
        self._buy_up = [scenario.buy_up_on(day) for day in _middles(self.line.period_edges)]
        edges = np.linspace(0, scenario.days, _MOMENTS + 1)
        self._days = _middles(edges)
        asking = -np.diff([scenario.demand_after(day) for day in edges], axis=0)
        seats = scenario.type_size[:, None] * scenario.type_legs * _PRIOR_WEIGHT
        cancel = 1 - self.staying[scenario.type_trip]
        self._prior = np.array([asking @ seats, (asking * cancel) @ seats])
        self._booked = self._prior.copy()  # [all or those that will be cancelled, moment, leg]

    def clear(self) -> None:
        self._booked[:] = self._prior

    def book(self, request: Request) -> None:
        """Remember a real request that was accepted."""
        trip, moment = self._layout.trip(request), self.scenario.slice_of(request.day, _MOMENTS)
        seats = request.size * request.legs
        self._booked[0, moment] += seats
        self._booked[1, moment] += seats * (1 - self.staying[trip] if trip >= 0 else 0.0)

    def request(self, request: Request) -> Request:
        """The request at its marginal price, which is negative where refusing it earns more."""
        if (trip := self._layout.trip(request)) < 0:
            return request._replace(type=None)
        buy_up = self._buy_up[self.line.period_of(request.day)]
        _, price = next(_margins(self.scenario, buy_up, trip, request.size, request.price))
        return request._replace(price=price, type=self._types.get((request.type, max(price, 0.0))))

    def observation(self, obs: np.ndarray, day: float) -> np.ndarray:
        """`obs` with the seats counted as free that later cancellations are expected to return.

        Nothing says who has cancelled, or will. The bookings that were made give the share of each
        leg's taken seats that will come back.
        """
        if not self.scenario.cancels:
            return obs
        so_far = self.scenario.slice_of(day, _MOMENTS) + 1
        booked, cancelling = self._booked[:, :so_far]
        gone = self.scenario.cancelled_by(self._days[:so_far], day)
        held = booked.sum(axis=0) - gone @ cancelling
        share = (1 - gone) @ cancelling / np.maximum(held, 1e-300)
        free = self._layout.free(obs)
        # Rounding the running total over the coaches keeps each leg's sum.
        returning = np.rint(((self.scenario.seats - free) * share).cumsum(axis=0))
        free = np.minimum(free + np.diff(returning, axis=0, prepend=0), self.scenario.seats)
        shown = obs.copy()
        shown[: free.size] = free.ravel() / self._layout.largest_coach
        return shown


def equivalence_for(scenario: Scenario, fairness: str) -> Equivalence | None:
    """None where the line is its own equivalent."""
    if fairness != "none" and scenario.buys_up:  # nobody who fits is refused, so nobody buys up
        trips = tuple(replace(trip, buy_up=()) for trip in scenario.trips)
        scenario = replace(scenario, trips=trips)
    return Equivalence(scenario) if scenario.buys_up or scenario.cancels else None
