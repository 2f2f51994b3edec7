"""Bringing inputs into the range that suits a network, and writing them into its rows."""

from typing import Any

import numpy as np

from crp_gym.runtime import hot_kernel


@hot_kernel
def write_record(record: Any, row: np.ndarray) -> None:
    """Copy the fields of a named tuple of numbers into the start of `row`."""
    for k in range(len(record)):
        row[k] = record[k]


@hot_kernel
def soft_root(x: float) -> float:
    """Return about x when x is small, and about its signed square root when it is large."""
    return x / np.sqrt(1 + abs(x))


@hot_kernel
def saturate(x: float) -> float:
    """Return about x when x is small, and never more than 1 or less than -1."""
    return x / np.sqrt(1 + x * x)
