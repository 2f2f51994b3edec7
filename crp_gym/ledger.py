"""Who is in the train as a list of requests is decided, for rules and for seat numbers."""

import heapq
import math

import numpy as np

from .customers import asks_of
from .requests import Request, Requests, build_request
from .rule import Seated, Train
from .scenario import Scenario


class Ledger:
    """Tracks which groups are booked in which coach during one episode, for rules and seat numbers.

    `seat` adds a booking, and `release_before` removes the cancelled ones.

    A request is known by its `number` in the list. `buy_ups` is how often it has been refused and
    has asked again, which settles its class, its price and whether it cancels.
    """

    def __init__(self, scenario: Scenario, requests: Requests) -> None:
        self._scenario, self._requests = scenario, requests
        self._ladder, _, self._cancel_day = asks_of(scenario, requests)
        self._seated: dict[int, Seated] = {}
        self._leaving: list[tuple[float, int]] = []  # a heap of days of cancellation, and numbers

    def request(self, number: int, buy_ups: int = 0) -> Request:
        """Return one request of the list, as it stands after so many `buy_ups`."""
        listed = self._requests
        return build_request(
            self._scenario,
            (listed.origin.item(number), listed.destination.item(number)),
            size=listed.size.item(number),
            fare_class=self._ladder.fare_class.item(number, buy_ups),
            price=self._ladder.price.item(number, buy_ups),
            number=number,
            day=listed.day.item(number),
        )

    def seat(self, number: int, buy_ups: int, coach: int) -> None:
        """Record that the request of this `number` is booked in `coach`, and note when it cancels.

        `buy_ups` is how many fare classes the group moved up before it was accepted.
        """
        self._seated[number] = Seated(self.request(number, buy_ups), coach)
        if (day := self._cancel_day.item(number, buy_ups)) < math.inf:
            heapq.heappush(self._leaving, (day, number))

    def release_before(self, number: int) -> dict[int, Seated]:
        """Take out the bookings that are cancelled before this request, and return them by number.

        A `number` past the last request is the end of the sale.
        """
        days = self._requests.day
        day, gone = days.item(number) if number < len(days) else math.inf, {}
        while self._leaving and self._leaving[0][0] <= day:
            leaver = heapq.heappop(self._leaving)[1]
            gone[leaver] = self._seated.pop(leaver)
        return gone

    def train(self, number: int, free: np.ndarray) -> Train:
        """Return the train as this request finds it, given its `free` seats [coach, leg]."""
        return Train(free, self._requests.day.item(number), tuple(self._seated.values()))
