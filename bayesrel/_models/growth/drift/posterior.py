"""The drift model's exact route: Laplace's method, corrected by importance sampling.

The two spreads are drawn from a proposal that is fitted to Laplace's estimate of their marginal
posterior, and the rest from the normal approximation at each. The weights remove the error of both.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._models.growth.drift.definition import LEVEL_SD, SLOPE_SD
from bayesrel._models.growth.drift.laplace import LatentLaplace
from bayesrel._models.growth.drift.likelihood import Steps
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.importance import latent_sample
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.proposals import effective_count
from bayesrel._posterior.parameter import ParameterPrior, Priors
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.target import Function

VARIABLES = ("log_intensity", "slope", "log_volatility", "log_burstiness")
#: Pairs of spreads in each replicate, and points for each pair.
_FINE, _ROUGH = ((256, 1024), 16), ((32,), 16)
#: A moment that fewer effective points carry is not known.
_FEWEST = 100
_KNOTS = np.linspace(-7, 7, 113)


@lru_cache(maxsize=64)
def _quantiles(prior: ParameterPrior) -> Floats:
    return floats(prior.distribution.quantile(special.ndtr(_KNOTS)))


def _from_scores(prior: ParameterPrior, z: Floats) -> tuple[Floats, Floats]:
    """Give a spread's log, where z is about its prior's normal score, and the log density of z."""
    if not prior.is_free:
        return np.full(len(z), prior.distribution.bounds[0]), -(z**2) / 2
    table = _quantiles(prior)
    u, piece = np.interp(z, _KNOTS, table), np.searchsorted(_KNOTS[1:-1], z)
    logs = prior.log_density(u) + np.log(np.diff(table)[piece])
    return floats(u), np.where(np.abs(z) < _KNOTS[-1], logs, -math.inf)


class DriftPosterior(Posterior):
    """A `rough` one has an eighth of the points, and serves in a backtest."""

    rule = "importance_sampling"

    def __init__(self, log: FailureLog, priors: Priors, rough: bool = False) -> None:
        steps, (counts, each) = Steps.of(log), _ROUGH if rough else _FINE

        def approximated(scores: Floats) -> tuple[LatentLaplace, Floats, Floats]:
            spreads, densities = floats(list(map(_from_scores, priors, scores.T))).swapaxes(0, 1)
            return LatentLaplace(steps, *spreads), spreads, densities.sum(axis=0)

        def marginal(scores: Floats) -> Floats:
            laplace, _, density = approximated(scores)
            return laplace.log_evidence + density

        def completed(scores: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
            laplace, spreads, density = approximated(scores)
            x, logs = laplace.drawn(each, rng)
            own = LEVEL_SD * x[..., -1] - math.log(log.end), SLOPE_SD * x[..., -2]
            columns = np.broadcast_arrays(*own, *spreads[..., None])
            return np.stack(columns, axis=-1), logs + density[:, None]

        self.sample = sample = latent_sample(marginal, completed, 2, counts)
        if not len(sample.points):
            raise InputError(f"{log.place}: drift cannot be fitted. {sample.obstacle}")
        columns = dict(zip(VARIABLES, sample.points.T.copy(), strict=True))
        self._points = Points(columns, sample.log_weights)

    @property
    def points(self) -> Points:
        return self._points

    @property
    def error(self) -> float:
        """Give a standard error, which allows for the simulated future too."""
        return max(self.sample.error, 0.5 / math.sqrt(self.sample.effective))

    def method(self, error: float | None = None) -> dict[str, Any]:
        sample = self.sample
        diagnostics = {"pareto_k": sample.pareto_k, "effective_points": round(sample.effective)}
        return super().method(error) | diagnostics

    def warnings(self) -> list[Notice]:
        if self.sample.obstacle is None:
            return []
        return [Notice("inexact", f"The figures of drift are rough. {self.sample.obstacle}")]

    def log_mean(self, logs: Floats) -> float:
        """Give the log of the mean of what has these logs at the points, or NaN if unknown."""
        terms = self.points.log_weights + logs
        return float(special.logsumexp(terms)) if effective_count(terms) >= _FEWEST else math.nan

    def positive_moments(self, log_quantity: Function) -> tuple[float, float]:
        logs = self.points.apply(log_quantity)
        return mean_and_sd(self.log_mean(logs), self.log_mean(2 * logs))


@np.errstate(over="ignore", invalid="ignore")
def mean_and_sd(log_first: float, log_second: float) -> tuple[float, float]:
    """Give the mean and standard deviation, from the logs of the first two moments."""
    excess = np.maximum(-np.expm1(2 * log_first - log_second), 0)
    return float(np.exp(log_first)), float(np.exp(log_second / 2) * np.sqrt(excess))
