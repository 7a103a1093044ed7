"""A model's parameters and numerical expressions, checked against their domains."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesrel._diagram.logic import postorder
from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import MAX_DEPTH, Formula, names_in
from bayesrel._models.network.inputs import PILOT, REFUSED, WARNED
from bayesrel._models.network.laws import FINITE, Domain
from bayesrel._models.network.mef.arithmetic import BUILT_INS, OPERATIONS, Signature
from bayesrel._models.network.mef.deviates import DEVIATES, Deviate, histogram
from bayesrel._models.network.mef.elements import Element
from bayesrel._models.network.mef.names import Declarations, Declared
from bayesrel._models.network.parameters import ParameterSource, Parsed, free_name, in_order
from bayesrel._numerics.logs import Floats, floats
from bayesrel._text import counted, number, percent, quoted

#: Names that formulas have a use of their own for.
_OWN_WORDS = ("mission", "and", "or", "not")
#: Elements that hold no others.
_LEAVES = ("float", "int", "bool", "constant", "pi", "system-mission-time")


TESTS = ("test-initiating-event", "test-functional-event")
#: Where a formula must be tried before the mission time is known.
DEFAULT_MISSION = 8760.0


def indicator(event: str, state: str | None = None) -> str:
    """Name the parameter that is 1 on the paths with this initiating event, or with this state."""
    return free_name(f"is {event}" if state is None else f"is {event} in state {state}")


def _test_in(element: Element) -> str:
    state = element.text("state") if element.tag == TESTS[1] else None
    return indicator(element.text("name"), state)


class Expressions:
    def __init__(self, declarations: Declarations, tests: Iterable[Element] = ()) -> None:
        self.tests = dict.fromkeys(map(_test_in, tests))
        self._declarations, self._rng = declarations, np.random.default_rng(0)
        #: A number or some draws for each parameter that does not depend on the mission time.
        self._values: dict[str, Any] = {}
        #: The network's parameters that each definition gives rise to.
        self.sources: dict[Declared, dict[str, ParameterSource]] = defaultdict(dict)
        self.warnings: list[Notice] = []
        self._formulas: dict[str, Formula] = {}
        #: The parameters whose values are built into deviates, or into the choice of a path.
        self.settled: set[str] = set()
        parameters = {x.name: x for x in declarations.of_kind("parameter")}
        self._taken = {*_OWN_WORDS, *parameters, *self.tests}
        self._names = {
            x: name if free_name(name, _OWN_WORDS) == name else self._new_name(name)
            for name, x in parameters.items()
        }
        needs = {name: self._needs(x) for name, x in parameters.items()}
        for name in in_order(needs, "parameter", lambda name: parameters[name].element.place):
            with errors_in(parameters[name]):
                self._add_parameter(parameters[name])

    def name_of(self, parameter: Declared) -> str:
        return self._names[parameter]

    @np.errstate(all="ignore")
    def trial(self, formula: Formula) -> Floats:
        """Evaluate a formula at some draws of its deviates, and at the default mission time."""
        return floats(evaluate(formula, {**self._values, "mission": DEFAULT_MISSION}))

    def _new_name(self, wanted: str) -> str:
        self._taken.add(name := free_name(wanted, self._taken))
        return name

    def _needs(self, parameter: Declared) -> list[str]:
        references = (x for x in parameter.element.walk() if x.tag == "parameter")
        with errors_in(parameter):
            return [self._declarations.resolved(x, parameter.scope).name for x in references]

    def _add_parameter(self, parameter: Declared) -> None:
        name, sources = self._names[parameter], self.sources[parameter]
        formula = self.checked(value_of(parameter), parameter, "its value", FINITE)
        self._formulas[name] = formula
        if (value := self._value(formula)) is not None:
            self._values[name] = value
        # A deviate that is the whole of a parameter takes its name.
        is_drawn = isinstance(formula, str) and formula in sources
        sources[name] = sources.pop(str(formula)) if is_drawn else Parsed(formula)

    @np.errstate(all="ignore")
    def _value(self, formula: Formula) -> Any:
        is_known = all(name in self._values for name in names_in(formula))
        return evaluate(formula, self._values) if is_known else None

    def constant(self, formula: Formula) -> Formula:
        """Give a formula's value if it is constant, and else the formula."""
        value = self._value(formula)
        return formula if value is None or np.ndim(value) else float(value)

    def settle(self, formula: Formula) -> None:
        needs = postorder(names_in(formula), lambda name: names_in(self._formulas.get(name, 0.0)))
        self.settled.update(needs)

    def _built_in(self, formula: Formula) -> Formula:
        if isinstance(own := self.constant(formula), float):
            self.settle(formula)
        return own

    def checked(
        self, element: Element, owner: Declared, noun: str, domain: Domain, label: str = ""
    ) -> Formula:
        """Read an expression within its domain. Its deviates are named by `label` or `owner`."""
        formula = self._formula(element, owner, label or owner.name, 0)
        self._check(element, formula, noun, domain)
        return formula

    def _check(self, element: Element, formula: Formula, noun: str, domain: Domain) -> float:
        """Refuse values outside the domain, but for a small share of draws, which is returned."""
        if (value := self._value(formula)) is None or (inside := domain.holds(value)) is True:
            return 0.0
        share = 1 - float(np.mean(inside))
        if share > REFUSED and np.ndim(value):
            element.refuse(
                f"{noun} is not {domain.words} in {percent(share)} of draws. Give it a "
                "deviate that stays there, such as a beta or a lognormal."
            )
        if share > REFUSED:
            found = "undefined" if math.isnan(value) else number(float(value), 6)
            element.refuse(f"{noun} is {found}, which is not {domain.words}. Give one.")
        return share

    def _formula(self, element: Element, owner: Declared, label: str, depth: int) -> Formula:
        tag = element.tag
        if tag in _LEAVES:
            return _leaf(element)
        if tag == "parameter":
            return self._reference(element, owner.scope)
        if tag in TESTS:
            return _test_in(element)
        if tag in ("switch", "histogram"):
            element.check_depth(depth)
            return self._of_pairs(element, owner, label, depth + 1)
        if tag not in OPERATIONS and tag not in BUILT_INS and tag not in DEVIATES:
            element.unsupported()
        element.check_depth(depth)
        operands = [self._formula(x, owner, label, depth + 1) for x in element.children]
        if tag in OPERATIONS:
            element.holding(OPERATIONS[tag].least, OPERATIONS[tag].most)
            return OPERATIONS[tag].formula(*operands)
        law = self._law(element, owner, operands)
        if tag in BUILT_INS:
            return law.build(*operands)  # type: ignore[no-any-return]
        with element.blamed(), errors_in(f"<{tag}>"):
            try:
                deviate = law.build(*map(self._built_in, operands))
            except ArithmeticError:
                raise InputError("its numbers are too large or too small. Check them.") from None
        return self._drawn(deviate, owner, label) if isinstance(deviate, Deviate) else deviate

    def _of_pairs(self, element: Element, owner: Declared, label: str, depth: int) -> Formula:
        """A switch has cases and a default, and a histogram has a lower bound and bins."""
        pair = "case" if element.tag == "switch" else "bin"
        alone = [x for x in element.children if x.tag != pair]
        if len(alone) != 1:
            element.refuse(
                f"<{element.tag}> holds {counted(len(alone), 'element')} beside <{pair}>. Give it "
                f"one, as its {'default' if pair == 'case' else 'lower bound'}."
            )
        single = self._formula(alone[0], owner, label, depth)
        pairs = [
            [self._formula(x, owner, label, depth) for x in own.holding(2, 2)]
            for own in element.children
            if own.tag == pair
        ]
        if pair == "case":
            element.check_depth(depth + len(pairs), MAX_DEPTH)
            for test, value in reversed(pairs):
                single = "where", test, value, single
            return single
        with element.blamed(), errors_in("<histogram>"):
            bins = [list(map(self._built_in, own)) for own in pairs]
            return self._drawn(histogram(self._built_in(single), bins), owner, label)

    def _reference(self, element: Element, scope: str) -> str:
        parameter = self._declarations.resolved(element, scope)
        wanted, own = (x.attributes.get("unit") for x in (element, parameter.element))
        if wanted and own and wanted != own:
            element.refuse(
                f"it takes the {parameter} in {quoted(wanted)}, but {parameter.element.place} "
                f"gives it in {quoted(own)}. Units are not converted: use one for both."
            )
        return self._names[parameter]

    def _law(self, element: Element, owner: Declared, operands: list[Formula]) -> Signature:
        """Choose the signature for this many arguments, and check each against its domain."""
        forms = {len(x.arguments): x for x in BUILT_INS.get(element.tag) or DEVIATES[element.tag]}
        if (law := forms.get(len(operands))) is None:
            wanted = "; or ".join(", ".join(x.arguments) for x in forms.values())
            held = counted(len(operands), "element")
            element.refuse(f"<{element.tag}> holds {held}. Give it these, in order: {wanted}.")
        each = zip(element.children, operands, law.arguments.items(), strict=True)
        for child, operand, (name, domain) in each:
            noun = f"the {name} of <{element.tag}>"
            if (share := self._check(child, operand, noun, domain)) > WARNED:
                message = (
                    f"In the {owner}, {noun} is not {domain.words} in {percent(share)} "
                    "of draws. Give it a deviate that stays there."
                )
                self.warnings.append(Notice("outside_domain", message))
        return law

    def _drawn(self, deviate: Deviate, owner: Declared, label: str) -> Formula:
        name = self._new_name(label)
        self.sources[owner][name] = deviate.prior
        self._values[name] = deviate.draw(self._rng, PILOT)
        scaled = name if deviate.scale == 1 else ("*", deviate.scale, name)
        return ("+", deviate.shift, scaled) if deviate.shift else scaled


def _leaf(element: Element) -> Formula:
    element.holding(0, 0)
    match element.tag:
        case "float":
            return element.number("value")
        case "int":
            return float(element.whole("value"))
        case "bool" | "constant":
            return float(element.truth())
    return math.pi if element.tag == "pi" else "mission"


def value_of(declared: Declared) -> Element:
    if not declared.element.children:
        declared.element.refuse("it has no value. Give one, such as <float value='0.01'/>.")
    return declared.element.only()
