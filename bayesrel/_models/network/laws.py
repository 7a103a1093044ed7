"""How components fail with time, as formulas, and the values that their arguments may take."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesrel._expressions.formulas import Formula
from bayesrel._expressions.periodic import PERIODIC_TEST


class Domain(NamedTuple):
    """The values that an argument may take, in words and as a test of arrays."""

    words: str
    holds: Callable[[Any], Any]


FINITE = Domain("a finite number", np.isfinite)
POSITIVE = Domain("a number above 0", lambda x: (x > 0) & (x < np.inf))
NOT_NEGATIVE = Domain("a number of 0 or more", lambda x: (x >= 0) & (x < np.inf))
PROBABILITY = Domain("a probability from 0 to 1", lambda x: (x >= 0) & (x <= 1 + 1e-15))
#: Of a periodic test's arguments. The others may be any number of 0 or more.
TEST_DOMAINS = {
    "test_interval": POSITIVE,
    **dict.fromkeys(("test_failure", "detection", "restart_failure"), PROBABILITY),
}


def _failed(hazard: Formula) -> Formula:
    return "neg", ("expm1", ("neg", hazard))


def exponential(rate: Formula, time: Formula) -> Formula:
    return _failed(("*", rate, time))


def weibull(scale: Formula, shape: Formula, shift: Formula, time: Formula) -> Formula:
    return _failed(("**", ("/", ("max", ("+", time, ("neg", shift)), 0.0), scale), shape))


def repaired(demand: Formula, rate: Formula, repair: Formula, time: Formula) -> Formula:
    total = ("+", rate, repair)
    # With neither failures nor repairs, the share would be 0 / 0.
    share = ("/", rate, ("where", total, total, 1.0))
    settled = ("*", share, exponential(total, time))
    return "+", settled, ("*", demand, ("exp", ("neg", ("*", total, time))))


def law_of(formula: Formula) -> tuple[str, list[Formula]] | None:
    """Give the name and arguments of the Open-PSA built-in that a whole formula is, if any."""
    match formula:
        case (name, *arguments) if name == PERIODIC_TEST:
            return "periodic-test", arguments
        case ("neg", ("expm1", ("neg", ("*", rate, time)))):
            return "exponential", [rate, time]
        case ("neg", ("expm1", ("neg", ("**", ("/", ("max", (_, time, (_, shift)), _), a), b)))):
            if formula == weibull(a, b, shift, time):
                return "Weibull", [a, b, shift, time]
        case ("+", _, ("*", demand, ("exp", ("neg", ("*", ("+", rate, repair), time))))):
            if formula == repaired(demand, rate, repair, time):
                return "GLM", [demand, rate, repair, time]
    return None


def rate_in(formula: Formula) -> tuple[Formula, Callable[[Formula], Formula]] | None:
    """Give a built-in's failure rate, and a function that rebuilds the formula with another."""
    match formula:
        # In a formula that a person wrote, only these two tell the rate from the time.
        case ("+", 1.0, ("neg", ("exp", ("*", ("neg", rate), "mission" as time)))):
            formula = exponential(rate, time)
        case ("+", 1.0, ("neg", ("exp", ("*", ("neg", str() as rate), float() as time)))):
            formula = formula if rate == "mission" else exponential(rate, time)
    match law_of(formula):
        case "exponential", [rate, time]:
            return rate, lambda new: exponential(new, time)
        case "GLM", [demand, rate, repair, time]:
            return rate, lambda new: repaired(demand, new, repair, time)
        case "periodic-test", [rate, second, *rest]:
            # A rate during tests that was the same rate stays so.
            is_twice = len(rest) == 9 and second == rate
            return rate, lambda new: (PERIODIC_TEST, new, new if is_twice else second, *rest)
    return None
