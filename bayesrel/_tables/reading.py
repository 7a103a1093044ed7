"""From whatever a user passes to a table with its columns assigned."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError
from bayesrel._tables import delimited, frames, meaning, spelling, suspicions, workbook
from bayesrel._tables.ages import as_ages
from bayesrel._tables.aliases import is_life, is_log, takes_dates
from bayesrel._tables.dated import as_times
from bayesrel._tables.durations import without_units_row
from bayesrel._tables.headers import Sought, assign
from bayesrel._tables.names import matching
from bayesrel._tables.selection import selected
from bayesrel._tables.source import DataSource, TableSource
from bayesrel._tables.spelling import PointIsDecimal
from bayesrel._tables.table import Layout, Table, covariate_role, usual_roles
from bayesrel._tables.textfile import decoded, read_bytes
from bayesrel._tables.totals import without_count_row
from bayesrel._tables.unused import with_unused_said
from bayesrel._text import listed, printable, quoted

MAX_MEGABYTES = 200
_WANTED = "a CSV, .xlsx or Parquet file"


def _from_file(
    path: Path | None, sought: Sought, options: DataSource
) -> tuple[Table, PointIsDecimal]:
    """Read a file of the kind that its first bytes show, and say if a point in it is decimal."""
    raw, source = read_bytes(path, MAX_MEGABYTES, _WANTED), str(path or "standard input")
    sheet = None if options.sheet is None else str(options.sheet)
    if raw.startswith((workbook.XLSX, workbook.XLS)):
        return workbook.parse(raw, source, sought, sheet), "unknown"
    if sheet is not None:
        raise InputError(f"sheet: {printable(source)} is not an .xlsx workbook. Leave it out.")
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return frames.from_parquet(raw, source, sought), "unknown"
    text, notes = decoded(raw, printable(source), _WANTED, options.encoding)
    table, delimiter = delimited.parse(text, source, sought)
    # Semicolons come from places that write 1.234 for a thousand and more.
    point: PointIsDecimal = "unknown" if delimiter == ";" else "likely"
    if delimiter == "," and len(table.columns) > 1:
        point = "certain"
    return replace(table, notes=(*notes, *table.notes)), point


def _unassigned(source: DataSource, sought: Sought) -> tuple[Table, PointIsDecimal]:
    data: Any = source.data
    if isinstance(data, str | os.PathLike):
        return _from_file(None if data == "-" else Path(data), sought, source)
    if source.sheet is not None:
        raise InputError("sheet: the data are not a workbook. Leave it out.")
    if hasattr(data, "items"):
        return frames.from_columns(data, sought), "certain"
    if type(data).__name__ == "LazyFrame":
        data = data.collect()
    if hasattr(data, "__arrow_c_stream__"):
        return frames.from_arrow(data, sought), "certain"
    raise InputError(
        f"data: a {type(data).__name__} is not a table. Give a mapping of column names to values, "
        f"a pandas or Polars DataFrame, or the path of {_WANTED}."
    )


def _is_dated(source: DataSource, layouts: Sequence[Layout]) -> bool:
    options = (source.start, source.end, source.time_unit, source.date_order, source.units)
    if all(option is None for option in options):
        return False
    if not takes_dates(layouts):
        raise InputError("start: only rate, growth and life read dates. Leave out its options.")
    if source.units is not None and is_log(layouts):
        raise InputError("units: growth follows one system. Leave it out, or use bayesrel rate.")
    if source.start is None or source.end is None:
        raise InputError(
            f"{'start' if source.start is None else 'end'}: it is missing. A dated log needs the "
            "dates on which observation started and ended; any other table needs neither."
        )
    return True


def _ignoring(table: Table, names: str | None) -> Table:
    """Set aside the columns in `names`, which is one header or several between commas."""
    for name in (
        () if names is None else [names] if matching(names, table.columns) else names.split(",")
    ):
        if not (found := matching(name, table.columns)):
            table.refuse(
                f"there is no column {quoted(name.strip())} to ignore. Choose from "
                f"{listed(table.columns)}."
            )
        table = replace(table, ignored=(*table.ignored, *found))
    return table


def _with_doubts(table: Table, layouts: Sequence[Layout]) -> Table:
    """Say what was taken for what, what was left, and what may have been misread."""
    headers = {
        "date" if table.span is not None and role == "time" else role: header
        for role, header in table.headers.items()
    }
    headers = {k: x for k, x in headers.items() if k not in (x, "by", covariate_role(x))}
    if taken := [f"{quoted(x)} for {role}" for role, x in headers.items()]:
        table = table.noting("columns_taken", f"Took {', '.join(taken)}.")
    reads_units = any("unit" in layout for layout in layouts)
    table = with_unused_said(table, is_log(layouts) or table.span is not None, reads_units)
    if table.span is not None or table.has("cost"):
        table = suspicions.with_repeats_said(table)
    elif is_log(layouts):
        table = suspicions.with_early_suspensions_said(table)
    else:
        table = suspicions.with_running_totals_said(table, reads_units)
    return suspicions.with_hidden_rows_said(table)


def read_table(
    given: TableSource,
    layouts: Sequence[Layout],
    renames: Mapping[str, str] | None = None,
    by: str | None = None,
    covariates: Sequence[str] = (),
) -> Table:
    """Read a table that has one of `layouts`. The text "-" is standard input."""
    source = given if isinstance(given, DataSource) else DataSource(given)
    is_dated = not is_life(layouts) and _is_dated(source, layouts)
    renames = {role: str(header) for role, header in (renames or {}).items()}
    ignored = renames.pop("ignore", None)
    sought = Sought([("date",)] if is_dated else layouts, renames, by, covariates)
    mark = None if source.decimal is None else spelling.checked_mark(source.decimal)
    table, point = _unassigned(source, sought)
    table = _ignoring(without_units_row(table, sought), ignored)
    if is_dated:
        table = selected(without_count_row(assign(table, sought)), source.where or ())
        return _with_doubts(as_times(table, source), layouts)
    if len(table) == 0:
        needs = " and ".join(quoted(role) for role in usual_roles(layouts))
        table.refuse(f"it is empty. Give a header row with {needs}, and at least one row below it.")
    # Text in a mapping was typed by a programmer, or as an option.
    marks = (mark, point) if mark or not isinstance(source.data, Mapping) else None
    table = _with_doubts(meaning.interpreted(table, sought, source.where or (), marks), layouts)
    return as_ages(table, source) if is_life(layouts) else table
