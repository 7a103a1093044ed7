"""A family that states only its mathematics: once in NumPy, and once more, apart, in PyMC.

Solving, sampling, the check and ArviZ's groups all follow from that declaration.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Data, Groups, group_of_rows
from bayesrel._fit.family import Plot
from bayesrel._fit.parametric_solution import ParametricSolution
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Measure
from bayesrel._fit.tables import TableFamily
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._parallel.blocks import Work, in_blocks
from bayesrel._parallel.progress import progress
from bayesrel._posterior.importance import Importance
from bayesrel._posterior.parameter import Derived, Parameter, ParameterPrior, Priors, Variables
from bayesrel._posterior.posterior import Draws, Posterior
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._posterior.rules import solve
from bayesrel._posterior.target import Function, Target, Values
from bayesrel._questions.options import Questions, missions_and_targets
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.routes import RouteComparison
from bayesrel._text import quoted
from bayesrel.priors import Prior
from bayesrel.priors._named import by_parameter

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayesrel._sampling.coordinates import Products


#: The quantile levels of each prior among which the search for the posterior starts.
_START_LEVELS = special.ndtr([0, -4, -3, -2, -1, 1, 2, 3, 4])
_BUILT_FROM: "WeakKeyDictionary[pm.Model, Any]" = WeakKeyDictionary()


class ParametricFamily[D: Data, S: ParametricSolution](TableFamily[D, S]):
    """A model with a few named parameters. Both routes get them as ``p[parameter.variable]``."""

    parameters: Sequence[Parameter]
    #: The parameter or derived quantity that leads the answer, and that targets bound.
    headline: str
    #: The model's assumptions in words, and its likelihood in symbols.
    assumptions: str
    formulas: Sequence[str]
    #: The name and the dimension of the observed variable.
    observed: ClassVar[tuple[str, str]]
    #: For the error when a prior names no parameter. Without it, the first default is shown.
    example_prior = ""

    def __init__(self, prior: Any = None) -> None:
        super().__init__(prior)
        self.given = self.given_priors()
        for parameter in self.parameters:
            ParameterPrior(parameter, self.given.get(parameter.name))

    def given_priors(self, *other_names: str) -> Mapping[str, Prior]:
        """Look up each prior that was given, by the name of its parameter."""
        names = [*(parameter.name for parameter in self.parameters), *other_names]
        example = self.example_prior or f"{names[0]}={self.parameters[0].default}"
        return by_parameter(self.prior, list(dict.fromkeys(names)), example)

    # What the two routes share.

    def priors(self, data: D) -> Priors:
        return Priors(tuple(ParameterPrior(x, self.given.get(x.name)) for x in self.parameters))

    def derived(self, data: D, questions: Questions) -> Sequence[Derived]:
        """Give the quantities that a summary reports beside the parameters."""
        return ()

    def derived_named(self, data: D, name: str) -> Derived | None:
        """Look up any quantity that a user may ask for by name, in the summary or not."""
        return next((x for x in self.derived(data, Questions()) if x.name == name), None)

    def cumulative_hazard(self, data: D, mission: float) -> Derived:
        """Give minus the log of the reliability over a mission, with the log link."""
        raise InputError(f"mission: a {self.kind} fit cannot be asked about one. Leave it out.")

    # The exact route.

    @abstractmethod
    def log_likelihood(self, p: Values, data: D) -> Floats:
        """Give the shape (points, rows), with every constant, from parameters of (points, 1)."""

    def total_log_likelihood(self, data: D) -> tuple[Function, int]:
        """Give the log likelihood's sum over the rows, and how many rows an evaluation visits."""
        return self.summed(partial(self.log_likelihood, data=data), len(data)), len(data)

    @staticmethod
    def summed(by_row: Function, rows: int) -> Function:
        """Sum a function that gives (points, rows), so that it takes parameters of any shape."""

        def total(p: Values) -> Floats:
            shape = np.broadcast_shapes(*map(np.shape, p.values()))
            flat = {name: np.broadcast_to(x, shape).reshape(-1, 1) for name, x in p.items()}
            parts = (
                by_row({name: x[at] for name, x in flat.items()}).sum(axis=1)
                for at in chunks(math.prod(shape), rows)
            )
            return np.concatenate(list(parts)).reshape(shape)

        return total

    def guess(self, data: D) -> Mapping[str, float]:
        """Guess the unconstrained variables, in case the data lie far from their priors."""
        return {}

    def replicates(self, p: Values, data: D, rng: np.random.Generator) -> np.ndarray | None:
        """Simulate a table at each point for ArviZ, with the shapes of `log_likelihood`."""
        return None

    def target(self, data: D) -> Target:
        priors, (likelihood, cost) = self.priors(data), self.total_log_likelihood(data)
        starts = dict(priors.at_levels(*(_START_LEVELS for _ in priors)))
        starts |= {name: np.append(u, starts[name]) for name, u in self.guess(data).items()}
        return Target(lambda p: priors.log_density(p) + likelihood(p), priors.bounds, starts, cost)

    def solution(self, data: D, posterior: Posterior) -> S:
        """Make the solution. A family with findings of its own makes its subclass here."""
        return cast(S, ParametricSolution(self, data, posterior))

    def solve(self, data: D) -> S:
        posterior = solve(self.target(data))
        if isinstance(posterior, Importance) and not len(posterior.sample.points):
            raise InputError(f"prior {quoted(self.prior)}: {posterior.sample.obstacle} Narrow it.")
        if not posterior.log_evidence > -1e14:
            raise InputError(
                f"prior {quoted(self.prior)}: it all but rules out {data.describe()}. Check its "
                "units, or widen it."
            )
        return self.solution(data, posterior)

    # The sampled route, which takes nothing from the exact route but the shape of its coordinates.

    @abstractmethod
    def observations(self, data: D) -> dict[str, np.ndarray]:
        """Give the columns and scalars that the PyMC model holds as data, the observed first."""

    @abstractmethod
    def observe(self, p: Variables, columns: Variables) -> None:
        """Add the likelihood to the current PyMC model."""

    def from_observations(self, columns: Mapping[str, Floats], model: "pm.Model") -> D:
        """Recover the data of a model that a user has extended, or raise a KeyError.

        A family can allow for copies and for changed data, by inverting `observations` here.
        """
        data: D = _BUILT_FROM[model]
        own = self.observations(data)
        if not all(np.array_equal(columns[name], x) for name, x in own.items()):
            raise KeyError(model)
        return data

    def merged(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Merge the rows into fewer with the same likelihood, to sample faster."""
        return columns

    def labels_of_rows(self, data: D) -> Sequence[Any]:
        return range(1, len(data) + 1)

    def structure(self, columns: Mapping[str, np.ndarray]) -> Hashable:
        """Give whatever else decides which graph `observe` makes. Each graph is compiled once."""
        return tuple(columns)

    def declare_priors(self, priors: Priors, transformed: bool) -> dict[str, Any]:
        from bayesrel._sampling.statements import declare

        return {x.parameter.variable: declare(x, transformed) for x in priors}

    def _model(
        self,
        priors: Priors,
        columns: Mapping[str, np.ndarray],
        labels: Sequence[Any],
        transformed: bool,
    ) -> "pm.Model":
        """State the one PyMC model, which `build` shows and `fit` samples."""
        import pymc as pm

        dimension = self.observed[1]
        with pm.Model(coords={dimension: labels}, model=None) as model:
            p = self.declare_priors(priors, transformed)
            held = {k: pm.Data(k, x, dims=(dimension,) * np.ndim(x)) for k, x in columns.items()}
            self.observe(p, held)
        return model

    def pymc_model(self, data: D) -> "pm.Model":
        import pymc as pm

        from bayesrel._sampling.statements import inverse_link

        data = self.prepared(data)[0]
        priors = self.priors(data)
        with self._model(priors, self.observations(data), self.labels_of_rows(data), True) as model:
            p = {name: model[name] for name in priors.bounds}
            for own in self._stored(data):
                pm.Deterministic(own.key, inverse_link(own.link, own.stated(p)))
        _BUILT_FROM[model] = data
        return model

    def _stored(self, data: D) -> list[Derived]:
        """Give the quantities that stand beside the unconstrained variables among the draws."""
        return [*self.priors(data).reported(), *self.derived(data, Questions())]

    def products(self, data: D) -> "Products":
        """Name the variables that the likelihood multiplies, which curves the posterior."""
        return {}

    def blueprint(self, data: D, solution: S | None) -> Blueprint:
        with progress("Loading PyMC"):
            from bayesrel._sampling.coordinates import fitted_coordinates
            from bayesrel._sampling.statements import prior_inputs
        assert solution is not None
        assert isinstance(solution.posterior, Quadrature | Importance)
        priors, columns = self.priors(data), self.merged(self.observations(data))
        coordinates, bounded = fitted_coordinates(solution.posterior, self.products(data))
        rows = range(len(next(iter(columns.values()))))
        declared = tuple((x.parameter.key, x.resolved.density, x.given is None) for x in priors)
        return Blueprint(
            (type(self), tuple(priors.bounds), declared, bounded, self.structure(columns)),
            {**prior_inputs(priors), **columns},
            lambda: self._model(priors, columns, rows, transformed=False),
            coordinates,
        )

    def draws_of(self, data: D, posterior: "xr.Dataset") -> Values:
        """Give the parameters' unconstrained variables, each with the shape (chain, draw)."""
        return {
            x.variable: floats(posterior[x.variable])
            if x.variable in posterior
            else x.link.to_unconstrained(posterior[x.name])
            for x in (prior.parameter for prior in self.priors(data))
        }

    def compare_routes(self, data: D, solution: S, comparison: RouteComparison) -> None:
        """Test the distribution of each checked quantity, and the mean of each printed one."""
        from bayesrel._sampling.statements import evaluated

        if isinstance(solution.posterior, Importance):
            comparison.least_tail = 1 / solution.posterior.points.size
        checked = solution.checked(comparison.questions)
        links = {x.name: x.link for x in solution.declared(comparison.questions)}
        statements = [stated for stated, _ in checked.values()]
        drawn = evaluated(statements, self.draws_of(data, comparison.draws), comparison.seed)
        for (name, (_, tails)), u in zip(checked.items(), drawn, strict=True):
            comparison.tails[name] = tails(u)
            if name in links:
                own = solution[name]
                comparison.mean(f"the mean of {name}", links[name].value(u), own.mean(), own.sd())

    def solve_from_draws(self, data: D, posterior: "xr.Dataset") -> S:
        return self.solution(data, Draws(self.draws_of(data, posterior)))

    def from_pymc(self, model: "pm.Model") -> D:
        from bayesrel._sampling.statements import prior_inputs

        held = {variable.name: floats(variable.get_value()) for variable in model.data_vars}
        try:
            data = self.from_observations(held, model)
        except KeyError:
            self.refuse_foreign_model()
        if any(held.get(name) != x for name, x in prior_inputs(self.priors(data)).items()):
            self.refuse_foreign_model()
        return data

    # What follows for results.

    @np.errstate(all="ignore")
    def derived_groups(
        self, data: D, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        import xarray as xr

        draws, (name, dimension) = self.draws_of(data, posterior), self.observed
        like = xr.DataArray(next(iter(draws.values())), [posterior["chain"], posterior["draw"]])
        added = {
            x.key: like.copy(data=x.link.value(x.exact(draws)) + np.zeros(like.shape))
            for x in self._stored(data)
        }
        density = like.copy(data=self.priors(data).log_density_of_values(draws))
        groups = {"posterior": posterior.assign(added), "log_prior": xr.Dataset({"prior": density})}
        if pointwise:
            by_group: dict[str, Work] = {
                "log_likelihood": lambda p, _: self.log_likelihood(p, data),
                "posterior_predictive": lambda p, own: self.replicates(p, data, own),
            }
            for group, work in by_group.items():
                if (values := in_blocks(work, draws, len(data), rng)) is not None:
                    own = group_of_rows(name, dimension, values, posterior)
                    groups[group] = own.assign_coords({dimension: list(self.labels_of_rows(data))})
        return groups

    def resolved_prior(self, data: D) -> str:
        return str(self.priors(data))

    def is_scaled_to(self, data: D) -> bool:
        return self.priors(data).is_scaled

    def statement(self, data: D | None) -> tuple[str, list[str]]:
        assert data is not None
        return self.assumptions, [self.resolved_prior(data), *self.formulas]

    def plots(self, result: Result) -> Iterable[Plot]:
        if sum(prior.is_free for prior in self.priors(cast(D, result.data))) > 1:
            yield "joint_posterior", "The joint posterior of two parameters."

    def prior_warnings(self, data: D | None) -> list[Notice]:
        return [] if data is None else [x for prior in self.priors(data) for x in prior.warnings()]

    def prior_measures(self, data: D, solution: S, questions: Questions) -> list[Measure]:
        factors = self.priors(data).log_density_of_values, self.total_log_likelihood(data)[0]
        to_prior, to_data = solution.sensitivities(factors)
        return [
            Measure("prior_sensitivity", "Sensitivity to the prior", to_prior),
            Measure("likelihood_sensitivity", "Sensitivity to the data", to_data),
        ]

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return missions_and_targets(RATE, mission, target)

    def check_questions(self, data: D, questions: Questions) -> None:
        for mission in questions.missions:
            self.cumulative_hazard(data, mission)
