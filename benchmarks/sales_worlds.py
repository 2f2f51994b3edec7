"""Small railways with one complication each, and the exports that they would hand over.

Their buyers and their ticket office use nothing of crp-gym, and their demand is not of the form
that the fit assumes: lead times are continuous, and departures differ by a lognormal factor.
"""

import csv
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

KINDS = ("plain", "week", "refunds", "statuses", "cabins", "limit", "advance", "best-limit")
DEPARTURES, DAYS = 56, 45
_FIRST = datetime(2027, 1, 4, 8, 15)  # a Monday


@dataclass(frozen=True)
class Segment:
    """The buyers who ask for one class first."""

    fare: float  # as a multiple of the journey's base fare
    buyers: float  # on a mean departure
    lead: tuple[float, float]  # the shape and the mean of a gamma: days from booking to departure
    sizes: tuple[float, ...]
    cancel: float = 0.0


@dataclass(frozen=True)
class World:
    journeys: dict[tuple[int, int], tuple[float, float]]  # each one's share and base fare
    coaches: list[int]
    segments: dict[str, Segment]  # by class, from the cheapest
    daily: bool = False  # otherwise the train runs once a week
    by_weekday: dict[int, dict[str, float]] = field(default_factory=dict)  # factors on the buyers
    first_class: list[int] = field(default_factory=list)  # the coaches that only "First" uses
    cancel_power: float = 1.0  # the time gone by a cancellation is uniform ** this
    dated_refunds: bool = False
    buy_up: tuple[float, float] = (0.0, 0.0)  # when sales open, and at departure
    limit: int | None = None  # on the cheapest class
    advance: float = 0.0  # likewise

    @property
    def stations(self) -> list[str]:
        return [f"Stop {k + 1}" for k in range(max(end for _, end in self.journeys) + 1)]

    def price(self, buyer: "Buyer", fare_class: str) -> float:
        base = self.journeys[buyer.origin, buyer.destination][1]
        return buyer.size * round(base * self.segments[fare_class].fare, 1)

    def leaves(self, departure: int) -> datetime:
        return _FIRST + timedelta(days=departure * (1 if self.daily else 7))

    def options(self) -> dict[str, Any]:
        """What its analyst could tell `assess`."""
        cheapest, (early, late) = next(iter(self.segments)), self.buy_up
        return {
            "cabin": {"First": self.first_class} if self.first_class else None,
            "limit": None if self.limit is None else {cheapest: self.limit},
            "advance": {cheapest: self.advance} if self.advance else None,
            "buy_up": (max(early - 0.05, 0), late + 0.05) if late else 0,
        }


class Buyer(NamedTuple):
    day: float
    origin: int
    destination: int
    size: int
    classes: list[str]  # that it would take, from the cheapest
    cancel_days: list[float]  # in each of those; infinite for never


class Booking(NamedTuple):
    buyer: Buyer
    fare_class: str
    cancel_day: float


def make_world(kind: str, seed: int) -> World:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    world, uniform = _plain_world(rng), rng.uniform
    if kind == "week":
        days = [(5, 6), (4, 6), (4, 5, 6), (0, 4)][rng.integers(4)]
        quiet = {"Promo": uniform(0.45, 0.7), "Full": uniform(0.9, 1.1)}
        busy = {"Promo": uniform(1.3, 1.9), "Full": uniform(0.3, 0.8)}
        by_weekday = {day: busy if day in days else quiet for day in range(7)}
        return replace(world, daily=True, by_weekday=by_weekday)
    if kind in ("refunds", "statuses"):
        segments = {}
        for name, each in world.segments.items():
            share = uniform(0.05, 0.2) if name == "Promo" else uniform(0.15, 0.3)
            segments[name] = replace(each, cancel=share, buyers=each.buyers * (1 + share))
        dated = kind == "refunds"
        return replace(
            world, segments=segments, cancel_power=uniform(0.4, 1.3), dated_refunds=dated
        )
    if kind == "cabins":
        seats, full = int(rng.integers(16, 31)), world.segments["Full"]
        buyers = full.buyers * uniform(0.2, 0.6)
        first = replace(full, fare=full.fare * uniform(1.4, 1.8), buyers=buyers)
        return replace(world, segments=world.segments | {"First": first}, first_class=[seats])
    if kind in ("limit", "advance"):
        early = uniform(0.1, 0.45)
        world = replace(world, buy_up=(early, early + uniform(0, 0.25)))
        if kind == "advance":
            return replace(world, advance=int(rng.integers(10, 25)))
        return replace(world, limit=round(sum(world.coaches) * uniform(0.2, 0.6)))
    if kind == "best-limit":
        return _with_best_limit(replace(world, buy_up=(uniform(0.3, 0.45),) * 2), rng)
    return world


def _with_best_limit(world: World, rng: np.random.Generator) -> World:
    sales = [buyers_of(world, departure, rng) for departure in range(30)]
    tried = (replace(world, limit=round(sum(world.coaches) * k / 10)) for k in range(1, 9))
    return max(tried, key=lambda each: sum(earned(each, sell_as_today(each, b)) for b in sales))


def _plain_world(rng: np.random.Generator) -> World:
    uniform = rng.uniform
    km = np.append(0, uniform(40, 120, rng.integers(3, 5)).cumsum())
    pairs = list(combinations(range(len(km)), 2))
    shares = rng.dirichlet(np.full(len(pairs), 6))
    fares = [6 + 0.45 * (km[b] - km[a]) ** 0.8 for a, b in pairs]
    coaches = rng.integers(32, 57, 3).tolist()

    busiest = max(shares @ [a <= leg < b for a, b in pairs] for leg in range(len(km) - 1))
    passengers = sum(coaches) * uniform(1.2, 1.7) / busiest
    cheap = uniform(0.55, 0.75)
    segments = {
        "Promo": Segment(
            1, passengers * cheap / 1.85, (3, uniform(20, 28)), (0.45, 0.35, 0.1, 0.1)
        ),
        "Full": Segment(
            uniform(1.6, 2.3),
            passengers * (1 - cheap) / 1.3,
            (1, uniform(6, 12)),
            (0.75, 0.2, 0.05),
        ),
    }
    return World(dict(zip(pairs, zip(shares, fares, strict=True), strict=True)), coaches, segments)


def buyers_of(world: World, departure: int, rng: np.random.Generator) -> list[Buyer]:
    """In order of arrival."""
    pairs, shares = list(world.journeys), [share for share, _ in world.journeys.values()]
    factors = world.by_weekday.get(world.leaves(departure).weekday(), {})
    busy, found = rng.lognormal(-0.01, 0.14), []
    for name, segment in world.segments.items():
        count = rng.poisson(segment.buyers * busy * factors.get(name, 1))
        shape, mean = segment.lead
        days = DAYS - rng.gamma(shape, mean / shape, count) % DAYS
        journeys = rng.choice(len(pairs), count, p=shares)
        sizes = rng.choice(len(segment.sizes), count, p=segment.sizes) + 1
        for day, journey, size, (up, undo, when) in zip(
            days.tolist(), journeys, sizes.tolist(), rng.random((count, 3)).tolist(), strict=True
        ):
            early, late = world.buy_up
            pays_more = name == "Promo" and up < early + (late - early) * day / DAYS
            classes = [name, "Full"] if pays_more else [name]
            cancels = day + (DAYS - day) * when**world.cancel_power
            ends = [cancels if undo < world.segments[k].cancel else np.inf for k in classes]
            found.append(Buyer(day, *pairs[journey], size, classes, ends))
    return sorted(found)


def sell_as_today(world: World, buyers: list[Buyer]) -> list[Booking]:
    """The first coach of its cabin that has room, within the world's rules."""
    legs = len(world.stations) - 1
    standard, first = ([[n] * legs for n in seats] for seats in (world.coaches, world.first_class))
    promo_left = [np.inf if world.limit is None else world.limit] * legs
    bookings, held = [], []  # `held`: those who will cancel, and the counts that they are in

    def change(buyer: Buyer, counts: list[list[Any]], by: int) -> None:
        for count in counts:
            for leg in range(buyer.origin, buyer.destination):
                count[leg] += by * buyer.size

    for buyer in buyers:
        while held and held[-1][0] <= buyer.day:
            change(*held.pop()[1:], +1)
        ride = slice(buyer.origin, buyer.destination)
        for fare_class, cancel_day in zip(buyer.classes, buyer.cancel_days, strict=True):
            cabin = first if fare_class == "First" else standard
            counts = [coach for coach in cabin if min(coach[ride]) >= buyer.size][:1]
            if counts and fare_class == "Promo":
                allowed = min(promo_left[ride]) >= buyer.size and buyer.day <= DAYS - world.advance
                counts = [*counts, promo_left] if allowed else []
            if counts:
                change(buyer, counts, -1)
                bookings.append(Booking(buyer, fare_class, cancel_day))
                if cancel_day < np.inf:
                    held = sorted([*held, (cancel_day, buyer, counts)], key=lambda x: -x[0])
                break
    return bookings


def earned(world: World, bookings: list[Booking]) -> float:
    return sum(world.price(buyer, name) for buyer, name, ends in bookings if ends == np.inf)


def write_export(path: Path, world: World, seed: int) -> Path:
    """A cancellation is a refund row with its date, or else a status without one."""
    rng, rows = np.random.default_rng([seed, 0]), []
    for departure in range(DEPARTURES):
        leaves = world.leaves(departure)
        for buyer, name, ends in sell_as_today(world, buyers_of(world, departure, rng)):
            marked = ends < np.inf and not world.dated_refunds
            entries = [(buyer.day, 1)] + [(ends, -1)] * (ends < np.inf and world.dated_refunds)
            reference = f"R{len(rows):06}"
            rows += [
                {
                    "Sold": f"{leaves - timedelta(days=DAYS - day):%Y-%m-%d %H:%M:%S}",
                    "Booking reference": reference,
                    "Departure": f"{leaves:%Y-%m-%d %H:%M}",
                    "Origin": world.stations[buyer.origin],
                    "Destination": world.stations[buyer.destination],
                    "Class": name,
                    "Passengers": sign * buyer.size,
                    "Price": f"{sign * world.price(buyer, name):.2f}",
                    "Status": "Cancelled" if marked else "Confirmed",
                }
                for day, sign in entries
            ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(sorted(rows, key=lambda row: row["Sold"]))
    return path
