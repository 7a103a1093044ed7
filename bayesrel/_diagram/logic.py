"""A Boolean circuit in a normal form, and its independent modules.

A literal is twice a node's number, plus 1 if it is negated. Node 0 is false. AND is written as
NOT OR NOT, so that the only gates are "or", "xor" and "atleast".
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

FALSE, TRUE = 0, 1


class Gate(NamedTuple):
    kind: str
    inputs: tuple[int, ...]
    #: How many inputs an "atleast" gate needs.
    least: int = 1


def postorder[T](roots: Iterable[T], children: Callable[[T], Iterable[T]]) -> Iterator[T]:
    """Yield each node once, after its children, however deep the graph is."""
    seen: set[T] = set()
    path: list[T] = []
    stack = [iter(roots)]
    while stack:
        for node in stack[-1]:
            if node not in seen:
                seen.add(node)
                path.append(node)
                stack.append(iter(children(node)))
                break
        else:
            stack.pop()
            if path:
                yield path.pop()


class Logic:
    """A circuit whose nodes 1 to `events` are the basic events. Equal gates are made once."""

    def __init__(self, events: int) -> None:
        self.events = events
        self.gates: dict[int, Gate] = {}
        self._known: dict[Gate, int] = {}

    def _made(self, gate: Gate) -> int:
        key = Gate(gate.kind, tuple(sorted(gate.inputs)), gate.least)
        if key not in self._known:
            self._known[key] = self.events + 1 + len(self.gates)
            self.gates[self._known[key]] = gate
        return 2 * self._known[key]

    def any_of(self, inputs: Iterable[int]) -> int:
        distinct = dict.fromkeys(x for x in inputs if x != FALSE)
        if TRUE in distinct or any(x ^ 1 in distinct for x in distinct):
            return TRUE
        if len(distinct) < 2:
            return next(iter(distinct), FALSE)
        return self._made(Gate("or", tuple(distinct)))

    def all_of(self, inputs: Iterable[int]) -> int:
        return self.any_of(x ^ 1 for x in inputs) ^ 1

    def at_least(self, least: int, inputs: Sequence[int]) -> int:
        least, rest = least - inputs.count(TRUE), tuple(x for x in inputs if x > TRUE)
        if not 0 < least <= len(rest):
            return int(least <= 0)
        if least in (1, len(rest)):
            return self.any_of(rest) if least == 1 else self.all_of(rest)
        return self._made(Gate("atleast", rest, least))

    def parity(self, inputs: Sequence[int]) -> int:
        odd = [x for x, count in Counter(x & ~1 for x in inputs).items() if count % 2 and x]
        own = self._made(Gate("xor", tuple(odd))) if len(odd) > 1 else next(iter(odd), FALSE)
        return own ^ sum(x & 1 for x in inputs) % 2


def children_in(gates: dict[int, Gate]) -> Callable[[int], list[int]]:
    return lambda node: [x >> 1 for x in gates[node].inputs] if node in gates else []


def joined(logic: Logic, root: int) -> dict[int, Gate]:
    """Give the gates under a node, each before its inputs, with nested ORs joined."""
    below = children_in(logic.gates)
    order = [node for node in postorder([root], below) if node in logic.gates]
    uses = Counter(child for node in order for child in below(node))

    def nested(literal: int) -> Sequence[int]:
        gate = None if literal & 1 else logic.gates.get(literal >> 1)
        is_nested = gate and gate.kind == "or" and uses[literal >> 1] == 1
        return gate.inputs if gate and is_nested else ()

    gates, wanted = {}, {root}
    for node in reversed(order):
        if node in wanted:
            gate = logic.gates[node]
            if gate.kind == "or" and any(map(nested, gate.inputs)):
                flat = (x for x in postorder(gate.inputs, nested) if not nested(x))
                gate = gate._replace(inputs=tuple(flat))
            gates[node] = gate
            wanted.update(x >> 1 for x in gate.inputs)
    return gates


def modular(logic: Logic, root: int) -> tuple[dict[int, Gate], set[int]]:
    """Give the gates under a node, and the modules: those that share no event with the rest.

    A gate's inputs that nothing else uses become a module together.
    """
    gates = joined(logic, root)
    modules = _modules(gates, root)
    uses = Counter(x >> 1 for gate in gates.values() for x in gate.inputs)
    fresh = logic.events + len(logic.gates)
    for node, gate in list(gates.items()):
        own = {
            x
            for x in gate.inputs
            if uses[x >> 1] == 1 and (x >> 1 in modules or x >> 1 not in gates)
        }
        if gate.kind == "or" and 1 < len(own) < len(gate.inputs):
            fresh += 1
            first = next(x for x in gate.inputs if x in own)
            gates[fresh] = Gate("or", tuple(x for x in gate.inputs if x in own))
            rest = (
                2 * fresh if x == first else x for x in gate.inputs if x == first or x not in own
            )
            gates[node] = gate._replace(inputs=tuple(rest))
            modules.add(fresh)
    return gates, modules


def _modules(gates: dict[int, Gate], root: int) -> set[int]:
    """Dutuit and Rauzy's test: all visits to a module's descendants fall within its own."""
    below, first, last, left = children_in(gates), {root: 0}, {root: 0}, {}
    stack, clock = [(root, iter(below(root)))], 0
    while stack:
        clock += 1
        node, rest = stack[-1]
        if (child := next(rest, None)) is None:
            left[node] = last[node] = clock
            stack.pop()
            continue
        if child not in first:
            first[child] = clock
            stack.append((child, iter(below(child))))
        last[child] = clock
    modules = set()
    for node in left:
        if node in gates:
            earliest = min(first[child] for child in below(node))
            latest = max(last[child] for child in below(node))
            if first[node] < earliest and latest < left[node]:
                modules.add(node)
            first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return modules
