"""What a network's fit says where a top event's decision diagram is out of reach."""

import decimal
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import Formula
from bayesrel._fit.solution import Line, Solution
from bayesrel._models.network.circuit import Circuit, OutOfReachError
from bayesrel._models.network.definition import Definition
from bayesrel._models.network.inputs import EventInputs
from bayesrel._models.network.solution import NetworkQuestions
from bayesrel._numerics.scales import PROBABILITY
from bayesrel._parallel.progress import progress
from bayesrel._questions.options import Questions
from bayesrel._text import figure, listed, quoted


def bounds_of(
    definition: Definition, circuit: Circuit, inputs: EventInputs, given: Formula | None
) -> dict[str, list[float]]:
    """Bound each top event at the parameters' means. An exact value is both of its bounds."""
    from bayesrel._diagram import bounding

    means = inputs.at_means()
    each = [inputs.unclipped(event, means) for event in range(len(circuit.events))]
    chances = np.clip(np.array(each, float).T, 0, 1)

    def of(formula: Formula) -> list[float]:
        try:
            return [float(inputs.chance(circuit.diagram(formula), means)[0, 0])] * 2
        except OutOfReachError:
            pass
        with progress("Narrowing the bounds", 100, counted=True) as show:

            def report(work: int) -> None:
                if show:
                    show(100 * work // bounding.MAX_WORK)

            return list(bounding.bounds(circuit.logic, circuit.literal(formula), chances, report))

    def conditional(name: str) -> list[float]:
        (least, most), rest = of(("and", name, given)), of(("and", ("not", name), given))
        if not most + rest[1]:
            raise InputError("given: it is impossible in this network. Check the expression.")
        return [least and least / (least + rest[1]), most and most / (most + rest[0])]

    return {name: of(name) if given is None else conditional(name) for name in definition.top}


def _rounded(value: float, way: str) -> float:
    return float(decimal.Context(4, way).create_decimal(repr(value)))


class BoundedSolution(Solution):
    scale, own_variables, source = PROBABILITY, (), "exact"

    def __init__(
        self,
        definition: Definition,
        inputs: EventInputs,
        asked: NetworkQuestions,
        found: Mapping[str, list[float]],
    ) -> None:
        self._definition, self._inputs, self._asked, self._found = definition, inputs, asked, found
        #: What an export needs, which takes no diagram.
        self.model = definition, inputs
        self._open = [name for name, (lower, upper) in found.items() if lower < upper]
        first = definition.top[0]
        self.parameter, self.parameter_label = f"probability[{first}]", f"probability of {first}"

    def quantity_names(self, questions: Questions) -> list[str]:
        return []

    def quantity(self, name: str) -> None:
        return None

    def _frequencies(self, name: str) -> list[float]:
        if (rate := self._definition.outcomes.frequencies.get(name)) is None:
            return []
        return [float(evaluate(rate, self._inputs.at_means())) * x for x in self._found[name]]

    def _ranges(self) -> dict[str, list[float]]:
        points = {f"point[{name}]": own for name, own in self._found.items()}
        rates = {f"point_frequency[{name}]": self._frequencies(name) for name in self._found}
        return points | {key: own for key, own in rates.items() if own}

    def values(self, questions: Questions) -> dict[str, float | None]:
        for target in questions.targets:
            self.confidence(target)
        values: dict[str, float | None] = {}
        for key, (lower, upper) in self._ranges().items():
            ends = {key.replace("[", "_lower[", 1): lower, key.replace("[", "_upper[", 1): upper}
            values |= ends if lower < upper else {key: lower}
        return values

    def _verdicts(self) -> list[tuple[dict[str, Any], str]]:
        ranges, found = self._ranges(), []
        for name in () if self._inputs.uncertain else self._found:
            ranges |= dict.fromkeys((name, f"probability[{name}]"), self._found[name])
            ranges |= {f"frequency[{name}]": own} if (own := self._frequencies(name)) else {}
        for requirement in self._definition.requirements:
            ends, is_upper = ranges.get(requirement.quantity, []), requirement.side == "at_most"
            holds = {x <= requirement.bound if is_upper else x >= requirement.bound for x in ends}
            met = holds.pop() if len(holds) == 1 else None
            word = {True: "met", False: "not met", None: "not shown to be met"}[met]
            finding = "it is from {} to {}".format(*map(figure, ends)) if ends else "it is left out"
            sentence = (
                f"The requirement ({requirement.quantity} {'<=' if is_upper else '>='} "
                f"{figure(requirement.bound)}) is {word}: {finding}."
            )
            reached = ends[is_upper] if ends else None
            found.append(({**requirement.to_json(), "reached": reached, "met": met}, sentence))
        return found

    def requirements(self) -> list[tuple[bool, str]]:
        return [(row["met"] is True, sentence) for row, sentence in self._verdicts()]

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        rows = [
            {
                "initiating_event": ", ".join(own.after),
                "sequence": own.name,
                "probability": None if own.gate in self._open else self._found[own.gate][0],
                **dict(zip(("point_lower", "point_upper"), self._found[own.gate], strict=True)),
            }
            for own in self._definition.outcomes.sequences
            if own.gate in self._found
        ]
        tables = {"requirements": [row for row, _ in self._verdicts()]}
        return tables | ({"sequences": rows} if rows else {})

    def lines(self, questions: Questions) -> list[Line]:
        lines, where = [], ", at the parameters' means" * bool(self._inputs.uncertain)
        for name, (lower, upper) in self._found.items():
            label = f"Probability of {name}{where}"
            if lower == upper:
                lines.append(Line(label, lower))
                continue
            lines.append(Line(f"{label}, at least", _rounded(lower, decimal.ROUND_FLOOR)))
            lines.append(Line(f"{label}, at most", _rounded(upper, decimal.ROUND_CEILING)))
        return lines

    def facts(self) -> list[tuple[str, str]]:
        return [("Given", self._asked.given)] if self._asked.given else []

    def method(self) -> dict[str, Any]:
        return {"name": "bounds"}

    def method_in_words(self) -> str:
        return "guaranteed bounds, from decision diagrams that keep their most probable nodes"

    def warnings(self, questions: Questions) -> list[Notice]:
        missing = [key.replace("_", " ") for key, x in vars(self._asked).items() if x is True]
        missing += ["every distribution"] * bool(self._inputs.uncertain)
        missing += ["the yearly loss"] * bool(self._definition.loss)
        message = (
            f"The decision diagram of {listed(self._open or self._found)} is too large, so there "
            "are bounds in place of the exact value."
        )
        if missing:
            message += f" Left out {', '.join(missing)}. For those, name smaller gates in 'top'."
        return [Notice("bounds_only", message)]

    def confidence(self, target: float) -> NoReturn:
        raise InputError(
            f"{quoted(self.parameter)} has only bounds, since a decision diagram is too large. "
            "Leave out the target, or name a smaller gate in 'top'."
        )

    def reliability(self, mission: float) -> NoReturn:
        self.confidence(mission)
