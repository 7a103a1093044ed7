"""One reader for users' tables: files, data frames and mappings.

`reading` is the way in. `delimited`, `workbook` and `frames` give a `Table` of raw cells, `headers`
assigns its columns to a model's roles, and `meaning` turns their cells into numbers. `unused` and
`suspicions` then warn of what may have been misread.
"""

from bayesrel._tables.reading import read_table
from bayesrel._tables.selection import Where
from bayesrel._tables.source import DataSource, TableSource, filtered
from bayesrel._tables.table import Layout, Table

__all__ = ["DataSource", "Layout", "Table", "TableSource", "Where", "filtered", "read_table"]
