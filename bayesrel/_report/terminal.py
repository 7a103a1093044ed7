"""The answer as text."""

import shutil
import sys
from collections.abc import Iterator, Sequence

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from bayesrel._inference.fits import Fits
from bayesrel._report.answer import Result, answer, warnings_of
from bayesrel._report.blocks import Answer, Facts, Grid, Title
from bayesrel._text import printable

_VERDICT_STYLES = {"pass": "green", "fail": "bold red", "unchecked": "yellow"}
_GAP = "   "


def show(result: Result) -> None:
    show_answer(answer(result))


def show_answer(content: Answer) -> None:
    console = Console(highlight=False, soft_wrap=True)
    for line, is_prose in _lines(content):
        _print(console, line, is_prose)


def _print(console: Console, line: Text, is_prose: bool) -> None:
    if console.is_terminal and (is_prose or line.style or line.spans):
        console.print(line, soft_wrap=not is_prose)
    else:
        print(line.plain, file=console.file)  # Fifty times as fast, for thousands of groups.


def as_text(result: Result) -> str:
    return "\n".join(line.plain for line, _ in _lines(answer(result)))


def show_warnings(result: Result) -> None:
    sys.stdout.flush()
    console = Console(stderr=True, highlight=False)
    for warning in warnings_of(result):
        _print(console, Text.assemble(("Warning", "bold yellow"), _notice(*warning)), True)
    for sentence in result._error_sentences() if isinstance(result, Fits) else ():
        _print(console, Text.assemble(("Error", "bold red"), printable(f": {sentence}")), True)


def _notice(where: str, message: str) -> str:
    return printable(f"{f' ({where})' if where else ''}: {message}")


def _lines(content: Answer) -> Iterator[tuple[Text, bool]]:
    """Each line, and whether it may be wrapped."""
    for index, block in enumerate(content.blocks):
        if index:
            yield Text(), False
        yield from ((line, False) for line in _block(block))
    for note in content.notes:
        yield Text(f"Note{_notice(*note)}", "dim"), True
    if content.conclusions:
        yield Text(), False
    for sentence in content.conclusions:
        yield Text(printable(sentence), "bold"), True


def _block(block: Title | Grid | Facts) -> list[Text]:
    match block:
        case Title(subject, rest):
            return [Text.assemble((printable(subject), "bold"), printable(rest))]
        case Facts(facts):
            return [
                Text.assemble(
                    f"{fact.label:10} ",
                    (fact.verdict, _VERDICT_STYLES.get(fact.verdict, "")),
                    printable(fact.text),
                )
                for fact in facts
            ]
    cells = [[printable(cell) for cell in row] for row in block.rows]
    full_rows = (row for row in cells if len(row) > 1)
    widths = [max(map(cell_len, column)) for column in zip(*full_rows, strict=True)]
    room = shutil.get_terminal_size((100, 0)).columns if block.folds else sys.maxsize
    lines: list[Text] = []
    for chosen in _folded(widths, room):
        lines += [Text()] if lines else []
        for index, row in enumerate(cells):
            # Never wrapped or cut: a clipped figure is a wrong one.
            padded = row if len(row) == 1 else [set_cell_size(row[i], widths[i]) for i in chosen]
            if line := _GAP.join(padded).rstrip():
                lines.append(Text(line, "bold" if index == 0 or len(row) == 1 else ""))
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
