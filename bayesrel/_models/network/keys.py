"""Checks on the shape of the tables in which a user states a network."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesrel._errors import InputError
from bayesrel._models.network.parameters import Parsed
from bayesrel._tables.cells import one_or_many
from bayesrel._text import listed, quoted, suggestion

MAX_NAMES = 200_000


def keyed(given: Any, required: Sequence[str], optional: Sequence[str] = ()) -> Mapping[str, Any]:
    every = [*required, *optional]
    if not isinstance(given, Mapping):
        raise InputError(f"{quoted(given)} cannot be used. Give a table with {listed(required)}.")
    for key in (key for key in given if key not in every):
        hint = suggestion(str(key), every)
        raise InputError(f"the key {quoted(key)} is unknown.{hint} Choose from {listed(every)}.")
    for key in (key for key in required if key not in given):
        raise InputError(f"the key {quoted(key)} is missing. Give {listed(required)}.")
    return given


def by_name(section: str, given: Any) -> dict[str, Any]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"{section}: {quoted(given)} cannot be used. Give a table, by name.")
    if len(given) > MAX_NAMES:
        raise InputError(f"{section}: there are more than the limit of {MAX_NAMES:,}. Split it.")
    for name, value in given.items():
        # Another format may use these words as names, since its formulas are not text.
        is_keyword = name in ("and", "or", "not") and not isinstance(value, Parsed)
        if not (isinstance(name, str) and name.strip()) or is_keyword:
            raise InputError(f"{section}: {quoted(name)} cannot be a name. Choose another.")
    return dict(given)


def checked_labels(given: Any) -> dict[str, str]:
    given = {} if given is None else given
    if not (isinstance(given, Mapping) and all(isinstance(x, str) for x in given.values())):
        raise InputError('labels: give a table of texts by name, such as { a = "Pump A stops" }.')
    return dict(given)


def entries(section: str, given: Any) -> list[tuple[str, Any]]:
    items = [given] if isinstance(given, Mapping) else one_or_many(given or ())
    return [(f"{section}, entry {index}", item) for index, item in enumerate(items, 1)]
