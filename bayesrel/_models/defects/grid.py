"""A tensor grid for the trapezoidal rule over two ordered rates and a weight.

Both rates share one axis. The integrand is smooth across the line where they are equal, so keeping
them in order needs only the Euler-Maclaurin correction there. That makes a few weights negative.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.posterior import Points

#: The correction at the line of equal rates reaches this many nodes to either side.
BAND = 4
_CORRECTION = floats([1 / 12, -11 / 720, 191 / 60480, -2497 / 3628800]) @ floats(
    [[0.5, 0, 0, 0], [-1, 0.5, 0, 0], [2.5, -2, 0.5, 0], [-7, 7, -3, 0.5]]
)
#: The weight of a node whose second rate is -4, ..., 4 and more nodes above its first.
_ORDER_WEIGHTS = np.r_[-_CORRECTION[::-1], 0.5, 1 + _CORRECTION, 1]


@dataclass(frozen=True)
class StretchedAxis:
    """An axis whose nodes are even in t(y) = sum(strength * asinh((y - centre) / width))."""

    centres: Floats
    widths: Floats
    strengths: Floats
    ends: tuple[float, float]

    def stretched(self, y: Floats) -> Floats:
        return floats(np.arcsinh((y[..., None] - self.centres) / self.widths) @ self.strengths)

    def points(self, t: Floats) -> Floats:
        """Invert t(y) by bisection."""
        low, high = np.full(t.shape, self.ends[0] - 1.0), np.full(t.shape, self.ends[1] + 1.0)
        for _ in range(62):
            middle = (low + high) / 2
            beyond = self.stretched(middle) > t
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        return high

    def nodes(self, step: float) -> tuple[Floats, Floats, Floats]:
        """Give evenly spaced t, their points, and the log of the length that each stands for."""
        first, last = self.stretched(floats(self.ends))
        t = np.linspace(first, last, max(math.ceil((last - first) / step), 12))
        y = self.points(t)
        density = (1 / np.hypot(y[:, None] - self.centres, self.widths)) @ self.strengths
        return t, y, np.log((t[1] - t[0]) / density)


def axis_through(
    peaks: list[tuple[float, float]], broad: tuple[float, float], ends: tuple[float, float]
) -> StretchedAxis:
    """Make an axis that is fine at each peak (centre, sd), and moderate all round."""
    kept: list[tuple[float, float]] = []
    for centre, sd in sorted(peaks, key=lambda peak: peak[1]):
        if all(math.hypot(centre - other, width) > 4.5 * sd for other, width in kept):
            kept.append((centre, 3 * sd))
    centres, widths = np.transpose([*kept, broad])
    return StretchedAxis(centres, widths, np.r_[np.ones(len(kept)), 3], ends)


@dataclass(frozen=True)
class OrderedGrid:
    """One grid. Its axes 0 and 1 are the lower and the higher rate, and axis 2 is the weight."""

    #: The stretched coordinates of the rates' shared axis, and of the weight's.
    t: tuple[Floats, Floats]
    #: The nodes on those two axes: log rates with any bounds removed, and the first weight's logit.
    y: Floats
    log_odds: Floats
    #: The pairs of rates that matter, as indices into `y`.
    first: np.ndarray
    second: np.ndarray
    #: The log density times the cell's volume, with the shape (pairs, log odds).
    logs: Floats

    @cached_property
    def _unscaled(self) -> Floats:
        order = _ORDER_WEIGHTS[np.minimum(self.second - self.first, BAND + 1) + BAND]
        return floats(order[:, None] * np.exp(self.logs - self.logs.max()))

    @cached_property
    def weights(self) -> Floats:
        return floats(self._unscaled / self._unscaled.sum())

    @property
    def log_total(self) -> float:
        return float(self.logs.max() + np.log(np.abs(self._unscaled.sum())))

    def marginal(self, axis: int, factor: Floats | float = 1.0) -> Floats:
        """Sum the weights onto one axis. Far out, the Euler-Maclaurin correction is limited."""
        plain = np.abs(self.weights) * (self.second >= self.first)[:, None]
        sums = [
            (x * factor).sum(axis=0)
            if axis == 2
            else np.bincount((self.first, self.second)[axis], (x * factor).sum(axis=1), len(self.y))
            for x in (self.weights, plain)
        ]
        return floats(np.clip(sums[0], sums[1] / 2, 2 * sums[1]))


@dataclass(frozen=True, eq=False)
class SignedPoints(Points):
    """Nodes for means alone, as `log_weights` lack the signs that `weights` have."""

    signs: Floats

    @cached_property
    def weights(self) -> Floats:
        return self.signs * np.exp(self.log_weights)
