"""A joint posterior as named, weighted points, from quadrature, importance sampling or NUTS."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.links import LOG, Link, Log, Logit
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.mixture import Blend, PointMass
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._numerics.weighted import WeightedPoints
from bayesrel._posterior.draws import DrawnDistribution, moments_of_draws
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.quantity import Certain, DrawnQuantity, Quantity, Source
from bayesrel._posterior.target import Function, Values
from bayesrel._text import percent

#: An error above this draws a warning.
_INEXACT = 2e-3
#: Stands for an infinity on the unconstrained scale, between which nothing can be interpolated.
_FARTHEST = 1e15


def inaccuracy_warnings(error: float, rule: str = "quadrature") -> list[Notice]:
    if error < _INEXACT:
        return []
    message = (
        f"The {rule} did not settle: its figures may be off by {percent(error, 1)} or "
        "so. Very vague or very narrow priors cause this; try others."
    )
    return [Notice("inexact", message)]


@dataclass(frozen=True, eq=False)
class Points(Mapping[str, Floats]):
    """Weighted points. By name, it gives a variable's value at each, with the shape (points,)."""

    columns: Values
    #: The weights sum to 1.
    log_weights: Floats

    @classmethod
    def of(cls, values: Values, log_weights: Floats, depth: float = math.inf) -> "Points":
        """Flatten arrays that broadcast, and drop log weights `depth` or more below the largest."""
        kept = log_weights > log_weights.max() - depth
        columns = {name: np.broadcast_to(x, kept.shape)[kept] for name, x in values.items()}
        return cls(columns, floats(special.log_softmax(log_weights[kept])))

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def size(self) -> int:
        return len(self.log_weights)

    @cached_property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    @np.errstate(all="ignore")
    def apply(self, function: Function) -> Floats:
        return np.broadcast_to(function(self), self.log_weights.shape)

    def take(self, index: Any) -> "Points":
        """Give the points that an index or mask selects, with their weights normalised again."""
        return Points.of({name: x[index] for name, x in self.items()}, self.log_weights[index])

    def heavy(self, depth: float) -> "Points":
        """Give the points whose log weight is within `depth` of the largest."""
        return Points.of(self, self.log_weights, depth)

    def resampled(self, count: int, rng: np.random.Generator) -> "Points":
        """Give `count` equally weighted points in random order, by systematic resampling."""
        steps = (rng.permutation(count) + rng.random()) / count
        index = np.searchsorted(np.cumsum(self.weights), steps * (1 - 1e-9))
        return Points.of({name: x[index] for name, x in self.items()}, np.zeros(count))


class Posterior(ABC):
    """The joint distribution of a model's parameters, on their unconstrained scales.

    A quantity is given as a `Function` of them, on the unconstrained scale of its own link.
    """

    source: Source = "exact"
    #: The method's name in a result.
    rule: str

    @property
    @abstractmethod
    def points(self) -> Points:
        """Points dense enough to give the distribution function of any quantity."""

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the unconstrained variables."""
        return tuple(self.points)

    @property
    def nodes(self) -> Points:
        """Points whose `weights` give the mean of a smooth function. A grid needs few for that."""
        return self.points

    @property
    def scattered(self) -> Points:
        """Points so close together that they need no interpolation. A LookupError means none."""
        return self.points

    @property
    def scattered_error(self) -> float | None:
        """The error of a probability from `scattered`. It is None where those points are random."""
        return None

    def scattered_with_score(self, name: str) -> Points:
        """Give `scattered` an independent standard normal variable, to simulate an outcome with."""
        points = self.scattered
        # The points give the seed, so that the outcomes of two fits are independent.
        seed = [zlib.crc32(x.tobytes()) for x in points.values()]
        scores = np.random.default_rng(seed).standard_normal(points.size)
        return Points({**points, name: scores}, points.log_weights)

    def thinned(self, outer_stride: int, inner_stride: int) -> Points:
        """Give fewer nodes, for work that is costly at each. Only a grid can be thinned."""
        return self.nodes

    @property
    def log_evidence(self) -> float | None:
        return None

    @property
    def error(self) -> float:
        """The estimated error of the evidence, relative to it, and of any probability."""
        return 0.0

    def error_of(self, function: Function) -> float:
        """Estimate the error, allowing for this quantity's distribution function too."""
        return self.error

    def method(self, error: float | None = None) -> dict[str, Any]:
        return {"name": self.rule, "relative_error": self.error if error is None else error}

    def warnings(self) -> list[Notice]:
        return inaccuracy_warnings(self.error, self.rule)

    def positive_moments(self, log_quantity: Function) -> tuple[float, float]:
        """Give a positive quantity's mean and sd: infinite if it has none, and NaN if not known."""
        return math.nan, math.nan

    def moments(self, function: Function, link: Link = LOG) -> tuple[float, float]:
        if isinstance(link, Log):
            return self.positive_moments(function)
        if isinstance(link, Logit):
            return self.positive_moments(lambda values: special.log_expit(function(values)))
        values, weights = link.value(self.nodes.apply(function)), self.nodes.weights
        mean = float(weights @ values)
        return mean, math.sqrt(weights @ (values - mean) ** 2)

    def _evaluated(self, function: Function) -> tuple[Floats, bool]:
        """Evaluate the function at each point, and say whether it is the same at all of them."""
        u = self.points.apply(function)
        kept = np.clip(u, -_FARTHEST, _FARTHEST)
        is_certain = bool(np.ptp(kept) < 1e-13 * (1 + abs(kept[0])))
        return u if is_certain else kept, is_certain

    def parameter(self, name: str, link: Link = LOG) -> Quantity:
        """Give a parameter's marginal posterior, by the name of its unconstrained variable."""
        return self.quantity(itemgetter(name), link)

    def quantity(self, function: Function, link: Link = LOG) -> Quantity:
        u, is_certain = self._evaluated(function)
        if is_certain:
            return Certain(float(link.value(u[0])), self.source)
        table = Tabulated.of_points(self.points.log_weights, u)
        if isinstance(link, Log) and u.max() == _FARTHEST:
            return Marginal(link, table, lambda: (math.inf, math.inf))
        return Marginal(link, table, partial(self.moments, function, link))

    def distribution(self, function: Function, scale: Scale = RATE) -> Distribution:
        """Give a rate or probability, in the form that gives reliabilities and predicted counts."""
        u, is_certain = self._evaluated(function)
        if is_certain:
            return PointMass(scale, float(u[0]))
        moments = partial(self.moments, function, scale)
        return WeightedPoints(scale, self.points.log_weights, u, moments)

    def marginal_distribution(self, name: str) -> Distribution:
        """Give the marginal posterior of a positive parameter, in the form of `distribution`."""
        return self.distribution(itemgetter(name))

    def marginal_nodes(self, name: str, step: float, reach: float) -> Points:
        """Give nodes for that parameter alone, at even steps of its normal score up to `reach`.

        This is the trapezoidal rule, which converges fast for smooth functions of the parameter.
        """
        u, log_weights = _at_even_scores(self.marginal_distribution(name), step, reach)
        return Points.of({name: u}, log_weights)


def _at_even_scores(own: Distribution, step: float, reach: float) -> tuple[Floats, Floats]:
    """Give nodes and their log weights. Each component of a mixture has nodes of its own."""
    if isinstance(own, Blend):
        parts = [(log, *_at_even_scores(part, step, reach)) for log, part in own.present()]
        return np.hstack([u for _, u, _ in parts]), np.hstack([x + y for x, _, y in parts])
    if own.bounds[0] == own.bounds[1]:
        return floats(own.bounds[:1]), np.zeros(1)
    half = np.arange(0, reach + step / 2, step)
    tails = special.ndtr(-half)
    u = np.append(own.quantile(tails[:0:-1]), own.quantile(tails, upper=True))
    return u, special.log_softmax(-(np.append(half[:0:-1], half) ** 2) / 2)


class Draws(Posterior):
    """A posterior known only through a sampler's draws, which have equal weights."""

    source, rule = "sampled", "draws"

    def __init__(self, draws: Values) -> None:
        flat = {name: np.ravel(x) for name, x in draws.items()}
        self._points = Points.of(flat, np.zeros(max(map(len, flat.values()))))

    @property
    def points(self) -> Points:
        return self._points

    def method(self, error: float | None = None) -> dict[str, Any]:
        return {"name": self.rule}

    def positive_moments(self, log_quantity: Function) -> tuple[float, float]:
        return moments_of_draws(LOG.value(self.points.apply(log_quantity)))

    def quantity(self, function: Function, link: Link = LOG) -> Quantity:
        return DrawnQuantity(link.value(self.points.apply(function)), isinstance(link, Logit))

    def distribution(self, function: Function, scale: Scale = RATE) -> Distribution:
        u, is_certain = self._evaluated(function)
        return PointMass(scale, float(u[0])) if is_certain else DrawnDistribution(scale, u)
