"""A spreadsheet's totals must not be counted twice."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from bayesrel._numerics.logs import Floats
from bayesrel._tables.table import TEXT_ROLES, Table
from bayesrel._text import quoted

_WORD = r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totale|totaal)"
_TOTAL = re.compile(rf"{_WORD}\s*:?", re.IGNORECASE)
#: "Site A total" is a total and "Total loss of flow" is data: only the numbers can tell.
_PERHAPS_TOTAL = re.compile(rf"\b({_WORD}|all|overall)\b", re.IGNORECASE)
#: Rows are often rounded after their total was taken.
_ROUNDING = 0.01


def _adds_up(row: Floats, total: Floats) -> bool:
    """In the columns where both are known."""
    known = ~np.isnan(row + total)
    return bool(row[known].any() and np.allclose(total[known], row[known], _ROUNDING, atol=0))


def _speaking_of_totals(cells: Sequence[object]) -> set[str]:
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
    return {text for text in texts if len(text) <= 60 and _PERHAPS_TOTAL.search(text)}


def _labelled(table: Table, plain: Collection[str]) -> dict[int, str]:
    """The rows whose text speaks of a total, in order."""
    found = {
        index: cell.strip()
        for header, cells in table.columns.items()
        if header not in plain and (hits := _speaking_of_totals(cells))
        for index, cell in enumerate(cells)
        if isinstance(cell, str) and cell in hits
    }
    return dict(sorted(found.items()))


def without_totals(table: Table) -> Table:
    """Drop totals and subtotals; refuse or warn where a row may or may not be one."""
    if len(table) < 2:
        return table
    numeric = [header for role, header in (table.headers or {}).items() if role not in TEXT_ROLES]
    # A bad cell is reported when the model reads it, and must not hide another group's total.
    values = np.array([table.loosely(header) for header in numeric]).T
    gaps = np.isnan(values).any(axis=0)
    labels = _labelled(table, [name for name, gap in zip(numeric, gaps, strict=True) if not gap])
    plain = np.delete(values, list(labels), axis=0)
    whole, edges = plain.sum(axis=0), [-1, *labels, len(table)]
    totals, doubtful = [], []
    for before, index, after in zip(edges, labels, edges[2:], strict=False):
        above, below = values[before + 1 : index], values[index + 1 : after]
        sums = [
            (len(plain), whole),
            (len(above), above.sum(axis=0)),
            (len(below), below.sum(axis=0)),
        ]
        summed = max((rows for rows, total in sums if _adds_up(values[index], total)), default=0)
        certain = _TOTAL.fullmatch(labels[index])
        is_unverifiable = np.isnan(values[index] + whole).all()
        if summed > (0 if certain else 1) or (certain and is_unverifiable):
            totals.append(index)
        elif certain:
            table.refuse(
                f"it is labelled {quoted(labels[index])} but does not add up the rows beside it. "
                "Remove it if it is a total, or give it another label if it is data.",
                index,
            )
        elif summed or labels[index].lower().endswith("total"):
            doubtful.append(index)

    last = len(table) - 1
    enough = not gaps.any() and last > (1 if len(numeric) > 1 else 2)
    if enough and last not in labels and _adds_up(values[last], whole - values[last]):
        doubtful.append(last)

    if doubtful:
        message = (
            f"Counted {_places(table, doubtful)} as data, though it looks like a total of other "
            "rows. If it is one, remove it."
        )
        table = table.warning("possible_total_row", message)
    return _without(table, totals)


def without_count_row(table: Table) -> Table:
    """A dated log's total is a labelled last row without a date."""
    last = table.take([len(table) - 1] if len(table) else [])
    is_labelled = any(map(_TOTAL.match, _labelled(last, ()).values()))
    is_total = is_labelled and not re.search(r"\d\D+\d", str(last.columns[last.header("date")][0]))
    return _without(table, [len(table) - 1] * is_total)


def _without(table: Table, totals: list[int]) -> Table:
    if not totals:
        return table
    message = f"Left out {_places(table, totals)} as a total of other rows."
    kept = np.delete(np.arange(len(table)), totals).tolist()
    return table.warning("total_row_dropped", message).take(kept)


def _places(table: Table, indices: list[int]) -> str:
    others = ", ".join(str(table.rows[index]) for index in indices[1:20])
    more = f" and {len(indices) - 20} more" if len(indices) > 20 else ""
    return table.place(indices[0]) + (f" (likewise row {others}{more})" if others else "")
