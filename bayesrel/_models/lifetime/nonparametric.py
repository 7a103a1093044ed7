"""The fraction failed by each age, without a distribution: Kaplan and Meier's, or Turnbull's."""

import math

import numpy as np

from bayesrel._models.lifetime.data import Lives
from bayesrel._numerics.logs import Floats, floats

_ROUNDS, _SETTLED = 2_000, 1e-9


def _covering(starts: np.ndarray, stops: np.ndarray, weights: Floats, size: int) -> Floats:
    """Give each of `size` cells the weight of the ranges [start, stop) that cover it."""
    steps = np.bincount(starts, weights, size + 1) - np.bincount(stops, weights, size + 1)
    return floats(np.cumsum(steps)[:-1])


def fraction_failed(data: Lives) -> tuple[Floats, Floats]:
    """Give the ages at which failures were found, and the estimated fraction failed by each.

    It is the product-limit estimate. A failure in an interval is shared among the ages within it
    by expectation-maximisation (Turnbull, 1976). Late entry keeps units out of the earlier risks.
    """
    ages, failed = np.unique(data.upper[data.failed]), data.failed
    size, count = len(ages), data.count
    entry, lower = (np.searchsorted(ages, x, "right") for x in (data.entry, data.lower))
    lower, upper = lower - data.is_exact, np.searchsorted(ages, data.upper[failed], "right")
    entered = _covering(np.minimum(entry, lower), np.full(len(data), size), count, size)
    suspended = _covering(lower[~failed], np.full((~failed).sum(), size), count[~failed], size)
    masses = np.full(size, 1 / (size + 1))
    for _ in range(_ROUNDS):
        below = np.append(0, np.cumsum(masses))
        shares = count[failed] / np.maximum(below[upper] - below[lower[failed]], 1e-300)
        deaths = masses * _covering(lower[failed], upper, shares, size)
        if not data.is_interval.any():
            deaths = floats(np.bincount(lower[failed], count[failed], size))
        at_risk = entered - suspended - (np.cumsum(deaths) - deaths)
        surviving = np.cumprod(1 - np.clip(deaths / np.maximum(at_risk, 1e-300), 0, 1))
        masses, before = -np.diff(surviving, prepend=1), masses
        if not data.is_interval.any() or np.abs(masses - before).max(initial=0) < _SETTLED:
            break
    return ages, floats(1 - surviving)


def plotting_positions(data: Lives) -> tuple[Floats, Floats]:
    """Place each failure at the middle of its step or, after an inspection, at the top."""
    if not data.failures:
        return np.empty(0), np.empty(0)
    ages, fractions = fraction_failed(data)
    steps = np.diff(fractions, prepend=0)
    positions = fractions - steps / 2 * np.isin(ages, data.lower[data.is_exact])
    kept = (
        (steps > 1e-6 * fractions) & (positions > 0) & (positions < 1 - 1e-12) & (ages < math.inf)
    )
    return ages[kept], positions[kept]
