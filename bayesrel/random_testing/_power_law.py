"""What follows when each fault's rate is gamma distributed, and every fault found is removed.

After an effective n tests the surviving faults have rates Gamma(shape, n). A further m tests
leave the fraction (1 + m / n)**-shape of them.
"""

from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._numerics.logs import Floats, floats
from bayesrel._questions.options import checked_number, in_plain_numbers
from bayesrel.random_testing._derived import answer
from bayesrel.random_testing._formula import Operand
from bayesrel.random_testing._inputs import Input, term


def _log_growth(length: Floats, further: Floats) -> Floats:
    """log(1 + further / length), which survives an overflow of the ratio."""
    return floats(np.logaddexp(0, np.log(further) - _log(length)))


def _log(positive: Floats) -> Floats:
    """The log of a number that is above 0, though a draw of it may have underflowed."""
    return floats(np.log(np.maximum(positive, 5e-324)))


def _state(rate: Input, length: Input, shape: Input) -> list[Operand]:
    sizes = term("length", length, "positive"), term("shape", shape, "positive")
    return [term("rate", rate, "amount"), *sizes]


def faults_remaining(rate: Input, length: Input, shape: Input, *, further: Input = 0) -> Any:
    """The expected number of faults left: ``rate * n / shape * (1 + further / n)**-shape``.

    With distributions it is the uncertainty of that expectation. The count itself scatters around
    it as a Poisson count does.

    Parameters
    ----------
    rate
        Today's failures per test.
    length
        The effective number of tests so far, n: see `effective_length`.
    shape
        Of the gamma distribution of the faults' rates. If a tenfold test leaves the fraction f
        of the faults, it is ``-log10(f)``.
    further
        Tests still to be run, with every fault that they find removed.

    Returns
    -------
    float or Quantity

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> round(random_testing.faults_remaining(1e-4, 1e5, 0.5, further=9e5), 4)
    6.3246
    """

    def formula(rate: Floats, n: Floats, k: Floats, m: Floats) -> Floats:
        return floats(np.exp(np.log(rate) + _log(n) - _log(k) - k * _log_growth(n, m)))

    terms = [*_state(rate, length, shape), term("further", further, "amount")]
    return answer(formula, terms)


def rate_after(rate: Input, length: Input, shape: Input, *, further: Input) -> Any:
    """The expected failure rate after more testing: ``rate * (1 + further / n)**-(shape + 1)``.

    Parameters
    ----------
    rate, length, shape, further
        As for `faults_remaining`.

    Returns
    -------
    float or Quantity

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> print(f"{random_testing.rate_after(1e-4, 1e5, 0.5, further=9e5):.4g}")
    3.162e-06
    """
    terms = [*_state(rate, length, shape), term("further", further, "amount")]
    return answer(lambda rate, n, k, m: rate * np.exp(-(k + 1) * _log_growth(n, m)), terms)


def further_for_rate(rate: Input, length: Input, shape: Input, *, target: float | str) -> Any:
    """The further tests that bring the expected failure rate down to a target.

    That is ``n * ((rate / target)**(1 / (shape + 1)) - 1)``, or 0 if the target is met.

    Parameters
    ----------
    rate, length, shape
        As for `faults_remaining`.
    target
        Failures per test: a number.

    Returns
    -------
    float or Quantity

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> round(random_testing.further_for_rate(1e-4, 1e5, 0.5, target=1e-7))
    9900000
    """
    if (goal := checked_number("target", in_plain_numbers("target", [target])[0])) == 0:
        raise InputError("target: no amount of testing reaches 0. Give a rate above 0.")

    def formula(rate: Floats, n: Floats, k: Floats) -> Floats:
        return floats(n * np.expm1(np.log1p(np.maximum(rate - goal, 0) / goal) / (k + 1)))

    return answer(formula, _state(rate, length, shape))


def coverage(
    length: Input, shape: Input, *, further: Input, static: Input = 0, directed: Input = 0
) -> Any:
    """The expected share of faults found by static, directed and then random tests.

    That is ``1 - (1 - static) * (1 - directed) * (1 + further / n)**-shape``.

    Parameters
    ----------
    length
        The effective length n before the random tests: what the directed tests were worth.
    shape
        As for `faults_remaining`.
    further
        The number of random tests.
    static
        The share of faults that reviews and static analysis find.
    directed
        The share of the rest that directed tests find.

    Returns
    -------
    float or Quantity

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> round(random_testing.coverage(100, 0.5, further=9900, static=0.5, directed=0.8), 6)
    0.99
    """

    def formula(n: Floats, k: Floats, m: Floats, first: Floats, second: Floats) -> Floats:
        before = np.log1p(-np.minimum(first, 1)) + np.log1p(-np.minimum(second, 1))
        return floats(0.0 - np.expm1(before - k * _log_growth(n, m)))

    terms = [
        term("length", length, "positive"),
        term("shape", shape, "positive"),
        term("further", further, "amount"),
        term("static", static, "probability"),
        term("directed", directed, "probability"),
    ]
    return answer(formula, terms, is_bounded=True)


def effective_length(
    initial: Input, *, random: Input = 0, field: Input = 0, fix_probability: Input | None = None
) -> Any:
    """The tests that all fault removal so far is worth: ``initial + random + c * field``.

    Parameters
    ----------
    initial
        What the testing before the random tests was worth, n0.
    random
        The number of random tests.
    field
        The number of demands in service.
    fix_probability
        The chance c that a failure in service leads to a fix. It is needed with `field`.

    Returns
    -------
    float or Quantity

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> random_testing.effective_length(100, random=1e4, field=1e6, fix_probability=0.25)
    260100.0
    """
    terms = [
        term("initial", initial, "amount"),
        term("random", random, "amount"),
        term("field", field, "amount"),
        0.0 if fix_probability is None else term("fix_probability", fix_probability, "probability"),
    ]
    if fix_probability is None and terms[2] != 0:
        raise InputError(
            "fix_probability: it is missing, and field demands count only through it. Give the "
            "chance that a failure in service leads to a fix."
        )
    return answer(lambda start, tests, demands, chance: start + tests + chance * demands, terms)


def dangerous_rate(rate: Input, share: Input) -> Any:
    """The rate of dangerous failures: ``rate * share``.

    Parameters
    ----------
    rate
        Of all failures.
    share
        The probability that a failure is dangerous.

    Returns
    -------
    float or Quantity

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> print(f"{random_testing.dangerous_rate(1e-4, 'beta(1, 99)').mean():.4g}")
    1e-06
    """
    return answer(np.multiply, [term("rate", rate, "amount"), term("share", share, "probability")])
