"""Ratios of gamma functions, for arguments whose log-gamma values would cancel."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._numerics.logs import Floats, floats, stirling_remainder

_STIRLING = 30


def log_rising(a: ArrayLike, steps: ArrayLike) -> Floats:
    """log(Gamma(a + steps) / Gamma(a)), accurate relative to its own size."""
    a, steps = floats(a), floats(steps)
    if (a < 1e4).all():
        return floats(special.gammaln(a + steps) - special.gammaln(a))
    large = np.maximum(a, _STIRLING)
    end = large + steps
    result = (large - 0.5) * np.log1p(steps / large) + steps * (np.log(end) - 1)
    result = np.array(result + (stirling_remainder(end) - stirling_remainder(large)))
    a, steps = np.broadcast_arrays(a, steps)
    small = a < _STIRLING
    result[small] = special.gammaln(a[small] + steps[small]) - special.gammaln(a[small])
    return floats(result)


@np.errstate(over="ignore")
def log_beta_survival(a: Floats, b: Floats, demands: float) -> Floats:
    """log E[(1 - p)**demands] under Beta(a, b), to full precision however near it is to 0."""

    def step(b: Floats) -> Floats:
        return floats(np.log1p(np.minimum(a / b * (demands / (b + a + demands)), 1e300)))

    skipped = sum(step(b + k) for k in range(_STIRLING))
    b = b + _STIRLING
    main = (b - 0.5) * step(b) - demands * np.log1p(a / (b + demands))
    main -= a * np.log1p(demands / (b + a))
    rest = stirling_remainder(b + a) - stirling_remainder(b)
    rest -= stirling_remainder(b + a + demands) - stirling_remainder(b + demands)
    return floats(np.minimum(main + rest - skipped, 0))
