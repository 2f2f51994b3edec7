"""A line whose customers buy up or cancel, as an equivalent line whose customers do neither.

Offered nothing cheaper than class j, a group books with the chance r(j) that it buys up so far.
That offer is worth

    R(j) = r(j) · (1 − cancel(j)) · price(j)   in money, and takes
    S(j) = r(j) · (1 − cancel(j) · u)          groups' seats,

where u is the share of the cancellations that come in time to sell their seats again. Opening the
group's own class k in place of j adds S(k) − S(j) groups, at the *marginal price*
(R(k) − R(j)) / (S(k) − S(j)). The class is worth opening while the seats cost less than the least
of these. So the equivalent line has that many groups at that price, and the rest as customers of
class j. This is Fiig's marginal revenue transformation.

Its demand is the bookings that keep their seats. To match, those that will come back count as free.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from crp_gym.core.observation import Request, layout_of
from crp_gym.scenario import Scenario

_MOMENTS = 240  # equal parts of the sale, by which bookings are remembered
_SLICES = 8  # of the sale, at least, in each of which u is taken as constant
_PRIOR_WEIGHT = 1e-6  # of the scenario's demand among the bookings: it counts where there are none


@dataclass(frozen=True, eq=False, repr=False)
class EquivalentLine(Scenario):
    """A line without buy-up or cancellations that stands in for a real line with them.

    It has the real line's trips. Types of one trip and size can differ in price.

    Attributes:
        prices: [type], the marginal price; 0 where that is negative.
    """

    prices: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def type_price(self) -> np.ndarray:
        return self.prices


class Equivalence:
    """A scenario's equivalent line, and how a request and a train would look there.

    Attributes:
        line: the `EquivalentLine`.
        staying: [trip], the share of its requests that are demand on that line.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._layout = scenario, layout_of(scenario)
        self._cancel = np.array([trip.cancel for trip in scenario.trips])
        moments = np.linspace(0, scenario.days, _MOMENTS + 1)
        coming = np.array([scenario.demand_after(day) for day in moments])
        seats = scenario.type_size[:, None] * scenario.type_legs
        self._gone, self._resold = _returns(scenario, moments, coming @ seats)
        cancelling = seats * self._cancel[scenario.type_trip, None]
        self._prior = _PRIOR_WEIGHT * (coming[:-1] - coming[1:]) @ np.array([seats, cancelling])

        edges = _period_edges(scenario)
        self._buy_up = [scenario.buy_up_on(day) for day in _middles(edges)]
        self._in_time = np.interp(_middles(edges), _middles(moments), self._resold.diagonal())
        self._types: dict[tuple[int | None, float], int] = {}  # by the real type and the price
        self.line = self._build_line(edges)
        real, equivalent = (_by_trip(each) for each in (scenario, self.line))
        self.staying = np.divide(equivalent, real, out=np.ones(len(real)), where=real > 0)

    def no_bookings(self) -> np.ndarray:
        """Return a new table in which `book` records a sale's bookings, to predict cancellations.

        It is [2, moment, leg]: the seats booked in each moment, and those to be cancelled.
        """
        return self._prior.copy()

    def book(self, bookings: np.ndarray, request: Request) -> None:
        """Record an accepted request in `bookings`, from which cancellations are predicted."""
        trip, seats = self._layout.trip(request), request.size * request.legs
        cancel = self._cancel[trip] if trip >= 0 else 0.0
        bookings[:, self._moment(request.day)] += seats, seats * cancel

    def request(self, request: Request) -> Request:
        """Return the request at its marginal price, which is negative if refusing earns more."""
        if (trip := self._layout.trip(request)) < 0:
            return request._replace(type=None)
        period = self.line.period_of(request.day)
        _, price = next(self._margins(period, trip, request.size, request.price))
        return request._replace(price=price, type=self._types.get((request.type, max(price, 0.0))))

    def observation(self, bookings: np.ndarray, obs: np.ndarray, day: float) -> np.ndarray:
        """Return `obs`, counting as free the seats that should come back in time to be resold.

        Nothing says who has cancelled, or will. The bookings that were made give the share of each
        leg's taken seats that will come back.
        """
        if not self.scenario.cancels:
            return obs
        now = self._moment(day)
        booked, cancelling = bookings[:, : now + 1]
        held = booked.sum(axis=0) - self._gone[now, : now + 1] @ cancelling
        share = self._resold[now, : now + 1] @ cancelling / np.maximum(held, 1e-300)
        free = self._layout.free(obs)
        # Rounding the running total over the coaches keeps each leg's sum.
        returning = np.rint(((self.scenario.seats - free) * share).cumsum(axis=0))
        returning[1:] -= returning[:-1].copy()
        shown = obs.copy()
        shown[: free.size] = np.minimum(free + returning, self.scenario.seats).ravel()
        shown[: free.size] /= self._layout.largest_coach
        return shown

    def _moment(self, day: float) -> int:
        return min(int(day / self.scenario.days * _MOMENTS), _MOMENTS - 1)

    def _build_line(self, edges: np.ndarray) -> EquivalentLine:
        real = self.scenario
        within = [real.period_of(day) for day in _middles(edges)]
        arrivals = real.arrivals[within].T * np.diff(edges) / np.diff(real.period_edges)[within]
        demand: dict[tuple[int, float], list[float]] = {}  # [period], by real type and price
        for real_type, trip in enumerate(real.type_trip.tolist()):
            group = trip, real.type_size.item(real_type), real.type_price.item(real_type)
            for period, requests in enumerate(arrivals[real_type].tolist()):
                for share, price in self._margins(period, *group):
                    by_period = demand.setdefault((real_type, max(price, 0.0)), [0.0] * len(within))
                    by_period[period] += share * requests
        self._types.update((key, index) for index, key in enumerate(demand))
        real_types, prices = map(np.array, zip(*demand, strict=True))
        changed = {
            "trips": tuple(replace(trip, buy_up=(), cancel=0.0) for trip in real.trips),
            "type_trip": real.type_trip[real_types],
            "type_size": real.type_size[real_types],
            "period_edges": edges,
            "arrivals": np.array(list(demand.values())).T.copy(),
            "cancel_curve": (),
        }
        kept = {each.name: getattr(real, each.name) for each in fields(Scenario)}
        return EquivalentLine(**kept | changed, prices=prices)

    def _margins(
        self, period: int, trip: int, size: int, price: float
    ) -> Iterator[tuple[float, float]]:
        """Split a group that may buy up or cancel into fractions of groups that do neither.

        Yields each fraction with its marginal price, as in Fiig's marginal revenue transformation.
        The first is what selling the group its own class adds.
        """
        trips, in_time = self.scenario.trips, self._in_time.item(period)
        offers, reach = [], 1.0  # S and R of each class that it may book
        while True:
            cancel = trips[trip].cancel
            offers.append((reach * (1 - cancel * in_time), reach * (1 - cancel) * price))
            reach, trip = reach * self._buy_up[period].item(trip), self.scenario.dearer.item(trip)
            if not reach or (dearer := trips[trip].price(size)) is None:
                break
            price = dearer
        offers.append((0.0, 0.0))  # every class is closed
        own = 0
        while own < len(offers) - 1:
            seats, money = offers[own]
            margin, own = min(
                ((money - less) / (seats - fewer) if fewer < seats else -np.inf, other)
                for other, (fewer, less) in enumerate(offers[own + 1 :], own + 1)
            )
            yield max(seats - offers[own][0], 0.0), margin


@lru_cache(maxsize=4)
def equivalence_for(scenario: Scenario, fairness: str = "none") -> Equivalence | None:
    """Return a stand-in for the scenario without buy-up or cancellations, for planners to use.

    It is None if nobody buys up or cancels anyway.
    """
    if fairness != "none" and scenario.buys_up:  # nobody who fits is refused, so nobody buys up
        trips = tuple(replace(trip, buy_up=()) for trip in scenario.trips)
        scenario = replace(scenario, trips=trips)
    return Equivalence(scenario) if scenario.buys_up or scenario.cancels else None


def _returns(
    scenario: Scenario, moments: np.ndarray, coming: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the shares of cancellations that are past, and that will come in time to resell.

    Both are [now, booked], by the moment that it is now and the moment of the booking.

    Nobody is overbooked, so a seat that comes back after the train has filled up is too late for
    those whom it kept out. That time is uncertain by about the root of the busiest leg's seats. A
    seat is taken as resold with the chance 1 − exp(−m / √seats), where m is that
    leg's entry of `coming` [moment + 1, leg]: the passengers still expected.
    """
    capacity, days = scenario.seats.sum(axis=0).clip(1), _middles(moments)
    leg = (coming[0] / capacity).argmax()
    resold = -np.expm1(-coming[1:, leg] / np.sqrt(capacity[leg]))
    gone = scenario.cancelled_by(days, np.append(days, scenario.days)[:, None])
    return gone[:-1], (np.diff(gone, axis=0) * resold[:, None])[::-1].cumsum(axis=0)[::-1]


def _period_edges(scenario: Scenario) -> np.ndarray:
    """Return the scenario's period edges in days, with more cuts for buy-up and cancellations.

    They are added where the share who buy up changes, or the chance of reselling a seat.
    """
    edges = scenario.period_edges
    if not scenario.poisson:
        return edges
    for slices in {len(trip.buy_up) for trip in scenario.trips} | {_SLICES * scenario.cancels}:
        cuts = np.linspace(0, scenario.days, slices + 1)
        edges = np.union1d(edges, cuts[abs(cuts[:, None] - edges).min(axis=1) > 1e-9 * edges[-1]])
    return edges


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:]) / 2


def _by_trip(scenario: Scenario) -> np.ndarray:
    """Return [trip]: the requests expected in the whole sale."""
    return np.bincount(scenario.type_trip, scenario.arrivals.sum(axis=0), len(scenario.trips))
