"""Which of a user's columns is which."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from bayesrel._errors import InputError
from bayesrel._tables.table import OPTIONAL_ROLES, Layout, Table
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


def wanted_headers(
    layouts: Sequence[Layout], renames: Mapping[str, str], by: str | None
) -> dict[str, str]:
    """The header to look for, for each column that may be needed."""
    roles = list(dict.fromkeys(role for layout in layouts for role in layout))
    for role in renames:
        if role not in roles:
            raise InputError(
                f"column {quoted(role)}: this model has no such column.{suggestion(role, roles)} "
                f"Choose from {listed(roles)}."
            )
    wanted = {role: renames.get(role, role) for role in roles}
    return wanted if by is None else {**wanted, "by": by}


def assign(
    table: Table, layouts: Sequence[Layout], wanted: Mapping[str, str], named: Iterable[str]
) -> Table:
    """Choose the layout that the table has, and say what was taken for what."""
    found = {role: matching(name, table.columns) for role, name in wanted.items()}
    chosen = [*named, *(["by"] if "by" in wanted else [])]
    for role in chosen:
        if not found[role]:
            table.refuse(
                f"there is no column {quoted(wanted[role])} in the header row."
                f"{suggestion(wanted[role], table.columns)} Choose from {listed(table.columns)}."
            )

    # The first layout with any column present, even if incomplete: beside `failures`, a column
    # called `interval` is a period or a test interval, not the time between failures.
    def merit(layout: Layout) -> tuple[bool, bool]:
        return any(role in chosen for role in layout), any(found[role] for role in layout)

    first = max(layouts, key=merit)
    # Layouts that share a column are variants of one table, and the complete one is meant.
    variants = [option for option in layouts if set(option) & set(first)]
    complete = [option for option in variants if all(found[role] for role in option)]
    layout = max(complete or variants, key=lambda option: sum(role in chosen for role in option))
    if not complete:
        layout = tuple(role for role in layout if found[role] or role not in OPTIONAL_ROLES)
    headers: dict[str, str] = {}
    for role in (*layout, *(["by"] if "by" in wanted else [])):
        if not found[role]:
            least = (option for option in layouts if not set(option) & set(OPTIONAL_ROLES))
            needs = ", or ".join(" and ".join(map(quoted, option)) for option in least)
            table.refuse(
                f"there is no column {quoted(role)} in the header row, which has "
                f"{listed(table.columns)}. The table needs {needs}. Rename a column, or name it "
                f"with --column {role}=HEADER (in Python, column={{'{role}': 'HEADER'}})."
            )
        if len(found[role]) > 1:
            table.refuse(
                f"the columns {listed(found[role])} could each be {quoted(wanted[role])}. "
                "Rename all but one."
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


def distinct(headers: Sequence[str], wanted: Iterable[str], place: str) -> list[str]:
    """Headers made unique. A repeat is refused only in a column that will be read."""
    needed = {header for name in wanted for header in matching(name, headers)}
    names: dict[str, None] = {}
    for position, header in enumerate(headers, 1):
        if header in names and header in needed:
            raise InputError(
                f"{place}: column {quoted(header)} is in the header row twice. Rename one."
            )
        names[header if header and header not in names else f"{header}#{position}"] = None
    return list(names)
