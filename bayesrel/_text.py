"""Numbers and users' words as they appear in names and messages."""

import difflib
import math
import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import islice


def in_name(value: float) -> str:
    """The form that a number takes inside a result name such as ``reliability[1000]``."""
    return f"{value:.12g}"


def number(value: float, digits: int = 12) -> str:
    return _trim_exponent(f"{value:.{digits}g}")


def percent(share: float, digits: int = 2) -> str:
    """A share as a rounded percentage, such as 20% where `number` would write 2e1."""
    return f"{number(float(f'{100 * share:.{digits}g}'))}%"


def lossless(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return _trim_exponent(repr(float(value)).removesuffix(".0"))


def _trim_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)


def figure(value: float, digits: int = 4) -> str:
    """A number for people."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e7 else number(value, digits)


def amount(value: float) -> str:
    """A number that a user gave, in full."""
    return f"{value:,.0f}" if value == int(value) and value < 1e13 else number(value)


def probability(value: float, complement: float, at_least: bool = False) -> str:
    """A probability, with three digits of its distance from 1 where that is small."""
    if at_least:
        value = float(Context(4, ROUND_FLOOR).create_decimal(f"{value:.13g}"))
        if complement < 0.01:
            complement = float(Context(3, ROUND_CEILING).create_decimal(f"{complement:.13g}"))
    if complement < 1e-300:
        return "> 1 - 1e-300"
    if complement < 1e-6:
        return f"1 - {number(complement, 3)}"
    if complement < 0.01:
        return f"{1 - complement:.{2 - math.floor(math.log10(complement))}f}"
    return "< 1e-300" if value < 1e-300 else figure(value)


def bounded_probability(value: float, tail: float) -> str:
    """A probability of which it is only known that it lies within `tail` of 0 or of 1."""
    tail = min(float(Context(1, ROUND_CEILING).create_decimal(f"{tail:.13g}")), 1)
    if value < 0.5:
        return f"< {number(tail)}"
    return f"> {number(1 - tail)}" if tail > 1e-6 else f"> 1 - {number(tail)}"


def interval_label(level: float) -> str:
    return f"{number(100 * level, 14)}% interval"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(value: object, limit: int = 80) -> str:
    text = str(value)
    return f"'{printable(text[:limit])}{'...' if len(text) > limit else ''}'"


def listed(names: Iterable[object], limit: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(quoted(name) for name in names[:limit]) + rest


def joined(words: Iterable[str]) -> str:
    *rest, last = words
    return f"{', '.join(rest)} and {last}" if rest else last


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choice, with a leading space, or nothing."""
    close = difflib.get_close_matches(word.lower(), list(islice(choices, 2_000)), n=1)
    return f" Did you mean {quoted(close[0])}?" if close else ""
