"""What a network's fit says."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._expressions.formulas import Formula, written
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Line, Listing, Solution, leading_figure
from bayesrel._models.network import notices
from bayesrel._models.network.causes import Causes
from bayesrel._models.network.loss import NetworkLoss
from bayesrel._models.network.parameters import Fitted, Parsed
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._models.network.requirements import tail_bound
from bayesrel._models.network.sequences import Sequences
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.mixture import PointMass
from bayesrel._numerics.scales import PROBABILITY
from bayesrel._numerics.weighted import WeightedPoints
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.predictive import FailureCount
from bayesrel._posterior.quantity import Certain, Quantity, WeightedQuantity, points_of
from bayesrel._questions.options import Questions, checked_mission, checked_target
from bayesrel._questions.requirement import Chance
from bayesrel._sampling.check import Check
from bayesrel._text import counted, in_name, listed, number, quoted

if TYPE_CHECKING:
    import xarray as xr

_LEFT_OUT = "has no exact route here. Fit without --exact."


@dataclass(frozen=True)
class NetworkQuestions:
    given: str | None = None
    importance: bool = False
    cut_sets: bool = False
    dependence: bool = False
    average: bool = False


def probability_line(label: str, pair: tuple[Quantity, Quantity] | None, point: Chance) -> Line:
    """Show a probability's distribution if it has one that is known, and else its point value."""
    if pair is None or isinstance(pair[0], Certain):
        return Line(label + ", at the parameters' means" * (pair is None), *point, attained=True)
    return Line(label, *pair, attained=True, plug_in=point.probability)


class NetworkSolution(Solution):
    scale, own_variables = PROBABILITY, ()

    def __init__(
        self,
        posterior: NetworkPosterior,
        asked: NetworkQuestions,
        parts: Mapping[str, Result],
        may_sample: bool,
    ) -> None:
        self.posterior, self.asked, self.fitted_parts = posterior, asked, parts
        self.definition, self.source = posterior.definition, posterior.source
        self.first = self.definition.top[0]
        self.parameter = f"probability[{self.first}]"
        self.parameter_label = f"probability of {self.first}"
        #: Whether anything that needs the points may be reported.
        self.has_points = may_sample or self.source == "exact"
        if posterior.tested and not self.has_points:
            count = counted(len(posterior.names), "parameter")
            raise InputError(
                f"exact: with tests, quadrature cannot reach the posterior of these {count}: they "
                "are too many, too closely tied, or not exact themselves. Fit without --exact."
            )
        self.causes = Causes(posterior, self.first, self.has_points and bool(posterior.names))
        self.loss = None
        if (stated := self.definition.loss) and self.has_points:
            self.loss = NetworkLoss(posterior, stated, parts.get("loss.claims", stated.claims))
        self.pair = Memo(self._pair)
        self.point = Memo(self._point)
        self.sequences = Sequences(self)

    def _point(self, formula: Formula) -> Chance:
        """Give an event's probability with the parameters at their means."""
        posterior = self.posterior

        def chance(own: Formula) -> Floats:
            return posterior.inputs.chance(posterior.circuit.diagram(own), posterior.means)[:, 0]

        if posterior.given is None:
            return Chance(*chance(formula).tolist())
        sides = floats([chance(posterior.joint(x))[0] for x in (formula, ("not", formula))])
        return Chance(*(sides / sides.sum()).tolist())

    def at_points(self, formula: Formula) -> tuple[Floats, Floats]:
        """Give the probability and its complement, (2, points), and weights under the condition."""
        posterior, weights = self.posterior, self.posterior.points.weights
        if posterior.given is None:
            return posterior.chance(formula), weights
        sides = floats(
            [posterior.chance(posterior.joint(x))[0] for x in (formula, ("not", formula))]
        )
        total = sides.sum(axis=0)
        return sides / np.where(total > 0, total, 1), weights * total / (weights @ total)

    def _pair(self, formula: Formula) -> tuple[Quantity, Quantity] | None:
        posterior = self.posterior
        roots = posterior.inputs.roots_of([posterior.circuit.diagram(posterior.joint(formula))])
        if not roots:
            p, q = self.point(formula)
            return Certain(p, "exact"), Certain(q, "exact")
        if not set(roots) <= set(posterior.names):
            raise InputError(
                f"{quoted(written(formula))}: name it in 'top' to get its distribution."
            )
        if not self.has_points:
            return None
        (p, q), weights = self.at_points(formula)
        return WeightedQuantity(p, weights, self.source), WeightedQuantity(q, weights, self.source)

    @cached_property
    def _parameters(self) -> dict[str, Quantity]:
        posterior, inputs, found = self.posterior, self.posterior.inputs, dict[str, Quantity]()
        for name in inputs.sources:
            if not inputs.roots([name]):
                found[name] = Certain(float(posterior.means[name]), "exact")
            elif name in inputs.uncertain and name not in posterior.tested:
                found[name] = inputs.uncertain[name].quantity
            elif self.has_points:
                found[name] = posterior.quantity(name, posterior.values[name])
        return found

    def quantity_names(self, questions: Questions) -> list[str]:
        tops = [f"probability[{name}]" for name in self.definition.top if self.pair(name)]
        tops += self.sequences.quantity_names()
        return [*self._parameters, *tops, *(["loss_frequency"] if self.loss else [])]

    def quantity(self, name: str) -> Quantity | None:
        if match := re.fullmatch(r"probability\[(.+)\]", name, re.DOTALL):
            pair = self.pair(self.definition.logic(name, match[1]))
            return pair and pair[0]
        if match := re.fullmatch(r"frequency\[(.+)\]", name, re.DOTALL):
            return self.sequences.frequency(match[1])
        if self.loss and name in ("loss_frequency", "yearly_loss"):
            return self.loss.frequency if name == "loss_frequency" else self.loss.yearly
        return self._parameters.get(name)

    def joint(self, names: Sequence[str]) -> Joint | None:
        """Give the network's own points. A condition weighs them for probabilities alone."""
        posterior, columns, weights = self.posterior, {}, []
        for name in names if self.has_points else ():
            points = None if name in self._parameters else points_of(self.quantity(name))
            if name in self._parameters and name in posterior.values:
                points = posterior.values[name], posterior.points.weights
            if points is None:
                return None
            columns[name] = points[0]
            weights.append(points[1])
        if not weights or not all(np.allclose(x, weights[0], 1e-9, 0) for x in weights):
            return None
        with np.errstate(divide="ignore"):
            found = Points.of(columns, np.log(weights[0]))
        return Joint(found, posterior.error if self.source == "exact" else None)

    def is_drawn(self, name: str) -> bool:
        return self.posterior.given is None or name in self._parameters

    def _first(self) -> Quantity:
        if (own := self.quantity(self.parameter)) is None:
            raise InputError(f"the distribution of {quoted(self.parameter)} {_LEFT_OUT}")
        return own

    def _answer_point(self) -> Chance:
        return self.point(self.first)

    def _answer_at_points(self) -> tuple[Floats, Floats]:
        return self.at_points(self.first)

    def confidence(self, target: float) -> Chance:
        target = checked_target(PROBABILITY, target)
        return Chance(self._first().cdf(target), self._first().sf(target))

    def tail_bound(self, target: float) -> float | None:
        return tail_bound(self._first(), target, draws=self.posterior.least_draws)

    @cached_property
    @np.errstate(divide="ignore")
    def _distribution(self) -> Distribution:
        if isinstance(own := self._first(), Certain):
            return PointMass(PROBABILITY, float(-np.diff(np.log(self._answer_point()))[0]))
        (p, q), weights = self._answer_at_points()
        kept = weights > 0
        odds = np.clip(np.log(p[kept]) - np.log(q[kept]), -745, 745)
        return WeightedPoints(
            PROBABILITY, np.log(weights[kept]), odds, lambda: (own.mean(), own.sd())
        )

    def reliability(self, mission: float) -> Chance:
        """Give the chance that the first top event occurs in none of `mission` demands."""
        mission = checked_mission(PROBABILITY, mission)
        if isinstance(self._first(), Certain) or not mission:
            log_none = self._distribution.log_reliability(mission) if mission else 0.0
            return Chance(math.exp(log_none), 0.0 - math.expm1(log_none))
        (p, q), weights = self._answer_at_points()
        logs = np.where(p < 0.5, special.xlog1py(mission, -p), special.xlogy(mission, q))
        return Chance(float(weights @ np.exp(logs)), float(weights @ -np.expm1(logs)))

    def predictive(self, mission: float) -> FailureCount:
        return FailureCount(self._distribution, checked_mission(PROBABILITY, mission), self.source)

    @cached_property
    def _values(self) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        for name in self.definition.top:
            values[f"point[{name}]"], values[f"point_complement[{name}]"] = self.point(name)
            if self.asked.cut_sets:
                values[f"cut_sets[{name}]"] = self.causes.cut_sets(name)[0]
            if self.asked.dependence:
                keys = (f"dependence_{side}[{name}]" for side in ("lower", "upper"))
                values |= dict(zip(keys, self.causes.bounds(name), strict=True))
        if self.posterior.given is not None:
            values |= {f"point[{x['event']}]": x["point"] for x in self.causes.diagnosis}
        values |= self.sequences.values()
        values |= self.causes.measures() if self.asked.importance else {}
        values |= self.loss.values() if self.loss else {}
        return values | {"log_evidence": self.posterior.log_evidence}

    def values(self, questions: Questions) -> dict[str, float | None]:
        own = {f"confidence[{in_name(x)}]": self.confidence(x)[0] for x in questions.targets}
        return {**self._values, **own}

    @cached_property
    def verdicts(self) -> list[tuple[dict[str, Any], str]]:
        found = []
        for index, requirement in enumerate(self.definition.requirements, 1):
            name = requirement.quantity
            if name in self.definition.names.known and name not in self._parameters:
                name = f"probability[{name}]"
            with errors_in(f"requirements, entry {index}"):
                subject = self._values.get(name) if name in self._values else self.quantity(name)
                if subject is None and not self.has_points:
                    raise InputError(f"{quoted(name)} {_LEFT_OUT}")
                if subject is None:
                    choices = listed([*self.quantity_names(Questions()), *self._values])
                    raise InputError(f"there is no result {quoted(name)}. Choose from {choices}.")
                if isinstance(subject, Certain) and requirement.confidence is None:
                    subject = subject.mean()
                is_noisy = isinstance(subject, Quantity) and subject.source == "sampled"
                given = self.asked.given if name.startswith(("probability[", "point")) else None
                noise, draws = (
                    (self._noise(), self.posterior.least_draws) if is_noisy else (0, math.inf)
                )
                found.append(requirement.verdict(subject, noise, draws, given))
        return found

    def _noise(self) -> float:
        """Give 1 / sqrt(effective points). A sampler's draws count as a thousand."""
        is_drawn = self.posterior.needs_nuts or not self.posterior.names
        own = 1_000 if is_drawn else self.posterior.effective
        return 1 / math.sqrt(min(own, self.posterior.least_draws))

    def effective_draws(self, check: Check) -> float:
        return self._noise() ** -2

    def requirements(self) -> list[tuple[bool, str]]:
        return [(row["met"] is True, sentence) for row, sentence in self.verdicts]

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        causes, asked = self.causes, self.asked
        tables = {
            "parts": [
                {
                    "name": name,
                    "kind": x.family.kind,
                    "data": x.data.describe(),
                    "check": x.check.verdict,
                }
                for name, x in self.fitted_parts.items()
            ],
            "requirements": [row for row, _ in self.verdicts],
            **self.sequences.tables(questions.level),
        }
        if asked.importance:
            tables |= {
                "importance": causes.ranking(questions.level),
                "uncertainty": causes.uncertainty,
            }
        if asked.cut_sets:
            tables["cut_sets"] = [
                row for name in self.definition.top for row in causes.cut_sets(name)[1]
            ]
        return tables | (
            {"diagnosis": causes.diagnosis} if self.posterior.given is not None else {}
        )

    def lines(self, questions: Questions) -> list[Line]:
        lines = []
        for name in (x for x in self.definition.top if x not in self.sequences.listed_only):
            lines.append(
                probability_line(f"Probability of {name}", self.pair(name), self.point(name))
            )
            lines += self.sequences.lines(name)
            if self.asked.dependence:
                for word, bound in zip(("least", "most"), self.causes.bounds(name), strict=True):
                    lines.append(Line(f"  under any dependence, at {word}", bound, headline=False))
            if self.asked.cut_sets:
                count = f"{self.causes.cut_sets(name)[0]:,.0f}"
                lines.append(Line("  its minimal cut sets", count, headline=False))
        lines = lines or self.sequences.totals_as_lines()
        for x in questions.targets:
            label = f"Confidence that {self.parameter} <= {number(x)}"
            lines.append(self.confidence_line(label, x, attained=not self.posterior.names))
        return lines + (self.loss.lines() if self.loss else [])

    def listings(self, questions: Questions) -> list[Listing]:
        rows = [
            [
                name,
                leading_figure(own, questions.level),
                own.interval(questions.level),
                self._origin(name),
            ]
            for name, own in self._parameters.items()
            if not isinstance(own, Certain)
        ]
        header = ["parameter", "estimate", "interval", "from"]
        own = [Listing(header, rows, range(len(rows)), "parameters")] if rows else []
        asked, own = self.asked, self.sequences.listings(questions.level) + own
        if self.first in self.sequences.listed_only:
            asked = NetworkQuestions()
        return own + self.causes.listings(questions.level, asked.importance, asked.cut_sets)

    def _origin(self, name: str) -> str:
        own = self.posterior.inputs.sources[name]
        stated = written(own.formula) if isinstance(own, Parsed) else own
        text = own.fit.data.describe() if isinstance(own, Fitted) else str(stated)
        return text + ", and tests" * (name in self.posterior.tested)

    def facts(self) -> list[tuple[str, str]]:
        return [("Given", self.asked.given)] if self.asked.given else []

    def method(self) -> dict[str, Any]:
        posterior = self.posterior
        names = self.definition.top if self.definition.event_trees else [self.first]
        own = {"nodes": sum(len(posterior.circuit.diagram(posterior.joint(x))) for x in names)}
        if not (posterior.names and self.has_points):
            return {"name": "decision_diagram", **own}
        if posterior.needs_nuts:
            return {"name": "draws", **own}
        name = "quadrature" if self.source == "exact" else "importance_sampling"
        return {
            "name": name,
            "relative_error": posterior.error,
            "effective_points": round(posterior.effective),
            **own,
        }

    def method_in_words(self) -> str:
        method = self.method()
        is_several = self.definition.event_trees and len(self.definition.top) > 1
        text = "decision diagrams" if is_several else "a decision diagram"
        text += f" of {counted(method['nodes'], 'node')}"
        if "relative_error" not in method:
            return f"{text}, {'at the sampled values' if method['name'] == 'draws' else 'exact'}"
        error = number(method["relative_error"], 1)
        return f"{text}, and {method['name'].replace('_', ' ')} with a relative error of {error}"

    def warnings(self, questions: Questions) -> list[Notice]:
        return notices.warnings(self) + self.sequences.warnings()

    def notes(self, questions: Questions) -> list[Notice]:
        return notices.notes(self) + self.sequences.notes()

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        for name in self.definition.top if self.posterior.given is None else ():
            if (own := self.quantity(f"probability[{name}]")) and not isinstance(own, Certain):
                draws = floats(posterior["probability"].sel(event=name)).ravel()
                return f"probability of {name}", draws, own
        name = (self.posterior.names or list(self.posterior.inputs.uncertain))[0]
        return name, floats(posterior[name]).ravel(), self._parameters[name]
