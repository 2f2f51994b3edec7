"""Signs that a railway sells by other rules than were stated, and the options to state them."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.part import Part
from crp_gym.sales.fitting.railway import Cabin
from crp_gym.sales.logs.sheet import flag

from .capacity import ceiling
from .obstacle import Obstacle

_WINDOW = 0.05  # of the sale, in which a class's last rate is measured
_BRISK = 0.6  # of its mean rate; demand that ends by itself fades first
_MISSING = 30  # sales that the last rate would have gone on to give, and again for each made
_BROKEN = 0.02  # the share of a class's passengers that may be exceptions to its rule
_CLOSES = "the railway seems to close trips by rules that it has not stated"


def unstated_rules(bookings: Bookings, cabin: Cabin, parts: list[Part]) -> list[Obstacle]:
    """Of one cabin's `bookings`, and its `parts`."""
    of_sales = parts[0].log_kind.name == "sales"  # a request may well break a rule
    if of_sales and (broken := list(_broken_rules(bookings, cabin))):
        return broken
    signs = list(_ceilings(bookings, cabin))
    stops = dict(stop for part in parts for stop in _sudden_stops(part))
    for name, days in stops.items():
        signs.append(
            f"{name} stops selling {days:g} days before departure: if that is a rule, pass "
            f"{flag('advance', f'{name}={days:g}')}, and if its buyers just stop coming, "
            f"{flag('advance', f'{name}=0')}."
        )
    if not signs and any(len(part.found.controlled) for part in parts):
        seats = sum(cabin.coaches)
        if (top := ceiling(bookings)) and top[0] < seats:
            signs.append(f"No leg sells over {top[0]:,} of its {seats:,} seats: check --coaches.")
        else:
            signs.append(
                "State them with --limit, --advance or --cabin. Or export the refused requests "
                "too, and replay the log with `crp compare --requests`. If cancelled bookings were "
                "removed from the export, put them back."
            )
    return [Obstacle(_CLOSES, " ".join(signs))] if signs else []


def _broken_rules(bookings: Bookings, cabin: Cabin) -> Iterator[Obstacle]:
    """Stated rules that the log contradicts."""
    for fare_class, limit in cabin.rules.limits.items():
        peaks = bookings.where(bookings.nest(fare_class)[bookings.trip]).loads.max(axis=1)
        if (peaks - limit).clip(0).sum() > _BROKEN * peaks.sum():
            yield Obstacle(
                "the log breaks a limit that was stated",
                f"{bookings.classes[fare_class]} and the cheaper classes have over {limit:,} "
                f"passengers on a leg on {(peaks > limit).sum():,} departures, and up to "
                f"{peaks.max():,}. Correct --limit, or keep the departures under it with --where.",
            )
    for fare_class, days in cabin.rules.advance.items():
        ahead = bookings.days - bookings.day[bookings.fare_class == fare_class]
        # A rule in calendar days may let a sale be nearly a day later than the clock says.
        if (late := (ahead <= days - 1).mean()) > _BROKEN:
            yield Obstacle(
                "the log breaks an advance-purchase rule that was stated",
                f"{late:.0%} of {bookings.classes[fare_class]} is sold under {days:g} days before "
                "departure. Correct --advance.",
            )


def _ceilings(bookings: Bookings, cabin: Cabin) -> Iterator[str]:
    """Classes whose load stops at a ceiling of their own, as in a cabin or under a limit."""
    classes, fullest = bookings.by_price, bookings.loads.max()

    def top(rows: np.ndarray) -> int | None:
        found = ceiling(bookings.where(rows))
        return found[0] if found and found[0] < fullest else None

    def load(rows: np.ndarray) -> int:
        return int(bookings.where(rows).loads.max())

    seats = sum(cabin.coaches)
    for fare_class in reversed(classes):
        name, rows = bookings.classes[fare_class], bookings.fare_class == fare_class
        own, others = top(rows), top(~rows)
        if others == seats:
            yield (
                f"The classes other than {name} fill the {seats:,} seats by themselves. If {name} "
                f"has further coaches, pass {flag('cabin', f'{name}=SEATS')}."
            )
            return
        apart = seats - others if others else own
        fits = apart and load(rows) <= apart and load(~rows) <= seats - apart
        if apart and fits and (coaches := _coaches_of(cabin.coaches, apart)):
            rest = list((Counter(cabin.coaches) - Counter(coaches)).elements())
            yield (
                f"{name} looks confined to {apart:,} seats, and the others to the rest. If it has "
                f"its own coaches, pass {flag('cabin', f'{name}={_listed(coaches)}')} "
                f"--coaches {_listed(rest)}."
            )
            break
    for fare_class in classes[:-1]:
        name, most = bookings.classes[fare_class], top(bookings.nest(fare_class)[bookings.trip])
        over = classes[classes.index(fare_class) :]
        if most and most not in map(cabin.rules.limits.get, over):
            cheaper = " and the cheaper classes stop" if fare_class != classes[0] else " stops"
            yield (
                f"{name}{cheaper} at {most:,} passengers on a leg: if that is a booking limit, "
                f"pass {flag('limit', f'{name}={most}')}."
            )


def _coaches_of(coaches: list[int], seats: int) -> list[int]:
    """Coaches at one end of the train, or one anywhere, that have exactly so many seats."""
    for order in (coaches, coaches[::-1]):
        if seats in (running := np.cumsum(order[:-1]).tolist()):
            return order[: running.index(seats) + 1]
    return [seats] if seats in coaches[1:] else []


def _listed(coaches: list[int]) -> str:
    return ",".join(
        f"{n}x{seats}" if n > 1 else str(seats) for seats, n in Counter(coaches).items()
    )


def _sudden_stops(part: Part) -> Iterator[tuple[str, float]]:
    """Each class that sells briskly up to one day and never after, and the days then to go."""
    estimate, (until, counted) = part.found.estimate, part.found.as_stated
    bookings, demand = estimate.bookings, estimate.demand.rates.sum(axis=1)
    if part.log_kind.name == "requests":
        return
    for fare_class in bookings.by_price[:-1]:
        rows, trips = bookings.fare_class == fare_class, bookings.trips[:, 2] == fare_class
        stop = np.quantile(bookings.moment[rows], 0.999, method="lower")
        ahead = math.floor(bookings.days - np.quantile(bookings.day[rows], 0.999, method="lower"))
        stated = part.cabin.rules.advance.get(fare_class)
        settled = stated is not None and (stated == 0 or ahead <= stated + 1)
        if settled or ahead < 1 or stop < 2 * _WINDOW:
            continue
        # Demand that fades just before departure would still look brisk over a long window.
        window = min(_WINDOW, (1 - stop) / 4)
        weights = demand[trips, None] * estimate.shares[trips]
        before, by_stop, in_all = (
            (np.minimum(until[:, trips], end) * weights).sum() for end in (stop - window, stop, 1)
        )
        sold = bookings.moment[rows & counted]
        last_rate = ((sold > stop - window) & (sold <= stop)).sum() / max(by_stop - before, 1e-9)
        brisk = last_rate * by_stop >= _BRISK * len(sold)
        others_go_on = (bookings.moment[~rows] > stop).sum() >= _MISSING
        stragglers = (sold > stop + window).sum()
        missing = last_rate * (in_all - by_stop) >= _MISSING * (1 + stragglers)
        if brisk and others_go_on and missing:
            yield bookings.classes[fare_class], ahead
