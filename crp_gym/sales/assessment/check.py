"""The check of a fit: from the earlier departures alone, predict what the later ones sold."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.demand.on_sale import as_customers
from crp_gym.sales.fitting.demand.unconstrain import unconstrain
from crp_gym.sales.fitting.fit import Fitted
from crp_gym.sales.fitting.part import Part

from .posterior import possible_departures, spread_evenly
from .tickets import Tickets, sold_under, todays_rules

SOLD_OUT = 0.95  # of a leg's seats; the last few go by luck
WIDEST = 0.25  # a range of revenue wider than this on each side could hardly fail
_DEMANDS, _EACH = 60, 12  # demands drawn from the fit, and departures simulated for each
_FALSE_ALARM = 0.03  # of all measures together
_TOLERANCE = 0.02  # a smaller miss does not matter, however sure it is
_MOMENTS = 30  # steps of the sale, in the curves that the report shows
_HELD_BACK = 4  # one in so many departures, the latest, are kept from the fit
_CURVE = "curve"  # in place of a unit: a figure by time, which is shown and not judged

Measure = tuple[str, str]  # its name and its unit
_OF_SELLING_OUT = (
    ("legs that sold out", "percent"),
    ("first leg sold out, days ahead", "days"),
    ("sold_out_by_time", _CURVE),
)


class _Prediction(NamedTuple):
    """The real and the simulated mean of one measure, over the departures held back from a fit."""

    real: np.ndarray
    simulated: np.ndarray
    error: np.ndarray  # the standard deviation of their difference, if the fit is right


class FitCheck:
    """A hold-out test of the fit: how well do the earlier departures predict the later ones?"""

    def __init__(self, fitted: Fitted, rng: np.random.Generator) -> None:
        self._bookings = fitted.bookings
        self._predictions = {part.name: _predictions(part, rng) for part in fitted.parts}

    def of(self, parts: list[Part]) -> dict[str, Any]:
        """Test the fit of these `parts` together, by their held-out real and simulated sales.

        A part is one cabin on one kind of departure. Returns the key `check` of `assessment.json`.
        Its `passed` is None where nothing disagrees, but the range is too wide for that to mean
        much.
        """
        held, days = {part.kind: _held(part) for part in parts}, self._bookings.days
        later, by_kind = sum(held.values()), self._by_kind(parts)
        pooled = _pooled(by_kind, {kind: count / later for kind, count in held.items()})
        curves = {name: pooled.pop((name, unit)) for name, unit in list(pooled) if unit == _CURVE}
        revenue, passengers = pooled["revenue", "money"], pooled["passengers", "people"]
        if len(by_kind) > 1:
            for kind, own in by_kind.items():
                pooled[f"revenue on {kind}", "money"] = _Prediction(*own["revenue", "money"])
        if len(classes := {k for part in parts for k in part.cabin.classes}) == 1:
            del pooled[_class_measure(self._bookings.classes[classes.pop()])]
        least = {
            "money": _TOLERANCE * revenue.simulated,
            "people": _TOLERANCE * passengers.simulated,
            "percent": 100 / later,
            "days": _TOLERANCE * days + self._bookings.resolution / 2,
        }
        fitted_on = sum({part.kind: part.bookings.departures for part in parts}.values()) - later
        z, measures = -stdtrit(fitted_on - len(held), _FALSE_ALARM / len(pooled) / 2), []
        for name, unit in sorted(pooled, key=lambda measure: list(least).index(measure[1])):
            prediction = pooled[name, unit]
            row = _with_range(prediction, np.maximum(z * prediction.error, least[unit]))
            row["high"] = min(row["high"], {"percent": 100, "days": days}.get(unit, np.inf))
            agrees = row["low"] - 1e-9 <= row["real"] <= row["high"] + 1e-9
            measures.append({"name": name, "unit": unit, **row, "agrees": agrees})
        conclusive = z * revenue.error <= WIDEST * revenue.simulated
        return {
            "fitted_on": fitted_on,
            "checked_on": later,
            "passed": all(row["agrees"] for row in measures) and (True if conclusive else None),
            "measures": measures,
            "days_before": np.linspace(days, 0, _MOMENTS + 1).tolist(),
            **{name: _with_range(curve, z * curve.error) for name, curve in curves.items()},
        }

    def _by_kind(self, parts: list[Part]) -> dict[str, dict[Measure, np.ndarray]]:
        """Add up the cabins' real and predicted figures, for each kind of departure.

        The figures on selling out are not added: they are those of the first cabin.
        """
        by_kind: dict[str, dict[Measure, Any]] = {}
        for part in parts:
            is_first = part.kind not in by_kind
            sums = by_kind.setdefault(part.kind, defaultdict(int))
            for measure, prediction in self._predictions[part.name].items():
                if is_first or measure not in _OF_SELLING_OUT:
                    # A train's cabins are busy together, so their errors add up.
                    sums[measure] += np.array(prediction)
        return by_kind


def _held(part: Part) -> int:
    """Return how many of the latest departures are held out of the fit, to test it on."""
    return max(round(part.bookings.departures / _HELD_BACK), 1)


def _pooled(
    by_kind: dict[str, dict[Measure, np.ndarray]], weights: dict[str, float]
) -> dict[Measure, _Prediction]:
    """Average the real and predicted figures over the kinds of departure, with these `weights`.

    The errors of different kinds are taken as independent.
    """
    terms = defaultdict(list)
    for kind, predictions in by_kind.items():
        for measure, prediction in predictions.items():
            terms[measure].append(weights[kind] * prediction)
    return {
        measure: _Prediction._make([*np.sum(each, axis=0)[:2], np.linalg.norm(each, axis=0)[2]])
        for measure, each in terms.items()
    }


def _with_range(prediction: _Prediction, margin: np.ndarray) -> dict[str, Any]:
    """Return the real and the simulated figure, and the range of this `margin` round the latter."""
    real, simulated, _ = prediction
    return {
        "real": real.tolist(),
        "simulated": simulated.tolist(),
        "low": np.maximum(simulated - margin, 0).tolist(),
        "high": (simulated + margin).tolist(),
    }


def _predictions(part: Part, rng: np.random.Generator) -> dict[Measure, _Prediction]:
    """Refit the demand to the earlier departures, and predict the sales of the held-out ones.

    Each measure, such as revenue, gets its real mean, its simulated mean and their standard error.
    """
    bookings, sales, held = part.bookings, part.log_kind.name == "sales", _held(part)
    if not sales and any(part.buy_up):  # the logged requests are replayed as asking once
        part = replace(part, buy_up=(0.0, 0.0))
    earlier, later = map(bookings.only, np.split(np.arange(bookings.departures), [-held]))
    if not len(earlier.trip):  # a class that sold nothing then: its fit has nothing to go on
        earlier = bookings
    found = unconstrain(earlier, part.cabin, part.found.estimate.slices, sales)
    then, rules = replace(part, bookings=earlier, found=found), todays_rules(part)
    fares_then = np.nan_to_num(_fares(earlier) / np.maximum(_fares(bookings), 1e-300), nan=1)

    by_demand = []
    assumed = spread_evenly(_DEMANDS, rng)
    for _, customers in possible_departures(part.scenario, then, assumed, _EACH, rng):
        tickets = sold_under(rules, part, customers)
        tickets = tickets._replace(price=tickets.price * fares_then[tickets.trip])
        by_demand.append(_figures(part, tickets))
    logged = _logged(later) if sales else sold_under(rules, part, as_customers(_all_dated(later)))

    predictions = {}
    for measure, real in _figures(part, logged).items():
        simulated = np.array([figures[measure] for figures in by_demand])  # [demand, departure]
        within = simulated.var(axis=1, ddof=1).mean(axis=0)
        between = np.maximum(simulated.mean(axis=1).var(axis=0, ddof=1) - within / _EACH, 0)
        of_simulation = (between + within / _EACH) / _DEMANDS  # its mean is not exact either
        error = np.sqrt(between + within / held + of_simulation)
        predictions[measure] = _Prediction(real.mean(axis=0), simulated.mean(axis=(0, 1)), error)
    return predictions


def _fares(bookings: Bookings) -> np.ndarray:
    """Return [trip]: the mean fare paid for a passenger, or NaN where the trip sold nothing."""
    paid, people = (
        np.bincount(bookings.trip, column, len(bookings.trips))
        for column in (bookings.price, bookings.size)
    )
    return paid / np.where(people > 0, people, np.nan)


def _logged(log: Bookings) -> Tickets:
    """Return the log's bookings that were not cancelled, in the form of simulated tickets."""
    columns = log.departure, log.trip, log.size, log.price, log.moment * log.days
    return Tickets(log.departures, *(column[log.stands] for column in columns))


def _all_dated(log: Bookings) -> Bookings:
    """Return the log with each undated cancellation put halfway between booking and departure."""
    halfway = (log.day + log.days) / 2
    return replace(log, cancel_day=np.where(np.isnan(log.cancel_day), halfway, log.cancel_day))


def _class_measure(name: str) -> Measure:
    """Return the name and the unit under which the hold-out test lists one fare class's revenue."""
    return f"revenue, {name or 'no class'}", "money"


def _figures(part: Part, tickets: Tickets) -> dict[Measure, np.ndarray]:
    """Compute what the hold-out test compares, for each departure of these tickets.

    That is the revenue (in all, by class and over time), the passengers, and when legs sold out.
    """
    line, count = part.bookings, tickets.departures

    def revenue_by(column: np.ndarray, width: int) -> np.ndarray:
        sums = np.bincount(tickets.departure * width + column, tickets.price, count * width)
        return sums.reshape(count, width)

    moment = np.ceil(tickets.day / line.days * _MOMENTS).clip(1, _MOMENTS).astype(np.int64)
    by_class = revenue_by(line.trips[tickets.trip, 2], len(line.classes))
    figures = {
        ("revenue", "money"): tickets.revenue,
        **{_class_measure(line.classes[k]): by_class[:, k] for k in part.cabin.classes},
        ("passengers", "people"): np.bincount(tickets.departure, tickets.size, count),
        ("revenue_by_time", _CURVE): revenue_by(moment, _MOMENTS + 1).cumsum(axis=1),
    }
    sold_out = _sold_out_days(part, tickets)
    first, days = sold_out.min(axis=1), np.linspace(0, line.days, _MOMENTS + 1)
    of_selling_out = (
        100 * np.isfinite(sold_out).mean(axis=1),
        (line.days - first).clip(0),
        100.0 * (first[:, None] <= days),
    )
    return figures | dict(zip(_OF_SELLING_OUT, of_selling_out, strict=True))


def _sold_out_days(part: Part, tickets: Tickets) -> np.ndarray:
    """Return [departure, leg]: the day on which the leg sold out to travellers, or infinity."""
    origin, destination = part.bookings.trips[tickets.trip, :2].T
    first = tickets.departure.searchsorted(np.arange(tickets.departures + 1))
    sold_out = np.empty((tickets.departures, len(part.bookings.stations) - 1))
    for leg in range(sold_out.shape[1]):
        load = np.append(0, (tickets.size * (origin <= leg) * (leg < destination)).cumsum())
        row = load.searchsorted(load[first[:-1]] + SOLD_OUT * max(part.cabin.capacity[leg], 1)) - 1
        sold_out[:, leg] = np.where(row < first[1:], np.append(tickets.day, 0)[row], np.inf)
    return sold_out
