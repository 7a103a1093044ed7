"""Point masses, and mixtures of distributions."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.distribution import Distribution, ExactDistribution
from bayesrel._numerics.incomplete import count_tail_given
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import Scale


class PointMass(ExactDistribution):
    """Certainty. Perfection is the point at minus infinity."""

    def __init__(self, scale: Scale, u: float) -> None:
        self.scale, self.mode, self.bounds, self.atoms = scale, u, (u, u), {u: 1.0}
        self._value, self._hazard = float(scale.value(u)), float(scale.hazard(u))

    def log_density(self, u: ArrayLike) -> Floats:
        return np.full(np.shape(u), -math.inf)

    def after(self, failures: float, survived: float) -> "PointMass":
        return self

    def log_evidence(
        self, posterior: ExactDistribution, log_likelihood: Callable[[float], ArrayLike]
    ) -> float:
        return float(floats(log_likelihood(self.mode)))

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        return floats(floats(u) >= self.mode), floats(floats(u) < self.mode)

    def moments(self) -> tuple[float, float]:
        return self._value, 0.0

    def log_reliability(self, mission: float) -> float:
        return -mission * self._hazard if mission else 0.0

    def reliability_sd(self, mission: float) -> float:
        return 0.0

    def mean_reciprocal(self) -> float:
        return 1 / self._value if self._value else math.inf

    def count_tail(self, count: float, mission: float, above: bool) -> float:
        return float(count_tail_given(self.scale, count, mission, floats(self.mode), above))


class Blend[D: Distribution](Distribution):
    """A mixture of any distributions. Its weights are given as logs, and need not be normalised."""

    def __init__(self, log_weights: ArrayLike, components: Sequence[D]) -> None:
        self.components, self.scale = tuple(components), components[0].scale
        #: Whether any component is left. Data that all of them rule out leave none.
        self.is_possible = bool(np.isfinite(log_weights).any())
        self.log_weights = floats(special.log_softmax(log_weights) if self.is_possible else [])
        self.weights = np.exp(self.log_weights)
        if not self.is_possible:
            return
        lower, upper = zip(*(component.bounds for _, component in self.present()), strict=True)
        self.bounds = (min(lower), max(upper))
        atoms: dict[float, float] = {}
        for log_weight, component in self.present():
            for u, mass in component.atoms.items():
                atoms[u] = atoms.get(u, 0.0) + math.exp(log_weight) * mass
        self.atoms = atoms

    def present(self) -> list[tuple[float, D]]:
        pairs = zip(self.log_weights.tolist(), self.components, strict=True)
        return [pair for pair in pairs if pair[0] > -math.inf]

    def _each(self, function: Callable[[D], ArrayLike]) -> tuple[Floats, Floats]:
        """Give the log weights of the components that have any weight, and a function of each."""
        log_weights, components = zip(*self.present(), strict=True)
        return floats(log_weights), np.stack([floats(function(part)) for part in components])

    def _probability(self, function: Callable[[D], ArrayLike]) -> Floats:
        log_weights, values = self._each(function)
        weights = np.exp(log_weights)
        return floats(np.minimum(np.tensordot(weights, values, 1) / weights.sum(), 1))

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        below, above = self._probability(lambda component: component.tails(u))
        return below, above

    def moments(self) -> tuple[float, float]:
        log_weights, moments = self._each(lambda component: component.moments())
        means, sds = moments.T
        if not np.isfinite(means).all():
            return (math.inf, math.inf) if np.isinf(means).any() else (math.nan, math.nan)
        mean = float(np.exp(log_weights) @ means)
        return mean, _pooled_sd(log_weights, sds, means - mean)

    def log_reliability(self, mission: float) -> float:
        log_weights, logs = self._each(lambda component: component.log_reliability(mission))
        failing = float(np.exp(log_weights) @ -np.expm1(logs))
        if failing < 0.1:
            return math.log1p(-failing)
        return float(np.logaddexp.reduce(log_weights + logs))

    def reliability_sd(self, mission: float) -> float:
        log_weights, logs = self._each(lambda component: component.log_reliability(mission))
        means = np.expm1(logs) if self.log_reliability(mission) > -1 else np.exp(logs)
        sds = self._each(lambda component: component.reliability_sd(mission))[1]
        return _pooled_sd(log_weights, sds, means - np.exp(log_weights) @ means)

    def mean_reciprocal(self) -> float:
        log_weights, means = self._each(lambda component: component.mean_reciprocal())
        return float(np.exp(log_weights) @ means) if np.isfinite(means).all() else math.inf

    def count_probability(self, count: float, mission: float) -> float:
        return float(self._probability(lambda part: part.count_probability(count, mission)))

    def count_tail(self, count: float, mission: float, above: bool) -> float:
        return float(self._probability(lambda part: part.count_tail(count, mission, above)))


class Mixture(Blend[ExactDistribution], ExactDistribution):
    """A mixture of distributions with known densities, which Bayes' rule can update."""

    def __init__(self, log_weights: ArrayLike, components: Sequence[ExactDistribution]) -> None:
        super().__init__(log_weights, components)
        if self.is_possible:
            self.mode = components[int(np.argmax(self.weights))].mode
            self.error = max(component.error for component in components)

    def log_density(self, u: ArrayLike) -> Floats:
        log_weights, densities = self._each(lambda component: component.log_density(u))
        return floats(np.logaddexp.reduce(np.moveaxis(densities, 0, -1) + log_weights, axis=-1))

    def after(self, failures: float, survived: float) -> "Mixture":
        exposure = survived + self.scale.jacobian_weight * failures
        if exposure == 0:
            return self
        posteriors = [component.after(failures, survived) for component in self.components]
        evidence = [
            prior.log_evidence(later, lambda u: self.scale.log_likelihood(failures, exposure, u))
            if failures
            else prior.log_reliability(exposure)
            for prior, later in zip(self.components, posteriors, strict=True)
        ]
        return Mixture(self.log_weights + evidence, posteriors)

    def log_evidence(
        self, posterior: ExactDistribution, log_likelihood: Callable[[float], ArrayLike]
    ) -> float:
        assert isinstance(posterior, Mixture)
        # Any one component gives it: its own evidence, times its prior over its posterior weight.
        k = int(np.argmax(posterior.weights))
        own = self.components[k].log_evidence(posterior.components[k], log_likelihood)
        return float(own + self.log_weights[k] - posterior.log_weights[k])


def _pooled_sd(log_weights: Floats, sds: Floats, offsets: Floats) -> float:
    if np.isinf(sds).any():
        return math.inf
    return math.hypot(*(np.exp(log_weights / 2) * np.hypot(sds, offsets)))
