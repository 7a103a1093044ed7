"""One analysis, as a command line or a model file describes it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError, Notice
from bayesrel._files import check_destination
from bayesrel._fit.family import Family
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._parallel.workers import Workers
from bayesrel._questions import options
from bayesrel._text import counted, quoted

#: The settings that say how to read a table.
TABLE_OPTIONS = (
    "by",
    "column",
    "where",
    "sheet",
    "encoding",
    "decimal",
    "start",
    "time_unit",
    "date_order",
    "units",
)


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
    mtbf: Sequence[Any] = ()
    confidence: float | str | None = None
    reliability: float | str | None = None
    level: float | str = options.DEFAULT_LEVEL
    exact: bool = False
    draws: int = options.DEFAULT_DRAWS
    seed: int | None = None
    column: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    by: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    #: For a dated log, whose end is among the `settings`.
    start: str | date | None = None
    time_unit: str | None = None
    date_order: str | None = None
    units: int | None = None
    save: Path | None = None
    report: Path | None = None
    output: Path | None = None
    export: Path | None = None
    draw: Path | None = None
    json: bool = False
    jobs: int | None = None
    executor: Executor | None = None
    #: Whether the caller will look at each group's draws, which take about 0.5 MB.
    wants_draws: bool = True
    #: It is given a table's or a network's results before they are sampled.
    before_sampling: Callable[[list[Result]], None] | None = None
    #: How messages write an option's name.
    option_style: str = "--{}"
    #: What reading the file gave rise to.
    warnings: tuple[Notice, ...] = ()
    #: The model file, if there is one.
    origin: Path | None = None
    #: The other files of a model that has several.
    further_origins: tuple[Path, ...] = ()

    @property
    def priors(self) -> Sequence[str | None]:
        """One for each fit."""
        return self.prior or (None,)

    @property
    def workers(self) -> Workers:
        return Workers.of(self.jobs, self.executor)

    def record(self, family: Family[Any, Any]) -> Record:
        return family.record(
            mission=self.mission,
            target=self.target,
            mtbf=self.mtbf,
            confidence=self.confidence,
            reliability=self.reliability,
            level=self.level,
            sample=not self.exact,
            draws=self.draws,
            seed=self.seed,
        )

    def refuse(self, *names: str) -> None:
        for name in (name for name in names if getattr(self, name)):
            raise InputError(f"{name}: a {self.kind} has no use for it. Leave it out.")

    @property
    def place(self) -> str:
        """Its files, as errors name them."""
        others = len(self.further_origins)
        return f"{self.origin} and {counted(others, 'other file')}" if others else str(self.origin)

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


def check_outputs(job: Job) -> None:
    """Before any long work, so that a bad path costs nothing."""
    taken = {
        Path(source).resolve(): "input"
        for source in (job.data, job.origin, *job.further_origins, job.settings.get("counts"))
        if source
    }
    for name in ("export", "draw"):
        if getattr(job, name) is not None and (job.kind != "network" or len(job.prior) > 1):
            raise InputError(
                f"{job.option_style.format(name)}: it writes one network. Give a network, under "
                "one prior."
            )
    if job.draw is not None and job.draw.suffix.lower() != ".pdf":
        raise InputError(
            f"{job.option_style.format('draw')}: it is written as PDF. End it in .pdf."
        )
    labels = {"save": "saved fit", "report": "report", "output": "output"}
    for name, label in (labels | {"export": "export", "draw": "drawing"}).items():
        if (path := getattr(job, name)) is None:
            continue
        if str(path) == "-":
            option = job.option_style.format(name)
            raise InputError(f"{option}: it cannot go to standard output. Give a file's name.")
        if (destination := check_destination(path)) in taken:
            raise InputError(
                f"{job.option_style.format(name)}: {quoted(path)} is this run's "
                f"{taken[destination]} and would be overwritten. Give another name."
            )
        taken[destination] = label
    if job.output is not None and job.output.suffix.lower() in (".xlsx", ".xls", ".json", ".nc"):
        raise InputError(
            f"{job.option_style.format('output')}: it is written as CSV. End it in .csv."
        )
