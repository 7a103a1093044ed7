"""Rates and probabilities on the whole real line.

Distributions are held on the unconstrained scale: u = log(rate), or u = logit(probability). There
a rate of 1e-1000 and a probability of 1 - 1e-20 are ordinary numbers. Both have a hazard H, the
rate itself or -log(1 - probability), so that reliability over t is exp(-t H) for either.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.links import Link, Log, Logit
from bayesrel._numerics.logs import Floats, floats, log_abs_expm1, log_binomial, log_poisson

_LARGEST_EXPONENT = 709.0


class Scale(Link):
    """The link of a rate or a probability, with its hazard and the likelihood of its counts.

    The ``*_change`` methods give f(u + step) - f(u) to full relative precision, however small
    the step: multiplied by 1e15 hours, a plain difference would be noise.
    """

    #: The parameter's name in results, and that of its unconstrained variable.
    name: str
    unconstrained_name: str
    #: The name of its conjugate prior.
    conjugate: str
    #: j in d(value)/du = value * exp(-j H).
    jacobian_weight: float

    def __reduce__(self) -> str:
        """Copy and pickle by name: scales are told apart by identity."""
        return self.name.upper()

    @abstractmethod
    def from_hazard(self, hazard: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_value(self, u: ArrayLike) -> Floats: ...

    @abstractmethod
    def hazard(self, u: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_value_change(self, u: float, step: Floats) -> Floats: ...

    @abstractmethod
    def hazard_change(self, u: float, step: Floats) -> Floats: ...

    @abstractmethod
    def survived(self, failures: ArrayLike, exposure: ArrayLike) -> Floats:
        """S in the likelihood value**failures * exp(-S H)."""

    @abstractmethod
    def log_likelihood(self, failures: ArrayLike, exposure: ArrayLike, u: ArrayLike) -> Floats:
        """The log probability of a count, with every constant."""


class _Rate(Log, Scale):
    name = "rate"
    unconstrained_name = "log_rate"
    conjugate = "gamma"
    jacobian_weight = 0.0

    def from_hazard(self, hazard: ArrayLike) -> Floats:
        return self.to_unconstrained(hazard)

    def log_value(self, u: ArrayLike) -> Floats:
        return floats(u)

    def hazard(self, u: ArrayLike) -> Floats:
        return floats(np.exp(np.minimum(floats(u), _LARGEST_EXPONENT)))

    def log_value_change(self, u: float, step: Floats) -> Floats:
        return step

    def hazard_change(self, u: float, step: Floats) -> Floats:
        near = self.hazard(u) * np.expm1(np.clip(step, -1, 1))
        return np.where(np.abs(step) < 1, near, self.hazard(u + step) - self.hazard(u))

    def survived(self, failures: ArrayLike, exposure: ArrayLike) -> Floats:
        return floats(exposure)

    def log_likelihood(self, failures: ArrayLike, exposure: ArrayLike, u: ArrayLike) -> Floats:
        return log_poisson(failures, floats(u) + self.to_unconstrained(exposure))


class _Probability(Logit, Scale):
    name = "probability"
    unconstrained_name = "log_odds"
    conjugate = "beta"
    jacobian_weight = 1.0

    def from_hazard(self, hazard: ArrayLike) -> Floats:
        return log_abs_expm1(hazard)

    def log_value(self, u: ArrayLike) -> Floats:
        return floats(special.log_expit(floats(u)))

    def hazard(self, u: ArrayLike) -> Floats:
        return floats(-special.log_expit(-floats(u)))

    def log_value_change(self, u: float, step: Floats) -> Floats:
        return -self.hazard_change(-u, -step)

    def hazard_change(self, u: float, step: Floats) -> Floats:
        near = np.log1p(special.expit(u) * np.expm1(np.clip(step, -1, 1)))
        return np.where(np.abs(step) < 1, near, self.hazard(u + step) - self.hazard(u))

    def survived(self, failures: ArrayLike, exposure: ArrayLike) -> Floats:
        return floats(exposure) - floats(failures)

    def log_likelihood(self, failures: ArrayLike, exposure: ArrayLike, u: ArrayLike) -> Floats:
        return log_binomial(failures, self.survived(failures, exposure), u)


RATE: Scale = _Rate()
PROBABILITY: Scale = _Probability()
