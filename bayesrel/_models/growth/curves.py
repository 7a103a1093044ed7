"""The five curves, each the mean value function of a non-homogeneous Poisson process (NHPP).

Time is in units of the end of observation. Each curve expects ``factor * G(t)`` failures by time
t, and G has at most two parameters, `first` and `second`, which are its *forms*. The logs of these
three are the curve's *state*. All arrays broadcast against each other.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats, log_abs_expm1
from bayesrel._posterior.target import Values
from bayesrel.priors import Prior, lognormal

type State = tuple[Floats, Floats, Floats]

#: Below this, exp(z) is lost beside 1.
_TINY = -36.0


def state_of(points: Values) -> State:
    return points["factor"], points["first"], points["second"]


def named(state: State) -> Values:
    return dict(zip(("factor", "first", "second"), state, strict=True))


def _log_log1p_exp(z: Floats) -> Floats:
    return np.where(z < _TINY, z, np.log(np.logaddexp(0, np.maximum(z, _TINY))))


def _log_share_found(log_effort: Floats) -> Floats:
    """Give log(1 - exp(-effort))."""
    share = -np.expm1(-np.exp(np.clip(log_effort, _TINY, 10)))
    return np.where(log_effort < _TINY, log_effort, np.log(share))


@np.errstate(divide="ignore")
def _log(values: ArrayLike) -> Floats:
    return floats(np.log(floats(values)))


def _log_time(start: ArrayLike, length: ArrayLike, log_scale: Floats) -> tuple[Floats, Floats]:
    """Give a period's start and log length in the transformed time log(1 + t / scale)."""
    origin = np.logaddexp(log_scale, _log(start))
    return np.logaddexp(0, _log(start) - log_scale), _log_log1p_exp(_log(length) - origin)


def _summed_clock(times: Floats, log_scale: Floats) -> Floats:
    """Give the sum of log(1 + t / scale) over the times, for each scale."""
    logs, flat = _log(times), np.ravel(log_scale)
    parts = (
        np.logaddexp(0, logs - flat[at, None]).sum(axis=1) for at in chunks(len(flat), len(logs))
    )
    return np.concatenate(list(parts)).reshape(np.shape(log_scale))


@dataclass(frozen=True)
class Form:
    """One of G's parameters."""

    #: The curve's parameter that it stands for; None if it is the product of two.
    name: str | None
    #: The power of time in its unit.
    power: int
    #: What its default prior is on, which has no unit, and that prior.
    subject: str
    default: Prior


class Curve(ABC):
    name: str
    formula: str
    parameters: tuple[str, ...]
    #: The parameters through which a prior may set the factor.
    levels: tuple[str, ...]
    forms: tuple[Form, ...] = ()
    #: Whether it is a finite-failure curve, which runs out of faults.
    is_bounded = False
    #: Whether a failure at time 0 would make the likelihood infinite.
    is_singular = True

    @abstractmethod
    def log_increase(
        self, start: ArrayLike, length: ArrayLike, first: Floats, second: Floats
    ) -> Floats:
        """Give log(G(start + length) - G(start)), without forming the difference."""

    @abstractmethod
    def log_slope(self, time: ArrayLike, first: Floats, second: Floats) -> Floats:
        """Give the log of G's derivative, which the factor turns into the intensity."""

    @abstractmethod
    def summed_log_slopes(self, times: Floats, first: Floats, second: Floats) -> Floats:
        """Give the sum of `log_slope` over all the times, with the shape of the parameters."""

    @abstractmethod
    def time_of(self, share: Floats, first: Floats, second: Floats) -> Floats:
        """Give the time at which this share of G(1) is reached."""

    @abstractmethod
    def log_wait(self, excess: Floats, first: Floats, second: Floats) -> Floats:
        """Give the log of the time after 1 in which the log slope falls by `excess`, above 0."""

    @abstractmethod
    def log_parameters(
        self, factor: Floats, first: Floats, second: Floats, log_end: float
    ) -> list[Floats]:
        """Give the logs of the curve's own `parameters` at a state, in the data's unit of time."""

    def forms_from(self, logs: Mapping[str, Floats], log_end: float) -> list[Floats]:
        """Give `first` and `second`, from the logs of the parameters."""
        zero = 0 * logs[self.parameters[-1]]
        own = [logs[str(form.name)] - form.power * log_end for form in self.forms]
        return [*own, zero, zero][:2]

    def log_rest(self, first: Floats, second: Floats) -> Floats:
        """Give log(G(infinity) - G(1))."""
        return np.full(np.shape(first), math.inf)

    def log_total(self, first: Floats, second: Floats) -> Floats:
        """Give log(G(1))."""
        return self.log_increase(0, 1, first, second)


class Pareto(Curve):
    name = "pareto"
    formula = "faults * (1 - (scale / (scale + t))**shape)"
    parameters = ("faults", "shape", "scale")
    levels = ("faults",)
    forms = (
        Form("scale", 1, "scale / end", lognormal(median=0.3, error_factor=50)),
        Form("shape", 0, "shape", lognormal(median=1, error_factor=10)),
    )
    is_bounded = True

    def log_increase(
        self, start: ArrayLike, length: ArrayLike, first: Floats, second: Floats
    ) -> Floats:
        passed, log_length = _log_time(start, length, first)
        return _log_share_found(second + log_length) - np.exp(second) * passed

    def log_slope(self, time: ArrayLike, first: Floats, second: Floats) -> Floats:
        return floats(second - first - (np.exp(second) + 1) * np.logaddexp(0, _log(time) - first))

    def summed_log_slopes(self, times: Floats, first: Floats, second: Floats) -> Floats:
        passed = _summed_clock(times, first)
        return floats(len(times) * (second - first) - (np.exp(second) + 1) * passed)

    def log_rest(self, first: Floats, second: Floats) -> Floats:
        return floats(-np.exp(second + _log_log1p_exp(-first)))

    def time_of(self, share: Floats, first: Floats, second: Floats) -> Floats:
        effort = -np.log1p(-share * np.exp(self.log_total(first, second)))
        return floats(np.exp(first + log_abs_expm1(effort / np.exp(second))))

    def log_wait(self, excess: Floats, first: Floats, second: Floats) -> Floats:
        return floats(np.logaddexp(0, first) + log_abs_expm1(excess / (np.exp(second) + 1)))

    def log_parameters(
        self, factor: Floats, first: Floats, second: Floats, log_end: float
    ) -> list[Floats]:
        return [factor, second, first + log_end]


class GoelOkumoto(Curve):
    name = "goel-okumoto"
    formula = "faults * (1 - exp(-detection_rate * t))"
    parameters = ("faults", "detection_rate")
    levels = ("faults",)
    forms = (
        Form("detection_rate", -1, "detection_rate * end", lognormal(median=2, error_factor=20)),
    )
    is_bounded, is_singular = True, False

    def log_increase(
        self, start: ArrayLike, length: ArrayLike, first: Floats, second: Floats
    ) -> Floats:
        return _log_share_found(first + _log(length)) - np.exp(first) * floats(start)

    def log_slope(self, time: ArrayLike, first: Floats, second: Floats) -> Floats:
        return floats(first - np.exp(first) * floats(time))

    def summed_log_slopes(self, times: Floats, first: Floats, second: Floats) -> Floats:
        return floats(len(times) * first - np.exp(first) * times.sum())

    def log_rest(self, first: Floats, second: Floats) -> Floats:
        return floats(-np.exp(first))

    def time_of(self, share: Floats, first: Floats, second: Floats) -> Floats:
        rate = np.exp(np.maximum(first, _TINY))
        return floats(-np.log1p(share * np.expm1(-rate)) / rate)

    def log_wait(self, excess: Floats, first: Floats, second: Floats) -> Floats:
        return _log(excess) - first

    def log_parameters(
        self, factor: Floats, first: Floats, second: Floats, log_end: float
    ) -> list[Floats]:
        return [factor, first - log_end]


class MusaOkumoto(Curve):
    name = "musa-okumoto"
    formula = "log(1 + initial_intensity * decay * t) / decay"
    parameters = levels = ("initial_intensity", "decay")
    forms = (
        Form(None, -1, "initial_intensity * decay * end", lognormal(median=10, error_factor=100)),
    )

    def log_increase(
        self, start: ArrayLike, length: ArrayLike, first: Floats, second: Floats
    ) -> Floats:
        return _log_time(start, length, -first)[1]

    def log_slope(self, time: ArrayLike, first: Floats, second: Floats) -> Floats:
        return floats(-np.logaddexp(-first, _log(time)))

    def summed_log_slopes(self, times: Floats, first: Floats, second: Floats) -> Floats:
        return len(times) * first - _summed_clock(times, -first)

    def time_of(self, share: Floats, first: Floats, second: Floats) -> Floats:
        rate = np.maximum(first, _TINY)
        return floats(np.exp(log_abs_expm1(share * np.logaddexp(0, rate)) - rate))

    def log_wait(self, excess: Floats, first: Floats, second: Floats) -> Floats:
        return floats(np.logaddexp(0, -first) + log_abs_expm1(excess))

    def log_parameters(
        self, factor: Floats, first: Floats, second: Floats, log_end: float
    ) -> list[Floats]:
        return [factor + first - log_end, -factor]

    def forms_from(self, logs: Mapping[str, Floats], log_end: float) -> list[Floats]:
        first = logs["initial_intensity"] + logs["decay"] + log_end
        return [first, 0 * first]


class CrowAmsaa(Curve):
    name = "crow-amsaa"
    formula = "(t / scale)**shape"
    parameters = ("shape", "scale")
    levels = ("scale",)
    forms = (Form("shape", 0, "shape", lognormal(median=0.7, error_factor=3)),)

    def log_increase(
        self, start: ArrayLike, length: ArrayLike, first: Floats, second: Floats
    ) -> Floats:
        span = _log_log1p_exp(_log(length) - _log(start))
        return _log_share_found(first + span) + np.exp(first) * _log(floats(start) + floats(length))

    def log_slope(self, time: ArrayLike, first: Floats, second: Floats) -> Floats:
        return floats(first + np.expm1(first) * _log(time))

    def summed_log_slopes(self, times: Floats, first: Floats, second: Floats) -> Floats:
        return floats(len(times) * first + np.expm1(first) * _log(times).sum())

    def time_of(self, share: Floats, first: Floats, second: Floats) -> Floats:
        return floats(share ** np.exp(-first))

    def log_wait(self, excess: Floats, first: Floats, second: Floats) -> Floats:
        fall = -np.expm1(np.minimum(first, -1e-300))
        return np.where(first < 0, log_abs_expm1(excess / fall), math.inf)

    def log_parameters(
        self, factor: Floats, first: Floats, second: Floats, log_end: float
    ) -> list[Floats]:
        return [first, log_end - factor * np.exp(-first)]

    def forms_from(self, logs: Mapping[str, Floats], log_end: float) -> list[Floats]:
        return [logs["shape"], 0 * logs["shape"]]


class Constant(Curve):
    name = "constant"
    formula = "rate * t"
    parameters = levels = ("rate",)
    is_singular = False

    def log_increase(
        self, start: ArrayLike, length: ArrayLike, first: Floats, second: Floats
    ) -> Floats:
        return _log(length) + 0 * first

    def log_slope(self, time: ArrayLike, first: Floats, second: Floats) -> Floats:
        return 0 * floats(time) + 0 * first

    def summed_log_slopes(self, times: Floats, first: Floats, second: Floats) -> Floats:
        return 0 * first

    def time_of(self, share: Floats, first: Floats, second: Floats) -> Floats:
        return share

    def log_wait(self, excess: Floats, first: Floats, second: Floats) -> Floats:
        return np.full(np.shape(excess), math.inf)

    def log_parameters(
        self, factor: Floats, first: Floats, second: Floats, log_end: float
    ) -> list[Floats]:
        return [factor - log_end]


CURVES: dict[str, Curve] = {
    curve.name: curve for curve in (Pareto(), GoelOkumoto(), MusaOkumoto(), CrowAmsaa(), Constant())
}
