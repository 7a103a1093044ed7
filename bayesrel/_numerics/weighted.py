"""One variable's distribution, from its values at the many nodes of a quadrature."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.averaged import AveragedPoints
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import thin_tail_bound
from bayesrel._numerics.scales import Scale
from bayesrel._numerics.tabulated import Tabulated, ranked

#: Points that are this close in normal score are pooled. It loses 1e-5 of the variance.
_POOL = 0.01
_FEW = 2_000


def pooled(log_weights: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Merge weighted points into far fewer, with nearly the same distribution in the tails too."""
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
        self.table = Tabulated.of_points(log_weights, points)

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        # A point that rounding has put just past the last one is not an impossible one.
        inside = np.clip(floats(u), *self.table.points[[0, -1]])
        return self.table.tails(np.where(np.isclose(u, inside, 1e-12, 1e-12), inside, u))

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        return self.table.quantile(probability, upper)


class RandomPoints(WeightedPoints):
    """The points of an importance sample, whose distribution function is smoothed."""

    def __init__(
        self,
        scale: Scale,
        log_weights: Floats,
        points: Floats,
        moments: Callable[[], tuple[float, float]],
    ) -> None:
        super().__init__(scale, log_weights, points, moments)
        self.table, self._sample = self.table.smoothed(), (log_weights, points)

    def greatest_tail(self, u: float, above: bool) -> float:
        log_weights, points = self._sample
        inwards = -points if above else points
        weights = special.softmax(log_weights)[inwards.argsort()]
        bound = thin_tail_bound(weights, int((inwards <= (-u if above else u)).sum()))
        return max(float(self.tails(u)[above]), min(bound or 0, 1))
