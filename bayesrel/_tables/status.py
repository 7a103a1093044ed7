"""Finding and reading the column that tells failures from suspensions."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrel._tables import flags
from bayesrel._tables.cells import comparable, plain_numbers
from bayesrel._tables.names import spoken
from bayesrel._tables.table import FLAG_ROLES, Table
from bayesrel._text import quoted

#: Headers that announce a status, without saying what a 1 beneath them means.
STATUS = re.compile(
    r".*\b(status|state|outcome|result|condition|zustand)\b.*|(event )?type|flag|indicator"
    r"|(f|s|p|c|fail\w*|pass\w*|susp\w*|cens\w*) ?(/|or) ?(f|s|p|c|fail\w*|pass\w*|susp\w*|cens\w*)"
)
#: Some programs write 1 for a failure under these, and others 0.
_EITHER_WAY = re.compile(r"(cens|censor|censoring|status|state)( (flag|indicator|code))?")
_LOWER_BOUND = re.compile(r"(\d[^+]*?) ?\+|>=? ?(\d.*)")


class Status(NamedTuple):
    header: str
    #: What a yes in it means: "failed" or "censored".
    role: str
    #: Whether that meaning is a convention which not everybody follows.
    is_assumed: bool = False


def _status_in(table: Table, header: str) -> Status | None:
    name = spoken(header)
    role, is_status = flags.role_of(name), bool(STATUS.fullmatch(name))
    if stated := flags.role_in_legend(header):
        return Status(header, stated)
    if name == "censored":
        return Status(header, "censored")
    if not (role or is_status or isinstance(table.columns[header][0], str)):
        return None
    words = flags.words_in(table.columns[header])
    if flags.is_yes_or_no(words):
        is_assumed = bool(_EITHER_WAY.fullmatch(name)) and words <= {"0", "1"}
        if words and (role or (is_assumed and len(words) == 2)):
            return Status(header, role or "failed", is_assumed)
        return None
    if any(flags.outcome(word) is None for word in words):
        return None
    has_failure = any(map(flags.outcome, words))
    has_suspension = any(map(flags.SUSPENDED.fullmatch, words))
    # "OK" alone may be the state after each repair, and F and S may be shifts.
    if role or (is_status and (has_failure or has_suspension)) or (has_failure and has_suspension):
        return Status(header, role or "failed")
    return None


def find(table: Table, roles: Collection[str] = FLAG_ROLES) -> Status | None:
    """Find the unused column that plainly is a status, in one of the roles that a model reads."""
    each = (_status_in(table, header) for header in table.unused if len(table) and roles)
    found = [status for status in each if status and status.role in roles]
    return min(found, key=lambda status: status.is_assumed, default=None)


def taken(table: Table, status: Status) -> Table:
    """Give a status column its role, with a warning if its meaning was assumed."""
    table = replace(table, headers={**table.headers, status.role: status.header})
    if not status.is_assumed:
        return table
    return table.warning(
        "status_assumed",
        f"In column {quoted(status.header)}, 1 was read as {status.role}, though programs differ. "
        f"Say what it means with --column {quoted(f'failed={status.header}')} or --column "
        f"{quoted(f'censored={status.header}')}.",
    )


def as_numbers(table: Table, header: str, role: str | None = None) -> Table:
    """Replace the words of a status by 1 and 0. Any other column, or cell, stays as it is."""
    cells = table.columns[header]
    if plain_numbers(cells) is not None:
        return table
    # Words may have a total beneath them. One word among numbers is a mistake.
    numbers = int((~np.isnan(table.loosely(header))).sum())
    if numbers > (len(cells) > 2):
        return table
    meanings = flags.meanings(
        flags.words_in(cells), role or flags.role_of(spoken(header)) or "failed"
    )
    read = [meanings.get(comparable(cell), cell) for cell in cells]
    return table.with_column(header, [int(x) if isinstance(x, bool) else x for x in read])


def with_marks_read(table: Table) -> Table:
    """Read 1000+ and >1000 as censored at 1000, which is how survival tables print them."""
    for header in (table.header(role) for role in ("interval", "time", "cost") if table.has(role)):
        cells = table.columns[header]
        marks = [isinstance(x, str) and _LOWER_BOUND.fullmatch(x.strip()) for x in cells]
        if any(marks) and "censored" not in table.columns:
            bare = [x[1] or x[2] if x else cell for x, cell in zip(marks, cells, strict=True)]
            table = table.with_column(header, bare)
            table = table.with_column("censored", [int(bool(mark)) for mark in marks])
            message = f"Read the values with + or > in column {quoted(header)} as censored."
            return taken(table, Status("censored", "censored")).noting("censored_marks", message)
    return table


def as_failures(table: Table) -> Table:
    """Turn a status that stands in for the counts into one failure or none in each row."""
    header, counts = table.header("failures"), table.failed().astype(int).tolist()
    headers = {role: own for role, own in table.headers.items() if role not in FLAG_ROLES}
    return replace(table.with_column(header, counts), headers=headers)
