"""A fitted network as an Open-PSA file, with each posterior as the deviate closest to it."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from bayesrel._diagram.logic import postorder
from bayesrel._errors import InputError, Notice
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import Formula, names_in
from bayesrel._models.network.bounded import BoundedSolution
from bayesrel._models.network.common_cause import Group
from bayesrel._models.network.event_trees import EventTree, Path
from bayesrel._models.network.mef import writing
from bayesrel._models.network.mef.expressions import DEFAULT_MISSION
from bayesrel._models.network.mef.fitted import SAME, Closest, closest
from bayesrel._models.network.mef.writing import Identifiers, constant, element, label
from bayesrel._models.network.parameters import Fitted
from bayesrel._models.network.solution import NetworkSolution
from bayesrel._text import figure, joined, listed, number, quoted
from bayesrel._version import __version__


def _terms(path: Path) -> list[Formula]:
    own = path.condition
    return list(own[1:]) if isinstance(own, tuple) and own[0] == "and" else [own]


def _is_ladder(tree: EventTree) -> bool:
    """Say whether a tree's paths part only at forks, which they pass in the columns' order."""
    rank = {name: index for index, name in enumerate(tree.functional_events)}
    following: dict[tuple[tuple[str, str], ...], str | int] = {}
    for index, path in enumerate(tree.paths):
        names = [name for name, _ in path.states]
        if any(rank[a] >= rank[b] for a, b in itertools.pairwise(names)):
            return False
        steps: list[str | int] = [*names, index]
        if any(following.setdefault(path.states[:k], x) != x for k, x in enumerate(steps)):
            return False
    return True


class Writer:
    def __init__(self, solution: NetworkSolution | BoundedSolution) -> None:
        self._solution, self._tested = solution, list[str]()
        if isinstance(solution, BoundedSolution):
            own, self._inputs = solution.model
        else:
            own, self._inputs = solution.definition, solution.posterior.inputs
            self._tested = solution.posterior.tested
        self._own = own
        self._events, self._numbers = Identifiers(own.names.known), Identifiers(own.parameters)
        self._members = {name for group in own.groups for name in group.members}
        self._constants: dict[float, str] = {}
        self._references = {"mission": element("system-mission-time")}
        self._references |= {x: element("parameter", name=self._numbers[x]) for x in own.parameters}
        shares = {x for x in own.stated_events.values() if isinstance(x, str)}
        self._deviates = {
            name: self._closest(name, name in shares) for name in self._inputs.uncertain
        }

    def _closest(self, name: str, is_probability: bool) -> Closest:
        before = self._inputs.uncertain[name].quantity
        quantity = self._solution.quantity(name) if name in self._tested else before
        if quantity is None:
            raise InputError(f"the posterior of {quoted(name)} is not known. Fit without --exact.")
        is_share = self._inputs.uncertain[name].link == "expit"
        found = closest(quantity, is_share)
        if found.distance > SAME and is_probability and not is_share:
            return closest(quantity, is_share=True)
        return found

    def _reference(self, name: str | float) -> Element:
        if not isinstance(name, str):
            if name not in self._constants:
                self._constants[name] = self._events.new("always" if name else "never")
            return element("house-event", name=self._constants[name])
        is_basic = name in self._own.events or name in self._members
        kind = "house-event" if isinstance(self._own.gates.get(name), float) else "gate"
        return element("basic-event" if is_basic else kind, name=self._events[name])

    def _logic(self, formula: Formula) -> Element:
        return writing.logic(formula, self._reference)

    @np.errstate(all="ignore")
    def _is_uncertain_and_positive(self, formula: Formula) -> bool:
        inputs = self._inputs
        return bool(inputs.roots([formula]) and np.min(evaluate(formula, inputs.pilot)) >= 0)

    def _number(self, formula: Formula) -> Element:
        return writing.arithmetic(formula, self._references, self._is_uncertain_and_positive)

    def _probability(self, formula: Formula) -> Element:
        """Write a probability, cut off at 0 and 1 unless it plainly stays between them."""
        root = formula
        while isinstance(root, str) and root in self._inputs.derived:
            root = self._inputs.derived[root]
        is_inside = (
            self._deviates[root].is_probability
            if isinstance(root, str)
            else writing.as_built_in(root) or not self._inputs.roots([root])
        )
        return self._number(formula if is_inside else ("min", ("max", formula, 0.0), 1.0))

    def _parameter(self, name: str) -> Element:
        if name not in self._deviates:
            value = self._number(self._inputs.derived[name])
            return self._numbers.defined("define-parameter", name, value)
        own, source = self._deviates[name], self._inputs.sources[name]
        numbers = [constant(float(f"{x:.12g}")) for x in own.arguments]
        if own.tag == "histogram":
            numbers[1:] = [element("bin", *pair) for pair in itertools.batched(numbers[1:], 2)]
        about = f"From {source.fit.data.describe()}." if isinstance(source, Fitted) else ""
        about += " After the tests." * (name in self._tested)
        about += f" Fitted to within {number(own.distance, 2)}." * (own.distance > SAME)
        return self._numbers.defined(
            "define-parameter", name, element(own.tag, *numbers), about=about
        )

    def _group(self, group: Group, names: Identifiers) -> Element:
        first = {"beta-factor": len(group.members), "mgl": 2}.get(group.model, 1)
        factors = (
            element("factor", self._probability(x), level=str(level))
            for level, x in enumerate(group.factors, first)
        )
        return element(
            "define-CCF-group",
            element("members", *map(self._reference, group.members)),
            element("distribution", self._probability(group.probability)),
            element("factors", *factors),
            name=names.new(group.name),
            model="MGL" if group.model == "mgl" else group.model,
        )

    def _branch(
        self, paths: Sequence[Path], depth: int, done: set[Formula], names: Sequence[Identifiers]
    ) -> Iterator[Element]:
        """Write a branch, which collects what all its paths share, and then forks or ends."""
        forks, sequences = names
        every = [set(_terms(path)) for path in paths]
        terms = [x for x in _terms(paths[0]) if x not in done and all(x in own for own in every)]
        is_end = len(paths[0].states) == depth
        terms = [x for x in terms if x != 1.0] or [1.0] * (is_end and not done)
        yield from (element("collect-formula", self._logic(x)) for x in terms)
        if is_end:
            yield element("sequence", name=sequences[paths[0].sequence])
            return
        states, ways = Identifiers(), dict[str, list[Path]]()
        for path in paths:
            ways.setdefault(path.states[depth][1], []).append(path)
        children = (
            element("path", *self._branch(own, depth + 1, {*done, *terms}, names), state=states[x])
            for x, own in ways.items()
        )
        yield element("fork", *children, functional_event=forks[paths[0].states[depth][0]])

    def _event_trees(self) -> Iterator[Element]:
        """A sequence belongs to the whole model, so only the first tree with it defines it."""
        trees, labels = self._own.event_trees, self._own.labels
        initiators = Identifiers(tree.initiating_event for tree in trees)
        sequences, defined = Identifiers(x.sequence for own in trees for x in own.paths), set[str]()
        for tree in trees:
            name, columns, paths = tree.initiating_event, tree.functional_events, tree.paths
            if not _is_ladder(tree):
                columns = ("path",)
                paths = tuple(
                    Path(x.sequence, (("path", f"path_{k}"),), x.condition)
                    for k, x in enumerate(paths, 1)
                )
            forks = Identifiers(columns)
            new = [x for x in dict.fromkeys(x.sequence for x in paths) if x not in defined]
            defined.update(new)
            yield initiators.defined("define-initiating-event", name, event_tree=initiators[name])
            yield element(
                "define-event-tree",
                *(
                    forks.defined("define-functional-event", x, about=labels.get(x, ""))
                    for x in columns
                ),
                *(sequences.defined("define-sequence", x) for x in new),
                element("initial-state", *self._branch(paths, 0, set(), (forks, sequences))),
                name=initiators[name],
            )

    def _logic_and_data(self) -> tuple[list[Element], list[Element]]:
        own, gates, data = self._own, [], []

        def named(tag: str, name: str, content: Element) -> Element:
            return self._events.defined(tag, name, content, about=own.labels.get(name, ""))

        # The gates of sequences come back with their trees, unless other logic names them.
        needed = postorder(
            own.stated_gates,
            lambda x: () if x in self._members else names_in(own.gates.get(x, 0.0)),
        )
        for name in dict.fromkeys([*own.stated_gates, *own.stated_events, *needed]):
            if name in own.events:
                data.append(named("define-basic-event", name, self._probability(own.events[name])))
            elif isinstance(formula := own.gates[name], float):
                data.append(named("define-house-event", name, _truth(formula)))
            elif name not in self._members:
                gates.append(named("define-gate", name, self._logic(formula)))
        for name in (x for x in own.top if x in own.stated_events or x in self._members):
            gate = self._events.new(f"{name} occurs")
            gates.append(element("define-gate", self._reference(name), name=gate))
        data += map(self._parameter, own.parameters)
        for name, formula in own.initiating_events.items():
            key, about = self._numbers.new(f"{name} frequency"), label(f"The frequency of {name}.")
            data.append(element("define-parameter", *about, self._number(formula), name=key))
        return gates, data

    def _mission(self) -> float | None:
        is_given = self._inputs.uses_mission and "mission" not in self._own.parameters
        return float(self._inputs.at_means()["mission"]) if is_given else None

    def document(self) -> bytes:
        trees, groups = list(self._event_trees()), Identifiers()
        gates, data = self._logic_and_data()
        for value, name in self._constants.items():
            data.append(element("define-house-event", _truth(value), name=name))
        about = f"Written by bayesrel {__version__}"
        about += (
            f", for a mission time of {number(x)}." if (x := self._mission()) is not None else "."
        )
        root = element(
            "opsa-mef",
            *label(about),
            *trees,
            *([element("define-fault-tree", *gates, name="network")] if gates else []),
            *(self._group(group, groups) for group in self._own.groups),
            element("model-data", *data),
        )
        ElementTree.indent(root)
        return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"

    def warnings(self) -> Iterator[Notice]:
        """Warn of what the file says less well than the fit."""
        own, sources = self._own, self._inputs.sources
        if rough := {k: x for k, x in self._deviates.items() if x.distance > SAME}:
            worst = number(max(x.distance for x in rough.values()), 2)
            message = (
                f"In the exported file, the deviates of {listed(rough)} are fitted: their "
                f"distribution functions are off by up to {worst}, and far tails by more."
            )
            for name in (name for name, x in rough.items() if x.tag == "histogram"):
                message += f" {quoted(name)} is a histogram of mean {figure(rough[name].mean)}."
            yield Notice("export_fitted", message)
        fits = {k: x.fit for k in self._deviates if isinstance(x := sources[k], Fitted)}
        uses, tested = Counter(fits.values()), self._tested
        tied = [*tested * (len(tested) > 1), *(k for k, fit in fits.items() if uses[fit] > 1)]
        if tied:
            message = (
                f"In the exported file, {listed(dict.fromkeys(tied))} are independent. Here, tests "
                "or a shared fit tie them together, so other tools will give other intervals."
            )
            yield Notice("export_independent", message)
        lost = {
            "the end states": own.outcomes.stated_end_states,
            "the loss": own.loss,
            "the requirements": own.requirements,
            "the initiating events' frequencies (now unused parameters)": own.initiating_events,
        }
        if missing := [words for words, there in lost.items() if there]:
            yield Notice(
                "export_left_out", f"The exported file has no place for {joined(missing)}."
            )
        if (mission := self._mission()) not in (None, DEFAULT_MISSION):
            message = f"Open-PSA holds no mission time. Give other tools {number(mission or 0)}."
            yield Notice("export_mission", message)


def _truth(value: float) -> Element:
    return element("constant", value="true" if value else "false")
