"""A booking system that keeps its own seat counts, and asks a policy about each request.

python examples/booking_system.py
"""

import gymnasium as gym

import crp_gym


class Departure:
    """The seats of one train on one day."""

    def __init__(self, line: crp_gym.Scenario, policy: str = "resolve") -> None:
        self.line, self.free = line, line.seats.copy()  # [coach, leg]
        # A policy learns from the requests that it is shown, so each departure has its own.
        self.policy = crp_gym.make_policy(policy, gym.make("CRP-v0", scenario=line))
        self.policy.reset(seed=0)

    def book(
        self, origin: str, destination: str, size: int, fare_class: str, days_before: float
    ) -> int | None:
        """The group's coach, or None if it is turned away."""
        obs, mask = crp_gym.encode(
            self.line,
            self.free,
            origin=origin,
            destination=destination,
            size=size,
            fare_class=fare_class,
            day=self.line.days - days_before,
        )
        coach = self.policy.act(obs, mask)  # also when nothing fits: that too shows the demand
        if coach == self.line.coaches:
            return None
        stop = self.line.stations.index
        self.free[coach, stop(origin) : stop(destination)] -= size
        return coach


if __name__ == "__main__":
    train = Departure(crp_gym.load_scenario("intercity"))
    for request in [
        ("C", "G", 2, "flex", 89),
        ("C", "G", 2, "saver", 89),
        ("C", "G", 2, "saver", 1),
    ]:
        coach = train.book(*request)
        print(*request, "->", "turned away" if coach is None else f"coach {coach}")
