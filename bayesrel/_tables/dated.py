"""A log with one dated row for each failure, as times from the start of observation."""

import re
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import Any

from bayesrel._errors import InputError
from bayesrel._tables.cells import CellError, is_blank, to_count
from bayesrel._tables.dates import ORDERS, order_shown, to_moment
from bayesrel._tables.durations import HOURS
from bayesrel._tables.misreadings import column_of_counts
from bayesrel._tables.names import spoken
from bayesrel._tables.source import DataSource
from bayesrel._tables.table import Table
from bayesrel._text import counted, listed, number, printable, quoted

TIME_UNITS = {name: timedelta(hours=x) for name, x in HOURS.items() if name != "months"}
_CLOCK = re.compile(r"\d\d?:\d\d")


def _with_times_of_day(table: Table) -> Table:
    """Join a column of times of day to the dates beside it."""
    header = table.header("date")
    for other, clocks in table.columns.items():
        is_clock = re.fullmatch("(failure )?time( of day)?|uhrzeit", spoken(other))
        if other != header and is_clock and any(_CLOCK.match(str(cell)) for cell in clocks):
            days = (re.sub("[ T]00:00:00$", "", str(cell)) for cell in table.columns[header])
            pairs = zip(days, clocks, strict=True)
            joined = [
                day if is_blank(clock) or not day else f"{day} {clock}" for day, clock in pairs
            ]
            table = table.with_column(header, joined).consulting(other)
            message = f"Took the time of day from {quoted(other)}."
            return table.noting("columns_taken", message)
    return table


def checked_time_unit(given: str | None) -> str:
    unit = "days" if given is None else f"{given.removesuffix('s')}s"
    if unit not in TIME_UNITS:
        raise InputError(
            f"time unit: {quoted(given)} is unknown. Choose from {listed(TIME_UNITS)}."
        )
    return unit


def moments_of(
    table: Table, source: DataSource, dates: Sequence[object]
) -> tuple[list[Any], Table]:
    """Parse the start, the end and each date (or give its error), and note what was assumed."""
    cells = [source.start, source.end, *dates]
    if source.date_order not in (None, *ORDERS):
        raise InputError(
            f"date order: {quoted(source.date_order)} is unknown. Give dmy, mdy or ymd."
        )
    # The options may be written otherwise than the file, so they do not settle its order.
    shown = order_shown(cells[2:])
    order, moments = source.date_order or shown, list[Any]()
    for index, cell in enumerate(cells):
        try:
            own = order_shown([cell]) or order if index < 2 and not source.date_order else order
            moments.append(to_moment(cell, own, source.date_order is not None))
        except CellError as error:
            if index < 2 and cell is not None:
                raise InputError(f"{('start', 'end')[index]}: {error}") from None
            moments.append(error)
    if shown and not source.date_order:
        first = "day" if shown == "dmy" else "month"
        table = table.noting("date_order", f"Read the dates with the {first} first.")
    zoned = [x for x in moments[2:] if isinstance(x, datetime) and x.tzinfo]
    zoned = zoned or [x for x in moments[:2] if isinstance(x, datetime) and x.tzinfo]
    if zoned and any(isinstance(x, datetime) and not x.tzinfo for x in moments):
        zone = next((x.tzinfo for x in cells[::-1] if isinstance(x, datetime) and x.tzinfo), None)
        zoned.sort(key=lambda x: (x.replace(tzinfo=None), x))
        moments = [_placed(x, zone, zoned) if isinstance(x, datetime) else x for x in moments]
        offsets = sorted({f"UTC{x:%:z}" for x in zoned})
        name = zone or (
            offsets[0] if len(offsets) == 1 else "that of the nearest date that has one"
        )
        message = f"Dates without a time zone are taken to be in {printable(str(name))}."
        table = table.noting("time_zone", message)
    return moments, table


def _placed(moment: datetime, zone: Any, zoned: list[datetime]) -> datetime:
    """Give a date without a zone the frame's zone, or else the offset of the nearest of `zoned`."""
    if moment.tzinfo:
        return moment
    if zone is None:
        after = bisect(zoned, moment, key=lambda x: x.replace(tzinfo=None))
        near = zoned[max(after - 1, 0) : after + 1]
        zone = min(near, key=lambda x: abs(x.replace(tzinfo=None) - moment)).tzinfo
    # A zone from pytz has the right offset only by way of its own method.
    local = zone.localize(moment) if hasattr(zone, "localize") else moment.replace(tzinfo=zone)
    # Python subtracts two times of one zone by their clocks, so the offset is fixed.
    return moment.replace(tzinfo=timezone(local.utcoffset() or timedelta()))


def _written(moment: datetime) -> str:
    return moment.isoformat(" ", "minutes")


def _checked_units(units: object) -> int:
    try:
        count = 1 if units is None else int(to_count(units))
    except CellError:
        count = 0
    if not count:
        raise InputError(f"units: {quoted(units)} cannot be used. Give a whole number, 1 or more.")
    return count


def as_times(table: Table, source: DataSource) -> Table:
    """Keep the rows within the observation, in order, and give them the column `time`."""
    unit = checked_time_unit(source.time_unit)
    if header := column_of_counts(table):
        table.refuse(
            f"column {quoted(header)} looks like counts, and a dated log has one row for each "
            "failure. For counts in periods, give their exposure and no start. Otherwise keep "
            f"the failures with --where, or give --column {quoted(f'ignore={header}')}."
        )
    table = _with_times_of_day(table)
    (start, end, *moments), table = moments_of(table, source, table.columns[table.header("date")])
    if end <= start:
        raise InputError(f"end: {_written(end)} is not after the start. Give a later one.")
    # A bad date stays in its place, and is reported when its group is read.
    cells = [x if isinstance(x, CellError) else (x - start) / TIME_UNITS[unit] for x in moments]
    times = [0.0 if isinstance(cell, CellError) else cell for cell in cells]
    span = (end - start) / TIME_UNITS[unit]
    units = _checked_units(source.units)
    whose = "one system" if units == 1 else f"each of {units:,} units"
    table = replace(table, time_unit=unit).noting(
        "dated_log",
        f"Each row is one failure. Time is in {unit}, of which there are {number(span, 8)} from "
        f"{_written(start)} to {_written(end)}, all counted as the running time of {whose}.",
    )
    if outside := [index for index, time in enumerate(times) if not 0 <= time <= span]:
        table = table.warning(
            "outside_observation",
            f"Left out {counted(len(outside), 'failure')} dated before the start or after the end, "
            f"the first at {table.place(outside[0])}. Check the dates.",
        )
    headers = dict(table.headers)
    headers["time"] = headers.pop("date")
    if headers.get("by") == headers["time"]:
        table.refuse("the dates cannot also be the groups. Give --by another column.")
    # The units run side by side, so their time adds up that many times as fast.
    cells = [cell if isinstance(cell, CellError) else cell * units for cell in cells]
    columns = {**table.columns, headers["time"]: cells}
    kept = sorted(set(range(len(times))) - set(outside), key=times.__getitem__)
    table = replace(
        table, columns=columns, headers=headers, span=span * units, units=source.units and units
    )
    if table.has("by"):
        if not len(table):
            table.refuse("it has no rows, and so no groups. Leave out --by.")
        names = (str(cell).strip() for cell in columns[headers["by"]] if not is_blank(cell))
        table = replace(table, known_groups=tuple(dict.fromkeys(names)))
        message = "A group without a failure has no row in a dated log, and so no result."
        table = table.noting("groups_without_rows", message)
    return table.take(kept)
