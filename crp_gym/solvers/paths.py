"""Routes as a tree, so that a sum or a minimum over the legs of every route is one pass."""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime.jit import hot_kernel


class Paths(NamedTuple):
    """A tree of routes, in which each path is an earlier one with one more leg. Path 0 has none."""

    parent: np.ndarray  # [path]: the path that it extends
    leg: np.ndarray  # [path]: the leg that it adds


def build_paths(routes: np.ndarray) -> tuple[Paths, np.ndarray]:
    """Return the tree of `routes` [route, leg], and each route's path in it."""
    known: dict[tuple[int, int], int] = {(0, -1): 0}
    ends = []
    for route in routes:
        path = 0
        for leg in np.flatnonzero(route).tolist():
            path = known.setdefault((path, leg), len(known))
        ends.append(path)
    parent, leg = np.array(list(known), np.int64).clip(0).T
    return Paths(parent.astype(np.uint32), leg.astype(np.uint32)), np.array(ends, np.uint32)


@hot_kernel
def sum_along(paths: Paths, by_leg: np.ndarray, by_path: np.ndarray) -> None:
    """Set `by_path` to the sum of `by_leg` over each path's legs."""
    by_path[0] = 0.0
    for path in range(1, len(by_path)):
        by_path[path] = by_path[paths.parent[path]] + by_leg[paths.leg[path]]


@hot_kernel
def spread_over(paths: Paths, by_path: np.ndarray, by_leg: np.ndarray) -> None:
    """Add each path's amount to each of its legs. This uses up `by_path`."""
    for path in range(len(by_path) - 1, 0, -1):
        by_path[paths.parent[path]] += by_path[path]
        by_leg[paths.leg[path]] += by_path[path]


@hot_kernel
def add_along(paths: Paths, path: int, amount: float, by_leg: np.ndarray) -> None:
    """Add `amount` to each leg of one path."""
    while path:
        by_leg[paths.leg[path]] += amount
        path = paths.parent[path]
