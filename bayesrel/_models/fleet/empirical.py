"""Empirical Bayes: the maximum-likelihood population, taken as known."""

import math
from dataclasses import dataclass

import numpy as np

from bayesrel._numerics.compound import CompoundLikelihood
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.maximum import supremum


@dataclass(frozen=True)
class PopulationMaximum:
    #: The a and b of the gamma or beta population. None if the maximum is at an edge.
    population: tuple[float, float] | None
    log_likelihood: float
    #: That of one rate or probability for all units, which is the edge of no spread.
    pooled_log_likelihood: float

    @property
    def finds_no_spread(self) -> bool:
        return self.population is None and self.log_likelihood == self.pooled_log_likelihood


def maximum(likelihood: CompoundLikelihood) -> PopulationMaximum:
    scale, x, n, ties = likelihood.scale, likelihood.failures, likelihood.sizes, likelihood.ties
    level = float(scale.to_unconstrained((ties @ x) / (ties @ n)))
    pooled = float(ties @ scale.log_likelihood(x, n, level))
    if math.isinf(level):
        return PopulationMaximum(None, pooled, pooled)

    def logs(shape: Floats, mean: Floats) -> tuple[Floats, Floats]:
        if scale is RATE:
            return shape + 0 * mean, shape - mean
        return shape + np.logaddexp(0, mean), shape + np.logaddexp(0, -mean)

    def log_likelihood(shape: Floats, mean: Floats) -> Floats:
        return np.where((shape > -25) & (shape < 35), likelihood(*logs(shape, mean)), -math.inf)

    # Units of equal weight and rows of equal weight suggest different means; try both.
    unweighted = float(scale.to_unconstrained(ties @ (x / n) / ties.sum()))
    starts = np.arange(-6.0, 30), floats([[level], [unweighted]])
    height, point = supremum(log_likelihood, starts)
    if height < pooled + 1e-7 + 1e-13 * (ties @ x):
        return PopulationMaximum(None, pooled, pooled)
    a, b = np.exp(logs(*floats(point))).tolist()
    return PopulationMaximum((a, b) if point[0] > -15 else None, height, pooled)
