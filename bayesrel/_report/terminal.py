"""The answer on a terminal."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from bayesrel._errors import Notice
from bayesrel._inference.fit import Fit
from bayesrel._inference.quantity import Quantity
from bayesrel._report.figures import estimate, interval
from bayesrel._text import counted, number, printable

_VERDICT_STYLES = {"pass": "green", "fail": "bold red", "unchecked": "yellow", "skipped": ""}


def show(fits: Sequence[Fit]) -> None:
    console = Console(highlight=False, soft_wrap=True)
    lines = _single(fits[0]) if len(fits) == 1 and fits[0].group is None else _several(fits)
    for line in lines:
        console.print(line)
    for note in _gathered(fits, Fit._notes):
        console.print(Text(f"Note{note}", "dim"), soft_wrap=not console.is_terminal)


def show_warnings(fits: Sequence[Fit]) -> None:
    sys.stdout.flush()
    console = Console(stderr=True, highlight=False)
    for warning in _gathered(fits, lambda fit: fit.warnings):
        text = Text.assemble(("Warning", "bold yellow"), warning)
        console.print(text, soft_wrap=not console.is_terminal)


def _gathered(fits: Sequence[Fit], notices: Callable[[Fit], Iterable[Notice]]) -> Iterator[str]:
    """Each message once, after the fits that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for fit in fits:
        for notice in notices(fit):
            # The prior's own line already says when it is the default.
            if notice.code != "default_prior":
                concerned.setdefault(notice.message, []).append(_name(fit, fits))
    for message, names in concerned.items():
        where = "" if len(names) == len(fits) else f" ({'; '.join(names)})"
        yield printable(f"{where}: {message}")


def _name(fit: Fit, fits: Sequence[Fit]) -> str:
    several_priors = len(fits) > 1 and fits[0].group == fits[1].group
    parts = [fit.group, str(fit.model.prior) if several_priors else None]
    return ", ".join(part for part in parts if part is not None)


def _columns(rows: Iterable[Sequence[str]]) -> list[Text]:
    """Aligned, with a bold first row. Never wrapped or cut: a clipped figure is a wrong one."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = ["   ".join(map(set_cell_size, row, widths)).rstrip() for row in cells]
    return [Text(line, "" if index else "bold") for index, line in enumerate(lines)]


def _interval_header(fit: Fit) -> str:
    return f"{number(100 * fit._record.questions.level, 14)}% interval"


def _prior(fit: Fit) -> Text:
    default = " (the default)" if fit.model._prior_is_default else ""
    return Text(f"Prior      {printable(fit.model._describe_prior())}{default}")


def _posterior(fit: Fit) -> str:
    method = fit._solution.method()
    if "posterior" in method:
        return re.sub(r"\d[\d.e-]*", lambda m: number(float(m[0])), method["posterior"]) + ", exact"
    if "relative_error" in method:
        return f"by quadrature, estimated relative error {number(method['relative_error'], 1)}"
    return "from draws alone"


def _check(fit: Fit) -> list[Text]:
    check = fit.check
    draws = f"{check.draws:,} draws (seed {fit._record.seed})"
    finding = {
        "pass": f"{draws} agree with the exact posterior",
        "fail": "the sampler does not confirm the exact posterior; see the warning",
        "unchecked": f"there is no exact route to compare {draws} with",
        "skipped": "nothing was sampled",
    }[check.verdict]
    lines = [
        Text.assemble(
            "Check      ", (check.verdict, _VERDICT_STYLES[check.verdict]), f": {finding}"
        )
    ]
    if check.draws:
        evidence = f"R-hat {check.r_hat:.3f}, {check.ess_bulk:,.0f} effective draws"
        seed = f", seed {fit._record.seed}" if check.verdict == "fail" else ""
        lines.append(
            Text(f"{' ' * 11}{evidence}, {counted(check.divergences, 'divergence')}{seed}")
        )
    return lines


def _single(fit: Fit) -> list[Text]:
    level = fit._record.questions.level
    rows = [(line.label, estimate(line), interval(line, level)) for line in fit._lines()]
    return [
        Text.assemble((fit.model._title, "bold"), f" from {fit._data.describe()}"),
        Text(),
        *_columns([("", "estimate", _interval_header(fit)), *rows]),
        Text(),
        _prior(fit),
        Text(f"Posterior  {_posterior(fit)}"),
        *_check(fit),
    ]


def _several(fits: Sequence[Fit]) -> list[Text]:
    """One small table for each line of the answer, with a row for each fit."""
    first, level = fits[0], fits[0]._record.questions.level
    names = [_name(fit, fits) for fit in fits]
    shown: list[Text] = []
    if first.group is None:
        shown += [
            Text.assemble((first.model._title, "bold"), f" from {first._data.describe()}"),
            Text(),
        ]

    by_line = zip(*([line for line in fit._lines() if line.headline] for fit in fits), strict=True)
    for index, lines in enumerate(by_line):
        uncertain = isinstance(lines[0].figure, Quantity)
        rows = [[lines[0].label, "estimate", _interval_header(first) if uncertain else ""]]
        rows += [[n, estimate(x), interval(x, level)] for n, x in zip(names, lines, strict=True)]
        if index == 0:
            totals = [fit._data.totals() for fit in fits]
            keys = [] if first.group is None else [key for key in totals[0] if key != "rows"]
            rows[0] += [*keys, "check"]
            for row, fit, total in zip(rows[1:], fits, totals, strict=True):
                row += [*(number(total[key], 8) for key in keys), fit.check.verdict]
        shown += [*_columns(rows), Text()]

    shown += {str(fit.model.prior): _prior(fit) for fit in fits}.values()
    if draws := max(fit.check.draws for fit in fits):
        seed = first._record.seed
        shown.append(Text(f"Check      {draws:,} draws for each fit (seed {seed})"))
    return shown
