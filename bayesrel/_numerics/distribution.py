"""What every distribution of a rate or probability can answer, exact or sampled."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import Scale


def invert(is_beyond: Callable[[Floats], ArrayLike], shape: tuple[int, ...]) -> Floats:
    """Find the unconstrained value at which a condition turns true, by bisection."""
    low, high = np.full(shape, -1e17), np.full(shape, 1e17)
    for step in range(66):
        # The first steps find the order of magnitude, the rest the digits.
        coarse = step < 12
        middle = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2) if coarse else (low + high) / 2
        beyond = is_beyond(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return high


class Distribution(ABC):
    """A distribution on the unconstrained scale: that of a log rate, or of log odds."""

    scale: Scale
    #: The ends of the support, on the unconstrained scale.
    bounds: tuple[float, float] = (-math.inf, math.inf)
    #: The points that have a probability of their own, with that probability.
    atoms: Mapping[float, float] = {}

    @abstractmethod
    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        """P(U <= u) and P(U > u), each to full relative precision."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation of the rate or probability."""

    @abstractmethod
    def log_reliability(self, mission: float) -> float:
        """The log of the predictive probability of no failure in a mission."""

    @abstractmethod
    def reliability_sd(self, mission: float) -> float: ...

    def mean_reciprocal(self) -> float:
        """E[1 / rate], the mean time to the next failure; NaN where it is not worked out."""
        return math.nan

    @abstractmethod
    def count_probability(self, count: float, mission: float) -> float:
        """The predictive probability of exactly `count` failures."""

    @abstractmethod
    def count_tail(self, count: float, mission: float, above: bool) -> float:
        """The predictive probability of at most `count` failures, or of more."""

    def greatest_tail(self, u: float, above: bool) -> float:
        """Give the probability above or below u or, where few points lie there, a bound on it."""
        return float(self.tails(u)[above])

    def strict_tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        """P(U < u) and P(U >= u)."""
        u = floats(u)
        if not self.atoms:
            return self.tails(u)
        below, above = self.tails(np.nextafter(u, -math.inf))
        return np.where(u == -math.inf, 0.0, below), np.where(u == -math.inf, 1.0, above)

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        """Give the unconstrained value with this probability below it or, if `upper`, above it.

        SciPy's inverses underflow for small shapes, and `betaincinv` is wrong by orders of
        magnitude at a = 1000 with large b, so the distribution function is inverted instead.
        """
        given = floats(probability)
        below, above = (1 - given, given) if upper else (given, 1 - given)

        def is_beyond(u: Floats) -> ArrayLike:
            lower_tail, upper_tail = self.tails(u)
            return np.where(below <= above, lower_tail >= below, upper_tail <= above)

        inner = np.clip(invert(is_beyond, given.shape), *self.bounds)
        return np.where(below == 0, self.bounds[0], np.where(above == 0, self.bounds[1], inner))

    def median_time(self) -> float:
        """The mission that is survived with predictive probability one half."""
        from scipy.optimize import brentq

        def surplus(log_time: float) -> float:
            return math.exp(self.log_reliability(math.exp(log_time))) - 0.5

        if surplus(700) >= 0:
            return math.inf
        return math.exp(brentq(surplus, -700, 700, xtol=1e-13))


class ExactDistribution(Distribution):
    """A distribution with a known density, which Bayes' rule can update."""

    mode: float
    #: The quadrature's estimate of its relative error; zero for a closed form.
    error: float = 0.0

    @abstractmethod
    def log_density(self, u: ArrayLike) -> Floats: ...

    @abstractmethod
    def after(self, failures: float, survived: float) -> "ExactDistribution":
        """The posterior under the likelihood value**failures * exp(-survived * H)."""

    def log_evidence(
        self, posterior: "ExactDistribution", log_likelihood: Callable[[float], ArrayLike]
    ) -> float:
        """Likelihood times prior over posterior, at the mode, where no term is needlessly large."""
        u = posterior.mode
        return float(floats(log_likelihood(u)) + self.log_density(u) - posterior.log_density(u))

    def count_probability(self, count: float, mission: float) -> float:
        if count == 0:
            return math.exp(self.log_reliability(mission))
        posterior = self.after(count, float(self.scale.survived(count, mission)))
        return math.exp(
            self.log_evidence(posterior, lambda u: self.scale.log_likelihood(count, mission, u))
        )
