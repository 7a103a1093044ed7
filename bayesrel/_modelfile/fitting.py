"""A job whose model is fitted to a table."""

from dataclasses import replace
from typing import Any

from bayesrel._errors import InputError
from bayesrel._fit.batch import fit_each
from bayesrel._fit.groups import fit_by_group
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results, one_or_all
from bayesrel._fit.tables import TableFamily
from bayesrel._modelfile.job import TABLE_OPTIONS, Job
from bayesrel._modelfile.keys import ends_only_on_date
from bayesrel._models.registry import FAMILIES
from bayesrel._tables import DataSource, Table
from bayesrel._tables.table import OPTIONAL_ROLES, usual_roles


def _ends_on_date(job: Job) -> bool:
    """A family's own `end` is a number, unless the log is dated."""
    return ends_only_on_date(FAMILIES[job.kind]) or job.start is not None


def _table(job: Job, family: TableFamily[Any, Any]) -> Table:
    option = job.option_style.format
    usual = usual_roles(family.layouts)
    fix = f"Give a table, or {' and '.join(map(option, usual))}."
    if job.data is not None:
        if job.inline:
            raise InputError(f"{option(next(iter(job.inline)))}: there is a table too. {fix}")
        source = DataSource(
            job.data,
            sheet=job.sheet,
            encoding=job.encoding,
            decimal=job.decimal,
            start=job.start,
            end=job.settings.get("end") if _ends_on_date(job) else None,
            time_unit=job.time_unit,
            date_order=job.date_order,
            units=job.units,
            where=job.where,
        )
        return family.read(source, job.column, job.by)
    if not job.inline:
        raise InputError(f"there are no data. {fix}")
    for name in (*TABLE_OPTIONS, "end"):
        if getattr(job, name, None) or (name in job.settings and _ends_on_date(job)):
            raise InputError(f"{option(name)}: it needs a table. Give one, or leave it out.")
    given = set(job.inline)
    if not any({*x} - {*OPTIONAL_ROLES} <= given <= {*x} for x in family.layouts):
        missing = [name for name in usual if name not in job.inline]
        extra = [name for name in job.inline if name not in usual]
        cause = (
            f"{option(extra[0])} does not belong" if extra else f"{option(missing[0])} is missing"
        )
        raise InputError(f"{cause}. {fix}")
    table = family.read(job.inline)
    return replace(table, option_style=job.option_style) if len(table) == 1 else table


def _families(job: Job) -> list[TableFamily[Any, Any]]:
    declared = FAMILIES[job.kind]
    settings = {**declared.command_defaults, **job.settings}
    if _ends_on_date(job):
        settings.pop("end", None)
    return [declared.make(prior, **settings) for prior in job.priors]


def fit_table(job: Job) -> Result | Results:
    """Every group under every prior."""
    families = _families(job)
    record = job.record(families[0])
    if not (job.mission or job.target or job.mtbf) and any(
        m.prior.name == "conservative" for m in families
    ):
        option = job.option_style.format
        raise InputError(
            f"{option('prior')}: a conservative prior has no posterior, only a worst case for each "
            f"question. Give {option('target')} or {option('mission')}."
        )
    table = _table(job, families[0])
    if job.by is not None:
        keeps_draws = bool(job.wants_draws or job.save or job.report)
        return fit_by_group(families, table, record, job.workers, keeps_draws, job.before_sampling)
    fits = fit_each(families, table, record, job.workers, job.before_sampling)
    return one_or_all(fits)


def fit_alone(job: Job) -> Result:
    """One fit, which for alternative models is their weighted forecast."""
    (family,) = _families(job)
    table = _table(job, family)
    family, record = family.suited_to(table), job.record(family).with_notices_of(table)
    return family.fit(*family.task(family.from_table(table), record))
