"""A hierarchical model of units that differ. Their own rates are integrated out in closed form."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Groups
from bayesrel._fit.family import Plot
from bayesrel._fit.parametric import ParametricFamily
from bayesrel._fit.predictive_check import PredictiveCheck
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Measure
from bayesrel._models.conflict import SimulatedConflict
from bayesrel._models.counts.data import exposure_name
from bayesrel._models.demand import checked_demands
from bayesrel._models.fleet import appraisal
from bayesrel._models.fleet.population import HYPERPARAMETERS, PopulationPrior, to_population
from bayesrel._models.fleet.solution import FleetSolution
from bayesrel._models.rate import checked_exposure
from bayesrel._models.units import Units, names_in
from bayesrel._numerics.compound import (
    CompoundLikelihood,
    chunks,
    draw_members,
    draw_values,
    positive,
)
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.scales import PROBABILITY, RATE, Scale
from bayesrel._parallel.blocks import in_blocks
from bayesrel._posterior.parameter import Priors, Variables
from bayesrel._posterior.posterior import Posterior
from bayesrel._posterior.target import Function, Values
from bayesrel._questions.options import Questions, missions_and_targets
from bayesrel._tables import Table
from bayesrel._text import counted, listed, quoted

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_FORMULAS = {
    RATE: ["rate[unit] ~ Gamma(alpha, beta)", "failures ~ Poisson(rate[unit] * exposure)"],
    PROBABILITY: [
        "probability[unit] ~ Beta(mean * concentration, (1 - mean) * concentration)",
        "failures ~ Binomial(demands, probability[unit])",
    ],
}


def roles(scale: Scale) -> tuple[str, str, str]:
    return "unit", "failures", exposure_name(scale)


class FleetFamily(ParametricFamily[Units, FleetSolution]):
    kind = "fleet"
    title = "Fleet"
    takes_rates = True
    help = """
    Fit units whose rates or probabilities differ, and predict a new one.

    TABLE is a CSV, .xlsx or Parquet file, or - for standard input, with the columns unit, failures,
    and exposure or demands. Missions and targets are about a new unit. Priors are named: alpha and
    beta with exposure, mean and concentration with demands.

    Example: bayesrel fleet pumps.csv --mission 1 --prior "alpha=exponential(1), beta=gamma(0.1, 1)"
    """
    short_help = "Fit a hierarchical model to units that differ."
    layouts = (roles(RATE), roles(PROBABILITY), roles(RATE)[1:], roles(PROBABILITY)[1:])
    parameters = (*HYPERPARAMETERS[RATE], *HYPERPARAMETERS[PROBABILITY])
    observed = ("failures", "unit")
    example_prior = "alpha=exponential(1), beta=gamma(0.1, 1)"

    def priors(self, data: Units) -> PopulationPrior:
        names = [parameter.name for parameter in HYPERPARAMETERS[data.scale]]
        for name in self.given.keys() - set(names):
            raise InputError(
                f"prior {quoted(self.prior)}: a fleet with {data.roles[2]} has no parameter "
                f"{quoted(name)}. Choose from {listed(names)}."
            )
        return PopulationPrior.of(self.given, data)

    def plots(self, result: Result) -> Iterator[Plot]:
        yield "shrinkage", "Each unit's own record, and what it becomes in the light of the fleet."
        yield "population", "The population that the units, and any new one, come from."
        yield "reliability", "A new unit's probability of no failure, against the mission."

    def statement(self, data: Units | None) -> tuple[str, list[str]]:
        assert data is not None
        name = data.scale.name
        words = (
            f"Each unit has a constant failure {name} of its own. These are drawn independently "
            "from one population, which the data reveal too, and from which a new unit would also "
            f"come. A unit's shrunken {name} weighs its own record against the population."
        )
        return words, [self.resolved_prior(data), *_FORMULAS[data.scale]]

    def check_questions(self, data: Units, questions: Questions) -> None:
        if data.scale is not RATE and (questions.mtbfs or questions.in_fit):
            name = "mtbf" if questions.mtbfs else "target"
            raise InputError(f"{name}: these data count demands. Give a probability as the target.")
        missions_and_targets(data.scale, questions.missions, questions.targets)

    # The data.

    def from_table(self, table: Table) -> Units:
        scale = RATE if table.has("exposure") else PROBABILITY
        failures, sizes = checked_exposure(table) if scale is RATE else checked_demands(table)
        names = tuple(names_in(table, "unit"))
        return Units(scale, roles(scale), names, failures, sizes, table.has("unit"), table.place())

    def prepared(self, data: Units) -> tuple[Units, list[Notice]]:
        pooled, notes = data.pooled_by_name(), []
        if len(pooled) < len(data):
            message = f"Pooled {len(data):,} rows into {counted(len(pooled), 'unit')}, by name."
            notes.append(Notice("rows_pooled", message))
        if not len(kept := pooled.informative()):
            raise InputError(f"{data.place}: nothing was run. Give a unit some {data.roles[2]}.")
        if len(kept) < len(pooled):
            message = (
                f"Left out {counted(len(pooled) - len(kept), 'unit')} in which nothing was run."
            )
            notes.append(Notice("rows_dropped", message))
        return kept, notes

    def from_groups(self, idata: "xr.DataTree") -> Units:
        scale = RATE if "exposure" in idata["constant_data"] else PROBABILITY
        return Units.stored(scale, roles(scale), idata)

    # The exact route.

    def log_likelihood(self, p: Values, data: Units) -> Floats:
        rows = CompoundLikelihood(data.scale, data.failures, data.sizes)
        log_a, log_b = map(np.ravel, to_population(data.scale, p))
        parts = (rows.by_row(log_a[at], log_b[at]) for at in chunks(len(log_a), len(data)))
        return np.concatenate([part[:, rows.row_of_unit] for part in parts])

    def total_log_likelihood(self, data: Units) -> tuple[Function, int]:
        rows = CompoundLikelihood(data.scale, data.failures, data.sizes)
        return lambda p: rows(*to_population(data.scale, p)), len(rows.ties)

    def guess(self, data: Units) -> Mapping[str, float]:
        pooled = (data.failures.sum() + 0.5) / (data.sizes.sum() + (data.scale is not RATE))
        u = float(data.scale.to_unconstrained(pooled))
        return (
            {"log_beta": -u} if data.scale is RATE else {"log_concentration": abs(u), "log_odds": u}
        )

    def solution(self, data: Units, posterior: Posterior) -> FleetSolution:
        return FleetSolution(self, data, posterior)

    # The sampled route.

    def observations(self, data: Units) -> dict[str, np.ndarray]:
        return {"observed_failures": data.failures.astype(np.int64), data.roles[2]: data.sizes}

    def merged(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        rows = np.column_stack(list(columns.values()))
        _, first, repeats = np.unique(rows, axis=0, return_index=True, return_counts=True)
        return {name: x[first] for name, x in columns.items()} | {"repeats": repeats.astype(float)}

    def structure(self, columns: Mapping[str, np.ndarray]) -> Hashable:
        return _has_small_counts(columns["observed_failures"])

    def labels_of_rows(self, data: Units) -> Sequence[Any]:
        return data.coordinates()["unit"]

    def declare_priors(self, priors: Priors, transformed: bool) -> dict[str, Any]:
        from bayesrel._models.fleet import sampled

        assert isinstance(priors, PopulationPrior)
        return sampled.declare_hyperparameters(priors, transformed)

    def observe(self, p: Variables, columns: Variables) -> None:
        from bayesrel._models.fleet import sampled

        sampled.observe(p, columns, _has_small_counts(columns["observed_failures"].get_value()))

    def from_observations(self, columns: Mapping[str, Floats], model: "pm.Model") -> Units:
        scale = RATE if "exposure" in columns else PROBABILITY
        counts = columns["observed_failures"], columns[exposure_name(scale)]
        return Units(scale, roles(scale), tuple(model.coords["unit"]), *counts)

    # What follows for results.

    def replicates(self, p: Values, data: Units, rng: np.random.Generator) -> np.ndarray:
        return appraisal.replicates(data, p, rng)

    def _conflict(self, data: Units) -> SimulatedConflict:
        priors = self.priors(data)

        def simulate(count: int, rng: np.random.Generator) -> np.ndarray:
            return appraisal.replicates(data, priors.draw(count, rng), rng)

        return SimulatedConflict(data, None if priors.is_scaled else simulate)

    def prior_warnings(self, data: Units | None) -> list[Notice]:
        conflict = [] if data is None else self._conflict(data).warnings()
        return [*super().prior_warnings(data), *conflict]

    def prior_measures(
        self, data: Units, solution: FleetSolution, questions: Questions
    ) -> list[Measure]:
        own = appraisal.measures(self.priors(data), solution, questions)
        return [*own[:-2], self._conflict(data).measure(), *own[-2:]]

    def predictive_check(self, data: Units, solution: FleetSolution) -> PredictiveCheck:
        replicate = partial(appraisal.replicates_from, data, solution.nodes)
        remedy = "Look for units of another kind, and fit the kinds apart with --by COLUMN."
        return PredictiveCheck(data.failures, data.sizes, data.scale is not RATE, replicate, remedy)

    def derived_groups(
        self, data: Units, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        """With a new unit and each of the fleet's, drawn given each draw of the hyperparameters."""
        groups = super().derived_groups(data, posterior, rng, pointwise)
        scale, posterior = data.scale, groups["posterior"]
        like = posterior[HYPERPARAMETERS[scale][0].name]
        draws, survived = self.draws_of(data, posterior), scale.survived(data.failures, data.sizes)
        new = scale.value(draw_members(scale, *to_population(scale, draws), rng))
        restored = {f"new_{scale.name}": like.copy(data=new)}

        def units(p: Values, own: np.random.Generator) -> Floats:
            a, b = map(positive, to_population(scale, p))
            return draw_values(scale, a + data.failures, b + survived, own)

        if pointwise:
            values = np.asarray(in_blocks(units, draws, len(data), rng))
            restored[scale.name] = data.array(values.reshape(*like.shape, -1), posterior)
        log_prior = groups["log_prior"].rename(prior="population")
        return {**groups, "posterior": posterior.assign(restored), "log_prior": log_prior}


def _has_small_counts(failures: np.ndarray) -> bool:
    return bool(failures.max() < max(len(failures), 100))
