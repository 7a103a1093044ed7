"""The exact route's statement of several systems.

System i expects ``z[i] * factor * G(t)`` failures by age t. Its level z[i] is 1 or, if the levels
vary, a gamma frailty with mean 1, which is integrated out (Lawless, 1987). Ages are in units of
the greatest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from bayesrel._models.growth.curves import CURVES, Curve, State
from bayesrel._models.growth.likelihood import Likelihood, fitted_times
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.maximum import CurveMaximum, maximum
from bayesrel._models.growth.systems.logs import SystemLogs
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.rising import log_rising
from bayesrel._posterior.maximum import supremum

#: From ages of the shape (systems,) and G's parameters of the shape (points, 1), to logs.
type ByAge = Callable[[Floats, Floats, Floats], Floats]


def once_each(
    function: Callable[[Floats, Floats], Floats], first: Floats, second: Floats
) -> Floats:
    """Work out a function of G's parameters once for each distinct pair. A grid has few."""
    pairs = np.asarray(first + 1j * second)
    distinct, index = np.unique(pairs, return_inverse=True)
    return function(distinct.real, distinct.imag)[index].reshape(pairs.shape)


def summed(by_age: ByAge, ages: Floats, first: Floats, second: Floats) -> Floats:
    """Give the log of the sum over the systems."""
    ages, ties = np.unique(ages, return_counts=True)

    def total(first: Floats, second: Floats) -> Floats:
        parts = (
            special.logsumexp(
                by_age(ages, first[at, None], second[at, None]) + np.log(ties), axis=1
            )
            for at in chunks(len(first), len(ages))
        )
        return np.concatenate(list(parts))

    return once_each(total, first, second)


def frailty_term(log_means: Floats, counts: Floats, shape: Floats) -> Floats:
    """Give log E[z**n * exp(-z * mean)], where z is gamma with this shape and the mean 1."""
    log_shape = np.log(shape)
    spent = (shape + counts) * np.logaddexp(0, log_means - log_shape)
    return floats(log_rising(shape, counts) - counts * log_shape - spent)


def gamma_shape(log_sd: Floats) -> Floats:
    """Give the shape of the levels' gamma distribution, within the range of floats."""
    return np.exp(np.clip(-2 * log_sd, -600, 200))


class _Pooled(Likelihood):
    """The likelihood if all systems have one level, in the form that `maximum` takes."""

    def __init__(self, ages: Floats, curve: Curve, log: FailureLog) -> None:
        super().__init__(curve, log)
        self._ages = ages

    def log_seen(self, first: Floats, second: Floats) -> Floats:
        return summed(partial(self.curve.log_increase, 0), self._ages, first, second)


class SystemsLikelihood:
    """`log_sd` is the log of the levels' standard deviation, or None if they do not vary."""

    def __init__(self, curve: Curve, logs: SystemLogs) -> None:
        self.curve, self.logs, self.ages = curve, logs, logs.ends / logs.end
        self._times = fitted_times(curve, logs.pooled) / logs.end
        self.event_times = np.maximum(logs.times / logs.end, self._times[0])
        #: Systems of one age and one number of failures have the same posterior.
        kinds, self.kind_of, self.ties = np.unique(
            np.c_[self.ages, logs.failures], axis=0, return_inverse=True, return_counts=True
        )
        self.kind_ages, self.kind_failures = kinds.T

    def log_means(self, state: State, ages: Floats) -> Floats:
        """Give the log of the failures expected at level 1, with the shape (points, ages)."""
        factor, first, second = (np.reshape(x, (-1, 1)) for x in state)
        return factor + self.curve.log_increase(0, ages, first, second)

    def __call__(self, state: State, log_sd: Floats | None) -> Floats:
        """Give the log likelihood with every constant, in the arguments' broadcast shape."""
        factor, first, second = state
        slopes = once_each(partial(self.curve.summed_log_slopes, self._times), first, second)
        events = self.logs.total * (factor - math.log(self.logs.end)) + slopes
        if log_sd is None:
            seen = summed(partial(self.curve.log_increase, 0), self.ages, first, second)
            return floats(events - np.exp(factor + seen))
        factor, first, second, shape = map(
            np.ravel, np.broadcast_arrays(*state, gamma_shape(log_sd))
        )
        parts = []
        for at in chunks(len(shape), len(self.ties)):
            means = self.log_means((factor[at], first[at], second[at]), self.kind_ages)
            parts.append(frailty_term(means, self.kind_failures, shape[at, None]) @ self.ties)
        return events + np.concatenate(parts).reshape(np.broadcast(*state, log_sd).shape)

    def by_system(self, state: State, log_sd: Floats | None) -> Floats:
        """Give each system's term, shaped (points, systems), from arguments (points, 1)."""
        logs, means = self.logs, self.log_means(state, self.ages)
        terms = (
            -np.exp(means)
            if log_sd is None
            else frailty_term(means, logs.failures, gamma_shape(log_sd))
        )
        each = state[0] - math.log(logs.end) + self.curve.log_slope(self.event_times, *state[1:])
        np.add.at(terms.T, logs.owners, (logs.counts * each).T)
        return terms

    def log_levels(self, state: State, log_sd: Floats, rng: np.random.Generator) -> Floats:
        """Draw the log of the summed levels of each kind of system, shaped (points, kinds)."""
        shape = gamma_shape(log_sd).reshape(-1, 1)
        shapes = self.ties * (shape + self.kind_failures)
        # A gamma variable with a tiny shape would underflow if it were drawn directly.
        drawn = np.log(rng.gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
        return floats(drawn - np.logaddexp(np.log(shape), self.log_means(state, self.kind_ages)))

    def log_average(self, by_age: ByAge, state: State, log_sd: Floats | None) -> Floats:
        """Give the log of the systems' mean of ``z * factor * exp(by_age)``, at present ages.

        Levels that vary are drawn from their posterior given each point. The seed is fixed, so
        every quantity of one set of points gets the same levels.
        """
        log_count = math.log(len(self.ages))
        if log_sd is None:
            return state[0] + summed(by_age, self.ages, *state[1:]) - log_count
        factor, first, second, sds = map(np.ravel, np.broadcast_arrays(*state, log_sd))
        rng, parts = np.random.default_rng(0), []
        for at in chunks(len(sds), len(self.ties)):
            levels = self.log_levels((factor[at], first[at], second[at]), sds[at], rng)
            own = by_age(self.kind_ages, first[at, None], second[at, None])
            parts.append(factor[at] + special.logsumexp(levels + own, axis=1))
        return floats(np.concatenate(parts).reshape(np.broadcast(*state, log_sd).shape) - log_count)

    def shared_maximum(self) -> CurveMaximum:
        """Give the maximum likelihood if all systems have one level."""
        return maximum(self.curve, self.logs.pooled, partial(_Pooled, self.ages))


@dataclass(frozen=True)
class Homogeneity:
    """The likelihood-ratio test of whether the systems have one level."""

    #: Twice the gain in log-likelihood from letting the levels vary.
    statistic: float

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, curve: Curve, logs: SystemLogs) -> "Homogeneity":
        """A curve without a maximum is tested as the one that it turns into."""
        likelihood = SystemsLikelihood(curve, logs)
        if (best := likelihood.shared_maximum()).state is None:
            return cls.of(CURVES[best.limit or "constant"], logs)

        def with_levels(log_sd: Floats, total: Floats, *forms: Floats) -> Floats:
            first, second = (*forms, 0 * total, 0 * total)[:2]
            return likelihood((total - curve.log_total(first, second), first, second), log_sd)

        factor, *forms = map(floats, best.state)
        starts = np.arange(-4, 2.5, 0.5), factor + curve.log_total(*forms), *forms
        gain = supremum(with_levels, starts[: 2 + len(curve.forms)])[0] - best.log_likelihood
        return cls(2 * gain if gain > 1e-6 else 0.0)

    @property
    def p_value(self) -> float:
        """A variance of 0 is at the edge of its range, which halves the chi-square tail."""
        return float(special.chdtrc(1, self.statistic)) / 2 if self.statistic else 1.0
