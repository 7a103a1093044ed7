"""Counts whose rate or probability is drawn from a gamma or beta population.

A population is given by the logs of its two parameters, since vague priors take them past the
range of floats.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.rising import log_rising
from bayesrel._numerics.scales import RATE, Scale

#: Small enough to stay in the processor's cache.
_CELLS_AT_ONCE = 60_000
LOG_LARGEST = 650.0


def positive(logs: ArrayLike) -> Floats:
    """Give a parameter from its log, kept within what the special functions can take."""
    return floats(np.exp(np.clip(logs, -LOG_LARGEST, LOG_LARGEST)))


def _rising(log_a: Floats, counts: Floats) -> Floats:
    """log(Gamma(a + count) / Gamma(a)) for whole counts, even where a underflows."""
    rest = log_rising(positive(log_a) + 1, np.maximum(counts - 1, 0))
    return np.where(counts > 0, log_a + rest, 0)


class CompoundLikelihood:
    """The negative binomial or beta-binomial probability of each unit's count, with constants."""

    def __init__(self, scale: Scale, failures: Floats, sizes: Floats) -> None:
        self.scale = scale
        rows, self.row_of_unit, ties = np.unique(
            [failures, sizes], axis=1, return_inverse=True, return_counts=True
        )
        #: The distinct rows, and how many units have each.
        self.failures, self.sizes, self.ties = rows[0], rows[1], floats(ties)
        self._counts, self._count_of_row = np.unique(self.failures, return_inverse=True)

    @cached_property
    def _constants(self) -> Floats:
        x, n = self.failures, self.sizes
        if self.scale is RATE:
            return floats(-special.gammaln(x + 1))
        fewer = np.minimum(x, n - x)
        return floats(log_rising(n - fewer + 1, fewer) - special.gammaln(fewer + 1))

    def _log_odds_against(self, log_b: Floats) -> Floats:
        """log(1 + size / b)."""
        floor = np.maximum(log_b, -400)
        return floats(np.log1p(self.sizes * np.exp(-floor)) + (floor - log_b))

    def by_row(self, log_a: Floats, log_b: Floats) -> Floats:
        """Give the log likelihoods, with the shape (populations, distinct rows of the data)."""
        log_a, log_b, x, n = log_a[:, None], log_b[:, None], self.failures, self.sizes
        a, own = positive(log_a), _rising(log_a, self._counts)[:, self._count_of_row]
        if self.scale is RATE:
            against = self._log_odds_against(log_b)
            return floats(self._constants + own + x * (np.log(n) - log_b - against) - a * against)
        # Three ways to pair the same six gamma functions. The smallest steps round the least.
        b, terms = positive(log_b), np.empty(own.shape)
        pairing = np.c_[a + x.max(), b + (n - x).max(), 0 * a + n.max()].argmin(axis=1)
        if (at := pairing == 0).any():
            terms[at] = own[at] + log_rising(b[at], a[at]) - log_rising(b[at] + (n - x), a[at] + x)
        if (at := pairing == 1).any():
            passed = _rising(log_b[at], n - x) + log_rising(a[at], b[at])
            terms[at] = passed - log_rising(a[at] + x, b[at] + (n - x))
        if (at := pairing == 2).any():
            terms[at] = own[at] + log_rising(b[at], n - x) - log_rising(a[at] + b[at], n)
        return self._constants + terms

    def _rate_totals(self, log_a: Floats, log_b: Floats) -> Floats:
        """Give the sum of `by_row` over the units, with only one logarithm for each cell."""
        x, ties = self.failures, self.ties
        own = _rising(log_a[:, None], self._counts) @ np.bincount(self._count_of_row, ties)
        against, weighted = (self._log_odds_against(log_b[:, None]) @ np.c_[ties, ties * x]).T
        constant = ties @ (self._constants + x * np.log(self.sizes))
        return floats(constant + own - (ties @ x) * log_b - weighted - positive(log_a) * against)

    def __call__(self, log_a: ArrayLike, log_b: ArrayLike) -> Floats:
        """The log likelihood of all the units."""
        first, second = np.broadcast_arrays(floats(log_a), floats(log_b))
        totals = np.zeros(first.size)
        if len(self.ties):
            for part in chunks(first.size, len(self.ties)):
                logs = first.ravel()[part], second.ravel()[part]
                is_rate = self.scale is RATE
                totals[part] = (
                    self._rate_totals(*logs) if is_rate else self.by_row(*logs) @ self.ties
                )
        return totals.reshape(first.shape)


def chunks(length: int, width: int) -> list[slice]:
    """Split `length` rows into slices, so that a table of this width stays in the cache."""
    step = max(_CELLS_AT_ONCE // max(width, 1), 8)
    return [slice(start, start + step) for start in range(0, length, step)]


def draw_members(scale: Scale, log_a: Floats, log_b: Floats, rng: np.random.Generator) -> Floats:
    """Draw one unconstrained value from each population. Tiny shapes do not underflow."""

    def log_gamma(log_shape: Floats) -> Floats:
        shape = positive(log_shape)
        return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape

    log_a, log_b = np.broadcast_arrays(log_a, log_b)
    return log_gamma(log_a) - (log_b if scale is RATE else log_gamma(log_b))


def draw_values(scale: Scale, a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """Draw a rate or probability from each population. It is faster, but tiny ones underflow."""
    with np.errstate(over="ignore"):
        return floats(rng.standard_gamma(a) / b if scale is RATE else rng.beta(a, b))
