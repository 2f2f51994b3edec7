"""Scenario files."""

import tomllib
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..scenario import Scenario, Trip

BUNDLED = Path(__file__).parent.parent / "scenarios"


def load_scenario(source: str | Path | Scenario) -> Scenario:
    """A bundled scenario by its name, or the one in a file."""
    if isinstance(source, Scenario):
        return source
    path = BUNDLED / f"{source}.toml"
    data = tomllib.loads((path if path.is_file() else Path(source)).read_text())
    stations = tuple(data["stations"])
    classes = tuple(dict.fromkeys(trip.get("class", "") for trip in data["trips"]))
    curves = [trip.get("curve", [1]) for trip in data["trips"]]
    cuts = sorted({Fraction(i, n) for n in set(map(len, curves)) for i in range(n + 1)})
    widths = np.diff(np.array(cuts, float))
    trips, types, arrivals = [], [], []
    for index, (trip, curve) in enumerate(zip(data["trips"], curves, strict=True)):
        trips.append(
            Trip(
                stations.index(trip["from"]),
                stations.index(trip["to"]),
                classes.index(trip.get("class", "")),
                float(trip["fare"]),
                tuple(map(float, trip.get("prices", ()))),
            )
        )
        weights = np.array([curve[int(cut * len(curve))] for cut in cuts[:-1]]) * widths
        shares = trip.get("group_sizes", data.get("group_sizes"))
        for size, share in enumerate(shares, 1):
            if share > 0:
                types.append((index, size))
                arrivals.append(weights / weights.sum() * trip["demand"] * share)
    return Scenario(
        name=data["name"],
        currency=data["currency"],
        stations=stations,
        legs=tuple((i, i + 1) for i in range(len(stations) - 1)),
        classes=classes,
        trips=tuple(trips),
        seats=np.tile(np.array(data["coaches"])[:, None], len(stations) - 1),
        type_trip=np.array([trip for trip, _ in types]),
        type_size=np.array([size for _, size in types]),
        period_edges=np.array(cuts, float) * data["days"],
        arrivals=np.array(arrivals).T.copy(),
    )


def bundled_scenarios() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))
