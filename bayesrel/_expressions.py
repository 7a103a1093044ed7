"""The one parser for users' expressions. Text becomes a tree of plain values and is never run."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from bayesrel._errors import InputError
from bayesrel._text import quoted

MAX_LENGTH = 2_000

_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


@dataclass(frozen=True)
class Call:
    """A name with numeric arguments; a bare name has none."""

    name: str
    arguments: tuple[float, ...]
    keywords: dict[str, float]


def parse_call(text: str) -> Call:
    """Read ``name`` or ``name(1, key=0.5 / 3)``. Arguments are numbers, with + - * / and **."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the text is longer than the limit of {MAX_LENGTH:,} characters.")
    try:
        with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
            return _call(ast.parse(" ".join(text.split()), mode="eval").body)
    except (RecursionError, MemoryError):
        raise InputError("it is nested too deeply.") from None
    except (SyntaxError, UnicodeError):
        raise InputError("it cannot be read; check the brackets and commas.") from None


def _call(node: ast.expr) -> Call:
    match node:
        case ast.Name(id=name):
            return Call(name, (), {})
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            named = {str(keyword.arg): _number(keyword.value) for keyword in keywords}
            if len(named) < len(keywords):
                raise InputError("an argument is given twice.")
            return Call(name, tuple(_number(argument) for argument in arguments), named)
    raise InputError("it is not a name, or a name with numbers in brackets.")


def _number(node: ast.expr) -> float:
    try:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return float(value)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -_number(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return _number(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](_number(left), _number(right))
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        raise InputError(f"{quoted(ast.unparse(node))} has no finite value.") from None
    raise InputError(f"{quoted(ast.unparse(node))} is not a number.")
