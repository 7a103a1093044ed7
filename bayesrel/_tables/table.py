"""A table of raw cells that remembers where each came from."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._numerics.logs import Floats
from bayesrel._tables import flags
from bayesrel._tables.cells import (
    AMOUNT_RANGE,
    CellError,
    comparable,
    is_blank,
    is_error,
    plain_numbers,
    to_amount,
    to_count,
    to_signed,
)
from bayesrel._text import listed, printable, quoted

#: A set of columns that together make a usable table. Any that is optional may be absent.
type Layout = tuple[str, ...]
#: The columns that say whether a row ended in a failure. A table needs at most one.
FLAG_ROLES = ("failed", "censored")
#: The dates between which a unit was in service.
DATE_ROLES = ("installed", "removed")
#: The columns that hold words. All others hold numbers.
TEXT_ROLES = ("by", "unit", "module", "system", "mode", *FLAG_ROLES, *DATE_ROLES)
OPTIONAL_ROLES = ("by", "unit", "module", "system", "mode", *FLAG_ROLES, "year", "count", "entry")
#: The columns that may hold durations, such as 12:45 or 3 days.
TIME_ROLES = ("exposure", "interval", "time", "lower", "upper", "entry", "inspected")
#: From this many rows, a column is worth converting at once.
_MANY = 30


def usual_roles(layouts: Sequence[Layout]) -> list[str]:
    """List the columns to ask for: those of the first layout, or of a simpler one within it."""
    needed = [[role for role in layout if role not in OPTIONAL_ROLES] for layout in layouts]
    return min((own for own in needed if set(own) <= set(needed[0])), key=len)


def covariate_role(name: str) -> str:
    return f"covariate {name}"


@dataclass(frozen=True)
class Table:
    columns: dict[str, Sequence[object]]
    #: Each row's number among the data rows, from 1, and its line if it came from a file.
    rows: Sequence[int]
    lines: Sequence[int] | None = None
    source: str = ""
    #: The user's header for each column that a model asked for.
    headers: dict[str, str] = field(default_factory=dict)
    #: The roles whose headers the user gave.
    named: tuple[str, ...] = ()
    #: The headers that each formula uses.
    operands: dict[str, tuple[str, ...]] = field(default_factory=dict)
    #: Headers that went into another column, that chose the rows, and that the user set aside.
    consulted: tuple[str, ...] = ()
    filtered: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    #: The lines that a workbook hides.
    hidden: frozenset[int] = frozenset()
    #: For a single row typed as options: how an option is written, such as "--{}".
    option_style: str | None = None
    #: For a dated log, the time observed. Its failures are then in the column `time`.
    span: float | None = None
    #: The unit of the times, such as "hours", if reading the table chose one.
    time_unit: str | None = None
    #: How many units a dated log covers, if the user said so.
    units: int | None = None
    #: Groups that exist even if none of their rows is left.
    known_groups: tuple[str, ...] = ()
    #: For a group, the first and last year of the whole table.
    years: tuple[float, ...] = ()
    notes: tuple[Notice, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, role: str) -> bool:
        return role in self.headers

    def header(self, role: str) -> str:
        return self.headers[role]

    @property
    def unused(self) -> list[str]:
        """The headers that nothing has accounted for."""
        used = {*self.headers.values(), *self.consulted, *self.ignored}
        return [header for header in self.columns if header not in used]

    def with_column(self, header: str, cells: Sequence[object]) -> "Table":
        return replace(self, columns={**self.columns, header: cells})

    def consulting(self, *headers: str) -> "Table":
        return replace(self, consulted=(*self.consulted, *headers))

    def place(self, index: int | None = None, role: str | None = None) -> str:
        if self.option_style is not None and role is not None:
            return self.option_style.format(role)
        parts = [printable(self.source)] if self.source else []
        if index is not None:
            line = f" (line {self.lines[index]})" if self.lines else ""
            parts.append(f"row {self.rows[index]}{line}")
        if role is not None:
            parts.append(f"column {quoted(self.header(role))}")
        return ", ".join(parts) or "the table"

    def refuse(self, problem: str, index: int | None = None, role: str | None = None) -> NoReturn:
        raise InputError(f"{self.place(index, role)}: {problem}")

    def counts(self, role: str) -> Floats:
        """A column of whole numbers, 0 or more."""
        return self._numbers(role, to_count)

    def amounts(self, role: str) -> Floats:
        """A column of finite numbers, 0 or more."""
        return self._numbers(role, to_amount)

    def amounts_or(self, role: str, default: float) -> Floats:
        """Read amounts with a default for each empty cell, or for a missing column."""
        values = np.full(len(self), default, float)
        if self.has(role):
            cells = self.columns[self.header(role)]
            empty = ("", "-", "na", "n/a", "nan", *("inf", "infinity") * (default == np.inf))
            filled = [i for i, cell in enumerate(cells) if comparable(cell) not in empty]
            values[filled] = (self if len(filled) == len(self) else self.take(filled)).amounts(role)
        return values

    def signed(self, role: str) -> Floats:
        """A column of finite numbers."""
        return self._numbers(role, to_signed)

    def failed(self) -> np.ndarray:
        """Whether each row is a failure, by `failed` or `censored`. Without either, all are."""
        role = next((role for role in FLAG_ROLES if self.has(role)), None)
        if role is None:
            return np.ones(len(self), bool)
        words = list(map(comparable, cells := self.columns[self.header(role)]))
        meanings = flags.meanings(set(words) - {""}, role)
        for index in (index for index, word in enumerate(words) if word not in meanings):
            cause = (
                f"{quoted(cells[index])} is neither yes nor no" if words[index] else "it is empty"
            )
            meaning = "the row is a failure" if role == "failed" else "the true value was larger"
            self.refuse(f"{cause}. Write 1 if {meaning}, else 0.", index, role)
        return np.array([meanings[word] == (role == "failed") for word in words], bool)

    def names(self, role: str) -> list[str]:
        """A column of names, none of which is missing."""
        cells, noun = self.columns[self.header(role)], "group" if role == "by" else "name"
        for index, cell in enumerate(cells):
            if is_blank(cell) or is_error(cell):
                shown = f" ({cell})" if is_error(cell) else ""
                self.refuse(
                    f"the {noun} is missing{shown}. Fill it in, or remove the row.", index, role
                )
        return [str(cell).strip() for cell in cells]

    def members(self, roles: Iterable[str], headers: Iterable[str] = ()) -> list[list[int]]:
        """Group the indices of the rows that agree in these headers, and in such roles as exist."""
        keys = [*(self.header(role) for role in roles if self.has(role)), *headers]
        found: dict[tuple[str, ...], list[int]] = {}
        for index, key in enumerate(zip(*(map(str, self.columns[x]) for x in keys), strict=True)):
            found.setdefault(key, []).append(index)
        return list(found.values()) if keys or not len(self) else [list(range(len(self)))]

    def loosely(self, header: str) -> Floats:
        """Read a column's numbers, with NaN for each cell that is not one."""
        if (values := plain_numbers(self.columns[header])) is None:
            values = np.full(len(self), np.nan)
            for index, cell in enumerate(self.columns[header]):
                with suppress(CellError):
                    values[index] = to_signed(cell)
        return np.where(np.abs(values) <= AMOUNT_RANGE[1], values, np.nan)

    def _numbers(self, role: str, convert: Callable[[object], float]) -> Floats:
        cells = self.columns[self.header(role)]
        if len(cells) >= _MANY and (values := plain_numbers(cells)) is not None:
            # These stand for all the others: whatever is refused is extreme or fractional.
            extremes = [values.min(), values.max(), values[values > 0].min(initial=1)]
            with suppress(CellError):
                for value in (*extremes, *values[values != values.round()][:1]):
                    convert(value)
                return values
        values = np.empty(len(self))
        for index, cell in enumerate(cells):
            try:
                values[index] = convert(cell)
            except CellError as error:
                raise InputError(f"{self.place(index, role)}: {error}") from None
        return values

    def take(self, indices: Sequence[int]) -> "Table":
        return replace(
            self,
            columns={name: [cells[i] for i in indices] for name, cells in self.columns.items()},
            rows=[self.rows[i] for i in indices],
            lines=self.lines and [self.lines[i] for i in indices],
        )

    def noting(self, code: str, message: str) -> "Table":
        return replace(self, notes=(*self.notes, Notice(code, message)))

    def warning(self, code: str, message: str) -> "Table":
        return replace(self, warnings=(*self.warnings, Notice(code, message)))

    def groups(self, role: str, limit: int) -> dict[str, "Table"]:
        """One table for each value of a column, in order of first appearance."""
        members: dict[str, list[int]] = {name: [] for name in self.known_groups}
        for index, name in enumerate(self.names(role)):
            members.setdefault(name, []).append(index)
        if len(members) > limit:
            self.refuse(
                f"it has more than the limit of {limit:,} groups. Split the table.", role=role
            )
        years = self.loosely(self.header("year")) if self.has("year") else np.empty(0)
        years = np.unique(years[years == years.round()])
        # Left off the groups, each of which would carry all their names to its worker.
        whole = replace(
            self,
            years=(*years[:1].tolist(), *years[-1:].tolist()),
            known_groups=(),
            hidden=frozenset(),
        )
        groups = {name: whole.take(indices) for name, indices in members.items()}
        alike: dict[str, list[str]] = {}
        for name in groups:
            alike.setdefault(" ".join(name.casefold().split()), []).append(name)
        for names in (names for names in alike.values() if len(names) > 1):
            message = (
                f"The groups {listed(names)} differ only in case or spacing, and were fitted "
                "apart. If they are one, spell them alike."
            )
            groups |= {name: groups[name].warning("similar_groups", message) for name in names}
        return groups
