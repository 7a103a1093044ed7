"""The life of a unit as a function of the parameters, in NumPy.

The sampler and the quadrature move in k and in whatever the second prior is about. That *anchor*
fixes one point of the line ``z = k * (log(age) - log(anchor's age)) + anchor's z``.
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayesrel._errors import InputError
from bayesrel._models.covariates.design import Design
from bayesrel._models.lifetime.distributions import LifeDistribution
from bayesrel._numerics.links import LOG, LOGIT
from bayesrel._numerics.logs import Floats, floats, log_abs_expm1
from bayesrel._posterior.parameter import Parameter
from bayesrel._posterior.target import Values
from bayesrel._questions.options import checked_level, checked_number
from bayesrel._text import number, quoted
from bayesrel.priors import gamma

#: Jeffreys' Gamma(1/2, 0) for a Poisson mean, made proper by a two-hundredth of a unit.
_DEFAULT = gamma(0.5, 0.005)
_NAME = re.compile(r"scale|(life|reliability|unreliability)\[(.+)\]")

type Kind = Literal["scale", "life", "reliability", "unreliability", "cumulative_hazard"]


@dataclass(frozen=True)
class Anchor:
    """The quantity whose prior, with the shape's, sets the distribution."""

    name: str
    kind: Kind
    #: The fraction of a B-life, or else an age.
    at: float

    @classmethod
    def named(cls, name: str) -> "Anchor | None":
        match: Any = _NAME.fullmatch(name)
        if match is None or name == "scale":
            return match and cls(name, "scale", 0)
        if match[1] == "life":
            return cls(name, "life", checked_level(match[2], name))
        if not (age := checked_number(name, match[2])):
            raise InputError(f"prior: {quoted(name)} is certain. Give an age above 0.")
        return cls(name, match[1], age)

    @classmethod
    def default(cls, age: float) -> "Anchor":
        return cls(f"cumulative_hazard[{number(age, 6)}]", "cumulative_hazard", age)

    @property
    def parameter(self) -> Parameter:
        link = LOGIT if self.kind.endswith("reliability") else LOG
        return Parameter(
            self.name, link, _DEFAULT, "Scale", link.prefix + self.kind, self.kind == "scale"
        )


@np.errstate(all="ignore")
def log_difference(larger: Floats, smaller: Floats) -> Floats:
    """Give log(exp(larger) - exp(smaller))."""
    return floats(larger + log_abs_expm1(np.minimum(smaller - larger, 0)))


@np.errstate(all="ignore")
def log_failing(log_cumulative_hazard: Floats) -> Floats:
    """Give the log of the probability of failure, 1 - exp(-H)."""
    u = log_cumulative_hazard
    return np.where(u < -40, u, np.log(-np.expm1(-np.exp(u))))


class LifeLaw(ABC):
    """With `x`, the ages are rows with those covariates and the parameters have shape (n, 1).

    Without it, they are in the conditions of the answer.
    """

    @abstractmethod
    def log_cumulative_hazard(self, p: Values, log_age: Any, x: Floats | None = None) -> Floats: ...

    @abstractmethod
    def log_life(self, p: Values, fraction: float) -> Floats: ...

    @abstractmethod
    def log_mean(self, p: Values) -> Floats: ...

    @np.errstate(all="ignore")
    def log_hazard_over(self, p: Values, age: Any, span: Any, x: Floats | None = None) -> Floats:
        """Give the log of the hazard that a unit of this age meets in a further span."""
        end = self.log_cumulative_hazard(p, np.log(age + span), x)
        if not np.any(age):
            return end
        # Over a short span the two would cancel, so the hazard is scaled down from a longer one.
        longer = np.maximum(span, 1e-7 * age)
        if np.any(longer > span):
            end = self.log_cumulative_hazard(p, np.log(age + longer), x)
        start = self.log_cumulative_hazard(p, np.log(age), x)
        return np.where(np.isinf(end), end, log_difference(end, start) + np.log(span / longer))


@dataclass(frozen=True)
class ParametricLaw(LifeLaw):
    distribution: LifeDistribution
    anchor: Anchor
    design: Design

    def log_k(self, p: Values) -> Floats:
        own = self.distribution
        return own.power * p[own.shape.variable] if own.shape else floats(0)

    def _line(self, p: Values, x: Floats | None) -> tuple[Floats, Floats]:
        """Give a log age in these conditions, and z there."""
        anchor, design = self.anchor, self.design
        u, at = p[anchor.parameter.variable], design.scaled(design.at)
        # The default prior is stated at the centre of the data, and any other at `at`.
        origin = 0 if anchor.kind == "cumulative_hazard" else design.predictor(p, at)
        shift = design.predictor(p, at if x is None else x) - origin
        if anchor.kind in ("scale", "life"):
            return u + shift, self.distribution.quantile(anchor.at) if anchor.at else floats(0)
        if anchor.kind != "cumulative_hazard":
            u = u if anchor.kind == "unreliability" else -u
            u = np.where(u < -40, u, np.log(np.logaddexp(0, u)))
        return floats(math.log(anchor.at) + shift), self.distribution.standard_age(u)

    def standardised(self, p: Values, log_age: Any, x: Floats | None = None) -> Floats:
        known_age, known_z = self._line(p, x)
        return floats(np.exp(self.log_k(p)) * (log_age - known_age) + known_z)

    def log_age(self, p: Values, z: Any, x: Floats | None = None) -> Floats:
        known_age, known_z = self._line(p, x)
        return floats(known_age + (z - known_z) * np.exp(-self.log_k(p)))

    def log_cumulative_hazard(self, p: Values, log_age: Any, x: Floats | None = None) -> Floats:
        return self.distribution.log_cumulative_hazard(self.standardised(p, log_age, x))

    def log_life(self, p: Values, fraction: float) -> Floats:
        return self.log_age(p, self.distribution.quantile(fraction))

    def log_mean(self, p: Values) -> Floats:
        return self.log_age(p, 0) + self.distribution.log_mean(np.exp(self.log_k(p)))

    def least_k_of_wear_out(self) -> float:
        """Give the k above which the hazard is rising at the B10 life. For a Weibull it is 1."""
        near = self.distribution.log_hazard(self.distribution.quantile(0.1) + floats([-1e-5, 1e-5]))
        return float(2e-5 / (near[1] - near[0]))
