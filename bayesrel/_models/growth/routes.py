"""The exact and the sampled route of one curve, as the growth family calls them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.data import Groups
from bayesrel._models.growth import simulation
from bayesrel._models.growth.curves import Curve, State, named
from bayesrel._models.growth.likelihood import Likelihood
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.prior import EXPECTED, SLOTS, CurvePrior
from bayesrel._models.growth.projection import Projection
from bayesrel._models.growth.quadrature import CurvePosterior
from bayesrel._models.growth.solution import CurveSolution
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import floats
from bayesrel._posterior.parameter import Priors
from bayesrel._posterior.posterior import Draws
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.routes import RouteComparison
from bayesrel._text import in_name, quoted
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class CurveRoutes:
    def __init__(self, curve: Curve, prior: Prior, given: Mapping[str, Prior]) -> None:
        self.curve, self._whole_prior = curve, prior
        self.given = {name: x for name, x in given.items() if name in curve.parameters}
        self.formula = f"{curve.name}: failures by t ~ Poisson({curve.formula})"

    def _prior(self, log: FailureLog) -> CurvePrior:
        return CurvePrior(self.curve, self.given, log.end)

    def priors(self, log: FailureLog) -> Priors:
        return Priors(self._prior(log).used)

    def resolved_prior(self, log: FailureLog) -> str:
        return self._prior(log).text

    def solve(self, log: FailureLog) -> CurveSolution:
        exact = CurvePosterior(self._prior(log), Likelihood(self.curve, log))
        if not exact.log_evidence > -1e14:
            raise InputError(
                f"{log.place}: the prior {quoted(self._whole_prior)} all but rules out "
                f"{log.describe()}. Check its units, or widen it."
            )
        return CurveSolution(log, Projection(self.curve, log, exact))

    def _state(self, log: FailureLog, drawn: "xr.Dataset") -> State:
        """Give the state at each draw of the curve's parameters, with the chains run together."""
        logs = {
            name: floats(drawn.get(f"log_{name}", LOG.to_unconstrained(drawn[name]))).ravel()
            for name in (*self.curve.parameters, EXPECTED)
        }
        first, second = self.curve.forms_from(logs, math.log(log.end))
        return logs[EXPECTED] - self.curve.log_total(first, second), first, second

    def solve_from_draws(self, log: FailureLog, drawn: "xr.Dataset") -> CurveSolution:
        posterior = Draws(named(self._state(log, drawn)))
        return CurveSolution(log, Projection(self.curve, log, posterior))

    def pymc_model(self, log: FailureLog) -> "pm.Model":
        from bayesrel._models.growth.statement import model

        return model(log, self._prior(log))

    def blueprint(self, solution: Any) -> Blueprint:
        from bayesrel._models.growth.sampled import blueprint

        return blueprint(solution.log, solution.exact)

    @np.errstate(all="ignore")
    def named_draws(self, solution: Any, drawn: "xr.Dataset") -> "xr.Dataset":
        """Turn the draws of the sampler's three variables into those that `build` shows."""
        prior, like = self._prior(solution.log), drawn["level"]
        variables = [
            floats(drawn[slot]) if x.is_free else np.full(like.shape, x.distribution.bounds[0])
            for slot, x in zip(SLOTS, prior.variables, strict=True)
        ]
        logs = solution.projection.log_quantities(prior.state(*variables))
        values = {name: np.exp(u) for name, u in logs.items()}
        values |= {f"log_{name}": logs[name] for name in self.curve.parameters}
        values |= {x.parameter.variable: u for x, u in zip(prior.used, variables, strict=False)}
        return drawn.drop_vars(SLOTS).assign({k: like.copy(data=x) for k, x in values.items()})

    def compare(self, solution: Any, comparison: RouteComparison) -> None:
        from bayesrel._models.growth.statement import at_draws

        prior, drawn = self._prior(solution.log), comparison.draws
        shape = drawn[EXPECTED].shape
        # A subclass's own model may hold the curve's parameters alone.
        derived = prior.variables_of(*self._state(solution.log, drawn))
        variables = {
            x.parameter.variable: floats(drawn.get(x.parameter.variable, u.reshape(shape)))
            for x, u in zip(prior.used, derived, strict=False)
        }
        missions = [t for t in comparison.questions.missions if t > 0][:1]
        logs, own = at_draws(prior, variables, missions), solution.intensity
        comparison.tails |= solution.tails_of_stated(logs, missions)
        comparison.mean("the mean intensity", LOG.value(logs["intensity"]), own.mean(), own.sd())
        for t in missions:
            surviving, exact = np.exp(-LOG.value(logs[t])), solution.reliability(t).probability
            comparison.mean(f"reliability[{in_name(t)}]", surviving, exact)

    def derived_groups(
        self, log: FailureLog, drawn: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        import xarray as xr

        state, like = self._state(log, drawn), drawn[EXPECTED]
        density = self._prior(log).log_density_of_values(*state).reshape(like.shape)
        groups = {"log_prior": xr.Dataset({"curve": like.copy(data=density)})}
        if pointwise:
            logs, replicates = simulation.pointwise(self.curve, log, state, rng)
            groups["log_likelihood"] = log.dataset(logs, drawn)
            groups["posterior_predictive"] = log.dataset(replicates, drawn)
        return groups
