"""Laplace's test: do failures come earlier in the test than a constant rate would bring them?"""

import math
from dataclasses import dataclass

from scipy import special

from bayesrel._errors import Notice
from bayesrel._models.growth.log import FailureLog
from bayesrel._text import figure, number

_SIGNIFICANCE = 0.05


def p_text(p_value: float) -> str:
    return f"p = {number(p_value, 2)}" if p_value > 1e-300 else "p < 1e-300"


@dataclass(frozen=True)
class Trend:
    #: Standard normal under a constant rate, and negative under growth.
    statistic: float

    @classmethod
    def of(cls, log: FailureLog) -> "Trend":
        if log.counts is None:
            # A last failure that ends the observation is not at a random place in it.
            places = (log.times if log.has_quiet_end else log.times[:-1]) / log.end
            return cls(float(places.mean() - 0.5) * math.sqrt(12 * len(places)))
        starts, lengths, counts = log.periods
        offsets = (starts + lengths / 2) / log.end - 0.5
        return cls(float(counts @ offsets) / math.sqrt(log.total * lengths @ offsets**2 / log.end))

    @property
    def p_value(self) -> float:
        return float(special.ndtr(self.statistic))

    def values(self) -> dict[str, float | None]:
        return {"laplace_statistic": self.statistic, "trend_p_value": self.p_value}

    def describe(self) -> str:
        verdict = "growth" if self.p_value < _SIGNIFICANCE else "no growth shown"
        return f"{verdict}: Laplace statistic {figure(self.statistic, 3)}, {p_text(self.p_value)}"

    def warnings(self) -> list[Notice]:
        if self.p_value < _SIGNIFICANCE:
            return []
        finding = "The data show no growth"
        if self.p_value > 1 - _SIGNIFICANCE:
            finding += ": failures are coming faster"
        message = (
            f"{finding} (Laplace statistic {figure(self.statistic, 3)}). Every curve but "
            "crow-amsaa and constant assumes growth, so its forecast may be too hopeful."
        )
        return [Notice("no_growth", message)]
