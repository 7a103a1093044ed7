"""What a prior means for the parameter at hand."""

import math
from dataclasses import dataclass

from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._numerics.numerical import Kernel
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._text import number, quoted
from bayesrel.priors._catalogue import Prior, beta, gamma

_Z95 = float(special.ndtri(0.95))


@dataclass(frozen=True)
class ResolvedPrior:
    """A prior as one of five densities with two parameters, which both routes start from."""

    scale: Scale
    #: gamma (a, b), beta (a, b), lognormal (mu, sigma), uniform or loguniform (lower, upper).
    density: str
    parameters: tuple[float, float]

    def kernel(self) -> Kernel:
        scale, (first, second) = self.scale, self.parameters
        if self.density in ("gamma", "beta"):
            return Kernel(scale, first, second)
        if self.density == "lognormal":
            return Kernel(scale, 0, scale.jacobian_weight, precision=second**-2, log_median=first)
        lower, upper = scale.to_line(self.parameters).tolist()
        power = 1 if self.density == "uniform" else 0
        return Kernel(scale, power, scale.jacobian_weight, lower=lower, upper=upper)

    def warnings(self) -> list[Notice]:
        if self.density != "lognormal" or self.scale is RATE:
            return []
        lost = special.ndtr(self.parameters[0] / self.parameters[1])
        if lost < 1e-3:
            return []
        message = (
            f"The lognormal prior puts {number(100 * lost, 2)}% of its mass above 1. That part is "
            "cut off, which lowers its mean and median. A beta prior needs no cut."
        )
        return [Notice("prior_truncated", message)]


def spelled_out(prior: Prior, scale: Scale) -> Prior:
    """The gamma or beta prior that a shorthand stands for."""
    if prior.name in ("jeffreys", "flat"):
        shape = 0.5 if prior.name == "jeffreys" else 1.0
        return gamma(shape, 0) if scale is RATE else beta(shape, shape)
    if prior.name == "exponential":
        return gamma(1, prior.parameters["rate"])
    return Prior(prior.name, tuple(prior.parameters.items()))


def resolve(prior: Prior, scale: Scale) -> ResolvedPrior:
    explicit = spelled_out(prior, scale)
    given = explicit.parameters
    problem = _rate_problem(explicit) if scale is RATE else _probability_problem(explicit)
    if problem:
        raise InputError(f"prior {quoted(prior)}: {problem}")
    first, second = _log_moments(given) if explicit.name == "lognormal" else given.values()
    return ResolvedPrior(scale, explicit.name, (first, second))


def _rate_problem(prior: Prior) -> str | None:
    if prior.name == "beta":
        return "it describes a probability, not a rate. Use gamma(a, b), or fit failures on demand."
    return None


def _probability_problem(prior: Prior) -> str | None:
    given = prior.parameters
    if prior.name == "gamma":
        return "it describes a rate, not a probability. Use beta(a, b), or fit a failure rate."
    if given.get("upper", 0) > 1:
        return "a probability cannot exceed 1. Give an upper bound of at most 1."
    if given.get("median", given.get("mean", 0)) >= 1:
        return "a probability cannot exceed 1. Give a median or mean below 1."
    return None


def _log_moments(given: dict[str, float]) -> tuple[float, float]:
    if "sd" in given:
        sigma = math.sqrt(math.log1p((given["sd"] / given["mean"]) ** 2))
    else:
        sigma = math.log(given["error_factor"]) / _Z95
    mu = math.log(given["median"]) if "median" in given else math.log(given["mean"]) - sigma**2 / 2
    return mu, sigma
