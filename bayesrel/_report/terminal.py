"""The answer as text."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple, TextIO

from rich.cells import cell_len, set_cell_size

from bayesrel._fit.results import Results
from bayesrel._report.answer import AnyResult, answer, warnings_of
from bayesrel._report.blocks import Answer, Facts, TextTable, Title
from bayesrel._text import printable

_STYLES = {"pass": "green", "fail": "bold red", "unchecked": "yellow"}
_GAP = "   "


class _Line(NamedTuple):
    """A line whose middle part has a style. Only prose is wrapped: a broken figure misleads."""

    before: str = ""
    styled: str = ""
    style: str = ""
    after: str = ""
    is_prose: bool = False

    def __str__(self) -> str:
        return self.before + self.styled + self.after


def show_until_check(exact: AnyResult) -> list[str]:
    """Print the lines of an answer that come before the check's verdict, and return them."""
    lines = list(takewhile(lambda x: not str(x).startswith("Check  "), _lines(answer(exact))))
    _print(lines, sys.stdout)
    sys.stdout.flush()
    return list(map(str, lines))


def show(result: AnyResult, shown: Sequence[str] = ()) -> None:
    """Go on after the lines that are `shown`, or start afresh if sampling has changed any."""
    lines = list(_lines(answer(result)))
    is_unchanged = list(map(str, lines[: len(shown)])) == list(shown)
    _print(lines[len(shown) :] if is_unchanged else [_Line(), *lines], sys.stdout)


def show_answer(content: Answer) -> None:
    _print(_lines(content), sys.stdout)


def as_text(result: AnyResult) -> str:
    return "\n".join(map(str, _lines(answer(result))))


def show_warnings(result: AnyResult) -> None:
    sys.stdout.flush()
    errors = result.error_sentences() if isinstance(result, Results) else ()
    lines = [_Line("", "Warning", "bold yellow", _notice(*x), True) for x in warnings_of(result)]
    lines += [_Line("", "Error", "bold red", _notice("", x), True) for x in errors]
    _print(lines, sys.stderr)


def _print(lines: Iterable[_Line], file: TextIO) -> None:
    """Rich is slow to load and to print thousands of rows, so it gets only what needs it."""
    if not (file.isatty() or os.environ.get("FORCE_COLOR")):
        file.writelines(f"{line}\n" for line in lines)
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(file=file, highlight=False)
    for line in lines:
        if line.style or line.is_prose:
            text = Text.assemble(line.before, (line.styled, line.style), line.after)
            console.print(text, soft_wrap=not line.is_prose)
        else:
            print(line, file=file)


def _notice(where: str, message: str) -> str:
    return printable(f"{f' ({where})' if where else ''}: {message}")


def _lines(content: Answer) -> Iterator[_Line]:
    for index, block in enumerate(content.blocks):
        if index:
            yield _Line()
        yield from _block(block)
    for note in content.notes:
        yield _Line("", f"Note{_notice(*note)}", "dim", is_prose=True)
    if content.conclusions:
        yield _Line()
    for sentence in content.conclusions:
        yield _Line("", printable(sentence), "bold", is_prose=True)


def _block(block: Title | TextTable | Facts) -> list[_Line]:
    match block:
        case Title(subject, rest):
            return [_Line("", printable(subject), "bold", printable(rest))]
        case Facts(facts):
            return [
                _Line(f"{x.label:10} ", x.verdict, _STYLES.get(x.verdict, ""), printable(x.text))
                for x in facts
            ]
    cells = [[printable(cell) for cell in row] for row in block.rows]
    full_rows = (row for row in cells if len(row) > 1)
    widths = [max(map(cell_len, column)) for column in zip(*full_rows, strict=True)]
    room = shutil.get_terminal_size((100, 0)).columns if block.folds else sys.maxsize
    lines: list[_Line] = []
    for chosen in _folded(widths, room):
        lines += [_Line()] if lines else []
        for index, row in enumerate(cells):
            padded = row if len(row) == 1 else [set_cell_size(row[i], widths[i]) for i in chosen]
            if line := _GAP.join(padded).rstrip():
                lines.append(_Line("", line, "bold" if index == 0 or len(row) == 1 else ""))
    return lines


def _folded(widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns of each table, all starting with the labels."""
    tables = [[0]]
    for column in range(1, len(widths)):
        used = sum(widths[i] + len(_GAP) for i in tables[-1])
        if len(tables[-1]) > 1 and used + widths[column] > room:
            tables.append([0])
        tables[-1].append(column)
    return tables
