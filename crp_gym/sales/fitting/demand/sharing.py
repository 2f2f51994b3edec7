"""Whether a trip's own counts differ from what it could share with others."""

import numpy as np
from scipy.special import chdtrc

_SIGNIFICANCE = 0.01


def differs(own: np.ndarray, shared: np.ndarray) -> bool:
    """Whether `own` counts are unlikely to come from the `shared` weights (chi-squared)."""
    expected = shared / max(shared.sum(), 1e-300) * own.sum()
    large = expected >= 5  # the test needs that many; the rest form one cell
    seen, expected = (np.append(x[large], x[~large].sum()) for x in (own, expected))
    seen, expected = seen[expected > 0], expected[expected > 0]
    statistic = ((seen - expected) ** 2 / expected).sum()
    return bool(len(seen) > 1 and chdtrc(len(seen) - 1, statistic) < _SIGNIFICANCE)
