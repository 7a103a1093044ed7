"""The posterior of a sampled failure probability, and the error of its quantiles."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from bayesrel._models.limitstate.closed_form import parameter_points
from bayesrel._models.limitstate.emulation import Emulator
from bayesrel._models.limitstate.problem import MarginProblem
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.tabulated import ranked
from bayesrel._parallel.progress import progress
from bayesrel._posterior.quantity import WeightedQuantity

#: Base-2 logarithms of the counts of values that are sampled, in turn, and of those emulated.
_SAMPLED, _EMULATED = (7, 8, 9), 15
#: The cov that the median and the 5% and 95% points should reach.
_WANTED = 0.05
#: The error that all half-samples share, such as the bias of a logarithm of an estimate.
_SHARED = 0.01
#: The error is kept at these normal scores of the level. Beyond them it is not known.
_SCORES = np.linspace(-3.25, 3.25, 27)
KNOWN_TAIL = float(special.ndtr(_SCORES[0]))
#: The half-samples that measure the error, and the width in normal scores of a stored point.
_HALVES, _BIN = 24, 0.004

#: At one value of the parameters: the failure probability and its cov, then the same for
#: surviving the proofs.
type Sampled = Callable[[Floats], tuple[float, float, float, float]]


def quantile_cov(posterior: Mapping[str, Any], *levels: float) -> float | None:
    """Give the largest standard error of these quantiles' logs, or None if it is not known."""
    scores = special.ndtri(levels)
    if "quantile_covs" not in posterior or np.abs(scores).max() > _SCORES[-1]:
        return None
    return float(np.interp(scores, _SCORES, posterior["quantile_covs"]).max())


def _binned(probabilities: Floats, weights: Floats) -> dict[str, list[float]]:
    """Merge points into few enough to be saved, with the same mean and quantiles."""
    points, weights, scores = ranked(np.log(weights[weights > 0]), probabilities[weights > 0])
    bins = np.where(points > 0, np.round(np.clip(scores, -8, 8) / _BIN), -math.inf)
    labels = np.unique(bins, return_inverse=True)[1]
    masses = np.maximum(np.bincount(labels, weights), 1e-300)
    means = np.minimum(np.bincount(labels, weights / masses[labels] * points), 1)
    return {"probabilities": means.tolist(), "weights": masses.tolist()}


def _emulated(problem: MarginProblem, found: Floats, rng: np.random.Generator) -> dict[str, Any]:
    """Emulate the posterior from `found`, which has a row of `Sampled` for each sampled value."""
    many, logs = parameter_points(problem, _EMULATED)
    z, before, count = many[: len(found)], special.softmax(logs), len(found)
    alive, after = found[:, 2] > 0, before[:count] * found[:, 2]
    failure = Emulator(z[alive], found[alive, 0], found[alive, 1], after[alive], many)
    survival = Emulator(z, found[:, 2], found[:, 3], before[:count], many)

    def points(used: np.ndarray) -> tuple[Floats, Floats]:
        weights = before * (survival.probabilities(used, rng) + 1e-300 if problem.proofs else 1)
        lent = used[alive] if used[alive].any() else np.ones(alive.sum(), bool)
        return failure.probabilities(lent, rng), weights / weights.sum()

    probabilities, weights = points(np.ones(count, bool))
    whole, levels = WeightedQuantity(probabilities, weights, "sampled"), special.ndtr(_SCORES)
    quantiles, offsets, shifts = floats(whole.quantile(levels)), [], []
    # An estimate from half of a sample strays from the whole's as far as that does from the truth.
    for index in range(_HALVES):
        own, shares = (np.split(x, 2)[index % 2] for x in points(rng.permutation(count) % 2 == 0))
        half = WeightedQuantity(own, shares / shares.sum(), "sampled")
        offsets.append(np.log((floats(half.quantile(levels)) + 1e-300) / (quantiles + 1e-300)))
        shifts.append(floats(half.cdf(quantiles)) - whole.cdf(quantiles))
    central = np.abs(_SCORES) < 2
    variances = np.mean(np.square(shifts), axis=0) / (levels * (1 - levels))
    return {
        **_binned(probabilities, weights),
        "sampled": count,
        "quantile_covs": np.sqrt(np.mean(np.square(offsets), axis=0) + _SHARED**2).tolist(),
        "effective": 1 / max(float(variances[central].max()), 2.0**-_EMULATED),
    }


def sampled_posterior(
    problem: MarginProblem, sampled: Sampled, rng: np.random.Generator
) -> dict[str, Any] | None:
    """Sample at more values of the parameters until the quantiles are known well enough.

    It is None if the part survives its proofs at none of them.
    """
    z, posterior = parameter_points(problem, _SAMPLED[-1])[0], None
    found: list[tuple[float, float, float, float]] = []
    for log2 in _SAMPLED:
        with progress("Sampling for each value of the parameters", 2**log2) as show:
            for index in range(len(found), 2**log2):
                found.append(sampled(z[index]))
                if show:
                    show(index)
        if any(row[2] for row in found):
            posterior = _emulated(problem, floats(found), rng)
            if (quantile_cov(posterior, 0.05, 0.5, 0.95) or 0) <= _WANTED:
                break
    return posterior
