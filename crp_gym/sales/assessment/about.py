"""What an assessment records of the log: the train, its dates and its size."""

from typing import Any

import numpy as np

from crp_gym.sales.fitting.bookings import date_of
from crp_gym.sales.fitting.diagnostics.fares import WIDE, fare_spread
from crp_gym.sales.fitting.fit import Fitted

_YEAR = 365.25


def about_the_log(fitted: Fitted) -> dict[str, Any]:
    bookings, parts, dates = fitted.bookings, fitted.parts, fitted.bookings.dates
    controlled = [part.bookings.trip_name(k) for part in parts for k in part.found.controlled]
    trains = [name for log in fitted.logs for name in log.names("train")[0] if name]
    revenue = float(bookings.price[bookings.stands].sum() / bookings.departures)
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
        "seats": sum(map(sum, [fitted.railway.coaches, *fitted.railway.cabins.values()])),
        "revenue": revenue if fitted.of_sales else None,
        "dates": None if dates is None else [str(date_of(f(dates))) for f in (min, max)],
        "departures_a_year": None if dates is None else _a_year(dates),
    }


def _a_year(dates: np.ndarray) -> float | None:
    """At the rate of the log's whole weeks, since timetables repeat by the week."""
    days = dates - dates.min()
    if not (span := days.max() // 7 * 7):
        return None
    return float((days < span).sum() / span * _YEAR)
