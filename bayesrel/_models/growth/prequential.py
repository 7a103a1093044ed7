"""How well a curve predicted each failure from those before it."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._models.growth.backtest import Cut
from bayesrel._models.growth.curves import state_of
from bayesrel._models.growth.likelihood import Likelihood, by_row
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.prior import CurvePrior
from bayesrel._models.growth.quadrature import CurvePosterior
from bayesrel._numerics.averaged import AveragedPoints
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.incomplete import gamma_tails
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._numerics.weighted import pooled

#: One quadrature serves, reweighted, while the log grows by this factor, or this many rows.
_STRIDE, _ROWS_PER_FIT = 1.2, 40


def lead_in(log: FailureLog) -> int:
    """Count the first rows, with a fifth of the failures, which only the prior would predict."""
    enough = (np.cumsum(log.failures) >= max(log.total / 5, 3)) & (log.times > 0)
    rows = int(enough.argmax()) + 1 if enough.any() else len(log)
    return max(min(rows, len(log) - 1), int((log.times > 0).argmax()) + 1)


def _after(posterior: CurvePosterior, rows: int) -> CurvePosterior:
    return CurvePosterior(
        posterior.prior, Likelihood(posterior.curve, posterior.likelihood.log, rows)
    )


def log_score(posterior: CurvePosterior) -> float:
    """Sum the log predictive densities, which telescopes to a ratio of two evidences."""
    return (
        posterior.log_evidence - _after(posterior, lead_in(posterior.likelihood.log)).log_evidence
    )


class EarlierFit:
    """A curve as it would have been fitted at a cut."""

    def __init__(self, whole: CurvePosterior, cut: Cut) -> None:
        given = {x.parameter.name: x.given for x in whole.prior.used if x.given}
        prior = CurvePrior(whole.curve, given, cut.seen.end)
        self._posterior = CurvePosterior(prior, Likelihood(whole.curve, cut.seen))
        self._span = cut.horizon / cut.seen.end

    @cached_property
    def log_score(self) -> float:
        return log_score(self._posterior)

    def coming(self) -> Distribution:
        """Give the posterior of the failures expected after the cut. It has no moments."""
        points, curve = self._posterior.rough_points(), self._posterior.curve
        logs = points.apply(
            lambda at: at["factor"] + curve.log_increase(1, self._span, *state_of(at)[1:])
        )
        pair = pooled(points.log_weights, np.clip(logs, -1e15, 1e15))
        return AveragedPoints(RATE, *pair, lambda: (math.nan, math.nan))


@np.errstate(all="ignore")
def predictive_probabilities(posterior: CurvePosterior) -> Floats:
    """Give each later row's predicted probability of a wait, or a count, below the real one.

    They are uniform if the predictions were right. Ties in counts are broken at random.
    """
    log, rng, found = posterior.likelihood.log, np.random.default_rng(0), []
    start = lead_in(log)
    while start < len(log):
        points, stop = _after(posterior, start).coarse_points, math.floor(start * _STRIDE) + 2
        log_weights = points.log_weights
        for row in range(start, min(stop, start + _ROWS_PER_FIT, len(log))):
            logs, likelihood = by_row(posterior.curve, log, slice(row, row + 1), *state_of(points))
            weights, below = special.softmax(log_weights), -np.expm1(-np.exp(logs))
            if log.counts is not None:
                at_most = gamma_tails(log.counts[row] + 1, logs, rough=True)[1]
                below = at_most - rng.random() * np.exp(likelihood)
            found.append(float(weights @ below[:, 0]))
            log_weights = log_weights + np.maximum(likelihood[:, 0], -1e100)
        start = stop
    return np.clip(floats(found), 0, 1)
