"""The predictive distribution of a number of failures."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.quantity import Quantity, Source, elementwise

#: Past this, neighbouring counts are too close together for floating point to tell apart.
MAX_PREDICTED = 1e12


def _within_limit(count: float) -> float:
    if count > MAX_PREDICTED:
        raise InputError(
            "mission: counts above the limit of 1e12 failures are not predicted. Shorten the "
            "mission, or use the mean and standard deviation."
        )
    return count


def each(function: Callable[[float], float], values: Floats) -> Floats:
    return floats([function(value) for value in values.ravel().tolist()]).reshape(values.shape)


class FailureCount(Quantity):
    """The number of failures in a coming mission, with the parameter's uncertainty included.

    Under a gamma posterior it is negative binomial, and under a beta posterior beta-binomial.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.FailureRate("flat").fit({"failures": 0, "exposure": 1000}, sample=False)
    >>> fit.predictive(1000).pmf([0, 1, 2]).round(6).tolist()
    [0.5, 0.25, 0.125]
    """

    def __init__(self, posterior: Distribution, mission: float, source: Source) -> None:
        self.source = source
        self._posterior, self._mission = posterior, mission
        self._most = math.inf if posterior.scale is RATE and mission > 0 else mission
        #: The searches for several quantiles meet the same counts.
        self._tails: dict[tuple[float, bool], float] = {}

    @overload
    def pmf(self, count: float) -> float: ...
    @overload
    def pmf(self, count: ArrayLike) -> float | Floats: ...
    def pmf(self, count: ArrayLike) -> Any:
        """The probability of exactly `count` failures."""
        return elementwise("count", count, lambda counts: each(self._probability, counts))

    def _probability(self, count: float) -> float:
        if not (0 <= count <= self._most and count.is_integer()):
            return 0.0
        return self._posterior.count_probability(_within_limit(count), self._mission)

    def _moments(self) -> tuple[float, float]:
        (mean, sd), size = self._posterior.moments(), self._mission
        if self._posterior.scale is RATE:
            return size * mean, math.hypot(math.sqrt(size * mean), size * sd)
        success = math.exp(self._posterior.log_reliability(1))
        return size * mean, math.sqrt(size * mean * success + size * (size - 1) * sd**2)

    def _one_tail(self, count: float, above: bool) -> float:
        if count < 0 or count >= self._most:
            return float(above == (count < 0))
        if count < 1:
            log_none = self._posterior.log_reliability(self._mission)
            return -math.expm1(log_none) if above else math.exp(log_none)
        if (key := (_within_limit(count // 1), above)) not in self._tails:
            self._tails[key] = self._posterior.count_tail(key[0], self._mission, above)
        return self._tails[key]

    def _tail(self, x: Floats, above: bool) -> Floats:
        return each(lambda count: self._one_tail(count, above), x)

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return each(lambda p: self._search(*((1 - p, p) if upper else (p, 1 - p))), probability)

    def _rough_quantile(self, probability: float, upper: bool) -> float:
        point = self._posterior.quantile(probability, upper)
        return float(np.floor(self._mission * self._posterior.scale.value(point)))

    @cached_property
    def _guesses(self) -> Callable[[float, bool], float]:
        return Memo(self._rough_quantile)

    def _search(self, below: float, above: float) -> float:
        """Find the least count with `below` at or under it, by doubling steps and bisection."""
        if below == 0 or above == 0:
            return 0.0 if below == 0 else self._most

        def reaches(count: float) -> bool:
            # The slack settles exact ties, such as P(0) = 1/2, which rounding would toss.
            if below <= above:
                return self._one_tail(count, above=False) >= below * (1 - 1e-13)
            return self._one_tail(count, above=True) <= above * (1 + 1e-13)

        if reaches(0):
            return 0.0
        guess = _within_limit(self._guesses(min(below, above), above < below))
        low, high, step = guess - 1, guess, math.isqrt(int(guess)) + 1
        while reaches(low):
            low, high, step = max(low - step, -1), low, 2 * step
        while not reaches(high):
            low, high, step = high, min(high + step, self._most), 2 * step
        while low < (middle := float(np.floor((low + high) / 2))) < high:
            low, high = (low, middle) if reaches(middle) else (middle, high)
        return float(high)


def has_interval(count: FailureCount, level: float) -> bool:
    """Say whether the interval lies within the limit, with room for the search to overshoot."""
    return count._guesses((1 - level) / 2, True) < 0.99 * MAX_PREDICTED  # noqa: SLF001
