"""Minimal cut sets: the least sets of events that bring the function about while no other occurs.

They are held as a zero-suppressed diagram (Rauzy, 1993), so they are counted, and the most
probable found, without being listed. Node 0 is no set, and node 1 the empty set.
"""

import heapq
import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from bayesrel._diagram.building import TooLargeError
from bayesrel._diagram.diagram import Diagram
from bayesrel._diagram.kernels import quickest
from bayesrel._numerics.logs import Floats

MAX_STEPS = 40_000_000


@register_jitable  # type: ignore[untyped-decorator]
def _made(sets: Any, known: Any, variable: int, high: int, low: int) -> int:
    if high == 0:
        return low
    key = (variable, high, low)
    if key not in known:
        known[key] = len(sets)
        sets.append(key)
    return int(known[key])


@register_jitable  # type: ignore[untyped-decorator]
def _looked_up(memo: Any, pending: Any, first: int, second: int) -> int:
    """Give a known result of `_without`, or put the pair on the stack and give -1."""
    if first < 0:
        return -1
    if second == 1 or first == 0 or first == second:
        return 0
    if second == 0 or first == 1:
        return first
    key = first << 32 | second
    if key in memo:
        return int(memo[key])
    pending.append(key)
    return -1


@register_jitable  # type: ignore[untyped-decorator]
def _without(sets: Any, known: Any, memo: Any, depth: np.ndarray, first: int, second: int) -> int:
    """Give the sets of one family that contain no set of another, or -1 past the limit."""
    pending = [np.int64(0)]
    _looked_up(memo, pending, first, second)
    while len(pending) > 1 and len(memo) < MAX_STEPS:
        key, waiting = pending[-1], len(pending)
        f, g = key >> 32, key & 0xFFFFFFFF
        (v, f1, f0), (w, g1, g0) = sets[f], sets[g]
        if depth[v] > depth[w]:
            high, low = 0, _looked_up(memo, pending, f, g0)
        else:
            rest = g0 if v == w else g
            high = _looked_up(memo, pending, f1, g1) if v == w else f1
            high = _looked_up(memo, pending, high, rest)
            low = _looked_up(memo, pending, f0, rest)
        if len(pending) == waiting:
            memo[key] = _made(sets, known, v, high, low)
            pending.pop()
    return int(_looked_up(memo, pending, first, second))


def _minimal(nodes: np.ndarray, starts: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the nodes (variable, with, without) and each module's root; no roots past the limit."""
    sets = [(np.int64(0), np.int64(x), np.int64(x)) for x in range(2)]
    # Their first entries are never looked up, and tell Numba their types.
    known, memo = {sets[0]: np.int64(0)}, {np.int64(0): np.int64(0)}
    roots, depth = np.zeros(len(starts) - 1, np.int64), np.zeros(count, np.int64)
    for module in range(len(roots)):
        first, own = starts[module], [np.int64(0), np.int64(1)]
        # Nodes come level by level from the bottom, so their order ranks the variables.
        for row in range(first, starts[module + 1]):
            depth[nodes[row, 0]] = -row if nodes[row, 1] != nodes[row, 2] else depth[nodes[row, 0]]
        for row in range(first, starts[module + 1]):
            low = own[nodes[row, 2]]
            kept = _without(sets, known, memo, depth, own[nodes[row, 1]], low)
            if kept < 0:
                return np.zeros((0, 3), np.int64), roots[:0]
            own.append(_made(sets, known, np.int64(nodes[row, 0]), kept, low))
        roots[module] = own[-1]
    table = np.empty((len(sets), 3), np.int64)
    for index, (v, high, low) in enumerate(sets):
        table[index, 0], table[index, 1], table[index, 2] = v, high, low
    return table, roots


def _measured(sets: np.ndarray, roots: np.ndarray, logs: Floats) -> tuple[Floats, Floats]:
    """Give each node's number of sets, and the log probability of its most probable set."""
    counts, best = np.zeros(len(sets)), np.full(len(sets), -np.inf)
    counts[1], best[1] = 1, 0
    for node in range(2, len(sets)):
        v, high, low = sets[node, 0], sets[node, 1], sets[node, 2]
        ways, own = 1.0, logs[v] if v < len(logs) else best[roots[v - len(logs)]]
        if v >= len(logs):
            ways = counts[roots[v - len(logs)]]
        counts[node] = ways * counts[high] + counts[low]
        best[node] = max(own + best[high], best[low])
    return counts, best


def minimal_cut_sets(
    diagram: Diagram, chances: Floats, wanted: int
) -> tuple[float, list[list[int]]]:
    """Count the minimal cut sets, and list the `wanted` most probable by their events' numbers."""
    if diagram.is_negated:
        return 1, [[]]
    events = len(diagram.events)
    sets, roots = quickest(_minimal, len(diagram) ** 1.5 * 10)(
        diagram.nodes, diagram.starts, events + len(diagram.starts)
    )
    if not len(roots):
        raise TooLargeError
    # An event that cannot occur ranks last, but its sets still count.
    logs = np.log(np.maximum(chances, 1e-320))
    counts, best = quickest(_measured, 3 * len(sets))(sets, roots, logs)

    # Each entry is a set so far, with the nodes from which it is yet to be completed.
    heap: list[Any] = [(-best[roots[-1]], 0, (), (roots[-1], None))] if roots[-1] else []
    found: list[list[int]] = []
    pushed = 0
    while heap and len(found) < wanted:
        cost, _, chosen, rest = heapq.heappop(heap)
        while rest:
            node, rest = rest
            if node == 1:
                continue
            v, high, low = sets[node].tolist()
            taken = (chosen, v), (high, rest), logs[v] + best[high] if v < events else math.nan
            if v >= events:
                module = roots[v - events]
                taken = chosen, (module, (high, rest)), best[module] + best[high]
            better, worse = taken, (chosen, (low, rest), best[low])
            if worse[2] > better[2]:
                better, worse = worse, better
            if worse[2] > -math.inf:
                pushed += 1
                heapq.heappush(heap, (cost + better[2] - worse[2], pushed, *worse[:2]))
            chosen, rest = better[:2]
        found.append([])
        while chosen:
            chosen, v = chosen
            found[-1].append(diagram.events[v])
    return float(counts[roots[-1]]), found
