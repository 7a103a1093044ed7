"""Whether, and how many, faults of known detectability show in a random test."""

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import tail_sums
from bayesrel._numerics.scales import PROBABILITY
from bayesrel._posterior.quantity import Quantity, Source, elementwise
from bayesrel._questions.options import checked_level, checked_number
from bayesrel._tables.cells import one_or_many
from bayesrel.random_testing._derived import answer, warn_of_dependence
from bayesrel.random_testing._formula import DRAWS, MonotoneFormula, Operand
from bayesrel.random_testing._inputs import Input, term
from bayesrel.random_testing._unknown import Unknown

MAX_FAULTS = 10_000
#: Where the count's distribution must be worked out anew for every draw.
MAX_SIMULATED_FAULTS = 100
_DRAWS_AT_ONCE = 1024


class FaultCount(Quantity):
    """The number of faults that a test detects, as `faults_detected` gives it.

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> random_testing.faults_detected([0.3, 0.5]).pmf([0, 1, 2]).round(6).tolist()
    [0.35, 0.5, 0.15]
    """

    def __init__(self, probabilities: Floats, possible: tuple[int, int], source: Source) -> None:
        self.source, self._probabilities, self._possible = source, probabilities, possible
        self._below, self._above = np.minimum(tail_sums(probabilities), 1)
        self._below[-1] = self._above[0] = 1

    @overload
    def pmf(self, count: float) -> float: ...
    @overload
    def pmf(self, count: ArrayLike) -> float | Floats: ...
    def pmf(self, count: ArrayLike) -> Any:
        """The probability of exactly `count` faults."""

        def probability(counts: Floats) -> Floats:
            index = np.clip(counts, 0, len(self._probabilities) - 1).astype(int)
            return np.where(index == counts, self._probabilities[index], 0.0)

        return elementwise("count", count, probability)

    def _moments(self) -> tuple[float, float]:
        counts = np.arange(len(self._probabilities))
        mean = float(self._probabilities @ counts)
        return mean, math.sqrt(self._probabilities @ (counts - mean) ** 2)

    def _tail(self, x: Floats, above: bool) -> Floats:
        index = np.clip(np.floor(x) + 1, 0, len(self._probabilities)).astype(int)
        return floats((self._above if above else self._below)[index])

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        below, above = (1 - probability, probability) if upper else (probability, 1 - probability)
        # The slack settles exact ties, which rounding would toss.
        rising = np.searchsorted(self._below[1:], below * (1 - 1e-13))
        falling = np.searchsorted(-self._above[1:], -above * (1 + 1e-13))
        counts = np.where(above == 0, math.inf, np.where(below <= above, rising, falling))
        return floats(np.clip(counts, *self._possible))


@np.errstate(all="ignore")
def _log_missed(probability: ArrayLike, length: ArrayLike) -> Floats:
    return np.where(floats(length) > 0, length * np.log1p(-np.minimum(probability, 1)), 0.0)


def _convolved(log_missed: Floats, sizes: Sequence[int]) -> Floats:
    """Give the count's probabilities, (counts, draws), from logs of shape (blocks, draws)."""
    probabilities, reach = np.zeros((sum(sizes) + 1, log_missed.shape[1])), 1
    probabilities[0] = 1
    for logs, size in zip(log_missed, sizes, strict=True):
        found = probabilities[:reach] * -np.expm1(logs)
        probabilities[:reach] *= np.exp(logs)
        probabilities[size : size + reach] += found
        reach += size
    return probabilities


def _exact_log_missed(chance: Operand, length: float) -> float | None:
    if isinstance(chance, float):
        return float(_log_missed(chance, length))
    if isinstance(chance, Unknown) and chance.exact and chance.scale is PROBABILITY:
        return chance.exact.log_reliability(length) if length else 0.0
    return None


def _checked_sizes(sizes: ArrayLike | None, count: int) -> list[int]:
    cells = [1] * count if sizes is None else one_or_many(sizes)
    if len(cells) != count:
        raise InputError(
            f"sizes: there are {len(cells):,} for {count:,} probabilities. Give one for each."
        )
    checked = [int(checked_number(f"sizes[{i}]", x, whole=True)) for i, x in enumerate(cells)]
    if not 0 < max(sum(checked), count) <= MAX_FAULTS:
        raise InputError(
            f"probabilities: {max(sum(checked), count):,} faults are outside the limits. Give from "
            f"1 to {MAX_FAULTS:,}."
        )
    return checked


def faults_detected(
    probabilities: Sequence[Input] | ArrayLike, length: Input = 1, *, sizes: ArrayLike | None = None
) -> FaultCount:
    """The distribution of the number of faults that a random test detects.

    A fault that one test shows with probability p is found with probability
    ``1 - (1 - p)**length``, independently of the others. The count is their Poisson-binomial sum.

    Parameters
    ----------
    probabilities
        For each fault, or block of faults, the chance that one test shows it.
    length
        The number of tests. Left at 1, the probabilities are those of the whole test.
    sizes
        How many faults each block holds: they are found all or none. The limit is 10,000 faults,
        or 100 if the answer must be sampled, as when the length or a shared input is uncertain.

    Returns
    -------
    FaultCount
        Also for plain numbers, since the count is random even then.

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> count = random_testing.faults_detected([0.6] * 16, sizes=[10] + [1] * 15)
    >>> round(count.mean(), 6), round(count.sd() ** 2, 6)
    (15.0, 27.6)
    """
    cells = one_or_many(probabilities)
    blocks = _checked_sizes(sizes, len(cells))
    tests = term("length", length, "amount")
    chances = [term(f"probabilities[{i}]", x, "probability") for i, x in enumerate(cells)]
    formula = MonotoneFormula(
        lambda n, *each: _log_missed(np.stack(np.broadcast_arrays(n, *each)[1:]), n),
        [tests, *chances],
    )
    warn_of_dependence(formula)
    if isinstance(tests, float) and formula.is_separate:
        # Independent unknowns leave the faults independent, each with its predictive chance.
        exact = [_exact_log_missed(chance, tests) for chance in chances]
        if None not in exact:
            logs = floats([x for x in exact if x is not None])
            possible = int((logs == -math.inf) @ floats(blocks)), int((logs < 0) @ floats(blocks))
            return FaultCount(_convolved(logs[:, None], blocks)[:, 0], possible, "exact")
    if max(sum(blocks), len(blocks)) > MAX_SIMULATED_FAULTS:
        raise InputError(
            f"probabilities: these inputs need sampling, whose limit is {MAX_SIMULATED_FAULTS} "
            "faults. Give a plain length, and each fault a number or a distribution of its own."
        )
    values, weights = formula.draws(DRAWS)
    logs, average = formula(values), np.zeros(sum(blocks) + 1)
    for start in range(0, len(weights), _DRAWS_AT_ONCE):
        part = slice(start, start + _DRAWS_AT_ONCE)
        average += _convolved(logs[:, part], blocks) @ weights[part]
    return FaultCount(average, (0, sum(blocks)), "sampled")


def length_for_detection(probability: Input, *, confidence: float | str) -> Any:
    """The least number of random tests that shows a fault with a given chance.

    That is ``log(1 - confidence) / log(1 - probability)``, rounded up; infinite for a probability
    of 0. With a distribution, it is the distribution of the length that the true value needs.

    Parameters
    ----------
    probability
        The chance that one test shows the fault.
    confidence
        The chance that at least one of the tests does: a number.

    Returns
    -------
    float or Quantity

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> random_testing.length_for_detection(2e-5, confidence=0.99)
    230257.0
    """
    needed = -math.log1p(-checked_level(confidence, "confidence"))

    def formula(p: Floats) -> Floats:
        # The slack settles exact ties, which rounding would toss.
        return floats(np.maximum(np.ceil(needed / np.abs(_log_missed(p, 1)) - 1e-12), 1))

    return answer(formula, [term("probability", probability, "probability")])
