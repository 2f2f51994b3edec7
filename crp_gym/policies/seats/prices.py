"""What each gap of a seat is worth, by the LP of Zhu, Liu, Wang and Wang ("Assign-to-Seat", 2023).

The LP counts passengers, as if each travelled alone. It has a row for each gap [u, v] of a cabin:

    maximise    Σ fare(p) · sold(p)
    such that   sold as [u, v]  +  split from [u, v]  −  made by splits  ≤  count[u, v]
                0 ≤ sold(p) ≤ demand(p)

A split cuts one gap in two at any station between its ends, free of charge. A gap's worth is its
row's dual price, averaged over several futures of the demand. In a network, a trip whose legs are
not next to each other takes a gap for each of its stretches.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from crp_gym.errors import InputError, UnsupportedError
from crp_gym.policies.lookahead.demand_samples import build_demand_samples, measure_capacity
from crp_gym.scenario import Scenario
from crp_gym.solvers.highs import Matrix, Row
from crp_gym.solvers.products import product_labels, products_of
from crp_gym.solvers.seating import for_kernels

from .gaps import stretches

FUTURES = 8  # of the coming demand, by default
_MOST_COLUMNS = 15_000  # they grow with the cube of the legs. This allows a line of about 40 legs

# With each count less a half, a dual price is the worth of the last gap, and not of one more. A
# count of 0 would leave its price arbitrary, so it is a little more.
_HALF_A_GAP = 0.5
_NEARLY_NO_GAP = 0.01
_RARE = 0.25  # passengers. Demand is in whole ones, but rounding would lose a product this rare
_BATCH_ROWS = 90  # a call of HiGHS costs more than a tiny LP does, so several futures share one
# Every weight is 1 or -1, so presolve, scaling and exact edge weights cost more than they save.
_SMALL_LP = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}


class GapPrices:
    """Prices each *gap*, a run of legs on which one seat is free, by the dual of an LP.

    The object never changes, and each solve starts afresh, so copies of a policy share it.

    Args:
        line: the demand to plan for.
        futures: how many samples of the coming demand the prices are averaged over.
    """

    def __init__(self, line: Scenario, futures: int = FUTURES) -> None:
        if futures < 1:
            raise InputError(f"futures must be 1 or more, not {futures}.")
        if not can_price(line):
            raise UnsupportedError(
                f"{line.name} has {len(line.legs)} legs and {len(line.trips):,} trips, so the LP "
                f"of its gaps needs {_columns(line):,} columns, over the limit of "
                f"{_MOST_COLUMNS:,}. Use a policy that chooses coaches, such as resolve."
            )
        self.line = line
        # A quarter of the samples are stretched. Those made the prices worse, and are left out.
        self._samples = build_demand_samples(line, futures + (futures - 1) // 3, nobody=0.0)
        stations = len(line.legs) + 1
        self.shape = (int(line.class_cabin.max()) + 1, stations, stations)  # of counts and prices
        self._gaps = np.nonzero(np.triu(np.ones(self.shape), 1))
        self._rows, self._gains = self._model()

    def __deepcopy__(self, memo: dict[int, object]) -> "GapPrices":
        return self

    def worth(self, counts: np.ndarray, day: float, seen: np.ndarray) -> np.ndarray:
        """Return [cabin, u, v]: the marginal value of a seat that is free from leg u to v − 1.

        `counts` [cabin, u, v] is how many such gaps the train has.

        `seen` [trip] counts the requests up to `day`, from which a varying demand is learnt.
        """
        gaps, requests = (each.astype(float).tobytes() for each in (counts[self._gaps], seen))
        return _remembered_worth(self, gaps, day, requests)

    def _model(self) -> tuple[list[Row], np.ndarray]:
        """Return the LP's rows without their limits, and each column's revenue.

        The columns that sell a product come first, and then those that split a seat's free legs.
        """
        line = self.line
        _, types = product_labels(line.type_legs, line.type_price, line.type_size, line.type_trip)
        cabins, routes = line.class_cabin[line.type_class[types]], line.type_legs[types]
        columns = [  # each lists the gaps that it uses or makes, with their weights
            [((cabin, u, v), 1) for u, v in stretches(legs)]
            for cabin, legs in zip(cabins, routes, strict=True)
        ]
        for cabin in range(self.shape[0]):
            for u, cut, v in itertools.combinations(range(self.shape[1]), 3):
                columns.append([((cabin, u, v), 1), ((cabin, u, cut), -1), ((cabin, cut, v), -1)])
        entries: dict[tuple[int, ...], dict[int, int]] = {
            gap: {} for gap in zip(*self._gaps, strict=True)
        }
        for column, uses in enumerate(columns):
            for gap, weight in uses:
                entries[gap][column] = weight
        gains = np.zeros(len(columns))
        gains[: len(types)] = line.type_price[types] / line.type_size[types]
        rows = [Row(np.array(list(row)), np.array(list(row.values()))) for row in entries.values()]
        return rows, gains

    def _demand(self, day: float, seen: np.ndarray) -> np.ndarray:
        """Return [sample, product]: samples of the passengers still to come after `day`."""
        # The kernel writes to these parts of the samples, which must stay as they are.
        written: tuple[str, ...] = ("products", "sale", "expected", "grid", "shares", "asked")
        written += ("room", "capacity", "widest", "pooled")
        scratch = {name: getattr(self._samples, name).copy() for name in written}
        samples = self._samples._replace(seen=seen, **scratch)
        measure_capacity(samples, for_kernels(self.line.seats), day)
        demand = samples.shares[: samples.usual] * samples.products["coming"]
        return np.where(demand.mean(axis=0) < _RARE, demand, np.rint(demand))

    def _solve(self, counts: np.ndarray, day: float, seen: np.ndarray) -> np.ndarray:
        """Solve the LP for each sample of future demand, and return its mean dual prices.

        The samples are solved in batches, and each batch starts from the last one's solution.
        """
        demand, columns = self._demand(day, seen), len(self._gains)
        most = max(_BATCH_ROWS // len(self._rows), 1)
        batch = max(size for size in range(1, most + 1) if len(demand) % size == 0)
        lp = Matrix(-np.tile(self._gains, batch), 0, np.inf, False)
        lp.set_options(_SMALL_LP)
        limits = np.maximum(counts - _HALF_A_GAP, _NEARLY_NO_GAP)
        lp.add(
            Row(row.columns + copy * columns, row.weights, upper=limit)
            for copy in range(batch)
            for row, limit in zip(self._rows, limits, strict=True)
        )
        upper, prices = np.full((batch, columns), np.inf), list[np.ndarray]()
        for futures in np.split(demand, len(demand) // batch):
            upper[:, : demand.shape[1]] = futures
            lp.set_bounds(np.zeros(upper.size), upper.ravel())
            lp.solve()
            prices.extend(lp.row_prices().reshape(batch, -1))
        worth = np.zeros(self.shape)
        worth[self._gaps] = np.mean(prices, axis=0)
        worth.setflags(write=False)
        return worth


def can_price(line: Scenario) -> bool:
    """Return whether the LP for this line's seats is small enough to solve during a sale."""
    return _columns(line) <= _MOST_COLUMNS


def _columns(line: Scenario) -> int:
    """Return the number of columns in the LP that prices this line's seats.

    It has one for each product, and in each cabin one for each way to split a run of free legs.
    """
    splits = math.comb(len(line.legs) + 1, 3) * (int(line.class_cabin.max()) + 1)
    return splits + len(products_of(line).fare)


@lru_cache(maxsize=16)
def _remembered_worth(prices: GapPrices, counts: bytes, day: float, seen: bytes) -> np.ndarray:
    """Return the LP's prices of seats, cached so that copies of a policy solve a request once."""
    return prices._solve(np.frombuffer(counts), day, np.frombuffer(seen).copy())
