"""The family behind `Growth`. It reads the log, and hands the work to the models that were named.

Those are curves (`routes.py`) or drift (`drift/`), whose forecasts `weighted.py` combines. A table
of several systems goes to `systems/`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError, Notice
from bayesrel._fit.alternatives import joint_check, own_prior, shared_prior_text
from bayesrel._fit.data import Groups
from bayesrel._fit.family import Plot
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Measure
from bayesrel._fit.tables import TableFamily
from bayesrel._models.growth import settings, simulation
from bayesrel._models.growth.curves import CURVES
from bayesrel._models.growth.drift import definition as drift
from bayesrel._models.growth.drift import simulation as drift_simulation
from bayesrel._models.growth.drift.routes import DriftRoutes
from bayesrel._models.growth.drift.solution import DriftSolution
from bayesrel._models.growth.forecast import Forecast
from bayesrel._models.growth.log import LAYOUTS, FailureLog
from bayesrel._models.growth.routes import CurveRoutes
from bayesrel._models.growth.settings import MODELS, parameters_of
from bayesrel._models.growth.solution import CurveSolution
from bayesrel._models.growth.systems.family import SystemsFamily
from bayesrel._models.growth.systems.logs import has_several
from bayesrel._models.growth.systems.solution import LEVEL_SD
from bayesrel._models.growth.weighted import WeightedSolution
from bayesrel._numerics.logs import floats
from bayesrel._numerics.scales import RATE
from bayesrel._parallel.progress import progress
from bayesrel._questions import options
from bayesrel._questions.options import Questions, missions_and_targets
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.check import Check
from bayesrel._sampling.routes import RouteComparison
from bayesrel._tables import Table
from bayesrel._text import listed, number, quoted
from bayesrel.priors import Prior
from bayesrel.priors._named import by_parameter, one_density

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr


class GrowthFamily(TableFamily[FailureLog, Forecast]):
    kind = "growth"
    title = "Reliability growth"
    layouts = LAYOUTS
    takes_rates = True
    command_defaults: ClassVar[Mapping[str, Any]] = {"curve": MODELS}
    help = """
    Fit reliability growth, or the repairs of several systems, as an NHPP, and forecast.

    TABLE is a CSV, .xlsx or Parquet file, or - for standard input, with the column interval, or
    time (cumulative), or failures with exposure (lengths of periods) or time (their ends). With
    --start and --end it has a date for each failure, and time is in days. Priors are named after
    the curves' parameters, must be proper, and have weak defaults of their own. Targets are about
    the failure intensity.

    With the columns system, time (each system's own age), failed and optionally count, it fits
    one curve to several repairable systems, which may improve or wear out.

    Example: bayesrel growth log.csv --end 5000 --mission 100 --target 1e-3
    """
    short_help = "Fit reliability growth or repairable systems (NHPP)."
    options = settings.OPTIONS
    reads_dated_logs = True

    def __init__(
        self,
        prior: Prior | str | Mapping[str, Any] | None = None,
        *,
        curve: str | Sequence[str] | None = None,
        end: float | None = None,
        levels: str = "auto",
    ) -> None:
        if isinstance(prior, str) and prior in MODELS:
            raise InputError(f"prior: {quoted(prior)} is a curve. Give it as curve={prior!r}.")
        super().__init__(prior)
        self._names = settings.checked_names("pareto" if curve is None else curve)
        self._curve_is_default = curve is None or tuple(self._names) == MODELS
        self.levels = settings.checked_levels(levels)
        self._end = None if end is None else options.checked_number("end", end)
        names = list(dict.fromkeys(name for own in self._names for name in parameters_of(own)))
        self.given = by_parameter(self.prior, [*names, LEVEL_SD.name], f"{names[0]}=gamma(2, 0.01)")
        for name, own in self.given.items():
            one_density(name, own, RATE)
        self._each = [
            CurveRoutes(CURVES[x], self.prior, self.given)
            if x in CURVES
            else DriftRoutes(self.given)
            for x in self._names
        ]

    @property
    def _routes(self) -> CurveRoutes | DriftRoutes:
        if len(self._each) > 1:
            raise InputError("curve: this needs one curve, and the model has several. Give one.")
        return self._each[0]

    def settings(self) -> dict[str, Any]:
        names = list(self._names)
        end: dict[str, Any] = {} if self._end is None else {"end": self._end}
        end |= {} if self.levels == "auto" else {"levels": self.levels}
        return {"curve": names if len(names) > 1 else names[0], **end}

    def labels(self) -> dict[str, str]:
        return {"curve": self._names[0] if len(self._names) == 1 else "weighted"}

    def with_prior(self, prior: Any, **settings: Any) -> Self:
        family = super().with_prior(prior, **settings)
        family._curve_is_default = self._curve_is_default and "curve" not in settings  # noqa: SLF001
        return family

    def like(self, prior: Any, **settings: Any) -> Self:
        """Do as `with_prior` does, but let a prior that was the default still count as that."""
        family = self.with_prior(prior, **settings)
        family.prior_is_default |= self.prior_is_default
        return family

    # Several systems have a family of their own.

    def suited_to(self, table: Table) -> TableFamily[Any, Any]:
        if has_several(table):
            return self.for_systems()
        if self.levels == "varying" or LEVEL_SD.name in self.given:
            raise InputError(
                "levels: they can only vary between several systems. Name each row's system in a "
                f"column 'system', or leave out levels and any prior on {LEVEL_SD.name}."
            )
        return self

    def for_systems(self) -> SystemsFamily:
        """The default is the power law, which alone of the curves lets systems wear out."""
        name = "crow-amsaa" if self._curve_is_default else self.labels()["curve"]
        if name not in CURVES:
            raise InputError(
                f"curve: several systems take one of {listed(CURVES)}. Fit one at a time and "
                "compare their log_evidence, or leave it out for crow-amsaa."
            )
        return SystemsFamily(self, CURVES[name])

    def _fit_extended(self, model: "pm.Model", record: Record) -> Result:
        if "system_end" in model.named_vars:
            return self.for_systems().fit_source(model, None, record)
        return super()._fit_extended(model, record)

    def restore(self, idata: "xr.DataTree", record: Record) -> Result:
        """A fit that was saved without a backtest opens as it was saved."""
        if "system_end" in idata["constant_data"]:
            return self.for_systems().restore(idata, record)
        result = super().restore(idata, record)
        if isinstance(result.solution, Forecast) and "backtest" not in record.findings:
            result.solution.cuts = []
        return result

    # Several models, and their combined forecast.

    def alternatives(self) -> list[Self]:
        if len(self._names) == 1:
            return [self]
        priors = {x: own_prior(self.prior, self.given, parameters_of(x)) for x in self._names}
        return [self.like(prior, curve=name) for name, prior in priors.items()]

    def lists(self, alternative: Self) -> bool:
        """The default results are the five curves, whose places programs rely on."""
        return not (alternative.labels()["curve"] == drift.NAME and tuple(self._names) == MODELS)

    def weighted(self, fits: Sequence[Result]) -> Result:
        record, curves = fits[0].record, [fit.family.labels()["curve"] for fit in fits]
        family = self.with_prior(record.findings["shared_prior"], curve=curves)
        members = [
            x for fit in fits if isinstance(x := fit.solution, CurveSolution | DriftSolution)
        ]
        # Drift's own fit may not be listed, so the forecast answers for the checks.
        check = joint_check(fits) if drift.NAME in curves else Check("skipped")
        record = replace(record, sample=False, check=check)
        return Result(family, fits[0].data, WeightedSolution(members), record)

    def fit(self, data: FailureLog, solution: Forecast | None, record: Record) -> Result:
        if not (isinstance(solution, WeightedSolution) and record.sample):
            return super().fit(data, solution, record)
        pairs = zip(self.alternatives(), solution.members, strict=True)
        check = joint_check(family.fit(data, own, record) for family, own in pairs)
        return Result(self, data, solution, replace(record, check=check))

    # What a result says of the model.

    def resolved_prior(self, data: FailureLog) -> str:
        if len(self._names) > 1:
            return shared_prior_text(self.given, "curve")
        return self._routes.resolved_prior(data)

    def plots(self, result: Result) -> Iterator[Plot]:
        yield "cumulative_failures", "The failures so far, and those to come if testing goes on."
        yield "intensity", "The failure intensity, past and future."
        is_part = "forecast" in result.record.findings and not result.solution.standings()
        if result.solution.source == "exact" and not is_part:
            yield "forecast", "The forecast as a fan, and earlier forecasts beside their outcomes."
            if self._names != [drift.NAME]:
                yield "u_plot", "How each failure was predicted. Lines should stay in the band."
            yield "reliability", "The probability of no failure from now on, against the mission."

    def statement(self, data: FailureLog | None) -> tuple[str, list[str]]:
        assert data is not None
        words = (
            "Failures come independently, at an intensity that changes as the fault behind each is "
            "removed. A curve gives the number expected by time t. Testing and repair are taken "
            "to go on as before, and to resemble the use that the forecast is for."
        )
        return words + drift.WORDS * (drift.NAME in self._names), [
            *(routes.formula for routes in self._each),
            "; ".join(self.labels().values()) + f": {self.resolved_prior(data)}",
            f"end = {number(data.end)}",
        ]

    def prior_warnings(self, data: FailureLog | None) -> list[Notice]:
        priors = (one_density(name, prior, RATE) for name, prior in self.given.items())
        found = [warning for prior in priors for warning in prior.warnings()]
        has_both = {"pareto", "crow-amsaa"} <= set(self._names)
        for name in sorted(self.given.keys() & {"shape", "scale"}) if has_both else ():
            message = (
                f"The prior on {name} applies to both pareto and crow-amsaa, in which it means "
                "different things. If it is for one, fit that curve alone."
            )
            found.append(Notice("prior_shared", message))
        return found

    def prior_measures(
        self, data: FailureLog, solution: Forecast, questions: Questions
    ) -> list[Measure]:
        figures: list[float | None] = [None, None]
        if isinstance(solution, CurveSolution) and solution.exact:
            figures = solution.projection.sensitivities()
        return [
            Measure("prior_sensitivity", "Sensitivity to the prior", figures[0]),
            Measure("likelihood_sensitivity", "Sensitivity to the data", figures[1]),
        ]

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return missions_and_targets(RATE, mission, target)

    # The data.

    def from_table(self, table: Table) -> FailureLog:
        return FailureLog.read(table)

    def prepared(self, data: FailureLog) -> tuple[FailureLog, list[Notice]]:
        return data.ended(self._end)

    def task(self, data: FailureLog, record: Record) -> tuple[FailureLog, Forecast | None, Record]:
        if record.group is not None and self._end is not None:
            message = f"Every group is taken to have been observed until {number(self._end)}."
            shared = Notice("end_shared", f"{message} If one stopped earlier, fit it alone.")
            record = replace(record, warnings=tuple(dict.fromkeys((*record.warnings, shared))))
        return super().task(data, replace(record, findings=record.findings | {"backtest": True}))

    def from_groups(self, idata: "xr.DataTree") -> FailureLog:
        return FailureLog.stored(idata)

    def from_pymc(self, model: "pm.Model") -> FailureLog:
        from bayesrel._sampling.statements import prior_inputs

        held = {variable.name: variable.get_value() for variable in model.data_vars}
        if not ({"end", "logged_time"} <= held.keys() and self.labels()["curve"] in model.coords):
            self.refuse_foreign_model()
        times, counts = floats(held["logged_time"]), held.get("observed_failures")
        counts = None if counts is None else floats(counts)[: len(times)]
        data = FailureLog(times, counts, float(held["end"]))
        inputs = prior_inputs(self._routes.priors(data))
        if any(held.get(key) != x for key, x in inputs.items()):
            self.refuse_foreign_model()
        return data

    # The two routes.

    def solve(self, data: FailureLog) -> Forecast:
        solutions = [routes.solve(data) for routes in self._each]
        return solutions[0] if len(solutions) == 1 else WeightedSolution(solutions)

    def solve_from_draws(self, data: FailureLog, posterior: "xr.Dataset") -> Forecast:
        return self._routes.solve_from_draws(data, posterior)

    def pymc_model(self, data: FailureLog) -> "pm.Model":
        return self._routes.pymc_model(self.prepared(data)[0])

    def blueprint(self, data: FailureLog, solution: Forecast | None) -> Blueprint:
        with progress("Loading PyMC"):
            return self._routes.blueprint(solution)

    def sample(self, data: FailureLog, solution: Forecast | None, record: Record) -> "xr.DataTree":
        trace = super().sample(data, solution, record)
        if self.restatement is None and isinstance(routes := self._routes, CurveRoutes):
            trace["posterior"] = routes.named_draws(solution, trace["posterior"].to_dataset())
        return trace

    def compare_routes(
        self, data: FailureLog, solution: Forecast, comparison: RouteComparison
    ) -> None:
        self._routes.compare(solution, comparison)

    def derived_groups(
        self, data: FailureLog, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        if isinstance(routes := self._routes, CurveRoutes):
            return routes.derived_groups(data, posterior, rng, pointwise)
        return {}

    def simulate(
        self,
        end: float | None = None,
        *,
        exposure: ArrayLike | None = None,
        seed: int | None = None,
        **parameters: float,
    ) -> "pd.DataFrame":
        end = self._end if end is None and exposure is None else end
        lengths, seed = simulation.period_lengths(end, exposure), options.checked_seed(seed)
        if isinstance(routes := self._routes, DriftRoutes):
            return drift_simulation.table(
                routes.spreads, parameters, lengths, exposure is None, seed
            )
        fixed = {k: f"fixed({options.checked_number(k, v)!r})" for k, v in parameters.items()}
        given = GrowthFamily({**self.given, **fixed} or None, curve=routes.curve.name).given
        return simulation.table(routes.curve, given, lengths, exposure is None, seed)
