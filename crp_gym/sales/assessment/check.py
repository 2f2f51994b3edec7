"""The check of a fit: from the earlier departures alone, predict what the later ones sold."""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.demand.replay import sold_by_first_fit
from crp_gym.sales.fitting.demand.unconstrain import unconstrain
from crp_gym.sales.fitting.fit import Fitted
from crp_gym.scenario import Scenario

from .posterior import Departures, possible_departures

SOLD_OUT = 0.95  # of a leg's seats; the last few go by luck
_DEMANDS, _EACH = 60, 12
_Z = 2.58  # 99%, as there are several measures
_TOLERANCE = 0.02  # a smaller miss does not matter, however sure it is
_MOMENTS = 30


class _Tickets(NamedTuple):
    """In order of departure, and of sale."""

    departures: int
    departure: np.ndarray
    trip: np.ndarray
    size: np.ndarray
    price: np.ndarray
    day: np.ndarray


class _Figures(NamedTuple):
    """The first axis of each is the departure."""

    revenue_by_time: np.ndarray
    revenue_by_class: np.ndarray
    passengers: np.ndarray
    sold_out: np.ndarray  # [departure, leg]: the day, or infinity


def check_fit(fitted: Fitted, rng: np.random.Generator) -> dict[str, Any]:
    """The real figures of the last quarter of the departures, beside those simulated."""
    scenario, bookings, sales = fitted.scenario, fitted.bookings, fitted.kind.name == "sales"
    held = max(round(bookings.departures / 4), 2)
    first, last = np.split(np.arange(bookings.departures), [-held])
    earlier, later = bookings.only(first), bookings.only(last)
    found = unconstrain(earlier, scenario.seats[:, 0].copy(), fitted.found.estimate.slices, sales)
    fares_then = _fares(earlier) / np.maximum(_fares(bookings), 1e-300)
    prices = scenario.type_price * np.nan_to_num(fares_then, nan=1)[scenario.type_trip]

    real = _figures(scenario, _real_tickets(scenario, later, sales))
    by_demand = [
        _figures(scenario, _simulated_tickets(scenario, departures, prices))
        for departures in possible_departures(scenario, found, _DEMANDS, _EACH, rng)
    ]
    simulated = _Figures(*map(np.concatenate, zip(*by_demand, strict=True)))
    days = np.linspace(0, scenario.days, _MOMENTS + 1)

    def against(real: np.ndarray, simulated: np.ndarray, least: Any) -> dict[str, Any]:
        return _against(real, simulated.reshape(_DEMANDS, _EACH, *real.shape[1:]), least)

    money, measures = _TOLERANCE * simulated.revenue_by_time[:, -1].mean(), []
    least = {
        "money": money,
        "people": _TOLERANCE * simulated.passengers.mean(),
        "percent": 100 / held,
        "days": _TOLERANCE * scenario.days + bookings.resolution / 2,
    }
    for (name, unit, seen), (_, _, expected) in zip(
        _measures(scenario, real), _measures(scenario, simulated), strict=True
    ):
        row = against(seen, expected, least[unit])
        row["high"] = min(row["high"], {"percent": 100, "days": scenario.days}.get(unit, np.inf))
        agrees = row["low"] - 1e-9 <= row["real"] <= row["high"] + 1e-9
        measures.append({"name": name, "unit": unit, **row, "agrees": agrees})
    sold_out = (100.0 * (f.sold_out.min(axis=1)[:, None] <= days) for f in (real, simulated))
    return {
        "fitted_on": len(first),
        "checked_on": held,
        "passed": all(row["agrees"] for row in measures),
        "measures": measures,
        "days_before": (scenario.days - days).tolist(),
        "revenue_by_time": against(real.revenue_by_time, simulated.revenue_by_time, 0),
        "sold_out_by_time": against(next(sold_out), next(sold_out), 0),
    }


def _measures(scenario: Scenario, figures: _Figures) -> list[tuple[str, str, np.ndarray]]:
    """Each one's name, its unit, and its value on every departure."""
    classes = zip(scenario.classes, figures.revenue_by_class.T, strict=True)
    ahead = (scenario.days - figures.sold_out).clip(0)
    return [
        ("revenue", "money", figures.revenue_by_time[:, -1]),
        *[
            (f"revenue, {name or 'no class'}", "money", earned)
            for name, earned in classes
            if len(scenario.classes) > 1
        ],
        ("passengers", "people", figures.passengers),
        ("legs that sold out", "percent", 100 * np.isfinite(figures.sold_out).mean(axis=1)),
        ("first leg sold out, days ahead", "days", ahead.max(axis=1)),
    ]


def _against(real: np.ndarray, simulated: np.ndarray, least: Any) -> dict[str, Any]:
    """The mean of `real` [departure, ...], and its range by `simulated` [demand, departure]."""
    within = simulated.var(axis=1, ddof=1).mean(axis=0)
    between = np.maximum(simulated.mean(axis=1).var(axis=0, ddof=1) - within / _EACH, 0)
    margin = np.maximum(_Z * np.sqrt(between + within / len(real)), least)
    mean = simulated.mean(axis=(0, 1))
    return {
        "real": real.mean(axis=0).tolist(),
        "simulated": mean.tolist(),
        "low": np.maximum(mean - margin, 0).tolist(),
        "high": (mean + margin).tolist(),
    }


def _fares(bookings: Bookings) -> np.ndarray:
    """[trip]: the mean paid a passenger, or NaN."""
    paid, people = (
        np.bincount(bookings.trip, column, len(bookings.trips))
        for column in (bookings.price, bookings.size)
    )
    return paid / np.where(people > 0, people, np.nan)


def _real_tickets(scenario: Scenario, log: Bookings, sales: bool) -> _Tickets:
    """The sales or, from a log of requests, what first fit would have sold."""
    sold = np.ones(len(log.trip), bool)
    if not sales:
        groups = np.column_stack([log.trips[log.trip, :2], log.size])
        sold = sold_by_first_fit(scenario.seats[:, 0], len(scenario.legs), log.starts, groups)
    columns = log.departure, log.trip, log.size, log.price, log.moment * log.days
    return _Tickets(log.departures, *(column[sold] for column in columns))


def _simulated_tickets(scenario: Scenario, departures: Departures, prices: np.ndarray) -> _Tickets:
    (types, days, starts), sold = departures
    trip, size, price = (x[types[sold]] for x in (scenario.type_trip, scenario.type_size, prices))
    return _Tickets(len(starts) - 1, departures.departure[sold], trip, size, price, days[sold])


def _figures(scenario: Scenario, tickets: _Tickets) -> _Figures:
    count, departure = tickets.departures, tickets.departure

    def revenue_by(column: np.ndarray, width: int) -> np.ndarray:
        sums = np.bincount(departure * width + column, tickets.price, count * width)
        return sums.reshape(count, width)

    moment = np.ceil(tickets.day / scenario.days * _MOMENTS).clip(1, _MOMENTS).astype(np.int64)
    fare_class = np.array([trip.fare_class for trip in scenario.trips])[tickets.trip]
    origin, destination = scenario.trip_ends[tickets.trip].T
    first = departure.searchsorted(np.arange(count + 1))
    sold_out = np.empty((count, len(scenario.legs)))
    for leg, seats in enumerate(scenario.seats.sum(axis=0)):
        load = np.append(0, (tickets.size * (origin <= leg) * (leg < destination)).cumsum())
        row = load.searchsorted(load[first[:-1]] + SOLD_OUT * seats) - 1
        sold_out[:, leg] = np.where(row < first[1:], np.append(tickets.day, 0)[row], np.inf)
    return _Figures(
        revenue_by(moment, _MOMENTS + 1).cumsum(axis=1),
        revenue_by(fare_class, len(scenario.classes)),
        np.bincount(departure, tickets.size, count),
        sold_out,
    )
