"""Conservative Bayesian inference: the worst posterior result over a set of priors.

A posterior expectation is a ratio of two linear functions of the prior, so its least value over
the set is taken at an extreme point: one value at or below the goal, and one above it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._numerics.distribution import invert
from bayesrel._numerics.logs import Floats, log_abs_expm1
from bayesrel._numerics.scales import RATE, Scale

#: Stands in for an infinite hazard, which only data without a single success allow.
_LOG_LARGEST = 400.0


@dataclass(frozen=True)
class WorstCase:
    """The least probability of a claim, one minus it, and the two-point prior that gives it."""

    probability: float
    complement: float
    values: tuple[float, float]
    prior_weights: tuple[float, float]
    posterior_weights: tuple[float, float]


@dataclass(frozen=True)
class PriorSet:
    """Every prior with P(value >= floor) = 1 and P(value <= goal) = confidence."""

    scale: Scale
    floor: float
    goal: float
    confidence: float

    def after(self, failures: float, survived: float) -> "PosteriorSet":
        return PosteriorSet(self, failures, survived)


@dataclass(frozen=True)
class PosteriorSet:
    """A set of priors after the data. Points are held as hazards, which makes it concave."""

    priors: PriorSet
    failures: float
    survived: float

    def _hazard(self, value: float) -> float:
        scale = self.priors.scale
        return value if scale is RATE else float(scale.hazard(scale.to_unconstrained(value)))

    def _value(self, hazard: float) -> float:
        if self.priors.scale is RATE:
            return hazard if hazard < math.exp(_LOG_LARGEST - 1) else math.inf
        return -math.expm1(-hazard)

    def _log_likelihood(self, hazard: float) -> float:
        value = hazard if self.priors.scale is RATE else -math.expm1(-hazard)
        return float(special.xlogy(self.failures, value)) - self.survived * hazard

    def _case(self, points: tuple[float, float], log_success: tuple[float, float]) -> WorstCase:
        weight = self.priors.confidence
        low, high = map(self._log_likelihood, points)
        log_odds = float(special.logit(weight)) + (low - high if low != high else 0)
        first, second = float(special.expit(log_odds)), float(special.expit(-log_odds))
        return WorstCase(
            first * math.exp(log_success[0]) + second * math.exp(log_success[1]),
            -(first * math.expm1(log_success[0]) + second * math.expm1(log_success[1])),
            (self._value(points[0]), self._value(points[1])),
            (weight, 1 - weight),
            (first, second),
        )

    def _maximum_likelihood(self) -> float:
        if self.survived == 0:
            return math.exp(_LOG_LARGEST) if self.failures else 0.0
        ratio = self.failures / self.survived
        return ratio if self.priors.scale is RATE else math.log1p(ratio)

    def confidence(self, target: float) -> WorstCase:
        """The least P(value <= target). The upper point is approached from above."""
        floor, goal = self._hazard(self.priors.floor), self._hazard(self.priors.goal)
        if self.priors.scale is not RATE and target >= 1:
            return self._case((goal, max(goal, self._maximum_likelihood())), (0, 0))
        if target < self.priors.goal:
            return self._case((goal, max(goal, self._maximum_likelihood())), (-math.inf, -math.inf))
        low = min(goal, floor, key=self._log_likelihood)
        return self._case(
            (low, max(self._hazard(target), self._maximum_likelihood())), (0, -math.inf)
        )

    def reliability(self, mission: float) -> WorstCase:
        """The least predictive reliability, by bisection on its value (Dinkelbach's method)."""
        floor, goal = self._hazard(self.priors.floor), self._hazard(self.priors.goal)
        if mission == 0:
            return self._case((goal, max(goal, self._maximum_likelihood())), (0, 0))
        weight = self.priors.confidence

        def log_gap(hazard: float, pivot: float) -> float:
            """log |L(hazard) * (R(hazard) / R(pivot) - 1)|, concave on each side of the pivot."""
            return self._log_likelihood(hazard) + float(log_abs_expm1(mission * (pivot - hazard)))

        def worst_points(pivot: float) -> tuple[float, float]:
            low = min(goal, floor, key=lambda hazard: log_gap(hazard, pivot))
            return low, self._peak_beyond(pivot, mission)

        def holds(log_pivot: Floats) -> bool:
            """Whether every prior gives at least the reliability of this hazard."""
            pivot = math.exp(min(float(log_pivot), _LOG_LARGEST))
            if pivot <= goal:
                return False
            gain, loss = (log_gap(point, pivot) for point in worst_points(pivot))
            return bool(gain > -math.inf and gain + special.logit(weight) >= loss)

        log_pivot = float(invert(holds, ()))
        if log_pivot >= _LOG_LARGEST:
            # Failures have refuted the lower point, and nothing bounds the upper one.
            return self._case((floor, math.exp(_LOG_LARGEST)), (-mission * floor, -math.inf))
        low, high = worst_points(math.exp(log_pivot))
        return self._case((low, high), (-mission * low, -mission * high))

    @np.errstate(over="ignore", divide="ignore")
    def _peak_beyond(self, pivot: float, mission: float) -> float:
        """The hazard above the pivot at which L(hazard) * (1 - R(hazard) / R(pivot)) is largest."""
        from scipy.optimize import brentq

        def slope(log_gap: float) -> float:
            gap = math.exp(log_gap)
            spread = pivot + gap if self.priors.scale is RATE else np.expm1(pivot + gap)
            rise = self.failures / spread + mission / np.expm1(mission * gap)
            return float(np.arcsinh(min(rise, 1e300)) - np.arcsinh(self.survived))

        if self.survived == 0:
            return math.exp(_LOG_LARGEST)
        return pivot + math.exp(brentq(slope, -_LOG_LARGEST, _LOG_LARGEST, xtol=1e-10))
