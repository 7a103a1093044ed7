"""Rows that can be read, but may not mean what they were read as."""

import math
import re
from collections import Counter

import numpy as np

from bayesrel._errors import InputError
from bayesrel._numerics.logs import Floats
from bayesrel._tables.aliases import DATE, SYSTEM
from bayesrel._tables.cells import CellError, comparable
from bayesrel._tables.dates import order_shown, to_moment
from bayesrel._tables.durations import unit_of_header
from bayesrel._tables.names import spoken
from bayesrel._tables.table import Table
from bayesrel._text import counted, quoted

#: Five values come in ascending order by chance once in this many tables.
_ODDS = math.factorial(5)
_METER = re.compile(
    r"meter|odo|reading|counter|\bcum|to date|since new|running total|\b(tsn|smr|smu)\b"
)
_PERIOD = re.compile(rf"{DATE}|.* date|day|week|month|quarter|year|period")
#: The most hours that one machine can run in each period.
_LONGEST = {"week": 168, "month": 744, "quarter": 2208, "year": 8784}
_RECORD = re.compile(
    r"(wo|work ?order|order|ticket|notification|incident|claim|record|id)"
    r"( ?(id|no|nr|number|#))?|wonum"
)


def rows_by_unit(table: Table) -> list[list[int]]:
    """List the indices of each unit's rows, as far as any column tells the units apart."""
    names = [header for header in table.unused if SYSTEM.fullmatch(spoken(header))]
    return table.members(["by", "unit", "system"], names)


def _rises(values: Floats, may_be_reversed: bool) -> int | None:
    """Count how often the values rise, or give None if they ever fall."""
    steps = np.diff(values)
    steps = -steps if may_be_reversed and values[0] > values[-1] else steps
    return int((steps > 0).sum()) if (steps >= 0).all() else None


def _outruns_the_calendar(table: Table, header: str, dates: str, rows: list[int]) -> bool:
    """Say whether hours are too many for the time between their dates, though their rises fit."""
    if unit_of_header(header) != "hours" or not 2 < len(rows) < 5:
        return False
    hours = table.loosely(header)[rows]
    if (longest := _LONGEST.get(spoken(dates))) is not None:
        return bool((np.abs(np.diff(hours)) <= longest).all() and hours.max() > 2 * longest)
    cells = [table.columns[dates][index] for index in rows]
    try:
        moments = [
            to_moment(cell, order_shown(cells), False).replace(tzinfo=None) for cell in cells
        ]
    except CellError:
        return False
    gaps = np.abs(np.diff([(moment - moments[0]).total_seconds() / 3600 for moment in moments]))
    return bool((np.abs(np.diff(hours)) <= gaps).all() and hours.min() > 2 * gaps.max())


def _looks_cumulative(table: Table, header: str, units: list[list[int]]) -> bool:
    dates = next((name for name in table.unused if _PERIOD.fullmatch(spoken(name))), None)
    is_meter = bool(_METER.search(header.casefold().replace("_", " ")))
    values = table.loosely(header)
    each = [
        (rows, _rises(values[rows], is_meter or bool(dates))) for rows in units if len(rows) > 1
    ]
    # Groups are fitted apart, so one of them may hold running totals though the others do not.
    if not each or (not table.has("by") and any(rises is None for _, rises in each)):
        return False
    rising = [(rows, rises) for rows, rises in each if rises]
    log_odds = sum(math.lgamma(rises + 2) for _, rises in rising)
    if len(rising) < 0.8 * len(each):
        return False
    if is_meter or log_odds >= math.log(_ODDS) - 1e-9:
        return True
    return bool(dates and _outruns_the_calendar(table, header, dates, rising[0][0]))


def with_running_totals_said(table: Table, reads_units: bool) -> Table:
    """Warn of columns that look cumulative, for a model whose rows are added up."""
    roles = [role for role in ("interval", "exposure", "demands", "failures") if table.has(role)]
    if len(table) < 2 or not roles or not (table.has("failures") or table.has("interval")):
        return table
    for flag in (table.header(role) for role in ("failed", "censored") if table.has(role)):
        if min(Counter(map(comparable, table.columns[flag])).values()) in range(2, len(table)):
            return table  # Several suspensions are several units, which are often listed by age.
    if (
        reads_units
        and not table.has("unit")
        and not any(_PERIOD.fullmatch(spoken(x)) for x in table.unused)
    ):
        return table  # Each row is a unit.
    units = rows_by_unit(table)
    for role in roles:
        header = table.header(role)
        if not header.startswith("diff(") and _looks_cumulative(table, header, units):
            table = table.warning(
                "looks_cumulative",
                f"The values in column {quoted(header)} only rise, as a running total or a meter's "
                f"readings do, and they were added up. If they are cumulative, give --column "
                f"{quoted(f'{role}=diff({header})')}.",
            )
    return table


def with_repeats_said(table: Table) -> Table:
    """Warn of repeated rows, where each is one event. A record's number tells two events apart."""
    records = [header for header in table.unused if _RECORD.fullmatch(spoken(header))]
    if not (records or table.span is not None):
        return table
    keys = [*records, *table.headers.values()] if records else table.columns
    rows = zip(*(map(str, table.columns[header]) for header in keys), strict=True)
    first: dict[tuple[str, ...], int] = {}
    repeats = [index for index, row in enumerate(rows) if first.setdefault(row, index) != index]
    if not repeats:
        return table
    return table.warning(
        "repeated_rows",
        f"Counted {counted(len(repeats), 'repeated row')} again, the first at "
        f"{table.place(repeats[0])}. "
        "If an event is listed twice, remove one row, or keep one kind of row with --where.",
    )


def with_hidden_rows_said(table: Table) -> Table:
    lines = (table.lines or ()) if table.hidden else ()
    if not (hidden := [index for index, line in enumerate(lines) if line in table.hidden]):
        return table
    return table.warning(
        "hidden_rows",
        f"Counted {counted(len(hidden), 'row')} that the workbook hides, as a filter does, the "
        f"first at {table.place(hidden[0])}. To leave rows out, give --where COLUMN=VALUE.",
    )


def with_early_suspensions_said(table: Table) -> Table:
    """Warn of a suspension before the last row of one system's log."""
    for flag in (table.header(role) for role in ("failed", "censored") if table.has(role)):
        try:
            failed = table.failed()
        except InputError:
            return table  # It is reported with the group that it belongs to.
        is_one_log = table.has("time") and not table.has("system")
        if is_one_log and not all(failed[rows[:-1]].all() for rows in rows_by_unit(table)):
            return table.warning(
                "suspensions_in_log",
                f"Column {quoted(flag)} marks rows before the last as no failure, and they were "
                "read as moments in one system's log. If each row is a unit of its own, use "
                f"bayesrel rate with --column {quoted(f'interval={table.header("time")}')}.",
            )
    return table
