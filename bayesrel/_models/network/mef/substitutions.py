"""Delete terms, recovery rules and exchange events.

One without a source is the constraint "the hypothesis implies the target". One with a source has
no meaning in logic: it rewrites minimal cut sets, and the result is the union of the new ones.
"""

from collections.abc import Callable
from dataclasses import dataclass

from bayesrel._errors import InputError, errors_in
from bayesrel._expressions.formulas import Formula
from bayesrel._models.network.mef.connectives import logic
from bayesrel._models.network.mef.elements import MANY, Element
from bayesrel._models.network.mef.names import Declarations, Declared
from bayesrel._text import quoted

MAX_CUT_SETS = 20_000


@dataclass(frozen=True)
class Substitution:
    hypothesis: Formula
    source: frozenset[str]
    target: Formula

    @classmethod
    def of(cls, declared: Declared, declarations: Declarations) -> "Substitution":
        element = declared.element

        def part(tag: str, least: int, most: int) -> list[Element]:
            found = [x for x in element.children if x.tag == tag]
            if not least <= len(found) <= 1:
                element.refuse(f"it has {len(found)} of <{tag}>. Give it one.")
            return found[0].holding(1, most) if found else []

        def formula(own: Element) -> Formula:
            for reference in (x for x in own.walk() if "name" in x.attributes):
                event = declarations.resolved(reference, "")
                if event.kind != "basic-event" or (event.is_member and part("source", 0, MANY)):
                    reference.refuse(
                        f"the {event} cannot be substituted. Name basic events and, where there "
                        "is a source, none of a common-cause group."
                    )
            return logic(own, "", declarations)

        with errors_in(declared):
            for child in element.children:
                if child.tag not in ("hypothesis", "source", "target"):
                    child.unsupported()
            source, target = part("source", 0, MANY), part("target", 1, 1)[0]
            for child in (x for x in (*source, target) if x.children):
                child.unsupported()
            hypothesis = formula(part("hypothesis", 1, 1)[0])
            return cls(hypothesis, frozenset(str(formula(x)) for x in source), formula(target))

    @property
    def constraint(self) -> Formula:
        return "or", ("not", self.hypothesis), self.target


def _holds(formula: Formula, events: set[str]) -> bool:
    if not isinstance(formula, tuple):
        return formula in events if isinstance(formula, str) else bool(formula)
    kind, *operands = formula
    least = operands.pop(0) if kind == "atleast" else len(operands) if kind == "and" else 1
    count = sum(_holds(operand, events) for operand in operands)
    return not count if kind == "not" else bool(count % 2) if kind == "xor" else count >= least


def rewritten(
    name: str,
    formula: Formula,
    rules: list[Substitution],
    cut_sets: Callable[[Formula, int], list[set[str]] | None],
) -> Formula:
    """Apply the rules to each minimal cut set as it was, so that their order does not matter."""
    if (sets := cut_sets(formula, MAX_CUT_SETS)) is None:
        raise InputError(
            f"{quoted(name)} has more than the limit of {MAX_CUT_SETS:,} minimal cut sets for a "
            "substitution with a source. Write the substitution with gates."
        )
    products, is_changed = [], False
    for events in sets:
        own = [rule for rule in rules if _holds(rule.hypothesis, events)]
        kept = events.difference(*(rule.source for rule in own))
        products.append(("and", 1.0, *sorted(kept), *(rule.target for rule in own)))
        is_changed |= bool(own)
    return ("or", *products) if is_changed else formula
