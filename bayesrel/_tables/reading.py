"""From whatever a user passes to a table with its columns assigned."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesrel._errors import InputError
from bayesrel._tables import delimited
from bayesrel._tables.cells import one_or_many
from bayesrel._tables.headers import assign, distinct, wanted_headers
from bayesrel._tables.table import OPTIONAL_ROLES, TEXT_ROLES, Layout, Table
from bayesrel._tables.textfile import read_text
from bayesrel._tables.totals import without_totals
from bayesrel._text import quoted

if TYPE_CHECKING:
    import pandas as pd

type TableSource = Mapping[str, Any] | pd.DataFrame | str | os.PathLike[str]

MAX_MEGABYTES = 200


def read_table(
    source: TableSource,
    layouts: Sequence[Layout],
    renames: Mapping[str, str] | None = None,
    by: str | None = None,
) -> Table:
    """Read a table that has one of `layouts`. The text "-" is standard input."""
    renames = {role: str(header) for role, header in (renames or {}).items()}
    wanted = wanted_headers(layouts, renames, by)
    if isinstance(source, str | os.PathLike):
        path = None if source == "-" else Path(source)
        text, notes = read_text(path, MAX_MEGABYTES, "a CSV file")
        numeric = [name for role, name in wanted.items() if role not in TEXT_ROLES]
        names = [name for role, name in wanted.items() if role in TEXT_ROLES]
        table = delimited.parse(text, str(path or "standard input"), numeric, names)
        table = replace(table, notes=(*notes, *table.notes))
    elif hasattr(source, "items"):
        table = _from_columns(source, wanted.values())
    else:
        raise InputError(
            f"data: a {type(source).__name__} is not a table. Give a mapping of column names to "
            "values, a DataFrame or the path of a CSV file."
        )
    if len(table) == 0:
        needs = " and ".join(quoted(role) for role in layouts[0] if role not in OPTIONAL_ROLES)
        table.refuse(f"it is empty. Give a header row with {needs}, and at least one row below it.")
    return without_totals(assign(table, layouts, wanted, renames))


def _cells(values: Any) -> list[object]:
    return one_or_many(values.values() if isinstance(values, Mapping) else values)


def _from_columns(source: Any, wanted: Collection[str]) -> Table:
    pairs = [(str(name), _cells(values)) for name, values in source.items()]
    # A DataFrame's index is a column too: units, and a "Total" row's label, often live there.
    index = getattr(source, "index", None) if hasattr(source, "columns") else None
    if index is not None and index.nlevels == 1 and (index.name or index.dtype.kind == "O"):
        name = str(index.name or "index")
        if name not in dict(pairs):
            pairs.append((name, list(index)))
    names = distinct([name for name, _ in pairs], wanted, "the table")
    length = max((len(cells) for _, cells in pairs), default=0)
    delimited.check_size(length, "the table")
    for name, cells in pairs:
        if len(cells) < length:
            raise InputError(
                f"row {len(cells) + 1}, column {quoted(name)}: the value is missing, as other "
                f"columns have {length} rows. Give every column one value for each row."
            )
    columns = {name: cells for name, (_, cells) in zip(names, pairs, strict=True)}
    return Table(dict(columns), range(1, length + 1))
