"""What one curve, or several with weights, say of the present and the future."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._fit.solution import Line, Listing, Solution
from bayesrel._models.counts.solution import count_tables
from bayesrel._models.growth.backtest import Backtest, Cut, cuts
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.trend import Trend
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.mixture import Blend, PointMass
from bayesrel._numerics.points import LEAST_TAIL
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.predictive import FailureCount, each, has_interval
from bayesrel._posterior.quantity import Certain, Quantity, RateOrProbability, Reliability, Source
from bayesrel._questions.options import Questions, checked_number
from bayesrel._questions.requirement import Chance
from bayesrel._text import in_name, number

#: Waits are sought from exp(-this) to exp(this) times the time tested so far.
_REACH = 400.0
#: About so many points stand for the posterior, where quantities enter a network together.
_POINTS = 2**18


class Part(Protocol):
    """A forecast needs these of each model's posterior."""

    source: Source
    #: A sentence on any approximation in the dependence between missions.
    missions_caveat: str

    @property
    def intensity(self) -> Distribution: ...
    def coming(self, mission: float) -> Distribution: ...
    def jointly(self, names: Sequence[str], count: int) -> Points | None: ...
    def has_met(self, target: float, wait: float) -> Floats: ...
    def wait_moments(self, target: float) -> tuple[float, float]: ...


class FurtherTesting(Quantity):
    """The time until the intensity first reaches a target: 0 if it has, and perhaps never."""

    def __init__(self, forecast: "Forecast", target: float) -> None:
        self.source, self._forecast, self._target = forecast.source, forecast, target
        self._parts = list(zip(np.exp(forecast.log_weights).tolist(), forecast.parts, strict=True))
        self._search = Memo(self._least_wait)

    def _chance(self, wait: float) -> Floats:
        return floats(sum(w * floats(part.has_met(self._target, wait)) for w, part in self._parts))

    def _moments(self) -> tuple[float, float]:
        weights = np.exp(self._forecast.log_weights)
        means, sds = floats([part.wait_moments(self._target) for part in self._forecast.parts]).T
        if np.isinf(means).any():
            return math.inf, math.inf
        mean = float(weights @ means)
        variance = weights @ (sds**2 + (means - mean) ** 2)
        return mean, math.inf if np.isinf(sds).any() else math.sqrt(variance)

    def _tail(self, x: Floats, above: bool) -> Floats:
        def one(wait: float) -> float:
            if not 0 <= wait < math.inf:
                return float(above == (wait < 0))
            return min(float(self._chance(wait)[int(above)]), 1.0)

        return each(one, x)

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return each(self._search, special.ndtri(probability) * (-1 if upper else 1))

    def _least_wait(self, score: float) -> float:
        from scipy.optimize import brentq

        end = self._forecast.log.end

        def surplus(x: float) -> float:
            return float(normal_scores(*self._chance(end * math.exp(math.sinh(x)))) - score)

        limit = math.asinh(_REACH)
        if surplus(-limit) >= 0:
            return 0.0
        if surplus(limit) < 0:
            return math.inf
        return end * math.exp(math.sinh(brentq(surplus, -limit, limit, xtol=1e-9)))


class Forecast(Solution):
    parameter, parameter_label, scale = "intensity", "present failure intensity", RATE
    #: What to do if the backtest fails.
    advice = "Its intervals are too narrow. Use the default forecast, which allows for drift."

    def __init__(self, log: FailureLog, parts: Sequence[Part], log_weights: Floats) -> None:
        self.log, self.parts, self.log_weights = log, parts, log_weights
        self.source = parts[0].source
        self._coming, self._waits = Memo(self._coming_in), Memo(self._wait_for)

    def _blended(self, own: Callable[[Part], Distribution]) -> Distribution:
        parts = list(map(own, self.parts))
        return parts[0] if len(parts) == 1 else Blend(self.log_weights, parts)

    @cached_property
    def intensity(self) -> Quantity:
        return RateOrProbability(self._blended(lambda part: part.intensity), self.source)

    def _coming_in(self, mission: float) -> Distribution:
        if mission == 0:
            return PointMass(RATE, -math.inf)
        return self._blended(lambda part: part.coming(mission))

    def _wait_for(self, target: float) -> Quantity:
        return FurtherTesting(self, target) if target else Certain(math.inf, self.source)

    def shared_out(self, count: int) -> list[tuple[Part, int]]:
        """Share about so many draws among the parts by weight, leaving out those that get none."""
        shares = np.round(count * np.exp(self.log_weights)).astype(int).tolist()
        return [pair for pair in zip(self.parts, shares, strict=True) if pair[1]]

    @abstractmethod
    def earlier_forecasts(self) -> Sequence[Distribution]:
        """Give the posterior, at each cut, of the failures expected up to its later time."""

    @cached_property
    def cuts(self) -> list[Cut]:
        """An extended model has none, as it cannot be fitted again."""
        return cuts(self.log) if self.source == "exact" else []

    @cached_property
    def backtest(self) -> Backtest:
        return Backtest(self.cuts, self.earlier_forecasts() if self.cuts else [])

    def quantity_names(self, questions: Questions) -> list[str]:
        kinds = ("reliability", "unreliability")
        return [
            "intensity",
            *(f"{kind}[{in_name(t)}]" for t in questions.missions for kind in kinds),
            *(f"further_testing[{in_name(x)}]" for x in questions.targets),
        ]

    def _mission(self, mission: float, surviving: bool) -> Quantity:
        if mission == 0:
            return Certain(float(surviving), self.source)
        return Reliability(self._coming(mission), self.source, 1, surviving)

    def quantity(self, name: str) -> Quantity | None:
        if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
            return self._mission(checked_number("mission", match[2]), not match[1])
        if match := re.fullmatch(r"further_testing\[(.+)\]", name):
            return self._waits(checked_number("target", match[1]))
        return self.intensity if name == "intensity" else None

    def joint(self, names: Sequence[str]) -> Joint | None:
        """Put together the points of the parts, each under its weight."""
        counts = np.maximum(_POINTS * np.exp(self.log_weights), _POINTS / 64).astype(int).tolist()
        each = [part.jointly(names, n) for part, n in zip(self.parts, counts, strict=True)]
        if len(own := [points for points in each if points is not None]) < len(each):
            return None
        logs = [x.log_weights + share for x, share in zip(own, self.log_weights, strict=True)]
        columns = {name: np.concatenate([x[name] for x in own]) for name in names}
        missions = {name.partition("[")[2] for name in names} - {""}
        caveat = "".join(part.missions_caveat for part in self.parts) * (len(missions) > 1)
        return Joint(Points.of(columns, np.concatenate(logs)), caveat=caveat)

    def confidence(self, target: float) -> Chance:
        target = checked_number("target", target)
        return Chance(self.intensity.cdf(target), self.intensity.sf(target))

    def tail_bound(self, target: float) -> float | None:
        chance, u = self.confidence(target), float(RATE.to_unconstrained(target))
        above = chance.probability > 0.5
        tails = [part.intensity.greatest_tail(u, above) for part in self.parts]
        greatest = max(float(np.exp(self.log_weights) @ np.array(tails)), LEAST_TAIL)
        # A part with little weight may be known badly without harm.
        return greatest if greatest > 1.2 * chance[above] else None

    def reliability(self, mission: float) -> Chance:
        log_none = self._coming(checked_number("mission", mission)).log_reliability(1)
        return Chance(math.exp(log_none), 0.0 - math.expm1(log_none))

    def predictive(self, mission: float) -> FailureCount:
        mission = checked_number("mission", mission)
        return FailureCount(self._coming(mission), float(mission > 0), self.source)

    @cached_property
    def trend(self) -> Trend:
        return Trend.of(self.log)

    def values(self, questions: Questions) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        for x in questions.targets:
            values[f"confidence[{in_name(x)}]"] = self.confidence(x)[0]
            if questions.confidence:
                needed = self._waits(x).quantile(questions.confidence)
                values[f"testing_for_confidence[{in_name(x)}]"] = needed
        return values | self.trend.values()

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        counts = {mission: self.predictive(mission) for mission in questions.missions}
        summaries, probabilities = count_tables(counts, questions.level, "mission", "failures")
        return {
            "predicted_failures": summaries,
            "failure_probabilities": probabilities,
            "backtest": self.backtest.rows(questions.level),
        }

    def listings(self, questions: Questions) -> list[Listing]:
        return self.backtest.listings(questions.level)

    def lines(self, questions: Questions) -> list[Line]:
        lines = [Line("Present intensity", self.intensity)]
        for t in questions.missions:
            surviving, failing = self._mission(t, True), self._mission(t, False)
            lines.append(Line(f"Reliability over {number(t)}", surviving, failing, attained=t == 0))
            count = self.predictive(t)
            shown = count if has_interval(count, questions.level) else count.mean()
            lines.append(Line(f"Failures in the next {number(t)}", shown, headline=False))
        for x in questions.targets:
            wait, label = self._waits(x), f"Confidence that intensity <= {questions.bound(x)}"
            lines.append(self.confidence_line(label, x))
            label = f"Median further testing to reach {number(x)}"
            lines.append(Line(label, wait, attained=True, by_median=True))
            if required := questions.confidence:
                label = f"  for {number(100 * required, 15)}% confidence in {number(x)}"
                lines.append(Line(label, wait.quantile(required)))
        return lines

    def facts(self) -> list[tuple[str, str]]:
        return [("Trend", self.trend.describe())]

    def warnings(self, questions: Questions) -> list[Notice]:
        return [*self.trend.warnings(), *self.backtest.warnings(self.advice)]


def with_median(line: Line) -> list[Line]:
    """Give the line and, where its mean says little, the median too."""
    quantity = line.figure
    assert isinstance(quantity, Quantity)
    if quantity.mean() <= 2 * quantity.median():
        return [line]
    return [line, Line("  its median", quantity.median(), headline=False)]
