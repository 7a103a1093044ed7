"""What follows from the posterior of a rate or probability."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._families.counts.data import line_draws
from bayesrel._inference.check import Tails
from bayesrel._inference.draws import DrawnDistribution
from bayesrel._inference.family import Line, Solution
from bayesrel._inference.options import Questions, checked_number
from bayesrel._inference.predictive import FailureCount
from bayesrel._inference.quantity import DrawnQuantity, Parameter, Quantity, Reliability
from bayesrel._numerics.conjugate import BetaDistribution, GammaDistribution
from bayesrel._numerics.distribution import Distribution, ExactDistribution
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._text import counted, in_name, listed, lossless, number

if TYPE_CHECKING:
    import xarray as xr

#: How many counts the table of predicted failures lists for a mission.
_LISTED_COUNTS = 20
_ENOUGH_DRAWS = 25


def checked_target(scale: Scale, target: object) -> float:
    value = checked_number("target", target)
    if scale is not RATE and value > 1:
        raise InputError(f"target: {number(value)} is not a probability. Give one from 0 to 1.")
    return value


class CountSolution(Solution):
    def __init__(
        self, posterior: Distribution, log_evidence: Callable[[], float | None] | None = None
    ) -> None:
        self.posterior, self._scale, self._log_evidence = posterior, posterior.scale, log_evidence
        self.source = "exact" if isinstance(posterior, ExactDistribution) else "sampled"
        self.own_variables = (self._scale.name, self._scale.line_name)
        self._parameter = Parameter(posterior, self.source)

    def _mission_quantity(self, mission: float, surviving: bool) -> Quantity:
        if mission > 0:
            return Reliability(self.posterior, self.source, mission, surviving)
        certain = DrawnQuantity(np.full(2, float(surviving)))
        certain.source = self.source
        return certain

    def _checked_mission(self, mission: object) -> float:
        return checked_number("mission", mission, whole=self._scale is not RATE)

    def quantity_names(self, questions: Questions) -> list[str]:
        kinds = ("reliability", "unreliability")
        names = [f"{kind}[{in_name(t)}]" for t in questions.missions for kind in kinds]
        return [self._scale.name, *names]

    def quantity(self, name: str) -> Quantity | None:
        if name == self._scale.name:
            return self._parameter
        if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
            return self._mission_quantity(self._checked_mission(match[2]), surviving=not match[1])
        return None

    def confidence(self, target: float) -> float:
        return self._parameter.cdf(checked_target(self._scale, target))

    def predictive(self, mission: float) -> FailureCount:
        return FailureCount(self.posterior, self._checked_mission(mission), self.source)

    @cached_property
    def _times(self) -> dict[str, float | None]:
        if self._scale is not RATE:
            return {}
        mean = self.posterior.mean_reciprocal()
        return {
            "median_time_to_failure": self.posterior.median_time(),
            "mean_time_to_failure": None if math.isnan(mean) else mean,
        }

    def values(self, questions: Questions) -> dict[str, float | None]:
        confidences = {f"confidence[{in_name(x)}]": self.confidence(x) for x in questions.targets}
        evidence = self._log_evidence() if self._log_evidence else None
        return {**confidences, **self._times, "log_evidence": evidence}

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        summaries, probabilities = [], []
        for mission in questions.missions:
            count = self.predictive(mission)
            if not count._has_interval(questions.level):
                continue
            row = count._row(questions.level)
            summaries.append({"mission": mission, **row})
            # Small counts are listed from 0; wide distributions at even steps over the interval.
            first = 0 if row["upper"] < _LISTED_COUNTS else row["lower"]
            for k in np.unique(np.linspace(first, row["upper"], _LISTED_COUNTS).round()).tolist():
                chances = {"probability": count.pmf(k), "at_most": count.cdf(k)}
                probabilities.append({"mission": mission, "failures": int(k), **chances})
        return {"predicted_failures": summaries, "failure_probabilities": probabilities}

    def lines(self, questions: Questions) -> list[Line]:
        name, parameter = self._scale.name, self._parameter
        if self._scale is RATE:
            lines = [Line("Failure rate", parameter)]
        else:
            lines = [Line("Failure probability", parameter, self._mission_quantity(1, True))]
        for mission in questions.missions:
            span = number(mission) if self._scale is RATE else counted(mission, "demand")
            surviving, failing = (self._mission_quantity(mission, s) for s in (True, False))
            lines.append(Line(f"Reliability over {span}", surviving, failing))
            count = self.predictive(mission)
            shown = count if count._has_interval(questions.level) else count.mean()
            lines.append(Line(f"Failures in {span}", shown, headline=False))
        for target in questions.targets:
            label = f"Confidence that {name} <= {number(target)}"
            below, above = parameter.cdf(target), parameter.sf(target)
            if self.source == "sampled" and 0 in (below, above):
                lines.append(Line(label, "in every draw" if below else "in no draw"))
            else:
                lines.append(Line(label, below, above))
        for key, time in self._times.items():
            label = f"{key.split('_')[0].capitalize()} time to next failure"
            lines.append(Line(label, math.nan if time is None else time, headline=False))
        return lines

    def method(self) -> dict[str, Any]:
        posterior = self.posterior
        if isinstance(posterior, GammaDistribution | BetaDistribution):
            family = "gamma" if self._scale is RATE else "beta"
            text = f"{family}({lossless(posterior.a)}, {lossless(posterior.b)})"
            return {"name": "conjugate", "posterior": text}
        if isinstance(posterior, ExactDistribution):
            return {"name": "quadrature", "relative_error": posterior.error}
        return {"name": "draws"}

    def warnings(self, questions: Questions) -> list[Notice]:
        posterior = self.posterior
        if not isinstance(posterior, DrawnDistribution):
            return []
        support = {
            **{
                f"confidence[{in_name(x)}]": posterior.draws_beyond(float(self._scale.to_line(x)))
                for x in questions.targets
            },
            **{
                f"reliability[{in_name(t)}]": posterior.draws_behind_reliability(t)
                for t in questions.missions
            },
        }
        if not (thin := [name for name, draws in support.items() if draws < _ENOUGH_DRAWS]):
            return []
        message = (
            f"Fewer than {_ENOUGH_DRAWS} draws bear on {listed(thin)}, so the error may be a large "
            "factor. Ask for more draws, or do not quote it."
        )
        return [Notice("beyond_draws", message)]

    def notes(self, questions: Questions) -> list[Notice]:
        notes = []
        if self._times.get("mean_time_to_failure") == math.inf:
            message = (
                "The mean time to the next failure is infinite, as the posterior allows rates "
                "near zero. Quote the median."
            )
            notes.append(Notice("infinite_mean", message))
        for mission in questions.missions:
            if not self.predictive(mission)._has_interval(questions.level):
                message = (
                    f"The number of failures in a mission of {number(mission)} may pass the limit "
                    "of 1e12, so its distribution is left out."
                )
                notes.append(Notice("count_beyond_limit", message))
        smallest = self._parameter.interval(questions.level)[0]
        if smallest < 1e-300 or self._times.get("median_time_to_failure") == math.inf:
            message = (
                "The posterior reaches below 1e-300, where figures are written as 0 and their "
                "reciprocals as infinite. That comes from the prior's small shape."
            )
            notes.append(Notice("beyond_float_range", message))
        return notes

    def tails_of_draws(self, posterior: "xr.Dataset") -> Mapping[str, Tails]:
        u = line_draws(self._scale, posterior)
        if not np.isfinite(self.posterior.bounds).any():
            return {self._scale.name: self.posterior.tails(u)}
        # A draw that rounding has put on a bound is not an impossible one.
        slack = 2 * np.abs(np.spacing(u))
        below, above = self.posterior.tails(u + slack)[0], self.posterior.tails(u - slack)[1]
        return {self._scale.name: (below, above)}

    def obstacle_to_sampling(self) -> str | None:
        lower, upper = self.posterior.quantile([0.25, 0.75])
        if upper - lower > 2e-12 * max(abs(upper), 1):
            return None
        return (
            "Nothing was sampled: the data press the posterior against a bound of the prior, into "
            "a span too narrow for floating point. The figures are exact, but reconsider the prior."
        )
