"""One variable's distribution function, from its density on a grid or from weighted points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.trapezoid import SinhGrid, soft_clip

_REFINEMENT = 32
_DEGREE = 7


def _interpolated(values: Floats, at: Floats) -> Floats:
    """Values at nodes 0, 1, ... by Newton's forward differences over the nodes nearest each point.

    SciPy's splines would serve, but importing them takes longer than a whole exact fit.
    """
    degree = min(_DEGREE, len(values) - 1)
    first = np.clip(at.astype(int) - degree // 2, 0, len(values) - 1 - degree)
    total = np.zeros(len(at))
    for k in range(degree, -1, -1):
        total = np.diff(values, k)[first] + total * (at - first - k) / (k + 1)
    return total


def refined(log_density: Floats, floor: float) -> tuple[Floats, Floats]:
    """Fractional node numbers, far closer together, and the normalised weight of each.

    Nodes more than `floor` below the peak are left out, since a curve through a cliff would ring.
    """
    logs = log_density - log_density.max()
    alive = np.flatnonzero(logs > -floor)
    first = max(min(alive[0], alive[-1] - 2), 0)
    index = np.arange(first, max(alive[-1], first + 2) + 1)
    dense = np.linspace(index[0], index[-1], _REFINEMENT * (len(index) - 1) + 1)
    between = _interpolated(np.maximum(logs[index], -floor), dense - first)
    return dense, floats(special.softmax(between))


def ranked(log_weights: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct points in order, their weights, and the normal score of each one's middle."""
    points, index = np.unique(points, return_inverse=True)
    weights = np.bincount(index.ravel(), special.softmax(log_weights).ravel())
    below, above = np.cumsum(weights) - weights / 2, np.cumsum(weights[::-1])[::-1] - weights / 2
    return points, weights, normal_scores(below, above)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A distribution function, as the normal scores of ascending points.

    Normal scores are nearly linear in the variable, so they interpolate well.
    """

    points: Floats
    scores: Floats

    @classmethod
    def of_density(
        cls, log_density: Floats, position: Callable[[Floats], Floats], floor: float = 100
    ) -> "Tabulated":
        """Tabulate a density at even nodes. `position` maps fractional node numbers to values."""
        dense, weights = refined(log_density, floor)
        # Simpson's rule over pairs of steps.
        parts = weights[:-2:2] + 4 * weights[1::2] + weights[2::2]
        below, above = np.cumsum(parts)[:-1], np.cumsum(parts[::-1])[::-1][1:]
        points = position(dense[2:-2:2])
        with np.errstate(divide="ignore"):
            size = -special.ndtri(np.minimum(below, above) / parts.sum())
        scores = np.where(below < above, -size, size)
        kept = np.isfinite(scores)
        return cls(points[kept], scores[kept])

    @classmethod
    def of_points(cls, log_weights: Floats, points: Floats) -> "Tabulated":
        """Tabulate weighted points that are dense enough to stand for a density."""
        return cls(*ranked(log_weights, points)[::2])

    def smoothed(self) -> "Tabulated":
        """Remove the noise of random points, and add normal tails beyond their reach."""
        low, high = np.clip(self.scores[[0, -1]] + [0.5, -0.5], -5, 5)
        ends, inner = self.at_scores([low, high]), self.at_scores([low + 1.5, high - 1.5])
        slopes, scores = np.abs(ends - inner) / 1.5, np.linspace(-39, 39, 3901)
        points = self.at_scores(np.clip(scores, low, high))
        points += slopes[0] * np.minimum(scores - low, 0) + slopes[1] * np.maximum(scores - high, 0)
        kernel = special.softmax(-(np.linspace(-4, 4, 61) ** 2) / 2)
        return Tabulated(np.convolve(points, kernel, "valid"), scores[30:-30])

    def moved(self, offset: float) -> "Tabulated":
        return Tabulated(self.points + offset, self.scores)

    def tails(self, x: ArrayLike) -> tuple[Floats, Floats]:
        scores = np.interp(floats(x), self.points, self.scores, -np.inf, np.inf)
        return floats(special.ndtr(scores)), floats(special.ndtr(-scores))

    def at_scores(self, scores: ArrayLike) -> Floats:
        return floats(np.interp(floats(scores), self.scores, self.points))

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        return self.at_scores(special.ndtri(probability) * (-1 if upper else 1))


def of_row(grid: SinhGrid, row: int, bounds: tuple[float, float]) -> Tabulated:
    def position(index: Floats) -> Floats:
        t = np.interp(index, np.arange(grid.t.shape[1]), grid.t[row])
        return soft_clip(grid.centre[row] + grid.width[row] * np.sinh(t), bounds)[0]

    return Tabulated.of_density(grid.logs[row], position)
