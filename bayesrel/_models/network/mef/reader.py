"""The fault trees and event trees of one file or several, as the arguments of a network."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from bayesrel._errors import Notice, errors_in
from bayesrel._expressions.formulas import Formula, names_in
from bayesrel._models.network.laws import PROBABILITY
from bayesrel._models.network.mef import project
from bayesrel._models.network.mef.analyses import Analyses
from bayesrel._models.network.mef.connectives import logic
from bayesrel._models.network.mef.elements import Element, root_of
from bayesrel._models.network.mef.expressions import DEFAULT_MISSION, TESTS, Expressions, value_of
from bayesrel._models.network.mef.groups import common_cause
from bayesrel._models.network.mef.names import EVENTS, Declarations, Declared
from bayesrel._models.network.mef.variants import Variants
from bayesrel._models.network.parameters import Parsed, Settled, in_order
from bayesrel._text import listed, printable

__all__ = ["DEFAULT_MISSION", "read_mef"]

_COLUMNS = ("define-functional-event", "define-initiating-event")
_NO_CLOCK = ("", "bool", "int", "float", "demands")


def _state(house_event: Declared) -> float:
    return house_event.element.only().state() if house_event.element.children else 0.0


def _gates(declarations: Declarations) -> dict[str, Formula]:
    """Read the gates, with each house event as a constant gate."""
    gates: dict[str, Formula] = {}
    declared = {x.name: x for x in declarations.of_kind("gate")}
    for name, gate in declared.items():
        with errors_in(gate):
            formula = logic(gate.element.only(), gate.scope, declarations)
        # A bare constant would pass for a house event, which is never a top event.
        gates[name] = ("or", formula) if isinstance(formula, float) else formula
    needs = {name: list(names_in(formula)) for name, formula in gates.items()}
    in_order(needs, "gate", lambda name: declared[name].element.place)
    for house_event in declarations.of_kind("house-event"):
        with errors_in(house_event):
            gates[house_event.name] = _state(house_event)
    return gates


def _arguments(
    declarations: Declarations, elements: list[Element]
) -> tuple[dict[str, Any], list[Notice]]:
    gates = _gates(declarations)
    expressions = Expressions(declarations, (x for x in elements if x.tag in TESTS))
    declarations.mark_collected()
    events, groups, idle, rates = {}, [], [], []
    for event in (x for x in declarations.of_kind("basic-event") if not x.is_member):
        if not (event.element.children or event.is_used):
            idle.append(event.name)
            continue
        with errors_in(event):
            value = value_of(event)
            # Plant models keep the frequencies of initiating events as basic events in no gate.
            is_spare = declarations.others("event-tree") and not event.is_used
            if is_spare and value.tag == "float" and value.number("value") > 1:
                rates.append(event.name)
                continue
            formula = expressions.checked(value, event, "its value", PROBABILITY)
        events[event.name] = formula
    for group, members in declarations.groups.items():
        with errors_in(group):
            groups.append(common_cause(group, members, expressions))
    owners = [*declarations.of_kind("basic-event", "parameter"), *declarations.groups]
    parameters = {k: x for owner in owners for k, x in expressions.sources.get(owner, {}).items()}
    message = f"Left out {listed(idle)}, with no probability and in no gate."
    parameters |= dict.fromkeys(expressions.tests, Parsed(0.0))
    analyses = Analyses(declarations, expressions, Variants(gates, events, parameters, groups))
    for name in expressions.settled:
        if isinstance(own := parameters.get(name), Parsed):
            parameters[name] = Settled(own.formula)
    warnings = expressions.warnings + analyses.warnings
    if rates:
        spare = f"Left out {listed(rates)}, which is above 1 and in no gate."
        warnings.append(Notice("unused_events", spare))
    return analyses.arguments(), warnings + [Notice("unused_events", message)] * bool(idle)


def _mixed_units(elements: list[Element], is_timed: bool) -> list[Notice]:
    units = {x.attributes.get("unit", "").lower().removesuffix("-1") for x in elements}
    clocks = sorted(units.difference(_NO_CLOCK) | ({"hours"} if is_timed else set()))
    message = (
        f"The file mixes the units {listed(clocks)}, and none is converted. Check its formulas."
    )
    return [Notice("mixed_units", message)] * (len(clocks) > 1)


def read_mef(path: Path | Sequence[Path]) -> tuple[dict[str, Any], bool, tuple[Notice, ...]]:
    """Give a network's arguments, whether they use the mission time, and any warnings.

    Errors name the file only if there are several.
    """
    paths, seen = [path] if isinstance(path, Path) else list(path), set[Path]()
    declarations, elements, unused = Declarations(), list[Element](), list[Notice]()
    for own in (x for x in paths if x.resolve() not in seen):
        seen.add(own.resolve())
        with errors_in(own) if len(paths) > 1 else nullcontext():
            root = root_of(own, printable(str(own)) if len(paths) > 1 else "")
        if root.tag == project.ROOT:
            paths += project.listed_files(root, own.parent)
            unused += project.unused_options(root)
            continue
        declarations.gather(root)
        elements += root.walk()
    arguments, warnings = _arguments(declarations, elements)
    columns = {x.attributes.get("name", ""): x for x in elements if x.tag in _COLUMNS}
    described = columns | {x.name: x.element for x in declarations.of_kind(*EVENTS)}
    arguments["labels"] = {name: x.label for name, x in described.items() if x.label and name}
    is_timed = any(x.tag == "system-mission-time" for x in elements)
    return arguments, is_timed, (*warnings, *unused, *_mixed_units(elements, is_timed))
