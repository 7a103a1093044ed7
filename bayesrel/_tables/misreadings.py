"""Signs that a table means something other than what its chosen columns seem to say."""

import re
from itertools import pairwise

import numpy as np

from bayesrel._tables.names import spoken
from bayesrel._tables.table import TEXT_ROLES, Table
from bayesrel._text import quoted

_COUNTS = re.compile(
    r"\b((failure|fault|defect|error|bug|event)s?|counts?|c?fc|failed|qty|quantity|anzahl)\b"
)
_NOT_COUNTS = re.compile(
    r"\b(id|code|mode|type|class|category|severity|cause|time|date|rate|cost|duration)\b"
    r"|\b(no|nr|number|#)$"
)
_NO_FAILURE = {"no", "n", "false", "pass", "passed", "ok"}
_RUNNING = r"\bcum|running total|to date|ytd|%|percent"
_RATE = r"(\bper |/ ?)(\d|h\b|h(ou)?r|k|million|demand|test)"
#: What a bracket in a column's header must not say.
_QUALIFIERS = {
    "time": "between|interval|since (the )?last",
    "failures": f"{_RUNNING}|{_RATE}",
    "defects": f"{_RUNNING}|{_RATE}",
}


def is_numbering(values: np.ndarray) -> bool:
    is_run = set(np.diff(values).tolist()) in ({1}, {-1})
    return is_run and bool(values.min() == 1 or len(values) > 3)


def column_of_counts(table: Table) -> str | None:
    """Find an unused column which suggests that a row is not one failure."""
    for header in table.unused:
        words, cells = spoken(header), table.columns[header]
        if not _COUNTS.search(words) or _NOT_COUNTS.search(words):
            continue
        if any(str(cell).strip().lower() in _NO_FAILURE for cell in cells):
            return header
        values = table.loosely(header)
        values = values[~np.isnan(values)]
        if not (is_numbering(values) or (values == 1).all()):
            return header
    return None


def refuse_qualified(table: Table, role: str) -> None:
    """Refuse a header whose bracket is no unit, but says "cumulative", "per hour" or the like."""
    bracket = re.search(r"[(\[].*", table.header(role).casefold())
    if bracket and re.search(_QUALIFIERS.get(role, _RUNNING), bracket[0]):
        named = quoted(f"{role}={table.header(role)}")
        table.refuse(
            f"its bracket suggests that this is not the plain {role} of each row. Give a column "
            f"that is or, to use it as it stands, --column {named}.",
            role=role,
        )


def with_unnamed_neighbours(table: Table) -> Table:
    """Warn of numbers without a header right after a column that is read."""
    used = [name for role, name in table.headers.items() if role not in TEXT_ROLES]
    for header, following in pairwise(table.columns):
        if header not in used or not re.fullmatch(r"#\d+", following):
            continue
        if np.isnan(beside := table.loosely(following)).all():
            continue
        if all(1990 <= x <= 2100 for x in (beside[0], table.loosely(header)[0])):
            table.refuse(
                f"the header {quoted(header)} seems to span a column for each year. Give one "
                "header row, and each year's figures in rows of their own."
            )
        table = table.warning(
            "unnamed_numbers",
            f"The numbers right after column {quoted(header)} have no header, and were not used. "
            "Check that the header does not span them, and that no comma has split a number.",
        )
    return table
