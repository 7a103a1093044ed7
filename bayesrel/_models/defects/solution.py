"""What follows from the posterior of the groups."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._fit.solution import Line, Listing, Measure, Solution
from bayesrel._models.counts.solution import CountSolution, count_tables
from bayesrel._models.defects import ranking
from bayesrel._models.defects.likelihood import Averages, Components
from bayesrel._models.defects.problem import MixtureProblem, groups_of_draws
from bayesrel._models.defects.proportionality import PowerLaw, power_law
from bayesrel._numerics import sensitivity
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.links import LOG, LOGIT
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.predictive import FailureCount, has_interval
from bayesrel._posterior.quantity import Quantity
from bayesrel._questions.options import Questions, checked_mission
from bayesrel._questions.requirement import Chance
from bayesrel._text import figure, in_name, number

if TYPE_CHECKING:
    import xarray as xr

#: Two groups must be this many times as likely as one before they go without a warning.
_CONVINCING = 20


class MixtureSolution(Solution):
    scale = RATE
    own_variables = ("weight", "rate", "log_rate", "weight_log_ratio")
    parameter_label = "defect rate of the worst group"

    def __init__(
        self, problem: MixtureProblem, posterior: Posterior, new_module: Callable[[], Distribution]
    ) -> None:
        self.problem, self.posterior, self.source = problem, posterior, posterior.source
        self._new_module = new_module
        #: The link of each parameter, by its name.
        self.links = {
            f"{name}[{k + 1}]": link
            for name, link in (("weight", LOGIT), ("rate", LOG))
            for k in range(problem.components)
        }
        self.parameter = f"rate[{problem.components}]"
        #: The comparison of models that chose the number of groups, if one did.
        self.ranking: Sequence[Mapping[str, Any]] = ()

    @cached_property
    def _parameters(self) -> dict[str, Quantity]:
        return {k: self.posterior.parameter(x.prefix + k, x) for k, x in self.links.items()}

    @cached_property
    def _new(self) -> CountSolution:
        return CountSolution(self._new_module(), source=self.source)

    @cached_property
    def averages(self) -> Averages:
        return self.problem.rows.averages(self.posterior.nodes)

    @cached_property
    def memberships(self) -> Floats:
        """The probability that a module is in each group, with the shape (modules, groups)."""
        return floats(self.averages.memberships[self.problem.rows.row_of_module])

    @cached_property
    def power_law(self) -> PowerLaw | None:
        return power_law(self.problem.data.failures, self.problem.data.sizes)

    @cached_property
    def _log_factor_against_one(self) -> float | None:
        if self.problem.components == 1 or self.posterior.log_evidence is None:
            return None
        one = self.problem.one_group.log_evidence
        assert one is not None
        return self.posterior.log_evidence - one

    def _scaled(self, size: float) -> float:
        return float(checked_mission(RATE, size) ** self.problem.exponent)

    def quantity_names(self, questions: Questions) -> list[str]:
        return list(self._parameters)

    def quantity(self, name: str) -> Quantity | None:
        return self._parameters.get(name)

    def joint(self, names: Sequence[str]) -> Joint | None:
        try:
            points = self.posterior.scattered
        except LookupError:
            return None
        columns = {k: self.links[k].value(points[self.links[k].prefix + k]) for k in names}
        return Joint(Points(columns, points.log_weights), self.posterior.scattered_error)

    def replicates(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate defects from the posterior, with the shape (count, modules)."""
        return self.problem.replicates(Components.drawn(self.posterior.points, count, rng), rng)

    def sensitivities(self) -> list[Measure]:
        """Measure the highest rate's power-scaling sensitivity to the prior and to the data."""
        nodes, scores = self.posterior.nodes, sensitivity.COARSE_SCORES
        rates, index = np.unique(nodes[f"log_{self.parameter}"], return_inverse=True)
        u = np.log(self._parameters[self.parameter].quantile(special.ndtr(scores)))

        def measure(logs: Floats) -> float | None:
            steps = np.bincount(index, nodes.weights * (logs - nodes.weights @ logs))
            moved = np.interp(u, rates, np.cumsum(steps) - steps / 2)
            return sensitivity.from_rates(RATE, scores, u, moved)

        to_prior = measure(self.problem.log_prior(Components.of(nodes)))
        to_data = measure(self.averages.log_likelihoods)
        return [
            Measure("prior_sensitivity", "Sensitivity to the prior", to_prior, approximate=True),
            Measure("likelihood_sensitivity", "Sensitivity to the data", to_data, approximate=True),
        ]

    def confidence(self, target: float) -> Chance:
        raise InputError("target: a mixture has several rates. Use fit['rate[1]'].cdf(x).")

    def reliability(self, mission: float) -> Chance:
        return self._new.reliability(self._scaled(mission))

    def predictive(self, mission: float) -> FailureCount:
        return self._new.predictive(self._scaled(mission))

    def values(self, questions: Questions) -> dict[str, float | None]:
        law = self.power_law
        return {
            "components": self.problem.components,
            **{f"reliability[{in_name(s)}]": self.reliability(s)[0] for s in questions.missions},
            "size_exponent": self.problem.exponent,
            "estimated_size_exponent": law.exponent if law else None,
            "log_bayes_factor": self._log_factor_against_one,
            "max_log_likelihood": float(self.problem.rows.maxima(self.problem.components)[1][0]),
            "log_evidence": self.posterior.log_evidence,
        }

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        columns = self.problem.data.columns()
        columns["defects"] = list(map(int, columns["defects"]))
        columns |= {f"group[{k}]": x.tolist() for k, x in enumerate(self.memberships.T, 1)}
        best = self.problem.rows.maxima(self.problem.components)[0].at(0)
        pairs = np.exp(best).T.tolist()
        counts = {size: self.predictive(size) for size in questions.missions}
        summaries, probabilities = count_tables(counts, questions.level, "size", "defects")
        tables = {
            "modules": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
            "predicted_defects": summaries,
            "defect_probabilities": probabilities,
            "maximum_likelihood": [{"weight": weight, "rate": rate} for weight, rate in pairs],
            "power_law": [vars(self.power_law)] if self.power_law else [],
        }
        return tables | (
            {"model_comparison": list(map(dict, self.ranking))} if self.ranking else {}
        )

    def lines(self, questions: Questions) -> list[Line]:
        lines, exponent = [], self.problem.exponent
        per = "size" if exponent == 1 else f"size**{number(exponent)}"
        for k in range(1, self.problem.components + 1):
            if self.problem.components > 1:
                lines.append(Line(f"Group {k}: share of modules", self._parameters[f"weight[{k}]"]))
            lines.append(Line(f"Group {k}: defects / {per}", self._parameters[f"rate[{k}]"]))
        for size in questions.missions:
            count = self.predictive(size)
            shown = count if has_interval(count, questions.level) else count.mean()
            lines.append(Line(f"Defects in a new module of size {number(size)}", shown))
            lines.append(Line(f"Chance of none at size {number(size)}", *self.reliability(size)))
        return lines

    def facts(self) -> list[tuple[str, str]]:
        if self.ranking:
            return [("Groups", ranking.conclusion(self.ranking, self.problem.components))]
        if (log_factor := self._log_factor_against_one) is None:
            return []
        factor = figure(math.exp(log_factor), 2) if log_factor < 23 else "over 1e10"
        return [("Groups", f"Bayes factor for two against one: {factor}")]

    def listings(self, questions: Questions) -> list[Listing]:
        data, listings = self.problem.data, []
        if self.problem.components > 1:
            header = [*data.roles, *(f"P(group {k + 1})" for k in range(self.problem.components))]
            shares = [[f"{x:.3f}" for x in row] for row in self.memberships.tolist()]
            cells = zip(*data.columns().values(), shares, strict=True)
            order = np.lexsort((-data.failures, -self.memberships[:, -1].round(3))).tolist()
            rows = [[*row[:-1], *row[-1]] for row in cells]
            listings.append(
                Listing(header, rows, order, "modules, those surest to be in the worst group")
            )
        if self.ranking:
            header = ["model", "LOO score", "behind the best", "standard error", ""]
            rows = [
                [
                    row["model"],
                    *(f"{row[key]:.1f}" for key in ("elpd_loo", "behind_best", "standard_error")),
                    "worse" if row["worse"] else "",
                ]
                for row in self.ranking
            ]
            listings.append(Listing(header, rows, range(len(rows))))
        return listings

    def method(self) -> dict[str, Any]:
        return self.posterior.method()

    def _size_warnings(self) -> list[Notice]:
        law, assumed = self.power_law, self.problem.exponent
        if law is None or abs(law.exponent - assumed) < max(3.3 * law.error, 0.15):
            return []
        growth = "proportional to size" if assumed == 1 else f"growing as size**{number(assumed)}"
        way_out = f"Fit again with --size-exponent {law.exponent:.2f}."
        way_out = way_out if 0.005 <= law.exponent <= 3 else "Check the sizes."
        message = (
            f"Defects are far from {growth}: they grow as size**{law.exponent:.2f} (standard error "
            f"{law.error:.2f}). The groups then partly sort modules by size, and must not be read "
            f"as kinds of programmer. {way_out}"
        )
        return [Notice("not_proportional", message)]

    def warnings(self, questions: Questions) -> list[Notice]:
        found = [*self.posterior.warnings(), *self._size_warnings()]
        if self.problem.data.failures.sum() == 0:
            message = (
                "With no defect, the data only bound the rates; the rest comes from the prior."
            )
            found.append(Notice("no_defects", message))
        log_factor = self._log_factor_against_one
        if log_factor is not None and log_factor < math.log(_CONVINCING):
            message = (
                "The data do not show two groups: the Bayes factor for two against one is only "
                f"{figure(math.exp(log_factor), 2)}. The split comes from the prior. Use "
                "--components 1."
            )
            found.append(Notice("one_group_suffices", message))
        return found + (
            ranking.notices(self.ranking, self.problem.components)[0] if self.ranking else []
        )

    def notes(self, questions: Questions) -> list[Notice]:
        notes = ranking.notices(self.ranking, self.problem.components)[1] if self.ranking else []
        if self.problem.exponent != 1:
            notes.append(Notice("exponent_fixed", "The size exponent is taken as known."))
        if self.problem.components > 1 and not self.ranking:
            message = (
                "Groups describe how the counts scatter, not who wrote what. --components auto "
                "compares them with a continuous spread."
            )
            notes.append(Notice("groups_are_descriptive", message))
        return notes

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        highest = np.exp(groups_of_draws(posterior).log_rates[:, -1])
        return self.parameter, highest, self._parameters[self.parameter]
