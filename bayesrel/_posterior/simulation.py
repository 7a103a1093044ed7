"""Draws from a prior."""

import numpy as np

from bayesrel._errors import InputError
from bayesrel._numerics.logs import Floats
from bayesrel.priors._resolve import ResolvedPrior


def draw_from_prior(
    prior: ResolvedPrior, rng: np.random.Generator, size: tuple[int, ...] | None = None
) -> Floats:
    """Draw on the unconstrained scale by inversion, which does not underflow for tiny shapes."""
    distribution = prior.distribution
    if distribution is None:
        raise InputError(
            "prior: an improper prior cannot be simulated from. Use a proper one, such as "
            "gamma(a, b) with a and b above 0, or pass the rate to simulate()."
        )
    return distribution.quantile(rng.random(size))
