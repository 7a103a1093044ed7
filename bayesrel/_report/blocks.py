"""The pieces of an answer, which the terminal and the page each set in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Title:
    subject: str
    rest: str = ""


@dataclass(frozen=True)
class TextTable:
    """Rows of cells under a header. A row with one cell heads those that follow."""

    rows: Sequence[Sequence[str]]
    #: Whether columns may move to a further table when there are too many for the width.
    folds: bool = False


@dataclass(frozen=True)
class Fact:
    label: str
    text: str
    #: A verdict of the check, which starts the text.
    verdict: str = ""


@dataclass(frozen=True)
class Facts:
    facts: Sequence[Fact]


@dataclass(frozen=True)
class Answer:
    blocks: Sequence[Title | TextTable | Facts]
    #: The plain sentences that it comes to.
    conclusions: Sequence[str]
    #: Each note or warning names the fits that it concerns (none if all), and has a message.
    notes: Sequence[tuple[str, str]]
    warnings: Sequence[tuple[str, str]]
