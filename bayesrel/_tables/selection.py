"""The rows that a user keeps with --where."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayesrel._errors import InputError
from bayesrel._tables.cells import comparable, one_or_many
from bayesrel._tables.names import matching
from bayesrel._tables.table import Table
from bayesrel._text import counted, listed, quoted, suggestion

#: The value or values to keep by header, or texts such as "Status=Closed".
type Where = Mapping[str, Any] | str | Iterable[str]


def _conditions(where: Where) -> dict[tuple[str, bool], list[object]]:
    """Group the values by header, and by whether their rows are kept or left out."""
    if isinstance(where, Mapping):
        return {(str(name), True): one_or_many(values) for name, values in where.items()}
    found: dict[tuple[str, bool], list[object]] = {}
    for text in one_or_many(where):
        if not (match := re.fullmatch(r"(?s)(.+?)(!=|==?)(.*)", str(text))):
            raise InputError(f"where {quoted(text)}: give COLUMN=VALUE, such as Status=Closed.")
        found.setdefault((match[1].strip(), match[2] != "!="), []).append(match[3])
    return found


def selected(table: Table, where: Where) -> Table:
    """Keep the rows that have, in every column named, one of its values."""
    kept, described = set(range(len(table))), []
    for (name, keeps), values in _conditions(where).items():
        if len(headers := matching(name, table.columns)) != 1:
            table.refuse(
                f"there is no single column {quoted(name)} for --where."
                f"{suggestion(name, table.columns)} Choose from {listed(table.columns)}."
            )
        cells = table.columns[headers[0]]
        texts, wanted = list(map(comparable, cells)), set(map(comparable, values))
        for value in (value for value in values if keeps and comparable(value) not in texts):
            table.refuse(
                f"no row has {quoted(value)} in column {quoted(headers[0])}, which --where asks "
                f"for. Choose from {listed(dict.fromkeys(map(str, cells)))}."
            )
        table = replace(table, filtered=(*table.filtered, headers[0]))
        kept -= {index for index, text in enumerate(texts) if (text in wanted) != keeps}
        shown = " or ".join(quoted(str(value).strip()) for value in values)
        described.append(f"{quoted(headers[0])} is {'' if keeps else 'not '}{shown}")
    if not described:
        return table
    message = f"Kept {len(kept):,} of {counted(len(table), 'row')}: {' and '.join(described)}."
    return table.noting("rows_selected", message).take(sorted(kept))
