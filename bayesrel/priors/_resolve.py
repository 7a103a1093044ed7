"""What a prior means for the parameter at hand."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._numerics.conjugate import normalised
from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.external import ExternalDensity
from bayesrel._numerics.logs import Z95, Floats, floats
from bayesrel._numerics.mixture import Mixture, PointMass
from bayesrel._numerics.numerical import Kernel
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._numerics.worst_case import PriorSet
from bayesrel._text import number, percent, quoted
from bayesrel.priors import _matching as matching
from bayesrel.priors._catalogue import beta, fixed, gamma
from bayesrel.priors._foreign import in_own_terms, to_object
from bayesrel.priors._prior import NAMED, Prior

_OWN_DENSITIES = ("gamma", "beta", "uniform", "loguniform")


class UnderflowError(InputError):
    """The posterior has piled up where a library's density ends, below (-1) or above (1)."""

    def __init__(self, side: int) -> None:
        super().__init__(
            f"prior: the data lie so far {'below' if side < 0 else 'above'} it that its library "
            "gives a density of 0 there, and the posterior cannot be computed. Check the prior's "
            "units, or widen it."
        )
        self.side = side


@dataclass(frozen=True)
class SimplePrior:
    """One density with two parameters, which both routes start from."""

    scale: Scale
    #: gamma (a, b), beta (a, b), lognormal (mu, sigma), uniform or loguniform (lower, upper),
    #: fixed (x, x), or external, whose parameters are not used.
    density: str
    parameters: tuple[float, float]
    external: ExternalDensity | None = None

    def _kernel(self) -> Kernel:
        scale, (first, second) = self.scale, self.parameters
        if self.external is not None:
            lower, upper = self.external.bounds
            return Kernel(scale, 0, 0, lower=lower, upper=upper, factor=self.external)
        if self.density in ("gamma", "beta"):
            return Kernel(scale, first, second)
        if self.density == "lognormal":
            return Kernel(scale, 0, scale.jacobian_weight, precision=second**-2, log_median=first)
        lower, upper = scale.to_unconstrained(self.parameters).tolist()
        power = 1 if self.density == "uniform" else 0
        return Kernel(scale, power, scale.jacobian_weight, lower=lower, upper=upper)

    @cached_property
    def distribution(self) -> ExactDistribution | None:
        """The prior's own distribution, or None if it is improper."""
        return self.after(0, 0) if self.external else _normalised_once(self)

    def after(self, failures: float, survived: float) -> ExactDistribution | None:
        """Give the posterior, or None if it is improper or the prior rules out the data."""
        if self.density == "fixed":
            u = float(self.scale.to_unconstrained(self.parameters[0]))
            ruled_out = (u == -math.inf and failures > 0) or (u == math.inf and survived > 0)
            return None if ruled_out else PointMass(self.scale, u)
        posterior = normalised(self._kernel().after(failures, survived))
        if posterior and (side := self.side_of_underflow(posterior)):
            raise UnderflowError(side)
        return posterior

    def side_of_underflow(self, posterior: ExactDistribution) -> int:
        return self.external.side_of_underflow(posterior.mode) if self.external else 0

    def log_density_of_value(self, u: Floats) -> Floats | None:
        """The log density of the rate or probability itself, up to a constant if improper."""
        scale = self.scale
        if self.density in ("gamma", "beta"):
            a, b = self.parameters
            constant = 0.0
            if self.density == "beta":
                constant = -special.betaln(a, b)
            elif a > 0 and b > 0:
                constant = a * math.log(b) - special.gammaln(a)
            weight = b - scale.jacobian_weight
            return floats(constant + (a - 1) * scale.log_value(u) - weight * scale.hazard(u))
        assert self.distribution is not None
        if self.density == "uniform":
            inside = self.distribution.log_density(u) > -math.inf
            return np.where(inside, -math.log(self.parameters[1] - self.parameters[0]), -math.inf)
        return _log_density_of_value(self.distribution, u)

    def warnings(self) -> list[Notice]:
        lost, where = 0.0, "above 1"
        if self.external is not None:
            lost = 1 - self.external.mass
            where = "below 0" if self.scale is RATE else "outside 0 to 1"
        elif self.density == "lognormal" and self.scale is not RATE:
            lost = special.ndtr(self.parameters[0] / self.parameters[1])
        if lost < 1e-3:
            return []
        message = (
            f"The prior puts {percent(lost)} of its mass {where}. That part is cut off, "
            f"which moves its mean and median. A {self.scale.conjugate} prior needs no cut."
        )
        return [Notice("prior_truncated", message)]


@lru_cache(maxsize=64)
def _normalised_once(prior: SimplePrior) -> ExactDistribution | None:
    """Models ask for the same default priors many times, and most take a quadrature."""
    return prior.after(0, 0)


@dataclass(frozen=True)
class MixedPrior:
    scale: Scale
    weights: tuple[float, ...]
    components: "tuple[SimplePrior | MixedPrior, ...]"
    #: Each component as the user would write it.
    texts: tuple[str, ...]

    @cached_property
    @np.errstate(divide="ignore")
    def distribution(self) -> Mixture:
        parts = [component.distribution for component in self.components]
        return Mixture(np.log(self.weights), [part for part in parts if part is not None])

    def after(self, failures: float, survived: float) -> Mixture | None:
        posterior = self.distribution.after(failures, survived)
        if not posterior.is_possible:
            return None
        if side := self.side_of_underflow(posterior):
            # That component explains next to nothing, which matters if no other does better.
            exposure = survived + self.scale.jacobian_weight * failures
            likelihood = partial(self.scale.log_likelihood, failures, exposure)
            if not self.distribution.log_evidence(posterior, likelihood) > -500:
                raise UnderflowError(side)
        return posterior

    def side_of_underflow(self, posterior: ExactDistribution) -> int:
        assert isinstance(posterior, Mixture)
        parts = zip(self.weights, self.components, posterior.components, strict=True)
        sides = (part.side_of_underflow(later) for weight, part, later in parts if weight)
        return next(filter(None, sides), 0)

    def log_density_of_value(self, u: Floats) -> Floats | None:
        return _log_density_of_value(self.distribution, u)

    def warnings(self) -> list[Notice]:
        return list(dict.fromkeys(w for part in self.components for w in part.warnings()))


type ResolvedPrior = SimplePrior | MixedPrior


def _log_density_of_value(distribution: ExactDistribution, u: Floats) -> Floats | None:
    if distribution.atoms:
        return None
    scale = distribution.scale
    log_slope = scale.log_value(u) - scale.jacobian_weight * scale.hazard(u)
    return distribution.log_density(u) - log_slope


def resolve(prior: Prior, scale: Scale) -> tuple[Prior, ResolvedPrior | PriorSet]:
    """Give the prior with its shorthands spelled out, and its density or set on this scale."""
    try:
        explicit = _spelled_out(prior, scale)
        if explicit.name != "conservative":
            return explicit, _resolved(explicit, scale)
    except InputError as error:
        raise InputError(f"prior {quoted(prior)}: {error}") from None
    given = explicit.parameters
    confidence = given.get("confidence", given.get("perfect"))
    assert confidence is not None
    return explicit, PriorSet(scale, given.get("floor", 0.0), given.get("goal", 0.0), confidence)


def _spelled_out(prior: Prior, scale: Scale) -> Prior:
    if prior.name.startswith("scipy."):
        prior = in_own_terms(prior, scale is RATE)
    _check_kind(prior, scale)
    given, conjugate = prior.parameters, gamma if scale is RATE else beta
    match prior.name:
        case "jeffreys" | "flat":
            shape = 0.5 if prior.name == "jeffreys" else 1.0
            return gamma(shape, 0) if scale is RATE else beta(shape, shape)
        case "exponential":
            return gamma(1, given["rate"])
        case "noninformative" | "between":
            fit = matching.with_interval if prior.name == "between" else matching.constrained
            a, b = fit(scale, **given)
            try:
                return conjugate(a, b)
            except InputError as error:
                raise InputError(
                    f"it stands for {scale.conjugate}({number(a, 4)}, {number(b, 4)}), but {error}"
                ) from None
        case "mixture":
            given["components"] = tuple(_spelled_out(part, scale) for part in given["components"])
        case "perfect":
            given["otherwise"] = _spelled_out(given["otherwise"], scale)
        case "custom":
            return prior
    return replace(prior, _parameters=tuple(given.items()), _text=None)


def _check_kind(prior: Prior, scale: Scale) -> None:
    given = prior.parameters
    if prior.name in (NAMED, "dirichlet"):
        raise InputError(
            f"here one prior for one {scale.name} is needed. Give it without a parameter's name, "
            f"as in {scale.conjugate}(a, b)."
        )
    if prior.name in ("uniform", "fixed") and min(given.values()) < 0:
        raise InputError(f"a {scale.name} cannot be negative. Give values of 0 or more.")
    if scale is RATE:
        if prior.name == "beta":
            raise InputError(
                "it describes a probability, not a rate. Use gamma(a, b), or fit failures on "
                "demand."
            )
    elif prior.name in ("gamma", "exponential"):
        raise InputError(
            "it describes a rate, not a probability. Use beta(a, b), or fit a failure rate."
        )
    elif prior.name in ("uniform", "loguniform", "fixed"):
        if max(given.values()) > 1:
            raise InputError("a probability cannot exceed 1. Give values of at most 1.")
    elif prior.name in ("lognormal", "noninformative", "between", "conservative"):
        for key in given.keys() & {"median", "mean", "upper", "goal"}:
            if given[key] >= 1:
                raise InputError(f"a probability cannot exceed 1. Give {key} a value below 1.")


def _resolved(prior: Prior, scale: Scale) -> ResolvedPrior:
    given = prior.parameters
    if prior.name in _OWN_DENSITIES:
        first, second = given.values()
        return SimplePrior(scale, prior.name, (first, second))
    match prior.name:
        case "lognormal":
            return SimplePrior(scale, "lognormal", log_moments(given))
        case "fixed":
            return SimplePrior(scale, "fixed", (given["x"], given["x"]))
        case "mixture":
            return _mixed(scale, given["weights"], given["components"])
        case "perfect":
            weights = (given["probability"], 1 - given["probability"])
            return _mixed(scale, weights, (fixed(0), given["otherwise"]))
    return _external(prior, scale)


def _mixed(scale: Scale, weights: tuple[float, ...], priors: tuple[Prior, ...]) -> MixedPrior:
    components = tuple(_resolved(prior, scale) for prior in priors)
    for prior, component in zip(priors, components, strict=True):
        if component.distribution is None:
            raise InputError(
                f"its part {prior} is improper, so the weights would mean nothing. Use a proper "
                "prior there, such as noninformative(mean=M)."
            )
    total = math.fsum(weights)
    return MixedPrior(scale, tuple(w / total for w in weights), components, tuple(map(str, priors)))


def _external(prior: Prior, scale: Scale) -> SimplePrior:
    density = ExternalDensity(scale, to_object(prior))
    if not (density.mass > 1e-6 and len(density.landmarks)):
        raise InputError(
            f"it gives next to no probability to the values that a {scale.name} can take. Check "
            "its parameters."
        )
    resolved = SimplePrior(scale, "external", (0.0, 0.0), density)
    # The library's own distribution function tells whether quadrature found all of the density.
    integrated = resolved.distribution
    if integrated is None or not math.isclose(
        density(floats(integrated.mode)) - integrated.log_density(integrated.mode),
        math.log(density.mass),
        abs_tol=1e-6,
    ):
        raise InputError(
            "its density cannot be integrated to six digits, as it is too sharp or too rough. Use "
            f"a smoother one, or a mixture of {scale.conjugate} priors."
        )
    return resolved


def log_moments(given: dict[str, float]) -> tuple[float, float]:
    if "sd" in given:
        sigma = math.sqrt(math.log1p((given["sd"] / given["mean"]) ** 2))
    else:
        sigma = math.log(given["error_factor"]) / Z95
    mu = math.log(given["median"]) if "median" in given else math.log(given["mean"]) - sigma**2 / 2
    return mu, sigma
