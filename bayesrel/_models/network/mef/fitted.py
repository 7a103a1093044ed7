"""The random deviate that is closest to a distribution."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Z95
from bayesrel._posterior.quantity import Quantity

#: A distribution function that is this close is the same, and one this far needs a histogram.
SAME, _FAR = 1e-6, 0.05
_LEVELS = np.linspace(0.01, 0.99, 50)
_EDGES = special.ndtr(np.linspace(-5, 5, 81))


class Closest(NamedTuple):
    tag: str
    #: For a histogram: the lower bound, and then each bin's upper bound and weight.
    arguments: list[float]
    #: The largest difference between the two distribution functions.
    distance: float
    mean: float
    #: Whether other tools take all its values for probabilities.
    is_probability: bool


def _by_moments(mean: float, sd: float, is_share: bool) -> list[tuple[str, list[float], Any]]:
    from scipy import stats

    width, found = math.sqrt(3) * sd, []
    if is_share and sd**2 < mean * (1 - mean):
        a, b = (x * (mean * (1 - mean) / sd**2 - 1) for x in (mean, 1 - mean))
        found.append(("beta", [a, b], stats.beta(a, b)))
    if mean > 0:
        sigma = math.sqrt(math.log1p((sd / mean) ** 2))
        law = stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))
        found.append(("lognormal", [mean, math.exp(Z95 * sigma), 0.95], law))
        shape, scale = (mean / sd) ** 2, sd**2 / mean
        found += [("gamma", [shape, scale], stats.gamma(shape, scale=scale))] * (not is_share)
    low = mean - width if abs(mean - width) > 1e-12 * width else 0.0
    found.append(("uniform", [low, mean + width], stats.uniform(low, 2 * width)))
    return [*found, ("normal", [mean, sd], stats.norm(mean, sd))]


def closest(quantity: Quantity, is_share: bool) -> Closest:
    """Find the nearest deviate of the same mean and sd, or else a histogram.

    If `is_share`, the quantity lies from 0 to 1.
    """
    mean, sd, found = quantity.mean(), quantity.sd(), []
    points = np.ravel(quantity.quantile(_LEVELS))
    is_signed = quantity.cdf(0.0) > 0
    for name, arguments, law in _by_moments(mean, sd, is_share) if 0 < sd < math.inf else ():
        distance = float(np.abs(law.cdf(points) - _LEVELS).max())
        # A rate must not become something that can be negative.
        if is_signed or law.support()[0] >= 0 or distance < SAME:
            low, high = law.support() if name != "lognormal" else (0, law.isf(1e-3))
            found.append(
                Closest(f"{name}-deviate", arguments, distance, mean, low >= 0 and high <= 1)
            )
    if found and (best := min(found, key=lambda x: x.distance)).distance < _FAR:
        return best
    edges = np.ravel(quantity.quantile(_EDGES))
    # A bin needs a width, so edges that agree to five digits are one.
    edges, first = np.unique([float(f"{x:.5g}") for x in edges], return_index=True)
    weights = np.diff(np.append(_EDGES[first][:-1], _EDGES[-1]))
    weights /= weights.sum()
    below = np.interp(points, edges, np.append(0, np.cumsum(weights)))
    return Closest(
        "histogram",
        [float(edges[0]), *np.c_[edges[1:], weights].ravel().tolist()],
        float(np.abs(below - _LEVELS).max()),
        float(weights @ (edges[1:] + edges[:-1]) / 2),
        bool(edges[0] >= 0 and edges[-1] <= 1),
    )
