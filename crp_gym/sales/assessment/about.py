"""What an assessment records of the log: the train, its dates and its size."""

from typing import Any

import numpy as np

from crp_gym.sales.fitting.bookings import date_of
from crp_gym.sales.fitting.diagnostics.fares import WIDE, fare_spread
from crp_gym.sales.fitting.fit import Fitted
from crp_gym.sales.fitting.part import Part

_YEAR = 365.25  # days


def about_the_log(fitted: Fitted, counted: list[Part]) -> dict[str, Any]:
    """Describe the export's train, dates and size, for the key `log` of `assessment.json`.

    Its revenue and its departures a year cover only the `counted` parts (cabins on kinds of
    departure), as the gains do.
    """
    bookings, parts, dates = fitted.bookings, fitted.parts, fitted.bookings.dates
    controlled = [part.bookings.trip_name(k) for part in parts for k in part.found.controlled]
    trains = [name for log in fitted.logs for name in log.names("train")[0] if name]
    paid = sum(part.bookings.price[part.bookings.stands].sum() for part in counted)
    departures = sum({part.kind: part.bookings.departures for part in counted}.values())
    a_year = None if dates is None else _departures_a_year(dates)
    return {
        "name": parts[0].line_name,
        "kind": parts[0].log_kind.name,
        "summary": fitted.summary,
        "controlled": list(dict.fromkeys(controlled)),
        "cut_off": fitted.cut_off,
        "mixed_fares": fare_spread(bookings) > WIDE,
        "drift": fitted.drift,
        "departures": bookings.departures,
        "rows": len(bookings.trip),
        "cancelled": int((~bookings.stands).sum()),
        "trains": list(dict.fromkeys(trains)),
        "stations": list(bookings.stations),
        "seats": int(sum(cabin.seats.max(axis=1).sum() for cabin in {p.cabin for p in parts})),
        "revenue": float(paid / departures) if fitted.of_sales else None,
        "dates": None if dates is None else [str(date_of(f(dates))) for f in (min, max)],
        "departures_a_year": a_year and a_year * (departures / bookings.departures),
    }


def _departures_a_year(dates: np.ndarray) -> float | None:
    """Return how many departures a year has, at the rate of the whole weeks among these dates."""
    days = dates - dates.min()
    if not (span := days.max() // 7 * 7):
        return None
    return float((days < span).sum() / span * _YEAR)
