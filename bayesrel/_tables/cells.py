"""Numbers from cells."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bayesrel._numerics.logs import Floats
from bayesrel._text import lossless, quoted

#: Past this a float no longer holds every whole number.
MAX_COUNT = 9e15
AMOUNT_RANGE = (1e-100, 1e100)

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"[0-9.eE+-]*")
_MISSING = {"", "nan", "na", "n/a", "<na>", "nat", "null", "none"}
#: A spreadsheet's errors, and the mark of a formula that was never computed.
_ERROR = re.compile(r"#(N/A|NV|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|CALC!)|=\.\.\.")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}


class CellError(ValueError):
    """A bad cell. The message has the cause and the fix, and the caller adds the place."""


class AmbiguousNumber(str):
    """Text such as 1.234 in a file where the mark may be decimal or separate thousands."""


def one_or_many(values: Any) -> list[object]:
    """A user's single value, or several, as a list."""
    single = isinstance(values, str | bytes) or getattr(values, "ndim", None) == 0
    if single or not isinstance(values, Iterable):
        return [values[()] if hasattr(values, "ndim") else values]
    return list(values)


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or str(cell).lower() in _MISSING


def is_error(cell: object) -> bool:
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell.strip()))


def narrow(text: str) -> str:
    """Replace the full-width digits and letters of East Asian keyboards by ASCII."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def comparable(cell: object) -> str:
    """Give one text for a value, whether it was typed or comes from a file or a frame."""
    text = "" if is_blank(cell) else " ".join(narrow(str(cell)).split()).casefold()
    return re.sub(r"^(-?\d+)\.0*$", r"\1", text.removesuffix(" 00:00:00"))


def _to_number(cell: Any, fix: str) -> float:
    if isinstance(cell, CellError):
        raise CellError(*cell.args)
    if isinstance(cell, AmbiguousNumber):
        raise CellError(
            f"the mark in {quoted(cell)} may be a decimal mark or separate thousands. Give "
            "--decimal point or --decimal comma, or write it as "
            f"{re.sub('[.,]', '', cell)} or as {cell}0."
        )
    if isinstance(cell, str):
        value = float(cell) if _NUMBER.fullmatch(cell.strip()) else math.nan
    elif isinstance(cell, np.timedelta64 | np.datetime64 | np.ndarray | bytes | complex):
        value = math.nan
    else:
        try:
            value = float(cell)
        except OverflowError:
            value = math.inf
        except (TypeError, ValueError):
            value = math.nan
    if math.isnan(value):
        text = str(cell).strip()
        if text.lower() in _MISSING:
            shown = f" ({text})" if text else ""
            raise CellError(f"the value is missing{shown}. {fix}")
        if re.fullmatch(r"[\d\s.,'\u2019_]+", text):
            fix = "Write it with a decimal point and without thousands marks."
        if text.startswith("="):
            raise CellError(
                "it is a formula that was never computed. A formula needs its value: open the file "
                "in a spreadsheet, recalculate it, and save it."
            )
        if re.match(r"\d{1,4}([./-])\d\d?\1\d{1,4}\b", text):
            fix = "If each row is one dated failure, give --start and --end."
        raise CellError(f"{quoted(text)} is not a number. {fix}")
    return value + 0.0


def plain_numbers(cells: Sequence[Any]) -> Floats | None:
    """Convert a whole column at once, or give None unless every cell is a plain number."""
    kinds = set(map(type, cells))
    is_plain = kinds <= {int, float, np.int64, np.float64} or (
        kinds == {str} and _PLAIN.fullmatch("".join(cells))
    )
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells)) + 0.0 if is_plain else None
    except (ValueError, OverflowError):
        return None


def to_signed(cell: object) -> float:
    if not math.isfinite(value := _to_number(cell, "Give a number.")):
        raise CellError("it is not finite. Give a number.")
    return value


def _not_negative(cell: object, fix: str) -> float:
    if (value := _to_number(cell, fix)) < 0:
        raise CellError(f"{lossless(value)} is negative. {fix}")
    return value


def to_count(cell: object) -> float:
    fix = "Give a whole number, 0 or more."
    value = _not_negative(cell, fix)
    if value > MAX_COUNT:
        raise CellError(f"{lossless(value)} is above the limit of 9e15 for a count. Check it.")
    if not value.is_integer():
        raise CellError(f"{lossless(value)} is fractional. {fix}")
    return value


def to_amount(cell: object) -> float:
    value = _not_negative(cell, "Give a number, 0 or more.")
    if value != 0 and not AMOUNT_RANGE[0] <= value <= AMOUNT_RANGE[1]:
        raise CellError(
            f"{lossless(value)} is outside the limits, 1e-100 to 1e100. Check it, or change units."
        )
    return value
