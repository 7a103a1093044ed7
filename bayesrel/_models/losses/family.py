"""The family behind `ParetoClaims`: how its data are read, solved and sampled."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Groups, group_of_rows
from bayesrel._fit.family import Plot
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Measure
from bayesrel._fit.tables import TableFamily
from bayesrel._models.losses import loss, sampled
from bayesrel._models.losses.data import LAYOUTS, Claims
from bayesrel._models.losses.policy import Policy
from bayesrel._models.losses.priors import ClaimPriors
from bayesrel._models.losses.severity import FREQUENCY, SHAPE
from bayesrel._models.losses.solution import ClaimsSolution, LossQuestions
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.posterior import Draws
from bayesrel._posterior.simulation import draw_from_prior
from bayesrel._questions import options
from bayesrel._questions.option import NUMBER, Option
from bayesrel._questions.options import Questions
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.nuts import sample_blueprint
from bayesrel._sampling.routes import RouteComparison
from bayesrel._tables import Table
from bayesrel._text import number
from bayesrel.priors import Prior
from bayesrel.priors._prior import reads_back

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr


def _positive(name: str, value: object) -> float:
    if (checked := options.checked_number(name, value)) == 0:
        raise InputError(f"{name}: it cannot be 0. Give a number above 0.")
    return checked


def _log_draws(posterior: "xr.Dataset", name: str) -> Floats:
    return floats(posterior.get(f"log_{name}", RATE.to_unconstrained(posterior[name])))


class ClaimsFamily(TableFamily[Claims, ClaimsSolution]):
    """The family behind `ParetoClaims`."""

    kind = "claims"
    title = "Pareto costs"
    layouts = LAYOUTS
    takes_targets = False
    has_jeffreys_prior = True
    help = """
    Fit a Pareto tail to the costs of claims, and give the yearly loss.

    TABLE is a CSV, .xlsx or Parquet file, or - for standard input, with the column cost and
    optionally year and censored. The prior is on the tail's shape. A claim pays min(max(cost - D,
    0), L).

    Example: bayesrel claims claims.csv --threshold 1e5 --limit 5e6 --years 10
    """
    short_help = "Fit the costs of claims, and give the yearly loss."
    options = (
        Option("threshold", "U", "The cost from which the tail starts."),
        Option("limit", "L", "The most that one claim pays."),
        Option("deductible", "D", "What is taken off each cost first."),
        Option("years", "Y", "The time in which the claims arose."),
        Option(
            "frequency",
            "PRIOR",
            "How many claims a year, if not --years.",
            (*NUMBER, str),
            wanted="a number, or a distribution in quotes",
        ),
        Option(
            "quantile",
            "P",
            "The level of VaR (default 0.99 and 0.995).",
            (*NUMBER, str),
            repeatable=True,
            wanted='a number, text such as "99%", or a list of them',
        ),
        Option("exceed", "X", "Give the chance of a cost above X.", repeatable=True),
        Option("return_period", "T", "Give the cost passed once in T years.", repeatable=True),
    )

    def __init__(
        self,
        prior: Prior | str | Any = None,
        *,
        threshold: float | None = None,
        limit: float | None = None,
        deductible: float = 0,
        years: float | None = None,
        frequency: Prior | str | float | Any = None,
        quantile: ArrayLike = (0.99, 0.995),
        exceed: ArrayLike | None = None,
        return_period: ArrayLike = (10, 100),
    ) -> None:
        super().__init__(prior)
        if threshold is None:
            raise InputError("threshold: it is missing. Give the cost from which the tail starts.")
        self._policy = Policy(
            _positive("threshold", threshold),
            options.checked_number("deductible", deductible),
            math.inf if limit in (None, math.inf) else _positive("limit", limit),
        )
        self._years = None if years is None else _positive("years", years)
        self._priors = ClaimPriors(self.prior, frequency, has_years=years is not None)
        levels = options.checked_numbers("quantile", options.in_plain_numbers("quantile", quantile))
        self._asked = LossQuestions(
            tuple(options.checked_level(x, "quantile") for x in levels),
            options.checked_numbers(
                "exceed", [min(10 * self._policy.threshold, 1e100)] if exceed is None else exceed
            ),
            options.checked_numbers("return_period", return_period),
        )
        if max(levels, default=0) > 1 - loss.SMALLEST_TAIL or len(levels) > 20:
            raise InputError("quantile: the limits are 20 levels, up to 1 - 1e-8. Ask for less.")

    def settings(self) -> dict[str, Any]:
        policy, asked, frequency = self._policy, self._asked, self._priors.frequency
        settings = {
            "threshold": policy.threshold,
            "limit": policy.limit if policy.limit < math.inf else None,
            "deductible": policy.deductible or None,
            "years": self._years,
            "frequency": frequency and (str(frequency) if reads_back(frequency) else frequency),
            "quantile": list(asked.levels),
            "exceed": list(asked.costs),
            "return_period": list(asked.return_periods),
        }
        return {key: value for key, value in settings.items() if value is not None}

    def resolved_prior(self, data: Claims) -> str:
        return self._priors.describe(data)

    def plots(self, result: Result) -> Iterator[Plot]:
        yield "survival", "The tail of the costs. A Pareto tail is a straight line here."
        yield "shape_by_threshold", "The shape should stay level as the threshold rises."
        if "yearly_loss" in result and result["yearly_loss"].sf(0) > 1e-9:
            yield "loss_exceedance", "The yearly loss, and what it would be with known parameters."

    def statement(self, data: Claims | None) -> tuple[str, list[str]]:
        assert data is not None
        words = (
            "Above the threshold, costs are independent and have a Pareto tail, whose shape the "
            "claims reveal. Claims come at a constant yearly frequency. One shape and one "
            "frequency hold for all the claims of a year, and prices do not change."
        )
        policy = self._policy
        symbols = [
            self.resolved_prior(data),
            f"P(cost > x) = ({number(policy.threshold)} / x)**shape",
            f"payment = min(max(cost - {number(policy.deductible)}, 0), {number(policy.limit)})",
        ]
        if "frequency" in self._priors.resolved(data):
            symbols.append("claims in a year ~ Poisson(frequency)")
        return words, symbols

    def prior_warnings(self, data: Claims | None) -> list[Notice]:
        return self._priors.warnings(data)

    def prior_measures(
        self, data: Claims, solution: ClaimsSolution, questions: Questions
    ) -> list[Measure]:
        worth, _, *rest = self._priors.assessments(data)["shape"].measures(
            solution.shape, questions
        )
        return [replace(worth, key="prior_claims", label="Worth in claims"), *rest]

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        for name, values in (("mission", mission), ("target", target)):
            if options.in_plain_numbers(name, values, is_rate=True):
                raise InputError(
                    f"{name}: claims have none. Ask with --quantile, --exceed or --return-period."
                )
        return (), ()

    def from_table(self, table: Table) -> Claims:
        return Claims.read(table, self._policy.threshold, self._years)

    def prepared(self, data: Claims) -> tuple[Claims, list[Notice]]:
        notes = data.checked()
        if self._priors.needs_years and not data.period:
            raise InputError(
                "prior: one on the frequency needs the time observed. Give --years, or give it as "
                "--frequency to use it as it is."
            )
        if data.span and self._priors.frequency:
            notes.append(Notice("years_unused", "The frequency is as given, whatever the years."))
        elif data.span and not self._years:
            message = (
                f"Took the claims to cover the whole years {data.span[0]:.0f} to {data.span[1]:.0f}"
                ", with or without a claim. For a longer or shorter time, give --years."
            )
            notes.append(Notice("years_assumed", message))
        return data, notes

    def from_groups(self, idata: "xr.DataTree") -> Claims:
        costs, held = idata["observed_data"]["cost"], idata["constant_data"]
        return Claims.stored(costs, held, self._policy.threshold, self._years)

    def from_pymc(self, model: "pm.Model") -> Claims:
        from bayesrel._models.losses.statement import prior_inputs

        held = {variable.name: variable.get_value() for variable in model.data_vars}
        if held.get("threshold") != self._policy.threshold or "observed_cost" not in held:
            self.refuse_foreign_model()
        data = Claims.stored(held["observed_cost"], held, self._policy.threshold, self._years)
        expected = prior_inputs(self._priors.resolved(data))
        if any(held.get(key) != value for key, value in expected.items()):
            self.refuse_foreign_model()
        return data

    def solve(self, data: Claims) -> ClaimsSolution:
        posterior = self._priors.posterior(data)
        least = math.exp(posterior.marginal_distribution(SHAPE).bounds[0])
        return ClaimsSolution(data, self._policy, self._asked, posterior, least)

    def solve_from_draws(self, data: Claims, posterior: "xr.Dataset") -> ClaimsSolution:
        priors = self._priors.resolved(data)
        draws = Draws({f"log_{name}": _log_draws(posterior, name) for name in priors})
        least = math.exp(own.bounds[0]) if (own := priors["shape"].distribution) else 0.0
        simulated = None
        if FREQUENCY in draws.variables:
            simulated = sampled.simulated_loss(draws.points, self._policy, least)
        return ClaimsSolution(data, self._policy, self._asked, draws, least, simulated)

    def pymc_model(self, data: Claims) -> "pm.Model":
        from bayesrel._models.losses import statement

        self.solve(self.prepared(data)[0])
        years = None if self._priors.frequency else sampled.years_observed(data)
        return statement.model(data, self._priors.resolved(data), years)

    def blueprint(
        self, data: Claims, solution: ClaimsSolution | None, name: str = "shape"
    ) -> Blueprint:
        assert solution is not None
        family, part = self._priors.rates[name], solution.parts[name]
        if name == "frequency":
            return family.blueprint(sampled.arrivals(data, bool(self._priors.frequency)), part)
        variable = family.variable(self._priors.statistics(data)[name], part)
        from bayesrel._models.losses.statement import shape_blueprint

        return shape_blueprint(data, variable)

    def compare_routes(
        self, data: Claims, solution: ClaimsSolution, comparison: RouteComparison
    ) -> None:
        sampled.compare_routes(solution, comparison)

    def sample(
        self, data: Claims, solution: ClaimsSolution | None, record: Record
    ) -> "xr.DataTree":
        """Sample each factor of the posterior in a run of its own."""
        if self.restatement is not None:
            return super().sample(data, solution, record)
        assert solution is not None
        traces = {
            name: sample_blueprint(
                self.blueprint(data, solution, name), record.draws, (record.seed + 2**32 * index)
            )
            for index, (name, part) in enumerate(solution.parts.items())
            if part.obstacle_to_sampling() is None
        }
        return sampled.joined_trace(traces, solution, record.seed)

    @np.errstate(over="ignore")
    def derived_groups(
        self, data: Claims, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        import xarray as xr

        densities = {
            name: prior.log_density_of_value(_log_draws(posterior, name))
            for name, prior in self._priors.resolved(data).items()
        }
        logs = {
            name: posterior[name].copy(data=x) for name, x in densities.items() if x is not None
        }
        groups = {"log_prior": xr.Dataset(logs)} if logs else {}
        if pointwise:
            u = _log_draws(posterior, "shape")
            ratios = rng.standard_exponential((*u.shape, len(data))) * np.exp(-u[..., None])
            groups["log_likelihood"] = group_of_rows("cost", "claim", data.by_claim(u), posterior)
            groups["posterior_predictive"] = group_of_rows(
                "cost", "claim", data.threshold * np.exp(ratios), posterior
            )
        return groups

    def simulate(
        self, claims: int, *, shape: float | None = None, seed: int | None = None
    ) -> "pd.DataFrame":
        import pandas as pd

        if (count := options.checked_number("claims", claims, whole=True)) > 2e6:
            raise InputError("claims: there are more than the limit of 2,000,000. Ask for fewer.")
        prior, seed = self._priors.rates["shape"].resolved, options.checked_seed(seed)
        rng = np.random.default_rng(seed)
        if shape is None and prior.distribution is None:
            raise InputError("simulate: the prior is improper. Give the shape, or a proper prior.")
        shape = (
            float(RATE.value(draw_from_prior(prior, rng)))
            if shape is None
            else _positive("shape", shape)
        )
        with np.errstate(over="ignore", divide="ignore"):
            costs = self._policy.threshold * np.exp(rng.standard_exponential(int(count)) / shape)
        frame = pd.DataFrame({"cost": costs, "simulated_shape": shape})
        frame.attrs["seed"] = seed
        return frame
