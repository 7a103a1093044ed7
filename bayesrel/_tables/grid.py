"""A table from rows of cells, among which is a header."""

from collections.abc import Iterable, Sequence

from bayesrel._errors import InputError
from bayesrel._tables.headers import Sought, distinct
from bayesrel._tables.table import Table
from bayesrel._text import counted, printable

MAX_ROWS, MAX_CELLS, MAX_UNPACKED_MEGABYTES = 2_000_000, 50_000_000, 500
HEADER_SEARCH_ROWS = 50

#: A line's number and its cells, of which an empty one is "".
type NumberedRow = tuple[int, Sequence[object]]


def check_size(rows: int, place: str, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{place}: it has more than the limit of {MAX_ROWS:,} rows. Add rows together first."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{place}: it has more than the limit of {MAX_CELLS:,} cells. Keep only the rows and "
            "columns that are needed."
        )


def check_unpacked(size: int, place: str) -> None:
    if size > MAX_UNPACKED_MEGABYTES * 1e6:
        raise InputError(
            f"{place}: unpacked, it is larger than the limit of {MAX_UNPACKED_MEGABYTES} MB. Keep "
            "only the rows and columns that are needed."
        )


def table_of(
    records: Iterable[NumberedRow],
    header_line: int,
    source: str,
    sought: Sought,
    is_ragged: bool = False,
) -> Table:
    """Make a table of the rows below the header. Extra cells are refused, unless `is_ragged`."""
    place, header, rows, lines = printable(source), list[str](), [], list[int]()
    skipped = empty = 0
    for line, cells in records:
        if line < header_line:
            skipped += any(cells)
        elif line == header_line:
            header = list(map(str, cells))
        elif not any(cells):
            empty += 1
        else:
            if is_ragged:
                header += [""] * (len(cells) - len(header))
            elif any(cells[len(header) :]):
                raise InputError(
                    f"{place}, row {len(lines) + 1} (line {line}): it has {len(cells)} cells and "
                    f"the header {len(header)}. Put quotes round each number or text that holds "
                    "the separator."
                )
            # Python's collector soon forgets a tuple of strings, and would go on visiting a list.
            rows.append(tuple(cells))
            lines.append(line)
            check_size(len(lines), place, len(header))

    columns: dict[str, Sequence[object]] = {
        name: [cells[position] if position < len(cells) else "" for cells in rows]
        for position, name in enumerate(distinct(header, sought, place))
    }
    table = Table(columns, range(1, len(lines) + 1), lines, source)
    if skipped:
        table = table.noting("rows_dropped", f"Skipped {counted(skipped, 'row')} above the header.")
    if empty:
        table = table.noting("rows_dropped", f"Skipped {counted(empty, 'empty row')}.")
    return table
