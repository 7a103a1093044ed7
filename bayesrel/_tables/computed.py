"""Columns that a user gives as formulas of others."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from bayesrel._errors import InputError
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import Formula, names_in, parse_arithmetic
from bayesrel._expressions.syntax import Names
from bayesrel._tables.cells import CellError, to_signed
from bayesrel._tables.names import matching, without_unit
from bayesrel._tables.table import Table
from bayesrel._text import listed, quoted

_INCREASE = re.compile(r"(?s)\s*diff\((.*)\)\s*")


@dataclass(frozen=True)
class Computed:
    #: As it was typed. It is also the header of the new column.
    text: str
    formula: Formula
    #: The header for each name in the formula.
    operands: dict[str, str]
    #: Whether the formula is a running total, of which each row's increase is wanted.
    is_increase: bool


def may_be_formula(text: str) -> bool:
    return bool(re.search(r"[-+*/(<>=]|^[\d.e]+$", text))


def mentioned(text: str, headers: Iterable[str]) -> list[str]:
    """List the headers that seem to occur in a formula, which helps to find the header row."""
    return [
        header
        for header in headers
        if re.search(r"[^\W\d]", name := without_unit(header))
        and re.search(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", text)
    ]


def parse(role: str, text: str, headers: Collection[str]) -> Computed:
    """Parse a formula. A header may be in any case, without its unit, or in quotes."""
    known = {}
    for header in mentioned(text, headers):
        for name in (header, without_unit(header)):
            name = r"\s+".join(map(re.escape, name.split()))
            pattern = rf"""(?i)(["'`]){name}\1|\[{name}\]|{name}"""
            for match in re.finditer(pattern, text):
                bare = match[0][1:-1] if re.fullmatch(f"(?i).{name}.", match[0]) else match[0]
                if len(found := matching(bare, headers) or [header]) == 1:
                    known[match[0]] = found[0]
    increase = _INCREASE.fullmatch(text)
    try:
        formula = parse_arithmetic(increase[1] if increase else text, Names(known), "column")
    except InputError as error:
        cause = str(error).removesuffix(" Define it, or correct it.")
        raise InputError(
            f"column {role}: there is no column {quoted(text)} in the header row. As a formula, "
            f"{cause} Choose from {listed(headers)}."
        ) from None
    operands = {name: known[name] for name in names_in(formula)}
    return Computed(text, formula, operands, bool(increase))


@np.errstate(all="ignore")
def evaluated(table: Table, column: Computed) -> Table:
    """Add a formula's column. A row's error stands in its cell, and is raised when that is read."""
    values = {name: table.loosely(header) for name, header in column.operands.items()}
    numbers = np.broadcast_to(evaluate(column.formula, values), len(table)).astype(float)
    # 0.07 * 100 is to be a whole number.
    is_whole = np.isclose(numbers, numbers.round(), rtol=1e-14, atol=0)
    cells: list[object] = np.where(is_whole, numbers.round(), numbers).tolist()
    for index in np.flatnonzero(~np.isfinite(numbers)).tolist():
        cells[index] = CellError("it has no finite value. Check the cells that it uses.")
        for header in column.operands.values():
            try:
                to_signed(table.columns[header][index])
            except CellError as error:
                cells[index] = CellError(f"in {quoted(header)}, {error}")
    return table.with_column(column.text, cells)


def as_increases(table: Table, header: str, units: Iterable[list[int]]) -> tuple[Table, set[int]]:
    """Replace running totals by their rises within each unit, and give each unit's first row."""
    totals, cells, firsts = table.loosely(header), list(table.columns[header]), set()
    for rows in units:
        if totals[rows[0]] > totals[rows[-1]] and (np.diff(totals[rows]) <= 0).all():
            rows = rows[::-1]  # The newest reading is on top.
        firsts.add(rows[0])
        for index, rise in zip(rows[1:], np.diff(totals[rows]).tolist(), strict=True):
            if rise >= 0:
                cells[index] = rise
            elif not isinstance(cells[index], CellError):
                cells[index] = CellError(
                    "a running total cannot fall or have a gap. Sort the rows, and give each "
                    "unit its name in a column 'unit'."
                )
    return table.with_column(header, cells), firsts
