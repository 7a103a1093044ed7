"""The one rule about columns that a model leaves unused.

A column that could change the answer raises a warning, which names it and the option that settles
it. All others are listed in a note. What could change the answer follows from the roles in which
the model read the table: a model that reads a `count` or a `system` leaves no such column unused.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel._tables import flags, signs
from bayesrel._tables.aliases import COUNT, SYSTEM
from bayesrel._tables.cells import comparable
from bayesrel._tables.durations import unit_named, unit_of_header
from bayesrel._tables.misreadings import column_of_counts, is_numbering
from bayesrel._tables.names import spoken
from bayesrel._tables.status import STATUS
from bayesrel._tables.table import FLAG_ROLES, TIME_ROLES, Table
from bayesrel._text import listed, quoted


@dataclass(frozen=True)
class _Column:
    table: Table
    header: str
    #: Whether each row goes on from the one before it, as in the log of one system.
    is_sequence: bool
    #: Whether the model would tell units apart, were they named.
    reads_units: bool

    @property
    def name(self) -> str:
        return spoken(self.header)

    @property
    def is_status(self) -> bool:
        return bool(re.search(r"\b(status|outcome)\b", self.name))

    @cached_property
    def words(self) -> set[str]:
        return flags.words_in(self.table.columns[self.header])

    @property
    def numbers(self) -> np.ndarray:
        values = self.table.loosely(self.header)
        return np.asarray(values[~np.isnan(values)])

    @property
    def size(self) -> str | None:
        """The role of the time or the demands that each row stands for."""
        return next((role for role in (*TIME_ROLES, "demands") if self.table.has(role)), None)

    @property
    def rows_are_events(self) -> bool:
        return not self.table.has("failures")

    def varies(self) -> bool:
        """Say whether the column differs between rows that are fitted together."""
        cells = self.table.columns[self.header]
        return any(
            len(flags.words_in(cells[i] for i in rows)) > 1 for rows in self.table.members(["by"])
        )

    def scaled(self, factor: str, are_copies: bool = False) -> str:
        """Suggest options that multiply each row's size, and perhaps its failures, by `factor`."""
        table, size = self.table, self.size or ""
        if table.span is not None or size not in ("exposure", "interval", "demands"):
            return "give each its own row"
        role = "demands" if size == "demands" else "exposure"
        own = table.header(size)
        options = _option(role, f"{factor} * {f'({own})' if own in table.operands else own}")
        failures = table.header("failures") if table.has("failures") else "1"
        failures = table.header("failed") if table.has("failed") else failures
        failures = f"(1 - {table.header('censored')})" if table.has("censored") else failures
        if flags.role_of(spoken(failures)) == "censored":
            failures = f"(1 - {failures})"
        if are_copies:
            failures = factor if failures == "1" else f"{factor} * {failures}"
        if are_copies or size == "interval":
            options += f" {_option('failures', failures)}"
        return f"give {options}"


def _option(role: str, value: str) -> str:
    return f"--column {quoted(f'{role}={value}', 200)}"


def _has_other_rows(column: _Column) -> bool:
    """Say whether a column marks rows as cancelled or as planned work."""
    words = column.words
    # PM may also be the afternoon, and CAN a country.
    is_coded = bool(STATUS.fullmatch(column.name) or "type" in column.name or words & {"cm", "em"})
    return any(map(signs.NO_EVENT.fullmatch, words)) or (is_coded and bool(words & {"pm", "can"}))


def _marks_the_longest(column: _Column) -> bool:
    """Say whether one of a column's two values picks out the rows with the largest time."""
    table = column.table
    if column.is_sequence or not table.has("interval") or not 0 < len(column.words) <= 2:
        return False
    times = table.loosely(table.header("interval"))
    cells = np.array(list(map(comparable, table.columns[column.header])))
    is_longest = times == times.max()
    is_marked = cells == cells[is_longest.argmax()]
    return 1 < is_longest.sum() < len(table) and bool((is_longest == is_marked).all())


def _lacks_a_cause(column: _Column) -> bool:
    """In a table of lives, a row with no mode of failure is usually a suspension."""
    table = column.table
    if column.is_sequence or not signs.CAUSE.fullmatch(column.name):
        return False
    cells = set(map(comparable, table.columns[column.header]))
    has_status = any(map(table.has, FLAG_ROLES))
    return not has_status and bool(cells & signs.NO_CAUSE) and not cells <= signs.NO_CAUSE


def _may_mark_suspensions(column: _Column) -> bool:
    words, name = column.words, column.name
    if any(map(flags.SUSPENDED.fullmatch, words)):
        return True
    if signs.REMARKS.fullmatch(name):
        return False
    outcomes = set(map(flags.outcome, words))
    if re.search(r"\b(cens|susp)", name):
        return not words <= signs.UNMARKED
    if column.is_status:
        return not all(flags.outcome(word) or signs.PROGRESS.fullmatch(word) for word in words)
    is_mixed = len(words) > 1 and flags.is_yes_or_no(words)
    if STATUS.fullmatch(name) or flags.role_of(name):
        has_failures = len(words) > 1 and bool(words & {"f", *signs.PLAIN_FAILURES})
        return is_mixed or has_failures or False in outcomes
    return (
        {True, False} <= outcomes
        or ((is_mixed or words == {"x"}) and bool(signs.FLAG.fullmatch(name)))
        or (None in outcomes and len(words) < 5 and bool(words & signs.PLAIN_FAILURES))
        or _lacks_a_cause(column)
        or _marks_the_longest(column)
    )


def _repeats_the_status(column: _Column) -> bool:
    table = column.table
    read = (table.columns[table.header(role)] for role in FLAG_ROLES if table.has(role))
    own = list(map(str, table.columns[column.header]))
    return any(len(set(zip(own, map(str, cells), strict=True))) <= 2 for cells in read)


def _status(column: _Column) -> str | None:
    if column.header in column.table.filtered or not column.size:
        return None
    if not column.rows_are_events:
        # Beside counts, a status only matters if it takes whole rows back.
        return _rows_differ(column) if column.is_status and _has_other_rows(column) else None
    is_doubtful = _may_mark_suspensions(column) or (
        not signs.REMARKS.fullmatch(column.name) and _has_other_rows(column)
    )
    return _rows_differ(column) if is_doubtful and not _repeats_the_status(column) else None


def _unsettled_costs(column: _Column) -> str | None:
    table, header = column.table, column.header
    if not table.has("cost") or header in table.filtered:
        return None
    words = column.words
    is_open = column.is_status and not all(map(signs.PROGRESS.fullmatch, words - {"open"}))
    is_open |= column.is_status and "open" in words
    is_capped = bool(signs.CAPPED.search(column.name)) and not words <= signs.UNMARKED
    is_open |= bool(signs.SETTLED.fullmatch(column.name) and words & signs.UNMARKED)
    if not (is_open or is_capped or words & {"censored", "capped"}):
        return None
    return (
        f"Each cost was taken as final, though column {quoted(header)} has "
        f"{listed(sorted(words), 5)}. Keep some rows with --where or, if a yes in it marks a cost "
        f"that is a lower bound, give {_option('censored', header)}"
    )


def _rows_differ(column: _Column) -> str:
    header = column.header
    advice = f"Keep the rows that count with --where {quoted(f'{header}=VALUE')}"
    if column.rows_are_events and column.table.span is None:
        # Leaving out a suspension would lose its time.
        advice = (
            f"Write F for a failure and S for any other row, and give {_option('failed', header)}"
        )
    return (
        f"Column {quoted(header)} has {listed(sorted(column.words), 5)}, and all its rows were "
        f"counted alike. {advice}"
    )


def _survivors(column: _Column) -> str | None:
    table = column.table
    if not (column.size and signs.SURVIVORS.fullmatch(column.name) and column.numbers.any()):
        return None
    own = np.nan_to_num(table.loosely(column.header))
    failures = table.loosely(table.header("failures")) if table.has("failures") else None
    if failures is None:
        if own.max() <= 1:
            return None  # It is a status.
        advice = f"give {_option('failures', 'FORMULA')} and {_option('exposure', 'FORMULA')}"
    else:
        whole = table.loosely(table.header("demands")) if table.has("demands") else 1
        counts = [x for x in (*table.unused, *table.consulted) if COUNT.fullmatch(spoken(x))]
        if any((own + failures == x).all() for x in (whole, *map(table.loosely, counts))):
            return None
        if _is_for_all_units(column):
            return None
        advice = column.scaled(f"({table.header('failures')} + {column.header})")
    return (
        f"Column {quoted(column.header)} seems to count units that did not fail, and was not used. "
        f"If each of a row's units ran for its {column.size}, {advice}"
    )


def _is_for_all_units(column: _Column) -> bool:
    """Whether the size of a row already takes in its number of units."""
    table = column.table
    if not (table.has("failures") and column.size):
        return False
    header = table.header(column.size)
    if signs.OF_ALL_UNITS.search(re.sub(r"[\W_]", " ", header.casefold())):
        return True
    size, count = table.loosely(header), table.loosely(column.header)
    others = (table.loosely(other) for other in table.unused if other != column.header)
    return any(np.allclose(size, count * other, rtol=0.01) for other in others)


def _count(column: _Column) -> str | None:
    table = column.table
    pattern = signs.CLAIMS if table.has("cost") else signs.COUNT if column.size else None
    if not (pattern and pattern.fullmatch(column.name)) or (column.numbers == 1).all():
        return None
    if (column.numbers % 1).any():
        return None
    if table.has("count") or (column.name in ("n", "number") and is_numbering(column.numbers)):
        return None
    if _is_for_all_units(column):
        return None
    start = (
        f"Column {quoted(column.header)} seems to count what each row stands for, and was not used."
    )
    if table.has("cost"):
        return f"{start} If a row holds several claims, give each its own row"
    is_status = not table.has("failures") or table.header("failures") in table.consulted
    advice = column.scaled(column.header, is_status)
    return f"{start} If a row gives the {column.size} of each of that many units, {advice}"


def _factor(column: _Column) -> str | None:
    table = column.table
    if not table.has("exposure") or signs.SCALED_TIME.search(table.header("exposure").casefold()):
        return None
    if signs.SCALED_TIME.search(column.name) and unit_of_header(column.header):
        return (
            f"Column {quoted(column.header)} seems to be the exposure at the conditions of use, "
            f"and was not used. If it is, give {_option('exposure', column.header)}"
        )
    if not signs.FACTOR.fullmatch(column.name) or (column.numbers == 1).all():
        return None
    return (
        f"Column {quoted(column.header)} seems to scale the exposure, and was not used. If it "
        f"does, {column.scaled(column.header)}"
    )


def _measure(column: _Column) -> str | None:
    if column.table.has("cost"):
        is_measure = bool(re.search(r"\b(currency|ccy|curr|währung)\b", column.name))
        is_measure |= all(map(signs.MONEY.fullmatch, column.words))
    elif column.size in (None, "demands") or not 0 < len(column.words) <= 20:
        return None
    else:
        # A cell such as "6 months" is an amount of something else, and A and D may be names.
        words = [x for x in column.words if not re.search(r"\d", x) and len(x.split()) < 3]
        units = {unit_named(word) or unit_of_header(word) for word in words}
        is_said = bool(re.search(r"\b(units?|basis|measure|exposure)\b", column.name))
        is_measure = len(units) > 1 and (is_said or None not in units)
        is_measure &= any(len(word) > 1 and unit_of_header(word) for word in words)
    if not (is_measure and column.varies()):
        return None
    return (
        f"Column {quoted(column.header)} mixes {listed(sorted(column.words), 5)}, and the rows "
        "were taken to share one unit. Convert them, or fit them apart with --by "
        f"{quoted(column.header)}"
    )


def _system(column: _Column) -> str | None:
    table, header = column.table, column.header
    is_plain = bool(SYSTEM.fullmatch(column.name))
    if table.has("system") or table.has("unit"):
        return None
    if not (is_plain or signs.SYSTEM.fullmatch(column.name)):
        return None
    count = len(column.words)
    if not is_plain and (
        count == len(table) or any(map(SYSTEM.fullmatch, map(spoken, table.unused)))
    ):
        return None  # It numbers the rows, or says where the systems stand.
    if not is_plain and column.reads_units and header != next(iter(table.columns)):
        return None
    if column.reads_units and count < len(table) and count:
        return (
            f"Each row was taken as a unit of its own, though names repeat in column "
            f"{quoted(header)}. To join a unit's rows, give {_option('unit', header)}"
        )
    if (
        not (column.is_sequence and column.varies())
        or table.units == 1
        or (table.units or 0) >= count
    ):
        return None
    taken = f"{table.units:,} units" if table.units else "one system"
    pooled = ", or for a rate give the number of units with --units" * (table.span is not None)
    if table.span is None and column.rows_are_events:
        pooled = f", or all to one curve with {_option('system', header)}"
    return (
        f"Column {quoted(header)} names {count:,} systems, and the rows were taken as the log of "
        f"{taken}. Fit each with --by {quoted(header)}, or one with --where "
        f"{quoted(f'{header}=NAME')}{pooled}"
    )


def _counts_of_failures(column: _Column) -> str | None:
    table, header = column.table, column.header
    if not table.has("interval") or "interval" in table.named or column_of_counts(table) != header:
        return None
    return (
        f"Each row was taken as one failure, though column {quoted(header)} looks like counts. If "
        f"the rows are periods, give {_option('failures', header)} and "
        f"{_option('exposure', table.header('interval'))}"
    )


#: By the code of its warning. The first that doubts a column speaks for it.
_RULES: dict[str, Callable[[_Column], str | None]] = {
    "survivors_ignored": _survivors,
    "units_ignored": _count,
    "counts_ignored": _counts_of_failures,
    "factor_ignored": _factor,
    "several_systems": _system,
    "mixed_units": _measure,
    "status_ignored": _status,
    "costs_not_final": _unsettled_costs,
}


def _doubts(column: _Column) -> Iterator[tuple[str, str]]:
    for code, rule in _RULES.items():
        if message := rule(column):
            way_out = f"If the column does not matter, give {_option('ignore', column.header)}."
            yield code, f"{message}. {way_out}"


def with_unused_said(table: Table, is_sequence: bool, reads_units: bool) -> Table:
    for header in table.unused if len(table) else ():
        if doubt := next(_doubts(_Column(table, header, is_sequence, reads_units)), None):
            table = table.warning(*doubt)
    left = {*table.unused, *table.ignored} - {*table.filtered}
    if names := [header for header in table.columns if header in left]:
        table = table.noting("columns_ignored", f"Columns not used: {listed(names)}.")
    return table
