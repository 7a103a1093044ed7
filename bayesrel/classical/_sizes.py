"""How large a sample must be."""

import math
from bisect import bisect_left

from bayesrel._errors import InputError
from bayesrel._numerics.incomplete import beta_tails
from bayesrel._numerics.scales import PROBABILITY
from bayesrel._questions.options import DEFAULT_LEVEL, checked_level
from bayesrel._tables.cells import MAX_COUNT
from bayesrel._text import number
from bayesrel.classical._approximate import normal_score, warn_if_few
from bayesrel.classical._arguments import checked_failures, checked_positive

_REMEDY = "Check the size with the exact limits."


def faults_for_coverage(coverage: float, *, confidence: float, undetected: float = 0) -> int:
    """How many independent model faults demonstrate a fault coverage.

    It is the least n with ``P(Binomial(n, 1 - coverage) <= undetected) <= 1 - confidence``, at
    which the one-sided Clopper-Pearson limit meets the claim.

    Parameters
    ----------
    coverage
        The claimed share of faults that the test detects.
    confidence
        One-sided.
    undetected
        How many of the n may stay undetected. Set it before the experiment.

    Examples
    --------
    >>> from bayesrel import classical
    >>> classical.faults_for_coverage(0.99, confidence=0.98, undetected=20)
    3139
    """
    log_odds = -PROBABILITY.to_unconstrained(checked_level(coverage, "coverage"))
    confidence = checked_level(confidence, "confidence")
    allowed = int(checked_failures(undetected, "undetected"))

    def suffices(size: int) -> bool:
        more, at_most = beta_tails(allowed + 1.0, float(size - allowed), log_odds)
        # The slack settles exact ties, such as 0.5**2 = 1 - 0.75, which rounding would toss.
        if confidence < 0.5:
            return bool(more >= confidence * (1 - 1e-14))
        return bool(at_most <= (1 - confidence) * (1 + 1e-14))

    if not suffices(int(MAX_COUNT)):
        raise InputError("coverage: it needs more than the limit of 9e15 faults. Claim less.")
    return bisect_left(range(int(MAX_COUNT)), True, allowed + 1, key=suffices)


def _size(variance: float, rarer: float, half_width: float, factor: float, level: float) -> float:
    factor = checked_positive("variance_factor", factor)
    ratio = normal_score(checked_level(level), "both") / checked_positive("half_width", half_width)
    size = factor * variance * ratio**2
    warn_if_few(size * rarer / max(factor, 1), _REMEDY, stacklevel=3)
    return size


def demands_for_precision(
    probability: float,
    *,
    half_width: float,
    variance_factor: float = 1,
    level: float = DEFAULT_LEVEL,
) -> int:
    """How many demands, or model faults, measure a probability or a coverage to a precision.

    By the normal approximation it is ``K p (1 - p) (z / half_width)**2``, rounded up.

    Parameters
    ----------
    probability
        The value p that is expected.
    half_width
        Of the two-sided interval, absolute: 0.004 for 99% give or take 0.4 points.
    variance_factor
        K = Var / (E (1 - E / n)).
    level
        The interval's confidence.

    Examples
    --------
    >>> from bayesrel import classical
    >>> classical.demands_for_precision(0.99, half_width=0.004, level=0.98)
    3349
    """
    p = checked_level(probability, "probability")
    if (width := checked_positive("half_width", half_width)) >= 1:
        raise InputError(f"half_width: {number(width)} is 1 or more. For 1 point, give 0.01.")
    size = _size(p * (1 - p), min(p, 1 - p), width, variance_factor, level)
    if size > MAX_COUNT:
        raise InputError("half_width: it needs more than the limit of 9e15 demands. Widen it.")
    return max(math.ceil(size), 1)


def exposure_for_precision(
    rate: float, *, half_width: float, variance_factor: float = 1, level: float = DEFAULT_LEVEL
) -> float:
    """The exposure that measures a rate to a precision.

    By the normal approximation it is ``K rate (z / half_width)**2``.

    Parameters
    ----------
    rate
        The value that is expected.
    half_width
        Of the two-sided interval, in the rate's unit: ``0.1 * rate`` for 10%.
    variance_factor
        K = Var / E.
    level
        The interval's confidence.

    Examples
    --------
    >>> from bayesrel import classical
    >>> round(classical.exposure_for_precision(4.3e-4, half_width=4.3e-5, level=0.99))
    1542999
    """
    rate = checked_positive("rate", rate)
    return _size(rate, rate, half_width, variance_factor, level)
