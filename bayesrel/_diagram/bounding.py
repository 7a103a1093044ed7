"""Guaranteed bounds on a probability whose decision diagram is too large.

Each gate's diagram is cut down to its most probable nodes, and what is cut off is "unknown". For
any logic, the probability lies between that of "true" and that of "true or unknown". The width
grows until the bounds meet or the work runs out.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayesrel._diagram.kernels import compiled
from bayesrel._diagram.levels import MAX_NODES, UNKNOWN, Levels
from bayesrel._diagram.logic import Gate, Logic, children_in, modular, postorder
from bayesrel._diagram.operations import Attempt, FullError, module_of
from bayesrel._diagram.ordering import Children, Order, candidates
from bayesrel._diagram.simplifying import simplified
from bayesrel._numerics.logs import Floats, floats

#: Nodes that may be visited in all.
MAX_WORK = 240_000_000
#: Bounds with a relative gap of _CLOSE are done. Within a factor of _FAIR, they get less work.
_CLOSE, _FAIR = 1e-4, 1.25
_NARROWEST, _GROWTH = 16, 4
#: More than the rounding of any sum of positive terms here.
_ROUNDING = 1e-10


def _measured(rows: np.ndarray, leaves: Floats) -> Floats:
    """Give the least and the most probability of a diagram, and then those of its complement.

    `leaves` has a row of the same four for each level's variable.
    """
    values = np.empty((len(rows), 4))
    for k in range(4):
        values[0, k], values[1, k], values[UNKNOWN, k] = k // 2, 1 - k // 2, k % 2
    for node in range(3, len(rows)):
        own, high, low = leaves[rows[node, 0]], values[rows[node, 1]], values[rows[node, 2]]
        for k in range(4):
            # It is linear in the variable's probability, so it is extreme at an end.
            ends = own[0] * high[k] + own[3] * low[k], own[1] * high[k] + own[2] * low[k]
            values[node, k] = max(ends) if k % 2 else min(ends)
    return values[-1, :]


@dataclass
class _Work:
    report: Callable[[int], None]
    done: int = 0


def _bounded(
    gates: dict[int, Gate],
    children: Children,
    order: Order,
    leaves: Floats,
    width: int,
    work: _Work,
) -> Floats:
    attempt = Attempt(Levels(leaves[:, :2].mean(axis=1), width), gates, children, order)
    while attempt.function is None:
        work.done += attempt.advance()
        work.report(min(work.done, MAX_WORK))
        if work.done > MAX_WORK:
            raise FullError(work.done)
    return compiled(_measured)(attempt.function, leaves).copy()


def _gap(own: Floats) -> float:
    return float(min(own[1] - own[0], own[3] - own[2]))


def bounds(
    logic: Logic, literal: int, chances: Floats, report: Callable[[int], None] = lambda _: None
) -> tuple[float, float]:
    """Give the least and the most that a literal's probability can be.

    `chances` has the shape (2, events): each probability, then its complement. `report` is told the
    work so far, which ends at MAX_WORK or sooner.
    """
    logic, literal = simplified(logic, literal)
    gates, modules = modular(logic, root := literal >> 1)
    known = {0: floats([0, 0, 1, 1]), **dict(enumerate(np.repeat(chances.T, 2, axis=1), 1))}
    known |= {module: floats([0, 1, 0, 1]) for module in modules}
    inner_first = (node for node in postorder([root], children_in(gates)) if node in modules)
    parts = {module: module_of(gates, modules, module) for module in inner_first}
    orders = {module: list(dict.fromkeys(candidates(own))) for module, own in parts.items()}
    work, width, side = _Work(report), _NARROWEST, 2 * (literal & 1)
    with suppress(FullError, MemoryError):
        while _gap(known[root]) > _CLOSE * min(known[root][::2]) and width < MAX_NODES:
            before = work.done
            for module, children in parts.items():
                gaps = {}
                for order in orders[module]:
                    if not _gap(was := known[module]):
                        break
                    leaves = floats([known[x] for x in order])
                    own = _bounded(gates, children, order, leaves, width, work)
                    known[module] = np.where([1, 0, 1, 0], np.fmax(was, own), np.fmin(was, own))
                    gaps[order] = _gap(own)
                # Each round leaves the worse half of the orders behind.
                orders[module] = sorted(gaps, key=gaps.__getitem__)[: (len(gaps) + 1) // 2]
            is_fair = known[root][side + 1] <= _FAIR * known[root][side]
            if work.done + 2 * (work.done - before) > MAX_WORK / (4 if is_fair else 1):
                break
            width *= _GROWTH
    lower, upper = known[root][side : side + 2].tolist()
    return lower * (1 - _ROUNDING), min(upper * (1 + _ROUNDING), 1.0)
