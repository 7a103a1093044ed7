"""From the cells as they were saved to the numbers that they stand for, step by step."""

import re
from dataclasses import replace

from bayesrel._tables import computed, durations, misreadings, spelling, status
from bayesrel._tables.aliases import DATE
from bayesrel._tables.cells import narrow, plain_numbers
from bayesrel._tables.computed import Computed
from bayesrel._tables.headers import Sought, assign
from bayesrel._tables.names import matching, spoken
from bayesrel._tables.selection import Where, selected
from bayesrel._tables.suspicions import rows_by_unit
from bayesrel._tables.table import FLAG_ROLES, TEXT_ROLES, TIME_ROLES, Table
from bayesrel._tables.totals import without_totals
from bayesrel._text import counted


def _with_formulas(table: Table, sought: Sought) -> tuple[Table, list[Computed]]:
    """Each formula gets an empty column, so that it can be given its role like any other."""
    formulas = [
        computed.parse(role, text, table.columns)
        for role, text in sought.named.items()
        if role not in sought.beside
        and not matching(text, table.columns)
        and computed.may_be_formula(text)
    ]
    for formula in formulas:
        table = table.with_column(formula.text, [""] * len(table))
    operands = {formula.text: tuple(formula.operands.values()) for formula in formulas}
    return replace(table, operands=operands), formulas


def _sources(table: Table, roles: list[str]) -> list[str]:
    """List the columns that hold these roles, or that their formulas use."""
    headers = (table.header(role) for role in roles if table.has(role))
    return list(dict.fromkeys(x for own in headers for x in table.operands.get(own, (own,))))


def _holds_numbers(table: Table, role: str, sought: Sought) -> bool:
    """A covariate may hold names, of which no digit is to be rewritten."""
    header = table.header(role)
    if role in sought.beside and role != "by":
        return not any(re.search(r"[^\W\deE]", str(cell)) for cell in set(table.columns[header]))
    return role not in TEXT_ROLES or header in table.operands


def _narrowed(table: Table, headers: list[str]) -> Table:
    for header in (header for header in headers if plain_numbers(table.columns[header]) is None):
        cells = table.columns[header]
        table = table.with_column(header, [narrow(x) if isinstance(x, str) else x for x in cells])
    return table


def _durations(table: Table) -> list[str]:
    """List the columns that may hold durations. Beside dates, 08:30 is a time of day."""
    has_dates = any(re.fullmatch(DATE, spoken(header)) for header in table.unused)
    return _sources(table, [role for role in TIME_ROLES if role != "time" or not has_dates])


def _in_one_unit(table: Table, units: durations.RowUnits) -> Table:
    # Of a formula's columns, only one can be the time that a column of units speaks of.
    times = [x for x in units if x not in table.consulted or durations.is_time(x)]
    is_free = table.has("unit") and "unit" not in table.named
    free = [*table.unused, *([table.header("unit")] if is_free else [])]
    beside = durations.column_of_units(table, times, free) if times else None
    if beside:
        headers = {role: x for role, x in table.headers.items() if x != beside}
        table = replace(table, headers=headers).consulting(beside)
    for header, own in units.items():
        table = durations.converted(table, header, own, beside if header in times else None)
    return table


def _with_increases(table: Table, formulas: list[Computed]) -> Table:
    """The first of a meter's readings is only where the count starts. Intervals start from 0."""
    firsts: set[int] = set()
    for formula in (formula for formula in formulas if formula.is_increase):
        table, own = computed.as_increases(table, formula.text, rows_by_unit(table))
        firsts |= set() if table.has("interval") else own
    if not firsts:
        return table
    if len(firsts) == len(table):
        table.refuse("diff() needs two rows or more of a unit. Give the column without it.")
    message = f"Left out {counted(len(firsts), 'first reading')}, from which the increases count."
    return table.noting("rows_dropped", message).take(
        [i for i in range(len(table)) if i not in firsts]
    )


def interpreted(
    table: Table,
    sought: Sought,
    where: Where,
    marks: tuple[str | None, spelling.PointIsDecimal] | None,
) -> Table:
    """Give the chosen rows, with plain numbers in each role. `marks` go to `spelling.settled`."""
    table, formulas = _with_formulas(table, sought)
    table = assign(table, sought).consulting(*(x for own in table.operands.values() for x in own))
    optional = next(own for layout, own in sought.layouts.items() if all(map(table.has, layout)))
    if "censored" in optional and not any(map(table.has, FLAG_ROLES)) and not status.find(table):
        table = status.with_marks_read(table)
    roles = list(table.headers)
    for role in (role for role in roles if role not in (*sought.named, *FLAG_ROLES)):
        misreadings.refuse_qualified(table, role)
    # Another layout's columns also show how this file writes its numbers.
    found = {k: x for k, x in sought.found_in(table.columns).items() if k not in sought.beside}
    numeric = _sources(table, [x for x in roles if _holds_numbers(table, x, sought)])
    numeric += [
        x for role in found if role not in TEXT_ROLES for x in found[role] if x not in numeric
    ]
    table, units = durations.split(_narrowed(table, numeric), _durations(table))
    table = spelling.settled(table, numeric, *marks) if marks else table
    if not len(table := selected(table, where)):
        table.refuse("no row meets every --where. Leave one out.")
    table = _in_one_unit(table, units)
    for header in dict.fromkeys(x for own in table.operands.values() for x in own):
        table = status.as_numbers(table, header)
    has_status = any(map(table.has, FLAG_ROLES))
    if table.has("failures") and not has_status and table.header("failures") not in table.operands:
        table = status.as_numbers(table, table.header("failures"), "failed")
    for formula in formulas:
        table = computed.evaluated(table, formula)
    table = _with_increases(without_totals(misreadings.with_unnamed_neighbours(table)), formulas)
    if has_status:
        return status.as_failures(table) if table.has("failures") else table
    flag = status.find(table, [role for role in optional if role in FLAG_ROLES])
    return status.taken(table, flag) if flag else table
