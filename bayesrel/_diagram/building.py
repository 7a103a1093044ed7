"""From a module's gates to its diagram: through OxiDD, or level by level if it is large."""

import itertools
import operator
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel._diagram import levels, memory
from bayesrel._diagram.logic import Gate
from bayesrel._diagram.operations import Operation, module_of, raced
from bayesrel._diagram.ordering import Children, Order, candidates, depth_first

#: The nodes that OxiDD may make under the stated order, and then under better ones.
_SMALL, _MEDIUM = 1 << 13, 1 << 19
#: OxiDD's diagrams share nodes, which pays where many gates each add few. It keeps such a module.
_FEW_AN_INPUT = 100
#: The nodes that may then be visited level by level, under all orders together.
MAX_WORK = 100_000_000
_EXPORT_BYTES_A_NODE, _DEEP = 40, 512
_OPERATORS: dict[str, Any] = {
    "or": operator.or_,
    "xor": operator.xor,
    "ite": lambda f, *rest: f.ite(*rest),
}


class TooLargeError(Exception):
    """No order of the variables keeps a module's diagram within the limit."""


def chain(gate: Gate) -> tuple[list[int], np.ndarray]:
    """Give the diagram of an OR of distinct variables, which needs no engine."""
    rows = [
        (level, *((1, row + 1 if row else 0)[:: -1 if gate.inputs[level] & 1 else 1]))
        for row, level in enumerate(reversed(range(len(gate.inputs))))
    ]
    return [x >> 1 for x in gate.inputs], np.array(rows, dtype=np.int32)


class _Shared:
    """The engine of one of OxiDD's managers, which needs no compiling."""

    handicap = 8

    def __init__(self, budget: int) -> None:
        self._manager, self._budget = memory.new_manager(budget), budget

    def emptied(self) -> bool:
        """Collect every node, and say whether it will now count nodes as a new engine would."""
        self._manager.gc()
        return bool(self._manager.num_vars() <= _DEEP and not self._manager.num_inner_nodes())

    def variable(self, level: int) -> Any:
        if level >= self._manager.num_vars():
            self._manager.add_vars(max(level, 64))
        return self._manager.var(level)

    def constant(self, truth: bool) -> Any:
        return self._manager.true() if truth else self._manager.false()

    def negated(self, function: Any) -> Any:
        return ~function

    def rank(self, function: Any) -> int:
        # From the bottom up, so that each step adds to the top of what there is.
        return -int(function.node_level() or 0)

    def applied(self, operation: Operation, allowance: int) -> tuple[Any, int]:
        manager = self._manager
        # The exact count visits every level.
        is_deep = manager.num_vars() > _DEEP
        count = manager.approx_num_inner_nodes if is_deep else manager.num_inner_nodes
        before = count()
        result = _OPERATORS[operation[0]](*operation[1:])
        return result, max(count() - before, 0)

    def finished(
        self, gates: dict[int, Gate], children: Children, orders: Iterator[Order]
    ) -> tuple[list[int], np.ndarray] | None:
        from oxidd.util import DDMemoryError

        if self._manager.num_inner_nodes() > self._budget // 8:
            self._manager.gc()
        try:
            attempt = raced(self, gates, children, orders, self._budget)
        except DDMemoryError:
            return None
        return _exported(attempt.function, attempt.order) if attempt else None


_KEPT = threading.local()


def _small_engine() -> _Shared:
    """Give this thread's engine for small modules, emptied.

    A manager's threads outlive it for a moment, each with a heap of its own. On a busy machine, a
    new manager for each of many gates would pile those up.
    """
    # A forked process inherits the manager without its threads, and must not even drop it.
    engines = vars(_KEPT).setdefault("by_process", {})
    engine: _Shared | None = engines.get(os.getpid())
    if engine is None or not engine.emptied():
        engine = engines[os.getpid()] = _Shared(_SMALL)
    return engine


class Builder:
    """Builds a module as its variables in order, and rows (level, high, low) with the root last.

    Nodes are numbered from 2, after false and true. A constant has the one row (-1, value, value).
    """

    def __init__(self, gates: dict[int, Gate], modules: set[int]) -> None:
        self._gates, self._modules = gates, modules
        self._small, self._engine = cache(_small_engine), cache(_Shared)

    def build(self, root: int) -> tuple[list[int], np.ndarray]:
        gate, children = self._gates[root], module_of(self._gates, self._modules, root)
        inputs = sum(map(len, children.values()))
        if gate.kind == "or" and len(children) - 1 == len(gate.inputs) == inputs:
            return chain(gate)
        order = depth_first(children)
        return memory.with_stack_for(len(order), lambda: self._built(children, order, inputs))

    def _built(self, children: Children, order: Order, inputs: int) -> tuple[list[int], np.ndarray]:
        if found := self._small().finished(self._gates, children, iter([order])):
            return found
        budget = min(max(_MEDIUM, 1 << (_FEW_AN_INPUT * inputs).bit_length()), levels.MAX_NODES)
        orders, again = itertools.tee(candidates(children))
        if found := self._engine(budget).finished(self._gates, children, orders):
            return found
        self._engine.cache_clear()
        engine = levels.Levels(np.full(len(order), 0.5))
        attempt = None
        # What does not fit in memory can still be bounded.
        with suppress(MemoryError):
            attempt = raced(engine, self._gates, children, again, MAX_WORK)
        if attempt is None:
            raise TooLargeError
        rows = levels.exported(attempt.function)
        if rows[-1, 1] == rows[-1, 2]:
            return [], np.array([[-1, *rows[-1, 1:]]], dtype=np.int32)
        return list(attempt.order), rows


def _exported(function: Any, order: Order) -> tuple[list[int], np.ndarray]:
    """Give OxiDD's diagram as rows, by a file: a walk from Python would take ten times as long."""
    if function.node_level() is None:
        return [], np.array([[-1, function.valid(), function.valid()]], dtype=np.int32)
    memory.require(_EXPORT_BYTES_A_NODE * function.manager.num_inner_nodes())
    with tempfile.TemporaryDirectory() as folder:
        function.manager.export_dddmp(path := Path(folder, "diagram"), [function], ascii=True)
        head, _, body = path.read_bytes().partition(b".nodes\n")
    support = next(line for line in head.splitlines() if line.startswith(b".ids")).split()[1:]
    *terminals, rest = body.removesuffix(b".end\n").split(b"\n", 2)
    rows = np.fromstring(rest, dtype=np.int32, sep=" ").reshape(-1, 4)[:, 1:]
    rows[:, 1:] -= 1
    if b"T" in terminals[0]:
        rows[:, 1:] ^= rows[:, 1:] < 2
    return [order[int(level)] for level in support], rows
