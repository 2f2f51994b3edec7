"""A scenario estimated from booking logs."""

import textwrap
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import parse_scenario
from crp_gym.sales.logs.joining import joined_departures
from crp_gym.sales.logs.log import Log, Reading, read_log
from crp_gym.scenario import Scenario

from .bookings import Bookings, bookings_of
from .cut_off import about_cut_off, check_cut_off, find_cut_off
from .demand.unconstrain import MOST_SLICES, Unconstrained, unconstrain
from .diagnostics.fares import about_fares
from .diagnostics.odd_rows import fit_warnings
from .diagnostics.unseen_demand import about_demand, about_the_train
from .log_kind import Kind, check_kind, tell_kind
from .scenario_text import as_counted, as_estimated, scenario_text

SLICES = 5


class Fitted(NamedTuple):
    text: str  # a scenario file
    warnings: list[str]
    summary: str  # which kind of log it was taken for, and how much was inferred
    scenario: Scenario  # its trips are those of `bookings`, in order
    kind: Kind
    bookings: Bookings
    found: Unconstrained
    logs: list[Log]
    cut_off: int  # departures that seem to be sold in part, and were counted unasked


def fit_scenario(
    sources: Sequence[Any],
    coaches: list[int],
    reading: Reading,
    *,
    name: str = "fitted",
    stations: Sequence[str] = (),
    days: float | None = None,
    currency: str | None = None,
    slices: int = SLICES,
    log_of: str | None = None,
    cut_off: str | None = None,
) -> Fitted:
    """Demand is the mean count a departure and, in a log of sales, what was turned away.

    A fare is the mean paid a passenger. `log_of` is "sales" or "requests"; by default the log
    tells. `cut_off` is "skip" or "keep", for departures that the logs hold only in part.
    """
    if not 1 <= slices <= 1000 or not (days is None or 0 < days <= limits.DAYS):
        raise InputError(f"--slices goes from 1 to 1,000, and --days up to {limits.DAYS:,}.")
    check_kind(log_of)
    check_cut_off(cut_off)
    logs = [read_log(source, reading, stations) for source in sources]
    departures = joined_departures(logs)
    cut = find_cut_off(logs, departures) & (cut_off != "keep")
    whole, in_part = (list(compress(departures, which)) for which in (~cut, cut))
    if (skipped := cut_off == "skip") and not whole:
        raise InputError(
            "--cut-off skip: no departure's whole sale is in the logs. Export more days."
        )
    departures = whole if skipped else departures
    bookings = bookings_of(logs, departures, stations, days)
    refusals = any(log.turned_away is not None and log.turned_away.any() for log in logs)
    kind = tell_kind(bookings, sum(coaches), log_of, refusals)
    found = unconstrain(bookings, np.array(coaches, np.int64), slices, kind.name == "sales")
    estimate = found.estimate

    warnings = fit_warnings(logs, departures, coaches, days is not None)
    warnings += [about_cut_off(logs, in_part, skipped)] if in_part else []
    warnings += about_fares(bookings, max(logs, key=lambda log: len(log.size)))
    warnings += [] if refusals else about_the_train(bookings, sum(coaches), kind)
    warnings += about_demand(found, days is None and not any(log.counts_down for log in logs))
    seen, inferred = np.bincount(bookings.trip) / bookings.departures, estimate.turned_away
    summary = f"Read as a log of {kind.name}, since {kind.reason}. "
    if inferred.any():
        line, trip_remarks = as_estimated(bookings, estimate), _trip_remarks(seen, found)
        summary += (
            f"A departure has {seen.sum() + inferred.sum():,.1f} requests: {seen.sum():,.1f} "
            f"seen, and {inferred.sum():,.1f} inferred to have been turned away."
        )
        if slices > MOST_SLICES:
            warnings.append(f"Curves from sales have at most {MOST_SLICES} slices, not {slices}.")
    else:
        line, trip_remarks = as_counted(bookings, slices), [""] * len(seen)
        summary += f"A departure has {_count(seen.sum())} requests, all seen and none inferred."
    if (total := seen.sum() + inferred.sum()) > limits.EXPECTED_REQUESTS and inferred.any():
        raise InputError(
            f"The trains sell out so early that demand would be {total:,.0f} requests, over the "
            f"limit of {limits.EXPECTED_REQUESTS:,}. Check --coaches and --days, or pass "
            "--log-of requests to count the log as it is."
        )

    remarks = [
        f"Fitted to {len(bookings.trip):,} {kind.name}. Departures: {bookings.departures:,}."
    ]
    remarks += textwrap.wrap(summary, 98)
    head = {"name": name, "currency": currency or bookings.currency, "coaches": coaches}
    text = scenario_text(bookings, line, head, estimate.demand.variation, remarks, trip_remarks)
    scenario = parse_scenario(Path("the fitted scenario"), text)
    return Fitted(
        text,
        warnings,
        summary,
        scenario,
        kind,
        bookings,
        found,
        logs,
        0 if skipped else len(in_part),
    )


def _trip_remarks(seen: np.ndarray, found: Unconstrained) -> list[str]:
    estimate, remarks = found.estimate, []
    for trip, inferred in enumerate(estimate.turned_away):
        remark = f"seen {_count(seen[trip])}, inferred {_count(inferred)}"
        if estimate.unseen[trip].any():
            day = estimate.unseen[trip].argmax() / estimate.slices * estimate.bookings.days
            remark += f"; hardly on sale after day {day:.3g}"
        remarks.append(remark + "; closed with seats left" * (trip in found.closed_by_rule))
    return remarks


def _count(requests: float) -> str:
    return f"{requests:,.0f}" if requests >= 100 else f"{round(requests, 2):.3g}"
