"""From a user's number or distribution to a term of a formula."""

import math
import numbers
import warnings
from typing import Any, Literal

from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.scales import PROBABILITY, RATE
from bayesrel._numerics.worst_case import PriorSet
from bayesrel._posterior.quantity import Quantity, RateOrProbability
from bayesrel._questions.options import checked_number
from bayesrel._text import number, quoted
from bayesrel.priors import Prior
from bayesrel.priors._parse import as_prior
from bayesrel.priors._prior import nested_priors
from bayesrel.priors._resolve import resolve
from bayesrel.random_testing._derived import FormulaQuantity
from bayesrel.random_testing._formula import Operand
from bayesrel.random_testing._unknown import Unknown

type Input = float | str | Prior | Quantity
type Range = Literal["amount", "positive", "probability"]

#: A rate may stand for a probability if no more than this lies above 1.
_NEGLIGIBLE = 1e-9


def term(name: str, given: Any, kind: Range) -> Operand:
    if _is_plain(given):
        value = checked_number(name, given)
        if kind == "positive" and value == 0:
            raise InputError(f"{name}: 0 cannot be used. Give a number above 0.")
        if kind == "probability" and value > 1:
            raise InputError(f"{name}: {number(value)} is above 1. For 95%, give 0.95.")
        return value
    if isinstance(given, Quantity):
        quantity = given
    else:
        quantity = RateOrProbability(_distribution(name, given, kind), "exact")
    _check_range(name, quantity, kind)
    if isinstance(quantity, FormulaQuantity):
        return quantity.formula
    # Python shares equal texts as it pleases, so a text's identity must not count.
    origin = quantity if isinstance(given, str) else given
    return Unknown(quantity, origin, kind == "probability")


def _is_plain(given: object) -> bool:
    if isinstance(given, str):
        return not given.strip()[:1].isalpha()
    return given is None or isinstance(given, numbers.Number) or hasattr(given, "ndim")


def _distribution(name: str, given: object, kind: Range) -> ExactDistribution:
    if isinstance(given, list | tuple):
        raise InputError(f"{name}: a list cannot be used. Give one number or one distribution.")
    try:
        prior = as_prior(given)
        bounded = kind == "probability" or any(part.name == "beta" for part in nested_priors(prior))
        meaning = resolve(prior, PROBABILITY if bounded else RATE)[1]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if isinstance(meaning, PriorSet) or meaning.distribution is None:
        raise InputError(
            f"{name}: {quoted(prior)} is not one proper distribution. Give one that is, such as "
            "uniform(lower, upper), or a fit's quantity."
        )
    for notice in meaning.warnings():
        warnings.warn(f"{name}: {notice.message}", BayesrelWarning, stacklevel=4)
    return meaning.distribution


def _check_range(name: str, quantity: Quantity, kind: Range) -> None:
    problem = None
    if hasattr(quantity, "pmf"):
        problem = "it is a predicted count. Give a number, a prior or a fit's parameter."
    elif isinstance(quantity, FormulaQuantity):
        if kind == "probability" and quantity.tail_quietly(1.0, above=True) > _NEGLIGIBLE:
            problem = "it can exceed 1. Give a probability."
        elif kind == "positive" and quantity.tail_quietly(0.0, above=False) > _NEGLIGIBLE:
            problem = "it can be 0. Give a distribution of numbers above 0."
    elif quantity.cdf(-1e-300) > 0 or not math.isfinite(quantity.median()):
        problem = "it can be negative or infinite. Give a distribution of numbers from 0 up."
    elif kind == "probability" and quantity.sf(1) > _NEGLIGIBLE:
        problem = "it can exceed 1. Give a probability, as from a fit of failures on demand."
    elif kind == "positive" and quantity.cdf(0) > 0:
        problem = "it can be 0. Give a distribution of numbers above 0."
    if problem:
        raise InputError(f"{name}: {problem}")
