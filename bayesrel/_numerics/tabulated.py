"""A distribution known through its log density at evenly spaced nodes."""

import copy
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.trapezoid import Grid, soft_clip

_REFINEMENT = 32


def refined(log_density: Floats, floor: float) -> tuple[Floats, Floats]:
    """Fractional node numbers, far closer together, and the normalised weight of each.

    Nodes more than `floor` below the peak are left out, since a spline through a cliff would ring.
    """
    from scipy.interpolate import make_interp_spline

    logs = log_density - log_density.max()
    alive = np.flatnonzero(logs > -floor)
    first = max(min(alive[0], alive[-1] - 2), 0)
    index = np.arange(first, max(alive[-1], first + 2) + 1)
    spline = make_interp_spline(index, np.maximum(logs[index], -floor), k=min(5, len(index) - 1))
    dense = np.linspace(index[0], index[-1], _REFINEMENT * (len(index) - 1) + 1)
    return dense, floats(special.softmax(spline(dense)))


class Tabulated:
    """Tails and quantiles. `position` takes fractional node numbers to the variable, ascending."""

    def __init__(
        self, log_density: Floats, position: Callable[[Floats], Floats], floor: float = 100
    ) -> None:
        dense, weights = refined(log_density, floor)
        # Simpson's rule over pairs of steps.
        parts = weights[:-2:2] + 4 * weights[1::2] + weights[2::2]
        below, above = np.cumsum(parts)[:-1], np.cumsum(parts[::-1])[::-1][1:]
        points = position(dense[2:-2:2])
        with np.errstate(divide="ignore"):
            size = -special.ndtri(np.minimum(below, above) / parts.sum())
        scores = np.where(below < above, -size, size)
        kept = np.isfinite(scores)
        #: Normal scores are nearly linear in the variable, so they interpolate well.
        self._points, self._scores = points[kept], scores[kept]

    def moved(self, offset: float) -> "Tabulated":
        other = copy.copy(self)
        other._points = self._points + offset
        return other

    def tails(self, x: ArrayLike) -> tuple[Floats, Floats]:
        scores = np.interp(floats(x), self._points, self._scores, -np.inf, np.inf)
        return floats(special.ndtr(scores)), floats(special.ndtr(-scores))

    def at_scores(self, scores: ArrayLike) -> Floats:
        return floats(np.interp(floats(scores), self._scores, self._points))

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        return self.at_scores(special.ndtri(probability) * (-1 if upper else 1))


def of_row(grid: Grid, row: int, bounds: tuple[float, float]) -> Tabulated:
    def position(index: Floats) -> Floats:
        t = np.interp(index, np.arange(grid.t.shape[1]), grid.t[row])
        return soft_clip(grid.centre[row] + grid.width[row] * np.sinh(t), bounds)[0]

    return Tabulated(grid.logs[row], position)
