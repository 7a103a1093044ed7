"""A density of two variables, integrated row by row, so that the nodes follow a ridge."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.trapezoid import Grid, Rows, integrate_rows

type Density = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Search:
    """Where to start looking along one variable. A step of 0 holds it fixed."""

    start: float
    step: float


class Nested:
    """The integral over an outer variable of the integral over an inner one.

    `shear` is how far the inner variable's peak is expected to move with the outer variable.
    """

    def __init__(self, density: Density, outer: Search, inner: Search, shear: float) -> None:
        self._density, self._outer, self._inner, self._shear = density, outer, inner, shear

    def along_rows(self, outer: Floats) -> Rows:
        def function(inner: Floats, rows: np.ndarray) -> Floats:
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                logs = self._density(outer[rows, None], inner)
            return np.where(logs > -1e300, logs, -1e300)

        return function

    def rows(self, outer: Floats) -> Grid:
        if not self._inner.step:
            return Grid.single(self.along_rows(outer), np.full(len(outer), self._inner.start))
        start = self._inner.start + self._shear * (outer - self._outer.start)
        return integrate_rows(self.along_rows(outer), start, self._inner.step)

    def _log_marginal(self, outer: Floats, _: np.ndarray) -> Floats:
        return self.rows(outer.ravel()).log_totals.reshape(outer.shape)

    @cached_property
    def marginal(self) -> Grid:
        start = floats([self._outer.start])
        if not self._outer.step:
            return Grid.single(self._log_marginal, start)
        grid = integrate_rows(self._log_marginal, start, self._outer.step)
        # Quantiles come from a spline through these nodes, which needs more than a total does.
        return grid.doubled(self._log_marginal) if grid.t.shape[1] < 65 else grid

    @property
    def log_total(self) -> float:
        return float(self.marginal.log_totals[0]) if self.marginal.closed[0] else math.inf

    def tilted(self, log_factor: Density) -> "Nested":
        def density(outer: Floats, inner: Floats) -> Floats:
            return self._density(outer, inner) + log_factor(outer, inner)

        return Nested(density, self._outer, self._inner, self._shear)


def nodes(marginal: Grid, rows: Grid, stride: int = 1) -> tuple[Floats, Floats, Floats]:
    """The outer and inner variable at each node, and its log weight, in one row per outer value."""
    outer, inner = marginal.thinned(stride), rows
    within = special.log_softmax(inner.log_weights[::stride], axis=1)
    points = inner.points()[::stride]
    log_weights = special.log_softmax(outer.log_weights).T + within
    return np.broadcast_to(outer.points().T, points.shape), points, log_weights
