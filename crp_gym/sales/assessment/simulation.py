"""The simulated departures of a train's parts, and what each way of selling earns on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crp_gym.policies.seat_control import Controls, Customers, sell
from crp_gym.requests import Requests
from crp_gym.runtime.progress import progress_bar
from crp_gym.sales.fitting.part import Part

from .control_variates import ControlVariates, varying
from .gain import Mean, Regression, gain_of, weighted_sum
from .posterior import possible_departures, spread_evenly
from .tickets import first_fit, tickets_of, todays_rules

DEMANDS = 120
_PLAYED, _MEASURED = 100_000, 5_000_000  # requests: for each policy, and for the control variates

Bought = list[np.ndarray]  # for each part, [request]: the ask at which it was sold, or -1


@dataclass(frozen=True)
class Sample:
    """The departures of one part that the policies play."""

    part: Part
    episodes: list[Requests]
    customers: Customers  # the same requests
    regression: Regression  # which carries a figure over from these to many more


class Simulation:
    """Departures from many possible demands, for each part of a train.

    Args:
        episodes: about how many each policy is to play; None chooses by the line's size.
        effort: scales that choice, and the number of departures that are not played.
    """

    def __init__(
        self,
        parts: list[Part],
        episodes: int | None,
        rng: np.random.Generator,
        progress: bool,
        effort: float = 1.0,
    ) -> None:
        kinds = len({part.kind for part in parts})
        requests = sum(part.weight * part.scenario.expected_requests for part in parts) + 20
        if episodes is None:
            episodes = int(np.clip(effort * _PLAYED / requests, 60 * kinds, 1200))
        each = max(-(-episodes // kinds // DEMANDS), 3)
        assumed = spread_evenly(DEMANDS, rng)
        # Each assumption gets a slope. Too few demands would be fitted exactly, with no error.
        fewest = 4 + 2 * max(len(varying(part, assumed[0])) for part in parts)
        played = max(episodes // kinds // each, fewest)
        measured = min(effort * _MEASURED / DEMANDS / requests / kinds, episodes / 2, 100)
        measured = max(int(measured), 12, each)
        self.demands, self.episodes = DEMANDS, kinds * played * each

        self.samples = []
        with progress_bar("Drawing possible demands", DEMANDS * len(parts), 0, progress) as advance:
            for part in parts:
                variates, measures, lists, firsts = ControlVariates(part), [], [], []
                drawn = possible_departures(part.scenario, part, assumed, measured, rng)
                for number, (listed, customers) in enumerate(drawn):
                    measures.append(variates.of(customers, assumed[number]))
                    if number < played:
                        starts = customers.starts[: each + 1]
                        rows = np.split(np.arange(starts[-1]), starts[1:-1])
                        lists += [listed[departure] for departure in rows]
                        firsts.append(
                            Customers(starts, *(x[: starts[-1]].copy() for x in customers[1:]))
                        )
                    advance(1)
                regression = Regression(np.array(measures), played, each)
                self.samples.append(Sample(part, lists, _joined(firsts), regression))
        self.first_fit = self.sold_under([first_fit(part) for part in parts])
        self.today = self.sold_under([todays_rules(part) for part in parts])

    def sold_under(self, controls: list[Controls]) -> Bought:
        """With these controls for each part, and the first coach with room."""
        pairs = zip(self.samples, controls, strict=True)
        return [sell(each.part.inventory, each.customers, rules) for each, rules in pairs]

    def revenue(self, bought: Bought) -> float:
        """Of a departure, under a typical demand."""
        return self._mean(self._earned(bought)).typical

    def gain(self, bought: Bought, over: Bought) -> dict[str, Any]:
        """Of one way of selling `over` another, with its intervals."""
        base = self._earned(over)
        extra = [mine - theirs for mine, theirs in zip(self._earned(bought), base, strict=True)]
        return gain_of(self._mean(extra), self._mean(base))

    def gain_by_part(self, bought: Bought, over: Bought) -> list[dict[str, Any]]:
        """The same for a departure of each part."""
        return [
            gain_of(each.regression.mean(mine - base), each.regression.mean(base))
            for each, mine, base in zip(
                self.samples, self._earned(bought), self._earned(over), strict=True
            )
        ]

    def seats_filled(self, bought: Bought) -> float:
        """In percent of all seats on all legs."""
        filled, seats = [], 0.0
        for each, sold in zip(self.samples, bought, strict=True):
            tickets, scenario = tickets_of(each.customers, sold), each.part.scenario
            legs = np.diff(scenario.trip_ends).ravel()[tickets.trip]
            filled.append(np.bincount(tickets.departure, tickets.size * legs, tickets.departures))
            seats += each.part.weight * scenario.seats.sum()
        return float(np.clip(100 * self._mean(filled).typical / seats, 0, 100))

    def _earned(self, bought: Bought) -> list[np.ndarray]:
        pairs = zip(self.samples, bought, strict=True)
        return [tickets_of(each.customers, sold).revenue for each, sold in pairs]

    def _mean(self, values: list[np.ndarray]) -> Mean:
        pairs = zip(self.samples, values, strict=True)
        return weighted_sum((each.part.weight, each.regression.mean(x)) for each, x in pairs)


def _joined(batches: list[Customers]) -> Customers:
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
