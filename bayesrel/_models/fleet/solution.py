"""What follows from the posterior of a population."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._fit.parametric import ParametricFamily
from bayesrel._fit.parametric_solution import Checked, ParametricSolution
from bayesrel._fit.solution import (
    Line,
    Listing,
    is_inside,
    marked_median,
)
from bayesrel._models.counts.solution import CountSolution, span
from bayesrel._models.fleet import empirical
from bayesrel._models.fleet.members import Member, Members, updated
from bayesrel._models.fleet.population import PopulationPrior, to_population
from bayesrel._models.units import Units
from bayesrel._numerics.averaged import AveragedConjugate, member_moments
from bayesrel._numerics.compound import CompoundLikelihood, draw_members
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, normal_scores
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._posterior.draws import moments_of_draws
from bayesrel._posterior.joint import Joint, evened
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.predictive import FailureCount
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._posterior.quantity import Quantity, RateOrProbability
from bayesrel._questions.options import Questions
from bayesrel._questions.requirement import Chance
from bayesrel._sampling.check import Tails
from bayesrel._text import counted, in_name, listed, number
from bayesrel.priors import beta, gamma
from bayesrel.priors._matching import with_unconstrained_interval

#: A unit stands out if it is this surely above, or below, the population's median.
SURE = 0.975


def matched(distribution: Distribution) -> tuple[float, float] | None:
    """The gamma or beta with the same 5% and 95% points. Its moments may be infinite."""
    try:
        low, high = distribution.quantile([0.05, 0.95]).tolist()
        a, b = with_unconstrained_interval(distribution.scale, low, high, 0.9)
        (gamma if distribution.scale is RATE else beta)(a, b)
    except InputError:
        return None
    return (a, b) if b > 0 else None


class FleetSolution(ParametricSolution):
    data: Units
    priors: PopulationPrior

    def __init__(
        self, family: ParametricFamily[Units, Any], data: Units, posterior: Posterior
    ) -> None:
        super().__init__(family, data, posterior)
        self.own_variables += (self.scale.name, self.parameter)
        self.likelihood = CompoundLikelihood(self.scale, data.failures, data.sizes)
        self._names = list(self.parameters)[:: 1 if self.scale is RATE else -1]
        if isinstance(posterior, Quadrature):
            # The nodes must be closer together than each population is narrow.
            levels = special.ndtr([-2, -1, 0, 1, 1.6, 2.3])
            u = self._new_unit_at(posterior.thinned(2, 2)).quantile(levels)
            posterior.refine(lambda nodes: self._new_unit_at(nodes).tails(u)[0])
        self.nodes = posterior.nodes
        self.new_unit = self._new_unit_at(self.nodes)

    def headline(self) -> tuple[str, str, Scale]:
        scale = self.data.scale
        return f"new_{scale.name}", f"failure {scale.name} of a new unit", scale

    def _new_unit_at(self, nodes: Points) -> AveragedConjugate:
        logs = to_population(self.scale, nodes)
        is_bounded_average = self.source == "sampled" and self.scale is not RATE
        moments = None if is_bounded_average else lambda: self._new_unit_moments
        return AveragedConjugate(self.scale, nodes.log_weights, *logs, moments)

    @cached_property
    def _new_unit_moments(self) -> tuple[float, float]:
        scale = self.scale
        if not isinstance(self.posterior, Quadrature):
            drawn = draw_members(scale, *to_population(scale, self.nodes), np.random.default_rng(0))
            mean, sd = moments_of_draws(scale.value(drawn))
            # Only the extension could give it a moment that it lacks, and draws cannot show that.
            has_mean, has_sd = map(self._new_rate_has_moment, (1, 2))
            return mean if has_mean else math.nan, sd if has_sd else math.nan
        return self.posterior.positive_moments(
            lambda p: member_moments(scale, *to_population(scale, p))[0],
            lambda p: member_moments(scale, *to_population(scale, p))[1],
            orders=sum(map(self._new_rate_has_moment, (1, 2))),
        )

    def _new_rate_has_moment(self, order: int) -> bool:
        """Near beta = 0 the likelihood is only beta**(units * alpha), and alpha may be near 0."""
        alpha, beta = (prior.distribution for prior in self.priors)
        if self.scale is not RATE or self.priors.is_on_product or beta.bounds[0] > -math.inf:
            return True
        near, far = beta.log_density([-1e4, -2e4])
        if far == -math.inf:
            return True
        least_alpha = math.exp(alpha.bounds[0])
        spare = (near - far) / 1e4 + len(self.data) * least_alpha - order
        if abs(spare) > 1e-7:
            return bool(spare > 0)
        # On the edge the integral over beta is 1 / (units * alpha), which alpha's powers cancel.
        return least_alpha == 0

    @cached_property
    def _single(self) -> CountSolution:
        """A new unit is one rate or probability, and answers the same questions."""
        return CountSolution(self.new_unit, source=self.source)

    @cached_property
    def members(self) -> Members:
        strides = itertools.product((1, 2, 4, 8) if self.source == "exact" else (1,), repeat=2)
        choices = sorted((self.posterior.thinned(*x) for x in strides), key=lambda x: -x.size)
        return Members(self.likelihood, choices, self.source)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return dict(zip(self.data.names, self.likelihood.row_of_unit.tolist(), strict=True))

    @cached_property
    def maximum(self) -> empirical.PopulationMaximum:
        return empirical.maximum(self.likelihood)

    @cached_property
    def stand_in(self) -> tuple[float, float] | None:
        return matched(self.new_unit)

    def _text(self, parameters: tuple[float, float] | None) -> str | None:
        written = ", ".join(number(x, 6) for x in parameters or ())
        return f"{self.scale.conjugate}({written})" if parameters else None

    def member_names(self) -> list[str]:
        return [f"{self.scale.name}[{name}]" for name in self.data.names]

    def quantity_names(self, questions: Questions) -> list[str]:
        units = self.member_names()
        return [*self._names, *units, self.parameter, *self._single.quantity_names(questions)[1:]]

    def quantity(self, name: str) -> Quantity | None:
        if name in self._names:
            return super().quantity(name)
        if match := re.fullmatch(rf"{self.scale.name}\[(.*)\]", name, re.DOTALL):
            return Member(self.members, self._rows[match[1]]) if match[1] in self._rows else None
        if name == self.scale.name:
            return None
        return self._single.quantity(self.scale.name if name == self.parameter else name)

    def joint(self, names: Sequence[str]) -> Joint | None:
        """Each unit's rate is drawn given the population. All else is about the same new unit."""
        if set(names) <= set(self._names):
            return super().joint(names)
        scale, data, rng = self.scale, self.data, np.random.default_rng(0)
        count = int(np.clip(1e7 / len(names), 2**14, 2**18))
        points = self.posterior.scattered
        if self.source == "sampled":
            points = points.take(np.tile(np.arange(points.size), -(-count // points.size)))
        else:
            points = evened(points, count, rng)
        population = to_population(scale, points)
        new, units = draw_members(scale, *population, rng), self.member_names()
        columns = {}
        for name in names:
            if own := self.parameters.get(name):
                columns[name] = own.link.value(points[own.variable])
            elif name in units:
                row = units.index(name)
                logs = updated(scale, population, data.failures[row], data.sizes[row])
                columns[name] = scale.value(draw_members(scale, *logs, rng))
            else:
                single = scale.name if name == self.parameter else name
                columns[name] = self._single.at_points(single, new)
        return Joint(Points(columns, points.log_weights))

    def confidence(self, target: float) -> Chance:
        return self._single.confidence(target)

    def reliability(self, mission: float) -> Chance:
        return self._single.reliability(mission)

    def predictive(self, mission: float) -> FailureCount:
        return self._single.predictive(mission)

    def _empirical_parameters(self) -> list[float | None]:
        if (population := self.maximum.population) is None:
            return [None, None]
        a, b = population
        return [a, b] if self.scale is RATE else [a / (a + b), a + b]

    def values(self, questions: Questions) -> dict[str, float | None]:
        values: dict[str, float | None] = {
            f"confidence[{in_name(x)}]": self.confidence(x)[0] for x in questions.targets
        }
        for name, value in zip(self._names, self._empirical_parameters(), strict=True):
            values[f"empirical_bayes_{name}"] = value
        return {
            **values,
            "max_log_likelihood": self.maximum.log_likelihood,
            "log_evidence": self.posterior.log_evidence,
        }

    def _empirical_means(self) -> list[float | None]:
        x, n = self.data.failures, self.data.sizes
        if (population := self.maximum.population) is not None:
            a, b = population
            return list(((a + x) / (b + n + a * self.scale.jacobian_weight)).tolist())
        return [float(x.sum() / n.sum()) if self.maximum.finds_no_spread else None] * len(x)

    @cached_property
    def unit_rows(self) -> list[dict[str, Any]]:
        data, rows = self.data, self.likelihood.row_of_unit
        above = self.members.above_median[rows]
        sides = np.where(above >= SURE, "high", np.where(above <= 1 - SURE, "low", ""))
        columns = {
            **data.columns(),
            "failures": data.failures.astype(np.int64).tolist(),
            "raw": (data.failures / data.sizes).tolist(),
            "mean": self.members.moments[rows, 0].tolist(),
            "empirical_bayes": self._empirical_means(),
            "above_median": above.tolist(),
            "stands_out": [side or None for side in sides.tolist()],
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        sources = {"new_unit": self.stand_in, "empirical_bayes": self.maximum.population}
        priors = [{"source": key, "prior": self._text(value)} for key, value in sources.items()]
        return {"units": self.unit_rows, "priors": priors}

    def lines(self, questions: Questions) -> list[Line]:
        single, name = self._single, self.scale.name
        own = RateOrProbability(self.new_unit, self.source)
        lines = [Line(f"{name.capitalize()} of a new unit", own)]
        lines.append(Line("  its median", own.median()))
        for mission in questions.missions:
            names = (f"{kind}reliability[{mission!r}]" for kind in ("", "un"))
            surviving, failing = map(single.quantity, names)
            assert surviving is not None
            lines.append(
                Line(f"Its reliability over {span(self.scale, mission)}", surviving, failing)
            )
        for x in questions.targets:
            label = f"Confidence that its {name} <= {questions.bound(x)}"
            lines.append(self.confidence_line(label, x))
        return lines + [Line(f"Population's {key}", self[key]) for key in self._names]

    def facts(self) -> list[tuple[str, str]]:
        facts = []
        if stand_in := self._text(self.stand_in):
            facts.append(("New unit", f'--prior "{stand_in}" has its 5% and 95% points'))
        edge = "no spread at all" if self.maximum.finds_no_spread else "no finite maximum"
        estimate = self._text(self.maximum.population) or edge
        facts.append(("", f"empirical Bayes, which takes the population as known: {estimate}"))
        return facts

    def listings(self, questions: Questions) -> list[Listing]:
        points = self.members.points(questions.level)[self.likelihood.row_of_unit]
        rows = [
            [
                *list(row.values())[:4],
                row["mean"] if is_inside(row["mean"], lower, upper) else marked_median(median),
                (lower, upper),
                row["empirical_bayes"],
                row["stands_out"] or "",
            ]
            for row, (lower, median, upper) in zip(self.unit_rows, points.tolist(), strict=True)
        ]
        header = [*self.data.roles, "raw", "shrunken", "interval", "emp. Bayes", "stands out"]
        order = sorted(
            range(len(rows)),
            key=lambda i: (self.unit_rows[i]["stands_out"] != "high", -self.unit_rows[i]["mean"]),
        )
        return [Listing(header, rows, order, "units, the worst first")]

    def method(self) -> dict[str, Any]:
        return self.posterior.method()

    def warnings(self, questions: Questions) -> list[Notice]:
        data, name = self.data, self.scale.name
        cause = None
        if len(data) == 1:
            cause = "One unit cannot show how units differ"
        elif data.failures.sum() == 0:
            cause = "With no failure, the data cannot show how units differ"
        elif self.scale is not RATE and (data.sizes == 1).all():
            cause = "With one demand each, the data cannot show how units differ"
        elif self.scale is not RATE and (data.failures == data.sizes).all():
            cause = "With no success, the data cannot show how units differ"
        elif self.maximum.finds_no_spread:
            cause = (
                f"The counts scatter no more than one shared {name} would make them, so the data "
                "only limit how much the units differ"
            )
        elif (data.failures > 0).sum() < 3:
            cause = (
                "With failures in fewer than three units, the data say little of how units differ"
            )
        found = self.posterior.warnings()
        if cause is None:
            return found
        message = (
            f"{cause}. A new unit's mean and upper bound then rest on the priors for both "
            f"{' and '.join(self._names)}, and wider priors than these give higher ones. Compare "
            "priors or, if the units are alike, pool them with bayesrel "
            f"{'rate' if self.scale is RATE else 'demand'}."
        )
        return [*found, Notice("spread_from_prior", message)]

    def notes(self, questions: Questions) -> list[Notice]:
        notes = []
        if self.new_unit.moments()[0] == math.inf:
            message = (
                "The mean rate of a new unit is infinite, as the priors allow alpha and beta both "
                "near zero. Quote its median, or a reliability."
            )
            notes.append(Notice("infinite_mean", message))
        for side, word in (("high", "worse"), ("low", "better")):
            rows = [row for row in self.unit_rows if row["stands_out"] == side]
            rows.sort(key=lambda row: row["mean"], reverse=side == "high")
            if rows:
                message = (
                    f"{counted(len(rows), 'unit')} {'is' if len(rows) == 1 else 'are'} {word} than "
                    f"the population's median with a probability over {SURE}: "
                    f"{listed((row['unit'] for row in rows), 6)}."
                )
                notes.append(Notice(f"stands_out_{side}", message))
        return notes

    def checked(self, questions: Questions) -> dict[str, Checked]:
        """Both hyperparameters, a new unit and the first unit."""
        from bayesrel._models.fleet import sampled

        first = self.members.posterior(self._rows[self.data.names[0]])
        record = float(self.data.failures[0]), float(self.data.sizes[0])
        return super().checked(Questions()) | {
            "a new unit": (
                partial(sampled.unit, 0, 0),
                partial(_interpolated_tails, self.new_unit),
            ),
            "the first unit": (partial(sampled.unit, *record), partial(_interpolated_tails, first)),
        }


def _interpolated_tails(distribution: Distribution, u: Floats) -> Tails:
    """Through the exact tails at a few dozen of the draws, as each costs a sum over all nodes."""
    from scipy.interpolate import PchipInterpolator

    knots = np.unique(np.quantile(u, [0, *special.ndtr(np.linspace(-3.4, 3.4, 41)), 1]))
    exact = normal_scores(*distribution.tails(knots))
    middle, spread = np.median(u), np.subtract(*np.quantile(u, [0.9, 0.5]))
    curve = PchipInterpolator(np.arcsinh((knots - middle) / spread), exact)
    scores = curve(np.arcsinh((u - middle) / spread))
    return special.ndtr(scores), special.ndtr(-scores)
