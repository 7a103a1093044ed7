"""Tables from Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from bayesrel._errors import InputError
from bayesrel._tables.grid import HEADER_SEARCH_ROWS, Line, check_size, check_unpacked, table_of
from bayesrel._tables.headers import Sought, matching
from bayesrel._tables.table import Table
from bayesrel._text import listed, printable, quoted, suggestion


def _cell(value: object) -> object:
    """Text, apart from a fraction, whose point must not be mistaken for a thousands mark."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value
    return "" if value is None else str(value).strip()


def _lines(sheet: Any, place: str) -> Iterator[Line]:
    """Without the empty rows at the end, which formatting leaves behind."""
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    count, last = 0, 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_size(line, place, (count := count + len(values)) // line)
        cells = list(map(_cell, values))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield from ((empty, ()) for empty in range(last + 1, line))
            yield (last := line), cells


def _header(sheet: Any, sought: Sought, place: str) -> tuple[int, int]:
    """How well the best row serves as one, and its line. An empty sheet has line 0."""
    rows = islice(_lines(sheet, place), HEADER_SEARCH_ROWS)
    scores = [(sought.score(list(map(str, cells))), line) for line, cells in rows if cells]
    return max(scores, key=lambda pair: pair[0], default=(0, 0))


def _chosen(sheets: dict[str, Any], name: str | None, sought: Sought, place: str) -> str:
    if name is not None:
        if not (found := matching(name, sheets)):
            raise InputError(
                f"{place}: there is no sheet {quoted(name)}.{suggestion(name, sheets)} Choose "
                f"from {listed(sheets)}."
            )
        return found[0]
    shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"] or [*sheets]
    headers = {name: _header(sheets[name], sought, place) for name in shown}
    found = [name for name in shown if headers[name][0]]
    found = found or [name for name in shown if headers[name][1]] or shown[:1]
    if len(found) > 1:
        raise InputError(
            f"{place}: the table may be on any of the sheets {listed(found)}. Name one with "
            "--sheet (in Python, DataSource(path, sheet=...))."
        )
    return found[0]


def _read(raw: bytes, source: str, sought: Sought, name: str | None) -> Table:
    import openpyxl

    place = printable(source)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked(sum(part.file_size for part in archive.infolist()), place)
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    name = _chosen(sheets, name, sought, place)
    sheet, source = sheets[name], f"{source}, sheet {quoted(name)}"
    table = table_of(_lines(sheet, place), _header(sheet, sought, place)[1], source, sought, True)
    if len(sheets) == 1:
        return table
    return table.noting("sheet_taken", f"Read the sheet {quoted(name)}, of {len(sheets)}.")


def parse(raw: bytes, source: str, sought: Sought, sheet: str | None) -> Table:
    """Formulas give the values that were saved with them."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles.
            return _read(raw, source, sought, sheet)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can raise nearly anything.
        raise InputError(
            f"{printable(source)}: this is not plain text or a sound Excel workbook "
            f"({quoted(str(error))}). Save it again as .xlsx or CSV."
        ) from error
