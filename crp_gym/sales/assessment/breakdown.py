"""Who is sold to and who is turned away, by trip, class and group size."""

from typing import Any

import numpy as np

from crp_gym.scenario import Scenario

from .playing import Sale


def breakdown(
    scenario: Scenario, sales: list[Sale], sold: dict[str, list[np.ndarray]], weights: np.ndarray
) -> dict[str, list[dict[str, Any]]]:
    """Means for a departure. They take the gain's `weights`, so each view adds up to the gain."""
    types = np.concatenate([sale.types for sale in sales])
    weight = np.repeat(weights, [len(sale.types) for sale in sales])
    asked = np.bincount(types, weight, len(scenario.type_size))
    served = {
        name: np.bincount(types, weight * np.concatenate(each), len(asked))
        for name, each in sold.items()
    }

    def row(name: str, which: np.ndarray) -> dict[str, Any]:
        requests, price = max(float(asked[which].sum()), 0.0), scenario.type_price[which]
        return {
            "name": name,
            "requests": requests,
            "revenue": {policy: float(n[which] @ price) for policy, n in served.items()},
            "turned_away": {
                policy: float(np.clip(requests - n[which].sum(), 0, requests))
                for policy, n in served.items()
            },
        }

    routes, route = np.unique(scenario.trip_ends[scenario.type_trip], axis=0, return_inverse=True)
    return {
        "trip": [
            row(f"{scenario.stations[start]} → {scenario.stations[end]}", route.ravel() == k)
            for k, (start, end) in enumerate(routes)
        ],
        "class": [
            row(name or "no class", scenario.type_class == k)
            for k, name in enumerate(scenario.classes)
        ],
        "size": [row(str(n), scenario.type_size == n) for n in np.unique(scenario.type_size)],
    }
