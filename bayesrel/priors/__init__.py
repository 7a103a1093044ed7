"""Priors. Each function here is also text: ``gamma(2, 1e4)`` and ``"gamma(2, 1e4)"`` are one prior.

Examples
--------
>>> import bayesrel as br
>>> br.FailureRate(br.priors.gamma(2, 1e4)).prior == br.FailureRate("gamma(2, 1e4)").prior
True
"""

from bayesrel.priors._catalogue import (
    Prior,
    beta,
    exponential,
    flat,
    gamma,
    jeffreys,
    lognormal,
    loguniform,
    uniform,
)

__all__ = [
    "Prior",
    "beta",
    "exponential",
    "flat",
    "gamma",
    "jeffreys",
    "lognormal",
    "loguniform",
    "uniform",
]
