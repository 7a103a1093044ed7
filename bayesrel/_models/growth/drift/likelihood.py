"""The drift model's likelihood: the log, counted in steps, is negative binomial."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._models.growth.drift.definition import STEPS
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.rising import log_rising

#: A time within this share of the log from a step's end is on it, whatever rounding has done.
_SLACK = 1e-9


def burst_shape(length: Floats | float, log_burstiness: Floats) -> Floats:
    """Give the shape of a period's gamma factor. Over several steps, their bursts average out."""
    return floats(np.maximum(length * STEPS, 1) * np.exp(-2 * np.clip(log_burstiness, -20, 20)))


@dataclass(frozen=True, eq=False)
class Steps:
    """Counts between edges, which run from 0 to 1 in units of the end of observation."""

    edges: Floats
    counts: Floats

    @classmethod
    def of(cls, log: FailureLog) -> "Steps":
        """Count in equal steps. An edge inside a period with failures moves to its nearer end."""
        edges, ends = np.arange(1, STEPS) / STEPS, log.times / log.end
        if log.counts is not None:
            row = np.minimum(np.searchsorted(ends, edges), len(log) - 1)
            start, stop = log.starts[row] / log.end, ends[row]
            nearer = np.where(edges - start < stop - edges - _SLACK, start, stop)
            edges = np.where((log.counts[row] > 0) & (edges < stop), nearer, edges)
        edges = np.r_[0, edges, 1]
        edges = edges[np.diff(edges, prepend=-1) > _SLACK]
        step = np.searchsorted(edges[1:-1] + _SLACK, ends)
        return cls(edges, floats(np.bincount(step, log.failures, len(edges) - 1)))

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def middles(self) -> Floats:
        return self.edges[:-1] + self.lengths / 2

    @cached_property
    def log_times(self) -> Floats:
        """Give the mean of log(s) over each step."""
        return floats(np.diff(special.xlogy(self.edges, self.edges)) / self.lengths - 1)

    @cached_property
    def walk(self) -> Floats:
        """Give the matrix that takes standard normal increments to W at the middle of each step."""
        return floats(np.triu(np.ones(len(self.counts))) * np.sqrt(np.diff(self.middles, append=1)))

    def log_likelihood(self, log_means: Floats, shapes: Floats) -> Floats:
        """Sum the log likelihood over the steps, on the last axis, without the factorials."""
        odds = log_means - np.log(shapes)
        # Each term is small where the count is likely, so that large counts lose no digits.
        terms = self.counts * special.log_expit(odds) + shapes * special.log_expit(-odds)
        return floats(terms.sum(axis=-1) + log_rising(shapes, self.counts).sum(axis=-1))

    def derivatives(self, log_means: Floats, shapes: Floats) -> tuple[Floats, Floats]:
        """Give each step's slope of the log likelihood in its log mean, and minus its curvature."""
        odds = log_means - np.log(shapes)
        share, rest = special.expit(odds), special.expit(-odds)
        return self.counts * rest - shapes * share, (self.counts + shapes) * share * rest
