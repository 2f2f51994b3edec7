"""The steps from booking logs to a scenario for each cabin and kind of day."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.sales.logs.joining import Departure, joined_departures, leaving_times
from crp_gym.sales.logs.log import Log, Reading, read_log

from .bookings import Bookings, bookings_of
from .cut_off import about_cut_off, check_cut_off, find_cut_off
from .day_kinds import kinds_of_day
from .demand.unconstrain import MOST_SLICES, unconstrain
from .diagnostics.capacity import about_the_seats
from .diagnostics.daily_totals import daily_totals
from .diagnostics.drift import about_drift, drift
from .diagnostics.fares import about_fares, moving_prices
from .diagnostics.obstacle import Obstacle
from .diagnostics.odd_rows import about_rows
from .diagnostics.refusals import odd_refusals
from .diagnostics.unseen_demand import about_demand
from .diagnostics.unstated_rules import unstated_rules
from .log_kind import check_kind, tell_kind
from .part import Part, summary
from .railway import Railway


@dataclass(frozen=True)
class Fitted:
    """A train's demand, and how far to trust it."""

    parts: list[Part]  # by cabin, and within one from the commonest kind of day
    railway: Railway
    bookings: Bookings  # of all parts
    logs: list[Log]
    warnings: list[str]
    obstacles: list[Obstacle]
    drift: str | None  # how demand changes over the months, if it does
    cut_off: int  # departures that seem to be sold in part, and were counted unasked

    @property
    def summary(self) -> str:
        """Which kind of log it was taken for, and how much was inferred."""
        return summary(self.parts)

    @property
    def of_sales(self) -> bool:
        """Whether the log lacks those who were turned away."""
        return self.parts[0].log_kind.name == "sales"


def fit_logs(
    sources: Sequence[Any],
    railway: Railway,
    reading: Reading,
    *,
    name: str = "fitted",
    kinds: str = "none",
    stations: Sequence[str] = (),
    days: float | None = None,
    currency: str | None = None,
    slices: int | None = None,
    log_of: str | None = None,
    cut_off: str | None = None,
    cancellations: bool = True,
) -> Fitted:
    """Demand is the mean count a departure and, in a log of sales, what was turned away.

    A fare is the mean paid a passenger. The keywords are those of `assess`. Without
    `cancellations`, a refunded booking is left out as if it had never been made.
    """
    _check_options(kinds, days, slices, log_of, cut_off)
    logs = [read_log(source, reading, stations, cancelled=cancellations) for source in sources]
    departures, in_part = _departures(logs, cut_off)
    bookings = bookings_of(logs, departures, stations, days)
    cabins = railway.cabins_of(bookings.classes, bookings.days)
    by_cabin = [bookings.of_classes(cabin.classes) for cabin in cabins]
    refusals = bool(bookings.refused.any())
    log_kind = tell_kind(by_cabin[0], sum(railway.coaches), log_of, refusals)
    by_kind = kinds_of_day(kinds, bookings, logs, departures)

    parts: list[Part] = []
    seat_warnings, obstacles = [], []
    for cabin, sold in zip(cabins, by_cabin, strict=True):
        for kind, members in sorted(by_kind.items(), key=lambda each: -len(each[1])):
            if len((own := sold.only(members).of_classes(cabin.classes)).trip):
                part = Part(
                    kind=kind,
                    cabin=cabin,
                    weight=len(members) / bookings.departures,
                    bookings=own,
                    found=unconstrain(own, cabin, slices, log_kind.name == "sales"),
                    buy_up=railway.buy_up or (0.0, 0.0),
                    log_kind=log_kind,
                    slices=slices,
                    line_name=name,
                    currency=currency or bookings.currency,
                )
                parts.append(part)
        if refusals:
            obstacles += odd_refusals(sold, cabin, log_of is not None)
        else:
            option = "--coaches" if cabin is cabins[0] else "--cabin"
            seat_warnings += about_the_seats(sold, sum(cabin.coaches), log_kind, option)
            obstacles += unstated_rules(sold, cabin, [p for p in parts if p.cabin is cabin])

    largest_log = max(logs, key=lambda log: len(log.size))
    coaches = [seats for cabin in cabins for seats in cabin.coaches]
    # Totals, and prices that move, would also give every sign of seat control.
    obstacles = (
        daily_totals(bookings, max(coaches)) or moving_prices(bookings, largest_log) + obstacles
    )
    warnings = railway.warnings + about_rows(logs, departures, coaches, days is not None)
    warnings += [about_cut_off(logs, in_part, cut_off == "skip")] if in_part else []
    warnings += about_fares(bookings, largest_log) + seat_warnings
    warnings += about_drift(drifting := drift(parts))
    warnings += _about_parts(parts, days is None and not any(log.counts_down for log in logs))
    counted_in_part = 0 if cut_off == "skip" else len(in_part)
    return Fitted(parts, railway, bookings, logs, warnings, obstacles, drifting, counted_in_part)


def _check_options(
    kinds: str, days: float | None, slices: int | None, log_of: str | None, cut_off: str | None
) -> None:
    if not isinstance(slices, Integral | None):
        raise InputError(f"slices is a whole number, not {slices!r}.")
    if not (slices is None or 1 <= slices <= 1000) or not (days is None or 0 < days <= limits.DAYS):
        raise InputError(f"--slices goes from 1 to 1,000, and --days up to {limits.DAYS:,}.")
    if not isinstance(kinds, str):
        raise InputError(f"--kinds is auto, none or the heading of a column, not {kinds!r}.")
    check_kind(log_of)
    check_cut_off(cut_off)


def _departures(logs: list[Log], cut_off: str | None) -> tuple[list[Departure], list[Departure]]:
    """Those to fit, in order of date; and those that the logs hold only in part."""
    departures = joined_departures(logs)
    if (leaves := leaving_times(logs, departures)) is not None:
        departures = [departures[k] for k in np.argsort(leaves, kind="stable")]
    cut = find_cut_off(logs, departures) & (cut_off != "keep")
    whole, in_part = (list(compress(departures, which)) for which in (~cut, cut))
    if cut_off == "skip" and not whole:
        raise InputError(
            "--cut-off skip: no departure's whole sale is in the logs. Export more days."
        )
    return whole if cut_off == "skip" else departures, in_part


def _about_parts(parts: list[Part], ends_with_last_sale: bool) -> list[str]:
    warnings = [
        f"{part.name}: {warning}" if part.name else warning
        for part in parts
        for warning in about_demand(part.found, ends_with_last_sale)
    ]
    if (slices := parts[0].slices or 0) > MOST_SLICES and any(p.inferred.any() for p in parts):
        warnings.append(f"Curves from sales have at most {MOST_SLICES} slices, not {slices}.")
    return warnings
