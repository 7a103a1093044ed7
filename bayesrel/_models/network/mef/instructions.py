"""The instructions on the paths of event trees, and in the phases of alignments."""

from dataclasses import dataclass, field, replace

from bayesrel._errors import errors_in
from bayesrel._expressions.formulas import Formula
from bayesrel._models.network.laws import FINITE, NOT_NEGATIVE, PROBABILITY, Domain
from bayesrel._models.network.mef.connectives import logic
from bayesrel._models.network.mef.elements import Element
from bayesrel._models.network.mef.expressions import Expressions
from bayesrel._models.network.mef.names import Declarations, Declared
from bayesrel._models.network.mef.variants import Overrides, Variants
from bayesrel._text import quoted

#: Rules can call each other so often that a short file would run for ever.
MAX_STEPS = 1_000_000
_SETS = ("set-house-event", "set-gate", "set-basic-event", "set-parameter")


@dataclass(frozen=True)
class Walk:
    """What a path has gathered so far."""

    settings: Overrides = field(default_factory=Overrides)
    #: Each formula, with the settings that it is taken under.
    collected: tuple[tuple[Formula, Overrides], ...] = ()
    #: The expressions since the last fork.
    factors: tuple[Formula, ...] = ()
    #: The reference to the event tree in which the path goes on.
    link: Element | None = None


class Instructions:
    def __init__(
        self, declarations: Declarations, expressions: Expressions, variants: Variants
    ) -> None:
        self._declarations, self._expressions, self._variants = declarations, expressions, variants
        #: Each element is read once, so that a deviate in it is one draw on every path.
        self._read: dict[Element, Formula] = {}
        self._steps = 0

    def expression(self, element: Element, owner: Declared, domain: Domain) -> Formula:
        if element not in self._read:
            self._read[element] = self._expressions.checked(element, owner, "its value", domain)
            self._variants.parameters |= self._expressions.sources[owner]
        return self._read[element]

    def _formula(self, element: Element) -> Formula:
        if element not in self._read:
            self._read[element] = logic(element, "", self._declarations)
        return self._read[element]

    def _number(self, element: Element, owner: Declared, domain: Domain, walk: Walk) -> Formula:
        return self._variants.number(self.expression(element, owner, domain), walk.settings)

    def constant(self, formula: Formula) -> Formula:
        """Give a formula's value if it is constant. A test that no path has set is false."""
        return self._variants.worked_out(formula, self._expressions.constant)

    def followed(
        self, elements: list[Element], owner: Declared, walk: Walk, depth: int = 0
    ) -> Walk:
        for element in elements:
            self._steps += 1
            if self._steps > MAX_STEPS:
                element.refuse(f"the paths take over {MAX_STEPS:,} instructions. Split the model.")
            element.check_depth(depth)
            walk = self._step(element, owner, walk, depth + 1)
        return walk

    def _step(self, element: Element, owner: Declared, walk: Walk, depth: int) -> Walk:
        match element.tag:
            case "collect-formula":
                own = self._formula(element.only()), walk.settings
                return replace(walk, collected=(*walk.collected, own))
            case "collect-expression":
                factor = self._number(element.only(), owner, NOT_NEGATIVE, walk)
                return replace(walk, factors=(*walk.factors, factor))
            case "block":
                return self.followed(element.children, owner, walk, depth)
            case "rule":
                rule = self._declarations.other("rule", element)
                return self.followed(rule.element.children, rule, walk, depth)
            case "if":
                test, *branches = element.holding(2, 3)
                truth = self.constant(self._number(test, owner, FINITE, walk))
                self._expressions.settle(self.expression(test, owner, FINITE))
                if not isinstance(truth, float):
                    test.refuse(
                        "the condition depends on a deviate or on the mission time, so it picks "
                        "no one path. Test events, states and constants."
                    )
                return self.followed(branches[:1] if truth else branches[1:], owner, walk, depth)
            case "event-tree":
                if walk.link is not None:
                    element.refuse("the path is linked to two event trees. Keep one.")
                return replace(walk, link=element)
        if element.tag not in _SETS:
            element.unsupported()
        with errors_in(f"<{element.tag}>"):
            return self._set(element, owner, walk)

    def _set(self, element: Element, owner: Declared, walk: Walk) -> Walk:
        kind, variants = element.tag.removeprefix("set-"), self._variants
        target = self._declarations.resolved(replace(element, tag=kind, children=[]), "")
        direction = element.attributes.get("direction", "forward").lower()
        allowed = ("forward",) if kind == "parameter" else ("forward", "backward", "both")
        if direction not in allowed:
            element.refuse(f"the direction {quoted(direction)} cannot be used. Give {allowed[0]}.")
        if kind == "parameter":
            value = self._number(element.only(), owner, FINITE, walk)
            own = {self._expressions.name_of(target): value}
            return replace(walk, settings=walk.settings.with_numbers(own))
        if kind == "house-event":
            own = {target.name: element.only().state()}
        elif kind == "gate":
            own = {target.name: variants.logic(self._formula(element.only()), walk.settings)}
        elif target.is_member:
            element.refuse(f"the {target} is in a common-cause group. Set the group's parameter.")
        else:
            value = self._number(element.only(), owner, PROBABILITY, walk)
            own = {target.name: variants.event(target.name, value)}
        if direction != "forward":
            walk = replace(walk, collected=tuple((x, y.with_logic(own)) for x, y in walk.collected))
        if direction != "backward":
            walk = replace(walk, settings=walk.settings.with_logic(own))
        return walk
