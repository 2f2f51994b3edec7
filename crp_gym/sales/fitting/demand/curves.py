"""Each trip's rate in each slice of the sale, shrunk towards its class's booking curve.

    log rate(trip, slice) = class curve(slice) + trip's level + trip's departure from the curve

The curve and the departure are each a straight line plus a random walk. How steep and how rough
they may be (a `Shape`) is weighed by the evidence, so trips share a curve as far as the log bears
that out. A slice that nobody saw continues the line, and is as uncertain as the shape allows.
The likelihood enters as a quadratic, which makes all of this Gaussian.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

_CLASS_LEVEL, _TRIP_LEVEL = 5.0, 2.0  # standard deviations: wide enough to say little


class Shape(NamedTuple):
    """A prior on a booking curve, which is the log rate of requests over the time of the sale.

    The curve is a straight line plus a random walk. Each field is the standard deviation of the
    change that one of them makes over the whole sale.
    """

    tilt: float  # of the straight line
    roughness: float  # of the random walk


# The shapes to choose from, with prior weights that were set by judgement.
# The simplest shape wins where the log cannot tell.
_OF_CLASSES = {Shape(0, 0): 0.3, Shape(3, 0): 0.25, Shape(3, 0.3): 0.15, Shape(3, 0.6): 0.15}
_OF_CLASSES |= {Shape(3, 1.2): 0.12, Shape(3, 2.4): 0.03}
_OF_TRIPS = {Shape(0, 0): 0.5} | {
    Shape(tilt, roughness): 0.5 / 17
    for tilt, roughness in itertools.product((0, 0.3, 0.6, 1.1, 1.8, 3), (0, 0.4, 1.2))
    if tilt or roughness
}
Shapes = tuple[Shape, Shape]  # of the classes, and of the trips
LOOSE: Shapes = Shape(3, 1.2), Shape(0.6, 0.4)  # to start from


class Quadratic(NamedTuple):
    """A Gaussian approximation to the likelihood of log request rates, for each trip or class.

    The log-likelihood of the rates x, one for each period of the sale, is `pull · x - x · precision
    · x / 2`.
    """

    precision: np.ndarray  # [row, slice, slice]
    pull: np.ndarray  # [row, slice]


class _Blurred(NamedTuple):
    """The likelihood of a mean booking curve, with Gaussian deviations from it integrated out."""

    of_centre: Quadratic  # the likelihood of the centre
    covariance: np.ndarray  # [row, slice, slice]: of the noise, given the centre
    evidence: float  # the log marginal likelihood


class Curves:
    """The Gaussian posterior of each trip's log request rate in each period of the sale.

    A trip's curve is its class's plus a deviation of its own. `shapes` are the priors of the two.
    """

    def __init__(self, seen: Quadratic, fare_class: np.ndarray, shapes: Shapes) -> None:
        self._seen, self._class = seen, fare_class
        self._trips = _blur(seen, _TRIP_LEVEL, shapes[1])
        pooled = _by_class(self._trips.of_centre, fare_class)
        self._classes = _blur(pooled, _CLASS_LEVEL, shapes[0])
        self._curves = _times(self._classes.covariance, pooled.pull)

    @property
    def mean(self) -> np.ndarray:
        """The posterior mean of the log request rates, as [trip, period of the sale]."""
        return self._given(self._curves)

    @property
    def variance(self) -> np.ndarray:
        """The posterior variance of the log request rates, as [trip, period of the sale].

        The booking curve of the trip's class is taken as known.
        """
        return np.einsum("tkk->tk", self._trips.covariance)

    def variance_of_mean(self, weights: np.ndarray) -> np.ndarray:
        """Return for each trip the posterior variance of a weighted mean of its log request rates.

        `weights` is [trip, period of the sale].
        """
        return (weights * _times(self._trips.covariance, weights)).sum(axis=1)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw log request rates from the posterior, as [trip, period of the sale]."""
        of_classes, of_trips = (_times(x, rng.standard_normal(x.shape[:2])) for x in self._roots)
        return self._given(self._curves + of_classes) + of_trips

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray]:
        """The square roots of the classes' and the trips' covariances, for drawing."""
        return _root(self._classes.covariance), _root(self._trips.covariance)

    def _given(self, curves: np.ndarray) -> np.ndarray:
        """Return each trip's posterior mean log rates, given its class's booking curve.

        `curves` is [class, period of the sale], and the result is [trip, period].
        """
        centre = curves[self._class]
        unexplained = self._seen.pull - _times(self._seen.precision, centre)
        return centre + _times(self._trips.covariance, unexplained)


def weigh_shapes(seen: Quadratic, fare_class: np.ndarray) -> dict[Shapes, float]:
    """Weigh the candidate priors on how steep and rough booking curves are, by the sales `seen`.

    Returns the posterior probability of each pair: a prior for the classes' curves, and one for the
    trips' deviations from them.
    """
    scores = {}
    for of_trips, weight in _OF_TRIPS.items():
        trips = _blur(seen, _TRIP_LEVEL, of_trips)
        pooled = _by_class(trips.of_centre, fare_class)
        for of_classes, other in _OF_CLASSES.items():
            evidence = trips.evidence + _blur(pooled, _CLASS_LEVEL, of_classes).evidence
            scores[of_classes, of_trips] = evidence + np.log(weight * other)
    weights = np.exp(np.array(list(scores.values())) - max(scores.values()))
    return dict(zip(scores, (weights / weights.sum()).tolist(), strict=True))


def _blur(seen: Quadratic, level: float, shape: Shape) -> _Blurred:
    """Integrate a random deviation out of each booking curve, to get the likelihood of its mean.

    The deviation is Gaussian: a constant with the standard deviation `level`, plus a straight line
    and a random walk as `shape` says.
    """
    slices = seen.pull.shape[1]
    time = (np.arange(slices) + 0.5) / slices
    prior = level**2 + shape.tilt**2 * np.outer(time - 0.5, time - 0.5)
    prior += shape.roughness**2 * np.minimum.outer(time, time)
    # In this form no singular prior or precision is ever inverted.
    damping = np.eye(slices) + seen.precision @ prior
    inverse = np.linalg.inv(damping)
    covariance = prior @ inverse
    evidence = (seen.pull * _times(covariance, seen.pull)).sum()
    evidence -= np.linalg.slogdet(damping)[1].sum()
    of_centre = Quadratic(inverse @ seen.precision, _times(inverse, seen.pull))
    return _Blurred(of_centre, covariance, evidence / 2)


def _by_class(trips: Quadratic, fare_class: np.ndarray) -> Quadratic:
    """Add up the trips' log-likelihoods within each class."""
    sums = [np.zeros((fare_class.max() + 1, *part.shape[1:])) for part in trips]
    for total, part in zip(sums, trips, strict=True):
        np.add.at(total, fare_class, part)
    return Quadratic(*sums)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each row's matrix by its vector."""
    return np.einsum("tij,tj->ti", matrices, vectors)


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return each matrix's symmetric square root, which is the same on every machine."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0))[:, None] @ vectors.transpose(0, 2, 1)
