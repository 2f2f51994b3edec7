"""Estimating the demand for each trip from its sales, and from how long it was on sale.

The sale is cut into equal periods, called *slices*. Groups of a size ask for a trip at the rate

    rate(trip, slice) · share(trip, size) · D(departure) · T(departure, trip)

where D and T are random multipliers with a mean of 1: how busy the departure is, and how busy the
trip is on it. The log counts the groups only while the trip is on sale. The four terms are updated
in turn until all settle.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.scenario import Variation

from .curves import LOOSE, Curves, Quadratic, Shapes, weigh_shapes
from .on_sale import OnSale
from .sharing import differs
from .siblings import borrowed
from .spread import (
    Spread,
    clear_variation,
    departure_factors,
    draw_variation,
    fit_spread,
    trip_factors,
)

_ROUNDS, _STEPS = 4, 15  # the shapes and the spread are fitted once a round
_BLIND = 0.02  # a slice counts as unseen if it was on sale for less than this share of its time
# The standard deviation that each unseen fifth of the sale adds to a log rate:
_OF_TRIP, _OF_LINE, _OF_UNSEEN_CLASS = 0.2, 0.05, 0.2  # tuned with benchmarks/sales.py
_WILDEST = 3.0  # a drawn log rate stays within this of the estimate


class Demand(NamedTuple):
    """The distribution of a departure's requests by trip, time and size, refused ones included."""

    rates: np.ndarray  # [trip, slice]: requests a departure
    shares: np.ndarray  # [trip, size]: of its requests
    variation: Variation  # between departures


class Estimate:
    """A Bayesian fit of the demand to sales, which show it only while each trip was on sale.

    The sale is split into `slices` equal periods, and each trip has a request rate in each.
    """

    def __init__(self, bookings: Bookings, on_sale: OnSale, slices: int) -> None:
        self.bookings, self.on_sale, self.slices = bookings, on_sale, slices
        self._class = bookings.trips[:, 2]
        departures, trips, sizes = on_sale.until.shape
        in_slice = np.minimum(bookings.moment * slices, slices - 1).astype(np.int64)
        self._by_slice = self._count(bookings.trip, in_slice, (trips, slices))
        self._by_size = self._count(bookings.trip, bookings.size_index, (trips, sizes))
        self.counts = self._count(bookings.departure, bookings.trip, (departures, trips))

        sold = np.bincount(bookings.trip, minlength=trips)
        self._offset = np.log(np.maximum(sold, 0.5) / departures / slices)[:, None]
        self.rates = np.exp(self._offset).repeat(slices, axis=1)
        self.shares = np.tile(_normalised(self._by_size.sum(axis=0) + 0.5), (trips, 1))
        self.spread = Spread()
        self.busyness = np.ones(departures)  # [departure]: D, with a mean of 1
        self._posteriors: dict[Shapes, Curves] = {}
        self._lift = np.zeros_like(self.rates)
        self._exposure = self._time_on_sale()
        self._selling = self._slices_with_demand()
        self._solve()
        self._centre = np.log(self.rates) - self._offset  # of the posterior, before `level_off`

    def _count(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Cross-tabulate the bookings that were made while their trip counts as on sale.

        `rows` and `columns` give each booking's cell, such as its trip and its group size.
        """
        cells = (rows * shape[1] + columns)[self.on_sale.counted]
        return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)

    def _solve(self) -> None:
        """Fit each departure's demand level, the request rates and the group sizes, in turn.

        The updates are repeated until the rates settle.
        """
        shapes = LOOSE
        for round in range(_ROUNDS):
            if round:
                self.spread = fit_spread(self.counts, self._expected(), self.spread)
                self._shapes = weigh_shapes(self._seen, self._class)
                shapes = max(self._shapes, key=self._shapes.__getitem__)
            for step in range(_STEPS):
                before = self.rates
                factors = departure_factors(self.spread, self.counts, self._expected())
                self.busyness = factors / factors.mean()
                self._update_rates(shapes)
                if step % 3 == 0:
                    self._update_shares()
                    self._exposure = self._time_on_sale()
                if step and np.abs(self.rates - before).sum() < 1e-4 * before.sum():
                    break

    def _time_on_sale(self) -> np.ndarray:
        """Return the share of each period of the sale for which each trip was on sale.

        The result is [departure, trip, period], averaged over the sizes of group.
        """
        ends = self.on_sale.until * self.slices
        each = [((ends - k).clip(0, 1) * self.shares).sum(axis=2) for k in range(self.slices)]
        return np.stack(each, axis=2)

    def _slices_with_demand(self) -> np.ndarray:
        """Return a mask [trip, period of the sale] that is false where demand is taken to be zero.

        That is where the trip's whole class sold nothing although 10 or more sales were expected,
        and in the periods that follow if it never sold again.
        """
        time = self._exposure.sum(axis=0)
        usual = self._by_slice.sum(axis=1) / np.maximum(time.sum(axis=1), 1e-9)
        sold, expected = (self._of_class(x) for x in (self._by_slice, usual[:, None] * time))
        selling = (sold > 0) | (expected < 10)
        for k in range(1, self.slices):  # nor does demand that has ended return unseen
            selling[:, k] &= selling[:, k - 1] | (sold[:, k:].sum(axis=1) > 0)
        return selling

    def _of_class(self, values: np.ndarray) -> np.ndarray:
        """Return for each trip the sum of `values` [trip, ...] over all the trips of its class."""
        total = np.zeros((self._class.max() + 1, *values.shape[1:]))
        np.add.at(total, self._class, values)
        return total[self._class]

    def _expected(self) -> np.ndarray:
        """Return the sales that are expected at average demand, as [departure, trip]."""
        return np.einsum("dtk,tk->dt", self._exposure, self.rates * self._selling)

    @property
    def sales_ratio(self) -> np.ndarray:
        """For each departure, the ratio of its sales to those expected at average demand.

        Unlike `busyness`, it is not shrunk towards 1.
        """
        return (self.counts.sum(axis=1) + 0.5) / (self._expected().sum(axis=1) + 0.5)

    @property
    def factors(self) -> np.ndarray:
        """How many times its usual demand each trip had on a departure, as [departure, trip]."""
        column = self.busyness[:, None]
        return column * trip_factors(self.spread, self.counts, column * self._expected())

    def _update_rates(self, shapes: Shapes) -> None:
        """Take one Newton step on each trip's log request rate in each period of the sale.

        The random multiplier of a trip's demand on each departure is integrated out.
        """
        means = self._exposure * (self.rates * self._selling) * self.busyness[:, None, None]
        total = means.sum(axis=2)
        weights = trip_factors(self.spread, self.counts, total)
        fitted = np.einsum("dt,dtk->tk", weights, means)
        shared = means * (self.spread.trip * weights / (1 + self.spread.trip * total))[:, :, None]
        precision = fitted[:, :, None] * np.eye(self.slices)
        precision -= shared.transpose(1, 2, 0) @ means.transpose(1, 0, 2)
        # `rates` are means, which lie half a variance above the centre of the log rates.
        now = np.log(self.rates) - self._offset - self._lift
        pull = self._by_slice - fitted + np.einsum("tij,tj->ti", precision, now)
        self._seen = Quadratic(precision, pull)
        curves = self._curves = Curves(self._seen, self._class, shapes)
        self._lift = np.minimum(curves.variance / 2, 0.5)
        step = (curves.mean - now).clip(-1.5, 1.5)
        self.rates = np.exp((now + step + self._lift).clip(-20, 12) + self._offset)

    def requests_by(self, moments: np.ndarray) -> np.ndarray:
        """Return how many requests each trip expects from the opening of sales until `moments`.

        `moments` are shares of the sale, as [departure, trip, size], and the result has that shape.
        Each entry counts groups of all sizes, at average demand.
        """
        rates = self.rates * self._selling
        position = moments * self.slices
        whole = np.minimum(position.astype(np.int64), self.slices - 1)
        trip = np.arange(len(rates))[:, None]
        return (rates.cumsum(axis=1) - rates)[trip, whole] + (position - whole) * rates[trip, whole]

    def _update_shares(self) -> None:
        """Refit each trip's distribution of group sizes.

        It is the whole line's, unless the sizes of its class or its own clearly differ.
        """
        chances = np.einsum("dt,dts->ts", self.factors, self.requests_by(self.on_sale.until))
        counts = self._by_size
        overall = _normalised((counts.sum(axis=0) + 1e-3) / (chances.sum(axis=0) + 1e-3))
        if not counts.sum(axis=0).all():  # a size that was sold only in doubtful times
            sold = np.bincount(self.bookings.size_index, minlength=len(overall))
            overall = _normalised(np.where(counts.any(axis=0), overall, _normalised(sold + 1e-3)))
        self.overall_shares = overall
        for fare_class in np.unique(self._class):
            trips = np.flatnonzero(self._class == fare_class)
            shared = _own_shares(counts[trips].sum(axis=0), chances[trips].sum(axis=0), overall)
            self.shares[trips] = _own_shares(counts[trips], chances[trips], shared)

    def level_off(self, trips: np.ndarray) -> None:
        """Stop the request rates of the masked `trips` from rising once their class has closed.

        Rules close a cheap class while its sales still grow, and that growth seldom lasts.
        """
        for k in range(1, self.slices):
            blind = trips & self.unseen_in_class[:, k]
            self.rates[blind, k] = self.rates[blind, k - 1 : k + 1].min(axis=1)

    def expected_by(self, moments: np.ndarray) -> np.ndarray:
        """Return each trip's expected requests until `moments`, summed over the log's departures.

        `moments` are shares of the sale, as [departure, trip, size].
        """
        return np.einsum("dt,dts,ts->t", self.factors, self.requests_by(moments), self.shares)

    @cached_property
    def unseen(self) -> np.ndarray:
        """A mask [trip, period of the sale] of where sales cannot show the demand.

        There may be demand there, but the trip was hardly ever on sale.
        """
        return (self._exposure.mean(axis=0) < _BLIND) & self._selling

    @cached_property
    def unseen_in_class(self) -> np.ndarray:
        """A mask [trip, period of the sale] of where no trip of its class shows the demand.

        All of them were hardly ever on sale then.
        """
        return self._of_class(~self.unseen) == 0

    @cached_property
    def _while_closed(self) -> np.ndarray:
        """For each trip, the requests expected after it went off sale, summed over departures.

        This is before the correction by the other classes between its stations.
        """
        until = self.on_sale.until
        return self.expected_by(np.ones_like(until)) - self.expected_by(until)

    @cached_property
    def _borrowed(self) -> np.ndarray:
        """The factor [trip] that corrects each trip's estimated demand for its time off sale.

        It moves that demand towards what the other classes between the same stations suggest.
        """
        rates = self.rates * self._selling + 1e-12
        variance = self._curves.variance_of_mean(_normalised(rates))
        return borrowed(self.bookings.trips, rates.sum(axis=1), variance)

    @cached_property
    def turned_away(self) -> np.ndarray:
        """The mean number of requests [trip] that a departure lost while the trip was off sale."""
        asked = self._while_closed * self._borrowed
        late = np.bincount(self.bookings.trip[~self.on_sale.counted], minlength=len(asked))
        return np.maximum(asked - late, 0) / self.bookings.departures

    @cached_property
    def demand(self) -> Demand:
        """The best estimate of the demand, with that which was turned away."""
        variation = clear_variation(self.spread, self.counts, self._expected())
        unseen = self._while_closed / (self._while_closed + self.counts.sum(axis=0) + 1e-12)
        level = 1 + unseen * (self._borrowed - 1)
        return Demand(self.rates * self._selling * level[:, None], self.shares, variation)

    @cached_property
    def _sizes_by_class(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts from which each class's distribution of group sizes is drawn.

        The first array is [class, size]: the groups seen, plus one. The second has each trip's row
        in it.
        """
        _, first, row = np.unique(self._class, return_index=True, return_inverse=True)
        return self._of_class(self._by_size)[first] + 1, row

    @cached_property
    def _finally_expected(self) -> np.ndarray:
        """The sales [departure, trip] that the finished fit expects, kept for the draws."""
        return self._expected()

    def draw(self, rng: np.random.Generator) -> Demand:
        """Draw a demand from the posterior: request rates, group sizes and their variation."""
        shapes = list(self._shapes)[rng.choice(len(self._shapes), p=list(self._shapes.values()))]
        if shapes not in self._posteriors:
            self._posteriors[shapes] = Curves(self._seen, self._class, shapes)
        change = self._posteriors[shapes].draw(rng) - self._centre
        scale = (5 / self.slices) ** 0.5
        of_class = rng.normal(0, _OF_UNSEEN_CLASS, (self._class.max() + 1, self.slices))
        blind = rng.normal(0, _OF_TRIP, change.shape) + rng.normal(0, _OF_LINE, self.slices)
        blind = blind * self.unseen + of_class[self._class] * self.unseen_in_class
        change += scale * blind.cumsum(axis=1)
        # These departures may have been busier or quieter than most.
        others = max(self.bookings.departures - 1, 1)
        change += (self.spread.departure / others) ** 0.5 * rng.standard_t(max(others, 2))
        seen, row = self._sizes_by_class
        mix = (rng.gamma(seen) / seen)[row]
        return Demand(
            self.demand.rates * np.exp(change.clip(-_WILDEST, _WILDEST)),
            _normalised(self.shares * mix),
            draw_variation(self.spread, self.counts, self._finally_expected, rng),
        )


def _own_shares(counts: np.ndarray, chances: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Return shares of group sizes: the `shared` ones, unless the `counts` clearly differ.

    `chances` [..., size] weighs each size by the requests expected while it was on sale.
    """
    expected = _normalised(shared * chances + 1e-300) * counts.sum(axis=-1, keepdims=True)
    own = shared * np.where(expected >= 1, counts / np.maximum(expected, 1), 1)
    return np.where(differs(counts, expected)[..., None], _normalised(own), shared)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)
