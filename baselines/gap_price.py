"""Pricing the free stretches of each seat."""

from crp_gym import Scenario
from crp_gym.policies import SeatController, SeatPlanner, SeatView

_TIE = 1e-6  # a cost this close to the price is the LP's rounding, and the group is accepted


class GapPrice(SeatController):
    """Give a group the seats that lose least, if it pays for their gaps (with seat numbers only).

    A *gap* is a longest stretch of legs on which one seat is free. An LP prices each gap, on
    average over `futures` samples of the coming demand: by default from 8 on a long line to 32 on
    a small train. Where demand varies, those follow the requests seen so far. The group also pays
    for any seats that it leaves in runs too short for other groups.
    """

    def __init__(
        self,
        scenario: Scenario,
        fairness: str = "none",
        together: str | None = None,
        futures: int | None = None,
    ) -> None:
        super().__init__(scenario, fairness, together)
        self.planner = SeatPlanner(scenario, fairness, self.together, futures, sets_prices=True)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.planner.reset()

    def choose(self, view: SeatView) -> int | None:
        self.planner.see(view)
        if not view.firsts.any():
            return None
        choice = self.planner.choose(view, view.firsts)
        cost = max(choice.gap_cost + choice.waste, 0.0)
        if view.may_reject and self.planner.revenue(view) < cost * (1 - _TIE):
            return None
        self.planner.book(view)
        return choice.first_seat
