"""A network whose answer is its mean probability over the mission: PFDavg, and the SIL bands."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._expressions.formulas import Formula
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Line, Listing
from bayesrel._models.network.history import History
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._models.network.solution import NetworkQuestions, NetworkSolution, probability_line
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.memo import Memo
from bayesrel._posterior.quantity import Certain, Quantity, WeightedQuantity
from bayesrel._questions.options import Questions
from bayesrel._questions.requirement import Chance
from bayesrel._text import bounded_probability, figure, number, percent, quoted

#: IEC 61508's bands for low demand: each level, and the average that it must stay below.
SIL_LIMITS = {4: 1e-4, 3: 1e-3, 2: 1e-2, 1: 1e-1}
#: The error in the worst curve that was tried, above which a warning is given.
_INEXACT = 0.01


class AveragedSolution(NetworkSolution):
    """The solution with --average, whose targets are about the first top event's average."""

    def __init__(
        self,
        posterior: NetworkPosterior,
        asked: NetworkQuestions,
        parts: Mapping[str, Result],
        may_sample: bool,
    ) -> None:
        super().__init__(posterior, asked, parts, may_sample)
        if asked.given is not None:
            raise InputError(
                "average: what is given holds at one time only. Leave one of them out."
            )
        if "average" in self.definition.parameters:
            raise InputError("average: a parameter has that name too. Rename the parameter.")
        self.parameter, self.parameter_label = f"average[{self.first}]", f"average of {self.first}"
        self.history, self.average = Memo(self._history), Memo(self._average)

    def _history(self, formula: Formula) -> History:
        return History(self.posterior, formula)

    def _average(self, formula: Formula) -> tuple[Quantity, Quantity] | None:
        if (pair := self.pair(formula)) is None:
            return None
        if isinstance(pair[0], Certain):
            p, q = self.history(formula).point.tolist()
            return Certain(p, "exact"), Certain(q, "exact")
        weights, sides = self.posterior.points.weights, self.history(formula).at_points
        failing, working = (WeightedQuantity(x, weights, self.source) for x in sides)
        return failing, working

    def _point_average(self, formula: Formula) -> Chance:
        return Chance(*self.history(formula).point.tolist())

    def _answer_point(self) -> Chance:
        return self._point_average(self.first)

    def _answer_at_points(self) -> tuple[Floats, Floats]:
        return self.history(self.first).at_points, self.posterior.points.weights

    def quantity_names(self, questions: Questions) -> list[str]:
        own = [f"average[{name}]" for name in self.definition.top if self.pair(name)]
        return [*super().quantity_names(questions), *own]

    def quantity(self, name: str) -> Quantity | None:
        if match := re.fullmatch(r"average\[(.+)\]", name, re.DOTALL):
            pair = self.average(self.definition.logic(name, match[1]))
            return pair and pair[0]
        return super().quantity(name)

    @cached_property
    def _values(self) -> dict[str, float | None]:
        own = {f"point_average[{x}]": float(self.history(x).point[0]) for x in self.definition.top}
        return {**super()._values, **own}

    def _bands(self, name: str) -> list[dict[str, Any]]:
        """Give the probability of each SIL. Level 0 is none, and below 1e-5 is still level 4."""
        if (pair := self.average(name)) is None:
            return []
        edges = [0.0, *SIL_LIMITS.values(), 1.0]
        # A band leaves out its upper end.
        limits = np.nextafter(edges[1:-1], 0)
        below = [0, *np.ravel(pair[0].cdf(limits)).tolist(), 1.0]
        above = [1, *np.ravel(pair[0].sf(limits)).tolist(), 0.0]
        return [
            {
                "top": name,
                "sil": level,
                "lower": edges[k],
                "upper": edges[k + 1],
                "probability": below[k + 1] - below[k]
                if below[k] < 0.5
                else above[k] - above[k + 1],
                "at_least": below[k + 1],
            }
            for k, level in enumerate([*SIL_LIMITS, 0])
        ]

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        rows = [row for name in self.definition.top for row in self._bands(name)]
        causes = {"average_importance": self._importance} if self.asked.importance else {}
        return {**super().tables(questions), "sil": rows, **causes}

    @property
    def _importance(self) -> list[dict[str, Any]]:
        return self.history(self.first).importance if self.asked.importance else []

    def lines(self, questions: Questions) -> list[Line]:
        ends = {f"Probability of {name}" for name in self.definition.top}
        lines = [
            probability_line(f"Average of {x}", self.average(x), self._point_average(x))
            for x in self.definition.top
        ]
        return lines + [
            replace(x, label=f"{x.label} at the end") if x.label in ends else x
            for x in super().lines(questions)
        ]

    def listings(self, questions: Questions) -> list[Listing]:
        def shown(chance: float) -> str:
            """The points cannot resolve a far tail."""
            if is_certain:
                return figure(chance)
            if least <= chance <= 1 - least:
                return f"{chance:.4f}"
            return bounded_probability(chance, least)

        is_certain = not self.history(self.first).is_uncertain
        is_random = self.has_points and not is_certain and self.source != "exact"
        least = max(9 * self._noise() ** 2 if is_random else 0, 1e-4)
        rows = [
            [
                f"SIL {x['sil']}" if x["sil"] else "none",
                f"{number(x['lower'])} to {number(x['upper'])}",
                shown(x["probability"]),
                shown(x["at_least"]) if x["sil"] else "1",
            ]
            for x in self._bands(self.first)
        ]
        header = [f"level of {self.first}", "average", "probability", "this or better"]
        listings = [Listing(header, rows, range(len(rows)))] * bool(rows)
        keys = ("event", "fussell_vesely", "birnbaum", "raw", "rrw")
        if causes := [[row[key] for key in keys] for row in self._importance]:
            header = ["cause of the average", "Fussell-Vesely", "Birnbaum", "RAW", "RRW"]
            listings.append(
                Listing(header, causes, range(len(causes)), "events, the largest share first")
            )
        for own in super().listings(questions):
            first, *rest = own.header
            is_cause = first.startswith(("cause of", "most probable cut sets"))
            listings.append(
                replace(own, header=[f"{first} at the end", *rest]) if is_cause else own
            )
        return listings

    def _time_error(self) -> float:
        histories = map(self.history, self.definition.top)
        return max(
            (x.rule if x.is_uncertain and self.has_points else x.point_rule).error
            for x in histories
        )

    def method(self) -> dict[str, Any]:
        method = super().method()
        if "relative_error" in method:
            own = self.posterior.points.error(self.history(self.first).at_points[0])
            method["relative_error"] = max(method["relative_error"], own)
        return {**method, "time_error": self._time_error()}

    def warnings(self, questions: Questions) -> list[Notice]:
        error = self._time_error()
        message = (
            f"The average over time did not settle, and may be off by {percent(error, 1)}. "
            "Give a shorter mission, or write sudden changes as periodic tests."
        )
        return super().warnings(questions) + [Notice("inexact", message)] * (error > _INEXACT)

    def notes(self, questions: Questions) -> list[Notice]:
        asked, notes = self.asked, super().notes(questions)
        own = self.definition
        others = asked.importance, asked.cut_sets, asked.dependence
        if any(others) or own.loss or own.tests or own.event_trees:
            message = (
                "Only the averages, their levels and their causes are over the mission. All other "
                "figures take the events' probabilities at its end."
            )
            notes.append(Notice("average_scope", message))
        if self.history(self.first).is_constant:
            message = (
                f"Nothing under {quoted(self.first)} changes with time, so it is its own average."
            )
            notes.append(Notice("average_level", message))
        return notes
