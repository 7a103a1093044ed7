"""One separate fit for each group of a table's rows."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from bayesrel._errors import InputError
from bayesrel._fit.batch import checked_family, each_alternative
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


def _fit_group(
    alternatives: Alternatives, record: Record, keeps_draws: bool, group: tuple[str, Table]
) -> list[Result]:
    name, table = group
    data, record = alternatives[0][0].from_table(table), record.with_notices_of(table)
    tasks = [
        (family, family.task(data, replace(record, group=name, findings=findings)))
        for family, findings in alternatives
    ]
    fits = [family.fit(*task) for family, task in tasks]
    # Worked out now, so that the workers share it and an error stays with its group.
    for fit in (*fits, *(forecast for forecast, _ in forecasts(fits))):
        _ = fit.entry
    for fit in () if keeps_draws else fits:
        fit.trace = None
    return fits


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
) -> Results:
    """Every group under every prior. A group that cannot be fitted does not stop the others."""
    groups = table.groups("by", MAX_GROUPS)
    families = [family.suited_to(table) for family in families]
    work = partial(_fit_group, each_alternative(families), record, keeps_draws)
    outcomes = workers.attempt(work, list(groups.items()), "Fitting groups")
    errors = {k: x for k, x in zip(groups, outcomes, strict=True) if isinstance(x, Exception)}
    if len(errors) == len(groups):
        name, error = next(iter(errors.items()))
        if not isinstance(error, InputError):
            raise error
        raise InputError(f"group {quoted(name)}, {error}") from None
    fits = (fit for own in outcomes if not isinstance(own, Exception) for fit in own)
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
