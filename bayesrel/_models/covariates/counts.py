"""Poisson and logistic regression: a failure rate or probability that depends on covariates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Groups, group_of_rows
from bayesrel._fit.family import Plot
from bayesrel._fit.result import Result
from bayesrel._models.counts.data import draw_failures, exposure_name
from bayesrel._models.counts.family import CountFamily
from bayesrel._models.covariates import stated
from bayesrel._models.covariates.count_solution import RegressionSolution
from bayesrel._models.covariates.design import Design
from bayesrel._models.covariates.family import CovariateData, CovariateFamily
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._posterior.parameter import Derived, Parameter, ParameterPrior, Priors, Variables
from bayesrel._posterior.posterior import Posterior
from bayesrel._posterior.target import Values
from bayesrel._questions.options import Questions, missions_and_targets
from bayesrel._tables import Table
from bayesrel._text import amount, counted, quoted
from bayesrel.priors import Prior, beta, noninformative
from bayesrel.priors._prior import NAMED

if TYPE_CHECKING:
    import xarray as xr

#: The default prior's mean rate is this many times the pooled one, which leaves it near Jeffreys'.
_HEADROOM = 100


@dataclass(frozen=True, eq=False)
class CountRows(CovariateData):
    scale: Scale
    failures: Floats
    sizes: Floats
    design: Design

    def __len__(self) -> int:
        return len(self.failures)

    def describe(self) -> str:
        size = amount(self.sizes.sum())
        size = f"exposure {size}" if self.scale is RATE else f"{size} demands"
        return (
            f"{counted(self.failures.sum(), 'failure')} in {size}, in {counted(len(self), 'row')}"
        )

    def totals(self) -> dict[str, float]:
        sums = {"failures": int(self.failures.sum()), exposure_name(self.scale): self.sizes.sum()}
        return {
            **{name: float(x) if name == "exposure" else int(x) for name, x in sums.items()},
            "rows": len(self),
        }

    def columns(self) -> dict[str, list[Any]]:
        own = {"failures": self.failures.astype(np.int64), exposure_name(self.scale): self.sizes}
        return {name: x.tolist() for name, x in (own | dict(self.design.columns)).items()}

    def joined(self, later: Self) -> Self:
        counts = np.append(self.failures, later.failures), np.append(self.sizes, later.sizes)
        return type(self)(self.scale, *counts, self.design.joined(later.design))

    def groups(self) -> Groups:
        import xarray as xr

        constants = {exposure_name(self.scale): self.sizes, **self.design.stored()}
        return {
            "observed_data": group_of_rows("failures", "row", self.failures.astype(np.int64)),
            "constant_data": xr.merge(group_of_rows(k, "row", x) for k, x in constants.items()),
        }

    @property
    def sides(self) -> np.ndarray:
        all_failed = self.scale.survived(self.failures, self.sizes) == 0
        return np.asarray(all_failed * 1 - (self.failures == 0))

    @cached_property
    def log_constants(self) -> Floats:
        """The terms of each row's log-likelihood that no parameter enters."""
        x, n = self.failures, self.sizes
        if self.scale is RATE:
            return floats(x * np.log(n) - special.gammaln(x + 1))
        return floats(-np.log1p(n) - special.betaln(x + 1, n - x + 1))


class CountRegression(CovariateFamily[CountRows, RegressionSolution]):
    scale: ClassVar[Scale]
    #: The family without covariates, whose table and PyMC likelihood this one shares.
    pooled: ClassVar[type[CountFamily]]
    checked_counts: ClassVar[Callable[[Table], tuple[Floats, Floats]]]
    observed = ("failures", "row")

    def __init__(self, prior: Any = None, covariate: Any = None, at: Any = None) -> None:
        self.headline = name = self.scale.name
        self.example_prior = f"{name}=lognormal(median=1e-4, error_factor=10), effect=flat"
        label, improper = f"Failure {name}", self.scale is RATE
        self.parameters = (
            Parameter(name, self.scale, noninformative(0.5), label, may_be_improper=improper),
        )
        super().__init__(prior, covariate, at)

    def given_priors(self, *other_names: str) -> Mapping[str, Prior]:
        """As without covariates, a prior that has no name is for the rate or probability."""
        is_named = self.prior.name in (NAMED, "jeffreys")
        return super().given_priors() if is_named else {self.headline: self.prior}

    @property
    def _is_central(self) -> bool:
        """The default prior is stated at the centre, so that the fit does not depend on `at`."""
        return self.headline not in self.given

    def priors(self, data: CountRows) -> Priors:
        (own,), effects = self.parameters, self.effect_priors(data.design)
        if not self._is_central:
            return Priors(
                (ParameterPrior(own, self.given[own.name]), *effects), _is_scaled(effects)
            )
        pooled = (data.failures.sum() + 0.5) / data.sizes.sum()
        default = noninformative(_HEADROOM * pooled) if self.scale is RATE else beta(0.5, 0.5)
        central = replace(own, name=f"central_{own.name}", default=default, is_reported=False)
        return Priors((ParameterPrior(central), *effects), is_scaled=True)

    def from_table(self, table: Table) -> CountRows:
        if not table.has("failures"):
            table.refuse(
                "covariates need failures and exposure in each row. For times to failure, use "
                "bayesrel life with --distribution exponential."
            )
        failures, sizes = type(self).checked_counts(table)
        if not sizes.any():
            table.refuse(f"nothing was run. Give a row some {exposure_name(self.scale)}.")
        return CountRows(self.scale, failures, sizes, self.design_of(table, sizes))

    def prepared(self, data: CountRows) -> tuple[CountRows, list[Notice]]:
        if (kept := data.sizes > 0).all():
            return data, []
        message = f"Left out {counted(int((~kept).sum()), 'row')} in which nothing was run."
        rest = CountRows(self.scale, data.failures[kept], data.sizes[kept], data.design.take(kept))
        return rest, [Notice("rows_dropped", message)]

    def from_groups(self, idata: "xr.DataTree") -> CountRows:
        sizes = floats((constants := idata["constant_data"])[exposure_name(self.scale)])
        design = self.design(Design.restored(self.covariates, constants), sizes)
        return CountRows(self.scale, floats(idata["observed_data"]["failures"]), sizes, design)

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return missions_and_targets(self.scale, mission, target)

    def plots(self, result: Result) -> Iterator[Plot]:
        yield "covariate", f"The failure {self.headline} against the first covariate."
        yield "reliability", "The probability of no failure, against the mission."

    # The exact route.

    def unconstrained(self, p: Values, design: Design, x: Floats) -> Floats:
        """Give the log rate or the log odds, at one row of the design matrix or at many."""
        name = ("central_" * self._is_central) + self.headline
        origin = 0 if self._is_central else design.predictor(p, design.scaled(design.at))
        return floats(p[self.scale.prefix + name] - origin + design.predictor(p, x))

    def log_likelihood(self, p: Values, data: CountRows) -> Floats:
        u = self.unconstrained(p, data.design, data.design.matrix)
        if data.failures.max() > 1e5:
            # The plain form below would lose its digits to cancellation.
            return self.scale.log_likelihood(data.failures, data.sizes, u)
        return data.log_constants + data.failures * u - data.sizes * self.scale.hazard(u)

    def guess(self, data: CountRows) -> Mapping[str, float]:
        pooled = (data.failures.sum() + 0.5) / (data.sizes.sum() + (self.scale is not RATE))
        return {
            self.priors(data).each[0].parameter.variable: float(self.scale.to_unconstrained(pooled))
        }

    def replicates(self, p: Values, data: CountRows, rng: np.random.Generator) -> np.ndarray:
        u = self.unconstrained(p, data.design, data.design.matrix)
        return draw_failures(self.scale, u, data.sizes, rng)

    def solve(self, data: CountRows) -> RegressionSolution:
        own, *effects = self.priors(data)
        if not own.is_proper:
            a, is_flat = own.resolved.parameters[0], not all(x.is_proper for x in effects)
            if not a + data.failures.sum() or (a and is_flat):
                raise InputError(
                    f"prior {quoted(self.prior)}: it is improper, and here the posterior may be "
                    "too. Give the rate a proper prior or, if there are failures, gamma(0, 0)."
                )
        return super().solve(data)

    def solution(self, data: CountRows, posterior: Posterior) -> RegressionSolution:
        return RegressionSolution(self, data, posterior)

    # The quantities, once for each route.

    def _at_conditions(self, data: CountRows) -> Derived:
        design, variable = data.design, self.priors(data).each[0].parameter.variable
        return Derived(
            self.headline,
            self.parameters[0].label,
            self.scale,
            lambda p: self.unconstrained(p, design, design.scaled(design.at)),
            lambda p: (
                p[variable] + stated.predictor(p, stated.terms(design, design.at, self._is_central))
            ),
        )

    def derived(self, data: CountRows, questions: Questions) -> Sequence[Derived]:
        return [*[self._at_conditions(data)] * self._is_central, *self.ratios(data.design)]

    def derived_named(self, data: CountRows, name: str) -> Derived | None:
        factor = self.acceleration_factor(data.design, name) if self.scale is RATE else None
        return factor or super().derived_named(data, name)

    def cumulative_hazard(self, data: CountRows, mission: float) -> Derived:
        own, log_mission = self._at_conditions(data), math.log(mission) if mission else -math.inf

        def exact(p: Values) -> Floats:
            return log_mission + _log_hazard(self.scale, own.exact(p))

        def restated(p: Variables) -> Any:
            import pytensor.tensor as pt

            u = own.stated(p)
            return log_mission + (u if self.scale is RATE else pt.log(pt.softplus(u)))

        return Derived("hazard", "", LOG, exact, restated)

    # The sampled route.

    def observations(self, data: CountRows) -> dict[str, np.ndarray]:
        terms = stated.terms(data.design, data.design.columns, self._is_central)
        own = {"observed_failures": data.failures.astype(np.int64)}
        return {**own, exposure_name(self.scale): data.sizes, **terms}

    def merged(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Rows in the same conditions are pooled."""
        terms = {name: x for name, x in columns.items() if name.startswith("term_")}
        rows, index = np.unique(np.column_stack(list(terms.values())), axis=0, return_inverse=True)
        pooled = {name: np.bincount(index, x) for name, x in columns.items() if name not in terms}
        pooled["observed_failures"] = pooled["observed_failures"].astype(np.int64)
        return pooled | dict(zip(terms, rows.T, strict=True))

    def observe(self, p: Variables, columns: Variables) -> None:
        self.pooled().declare_likelihood(
            next(iter(p.values())) + stated.predictor(p, columns), columns
        )


def _log_hazard(scale: Scale, u: Floats) -> Floats:
    return np.where(u < -40, u, LOG.to_unconstrained(scale.hazard(u)))


def _is_scaled(effects: Sequence[ParameterPrior]) -> bool:
    return any(prior.given is None for prior in effects)


def without_covariates(family: CountFamily | CountRegression) -> CountFamily:
    if isinstance(family, CountRegression):
        raise InputError("simulate: it draws one value for all rows. Leave out the covariates.")
    return family
