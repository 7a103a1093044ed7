"""The next claim, with the shape's uncertainty included."""

import math
from functools import cached_property

import numpy as np

from bayesrel._models.losses.policy import Policy
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.predictive import each
from bayesrel._posterior.quantity import Quantity

#: The names of the parameters' unconstrained variables in a `Posterior`.
SHAPE, FREQUENCY = "log_shape", "log_frequency"


class Payment(Quantity):
    """The next claim's payment. Below the limit, P(payment > y) = E[(u / (y + deductible))**shape].

    With no limit, a moment exists only if its order is below `least_shape`, where the support ends.
    """

    def __init__(self, posterior: Posterior, policy: Policy, least_shape: float) -> None:
        self.source, self._posterior, self._policy = posterior.source, posterior, policy
        self._shape, self._least_shape = posterior.marginal_distribution(SHAPE), least_shape

    @cached_property
    def _nodes(self) -> Points:
        # Under a high limit, shapes far down in the posterior's tail carry the mean.
        return self._posterior.marginal_nodes(SHAPE, 0.125, 20)

    def _has_moment(self, order: int) -> bool:
        return self._policy.limit < math.inf or self._least_shape > order * (1 + 1e-12)

    def raw_moments(self) -> tuple[float, float, float]:
        """Give E[payment], E[payment**2], and the mean square of E[payment | shape]."""
        if not self._has_moment(1):
            return math.inf, math.inf, math.inf
        shapes, weights = RATE.value(self._nodes[SHAPE]), self._nodes.weights
        means = self._policy.mean(shapes)
        square = weights @ self._policy.mean_square(shapes) if self._has_moment(2) else math.inf
        return float(weights @ means), float(square), float(weights @ means**2)

    def _moments(self) -> tuple[float, float]:
        mean, square, _ = self.raw_moments()
        return mean, math.sqrt(max(square - mean**2, 0)) if square < math.inf else math.inf

    def _log_beyond(self, log_ratio: float) -> float:
        return self._shape.log_reliability(log_ratio) if log_ratio > 0 else 0.0

    def _tail(self, x: Floats, above: bool) -> Floats:
        policy = self._policy
        inside = np.clip(x, 0, min(policy.limit, 1e308))
        logs = each(self._log_beyond, policy.log_ratio(inside + policy.deductible))
        logs = np.where(x < 0, 0, np.where(x >= policy.limit, -math.inf, logs))
        return floats(np.exp(logs) if above else 0.0 - np.expm1(logs))

    @np.errstate(divide="ignore", over="ignore")
    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        logs = np.log(probability) if upper else np.log1p(-probability)
        return self._policy.payment(self._policy.threshold * np.exp(each(self._log_ratio, logs)))

    def _log_ratio(self, log_tail: float) -> float:
        from scipy.optimize import brentq

        def surplus(x: float) -> float:
            return self._log_beyond(math.exp(x)) - log_tail

        if surplus(-100) <= 0 or surplus(7) >= 0:
            return 0.0 if surplus(-100) <= 0 else math.inf
        return math.exp(brentq(surplus, -100, 7, xtol=1e-14))


class TopShare(Quantity):
    """The share of all cost from the largest claims: fraction**(1 - 1 / shape), at most 1."""

    def __init__(self, posterior: Posterior, fraction: float) -> None:
        self.source, self._posterior = posterior.source, posterior
        self._shape, self._log_fraction = posterior.marginal_distribution(SHAPE), math.log(fraction)

    def at(self, shapes: Floats) -> Floats:
        return np.exp(self._log_fraction * (1 - 1 / np.maximum(shapes, 1)))

    def _moments(self) -> tuple[float, float]:
        # The steps are small because of the kink at a shape of 1.
        nodes = self._posterior.marginal_nodes(SHAPE, 1 / 64, 7)
        shares = self.at(RATE.value(nodes[SHAPE]))
        mean = float(nodes.weights @ shares)
        return mean, math.sqrt(nodes.weights @ (shares - mean) ** 2)

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return self.at(RATE.value(self._shape.quantile(probability, not upper)))

    @np.errstate(divide="ignore")
    def _tail(self, x: Floats, above: bool) -> Floats:
        reciprocal = np.maximum(1 - np.log(np.clip(x, 0, 1)) / self._log_fraction, 0)
        tail = self._shape.strict_tails(-np.log(reciprocal))[not above]
        return np.where(x >= 1, float(not above), tail)
