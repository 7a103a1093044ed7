"""The frame of a model with one rate or probability."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Groups
from bayesrel._fit.family import Plot
from bayesrel._fit.predictive_check import PredictiveCheck
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Measure, Solution, TippingPoint
from bayesrel._fit.tables import TableFamily
from bayesrel._models.counts import sampled
from bayesrel._models.counts.appraisal import PriorAssessment, conjugate_parameters, is_conjugate
from bayesrel._models.counts.conservative import ConservativeSolution, no_posterior
from bayesrel._models.counts.data import Counts, draw_failures, exposure_name, unconstrained_draws
from bayesrel._models.counts.solution import CountSolution
from bayesrel._models.counts.tipping import tipping_points
from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.logs import floats
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._numerics.worst_case import PriorSet
from bayesrel._parallel.progress import progress
from bayesrel._posterior.draws import DrawnDistribution
from bayesrel._posterior.simulation import draw_from_prior
from bayesrel._questions import options
from bayesrel._questions.option import Option
from bayesrel._questions.options import missions_and_targets
from bayesrel._questions.requirement import Claim
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.routes import RouteComparison
from bayesrel._tables import read_table
from bayesrel._text import counted, number, quoted
from bayesrel.priors import Prior
from bayesrel.priors._prior import nested_priors
from bayesrel.priors._resolve import MixedPrior, ResolvedPrior, SimplePrior, resolve

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

    from bayesrel._sampling.mixture_variable import MixtureVariable
    from bayesrel._sampling.prior_variable import SimpleVariable


#: How many evenly spread quantiles of the posterior the predictive check simulates from.
_REPLICATE_RATES = 100


type AnySolution = CountSolution | ConservativeSolution

FAILURES = Option("failures", "N", "Failures seen, in place of a table.", repeatable=True)


class CountFamily(TableFamily[Counts, AnySolution]):
    scale: ClassVar[Scale]
    has_jeffreys_prior = True
    plans_testing = True

    def __init__(self, prior: Prior | str | Any = None) -> None:
        super().__init__(prior)
        self.explicit, self.meaning = resolve(self.prior, self.scale)

    @abstractmethod
    def declare_likelihood(self, u: Any, variables: Mapping[str, Any]) -> None:
        """Add the observed variables to the current PyMC model. `u` is the log or log odds."""

    @property
    def resolved(self) -> ResolvedPrior:
        return no_posterior() if isinstance(self.meaning, PriorSet) else self.meaning

    def __repr__(self) -> str:
        meaning = "" if self.explicit == self.prior else f" = {self.explicit}"
        return f"{type(self.model).__name__}(prior={self.prior}{meaning})"

    def resolved_prior(self, data: Counts | None) -> str:
        return str(self.explicit)

    def describe_default(self, data: Counts) -> str:
        return str(self.prior)

    def _assessment(self, data: Counts) -> PriorAssessment:
        return PriorAssessment(None if isinstance(self.meaning, PriorSet) else self.meaning, data)

    def prior_warnings(self, data: Counts | None) -> list[Notice]:
        if isinstance(self.meaning, PriorSet):
            return []
        conflict = [] if data is None else self._assessment(data).warnings()
        return [*self.meaning.warnings(), *conflict]

    def prior_notes(self) -> list[Notice]:
        if self.scale is RATE or all(x.name != "noninformative" for x in nested_priors(self.prior)):
            return []
        message = "The noninformative prior is the beta with the mean and variance of Atwood's."
        return [Notice("prior_approximated", message)]

    def prior_measures(
        self, data: Counts, solution: AnySolution, questions: options.Questions
    ) -> list[Measure]:
        posterior = solution.posterior if isinstance(solution, CountSolution) else None
        return self._assessment(data).measures(posterior, questions)

    def tipping_points(self, data: Counts, claim: Claim) -> list[TippingPoint]:
        prior = self.meaning
        # No gamma or beta prior is anything like one with a point mass.
        if isinstance(prior, PriorSet) or (prior.distribution and prior.distribution.atoms):
            return []
        start = conjugate_parameters(prior)
        if start is None:
            return []
        verdict = claim.is_met(self.solve(data).chance(claim))
        return tipping_points(start, not is_conjugate(prior), data, claim, verdict)

    def predictive_check(self, data: Counts, solution: AnySolution) -> PredictiveCheck | None:
        if len(data.intervals) or not isinstance(solution, CountSolution):
            return None
        points = solution.posterior.quantile((np.arange(_REPLICATE_RATES) + 0.5) / _REPLICATE_RATES)

        def replicate(count: int, rng: np.random.Generator) -> np.ndarray:
            return draw_failures(self.scale, rng.choice(points, (count, 1)), data.exposure, rng)

        remedy = "If the rows are different units, use bayesrel fleet; check the prior too."
        return PredictiveCheck(
            data.failures, data.exposure, self.scale is not RATE, replicate, remedy
        )

    def plots(self, result: Result) -> Iterator[Plot]:
        if not result.solution.has_posterior:
            if result.record.questions.missions or result.record.questions.targets:
                yield "prior_posterior", "The worst prior that fits the statement: two points."
            yield "reliability", "The least probability of no failure, over all those priors."
            return
        yield "prior_posterior", "What was believed before the data, and after."
        yield "reliability", "The probability of no failure, against the length of the mission."

    def derived_groups(
        self, data: Counts, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        import xarray as xr

        groups = data.pointwise_groups(posterior, rng) if pointwise else {}
        density = self.resolved.log_density_of_value(unconstrained_draws(self.scale, posterior))
        if density is not None:
            name = self.scale.name
            groups["log_prior"] = xr.Dataset({name: posterior[name].copy(data=density)})
        return groups

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return missions_and_targets(self.scale, mission, target)

    def prepared(self, data: Counts) -> tuple[Counts, list[Notice]]:
        kept = data.informative()
        message = f"Left out {counted(len(data) - len(kept), 'row')} in which nothing was run."
        return kept, [Notice("rows_dropped", message)] if len(kept) < len(data) else []

    def task(self, data: Counts, record: Record) -> tuple[Counts, AnySolution | None, Record]:
        if data.doubts:
            record = replace(record, warnings=(*record.warnings, *data.doubts))
        return super().task(data, record)

    def after(self, failures: float, exposure: float) -> Solution:
        """The solution for these totals, without the evidence of any one table."""
        return self.solve(Counts(self.scale, floats([failures]), floats([exposure])))

    def solve(self, data: Counts) -> AnySolution:
        prior, failures = self.meaning, data.total_failures
        survived = float(self.scale.survived(failures, data.total_exposure))
        if isinstance(prior, PriorSet):
            return ConservativeSolution(prior.after(failures, survived), data)
        posterior = prior.after(failures, survived)
        if posterior is None and prior.distribution is None:
            lacking, way_out = (
                ("failure", "Use jeffreys, or a gamma prior whose shape a is above 0.")
                if self.explicit.parameters["a"] + failures == 0
                else ("exposure", "Give some exposure, or a gamma prior whose rate b is above 0.")
            )
            raise InputError(
                f"{data.place}: with no {lacking}, the posterior under the prior "
                f"{quoted(self.prior)} is improper. {way_out}"
            )
        if posterior is None:
            raise InputError(
                f"{data.place}: the prior {quoted(self.prior)} rules out {data.describe()}. Give "
                "a prior that allows what was seen."
            )
        mixed = prior if isinstance(prior, MixedPrior) else None
        evidence = partial(self._log_evidence, data, posterior)
        return CountSolution(posterior, evidence, mixed, data=data)

    def _log_evidence(self, data: Counts, posterior: ExactDistribution) -> float | None:
        prior = self.resolved.distribution
        if prior is None:
            return None
        if data.total_failures == 0:
            return prior.log_reliability(data.total_exposure) if data.total_exposure else 0.0
        return prior.log_evidence(posterior, data.log_likelihood)

    def solve_from_draws(self, data: Counts, posterior: "xr.Dataset") -> CountSolution:
        return CountSolution(
            DrawnDistribution(self.scale, unconstrained_draws(self.scale, posterior))
        )

    def variable(
        self, data: Counts, solution: AnySolution | None
    ) -> "SimpleVariable | MixtureVariable":
        """The prior as a PyMC variable. The arguments only shape the sampler's coordinates."""
        prior = self.resolved
        with progress("Loading PyMC"):
            from bayesrel._sampling.mixture_variable import MixtureVariable
            from bayesrel._sampling.prior_variable import SimpleVariable

        assert isinstance(solution, CountSolution)
        assert isinstance(solution.posterior, ExactDistribution)
        posterior, failures = solution.posterior, data.total_failures
        if isinstance(prior, SimplePrior):
            if prior.density != "fixed":
                return SimpleVariable(prior, posterior)
            prior = MixedPrior(self.scale, (1.0,), (prior,), (str(self.prior),))
            assert prior.distribution is not None
            posterior = prior.distribution
        survived = float(self.scale.survived(failures, data.total_exposure))
        return MixtureVariable(prior, posterior, failures, survived)

    def pymc_model(self, data: Counts) -> "pm.Model":
        return self._on_rows(data, self.solve(data)).build()

    def blueprint(self, data: Counts, solution: AnySolution | None) -> Blueprint:
        return self._on_rows(sampled.summed(data), solution)

    def compare_routes(
        self, data: Counts, solution: AnySolution, comparison: RouteComparison
    ) -> None:
        assert isinstance(solution, CountSolution)
        sampled.compare_routes(solution, comparison)

    def _on_rows(self, rows: Counts, solution: AnySolution | None) -> Blueprint:
        variable = self.variable(rows, solution)
        columns = {
            "observed_failures": (rows.failures.astype(np.int64), "row"),
            exposure_name(self.scale): (rows.exposure, "row"),
            "observed_interval": (rows.intervals, "failure"),
        }
        columns = {name: column for name, column in columns.items() if len(column[0])}
        inputs = {
            **variable.prior_inputs(),
            **variable.stretch_inputs(),
            **{name: values for name, (values, _) in columns.items()},
        }

        def build() -> "pm.Model":
            import pymc as pm

            with pm.Model(coords=rows.coordinates(), model=None) as model:
                u = variable.declare(inputs)
                variables = {
                    name: pm.Data(name, values, dims=dimension)
                    for name, (values, dimension) in columns.items()
                }
                self.declare_likelihood(u, variables)
            return model

        structure = (type(self), variable.structure, len(rows.failures), len(rows))
        return Blueprint(structure, inputs, build)

    def _counts(self, failures: Any, intervals: Any, exposures: Mapping[Any, Any]) -> Counts:
        """Data as a PyMC model or a saved fit holds them; either kind of row may be None."""
        if failures is None and intervals is None:
            raise InputError("its data are missing. Fit the model again.")
        rows = ([], []) if failures is None else (failures, exposures[exposure_name(self.scale)])
        waits = floats([] if intervals is None else intervals)
        return Counts(self.scale, floats(rows[0]), floats(rows[1]), waits)

    def from_groups(self, idata: "xr.DataTree") -> Counts:
        # By name and dimension, since an extension may observe an "interval" of its own.
        observed = {(name, *v.dims): v for name, v in idata["observed_data"].data_vars.items()}
        failures = observed.get(("failures", "row"))
        intervals = observed.get(("interval", "failure"))
        return self._counts(failures, intervals, idata["constant_data"].data_vars)

    def packed(self, data: Counts) -> dict[str, Any]:
        return {
            "failures": data.failures.tolist(),
            exposure_name(self.scale): data.exposure.tolist(),
            "interval": data.intervals.tolist(),
        }

    def unpacked(self, packed: Mapping[str, Any], record: Record) -> Result:
        data = self._counts(packed["failures"], packed["interval"], packed)
        return Result(self, data, self.solve(data), record)

    def from_pymc(self, model: "pm.Model") -> Counts:
        """The data of a model, once it is known to have the prior that the result will claim."""
        data = {variable.name: variable.get_value() for variable in model.data_vars}
        # Any posterior serves, as the prior's own inputs do not depend on it.
        stand_in = self.resolved.distribution or self.resolved.after(1, 1)
        empty = Counts(self.scale, floats([]), floats([]))
        variable = self.variable(empty, CountSolution(stand_in or no_posterior()))
        if not (
            variable.free_variable in [(u.name, u.owner.op.name) for u in model.free_RVs]
            and all(np.array_equal(data.get(k, []), v) for k, v in variable.prior_inputs().items())
        ):
            self.refuse_foreign_model()
        return self._counts(data.get("observed_failures"), data.get("observed_interval"), data)

    def to_mapping(self, data: Counts) -> Mapping[str, Any]:
        rows = sampled.summed(data) if len(data.intervals) else data
        return {"failures": rows.failures, exposure_name(self.scale): rows.exposure}

    def simulate(
        self, exposure: ArrayLike, truth: float | None, seed: int | None
    ) -> "pd.DataFrame":
        import pandas as pd

        scale, name = self.scale, exposure_name(self.scale)
        table = read_table({name: exposure}, [(name,)])
        amounts = table.amounts(name) if scale is RATE else table.counts(name)
        seed = options.checked_seed(seed)
        rng = np.random.default_rng(seed)
        if truth is None:
            u = draw_from_prior(self.resolved, rng)
            truth = float(scale.value(u))
        else:
            truth = options.checked_number(scale.name, truth)
            if scale is not RATE and truth > 1:
                raise InputError(f"probability: {number(truth)} is above 1. Give one from 0 to 1.")
            u = scale.to_unconstrained(truth)
        if scale is RATE and truth * amounts.max() > 1e18:
            raise InputError(
                "exposure: more than the limit of 1e18 failures are expected. Lower it."
            )
        frame = pd.DataFrame(
            {
                "failures": draw_failures(scale, u, amounts, rng),
                name: amounts if scale is RATE else amounts.astype(np.int64),
                f"simulated_{scale.name}": truth,
            }
        )
        frame.attrs["seed"] = seed
        return frame
