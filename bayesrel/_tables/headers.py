"""Which of a user's columns is which."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bayesrel._errors import InputError
from bayesrel._tables.aliases import DATE, aliases_for, takes_dates
from bayesrel._tables.table import OPTIONAL_ROLES, TEXT_ROLES, Layout, Table
from bayesrel._text import listed, quoted, suggestion

_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")


def matching(name: str, headers: Iterable[str]) -> list[str]:
    """Headers that are `name` exactly or, failing that, apart from case, or apart from a unit."""
    headers, folded = list(headers), name.strip().casefold()
    return (
        [h for h in headers if h == name]
        or [h for h in headers if h.strip().casefold() == folded]
        or [h for h in headers if _UNIT.sub("", h.strip()[:200]).casefold() == folded]
    )


def spoken(header: str) -> str:
    """In lower case, without a unit, and with single spaces between its words."""
    return " ".join(re.split(r"[\s_.-]+", _UNIT.sub("", header.strip()[:200]).casefold())).strip()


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
        self, layouts: Sequence[Layout], renames: Mapping[str, str], by: str | None
    ) -> None:
        roles = list(dict.fromkeys(role for layout in layouts for role in layout))
        for role in renames:
            if role not in roles:
                raise InputError(
                    f"column {quoted(role)}: this model has no such column."
                    f"{suggestion(role, roles)} Choose from {listed(roles)}."
                )
        self.layouts = layouts
        #: The columns whose headers the user gave.
        self.named = {**renames, **({} if by is None else {"by": by})}
        self.wanted = {role: role for role in roles} | self.named
        self._aliases = {k: x for k, x in aliases_for(layouts).items() if k not in renames}

    def _by_alias(self, role: str, headers: Iterable[str]) -> list[str]:
        words = {header: spoken(header) for header in headers} if role in self._aliases else {}
        for pattern in self._aliases.get(role, ()):
            if found := [header for header, own in words.items() if pattern.fullmatch(own)]:
                return found
        return []

    def score(self, cells: Sequence[str]) -> int:
        """How much a row looks like the header."""
        return sum(
            3 if matching(name, cells) else 2 * bool(self._by_alias(role, cells))
            for role, name in self.wanted.items()
        )

    def heads(self, cells: Sequence[str], below: Sequence[str]) -> bool:
        """Whether a row has all the names that a table needs, with a number under one of them."""
        found = self.found_in(cells)
        numbered = {
            name for name, cell in zip(cells, below, strict=False) if re.search(r"\d", cell)
        }
        return any(
            all(found[role] for role in layout)
            and any(found[role][0] in numbered for role in layout if role not in TEXT_ROLES)
            for layout in self.layouts
        )

    def best_header(self, rows: Sequence[tuple[int, Sequence[str]]]) -> Header | None:
        """The first row that heads a table or, failing that, the one that looks most like it."""
        rows = [row for row in rows if any(row[1])]
        following = [cells for _, cells in rows[1:]]
        candidates = []
        for (line, cells), below in zip(rows, [*following, ()], strict=False):
            score = self.score(cells)
            heads = score > 0 and self.heads(cells, below)
            candidates.append(Header(heads, -line * heads, score, -line, len(cells)))
        return max(candidates, default=None)

    def found_in(self, headers: Collection[str]) -> dict[str, list[str]]:
        """Each column's candidates. Other names count only if the proper ones do not suffice."""
        found = {role: matching(name, headers) for role, name in self.wanted.items()}
        for layout in self.layouts:
            is_meant = all(role in layout for role in self.named.keys() - {"by"})
            # Times alone make a log, but counts beside them change what they mean.
            if is_meant and layout != ("time",) and all(found[role] for role in layout):
                return found
        taken = {header for own in found.values() for header in own}
        free = [header for header in headers if header not in taken]
        return {role: own or self._by_alias(role, free) for role, own in found.items()}


def assign(table: Table, sought: Sought) -> Table:
    """Choose the layout that the table has, and say what was taken for what."""
    layouts, wanted, chosen = sought.layouts, sought.wanted, sought.named
    found = sought.found_in(table.columns)
    proper = {role for role, name in wanted.items() if matching(name, table.columns)}
    for role in chosen:
        if not found[role]:
            table.refuse(
                f"there is no column {quoted(wanted[role])} in the header row."
                f"{suggestion(wanted[role], table.columns)} Choose from {listed(table.columns)}."
            )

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
    if not complete:
        layout = tuple(role for role in layout if found[role] or role not in OPTIONAL_ROLES)
    headers: dict[str, str] = {}
    for role in (*layout, *(["by"] if "by" in wanted else [])):
        if not found[role]:
            least = (option for option in layouts if not set(option) & set(OPTIONAL_ROLES))
            needs = ", or ".join(" and ".join(map(quoted, option)) for option in least)
            dates = [header for header in table.columns if re.fullmatch(DATE, spoken(header))]
            hint = " If each row is one dated failure, give --start and --end instead."
            table.refuse(
                f"there is no column {quoted(role)} in the header row, which has "
                f"{listed(table.columns)}. The table needs {needs}. Rename a column, or name it "
                f"with --column {role}=HEADER (in Python, column={{'{role}': 'HEADER'}})."
                + (hint if dates and takes_dates(layouts) else "")
            )
        if len(found[role]) > 1:
            table.refuse(
                f"the columns {listed(found[role])} could each be {quoted(wanted[role])}. "
                f"Rename all but one, or choose with --column {role}=HEADER."
            )
        if role != "by" and found[role][0] in headers.values():
            table.refuse(f"column {quoted(found[role][0])} is used twice. Name two columns.")
        headers[role] = found[role][0]

    table = replace(table, headers=headers)
    taken = [f"{quoted(headers[role])} for {role}" for role in layout if headers[role] != role]
    if taken:
        table = table.noting("columns_taken", f"Took {', '.join(taken)}.")
    if unused := [name for name in table.columns if name not in headers.values()]:
        table = table.noting("columns_ignored", f"Columns not used: {listed(unused)}.")
    return table


def distinct(headers: Sequence[str], sought: Sought, place: str) -> list[str]:
    """Headers made unique. A repeat is refused only in a column that will be read."""
    needed = {header for own in sought.found_in(headers).values() for header in own}
    names: dict[str, None] = {}
    for position, header in enumerate(headers, 1):
        if header in names and header in needed:
            raise InputError(
                f"{place}: column {quoted(header)} is in the header row twice. Rename one."
            )
        names[header if header and header not in names else f"{header}#{position}"] = None
    return list(names)
