"""The format's operators and built-in laws, as formulas."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from bayesrel._expressions.formulas import OPEN_PSA_FUNCTIONS, Formula
from bayesrel._expressions.periodic import FORMS, PERIODIC_TEST
from bayesrel._models.network.laws import (
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    TEST_DOMAINS,
    Domain,
    exponential,
    repaired,
    weibull,
)
from bayesrel._models.network.mef.elements import MANY


class Operator(NamedTuple):
    least: int
    most: int
    formula: Callable[..., Formula]


def _plain(operator: str, least: int, most: int) -> Operator:
    return Operator(least, most, lambda *operands: (operator, *operands))


def _of_truths(operator: str) -> Operator:
    return Operator(1, MANY, lambda *operands: (operator, *(("!=", x, 0.0) for x in operands)))


_COMPARISONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "df": "!="}
_OF_ONE = ("neg", "abs", "exp", "log", "log10", "sqrt", "sin", "cos", "tan")
OPERATIONS = {
    **{name: _plain(name, 1, 1) for name in _OF_ONE},
    **{name: _plain(name, count, count) for name, count in OPEN_PSA_FUNCTIONS.items()},
    **{name: _plain(operator, 2, 2) for name, operator in _COMPARISONS.items()},
    "add": _plain("+", 1, MANY),
    "mul": _plain("*", 1, MANY),
    "min": _plain("min", 1, MANY),
    "max": _plain("max", 1, MANY),
    "pow": _plain("**", 2, 2),
    "ite": _plain("where", 3, 3),
    "sub": Operator(2, MANY, lambda first, *rest: ("+", first, *(("neg", x) for x in rest))),
    "div": Operator(2, MANY, lambda first, *rest: ("/", first, ("*", *rest))),
    "mean": Operator(1, MANY, lambda *terms: ("/", ("+", *terms), float(len(terms)))),
    "and": _of_truths("min"),
    "or": _of_truths("max"),
    "not": Operator(1, 1, lambda operand: ("==", operand, 0.0)),
}


class Signature(NamedTuple):
    """A built-in or a deviate, for one number of arguments."""

    arguments: Mapping[str, Domain]
    build: Callable[..., Any]


_RATE, _TIME = {"failure rate": NOT_NEGATIVE}, {"time": NOT_NEGATIVE}
_GLM = Signature(
    {"probability on demand": PROBABILITY, **_RATE, "repair rate": NOT_NEGATIVE, **_TIME}, repaired
)
BUILT_INS = {
    "periodic-test": [
        Signature(
            {name.replace("_", " "): TEST_DOMAINS.get(name, NOT_NEGATIVE) for name in form},
            lambda *operands: (PERIODIC_TEST, *operands),
        )
        for form in FORMS.values()
    ],
    "exponential": [Signature({**_RATE, **_TIME}, exponential), _GLM],
    "GLM": [_GLM],
    "Weibull": [
        Signature(
            {"scale": POSITIVE, "shape": POSITIVE, "time shift": NOT_NEGATIVE, **_TIME}, weibull
        )
    ],
}
