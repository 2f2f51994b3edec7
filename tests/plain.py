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


def open_to(scenario, fare_class):
    """The coaches that take a class: those that list it, or else those that list none."""
    lists = [coach.classes for coach in scenario.each_coach]
    return tuple(c for c, own in enumerate(lists) if fare_class in own) or tuple(
        c for c, own in enumerate(lists) if not own
    )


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
    trips = [t for t in trips if open_to(scenario, t.fare_class) == open_to(scenario, fare_class)]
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


class Booking(NamedTuple):
    group: tuple
    coach: int
    seats: tuple  # as (coach, place on its path); empty without seat numbers
    cancel_day: float


class RealSale(NamedTuple):
    """A sale on a train with classes, and perhaps a rule or seat numbers. It keeps only bookings.

    `rule(group, coach, bookings)` says whether a coach is allowed. With `together`, an action is a
    seat; without, a coach.
    """

    capacity: tuple  # [coach][leg]
    takers: tuple  # [class]: its coaches
    customers: tuple
    fairness: str
    rule: object = None
    together: object = None
    number: int = 0
    ask: int = 0
    bookings: tuple = ()

    @classmethod
    def of(cls, scenario, requests, fairness, rule=None, together=None):
        takers = tuple(open_to(scenario, k) for k in range(len(scenario.classes)))
        if requests.buy_up is None:
            asks = zip(requests.day, groups_of(requests), requests.fare_class, strict=True)
            customers = tuple((day, ((group, k, math.inf),)) for day, group, k in asks)
        else:
            customers = customers_of(scenario, requests)
        return cls(empty_train(scenario), takers, customers, fairness, rule, together)

    @property
    def over(self):
        return self.number >= len(self.customers)

    @property
    def all_seats(self):
        return [(c, k) for c, coach in enumerate(self.capacity) for k in range(max(coach))]

    @property
    def reject(self):
        return len(self.all_seats if self.together else self.capacity)

    def free(self, coach, leg):
        aboard = [b.group[1] for b in self.bookings if b.coach == coach and leg in b.group[0]]
        return self.capacity[coach][leg] - sum(aboard)

    def is_free(self, seat, leg):
        held = any(seat in b.seats and leg in b.group[0] for b in self.bookings)
        return seat[1] < self.capacity[seat[0]][leg] and not held

    def choices(self):
        """Each action that seats the request on show, with the coach and seats that it gives."""
        if self.over:
            return {}
        group, fare_class, _ = self.customers[self.number][1][self.ask]
        legs, size, _ = group
        coaches = [
            c
            for c in self.takers[fare_class]
            if all(self.free(c, leg) >= size for leg in legs)
            and (self.rule is None or self.rule(group, c, self.bookings))
        ]
        if not self.together:
            return {c: (c, ()) for c in coaches}
        found = {}
        for action, (c, first) in enumerate(self.all_seats):
            length = max(self.capacity[c])
            places = [*range(first, length), *range(first)]
            if self.together == "near":
                places = range(first, min(first + size, length))
            seats = [(c, k) for k in places if all(self.is_free((c, k), leg) for leg in legs)]
            if c in coaches and len(seats) >= size and seats[0] == (c, first):
                found[action] = c, tuple(seats[:size])
        return found

    def legal_actions(self):
        seating = sorted(self.choices())
        return seating if seating and self.fairness != "none" else [*seating, self.reject]

    def after(self, action):
        """The sale after a legal action, and what it earned less the refunds."""
        if self.over:
            return self, 0
        asks, bookings, earned = self.customers[self.number][1], self.bookings, 0
        group, _, cancel_day = asks[self.ask]
        if action != self.reject:
            bookings += (Booking(group, *self.choices()[action], cancel_day),)
            earned = group[2]
        elif self.choices() and self.ask + 1 < len(asks):
            return self._replace(ask=self.ask + 1), 0
        number = self.number + 1
        now = self.customers[number][0] if number < len(self.customers) else 1e300
        earned -= sum(b.group[2] for b in bookings if b.cancel_day <= now)
        left = tuple(b for b in bookings if b.cancel_day > now)
        return self._replace(number=number, ask=0, bookings=left), earned

    def best(self):
        """The most that any sequence of actions earns, by full enumeration."""
        steps = () if self.over else map(self.after, self.legal_actions())
        return max((earned + later.best() for later, earned in steps), default=0)
