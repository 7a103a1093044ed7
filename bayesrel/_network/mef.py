"""The Open-PSA Model Exchange Format: its fault trees, as the arguments of a network."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from bayesrel import priors
from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import MAX_DEPTH, Formula, at_least, names_in
from bayesrel._network.parameters import Parsed
from bayesrel._text import listed, quoted

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_MEGABYTES = 50
#: The mission time, in hours, that other tools assume too.
DEFAULT_MISSION = 8760.0

_REMARKS = ("label", "attributes")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_DEFINITIONS = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
    "define-CCF-group": "CCF-group",
}
_REFERENCES = ("gate", "basic-event", "house-event", "event")
#: By element: the operator, and the least and most operands.
_OPERATIONS = {
    **{
        name: (name, 1, 1)
        for name in ("neg", "abs", "exp", "log", "log10", "sqrt", "sin", "cos", "tan")
    },
    **{name: (name, 1, 10**6) for name in ("min", "max")},
    **{"add": ("+", 1, 10**6), "mul": ("*", 1, 10**6), "pow": ("**", 2, 2), "ite": ("where", 3, 3)},
    **{
        k: (x, 2, 2)
        for k, x in {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "df": "!="}.items()
    },
}


def _unsupported(element: "Element") -> NoReturn:
    raise InputError(
        f"the element {quoted(f'<{element.tag}>')} is not supported here, and skipping it could "
        "change the result. Remove it, or write it with gates and arithmetic."
    )


def _content(element: "Element") -> "list[Element]":
    return [child for child in element if child.tag not in _REMARKS]


def _counted[T](element: "Element", operands: list[T], least: int, most: int) -> list[T]:
    if not least <= len(operands) <= most:
        wanted = (
            str(least)
            if least == most
            else f"{least} or more"
            if most > 9
            else f"{least} or {most}"
        )
        raise InputError(f"<{element.tag}> holds {len(operands)} elements. Give it {wanted}.")
    return operands


def _only(element: "Element") -> "Element":
    return _counted(element, _content(element), 1, 1)[0]


def _attribute(element: "Element", key: str) -> str:
    if (value := element.get(key)) is None:
        raise InputError(f"<{element.tag}> has no {key}. Give it one.")
    return value.strip()


def _number(element: "Element", key: str) -> float:
    text = _attribute(element, key)
    try:
        value = float({"true": 1, "false": 0}.get(text, text))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"<{element.tag}> has the {key} {quoted(text)}. Give a number.")
    return value


def _root(path: Path) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    try:
        with path.open("rb") as file:
            raw = file.read(MAX_MEGABYTES * 1_000_000 + 1)
        if len(raw) > MAX_MEGABYTES * 1_000_000:
            raise InputError(f"it is larger than the limit of {MAX_MEGABYTES} MB. Split it.")
        root: Element = ElementTree.fromstring(raw)
    except OSError as error:
        raise InputError(f"{error.strerror}. Give the path of an Open-PSA file.") from None
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities, which are never expanded. Write them out."
        ) from None
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"it is not valid XML: {error}. Mend it there.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "opsa-mef":
        raise InputError(f"it starts with {quoted(f'<{root.tag}>')}. Give an <opsa-mef> file.")
    return root


class _Reader:
    def __init__(self, root: "Element") -> None:
        #: By whether it is a parameter and its name: the definition, and its container's path.
        self._defined: dict[tuple[bool, str], tuple[Element, str]] = {}
        self._aliases: dict[tuple[bool, str], str] = {}
        self._groups: list[tuple[str, Element, str]] = []
        self._constants: dict[str, float] = {}
        self.parameters: dict[str, Any] = {}
        self._gather(root, "", False)

    def _gather(self, container: "Element", scope: str, is_private: bool) -> None:
        if scope.count(".") > MAX_DEPTH:
            raise InputError(f"components are nested deeper than the limit of {MAX_DEPTH}.")
        for element in _content(container):
            private = element.get("role", "private" if is_private else "public") == "private"
            if element.tag in _CONTAINERS:
                inner = (
                    scope
                    if element.tag == "model-data"
                    else f"{scope}{_attribute(element, 'name')}."
                )
                self._gather(element, inner, private)
            elif element.tag == "define-CCF-group":
                self._groups.append((_attribute(element, "name"), element, scope))
                for member in element.iterfind("members/*"):
                    self._define(member, False, scope, private)
            elif element.tag in _DEFINITIONS:
                self._define(element, element.tag == "define-parameter", scope, private)
            else:
                _unsupported(element)

    def _define(self, element: "Element", is_parameter: bool, scope: str, is_private: bool) -> None:
        """A private name is known only within its container, and is reported with its path."""
        own = _attribute(element, "name")
        name = scope + own if is_private else own
        if (earlier := self._defined.get((is_parameter, name))) is not None:
            # A group's member may also be declared, without a probability.
            if {earlier[0].tag, element.tag} != {"basic-event", "define-basic-event"} or _content(
                element
            ) + _content(earlier[0]):
                raise InputError(f"{quoted(name)} is defined twice. Remove or rename one.")
            element = element if element.tag == "basic-event" else earlier[0]
        self._defined[is_parameter, name] = element, scope
        self._aliases[is_parameter, scope + own] = name

    def _resolved(self, element: "Element", scope: str, is_parameter: bool) -> str:
        own = _attribute(element, "name")
        name = self._aliases.get(
            (is_parameter, scope + own), self._aliases.get((is_parameter, own), own)
        )
        if (is_parameter, name) not in self._defined:
            raise InputError(f"there is no {element.tag} {quoted(own)}. Define it, or correct it.")
        return name

    def _logic(self, element: "Element", scope: str, depth: int = 0) -> Formula:
        tag = element.tag
        if tag in _REFERENCES:
            return self._resolved(element, scope, False)
        if tag == "constant":
            return float(bool(_number(element, "value")))
        if tag not in (
            "and",
            "or",
            "not",
            "xor",
            "iff",
            "nand",
            "nor",
            "imply",
            "atleast",
            "cardinality",
        ):
            _unsupported(element)
        if depth > MAX_DEPTH // 2:
            raise InputError(f"it is nested deeper than the limit of {MAX_DEPTH // 2}. Split it.")
        limits = {"not": (1, 1), "imply": (2, 2), "iff": (2, 2)}.get(tag, (1, 10**6))
        operands = [
            self._logic(x, scope, depth + 1) for x in _counted(element, _content(element), *limits)
        ]
        match tag:
            case "nand" | "nor" | "iff":
                return "not", ("xor" if tag == "iff" else tag[1:], *operands)
            case "imply":
                return "or", ("not", operands[0]), operands[1]
            case "atleast":
                least = _number(element, "min")
                return at_least(int(least) if least.is_integer() else least, operands)
            case "cardinality":
                least, most = (int(_number(element, key)) for key in ("min", "max"))
                return (
                    "and",
                    ("atleast", least, *operands),
                    ("not", ("atleast", most + 1, *operands)),
                )
        return (tag, *operands)

    def _arithmetic(self, element: "Element", scope: str, owner: str, depth: int = 0) -> Formula:
        tag = element.tag
        if tag in ("float", "int", "bool"):
            return _number(element, "value")
        if tag in ("pi", "system-mission-time"):
            return math.pi if tag == "pi" else "mission"
        if tag == "parameter":
            return self._parameter_name(self._resolved(element, scope, True))
        if not (
            tag in _OPERATIONS
            or tag in ("sub", "div", "mean", "exponential", "GLM", "Weibull")
            or tag in _DEVIATES
        ):
            _unsupported(element)
        if depth > MAX_DEPTH // 2:
            raise InputError(f"it is nested deeper than the limit of {MAX_DEPTH // 2}. Split it.")
        operands = [self._arithmetic(x, scope, owner, depth + 1) for x in _content(element)]
        if tag in _OPERATIONS:
            operator, least, most = _OPERATIONS[tag]
            return (operator, *_counted(element, operands, least, most))
        if tag in _DEVIATES:
            name = owner
            while name in self.parameters or (True, name) in self._defined:
                name += "_"
            self.parameters[name] = self._deviate(element, operands)
            return name
        return _built_in(element, operands)

    @staticmethod
    def _parameter_name(name: str) -> str:
        return "mission_" if name == "mission" else name

    def _constant(self, formula: Formula, depth: int = 0) -> float:
        for name in names_in(formula):
            element, scope = self._defined.get((True, name), (None, ""))
            if element is None or depth > 50 or any(x.tag in _DEVIATES for x in element.iter()):
                raise InputError(
                    f"a deviate depends on {quoted(name)}, which is not a constant. That is not "
                    "supported: give it numbers."
                )
            if name not in self._constants:
                self._constants[name] = self._constant(
                    self._arithmetic(_only(element), scope, name), depth + 1
                )
        return float(evaluate(formula, self._constants))

    def _deviate(self, element: "Element", operands: list[Formula]) -> priors.Prior:
        most = 3 if element.tag == "lognormal-deviate" else 2
        numbers = list(map(self._constant, _counted(element, operands, 2, most)))
        try:
            with errors_in(f"<{element.tag}>"):
                return _DEVIATES[element.tag](*numbers)  # type: ignore[no-any-return]
        except ArithmeticError:
            raise InputError(f"<{element.tag}> cannot have these numbers. Check them.") from None

    def _group(self, name: str, element: "Element", scope: str) -> dict[str, Any]:
        found: dict[str, Any] = {"name": name, "model": _attribute(element, "model"), "factors": []}
        first = 1 if found["model"] == "alpha-factor" else 2
        for child in _content(element):
            if child.tag == "members":
                found["members"] = [self._resolved(x, scope, False) for x in _content(child)]
            elif child.tag == "distribution":
                found["probability"] = Parsed(self._arithmetic(_only(child), scope, name))
            elif child.tag not in ("factor", "factors"):
                _unsupported(child)
        factors = [*element.iterfind("factor"), *element.iterfind("factors/*")]
        if all("level" in x.attrib for x in factors):
            factors.sort(key=lambda x: _number(x, "level"))
        for level, factor in enumerate(factors, first):
            if (
                found["model"] != "beta-factor"
                and "level" in factor.attrib
                and _number(factor, "level") != level
            ):
                raise InputError(
                    f"its factors skip level {level}. Give one for each, from {first}."
                )
            found["factors"].append(
                Parsed(self._arithmetic(_only(factor), scope, f"{name}_factor_{level}"))
            )
        return found

    def arguments(self) -> dict[str, Any]:
        gates, events, groups = {}, {}, []
        for (_, name), (element, scope) in self._defined.items():
            kind = _DEFINITIONS.get(element.tag)
            with errors_in(f"{kind} {quoted(name)}"):
                if kind == "gate":
                    gates[name] = Parsed(self._logic(_only(element), scope))
                elif kind == "house-event":
                    state = _only(element) if _content(element) else None
                    if state is not None and state.tag != "constant":
                        _unsupported(state)
                    events[name] = state is not None and bool(_number(state, "value"))
                elif kind and not _content(element):
                    raise InputError("it has no value. Give one, such as <float value='0.01'/>.")
                elif kind == "basic-event":
                    events[name] = Parsed(self._arithmetic(_only(element), scope, name))  # type: ignore[assignment]
                elif kind == "parameter":
                    own = self._arithmetic(_only(element), scope, name)
                    is_drawn = _only(element).tag in _DEVIATES
                    self.parameters[self._parameter_name(name)] = (
                        self.parameters.pop(str(own)) if is_drawn else Parsed(own)
                    )
        for name, element, scope in self._groups:
            with errors_in(f"CCF group {quoted(name)}"):
                groups.append(self._group(name, element, scope))
        return {
            "gates": gates,
            "events": events,
            "parameters": self.parameters,
            "common_cause": groups,
        }


def _built_in(element: "Element", operands: list[Formula]) -> Formula:
    def failed(hazard: Formula) -> Formula:
        return "neg", ("expm1", ("neg", hazard))

    match element.tag:
        case "exponential":
            return failed(("*", *_counted(element, operands, 2, 2)))
        case "Weibull":
            scale, shape, shift, time = _counted(element, operands, 4, 4)
            return failed(("**", ("/", ("max", ("+", time, ("neg", shift)), 0.0), scale), shape))
        case "GLM":
            demand, rate, repair, time = _counted(element, operands, 4, 4)
            total: Formula = ("+", rate, repair)
            settled = ("*", ("/", rate, total), failed(("*", total, time)))
            return "+", settled, ("*", demand, ("exp", ("neg", ("*", total, time))))
    first, *rest = _counted(element, operands, 2, 10**6)
    if element.tag == "mean":
        return "/", ("+", *operands), float(len(operands))
    return (
        ("+", first, *(("neg", x) for x in rest))
        if element.tag == "sub"
        else ("/", first, ("*", *rest))
    )


def _lognormal(first: float, second: float, level: float | None = None) -> priors.Prior:
    """From (mean, error factor, its level), or from (mu, sigma)."""
    from scipy import special

    usual = float(special.ndtri(0.95))
    if level is None:
        return priors.lognormal(median=math.exp(first), error_factor=math.exp(usual * second))
    if not (0.5 < level < 1 and second > 0):
        raise InputError("its level must be between 0.5 and 1, and its error factor above 1.")
    return priors.lognormal(
        mean=first, error_factor=second ** (usual / float(special.ndtri(level)))
    )


_DEVIATES: dict[str, Any] = {
    "uniform-deviate": priors.uniform,
    "normal-deviate": lambda mean, sd: priors.normal(mean=mean, sd=sd),
    "lognormal-deviate": _lognormal,
    "gamma-deviate": lambda shape, scale: priors.gamma(shape, 1 / scale),
    "beta-deviate": priors.beta,
}


def read_mef(path: Path) -> tuple[dict[str, Any], bool, tuple[Notice, ...]]:
    """The arguments, whether they use the mission time, and any warning."""
    root = _root(path)
    is_timed = root.find(".//system-mission-time") is not None
    units = {element.get("unit", "").removesuffix("-1") for element in root.iter()}
    clocks = sorted(units & {"hours", "years", "fit"} | ({"hours"} if is_timed else set()))
    message = (
        f"The file mixes the units {listed(clocks)}, and none is converted. Check its formulas."
    )
    return (
        _Reader(root).arguments(),
        is_timed,
        (Notice("mixed_units", message),) * (len(clocks) > 1),
    )
