"""The lines that a generalist trains on: the generator's, and some hub networks."""

import itertools

import numpy as np

from crp_gym import Scenario, generate_scenario
from crp_gym.scenario import Trip

# Small coaches have the most to teach, and the shortest sales.
_KINDS = ("compartments",) * 6 + ("minibuses",) * 4 + ("open",) * 4 + ("hub",) * 2


def training_line(seed: int) -> Scenario:
    kind = _KINDS[seed % len(_KINDS)]
    return _hub(seed) if kind == "hub" else generate_scenario(seed, kind=kind)


def _hub(seed: int) -> Scenario:
    """Single travellers between spokes, through one hub. Those who pay more come later."""
    rng = np.random.RandomState(np.random.SeedSequence(seed).generate_state(4))
    spokes, slices, dear = rng.randint(3, 8), 8, rng.uniform(1.5, 10)
    places = np.vstack([np.zeros(2), rng.uniform(-1, 1, (spokes, 2))])
    towns, timing = rng.uniform(0.2, 1, spokes + 1), np.linspace(0, 1, slices)
    curves = [(1 - timing) + 0.05, timing ** rng.uniform(1, 3) * rng.uniform(0.3, 1)]
    trips, arrivals = [], []
    for ends in itertools.permutations(range(spokes + 1), 2):
        fare = 20 + 100 * float(np.linalg.norm(places[ends[0]] - places[ends[1]]))
        wanted = towns[list(ends)].prod() * rng.uniform(0.3, 1)
        for rank, curve in enumerate(curves):
            trips.append(Trip(ends[0], ends[1], rank, fare * dear**rank))
            arrivals.append(wanted * curve)
    rates = np.array(arrivals).T * rng.uniform(100, 500) / np.sum(arrivals)
    legs = [(k, 0) for k in range(1, spokes + 1)] + [(0, k) for k in range(1, spokes + 1)]
    rides = np.array(
        [[t.origin == a > 0 or t.destination == b > 0 for a, b in legs] for t in trips]
    )
    return Scenario(
        name=f"hub-{seed}",
        currency="",
        stations=tuple(map(str, range(spokes + 1))),
        legs=tuple(legs),
        classes=("low", "high"),
        trips=tuple(trips),
        seats=np.ceil(rates.sum(axis=0) @ rides / rng.uniform(0.9, 1.9)).astype(np.int64)[None],
        type_trip=np.arange(len(trips)),
        type_size=np.ones(len(trips), np.int64),
        period_edges=np.arange(slices + 1.0),
        arrivals=np.ascontiguousarray(rates),
    )
