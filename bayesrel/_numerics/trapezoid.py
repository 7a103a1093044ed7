"""Many integrals over the whole line at once, by the trapezoidal rule.

On a smooth function that dies away at both ends, halving the step squares the error. So the
difference from the rule on every other node is a generous error estimate, and costs nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats

#: Takes points, in one row for each integral that is asked about, and those integrals' indices.
type RowFunction = Callable[[Floats, np.ndarray], Floats]

#: Integrands are followed until they have fallen by this many e-folds.
DEPTH = 42.0
TOLERANCE = 1e-6
_ROUNDING = 1e-4
_FIRST_NODES, MAX_NODES = 33, 1025
#: Nodes are evenly spaced to about this many widths from the peak, and spread out beyond.
_CORE = 4.0
LIMITS = (-1e9, 600.0)


def soft_clip(y: Floats, bounds: tuple[float, float]) -> tuple[Floats, Floats]:
    """Map smoothly into the bounds, leaving the middle alone, and give the log slope too."""
    lower, upper = bounds
    if lower == upper:
        return np.full(np.shape(y), lower), np.zeros(np.shape(y))
    if (lower, upper) == (-math.inf, math.inf):
        return y, np.zeros(np.shape(y))
    u = np.clip(y, lower, upper)
    u = u + np.log1p(np.exp(-np.abs(y - lower))) - np.log1p(np.exp(-np.abs(y - upper)))
    log_slope = special.log_expit(y - lower) + special.log_expit(upper - y)
    return np.clip(u, lower, upper), log_slope + math.log(-math.expm1(lower - upper))


def stagger(t: Floats, salt: int = 1) -> Floats:
    """Move each row of evenly spaced nodes by its own irrational part of a step.

    The rule stays as accurate, and the nodes no longer line up, so that a function of several
    variables takes values that are evenly spread. Nested stages need a different `salt`.
    """
    ratio = (math.sqrt(salt**2 + 4) - salt) / 2
    shares = (np.arange(len(t))[:, None] * ratio + 0.5) % 1 - 0.5
    return floats(t + shares * (t[:, 1:2] - t[:, :1]))


@dataclass(frozen=True)
class SinhGrid:
    """Nodes of shape (integrals, n), evenly spaced in t, where y = centre + width * sinh(t)."""

    centre: Floats
    width: Floats
    t: Floats
    #: The log of the integrand with respect to t.
    logs: Floats
    #: False where the integrand had not died away by a limit.
    closed: np.ndarray

    @classmethod
    def single(cls, function: RowFunction, points: Floats) -> "SinhGrid":
        """Make the grid of a fixed variable, which is one node with all the weight."""
        logs = function(points[:, None], np.arange(len(points)))
        return cls(points, np.ones(len(points)), np.zeros(logs.shape), logs, points == points)

    def points(self, t: Floats | None = None) -> Floats:
        return self.centre[:, None] + self.width[:, None] * np.sinh(self.t if t is None else t)

    @property
    def log_weights(self) -> Floats:
        if self.t.shape[1] == 1:
            return self.logs
        return floats(self.logs + np.log(self.t[:, 1:2] - self.t[:, :1]))

    @property
    def log_totals(self) -> Floats:
        logs = self.log_weights
        # SciPy's logsumexp takes a millisecond to start, and this is asked for hundreds of times.
        peaks = np.nan_to_num(logs.max(axis=1, keepdims=True))
        with np.errstate(divide="ignore", over="ignore"):
            return floats(peaks[:, 0] + np.log(np.exp(logs - peaks).sum(axis=1)))

    def thinned(self, stride: int) -> "SinhGrid":
        return replace(self, t=self.t[:, ::stride], logs=self.logs[:, ::stride])

    def take(self, rows: np.ndarray) -> "SinhGrid":
        return SinhGrid(
            *(x[rows] for x in (self.centre, self.width, self.t, self.logs, self.closed))
        )

    def errors(self) -> Floats:
        return np.minimum(np.abs(self.log_totals - self.thinned(2).log_totals), 1)

    def widened(self, nodes: int, margin: float = 0.7) -> tuple[Floats, Floats]:
        """Give staggered points that reach twice as far, as moments need, and their log weights."""
        if self.t.shape[1] == 1:
            return self.points(), np.zeros(self.t.shape)
        ends = self.t[:, 0] - margin, self.t[:, -1] + margin
        t = stagger(np.linspace(*ends, max(nodes, self.t.shape[1]), axis=1), 1 + (not margin))
        return self.points(t), np.log(self.width[:, None] * np.cosh(t) * (t[:, 1:2] - t[:, :1]))

    def _evaluated(self, function: RowFunction, t: Floats) -> Floats:
        slopes = np.log(self.width[:, None] * np.cosh(t))
        return floats(function(self.points(t), np.arange(len(t))) + slopes)

    def spanning(
        self, function: RowFunction, first: Floats, last: Floats, nodes: int
    ) -> "SinhGrid":
        t = np.linspace(first, last, nodes, axis=1)
        return replace(self, t=t, logs=self._evaluated(function, t))

    def doubled(self, function: RowFunction) -> "SinhGrid":
        count = self.t.shape[1]
        t = np.linspace(self.t[:, 0], self.t[:, -1], 2 * count - 1, axis=1)
        logs = np.empty(t.shape)
        logs[:, ::2], logs[:, 1::2] = self.logs, self._evaluated(function, t[:, 1::2])
        return replace(self, t=t, logs=logs)


def _peaks(function: RowFunction, start: Floats, step: float) -> tuple[Floats, Floats, Floats]:
    """Find a point near each peak, a step over which it falls a little, and its height."""
    centre, steps = start.copy(), np.full(len(start), step)
    rows = np.arange(len(start))
    height = function(centre[:, None], rows)[:, 0]
    has_shrunk = np.zeros(len(start), dtype=bool)
    for _ in range(200):
        trials = np.clip(centre[rows, None] + steps[rows, None] * [-1, 1], *LIMITS)
        values = function(trials, rows)
        best, rise = values.argmax(axis=1), values.max(axis=1) - height[rows]
        fall = height[rows] - values.min(axis=1)
        moves = rise > 0.02
        shrinks = ~moves & (fall > 2) & (steps[rows] > 1e-13 * np.abs(centre[rows]))
        grows = (moves | (fall < 0.1)) & ~has_shrunk[rows] & (steps[rows] < 1e8)
        centre[rows[moves]], height[rows[moves]] = trials[moves, best[moves]], values[moves].max(1)
        steps[rows] *= np.where(shrinks, np.where(fall > 100, 0.25, 0.5), np.where(grows, 2.5, 1))
        has_shrunk[rows] |= shrinks
        if not len(rows := rows[moves | shrinks | grows]):
            break
    return centre, steps, height


def _reach(
    function: RowFunction, centre: Floats, step: Floats, height: Floats, side: int
) -> Floats:
    """Find where each function has died away on one side, or else give the limit."""
    distance, rows = 9 * step, np.arange(len(centre))
    ends = centre.copy()
    while len(rows):
        ends[rows] = np.clip(centre[rows] + side * distance[rows], *LIMITS)
        mass = function(ends[rows, None], rows)[:, 0] + np.log(distance[rows] / step[rows])
        distance[rows] *= 2
        # The second test ends a row whose values are so low that the depth is lost in rounding.
        alive = (mass > height[rows] - DEPTH) & (height[rows] > -1e15)
        rows = rows[alive & (ends[rows] != LIMITS[side > 0])]
    return ends


def first_grid(function: RowFunction, start: Floats, step: float) -> SinhGrid:
    """Place nodes that span each integrand, whose peak and extent are found from a rough start."""
    (centre, steps, height), nodes = _peaks(function, start, step), _FIRST_NODES
    low, high = (_reach(function, centre, steps, height, side) for side in (-1, 1))
    width = _CORE * steps
    first, last = np.arcsinh((low - centre) / width), np.arcsinh((high - centre) / width)
    grid = SinhGrid(
        centre, width, centre[:, None], height[:, None], (low > LIMITS[0]) & (high < LIMITS[1])
    )
    grid = grid.spanning(function, first, last, nodes)

    alive = grid.logs > grid.logs.max(axis=1, keepdims=True) - DEPTH
    left = np.maximum(alive.argmax(axis=1) - 1, 0)
    right = np.minimum(nodes - alive[:, ::-1].argmax(axis=1), nodes - 1)
    if (right - left < 0.6 * nodes).any():
        rows = np.arange(len(start))
        grid = grid.spanning(function, grid.t[rows, left], grid.t[rows, right], nodes)
    return grid


def _errors(grid: SinhGrid, log_largest: float) -> Floats:
    """Integrals far below the largest matter less, and are held to less."""
    return floats(grid.errors() * np.exp((grid.log_totals - log_largest) / 2))


def _can_improve(error: Any, before: Any) -> np.ndarray:
    """Huge counts leave rounding in the integrand, which more nodes cannot remove."""
    return np.asarray((error > TOLERANCE) & ~((before / 4 < error) & (error < _ROUNDING)))


def integrate_rows(function: RowFunction, start: Floats, step: float) -> SinhGrid:
    """Refine grids of one size until every integral is accurate."""
    grid, before = first_grid(function, start, step), math.inf
    while grid.t.shape[1] < MAX_NODES:
        if not _can_improve(error := _errors(grid, grid.log_totals.max()).max(), before):
            break
        grid, before = grid.doubled(function), error
    return grid


def log_integrals(function: RowFunction, start: Floats, step: float) -> Floats:
    """Give the log integrals alone, so that each is refined only as far as it needs."""
    grid, rows = first_grid(function, start, step), np.arange(len(start))
    totals, before = grid.log_totals, np.full(len(start), math.inf)
    while grid.t.shape[1] < MAX_NODES:
        errors = _errors(grid, totals.max())
        if not (kept := _can_improve(errors, before)).any():
            break
        rows, before = rows[kept], errors[kept]
        grid = grid.take(kept).doubled(lambda y, at, rows=rows: function(y, rows[at]))  # type: ignore[misc]
        totals[rows] = grid.log_totals
    return totals
