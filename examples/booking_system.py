"""A booking system that keeps its own seat counts, and asks a policy about each request.

python examples/booking_system.py
"""

from collections.abc import Sequence
from typing import NamedTuple

import gymnasium as gym

import crp_gym


class Booking(NamedTuple):
    coach: int
    legs: slice
    size: int
    fare_class: str


class Departure:
    """The seats of one train on one day."""

    def __init__(self, line: crp_gym.Scenario, policy: str = "resolve") -> None:
        self.line, self.free = line, line.seats.copy()  # [coach, leg]
        self.customers = 0
        # A policy learns from the requests that it is shown, so each departure has its own.
        self.policy = crp_gym.make_policy(policy, gym.make("CRP-v0", scenario=line))
        self.policy.reset(seed=0)

    def book(
        self, origin: str, destination: str, size: int, classes: Sequence[str], days_before: float
    ) -> Booking | None:
        """Sell the first of the `classes` that the group asks for in turn, or turn it away."""
        number, self.customers = self.customers, self.customers + 1
        for fare_class in classes:
            obs, mask = crp_gym.encode(
                self.line,
                self.free,
                origin=origin,
                destination=destination,
                size=size,
                fare_class=fare_class,
                day=self.line.days - days_before,
                number=number,  # the same for each class, so that the group counts once
            )
            coach = self.policy.act(obs, mask)  # also when nothing fits: that too shows the demand
            if coach < self.line.coaches:
                legs = slice(*map(self.line.stations.index, (origin, destination)))
                self.free[coach, legs] -= size
                return Booking(coach, legs, size, fare_class)
        return None

    def cancel(self, booking: Booking) -> None:
        """Give the seats back. The policy sees that in `free`, at the next request."""
        self.free[booking.coach, booking.legs] += booking.size


if __name__ == "__main__":
    train = Departure(crp_gym.load_scenario("regional"))
    for request in [
        ("Aston", "Ely", 2, ["flex"], 59),
        ("Aston", "Ely", 2, ["saver"], 3),  # so late, most who are refused pay for flex
        ("Aston", "Ely", 4, ["saver", "flex"], 2),
        ("Brill", "Derry", 1, ["flex"], 1),
    ]:
        booking = train.book(*request)
        answer = f"coach {booking.coach}, {booking.fare_class}" if booking else "turned away"
        print(*request, "->", answer)
        if booking and booking.size == 4:
            train.cancel(booking)
