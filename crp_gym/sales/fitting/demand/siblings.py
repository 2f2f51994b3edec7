"""What the other classes of a journey say about a trip that was seldom on sale.

    log demand(trip) = journey + class + the trip's own part

How large the own parts are is weighed by the evidence (restricted likelihood), so a trip borrows
from its siblings only as far as the log shows that journeys share one mix of classes.
"""

import numpy as np

_OWN_PARTS = 0.04, 0.08, 0.15, 0.3, 0.6, 1.2  # the standard deviations that are weighed
_FEWEST = 4  # degrees of freedom; with fewer, no trip borrows


def borrowed(trips: np.ndarray, demand: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return a multiplier for each trip that shrinks its `demand` towards a model of all trips.

    In the model, log demand is an effect of the pair of stations plus one of the fare class, so an
    uncertain trip borrows from its other classes. `trips` has each origin, destination and class,
    and `variance` is that of the log demand.
    """
    journey = np.unique(trips[:, :2], axis=0, return_inverse=True)[1].ravel()
    classes = (trips[:, 2:] == np.unique(trips[:, 2])[1:]).astype(float)
    if len(trips) - (journey.max() + 1) - classes.shape[1] < _FEWEST:
        return np.ones(len(trips))
    columns = np.column_stack([np.log(demand + 1e-9), classes])
    scores, shifts = [], []
    for own in _OWN_PARTS:
        weight = 1 / (variance + own**2)
        of_journey = np.bincount(journey, weight)
        means = np.column_stack([np.bincount(journey, weight * x) for x in columns.T])
        within = columns - (means / of_journey[:, None])[journey]
        level, design = within[:, 0], within[:, 1:]
        information = design.T * weight @ design + 1e-6 * np.eye(design.shape[1])
        residual = level - design @ np.linalg.solve(information, design.T @ (weight * level))
        spent = np.log(of_journey).sum() + np.linalg.slogdet(information)[1]
        scores.append((np.log(weight).sum() - spent - weight @ residual**2) / 2)
        shifts.append(-residual * variance * weight)
    return np.exp(np.average(shifts, axis=0, weights=np.exp(np.array(scores) - max(scores))))
