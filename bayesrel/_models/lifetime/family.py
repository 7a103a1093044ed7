"""A lifetime distribution, fitted to censored and truncated ages, perhaps with covariates."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.family import Plot
from bayesrel._fit.result import Result
from bayesrel._models.covariates.design import Design
from bayesrel._models.covariates.family import CovariateFamily
from bayesrel._models.lifetime import likelihood, reading, settings
from bayesrel._models.lifetime.data import COLUMNS, Lives, exposures
from bayesrel._models.lifetime.distributions import DISTRIBUTIONS
from bayesrel._models.lifetime.law import Anchor, LifeLaw, ParametricLaw
from bayesrel._models.lifetime.solution import LifeSolution
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import PROBABILITY, RATE
from bayesrel._posterior.parameter import Derived, ParameterPrior, Priors, Variables
from bayesrel._posterior.posterior import Posterior
from bayesrel._posterior.target import Function, Target, Values
from bayesrel._questions.options import Questions, checked_level, missions_and_targets
from bayesrel._tables import Table, TableSource
from bayesrel._text import counted, in_name, listed, number, quoted, suggestion
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import xarray as xr

    from bayesrel._models.lifetime.sampled import StatedLaw
    from bayesrel._sampling.coordinates import Products

#: With more rows than this left to sum over, importance sampling is quicker than a grid.
_COSTLY = 3_000


class SingleLifeFamily(CovariateFamily[Lives, LifeSolution]):
    kind = "life"
    title = "Lifetime"
    layouts = reading.LAYOUTS
    options = settings.OPTIONS
    reads_dated_logs = True
    help = """
    Fit a lifetime distribution to ages at failure, among units that may still be running.

    TABLE is a CSV, .xlsx or Parquet file, or - for standard input. It has the column time, with
    failed or censored for any suspensions; or lower and upper, between which each unit failed; or
    time, failures and suspensions; or the dates installed and removed, with --end. It may have
    count, mode and entry too. Priors are named: shape or sigma, and one of scale, life[F] and
    reliability[T]. A target is a probability of failure over the mission.

    Example: bayesrel life bearings.csv --mission 1000 --horizon 300
    """
    short_help = "Fit a Weibull or other lifetime distribution, with few failures or none."
    observed = ("time", "row")
    headline = "life[0.1]"
    ratio_of, sign = "life", -1
    example_prior = "shape=fixed(2), life[0.1]=lognormal(median=5000, error_factor=3)"
    assumptions = (
        "Each unit's life is drawn independently from one distribution. Whether a unit is "
        "suspended, and when it is inspected, says nothing more about its life. A failure ends "
        "the life: a repaired unit is a new one. Ages are in the unit of the data."
    )

    def __init__(
        self, prior: Any = None, *, covariate: Any = None, at: Any = None, **own: Any
    ) -> None:
        self.asks = settings.LifeSettings.checked(**own)
        self.distribution = DISTRIBUTIONS[self.asks.distributions[0]]
        shapes = (DISTRIBUTIONS[name].shape for name in self.asks.distributions)
        self.parameters = tuple(dict.fromkeys(filter(None, shapes)))
        super().__init__(prior, covariate, at)
        self.given_anchor = next(filter(None, map(Anchor.named, self.given)), None)
        if self.given_anchor:
            ParameterPrior(self.given_anchor.parameter, self.given[self.given_anchor.name])

    def given_priors(self, *other_names: str) -> Mapping[str, Prior]:
        is_named = self.prior.name == "named"
        anchors = [name for name in self.prior.parameters if is_named and Anchor.named(name)]
        if len(anchors) > 1:
            raise InputError(
                f"prior {quoted(self.prior)}: {listed(anchors)} each set the scale. Give one."
            )
        return super().given_priors("scale", *anchors, "life[F]", "reliability[T]")

    def settings(self) -> dict[str, Any]:
        return self.asks.as_arguments() | super().settings()

    def labels(self) -> dict[str, str]:
        modes = {"mode": self.asks.modes[0]} if self.asks.modes else {}
        return {"distribution": self.distribution.name, **modes}

    def subject(self) -> str:
        return f"{self.distribution.title} lifetime"

    def statement(self, data: Lives | None) -> tuple[str, list[str]]:
        assert data is not None
        shift = "log(scale in a row) = log(scale) + sum of effect * (covariate - its value at --at)"
        return self.assumptions, [
            self.resolved_prior(data),
            *[shift] * bool(self.covariates),
            self.distribution.formula,
            "a row's likelihood = (density, or S(lower) - S(upper)) / S(entry)",
        ]

    def plots(self, result: Result) -> Iterator[Plot]:
        yield "probability", "The fit and the data on probability paper. They should agree."
        yield "reliability", "The probability of surviving a mission, against its length."
        yield "hazard", "The failure rate of the units that survive, against their age."
        if self.covariates:
            yield "covariate", "Life against the first covariate."
        yield from super().plots(result)

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        missions = missions_and_targets(RATE, mission, None)[0]
        if (targets := missions_and_targets(PROBABILITY, None, target)[1]) and len(missions) != 1:
            raise InputError(
                "target: for a lifetime it bounds the probability of failure over a mission. Give "
                "one mission with it."
            )
        return missions, targets

    # The data.

    def read(
        self, source: TableSource, column: Mapping[str, str] | None = None, by: str | None = None
    ) -> Table:
        table = super().read(source, column, by)
        return replace(table, warnings=(*table.warnings, *reading.doubts(table)))

    def from_table(self, table: Table) -> Lives:
        if self.asks.modes and not table.has("mode"):
            table.refuse("--mode needs the column 'mode'. Name it with --column mode=HEADER.")
        return reading.lives(table, self.design_of)

    def prepared(self, data: Lives) -> tuple[Lives, list[Notice]]:
        data, notes = replace(data, counted_modes=self.asks.modes), []
        for mode in (x for x in self.asks.modes if not (data.is_group or data.has_mode(x).any())):
            known = [name for name in dict.fromkeys(data.modes) if name]
            raise InputError(
                f"mode: no row has the mode {quoted(mode)}.{suggestion(mode, known)} Choose from "
                f"{listed(known)}."
            )
        if (is_empty := data.count == 0).any():
            message = f"Left out {counted(is_empty.sum(), 'row')} whose count is 0."
            data, notes = data.take(~is_empty), [Notice("rows_dropped", message)]
        return data, notes

    def from_groups(self, idata: "xr.DataTree") -> Lives:
        group, lower = idata["constant_data"], floats(idata["observed_data"]["time"])
        upper, count, entry, running, modes = (np.asarray(group[name]) for name in COLUMNS[1:])
        weights = exposures(lower, upper, count, entry)
        design = self.design(Design.restored(self.covariates, group), weights)
        rows = lower, upper, count, entry, running > 0, modes.astype(object)
        return Lives(*rows, design, self.asks.modes, is_group=True)

    # The exact route.

    def anchor(self, data: Lives) -> Anchor:
        return self.given_anchor or Anchor.default(data.typical_age)

    def priors(self, data: Lives) -> Priors:
        own = (*self.parameters, self.anchor(data).parameter)
        effects = self.effect_priors(data.design)
        each = (*(ParameterPrior(x, self.given.get(x.name)) for x in own), *effects)
        return Priors(each, any(prior.given is None for prior in each[len(self.parameters) :]))

    def parametric_law(self, data: Lives) -> ParametricLaw:
        return ParametricLaw(self.distribution, self.anchor(data), data.design)

    def law(self, data: Lives) -> LifeLaw:
        return self.parametric_law(data)

    def log_likelihood(self, p: Values, data: Lives) -> Floats:
        return likelihood.log_likelihood(self.parametric_law(data), p, data)

    def total_log_likelihood(self, data: Lives) -> tuple[Function, int]:
        law, rows = self.parametric_law(data), likelihood.condensed(data)[0]
        return self.summed(lambda p: likelihood.log_likelihood(law, p, rows), len(rows)), len(rows)

    def guess(self, data: Lives) -> Mapping[str, float]:
        """Start the search where a constant hazard would put the scale's parameter."""
        anchor, log_rate = (
            self.anchor(data),
            math.log((data.failures + 0.5) / data.design.weights.sum()),
        )
        if anchor.kind in ("scale", "life"):
            return {anchor.parameter.variable: math.log(data.typical_age)}
        log_hazard = min(log_rate + math.log(anchor.at), 1)
        return {
            anchor.parameter.variable: -log_hazard if anchor.kind == "reliability" else log_hazard
        }

    def target(self, data: Lives) -> Target:
        target = super().target(data)
        return replace(target, is_costly=target.cost > _COSTLY)

    def solution(self, data: Lives, posterior: Posterior) -> LifeSolution:
        return LifeSolution(self, data, posterior)

    # The quantities, once for each route.

    def stated_law(self, data: Lives, p: Variables, rows: Any = None) -> "StatedLaw":
        from bayesrel._models.lifetime.sampled import StatedLaw

        return StatedLaw.at(self.distribution, self.anchor(data), data, p, rows)

    def life(self, data: Lives, fraction: float) -> Derived:
        return Derived(
            f"life[{in_name(fraction)}]",
            f"B{number(100 * fraction, 10)} life",
            LOG,
            lambda p: self.law(data).log_life(p, fraction),
            lambda p: self.stated_law(data, p).log_age(math.log1p(-fraction)),
        )

    def mean_life(self, data: Lives) -> Derived:
        exact = self.law(data).log_mean
        return Derived(
            "mean_life", "Mean life", LOG, exact, lambda p: self.stated_law(data, p).log_mean()
        )

    def derived(self, data: Lives, questions: Questions) -> Sequence[Derived]:
        scale = Derived(
            "scale",
            "Scale",
            LOG,
            lambda p: self.parametric_law(data).log_age(p, 0),
            lambda p: self.stated_law(data, p).log_scale(),
        )
        return [
            *[scale] * (self.anchor(data).kind != "scale"),
            *(self.life(data, fraction) for fraction in self.asks.fractions),
            self.mean_life(data),
            *self.ratios(data.design),
        ]

    def derived_named(self, data: Lives, name: str) -> Derived | None:
        if match := re.fullmatch(r"life\[(.+)\]", name):
            return self.life(data, checked_level(match[1], "fraction"))
        return self.acceleration_factor(data.design, name) or super().derived_named(data, name)

    def cumulative_hazard(self, data: Lives, mission: float) -> Derived:
        return Derived(
            "hazard",
            "",
            LOG,
            lambda p: self.law(data).log_hazard_over(p, self.asks.age, mission),
            lambda p: self.stated_law(data, p).log_hazard_over(self.asks.age, mission),
        )

    # The sampled route.

    def observations(self, data: Lives) -> dict[str, np.ndarray]:
        from bayesrel._models.lifetime import sampled

        return sampled.observations(data, self.anchor(data))

    def merged(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        from bayesrel._models.lifetime import sampled

        return sampled.merged(columns)

    def products(self, data: Lives) -> "Products":
        """The log likelihood is concave in k and in each effect times k."""
        if not (shape := self.distribution.shape):
            return {}
        effects = (prior.parameter.variable for prior in self.effect_priors(data.design))
        return {(effect, shape.variable): self.distribution.power for effect in effects}

    def structure(self, columns: Mapping[str, np.ndarray]) -> Hashable:
        return self.distribution.name, tuple(columns)

    def observe(self, p: Variables, columns: Variables) -> None:
        from bayesrel._models.lifetime import sampled

        sampled.observe(self.distribution, self.given_anchor or Anchor.default(1), p, columns)
