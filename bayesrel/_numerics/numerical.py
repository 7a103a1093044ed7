"""Distributions without a closed form, solved by quadrature."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.incomplete import count_tail_given
from bayesrel._numerics.logs import Floats, floats, log_abs_expm1
from bayesrel._numerics.points import tail_sums
from bayesrel._numerics.quadrature import LogFunction, integrate, log_difference, panel_integrals
from bayesrel._numerics.scales import RATE, Scale

#: Tails are resolved until they underflow.
_DEPTH = 750.0
#: Distances from the mode at which panels start: they span every width that a density can have.
_LADDER = 2.0 ** np.arange(-200, 60)


class Factor(Protocol):
    """A density on the unconstrained scale, known only as a function, perhaps of several peaks."""

    @property
    def landmarks(self) -> Floats:
        """Points spread through its mass, so that no peak is missed."""

    def __call__(self, u: Floats) -> Floats:
        """The log density."""


@dataclass(frozen=True)
class Kernel:
    """An unnormalised density of an unconstrained value, between `lower` and `upper`:

        value**power * exp(-weight * H - precision * (log(value) - log_median)**2 / 2)

    That has one peak, and the likelihood keeps its form. A `factor` multiplies it by any density.
    """

    scale: Scale
    power: float
    weight: float
    precision: float = 0.0
    log_median: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    factor: Factor | None = None

    def after(self, failures: float, survived: float) -> "Kernel":
        return replace(self, power=self.power + failures, weight=self.weight + survived)

    @np.errstate(over="ignore")
    def log_ratio(self, u: float, step: Floats) -> Floats:
        """The log density at u + step, relative to that at u."""
        change = self.scale.log_value_change(u, step)
        offset = self.scale.log_value(u) - self.log_median
        ratio = floats(
            (self.power - self.precision * (offset + change / 2)) * change
            - self.weight * self.scale.hazard_change(u, step)
        )
        if self.factor is None:
            return ratio
        return ratio + (self.factor(u + step) - self.factor(floats(u)))

    def landmarks(self) -> Floats:
        """Points near every peak that a factor can bring: its own, and the likelihood's."""
        if self.factor is None:
            return np.empty(0)
        points = self.factor.landmarks
        if self.weight > 0:
            mode = math.log(max(self.power, 1) / self.weight)
            width = (1 / max(self.power, 1) + self.scale.jacobian_weight / self.weight) ** 0.5
            points = np.append(points, mode + width * np.arange(-12, 13))
        return np.unique(points[(self.lower < points) & (points < self.upper)])

    def peak(self) -> float:
        """Find the mode, on ever finer grids."""
        low, high = max(self.lower, -3000), min(self.upper, 700)
        best = low if self.factor is None else float(np.median(self.factor.landmarks))
        for attempt in range(14):
            grid = np.linspace(low, high, 65)
            if self.factor is not None:
                grid = np.union1d(grid, best if attempt else self.landmarks())
            index = int(np.argmax(self.log_ratio(best, grid - best)))
            best, low, high = grid[np.clip([index, index - 1, index + 1], 0, len(grid) - 1)]
        return float(best)


class NumericalDistribution(ExactDistribution):
    """A distribution whose unnormalised density is integrated by Clenshaw-Curtis quadrature.

    Integrals run over the step from the mode rather than over u itself, so that a posterior
    narrower than the spacing of floats near u keeps its shape.
    """

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self.scale = kernel.scale
        self.bounds = (kernel.lower, kernel.upper)
        self.mode = kernel.peak()

        left, right = (
            np.clip(sign * _LADDER, *floats(self.bounds) - self.mode) for sign in (-1, 1)
        )
        drop = -np.minimum(self._log_ratio(left), self._log_ratio(right))
        first = max(int(np.argmax((drop > 0.1) | (np.maximum(-left, right) < _LADDER))) - 1, 0)
        edges = [left[first:], floats([0]), right[first:], kernel.landmarks() - self.mode]
        self._start_edges = np.unique(np.concatenate(edges))

        integral = integrate(self._log_ratio, self._start_edges, _DEPTH)
        self.error = integral.relative_error
        self._edges, self._log_total = integral.edges, integral.log_total
        masses = np.exp(integral.log_parts - integral.log_total)
        self._mass_before, self._mass_after = tail_sums(masses)

    def _log_ratio(self, step: Floats) -> Floats:
        return self._kernel.log_ratio(self.mode, step)

    def _log_mean(self, function: LogFunction, side: int = 0) -> float:
        """log E[exp(function(step))], over one side of the mode if `side` is -1 or 1."""
        edges = self._start_edges[self._start_edges * side >= 0]
        if len(edges) < 2:
            return -math.inf
        integral = integrate(lambda step: self._log_ratio(step) + function(step), edges)
        return integral.log_total - self._log_total

    def _sd(self, log_of: LogFunction, log_change_of: LogFunction) -> float:
        """Give the standard deviation of g, from log g and log(g / g at the mode)."""
        first, second = self._log_mean(log_of), self._log_mean(lambda step: 2 * log_of(step))
        if first < -_DEPTH * 2:
            return 0.0
        if second - 2 * first > 0.01:
            return math.exp(log_difference(second, 2 * first) / 2)

        # E[g**2] - E[g]**2 would cancel: take moments about the value at the mode.
        def log_gap(step: Floats) -> Floats:
            return log_abs_expm1(log_change_of(step))

        first = log_difference(self._log_mean(log_gap, 1), self._log_mean(log_gap, -1))
        second = self._log_mean(lambda step: 2 * log_gap(step))
        return math.exp(float(log_of(floats(0))) + log_difference(second, 2 * first) / 2)

    def _log_value(self, step: Floats) -> Floats:
        return self.scale.log_value(self.mode + step)

    @np.errstate(over="ignore")
    def _log_survival(self, mission: float, step: Floats) -> Floats:
        return -mission * self.scale.hazard(self.mode + step)

    def log_density(self, u: ArrayLike) -> Floats:
        u = floats(u)
        inside = (self.bounds[0] <= u) & (u <= self.bounds[1])
        return np.where(inside, self._log_ratio(u - self.mode) - self._log_total, -np.inf)

    def after(self, failures: float, survived: float) -> "NumericalDistribution":
        return NumericalDistribution(self._kernel.after(failures, survived))

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        edges = self._edges
        step = np.clip(floats(u) - self.mode, edges[0], edges[-1])
        panel = np.minimum(np.searchsorted(edges, step, side="right") - 1, len(edges) - 2)
        starts, ends = np.stack([edges[panel], step]), np.stack([step, edges[panel + 1]])
        before, after = np.exp(panel_integrals(self._log_ratio, starts, ends)[0] - self._log_total)
        below, above = self._mass_before[panel] + before, self._mass_after[panel + 1] + after
        return below / (below + above), above / (below + above)

    def _has_moment(self, order: int) -> bool:
        """Say whether E[value**order] is finite, from the slope of the log density far out."""
        if self.bounds[order > 0] not in (-math.inf, math.inf):
            return True
        if order > 0 and self.scale is not RATE:
            return True
        if self._kernel.factor is None:
            return order > 0 or self._kernel.precision > 0 or self._kernel.power > -order
        ends = self._kernel.factor(math.copysign(1, order) * floats([1e4, 2e4]))
        if ends[1] == -math.inf or (order > 0 and self._kernel.weight > 0):
            return True
        fall = (ends[0] - ends[1]) / 1e4 - math.copysign(self._kernel.power, order)
        return bool(fall > abs(order) + 1e-6)

    def moments(self) -> tuple[float, float]:
        if not self._has_moment(1):
            return math.inf, math.inf
        mean = math.exp(self._log_mean(self._log_value))
        if not self._has_moment(2):
            return mean, math.inf
        return mean, self._sd(self._log_value, partial(self.scale.log_value_change, self.mode))

    def log_reliability(self, mission: float) -> float:
        direct = self._log_mean(lambda step: self._log_survival(mission, step))
        if direct < -0.1:
            return direct
        failing = self._log_mean(lambda step: log_abs_expm1(self._log_survival(mission, step)))
        return math.log1p(-math.exp(failing))

    def reliability_sd(self, mission: float) -> float:
        def log_change(step: Floats) -> Floats:
            # Bounded above, so that far from the mode the density's fall always wins.
            return np.minimum(-mission * self.scale.hazard_change(self.mode, step), 2 * _DEPTH)

        return self._sd(lambda step: self._log_survival(mission, step), log_change)

    def mean_reciprocal(self) -> float:
        if not self._has_moment(-1):
            return math.inf
        return math.exp(self._log_mean(lambda step: -self._log_value(step)))

    def count_tail(self, count: float, mission: float, above: bool) -> float:
        def log_tail(step: Floats) -> Floats:
            tail = count_tail_given(self.scale, count, mission, self.mode + step, above)
            # A floor in place of the jump to zero at underflow, which no panel could resolve.
            return floats(np.log(np.maximum(tail, np.finfo(float).tiny)))

        mean = math.exp(self._log_mean(log_tail))
        return min(mean, 1.0) if mean > 1e-300 else 0.0
