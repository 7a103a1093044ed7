"""Headers, apart from their case, spacing and unit."""

import re
from collections.abc import Iterable

from bayesrel._tables.cells import narrow

_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")
#: It parts IsCensored and SystemID, and leaves UoM and kLOC whole.
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])")


def without_unit(header: str) -> str:
    return _UNIT.sub("", narrow(header).strip()[:200])


def matching(name: str, headers: Iterable[str]) -> list[str]:
    """List the headers that are `name` exactly or, failing that, apart from case or a unit."""
    headers, folded = list(headers), name.strip().casefold()
    return (
        [h for h in headers if h == name]
        or [h for h in headers if h.strip().casefold() == folded]
        or [h for h in headers if without_unit(h).casefold() == folded]
    )


def spoken(header: str) -> str:
    """Give a header in lower case, without a unit, and with single spaces between its words."""
    words = _CAMEL_CASE.sub(" ", without_unit(header))
    return " ".join(re.split(r"[\s_.?:-]+", words.casefold())).strip()
