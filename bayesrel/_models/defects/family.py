"""The family behind `DefectMixture`: how its data are read, solved and sampled."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Groups
from bayesrel._fit.family import Plot
from bayesrel._fit.predictive_check import PredictiveCheck
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Measure
from bayesrel._fit.tables import TableFamily
from bayesrel._models.conflict import SimulatedConflict
from bayesrel._models.counts.appraisal import before_data, conjugate_parameters, is_conjugate
from bayesrel._models.counts.data import draw_failures
from bayesrel._models.defects import headlines, ranking, selection
from bayesrel._models.defects.likelihood import Components
from bayesrel._models.defects.problem import MixtureProblem, groups_of_draws, solved_by_draws
from bayesrel._models.defects.solution import MixtureSolution
from bayesrel._models.fleet.family import FleetFamily
from bayesrel._models.units import Units, names_in
from bayesrel._numerics.logs import floats
from bayesrel._numerics.scales import RATE
from bayesrel._parallel.progress import progress
from bayesrel._questions import options
from bayesrel._questions.option import Option
from bayesrel._questions.options import Questions
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.routes import RouteComparison
from bayesrel._tables import Table, read_table
from bayesrel._text import counted, number, quoted
from bayesrel.priors import Prior, dirichlet, lognormal
from bayesrel.priors._named import by_parameter, one_density
from bayesrel.priors._prior import MAGNITUDE

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

MAX_COMPONENTS = 8
_ROLES = ("module", "defects", "size")
#: The default prior puts a group's rate within this factor of the pooled one, 9 times in 10.
_ERROR_FACTOR = 20


class MixtureFamily(TableFamily[Units, MixtureSolution]):
    """The family behind `DefectMixture`."""

    kind = "mixture"
    title = "Defect mixture"
    layouts = (("module", "size", "defects"), ("size", "defects"))
    takes_targets = False
    help = """
    Fit the defects of modules that each belong to one of several unseen groups.

    TABLE is a CSV, .xlsx or Parquet file, or - for standard input, with the columns size, defects
    and optionally module. Priors are named weights and rate.

    Example: bayesrel mixture modules.csv --components auto --size 300
    """
    short_help = "Fit defects in modules from unseen groups."
    options = (
        Option(
            "components",
            "K",
            "The number of groups, 1 to 8, or auto (default 2).",
            (int, str),
            wanted='a whole number or "auto"',
        ),
        Option("size_exponent", "G", "Defects grow as size**G (default 1)."),
    )
    mission_option = Option("size", "S", "Predict a new module's defects.", repeatable=True)

    def __init__(
        self,
        prior: Prior | str | Mapping[str, Any] | None = None,
        components: int | Literal["auto"] = 2,
        size_exponent: float = 1,
    ) -> None:
        super().__init__(prior)
        given = by_parameter(self.prior, ["weights", "rate"], "rate=gamma(1, 30)")
        self._weights, self._rate = given.get("weights", dirichlet(1)), given.get("rate")
        if self._weights.name == "flat":
            self._weights = dirichlet(1)
        if self._weights.name != "dirichlet":
            raise InputError(
                f"weights: prior {quoted(self._weights)} does not suit. Give dirichlet(c)."
            )
        if self._rate is not None:
            one_density("rate", self._rate, RATE, fixable=False)
        word = str(components).strip().lower()
        if word not in ("auto", *map(str, range(1, MAX_COMPONENTS + 1))):
            raise InputError(
                f"components: {quoted(components)} cannot be used. Give auto, or a whole number "
                f"from 1 to {MAX_COMPONENTS}."
            )
        self._components = None if word == "auto" else int(word)
        self._exponent = options.checked_number("size_exponent", size_exponent)
        if not 0 < self._exponent <= 3:
            raise InputError(
                f"size_exponent: {number(self._exponent)} is out of range. Give one above 0, to 3."
            )

    def settings(self) -> dict[str, Any]:
        return {"components": self._components or "auto", "size_exponent": self._exponent}

    def _with_components(self, components: int) -> "MixtureFamily":
        return MixtureFamily(self.prior, components, self._exponent)

    def _rate_prior(self, data: Units) -> Prior:
        pooled = (data.failures.sum() + 0.5) / (data.sizes**self._exponent).sum()
        return self._rate or lognormal(
            median=np.clip(pooled, *MAGNITUDE), error_factor=_ERROR_FACTOR
        )

    def problem(self, data: Units) -> MixtureProblem:
        if self._components is None:
            raise InputError("components: 'auto' is several models. Give a number of groups here.")
        prior = one_density("rate", self._rate_prior(data), RATE)
        concentration = self._weights.parameters["concentration"]
        return MixtureProblem(data, self._components, self._exponent, prior, concentration)

    def resolved_prior(self, data: Units) -> str:
        return f"weights ~ {self._weights}, rate ~ {self._rate_prior(data)}"

    def is_scaled_to(self, data: Units) -> bool:
        return self._rate is None

    def plots(self, result: Result) -> Iterator[Plot]:
        yield (
            "groups",
            "Each module in its most probable group, and the defects that each group expects.",
        )

    def statement(self, data: Units | None) -> tuple[str, list[str]]:
        assert data is not None
        words = (
            "Each module belongs to one of a few groups, independently and whatever its size. Each "
            "group has its own rate of defects. The groups are not observed; they are inferred "
            "from the counts alone, and numbered by ascending rate."
        )
        power = "" if self._exponent == 1 else f"^{number(self._exponent)}"
        symbols = ["group ~ Categorical(weights)", f"defects ~ Poisson(rate[group] * size{power})"]
        return words, [self.resolved_prior(data), *symbols]

    def _conflict(self, problem: MixtureProblem) -> SimulatedConflict:
        def simulate(count: int, rng: np.random.Generator) -> np.ndarray:
            return problem.replicates(problem.drawn_from_prior(count, rng), rng)

        return SimulatedConflict(problem.data, None if self._rate is None else simulate)

    def prior_warnings(self, data: Units | None) -> list[Notice]:
        if data is None:
            return []
        problem = self._with_components(self._components or 2).problem(data)
        return [*problem.rate_prior.warnings(), *self._conflict(problem).warnings()]

    def prior_measures(
        self, data: Units, solution: MixtureSolution, questions: Questions
    ) -> list[Measure]:
        prior = solution.problem.rate_prior
        own, matched = self._rate is not None, not is_conjugate(prior)
        a, b = (conjugate_parameters(prior) if own else None) or (None, None)
        return [
            Measure("prior_defects", "Worth in defects, per group", a, approximate=matched),
            Measure("prior_size", "Worth in size, per group", b, approximate=matched),
            *before_data(prior.distribution if own else None, Questions()),
            self._conflict(solution.problem).measure(),
            *solution.sensitivities(),
        ]

    def predictive_check(self, data: Units, solution: MixtureSolution) -> PredictiveCheck | None:
        sizes = data.sizes**self._exponent
        are_lines = bool(((sizes == sizes.round()) & (data.failures <= sizes)).all())
        remedy = "Try more groups, or compare models with --components auto."
        return PredictiveCheck(data.failures, sizes, are_lines, solution.replicates, remedy)

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        if target:
            raise InputError("target: a mixture has several rates, and no target. Leave it out.")
        return options.checked_numbers("size", mission), ()

    def from_table(self, table: Table) -> Units:
        defects, sizes = table.counts("defects"), table.amounts("size")
        for row in np.flatnonzero((defects > 0) & (sizes == 0))[:1].tolist():
            problem = f"a module of size 0 cannot have {counted(defects[row], 'defect')}."
            table.refuse(f"{problem} Give its size, or remove the row.", row, "size")
        names = tuple(names_in(table, "module"))
        return Units(RATE, _ROLES, names, defects, sizes, table.has("module"), table.place())

    def prepared(self, data: Units) -> tuple[Units, list[Notice]]:
        if not len(kept := data.informative()):
            raise InputError(f"{data.place}: every module has size 0. Give their sizes.")
        message = f"Left out {counted(len(data) - len(kept), 'module')} of size 0, with no defect."
        notes = [Notice("rows_dropped", message)] if len(kept) < len(data) else []
        if (names := tuple(kept.coordinates()["module"])) != kept.names:
            notes.append(
                Notice("names_repeated", "Modules that share a name were kept apart, and numbered.")
            )
        return replace(kept, names=names), notes

    def from_groups(self, idata: "xr.DataTree") -> Units:
        return Units.stored(RATE, _ROLES, idata)

    def from_pymc(self, model: "pm.Model") -> Units:
        from bayesrel._models.defects.sampled import prior_inputs

        held = {variable.name: variable.get_value() for variable in model.data_vars}
        if not (
            {"observed_defects", "size"} <= held.keys()
            and {"module", "group"} <= model.coords.keys()
        ):
            self.refuse_foreign_model()
        data = Units(
            RATE,
            _ROLES,
            tuple(model.coords["module"]),
            floats(held["observed_defects"]),
            floats(held["size"]),
        )
        expected = prior_inputs(self.problem(data))
        if len(model.coords["group"]) != self._components or any(
            held.get(k) != v for k, v in expected.items()
        ):
            self.refuse_foreign_model()
        return data

    def task(self, data: Units, record: Record) -> tuple[Units, MixtureSolution | None, Record]:
        if not record.sample and (self._components or 0) > 2:
            raise InputError(
                f"components: {self._components} groups have no exact route. Sample them, or ask "
                "for 1, 2 or auto."
            )
        return super().task(data, record)

    def solve(self, data: Units) -> MixtureSolution | None:
        if self._components not in (1, 2):
            return None
        problem = self.problem(data)
        return MixtureSolution(problem, *problem.solved())

    def solve_from_draws(self, data: Units, posterior: "xr.Dataset") -> MixtureSolution:
        return MixtureSolution(self.problem(data), *solved_by_draws(groups_of_draws(posterior)))

    def fit(self, data: Units, solution: MixtureSolution | None, record: Record) -> Result:
        if self._components is not None:
            return super().fit(data, solution, record)
        families = {
            k: self._with_components(k)
            for k in range(1, 1 + (ranking.MOST if record.sample else 2))
        }
        exact = {k: family.solve(data) for k, family in families.items()}
        fits = {k: families[k].fit(data, None, record) for k in families if exact[k] is None}
        scores = {}
        for k, own in exact.items():
            if own is not None:
                scores[ranking.name_of(k)] = selection.of_quadrature(own)
            elif isinstance(drawn := fits[k].solution, MixtureSolution):
                scores[ranking.name_of(k)] = selection.of_draws(drawn, not fits[k].check.reasons)
        spread = FleetFamily().solve(replace(data, sizes=data.sizes**self._exponent))
        scores[ranking.SPREAD] = selection.of_spread(spread)
        chosen = selection.fewest_groups(scores)
        fit = fits.get(chosen) or families[chosen].fit(data, exact[chosen], record)
        findings = {"components": chosen, "ranking": selection.ranked(scores)}
        return self._adopted(fit, replace(fit.record, findings=findings))

    def restore(self, idata: "xr.DataTree", record: Record) -> Result:
        if self._components is not None:
            return super().restore(idata, record)
        return self._adopted(
            self._with_components(record.findings["components"]).restore(idata, record), record
        )

    def _adopted(self, fit: Result, record: Record) -> Result:
        """Make the fit with the chosen number of groups the answer to `auto`."""
        assert isinstance(fit.solution, MixtureSolution)
        fit.solution.ranking = record.findings["ranking"]
        return Result(self, fit.data, fit.solution, record, fit.trace)

    def pymc_model(self, data: Units) -> "pm.Model":
        from bayesrel._models.defects import sampled

        return sampled.shown_model(self.problem(self.prepared(data)[0]))

    def blueprint(self, data: Units, solution: MixtureSolution | None) -> Blueprint:
        with progress("Loading PyMC"):
            from bayesrel._models.defects import sampled

        return sampled.blueprint(solution.problem if solution else self.problem(data))

    def compare_routes(
        self, data: Units, solution: MixtureSolution, comparison: RouteComparison
    ) -> None:
        headlines.compare_routes(solution, comparison)

    def derived_groups(
        self, data: Units, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        import xarray as xr

        drawn = groups_of_draws(posterior)
        like = posterior["rate"][..., 0].drop_vars("group", errors="ignore")
        problem = self._with_components(drawn.log_rates.shape[1]).problem(data)
        density = problem.log_prior(drawn).reshape(like.shape)
        groups = {"log_prior": xr.Dataset({"groups": like.copy(data=density)})}
        if pointwise:
            logs = problem.rows.log_probabilities(drawn)[:, problem.rows.row_of_module]
            groups |= data.pointwise(posterior, logs, problem.replicates(drawn, rng))
        if "weight" not in posterior:
            groups["posterior"] = posterior.assign(weight=xr.ones_like(posterior["rate"]))
        return groups

    def simulate(
        self,
        size: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        rates: ArrayLike | None = None,
        seed: int | None = None,
    ) -> "pd.DataFrame":
        import pandas as pd

        table = read_table({"size": size}, [("size",)])
        sizes, seed = table.amounts("size"), options.checked_seed(seed)
        rng = np.random.default_rng(seed)
        if weights is None and rates is None and self._rate is not None:
            blank = Units(RATE, _ROLES, ("",), np.zeros(1), np.ones(1))
            groups = self.problem(blank).drawn_from_prior(1, rng)
        else:
            groups = _given_groups(weights, rates)
        labels, u = groups.module_rates(len(sizes), rng)
        frame = pd.DataFrame(
            {
                "module": [f"simulated {row}" for row in table.rows],
                "size": sizes,
                "defects": draw_failures(RATE, u[0], sizes**self._exponent, rng),
                "simulated_group": labels[0] + 1,
            }
        )
        truth = {"weights": groups.log_shares[0], "rates": groups.log_rates[0]}
        frame.attrs = {"seed": seed, **{key: np.exp(logs).tolist() for key, logs in truth.items()}}
        return frame


def _given_groups(weights: Any, rates: Any) -> Components:
    if weights is None or rates is None:
        raise InputError("simulate: give both weights and rates, or a model with a prior for rate.")
    table = read_table({"weights": weights, "rates": rates}, [("weights", "rates")])
    shares, values = table.amounts("weights"), table.amounts("rates")
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"weights: they sum to {number(shares.sum(), 8)}. Make them sum to 1.")
    order = np.argsort(values)
    return Components(*RATE.to_unconstrained([shares[None, order], values[None, order]]))
