"""Following one sale with seat numbers: its demand, its gap prices and its choices of seats."""

import numpy as np

from crp_gym.core.observation import layout_of
from crp_gym.scenario import Scenario

from ..counting import RequestCounter
from ..equivalent import equivalence_for
from .gaps import count_gaps, stretches
from .placement import Choice, build_placement, choose_seats
from .prices import FUTURES, GapPrices, can_price
from .view import SeatView

# A sale of n requests renews its prices about `_RENEWALS` · √n times, most often towards its end.
# These were chosen on episodes from seed 1,000,000, for about a millisecond a request.
_RENEWALS = 3.0
_RENEWALS_TO_PLACE = 0.5  # where the prices only place groups, fresher ones gained nothing
_SHORT_LINE, _FEW_SEATS = 10, 80  # in legs, and in seats
_MUCH = 0.25  # it also renews them when the free seats have changed by this share


class SeatPlanner:
    """Chooses seats by the prices of gaps, for `gap-price` and for policies that choose coaches.

    Call `see` for every request, `choose` where seats are wanted, and `book` when they are sold.
    The prices depend on `see` and `book` alone, so leaving out `choose` changes no later choice.
    Where customers buy up or cancel, it plans on the equivalent line on which they do not.

    Args:
        scenario: the train and its demand.
        fairness: as in the environment.
        together: as in the environment.
        futures: the samples of the coming demand behind each price. By default from 8 on a long
            line to 32 on a small train.
        sets_prices: whether the prices are to decide who is accepted. Then a line too large for the
            LP is refused. Otherwise seats are there chosen by the other losses in `placement.py`.
    """

    def __init__(
        self,
        scenario: Scenario,
        fairness: str,
        together: str,
        futures: int | None = None,
        *,
        sets_prices: bool = False,
    ) -> None:
        self._equivalence = equivalence = equivalence_for(scenario, fairness)
        self._line = line = equivalence.line if equivalence else scenario
        self._layout = layout_of(scenario)
        usual_futures, self._renewals = _effort(line, sets_prices and fairness == "none")
        futures = usual_futures if futures is None else futures
        self._prices = GapPrices(line, futures) if sets_prices or can_price(line) else None
        self._placement = build_placement(line, together)
        self._counter = RequestCounter(scenario, equivalence.staying if equivalence else None)
        self.reset()

    def reset(self) -> None:
        """Forget the last sale."""
        self._counter.clear()
        self._worth = np.zeros(self._placement.group_worth.shape)
        self._worth.setflags(write=False)
        self._stage, self._free_then = -1, 0  # when the prices were last renewed
        self._unsolved: tuple[np.ndarray, float, np.ndarray] | None = None  # the LP's inputs then
        if self._equivalence:
            self._bookings = self._equivalence.no_bookings()

    def see(self, view: SeatView) -> None:
        """Count the request on show, whether or not it fits, and renew the prices if it is time."""
        request, first = view.request, self._counter.previous is None
        self._counter.count(request, first and not self._layout.is_empty(view.coach_obs))
        stage = int(self._renewals * np.sqrt(self._line.demand_after(request.day).sum()))
        free = int(np.count_nonzero(view.free))
        if stage != self._stage or abs(free - self._free_then) > _MUCH * self._free_then:
            self._stage, self._free_then = stage, free
            self._unsolved = self._gaps(view), request.day, self._counter.seen.copy()

    def revenue(self, view: SeatView) -> float:
        """Return what accepting adds: the price, net of cancellations and of buying up."""
        equivalence = self._equivalence
        return (equivalence.request(view.request) if equivalence else view.request).price

    def choose(self, view: SeatView, firsts: np.ndarray) -> Choice:
        """Return the seats for the current request that cost later requests least.

        `firsts` marks the seats at which the group may begin, and is some of `view.firsts`.
        """
        if self._prices and self._unsolved:
            self._worth, self._unsolved = self._prices.worth(*self._unsolved), None
        group = view.request.legs, view.request.size
        return choose_seats(self._placement, self._worth, view.free, *group, firsts)

    def book(self, view: SeatView) -> None:
        """Note that the request on show was accepted."""
        if self._equivalence:
            self._equivalence.book(self._bookings, view.request)

    def _gaps(self, view: SeatView) -> np.ndarray:
        """Count the *gaps* [cabin, u, v]: the runs of legs u to v − 1 on which a seat is free.

        It includes those that cancellations are expected to open.
        """
        line, counts = self._line, np.zeros(self._worth.shape)
        count_gaps(view.free, line.coach_cabin[line.seat_map.coach], counts)
        if self._equivalence:
            later = self._equivalence.observation(self._bookings, view.coach_obs, view.request.day)
            returning = self._layout.free(later) - self._layout.free(view.coach_obs)
            for cabin, of_cabin in enumerate(counts):
                by_leg = returning[line.coach_cabin == cabin].sum(axis=0)
                for seat in range(by_leg.max()):  # as few and as long gaps as can make up these
                    of_cabin[tuple(stretches(by_leg > seat).T)] += 1
        return counts


def _effort(line: Scenario, decides: bool) -> tuple[int, float]:
    """Return how many demand samples to price seats with, and how often to renew the prices.

    `decides` says whether the prices also decide who is accepted, and not only where they sit.
    """
    if not decides:
        return FUTURES, _RENEWALS_TO_PLACE
    if len(line.legs) > _SHORT_LINE:  # each solve takes long
        return FUTURES, _RENEWALS * _SHORT_LINE / len(line.legs)
    more = min(max(_FEW_SEATS / line.seat_map.edges.item(-1), 1), 4)  # each gap counts for more
    return round(2 * FUTURES * more**0.5), _RENEWALS * more
