"""The policies that accept whatever fits, in their versions with seat numbers."""

from .controller import SeatController
from .view import SeatView


class FirstSeat(SeatController):
    """Seat each group from the first seat that can take it."""

    def choose(self, view: SeatView) -> int | None:
        return int(view.firsts.argmax()) if view.firsts.any() else None


class RandomSeat(SeatController):
    """Seat each group from a random seat that can take it."""

    def choose(self, view: SeatView) -> int | None:
        firsts = view.firsts.nonzero()[0]
        return int(self.rng.choice(firsts)) if len(firsts) else None
