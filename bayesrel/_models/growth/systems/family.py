"""The family that `Growth` becomes when its table holds several systems."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Groups
from bayesrel._fit.family import Plot
from bayesrel._fit.parametric import ParametricFamily
from bayesrel._fit.result import Result
from bayesrel._models.counts.data import draw_counts
from bayesrel._models.growth.curves import Curve, State
from bayesrel._models.growth.log import LAYOUTS
from bayesrel._models.growth.prior import EXPECTED, CurvePrior
from bayesrel._models.growth.systems.likelihood import Homogeneity, SystemsLikelihood, gamma_shape
from bayesrel._models.growth.systems.logs import SystemLogs
from bayesrel._models.growth.systems.solution import DIFFER, LEVEL_SD, SystemsSolution
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.importance import Importance
from bayesrel._posterior.parameter import Derived, Parameter, ParameterPrior, Priors, Variables
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.target import Function, Values
from bayesrel._questions.options import Questions
from bayesrel._tables import Table
from bayesrel._text import quoted
from bayesrel.priors import lognormal

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayesrel._fit.model import Model
    from bayesrel._models.growth.family import GrowthFamily

#: A fleet is as likely to wear out as to improve. Levels that vary widely say little of their
#: mean, so its prior has to fall off.
_DEFAULTS = {EXPECTED: lognormal(median=10, error_factor=1000)}
_POWER_LAW = {**_DEFAULTS, "shape": lognormal(median=1, error_factor=5)}
#: The columns that have a value for each event, and not for each system.
_EVENTS = ("event_system", "event_time", "event_age", "event_count")


class SystemsFamily(ParametricFamily[SystemLogs, SystemsSolution]):
    """One NHPP curve for several systems. `origin` is the family that the user's model holds."""

    kind = "growth"
    title = "Repairable systems"
    layouts = LAYOUTS
    takes_rates = True
    headline = "intensity"
    observed = ("failures", "system")

    def __init__(self, origin: "GrowthFamily", curve: Curve) -> None:
        self.origin, self.curve = origin, curve
        self.parameters = [
            *(Parameter(x, LOG, _DEFAULTS[EXPECTED]) for x in curve.parameters),
            LEVEL_SD,
        ]
        super().__init__(origin.prior)
        if origin.levels == "shared" and LEVEL_SD.name in self.given:
            raise InputError(f"levels: shared ones have no {LEVEL_SD.name}. Leave out its prior.")
        self.curve_prior = Memo(self._curve_prior)
        self._spread = ParameterPrior(LEVEL_SD, self.given.get(LEVEL_SD.name))
        self.prior_is_default, self.restatement = origin.prior_is_default, origin.restatement

    @cached_property
    def model(self) -> "Model":
        return self.origin.model

    def with_prior(self, prior: Any, **settings: Any) -> Any:
        return self.origin.with_prior(prior, **settings).for_systems()

    def settings(self) -> dict[str, Any]:
        return self.origin.settings() | self.labels()

    def labels(self) -> dict[str, str]:
        return {"curve": self.curve.name}

    def from_table(self, table: Table) -> SystemLogs:
        return SystemLogs.read(table)

    def from_groups(self, idata: "xr.DataTree") -> SystemLogs:
        return SystemLogs.stored(idata)

    def prepared(self, data: SystemLogs) -> tuple[SystemLogs, list[Notice]]:
        data, notes = data.ended(self.origin.settings().get("end"))
        vary = self.origin.levels == "varying" or LEVEL_SD.name in self.given
        if self.origin.levels == "auto" and not vary and len(data) > 1:
            vary = Homogeneity.of(self.curve, data).p_value < DIFFER
        return replace(data, levels_vary=vary), notes

    def _curve_prior(self, end: float) -> CurvePrior:
        defaults = _POWER_LAW if self.curve.name == "crow-amsaa" else _DEFAULTS
        return CurvePrior(self.curve, self.given, end, defaults)

    def priors(self, data: SystemLogs) -> Priors:
        """G's parameters come first, which makes them the outer variables of a quadrature."""
        level, *forms = self.curve_prior(data.end).used
        return Priors((*forms, level, *[self._spread] * data.levels_vary))

    def resolved_prior(self, data: SystemLogs) -> str:
        spread = f", {self._spread}" if data.levels_vary else ""
        return self.curve_prior(data.end).text + spread

    def statement(self, data: SystemLogs | None) -> tuple[str, list[str]]:
        assert data is not None
        words = (
            "The systems are independent, and the failures of each are a non-homogeneous Poisson "
            "process (NHPP) in its own age: a repair leaves it as it was just before. All follow "
            "one curve, and are taken to stay in service through a mission."
        )
        level = "gamma with mean 1 and standard deviation level_sd" if data.levels_vary else "1"
        return words, [
            f"failures of system i by age t ~ Poisson(level[i] * {self.curve.formula})",
            f"level[i] {'~' if data.levels_vary else '='} {level}",
            self.resolved_prior(data),
        ]

    def plots(self, result: Result) -> Iterator[Plot]:
        yield "mean_cumulative_function", "The failures of one system by each age, on average."
        yield "system_levels", "How each system compares with the curve, the worst first."

    # The exact route.

    def state(self, data: SystemLogs, p: Values) -> tuple[State, Floats | None]:
        """Give the curve's state, and the log of the levels' standard deviation if they vary."""
        prior = self.curve_prior(data.end)
        logs = [p[x.parameter.variable] for x in prior.used]
        level, first, second = (*logs, np.zeros(()), np.zeros(()))[:3]
        factor, first, second = np.broadcast_arrays(*prior.state(level, first, second))
        return (factor, first, second), p[LEVEL_SD.variable] if data.levels_vary else None

    def log_likelihood(self, p: Values, data: SystemLogs) -> Floats:
        return SystemsLikelihood(self.curve, data).by_system(*self.state(data, p))

    def total_log_likelihood(self, data: SystemLogs) -> tuple[Function, int]:
        likelihood, prior = SystemsLikelihood(self.curve, data), self.curve_prior(data.end)
        # A system whose level varies takes gamma functions here, and a draw in each forecast.
        cost = len(likelihood.ties) * (30 if data.levels_vary else 1)
        cost += int(data.total) * (self.curve.name in ("pareto", "musa-okumoto"))
        is_costly = data.levels_vary or prior.is_product or prior.second.is_free
        return lambda p: likelihood(*self.state(data, p)), cost if is_costly else 1

    def guess(self, data: SystemLogs) -> Mapping[str, float]:
        prior, likelihood = self.curve_prior(data.end), SystemsLikelihood(self.curve, data)
        first, second = map(floats, (likelihood.shared_maximum().state or (0, 0, 0))[1:])
        seen = np.logaddexp.reduce(self.curve.log_increase(0, likelihood.ages, first, second))
        logs = prior.variables_of(math.log(data.total) - seen, first, second)
        return {
            x.parameter.variable: float(np.clip(u, *x.distribution.bounds))
            for x, u in zip(prior.used, logs, strict=False)
        }

    def replicates(self, p: Values, data: SystemLogs, rng: np.random.Generator) -> np.ndarray:
        (state, log_sd), likelihood = self.state(data, p), SystemsLikelihood(self.curve, data)
        means = np.exp(likelihood.log_means(state, likelihood.ages))
        if log_sd is not None:
            means *= rng.gamma(gamma_shape(log_sd), 1 / gamma_shape(log_sd), means.shape)
        return draw_counts(RATE, means, np.ones(1), rng)

    def pointwise_cells(self, data: SystemLogs, draws: int) -> int:
        return (len(data) + len(data.times)) * draws

    def solution(self, data: SystemLogs, posterior: Posterior) -> SystemsSolution:
        return SystemsSolution(self, data, posterior)

    def solve(self, data: SystemLogs) -> SystemsSolution:
        """The levels that a forecast draws need scattered points, however few the parameters."""
        if not data.levels_vary:
            return super().solve(data)
        if not (target := self.target(data)).free:
            raise InputError(
                "prior: levels that vary need a parameter that is not fixed. Free one."
            )
        if not len((posterior := Importance(target)).sample.points):
            raise InputError(
                f"prior {quoted(self.prior)}: {posterior.sample.obstacle} Try another."
            )
        return self.solution(data, posterior)

    # Quantities, as each route states them.

    def derived(self, data: SystemLogs, questions: Questions) -> Sequence[Derived]:
        """Give the curve's parameters that are not themselves the subjects of priors."""
        prior = self.curve_prior(data.end)

        def exact(index: int, p: Values) -> Floats:
            return self.curve.log_parameters(*self.state(data, p)[0], prior.log_end)[index]

        def stated(name: str, p: Variables) -> Any:
            from bayesrel._models.growth.statement import Process

            return Process.of(prior, p).log_parameters(self.curve.name, prior.log_end)[name]

        return [
            Derived(name, f"Curve's {name}", LOG, partial(exact, k), partial(stated, name))
            for k, name in enumerate(self.curve.parameters)
            if all(x.parameter.name != name for x in prior.used)
        ]

    def derived_named(self, data: SystemLogs, name: str) -> Derived | None:
        return (
            self._average(data, None) if name == "intensity" else super().derived_named(data, name)
        )

    def cumulative_hazard(self, data: SystemLogs, mission: float) -> Derived:
        return self._average(data, mission)

    def _average(self, data: SystemLogs, mission: float | None) -> Derived:
        """Give the systems' mean intensity now, or their mean failures expected in a mission."""
        likelihood, by_age = SystemsLikelihood(self.curve, data), self.by_age(data, mission)

        known: list[tuple[Values, Floats]] = []

        def exact(p: Values) -> Floats:
            # The quantiles and the moments ask about the same points, and the work is great.
            if known and known[0][0] is p:
                return known[0][1]
            logs = likelihood.log_average(by_age, *self.state(data, p))
            if isinstance(p, Points):
                known[:] = [(p, logs)]
            return logs

        def stated(p: Variables) -> Any:
            from bayesrel._models.growth.systems.statement import log_average

            return log_average(self.curve_prior(data.end), data, mission, p)

        name = "intensity" if mission is None else "cumulative_hazard"
        return Derived(name, "Present intensity per system", LOG, exact, stated)

    def by_age(self, data: SystemLogs, mission: float | None) -> Callable[..., Floats]:
        """Give the log intensity, or log failures in a mission, by age and at a factor of 1."""
        if mission is None:
            return lambda ages, *forms: self.curve.log_slope(ages, *forms) - math.log(data.end)
        return lambda ages, *forms: self.curve.log_increase(ages, mission / data.end, *forms)

    def derived_groups(
        self, data: SystemLogs, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        groups = super().derived_groups(data, posterior, rng, pointwise)
        drawn = LOG.value(self._average(data, None).exact(self.draws_of(data, posterior)))
        groups["posterior"] = groups["posterior"].assign(intensity=(("chain", "draw"), drawn))
        return groups

    # The sampled route.

    def observations(self, data: SystemLogs) -> dict[str, np.ndarray]:
        from bayesrel._models.growth.statement import failure_times

        return {
            "observed_failures": floats(np.bincount(data.owners, data.counts, len(data))),
            "system_end": data.ends,
            "event_system": floats(data.owners),
            "event_time": data.times,
            "event_age": failure_times(self.curve.name, data.times),
            "event_count": data.counts,
        }

    def merged(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        from bayesrel._models.growth.statement import merged_times

        ages, counts = merged_times(self.curve.name, columns["event_age"], columns["event_count"])
        kept = {name: x for name, x in columns.items() if name not in _EVENTS}
        return kept | {"event_age": ages, "event_count": counts}

    def structure(self, columns: Mapping[str, np.ndarray]) -> Hashable:
        return self.curve.name

    def labels_of_rows(self, data: SystemLogs) -> Sequence[Any]:
        return data.names

    def observe(self, p: Variables, columns: Variables) -> None:
        from bayesrel._models.growth.systems.statement import observe_totals

        observe_totals(self.curve_prior(1), p, columns)

    def _model(
        self, priors: Priors, columns: Mapping[str, np.ndarray], *rest: Any, **named: Any
    ) -> "pm.Model":
        """The events have a dimension of their own, so they are added apart."""
        from bayesrel._models.growth.systems.statement import observe_ages

        events = {name: x for name, x in columns.items() if name in _EVENTS}
        by_system = {name: x for name, x in columns.items() if name not in events}
        model = super()._model(priors, by_system, *rest, **named)
        observe_ages(self.curve_prior(1), model, events)
        return model

    def from_observations(self, columns: Mapping[str, Floats], model: "pm.Model") -> SystemLogs:
        return SystemLogs(
            tuple(model.coords["system"]),
            columns["system_end"],
            columns["event_system"].astype(int),
            columns["event_time"],
            columns["event_count"],
            levels_vary=LEVEL_SD.variable in model.named_vars,
        )
