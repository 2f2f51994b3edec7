"""What a way of selling sold, as the rows that an export would show."""

from typing import NamedTuple

import numpy as np

from crp_gym.policies.seat_control import NO_LIMIT, Controls, Customers, no_controls, sell
from crp_gym.sales.fitting.part import Part


class Tickets(NamedTuple):
    """The bookings that were not cancelled, in order of departure and of sale."""

    departures: int
    departure: np.ndarray  # [ticket]
    trip: np.ndarray  # [ticket]: in the class that it bought
    size: np.ndarray  # [ticket]
    price: np.ndarray  # [ticket]
    day: np.ndarray  # [ticket]

    @property
    def revenue(self) -> np.ndarray:
        """The revenue of each departure's tickets."""
        return np.bincount(self.departure, self.price, self.departures)


def tickets_of(customers: Customers, bought: np.ndarray) -> Tickets:
    """Return the tickets that were sold and not cancelled, given the outcome of each request.

    `bought` [request] is how many classes the group bought up to get seats, or -1 if it got none.
    """
    rows = np.flatnonzero(bought >= 0)
    rows = rows[np.isinf(customers.cancel_day[rows, bought[rows]])]
    at = rows, bought[rows]
    return Tickets(
        departures=len(customers.starts) - 1,
        departure=departure_of(customers)[rows],
        trip=customers.trip[at],
        size=customers.size[rows],
        price=customers.price[at],
        day=customers.day[rows],
    )


def sold_under(controls: Controls, part: Part, customers: Customers) -> Tickets:
    """Simulate selling to the `customers` under these limits or bid prices; return the tickets.

    The coaches are filled in the order that the railway uses today.
    """
    return tickets_of(customers, sell(part.inventory, customers, controls))


def fares_lost(customers: Customers, bought: np.ndarray) -> np.ndarray:
    """Return for each request the revenue that was lost by giving it no seats.

    That is the price of the class that it asked for first, which it would pay on another train. It
    is 0 for a group that got seats, or that would have cancelled.
    """
    return np.asarray(customers.price[:, 0] * (bought < 0) * np.isinf(customers.cancel_day[:, 0]))


def departure_of(customers: Customers) -> np.ndarray:
    """Return [request]: the number of the departure that it asks for."""
    lengths = np.diff(customers.starts)
    return np.repeat(np.arange(len(lengths)), lengths)


def first_fit(part: Part) -> Controls:
    """Return the simulator's settings for first fit, which sells to every group that fits."""
    return no_controls(part.inventory)


def todays_rules(part: Part) -> Controls:
    """Return the simulator's settings for today's booking limits and closing days, as stated."""
    bookings, rules, controls = part.bookings, part.cabin.rules, first_fit(part)
    fare_class = bookings.trips[:, 2]
    for each, days in rules.advance.items():
        last_moment = bookings.moment_after(bookings.days - days)
        controls.last_day[fare_class == each] = last_moment * bookings.days
    limits = np.full((len(bookings.classes), len(bookings.stations) - 1), NO_LIMIT)
    for each, most in rules.limits.items():
        limits[bookings.rank[each]] = most
    return controls._replace(rank=bookings.rank[fare_class], limits=limits)
