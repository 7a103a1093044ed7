"""A spreadsheet's total row must not be counted twice."""

import math
import re

from bayesrel._tables.cells import CellError, to_amount
from bayesrel._tables.table import Table
from bayesrel._text import quoted

_LABEL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totale|totaal)\s*:?", re.I)
_LOOSE_LABEL = re.compile(r"all|overall|(total|sum)\b.*|.*\b(total|sum)", re.I)


def _last_row_adds_up(table: Table, headers: list[str], tolerance: float) -> bool:
    try:
        columns = [[to_amount(cell) for cell in table.columns[header]] for header in headers]
    except CellError:
        return False  # Reported with its place when the model reads the column.
    return any(column[-1] for column in columns) and all(
        math.isclose(math.fsum(column[:-1]), column[-1], rel_tol=tolerance) for column in columns
    )


def without_total(table: Table) -> Table:
    """Drop a total at the foot; refuse or warn where a row may or may not be one."""
    if len(table) < 2:
        return table
    numeric = [header for role, header in (table.headers or {}).items() if role != "by"]
    labels = [cells for header, cells in table.columns.items() if header not in numeric]
    last = len(table) - 1

    def label(index: int, pattern: re.Pattern[str]) -> str | None:
        texts = (cell.strip() for cells in labels if isinstance(cell := cells[index], str))
        return next((text for text in texts if pattern.fullmatch(text[:200])), None)

    named = label(last, _LABEL) or (last > 1 and label(last, _LOOSE_LABEL))
    # Rows are often rounded after their total was taken.
    adds_up = _last_row_adds_up(table, numeric, 0.01 if named else 1e-9)
    if adds_up and named:
        message = f"Left out {table.place(last)}: it is the total of the rows above."
        table = table.take(range(last)).warning("total_row_dropped", message)
    elif adds_up and last > (1 if len(numeric) > 1 else 2):
        message = (
            f"{table.place(last)} equals the sum of the rows above and was counted. If it is "
            "their total, remove it or label it 'Total'."
        )
        table = table.warning("possible_total_row", message)

    for index in range(len(table) if labels and len(table) > 1 else 0):
        if text := label(index, _LABEL):
            table.refuse(
                f"it is labelled {quoted(text)} but is not a last row that adds up the others. "
                "Remove it if it is a total, or give it another label if it is data.",
                index,
            )
    return table
