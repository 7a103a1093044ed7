"""The maximum likelihood, which often lies at an edge where the curve turns into another."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel._models.growth.curves import CURVES, Curve
from bayesrel._models.growth.likelihood import Likelihood
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.maximum import supremum
from bayesrel._text import figure, joined

#: The curves that each turns into at its edges.
LIMITS = {
    "pareto": ("musa-okumoto", "goel-okumoto"),
    "goel-okumoto": ("constant",),
    "musa-okumoto": ("constant",),
}
#: The values of each of G's parameters among which the search starts, and how far it goes.
_SCAN = floats(2 * np.sinh(np.linspace(-3.6, 3.6, 37)))
_FARTHEST = 300.0
#: A gain over the edge that is smaller than this is rounding.
_GAIN = 1e-7


@dataclass(frozen=True)
class CurveMaximum:
    log_likelihood: float
    #: The logs of the factor and of G's parameters; None if no parameters attain it.
    state: tuple[float, float, float] | None
    #: The curve that the likelihood rises towards, if it is one of the five.
    limit: str | None = None

    def estimates(self, curve: Curve, end: float) -> dict[str, float | None]:
        """Give the maximum likelihood estimates of the curve's parameters, or None without any."""
        if self.state is None:
            return dict.fromkeys(curve.parameters)
        factor, first, second = map(floats, self.state)
        logs = curve.log_parameters(factor, first, second, math.log(end))
        return dict(zip(curve.parameters, LOG.value(logs).tolist(), strict=True))

    def values(self, curve: Curve, end: float) -> dict[str, float | None]:
        own = {f"max_likelihood_{name}": x for name, x in self.estimates(curve, end).items()}
        return {**own, "max_log_likelihood": self.log_likelihood}

    def describe(self, curve: Curve, end: float) -> str:
        each = (f"{name} {figure(x or 0)}" for name, x in self.estimates(curve, end).items())
        where = f"at {joined(each)}" if self.state else "a supremum, which no parameters attain"
        return f"log-likelihood {self.log_likelihood:.3f}, {where}"


@np.errstate(over="ignore", invalid="ignore")
def maximum(
    curve: Curve, log: FailureLog, kind: Callable[[Curve, FailureLog], Likelihood] = Likelihood
) -> CurveMaximum:
    likelihood = kind(curve, log)
    of_total = float(likelihood.of_total(floats(math.log(log.total))))
    first = second = 0.0

    def timing(first: Floats, excess: Floats) -> Floats:
        # Along the ridge of the Pareto curve, the shape grows with the scale.
        logs = likelihood.of_timing(first, excess + np.maximum(first, 0))
        return np.where(np.hypot(first, excess) < _FARTHEST, logs, -math.inf)

    if not curve.forms:
        height = float(timing(floats([0]), floats([0]))[0])
    elif log.counts is not None and log.counts[0] == log.total:
        return CurveMaximum(of_total, None)
    elif len(curve.forms) == 1:
        height, (first,) = supremum(lambda x: timing(x, 0 * x), [_SCAN])
    else:
        height, (first, excess) = supremum(timing, [_SCAN[:, None], _SCAN])
        second = excess + max(first, 0)

    height += of_total
    edges = {name: maximum(CURVES[name], log, kind) for name in LIMITS.get(curve.name, ())}
    for name, edge in sorted(edges.items(), key=lambda pair: -pair[1].log_likelihood)[:1]:
        if height < edge.log_likelihood + _GAIN * (1 + log.total / 1e3):
            return CurveMaximum(edge.log_likelihood, None, edge.limit or name)
    if curve.name == "crow-amsaa" and log.counts is None and log.times[0] == log.end:
        return CurveMaximum(math.inf, None)
    if curve.name == "crow-amsaa" and log.counts is not None and log.periods[2][-1] == log.total:
        return CurveMaximum(of_total, None)
    factor = math.log(log.total) - float(likelihood.log_seen(floats(first), floats(second)))
    return CurveMaximum(height, (factor, first, second))
