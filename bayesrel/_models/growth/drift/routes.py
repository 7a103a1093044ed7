"""The exact and the sampled route of the drift model, as the growth family calls them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bayesrel._models.growth.drift.definition import FORMULA, LEVEL_SD, NAME, SLOPE_SD, SPREADS
from bayesrel._models.growth.drift.posterior import VARIABLES, DriftPosterior
from bayesrel._models.growth.drift.solution import DriftSolution
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.logs import floats
from bayesrel._posterior.parameter import ParameterPrior, Priors
from bayesrel._posterior.posterior import Draws
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.routes import RouteComparison
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class DriftRoutes:
    formula = f"{NAME}: intensity at t = {FORMULA}"

    def __init__(self, given: Mapping[str, Prior]) -> None:
        self.spreads = Priors(tuple(ParameterPrior(x, given.get(x.name)) for x in SPREADS))

    def priors(self, log: FailureLog) -> Priors:
        return self.spreads

    def resolved_prior(self, log: FailureLog) -> str:
        return (
            f"log(intensity * end) ~ normal(mean=0, sd={LEVEL_SD:g}), "
            f"slope ~ normal(mean=0, sd={SLOPE_SD:g}), {self.spreads}"
        )

    def solve(self, log: FailureLog) -> DriftSolution:
        return DriftSolution(log, self.spreads, DriftPosterior(log, self.spreads))

    def solve_from_draws(self, log: FailureLog, drawn: "xr.Dataset") -> DriftSolution:
        return DriftSolution(log, self.spreads, Draws({k: floats(drawn[k]) for k in VARIABLES}))

    def pymc_model(self, log: FailureLog) -> "pm.Model":
        from bayesrel._models.growth.drift.statement import model

        return model(log, self.spreads)

    def blueprint(self, solution: Any) -> Blueprint:
        from bayesrel._models.growth.drift.sampled import blueprint

        return blueprint(solution.log, self.spreads, solution.posterior.points)

    def compare(self, solution: Any, comparison: RouteComparison) -> None:
        missions = comparison.questions.missions
        comparison.least_tail = 1 / solution.posterior.points.size
        comparison.tails |= solution.tails_of_draws(comparison.draws, comparison.rng, missions)
