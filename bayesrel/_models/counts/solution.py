"""What follows from the posterior of a rate or probability."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import Notice
from bayesrel._fit.solution import Line, Listing, Solution, chance_line
from bayesrel._models.counts.classical import classical_listings, classical_values
from bayesrel._models.counts.data import Counts, unconstrained_draws
from bayesrel._numerics.conjugate import BetaDistribution, GammaDistribution
from bayesrel._numerics.distribution import Distribution, ExactDistribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.mixture import Mixture, PointMass
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._posterior import variables
from bayesrel._posterior.draws import DrawnDistribution
from bayesrel._posterior.joint import Joint, wide_scores
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.predictive import FailureCount, has_interval
from bayesrel._posterior.quantity import (
    DrawnQuantity,
    Quantity,
    RateOrProbability,
    Reliability,
    Source,
    summary_row,
)
from bayesrel._questions.options import Questions, checked_mission, checked_target
from bayesrel._questions.requirement import Chance
from bayesrel._sampling.check import Tails, spread_ties
from bayesrel._text import counted, in_name, listed, lossless, number
from bayesrel.priors._resolve import MixedPrior

if TYPE_CHECKING:
    import xarray as xr

#: How many counts the table of predicted failures lists for a mission.
_LISTED_COUNTS = 20
_ENOUGH_DRAWS = 25
#: Draws of a rate or probability beyond these unconstrained values are as good as 0, and as 1.
_UNDERFLOW, _NEAR_ONE = -700.0, 30.0


def span(scale: Scale, mission: float) -> str:
    return number(mission) if scale is RATE else counted(mission, "demand")


def count_tables(
    counts: Mapping[float, FailureCount], level: float, size: str, noun: str
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Tabulate each predicted count's summary, and the probabilities of its likely values."""
    summaries, probabilities = [], []
    for length, count in counts.items():
        if not has_interval(count, level):
            continue
        row = summary_row(count, level)
        summaries.append({size: length, **row})
        # Small counts are listed from 0; wide distributions at even steps over the interval.
        first = 0 if row["upper"] < _LISTED_COUNTS else row["lower"]
        step = (row["upper"] - first) / (_LISTED_COUNTS - 1)
        shown = list(dict.fromkeys(round(first + i * step) for i in range(_LISTED_COUNTS)))
        chances = zip(shown, floats(count.pmf(shown)), floats(count.cdf(shown)), strict=True)
        probabilities += [
            {size: length, noun: k, "probability": float(exactly), "at_most": float(at_most)}
            for k, exactly, at_most in chances
        ]
    return summaries, probabilities


def _conjugate_text(posterior: Distribution) -> str | None:
    if not isinstance(posterior, GammaDistribution | BetaDistribution):
        return None
    return f"{posterior.scale.conjugate}({lossless(posterior.a)}, {lossless(posterior.b)})"


def _closed_form(posterior: Distribution) -> str | None:
    """The posterior in the grammar of priors, if it can be written so."""
    if isinstance(posterior, PointMass):
        return f"fixed({number(posterior.moments()[0], 14)})"
    if not isinstance(posterior, Mixture):
        return _conjugate_text(posterior)
    pairs = zip(posterior.weights.tolist(), posterior.components, strict=True)
    weights, parts = zip(*((lossless(w), _closed_form(x)) for w, x in pairs if w), strict=True)
    if None in parts or len(parts) == 1:
        return None if None in parts else str(parts[0])
    return f"mixture([{', '.join(weights)}], [{', '.join(parts)}])"


def _is_too_narrow(posterior: Distribution) -> bool:
    if isinstance(posterior, Mixture):
        pairs = zip(posterior.weights, posterior.components, strict=True)
        return any(weight > 1e-12 and _is_too_narrow(part) for weight, part in pairs)
    if posterior.atoms:
        return False
    lower, upper = posterior.quantile([0.25, 0.75])
    return not upper - lower > 2e-12 * max(abs(upper), 1)


class CountSolution(Solution):
    def __init__(
        self,
        posterior: Distribution,
        log_evidence: Callable[[], float | None] | None = None,
        mixed: MixedPrior | None = None,
        source: Source | None = None,
        data: Counts | None = None,
    ) -> None:
        #: For the classical bounds: given only where one rate or probability explains the data.
        self._data = data
        self._mixed, self.parameter = mixed, posterior.scale.name
        self.parameter_label = f"failure {self.parameter}"
        self.posterior, self.scale, self.log_evidence = posterior, posterior.scale, log_evidence
        self.source = source or ("sampled" if isinstance(posterior, DrawnDistribution) else "exact")
        self.own_variables = (self.scale.name, self.scale.unconstrained_name, "prior_state")
        self._parameter = RateOrProbability(posterior, self.source)
        self._missions: dict[tuple[float, bool], Quantity] = {}
        self._counts: dict[float, FailureCount] = {}

    def _mission_quantity(self, mission: float, surviving: bool) -> Quantity:
        if mission > 0:
            own = Reliability(self.posterior, self.source, mission, surviving)
            return self._missions.setdefault((mission, surviving), own)
        certain = DrawnQuantity(np.full(2, float(surviving)))
        certain.source = self.source
        return certain

    def quantity_names(self, questions: Questions) -> list[str]:
        kinds = ("reliability", "unreliability")
        names = [f"{kind}[{in_name(t)}]" for t in questions.missions for kind in kinds]
        return [self.scale.name, *names]

    def quantity(self, name: str) -> Quantity | None:
        if name == self.scale.name:
            return self._parameter
        if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
            return self._mission_quantity(checked_mission(self.scale, match[2]), not match[1])
        return None

    @np.errstate(over="ignore")
    def at_points(self, name: str, u: Floats) -> Floats:
        """A quantity's values where the parameter has these places on the unconstrained scale."""
        if name == self.scale.name:
            return self.scale.value(u)
        if not (match := re.fullmatch(r"(un)?reliability\[(.+)\]", name)):
            raise KeyError(name)
        logs = -checked_mission(self.scale, match[2]) * self.scale.hazard(u)
        return floats(-np.expm1(logs) if match[1] else np.exp(logs))

    def joint(self, names: Sequence[str]) -> Joint | None:
        if isinstance(self.posterior, DrawnDistribution):
            u, log_weights, error = self.posterior.draws, np.zeros(self.posterior.draws.size), None
        else:
            z, log_weights = wide_scores(1)
            u, error = variables.of_quantity(self._parameter).unconstrained_at(z[:, 0]), 1e-5
        columns = {name: self.at_points(name, u) for name in names}
        return Joint(Points.of(columns, log_weights), error)

    def confidence(self, target: float) -> Chance:
        u = self.scale.to_unconstrained(checked_target(self.scale, target))
        return Chance(*map(float, self.posterior.tails(u)))

    def reliability(self, mission: float) -> Chance:
        mission = checked_mission(self.scale, mission)
        log_reliability = self.posterior.log_reliability(mission) if mission else 0.0
        return Chance(math.exp(log_reliability), 0.0 - math.expm1(log_reliability))

    def _components(self) -> list[dict[str, Any]]:
        if self._mixed is None or not isinstance(self.posterior, Mixture):
            return []
        return [
            {
                "prior": self._mixed.texts[k],
                "prior_weight": self._mixed.weights[k],
                "posterior_weight": float(self.posterior.weights[k]),
                "posterior": _closed_form(part) if self.posterior.weights[k] else None,
            }
            for k, part in enumerate(self.posterior.components)
        ]

    def _perfection(self) -> Chance | None:
        """The posterior probability of never failing, if the prior allowed that."""
        if self._mixed is None or -math.inf not in self._mixed.distribution.atoms:
            return None
        return self.confidence(0)

    def predictive(self, mission: float) -> FailureCount:
        if (mission := checked_mission(self.scale, mission)) not in self._counts:
            self._counts[mission] = FailureCount(self.posterior, mission, self.source)
        return self._counts[mission]

    @cached_property
    def times(self) -> dict[str, float | None]:
        if self.scale is not RATE:
            return {}
        mean = self.posterior.mean_reciprocal()
        return {
            "median_time_to_failure": self.posterior.median_time(),
            "mean_time_to_failure": None if math.isnan(mean) else mean,
        }

    def values(self, questions: Questions) -> dict[str, float | None]:
        values = {f"confidence[{in_name(x)}]": self.confidence(x)[0] for x in questions.targets}
        for k, row in enumerate(self._components(), 1):
            values[f"weight[{k}]"] = row["posterior_weight"]
        if perfection := self._perfection():
            values["perfection"] = perfection.probability
        evidence = self.log_evidence() if self.log_evidence else None
        classical = classical_values(self._data, questions.level)
        return {**values, **self.times, "log_evidence": evidence, **classical}

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        counts = {mission: self.predictive(mission) for mission in questions.missions}
        summaries, probabilities = count_tables(counts, questions.level, "mission", "failures")
        tables = {"predicted_failures": summaries, "failure_probabilities": probabilities}
        return tables | ({"components": self._components()} if self._mixed else {})

    def lines(self, questions: Questions) -> list[Line]:
        name, parameter, atoms = self.scale.name, self._parameter, self.posterior.atoms
        at_an_end, discrete = any(map(math.isinf, atoms)), math.fsum(atoms.values()) > 1 - 1e-15
        success = None if self.scale is RATE else self._mission_quantity(1, True)
        lines = [Line(f"Failure {name}", parameter, success, attained=at_an_end)]
        for mission in questions.missions:
            over = span(self.scale, mission)
            surviving, failing = (self._mission_quantity(mission, s) for s in (True, False))
            lines.append(Line(f"Reliability over {over}", surviving, failing, attained=at_an_end))
            count = self.predictive(mission)
            shown = count if has_interval(count, questions.level) else count.mean()
            lines.append(Line(f"Failures in {over}", shown, headline=False))
        for target in questions.targets:
            label = f"Confidence that {name} <= {questions.bound(target)}"
            chance = Chance(parameter.cdf(target), parameter.sf(target))
            lines.append(chance_line(label, chance, self.source, discrete and not at_an_end))
        if perfection := self._perfection():
            refuted = -math.inf not in atoms
            lines.append(Line("Probability of perfection", *perfection, attained=refuted))
        if not perfection or len(self._components()) > 2:
            weights = [row["posterior_weight"] for row in self._components()]
            for k, weight in enumerate(weights):
                rest = math.fsum(weights[:k] + weights[k + 1 :])
                lines.append(Line(f"Weight of component {k + 1}", weight, rest))
        for key, time in self.times.items():
            label = f"{key.split('_')[0].capitalize()} time to next failure"
            lines.append(Line(label, math.nan if time is None else time, headline=False))
        return lines

    def listings(self, questions: Questions) -> list[Listing]:
        return classical_listings(self._data, questions.level)

    def method(self) -> dict[str, Any]:
        posterior = self.posterior
        if text := _closed_form(posterior):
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
                f"confidence[{in_name(x)}]": posterior.draws_beyond(
                    float(self.scale.to_unconstrained(x))
                )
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
        if self.times.get("mean_time_to_failure") == math.inf:
            message = (
                "The mean time to the next failure is infinite, as the posterior allows rates "
                "near zero. Quote the median."
            )
            if self.posterior.atoms.get(-math.inf, 0) >= 0.5:
                message = (
                    "The mean and median time to the next failure are infinite, as it is at least "
                    "as likely as not that none will ever come. Quote a reliability."
                )
            notes.append(Notice("infinite_mean", message))
        for mission in questions.missions:
            if not has_interval(self.predictive(mission), questions.level):
                message = (
                    f"The number of failures in a mission of {number(mission)} may pass the limit "
                    "of 1e12, so its distribution is left out."
                )
                notes.append(Notice("count_beyond_limit", message))
        smallest = self._parameter.interval(questions.level)[0]
        beyond = smallest < 1e-300 or self.times.get("median_time_to_failure") == math.inf
        if beyond and -math.inf not in self.posterior.atoms:
            message = (
                "The posterior reaches below 1e-300, where figures are written as 0 and their "
                "reciprocals as infinite. That comes from the prior's small shape."
            )
            notes.append(Notice("beyond_float_range", message))
        return notes

    def tails_of_draws(
        self, posterior: "xr.Dataset", rng: np.random.Generator
    ) -> Mapping[str, Tails]:
        u = unconstrained_draws(self.scale, posterior)
        if isinstance(self.posterior, Mixture):
            return self._tails_in_mixture(self.posterior, u, posterior, rng)
        if not np.isfinite(self.posterior.bounds).any():
            return {self.scale.name: self.posterior.tails(u)}
        # A draw that rounding has put on a bound is not an impossible one.
        slack = 2 * np.abs(np.spacing(u))
        below, above = self.posterior.tails(u + slack)[0], self.posterior.tails(u - slack)[1]
        return {self.scale.name: (below, above)}

    def _tails_in_mixture(
        self, mixture: Mixture, u: Floats, posterior: "xr.Dataset", rng: np.random.Generator
    ) -> Mapping[str, Tails]:
        # Each draw stands for the span of values that rounds to it.
        is_unconstrained = self.scale.unconstrained_name in posterior
        slack = 4 * np.spacing(np.abs(np.nan_to_num(u, posinf=0, neginf=0)) + 1)
        low, high = u - slack, u + slack
        if not is_unconstrained:
            low, high = np.where(u < _UNDERFLOW, -math.inf, low), np.maximum(high, _UNDERFLOW)
        if not is_unconstrained and self.scale is not RATE:
            slack = 4e-16 * np.exp(np.minimum(u, _NEAR_ONE))
            low = np.minimum(low - slack, _NEAR_ONE)
            high = np.where(u > _NEAR_ONE, math.inf, high + slack)
        tails = {self.scale.name: spread_ties(mixture.tails(high), mixture.strict_tails(low), rng)}
        if "component" in posterior:
            k = posterior["component"].to_numpy().astype(int)
            below = np.append(0, np.cumsum(mixture.weights))
            above = np.append(np.cumsum(mixture.weights[::-1])[::-1], 0)
            steps = (below[k], above[k]), (below[k - 1], above[k - 1])
            tails["component"] = spread_ties(*steps, rng)
        return tails

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        return self.parameter, posterior[self.parameter].to_numpy().ravel(), self._parameter

    def obstacle_to_sampling(self) -> str | None:
        if isinstance(self.posterior, PointMass):
            return f"Nothing was sampled: the prior fixes the {self.parameter}, whatever the data."
        if not _is_too_narrow(self.posterior):
            return None
        return (
            "Nothing was sampled: the data press the posterior against a bound of the prior, into "
            "a span too narrow for floating point. The figures are exact, but reconsider the prior."
        )
