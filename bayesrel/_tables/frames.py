"""Tables that are in columns already: mappings, data frames and Parquet files."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayesrel._errors import InputError
from bayesrel._tables.cells import one_or_many
from bayesrel._tables.grid import check_size, check_unpacked
from bayesrel._tables.headers import Sought, distinct
from bayesrel._tables.table import Table
from bayesrel._text import printable, quoted


def _cells(values: Any) -> list[object]:
    return one_or_many(values.values() if isinstance(values, Mapping) else values)


def _table(given: Iterable[tuple[str, list[object]]], sought: Sought, source: str = "") -> Table:
    pairs, place = list(given), printable(source) or "the table"
    names = distinct([name for name, _ in pairs], sought, place)
    length = max((len(cells) for _, cells in pairs), default=0)
    check_size(length, place)
    for name, cells in pairs:
        if len(cells) < length:
            raise InputError(
                f"row {len(cells) + 1}, column {quoted(name)}: the value is missing, as other "
                f"columns have {length} rows. Give every column one value for each row."
            )
    columns = {name: cells for name, (_, cells) in zip(names, pairs, strict=True)}
    return Table(dict(columns), range(1, length + 1), source=source)


def from_columns(source: Any, sought: Sought) -> Table:
    pairs = [(str(name), _cells(values)) for name, values in source.items()]
    # A DataFrame's index is a column too: units, and a "Total" row's label, often live there.
    index = getattr(source, "index", None) if hasattr(source, "columns") else None
    if index is not None and index.nlevels == 1 and (index.name or index.dtype.kind == "O"):
        name = str(index.name or "index")
        if name not in dict(pairs):
            pairs.append((name, list(index)))
    elif index is not None:
        names = (name for name in index.names if name is not None and str(name) not in dict(pairs))
        pairs += [(str(name), list(index.get_level_values(name))) for name in list(names)]
    return _table(pairs, sought)


def _arrow_cells(column: Any) -> list[object]:
    import pyarrow as pa

    if pa.types.is_float32(column.type):
        # Widening would turn 0.1 into 0.10000000149.
        column = column.cast(pa.string()).cast(pa.float64())
    cells: list[object]
    try:
        cells = column.to_pylist()
    except (OverflowError, ValueError):
        # Databases write the year 9999 for "no end", which a time zone can push out of range.
        cells = list(map(_arrow_cell, column))
    return cells


def _arrow_cell(scalar: Any) -> object:
    try:
        return scalar.as_py()
    except (OverflowError, ValueError):
        return "(out of range)"


def _range_index(table: Any) -> list[tuple[str, list[object]]]:
    """Pandas saves an index of evenly spaced numbers as its ends alone."""
    found: list[tuple[str, list[object]]] = []
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("name") not in (None, *table.column_names):
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) == table.num_rows:
                found.append((str(index["name"]), list(numbers)))
    return found


def from_arrow(frame: Any, sought: Sought, source: str = "") -> Table:
    """Read a frame through the Arrow interface, which Polars and PyArrow both have."""
    import pyarrow as pa

    try:
        table = pa.table(frame)
    except pa.ArrowException as error:
        raise InputError(
            f"data: it cannot be read as a table ({quoted(error)}). Give a whole frame, with "
            "ordinary types of column."
        ) from None
    check_size(table.num_rows, printable(source) or "the table", table.num_columns)
    cells = map(_arrow_cells, table.columns)
    return _table(
        [*zip(table.column_names, cells, strict=True), *_range_index(table)], sought, source
    )


def from_parquet(raw: bytes, source: str, sought: Sought) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        check_size(file.metadata.num_rows, printable(source), file.metadata.num_columns)
        parts = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_unpacked(sum(part.total_byte_size for part in parts), printable(source))
        return from_arrow(file.read(), sought, source)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{printable(source)}: this Parquet file is damaged ({quoted(str(error))}). "
            "Save it again."
        ) from None
