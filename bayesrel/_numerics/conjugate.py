"""The gamma and beta distributions, in closed form."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.incomplete import beta_tails, gamma_tails
from bayesrel._numerics.inverses import beta_point, gamma_point
from bayesrel._numerics.logs import Floats, floats, log_abs_expm1, log_binomial, log_poisson
from bayesrel._numerics.numerical import Kernel, NumericalDistribution
from bayesrel._numerics.scales import PROBABILITY, RATE

#: The most counts that a predictive tail is summed over, and the least that 1 - sum may be.
_SUMMED_COUNTS, _LEAST_COMPLEMENT = 200, 1e-3


class _Conjugate(ExactDistribution):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.b = a, b
        self.mode = math.log(a / b)

    @abstractmethod
    def _point(self, tail: float, upper: bool) -> float | None: ...

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        given = floats(probability)
        points = [
            self._point(p, upper) if p <= 0.5 else self._point(1 - p, not upper)
            for p in given.ravel().tolist()
        ]
        found = np.array(points, float).reshape(given.shape)
        if None in points:
            missing = np.isnan(found)
            found[missing] = super().quantile(given[missing], upper)
        return found

    @abstractmethod
    def _count_ratio(self, count: int, mission: float) -> float:
        """Give the predictive probability of `count` + 1 failures over that of `count`."""

    @abstractmethod
    def _unsummed_tail(self, count: float, mission: float, above: bool) -> float:
        """Give `count_tail` where a sum would be long or would lose digits."""

    def _first_terms(self, count: float, mission: float) -> list[float]:
        """List the probabilities of 0 to `count` failures, or none if that is slow or inexact."""
        if count > _SUMMED_COUNTS or (log_none := self.log_reliability(mission)) < -30:
            return []
        terms = [math.exp(log_none)]
        for k in range(int(count)):
            terms.append(terms[-1] * self._count_ratio(k, mission))
        return terms

    def count_probability(self, count: float, mission: float) -> float:
        terms = self._first_terms(count, mission)
        return terms[-1] if terms else super().count_probability(count, mission)

    def count_tail(self, count: float, mission: float, above: bool) -> float:
        if terms := self._first_terms(count, mission):
            at_most = math.fsum(terms)
            if 1 - at_most >= _LEAST_COMPLEMENT:
                return 1 - at_most if above else at_most
        return self._unsummed_tail(count, mission, above)


class GammaDistribution(_Conjugate):
    """Gamma(a, b), with b a rate."""

    scale = RATE

    def _point(self, tail: float, upper: bool) -> float | None:
        point = gamma_point(self.a, tail, upper)
        return None if point is None else point - math.log(self.b)

    def log_density(self, u: ArrayLike) -> Floats:
        return math.log(self.a) + log_poisson(self.a, floats(u) + math.log(self.b))

    def after(self, failures: float, survived: float) -> "GammaDistribution":
        return GammaDistribution(self.a + failures, self.b + survived)

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        return gamma_tails(self.a, floats(u) + math.log(self.b))

    def moments(self) -> tuple[float, float]:
        return self.a / self.b, math.sqrt(self.a) / self.b

    def log_reliability(self, mission: float) -> float:
        return -self.a * math.log1p(mission / self.b)

    def reliability_sd(self, mission: float) -> float:
        ratio = mission / self.b
        # E[R**2] / E[R]**2 = ((1 + ratio)**2 / (1 + 2 ratio))**a
        log_excess = self.a * math.log1p(ratio * (ratio / (1 + 2 * ratio)))
        return _sd(self.log_reliability(mission), log_excess)

    def mean_reciprocal(self) -> float:
        return self.b / (self.a - 1) if self.a > 1 else math.inf

    @np.errstate(over="ignore")
    def median_time(self) -> float:
        return float(np.exp(math.log(self.b) + log_abs_expm1(math.log(2) / self.a)))

    def _count_ratio(self, count: int, mission: float) -> float:
        return mission / (self.b + mission) * (self.a + count) / (count + 1)

    def _unsummed_tail(self, count: float, mission: float, above: bool) -> float:
        # The count is negative binomial.
        return float(beta_tails(self.a, count + 1, math.log(self.b / mission))[above])


class BetaDistribution(_Conjugate):
    """Beta(a, b)."""

    scale = PROBABILITY

    def _point(self, tail: float, upper: bool) -> float | None:
        return beta_point(self.a, self.b, tail, upper)

    def log_density(self, u: ArrayLike) -> Floats:
        return log_binomial(self.a, self.b, u) - math.log(1 / self.a + 1 / self.b)

    def after(self, failures: float, survived: float) -> "BetaDistribution":
        return BetaDistribution(self.a + failures, self.b + survived)

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        return beta_tails(self.a, self.b, u)

    def moments(self) -> tuple[float, float]:
        total = self.a + self.b
        return self.a / total, math.sqrt(self.a * self.b / (total + 1)) / total

    def log_reliability(self, mission: float) -> float:
        if mission == 1:
            return -math.log1p(self.a / self.b)
        if mission not in self._log_reliabilities:
            self._log_reliabilities[mission] = -self._log_gamma_difference(mission, order=1)
        return self._log_reliabilities[mission]

    @cached_property
    def _log_reliabilities(self) -> dict[float, float]:
        return {}

    def reliability_sd(self, mission: float) -> float:
        return _sd(self.log_reliability(mission), self._log_gamma_difference(mission, order=2))

    def _log_gamma_difference(self, mission: float, order: int) -> float:
        """-log E[R] for order 1, and log(E[R**2] / E[R]**2) for order 2, where R = (1 - p)**n.

        Both are sums of log-gamma terms that cancel to nothing when b is large. Malmsten's
        formula turns each into the integral over log t of a smooth positive function,
        exp(-b t) (1 - exp(-a t)) (1 - exp(-n t))**order / (1 - exp(-t)), which the trapezoidal
        rule gives to rounding error.
        """
        step = 0.125
        first = math.floor((-math.log(max(self.a, self.b, mission, 1)) - 45) / step)
        t = np.exp(step * np.arange(first, math.log(60 / self.b) / step))
        terms = np.exp(-self.b * t) * np.expm1(-self.a * t) / np.expm1(-t)
        return step * float(terms @ (-np.expm1(-mission * t)) ** order)

    def mean_reciprocal(self) -> float:
        return (self.a + self.b - 1) / (self.a - 1) if self.a > 1 else math.inf

    def _count_ratio(self, count: int, mission: float) -> float:
        odds = (mission - count) / (self.b + (mission - count - 1))
        return odds * (self.a + count) / (count + 1)

    def _unsummed_tail(self, count: float, mission: float, above: bool) -> float:
        # The beta-binomial's tail has no closed form, and a sum could have 1e9 terms.
        return self._numerical.count_tail(count, mission, above)

    @cached_property
    def _numerical(self) -> NumericalDistribution:
        return NumericalDistribution(Kernel(PROBABILITY, self.a, self.b))


def _sd(log_mean: float, log_excess: float) -> float:
    """The standard deviation of R, from log E[R] and log(E[R**2] / E[R]**2)."""
    return math.exp(log_mean + float(log_abs_expm1(log_excess)) / 2)


def normalised(kernel: Kernel) -> ExactDistribution | None:
    """Normalise a kernel, in closed form where there is one, or give None if it is improper."""
    open_below, open_above = kernel.lower == -math.inf, kernel.upper == math.inf
    if kernel.precision == 0 and kernel.factor is None:
        if (open_below and kernel.power == 0) or (open_above and kernel.weight == 0):
            return None
        if open_below and open_above:
            family = GammaDistribution if kernel.scale is RATE else BetaDistribution
            return family(kernel.power, kernel.weight)
    return NumericalDistribution(kernel)
