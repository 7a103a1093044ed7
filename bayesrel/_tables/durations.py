"""Times that come with their unit: in the cell, in a column beside it, or in a row of units."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from bayesrel._tables.cells import CellError, comparable, is_blank, plain_numbers, to_signed
from bayesrel._tables.headers import Sought
from bayesrel._tables.names import spoken, without_unit
from bayesrel._tables.table import TEXT_ROLES, Table
from bayesrel._text import joined, printable, quoted

#: A month is a twelfth of a year of 365.25 days.
HOURS = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0, "weeks": 168.0}
HOURS |= {"months": 730.5, "years": 8766.0}
_SPELLINGS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?|std|stunden?",
    "days": "d|days?|tage?",
    "weeks": "w|wks?|weeks?|wochen?",
    "months": "mos?|mths?|months?|monate?",
    "years": "y|a|yrs?|years?|jahre?",
    "cycles": "cyc|cycles?",
    "km": "km|kilomet(?:er|re)s?",
    "miles": "mi|miles?",
    "demands": "demands?|starts?|operations?",
}
_UNITS = re.compile("|".join(f"(?P<{unit}>{text})" for unit, text in _SPELLINGS.items()))
_WITH_UNIT = re.compile(r"([\d.,'\s]*\d(?:e[+-]?\d+)?) ?([a-z]+)\.?")
_PART = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+),? ?")
_CLOCK = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? |\.(?=\d+:\d+:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?h)?"
)
#: A duration of ISO 8601, such as P1DT2H. Its months and years have no fixed length.
_ISO = re.compile(r"p(?=.*\d)(?:N d)?(?:t(?:N h)?(?:N m)?(?:N s)?)?".replace("N ", r"(\d+\.?\d*)"))
_NO_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[-\u2013]+|[#$€£]|n|no\.?|count|number|pcs|qty|units?|[ek]?s?loc|usd|eur"
)
_UNIT_HEADER = (
    r"(({}|time|exposure|interval) )?units?( of (time|measure(ment)?))?|uom|(zeit)?einheit"
)
_LONGEST = 60

#: By header, the unit of each row that has one, by the row's number.
type RowUnits = dict[str, dict[int, str]]


def unit_named(text: str) -> str | None:
    match = _UNITS.fullmatch(text.strip(" .()[]").casefold())
    return match.lastgroup if match else None


def unit_of_header(header: str) -> str | None:
    """Give the unit in a header's bracket, or in its last word."""
    bracket = header.strip()[len(without_unit(header)) :].casefold().strip(" ()[]")
    if clock := re.fullmatch(r"(h+\]?|m+):(mm|ss)(:ss)?", bracket):
        return "hours" if clock[1][0] == "h" else "minutes"
    last = spoken(header).rpartition(" ")[2]
    return unit_named(bracket) or (unit_named(last) if len(last) > 1 or last == "h" else None)


def is_time(header: str) -> bool:
    return bool(re.search(r"time|exposure|interval|duration|\bage\b", spoken(header)))


def without_units_row(table: Table, sought: Sought) -> Table:
    """A first row that holds only units becomes part of the header."""
    if len(table) < 2:
        return table
    found = sought.found_in(table.columns)
    numeric = [header for role in found if role not in TEXT_ROLES for header in found[role]]
    first = {
        name: str(cells[0]).strip()
        for name, cells in table.columns.items()
        if not is_blank(cells[0])
    }
    texts = [first[header].casefold() for header in numeric if header in first]
    # Accountants write a negative number in brackets, and a dash alone is a missing one.
    is_plain = any(re.search("[a-z]|^[$€£]$", text) for text in texts)
    # A row that holds nothing but dashes names no unit whose figures could be missing.
    is_plain |= bool(texts) and all(re.fullmatch(r"[-\u2013]+", x) for x in first.values())
    if not (is_plain and all(unit_named(x) or _NO_UNIT.fullmatch(x) for x in texts)):
        return table
    if any(re.fullmatch(r"[\d.,]+", text) for text in first.values()):
        return table
    columns = {}
    for header, cells in table.columns.items():
        has_unit = header in numeric and header in first and without_unit(header) == header
        has_unit = has_unit and bool(first[header].strip("-\u2013"))
        columns[f"{header} ({first[header].strip('()[]')})" if has_unit else header] = cells
    message = "Read the row under the header as the units of the columns."
    return replace(table, columns=columns).noting("units_row", message).take(range(1, len(table)))


def _hours(cell: object, clock_unit: str) -> float | None:
    """Give the hours of a duration such as 12:45, 1 d 6 h or a timedelta, or else None."""
    if isinstance(cell, np.timedelta64):
        return float(cell / np.timedelta64(1, "h"))
    if isinstance(cell, timedelta):
        return cell / timedelta(hours=1)
    text = " ".join(str(cell).casefold().split())
    if re.fullmatch(r"(1899|190[0-3])-\d\d-\d\d [\d:.]+", text):
        # Excel shows a day or more, formatted h:mm, as a date. Its 1900 has a 29th of February.
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            origin = datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)
            return (moment - origin) / timedelta(hours=1)
    if iso := _ISO.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in iso.groups())
        return 24 * days + hours + minutes / 60 + seconds / 3600
    if clock := _CLOCK.fullmatch(re.sub(r"^(\d+) ?h ?(\d\d)$", r"\1:\2:00", text)):
        days, first, second, third = (float(part or 0) for part in clock.groups())
        is_short = clock_unit == "minutes" and clock[4] is None
        return 24 * days + (first + second / 60 + third / 3600) / (60 if is_short else 1)
    parts = _PART.findall(text) if not _PART.sub("", text) else []
    # Among other parts, m can only be minutes if it follows hours.
    units = [
        "minutes" if x == "m" and re.search(r"h\w*,? ?\d+ ?m", text) else unit_named(x)
        for _, x in parts
    ]
    if len(parts) < 2 or not set(units) <= HOURS.keys():
        return None
    return sum(float(x) * HOURS[str(unit)] for (x, _), unit in zip(parts, units, strict=True))


def split(table: Table, headers: Collection[str]) -> tuple[Table, RowUnits]:
    """Take the units out of these columns' cells, and give the table and each row's unit."""
    units: RowUnits = {header: {} for header in headers}
    for header in (header for header in headers if plain_numbers(table.columns[header]) is None):
        cells, own = list(table.columns[header]), unit_of_header(header) or "hours"
        for index, cell in enumerate(cells):
            if isinstance(cell, int | float) or len(text := str(cell)) > _LONGEST:
                continue
            match = _WITH_UNIT.fullmatch(text.strip().casefold()) if isinstance(cell, str) else None
            if match and (unit := unit_named(match[2])):
                cells[index], units[header][table.rows[index]] = match[1], unit
            elif (hours := _hours(cell, own)) is not None:
                cells[index], units[header][table.rows[index]] = hours, "hours"
        table = table.with_column(header, cells)
    return table, units


def column_of_units(table: Table, headers: Collection[str], free: Sequence[str]) -> str | None:
    """Find the column among `free` that gives each row's unit of time."""
    pattern = _UNIT_HEADER.format("|".join(re.escape(spoken(header)) for header in headers))
    for header in (header for header in free if re.fullmatch(pattern, spoken(header))):
        texts = {str(cell).strip() for cell in table.columns[header] if not is_blank(cell)}
        known = [text for text in texts if unit_named(text)]
        # A column called just "unit" may name machines A and D.
        is_plain = any(len(text) > 1 for text in known) or (
            "h" in known and len(known) == len(texts)
        )
        if known and (is_plain or spoken(header) not in ("unit", "units")):
            return header
    return None


def _timed_in(table: Table, header: str, unit: str) -> Table:
    """Record the table's unit of time, unless a formula uses the column and may change it."""
    return (
        replace(table, time_unit=unit) if unit in HOURS and header not in table.consulted else table
    )


def _in_one_unit(table: Table, header: str, units: Sequence[str | None]) -> Table:
    named, cells = unit_of_header(header), list(table.columns[header])
    groups = [{units[index] for index in rows} - {None} for rows in table.members(["by"])]
    if all(len(own | ({named} - {None})) == 1 for own in groups):
        shown = joined(sorted({unit for unit in units if unit}))
        table = _timed_in(table, header, shown)
        return table.noting("time_unit", f"Column {quoted(header)} is in {printable(shown)}.")
    target = named or "hours"
    for index, unit in enumerate(units):
        try:
            value = to_signed(cells[index])
        except CellError:
            continue  # The model reports it.
        if (unit := unit or named) == target or value == 0:
            continue
        if unit is None:
            cells[index] = CellError("it has no unit, and those of other rows differ. Give it one.")
        elif unit in HOURS and target in HOURS:
            cells[index] = value * HOURS[unit] / HOURS[target]
        else:
            cells[index] = CellError(
                f"it is in {quoted(unit)}, which cannot be converted to {target}. Give one unit, "
                "or keep the rows that share one with --where."
            )
    message = f"Converted column {quoted(header)} to {target}, as missions and targets must be."
    return _timed_in(table, header, target).with_column(header, cells).noting("time_unit", message)


def converted(table: Table, header: str, units: dict[int, str], beside: str | None) -> Table:
    """Put a column in one unit: its header's, or that which its cells share, or else hours."""
    if not (units or beside):
        return table
    words = list(map(comparable, table.columns[beside])) if beside else [""] * len(table)
    given = {word: unit_named(word) or word or None for word in set(words)}
    each = [units.get(row) or given[word] for row, word in zip(table.rows, words, strict=True)]
    return _in_one_unit(table, header, each) if any(each) else table
