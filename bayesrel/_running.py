"""From a model file to its result, and to the files that it asks for."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from bayesrel._errors import errors_in
from bayesrel._fit.fit import Fit
from bayesrel._fit.fits import Fits, handle_on
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results, as_results
from bayesrel._modelfile.execution import execute
from bayesrel._modelfile.job import Job
from bayesrel._modelfile.toml import read_files
from bayesrel._planning.result import Plan
from bayesrel._report.answer import AnyResult


def run(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    sample: bool | None = None,
    draws: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Fit | Fits | Plan | list[Plan]:
    """Run a model file. Paths in it are relative to the file.

    Parameters
    ----------
    path
        A TOML file whose ``kind`` names a command, and whose other keys are its options. Or an
        Open-PSA file, or a list of those that make one model.
    sample, draws, seed
        In place of the file's own settings.
    jobs, executor
        As for `fit_groups`. They share out the file's groups or priors.

    Returns
    -------
    Fit, Fits or Plan
        `Fits` if the file has ``by`` or more than one prior. A plan under several priors gives a
        list.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import bayesrel as br
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "valve.toml")
    ...     _ = path.write_text("kind = 'demand'\\nfailures = 2\\ndemands = 499")
    ...     br.run(path, sample=False)["probability"].mean()
    0.005
    """
    exact = None if sample is None else not sample
    paths = [path] if isinstance(path, str | os.PathLike) else path
    job = read_files(list(map(Path, paths))).overridden(exact=exact, draws=draws, seed=seed)
    if jobs is not None or executor is not None:
        job = replace(job, jobs=jobs, executor=executor)
    with errors_in(job.place):
        result = execute(job)
    for part in result if isinstance(result, list) else [result]:
        part.announce()
    write_outputs(result, job, None)
    if isinstance(result, Result | Results):
        return handle_on(result)
    return list(map(Plan, result)) if isinstance(result, list) else Plan(result)


def write_outputs(result: AnyResult, job: Job, command: str | None) -> None:
    if job.output is not None and isinstance(result, Result | Results):
        as_results(result).to_csv(job.output)
    if job.save is not None and isinstance(result, Result | Results):
        result.save(job.save)
    if job.export is not None and isinstance(result, Result):
        from bayesrel._modelfile.exporting import write_open_psa

        write_open_psa(result, job.export)
    if job.draw is not None and isinstance(result, Result):
        from bayesrel._report.drawings import draw

        draw(Fit(result), job.draw)
    if job.report is not None:
        from bayesrel._report.page import write_report

        write_report(result, job.report, command)
