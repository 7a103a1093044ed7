"""One reader for users' tables: CSV, DataFrame or mapping."""

from bayesrel._tables.reading import TableSource, read_table
from bayesrel._tables.table import Layout, Table

__all__ = ["Layout", "Table", "TableSource", "read_table"]
