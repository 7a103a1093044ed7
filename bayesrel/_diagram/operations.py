"""A module's gates as a series of operations on diagrams, and a race between several orders."""

import bisect
from collections import Counter
from collections.abc import Generator, Iterator
from typing import Any, Protocol

from bayesrel._diagram.logic import Gate, postorder
from bayesrel._diagram.ordering import Children, Order

#: "or" or "xor" with two operands, or "ite" with three, of which the third implies the second.
type Operation = tuple[Any, ...]


class Engine(Protocol):
    """A way to hold diagrams and to combine them."""

    #: The order that leads a race may cost this many times as much as each of the others.
    handicap: int

    def variable(self, level: int) -> Any: ...

    def constant(self, truth: bool) -> Any: ...

    def negated(self, function: Any) -> Any: ...

    def rank(self, function: Any) -> int:
        """The inputs of a gate are combined from the lowest up."""

    def applied(self, operation: Operation, allowance: int) -> tuple[Any, int]:
        """The result and its cost in nodes, or no result if it stopped past its allowance.

        It raises FullError where no allowance would do.
        """


class FullError(Exception):
    """An engine has no room for the result of an operation. Its argument is what that cost."""


def module_of(gates: dict[int, Gate], modules: set[int], root: int) -> Children:
    """Give each node of a module with its inputs. The modules below it are leaves."""

    def below(node: int) -> list[int]:
        is_leaf = node != root and (node in modules or node not in gates)
        return [] if is_leaf else [x >> 1 for x in gates[node].inputs]

    return {node: below(node) for node in postorder([root], below)}


def _operations(
    engine: Engine, gates: dict[int, Gate], children: Children, order: Order
) -> Generator[Operation, Any, Any]:
    uses = Counter(x for own in children.values() for x in own)
    built = {node: engine.variable(level) for level, node in enumerate(order)}
    for node, own in children.items():
        if not own:
            continue
        gate = gates[node]
        inputs = [engine.negated(built[x >> 1]) if x & 1 else built[x >> 1] for x in gate.inputs]
        inputs.sort(key=engine.rank)
        if gate.kind == "atleast":
            reached = [engine.constant(True), *[engine.constant(False)] * gate.least]
            for done, function in enumerate(inputs, 1):
                # Only the counts from which the gate's own can still be reached.
                for k in range(
                    min(done, gate.least), max(gate.least - len(inputs) + done, 1) - 1, -1
                ):
                    reached[k] = yield "ite", function, reached[k - 1], reached[k]
            inputs, reached = reached[-1:], []
        while len(inputs) > 1:
            function = yield gate.kind, inputs.pop(0), inputs.pop(0)
            bisect.insort_left(inputs, function, key=engine.rank)
        built[node] = inputs.pop()
        for child in own:
            uses[child] -= 1
            if not uses[child]:
                del built[child]
    return built[node]


class Attempt:
    """A diagram under one order of the variables, built an operation at a time."""

    def __init__(
        self, engine: Engine, gates: dict[int, Gate], children: Children, order: Order
    ) -> None:
        self.order, self._engine = order, engine
        self.steps = self.cost = 0
        #: The diagram, once it is complete.
        self.function: Any = None
        self._work = _operations(engine, gates, children, order)
        self._pending = next(self._work)

    def advance(self) -> int:
        """Try the next operation, and give its cost. Each try is allowed more than the last."""
        result, cost = self._engine.applied(self._pending, 2 * self.cost + _ALLOWANCE)
        self.cost += cost
        if result is not None:
            self.steps += 1
            try:
                self._pending = self._work.send(result)
            except StopIteration as end:
                self.function = end.value
        return cost


#: A further order joins a race each time that it has cost this much more.
_HEAD_START, _ALLOWANCE = 70_000, 500_000


def raced(
    engine: Engine, gates: dict[int, Gate], children: Children, orders: Iterator[Order], work: int
) -> Attempt | None:
    """Build under several orders at once, and give the first to finish within `work` in all.

    The one that is furthest goes on, and the others get a share of what it has cost. So a good
    order overtakes a bad one, and none starts again.
    """
    attempts, spent = list[Attempt](), 0
    while spent < work:
        if (not attempts or spent > _HEAD_START * len(attempts)) and (order := next(orders, ())):
            attempts.append(Attempt(engine, gates, children, order))
        if not attempts:
            break
        leader = max(attempts, key=lambda x: x.steps)
        own = min(attempts, key=lambda x: x.cost * (1 if x is leader else engine.handicap))
        try:
            spent += own.advance()
        except FullError as error:
            attempts.remove(own)
            spent += error.args[0]
        if own.function is not None:
            return own
    return None
