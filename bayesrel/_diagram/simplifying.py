"""Rewritings that keep a function as it is, and give it fewer variables and smaller gates.

They are the factoring and grouping of Reay and Andrews' Faunet reduction, with absorption.
"""

from collections import Counter, defaultdict
from collections.abc import Container

from bayesrel._diagram.logic import Gate, Logic, joined

_ROUNDS, _DEEPEST = 2, 20


def _terms(logic: Logic, literal: int) -> tuple[int, ...]:
    """Give the negated inputs of an AND. Anything else is an AND of itself alone."""
    gate = logic.gates.get(literal >> 1) if literal & 1 else None
    return gate.inputs if gate and gate.kind == "or" else (literal ^ 1,)


def _factored(logic: Logic, inputs: list[int], free: Container[int], depth: int = 0) -> int:
    """Make an OR, with (a and b) or (a and c) as a and (b or c), and a or (a and b) as a.

    Only the `free` inputs are taken apart: others are needed whole elsewhere.
    """
    found, terms = {x: x for x in inputs}, {x: _terms(logic, x) for x in inputs if x & 1}
    holders: dict[int, list[int]] = defaultdict(list)
    for x, own in terms.items():
        if len(own) > 1 and any(y ^ 1 in found for y in own):
            del found[x]
        elif len(own) > 1 and x in free and depth < _DEEPEST:
            for y in own:
                holders[y].append(x)
    for candidates in sorted(holders.values(), key=len, reverse=True):
        if len(sharing := [x for x in candidates if found.get(x) == x]) < 2:
            continue
        common = set.intersection(*(set(terms[x]) for x in sharing))
        rests = [logic.any_of(y for y in terms[x] if y not in common) ^ 1 for x in sharing]
        rest = _factored(logic, rests, set(rests), depth + 1)
        for x in sharing[1:]:
            del found[x]
        shared = (y for y in terms[sharing[0]] if y in common)
        found[sharing[0]] = logic.any_of([*shared, rest ^ 1]) ^ 1
    return logic.any_of(found.values())


def _inseparable(gates: dict[int, Gate]) -> dict[int, list[int]]:
    """Map each input to its group, if they only ever stand together, in the same several ORs."""
    places: dict[int, list[int]] = defaultdict(list)
    for node, gate in gates.items():
        for x in gate.inputs:
            places[x].append(node)
    apart = {x for gate in gates.values() if gate.kind != "or" for x in gate.inputs}
    together: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for x, own in places.items():
        if len(own) > 1 and x not in apart and x ^ 1 not in places:
            together[tuple(own)].append(x)
    return {x: own for own in together.values() if len(own) > 1 for x in own}


def _round(old: Logic, root: int) -> tuple[Logic, int]:
    gates, new = joined(old, root >> 1), Logic(old.events)
    uses = Counter(x >> 1 for gate in gates.values() for x in gate.inputs)
    inseparable, known, groups = _inseparable(gates), dict[int, int](), dict[int, int]()

    def renamed(x: int) -> int:
        return known[x >> 1] ^ (x & 1) if x >> 1 in known else x

    for node, gate in reversed(gates.items()):
        for x in (x for x in gate.inputs if x in inseparable and x not in groups):
            groups |= dict.fromkeys(inseparable[x], new.any_of(map(renamed, inseparable[x])))
        inputs = [groups[x] if x in groups else renamed(x) for x in gate.inputs]
        if gate.kind == "or":
            free = {y for x, y in zip(gate.inputs, inputs, strict=True) if uses[x >> 1] == 1}
            known[node] = _factored(new, inputs, free)
        else:
            known[node] = (
                new.parity(inputs) if gate.kind == "xor" else new.at_least(gate.least, inputs)
            )
    return new, renamed(root)


def simplified(logic: Logic, literal: int) -> tuple[Logic, int]:
    """Give the same function of the same events, in a simpler circuit of its own."""
    for _ in range(_ROUNDS):
        logic, literal = _round(logic, literal)
    return logic, literal
