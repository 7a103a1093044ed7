"""Lifetime distributions whose log is a location-scale family.

Each is written for the standardised log age ``z = k * log(age / scale)``, where k is the shape, or
one over sigma. Each states its mathematics twice: by its hazard in NumPy, for the exact route, and
by its survival function and density in PyTensor (`pt`), for the sampled route.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats, floats, log_abs_expm1
from bayesrel._posterior.parameter import Parameter
from bayesrel.priors import lognormal

#: Below this log, a cumulative hazard is the probability of failure to the last digit.
_RARE = -40.0
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class LifeDistribution(ABC):
    name: str
    title: str
    #: Its survival function, in symbols.
    formula: str
    #: The parameter that sets k, if there is one. By default k is 0.375 to 6, nine times in ten.
    shape: Parameter | None = Parameter(
        "shape", LOG, lognormal(median=1.5, error_factor=4), "Shape"
    )
    #: k is this power of that parameter.
    power = 1

    @abstractmethod
    def log_cumulative_hazard(self, z: Floats) -> Floats: ...

    @abstractmethod
    def log_hazard(self, z: Floats) -> Floats:
        """Give the log of the cumulative hazard's derivative with respect to z."""

    @abstractmethod
    def standard_age(self, log_cumulative_hazard: Floats) -> Floats:
        """Give the z at which the cumulative hazard has this log."""

    @abstractmethod
    def log_mean(self, k: Floats) -> Floats:
        """Give the log of the mean life over the scale. It is infinite where there is no mean."""

    @abstractmethod
    def stated_log_survival(self, pt: Any, z: Any) -> Any: ...

    @abstractmethod
    def stated_log_density(self, pt: Any, z: Any) -> Any: ...

    @abstractmethod
    def stated_inverse(self, pt: Any, log_survival: Any) -> Any: ...

    @abstractmethod
    def stated_log_mean(self, pt: Any, k: Any) -> Any: ...

    def quantile(self, fraction: Any) -> Floats:
        """Give the z by which this fraction has failed, which is the axis of probability paper."""
        return self.standard_age(np.log(-np.log1p(-floats(fraction))))


class Weibull(LifeDistribution):
    """H = (t / scale)**shape, so that the hazard rises with age if the shape is above 1."""

    name, title, formula = "weibull", "Weibull", "S(t) = exp(-(t / scale)^shape)"

    def log_cumulative_hazard(self, z: Floats) -> Floats:
        return z

    def log_hazard(self, z: Floats) -> Floats:
        return z

    def standard_age(self, log_cumulative_hazard: Floats) -> Floats:
        return log_cumulative_hazard

    def log_mean(self, k: Floats) -> Floats:
        return floats(special.gammaln(1 + 1 / k))

    def stated_log_survival(self, pt: Any, z: Any) -> Any:
        return -pt.exp(z)

    def stated_log_density(self, pt: Any, z: Any) -> Any:
        return z - pt.exp(z)

    def stated_inverse(self, pt: Any, log_survival: Any) -> Any:
        return pt.log(-log_survival)

    def stated_log_mean(self, pt: Any, k: Any) -> Any:
        return pt.gammaln(1 / k) - pt.log(k)


class Exponential(Weibull):
    """A Weibull whose shape is 1: the hazard is 1 / scale at every age."""

    name, title, formula, shape = "exponential", "Exponential", "S(t) = exp(-t / scale)", None


class LogLogistic(LifeDistribution):
    """The odds of failure are (t / scale)**shape. The mean is infinite unless shape > 1."""

    name, title, formula = "loglogistic", "Log-logistic", "S(t) = 1 / (1 + (t / scale)^shape)"

    def log_cumulative_hazard(self, z: Floats) -> Floats:
        return np.where(z < _RARE, z, np.log(np.logaddexp(0, z)))

    def log_hazard(self, z: Floats) -> Floats:
        return floats(special.log_expit(z))

    def standard_age(self, log_cumulative_hazard: Floats) -> Floats:
        u = log_cumulative_hazard
        return np.where(u < _RARE, u, log_abs_expm1(np.exp(u)))

    def log_mean(self, k: Floats) -> Floats:
        return np.where(k > 1, -np.log(np.sinc(1 / np.maximum(k, 1))), math.inf)

    def stated_log_survival(self, pt: Any, z: Any) -> Any:
        return -pt.softplus(z)

    def stated_log_density(self, pt: Any, z: Any) -> Any:
        return z - 2 * pt.softplus(z)

    def stated_inverse(self, pt: Any, log_survival: Any) -> Any:
        return pt.log1mexp(log_survival) - log_survival

    def stated_log_mean(self, pt: Any, k: Any) -> Any:
        return pt.switch(k > 1, pt.gammaln(1 + 1 / k) + pt.gammaln(1 - 1 / k), math.inf)


class Lognormal(LifeDistribution):
    """The log of the life is normal, with mean log(scale) and standard deviation sigma."""

    name, title, formula = "lognormal", "Lognormal", "S(t) = 1 - Phi(log(t / scale) / sigma)"
    shape, power = Parameter("sigma", LOG, lognormal(median=2 / 3, error_factor=4), "Sigma"), -1

    def log_cumulative_hazard(self, z: Floats) -> Floats:
        logs = floats(np.log(-special.log_ndtr(-z)))
        is_rare = ~(logs > _RARE)
        return np.where(is_rare, special.log_ndtr(z), logs) if is_rare.any() else logs

    def log_hazard(self, z: Floats) -> Floats:
        # Far above the median, the density and the survival function cancel to about z.
        direct = -(z**2) / 2 - _LOG_ROOT_TWO_PI - special.log_ndtr(-z)
        return floats(np.where(z < 1e4, direct, np.log(np.abs(z))))

    def standard_age(self, log_cumulative_hazard: Floats) -> Floats:
        u = log_cumulative_hazard
        return floats(np.where(u < _RARE, special.ndtri_exp(u), -special.ndtri_exp(-np.exp(u))))

    def log_mean(self, k: Floats) -> Floats:
        return floats(0.5 / k**2)

    def stated_log_survival(self, pt: Any, z: Any) -> Any:
        # Each branch is kept where its gradient is finite. Past 35, erfc would underflow.
        low = pt.log1p(-pt.erfc(-pt.minimum(z, 1) / math.sqrt(2)) / 2)
        high = pt.log(pt.erfc(pt.minimum(z, 35) / math.sqrt(2)) / 2)
        far = pt.maximum(z, 35)
        return pt.switch(z < 0, low, high - (far**2 - 35**2) / 2 - pt.log(far / 35))

    def stated_log_density(self, pt: Any, z: Any) -> Any:
        return -(z**2) / 2 - math.log(math.sqrt(2 * math.pi))

    def stated_inverse(self, pt: Any, log_survival: Any) -> Any:
        is_early = log_survival > -math.log(2)
        tail = pt.switch(is_early, -pt.expm1(log_survival), pt.exp(pt.maximum(log_survival, -650)))
        return pt.switch(is_early, -1, 1) * math.sqrt(2) * pt.erfcinv(2 * tail)

    def stated_log_mean(self, pt: Any, k: Any) -> Any:
        return (1 / k) ** 2 / 2


DISTRIBUTIONS: dict[str, LifeDistribution] = {
    own.name: own for own in (Weibull(), Lognormal(), LogLogistic(), Exponential())
}
