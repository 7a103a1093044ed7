"""The report: one page that needs nothing but itself."""

import os
import platform
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from bayesrel._errors import InputError
from bayesrel._files import check_destination, write_atomically
from bayesrel._fit.fit import Fit, result_of
from bayesrel._fit.fits import Fits, results_of
from bayesrel._fit.result import Result
from bayesrel._fit.results import fit_names
from bayesrel._planning.result import Plan, PlanResult, result_of_plan
from bayesrel._report import about_comparisons, about_plans
from bayesrel._report.answer import AnyResult, answer, parts, with_forecasts
from bayesrel._report.blocks import TextTable, Title
from bayesrel._text import lossless, number, printable, quoted
from bayesrel._version import __version__

if TYPE_CHECKING:
    import jinja2

MAX_ROWS, MAX_LISTED = 500, 40
_LIBRARIES = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")
_COLUMNS_PER_TABLE = 5
#: The most warnings above the answer. More would push its figures off the first sheet.
_LEADING_WARNINGS = 5


def report(result: Fit | Fits | Plan | Sequence[Plan], path: str | os.PathLike[str]) -> None:
    """Write a result as one HTML page that uses no network and prints well.

    The page gives the answer with its warnings, the plots, the data, the model, the check, and what
    is needed to reproduce it. It is written atomically.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import bayesrel as br
    >>> fit = br.FailureRate().fit({"failures": 1, "exposure": 4}, sample=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     br.report(fit, pathlib.Path(folder, "report.html"))
    ...     "1 failure in exposure 4" in pathlib.Path(folder, "report.html").read_text("utf-8")
    True
    """
    write_report(_unwrapped(result), path, None)


def _unwrapped(given: object) -> AnyResult:
    if isinstance(given, Fit):
        return result_of(given)
    if isinstance(given, Fits):
        return results_of(given)
    if isinstance(given, Plan):
        return result_of_plan(given)
    if isinstance(given, list | tuple) and {type(plan) for plan in given} == {Plan}:
        return list(map(result_of_plan, given))
    raise InputError(f"result: {quoted(given)} cannot be reported. Give a Fit, Fits or Plan.")


def write_report(result: AnyResult, path: str | os.PathLike[str], command: str | None) -> None:
    from importlib import metadata

    from bayesrel._report.pictures import pictures

    check_destination(path)
    fits, plans = parts(result)
    content = answer(result, room=MAX_LISTED)
    titles = [block for block in content.blocks if isinstance(block, Title)]
    heading = titles[0] if len(titles) == 1 else Title(fits[0].family.title, " by group")
    if len(titles) == 1 and fits and fits[0].group is not None:
        heading = Title(fits[0].family.title)
    drawn, left_out = pictures(with_forecasts(result), plans)
    sampled = any(fit.check.draws for fit in fits)
    every = [*fits, *(part for fit in fits for part in fit.solution.fitted_parts.values())]
    # A plain simulation, as of a limit state, has draws but no chains, and needs no PyMC.
    has_chains = any(fit.check.r_hat is not None for fit in every)
    page = _template().render(
        heading=heading,
        answer=content,
        leading_warnings=_LEADING_WARNINGS,
        glossary=about_comparisons.GLOSSARY if len(fits) > len({f.name for f in fits}) else (),
        pictures=drawn,
        pictures_left_out=left_out,
        data=_data(fits, plans),
        model=_model(result),
        checks=_checks(fits, has_chains) if sampled else None,
        has_chains=has_chains,
        shares_likelihood=any(fit.record.second_route for fit in fits),
        failed=any(fit.check.verdict == "fail" for fit in fits),
        command=command,
        calls=list(dict.fromkeys(map(_call, fits))),
        seed=fits[0].record.seed if sampled else None,
        versions={
            "bayesrel": __version__,
            "Python": platform.python_version(),
            **{name: metadata.version(name) for name in _LIBRARIES[: None if has_chains else 2]},
        },
    )
    write_atomically(path, page.encode())


def fragment(result: AnyResult) -> str:
    """The answer alone, for a notebook."""
    return _template().render(answer=answer(result), fragment=True)


@cache
def _template() -> "jinja2.Template":
    import jinja2
    from markupsafe import Markup

    def visible(value: Any) -> Any:
        return printable(value) if isinstance(value, str) and type(value) is not Markup else value

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesrel._report", "."),
        autoescape=True,
        finalize=visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["a"] = lambda block, kind: type(block).__name__ == kind
    environment.filters["column_width"] = _column_width
    environment.filters["folded"] = _folded
    return environment.get_template("page.html")


def _column_width(grid: TextTable) -> int | None:
    """The width in characters of a table so long and narrow that it should run in columns."""
    width = sum(max(map(len, column)) + 3 for column in zip(*grid.rows, strict=False))
    return max(width, 12) if len(grid.rows) > 24 and width <= 36 else None


def _folded(grid: TextTable) -> list[Sequence[Sequence[str]]]:
    """Split a wide table into several that fit a sheet of paper."""
    if not grid.folds:
        return [grid.rows]
    return [
        [[row[0], *row[start : start + _COLUMNS_PER_TABLE]] for row in grid.rows]
        for start in range(1, len(grid.rows[0]), _COLUMNS_PER_TABLE)
    ]


def _data(fits: Sequence[Result], plans: Sequence[PlanResult]) -> dict[str, Any]:
    if plans:
        return {"grid": about_plans.given(plans[0]), "rows": 1}
    groups = {fit.group: fit.data for fit in fits}
    rows: list[list[str]] = []
    for group, data in groups.items():
        columns, label = data.columns(), [] if group is None else [group]
        rows = rows or [[*(["group"] if label else []), *columns]]
        room = MAX_ROWS + 1 - len(rows)
        for cells in zip(*(column[:room] for column in columns.values()), strict=True):
            rows.append([*label, *map(_cell, cells)])
    return {"grid": TextTable(rows), "rows": sum(map(len, groups.values()))}


def _cell(value: str | float) -> str:
    """Write a datum in full, but without the rounding error that a running total has gathered."""
    if isinstance(value, str):
        return value
    return lossless(value if float(value).is_integer() else float(f"{value:.14g}"))


def _model(result: AnyResult) -> dict[str, Any] | None:
    fits, plans = parts(result)
    statements = [fit.family.statement(fit.data) for fit in fits]
    statements += [plan.family.statement(plan.planned) for plan in plans if plan.family]
    if not statements:
        return None
    # Under several priors, each prior's line comes first and the shared lines once.
    lines = dict.fromkeys(x for row in zip(*(s for _, s in statements), strict=False) for x in row)
    extended = any(fit.record.extended for fit in fits)
    # Where several models are combined, only their forecast says how.
    words = [x.family.statement(x.data) for x in with_forecasts(result)[:1]] or statements
    return {"words": words[0][0], "symbols": list(lines), "extended": extended}


def _checks(fits: Sequence[Result], has_chains: bool) -> TextTable:
    measures = {
        "draws": ("draws", ",.0f"),
        "ess_bulk": ("effective", ",.0f"),
        "divergences": ("divergent", ",.0f"),
        "r_hat": ("R-hat", ".3f"),
        "p_value": ("p-value", ".2g"),
        "detectable_shift": ("shift caught", ".2f"),
    }
    if not has_chains:
        measures = {key: measures[key] for key in ("draws", "p_value")}
    rows = [["", "verdict", *(header for header, _ in measures.values())]]
    named = list(zip(fit_names(fits), fits, strict=True))
    for name, fit in [*named, *fits[0].solution.fitted_parts.items()]:
        values = ((getattr(fit.check, key), form) for key, (_, form) in measures.items())
        cells = ("-" if value is None else format(value, form) for value, form in values)
        rows.append([name, fit.check.verdict, *cells])
    return TextTable(rows)


def _call(fit: Result) -> str:
    record, questions = fit.record, fit.record.questions
    targets = [x for x in questions.targets if not questions.mtbf_of(x)]
    settings = {
        "mission": questions.missions and f"[{', '.join(map(lossless, questions.missions))}]",
        "target": targets and f"[{', '.join(map(lossless, targets))}]",
        "mtbf": questions.mtbfs and f"[{', '.join(map(lossless, questions.mtbfs))}]",
        "confidence": questions.confidence,
        "reliability": questions.reliability,
        "level": number(questions.level, 15),
        **({"draws": record.draws, "seed": str(record.seed)} if record.sample else {}),
        "sample": None if record.sample else "False",
    }
    return fit.family.call(record, [f"{key}={value}" for key, value in settings.items() if value])
