"""The error and warning types."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bayesrel._text import printable


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the fix.

    Examples
    --------
    >>> import bayesrel as br
    >>> try:
    ...     br.FailureRate().fit({"failures": -1, "exposure": 10})
    ... except br.InputError as error:
    ...     print(error)
    row 1, column 'failures': -1 is negative. Give a whole number, 0 or more.
    """


class BayesrelWarning(UserWarning):
    """The category under which a fit's warnings reach Python's `warnings` module."""


@dataclass(frozen=True)
class Notice:
    """A warning or note in a result: `code` is for programs, `message` for people."""

    code: str
    message: str


@contextmanager
def errors_in(place: object) -> Iterator[None]:
    """Put a file's name, or a key, before the errors that its content causes."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(str(place))}: {error}") from None
