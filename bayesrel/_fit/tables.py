"""What a family that is fitted to a table must say, and the steps of a fit, written once."""

import sys
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

from bayesrel._errors import InputError, Notice
from bayesrel._fit import extension
from bayesrel._fit.data import Data
from bayesrel._fit.family import Family
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Solution
from bayesrel._questions.option import Option
from bayesrel._questions.options import Questions
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.check import Check, diagnose
from bayesrel._sampling.nuts import SamplerError, sample_blueprint, sample_model, second_run_notes
from bayesrel._sampling.routes import RouteComparison
from bayesrel._sampling.second_route import scalar_draws
from bayesrel._tables import Layout, Table, TableSource, read_table

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class TableFamily[D: Data, S: Solution](Family[D, S]):
    """A family that is fitted to rows of data, under a prior that has a default."""

    layouts: ClassVar[tuple[Layout, ...]]
    #: The text of its command's ``--help``, and a line for the list of commands. Without the
    #: line, the list has the start of the text.
    help: ClassVar[str] = ""
    short_help: ClassVar[str | None] = None
    #: The constructor's further arguments, as its command and its model files take them.
    options: ClassVar[tuple[Option, ...]] = ()
    #: The columns that its command takes as options, in place of a table.
    inline_columns: ClassVar[tuple[Option, ...]] = ()
    #: Another name for ``--mission``, where a mission is no time or number of demands.
    mission_option: ClassVar[Option | None] = None
    #: Whether its table may be a log of dates. If it has no option `end`, the end is a date too.
    reads_dated_logs: ClassVar[bool] = False
    #: Where a command or model file has other defaults than the constructor.
    command_defaults: ClassVar[Mapping[str, Any]] = {}
    #: For a user's subclass of the public class: what makes another of it and gives its family.
    construct: Callable[..., Any] | None = None
    #: The `build` of such a subclass, if it states the PyMC model itself.
    restatement: "Callable[[Mapping[str, Any]], pm.Model] | None" = None

    @classmethod
    def make(cls, prior: Any = None, **settings: Any) -> "TableFamily[Any, Any]":
        """The family of this kind that has these settings, which may be of another class."""
        return cls(prior, **settings)

    @classmethod
    def rebuilt(cls, prior: str, settings: Mapping[str, Any], parts: Sequence[Result]) -> Any:
        return cls.make(prior, **settings)

    def covariate_names(self) -> Sequence[str]:
        """The headers that it reads beside those of its layouts."""
        return ()

    def read(
        self, source: TableSource, column: Mapping[str, str] | None = None, by: str | None = None
    ) -> Table:
        return read_table(source, self.layouts, column, by, self.covariate_names())

    def alternatives(self) -> Sequence[Self]:
        """The models that this one stands for, to be fitted apart and then weighted."""
        return [self]

    def lists(self, alternative: Self) -> bool:
        """Whether an alternative's fit is among the results, besides its part in their forecast."""
        return True

    def suited_to(self, table: Table) -> "TableFamily[Any, Any]":
        """The family that fits this table, where its columns call for another model."""
        return self

    def with_prior(self, prior: Any, **settings: Any) -> Self:
        """Another like this one, under a prior and with any of its settings replaced."""
        family: Self = (self.construct or type(self))(prior, **{**self.settings(), **settings})
        return family

    def describe_default(self, data: D) -> str:
        """The default prior, as the note on it words it."""
        return self.resolved_prior(data)

    def default_prior_notes(self, data: D) -> list[Notice]:
        if not self.prior_is_default:
            return []
        return [Notice("default_prior", f"No prior was given: used {self.describe_default(data)}.")]

    def questionable_targets(self, solution: S, questions: Questions) -> list[float]:
        return list(questions.targets)

    def pointwise_cells(self, data: D, draws: int) -> int:
        return len(data) * draws

    @abstractmethod
    def from_table(self, table: Table) -> D:
        """The data in a table that has one of the `layouts`, checked."""

    @abstractmethod
    def from_groups(self, idata: "xr.DataTree") -> D:
        """The data of a saved fit: the inverse of `Data.groups`."""

    def from_pymc(self, model: "pm.Model") -> D:
        """The data in a PyMC model that came from `pymc_model`, and that a user then extended."""
        self.refuse_foreign_model()

    def to_mapping(self, data: D) -> Mapping[str, Any]:
        """The data as the columns that a `restatement` is given."""
        return data.columns()

    def prepared(self, data: D) -> tuple[D, list[Notice]]:
        """The rows that are fitted, and notes on those that were dropped or joined."""
        return data, []

    def refuse_foreign_model(self) -> NoReturn:
        raise InputError(
            f"model: it does not come from build() of {self!r}. Pass it to the fit() of the "
            "model that built it."
        )

    @abstractmethod
    def solve(self, data: D) -> S | None:
        """The exact route, if there is one. It refuses an improper posterior."""

    @abstractmethod
    def solve_from_draws(self, data: D, posterior: "xr.Dataset") -> S:
        """The solution where there is no exact route, as for an extended model."""

    @abstractmethod
    def pymc_model(self, data: D) -> "pm.Model":
        """The PyMC model with a variable for the observed rows."""

    @abstractmethod
    def blueprint(self, data: D, solution: S | None) -> Blueprint:
        """The same model as it is sampled: on sufficient statistics, in suitable coordinates."""

    @abstractmethod
    def compare_routes(self, data: D, solution: S, comparison: RouteComparison) -> None:
        """Add each printed quantity to the check, with the sampled route's own values for it."""

    def fit_source(
        self, data: "TableSource | pm.Model", column: Mapping[str, str] | None, record: Record
    ) -> Result:
        # Whoever holds a PyMC model has imported PyMC; nobody else should have to.
        if "pymc" in sys.modules and isinstance(data, sys.modules["pymc"].Model):
            return self._fit_extended(data, record)
        table = self.read(data, column)
        family = self.suited_to(table)
        return family.fit(*family.task(family.from_table(table), record.with_notices_of(table)))

    def task(self, data: D, record: Record) -> tuple[D, S | None, Record]:
        """Everything that can refuse the input, so that it comes before any sampling."""
        data, notes = self.prepared(data)
        self.check_questions(data, record.questions)
        if notes:
            record = replace(record, notes=tuple(dict.fromkeys((*record.notes, *notes))))
        return data, self.solve(data), record

    def sample(self, data: D, solution: S | None, record: Record) -> "xr.DataTree":
        if self.restatement is None:
            # Shorter steps can hide a funnel as well as cure it, and only an exact route can tell.
            blueprint, is_checked = self.blueprint(data, solution), solution is not None
            return sample_blueprint(blueprint, record.draws, record.seed, may_run_again=is_checked)
        # A subclass has restated the model, so its statement is the one to check.
        return sample_model(self.restatement(self.to_mapping(data)), record.draws, record.seed)

    def fit(self, data: D, solution: S | None, record: Record) -> Result:
        if solution is None:
            return self._fit_by_sampling(data, record)
        if not (record.sample and solution.has_posterior):
            return Result(self, data, solution, replace(record, check=Check("skipped")))
        if obstacle := solution.obstacle_to_sampling():
            return Result(
                self, data, solution, replace(record, check=Check("skipped", (obstacle,)))
            )
        try:
            trace = self.sample(data, solution, record)
        except SamplerError as error:
            return Result(self, data, solution, replace(record, check=Check("fail", (str(error),))))
        comparison = RouteComparison(trace, record.questions, record.seed)
        self.compare_routes(data, solution, comparison)
        # An update inherits the notes, but not the run, of the fit that it follows.
        notes = [note for note in record.notes if note.code != "sampled_again"]
        notes += second_run_notes(trace.attrs.pop("earlier_divergences", 0))
        record = replace(record, check=comparison.check(), notes=tuple(notes))
        return Result(self, data, solution, record, trace)

    def _fit_by_sampling(self, data: D, record: Record) -> Result:
        try:
            trace = self.sample(data, None, record)
        except SamplerError as error:
            raise InputError(f"{self!r}: {error} Try another prior.") from None
        posterior = trace["posterior"].to_dataset()
        check = diagnose(list(scalar_draws(posterior).values()), trace)
        solution = self.solve_from_draws(data, posterior)
        return Result(self, data, solution, replace(record, check=check), trace)

    def _fit_extended(self, model: "pm.Model", record: Record) -> Result:
        if not record.sample:
            raise InputError("sample=False: an extended model has no exact route. Leave it out.")
        data = self.from_pymc(model)
        self.check_questions(data, record.questions)
        trace, record, _ = extension.sample_and_check(model, record)
        for name, group in data.groups().items():
            trace[name] = trace[name].to_dataset().assign(group.data_vars)
        solution = self.solve_from_draws(data, trace["posterior"].to_dataset())
        return Result(self, data, solution, replace(record, extended=True), trace)

    def unextended(self, data: D) -> S | None:
        try:
            return self.solve(data)
        except InputError:
            return None

    def refitted(self, data: D, record: Record, prior: Any) -> Result:
        if record.extended:
            return super().refitted(data, record, prior)
        family = self.with_prior(prior)
        return family.fit(*family.task(data, replace(record, sample=False)))

    def restore(self, idata: "xr.DataTree", record: Record) -> Result:
        data = self.from_groups(idata)
        solution = None if record.extended else self.solve(data)
        solution = solution or self.solve_from_draws(data, idata["posterior"].to_dataset())
        return Result(self, data, solution, record, idata)
