"""Names, logic and arithmetic, as elements that strict readers of Open-PSA accept."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from xml.etree.ElementTree import Element

from bayesrel._expressions.formulas import Formula
from bayesrel._models.network.laws import law_of
from bayesrel._text import printable

_TAGS = {"+": "add", "*": "mul", "/": "div", "**": "pow", "where": "ite"}
_TAGS |= {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "df"}
#: Other tools refuse a test that takes no time.
_BRIEF = 1e-9


def element(tag: str, *children: Element, **attributes: str) -> Element:
    made = Element(tag, {key.replace("_", "-"): x for key, x in attributes.items()})
    made.extend(children)
    return made


def label(*texts: str) -> list[Element]:
    """Make one label of those texts that are not empty, if there are any."""
    made = Element("label")
    made.text = " ".join(printable(": ".join(filter(None, texts))).split())
    return [made] * bool(made.text)


def constant(value: float) -> Element:
    return element("float", value=repr(float(value)))


def _identifier(name: str) -> str:
    def is_allowed(c: str) -> bool:
        is_plain = c.isalpha() and ord(c) < 0xD7A4 and unicodedata.normalize("NFKC", c) == c
        return is_plain or c in "0123456789_-"

    text = "".join(c if is_allowed(c) else " " for c in name)
    text = re.sub("-+", "-", "_".join(text.split())).strip("-")
    return text if text[:1].isalpha() or text[:1] == "_" else f"_{text}"


class Identifiers(dict[str, str]):
    """Maps each name to one that the schema allows. A name that it allows already is kept."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        super().__init__({name: name for name in names if _identifier(name) == name})
        self._taken = set(self)

    def __missing__(self, name: str) -> str:
        self[name] = self.new(name)
        return self[name]

    def new(self, wanted: str) -> str:
        own, count = _identifier(wanted), 1
        while own in self._taken:
            count += 1
            own = f"{_identifier(wanted)}_{count}"
        self._taken.add(own)
        return own

    def defined(
        self, tag: str, name: str, *children: Element, about: str = "", **rest: str
    ) -> Element:
        """Make a definition, with the real name in its label if that had to change."""
        own = self[name]
        return element(tag, *label(name * (own != name), about), *children, name=own, **rest)


def logic(formula: Formula, reference: Callable[[str | float], Element]) -> Element:
    """Every connective gets the number of inputs that it needs, and no input twice."""
    if not isinstance(formula, tuple):
        return reference(formula)
    kind, *operands = formula
    if kind == "atleast":
        least, *operands = operands
        if not 1 < least < len(operands):
            ends = {1: ("or", *operands), len(operands): ("and", *operands)}
            return logic(ends.get(least, float(least < 1)), reference)
    if kind in ("and", "or"):
        neutral = float(kind == "and")
        operands = [x for x in dict.fromkeys(operands) if x != neutral] or [neutral]
    if len(operands) == 1 and kind != "not":
        return logic(operands[0], reference)
    if kind == "xor" and len(operands) > 2:
        middle = len(operands) // 2
        operands = [("xor", *operands[:middle]), ("xor", *operands[middle:])]
    inputs, seen = [], set[str | None]()
    for own in (logic(operand, reference) for operand in operands):
        is_again = "name" in own.attrib and own.get("name") in seen
        inputs.append(element("not", element("not", own)) if is_again else own)
        seen.add(own.get("name"))
    return element(kind, *inputs, **({"min": str(formula[1])} if kind == "atleast" else {}))


def as_built_in(formula: Formula) -> tuple[str, list[Formula]] | None:
    """Recognise a built-in as `law_of` does, and also 1 - exp(-rate * time) as people write it."""
    match formula:
        case ("+", 1.0, ("neg", ("exp", power))):
            match power:
                case ("*", ("neg", rate), time, *rest) | ("neg", ("*", rate, time, *rest)):
                    return "exponential", [rate, ("*", time, *rest)]
    law = law_of(formula)
    if law and len(law[1]) == 11 and law[1][6] == 0:
        law[1][6] = _BRIEF
    return law


def arithmetic(
    formula: Formula, names: Mapping[str, Element], is_positive: Callable[[Formula], bool]
) -> Element:
    """Write a formula as an element. `names` has the reference to each parameter."""

    def written(own: Formula) -> Element:
        return arithmetic(own, names, is_positive)

    if not isinstance(formula, tuple):
        return names[formula] if isinstance(formula, str) else constant(formula)
    if law := as_built_in(formula):
        tag, arguments = law
        if (index := {"periodic-test": 0, "GLM": 1}.get(tag)) is not None:
            rate = arguments[index]
            # Other tools need this rate above 0, and cannot see that a product stays there.
            arguments[index] = (
                ("max", rate, 1e-100) if isinstance(rate, tuple) or not rate else rate
            )
        return element(tag, *map(written, arguments))
    match formula:
        case ("+" | "*" | "min" | "max", only):
            return written(only)
        case ("+", first, ("neg", second)):
            return element("sub", written(first), written(second))
        case ("/", above, below) if not isinstance(below, float) and is_positive(below):
            # Other tools bound a divisor by interval arithmetic, and refuse one that may be 0.
            return element("div", written(above), written(("max", below, 1e-100)))
        case ("expm1", power):
            return written(("+", ("exp", power), ("neg", 1.0)))
        case ("log1p", rest):
            return written(("log", ("+", 1.0, rest)))
    return element(_TAGS.get(formula[0]) or str(formula[0]), *map(written, formula[1:]))
