"""How many of the units still running will fail within a horizon: a predictive count."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._models.lifetime.data import Lives
from bayesrel._models.lifetime.law import LifeLaw, log_failing
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.predictive import FailureCount
from bayesrel._posterior.target import Values

#: More kinds of running unit than this are joined into about as many, by their risk.
MOST_KINDS = 100
#: The points at these normal scores of the expected count stand for the posterior.
_SCORES = np.linspace(-6, 6, 1201)
#: A count lies within this many of its sd, plus 20, of its mean, for all but 1e-20 or so.
_REACH = 12
#: Past so many terms, the characteristic function of such a window has died away.
_TERMS = 64


class RunningUnits:
    """The units that may yet fail, as kinds with an age, covariates and a number."""

    def __init__(self, law: LifeLaw, data: Lives, horizon: float, typical: Values) -> None:
        rows = np.c_[data.lower, data.design.matrix][data.running]
        rows, index = np.unique(rows, axis=0, return_inverse=True)
        self._law, self._horizon, self._rows = law, horizon, rows
        self.counts, self._shifts = np.bincount(index, data.count[data.running]), floats(0)
        self.are_joined = len(rows) > MOST_KINDS
        if self.are_joined:
            self._join(typical)

    def _join(self, typical: Values) -> None:
        """One row stands for each stratum, with its hazard scaled to keep the expected count."""
        hazards = self.log_hazards(typical)[0]
        order = np.argsort(hazards, kind="stable")
        starts = np.unique((special.expit(np.linspace(-7, 7, MOST_KINDS)) * len(order)).astype(int))
        starts = np.union1d(starts, 0)
        middles = order[(starts + np.append(starts[1:], len(order))) // 2]
        counts = np.add.reduceat(self.counts[order], starts)
        expected = np.add.reduceat((self.counts * np.exp(log_failing(hazards)))[order], starts)
        with np.errstate(all="ignore"):
            shifts = np.log(-np.log1p(-expected / counts)) - hazards[middles]
        self._rows, self.counts = self._rows[middles], counts
        self._shifts = np.where(np.isfinite(shifts), shifts, 0)

    def log_hazards(self, p: Values) -> Floats:
        """Give the log hazard that each kind meets within the horizon, shaped (points, kinds)."""
        p = {name: x.reshape(-1, 1) for name, x in p.items()}
        ages, x = self._rows[:, 0], self._rows[:, 1:]
        return self._law.log_hazard_over(p, ages, self._horizon, x) + self._shifts

    def sums(self, points: Points) -> Floats:
        """Give the count's mean and variance, and minus the log chance of none, at each point."""
        parts = []
        for at in chunks(points.size, len(self.counts)):
            hazards = np.exp(
                np.minimum(self.log_hazards({k: x[at] for k, x in points.items()}), 600)
            )
            failing = -np.expm1(-hazards)
            parts.append([x @ self.counts for x in (failing, failing * np.exp(-hazards), hazards)])
        return np.concatenate(parts, axis=1)


class FurtherFailures(FailureCount):
    """A sum of binomial counts, averaged over the posterior.

    The mean, the sd and the chance of none use every point. For the rest, a thousand or so points
    spread over the expected count each give their distribution by Fourier inversion.
    """

    def __init__(self, law: LifeLaw, data: Lives, posterior: Posterior, horizon: float) -> None:
        self.source, self._points = posterior.source, posterior.points
        self.units = RunningUnits(law, data, horizon, _middle(self._points))
        self._most = float(self.units.counts.sum())
        self.expected, self._variances, self._hazards = self.units.sums(self._points)

    def _moments(self) -> tuple[float, float]:
        weights = self._points.weights
        mean = float(weights @ self.expected)
        return mean, math.sqrt(weights @ (self._variances + (self.expected - mean) ** 2))

    @cached_property
    def _series(self) -> tuple[Floats, Floats, Floats, np.ndarray]:
        """Give each stratum's weight, its window's start and length, and its Fourier terms."""
        order, levels = np.argsort(self.expected), special.ndtr(_SCORES)
        totals = floats(special.softmax(-(_SCORES**2) / 2))
        chosen = order[np.searchsorted(np.cumsum(self._points.weights[order])[:-1], levels)]
        reach = np.ceil(_REACH * np.sqrt(self._variances[chosen]) + 20)
        starts, lengths = np.round(self.expected[chosen]) - reach, 2 * reach + 1
        hazards = self.units.log_hazards({name: x[chosen] for name, x in self._points.items()})
        steps = np.arange(1, _TERMS + 1)
        angles = 2 * np.pi * steps / lengths[:, None]
        logs, turns = -1j * angles * starts[:, None], np.expm1(1j * angles)
        for failing, count in zip(np.exp(log_failing(hazards)).T, self.units.counts, strict=True):
            logs += count * special.log1p(failing[:, None] * turns)
        return totals, starts, lengths, np.where(steps < lengths[:, None] / 2, np.exp(logs), 0)

    def _one_tail(self, count: float, above: bool) -> float:
        if count < 0 or count >= self._most:
            return float(above == (count < 0))
        if count < 1:
            each = -np.expm1(-self._hazards) if above else np.exp(-self._hazards)
            return float(self._points.weights @ each)
        weights, starts, lengths, terms = self._series
        taken = np.clip(count // 1 - starts + 1, 0, lengths)
        angles = 2 * np.pi * np.arange(1, _TERMS + 1) / lengths[:, None]
        sums = np.expm1(-1j * angles * taken[:, None]) / np.expm1(-1j * angles)
        below = np.clip((taken + 2 * (terms * sums).real.sum(axis=1)) / lengths, 0, 1)
        tail = float(weights @ (1 - below if above else below))
        return (min if above else max)(tail, self._one_tail(0, above))

    def _probability(self, count: float) -> float:
        if not (0 <= count <= self._most and count.is_integer()):
            return 0.0
        return max(self._one_tail(count, False) - self._one_tail(count - 1, False), 0)

    def _rough_quantile(self, probability: float, upper: bool) -> float:
        return float(round(self.mean()))


def _middle(points: Points) -> Values:
    """Give the point nearest to the posterior's mean."""
    offsets = [x - points.weights @ x for x in points.values()]
    distances = sum(x**2 / (float(points.weights @ x**2) or 1) for x in offsets)
    return {name: x[[np.argmin(distances)]] for name, x in points.items()}
