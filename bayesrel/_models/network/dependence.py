"""Bounds that hold however the basic events depend on each other.

They are Frechet's for AND and OR and Rueger's for "at least". They cannot be narrowed if no event
occurs twice under the gate, and are safe but wider otherwise.
"""

from collections.abc import Callable

import numpy as np

from bayesrel._diagram.logic import Logic, children_in, postorder
from bayesrel._numerics.logs import Floats, floats


def _most(chances: Floats, least: int) -> float:
    """Give the largest probability that at least `least` of the events occur."""
    sums = np.cumsum(np.sort(chances))[len(chances) - least :]
    return min(float((sums / np.arange(1, least + 1)).min()), 1.0)


def _fewest(chances: Floats, least: int) -> float:
    """Give the smallest probability that at least `least` of the events occur."""
    sums = np.cumsum(np.sort(chances)[::-1])[least - 1 :] - (least - 1)
    return max(float((sums / np.arange(1, len(sums) + 1)).max()), 0.0)


def bounds(logic: Logic, literal: int, chance: Callable[[int], tuple[float, float]]) -> Floats:
    """Bound a literal's probability. `chance` gives an event's probability and its complement."""
    #: For each node, the two bounds of its probability and then those of its complement.
    known = {0: floats([0, 0, 1, 1])}

    def of(x: int) -> Floats:
        return np.roll(known[x >> 1], 2 * (x & 1))

    for node in postorder([literal >> 1], children_in(logic.gates)):
        if (gate := logic.gates.get(node)) is None:
            known.setdefault(node, np.repeat(chance(node - 1), 2) if node else known[0])
            continue
        rows = floats(list(map(of, gate.inputs)))
        if gate.kind == "xor":
            low, high = rows[0, :2]
            for least, most in rows[1:, :2]:
                low, high = max(low - most, least - high, 0), min(high + most, 2 - low - least, 1)
            known[node] = floats([low, high, 1 - high, 1 - low])
        else:
            k, rest = gate.least, len(rows) - gate.least + 1
            own = _fewest(rows[:, 0], k), _most(rows[:, 1], k)
            known[node] = floats([*own, _fewest(rows[:, 2], rest), _most(rows[:, 3], rest)])
    return of(literal)[:2]
