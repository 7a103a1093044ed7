"""Numbers as people write them: decimal commas, thousands marks and currency signs."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from bayesrel._errors import InputError
from bayesrel._tables.cells import AmbiguousNumber, plain_numbers
from bayesrel._tables.table import Table
from bayesrel._text import listed, quoted

#: How sure a kind of file makes it that a point is the decimal mark.
type PointIsDecimal = Literal["certain", "likely", "unknown"]

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_LONGEST = 60

_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?", re.ASCII)
#: In threes, or in India's twos and a last three.
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9](\d{0,2}(?P<by>[.,' \u00a0\u2009\u202f\u2019])\d{3}((?P=by)\d{3})*"
    r"|\d?(,\d\d)+,\d{3}))((?P<mark>[.,])(?P<part>\d+))?",
    re.ASCII,
)
#: Only known codes, since any three letters might be a multiplier such as MIO.
_CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|[ACRS])?[$€£¥₹₩₪₺₽]|S?Fr\.?|kr\.?|zł"
    "|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|DKK|SEK|NOK|PLN|CZK|INR|BRL|ZAR"
)
_MONEY = re.compile(rf"({_CURRENCY})?\s*(.*?\d)(?:[.,][-\u2013]{{1,2}})?\s*({_CURRENCY})?")


def checked_mark(decimal: str) -> str:
    if (mark := _DECIMAL_MARKS.get(decimal, decimal)) not in _OTHER:
        raise InputError(f"decimal: {quoted(decimal)} is not a decimal mark. Give point or comma.")
    return mark


def _read(cell: str) -> tuple[str, str | None, str | None]:
    """Give a number in plain form, with the decimal mark that it shows and its thousands mark."""
    if match := _DECIMAL.fullmatch(cell):
        return cell.replace(",", "."), match[1], None
    if (match := _GROUPED.fullmatch(cell)) and (by := match["by"] or ",") != match["mark"]:
        plain = match["whole"].replace(by, "") + (f".{match['part']}" if match["part"] else "")
        return plain, match["mark"] or _OTHER.get(by), by
    return cell, None, None


def _without_currency(table: Table) -> Table:
    header, signs = table.header("cost"), set[str]()

    def bare(cell: object) -> object:
        if isinstance(cell, str) and len(cell) <= _LONGEST and (match := _MONEY.fullmatch(cell)):
            signs.update(sign for sign in (match[1], match[3]) if sign)
            return match[2]
        return cell

    table = table.with_column(header, [*map(bare, table.columns[header])])
    if len(signs) > 1:
        table.refuse(f"it mixes {listed(sorted(signs))}. Give one currency.", role="cost")
    return table.noting("currency", f"The costs are in {signs.pop()}.") if signs else table


def settled(
    table: Table, headers: Collection[str], given: str | None, point: PointIsDecimal
) -> Table:
    """Rewrite the numbers in these columns in plain form.

    1,234 and 1.234 can be read in two ways. The `given` decimal mark settles that, or else the one
    that all other cells show. Failing both, only a point may be taken to be decimal.
    """
    if table.has("cost"):
        table, priced = _without_currency(table), table
        point = point if table.notes == priced.notes else "unknown"
    usual = None if point == "unknown" else "."
    texts = dict.fromkeys(
        cell
        for header in headers
        for cell in table.columns[header]
        if isinstance(cell, str) and not cell.isdigit()
    )
    is_point = given == "." or (given is None and point == "certain")
    if is_point and plain_numbers(list(texts)) is not None:
        return table
    doubtful = {cell: match[1] for cell in texts if (match := _EITHER_MARK.fullmatch(cell))}
    readings = {cell: _read(cell) for cell in texts if cell not in doubtful}
    shown = {mark for _, mark, _ in readings.values() if mark}
    known = given or (next(iter(shown)) if len(shown) == 1 else None)
    for cell, mark in doubtful.items():
        if mark == (known or (None if shown else usual)):
            readings[cell] = cell.replace(",", "."), mark, None
        elif known:
            readings[cell] = cell.replace(mark, ""), known, mark
        else:
            readings[cell] = AmbiguousNumber(cell), None, None

    plain: dict[object, str] = {cell: reading[0] for cell, reading in readings.items()}
    columns = {
        header: [plain.get(x, x) if isinstance(x, str) else x for x in table.columns[header]]
        for header in headers
    }
    table = replace(table, columns={**table.columns, **columns})
    for cell in doubtful if point == "likely" and not (known or shown) else ():
        if plain[cell] == cell and doubtful[cell] == ".":
            return table.warning(
                "decimal_assumed",
                f"The point in {quoted(cell)} was read as decimal, though every point could "
                "separate thousands. Give --decimal point, or --decimal comma if they do.",
            )
    # The example is one that could be read otherwise, if there is any.
    for cell in (cell for cell in (*doubtful, *readings) if readings[cell][2]):
        message = f"Read {quoted(cell)} as {plain[cell]}, and other thousands marks likewise."
        return table.noting("thousands_marks", message)
    for cell in list(doubtful)[:1] if known and not given and point != "certain" else ():
        message = f"Read the mark in {quoted(cell)} as decimal, as it is in other cells."
        return table.noting("decimal_mark", message)
    return table
