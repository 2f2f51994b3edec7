"""The bookings in one coach, and a guess at which of them were cancelled.

An observation shows the seats that came back, and not who gave them up. Of the bookings that hold
just such seats, one is drawn by its chance of having been cancelled since the last request.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario

_CANDIDATES = 64  # the most bookings to weigh; among more, a random sample keeps the time linear


class Booking(NamedTuple):
    """A group that holds seats."""

    number: int  # its place among the sale's bookings
    seats: np.ndarray  # [leg]: the seats that it takes, in int64
    passengers: np.ndarray  # [leg]
    rank: int  # the place of its class by price, from 0 for the cheapest
    day: float  # on which it booked
    cancel: float  # the share of such bookings that are cancelled


class HeldBookings:
    """The bookings that a policy believes one coach to hold."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._by_seats: dict[bytes, list[Booking]] = {}

    def add(self, booking: Booking) -> None:
        """Record a group that was seated in this coach."""
        self._by_seats.setdefault(booking.seats.tobytes(), []).append(booking)

    def pop_cancelled(
        self, returned: np.ndarray, days: tuple[float, float], rng: np.random.Generator
    ) -> list[Booking]:
        """Remove and return bookings that explain the seats `returned` [leg] between two days."""
        returned, cancelled = returned.astype(np.int64), []
        while returned.any() and (alike := self._largest_within(returned)):
            places = [
                (bookings, k)
                for bookings in alike
                for k in (
                    range(len(bookings))
                    if len(bookings) <= _CANDIDATES
                    else rng.integers(len(bookings), size=_CANDIDATES).tolist()
                )
            ]
            places.sort(key=lambda place: place[0][place[1]].number)
            chance = self._chance_of_cancelling([bookings[k] for bookings, k in places], days)
            bookings, k = places[rng.choice(len(places), p=chance / chance.sum())]
            cancelled.append(bookings.pop(k))
            returned -= cancelled[-1].seats
        return cancelled

    def _largest_within(self, returned: np.ndarray) -> list[list[Booking]]:
        """Return the lists of equal bookings that explain the most of the `returned` seats."""
        if exact := self._by_seats.get(returned.tobytes()):
            return [exact]
        within = [
            bookings
            for bookings in self._by_seats.values()
            if bookings and (bookings[0].seats <= returned).all()
        ]
        most = max((bookings[0].seats.sum() for bookings in within), default=0)
        return [bookings for bookings in within if bookings[0].seats.sum() == most]

    def _chance_of_cancelling(
        self, bookings: list[Booking], days: tuple[float, float]
    ) -> np.ndarray:
        """Return each booking's chance of being cancelled between two days. None is quite 0."""
        booked, cancel = np.array([(each.day, each.cancel) for each in bookings]).T
        before, now = (cancel * self._scenario.cancelled_by(booked, day) for day in days)
        return (now - before).clip(0) / (1 + 1e-9 - before) + 1e-12
