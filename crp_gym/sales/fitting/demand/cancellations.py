"""How many bookings are cancelled, and when."""

from typing import NamedTuple

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings

_SLICES = 8  # of the time from booking to departure
_FEWEST = 20  # dated cancellations, to show a curve
_SKEW = 3.0  # without dates, the share cancelled by then is (time gone) ** (1/3 to 3)


class Cancellations(NamedTuple):
    """How many of a log's bookings were cancelled in each class, and how long after booking."""

    booked: np.ndarray  # [class]: bookings
    cancelled: np.ndarray  # [class]: of those
    timing: np.ndarray | None  # [slice] of the time to departure; None if too few have a date

    @classmethod
    def of(cls, bookings: Bookings) -> "Cancellations":
        """Count the cancellations among these bookings."""
        booked, cancelled = (
            np.bincount(bookings.fare_class, rows, len(bookings.classes))
            for rows in (~bookings.refused | ~bookings.stands, ~bookings.stands)
        )
        dated = np.isfinite(bookings.cancel_day)
        if dated.sum() < max(_FEWEST, cancelled.sum() / 2):
            return cls(booked, cancelled, None)
        # Where the log gives whole days, the last of them lasts until the train leaves.
        half = bookings.resolution / 2
        waited = (bookings.cancel_day - bookings.day)[dated] + half
        gone = waited / (bookings.days - bookings.day[dated] + 2 * half + 1e-9)
        return cls(booked, cancelled, np.histogram(gone.clip(0, 1), _SLICES, (0, 1))[0])

    @property
    def shares(self) -> np.ndarray:
        """The share of each class's bookings that were cancelled."""
        return self.cancelled / np.maximum(self.booked, 1)

    @property
    def timing_assumed(self) -> bool:
        """Whether some bookings were cancelled, but too few have a date to show when."""
        return self.timing is None and bool(self.cancelled.any())

    def draw(self, lateness: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw from the posterior each class's chance of cancelling, and when cancellations come.

        Where too few have a date, `lateness` from 0 to 1 sets their timing: 0.5 is an even spread.
        """
        shares = rng.beta(self.cancelled + 0.5, self.booked - self.cancelled + 0.5)
        if self.timing is None:
            curve = np.diff(np.linspace(0, 1, _SLICES + 1) ** _SKEW ** (2 * lateness - 1))
        else:
            curve = rng.dirichlet(self.timing + 0.5)
        return shares * (self.cancelled > 0), curve
