"""The layouts in which people keep life data, read into one form."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesrel._errors import Notice
from bayesrel._models.covariates.design import Design
from bayesrel._models.lifetime.data import Lives, exposures
from bayesrel._numerics.logs import Floats
from bayesrel._tables import Table, status
from bayesrel._tables.aliases import SYSTEM
from bayesrel._tables.cells import is_blank
from bayesrel._tables.misreadings import column_of_counts
from bayesrel._tables.names import spoken
from bayesrel._tables.table import FLAG_ROLES
from bayesrel._text import number, quoted

_OPTIONAL = ("failed", "censored", "count", "mode", "entry")
#: A layout comes before any that is a part of it.
LAYOUTS = (
    ("time", "failures", "suspensions", "mode", "entry"),
    ("time", "inspected", *_OPTIONAL),
    ("time", *_OPTIONAL),
    ("lower", "upper", *_OPTIONAL),
    ("installed", "removed", *_OPTIONAL),
)
MAX_ROWS = 1_000_000
_START = re.compile(
    r"(start|initial|begin)( (age|time|hours))?|age at start|lower|upper|left|right"
)


def _first(rows: np.ndarray) -> list[int]:
    return list(np.flatnonzero(rows)[:1].tolist())


def _intervals(table: Table) -> tuple[Floats, Floats, str]:
    """Give each row's lower and upper age, and the role of the column that ends it."""
    if table.has("time"):
        upper, role = table.amounts("time"), "time"
        lower = table.amounts_or("inspected", math.nan)
        lower = np.where(np.isnan(lower), upper, lower)
    else:
        lower, upper, role = (
            table.amounts_or("lower", math.nan),
            table.amounts_or("upper", math.inf),
            "upper",
        )
        for row in _first(np.isnan(lower) & np.isinf(upper)):
            table.refuse("both its ages are missing. Give one, or remove the row.", row, "lower")
        lower = np.nan_to_num(lower)
    for row in _first(upper < lower):
        table.refuse(
            f"{number(upper[row])} is below the earlier age, {number(lower[row])}. Swap the two "
            "or, for a unit that still runs, leave 'upper' empty.",
            row,
            role,
        )
    if not table.has("suspensions"):
        failed = table.failed()
        for row in _first(failed & np.isinf(upper) & any(map(table.has, FLAG_ROLES))):
            table.refuse("it is empty, yet the row is a failure. Give the age by then.", row, role)
        lower = np.where(failed | np.isinf(upper), lower, upper)
        upper = np.where(failed, upper, math.inf)
    return lower, upper, role


def _as_rows_of_one_kind(table: Table) -> Table:
    """Turn columns of failures and suspensions into a row for each count that is not 0."""
    counts = []
    for role in ("failures", "suspensions"):
        header = table.header(role)
        table = status.as_numbers(table, header, "failed" if role == "failures" else "censored")
        table = table.with_column(header, [0 if is_blank(x) else x for x in table.columns[header]])
        counts.append(table.counts(role))
    rows, kinds = np.nonzero(np.transpose(counts))
    table = table.take(rows.tolist()).with_column("#failed", (1 - kinds).tolist())
    table = table.with_column("#count", np.array(counts)[kinds, rows].tolist())
    headers = {k: x for k, x in (table.headers or {}).items() if k != "suspensions"}
    return replace(table, headers={**headers, "failed": "#failed", "count": "#count"})


def lives(table: Table, design_of: Callable[[Table, Floats], Design]) -> Lives:
    if len(table) > MAX_ROWS:
        table.refuse(f"it has more than the limit of {MAX_ROWS:,} rows. Join like rows by 'count'.")
    if table.has("suspensions"):
        table = _as_rows_of_one_kind(table)
    elif not any(map(table.has, FLAG_ROLES)) and (header := column_of_counts(table)):
        table.refuse(
            f"column {quoted(header)} looks like counts of failures. Give --column "
            f"{quoted(f'count={header}')} if every unit failed, or add a column 'suspensions'."
        )
    lower, upper, role = _intervals(table)
    count = table.counts("count") if table.has("count") else np.ones(len(table))
    entry = table.amounts_or("entry", 0)
    for row in _first((upper == 0) & (count > 0)):
        table.refuse(
            "a failure needs an age above 0. If the unit failed before a first inspection, give "
            "'lower' 0 and that age as 'upper'. If it was dead on arrival, leave it out.",
            row,
            role,
        )
    # A failure found by `upper` came after the unit was seen to work on entry.
    lower = np.where((lower < entry) & (entry < upper) & (upper < math.inf), entry, lower)
    for row in _first(entry > lower):
        table.refuse(
            f"{number(entry[row])} is after the unit's last age. Give the age at which its "
            "observation began.",
            row,
            "entry",
        )
    if not (weights := exposures(lower, upper, count, entry)).any():
        table.refuse("no unit ran for any time. Give their ages.")
    cells = table.columns[table.header("mode")] if table.has("mode") else [""] * len(table)
    modes = np.array(["" if is_blank(cell) else str(cell).strip() for cell in cells], object)
    running = table.counts("running") > 0 if table.has("running") else np.isinf(upper)
    design = design_of(table, weights)
    return Lives(lower, upper, count, entry, running, modes, design, is_group=table.has("by"))


def doubts(table: Table) -> list[Notice]:
    """Warn of signs that the rows are not each a new unit's life, from new to its end."""
    found = []
    for header in table.unused:
        way_out = f"If the column does not matter, give --column {quoted(f'ignore={header}')}."
        if _START.fullmatch(spoken(header)) and np.nan_to_num(table.loosely(header)).any():
            message = (
                f"Column {quoted(header)} was not used. If it is the age at which observation "
                f"began, give --column {quoted(f'entry={header}')}; if the last age at which a "
                f"unit was seen to work, --column {quoted(f'inspected={header}')}. {way_out}"
            )
            found.append(Notice("start_ignored", message))
        names = [str(cell) for cell in table.columns[header] if not is_blank(cell)]
        is_repeated = 1 < len(set(names)) < len(names) and not table.has("installed")
        if SYSTEM.fullmatch(spoken(header)) and is_repeated:
            message = (
                f"Names repeat in column {quoted(header)}, and each row was taken as the life of "
                f"a new unit. For the repairs of systems, use bayesrel growth. {way_out}"
            )
            found.append(Notice("repeated_units", message))
    if table.has("time") and not any(map(table.has, (*FLAG_ROLES, "suspensions"))):
        ages = table.loosely(table.header("time"))
        has_blank_modes = table.has("mode") and any(
            map(is_blank, table.columns[table.header("mode")])
        )
        if has_blank_modes or (ages == np.nanmax(ages, initial=0)).sum() > max(2, len(ages) / 10):
            sign = "some have no mode" if has_blank_modes else "many end at the greatest age"
            message = (
                f"Every row was taken as a failure, though {sign}. If those units did not fail, "
                "add a column 'failed' with 0 for them."
            )
            found.append(Notice("all_taken_as_failed", message))
    return found
