"""The NHPP likelihood of a curve, with every constant.

It is a product: how many failures came, which only the total expected governs, and when they came,
which only G governs.
"""

import math

import numpy as np
from scipy import special

from bayesrel._models.growth.curves import Curve
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats, log_poisson


def fitted_times(curve: Curve, log: FailureLog) -> Floats:
    """Give the failure times. A singular curve moves any at 0 to half the shortest interval."""
    if not curve.is_singular or log.times[0] > 0:
        return log.times
    return np.maximum(log.times, log.lengths[log.lengths > 0].min() / 2)


class Likelihood:
    """The log likelihood of a whole failure log, or of its first `rows`."""

    def __init__(self, curve: Curve, log: FailureLog, rows: int | None = None) -> None:
        self.curve, self.log = curve, log
        #: How far observation went.
        self.seen = 1.0 if rows is None else float(log.times[rows - 1]) / log.end
        self.total = float(log.failures[:rows].sum())
        self._times = fitted_times(curve, log)[:rows] / log.end
        failing = np.flatnonzero(log.failures[:rows])
        self._starts, self._lengths = log.starts[failing] / log.end, log.lengths[failing] / log.end
        self._counts = log.failures[failing]
        self._constant = special.gammaln(self.total + 1) - (
            self.total * math.log(log.end)
            if log.counts is None
            else special.gammaln(self._counts + 1).sum()
        )
        #: The work of one evaluation.
        self.cost = 1 if log.counts is None else len(failing)

    def log_seen(self, first: Floats, second: Floats) -> Floats:
        return self.curve.log_increase(0, self.seen, first, second)

    def of_timing(self, first: Floats, second: Floats) -> Floats:
        """Give the log likelihood of when the failures came, given how many there were."""
        seen = self.log_seen(first, second)
        if self.log.counts is None:
            slopes = self.curve.summed_log_slopes(self._times, first, second)
            return floats(self._constant + slopes - self.total * seen)
        total = np.full(seen.shape, self._constant)
        for at in chunks(len(self._counts), seen.size):
            rows = self._starts[at], self._lengths[at], first[..., None], second[..., None]
            total += (self.curve.log_increase(*rows) - seen[..., None]) @ self._counts[at]
        return total

    def of_total(self, log_expected: Floats) -> Floats:
        """Give the Poisson log likelihood of how many failures there were."""
        return log_poisson(self.total, log_expected)

    def __call__(self, factor: Floats, first: Floats, second: Floats) -> Floats:
        return self.of_total(factor + self.log_seen(first, second)) + self.of_timing(first, second)


def by_row(
    curve: Curve, log: FailureLog, rows: slice, factor: Floats, first: Floats, second: Floats
) -> tuple[Floats, Floats]:
    """Give the log of the failures expected, and the log likelihood, each shaped (states, rows)."""
    factor, forms = factor[:, None], (first[:, None], second[:, None])
    if log.counts is not None:
        starts, lengths, counts = (column[rows] for column in log.periods)
        logs = factor + curve.log_increase(starts / log.end, lengths / log.end, *forms)
        return logs, log_poisson(counts, logs)
    times = fitted_times(curve, log) / log.end
    starts, lengths = np.append(0, times[:-1])[rows], np.diff(times, prepend=0)[rows]
    logs = factor + curve.log_increase(starts, lengths, *forms)
    return logs, factor + curve.log_slope(times[rows], *forms) - math.log(log.end) - np.exp(logs)
