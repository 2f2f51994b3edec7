"""The problem in plain Python. It shares no code with the package."""

import math
from functools import cache
from typing import NamedTuple


def groups_of(requests):
    columns = requests.legs.tolist(), requests.size.tolist(), requests.price.tolist()
    return [
        (tuple(leg for leg, rides in enumerate(legs) if rides), size, price)
        for legs, size, price in zip(*columns, strict=True)
    ]


def empty_train(scenario):
    return tuple(map(tuple, scenario.seats.tolist()))


def fitting(free, group):
    legs, size, _ = group
    return [c for c, coach in enumerate(free) if all(coach[leg] >= size for leg in legs)]


def seated(free, group, coach):
    legs, size, _ = group
    after = tuple(seats - size * (leg in legs) for leg, seats in enumerate(free[coach]))
    return (*free[:coach], after, *free[coach + 1 :])


def legal_actions(free, group, fairness):
    coaches = fitting(free, group) if group else []
    return coaches if coaches and fairness != "none" else [*coaches, len(free)]


@cache
def packable(free, groups):
    return not groups or any(
        packable(seated(free, groups[0], c), groups[1:]) for c in fitting(free, groups[0])
    )


def strictly_accepted(free, groups):
    aboard, accepted = (), []
    for group in groups:
        accepted.append(packable(free, (*aboard, group)))
        aboard += (group,) * accepted[-1]
    return accepted


def best_revenue(free, groups, fairness):
    """By full enumeration."""
    if fairness == "strict":
        return sum(
            g[2] for g, ok in zip(groups, strictly_accepted(free, groups), strict=True) if ok
        )

    @cache
    def best(free, i):
        if i == len(groups):
            return 0
        return max(
            best(free, i + 1)
            if a == len(free)
            else groups[i][2] + best(seated(free, groups[i], a), i + 1)
            for a in legal_actions(free, groups[i], fairness)
        )

    return best(free, 0)


def dearer_offer(scenario, origin, destination, fare_class, size):
    """The next dearer class of a journey, and what the group pays there."""
    trips = [t for t in scenario.trips if (t.origin, t.destination) == (origin, destination)]
    own = next(t for t in trips if t.fare_class == fare_class)
    trip = min((t for t in trips if t.fare > own.fare), key=lambda t: t.fare)
    return trip.fare_class, trip.fare * size


def customers_of(scenario, requests):
    """For each request its day, and its asks: a group, a class and the day it would cancel."""
    customers = []
    for k, (legs, size, price) in enumerate(groups_of(requests)):
        journey, fare_class, asks = (requests.origin[k], requests.destination[k]), None, []
        for ask in range(requests.buy_up[k] + 1):
            if ask == 0:
                fare_class = requests.fare_class[k]
            else:
                fare_class, price = dearer_offer(scenario, *journey, fare_class, size)
            asks.append(((legs, size, price), fare_class, requests.cancel_day[k, ask]))
        customers.append((requests.day[k], tuple(asks)))
    return tuple(customers)


class Sale(NamedTuple):
    """A sale to customers who buy up and cancel. `after` gives the next one."""

    customers: tuple
    free: tuple
    number: int = 0
    ask: int = 0
    bookings: tuple = ()  # of (the day it is cancelled, group, coach)

    @property
    def group(self):
        return self.customers[self.number][1][self.ask][0] if not self.over else None

    @property
    def over(self):
        return self.number >= len(self.customers)

    def after(self, action):
        """The sale after a legal action, the price earned, and the refunds."""
        if self.over:
            return self, 0, 0
        asks, free, bookings, earned = self.customers[self.number][1], self.free, self.bookings, 0
        group, _, cancel_day = asks[self.ask]
        if action < len(free):
            free, earned = seated(free, group, action), group[2]
            bookings += ((cancel_day, group, action),) * bool(cancel_day < math.inf)
        elif fitting(free, group) and self.ask + 1 < len(asks):
            return self._replace(ask=self.ask + 1), 0, 0
        number = self.number + 1
        now = self.customers[number][0] if number < len(self.customers) else math.inf
        gone = [booking for booking in bookings if booking[0] <= now]
        for _, (legs, size, price), coach in gone:
            free = seated(free, (legs, -size, price), coach)
        left = tuple(booking for booking in bookings if booking[0] > now)
        return Sale(self.customers, free, number, 0, left), earned, sum(b[1][2] for b in gone)


@cache
def best_sale(sale, fairness):
    """The most that any sequence of actions earns, by full enumeration."""
    if sale.over:
        return 0
    steps = map(sale.after, legal_actions(sale.free, sale.group, fairness))
    return max(price - refund + best_sale(later, fairness) for later, price, refund in steps)
