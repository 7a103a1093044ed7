"""The format's random deviates, as priors.

A location or a scale may vary, with the mission time or with another deviate. The deviate is then
a formula of one with a fixed location and scale. Its other arguments must be constants.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel import priors
from bayesrel._errors import InputError
from bayesrel._expressions.formulas import Formula
from bayesrel._models.network.laws import FINITE, NOT_NEGATIVE, POSITIVE, Domain
from bayesrel._models.network.mef.arithmetic import Signature
from bayesrel._numerics.logs import Z95, Floats
from bayesrel.priors._mixtures import MAX_COMPONENTS
from bayesrel.priors._parse import as_prior


class Deviate(NamedTuple):
    """The value is `shift + scale * x`, where x has the prior."""

    prior: priors.Prior
    #: So many quick draws of x, to check the formulas with.
    draw: Callable[[np.random.Generator, int], Floats]
    shift: Formula = 0.0
    scale: Formula = 1.0


def _constant(noun: str, argument: Formula) -> float:
    if not isinstance(argument, float):
        raise InputError(
            f"its {noun} depends on a deviate or on the mission time, which is not supported. "
            "Give it a constant."
        )
    return argument


def _uniform(lower: Formula, upper: Formula) -> Deviate | Formula:
    if not (isinstance(lower, float) and isinstance(upper, float)):
        width = ("+", upper, ("neg", lower))
        return Deviate(priors.uniform(0, 1), np.random.Generator.random, lower, width)
    if lower == upper:
        return lower
    return Deviate(priors.uniform(lower, upper), lambda rng, n: rng.uniform(lower, upper, n))


def _normal(mean: Formula, sd: Formula) -> Deviate | Formula:
    if not sd:
        return mean
    if isinstance(mean, float) and isinstance(sd, float):
        return Deviate(priors.normal(mean=mean, sd=sd), lambda rng, n: rng.normal(mean, sd, n))
    return Deviate(priors.normal(mean=0, sd=1), np.random.Generator.standard_normal, mean, sd)


def _lognormal(mean: Formula, error_factor: Formula, level: Formula) -> Deviate | Formula:
    factor = _constant("error factor", error_factor)
    score = float(special.ndtri(_constant("level", level)))
    if factor == 1 or not mean:
        return mean
    own, scale = (mean, 1.0) if isinstance(mean, float) else (1.0, mean)
    prior = priors.lognormal(mean=own, error_factor=factor ** (Z95 / score))
    sigma = math.log(factor) / score
    mu = math.log(own) - sigma**2 / 2
    return Deviate(prior, lambda rng, n: rng.lognormal(mu, sigma, n), scale=scale)


def _lognormal_of_logs(mu: Formula, sigma: Formula) -> Deviate | Formula:
    if not (sd := _constant("sigma", sigma)):
        return "exp", mu
    own, scale = (mu, 1.0) if isinstance(mu, float) else (0.0, ("exp", mu))
    prior = priors.lognormal(median=math.exp(own), error_factor=math.exp(Z95 * sd))
    return Deviate(prior, lambda rng, n: rng.lognormal(own, sd, n), scale=scale)


def _gamma(shape: Formula, scale: Formula) -> Deviate:
    k = _constant("shape", shape)
    own, rest = (scale, 1.0) if isinstance(scale, float) else (1.0, scale)
    return Deviate(priors.gamma(k, 1 / own), lambda rng, n: rng.gamma(k, own, n), scale=rest)


def _beta(alpha: Formula, beta: Formula) -> Deviate:
    a, b = _constant("alpha", alpha), _constant("beta", beta)
    return Deviate(priors.beta(a, b), lambda rng, n: rng.beta(a, b, n))


def histogram(lower: Formula, bins: list[list[Formula]]) -> Deviate:
    """Each bin has an upper bound and a weight, which is in proportion to its probability."""
    edges = np.array([_constant("bound", x) for x in (lower, *(upper for upper, _ in bins))])
    weights = np.array([_constant("weight", weight) for _, weight in bins])
    if not (bins and (np.diff(edges) > 0).all() and np.isfinite(edges).all()):
        raise InputError("its bounds do not increase. Give one bin or more, from the lowest up.")
    if not ((weights >= 0).all() and 0 < weights.sum() < math.inf):
        raise InputError("a weight is negative, or all are 0. Give weights of 0 or more.")
    shift = min(float(edges[0]), 0.0)
    edges, weights, kept = edges - shift, weights / weights.sum(), np.flatnonzero(weights)
    parts = [priors.uniform(edges[k], edges[k + 1]) for k in kept]
    if len(parts) > MAX_COMPONENTS:
        from scipy import stats

        prior = as_prior(stats.rv_histogram((weights, edges), density=False))
    else:
        prior = priors.mixture(weights[kept].tolist(), parts) if len(parts) > 1 else parts[0]
    below = np.append(0, np.cumsum(weights))
    return Deviate(prior, lambda rng, n: np.interp(rng.random(n), below, edges), shift)


_FACTOR = Domain("a number of 1 or more", lambda x: (x >= 1) & (x < np.inf))
_LEVEL = Domain("a number between 0.5 and 1, such as 0.95", lambda x: (x > 0.5) & (x < 1))
DEVIATES = {
    "uniform-deviate": [Signature({"lower bound": FINITE, "upper bound": FINITE}, _uniform)],
    "normal-deviate": [Signature({"mean": FINITE, "standard deviation": NOT_NEGATIVE}, _normal)],
    "lognormal-deviate": [
        Signature({"mu": FINITE, "sigma": NOT_NEGATIVE}, _lognormal_of_logs),
        Signature({"mean": NOT_NEGATIVE, "error factor": _FACTOR, "level": _LEVEL}, _lognormal),
    ],
    "gamma-deviate": [Signature({"shape": POSITIVE, "scale": POSITIVE}, _gamma)],
    "beta-deviate": [Signature({"alpha": POSITIVE, "beta": POSITIVE}, _beta)],
}
