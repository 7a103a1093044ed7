"""A density of two variables, integrated row by row, so that the nodes follow a ridge."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.trapezoid import (
    LIMITS,
    RowFunction,
    SinhGrid,
    first_grid,
    integrate_rows,
    log_integrals,
)

type Density = Callable[[Floats, Floats], Floats]

_ROUNDS = 120


@dataclass(frozen=True)
class Search:
    """Where to start looking along one variable. A step of 0 holds it fixed."""

    start: float
    step: float
    #: How far its peak is expected to move for each unit that the other variable moves.
    shear: float = 0.0


def searches(density: Density, *candidates: Floats) -> tuple[Search, Search]:
    """Start at the joint peak, which spares every row a long search.

    It is found by a pattern search from the best pair of candidates. A variable without any is
    held at 0.
    """
    outer, inner = (*candidates, np.zeros(1), np.zeros(1))[:2]
    i, j = np.unravel_index(density(outer[:, None], inner[None]).argmax(), (len(outer), len(inner)))
    centre, steps = floats([outer[i], inner[j]]), floats(np.arange(2) < len(candidates))
    for _ in range(_ROUNDS):
        outer, inner = np.clip(centre[:, None] + steps[:, None] * [-1, 0, 1], *LIMITS)
        heights = np.maximum(density(outer[:, None], inner[None]), -1e300)
        i, j = np.unravel_index(heights.argmax(), heights.shape)
        falls = 2 * heights[1, 1] - floats([heights[::2, 1].sum(), heights[1, ::2].sum()])
        if heights[i, j] > heights[1, 1] + 0.1:
            centre = floats([outer[i], inner[j]])
            steps = steps * np.where([i, j] == np.ones(2), 1, 1.5)
        elif (falls < 2).all():
            break
        else:
            steps = np.where(falls < 2, steps, steps / 3)
    twist = (heights[0, 0] - heights[0, 2] + heights[2, 2] - heights[2, 0]) / 4
    with np.errstate(all="ignore"):
        shears = twist / falls * steps / steps[::-1]
    shears = np.where((falls > 0.01) & (np.abs(shears) < 10), shears, 0)
    first, second = map(Search, centre.tolist(), steps.tolist(), shears.tolist())
    return first, second


class Nested:
    """The integral over an outer variable of the integral over an inner one."""

    def __init__(self, density: Density, outer: Search, inner: Search) -> None:
        self._density, self._outer, self._inner = density, outer, inner

    def along_rows(self, outer: Floats) -> RowFunction:
        def function(inner: Floats, rows: np.ndarray) -> Floats:
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                logs = self._density(outer[rows, None], inner)
            return np.where(logs > -1e300, logs, -1e300)

        return function

    def _starts(self, outer: Floats) -> Floats:
        return self._inner.start + self._inner.shear * (outer - self._outer.start)

    def rows(self, outer: Floats, refined: bool = True) -> SinhGrid:
        """Give the inner grid at each outer value. One that is not `refined` only spans its row."""
        if not self._inner.step:
            return SinhGrid.single(self.along_rows(outer), np.full(len(outer), self._inner.start))
        rule = integrate_rows if refined else first_grid
        return rule(self.along_rows(outer), self._starts(outer), self._inner.step)

    def _log_marginal(self, outer: Floats, _: np.ndarray) -> Floats:
        flat = outer.ravel()
        if not self._inner.step:
            return self.rows(flat).log_totals.reshape(outer.shape)
        totals = log_integrals(self.along_rows(flat), self._starts(flat), self._inner.step)
        return totals.reshape(outer.shape)

    @cached_property
    def marginal(self) -> SinhGrid:
        start = floats([self._outer.start])
        if not self._outer.step:
            return SinhGrid.single(self._log_marginal, start)
        grid = integrate_rows(self._log_marginal, start, self._outer.step)
        # Quantiles are interpolated between these nodes, which needs more than a total does.
        return grid.doubled(self._log_marginal) if grid.t.shape[1] < 65 else grid

    @property
    def log_total(self) -> float:
        return float(self.marginal.log_totals[0]) if self.marginal.closed[0] else math.inf

    def tilted(self, log_factor: Density) -> "Nested":
        def density(outer: Floats, inner: Floats) -> Floats:
            return self._density(outer, inner) + log_factor(outer, inner)

        return Nested(density, self._outer, self._inner)


def nodes(marginal: SinhGrid, rows: SinhGrid, stride: int = 1) -> tuple[Floats, Floats, Floats]:
    """Give the outer variable, the inner one and the log weight, each of shape (outer, inner)."""
    outer, inner = marginal.thinned(stride), rows
    within = special.log_softmax(inner.log_weights[::stride], axis=1)
    points = inner.points()[::stride]
    log_weights = special.log_softmax(outer.log_weights).T + within
    return np.broadcast_to(outer.points().T, points.shape), points, log_weights
