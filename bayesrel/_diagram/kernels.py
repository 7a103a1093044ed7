"""Loops over a diagram's nodes, which Numba compiles once there is enough work for them.

`nodes` has a row (variable, high, low) for each node of each module, children first. A module's
nodes are numbered from 2, and lie between two of `starts`. Variables are the basic events and then
the modules. Every sum has positive terms only, so small probabilities keep all their digits.
"""

from collections import Counter
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from bayesrel._compile_cache import guard_compile_cache
from bayesrel._numerics.logs import Floats

#: Draws that are evaluated side by side.
LANES = 16
#: Above this, one minus a probability is worked out by a pass of its own.
_NEAR_ONE = 0.99
#: Microseconds that a loop may run for uncompiled: about what loading it from Numba's cache takes.
_PATIENCE = 500_000
_spent = Counter[Callable[..., Any]]()


def is_worth_compiling(function: Callable[..., Any], microseconds: float) -> bool:
    """Add this work to the function's account, and say whether compiling would now pay."""
    _spent[function] += round(microseconds)
    return _spent[function] > _PATIENCE


def quickest[F: Callable[..., Any]](function: F, microseconds: float) -> F:
    """Give the function as it is for a little work, and else compiled. Both give the same bits."""
    return compiled(function) if is_worth_compiling(function, microseconds) else function


def compiled[F: Callable[..., Any]](function: F) -> F:
    return _compiled(function)  # type: ignore[no-any-return]


@cache
def _compiled(function: Callable[..., Any]) -> Any:
    import numba

    guard_compile_cache()
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:
        # There is no folder that the cache may be written to.
        return numba.njit(function, nogil=True, error_model="numpy")


def reused_slots(nodes: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, int]:
    """Give rows (variable, high, low, own) in which a node's slot is freed after its last use.

    That keeps the values of a large diagram in the processor's cache.
    """
    program, most = np.empty((len(nodes), 4), np.int32), 3
    for module in range(len(starts) - 1):
        first, count = starts[module], starts[module + 1] - starts[module]
        last, slots = np.full(count + 2, -1, np.int32), np.arange(count + 2).astype(np.int32)
        for row in range(count):
            last[nodes[first + row, 1]] = last[nodes[first + row, 2]] = row
        free, spare, used = np.empty(count, np.int32), 0, 2
        for row in range(count):
            if spare:
                spare -= 1
                slots[row + 2] = free[spare]
            else:
                slots[row + 2] = used
                used += 1
            program[first + row, 0], program[first + row, 3] = nodes[first + row, 0], slots[row + 2]
            for side in range(1, 3):
                child = nodes[first + row, side]
                program[first + row, side] = slots[child]
                if child > 1 and last[child] == row:
                    free[spare], last[child] = slots[child], -1
                    spare += 1
        most = max(most, used)
    return program, most


def levels_of(nodes: np.ndarray, starts: np.ndarray) -> list[list[int]]:
    """List for each module the rows at which its variable changes, with its first and its end."""
    edges = np.union1d(np.flatnonzero(np.diff(nodes[:, 0])) + 1, starts)
    return [edges[a : b + 1].tolist() for a, b in pairwise(np.searchsorted(edges, starts))]


def probabilities_by_level(nodes: np.ndarray, levels: list[list[int]], chances: Floats) -> Floats:
    """Do what `probabilities` does, to the last bit, with NumPy alone."""
    rest = np.zeros((len(levels), chances.shape[2]))
    p, q = np.concatenate([chances[0], rest]), np.concatenate([chances[1], 1 + rest])
    for own, edges in enumerate(levels, chances.shape[1]):
        shift = 2 - edges[0]
        work = np.empty((edges[-1] + shift, chances.shape[2]))
        for side in range(2):
            work[0], work[1] = side, 1 - side
            for a, b in pairwise(edges):
                v, high, low = nodes[a, 0], nodes[a:b, 1], nodes[a:b, 2]
                work[a + shift : b + shift] = p[v] * work[high] + q[v] * work[low]
            if side == 0:
                p[own], q[own] = work[-1], 1 - work[-1]
                if not (is_near_one := p[own] > _NEAR_ONE).any():
                    break
            else:
                q[own, is_near_one] = work[-1, is_near_one]
                p[own, is_near_one] = 1 - q[own, is_near_one]
    return np.array([p[-1], q[-1]])


def probabilities(
    program: np.ndarray, starts: np.ndarray, slots: int, chances: Floats, lanes: int
) -> Floats:
    """Give the last module's probability and complement, (2, draws), from the events'."""
    _, events, draws = chances.shape
    count = events + len(starts) - 1
    p, q = np.zeros((count, lanes)), np.ones((count, lanes))
    work, found = np.empty((slots, lanes)), np.empty((2, draws))
    for start in range(0, draws, lanes):
        width = min(lanes, draws - start)
        for event in range(events):
            for lane in range(width):
                p[event, lane] = chances[0, event, start + lane]
                q[event, lane] = chances[1, event, start + lane]
        for module in range(len(starts) - 1):
            own, root = events + module, program[starts[module + 1] - 1, 3]
            for side in range(2):
                for lane in range(lanes):
                    work[0, lane], work[1, lane] = side, 1 - side
                for row in range(starts[module], starts[module + 1]):
                    v, high, low = program[row, 0], program[row, 1], program[row, 2]
                    a, b, x, y, out = p[v], q[v], work[high], work[low], work[program[row, 3]]
                    for lane in range(len(out)):
                        out[lane] = a[lane] * x[lane] + b[lane] * y[lane]
                is_near_one = False
                for lane in range(lanes):
                    if side == 0:
                        p[own, lane], q[own, lane] = work[root, lane], 1 - work[root, lane]
                    elif p[own, lane] > _NEAR_ONE:
                        p[own, lane], q[own, lane] = 1 - work[root, lane], work[root, lane]
                    is_near_one |= p[own, lane] > _NEAR_ONE
                if not is_near_one:
                    break
        for lane in range(width):
            found[0, start + lane], found[1, start + lane] = p[-1, lane], q[-1, lane]
    return found


def slopes(nodes: np.ndarray, starts: np.ndarray, chances: Floats) -> Floats:
    """Differentiate the last module's probability by each event's, in the shape (events, draws)."""
    _, events, draws = chances.shape
    modules = len(starts) - 1
    p, q = np.empty(events + modules), np.empty(events + modules)
    true, false = np.empty(len(nodes) + 2 * modules), np.empty(len(nodes) + 2 * modules)
    found = np.empty((events, draws))
    for draw in range(draws):
        for event in range(events):
            p[event], q[event] = chances[0, event, draw], chances[1, event, draw]
        for module in range(modules):
            base = starts[module] + 2 * module
            true[base], true[base + 1], false[base], false[base + 1] = 0, 1, 1, 0
            for row in range(starts[module], starts[module + 1]):
                v, high, low = nodes[row, 0], base + nodes[row, 1], base + nodes[row, 2]
                own = row + 2 * module + 2
                true[own] = p[events + module] = p[v] * true[high] + q[v] * true[low]
                false[own] = q[events + module] = p[v] * false[high] + q[v] * false[low]
        reach, slope = np.zeros(len(true)), np.zeros(len(p))
        slope[-1] = 1
        for module in range(modules - 1, -1, -1):
            base = starts[module] + 2 * module
            reach[starts[module + 1] + 2 * module + 1] = slope[events + module]
            for row in range(starts[module + 1] - 1, starts[module] - 1, -1):
                v, high, low = nodes[row, 0], base + nodes[row, 1], base + nodes[row, 2]
                own = row + 2 * module + 2
                # From whichever side has the smaller numbers to subtract.
                step = true[high] - true[low] if true[own] < 0.5 else false[low] - false[high]
                slope[v] += reach[own] * step
                reach[high] += reach[own] * p[v]
                reach[low] += reach[own] * q[v]
        for event in range(events):
            found[event, draw] = slope[event]
    return found
