"""The value of an arithmetic formula, for arrays or for any other kind of operand."""

import functools
import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from bayesrel._expressions.formulas import FUNCTIONS, OPEN_PSA_FUNCTIONS, Formula
from bayesrel._expressions.periodic import PERIODIC_TEST, periodic_test

#: Applies an operator to one, two or three operands.
type Apply = Callable[..., Any]

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
}
_COMPARISONS = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_COMPARISONS |= {"==": "equal", "!=": "not_equal"}
#: The functions that NumPy and PyTensor call by another name.
ARRAY_NAMES = {"min": "minimum", "max": "maximum", "mod": "fmod"}
#: The complement of a periodic test.
_AVAILABLE = "available"


def with_numpy(name: str, *operands: Any) -> Any:
    """Apply an operator to arrays. NaN spreads even through comparisons, so that it is noticed."""
    if name in OPERATORS:
        return OPERATORS[name](np.asarray(operands[0], float), *operands[1:])
    if name in _COMPARISONS:
        truth = getattr(np, _COMPARISONS[name])(*operands)
        return np.where(np.isnan(operands[0]) | np.isnan(operands[1]), np.nan, truth)
    if name == "where":
        return np.where(np.isnan(operands[0]), np.nan, np.where(*operands))
    return getattr(np, ARRAY_NAMES.get(name, name))(*operands)


def evaluate(formula: Formula, values: Mapping[Any, Any], apply: Apply = with_numpy) -> Any:
    """Evaluate a formula. `values` has each name, and may have ("complement", name) for 1 - it."""
    if not isinstance(formula, tuple):
        return values[formula] if isinstance(formula, str) else formula
    name, *operands = formula
    if name == "complement" and formula in values:
        return values[formula]
    if name in (PERIODIC_TEST, _AVAILABLE):
        sides = periodic_test(apply, *(evaluate(x, values, apply) for x in operands))
        return sides[name == _AVAILABLE]
    if name == "complement":
        return apply("+", 1.0, apply("neg", evaluate(operands[0], values, apply)))
    if name == "+" and len(operands) == 2 and (own := _taken_from_one(formula)) is not None:
        return evaluate(complement(own), values, apply)
    if name not in _HAS_FIXED_ARITY:
        raise ValueError(f"unknown operator {name!r}")
    each = (evaluate(operand, values, apply) for operand in operands)
    if _HAS_FIXED_ARITY[name]:
        return apply(name, *each)
    return functools.reduce(functools.partial(apply, name), each)


#: Whether each takes a fixed number of operands. The others fold over theirs.
_HAS_FIXED_ARITY = {
    **dict.fromkeys([*FUNCTIONS, *OPEN_PSA_FUNCTIONS, *OPERATORS, *_COMPARISONS], True),
    **dict.fromkeys(("+", "*", "min", "max"), False),
}


def _taken_from_one(formula: Formula) -> Formula | None:
    match formula:
        case ("+", 1.0, ("neg", taken)):
            return taken  # type: ignore[no-any-return]
    return None


def complement(formula: Formula) -> Formula:
    """Give one minus a formula, in a form that keeps its digits when the formula is near 1."""
    if (taken := _taken_from_one(formula)) is not None:
        return taken
    match formula:
        case float() | int():
            return float(1 - Decimal(repr(formula)))
        case (name, *operands) if name == PERIODIC_TEST:
            return _AVAILABLE, *operands
        case ("exp", power):
            return "neg", ("expm1", power)
        case ("neg", ("expm1", power)):
            return "exp", power
        case ("**", base, power) if (rest := _taken_from_one(base)) is not None:
            return "neg", ("expm1", ("*", power, ("log1p", ("neg", rest))))
    return "complement", formula
