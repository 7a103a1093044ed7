"""A common-cause group, as an entry of a network's `common_cause`."""

from typing import Any

from bayesrel._errors import Notice
from bayesrel._expressions.formulas import Formula
from bayesrel._models.network.common_cause import ALPHA_TOLERANCE, Group
from bayesrel._models.network.laws import PROBABILITY
from bayesrel._models.network.mef.elements import Element
from bayesrel._models.network.mef.expressions import Expressions
from bayesrel._models.network.mef.names import Declared
from bayesrel._models.network.parameters import Parsed
from bayesrel._text import number


def common_cause(
    group: Declared, members: list[Declared], expressions: Expressions
) -> dict[str, Any]:
    element, names = group.element, [x.name for x in members]
    model = element.text("model").lower()
    for child in element.children:
        if child.tag not in ("members", "distribution", "factor", "factors"):
            child.unsupported()
    stated = [x.only() for x in element.children if x.tag == "distribution"]
    if len(stated) != 1:
        element.refuse(f"it has {len(stated)} of <distribution>. Give it one, for all members.")
    probability = expressions.checked(stated[0], group, "its distribution", PROBABILITY)
    factors = [
        expressions.checked(x, group, "the factor", PROBABILITY, f"{group.name}_factor_{level}")
        for level, x in _by_level(element, model).items()
    ]
    if model == "alpha-factor" and len(factors) == len(members):
        factors = _normalised(group, factors, expressions)
    with element.blamed():
        Group(group.name, model, names, probability, list(map(expressions.constant, factors)))
    return {
        "name": group.name,
        "model": model,
        "members": names,
        "probability": Parsed(probability),
        "factors": list(map(Parsed, factors)),
    }


def _by_level(group: Element, model: str) -> dict[int, Element]:
    """Put the factors' expressions in order. A factor without a level follows the one before it."""
    lists = (x.children if x.tag == "factors" else [x] for x in group.children if "factor" in x.tag)
    first = 2 if model in ("beta-factor", "mgl") else 1
    found: dict[int, Element] = {}
    level = first - 1
    for factor in (x for own in lists for x in own):
        if factor.tag != "factor":
            factor.unsupported()
        # A beta factor has one meaning, whatever level it is given.
        is_stated = "level" in factor.attributes and model != "beta-factor"
        level = factor.whole("level") if is_stated else level + 1
        if level in found or level < first:
            factor.refuse(f"level {level} is one too many. Give each level once, from {first}.")
        found[level] = factor.only()
    for level in (x for x in range(first, first + len(found)) if x not in found):
        group.refuse(f"its factors skip level {level}. Give one for each, from {first}.")
    return dict(sorted(found.items()))


def _normalised(group: Declared, alphas: list[Formula], expressions: Expressions) -> list[Formula]:
    """Scale a full set of alpha factors to add up to 1, since only their ratios count."""
    total = expressions.constant(("+", *alphas))
    if not isinstance(total, float) or not total or abs(total - 1) <= ALPHA_TOLERANCE:
        return alphas
    message = f"The factors of the {group} add up to {number(total, 4)}, and are scaled to 1."
    expressions.warnings.append(Notice("factors_scaled", message))
    return [("/", alpha, total) for alpha in alphas]
