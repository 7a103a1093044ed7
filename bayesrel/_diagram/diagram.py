"""One Boolean function, compiled once and evaluated for any probabilities."""

from functools import cached_property

import numpy as np

from bayesrel._diagram import kernels
from bayesrel._diagram.building import Builder
from bayesrel._diagram.logic import Logic, children_in, modular, postorder
from bayesrel._diagram.simplifying import simplified
from bayesrel._numerics.logs import Floats, floats

#: Above this share of the probability, subtracting an event's part would lose digits.
_MOSTLY = 0.999
#: The most nodes times draws that NumPy is given to hold at once.
_CELLS = 20_000_000


class Diagram:
    """A diagram for each module, negated so that it is false while no event has occurred.

    `chances` have the shape (2, len(events), draws): each probability, then its complement.
    """

    def __init__(self, logic: Logic, literal: int) -> None:
        stated = postorder([literal >> 1], children_in(logic.gates))
        #: The basic events that it is stated in, from 0.
        self.events = [node - 1 for node in stated if node and node not in logic.gates]
        logic, literal = simplified(logic, literal)
        gates, modules = modular(logic, literal >> 1)
        order = list(postorder([literal >> 1], children_in(gates)))
        variables = {event + 1: index for index, event in enumerate(self.events)}
        builder, negated, parts = Builder(gates, modules), set(), []
        for module in (node for node in order if node in modules):
            leaves, rows = builder.build(module)
            if leaves:
                flipped = np.array([leaf in negated for leaf in leaves])[rows[:, 0]]
                rows[flipped, 1:] = rows[flipped, :0:-1]
            node = len(rows) + 1
            while node > 1:
                node = rows[node - 2, 2]
            if node:
                negated.add(module)
                rows[:, 1:] ^= rows[:, 1:] < 2
            rows[:, 0] = np.array([variables[leaf] for leaf in leaves] or [0])[rows[:, 0]]
            variables[module] = len(variables)
            parts.append(rows)
        # An event or a constant alone is a module of one node.
        parts = parts or [
            np.array([[variables.get(literal >> 1, 0), literal > 1, 0]], dtype=np.int32)
        ]
        self.nodes = np.ascontiguousarray(np.concatenate(parts))
        self.starts = np.cumsum([0, *map(len, parts)])
        #: Whether the function is the opposite of its last module.
        self.is_negated = bool(literal & 1) != (literal >> 1 in negated)

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def _program(self) -> tuple[np.ndarray, int]:
        return kernels.compiled(kernels.reused_slots)(self.nodes, self.starts)

    @cached_property
    def _levels(self) -> list[list[int]]:
        return kernels.levels_of(self.nodes, self.starts)

    def chance(self, chances: Floats) -> Floats:
        """Give the probability and its complement, in the shape (2, draws)."""
        given, draws = np.ascontiguousarray(chances), chances.shape[2]
        cells, levels = len(self) * draws, len(self.events) + len(self.starts)
        if cells < _CELLS and not kernels.is_worth_compiling(
            kernels.probabilities, cells / 100 + 8 * levels
        ):
            found = kernels.probabilities_by_level(self.nodes, self._levels, given)
        else:
            (program, slots), lanes = self._program, min(kernels.LANES, draws)
            found = kernels.compiled(kernels.probabilities)(
                program, self.starts, slots, given, lanes
            )
        return found[::-1] if self.is_negated else found

    def conditioned(self, chances: Floats) -> tuple[Floats, Floats, Floats]:
        """Give Birnbaum's measure, P(top | event) and P(top | not event), each (events, draws)."""
        cost = 6 * (len(self) + len(self.events)) * chances.shape[2]
        slopes = kernels.quickest(kernels.slopes, cost)(
            self.nodes, self.starts, np.ascontiguousarray(chances)
        )
        slopes, total = -slopes if self.is_negated else slopes, self.chance(chances)[0]
        found = floats([total + chances[1] * slopes, total - chances[0] * slopes])
        sides, events, draws = np.nonzero(found < total * (1 - _MOSTLY))
        step = max(2_000_000 // max(len(self.events), 1), 1)
        for start in range(0, len(draws), step):
            side, event, draw = (x[start : start + step] for x in (sides, events, draws))
            forced = chances[:, :, draw]
            forced[:, event, np.arange(len(draw))] = 1 - side, side
            found[side, event, draw] = self.chance(forced)[0]
        return slopes + 0.0, np.minimum(found[0], 1), np.minimum(found[1], 1)
