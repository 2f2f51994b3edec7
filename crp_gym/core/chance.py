"""Random draws from a sale's own stream. They fix what a seed produces, so none may change."""

import math
from typing import Any

import numpy as np

from crp_gym.runtime.jit import hot_kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@hot_kernel
def mix(state: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@hot_kernel
def uniform(sale: Any) -> float:
    """Draw a uniform number from [0, 1), and advance the sale's own random state."""
    sale.stream += GOLDEN
    return np.int64(mix(sale.stream) >> np.uint64(11)) * 2.0**-53


@hot_kernel
def factor(sale: Any, variance: float) -> float:
    """Draw a demand multiplier: a gamma variate with mean 1 and this `variance`.

    It uses the sale's own random numbers, and the method of Marsaglia and Tsang (2000).
    """
    if variance < 1e-12:
        return 1.0
    shape, scale = 1.0 / variance, variance
    if shape < 1.0:
        scale *= math.exp(math.log(1.0 - uniform(sale)) * variance)
        shape += 1.0
    centre = shape - 1.0 / 3.0
    while True:
        x, y = 2.0 * uniform(sale) - 1.0, 2.0 * uniform(sale) - 1.0
        square = x * x + y * y
        if 0.0 < square < 1.0:
            normal = x * math.sqrt(-2.0 * math.log(square) / square)  # the polar method
            root = 1.0 + normal / math.sqrt(9.0 * centre)
            cube = root * root * root
            if root > 0.0:
                bound = 0.5 * normal * normal + centre * (1.0 - cube + math.log(cube))
                if math.log(1.0 - uniform(sale)) < bound:
                    return scale * centre * cube


@hot_kernel
def pick(sale: Any, table: np.ndarray, row: int, first: Any, count: int) -> int:
    """Draw an index below `count` from a discrete distribution, by Walker's alias method.

    The distribution's alias table is `table[row, first : first + count]`.
    """
    point = uniform(sale) * count
    column = np.int64(point)
    cell = table[np.uintp(row), np.uintp(first + column)]
    # 1 from `keep` on. A comparison would become a jump, which the processor cannot foresee.
    moves = np.int64(math.copysign(0.5, point - column - cell.keep) + 0.5)
    return column + moves * (cell.other - column)


@hot_kernel
def pair_columns(keep: np.ndarray, other: np.ndarray) -> None:
    """Walker's method: top up each column lighter than 1 from one that is heavier.

    `keep` comes in as the weights, with a mean of 1.
    """
    count, heaviest = len(keep), 0
    for column in range(count):
        if keep[column] > keep[heaviest]:
            heaviest = column
    for column in range(count):
        other[column] = heaviest  # for what rounding leaves unpaired
    heavy = 0
    for column in range(count):
        light = column
        while keep[light] < 1.0 and other[light] >= 0:
            while heavy < count and keep[heavy] < 1.0:
                heavy += 1
            if heavy == count:
                break
            other[light] = -1 - heavy  # negative marks it as paired
            keep[heavy] -= 1.0 - keep[light]
            if heavy > column:
                break
            light = heavy
    for column in range(count):
        if other[column] < 0:
            other[column] = -1 - other[column]
