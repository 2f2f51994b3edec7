"""Grouping a log's rows by a *key*: an array with a value for each row, equal within a group."""

import numpy as np


def combined(*keys: np.ndarray) -> np.ndarray:
    """Merge several keys into one whole number for each row, equal where all the keys are."""
    result = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        kinds, kind = ranked(key)
        result = ranked(result * len(kinds) + kind)[1]
    return result


def ranked(key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a key's distinct values, and each row's index among them.

    This is `np.unique`, without the sorting where the key has small whole numbers.
    """
    if key.dtype.kind in "bi" and len(key) and 0 <= key.min() <= key.max() <= 8 * len(key):
        present = np.bincount(key) > 0
        return np.flatnonzero(present), (present.cumsum() - 1)[key.astype(np.int64)]
    return np.unique(key, return_inverse=True)


def first_rows(key: np.ndarray) -> np.ndarray:
    """Return, for each row, the index of the first row that has the same key."""
    kinds, kind = ranked(key)
    first = np.full(len(kinds), len(key))
    np.minimum.at(first, kind, np.arange(len(key)))
    return first[kind]


def splits(key: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether `other` differs between any two rows that have the same `key`."""
    return bool((other != other[first_rows(key)]).any())


def same_split(one: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether two keys put the same rows together."""
    return not (splits(one, other) or splits(other, one))


def rows_of(key: np.ndarray) -> list[np.ndarray]:
    """List the indices of the rows that have each value of a key, from the least value."""
    order = np.argsort(key, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(key[order])))
