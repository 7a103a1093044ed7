"""A table of counts that updates a network's parameters, events and initiating events by name."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace

from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._expressions.formulas import Formula
from bayesrel._models.demand import DemandFamily
from bayesrel._models.network.laws import rate_in
from bayesrel._models.network.parameters import Fitted, ParameterSource, Parsed, Settled
from bayesrel._models.rate import RateFamily
from bayesrel._tables import Table, TableSource, read_table
from bayesrel._tables.cells import is_blank
from bayesrel._text import listed, quoted, suggestion
from bayesrel.priors import Prior

MAX_NAMES = 5_000
_FAMILIES = {"exposure": RateFamily, "demands": DemandFamily}


def check_replaceable(name: str, own: object, names: Container[str]) -> None:
    """Refuse a change that would reach only some of the places where a loaded name is used."""
    if isinstance(own, Settled):
        raise InputError(
            f"the value of {quoted(name)} is built into a deviate or a choice of path. Name what "
            "that deviate belongs to, or change it in the file."
        )
    if f"{name} (2)" in names:
        raise InputError(
            f"some paths or phases have their own copy of {quoted(name)}, which would keep its "
            "old value. Name a parameter that it is made of."
        )


@dataclass(frozen=True)
class _Counts:
    """The rows of the table that have one name."""

    table: Table
    #: Whether they count `exposure` or `demands`.
    role: str
    prior: str | None

    @classmethod
    def of(cls, table: Table) -> "_Counts":
        def filled(header: str) -> list[str]:
            return [str(x).strip() for x in table.columns[header] if not is_blank(x)]

        roles = [role for role in _FAMILIES if table.has(role) and filled(table.header(role))]
        if len(roles) != 1:
            has = "both exposure and demands" if roles else "neither exposure nor demands"
            table.refuse(f"its name has {has}. Give one, and leave the other empty.", 0)
        priors = {x for header in table.columns if _is_prior(header) for x in filled(header)}
        if len(priors) > 1:
            table.refuse("its name has different priors in different rows. Give one.", 0)
        headers = {role: table.header(role) for role in ("failures", *roles)}
        own = replace(table, headers=headers, notes=(), warnings=())
        return cls(own, roles[0], priors.pop() if priors else None)


def _is_prior(header: str) -> bool:
    return header.strip().lower() == "prior"


def _read(given: TableSource) -> Table:
    """Read the table, with both exposure and demands if it has both."""
    layouts = [("failures", *_FAMILIES)]
    try:
        table = read_table(given, layouts, by="name")
    except InputError:
        table = read_table(given, layouts := [("failures", x) for x in _FAMILIES], by="name")
    priors = list(filter(_is_prior, table.unused))
    return read_table(given, layouts, {"ignore": priors[0]}, by="name") if priors else table


class Updates:
    """Fits each name to its rows. A distribution that the name had becomes the prior."""

    def __init__(
        self,
        given: TableSource | None,
        parameters: dict[str, ParameterSource],
        add: Callable[[str, ParameterSource], str],
    ) -> None:
        self._parameters, self._add = parameters, add
        self._rows: dict[str, _Counts] = {}
        self._defaulted: list[str] = []
        self._notes: list[Notice] = []
        self.warnings: list[Notice] = []
        if given is None:
            return
        with errors_in("counts"):
            table = _read(given)
            groups = table.groups("by", MAX_NAMES)
            self._rows = {name: _Counts.of(own) for name, own in groups.items()}
        self._notes, self.warnings = list(table.notes), list(table.warnings)

    def _place(self, name: str) -> str:
        return f"counts: {self._rows[name].table.place(0)}"

    def _fitted(self, name: str, old: Formula) -> Fitted:
        rows, before = self._rows.pop(name), self._parameters.get(self._root(old))
        if isinstance(before, Fitted):
            raise InputError(f"{quoted(name)} comes from a fit already. Add these counts to that.")
        prior = rows.prior or (before if isinstance(before, Prior) else None)
        self._defaulted += [name] * (prior is None)
        family = _FAMILIES[rows.role](prior)
        data = family.from_table(replace(rows.table, source=""))
        return Fitted.of(family.fit(*family.task(data, family.record(sample=False))))

    def _root(self, formula: Formula) -> str:
        """Name the parameter that a formula is, following any aliases, or give an empty text."""
        for _ in self._parameters:
            own = self._parameters.get(formula) if isinstance(formula, str) else None
            if not (isinstance(own, Parsed) and isinstance(own.formula, str)):
                break
            formula = own.formula
        return formula if isinstance(formula, str) else ""

    def _require(self, name: str, role: str, reason: str) -> None:
        if self._rows[name].role != role:
            raise InputError(f"{quoted(name)} {reason}. Give its {role}.")

    def _in_place_of(self, name: str, old: Formula) -> str:
        """A parameter of the event's own is replaced. A shared one is left to the others."""
        fitted = self._fitted(name, old)
        if old in (name, f"{name}_rate") and isinstance(self._parameters.get(str(old)), Prior):
            self._parameters[str(old)] = fitted
            return str(old)
        return self._add(name, fitted)

    def events(self, events: dict[str, Formula]) -> None:
        for name in [name for name in self._rows if name in events]:
            with errors_in(self._place(name)):
                check_replaceable(name, None, events)
                if timed := rate_in(events[name]):
                    self._require(name, "exposure", "fails at a rate")
                    events[name] = timed[1](self._in_place_of(name, timed[0]))
                else:
                    reason = "has no one rate to update. Name its rate's parameter, or replace it"
                    self._require(name, "demands", f"{reason} by a probability")
                    events[name] = self._in_place_of(name, events[name])

    def frequencies(self, frequencies: dict[str, Formula], initiators: Iterable[str]) -> None:
        for name in [name for name in initiators if name in self._rows]:
            with errors_in(self._place(name)):
                self._require(name, "exposure", "is an initiating event")
                old = frequencies.get(name, 0.0)
                old = old[1] if isinstance(old, tuple) and old[0] == "*" and len(old) == 2 else old
                frequencies[name] = self._in_place_of(name, old)

    def parameters(self, probabilities: Iterable[Formula], others: Iterable[str]) -> None:
        """Update parameters by the remaining rows. `others` names events and gates, for a hint."""
        if not self._rows:
            return
        plain = {self._root(x): x for x in probabilities}
        rates = {self._root(timed[0]) for x in probabilities if (timed := rate_in(x))}
        for name in list(self._rows):
            with errors_in(self._place(name)):
                if name not in self._parameters:
                    known = [*self._parameters, *others]
                    if name in known:
                        raise InputError(
                            f"{quoted(name)} is a gate, a house event or in a common-cause group. "
                            "Name a basic event, or the parameter that gives its probability."
                        )
                    hint = suggestion(name, known) or " Correct it, or remove the row."
                    raise InputError(f"there is no parameter or event {quoted(name)}.{hint}")
                check_replaceable(name, self._parameters[name], self._parameters)
                if name in rates:
                    self._require(name, "exposure", "is a rate")
                elif name in plain:
                    self._require(name, "demands", "is a probability")
                self._parameters[name] = self._fitted(name, name)

    @property
    def notes(self) -> list[Notice]:
        message = (
            f"{listed(self._defaulted)} had no distribution to update, so the counts replace the "
            "old value, under Jeffreys' prior. To keep it as generic data, give a column 'prior'."
        )
        return self._notes + [Notice("counts_replace", message)] * bool(self._defaulted)
