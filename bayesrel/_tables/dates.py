"""Dates as people write them. An order of day and month that nothing shows is never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta, timezone

from bayesrel._tables.cells import CellError, is_blank, narrow
from bayesrel._text import quoted

ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 60
_ISO = re.compile(r"\d{4}-\d\d-\d\d|(19|20)\d{6}(T|$)", re.ASCII)
_NUMERIC = re.compile(
    r"(?<![\d:])(\d{4}|\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?![\d:])\.?", re.ASCII
)
_FIX = "Write it as 2024-01-31 or 2024-01-31 14:30."


def order_shown(cells: Iterable[object]) -> str | None:
    """Give the order of day and month in dates that end with the year, if they agree on one."""
    shown, marks = set(), set()
    for cell in cells:
        match = _NUMERIC.search(narrow(cell[:_LONGEST])) if isinstance(cell, str) else None
        if match and len(match[4]) == 4:
            marks.add(match[2])
            shown |= {order for order, day in (("dmy", 1), ("mdy", 3)) if int(match[day]) > 12}
    if not shown and marks == {"."}:
        return "dmy"
    return shown.pop() if len(shown) == 1 else None


def _in_order(match: re.Match[str], order: str | None, is_given: bool) -> str:
    parts = match[1], match[3], match[4]
    if len(parts[0]) == 4:
        order = "ymd"
    elif len(parts[2]) != 4 and not is_given:
        order = None
    elif order is None and int(parts[0]) == int(parts[1]):
        order = "dmy"
    if order is None:
        raise CellError(
            f"{quoted(match.string)} can be read as more than one date. Give --date-order dmy, mdy "
            "or ymd."
        )
    year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
    # Two digits are read as POSIX reads them, so that the result does not change with the years.
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    return datetime(year, month, day).date().isoformat()


def _zone(name: str | None, offset: int | None) -> timezone | None:
    if offset is None and name is not None:
        raise CellError(f"the time zone {quoted(name)} is ambiguous. Give an offset, as in +01:00.")
    return None if offset is None else timezone(timedelta(seconds=offset))


def _parsed(text: str, order: str | None, is_given: bool) -> datetime:
    if _ISO.match(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    from dateutil import parser

    # Dateutil would read UTC+2 in the sense of POSIX, as two hours behind.
    text = re.sub(r"(?i)(UTC|GMT) ?(?=[+-]\d)", "", text)
    if match := _NUMERIC.search(text):
        text = f"{text[: match.start()]}{_in_order(match, order, is_given)} {text[match.end() :]}"
    elif not (re.search("[A-Za-z]{3}", text) and re.search(r"\d", text)):
        raise ValueError(text)
    elif not re.search(r"\d{4}", text) and not is_given:
        raise CellError(f"{quoted(text)} has no year in full. Give --date-order dmy, mdy or ymd.")
    # A part that is missing would be filled in from the default.
    first: datetime
    first, second = (
        parser.parse(text, default=default, tzinfos=_zone, yearfirst=order == "ymd")
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if first != second:
        raise ValueError(text)
    return first


def to_moment(cell: object, order: str | None, is_given: bool) -> datetime:
    """Parse a date. `is_given` says whether the user gave the order of day and month."""
    if is_blank(cell):
        raise CellError(f"the date is missing. {_FIX}")
    text = " ".join(narrow(str(cell)).split())
    try:
        if len(text) <= _LONGEST:
            return _parsed(text, order, is_given)
    except CellError:
        raise
    except (ValueError, ArithmeticError, IndexError):
        pass
    if re.fullmatch(r"\d{5}(\.\d+)?", text):
        raise CellError(f"{quoted(text)} is not a date. In the spreadsheet, format it as one.")
    raise CellError(f"{quoted(text)} is not a date. {_FIX}")
