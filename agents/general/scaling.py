"""Bringing inputs into the network's range, and into its rows."""

from typing import Any

import numpy as np

from crp_gym.runtime import hot_kernel


@hot_kernel
def put(record: Any, row: np.ndarray) -> None:
    for k in range(len(record)):
        row[k] = record[k]


@hot_kernel
def squash(x: float) -> float:
    """Near x when it is small, and near its root when it is large."""
    return x / np.sqrt(1 + abs(x))


@hot_kernel
def saturate(x: float) -> float:
    """Near x when it is small, and never beyond ±1."""
    return x / np.sqrt(1 + x * x)
