"""Sequential Monte Carlo over normal scores, for a likelihood that has no gradient.

The likelihood is brought in by rising powers. After each rise the particles are resampled, and
moved by Crank-Nicolson steps around a normal distribution that is fitted to them.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.proposals import effective_count, log_standard
from bayesrel._sampling.nuts import SamplerError

_STAGES, _MOVES, _LAST_MOVES = 200, 20, 100
#: The shares of a fresh draw in a step, among which each step chooses.
_STRIDES = floats([1, 0.6, 0.3, 0.1])


def _moved(
    log_likelihood: Callable[[Floats], Floats],
    power: float,
    z: Floats,
    logs: Floats,
    rng: np.random.Generator,
) -> None:
    """Move the particles in place, under the prior times this power of the likelihood."""
    mean, covariance = z.mean(axis=0), np.atleast_2d(np.cov(z.T))
    if len(z) < 10 * z.shape[1] ** 2:
        covariance = np.diag(np.diag(covariance))
    factor = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(mean)))
    white = np.linalg.solve(factor, (z - mean).T).T
    for _ in range(_LAST_MOVES if power == 1 else _MOVES):
        stride = rng.choice(_STRIDES, (len(z), 1))
        step = np.sqrt(1 - stride**2) * white + stride * rng.standard_normal(z.shape)
        new_logs = log_likelihood(new := mean + step @ factor.T)
        gain = power * (new_logs - logs) + log_standard(new) - log_standard(z)
        taken = gain - log_standard(step) + log_standard(white) > -rng.exponential(size=len(z))
        z[taken], white[taken], logs[taken] = new[taken], step[taken], new_logs[taken]


def tempered_draws(
    log_likelihood: Callable[[Floats], Floats], shape: tuple[int, int, int], seed: int
) -> Floats:
    """Give draws of the shape (chain, draw, score). No chain takes particles from another."""
    (chains, length, size), rng = shape, np.random.default_rng([seed, 4])
    z, power = rng.standard_normal((chains * length, size)), 0.0
    logs = log_likelihood(z)
    if not np.isfinite(logs).reshape(chains, length).any(axis=1).all():
        raise SamplerError("The tests rule out every starting point of a chain.")
    for _ in range(_STAGES):
        rise, enough = 1 - power, np.isfinite(logs).sum() / 2
        while effective_count(rise * logs) < enough:
            rise *= 0.7
        power = 1.0 if rise == 1 - power else power + rise
        totals = special.softmax(rise * logs.reshape(chains, length), axis=1).cumsum() / chains
        index = np.searchsorted(totals, (np.arange(len(z)) + rng.uniform(1e-6, 1 - 1e-6)) / len(z))
        z, logs = z[index], logs[index]
        _moved(log_likelihood, power, z, logs, rng)
        if power == 1:
            return z.reshape(shape)
    raise SamplerError("Sequential Monte Carlo did not reach the posterior.")
