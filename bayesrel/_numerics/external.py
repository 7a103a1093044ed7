"""Another library's density, on the unconstrained scale."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE, Scale

#: Libraries take the value itself, whose square must not leave the range of floats, and which
#: keeps few digits of 1 - p. Beyond these points the density goes on as a power law.
_FAR, _NEAR_ONE = 340.0, 14.0


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence libraries' warnings of far tails. Any harm shows in the total, which is checked."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        yield


class ExternalDensity:
    """A SciPy or PreliZ distribution, restricted to the values that the parameter can take."""

    def __init__(self, scale: Scale, distribution: Any) -> None:
        self._scale, self._distribution = scale, distribution
        support = distribution.support() if callable(distribution.support) else distribution.support
        self.bounds: tuple[float, float] = tuple(scale.to_unconstrained(support).tolist())
        self._ends = (-_FAR, _FAR if scale is RATE else _NEAR_ONE)
        with _quiet():
            first = float(distribution.cdf(0.0)) if support[0] < 0 else 0.0
            last = 1.0 if scale is RATE or support[1] <= 1 else float(distribution.cdf(1.0))
            #: The probability that the distribution gives to possible values.
            self.mass = last - first
            fractions = np.union1d(special.expit(np.arange(-24, 25)), np.arange(1, 64) / 64)
            inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
            points = scale.to_unconstrained(inverse(first + self.mass * fractions))
        points = points[np.isfinite(points)]
        self.landmarks: Floats = points[np.isfinite(self._inner(points))]
        with _quiet():
            edge, inside = self._inner(floats(self._ends) + floats([[0, 0], [1, -1]]))
            self._falls = np.where(np.isfinite(edge), inside - edge, math.inf)

    def _inner(self, u: Floats) -> Floats:
        scale = self._scale
        with _quiet():
            density = floats(self._distribution.logpdf(scale.value(u).ravel())).reshape(u.shape)
            density = density + scale.log_value(u) - scale.jacobian_weight * scale.hazard(u)
        # A pole at a bound holds no mass itself.
        return np.where(np.isfinite(density), density, -math.inf)

    def side_of_underflow(self, u: float) -> int:
        """Give -1 or 1 if the library's density underflows just below or above u, and else 0."""
        if not -800 < self(floats(u)) < -600:
            return 0
        for side in (-1, 1):
            probes = u + side * 2.0 ** np.arange(-20, 1)
            probes = probes[(self.bounds[0] < probes) & (probes < self.bounds[1])]
            if np.isinf(self(probes)).any():
                return side
        return 0

    @np.errstate(invalid="ignore", over="ignore")
    def __call__(self, u: Floats) -> Floats:
        """The log density of u, not yet divided by `mass`."""
        nearest = floats(np.clip(u, *self._ends))
        fall = np.abs(u - nearest) * np.where(u < nearest, *self._falls)
        return self._inner(nearest) - np.where(u == nearest, 0, fall)
