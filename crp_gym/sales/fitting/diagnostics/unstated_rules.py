"""Signs that a railway sells by other rules than were stated, and the options to state them."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.cabin import StatedCabin
from crp_gym.sales.fitting.part import Part
from crp_gym.sales.logs.sheet import flag

from .capacity import ceiling
from .obstacle import Obstacle

_WINDOW = 0.05  # the share of the sale in which a class's last rate is measured
_BRISK = 0.6  # that rate is brisk from this share of the mean; demand that just ends fades first
_MISSING = 30  # sales that the last rate would have gone on to give, and again for each made
_BROKEN = 0.02  # the share of a class's passengers that may be exceptions to its rule
_CLOSES = "the railway seems to close trips by rules that it has not stated"


def unstated_rules(bookings: Bookings, parts: list[Part], from_file: bool) -> list[Obstacle]:
    """Report sales that break a stated booking limit or closing day, or show an unstated one.

    The `bookings` and the fitted `parts` are one cabin's. `from_file` says that the coaches came as
    a file, which changes the advice.
    """
    cabin = parts[0].cabin
    of_sales = parts[0].log_kind.name == "sales"  # a request may well break a rule
    if of_sales and (broken := list(_broken_rules(bookings, cabin))):
        return broken
    signs = [*_confined_class(bookings, cabin, from_file), *_limited_classes(bookings, cabin)]
    stops = dict(stop for part in parts for stop in _sudden_stops(part))
    for name, days in stops.items():
        signs.append(
            f"{name} stops selling {days:g} days before departure: if that is a rule, pass "
            f"{flag('advance', f'{name}={days:g}')}, and if its buyers just stop coming, "
            f"{flag('advance', f'{name}=0')}."
        )
    return [Obstacle(_CLOSES, " ".join(signs))] if signs else []


def unexplained_control(bookings: Bookings, part: Part) -> list[Obstacle]:
    """Report trips that the railway seems to close for a reason that the user has not stated.

    `part` is the fit of one cabin on one kind of departure, and `bookings` are the whole cabin's.
    """
    if not len(part.found.controlled):
        return []
    top, seats = ceiling(bookings), part.cabin.most_seats
    if top and top[0] < seats and top[0] not in part.cabin.full_loads:
        cure = f"No leg sells over {top[0]:,} of its {seats:,} seats: check --coaches."
    else:
        cure = (
            "State them with --limit or --advance, and cabins or detached coaches with --coaches "
            "FILE. Or export the refused requests too, and replay the log with `crp compare "
            "--requests`. If cancelled bookings were removed from the export, put them back."
        )
    return [Obstacle(_CLOSES, cure)]


def _broken_rules(bookings: Bookings, cabin: StatedCabin) -> Iterator[Obstacle]:
    """Yield a report on each stated booking limit or closing day that the sales contradict."""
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


def _own_ceiling(bookings: Bookings, rows: np.ndarray) -> int | None:
    """Return a cap on the passengers a leg that the bookings in the mask `rows` seem to have.

    It is a load that many departures reach and none passes. Return None if there is none, or if the
    whole cabin never carries more.
    """
    found = ceiling(bookings.where(rows))
    return found[0] if found and found[0] < bookings.loads.max() else None


def _confined_class(bookings: Bookings, cabin: StatedCabin, from_file: bool) -> Iterator[str]:
    """Yield a sentence on the dearest class that seems to have coaches of its own, if one does."""
    if not cabin.is_uniform:
        return

    def load(rows: np.ndarray) -> int:
        return int(bookings.where(rows).loads.max())

    seats, all_coaches = cabin.most_seats, cabin.seats[:, 0].tolist()
    for fare_class in reversed(bookings.by_price):
        name, rows = bookings.classes[fare_class], bookings.fare_class == fare_class
        own, others = _own_ceiling(bookings, rows), _own_ceiling(bookings, ~rows)
        in_file = f'list them with classes = ["{name}"] in the file of coaches'
        if others == seats:
            cure = in_file if from_file else f"pass {flag('cabin', f'{name}=SEATS')}"
            yield (
                f"The classes other than {name} fill the {seats:,} seats by themselves. If {name} "
                f"has further coaches, {cure}."
            )
            return
        apart = seats - others if others else own
        fits = apart and load(rows) <= apart and load(~rows) <= seats - apart
        if apart and fits and (coaches := _coaches_of(all_coaches, apart)):
            rest = list((Counter(all_coaches) - Counter(coaches)).elements())
            flags = f"{flag('cabin', f'{name}={_listed(coaches)}')} --coaches {_listed(rest)}"
            yield (
                f"{name} looks confined to {apart:,} seats, and the others to the rest. If it has "
                f"its own coaches, {in_file if from_file else f'pass {flags}'}."
            )
            return


def _limited_classes(bookings: Bookings, cabin: StatedCabin) -> Iterator[str]:
    """Yield a sentence on each class that seems to have a booking limit which was not stated."""
    classes = bookings.by_price
    for place, fare_class in enumerate(classes[:-1]):
        name = bookings.classes[fare_class]
        most = _own_ceiling(bookings, bookings.nest(fare_class)[bookings.trip])
        stated = [cabin.rules.limits.get(each) for each in classes[place:]]
        if most and most not in stated and most not in cabin.full_loads:
            cheaper = " and the cheaper classes stop" if place else " stops"
            yield (
                f"{name}{cheaper} at {most:,} passengers on a leg: if that is a booking limit, "
                f"pass {flag('limit', f'{name}={most}')}."
            )


def _coaches_of(coaches: list[int], seats: int) -> list[int]:
    """Find coaches at one end of the train, or one anywhere, with exactly so many seats in all."""
    for order in (coaches, coaches[::-1]):
        if seats in (running := np.cumsum(order[:-1]).tolist()):
            return order[: running.index(seats) + 1]
    return [seats] if seats in coaches[1:] else []


def _listed(coaches: list[int]) -> str:
    """Return these coaches' seats as `--coaches` takes them, such as "44,2x68"."""
    return ",".join(
        f"{n}x{seats}" if n > 1 else str(seats) for seats, n in Counter(coaches).items()
    )


def _sudden_stops(part: Part) -> Iterator[tuple[str, float]]:
    """Yield each class that sells briskly up to one day and never after, with the days left."""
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
