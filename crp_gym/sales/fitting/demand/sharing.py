"""Whether a trip's own counts differ from what it could share with others."""

import numpy as np
from scipy.special import chdtrc

_SIGNIFICANCE = 0.01  # the chance that counts which do share the weights are said to differ


def differs(own: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Return whether `own` counts [..., cell] differ from `shared` weights, by chi-squared."""
    expected = shared / np.maximum(_total(shared), 1e-300) * _total(own)
    large = expected >= 5  # the test needs that many; the rest form one cell
    seen, expected = (np.concatenate([x * large, _total(x * ~large)], -1) for x in (own, expected))
    cells = (expected > 0).sum(axis=-1)
    statistic = ((seen - expected) ** 2 / np.where(expected > 0, expected, np.inf)).sum(axis=-1)
    return (cells > 1) & (chdtrc(np.maximum(cells - 1, 1), statistic) < _SIGNIFICANCE)


def _total(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=-1, keepdims=True)
