"""A model's parameters as a family declares them, and their priors on the unconstrained scale."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.links import Linear, Link, Log
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import PROBABILITY, RATE
from bayesrel._posterior.target import Function, Values
from bayesrel._text import printable, quoted
from bayesrel.priors import Prior
from bayesrel.priors._named import one_density
from bayesrel.priors._resolve import SimplePrior

#: The PyTensor variables of a model, by name.
type Variables = Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """One parameter: its name in results and in priors, its link, and its default prior."""

    name: str
    link: Link
    default: Prior
    #: What the screen calls it, if not its name.
    label: str = ""
    #: The name of its unconstrained variable, if not the link's prefix and its name.
    stored_as: str = ""
    #: False for one that only carries a prior, and that results leave out.
    is_reported: bool = True
    #: Whether it may have an improper gamma prior. Its family must then refuse what follows if
    #: the posterior is improper too.
    may_be_improper: bool = False

    @property
    def key(self) -> str:
        """Its name in a PyMC model, where a user's own words have no place."""
        return self.name if self.name.isidentifier() else self.variable

    @property
    def variable(self) -> str:
        return self.stored_as or self.link.prefix + self.name


@dataclass(frozen=True)
class Derived:
    """A quantity that follows from the parameters, on the unconstrained scale of its link.

    `exact` states it in NumPy and `stated` in PyTensor, so that the check covers what is printed.
    """

    name: str
    label: str
    link: Link
    exact: Function
    stated: Callable[[Variables], Any]

    @property
    def key(self) -> str:
        """Its name among the draws. NetCDF takes a slash for the end of a group's name."""
        return printable(self.name).replace("/", "_")


@dataclass(frozen=True)
class RealPrior:
    """The prior of a real parameter, in the units of its link."""

    #: normal (mean, sd), uniform (lower, upper), fixed (x, x), or flat, which is improper.
    density: str
    parameters: tuple[float, float]

    @classmethod
    def of(cls, name: str, prior: Prior, link: Link) -> "RealPrior":
        if prior.name not in ("normal", "uniform", "fixed", "flat"):
            raise InputError(
                f"{name}: prior {quoted(prior)} does not suit a number of either sign. Give "
                "normal(mean=M, sd=S), uniform(A, B), fixed(X) or flat."
            )
        given = link.to_unconstrained(list(prior.parameters.values()) or [0]).tolist()
        return cls(prior.name, (given[0], given[-1]))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.parameters if self.density in ("uniform", "fixed") else (-math.inf, math.inf)

    def log_density(self, u: ArrayLike) -> Floats:
        first, second = self.parameters
        if self.density == "normal":
            return -(((floats(u) - first) / second) ** 2 + math.log(2 * math.pi * second**2)) / 2
        return np.full(np.shape(u), -math.log(second - first) if first < second else 0.0)

    def quantile(self, probability: ArrayLike) -> Floats:
        """A flat prior has no quantiles, and gives a standard normal's as places to start from."""
        first, second = (0, 1) if self.density == "flat" else self.parameters
        if self.density in ("normal", "flat"):
            return floats(first + second * special.ndtri(probability))
        return first + (second - first) * floats(probability)


@dataclass(frozen=True)
class ImproperGamma:
    """The density of log(x), where x has the improper density ``x**(a - 1) * exp(-b * x)``."""

    a: float
    b: float
    bounds = (-math.inf, math.inf)

    def log_density(self, u: ArrayLike) -> Floats:
        return self.a * floats(u) - self.b * RATE.hazard(u)

    def quantile(self, probability: ArrayLike) -> Floats:
        """It has no quantiles, and gives a standard normal's as places to start from."""
        return floats(special.ndtri(probability))


@dataclass(frozen=True)
class ParameterPrior:
    """A parameter with the prior that it was given, or else its default."""

    parameter: Parameter
    given: Prior | None = None

    def __post_init__(self) -> None:
        _ = self.resolved  # A prior that does not suit is refused at once.

    def __str__(self) -> str:
        return f"{self.parameter.name} ~ {self.prior}"

    @property
    def prior(self) -> Prior:
        return self.given or self.parameter.default

    @cached_property
    def resolved(self) -> SimplePrior | RealPrior:
        name, link = self.parameter.name, self.parameter.link
        if isinstance(link, Linear):
            return RealPrior.of(name, self.prior, link)
        scale = RATE if isinstance(link, Log) else PROBABILITY
        return one_density(name, self.prior, scale, improper=self.parameter.may_be_improper)

    @property
    def distribution(self) -> ExactDistribution | RealPrior | ImproperGamma:
        """The distribution of the unconstrained variable."""
        own = self.resolved if isinstance(self.resolved, RealPrior) else self.resolved.distribution
        return own or ImproperGamma(*self.resolved.parameters)

    @property
    def is_free(self) -> bool:
        return self.resolved.density != "fixed"

    @property
    def is_proper(self) -> bool:
        return self.resolved.density != "flat" and not isinstance(self.distribution, ImproperGamma)

    def log_density(self, u: Floats) -> Floats:
        """Give the log density of the unconstrained variable; 0 if the parameter is fixed."""
        return self.distribution.log_density(u) if self.is_free else np.zeros(np.shape(u))

    def log_density_of_value(self, u: Floats) -> Floats:
        """Give the log density of the parameter itself, which power scaling needs."""
        u = np.clip(u, *self.distribution.bounds)
        if isinstance(self.resolved, RealPrior) or not self.is_free:
            return self.log_density(u)
        return np.asarray(self.resolved.log_density_of_value(u))

    def warnings(self) -> list[Notice]:
        return [] if isinstance(self.resolved, RealPrior) else self.resolved.warnings()


@dataclass(frozen=True)
class Priors:
    """The joint prior of a model's parameters, which are independent unless a subclass says not."""

    each: tuple[ParameterPrior, ...]
    #: Whether a default has seen the data, so that the prior cannot be said to predict them.
    is_scaled: bool = False

    def __iter__(self) -> Iterator[ParameterPrior]:
        return iter(self.each)

    def __str__(self) -> str:
        return ", ".join(map(str, self))

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {x.parameter.variable: x.distribution.bounds for x in self}

    def reported(self) -> list[Derived]:
        """List the parameters that results report, in the form of any other quantity."""
        return [
            Derived(x.name, x.label or x.name, x.link, *[itemgetter(x.variable)] * 2)
            for x in (prior.parameter for prior in self)
            if x.is_reported
        ]

    def subjects(self, values: Values) -> Values:
        """Change to the variables that the priors are stated for. The Jacobian must be 1."""
        return values

    def from_subjects(self, subjects: Values) -> Values:
        return subjects

    def log_density(self, values: Values) -> Floats:
        subjects = self.subjects(values)
        return floats(sum(x.log_density(subjects[x.parameter.variable]) for x in self))

    def log_density_of_values(self, values: Values) -> Floats:
        subjects = self.subjects(values)
        return floats(sum(x.log_density_of_value(subjects[x.parameter.variable]) for x in self))

    def at_levels(self, *levels: ArrayLike) -> Values:
        """Give the parameters when each prior is at its own quantile level."""
        pairs = zip(self, levels, strict=True)
        return self.from_subjects(
            {x.parameter.variable: x.distribution.quantile(p) for x, p in pairs}
        )

    def draw(self, count: int, rng: np.random.Generator) -> Values:
        return self.at_levels(*(rng.random(count) for _ in self))
