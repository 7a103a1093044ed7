"""Copies of gates, events and parameters, under what a path or a phase has set."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesrel._diagram.logic import postorder
from bayesrel._expressions.formulas import Formula, names_in
from bayesrel._models.network.parameters import ParameterSource, Parsed


@dataclass(frozen=True)
class Overrides:
    """What stands in place of some events and gates, and of some parameters."""

    logic: Mapping[str, Formula] = field(default_factory=dict)
    numbers: Mapping[str, Formula] = field(default_factory=dict)

    def with_logic(self, changes: Mapping[str, Formula]) -> "Overrides":
        return Overrides({**self.logic, **changes}, self.numbers)

    def with_numbers(self, changes: Mapping[str, Formula]) -> "Overrides":
        return Overrides(self.logic, {**self.numbers, **changes})


def replaced(formula: Formula, changes: Mapping[str, Formula]) -> Formula:
    if isinstance(formula, tuple):
        return (formula[0], *(replaced(operand, changes) for operand in formula[1:]))
    return changes.get(formula, formula) if isinstance(formula, str) else formula


class Variants:
    """A model's definitions, to which it adds copies. What a setting does not reach is shared.

    The first copy of `pump` is `pump (2)`.
    """

    def __init__(
        self,
        gates: dict[str, Formula],
        events: dict[str, Formula],
        parameters: dict[str, ParameterSource],
        groups: list[dict[str, Any]],
    ) -> None:
        self.gates, self.events, self.parameters, self.groups = gates, events, parameters, groups
        self._group_of = {member: group for group in groups for member in group["members"]}
        self._copies: dict[Any, str] = {}
        self._last: dict[str, int] = {}
        self._known: dict[Any, dict[str, Formula]] = {}

    def new_name(self, wanted: str) -> str:
        name, tables = wanted, (self.gates, self.events, self.parameters, self._group_of)
        while any(name in table for table in tables):
            self._last[wanted] = self._last.get(wanted, 1) + 1
            name = f"{wanted} ({self._last[wanted]})"
        return name

    def _copy(self, table: dict[str, Any], name: str, own: Any) -> str:
        if table.get(name) == own:
            return name
        if (key := (id(table), name, own)) not in self._copies:
            self._copies[key] = self.new_name(name)
            table[self._copies[key]] = own
        return self._copies[key]

    def event(self, name: str, probability: Formula) -> str:
        """Name the copy of an event that has this probability."""
        return self._copy(self.events, name, probability)

    @staticmethod
    def _rewritten(
        formula: Formula,
        known: dict[str, Formula],
        definition: Callable[[str], Formula],
        copy: Callable[[str], Formula],
    ) -> Formula:
        def needs(name: str) -> Iterable[str]:
            return () if name in known else names_in(definition(name))

        for name in postorder(names_in(formula), needs):
            if name not in known:
                known[name] = copy(name)
        return replaced(formula, known)

    def _parameter(self, name: str) -> Formula:
        return own.formula if isinstance(own := self.parameters.get(name), Parsed) else 0.0

    def number(self, formula: Formula, settings: Overrides) -> Formula:
        if not settings.numbers:
            return formula
        known = self._known.setdefault(frozenset(settings.numbers.items()), dict(settings.numbers))

        def copy(name: str) -> Formula:
            own = replaced(self._parameter(name), known)
            is_same = own == self._parameter(name)
            return name if is_same else self._copy(self.parameters, name, Parsed(own))

        return self._rewritten(formula, known, self._parameter, copy)

    def worked_out(self, formula: Formula, value: Callable[[Formula], Formula]) -> Formula:
        """Replace each derived parameter in a formula by its `value`, from the bottom up."""
        known: dict[str, Formula] = {}

        def copy(name: str) -> Formula:
            is_derived = isinstance(self.parameters.get(name), Parsed)
            return value(replaced(self._parameter(name), known)) if is_derived else name

        return value(self._rewritten(formula, known, self._parameter, copy))

    def logic(self, formula: Formula, settings: Overrides) -> Formula:
        if not (settings.logic or settings.numbers):
            return formula
        key = frozenset(settings.logic.items()), frozenset(settings.numbers.items())
        known = self._known.setdefault(key, dict(settings.logic))

        def copy(name: str) -> Formula:
            if name in self.gates:
                return self._copy(self.gates, name, replaced(self.gates[name], known))
            if name in self._group_of:
                return self._member(name, settings)
            return self.event(name, self.number(self.events[name], settings))

        return self._rewritten(formula, known, lambda name: self.gates.get(name, 0.0), copy)

    def _member(self, name: str, settings: Overrides) -> str:
        group = self._group_of[name]
        stated = (group["probability"], *group["factors"])
        own = tuple(Parsed(self.number(x.formula, settings)) for x in stated)
        if own != stated and (name, own) not in self._copies:
            members = list(map(self.new_name, group["members"]))
            twin = {"members": members, "probability": own[0], "factors": list(own[1:])}
            self.groups.append(group | twin)
            self._group_of |= dict.fromkeys(members, self.groups[-1])
            self._copies |= {(x, own): y for x, y in zip(group["members"], members, strict=True)}
        return self._copies.get((name, own), name)
