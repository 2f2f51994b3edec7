"""The steps from booking logs to a scenario for each kind of departure."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.sales.logs.joining import DepartureParts, joined_departures, leaving_times
from crp_gym.sales.logs.log import Log, Reading, read_log

from .bookings import Bookings, bookings_of
from .cut_off import about_cut_off, check_cut_off, find_cut_off
from .demand.on_sale import with_filling_order
from .demand.unconstrain import MOST_SLICES, unconstrain
from .diagnostics.capacity import about_the_seats, about_unused_coaches, refuse_trips_without_coach
from .diagnostics.coach_column import detached_coaches, unstated_cabins
from .diagnostics.daily_totals import daily_totals
from .diagnostics.drift import about_drift, drift
from .diagnostics.fares import about_fares, moving_prices
from .diagnostics.obstacle import Obstacle
from .diagnostics.odd_rows import about_rows
from .diagnostics.refusals import odd_refusals
from .diagnostics.unseen_demand import about_demand
from .diagnostics.unstated_rules import unexplained_control, unstated_rules
from .kinds import kinds_by_train, kinds_of_departure
from .log_kind import check_kind, tell_kind
from .part import Part, summary
from .railway import Railway
from .scenario_files import ScenarioFile, scenario_files


@dataclass(frozen=True)
class Fitted:
    """The result of `fit_logs`: a train's estimated demand, with warnings and reasons for doubt."""

    parts: list[Part]  # by cabin, and within one from the commonest kind of departure
    railway: Railway
    bookings: Bookings  # of all parts
    logs: list[Log]
    warnings: list[str]
    obstacles_by_part: dict[str, list[Obstacle]]  # by the part's name
    drift: str | None  # how demand changes over the months, if it does
    cut_off: int  # departures that seem to be sold in part, and were counted unasked

    @property
    def summary(self) -> str:
        """Two sentences: whether the log holds sales or requests, and how many were turned away."""
        return summary(self.parts)

    @property
    def of_sales(self) -> bool:
        """Whether the log lacks those who were turned away."""
        return self.parts[0].log_kind.name == "sales"

    @property
    def obstacles(self) -> list[Obstacle]:
        """Every reason why no gain can be estimated for some of the train, each listed once."""
        return list(dict.fromkeys(each for own in self.obstacles_by_part.values() for each in own))

    @property
    def files(self) -> list[ScenarioFile]:
        """The scenario files to write."""
        return scenario_files(self.parts, self.railway)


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
    warn_of_trains: bool = False,
) -> Fitted:
    """Read booking logs, and fit the demand of each cabin on each kind of departure.

    Demand is the mean count a departure and, in a log of sales, what was turned away. A fare is
    the mean paid a passenger. Most keywords are those of `assess`. Without `cancellations`, a
    refunded booking is left out as if it had never been made. `warn_of_trains` adds a warning where
    the logs hold trains whose demand differs.
    """
    _check_options(kinds, days, slices, log_of, cut_off)
    stations = railway.line(stations)
    logs = [read_log(source, reading, stations, cancelled=cancellations) for source in sources]
    departures, in_part = _departures(logs, cut_off)
    bookings = bookings_of(logs, departures, stations, days)
    cabins, refusals = railway.cabins_of(bookings), bool(bookings.refused.any())
    by_cabin = [bookings.of_classes(each.classes).seated_by(each.is_open) for each in cabins]
    for cabin, sold in zip(cabins, by_cabin, strict=True) if log_of != "requests" else ():
        refuse_trips_without_coach(sold, cabin)
    log_kind = tell_kind(by_cabin[0], cabins[0], log_of, refusals)
    by_kind = kinds_of_departure(kinds, bookings, logs, departures)

    largest_log, of_sales = max(logs, key=lambda log: len(log.size)), log_kind.name == "sales"
    largest_coach = int(max(cabin.seats.max() for cabin in cabins))
    totals, seat_warnings = daily_totals(bookings, largest_coach), []
    parts: list[Part] = []
    obstacles: dict[str, list[Obstacle]] = {}
    for cabin, sold in zip(cabins, by_cabin, strict=True):
        cabin, own_parts = with_filling_order(cabin, sold) if of_sales else cabin, []
        for kind, members in sorted(by_kind.items(), key=lambda each: -len(each[1])):
            if len((own := sold.only(members).of_classes(cabin.classes)).trip):
                part = Part(
                    kind=kind,
                    cabin=cabin,
                    weight=len(members) / bookings.departures,
                    bookings=own,
                    found=unconstrain(own, cabin, slices, of_sales),
                    buy_up=railway.buy_up or (0.0, 0.0),
                    log_kind=log_kind,
                    slices=slices,
                    line_name=name,
                    currency=currency or bookings.currency,
                )
                own_parts.append(part)
        if not refusals:
            option = "--cabin" if parts and not railway.whole_train else "--coaches"
            seat_warnings += about_the_seats(sold, cabin, log_kind, option)
        parts += own_parts
        # Totals would also give every other sign.
        found = _obstacles(sold, own_parts, railway, largest_log, refusals, log_of is not None)
        obstacles |= {part_name: totals or own for part_name, own in found.items()}

    warnings = railway.warnings + about_rows(logs, departures, largest_coach, days is not None)
    warnings += [about_cut_off(logs, in_part, cut_off == "skip")] if in_part else []
    warnings += about_fares(bookings, largest_log) + seat_warnings
    warnings += about_unused_coaches(railway, cabins)
    warnings += _about_trains(bookings, logs, departures) if warn_of_trains else []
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


def _departures(
    logs: list[Log], cut_off: str | None
) -> tuple[list[DepartureParts], list[DepartureParts]]:
    """Return the departures to fit, in order of date, and those that the logs hold only in part."""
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


def _obstacles(
    sold: Bookings, parts: list[Part], railway: Railway, log: Log, refusals: bool, kind_stated: bool
) -> dict[str, list[Obstacle]]:
    """Find the reasons why one cabin's sales cannot support an estimate of the gain.

    They are listed by the name of each of the `parts`, one for each kind of departure. `sold` has
    the cabin's bookings. `refusals` says that the log marks rows as turned away, and `kind_stated`
    that the user gave `--log-of`.
    """
    if not parts:
        return {}
    cabin = parts[0].cabin
    shared = detached_coaches(sold, cabin) + unstated_cabins(sold, cabin)
    shared += moving_prices(sold, log)
    if refusals:
        shared += odd_refusals(sold, cabin, kind_stated)
    else:
        shared += unstated_rules(sold, parts, railway.whole_train)
    return {part.name: shared or unexplained_control(sold, part) for part in parts}


def _about_trains(
    bookings: Bookings, logs: list[Log], departures: list[DepartureParts]
) -> list[str]:
    """Return a warning if the logs hold trains whose demand differs."""
    if len(trains := kinds_by_train(bookings, logs, departures)) < 2:
        return []
    return [
        f"These trains differ in their demand, and the fit is their average: {'; '.join(trains)}. "
        "Pass --kinds auto for a scenario of each, or --kinds none to keep the average."
    ]


def _about_parts(parts: list[Part], ends_with_last_sale: bool) -> list[str]:
    """Return warnings on demand that sales show poorly, for each cabin and kind of departure."""
    warnings = [
        f"{part.name}: {warning}" if part.name else warning
        for part in parts
        for warning in about_demand(part.found, ends_with_last_sale)
    ]
    if (slices := parts[0].slices or 0) > MOST_SLICES and any(p.inferred.any() for p in parts):
        warnings.append(f"Curves from sales have at most {MOST_SLICES} slices, not {slices}.")
    return warnings
