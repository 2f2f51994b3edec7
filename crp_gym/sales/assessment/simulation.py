"""The simulated departures of a train's parts, and what each way of selling earns on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crp_gym.policies.seat_control import Controls, Customers, Inventory, sell
from crp_gym.requests import Requests
from crp_gym.runtime.progress import progress_bar
from crp_gym.sales.fitting.part import Part

from .control_variates import ControlVariates, varying
from .gain import Mean, Regression, gain_of, weighted_sum
from .posterior import Assumed, possible_departures, spread_evenly
from .tickets import departure_of, fares_lost, first_fit, tickets_of, todays_rules

DEMANDS = 120  # drawn from the fit's uncertainty: three of them lie in each 2.5% tail
# The effort is set so that an assessment takes a minute or two on any line.
_PLAYED, _MEASURED = 100_000, 5_000_000  # requests: for each policy, and for the control variates
_EPISODES = 60, 1200  # played by default: the fewest for each kind, and the most in all
_MEASURED_EACH = 12, 100  # departures of each demand that get control variates: fewest and most
_OVERHEAD = 20  # starting a departure costs as much as so many requests

# What one way of selling sold. By the part's name, [request]: the ask that got seats, or -1.
Bought = dict[str, np.ndarray]


@dataclass(frozen=True)
class Sample:
    """The simulated departures that the policies sell, for one cabin on one kind of departure."""

    part: Part
    episodes: list[Requests]
    customers: Customers  # the same requests
    regression: Regression  # which carries a figure over from these to many more

    @cached_property
    def today(self) -> np.ndarray:
        """The outcome of each request under the railway's present rules.

        An entry is how many classes the group buys up before it gets seats, or -1 if it gets none.
        """
        return sell(self.part.inventory, self.customers, todays_rules(self.part))

    def earned(self, bought: np.ndarray, recapture: float) -> np.ndarray:
        """Return each departure's revenue from the sales `bought`, allowing for other trains.

        A share `recapture` of the groups left without seats take another of the railway's trains.
        What those trains then earn more than under today's rules is added.
        """
        revenue = tickets_of(self.customers, bought).revenue
        moved = fares_lost(self.customers, bought) - fares_lost(self.customers, self.today)
        return revenue + recapture * np.bincount(departure_of(self.customers), moved, len(revenue))


@dataclass(frozen=True)
class Simulation:
    """A train's simulated departures under many draws of its demand, and the means over them.

    It has a `Sample` of departures for each part: one cabin on one kind of departure.
    """

    samples: list[Sample]
    demands: int  # how many were drawn
    recapture: float  # the share of refused groups who take another of the railway's trains

    def only(self, parts: Iterable[Part]) -> "Simulation":
        """Return the simulation of just these cabins and kinds of departure, with new weights."""
        names = {part.name for part in parts}
        return replace(self, samples=[each for each in self.samples if each.part.name in names])

    @cached_property
    def weights(self) -> list[float]:
        """The weight of each of `samples` in a mean: how common its kind of departure is."""
        return kind_weights([each.part for each in self.samples])

    @property
    def episodes(self) -> int:
        """How many departures each policy plays. The cabins of one departure count once."""
        return sum({each.part.kind: len(each.episodes) for each in self.samples}.values())

    @property
    def today(self) -> Bought:
        """The sales that the railway's present rules make on the simulated departures."""
        return {each.part.name: each.today for each in self.samples}

    @cached_property
    def first_fit(self) -> Bought:
        """What first fit sells, which tries the coaches in the order in which they are listed."""
        return self.sold(lambda part: (part.inventory_as_listed, first_fit(part)))

    def sold(self, system: Callable[[Part], tuple[Inventory, Controls]]) -> Bought:
        """Sell the simulated departures by fixed rules, and return the outcome of each request.

        `system` gives the coaches, and the limits or bid prices, for a cabin and kind of departure.
        """
        bought = {}
        for each in self.samples:
            inventory, controls = system(each.part)
            bought[each.part.name] = sell(inventory, each.customers, controls)
        return bought

    def revenue(self, bought: Bought) -> float:
        """Return a departure's mean revenue from these sales, under a typical demand."""
        return self._mean(self._earned(bought)).typical

    def gain(self, bought: Bought, over: Bought) -> dict[str, Any]:
        """Return the mean gain of one way of selling `over` another, with its intervals."""
        return gain_of(self._mean(self._extra(bought, over)), self._mean(self._earned(over)))

    def percent_earning_less(self, bought: Bought) -> float:
        """Return the percentage of departures on which these sales earn less than today's."""
        by_kind: dict[str, Any] = {}
        weights: dict[str, float] = {}
        extras = self._extra(bought, self.today)
        for each, weight, extra in zip(self.samples, self.weights, extras, strict=True):
            by_kind[each.part.kind] = by_kind.get(each.part.kind, 0) + extra
            weights[each.part.kind] = weight
        return 100 * float(sum(weights[k] * (x < -1e-6).mean() for k, x in by_kind.items()))

    def seats_filled(self, bought: Bought) -> float:
        """Return the load factor: the seats taken, in percent of all seats on all legs."""
        filled, seats = [], 0.0
        for each, weight in zip(self.samples, self.weights, strict=True):
            tickets = tickets_of(each.customers, bought[each.part.name])
            legs = each.part.bookings.trip_legs.sum(axis=1)[tickets.trip]
            filled.append(np.bincount(tickets.departure, tickets.size * legs, tickets.departures))
            seats += weight * each.part.cabin.seats.sum()
        return float(np.clip(100 * self._mean(filled).typical / seats, 0, 100))

    def _earned(self, bought: Bought) -> list[np.ndarray]:
        """Return the revenue of every simulated departure, in an array for each cabin and kind.

        It allows for the refused groups who take another of the railway's trains.
        """
        return [each.earned(bought[each.part.name], self.recapture) for each in self.samples]

    def _extra(self, bought: Bought, over: Bought) -> list[np.ndarray]:
        """Return how much more the sales `bought` earn than the sales `over`, on every departure.

        There is an array for each cabin and kind of departure.
        """
        pairs = zip(self._earned(bought), self._earned(over), strict=True)
        return [mine - theirs for mine, theirs in pairs]

    def _mean(self, values: list[np.ndarray]) -> Mean:
        """Estimate the mean of a figure, such as revenue, for a departure of the whole train.

        `values` has an array [departure] for each cabin and kind of departure. Cabins are added up,
        and kinds are weighted by how common they are.
        """
        terms = zip(self.weights, self.samples, values, strict=True)
        return weighted_sum((weight, each.regression.mean(x)) for weight, each, x in terms)


def kind_weights(parts: list[Part]) -> list[float]:
    """Return for each part how common its kind of departure is, among the kinds in `parts`."""
    total = sum({part.kind: part.weight for part in parts}.values())
    return [part.weight / total for part in parts]


class _Sizes(NamedTuple):
    """How many departures the policies sell, and how many get only their control variates."""

    demands: int  # the first so many demands are played
    played: int  # departures of each of those
    measured: int  # departures of every demand that get control variates


def simulate(
    parts: list[Part],
    rng: np.random.Generator,
    *,
    episodes: int | None,
    recapture: float,
    progress: bool,
    effort: float = 1.0,
) -> Simulation:
    """Draw the departures for the policies to sell, under many demands from the fit's posterior.

    `episodes` is about how many each policy is to sell, and None chooses by the line's size.
    `effort` scales that choice, and the number of further departures that are drawn only for their
    control variates.
    """
    assumed, samples = spread_evenly(DEMANDS, rng), []
    sizes = _sizes(parts, episodes, effort, assumed[0])
    with progress_bar("Drawing possible demands", DEMANDS * len(parts), 0, progress) as advance:
        for part in parts:
            variates, measures, lists, batches = ControlVariates(part), [], [], []
            drawn = possible_departures(part.scenario, part, assumed, sizes.measured, rng)
            for number, (listed, customers) in enumerate(drawn):
                measures.append(variates.of(customers, assumed[number]))
                if number < sizes.demands:
                    starts = customers.starts[: sizes.played + 1]
                    lists += [
                        listed[rows] for rows in np.split(np.arange(starts[-1]), starts[1:-1])
                    ]
                    columns = (column[: starts[-1]].copy() for column in customers[1:])
                    batches.append(Customers(starts, *columns))
                advance(1)
            regression = Regression(np.array(measures), sizes.demands, sizes.played)
            samples.append(Sample(part, lists, _joined(batches), regression))
    return Simulation(samples, DEMANDS, recapture)


def _sizes(parts: list[Part], episodes: int | None, effort: float, assumed: Assumed) -> _Sizes:
    """Decide how many departures to simulate for each kind of departure and draw of the demand.

    Each policy is to sell about `episodes` in all. More are drawn for their control variates.
    """
    kinds, expected = (
        len({part.kind for part in parts}),
        [p.scenario.expected_requests for p in parts],
    )
    requests = float(np.dot(kind_weights(parts), expected)) + _OVERHEAD
    if episodes is None:
        episodes = int(np.clip(effort * _PLAYED / requests, _EPISODES[0] * kinds, _EPISODES[1]))
    played = max(-(-episodes // kinds // DEMANDS), 3)
    # Each assumption gets a slope. Too few demands would be fitted exactly, with no error.
    fewest = 4 + 2 * max(len(varying(part, assumed)) for part in parts)
    measured = min(effort * _MEASURED / DEMANDS / requests / kinds, episodes / 2, _MEASURED_EACH[1])
    measured = max(int(measured), _MEASURED_EACH[0], played)
    return _Sizes(max(episodes // kinds // played, fewest), played, measured)


def _joined(batches: list[Customers]) -> Customers:
    """Concatenate batches of departures, padding those whose groups can buy up fewer times."""
    asks = max(batch.trip.shape[1] for batch in batches)

    def by_ask(name: str, fill: float) -> np.ndarray:
        columns = [getattr(batch, name) for batch in batches]
        pads = [((0, 0), (0, asks - column.shape[1])) for column in columns]
        return np.vstack(
            [np.pad(*pair, constant_values=fill) for pair in zip(columns, pads, strict=True)]
        )

    return Customers(
        starts=np.append(0, np.hstack([np.diff(batch.starts) for batch in batches]).cumsum()),
        size=np.hstack([batch.size for batch in batches]),
        day=np.hstack([batch.day for batch in batches]),
        trip=by_ask("trip", -1),
        price=by_ask("price", 0),
        cancel_day=by_ask("cancel_day", np.inf),
    )
