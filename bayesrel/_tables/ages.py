"""Dates of installation and removal, as each unit's age."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from bayesrel._errors import InputError
from bayesrel._tables.cells import CellError, comparable
from bayesrel._tables.dated import TIME_UNITS, checked_time_unit, moments_of
from bayesrel._tables.source import DataSource
from bayesrel._tables.table import DATE_ROLES, FLAG_ROLES, Table
from bayesrel._text import counted

#: What people write in place of the removal date of a unit that still runs.
_NOT_YET = {"", "-", "na", "n/a", "none", "running", "in service", "still running", "active"}


def as_ages(table: Table, source: DataSource) -> Table:
    """Turn dates of installation and removal into columns time, failed, entry and running."""
    if source.units is not None:
        raise InputError("units: life data give their own. Leave it out, and add a column 'count'.")
    if not table.has("installed"):
        for name in ("start", "end", "time_unit", "date_order"):
            if getattr(source, name) is not None:
                raise InputError(
                    f"{name}: it is for a table with the dates 'installed' and 'removed', and this "
                    "one has ages. Leave it out."
                )
        return table
    if table.has("entry"):
        table.refuse("beside dates, give the day on which records began as --start.", role="entry")
    unit = checked_time_unit(source.time_unit)
    dates = [cell for role in DATE_ROLES for cell in table.columns[table.header(role)]]
    running = np.array([comparable(cell) in _NOT_YET for cell in dates[len(table) :]])
    (start, end, *moments), table = moments_of(table, source, dates)
    if running.any() and source.end is None:
        table.refuse(
            "this unit still runs, so its age depends on the day of the records. Give that as "
            "--end (in Python, DataSource(table, end=DATE)).",
            int(running.argmax()),
            "removed",
        )
    for index, moment in enumerate(moments):
        column, row = divmod(index, len(table))
        if isinstance(moment, CellError) and not (column and running[row]):
            table.refuse(str(moment), row, DATE_ROLES[column])

    def since_installation(row: int, moment: object) -> float:
        is_given = isinstance(moment, datetime)
        return (moment - moments[row]) / TIME_UNITS[unit] if is_given else np.nan

    rows = range(len(table))
    removal = np.array([since_installation(row, moments[len(table) + row]) for row in rows])
    last, first = (np.array([since_installation(row, x) for row in rows]) for x in (end, start))
    for row in np.flatnonzero(removal < 0)[:1].tolist():
        table.refuse("it is before the installation. Check the two dates.", row, "removed")
    # What happened after the end was not yet known then.
    running |= removal > last
    ages = np.where(running, last, removal)
    failed, removed = np.zeros(len(table), int), np.flatnonzero(~running).tolist()
    failed[removed] = table.take(removed).failed() if removed else 0
    meaning = "Ages are in calendar " + unit + ", from installation to removal or to the end"
    if not any(map(table.has, FLAG_ROLES)):
        meaning += ". Every removal counts as a failure: add a column 'failed' if some were not"
    table = replace(table, time_unit=unit).noting("dated_ages", f"{meaning}.")

    headers = {k: x for k, x in table.headers.items() if k not in FLAG_ROLES}
    headers |= {"time": headers["removed"]} | {x: f"#{x}" for x in ("failed", "entry", "running")}
    entry = np.where(first > 0, first, 0)
    columns = {"time": ages, "failed": failed, "entry": entry, "running": running}
    for role, values in columns.items():
        table = table.with_column(headers[role], (values + 0).tolist())
    table = replace(table, headers=headers)
    if (outside := ages < entry).any():
        message = (
            f"Left out {counted(int(outside.sum()), 'row')} installed after the end or removed "
            f"before the start, the first at {table.place(int(outside.argmax()))}. Check the dates."
        )
        if outside.all():
            table.refuse("no unit was in service between the start and the end. Check the dates.")
        table = table.warning("outside_observation", message).take(
            np.flatnonzero(~outside).tolist()
        )
    return table
