"""One uncertain input: its value at any normal score, and how heavy its tails are."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.mixture import Mixture
from bayesrel._numerics.scales import PROBABILITY, RATE
from bayesrel._posterior.quantity import Quantity, RateOrProbability, distribution_of, tail_quantile

#: Normal scores are tabulated this far: a tail of 2e-33.
MAX_SCORE = 12.0


def landmarks(distribution: ExactDistribution, reach: float) -> Floats:
    """Give unconstrained points through all of the mass, half a normal score apart."""
    if isinstance(distribution, Mixture):
        parts = [landmarks(part, reach) for _, part in distribution.present()]
        return np.unique(np.concatenate(parts))
    if distribution.atoms:
        points = floats([distribution.mode, np.nextafter(distribution.mode, -math.inf)])
        return points[np.abs(points) < 1e300]
    tails = special.ndtr(-np.arange(0, reach + 0.75, 0.5))
    return np.union1d(distribution.quantile(tails), distribution.quantile(tails, upper=True))


class Unknown:
    def __init__(self, quantity: Quantity, origin: object, is_probability: bool) -> None:
        self.quantity, self.is_probability = quantity, is_probability
        #: The user's object. Its identity tells which inputs are one and the same.
        self.origin = origin
        posterior = distribution_of(quantity) if isinstance(quantity, RateOrProbability) else None
        self.exact = posterior if isinstance(posterior, ExactDistribution) else None
        self.scale = self.exact.scale if self.exact else PROBABILITY if is_probability else RATE
        #: The least tail probability that is known well enough to pass on.
        self.resolution = 0.0 if self.exact else 1e-9 if quantity.source == "exact" else 1e-3

    def value(self, u: Floats) -> Floats:
        values = self.scale.value(u)
        return floats(np.minimum(values, 1)) if self.is_probability else values

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Normal scores and the unconstrained points that have them: quantiles are too slow."""
        if self.exact is None:
            scores = np.linspace(0, 6.5, 131)
            lower, upper = (
                tail_quantile(self.quantity, special.ndtr(-scores), s) for s in (False, True)
            )
            points = self.scale.to_unconstrained(np.append(lower[:0:-1], upper))
            return np.append(-scores[:0:-1], scores), np.clip(points, -750, 700)
        marks = np.union1d(landmarks(self.exact, MAX_SCORE), [-750.0, 700.0])
        steps = np.arange(64) / 64
        points = np.append(marks[:-1, None] + np.diff(marks)[:, None] * steps, marks[-1])
        return np.maximum.accumulate(normal_scores(*self.exact.tails(points))), points

    def at_scores(self, scores: Floats) -> Floats:
        return self.value(floats(np.interp(scores, *self._table)))

    def tail_index(self, upper: bool) -> tuple[float, float]:
        """Bound the order r from which E[X**r] or, if not `upper`, E[X**-r] is infinite."""
        if upper and (self.is_probability or self.scale is not RATE):
            return math.inf, math.inf
        if self.exact is not None:
            index = _exact_index(self.exact, upper)
            return index, index
        if upper:
            mean, sd = self.quantity.mean(), self.quantity.sd()
            # A moment that comes from beyond the table is as good as unknown.
            scores = np.linspace(-7, 7, 2801)
            weights, values = special.softmax(-(scores**2) / 2), self.at_scores(scores)
            with np.errstate(over="ignore"):
                tabulated = weights @ values, math.sqrt(weights @ values**2)
            held = np.isclose((mean, math.hypot(mean, sd)), tabulated, rtol=0.01, atol=0)
            least = 2.001 if held.all() else 1.001 if held[0] else 0
            return least, 1 if mean == math.inf else 2 if sd == math.inf else math.inf
        # Only a slope is to be had, and it may still fall further out.
        far, near = self.quantity.quantile(self.resolution), self.quantity.quantile(0.02)
        if far == 0:
            return 0, math.inf
        slope = math.log(0.02 / self.resolution) / max(math.log(near / far), 1e-9)
        return slope / 1.5, math.inf


@np.errstate(all="ignore")
def _exact_index(distribution: ExactDistribution, upper: bool) -> float:
    if isinstance(distribution, Mixture):
        return min(_exact_index(part, upper) for _, part in distribution.present())
    end = math.inf if upper else -math.inf
    if distribution.bounds[upper] != end:
        return math.inf
    if distribution.atoms:
        return 0.0
    # The furthest slope to be had: a library's density may underflow though its tail is heavy.
    steps = floats([20, 40, 80, 160, 1e4, 2e4])
    logs = distribution.log_density(distribution.mode + np.copysign(steps, end))
    slopes = -np.diff(logs[logs > -1e12]) / np.diff(steps[logs > -1e12])
    return float(slopes[-1]) if len(slopes) else math.inf
