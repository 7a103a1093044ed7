"""One table under several priors, or alternative models."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from bayesrel._errors import InputError
from bayesrel._fit.fits import Fits
from bayesrel._fit.model import TableModel, family_of
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results
from bayesrel._fit.tables import TableFamily
from bayesrel._parallel.workers import Workers
from bayesrel._questions import options
from bayesrel._tables import Table, TableSource, Where, filtered
from bayesrel._text import quoted

MAX_PRIORS = 100

#: Families, each with its data, its exact solution if it has one, and its record.
type Solved = Sequence[tuple[TableFamily[Any, Any], tuple[Any, Any, Record]]]


def checked_family(model: object) -> TableFamily[Any, Any]:
    if not isinstance(model, TableModel):
        raise InputError(f"model: {quoted(model)} is not a model. Give one such as FailureRate().")
    return family_of(model)


def each_alternative(
    families: Sequence[TableFamily[Any, Any]],
) -> list[tuple[TableFamily[Any, Any], dict[str, Any]]]:
    """List the families by alternative and then by prior, each with the key of its forecast."""
    if len(families) > MAX_PRIORS:
        raise InputError(f"prior: there are more than the limit of {MAX_PRIORS}. Give fewer.")
    columns = []
    for index, family in enumerate(families):
        models, prior = (
            family.alternatives(),
            None if family.prior_is_default else str(family.prior),
        )
        findings = {"forecast": index, "shared_prior": prior} if len(models) > 1 else {}
        supporting = findings | {"supporting": True}
        columns.append([(x, findings if family.lists(x) else supporting) for x in models])
    return [pair for row in zip(*columns, strict=True) for pair in row]


def exact_results(solved: Solved) -> list[Result]:
    """Give the results as they are before sampling, or none if any lacks an exact route."""
    if any(task[1] is None for _, task in solved):
        return []
    return [family.fit(*task[:2], replace(task[2], sample=False)) for family, task in solved]


def fit_each(
    families: Sequence[TableFamily[Any, Any]],
    table: Table,
    record: Record,
    workers: Workers,
    before_sampling: Callable[[list[Result]], None] | None = None,
) -> list[Result]:
    """Fit one table under every prior. All input is checked before anything is sampled."""
    families = [family.suited_to(table) for family in families]
    data, record = families[0].from_table(table), record.with_notices_of(table)
    solved = workers.map(
        lambda pair: (pair[0], pair[0].task(data, replace(record, findings=pair[1]))),
        each_alternative(families),
        "Solving",
    )
    if before_sampling and record.sample and (exact := exact_results(solved)):
        before_sampling(exact)
    return workers.map(lambda pair: pair[0].fit(*pair[1]), solved, "Fitting")


def compare_priors(
    model: TableModel,
    data: TableSource,
    priors: Iterable[Any],
    *,
    mission: ArrayLike | None = None,
    target: ArrayLike | None = None,
    mtbf: ArrayLike | None = None,
    confidence: float | str | None = None,
    reliability: float | str | None = None,
    level: float | str = options.DEFAULT_LEVEL,
    sample: bool = True,
    draws: int = options.DEFAULT_DRAWS,
    seed: int | None = None,
    column: Mapping[str, str] | None = None,
    where: Where | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Fits:
    """Fit the same data under each prior, to see how much of a claim is the prior's.

    Parameters
    ----------
    model
        The kind of model. Its own prior is used only if it is among `priors`.
    priors
        Priors, their texts, or SciPy or PreliZ distributions.
    confidence
        What a claim needs of each target; `level` if left out.
    data, mission, target, mtbf, reliability, level, sample, draws, seed, column, where
        As for a model's ``fit``.
    jobs, executor
        As for `fit_groups`.

    Returns
    -------
    Fits
        One fit for each prior. Print it, or use its ``comparison()`` and ``conclusion``.

    Examples
    --------
    >>> import bayesrel as br
    >>> fits = br.compare_priors(
    ...     br.FailureRate(), {"failures": 0, "exposure": 1000}, ["flat", "jeffreys"],
    ...     mission=1000, reliability=0.6, sample=False,
    ... )
    >>> fits.comparison()["reliability[1000]"].round(3).to_dict()
    {'flat': 0.5, 'jeffreys': 0.707}
    >>> fits.conclusion
    'The claim (reliability over 1000 >= 0.6) fails under flat.'
    """
    family = checked_family(model)
    is_list = isinstance(priors, Iterable) and not isinstance(priors, str | Mapping)
    if not (families := [family.with_prior(prior) for prior in priors] if is_list else []):
        raise InputError('priors: give a list of them, such as ["flat", "jeffreys"].')
    return fit_families(
        families,
        data,
        column,
        jobs,
        executor,
        where,
        mission=mission,
        target=target,
        mtbf=mtbf,
        confidence=confidence,
        reliability=reliability,
        level=level,
        sample=sample,
        draws=draws,
        seed=seed,
    )


def fit_families(
    families: Sequence[TableFamily[Any, Any]],
    data: TableSource,
    column: Mapping[str, str] | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    where: Where | None = None,
    **settings: Any,
) -> Fits:
    record, workers = families[0].record(**settings), Workers.of(jobs, executor)
    table = families[0].read(filtered(data, where), column)
    fits = Results(fit_each(families, table, record, workers))
    for fit in fits.every:
        fit.announce(with_prior=True, depth=4)
    return Fits(fits)
