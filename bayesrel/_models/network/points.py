"""The posterior of the parameters' normal scores, as weighted quasi-random points.

For a few parameters that is quadrature, good to several digits. For more it is importance
sampling. Either way its error is measured between independent scramblings of the points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import sobol, widened
from bayesrel._numerics.proposals import Normal, Proposal, clustered, effective_count

FEW, SCRAMBLINGS = 5, 8
#: Nodes of a diagram times points, and parameters times points, that one fit may take.
_WORK, _CELLS = 3e9, 2e7
_ROUNDS, _SLABS = 30, 16
#: For a few variables the points spread wider than the posterior, so the weights die away.
_WIDE = 1.9
#: Its number of points and its generator. The last two, with that number, are Fibonacci's lattice.
_LATTICE = np.array([2584, 701, 1, 1597])

type LogLikelihood = Callable[[Floats], Floats]


@dataclass(frozen=True)
class ScorePoints:
    #: The tested parameters come first.
    z: Floats
    log_weights: Floats

    @cached_property
    def weights(self) -> Floats:
        return floats(special.softmax(self.log_weights))

    @property
    def log_evidence(self) -> float:
        return float(special.logsumexp(self.log_weights)) - math.log(len(self.z))

    def error(self, values: Floats) -> float:
        """Give the standard error of the mean of `values`, relative to that mean."""
        terms, weights = (
            x.reshape(SCRAMBLINGS, -1).sum(axis=1) for x in (self.weights * values, self.weights)
        )
        if not terms.sum():
            return 0.0
        return float((terms / terms.sum() - weights).std(ddof=1) * math.sqrt(SCRAMBLINGS))


def _uniforms(size: int, log2: int, rng: np.random.Generator) -> Floats:
    """Give even points of shape (n, size + 1). The first column picks a proposal's component."""
    if size <= 2 and log2 == 15:
        # On a function that dies away at the edges, a lattice converges far faster than a net.
        lattice = np.arange(_LATTICE[0])[:, None] * _LATTICE[1 : size + 2] / _LATTICE[0]
        shifted = (lattice + rng.random((_SLABS, 1, size + 1))) % 1
        shifted[..., 0] = (shifted[..., 0] + np.arange(_SLABS)[:, None]) / _SLABS
        return floats(np.clip(shifted.reshape(-1, size + 1), 1e-15, 1 - 1e-15))
    return sobol(size + 1, log2, rng)


def _drawn(
    proposal: Proposal[Normal], uniforms: Floats, spread: float = 1
) -> tuple[Floats, Floats]:
    standard, logs = widened(uniforms[:, 1:], spread)
    z = proposal.placed(standard, uniforms[:, 0])
    return z, logs + proposal.log_ratio(z)


def _tempered(ratios: Floats, logs: Floats, least: float) -> tuple[float, Floats]:
    """Find the highest power of the likelihood, down to `least`, that leaves enough points."""
    power, enough = 1.0, max(len(logs) / 100, 60)
    while power / 2 > max(least, 1e-18) and effective_count(ratios + power * logs) < enough:
        power /= 2
    return power, ratios + power * logs


def _adapted(
    likelihood: LogLikelihood, size: int, log2: int, rng: np.random.Generator
) -> Proposal[Normal]:
    """Fit a normal mixture to the posterior, with a defensive component that bounds the weights."""
    is_few = size <= FEW
    wide, widening = Normal.round(size, _WIDE if is_few else 1), 1.5 if is_few else 1.15
    proposal = best = Proposal([wide], np.ones(1))
    power, count, top, stalls = 0.0, 1, 0.0, 0
    for _ in range(_ROUNDS):
        z, ratios = _drawn(proposal, _uniforms(size, log2, rng))
        logs = likelihood(z)
        if not np.isfinite(logs).any():
            break
        efficiency = effective_count(ratios + logs) / len(z)
        stalls += power == 1 and efficiency < 1.2 * top
        if efficiency > top:
            best, top = proposal, efficiency
        if (efficiency > 0.25 and proposal.parts[0] is not wide) or stalls > 3:
            break
        # One part cannot follow a ridge that bends.
        count = 12 if power == 1 and size <= 30 else count
        power, log_weights = _tempered(ratios, logs, power / 2)
        weights = floats(special.softmax(log_weights))
        labels = clustered(z, weights, count, rng) if count > 1 else np.zeros(len(z), int)
        slabs = np.round(np.bincount(labels, weights) * (_SLABS - 4) * (1 if count == 1 else 4))
        shares = slabs[slabs > 0] / slabs.sum() * 0.75
        parts = [
            Normal.fitted(z[labels == k], weights[labels == k], widening)
            for k in np.flatnonzero(slabs)
        ]
        proposal = Proposal([*parts, wide], np.append(shares, 0.25))
    return best


def weighted_points(
    likelihood: LogLikelihood, tested: int, size: int, nodes: int, has_steps: bool = False
) -> ScorePoints:
    """Weight `size` normal scores by the likelihood of the first `tested`. The seed is fixed.

    A function that `has_steps`, as one of a fit's own points does, needs more of them.
    """
    rng, is_few = np.random.default_rng(0), size <= FEW
    affordable = min(_WORK / nodes, _CELLS / size) / SCRAMBLINGS
    log2 = int(np.clip(math.log2(affordable), 7, 15 + 2 * has_steps if is_few else 13))
    proposal = _adapted(likelihood, tested, min(log2 + 1, 14), rng) if tested else None
    spread, parts = _WIDE if is_few else 1.0, []
    for _ in range(SCRAMBLINGS):
        uniforms = _uniforms(size, log2, rng)
        z, logs = widened(uniforms[:, tested + 1 :], spread)
        if proposal is not None:
            own, ratios = _drawn(proposal, uniforms[:, : tested + 1], 1.5 if size <= 2 else 1)
            z, logs = np.c_[own, z], logs + ratios + likelihood(own)
        parts.append((z, logs))
    return ScorePoints(*map(np.concatenate, zip(*parts, strict=True)))
