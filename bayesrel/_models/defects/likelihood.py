"""The likelihood of a mixture of Poisson counts, with the modules' groups summed out."""

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats, log_poisson
from bayesrel._numerics.memo import Memo
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.target import Values


class Components(NamedTuple):
    """The groups' parameters side by side, each array with the shape (points, groups).

    A `Posterior` names them ``logit_weight[k]`` and ``log_rate[k]``, with k counted from 1.
    """

    log_shares: Floats
    log_rates: Floats

    @classmethod
    def of(cls, values: Values) -> "Components":
        groups = range(1, len(values) // 2 + 1)
        logits = np.stack([values[f"logit_weight[{k}]"] for k in groups], axis=-1)
        log_rates = np.stack([values[f"log_rate[{k}]"] for k in groups], axis=-1)
        return cls(special.log_expit(logits), log_rates)

    @classmethod
    def drawn(cls, points: Points, count: int, rng: np.random.Generator) -> "Components":
        return cls.of(points).at(rng.choice(points.size, count, p=points.weights))

    def named(self) -> dict[str, Floats]:
        values = {}
        for k in range(self.log_rates.shape[1]):
            others = np.logaddexp.reduce(np.delete(self.log_shares, k, axis=1), axis=1)
            values[f"logit_weight[{k + 1}]"] = self.log_shares[:, k] - others
            values[f"log_rate[{k + 1}]"] = self.log_rates[:, k]
        return values

    def at(self, index: Any) -> "Components":
        return Components(self.log_shares[index], self.log_rates[index])

    def module_rates(self, modules: int, rng: np.random.Generator) -> tuple[np.ndarray, Floats]:
        """Draw each new module's group and give its log rate, with the shape (points, modules)."""
        edges = np.cumsum(np.exp(self.log_shares), axis=1)[:, None, :-1]
        labels = (rng.random((len(edges), modules, 1)) > edges).sum(axis=2)
        return labels, np.take_along_axis(self.log_rates, labels, axis=1)


class Averages(NamedTuple):
    """What one pass over a posterior's nodes gives. The rows are the distinct ones."""

    #: The probability that a row is in each group, with the shape (rows, groups).
    memberships: Floats
    #: Each row's log probability at the heaviest node.
    at_mode: Floats
    #: Each row's log probability given the other rows: the harmonic mean over the posterior.
    left_out: Floats
    #: The log likelihood at each node.
    log_likelihoods: Floats


def relative(logs: Floats) -> tuple[Floats, Floats]:
    """Split logs of the shape (..., groups, rows) into each row's largest, and ratios to that."""
    logs = np.maximum(logs, -1e290)
    top = logs.max(axis=-2)
    return top, np.exp(np.maximum(logs - top[..., None, :], -650))


class MixtureLikelihood:
    def __init__(self, defects: Floats, sizes: Floats) -> None:
        rows, self.row_of_module, ties = np.unique(
            [defects, sizes], axis=1, return_inverse=True, return_counts=True
        )
        #: The distinct rows, and how many modules have each.
        self.defects, self.sizes, self.ties = rows[0], rows[1], floats(ties)
        self.total_defects, self.total_size = float(defects.sum()), math.fsum(sizes)
        #: With half a defect added, so that it has a log.
        self.log_pooled_rate = math.log((self.total_defects + 0.5) / self.total_size)
        self.maxima = Memo(self._maxima)

    @cached_property
    def _constants(self) -> Floats:
        return floats(self.defects * np.log(self.sizes) - special.gammaln(self.defects + 1))

    @np.errstate(over="ignore")
    def at_rates(self, log_rates: Floats) -> Floats:
        """Give each row's log probability at each rate, on a new last axis."""
        u = log_rates[..., None]
        if self.defects[-1] > 1e5:
            return log_poisson(self.defects, u + np.log(self.sizes))
        return floats(self._constants + self.defects * u - self.sizes * np.exp(u))

    def at_one_rate(self, log_rate: float) -> float:
        """Give the log likelihood if all modules have this rate."""
        return float(self.at_rates(floats(log_rate)) @ self.ties)

    def terms(self, log_shares: Floats, log_rates: Floats) -> tuple[Floats, Floats]:
        """Give each row's log probability, and the probability that it is in each group.

        From arguments of the shape (..., groups), these have (..., rows) and (..., groups, rows).
        """
        top, ratios = relative(log_shares[..., None] + self.at_rates(log_rates))
        totals = ratios.sum(axis=-2)
        return top + np.log(totals), ratios / totals[..., None, :]

    def log_probabilities(self, groups: Components) -> Floats:
        """Give the log probability of each distinct row, with the shape (points, rows)."""
        parts = chunks(len(groups.log_rates), len(self.ties))
        return np.concatenate([self.terms(*groups.at(at))[0] for at in parts])

    def averages(self, nodes: Points) -> Averages:
        groups, weights = Components.of(nodes), nodes.weights
        at_mode = self.terms(*groups.at(np.argmax(weights)))[0]
        memberships = np.zeros((groups.log_rates.shape[1], len(self.ties)))
        inverse, totals = np.zeros(len(self.ties)), np.empty(nodes.size)
        # Many nodes of a grid in a row have the same rates, and so share most of the work.
        changes = np.flatnonzero(np.diff(groups.log_rates, axis=0).any(axis=1)) + 1
        for start, end in itertools.pairwise([0, *changes, nodes.size]):
            top, ratios = relative(self.at_rates(groups.log_rates[start]))
            shares, own = np.exp(np.maximum(groups.log_shares[start:end], -300)), weights[start:end]
            cells = shares @ ratios
            np.reciprocal(cells, out=cells)
            memberships += ratios * (shares.T * own @ cells)
            inverse += own @ cells * np.exp(np.minimum(at_mode - top, 400))
            totals[start:end] = top @ self.ties - np.log(cells, out=cells) @ self.ties
        left_out = at_mode - np.log(np.maximum(inverse, 1e-300))
        return Averages(np.clip(memberships.T, 0, 1), at_mode, left_out, totals)

    def _maxima(self, components: int) -> tuple[Components, Floats]:
        """Run EM from fixed starts, and give its ends, best first, with their log likelihoods."""
        raw = np.log((self.defects + 0.5) / self.sizes)
        rng = np.random.default_rng(0)
        spreads = np.linspace(-1, 1, components) * floats([[0.15], [0.5], [1.0], [2.0]])
        outliers = np.c_[spreads[1:2, :-1] + self.log_pooled_rate, raw[np.argmax(self.defects)]]
        u = np.r_[self.log_pooled_rate + spreads, outliers, rng.choice(raw, (5, components))]
        log_shares, totals = np.full(u.shape, -math.log(components)), np.full(len(u), -np.inf)
        for _ in range(max(min(3_000_000 // len(raw), 600), 100)):
            logs, shares = self.terms(log_shares, u)
            totals, before = logs @ self.ties, totals
            if (totals - before < 1e-9).all():
                break
            counts, defects, sizes = (
                shares @ (self.ties * x) + 1e-290 for x in (1, self.defects, self.sizes)
            )
            log_shares = np.log(counts / self.ties.sum())
            u = np.maximum(np.log(defects) - np.log(sizes), self.log_pooled_rate - 60)
        best, order = np.argsort(-totals), np.argsort(u, axis=1)
        log_shares, u = (np.take_along_axis(x, order, axis=1)[best] for x in (log_shares, u))
        return Components(log_shares, u), totals[best]
