"""Log densities that stay accurate for counts of any size.

The textbook ``x log m - m - log x!`` subtracts terms of 2e10 at x = 1e9 and keeps five digits.
The saddle-point form used here has no large terms.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

type Floats = NDArray[np.float64]
#: A lognormal's error factor is exp(Z95 * sigma).
Z95 = float(special.ndtri(0.95))


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def normal_scores(below: Floats, above: Floats) -> Floats:
    """Give normal scores from the smaller, and so more exact, tail. They stop at about 37."""
    size = -special.ndtri(np.clip(np.nan_to_num(np.minimum(below, above)), 1e-300, 0.5))
    return floats(np.where(below < above, -size, size))


@np.errstate(divide="ignore")
def log_abs_expm1(x: ArrayLike) -> Floats:
    """log|exp(x) - 1|, without overflow."""
    x = floats(x)
    return floats(np.maximum(x, 0) + np.log(-np.expm1(-np.abs(x))))


def stirling_remainder(z: Floats) -> Floats:
    """Give log Gamma(z) less Stirling's formula, to rounding error for z of 30 or more."""
    inverse = 1 / z
    step = inverse * inverse
    return (1 / 12 - (1 / 360 - (1 / 1260 - step / 1680) * step) * step) * inverse


def _log_poisson_at_mean(x: Floats) -> Floats:
    """log(x**x exp(-x) / x!), by Stirling's series where the direct form would cancel."""
    small, large = np.minimum(x, 30), np.maximum(x, 30)
    series = stirling_remainder(large)
    direct = special.xlogy(small, small) - small - special.gammaln(small + 1)
    return floats(np.where(x < 30, direct, -0.5 * np.log(2 * np.pi * large) - series))


def _log_ratio_to_mean(count: Floats, log_mean: Floats) -> Floats:
    """Give the log Poisson probability of a count, less that under a mean equal to the count."""
    excess = log_mean - np.log(count)
    return np.where(count == 0, -np.exp(log_mean), count * (excess - np.expm1(excess)))


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def log_poisson(count: ArrayLike, log_mean: ArrayLike) -> Floats:
    """The log Poisson probability of `count`, which need not be whole."""
    count = floats(count)
    return floats(_log_poisson_at_mean(count) + _log_ratio_to_mean(count, floats(log_mean)))


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def log_binomial(failures: ArrayLike, successes: ArrayLike, log_odds: ArrayLike) -> Floats:
    """The log binomial probability: two Poisson counts, given their sum."""
    total, log_odds = floats(failures) + floats(successes), floats(log_odds)
    counts, log_total = np.empty((3, *total.shape)), np.log(total)
    counts[0], counts[1], counts[2] = failures, successes, total
    first, second, both = _log_poisson_at_mean(counts)
    return floats(
        (first + _log_ratio_to_mean(counts[0], log_total + special.log_expit(log_odds)))
        + (second + _log_ratio_to_mean(counts[1], log_total + special.log_expit(-log_odds)))
        - both
    )
