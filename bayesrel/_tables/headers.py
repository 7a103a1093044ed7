"""Which of a user's columns is which."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrel._errors import InputError
from bayesrel._tables import flags, status
from bayesrel._tables.aliases import AGE, DATE, SINGULAR, SYSTEM, aliases_for, is_log, takes_dates
from bayesrel._tables.computed import may_be_formula, mentioned
from bayesrel._tables.misreadings import is_numbering
from bayesrel._tables.names import matching, spoken
from bayesrel._tables.table import (
    FLAG_ROLES,
    OPTIONAL_ROLES,
    TEXT_ROLES,
    Layout,
    Table,
    covariate_role,
)
from bayesrel._text import listed, quoted, suggestion

_LIFE = re.compile(rf"{AGE.pattern}|lower|upper|installed|suspensions")
_MEASURE = re.compile("(sec|second|min|minute|hr|hour|day|week|month|yr|year|cycle|km|mile)s?")


class Header(NamedTuple):
    """A row that may be the header. The greatest is the best."""

    heads_table: bool
    precedence: int
    score: int
    earliness: int
    width: int

    @property
    def line(self) -> int:
        return -self.earliness


class Sought:
    """The columns that a model may need, and the headers to look for."""

    def __init__(
        self,
        layouts: Sequence[Layout],
        renames: Mapping[str, str],
        by: str | None,
        covariates: Sequence[str] = (),
    ) -> None:
        roles = list(dict.fromkeys(role for layout in layouts for role in layout))
        for role in renames:
            if role not in roles:
                raise InputError(
                    f"column {quoted(role)}: this model has no such column."
                    f"{suggestion(role, roles)} Choose from {listed(roles)}."
                )
        #: The columns that each kind of table needs, with those that it may have as well.
        self.layouts: dict[Layout, list[str]] = {}
        for layout in layouts:
            needed = tuple(role for role in layout if role not in OPTIONAL_ROLES)
            optional = self.layouts.setdefault(needed, [])
            optional += [role for role in layout if role not in (*needed, *optional)]
        #: The columns that go with any layout, and may be any of the table's.
        self.beside = {covariate_role(name): name for name in covariates}
        self.beside |= {} if by is None else {"by": by}
        #: The columns whose headers the user gave.
        self.named = {**renames, **self.beside}
        self.wanted = {role: role for role in roles} | self.named
        self._aliases = {k: x for k, x in aliases_for(layouts).items() if k not in renames}

    def _by_alias(self, role: str, headers: Iterable[str]) -> list[str]:
        words = {header: spoken(header) for header in headers} if role in self._aliases else {}
        for pattern in self._aliases.get(role, ()):
            if found := [header for header, own in words.items() if pattern.fullmatch(own)]:
                return found
        return []

    def _by_name(self, role: str, headers: Collection[str]) -> list[str]:
        """A formula that is not yet a column is found by one of the headers in it."""
        name = self.wanted[role]
        if (found := matching(name, headers)) or not (role in self.named and may_be_formula(name)):
            return found
        return mentioned(name, headers)[:1] or ([name] if not re.search(r"[^\W\de]", name) else [])

    def score(self, cells: Sequence[str]) -> int:
        """Score how much a row looks like the header."""
        return sum(
            3 if self._by_name(role, cells) else 2 * bool(self._by_alias(role, cells))
            for role in self.wanted
        )

    def heads(self, cells: Sequence[str], below: Sequence[str]) -> bool:
        """Say whether a row has all the names that a table needs, with a number under one."""
        found = self.found_in(cells)
        numbered = {
            name for name, cell in zip(cells, below, strict=False) if re.search(r"\d", cell)
        }
        numbered = {name for name in numbered if not name.isdigit()}
        return any(
            all(found[role] for role in layout)
            and any(found[role][0] in numbered for role in layout if role not in TEXT_ROLES)
            for layout in self.layouts
        )

    def best_header(self, rows: Sequence[tuple[int, Sequence[str]]]) -> Header | None:
        """Find the first row that heads a table or, failing that, the one most like a header."""
        rows = [row for row in rows if any(row[1])]
        # A row of units may come between the header and its numbers.
        following = [
            cells if any(re.search(r"\d", cell) for cell in cells) else later
            for (_, cells), (_, later) in zip(rows[1:], [*rows[2:], (0, ())], strict=False)
        ]
        candidates = []
        for (line, cells), below in zip(rows, [*following, ()], strict=False):
            score = self.score(cells)
            heads = score > 0 and self.heads(cells, below)
            if not heads and any(re.match(r"\d+($|[.,:\s])", cell) for cell in cells):
                score = 0  # It is a row of data, in which a word such as "Failed" is a status.
            candidates.append(Header(heads, -line * heads, score, -line, len(cells)))
            if heads:
                break
        return max(candidates, default=None)

    def found_in(self, headers: Collection[str]) -> dict[str, list[str]]:
        """List each role's candidate headers. Aliases count only if the proper names do not do."""
        found = {role: self._by_name(role, headers) for role in self.wanted}
        taken = {header for role in found if role not in FLAG_ROLES for header in found[role]}
        taken |= {header for role in self.named for header in found[role]}
        free = [header for header in headers if header not in taken]
        open_roles: Collection[str] = found
        for layout in self.layouts:
            is_meant = all(
                role in layout for role in self.named.keys() - {*OPTIONAL_ROLES, *self.beside}
            )
            # Times alone make a log, but counts beside them change what they mean.
            if is_meant and layout != ("time",) and all(found[role] for role in layout):
                open_roles = OPTIONAL_ROLES
        return found | {
            x: self._by_alias(x, free) for x in found if x in open_roles and not found[x]
        }


def _holds_counts(table: Table, header: str) -> bool:
    values = table.loosely(header)
    if flags.is_yes_or_no(words := flags.words_in(table.columns[header])):
        return True
    is_numeric = 2 * np.isnan(values).sum() <= len(values)
    is_list = len(values) > 2 and values[0] < values[1] and is_numbering(values)
    return not is_list if is_numeric else all(flags.outcome(word) is not None for word in words)


def _status_for_counts(
    table: Table, sought: Sought, found: dict[str, list[str]]
) -> status.Status | None:
    """Beside each row's exposure or one demand, a status says whether it had a failure."""
    if found.get("failures") != [] or any(all(found[x] for x in own) for own in sought.layouts):
        return None
    is_single = any((table.loosely(x) == 1).all() or x == "1" for x in found.get("demands", ()))
    if not (found.get("exposure") or is_single):
        return None
    named = (status.Status(found[role][0], role) for role in FLAG_ROLES if role in sought.named)
    return next(named, None) or status.find(table)


def _ages(table: Table, sought: Sought, found: dict[str, list[str]]) -> list[str]:
    """Find columns such as "Time" that stand beside a status, for a model of intervals."""
    if found.get("interval") != [] or found.get("exposure") or is_log(list(sought.layouts)):
        return []
    ages = [header for header in table.unused if AGE.fullmatch(spoken(header))]
    return ages if ages and status.find(table) else []


def _may_be_log(table: Table, times: str) -> bool:
    """Say whether the times could be clock times, or count from the start of each system's log."""
    for header in table.unused:
        is_repeated = len(flags.words_in(table.columns[header])) < len(table)
        name = spoken(header)
        if re.fullmatch(DATE, name) and not flags.role_of(name):
            return True
        if is_repeated and SYSTEM.fullmatch(name):
            return True
    flag = status.find(table)
    if flag and len(flags.words_in(table.columns[flag.header][:-1])) > 1:
        return False  # A log has no suspension before its last row.
    is_age = spoken(times) not in ("time", "t", "failure time")
    return not (is_age or (np.diff(table.loosely(times)) < 0).any())


def _systems_of_log(table: Table, sought: Sought, found: dict[str, list[str]]) -> None:
    """Keep only the candidates for `system` and `count` that tell a log's systems apart.

    Under another name, a column may number the rows or give units of time. Without systems, a
    column of counts may mean that the rows are periods.
    """
    if "system" not in sought.named and not matching("system", table.columns):
        words = {x: flags.words_in(table.columns[x]) for x in found["system"]}
        repeated = [x for x, own in words.items() if 1 < len(own) < len(table)]
        found["system"] = [x for x in repeated if not any(map(_MEASURE.fullmatch, words[x]))][:1]
    if "count" not in sought.named:
        counts = (
            x for x in found["count"] if not is_numbering(table.loosely(x)) or spoken(x) == "count"
        )
        found["count"] = list(counts) if found["system"] else []


def assign(table: Table, sought: Sought) -> Table:
    """Choose the layout that the table has. A status that the user did not name is found later."""
    layouts, wanted, chosen = list(sought.layouts), sought.wanted, sought.named
    found = sought.found_in(
        [
            header
            for header in table.unused
            if not SINGULAR.fullmatch(spoken(header))
            or header in chosen.values()
            or _holds_counts(table, header)
        ]
    )
    if is_log(layouts):
        _systems_of_log(table, sought, found)
    proper = {role for role, name in wanted.items() if matching(name, table.columns)}
    for role in chosen:
        if not found[role]:
            table.refuse(
                f"there is no column {quoted(wanted[role])} in the header row."
                f"{suggestion(wanted[role], table.columns)} Choose from {listed(table.columns)}."
            )

    if ages := _ages(table, sought, found):
        if _may_be_log(table, ages[0]):
            table.refuse(
                f"column {quoted(ages[0])} may hold each unit's own life, or the running time of "
                f"one system. Give --column {quoted(f'interval={ages[0]}')} for the first, or "
                f"--column {quoted(f'interval=diff({ages[0]})')} for the second. To "
                "allow for wear-out in the first, use bayesrel life."
            )
        found["interval"] = ages
    if stand_in := _status_for_counts(table, sought, found):
        found["failures"] = [stand_in.header]

    # The first layout with any column present, even if incomplete: beside `failures`, a column
    # called `interval` is a period or a test interval, not the time between failures.
    def merit(layout: Layout) -> tuple[bool, ...]:
        is_proper = any(role in proper for role in layout)
        is_meant = all(found[role] for role in layout) or (is_proper and len(layout) > 1)
        return any(x in chosen for x in layout), is_meant, any(found[x] for x in layout)

    first = max(layouts, key=merit)
    # Layouts that share a column are variants of one table, and the complete one is meant.
    variants = [option for option in layouts if set(option) & set(first)]
    complete = [option for option in variants if all(found[role] for role in option)]
    layout = max(complete or variants, key=lambda option: sum(role in chosen for role in option))
    sizes = [role for role in ("exposure", "demands") if found.get(role) and role not in proper]
    if len(sizes) > 1:
        table.refuse(
            f"the columns {listed(found[role][0] for role in sizes)} give two kinds of table. "
            "Choose with --column exposure=HEADER or --column demands=HEADER."
        )
    optional = sought.layouts[layout]
    for role in FLAG_ROLES:
        if role in chosen and role not in optional and not stand_in:
            table.refuse(
                f"a table of {' and '.join(layout)} has no use for --column {role}. Leave it out."
            )
    present = [x for x in optional if found[x] and (x in chosen or x not in FLAG_ROLES)]
    headers: dict[str, str] = {}
    for role in (*layout, *present, *sought.beside):
        if not found[role]:
            needs = ", or ".join(" and ".join(map(quoted, option)) for option in layouts)
            dates = [header for header in table.columns if re.fullmatch(DATE, spoken(header))]
            hint = ""
            if dates and takes_dates(layouts):
                hint = " If each row is one dated failure, give --start and --end instead."
            elif takes_dates(layouts) and any(_LIFE.fullmatch(spoken(x)) for x in table.columns):
                hint = " If each row is the age of some units, use bayesrel life."
            elif ("failures", "demands") in layouts and not found["demands"] and status.find(table):
                hint = " If each row is one demand, give --column demands=1."
            table.refuse(
                f"there is no column {quoted(role)} in the header row, which has "
                f"{listed(table.columns)}. The table needs {needs}. Rename a column, or name it "
                f"with --column {role}=HEADER (in Python, column={{'{role}': 'HEADER'}}).{hint}"
            )
        if len(found[role]) > 1:
            table.refuse(
                f"the columns {listed(found[role])} could each be {quoted(wanted[role])}. "
                f"Rename all but one, or choose with --column {role}=HEADER."
            )
        if (
            role != "by"
            and found[role][0] in headers.values()
            and found[role][0] not in table.operands
        ):
            table.refuse(f"column {quoted(found[role][0])} is used twice. Name two columns.")
        headers[role] = found[role][0]

    table = replace(table, headers=headers, named=tuple(chosen))
    return status.taken(table.consulting(stand_in.header), stand_in) if stand_in else table


def distinct(headers: Sequence[str], sought: Sought, place: str) -> list[str]:
    """Make the headers unique. A repeat is refused only in a column that will be read."""
    needed = {header for own in sought.found_in(headers).values() for header in own}
    names: dict[str, None] = {}
    for position, header in enumerate(headers, 1):
        if header in names and header in needed:
            raise InputError(
                f"{place}: column {quoted(header)} is in the header row twice. Rename one."
            )
        names[header if header and header not in names else f"{header}#{position}"] = None
    return list(names)
