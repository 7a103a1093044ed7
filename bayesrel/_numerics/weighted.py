"""One variable's distribution, from its values at the many nodes of a quadrature."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.averaged import AveragedPoints
from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.scales import Scale

#: Points that are this close in normal score are pooled. It loses 1e-5 of the variance.
_POOL = 0.01
_FEW = 2_000


def ranked(log_weights: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct points in order, their weights, and the normal score of each one's middle."""
    points, index = np.unique(points, return_inverse=True)
    weights = np.bincount(index.ravel(), special.softmax(log_weights).ravel())
    below, above = np.cumsum(weights) - weights / 2, np.cumsum(weights[::-1])[::-1] - weights / 2
    return points, weights, normal_scores(below, above)


def at_scores(log_weights: Floats, points: Floats, scores: ArrayLike) -> Floats:
    points, _, own = ranked(log_weights, points)
    return floats(np.interp(floats(scores), own, points))


def pooled(log_weights: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Far fewer log weights and points, with nearly the same distribution out into the tails."""
    if len(points) <= _FEW:
        return special.log_softmax(log_weights), points
    points, weights, scores = ranked(log_weights, points)
    firsts = np.flatnonzero(np.diff(np.floor(scores / _POOL), prepend=-np.inf))
    totals = np.add.reduceat(weights, firsts)
    return np.log(totals), np.add.reduceat(weights * points, firsts) / totals


class WeightedPoints(AveragedPoints):
    """Points so dense that the distribution function is interpolated between them."""

    def __init__(
        self,
        scale: Scale,
        log_weights: Floats,
        points: Floats,
        moments: Callable[[], tuple[float, float]],
    ) -> None:
        super().__init__(scale, *pooled(log_weights, points), moments)
        self._knots, _, self._scores = ranked(log_weights, points)

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        # A point that rounding has put just past the last knot is not an impossible one.
        slack = 1e-12 * (1 + np.abs(self._knots[[0, -1]]))
        u, (low, high) = floats(u), self._knots[[0, -1]] + slack * [-1, 1]
        scores = np.interp(u, self._knots, self._scores)
        scores = np.where(u < low, -np.inf, np.where(u > high, np.inf, scores))
        return floats(special.ndtr(scores)), floats(special.ndtr(-scores))

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        scores = special.ndtri(probability) * (-1 if upper else 1)
        return floats(np.interp(scores, self._scores, self._knots))
