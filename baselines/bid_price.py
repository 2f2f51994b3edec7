"""The classic bid-price control."""

import numpy as np

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.lines import Forecast
from crp_gym.solvers import Groups, pooled_lp, products_of, seats_needed, with_cabin_legs

from .baseline import Baseline, Coaches
from .ordering import first_in, narrowest_first


class BidPrice(Baseline):
    """Accept a group that pays its legs' LP dual prices, which are refreshed a few times.

    Where demand varies, a refresh uses the requests seen so far, unless `learn` is false.
    """

    rules = default_under = ("none",)
    plans = True

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        refreshes: int = 5,
        learn: bool = True,
        behaviour: bool = True,
    ) -> None:
        super().__init__(scenario, fairness, behaviour)
        if refreshes < 1:
            raise InputError(f"refreshes must be 1 or more, not {refreshes}.")
        self.refreshes, self.learns = refreshes, learn and bool(scenario.variation)
        self.order = narrowest_first(self.line)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.stage = -1
        self.by_route: dict[bytes, list[float]] = {}  # [coach]: the bids of these legs together

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        line = self.line
        stage = min(int(request.day / line.days * self.refreshes), self.refreshes - 1)
        if stage != self.stage:
            coming = line.demand_after(request.day)
            if self.learns:
                coming = Forecast(line, self.seen, request.day).remaining
            self.bids = _bid_prices(line, coaches.free, coming * line.type_size)
            self.stage, self.by_route = stage, {}
        if (coach := first_in(self.order, coaches)) is None:
            return None
        if (bids := self.by_route.get(route := request.legs.tobytes())) is None:
            bids = self.by_route[route] = (self.bids @ request.legs).tolist()
        pays = request.price * (1 + 1e-6) >= seats_needed(request.size) * bids[coach]
        return coach if pays else None


def _bid_prices(line: Scenario, free: np.ndarray, passengers: np.ndarray) -> np.ndarray:
    """Return [coach, leg]: what a seat costs in the pooled LP of `passengers` [type] to come.

    Where coaches differ in their classes, the LP also has a row for each cabin's legs, and a seat
    costs the prices of all the cabins that it is in.
    """
    products = products_of(line)
    if not line.has_cabins:
        return np.tile(pooled_lp(products, free, passengers)[1], (len(free), 1))
    types, is_open = Groups(line.type_legs, line.type_size), line.open_coaches[line.type_class]
    seats, (legs, size) = with_cabin_legs(free, types, is_open)
    by_type = products._replace(
        legs=legs, fare=line.type_price / size, of_type=np.arange(len(size))
    )
    in_cabin = with_cabin_legs(np.ones_like(free), types, is_open)[0]
    prices = in_cabin * pooled_lp(by_type, seats, passengers)[1]
    return prices.reshape(len(free), -1, len(line.legs)).sum(axis=1)
