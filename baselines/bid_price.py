"""The classic bid-price control."""

from crp_gym import InputError, Scenario
from crp_gym.core import Request
from crp_gym.lines import Forecast
from crp_gym.solvers import pooled_lp, products_of

from .baseline import Baseline, Coaches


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
        self.products = products_of(self.line)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.stage = -1
        self.by_route: dict[bytes, float] = {}  # the sum of the bids, by the bytes of the legs

    def choose(self, request: Request, coaches: Coaches) -> int | None:
        line = self.line
        stage = min(int(request.day / line.days * self.refreshes), self.refreshes - 1)
        if stage != self.stage:
            coming = line.demand_after(request.day)
            if self.learns:
                coming = Forecast(line, self.seen, request.day).remaining
            self.bids = pooled_lp(self.products, coaches.free, coming * line.type_size)[1]
            self.stage, self.by_route = stage, {}
        if (bid := self.by_route.get(route := request.legs.tobytes())) is None:
            bid = self.by_route[route] = float(self.bids @ request.legs)
        if request.price * (1 + 1e-6) >= request.size * bid:
            return coaches.first_fit()
        return None
