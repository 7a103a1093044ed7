"""A network's formulas and diagrams as one list of instructions, with its gradient.

The list is data, so one compiled model serves every network of about the same size.
"""

import math
from collections.abc import Container, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np

from bayesrel._diagram.diagram import Diagram
from bayesrel._diagram.kernels import compiled
from bayesrel._expressions.evaluation import complement, evaluate, with_numpy
from bayesrel._expressions.formulas import Formula
from bayesrel._models.network.inputs import EventInputs, NamedValues
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.variables import STRETCH, Spline, Variable

_CODES = (
    *("constant", "input", "spline", "mix", "+", "*", "/", "**", "exp", "log", "expm1", "log1p"),
    *("expit", "sin", "cos", "<", "atan", "tanh", "floor", "mod", "where"),
)


class Slot(int):
    """The place of an instruction's result. A plain float is a constant."""


class Tape:
    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._tables: list[float] = []

    def _added(self, code: str, *arguments: float) -> Slot:
        self._rows.append((_CODES.index(code), *arguments, 0, 0, 0)[:5])
        return Slot(len(self._rows) - 1)

    def _slot(self, operand: Any) -> Slot:
        return operand if isinstance(operand, Slot) else self._added("constant", float(operand))

    def apply(self, name: str, *operands: Any) -> Any:
        if not any(isinstance(operand, Slot) for operand in operands):
            return float(with_numpy(name, *operands))
        if name in _CODES:
            return self._added(name, *map(self._slot, operands))
        do, a, b = self.apply, operands[0], operands[-1]
        rules = {
            "neg": lambda: do("*", -1.0, a),
            "sqrt": lambda: do("**", a, 0.5),
            "log10": lambda: do("*", do("log", a), 1 / math.log(10)),
            "tan": lambda: do("/", do("sin", a), do("cos", a)),
            "asin": lambda: do(
                "atan", do("/", a, do("sqrt", do("+", 1.0, do("*", do("neg", a), a))))
            ),
            "acos": lambda: do("+", math.pi / 2, do("neg", do("asin", a))),
            "cosh": lambda: do("*", 0.5, do("+", do("exp", a), do("exp", do("neg", a)))),
            "sinh": lambda: do("*", do("tanh", a), do("cosh", a)),
            "ceil": lambda: do("neg", do("floor", do("neg", a))),
            "abs": lambda: do("max", a, do("neg", a)),
            "min": lambda: do("where", do("<", a, b), a, b),
            "max": lambda: do("where", do("<", a, b), b, a),
            ">": lambda: do("<", b, a),
            "<=": lambda: do("where", do("<", b, a), 0.0, 1.0),
            ">=": lambda: do("<=", b, a),
            "!=": lambda: do("+", do("<", a, b), do("<", b, a)),
            "==": lambda: do("where", do("!=", a, b), 0.0, 1.0),
        }
        return rules[name]()

    def _variable(self, name: str, variable: Variable, z: Slot) -> NamedValues:
        if isinstance(line := variable.smooth_transform(f"parameters.{name}", "NUTS"), Spline):
            u = self._added("spline", z, len(self._tables))
            self._tables += [line.reach, len(line.cubics), *line.cubics.ravel().tolist()]
        else:
            u = self.apply("+", line[0], self.apply("*", line[1], z))
        if variable.link != "expit":
            return {name: u if variable.link == "identity" else self.apply("exp", u)}
        rest = self._added("expit", self.apply("neg", u))
        return {name: self._added("expit", u), ("complement", name): rest}

    def parameters(
        self, inputs: EventInputs, names: Sequence[str], given: Container[str] = ()
    ) -> NamedValues:
        """Record the parameters, from coordinates that are normal scores or, if `given`, values."""
        values: NamedValues = {}
        for index, name in enumerate(names):
            x = self._added("input", index)
            values |= (
                {name: x} if name in given else self._variable(name, inputs.uncertain[name], x)
            )
        return inputs.completed(values, self.apply)

    def _clipped(self, formula: Formula, values: NamedValues) -> Any:
        return self.apply("min", self.apply("max", evaluate(formula, values, self.apply), 0.0), 1.0)

    def chance(self, diagram: Diagram, inputs: EventInputs, values: NamedValues) -> tuple[Any, Any]:
        """Record a diagram's probability and its complement. Constants are worked out at once."""
        formulas = (inputs.formulas[event] for event in diagram.events)
        known = [(self._clipped(x, values), self._clipped(complement(x), values)) for x in formulas]

        def mixed(*operands: Any) -> Any:
            if any(isinstance(operand, Slot) for operand in operands):
                return self._added("mix", *map(self._slot, operands))
            return operands[0] * operands[1] + operands[2] * operands[3]

        ends = self._slot(0.0), self._slot(1.0)
        for first, last in zip(diagram.starts, diagram.starts[1:], strict=False):
            own: list[tuple[Any, Any]] = [(0.0, 1.0), (1.0, 0.0)]
            for variable, high, low in diagram.nodes[first:last].tolist():
                p, q = known[variable] if high != low else (1.0, 0.0)
                is_open = isinstance(p, Slot)
                a, b = (
                    [ends[x], ends[1 - x]] if is_open and x < 2 else own[x] for x in (high, low)
                )
                own.append((mixed(p, a[0], q, b[0]), mixed(p, a[1], q, b[1])))
            known.append(own[-1])
        return (known[-1][1], known[-1][0]) if diagram.is_negated else known[-1]

    def packed(self, output: Any) -> Floats:
        """Give one array of the instruction count, the instructions and the splines."""
        self._added("+", self._slot(output), self._slot(0.0))
        return np.concatenate([[len(self._rows)], floats(self._rows).ravel(), self._tables])


@compiled
def value_and_gradient(point: Floats, tape: Floats) -> Floats:
    count = int(tape[0])
    values, slopes = np.zeros(count), np.zeros((count, 4))
    for row in range(count):
        at = 1 + 5 * row
        code = int(tape[at])
        if code < 2:
            values[row] = tape[at + 1] if code == 0 else point[int(tape[at + 1])]
            continue
        a, b = values[int(tape[at + 1])], values[int(tape[at + 2])] if code > 2 else 0.0
        c, d = values[int(tape[at + 3])], values[int(tape[at + 4])]
        x, da, db = 0.0, 0.0, 0.0
        if code == 3:
            x, da, db, slopes[row, 2], slopes[row, 3] = a * b + c * d, b, a, d, c
        elif code == 2:
            table = 1 + 5 * count + int(tape[at + 2])
            reach, gaps = tape[table], tape[table + 1]
            place = (math.asinh(a / STRETCH) / reach + 1) * gaps / 2
            inside = min(max(place, 0.0), gaps) if place == place else 0.0
            gap = min(int(inside), int(gaps) - 1)
            t, k = inside - gap, table + 2 + 4 * gap
            x = tape[k] + t * (tape[k + 1] + t * (tape[k + 2] + t * tape[k + 3]))
            da = (tape[k + 1] + t * (2 * tape[k + 2] + 3 * t * tape[k + 3])) * (place == inside)
            da *= gaps / 2 / reach / math.hypot(a, STRETCH)
        elif code == 4:
            x, da, db = a + b, 1.0, 1.0
        elif code == 5:
            x, da, db = a * b, b, a
        elif code == 6:
            x, da, db = a / b, 1 / b, -a / b / b
        elif code == 7:
            x, da, db = a**b, b * a ** (b - 1), a**b * math.log(a) if a > 0 else 0.0
        elif code == 8:
            x = da = math.exp(a)
        elif code == 9:
            x, da = math.log(a), 1 / a
        elif code == 10:
            x, da = math.expm1(a), math.exp(a)
        elif code == 11:
            x, da = math.log1p(a), 1 / (1 + a)
        elif code == 12:
            x = 1 / (1 + math.exp(-a))
            da = x / (1 + math.exp(a))
        elif code == 13:
            x, da = math.sin(a), math.cos(a)
        elif code == 14:
            x, da = math.cos(a), -math.sin(a)
        elif code == 15:
            x = 1.0 if a < b else 0.0
        elif code == 16:
            x, da = math.atan(a), 1 / (1 + a * a)
        elif code == 17:
            x, da = math.tanh(a), 1 / math.cosh(a) ** 2
        elif code == 18:
            x = np.floor(a)
        elif code == 19:
            x, da, db = np.fmod(a, b), 1.0, -np.trunc(a / b)
        else:
            x, db, slopes[row, 2] = (b, 1.0, 0.0) if a else (c, 0.0, 1.0)
        values[row], slopes[row, 0], slopes[row, 1] = x, da, db

    pulls, found = np.zeros(count), np.zeros(1 + len(point))
    pulls[-1], found[0] = 1, values[-1]
    for row in range(count - 1, -1, -1):
        at = 1 + 5 * row
        if pulls[row] != 0 and tape[at] == 1:
            found[1 + int(tape[at + 1])] += pulls[row]
        for k in range(4):
            if pulls[row] != 0 and slopes[row, k] != 0:
                pulls[int(tape[at + 1 + k])] += pulls[row] * slopes[row, k]
    return found


def _through_pointers(point: Any, size: int, tape: Any, length: int, out: Any, count: int) -> None:
    found = value_and_gradient(numba.carray(point, size), numba.carray(tape, length))
    for i in range(count):
        out[i] = found[i]


@cache
def as_c_function() -> Any:
    """Compile `value_and_gradient` to take a pointer and a size for each array."""
    signature = numba.void(*(numba.types.CPointer(numba.float64), numba.int64) * 3)
    try:
        return numba.cfunc(signature, cache=True)(_through_pointers)
    except RuntimeError:
        # There is no folder that the cache may be written to.
        return numba.cfunc(signature)(_through_pointers)
