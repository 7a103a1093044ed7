"""The network's logic, and a diagram for each thing that is asked about it."""

from functools import cached_property

from bayesrel._diagram.building import MAX_WORK, TooLargeError
from bayesrel._diagram.diagram import Diagram
from bayesrel._diagram.logic import Logic
from bayesrel._errors import InputError
from bayesrel._expressions.formulas import Formula, written
from bayesrel._models.network.definition import Definition
from bayesrel._models.network.parameters import Parsed
from bayesrel._parallel.progress import progress
from bayesrel._text import quoted


def _constants(definition: Definition) -> dict[str, int]:
    def value(formula: Formula) -> Formula:
        own = definition.parameters.get(formula) if isinstance(formula, str) else None
        return own.formula if isinstance(own, Parsed) else formula

    values = {name: value(formula) for name, formula in definition.events.items()}
    return {name: int(x) for name, x in values.items() if isinstance(x, float) and x in (0, 1)}


class OutOfReachError(InputError):
    """A decision diagram is too large, though its probability can still be bounded."""


class Circuit:
    """The gates as a Boolean circuit. If `folds`, events of probability 0 or 1 are constants."""

    def __init__(self, definition: Definition, folds: bool = True) -> None:
        self._definition, self.events = definition, list(definition.events)
        self.folded = _constants(definition) if folds else {}
        self.logic = Logic(len(self.events))
        self._literals = {name: 2 * node for node, name in enumerate(self.events, 1)} | self.folded
        for name, formula in definition.gates.items():
            self._literals[name] = self.literal(formula)
        self._diagrams: dict[int, Diagram | None] = {}

    @cached_property
    def whole(self) -> "Circuit":
        """The circuit for importance and cut sets, in which events of probability 0 or 1 count.

        With event trees, those of probability 0 or 1 are switches, and stay constants.
        """
        is_same = not self.folded or self._definition.event_trees
        return self if is_same else Circuit(self._definition, folds=False)

    def literal(self, formula: Formula) -> int:
        if not isinstance(formula, tuple):
            return self._literals[formula] if isinstance(formula, str) else int(formula)
        kind, *operands = formula
        if kind == "atleast":
            return self.logic.at_least(operands[0], list(map(self.literal, operands[1:])))
        inputs = list(map(self.literal, operands))
        if kind == "not":
            return inputs[0] ^ 1
        gates = {"and": self.logic.all_of, "or": self.logic.any_of, "xor": self.logic.parity}
        return gates[kind](inputs)

    def diagram(self, formula: Formula) -> Diagram:
        if (literal := self.literal(formula)) not in self._diagrams:
            try:
                with progress("Building the decision diagram"):
                    self._diagrams[literal] = Diagram(self.logic, literal)
            except TooLargeError:
                self._diagrams[literal] = None
            except MemoryError:
                raise InputError(
                    f"{quoted(written(formula))}: there is not enough memory for its decision "
                    "diagram. Raise the limit (ulimit -v), or report on smaller gates with 'top'."
                ) from None
        if (diagram := self._diagrams[literal]) is None:
            raise OutOfReachError(
                f"{quoted(written(formula))}: its decision diagram passes the limit of "
                f"{MAX_WORK:,} nodes made, under all orders of the events that were tried. Ask "
                "about smaller gates, or simplify the tree."
            )
        return diagram
