"""Tables from CSV text. The standard library reads it: importing pandas costs more than a fit."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from bayesrel._errors import InputError
from bayesrel._tables.cells import AmbiguousNumber
from bayesrel._tables.headers import distinct, matching
from bayesrel._tables.table import Table
from bayesrel._text import counted, printable

MAX_ROWS = 2_000_000
_HEADER_SEARCH_ROWS = 50

_EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")


def _records(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line. Strictness stops an open quote swallowing later rows."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise csv.Error(f"line {line}: {error}") from None


def _find_header(text: str, wanted: Collection[str]) -> tuple[str, int] | None:
    """The delimiter and line of the row that holds most of the wanted names."""
    candidates = [
        (-sum(bool(matching(name, cells)) for name in wanted), line, -len(cells), order, delimiter)
        for order, delimiter in enumerate(",;\t")
        for line, cells in islice(_records(text, delimiter, strict=False), _HEADER_SEARCH_ROWS)
        if any(cells)
    ]
    if not candidates:
        return None
    _, line, _, _, delimiter = min(candidates)
    return delimiter, line


def _with_decimal_points(columns: dict[str, list[str]], delimiter: str) -> dict[str, list[str]]:
    """Settle the decimal mark from the cells that can be read in only one way."""
    shown = {
        match[1]
        for cells in columns.values()
        for cell in cells
        if (match := _DECIMAL.fullmatch(cell)) and not _EITHER_MARK.fullmatch(cell)
    }
    # Semicolons come from places that write 1.234 for a thousand and more.
    mark = shown.pop() if len(shown) == 1 else None if delimiter == ";" or shown else "."

    def settle(cell: str) -> str:
        match = _DECIMAL.fullmatch(cell)
        if match is None:
            return cell
        if match[1] != mark and _EITHER_MARK.fullmatch(cell):
            return AmbiguousNumber(cell)
        return cell.replace(",", ".")

    return {name: [settle(cell) for cell in cells] for name, cells in columns.items()}


def parse(text: str, source: str, numeric: Collection[str], names: Collection[str]) -> Table:
    """Read a table whose header row holds some of the names in `numeric`."""
    place, wanted = printable(source), [*numeric, *names]
    found = _find_header(text, wanted)
    if found is None:
        raise InputError(f"{place}: the table is empty. Give a header row and at least one row.")
    delimiter, header_line = found
    # A lone pair of quotes is how a one-column table writes a missing value.
    text = re.sub(r'(?<=[\r\n])""(?=[\r\n]|\Z)', "NaN", text)

    header: list[str] = []
    records: list[list[str]] = []
    lines: list[int] = []
    skipped = empty = 0
    try:
        for line, cells in _records(text, delimiter, strict=True):
            if line < header_line:
                skipped += any(cells)
            elif line == header_line:
                header = cells
            elif not any(cells):
                empty += 1
            else:
                if any(cells[len(header) :]):
                    raise InputError(
                        f"{place}, row {len(lines) + 1} (line {line}): it has {len(cells)} cells "
                        f"and the header {len(header)}. Remove thousands marks, write decimals "
                        "with a point, and quote text that holds the separator."
                    )
                records.append(cells)
                lines.append(line)
                check_size(len(lines), place)
    except csv.Error as error:
        raise InputError(f"{place}, {error}. Check the quotation marks there.") from None

    columns = {
        name: [cells[position] if position < len(cells) else "" for cells in records]
        for position, name in enumerate(distinct(header, wanted, place))
    }
    numbers = {h: columns[h] for name in numeric for h in matching(name, columns)}
    settled: dict[str, Sequence[object]] = {**columns, **_with_decimal_points(numbers, delimiter)}
    table = Table(settled, range(1, len(lines) + 1), lines, source)
    if skipped:
        table = table.noting("rows_dropped", f"Skipped {counted(skipped, 'row')} above the header.")
    if empty:
        table = table.noting("rows_dropped", f"Skipped {counted(empty, 'empty row')}.")
    return table


def check_size(rows: int, place: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{place}: it has more than the limit of {MAX_ROWS:,} rows. Add rows together first."
        )
