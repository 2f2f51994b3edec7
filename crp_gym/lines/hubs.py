"""Hub networks, as airlines have: lone travellers between spokes, through one hub.

A scenario file describes a line, not a network, so these are built as arrays. Change nothing that
moves a draw (see `draws.py`).
"""

import itertools
import math

import numpy as np

from crp_gym.scenario import Scenario, Trip, Variation

from .draws import Draws

LOAD = (0.9, 1.9)
_SLICES = 8  # of the sale


def hub_network(draws: Draws, name: str) -> Scenario:
    """Generate a network whose hub is station 0. Each trip has a low fare and a later high one."""
    spokes, dear = draws.pick(range(3, 8)), draws.between(1.5, 10)
    places = [(0.0, 0.0)] + [(draws.between(-1, 1), draws.between(-1, 1)) for _ in range(spokes)]
    towns, timing = [draws.between(0.2, 1) for _ in places], np.linspace(0, 1, _SLICES)
    curves = [1.05 - timing, timing ** draws.between(1, 3) * draws.between(0.3, 1)]
    trips, wanted = [], []
    for origin, destination in itertools.permutations(range(spokes + 1), 2):
        fare = 20 + 100 * math.dist(places[origin], places[destination])
        demand = towns[origin] * towns[destination] * draws.between(0.3, 1)
        for rank, curve in enumerate(curves):
            trips.append(Trip(origin, destination, rank, round(fare * dear**rank, 1)))
            wanted.append(demand * curve)
    arrivals = np.round(np.array(wanted).T * draws.between(100, 500) / np.sum(wanted), 5)

    legs = [(k, 0) for k in range(1, spokes + 1)] + [(0, k) for k in range(1, spokes + 1)]
    rides = [[t.origin == a > 0 or t.destination == b > 0 for a, b in legs] for t in trips]
    seats = arrivals.sum(axis=0) @ np.array(rides) / draws.between(*draws.ranges["load"])
    return Scenario(
        name=name,
        currency="",
        stations=tuple(map(str, range(spokes + 1))),
        legs=tuple(legs),
        classes=("low", "high"),
        trips=tuple(trips),
        seats=np.ceil(seats.round(6)).astype(np.int64)[None],
        type_trip=np.arange(len(trips)),
        type_size=np.ones(len(trips), np.int64),
        period_edges=np.arange(_SLICES + 1.0),
        arrivals=np.ascontiguousarray(arrivals),
        variation=Variation(**draws.variation()),
    )
