"""Tables from CSV text. The standard library reads it: importing pandas costs more than a fit."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from bayesrel._errors import InputError
from bayesrel._tables.grid import HEADER_SEARCH_ROWS, table_of
from bayesrel._tables.headers import Header, Sought
from bayesrel._tables.table import Table
from bayesrel._text import printable

#: The header is sought in this many characters.
_HEAD = 1_000_000


def _records(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield each record with its first line. Strictness stops an open quote swallowing rows."""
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


def _find_header(text: str, sought: Sought) -> tuple[Header, str] | None:
    """Find the header row, and the delimiter under which it looks best."""
    candidates: list[tuple[Header, str]] = []
    for delimiter in ",;\t":
        if delimiter not in text and any(header.heads_table for header, _ in candidates):
            continue
        rows = list(islice(_records(text, delimiter, strict=False), HEADER_SEARCH_ROWS))
        if header := sought.best_header(rows):
            candidates.append((header, delimiter))
    return max(candidates, key=lambda pair: pair[0], default=None)


def parse(text: str, source: str, sought: Sought) -> tuple[Table, str]:
    """Read CSV text, and give the table and its delimiter."""
    place = printable(source)
    found = _find_header(text[:_HEAD], sought)
    if found is None:
        raise InputError(f"{place}: the table is empty. Give a header row and at least one row.")
    header, delimiter = found
    # A lone pair of quotes is how a one-column table writes a missing value.
    if header.width == 1:
        text = re.sub(r'(?<=[\r\n])""(?=[\r\n]|\Z)', "NaN", text)
        # With nothing to separate, a comma between digits belongs to the number.
        if re.search(r"\d,\d", text) and not re.search(r",\s*[\r\n]", text):
            delimiter = ";"
    try:
        records = _records(text, delimiter, strict=True)
        return table_of(records, header.line, source, sought), delimiter
    except csv.Error as error:
        raise InputError(
            f"{place}, {printable(str(error))}. Check the quotation marks there."
        ) from None
