"""Arithmetic and logic, as trees: a number, a name, or a tuple of an operator and its operands."""

import ast
import math
from collections.abc import Callable, Iterator
from typing import Any

from bayesrel._errors import InputError
from bayesrel._expressions.periodic import PERIODIC_TEST
from bayesrel._expressions.syntax import Names, parsed
from bayesrel._text import quoted, suggestion

type Formula = float | str | tuple[Any, ...]

MAX_LENGTH, MAX_DEPTH = 200_000, 100
#: By name, how many arguments each takes; 0 for two or more.
FUNCTIONS = {
    **dict.fromkeys(("sqrt", "exp", "log", "expm1", "log1p", "log10", "abs"), 1),
    **dict.fromkeys(("sin", "cos", "tan"), 1),
    **{"where": 3, "min": 0, "max": 0},
}
#: Further functions, which a network's formulas have only if they come from an Open-PSA file.
OPEN_PSA_FUNCTIONS = {
    **dict.fromkeys(("acos", "asin", "atan", "cosh", "sinh", "tanh", "ceil", "floor"), 1),
    "mod": 2,
}
_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_LOGICAL = {ast.And: "and", ast.BitAnd: "and", ast.Or: "or", ast.BitOr: "or", ast.BitXor: "xor"}
_GATES = "and, or, not, xor(a, b) and atleast(k, a, b, c)"


def names_in(formula: Formula) -> Iterator[str]:
    if isinstance(formula, str):
        yield formula
    elif isinstance(formula, tuple):
        for operand in formula[1:]:
            yield from names_in(operand)


def one_minus(formula: Formula) -> Formula:
    return "+", 1.0, ("neg", formula)


def from_json(value: Any) -> Any:
    return tuple(map(from_json, value)) if isinstance(value, list) else value


def _needs_no_brackets(operator: str, place: int) -> tuple[str, ...]:
    """List the operators that bind tightly enough to stand at this place among the operands."""
    return ("*", "/") if operator == "+" or (operator in ("*", "/") and place == 0) else ()


def written(formula: Formula, inner: bool = False) -> str:
    """Write a formula for people to read. The text is never parsed again."""
    if not isinstance(formula, tuple):
        return formula if isinstance(formula, str) else f"{formula:.12g}"
    operator, *operands = formula
    if operator in (*FUNCTIONS, *OPEN_PSA_FUNCTIONS, PERIODIC_TEST, "xor", "atleast"):
        return f"{operator}({', '.join(map(written, operands))})"
    parts = [
        written(x, not (isinstance(x, tuple) and x[0] in _needs_no_brackets(operator, place)))
        for place, x in enumerate(operands)
    ]
    if operator in ("not", "neg"):
        return ("not " if operator == "not" else "-") + parts[0]
    text = f" {operator} ".join(parts).replace("+ -", "- ")
    return f"({text})" if inner else text


def _name(node: ast.Name, names: Names, noun: str) -> str:
    name = names.originals.get(node.id, node.id)
    if name not in names.known:
        hint = suggestion(name, names.known) or " Define it, or correct it."
        raise InputError(f"there is no {noun} {quoted(name)}.{hint}")
    return name


def _chained(node: ast.expr, kinds: tuple[type, ...]) -> list[tuple[ast.operator | None, ast.expr]]:
    """List the operands of a + b - c and the like, without a level of recursion for each."""
    operands: list[tuple[ast.operator | None, ast.expr]] = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, kinds):
        operands.append((node.op, node.right))
        node = node.left
    return [(None, node), *reversed(operands)]


def parse_arguments(
    text: str, names: Names
) -> tuple[str, list[Formula], dict[str, Formula]] | None:
    """Parse a call into its name and its arguments, if one of `names` is among them."""

    def convert(node: ast.expr) -> tuple[str, list[Formula], dict[str, Formula]] | None:
        used = {names.originals.get(x.id, x.id) for x in ast.walk(node) if isinstance(x, ast.Name)}
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            return None
        if not used & names.known.keys():
            return None
        own = _arithmetic(names, "parameter")
        keywords = {
            names.originals.get(str(x.arg), str(x.arg)): own(x.value) for x in node.keywords
        }
        return node.func.id.lower(), list(map(own, node.args)), keywords

    return parsed(names.replaced(text), MAX_LENGTH, convert)


def parse_arithmetic(text: str, names: Names, noun: str) -> Formula:
    return parsed(names.replaced(text), MAX_LENGTH, _arithmetic(names, noun))


def _arithmetic(names: Names, noun: str) -> Callable[[ast.expr], Formula]:
    def convert(node: ast.expr, depth: int = 0) -> Formula:
        def inner(operand: ast.expr) -> Formula:
            return convert(operand, depth + 1)

        if depth > MAX_DEPTH:
            raise RecursionError
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e300:
                    raise InputError("it has a number above the limit of 1e300. Change units.")
                return float(value)
            case ast.Name(id="pi") if "pi" not in names.known:
                return math.pi
            case ast.Name():
                return _name(node, names, noun)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return ("neg", inner(operand)) if isinstance(sign, ast.USub) else inner(operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = _chained(node, (ast.Add, ast.Sub))
                signed = (("neg", inner(x)) if type(op) is ast.Sub else inner(x) for op, x in terms)
                return ("+", *signed)
            case ast.BinOp(op=ast.Mult()):
                return ("*", *(inner(x) for _, x in _chained(node, (ast.Mult,))))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return _BINARY[type(op)], inner(left), inner(right)
            case ast.BinOp(op=ast.BitXor()):
                raise InputError("'^' is not a power. Write x**2.")
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                sides = list(map(inner, [node.left, *node.comparators]))
                each = [(_COMPARISONS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)]
                return each[0] if len(each) == 1 else ("min", *each)
            case ast.BoolOp(op=op, values=values):
                truths = (("!=", inner(value), 0.0) for value in values)
                return ("min" if isinstance(op, ast.And) else "max", *truths)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
                if len(arguments) != (FUNCTIONS[name] or max(len(arguments), 2)):
                    raise InputError(f"{name} takes {FUNCTIONS[name] or '2 or more'} in brackets.")
                return (name, *map(inner, arguments))
        raise InputError(
            f"{quoted(ast.unparse(node))} is not allowed. Use numbers, names, + - * / **, "
            f"comparisons, and {', '.join(FUNCTIONS)}."
        )

    return convert


def parse_logic(text: str, names: Names) -> Formula:
    """Parse a gate. True and false are 1.0 and 0.0, and "atleast" has its count first."""

    def convert(node: ast.expr, depth: int = 0) -> Formula:
        def each(operands: list[ast.expr]) -> list[Formula]:
            return [convert(operand, depth + 1) for operand in operands]

        if depth > MAX_DEPTH:
            raise RecursionError
        match node:
            case ast.Name(id="true" | "false" as word) if word not in names.known:
                return float(word == "true")
            case ast.Constant(value=bool() as value):
                return float(value)
            case ast.Name():
                return _name(node, names, "event or gate")
            case ast.UnaryOp(op=ast.Not() | ast.Invert(), operand=operand):
                return ("not", *each([operand]))
            case ast.BoolOp(op=op, values=values):
                return (_LOGICAL[type(op)], *each(values))
            case ast.BinOp(op=op) if type(op) in _LOGICAL:
                return (_LOGICAL[type(op)], *each([x for _, x in _chained(node, (type(op),))]))
            case ast.Call(func=ast.Name(id="xor"), args=[_, _, *_] as arguments, keywords=[]):
                return ("xor", *each(arguments))
            case ast.Call(func=ast.Name(id="atleast"), args=[ast.Constant(value=k), *arguments]):
                return at_least(k, each(arguments))
        raise InputError(f"{quoted(ast.unparse(node))} is not allowed. Use names with {_GATES}.")

    return parsed(names.replaced(text), MAX_LENGTH, convert)


def at_least(count: object, operands: list[Any]) -> tuple[Any, ...]:
    if type(count) is not int or not 1 <= count <= len(operands):
        raise InputError(
            f"atleast cannot ask for {quoted(count)} of {len(operands)} inputs. Give a whole "
            f"number from 1 to {len(operands)}, and then the inputs."
        )
    return ("atleast", count, *operands)
