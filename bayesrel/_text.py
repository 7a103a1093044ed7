"""Numbers and users' words as they appear in names and messages."""

import difflib
import re
from collections.abc import Iterable


def in_name(value: float) -> str:
    """The form that a number takes inside a result name such as ``reliability[1000]``."""
    return f"{value:.12g}"


def number(value: float, digits: int = 12) -> str:
    return _trim_exponent(f"{value:.{digits}g}")


def lossless(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return _trim_exponent(repr(float(value)).removesuffix(".0"))


def _trim_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(value: object, limit: int = 80) -> str:
    text = str(value)
    return f"'{printable(text[:limit])}{'...' if len(text) > limit else ''}'"


def listed(names: Iterable[object], limit: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(quoted(name) for name in names[:limit]) + rest


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choice, with a leading space, or nothing."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {quoted(close[0])}?" if close else ""
