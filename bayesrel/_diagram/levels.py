"""An engine for large diagrams, which combines two of them level by level (Ochi and others, 1993).

Its tables each hold one level, so they stay in the processor's cache, and it can stop at any size.
It can also keep only the most probable nodes of each level. The ways to the others then end in a
third leaf, "unknown", and wherever the diagram still says true or false, that is right.

A diagram has rows (level, high, low): its three leaves, then children first and the root last.
"""

import math

import numpy as np

from bayesrel._diagram.kernels import compiled
from bayesrel._diagram.operations import FullError, Operation
from bayesrel._numerics.logs import Floats

#: The most nodes that one operation may visit. Each takes about 70 bytes.
MAX_NODES = 1 << 24
UNKNOWN, _BOTTOM, _BANDS = 2, 2**30, 1_400
_LEAVES = np.array([[_BOTTOM, x, x] for x in range(3)], np.int32)
#: An operator's leaf for each pair of false, true, unknown and "not a leaf yet"; -1 goes on.
_OR = np.array([[0, 1, 2, -1], [1, 1, 1, 1], [2, 1, 2, -1], [-1, 1, -1, -1]])
_AND = np.array([[0, 0, 0, 0], [0, 1, 2, -1], [0, 2, 2, -1], [0, -1, -1, -1]])
_XOR = np.array([[0, 1, 2, -1], [1, 0, 2, -1], [2, 2, 2, 2], [-1, -1, 2, -1]])
_RULES = {"or": _OR, "and": _AND, "xor": _XOR}


def _applied(
    f: np.ndarray, g: np.ndarray, rule: np.ndarray, p: Floats, width: int, limit: int
) -> tuple[np.ndarray, np.ndarray]:
    """Combine two diagrams into each node's children, top down, and each level's first node.

    `p` has each level's probability. Past `limit` nodes it stops, and the last first is 0.
    """
    most = 2 * min(width * len(p), len(f) * len(g), limit) + 10
    # Edge 2n + side leaves node n, and edge 0 leads to the root. Those to one level are a list.
    pairs, masses = np.empty((most, 2), np.int32), np.empty(most)
    ends, following = np.empty(most, np.int32), np.empty(most, np.int32)
    heads, counts = np.full(len(p), -1, np.int32), np.zeros(len(p), np.int64)
    firsts, made = np.zeros(len(p) + 1, np.int64), 3
    pairs[0, 0], pairs[0, 1], masses[0], following[0] = len(f) - 1, len(g) - 1, 1.0, -1
    heads[0], counts[0] = 0, 1
    for level in range(len(p)):
        firsts[level] = made
        if not counts[level]:
            continue
        size = 4
        while size < 2 * counts[level]:
            size *= 2
        table, distinct = np.full(size, -1, np.int32), 0
        found, totals = np.empty(counts[level], np.int32), np.zeros(counts[level])
        edge = heads[level]
        while edge >= 0:
            a, b = pairs[edge, 0], pairs[edge, 1]
            slot = (a * 0x9E3779B1 + b * 0x85EBCA77) >> 15 & (size - 1)
            while table[slot] >= 0 and (
                pairs[found[table[slot]], 0] != a or pairs[found[table[slot]], 1] != b
            ):
                slot = (slot + 1) & (size - 1)
            if table[slot] < 0:
                table[slot], found[distinct] = distinct, edge
                distinct += 1
            ends[edge] = table[slot]
            totals[table[slot]] += masses[edge]
            edge = following[edge]
        # The most probable are found by a histogram of the log probability.
        bands = np.zeros(distinct, np.int32)
        tally = np.zeros(_BANDS if distinct > width else 1, np.int32)
        for index in range(distinct if distinct > width else 0):
            bands[index] = min(int(-2 * math.log(min(totals[index] + 1e-300, 1.0))), _BANDS - 1)
            tally[bands[index]] += 1
        last, room = 0, width
        while distinct > width and tally[last] < room:
            last, room = last + 1, room - tally[last]
        if made + min(distinct, width) > limit + 3:
            return ends, firsts
        nodes = np.full(distinct, UNKNOWN, np.int32)
        for index in range(distinct):
            if bands[index] > last or (bands[index] == last and not room):
                continue
            room -= bands[index] == last
            nodes[index], a, b = made, pairs[found[index], 0], pairs[found[index], 1]
            for side in range(2):
                x = f[a, 1 + side] if f[a, 0] == level else a
                y = g[b, 1 + side] if g[b, 0] == level else b
                edge = 2 * made + side
                ends[edge] = rule[min(x, 3), min(y, 3)]
                if ends[edge] < 0:
                    below, pairs[edge, 0], pairs[edge, 1] = min(f[x, 0], g[y, 0]), x, y
                    masses[edge] = totals[index] * (1 - p[level] if side else p[level])
                    following[edge], heads[below] = heads[below], edge
                    counts[below] += 1
            made += 1
        edge = heads[level]
        while edge >= 0:
            ends[edge], edge = nodes[ends[edge]], following[edge]
    firsts[-1] = made
    return ends, firsts


def _reduced(edges: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Merge equal nodes, which are numbered from the top down. `firsts` starts each level."""
    rows, names, count = np.empty((len(edges) + 1, 3), np.int32), np.empty(len(edges), np.int32), 3
    for leaf in range(3):
        rows[leaf, 0], rows[leaf, 1], rows[leaf, 2], names[leaf] = _BOTTOM, leaf, leaf, leaf
    for level in range(len(firsts) - 2, -1, -1):
        if firsts[level + 1] == firsts[level]:
            continue
        size = 4
        while size < 2 * (firsts[level + 1] - firsts[level]):
            size *= 2
        table = np.zeros(size, np.int32)
        for node in range(firsts[level], firsts[level + 1]):
            high, low = names[edges[node, 0]], names[edges[node, 1]]
            slot = (high * 0x9E3779B1 + low * 0x85EBCA77) >> 15 & (size - 1)
            while table[slot] and (rows[table[slot], 1] != high or rows[table[slot], 2] != low):
                slot = (slot + 1) & (size - 1)
            if high != low and not table[slot]:
                rows[count, 0], rows[count, 1], rows[count, 2] = level, high, low
                table[slot], count = count, count + 1
            names[node] = high if high == low else table[slot]
    if names[3] < 3:
        rows[3, 0], rows[3, 1], rows[3, 2], count = 0, names[3], names[3], 4
    return rows[:count]


class Levels:
    """The breadth-first engine. Its `chances`, one a level, choose the nodes that `width` keeps."""

    handicap = 3

    def __init__(self, chances: Floats, width: int = MAX_NODES) -> None:
        self._chances, self._width = chances, width

    @staticmethod
    def _alone(level: int, high: int, low: int) -> np.ndarray:
        return np.append(_LEAVES, np.array([[level, high, low]], np.int32), axis=0)

    def variable(self, level: int) -> np.ndarray:
        return self._alone(level, 1, 0)

    def constant(self, truth: bool) -> np.ndarray:
        return self._alone(0, truth, truth)

    def negated(self, function: np.ndarray) -> np.ndarray:
        rows = function.copy()
        rows[3:, 1:] ^= rows[3:, 1:] < 2
        return rows

    def rank(self, function: np.ndarray) -> int:
        return len(function)

    def applied(self, operation: Operation, allowance: int) -> tuple[np.ndarray | None, int]:
        if operation[0] == "ite":
            both, cost = self.applied(("and", *operation[1:3]), allowance)
            if both is None:
                return None, cost
            rows, more = self.applied(("or", both, operation[3]), allowance)
            return rows, cost + more
        (kind, f, g), limit = operation, min(allowance, MAX_NODES)
        edges, firsts = compiled(_applied)(f, g, _RULES[kind], self._chances, self._width, limit)
        if not (made := int(firsts[-1])):
            if limit == MAX_NODES:
                raise FullError(limit)
            return None, limit
        rows = compiled(_reduced)(edges[: 2 * made].reshape(-1, 2), firsts)
        return rows.copy(), made + len(self._chances) // 16


def exported(function: np.ndarray) -> np.ndarray:
    """Renumber from 2 the nodes of a diagram in which nothing is unknown."""
    rows = function[3:]
    rows[:, 1:] -= rows[:, 1:] > UNKNOWN
    return rows
