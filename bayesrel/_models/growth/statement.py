"""The one PyMC statement of the five curves, which `build` shows and `fit` samples.

It shares no formula with the exact route. Each curve is an exponential one on a transformed time
c(t), along which its intensity falls as exp(-rate * c):

    pareto        c = log(1 + t / scale)   rate = shape
    musa-okumoto  c = log(1 + t / scale)   rate = 0
    goel-okumoto  c = t                    rate = detection_rate
    constant      c = t                    rate = 0
    crow-amsaa    c = log(t)               rate = -shape

`curve_numbers` tell which of these applies. The sampler holds them as data, because five
compilations would take three times as long as one. Time is in units of the end of observation.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.prior import EXPECTED, CurvePrior
from bayesrel._numerics.logs import Floats, floats
from bayesrel._sampling.prior_variable import log_rising
from bayesrel._sampling.statements import declare

#: For each curve: the sign with which `first` gives the log scale of c, and the rate's sign.
_SIGNS = {
    "pareto": (1, 1),
    "musa-okumoto": (-1, 0),
    "goel-okumoto": (0, 1),
    "constant": (0, 0),
    "crow-amsaa": (0, -1),
}


def _either(condition: Any, this: Any, other: Any) -> Any:
    """Choose one of two, and leave no trace in the graph if the choice is already settled."""
    if isinstance(condition, bool):
        return this if condition else other
    return pt.switch(condition, this, other)


def _log(x: Any) -> Any:
    """Take a logarithm that is finite at 0, which keeps the gradients finite."""
    return pt.switch(x > 0, pt.log(x), -1e30)


def _log_softplus(z: Any) -> Any:
    return pt.log(pt.softplus(pt.maximum(z, -36))) + pt.minimum(z + 36, 0)


def _log_share(z: Any) -> Any:
    """Give log(1 - exp(-exp(z)))."""
    return pt.log(-pt.expm1(-pt.exp(pt.minimum(pt.maximum(z, -36), 10)))) + pt.minimum(z + 36, 0)


def curve_numbers(prior: CurvePrior, log_end: Any) -> dict[str, Any]:
    """Give the numbers that pick the curve. `shift` takes `first` to units of the end."""
    powers = {"scale": -1, "detection_rate": 1, "decay": 1}
    shift = powers.get(prior.first.parameter.name, 0) * log_end
    scale_sign, rate_sign = _SIGNS[prior.curve.name]
    return {"scale_sign": scale_sign, "rate_sign": rate_sign, "shift": shift, "log_end": log_end}


@dataclass(frozen=True)
class Process:
    """A non-homogeneous Poisson process (NHPP), as PyTensor variables that broadcast."""

    scale_sign: Any
    rate_sign: Any
    factor: Any
    first: Any
    second: Any

    @classmethod
    def at(cls, prior: CurvePrior, logs: Sequence[Any], numbers: Mapping[str, Any]) -> "Process":
        """Give the process at the logs of the prior's variables, in their order."""
        (level, first, second), log_end = (*logs, 0.0, 0.0)[:3], numbers["log_end"]
        first = first + numbers["shift"] + (level if prior.is_product else 0)
        unit = cls(numbers["scale_sign"], numbers["rate_sign"], 0.0, first, second)
        factors = {
            EXPECTED: level - unit.log_expected(0.0, 1.0),
            "faults": level,
            "rate": level + log_end,
            "initial_intensity": level + log_end - first,
            "decay": -level,
            "scale": pt.exp(first) * (log_end - level),
        }
        return replace(unit, factor=factors[prior.level_name])

    @classmethod
    def of(cls, prior: CurvePrior, p: Mapping[str, Any], log_end: Any = None) -> "Process":
        """Give the process at the prior's variables, which `p` holds by name."""
        numbers = curve_numbers(prior, prior.log_end if log_end is None else log_end)
        return cls.at(prior, [p[x.parameter.variable] for x in prior.used], numbers)

    @property
    def log_rate(self) -> Any:
        return _either(self.scale_sign > 0, self.second, self.first)

    @property
    def _is_linear(self) -> Any:
        return (abs(self.scale_sign) < 1) & (self.rate_sign >= 0)

    def _transformed(self, time: Any) -> Any:
        scaled = pt.softplus(_log(time) - self.scale_sign * self.first)
        plain = _either(self.rate_sign < 0, _log(time), time)
        return _either(abs(self.scale_sign) > 0, scaled, plain)

    def log_intensity(self, time: Any) -> Any:
        c = self._transformed(time)
        log_slope = _either(self._is_linear, 0 * c, -self.scale_sign * self.first - c)
        exponential = self.log_rate - self.rate_sign * pt.exp(self.log_rate) * c
        return self.factor + log_slope + _either(abs(self.rate_sign) > 0, exponential, 0.0)

    def log_expected(self, start: Any, length: Any) -> Any:
        """Give the log of the failures expected in a period, without forming a difference."""
        start, length = (pt.as_tensor(x, dtype="float64") for x in (start, length))
        # An exponential that rises is measured back from the period's end.
        c = self._transformed(_either(self.rate_sign < 0, start + length, start))
        origin = _either(self.rate_sign < 0, _log(start), self.scale_sign * self.first + c)
        log_span = _either(self._is_linear, _log(length), _log_softplus(_log(length) - origin))
        share = _log_share(self.log_rate + log_span) - self.rate_sign * pt.exp(self.log_rate) * c
        return self.factor + _either(abs(self.rate_sign) > 0, share, log_span)

    def log_parameters(self, curve: str, log_end: float) -> dict[str, Any]:
        """Give the logs of the curve's own parameters, in the data's unit of time."""
        factor, first = self.factor, self.first
        return {
            "pareto": {"faults": factor, "shape": self.second, "scale": first + log_end},
            "goel-okumoto": {"faults": factor, "detection_rate": first - log_end},
            "musa-okumoto": {"initial_intensity": factor + first - log_end, "decay": -factor},
            "crow-amsaa": {"shape": first, "scale": log_end - factor / pt.exp(first)},
            "constant": {"rate": factor - log_end},
        }[curve]


def log_quantities(prior: CurvePrior, p: Mapping[str, Any]) -> dict[str, Any]:
    """Give the logs of the curve's parameters, and of what the answer reports of the present."""
    process = Process.of(prior, p)
    logs = process.log_parameters(prior.curve.name, prior.log_end)
    logs[EXPECTED] = process.log_expected(0.0, 1.0)
    logs["intensity"] = process.log_intensity(pt.ones(())) - prior.log_end
    if prior.curve.is_bounded:
        # The faults left are the intensity over the rate at which each is now being found.
        hazard = replace(process, factor=0.0, rate_sign=0).log_intensity(pt.ones(()))
        logs["remaining"] = logs["intensity"] + prior.log_end - hazard - process.log_rate
    return logs


def failure_times(curve: str, times: Floats) -> Floats:
    """A failure at time 0 is moved to half the shortest interval, if the curve has a pole there."""
    if times.min() > 0 or _SIGNS[curve] in ((0, 0), (0, 1)):
        return times
    return np.maximum(times, np.diff(np.unique(times)).min() / 2)


def merged_times(curve: str, times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Give fewer times with the same likelihood. If c has no scale, its mean is sufficient."""
    scale_sign, rate_sign = _SIGNS[curve]
    if scale_sign:
        return times, counts
    mean = np.average(np.log(times) if rate_sign < 0 else times, weights=counts)
    return floats([np.exp(mean) if rate_sign < 0 else mean]), floats([counts.sum()])


def rows_of(curve: str, log: FailureLog, merged: bool) -> dict[str, Any]:
    """Give the data as `observe` takes them. Merged rows are fewer, with the same likelihood."""
    if log.counts is None:
        times, ties = failure_times(curve, log.times), np.ones(len(log))
        times, ties = merged_times(curve, times, ties) if merged else (times, ties)
        return {"observed_time": times, "ties": ties[0], "end": log.end}
    edges = np.unique([0, *log.times, log.end])
    counts = np.append(log.counts, 0)[: len(edges) - 1]
    # Periods without failures that follow each other are as good as one.
    kept = np.append(True, counts[:-1] + counts[1:] > 0) | (not merged)
    starts, lengths = edges[:-1][kept], np.diff(edges[np.append(kept, True)])
    rows = {"observed_failures": counts[kept], "start": starts, "length": lengths, "end": log.end}
    return rows | ({"log_factorials": special.gammaln(counts[kept] + 1)} if merged else {})


def _poisson(count: Any, log_mean: Any) -> Any:
    return count * log_mean - pt.exp(log_mean)


def _negative_binomial(count: Any, log_mean: Any, log_shape: Any) -> Any:
    shape, odds = pt.exp(log_shape), log_mean - log_shape
    return log_rising(shape, count) - count * pt.softplus(-odds) - shape * pt.softplus(odds)


def observe_counts(
    name: str, log_mean: Any, *log_shape: Any, log_factorials: Any = None, **observed: Any
) -> None:
    """Add Poisson counts to the current model or, given a gamma shape, negative binomial ones.

    They stay in logs, as a mean may underflow. With many rows, it saves time to give the counts'
    `log_factorials`.
    """
    kernel, kind = (_negative_binomial, "NegativeBinomial") if log_shape else (_poisson, "Poisson")

    def logp(count: Any, *parameters: Any) -> Any:
        constant = pt.gammaln(count + 1) if log_factorials is None else log_factorials
        return kernel(count, *parameters) - constant

    def dist(log_mean: Any, *rest: Any) -> Any:
        *log_shape, size = rest
        if not log_shape:
            return pm.Poisson.dist(pt.exp(log_mean), size=size)
        return pm.NegativeBinomial.dist(pt.exp(log_mean), pt.exp(log_shape[0]), size=size)

    pm.CustomDist(
        name, log_mean, *log_shape, logp=logp, dist=dist, class_name=f"Log{kind}", **observed
    )


def observe(process: Process, prior: CurvePrior, rows: Mapping[str, Any], dims: str | None) -> None:
    """Add the observed variable to the current model.

    With `dims`, each failure time's term is its density given the one before. Without, the rows
    share the failures expected equally, which gives the same sum more quickly.
    """
    end = rows["end"]
    if (counts := rows.get("observed_failures")) is not None:
        log_means = process.log_expected(rows["start"] / end, rows["length"] / end)
        known = rows.get("log_factorials")
        observe_counts("failures", log_means, log_factorials=known, observed=counts, dims=dims)
        return

    def logp(times: Any, factor: Any, first: Any, second: Any) -> Any:
        own = replace(process, factor=factor, first=first, second=second)
        edges = pt.concatenate([[0.0], times[:-1] / end, [1.0]])
        by_row = pt.exp(own.log_expected(edges[:-1], pt.diff(edges)))
        expected = by_row if dims else pt.exp(own.log_expected(0.0, 1.0)) / times.shape[0]
        return rows["ties"] * (own.log_intensity(times / end) - pt.log(end)) - expected

    def random(factor: Any, first: Any, second: Any, rng: np.random.Generator, size: Any) -> Any:
        return end * prior.curve.time_of(np.sort(rng.random(size)), floats(first), floats(second))

    state = (process.factor, process.first, process.second)
    pm.CustomDist(
        "time",
        *(pt.as_tensor(x, dtype="float64") for x in state),
        logp=logp,
        random=random,
        class_name="PoissonProcess",
        observed=rows["observed_time"],
        dims=dims,
    )


def model(log: FailureLog, prior: CurvePrior) -> pm.Model:
    """Give the model of one curve on the rows as they were read, for a user to read and extend."""
    curve, (name, dimension, observed) = prior.curve, log.observed
    coords = {dimension: range(1, len(observed) + 1), curve.name: curve.parameters}
    rows, key = rows_of(curve.name, log, merged=False), f"observed_{name}"
    with pm.Model(coords=coords, model=None) as built:
        p = {x.parameter.variable: declare(x, transformed=True) for x in prior.used}
        for quantity, logs in log_quantities(prior, p).items():
            pm.Deterministic(quantity, pt.exp(logs))
        pm.Data("end", log.end)
        pm.Data("logged_time", log.times)
        rows |= {key: pm.Data(key, rows[key], dims=dimension), "end": np.float64(log.end)}
        observe(Process.of(prior, p), prior, rows, dimension)
    return built


@np.errstate(all="ignore")
def at_draws(
    prior: CurvePrior, draws: Mapping[str, Floats], missions: Sequence[float]
) -> dict[Any, Floats]:
    """Evaluate the `log_quantities`, and the log failures expected by mission, at each draw.

    They run through NumPy, so nothing is compiled.
    """
    p = {name: pt.constant(x) for name, x in draws.items()}
    logs: dict[Any, Any] = log_quantities(prior, p)
    for mission in missions:
        logs[mission] = Process.of(prior, p).log_expected(1.0, mission / math.exp(prior.log_end))
    return dict(zip(logs, pm.draw(list(logs.values()), mode="FAST_COMPILE"), strict=True))
