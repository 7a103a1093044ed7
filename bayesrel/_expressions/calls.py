"""Names with arguments, as priors are written."""

import ast
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass

from bayesrel._errors import InputError
from bayesrel._expressions.syntax import parsed
from bayesrel._text import quoted

MAX_LENGTH = 2_000

_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


type Argument = float | Call | tuple[Argument, ...]


@dataclass(frozen=True)
class Call:
    """A name with its arguments; a bare name has none."""

    name: str
    arguments: tuple[Argument, ...]
    keywords: dict[str, Argument]


def parse_call(text: str) -> Call:
    """Read ``name`` or ``name(1, key=0.5 / 3)``, whose arguments are numbers, lists or calls."""
    return parsed(text, MAX_LENGTH, _call)


def _call(node: ast.expr) -> Call:
    if not (name := _name(node)):
        raise InputError("it is not a name, or a name with numbers in brackets.")
    if not isinstance(node, ast.Call):
        return Call(name, (), {})
    named = {str(keyword.arg): _argument(keyword.value) for keyword in node.keywords}
    if len(named) < len(node.keywords):
        raise InputError("an argument is given twice.")
    return Call(name, tuple(map(_argument, node.args)), named)


def _name(node: ast.expr) -> str | None:
    match node.func if isinstance(node, ast.Call) else node:
        case ast.Name(id=name):
            return name
        case ast.Attribute(value=ast.Name(id=library), attr=name):
            return f"{library}.{name}"
    return None


def _argument(node: ast.expr) -> Argument:
    if isinstance(node, ast.List | ast.Tuple):
        return tuple(map(_argument, node.elts))
    return _call(node) if _name(node) else _number(node)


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
