"""One separate fit for each group of a table's rows."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from bayesrel._errors import InputError
from bayesrel._fit.batch import Solved, checked_family, each_alternative, exact_results
from bayesrel._fit.comparison import forecasts
from bayesrel._fit.fits import Fits
from bayesrel._fit.model import TableModel
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results
from bayesrel._fit.tables import TableFamily
from bayesrel._parallel.workers import Workers
from bayesrel._tables import Table, TableSource, Where, filtered
from bayesrel._text import quoted

MAX_GROUPS = 200_000

type Alternatives = Sequence[tuple[TableFamily[Any, Any], dict[str, Any]]]
type Group = tuple[str, Table]


def _solved(alternatives: Alternatives, record: Record, group: Group) -> Solved:
    name, table = group
    data, record = alternatives[0][0].from_table(table), record.with_notices_of(table)
    return [
        (family, family.task(data, replace(record, group=name, findings=findings)))
        for family, findings in alternatives
    ]


def _worked_out(fits: list[Result]) -> list[Result]:
    """Work out every figure now, so that the workers share it and an error stays with its group."""
    for fit in (*fits, *(forecast for forecast, _ in forecasts(fits))):
        _ = fit.entry
    return fits


def _solve_group(
    alternatives: Alternatives, record: Record, group: Group
) -> tuple[Solved, list[Result]]:
    solved = _solved(alternatives, record, group)
    return solved, _worked_out(exact_results(solved))


def _finish_group(keeps_draws: bool, solved: Solved) -> list[Result]:
    fits = _worked_out([family.fit(*task) for family, task in solved])
    for fit in () if keeps_draws else fits:
        fit.trace = None
    return fits


def _fit_group(
    alternatives: Alternatives, record: Record, keeps_draws: bool, group: Group
) -> list[Result]:
    return _finish_group(keeps_draws, _solved(alternatives, record, group))


def _message(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"bayesrel failed with {type(error).__name__}: {quoted(error, 200)}. Please report this."


def fit_by_group(
    families: Sequence[TableFamily[Any, Any]],
    table: Table,
    record: Record,
    workers: Workers,
    keeps_draws: bool = True,
    before_sampling: Callable[[list[Result]], None] | None = None,
) -> Results:
    """Every group under every prior. A group that cannot be fitted does not stop the others."""
    groups = table.groups("by", MAX_GROUPS)
    alternatives = each_alternative([family.suited_to(table) for family in families])
    errors: dict[str, Exception] = {}

    def survivors[T, R](work: Callable[[T], R], items: dict[str, T], doing: str) -> dict[str, R]:
        outcomes = dict(zip(items, workers.attempt(work, list(items.values()), doing), strict=True))
        errors.update({name: x for name, x in outcomes.items() if isinstance(x, Exception)})
        return {name: x for name, x in outcomes.items() if not isinstance(x, Exception)}

    named = {name: (name, rows) for name, rows in groups.items()}
    if before_sampling and record.sample:
        solved = survivors(partial(_solve_group, alternatives, record), named, "Solving groups")
        if solved and all(exact for _, exact in solved.values()):
            before_sampling([fit for _, exact in solved.values() for fit in exact])
        waiting = {name: tasks for name, (tasks, _) in solved.items()}
        fitted = survivors(partial(_finish_group, keeps_draws), waiting, "Sampling groups")
    else:
        work = partial(_fit_group, alternatives, record, keeps_draws)
        fitted = survivors(work, named, "Fitting groups")
    errors = {name: errors[name] for name in groups if name in errors}
    if len(errors) == len(groups):
        name, error = next(iter(errors.items()))
        if not isinstance(error, InputError):
            raise error
        raise InputError(f"group {quoted(name)}, {error}") from None
    fits = (fit for own in fitted.values() for fit in own)
    return Results(fits, {name: _message(error) for name, error in errors.items()}, list(groups))


def fit_groups(
    model: TableModel,
    data: TableSource,
    by: str,
    *,
    column: Mapping[str, str] | None = None,
    where: Where | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> Fits:
    """Fit a model separately to the rows that share each value of a column.

    Parameters
    ----------
    by
        That column's header.
    jobs
        The number of processes to use on this machine; -1 is one for each processor.
    executor
        Any ``concurrent.futures`` executor, or a Dask client, in place of `jobs`. The results do
        not depend on either.
    data, column, where, **settings
        As for a model's ``fit``. Every group uses the same seed.

    Returns
    -------
    Fits
        In order of first appearance. A group that cannot be fitted raises a warning, and is
        listed in ``errors``.

    Examples
    --------
    >>> import bayesrel as br
    >>> data = {"type": ["pump", "fan", "seal"], "failures": [1, 3, -1], "exposure": [10, 7, 5]}
    >>> fits = br.fit_groups(br.FailureRate(), data, "type", sample=False)
    >>> {fit.group: fit["rate"].mean() for fit in fits}, list(fits.errors)
    ({'pump': 0.15, 'fan': 0.5}, ['seal'])
    """
    family = checked_family(model)
    record, workers = family.record(**settings), Workers.of(jobs, executor)
    table = family.read(filtered(data, where), column, str(by))
    fits = fit_by_group([family], table, record, workers)
    fits.announce()
    return Fits(fits)
