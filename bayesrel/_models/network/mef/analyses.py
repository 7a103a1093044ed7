"""What a model is asked: its top gates and event trees, under its alignments and substitutions."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._diagram.building import TooLargeError
from bayesrel._errors import Notice
from bayesrel._expressions.formulas import Formula, names_in
from bayesrel._models.network.circuit import Circuit
from bayesrel._models.network.definition import Definition
from bayesrel._models.network.event_trees import EventTree, Path
from bayesrel._models.network.mef.alignments import Phase, phases_of
from bayesrel._models.network.mef.expressions import Expressions
from bayesrel._models.network.mef.instructions import Instructions
from bayesrel._models.network.mef.names import Declarations
from bayesrel._models.network.mef.substitutions import Substitution, rewritten
from bayesrel._models.network.mef.trees import Trees
from bayesrel._models.network.mef.variants import Overrides, Variants
from bayesrel._models.network.parameters import Parsed
from bayesrel._text import listed


class Analyses:
    def __init__(
        self, declarations: Declarations, expressions: Expressions, variants: Variants
    ) -> None:
        self._variants = variants
        instructions = Instructions(declarations, expressions, variants)
        self._trees = Trees(declarations, expressions, variants, instructions)
        self._rules = [
            Substitution.of(x, declarations) for x in declarations.others("substitution")
        ]
        self._alignments = {
            x.name: phases_of(x, instructions, variants) for x in declarations.others("alignment")
        }
        self.warnings: list[Notice] = []
        self._event_trees: dict[str, EventTree] = {}
        self._add_trees()
        #: The gates that nothing uses, which are known once the paths have been walked.
        tops = [x.name for x in declarations.of_kind("gate") if not x.is_used]
        self._tops = [own for name in tops for own in self._reported(name)]
        self.warnings += self._trees.warnings + self._trees.irregularities() + self._notices()

    def _suffix(self, alignment: str) -> str:
        return f" in {alignment}" * (len(self._alignments) > 1)

    def _add_trees(self) -> None:
        plain = {"": [Phase("", Overrides(), 1.0)]}
        for event, tree in self._trees.starts():
            for alignment, phases in (self._alignments or plain).items():
                name, paths = event.name + self._suffix(alignment), list[Path]()
                columns = [alignment] * bool(alignment)
                for phase in phases:
                    own, found = self._trees.walked(name, event, tree, phase.settings)
                    columns += own
                    for path in found:
                        logic = self._substituted(path.sequence, path.condition, phase.settings)
                        if alignment:
                            path = replace(path, states=((alignment, phase.name), *path.states))
                            logic = "and", phase.condition, logic
                        paths.append(replace(path, condition=logic))
                self._event_trees[name] = EventTree(
                    name, tuple(dict.fromkeys(columns)), tuple(paths)
                )

    def _reported(self, top: str) -> list[str]:
        """A top gate is the mean over the phases, and has a gate for each phase beside it."""
        variants, formula, names = self._variants, self._variants.gates[top], []
        if not self._alignments:
            variants.gates[top] = self._substituted(top, formula, Overrides())
            return [top]
        for alignment, phases in self._alignments.items():
            own = {variants.new_name(f"{top} in {alignment}.{x.name}"): x for x in phases}
            for name, phase in own.items():
                logic = variants.logic(formula, phase.settings)
                variants.gates[name] = "or", self._substituted(top, logic, phase.settings)
            mean = top + self._suffix(alignment)
            variants.gates[mean] = "or", *(("and", x.condition, name) for name, x in own.items())
            names += [mean, *own]
        return names

    def _substituted(self, name: str, formula: Formula, settings: Overrides) -> Formula:
        def under(own: Formula) -> Formula:
            return self._variants.logic(own, settings)

        if constraints := [under(x.constraint) for x in self._rules if not x.source]:
            formula = "and", formula, *constraints
        rules = [
            Substitution(
                under(x.hypothesis),
                frozenset(name for own in x.source for name in names_in(under(own))),
                under(x.target),
            )
            for x in self._rules
            if x.source
        ]
        return rewritten(name, formula, rules, self._cut_sets) if rules else formula

    def _cut_sets(self, formula: Formula, most: int) -> list[set[str]] | None:
        from bayesrel._diagram import cutsets

        circuit = Circuit(Definition(**self._logic(), top=next(iter(self._variants.gates), None)))
        diagram = circuit.whole.diagram(formula)
        try:
            count, sets = cutsets.minimal_cut_sets(diagram, np.full(len(diagram.events), 0.5), most)
        except TooLargeError:
            return None
        return [{circuit.events[x] for x in own} for own in sets] if count <= most else None

    def _notices(self) -> list[Notice]:
        found = []
        if any(not rule.source for rule in self._rules):
            message = (
                "Substitutions without a source are constraints on the top events and sequences: "
                "each figure is the probability that the event occurs and that they all hold. "
                "Other gates are without them."
            )
            found.append(Notice("substitutions", message))
        if any(rule.source for rule in self._rules):
            message = (
                "Substitutions with a source rewrite minimal cut sets. A top event or path that "
                "they change is the union of its new cut sets, without negated events. Other gates "
                "are unchanged."
            )
            found.append(Notice("substitutions", message))
        if self._alignments:
            message = (
                f"The top events and sequences are means over the phases of "
                f"{listed(self._alignments)}, each with its fraction of the mission time. Other "
                "gates are in no phase."
            )
            found.append(Notice("alignment", message))
        return found

    def _logic(self) -> dict[str, Any]:
        variants = self._variants
        return {
            "gates": {name: Parsed(x) for name, x in variants.gates.items()},
            "events": {name: Parsed(x) for name, x in variants.events.items()},
            "parameters": variants.parameters,
            "common_cause": variants.groups,
        }

    def arguments(self) -> dict[str, Any]:
        found = self._logic()
        if self._event_trees:
            found["event_trees"] = self._event_trees
            found["initiating_events"] = {k: Parsed(x) for k, x in self._trees.frequencies.items()}
        elif (self._alignments or self._rules) and self._tops:
            found["top"] = self._tops
        return found
