"""A posterior known only through draws, as for a model that a user has extended."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._numerics.averaged import AveragedPoints
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import drawn_tail_bound
from bayesrel._numerics.scales import RATE, Scale


def moments_of_draws(draws: Floats) -> tuple[float, float]:
    """Give the mean and standard deviation, each NaN if the tails are too heavy to trust it.

    With Pareto tail index k, moments below order 1 / k exist. The limits are lower than 1 and 1/2
    because k is estimated, and averages converge too slowly to use near them.
    """
    from arviz_stats.base import array_stats

    if not np.isfinite(draws).all():
        return math.nan, math.nan
    # A chain repeats its draw after a rejection, and ties break the tail fit.
    distinct = np.unique(draws)
    index = 0.0
    if distinct.size >= 25:
        with np.errstate(all="ignore"):
            index = float(array_stats.pareto_khat(distinct[None], r_eff=1.0, tail="both"))
    with np.errstate(over="ignore"):
        mean, sd = float(draws.mean()), float(draws.std(ddof=1))
    return mean if index < 0.7 else math.nan, sd if index < 0.4 else math.nan


class DrawnDistribution(AveragedPoints):
    """A rate or probability, from its draws on the unconstrained scale."""

    def __init__(self, scale: Scale, draws: Floats) -> None:
        self.draws, log_weights = draws.ravel(), np.full(draws.size, -math.log(draws.size))
        super().__init__(scale, log_weights, self.draws, self._moments_of_values)

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        at_most, size = np.searchsorted(self._points, floats(u), side="right"), self._points.size
        return floats(at_most / size), floats((size - at_most) / size)

    def greatest_tail(self, u: float, above: bool) -> float:
        tail = super().greatest_tail(u, above)
        return min(drawn_tail_bound(tail, self.draws.size) or tail, 1)

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        level = 1 - floats(probability) if upper else floats(probability)
        return floats(np.quantile(self._points, level))

    def _moments_of_values(self) -> tuple[float, float]:
        values = self.scale.value(self._points)
        if self.scale is RATE:
            return moments_of_draws(values)
        return float(values.mean()), float(values.std(ddof=1))

    def reliability_sd(self, mission: float) -> float:
        logs = self._log_survival(mission)
        return float((np.expm1(logs) if np.median(logs) > -1 else np.exp(logs)).std(ddof=1))

    def draws_beyond(self, u: float) -> float:
        """Count the draws that lie on the rarer side of a point."""
        return float(min(self.tails(u))) * self._points.size

    def draws_behind_reliability(self, mission: float) -> float:
        """Give the effective number of draws behind the mean reliability, by Kish's formula."""
        logs = self._log_survival(mission)
        weights = np.exp(logs - logs.max())
        return float(weights.sum() ** 2 / (weights**2).sum())

    def mean_reciprocal(self) -> float:
        return moments_of_draws(self.scale.value(-self._points))[0]
