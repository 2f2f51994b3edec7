"""Who is sold to and who is turned away, by trip, class and group size."""

from collections import defaultdict
from typing import Any

import numpy as np

from .simulation import Bought, Sample, Simulation
from .tickets import departure_of, fares_lost, tickets_of


def breakdown(simulation: Simulation, sold: dict[str, Bought]) -> dict[str, list[dict[str, Any]]]:
    """Return the requests, refusals and revenue of a mean departure by trip, class and group size.

    The means take the gain's weights, so each view adds up to the gain. A request counts in the
    class that it asked for first, and its revenue in the one that it bought.
    """
    sellers = [*sold.values(), simulation.today]
    totals: dict[str, Any] = {view: defaultdict(int) for view in ("trip", "class", "size")}
    for sample, weight in zip(simulation.samples, simulation.weights, strict=True):
        own = [bought[sample.part.name] for bought in sellers]
        figures = weight * _figures(sample, own, simulation.recapture)
        trips, sizes = sample.part.bookings.trips.tolist(), sample.part.bookings.sizes.tolist()
        for (origin, destination, fare_class), row in zip(trips, figures.sum(axis=1), strict=True):
            totals["trip"][origin, destination] += row
            totals["class"][fare_class] += row
        for size, row in zip(sizes, figures.sum(axis=0), strict=True):
            totals["size"][size] += row

    def as_row(name: str, figures: np.ndarray) -> dict[str, Any]:
        requests = max(float(figures[0]), 0.0)
        *revenue, revenue_today = figures[1::2].tolist()
        *refused, refused_today = figures[2::2].clip(0, requests).tolist()
        return {
            "name": name,
            "requests": requests,
            "revenue": dict(zip(sold, revenue, strict=True)),
            "turned_away": dict(zip(sold, refused, strict=True)),
            "today": {"revenue": revenue_today, "turned_away": refused_today},
        }

    line = simulation.samples[0].part.bookings
    names: dict[str, Any] = {
        "trip": lambda ends: " → ".join(line.stations[end] for end in ends),
        "class": lambda fare_class: line.classes[fare_class] or "no class",
        "size": str,
    }
    return {
        view: [as_row(names[view](key), rows[key]) for key in sorted(rows)]
        for view, rows in totals.items()
    }


def _figures(sample: Sample, sellers: list[np.ndarray], recapture: float) -> np.ndarray:
    """Return a mean departure's requests, revenue and refusals, as [trip, group size, figure].

    The first figure is the requests. Revenue and refusals follow for each of the `sellers`, which
    are the sales that each policy made on these simulated departures.
    """
    customers, bookings = sample.customers, sample.part.bookings
    weights = sample.regression.weights
    shape = len(bookings.trips), len(bookings.sizes)

    def total(trip: np.ndarray, size: np.ndarray, values: np.ndarray) -> np.ndarray:
        cells = trip * shape[1] + bookings.sizes.searchsorted(size)
        return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape)

    asked, weight = (customers.trip[:, 0], customers.size), weights[departure_of(customers)]
    figures = [total(*asked, weight)]
    for bought in sellers:
        tickets = tickets_of(customers, bought)
        moved = fares_lost(customers, bought) - fares_lost(customers, sample.today)
        own = total(tickets.trip, tickets.size, tickets.price * weights[tickets.departure])
        figures.append(own + recapture * total(*asked, weight * moved))
        figures.append(total(*asked, weight * (bought < 0)))
    return np.stack(figures, axis=2)
