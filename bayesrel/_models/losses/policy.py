"""What a claim pays: min(max(cost - deductible, 0), limit), where P(cost > x) = (u / x)**shape."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.logs import Floats, floats


@dataclass(frozen=True)
class Policy:
    threshold: float
    deductible: float = 0.0
    limit: float = math.inf

    def payment(self, cost: ArrayLike) -> Floats:
        return np.clip(floats(cost) - self.deductible, 0, self.limit)

    def log_ratio(self, cost: ArrayLike) -> Floats:
        """Give log(cost / threshold), and 0 below the threshold."""
        return np.log(np.maximum(floats(cost) / self.threshold, 1))

    @np.errstate(all="ignore")
    def integrated(self, shape: ArrayLike, start: ArrayLike, length: ArrayLike) -> Floats:
        """Integrate P(payment > y) over a length from `start`."""
        length = np.clip(self.limit - floats(start), 0, floats(length))
        cost = floats(start) + self.deductible
        certain = np.clip(self.threshold - cost, 0, length)
        cost = np.maximum(cost, self.threshold)
        span = np.log1p((length - certain) / cost)
        fall = (1 - floats(shape)) * span
        tail = np.where(
            np.isinf(span), 1 / np.maximum(floats(shape) - 1, 0), span * special.exprel(fall)
        )
        return floats(certain + cost * np.exp(-floats(shape) * self.log_ratio(cost)) * tail)

    def mean(self, shape: ArrayLike) -> Floats:
        return self.integrated(shape, 0, self.limit)

    @np.errstate(divide="ignore", invalid="ignore")
    def mean_square(self, shape: Floats) -> Floats:
        """Give 2 * integral(y * P(payment > y)). A Pareto tail times the cost has shape - 1."""
        certain = min(max(self.threshold - self.deductible, 0), self.limit)
        beyond = self.limit - certain
        heavier, own = (self.integrated(x, certain, beyond) for x in (shape - 1, shape))
        tail = np.where(
            np.isinf(heavier), math.inf, self.threshold * heavier - self.deductible * own
        )
        return floats(certain**2 + 2 * tail)
