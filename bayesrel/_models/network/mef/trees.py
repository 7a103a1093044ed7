"""The event trees of a model, walked from each initiating event.

A collected formula joins the logic of its path. Collected expressions become events: at a fork
whose expressions add up to 1 or less, the choice of one path, so that the paths exclude each other.
"""

import graphlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from bayesrel._errors import Notice, errors_in
from bayesrel._expressions.formulas import Formula, one_minus
from bayesrel._models.network.event_trees import MAX_PATHS, Path, one_of
from bayesrel._models.network.laws import NOT_NEGATIVE
from bayesrel._models.network.mef.elements import Element
from bayesrel._models.network.mef.expressions import Expressions, indicator
from bayesrel._models.network.mef.instructions import Instructions, Walk
from bayesrel._models.network.mef.names import Declarations, Declared
from bayesrel._models.network.mef.variants import Overrides, Variants
from bayesrel._text import listed, quoted, suggestion

_PARTS = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_ENDS = ("fork", "sequence", "branch")
#: How far rounding may take the sum of a fork's expressions from 1.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Place:
    """A path, as far as a fork or a sequence."""

    walk: Walk
    tree: Declared
    end: Element
    states: tuple[tuple[str, str], ...] = ()
    #: The branches and trees that it has passed, to find a cycle by.
    passed: tuple[Element, ...] = ()


class Trees:
    def __init__(
        self,
        declarations: Declarations,
        expressions: Expressions,
        variants: Variants,
        instructions: Instructions,
    ) -> None:
        self._declarations, self._expressions = declarations, expressions
        self._variants, self._instructions = variants, instructions
        self.frequencies: dict[str, Formula] = {}
        self.warnings: list[Notice] = []
        self._undefined: dict[str, None] = {}
        self._unfinished: dict[str, None] = {}
        self._choices: dict[tuple[Element, tuple[Formula, ...]], list[Formula]] = {}
        #: A branch belongs to its tree, and a sequence to the whole model.
        self._parts: dict[tuple[str, Declared | None, str], Element] = {}
        for tree in declarations.others("event-tree"):
            with errors_in(tree):
                self._index(tree)

    def _index(self, tree: Declared) -> None:
        for part in tree.element.children:
            if part.tag not in _PARTS:
                part.unsupported()
            name = "" if part.tag == "initial-state" else part.text("name")
            known = self._parts.setdefault((part.tag, tree, name), part)
            if known is not part and (known.children or part.children):
                part.refuse(f"<{part.tag}> repeats that of {known.place}. Remove or rename one.")
            if part.tag == "define-sequence":
                self._parts.setdefault((part.tag, None, name), part)
        if ("initial-state", tree, "") not in self._parts:
            tree.element.refuse("it has no <initial-state>. Give it one.")

    def _branch(self, tree: Declared, reference: Element) -> Element:
        if (found := self._parts.get(("define-branch", tree, reference.text("name")))) is None:
            self._refuse_unknown("branch", tree, reference)
        return found

    def _sequence(self, tree: Declared, reference: Element) -> list[Element]:
        """Give a sequence's instructions. If none has any, a sequence need not be defined."""
        name = reference.text("name")
        for owner in (tree, None):
            if found := self._parts.get(("define-sequence", owner, name)):
                return found.children
        if any(x.children for key, x in self._parts.items() if key[0] == "define-sequence"):
            self._refuse_unknown("sequence", tree, reference)
        self._undefined[name] = None
        return []

    def _refuse_unknown(self, kind: str, tree: Declared, reference: Element) -> NoReturn:
        name = reference.text("name")
        known = [x[2] for x in self._parts if x[:2] == (f"define-{kind}", tree)]
        hint = suggestion(name, known) or " Define it, or correct it."
        reference.refuse(f"there is no {kind} {quoted(name)}.{hint}")

    def irregularities(self) -> list[Notice]:
        """Warn of what was read though the format does not allow it."""
        names, places = self._undefined, self._unfinished
        messages = {
            f"The sequence {listed(names)} is not defined. Check its spelling.": names,
            f"Left out the path in {listed(places)}, which ends in no sequence.": places,
        }
        return [Notice("incomplete_tree", message) for message, own in messages.items() if own]

    def starts(self) -> Iterator[tuple[Declared, Declared]]:
        """Yield each initiating event with its tree. A tree that nothing leads to starts itself."""
        declarations, trees = self._declarations, dict[Declared, Declared]()
        for group in declarations.others("initiating-event-group"):
            if "event-tree" in group.element.attributes:
                tree = declarations.other("event-tree", group.element, "event-tree")
                trees |= dict.fromkeys(self._members(group, 0), tree)
        idle = []
        for event in declarations.others("initiating-event"):
            if "event-tree" in event.element.attributes:
                with errors_in(event):
                    trees[event] = declarations.other("event-tree", event.element, "event-tree")
            if event in trees:
                yield event, trees[event]
            else:
                idle.append(event.name)
        message = f"Left out the initiating event {listed(idle)}, which names no event tree."
        self.warnings += [Notice("unused_events", message)] * bool(idle)
        holders = (*declarations.others("event-tree"), *declarations.others("rule"))
        inside = (x for holder in holders for x in holder.element.walk())
        linked = {declarations.other("event-tree", x) for x in inside if x.tag == "event-tree"}
        for tree in declarations.others("event-tree"):
            if tree not in linked and tree not in trees.values():
                yield tree, tree

    def _members(self, group: Declared, depth: int) -> Iterator[Declared]:
        group.element.check_depth(depth)
        for reference in group.element.children:
            if reference.tag not in ("initiating-event", "initiating-event-group"):
                reference.unsupported()
            own = self._declarations.other(reference.tag, reference)
            yield from [own] if own.kind == "initiating-event" else self._members(own, depth + 1)

    def walked(
        self, name: str, event: Declared, tree: Declared, phase: Overrides
    ) -> tuple[list[str], list[Path]]:
        """Give a tree's functional events, and its paths from the top down."""
        settings = phase.with_numbers(self._tested(indicator(event.name)))
        with errors_in(event):
            walk = self._initiated(name, event, Walk(settings)) if event is not tree else None
        with errors_in(tree):
            start = self._parts["initial-state", tree, ""]
            place = self._advanced(_Place(walk or Walk(settings), tree, start), start)
            stack, paths = [self._opened(name, place)], list[Path]()
            trees = {tree: None}
            while stack:
                trees[(place := stack.pop()).tree] = None
                if place.end.tag == "fork":
                    stack += reversed(self._forked(place))
                if place.end.tag != "sequence":
                    continue
                logic = (self._variants.logic(*x) for x in place.walk.collected)
                paths.append(Path(place.end.text("name"), place.states, ("and", 1.0, *logic)))
                if len(paths) > MAX_PATHS:
                    start.refuse(f"it has more than the limit of {MAX_PATHS:,} paths. Split it.")
        stated = [x[2] for own in trees for x in self._parts if x[:2] == (_PARTS[0], own)]
        return _columns(stated, paths), paths

    def _tested(self, name: str) -> dict[str, Formula]:
        return {name: 1.0} if name in self._expressions.tests else {}

    def _initiated(self, name: str, event: Declared, walk: Walk) -> Walk:
        """An expression in the definition of an initiating event is its frequency."""
        for element in event.element.children:
            if element.tag == "basic-event":
                own = self._declarations.resolved(element, "")
                if own.name not in self._variants.events:
                    element.refuse(f"the {own} has no value of its own. Give it a frequency.")
                walk = replace(walk, factors=(self._variants.events[own.name],))
            elif element.tag in ("parameter", "float", "int") or element.tag.endswith("-deviate"):
                value = self._instructions.expression(element, event, NOT_NEGATIVE)
                walk = replace(walk, factors=(value,))
            else:
                walk = self._instructions.followed([element], event, walk)
        if walk.factors:
            self.frequencies.setdefault(name, ("*", *walk.factors))
        return replace(walk, factors=())

    def _opened(self, name: str, place: _Place) -> _Place:
        """What is collected before the first fork is a probability, unless it is above 1."""
        if not place.walk.factors:
            return place
        product: Formula = ("*", *place.walk.factors)
        is_rate = np.mean(self._draws(product)) > 1
        if is_rate and self.frequencies.setdefault(name, product) == product:
            return replace(place, walk=replace(place.walk, factors=()))
        return _taken(place, self._variants.event(f"{name} occurs", product))

    def _advanced(self, place: _Place, branch: Element) -> _Place:
        """Follow instructions, named branches and links to the next fork or the last sequence."""
        walk, tree, passed = place.walk, place.tree, place.passed
        while True:
            if branch in passed:
                branch.refuse(
                    "it leads back to itself, through branches or links. Break the cycle."
                )
            passed += (branch,)
            ends = [x for x in branch.children if x.tag in _ENDS]
            if not ends and branch.tag == "path":
                self._unfinished[branch.place] = None
                return _Place(
                    self._instructions.followed(branch.children, tree, walk), tree, branch
                )
            if len(ends) != 1:
                branch.refuse(
                    f"<{branch.tag}> holds {len(ends)} of <fork>, <sequence> and <branch>. End it "
                    "with one."
                )
            steps, end = [x for x in branch.children if x.tag not in _ENDS], ends[0]
            if end.tag == "sequence":
                steps += self._sequence(tree, end)
            walk = self._instructions.followed(steps, tree, walk)
            if walk.link is not None and end.tag != "sequence":
                walk.link.refuse("a link can only end a path. Put it in <define-sequence>.")
            if walk.link is not None:
                tree = self._declarations.other("event-tree", walk.link)
                # The states of one tree's functional events mean nothing in the next.
                left = {indicator(*state) for state in place.states}
                kept = {k: x for k, x in walk.settings.numbers.items() if k not in left}
                walk = replace(walk, link=None, settings=Overrides(walk.settings.logic, kept))
                branch = self._parts["initial-state", tree, ""]
            elif end.tag == "branch":
                branch = self._branch(tree, end)
            else:
                return _Place(walk, tree, end, place.states, passed)

    def _forked(self, place: _Place) -> list[_Place]:
        fork, found = place.end, dict[str, _Place]()
        name = fork.text("functional-event")
        self._unfinished |= {} if fork.children else {fork.place: None}
        for path in fork.children:
            if path.tag != "path":
                path.unsupported()
            state = path.text("state")
            settings = place.walk.settings.with_numbers(self._tested(indicator(name, state)))
            if state in found and not any(x.tag.startswith("collect-") for x in path.children):
                path.refuse(f"the fork has the state {quoted(state)} twice. Rename one.")
            # Paths that collect are told apart by what they collect.
            while state in found:
                state += "'"
            walk = replace(place.walk, settings=settings)
            start = replace(place, walk=walk, states=(*place.states, (name, state)))
            found[state] = self._advanced(start, path)
        if not any(own.walk.factors for own in found.values()):
            return list(found.values())
        shares: dict[str, Formula] = {
            f"{name}={state}": ("*", 1.0, *own.walk.factors) for state, own in found.items()
        }
        if (key := (fork, tuple(shares.values()))) not in self._choices:
            self._choices[key] = self._choice(fork, shares, list(found.values()))
        return list(map(_taken, found.values(), self._choices[key]))

    def _draws(self, formula: Formula) -> np.ndarray:
        return self._expressions.trial(self._instructions.constant(formula))

    def _choice(
        self, fork: Element, shares: dict[str, Formula], places: list[_Place]
    ) -> list[Formula]:
        draws = {name: self._draws(share) for name, share in shares.items()}
        for name in (name for name, own in draws.items() if np.mean(own) > 1 + _ROUNDING):
            fork.refuse(f"the path {quoted(name)} collects more than 1. Give it a probability.")
        total = sum(draws.values())
        if np.mean(total > 1 + _ROUNDING) > 0.001:
            if len({place.walk.collected for place in places}) < len(places):
                message = (
                    f"The paths of the fork in {fork.place} collect more than 1 in all, and are "
                    "taken to be independent: two that end in one sequence are not added. Check it."
                )
                self.warnings.append(Notice("sequences_overlap", message))
            return [self._new_event(name, share) for name, share in shares.items()]
        # The most probable comes last, as what is left, so that the rare ones keep their digits.
        names = {
            x: self._variants.new_name(x) for x in sorted(draws, key=lambda x: draws[x].mean())
        }
        ordered = {new: shares[old] for old, new in names.items()}
        last = "" if np.mean(total < 1 - _ROUNDING) > 0.001 else ordered.popitem()[0]
        ordered[last] = "max", one_minus(("+", 0.0, *ordered.values())), 0.0
        events, cases = one_of(ordered)
        self._variants.events |= events
        return [cases[names[name]] for name in shares]

    def _new_event(self, wanted: str, probability: Formula) -> Formula:
        if probability == ("*", 1.0):
            return 1.0
        self._variants.events[name := self._variants.new_name(wanted)] = probability
        return name


def _taken(place: _Place, condition: Formula) -> _Place:
    collected = (*place.walk.collected, (condition, Overrides()))
    return replace(place, walk=replace(place.walk, collected=collected, factors=()))


def _columns(stated: list[str], paths: list[Path]) -> list[str]:
    """Order the functional events as they are defined, unless the paths take another order."""
    stated = list(dict.fromkeys([*stated, *(name for x in paths for name, _ in x.states)]))
    rank = {name: index for index, name in enumerate(stated)}
    pairs = {(a[0], b[0]) for x in paths for a, b in zip(x.states, x.states[1:], strict=False)}
    if all(rank[a] < rank[b] for a, b in pairs):
        return stated
    needs = {name: sorted(a for a, b in pairs if b == name) for name in stated}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError:
        return stated
