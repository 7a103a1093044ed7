"""One analysis, as a command line or a model file describes it."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError
from bayesrel._families import FAMILIES
from bayesrel._files import check_destination
from bayesrel._inference import options
from bayesrel._inference.batch import fit_each
from bayesrel._inference.fit import Fit
from bayesrel._inference.fits import Fits
from bayesrel._inference.model import Model
from bayesrel._inference.record import Record
from bayesrel._modelfile.planning import PLAN_INPUTS, execute_plan
from bayesrel._planning.result import Plan
from bayesrel._tables import Table, read_table
from bayesrel._tables.table import TEXT_ROLES
from bayesrel._text import quoted


@dataclass(frozen=True)
class Job:
    """Fields bear the names of the options and model-file keys."""

    kind: str
    data: str | Path | None = None
    #: Columns given directly, such as ``failures`` and ``exposure``.
    inline: Mapping[str, Any] = field(default_factory=dict)
    #: Further arguments of the model, such as ``components``.
    settings: Mapping[str, Any] = field(default_factory=dict)
    prior: Sequence[str] = ()
    mission: Sequence[Any] = ()
    target: Sequence[Any] = ()
    confidence: float | None = None
    reliability: float | None = None
    level: float = options.DEFAULT_LEVEL
    exact: bool = False
    draws: int = options.DEFAULT_DRAWS
    seed: int | None = None
    column: Mapping[str, str] = field(default_factory=dict)
    by: str | None = None
    save: Path | None = None
    report: Path | None = None
    json: bool = False
    #: How messages write an option's name.
    option_style: str = "--{}"
    #: The model file, if there is one.
    origin: Path | None = None

    def overridden(self, **settings: Any) -> "Job":
        """This job with every setting that is not None put in."""
        return replace(self, **{key: value for key, value in settings.items() if value is not None})


def parse_columns(pairs: Iterable[str]) -> dict[str, str]:
    columns = {}
    for pair in pairs:
        role, equals, header = (part.strip() for part in pair.partition("="))
        if not (role and equals and header) or role in columns:
            raise InputError(
                f"column {quoted(pair)}: give each column once, as NAME=HEADER, such as "
                "failures=Ausfaelle."
            )
        columns[role] = header
    return columns


def _table(job: Job, model: Model[Any]) -> Table:
    option = job.option_style.format
    usual = [role for role in model._layouts[0] if role not in TEXT_ROLES]
    fix = f"Give a table, or {' and '.join(map(option, usual))}."
    if job.data is not None:
        if job.inline:
            raise InputError(f"{option(next(iter(job.inline)))}: there is a table too. {fix}")
        return read_table(job.data, model._layouts, job.column, job.by)
    if not job.inline:
        raise InputError(f"there are no data. {fix}")
    for name in ("by", "column"):
        if getattr(job, name):
            raise InputError(f"{option(name)}: it needs a table. Give one, or leave it out.")
    if not any(set(layout) == set(job.inline) for layout in model._layouts):
        missing = [name for name in usual if name not in job.inline]
        extra = [name for name in job.inline if name not in usual]
        cause = (
            f"{option(extra[0])} does not belong" if extra else f"{option(missing[0])} is missing"
        )
        raise InputError(f"{cause}. {fix}")
    table = read_table(job.inline, model._layouts)
    return replace(table, option_style=job.option_style) if len(table) == 1 else table


def execute(job: Job) -> Fit | Fits | Plan | list[Plan]:
    """Fit every group under every prior, or plan under each."""
    check_outputs(job)
    if job.kind in PLAN_INPUTS:
        plans = execute_plan(job)
        return plans[0] if len(plans) == 1 else plans
    family = FAMILIES[job.kind]
    for key in job.settings.keys() - inspect.signature(family).parameters.keys():
        raise InputError(f"--{key}: a {job.kind} model has no such option. Leave it out.")
    settings = {**family._command_defaults, **job.settings}
    models = [family(prior, **settings) for prior in job.prior] or [family(**settings)]
    record = Record(
        models[0]._questions(job.mission, job.target, job.level, job.confidence, job.reliability),
        sample=not job.exact,
        draws=options.checked_draws(job.draws),
        seed=options.checked_seed(job.seed),
    )
    if not (job.mission or job.target) and any(m.prior.name == "conservative" for m in models):
        option = job.option_style.format
        raise InputError(
            f"{option('prior')}: a conservative prior has no posterior, only a worst case for each "
            f"question. Give {option('target')} or {option('mission')}."
        )
    table = _table(job, models[0])
    fits = fit_each(models, {None: table} if job.by is None else table.groups("by"), record)
    return fits[0] if job.by is None and len(fits) == 1 else Fits(fits)


def check_outputs(job: Job) -> None:
    """Before any long work, so that a bad path costs nothing."""
    taken = {Path(source).resolve(): "input" for source in (job.data, job.origin) if source}
    for name, path in (("save", job.save), ("report", job.report)):
        if path is None:
            continue
        if (destination := check_destination(path)) in taken:
            raise InputError(
                f"{job.option_style.format(name)}: {quoted(path)} is this run's "
                f"{taken[destination]} and would be overwritten. Give another name."
            )
        taken[destination] = "saved fit"
