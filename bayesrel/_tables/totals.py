"""A spreadsheet's totals and averages must not be counted as data."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from bayesrel._numerics.logs import Floats
from bayesrel._tables.table import TEXT_ROLES, Table
from bayesrel._text import quoted

_WORD = r"((grand|sub|zwischen|gesamt)[ -]?)?(totals?|sum|summe|gesamt|ergebnis|totale|totaal)"
_AVERAGES = "average|avg|mean|mtbf|mttf|mittelwert|durchschnitt|moyenne"
_TOTAL = re.compile(rf"{_WORD}( général)?\s*:?", re.IGNORECASE)
#: "Site A total" is a total and "Total loss of flow" is data: only the numbers can tell.
_LIKELY = re.compile(rf"^{_WORD}\b|^(?P<subject>.+)\b{_WORD}:?$", re.IGNORECASE)
_STATISTIC = re.compile(
    rf"({_AVERAGES}|median|min|minimum|max|maximum|std ?dev)\.?\s*(\(.*\))?:?", re.IGNORECASE
)
_POSSIBLE = re.compile(rf"\b({_WORD}|all|overall)\b|^{_STATISTIC.pattern}$", re.IGNORECASE)
#: Rows are often rounded after their total was taken, or changed without it.
_ROUNDING, _STALE = 0.01, 0.25
#: Columns that a total does not add up.
_NOT_SUMMED = ("year", "time")


@dataclass(frozen=True)
class _Sum:
    """The sum of some rows, by column. A column with a bad cell is NaN, and is not compared."""

    rows: int
    values: Sequence[float]

    def is_near(self, row: Sequence[float], tolerance: float = _ROUNDING) -> bool:
        pairs = [pair for pair in zip(self.values, row, strict=True) if not math.isnan(sum(pair))]
        return any(x for _, x in pairs) and all(abs(s - x) <= tolerance * x for s, x in pairs)


class _Sums:
    """Cumulative sums, which give the sum over any span of the rows that are `counted`."""

    def __init__(self, values: Floats, counted: np.ndarray) -> None:
        parts = np.c_[np.nan_to_num(values), np.isnan(values), np.ones(len(values))]
        self._before = np.cumsum(np.r_[0 * parts[:1], parts * counted[:, None]], axis=0)

    def between(self, start: int, end: int) -> _Sum:
        *figures, rows = (self._before[end] - self._before[start]).tolist()
        pairs = zip(figures, figures[len(figures) // 2 :], strict=False)
        return _Sum(int(rows), [math.nan if gaps else total for total, gaps in pairs])


@dataclass
class _Search:
    table: Table
    values: Floats
    labels: dict[int, str]
    totals: list[int] = field(default_factory=list)
    doubtful: list[int] = field(default_factory=list)

    def run(self) -> None:
        count, is_plain = len(self.values), np.ones(len(self.values), bool)
        is_plain[[index for index, label in self.labels.items() if _is_marked(label)]] = False
        every, plain = _Sums(self.values, np.ones(count)), _Sums(self.values, is_plain)
        marked = np.append(np.flatnonzero(~is_plain), count)
        closed, start = _Sum(0, [0.0] * self.values.shape[1]), 0
        for index in dict.fromkeys([*self.labels, count - 1]):
            block = every.between(start, index)
            pairs = zip(closed.values, block.values, strict=True)
            above = _Sum(closed.rows + block.rows, [x + y for x, y in pairs])
            if index not in self.labels:
                self._judge_unlabelled(index, above)
                continue
            following = int(marked[marked.searchsorted(index, "right")])
            below = [
                plain.between(index + 1, following),
                *(sums.between(index + 1, count) for sums in (plain, every)),
            ]
            if self._is_total(index, above, [block, above, plain.between(0, count), *below]):
                self.totals.append(index)
                closed, start = above, index + 1

    def _judge_unlabelled(self, index: int, above: _Sum) -> None:
        if self._is_telling(above) and above.is_near(self.values[index].tolist()):
            self.doubtful.append(index)

    def _is_telling(self, total: _Sum) -> bool:
        """Say whether a row is unlikely to come near this sum by chance."""
        return total.rows > (1 if np.isfinite(total.values).sum() > 1 else 2)

    def _is_average(self, index: int, above: _Sum) -> bool:
        means = _Sum(above.rows, [x / max(above.rows, 1) for x in above.values])
        is_average = above.rows > 1 and means.is_near(self.values[index].tolist())
        self.doubtful += [] if is_average else [index]
        return is_average

    def _is_total(self, index: int, above: _Sum, sums: Sequence[_Sum]) -> bool:
        row, label = self.values[index].tolist(), self.labels[index]
        if _STATISTIC.fullmatch(label):
            return self._is_average(index, above)
        summed = max((total.rows for total in sums if total.is_near(row)), default=0)
        if _TOTAL.fullmatch(label):
            is_unverifiable = not np.nan_to_num(self.values[index] + above.values).any()
            return bool(summed or is_unverifiable) or self._refuse(index)
        likely, is_last = _LIKELY.search(label), index == len(self.values) - 1
        subject = (likely["subject"] or "").strip() if likely else ""
        # In the midst of a single column, a match may well be chance.
        is_placed = index == 0 or is_last or subject or np.isfinite(row).sum() > 1
        if (summed > 1 and is_placed) or (summed and subject in self._words_in(index - 1)):
            return True
        if likely and is_last and self._is_telling(above) and above.is_near(row, _STALE):
            self._refuse(index)
        is_large = any(total.rows > 1 and total.is_near(row, 0.5) for total in sums)
        self.doubtful += [index] if summed or subject or (likely and is_large) else []
        return False

    def _refuse(self, index: int) -> NoReturn:
        self.table.refuse(
            f"it is labelled {quoted(self.labels[index])} but does not add up the rows beside it. "
            "Remove it if it is a total, or give it another label if it is data.",
            index,
        )

    def _words_in(self, index: int) -> set[str]:
        return {str(cells[index]).strip() for cells in self.table.columns.values()} - {""}


def _is_marked(label: str) -> bool:
    return bool(_LIKELY.search(label) or _STATISTIC.fullmatch(label))


def _labelled(table: Table, numbers_only: Collection[str]) -> dict[int, str]:
    """Map each row whose text speaks of a total, in order, to its plainest such words."""
    found: dict[int, str] = {}
    for cells in (cells for name, cells in table.columns.items() if name not in numbers_only):
        texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
        hits = {text for text in texts if len(text) <= 60 and _POSSIBLE.search(text.strip())}
        for index, cell in enumerate(cells) if hits else ():
            if isinstance(cell, str) and cell in hits and not _is_marked(found.get(index, "")):
                found[index] = cell.strip()
    return dict(sorted(found.items()))


def without_totals(table: Table) -> Table:
    """Drop totals and subtotals; refuse or warn where a row may or may not be one."""
    if len(table) < 2:
        return table
    # A total adds up the columns that a formula uses, which its product does not.
    numeric = {
        header: role
        for role, name in table.headers.items()
        for header in table.operands.get(name, (name,))
        if role not in TEXT_ROLES
    }
    if not numeric:
        return table
    # A bad cell is reported when the model reads it, and must not hide another group's total.
    values = np.array([table.loosely(header) for header in numeric]).T
    gaps = np.isnan(values).any(axis=0)
    whole = [header for header, gap in zip(numeric, gaps, strict=True) if not gap]
    values[:, [role in _NOT_SUMMED for role in numeric.values()]] = np.nan
    labels = _labelled(table, [*whole, *table.operands])
    operands = [any(header in own for own in table.operands.values()) for header in numeric]
    for index in (index for index, label in labels.items() if _TOTAL.fullmatch(label)):
        values[index, operands] = np.nan  # Under a factor it may have a sum, a mean or nothing.
    search = _Search(table, values, labels)
    search.run()
    if search.doubtful:
        message = (
            f"Counted {_places(table, search.doubtful)} as data, though it looks like a total or "
            "summary of other rows. If it is one, remove it."
        )
        table = table.warning("possible_total_row", message)
    return _without(table, search.totals)


def without_count_row(table: Table) -> Table:
    """A dated log's total is a labelled last row without a date."""
    last = table.take([len(table) - 1] if len(table) else [])
    is_labelled = any(map(_LIKELY.search, _labelled(last, ()).values()))
    is_total = is_labelled and not re.search(
        r"\d\D+\d|\d{8}", str(last.columns[last.header("date")][0])
    )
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
