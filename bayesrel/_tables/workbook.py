"""Tables from Excel workbooks."""

import warnings
from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from bayesrel._errors import InputError
from bayesrel._tables.computed import mentioned
from bayesrel._tables.grid import HEADER_SEARCH_ROWS, NumberedRow, check_size, table_of
from bayesrel._tables.headers import Header, Sought
from bayesrel._tables.names import matching
from bayesrel._tables.sheets import Marks, Sheet, of_xls, of_xlsx
from bayesrel._tables.table import TEXT_ROLES, Table
from bayesrel._text import listed, printable, quoted, suggestion

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def _cell(value: object) -> object:
    """Give a cell as text, except a fraction, whose point must not pass for a thousands mark."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value
    return "" if value is None else str(value).strip()


def _lines(sheet: Sheet, place: str, uncomputed: dict[int, list[int]]) -> Iterator[NumberedRow]:
    """Yield a sheet's rows, without the empty ones at the end that formatting leaves behind."""
    count, last = 0, 0
    for line, values in enumerate(sheet.rows(), 1):
        check_size(line, place, (count := count + len(values)) // line)
        cells = list(map(_cell, values))
        for column in uncomputed.get(line, ()):
            cells[column - 1 : column] = ["=..."]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield from ((empty, ()) for empty in range(last + 1, line))
            yield (last := line), cells


def _header(sheet: Sheet, sought: Sought, place: str) -> Header:
    """Find a sheet's header row. That of an empty sheet is on line 0."""
    rows = islice(_lines(sheet, place, {}), HEADER_SEARCH_ROWS)
    found = sought.best_header([(line, list(map(str, cells))) for line, cells in rows])
    return found or Header(False, 0, 0, 0, 0)


def _chosen(sheets: dict[str, Sheet], name: str | None, sought: Sought, place: str) -> str:
    if name is not None:
        if len(found := matching(name, sheets)) != 1:
            raise InputError(
                f"{place}: there is no sheet {quoted(name)}.{suggestion(name, sheets)} Choose "
                f"from {listed(sheets)}."
            )
        return found[0]
    shown = [name for name, sheet in sheets.items() if sheet.is_visible] or [*sheets]
    headers = {name: _header(sheets[name], sought, place) for name in shown}
    found = (
        [name for name in shown if headers[name].heads_table]
        or [name for name in shown if headers[name].score]
        or [name for name in shown if headers[name].line]
        or shown[:1]
    )
    if len(found) > 1:
        raise InputError(
            f"{place}: the table may be on any of the sheets {listed(found)}. Name one with "
            "--sheet (in Python, DataSource(path, sheet=...))."
        )
    return found[0]


def _with_merged_cells(table: Table, marks: Marks, sought: Sought) -> Table:
    """A merged cell's value fills its rows, unless it is an amount, which would count twice."""
    found, headers, lines = sought.found_in(table.columns), list(table.columns), table.lines or ()
    others, named = (*TEXT_ROLES, "year", "date"), sought.named
    amounts = {x for role in found if role not in others for x in found[role]}
    amounts |= {x for role in named if role not in others for x in mentioned(named[role], headers)}
    filled: dict[str, list[object]] = {}
    for column, top, end in marks.merged:
        first, last = bisect(lines, top) - 1, bisect(lines, end)
        if first < 0 or lines[first] != top or column > len(headers):
            continue
        if (header := headers[column - 1]) not in amounts:
            if header not in filled:
                filled[header] = list(table.columns[header])
            filled[header][first:last] = [filled[header][first]] * (last - first)
    return replace(table, columns={**table.columns, **filled})


def _read(raw: bytes, source: str, sought: Sought, name: str | None) -> Table:
    place = printable(source)
    sheets = of_xls(raw) if raw.startswith(XLS) else of_xlsx(raw, place)
    name = _chosen(sheets, name, sought, place)
    sheet, source = sheets[name], f"{source}, sheet {quoted(name)}"
    marks = sheet.marks()
    lines = _lines(sheet, place, marks.uncomputed)
    table = table_of(lines, _header(sheet, sought, place).line, source, sought, is_ragged=True)
    table = replace(_with_merged_cells(table, marks, sought), hidden=marks.hidden)
    if len(sheets) == 1:
        return table
    return table.noting("sheet_taken", f"Read the sheet {quoted(name)}, of {len(sheets)}.")


def parse(raw: bytes, source: str, sought: Sought, sheet: str | None) -> Table:
    """Read a workbook, in which formulas give the values that were saved with them."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles.
            return _read(raw, source, sought, sheet)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can raise nearly anything.
        kind = "an old .xls workbook that is damaged, or one with a password"
        kind = kind if raw.startswith(XLS) else "not plain text or a sound Excel workbook"
        raise InputError(
            f"{printable(source)}: this is {kind} "
            f"({quoted(str(error))}). Save it again as .xlsx or CSV, without a password."
        ) from error
