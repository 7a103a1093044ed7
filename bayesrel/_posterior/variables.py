"""Uncertain inputs of a formula, each as an increasing function of a standard normal score."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Literal

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._numerics.distribution import Distribution, ExactDistribution, invert
from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.mixture import Blend
from bayesrel._numerics.scales import PROBABILITY, RATE
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._numerics.worst_case import PriorSet
from bayesrel._posterior.quantity import (
    Certain,
    Quantity,
    RateOrProbability,
    distribution_of,
    tail_quantile,
)
from bayesrel._text import quoted
from bayesrel.priors import Prior
from bayesrel.priors._foreign import to_object
from bayesrel.priors._prior import nested_priors
from bayesrel.priors._resolve import log_moments, resolve

#: How a value follows from its place on the unconstrained scale.
type InverseLink = Literal["identity", "exp", "expit"]

#: Knots are evenly spaced in asinh(score / this), so they are closest where most of the mass is.
STRETCH = 6.0
#: How far out they reach, and how many there are: for quick quantiles, and for slow ones.
_FINE, _COARSE = (37.0, 641), (7.5, 41)
_FLOOR = -740.0
#: The most, in normal scores, by which a spline may miss a mixture.
_SMOOTH = 3e-3


@dataclass(frozen=True, eq=False)
class Spline:
    """A monotone cubic through a function's values at the knots, level beyond them."""

    reach: float
    #: In a row for each gap, the coefficients of the share of it that has been passed.
    cubics: Floats

    @classmethod
    def through(cls, function: Callable[[Floats], Floats], knots: tuple[float, int]) -> "Spline":
        reach = math.asinh(knots[0] / STRETCH)
        y = np.maximum.accumulate(function(STRETCH * np.sinh(np.linspace(-reach, reach, knots[1]))))
        rises, slopes = np.diff(y), np.gradient(y)
        slopes[2:-2] = (y[:-4] - y[4:] + 8 * (y[3:-1] - y[1:-3])) / 12
        # Hyman's limit keeps it monotone across a jump.
        most = 3 * np.minimum(np.append(rises, math.inf), np.append(math.inf, rises))
        a, b = np.clip(slopes, 0, most)[:-1], np.clip(slopes, 0, most)[1:]
        return cls(reach, np.c_[y[:-1], a, 3 * rises - 2 * a - b, a + b - 2 * rises])

    def __call__(self, z: Floats) -> Floats:
        gaps = len(self.cubics)
        place = np.clip((np.arcsinh(z / STRETCH) / self.reach + 1) * (gaps / 2), 0, gaps)
        index = np.minimum(place.astype(int), gaps - 1)
        t, (a, b, c, d) = place - index, self.cubics.T[:, index]
        return floats(a + t * (b + t * (c + t * d)))


@dataclass(frozen=True, eq=False)
class Pieces:
    """A mixture with a gap or a point mass, which no smooth curve follows.

    Each component gets a band of the scores to itself, so this is not an increasing function.
    """

    weights: Floats
    transforms: "Sequence[Spline | Pieces]"

    def __call__(self, z: Floats) -> Floats:
        below, above = np.cumsum(self.weights) - self.weights, np.cumsum(self.weights[::-1])[::-1]
        lower, upper, found = special.ndtr(z), special.ndtr(-z), np.empty(np.shape(z))
        bands = np.where(z < 0, np.searchsorted(below, lower), np.searchsorted(-above, -upper)) - 1
        for band, (weight, transform) in enumerate(zip(self.weights, self.transforms, strict=True)):
            inside, rest = np.maximum(bands, 0) == band, above[band + 1 :].max(initial=0)
            from_top = np.clip((upper[inside] - rest) / weight, 1e-300, 1)
            from_foot = np.clip((lower[inside] - below[band]) / weight, 1e-300, 1)
            scores = np.where(
                from_top < from_foot, -special.ndtri(from_top), special.ndtri(from_foot)
            )
            found[inside] = transform(np.clip(scores, -37, 37))
        return found


class Variable(Quantity):
    """A `transform` takes a score to the unconstrained scale. A pair is a location and a scale."""

    source = "exact"

    def __init__(
        self,
        link: InverseLink,
        transform: Spline | Pieces | tuple[float, float],
        known: Quantity | None = None,
        moments: tuple[float, float] | None = None,
        warnings: tuple[Notice, ...] = (),
    ) -> None:
        self.link, self.transform, self.warnings = link, transform, warnings
        self._known, self._given_moments = known, moments

    @property
    def quantity(self) -> Quantity:
        return self._known or self

    @property
    def is_normal(self) -> bool:
        return self.link == "identity" and isinstance(self.transform, tuple)

    @property
    def is_coarse(self) -> bool:
        """Whether it is a spline through only a few quantiles, as those were slow to find."""
        return isinstance(self.transform, Spline) and len(self.transform.cubics) < _COARSE[1]

    def unconstrained_at(self, z: Floats) -> Floats:
        return (
            self.transform[0] + self.transform[1] * z
            if isinstance(self.transform, tuple)
            else self.transform(z)
        )

    @np.errstate(over="ignore")
    def at(self, z: Floats) -> Floats:
        u = self.unconstrained_at(z)
        return (
            u if self.link == "identity" else np.exp(u) if self.link == "exp" else special.expit(u)
        )

    def complement_at(self, z: Floats) -> Floats:
        return (
            floats(special.expit(-self.unconstrained_at(z)))
            if self.link == "expit"
            else 1 - self.at(z)
        )

    def smooth_transform(self, place: str, use: str) -> Spline | tuple[float, float]:
        if isinstance(self.transform, Pieces):
            raise InputError(
                f"{place}: its distribution has a gap or a point mass, which {use} cannot cross. "
                "Give it one density, or put its evidence in its own counts."
            )
        return self.transform

    def score_of(self, x: Floats) -> Floats:
        return np.clip(invert(lambda z: self.at(np.clip(z, -40, 40)) > x, x.shape), -40, 40)

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        z = np.linspace(-37, 37, 4737)
        return z, special.softmax(-(z**2) / 2)

    def mean_complement(self) -> float:
        if self.link != "expit" or self.quantity.mean() < 0.99:
            return 1 - self.quantity.mean()
        return float(self._grid[1] @ self.complement_at(self._grid[0]))

    def _moments(self) -> tuple[float, float]:
        if self._given_moments is not None:
            return self._given_moments
        values, weights = self.at(self._grid[0]), self._grid[1]
        mean = float(weights @ values)
        return mean, math.sqrt(weights @ (values - mean) ** 2)

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return self.at(special.ndtri(probability) * (-1 if upper else 1))

    def _tail(self, x: Floats, above: bool) -> Floats:
        return floats(special.ndtr(self.score_of(x) * (-1 if above else 1)))


def by_tail(quantile: Callable[[Floats, bool], Floats]) -> Callable[[Floats], Floats]:
    """Make a function of rising normal scores, which takes each quantile from its nearer tail."""

    def at_scores(z: Floats) -> Floats:
        lower, upper = special.ndtr(z[z < 0]), special.ndtr(-z[z >= 0])
        return np.append(quantile(lower, False), quantile(upper, True))

    return at_scores


def _transform_of(own: Distribution) -> Spline | Pieces:
    at_scores = by_tail(own.quantile)
    knots = _FINE if isinstance(own, ExactDistribution) else _COARSE
    transform = Spline.through(lambda z: np.clip(at_scores(z), 2 * _FLOOR, -2 * _FLOOR), knots)
    if not isinstance(own, Blend):
        return transform
    # Between the knots, the spline must still land where the mixture has that probability.
    z = np.linspace(-6, 6, knots[1] + 60)

    def follows(transform: Spline) -> bool:
        return bool(np.abs(normal_scores(*own.tails(transform(z))) - z).max() < _SMOOTH)

    if not own.atoms and follows(transform):
        return transform
    if not own.atoms and knots is _COARSE:
        # Components of unlike widths need more knots, which the quicker tails can place.
        u = transform(np.linspace(-knots[0], knots[0], 2 * _FINE[1]))
        table = Tabulated(u, normal_scores(*own.tails(u)))
        if follows(finer := Spline.through(table.at_scores, (knots[0], _FINE[1]))):
            return finer
    kept = np.flatnonzero(own.weights > 1e-300)
    return Pieces(own.weights[kept], [_transform_of(own.components[index]) for index in kept])


def _of_distribution(own: Distribution, known: Quantity, warnings: list[Notice]) -> Variable:
    link: InverseLink = "exp" if own.scale is RATE else "expit"
    return Variable(link, _transform_of(own), known, None, tuple(warnings))


@np.errstate(divide="ignore")
def of_quantity(quantity: Quantity) -> Variable:
    """Make a variable of a quantity's marginal posterior."""
    if isinstance(quantity, RateOrProbability) and (posterior := distribution_of(quantity)):
        return _of_distribution(posterior, quantity, [])
    at_scores = by_tail(partial(tail_quantile, quantity))
    if at_scores(floats([-_COARSE[0]]))[0] < 0:
        return Variable("identity", Spline.through(at_scores, _COARSE), quantity)
    transform = Spline.through(lambda z: np.clip(np.log(at_scores(z)), _FLOOR, -_FLOOR), _COARSE)
    return Variable("exp", transform, quantity)


def inverse_root(own: Variable) -> Variable:
    """Make a standard deviation from a precision, as one over its square root."""
    return Variable("exp", Spline.through(lambda z: -own.unconstrained_at(-z) / 2, _FINE))


def constant(value: float) -> Variable:
    return Variable("identity", (value, 0.0), Certain(value, "exact"))


@np.errstate(all="ignore")
def of_prior(prior: Prior, is_probability: bool = False) -> Variable:
    """Make a variable with the prior's own distribution, which is not cut off at 0 or 1."""
    given = prior.parameters
    match prior.name:
        case "fixed":
            return constant(given["x"])
        case "normal":
            return Variable(
                "identity", (given["mean"], given["sd"]), None, (given["mean"], given["sd"])
            )
        case "lognormal":
            mu, sigma = log_moments(given)
            mean = float(np.exp(mu + sigma**2 / 2))
            return Variable(
                "exp", (mu, sigma), None, (mean, mean * float(np.sqrt(np.expm1(sigma**2))))
            )
        case "uniform":
            low, width = given["lower"], given["upper"] - given["lower"]
            moments = low + width / 2, width / math.sqrt(12)
            if low == 0:
                transform = Spline.through(lambda z: math.log(width) + special.log_ndtr(z), _FINE)
                return Variable("exp", transform, None, moments)
            transform = Spline.through(lambda z: low + width * special.ndtr(z), _FINE)
            return Variable("identity", transform, None, moments)
    if prior.name in ("gumbel", "weibull", "custom") or "." in prior.name:
        return _of_object(prior)
    names = {part.name for part in nested_priors(prior)}
    is_probability = "beta" in names or (is_probability and not names & {"gamma", "exponential"})
    return _of_kernel(prior, is_probability and prior.name != "loguniform")


def _of_object(prior: Prior) -> Variable:
    own = to_object(prior)
    upper = getattr(own, "isf", None) or getattr(own, "iccdf", None) or (lambda p: own.ppf(1 - p))
    lower = getattr(own, "ppf", None) or own.icdf
    at_scores = by_tail(lambda p, is_upper: floats((upper if is_upper else lower)(p)))
    spread = getattr(own, "std", None) or own.standard_deviation
    mean, sd = (math.inf if math.isnan(x) else x for x in (float(own.mean()), float(spread())))
    # Some libraries' quantiles give out in the far tails.
    for knots in (_FINE, (8.0, 321)):
        ends = at_scores(floats([-knots[0], knots[0]]))
        if np.isfinite(ends).all() and ends[0] >= 0:
            transform = Spline.through(lambda z: np.maximum(np.log(at_scores(z)), _FLOOR), knots)
            return Variable("exp", transform, None, (mean, sd))
        if np.isfinite(ends).all():
            return Variable("identity", Spline.through(at_scores, knots), None, (mean, sd))
    raise InputError(f"{quoted(prior)} has no finite quantiles. Check its parameters.")


@lru_cache(maxsize=256)
def _of_kernel(prior: Prior, is_probability: bool) -> Variable:
    meaning = resolve(prior, PROBABILITY if is_probability else RATE)[1]
    if (
        prior.name in ("jeffreys", "flat")
        or isinstance(meaning, PriorSet)
        or not meaning.distribution
    ):
        raise InputError(
            f"{quoted(prior)} is no distribution until it has seen data. Give a proper one, such "
            "as beta(1, 9), or fit it to counts."
        )
    own = meaning.distribution
    return _of_distribution(own, RateOrProbability(own, "exact"), meaning.warnings())
