"""Power-scaling sensitivity (Kallioinen, Paananen, Buerkner and Vehtari, 2024), without draws.

Raising the prior or the likelihood to a power alpha moves the posterior's distribution function F
at the rate D(x) = E[(g - E g) 1(X <= x)], where g is the log of what is raised. As alpha tends to
1, the cumulative Jensen-Shannon distance moved, over log2(alpha), tends to

    sqrt(log(2) / 8 * integral(D**2 / F) / integral(F)),

and the measure is the larger of that and its mirror image, with 1 - F for F.
"""

import math

import numpy as np
from scipy import special

from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE, Scale

#: integral(F) grows with its range, which ArviZ takes from the draws. 4,000 of them span 3.63
#: normal scores each way, on average.
_REACH = 3.63
_SCORES = floats(np.arange(-242, 243) * (_REACH / 121))
#: For posteriors whose every quantile is a sum over nodes.
COARSE_SCORES = np.linspace(-_REACH, _REACH, 49)


def grid(posterior: Distribution) -> Floats:
    """Give the unconstrained values at which `sensitivity` needs the log of what is raised."""
    tails = special.ndtr(_SCORES[_SCORES <= 0])
    return np.append(posterior.quantile(tails), posterior.quantile(tails[-2::-1], upper=True))


def sensitivity(posterior: Distribution, u: Floats, log_factor: Floats) -> float | None:
    from scipy.integrate import cumulative_simpson

    weights = special.softmax(-(_SCORES**2) / 2)
    # A quantile that has rounded onto a bound has no density, and no weight to speak of.
    finite = np.isfinite(log_factor)
    inside = np.abs(_SCORES) <= _REACH * (1 + 1e-9)
    if not finite[inside].all():
        return None
    centred = np.where(finite, log_factor - log_factor[len(u) // 2], 0)
    moved = cumulative_simpson(weights * (centred - weights @ centred), initial=0)[inside]

    return from_rates(posterior.scale, _SCORES[inside], u[inside], moved)


def coarse_grid(posterior: Distribution) -> tuple[Floats, Floats]:
    """Give normal scores across the range, and the unconstrained values that have them."""
    few = COARSE_SCORES[::6]
    u = np.interp(COARSE_SCORES, few, posterior.quantile(special.ndtr(few)))
    return floats(special.ndtri(np.clip(posterior.tails(u)[0], 1e-9, 1 - 1e-9))), u


def from_rates(scale: Scale, scores: Floats, u: Floats, moved: Floats) -> float | None:
    """Give the sensitivity from D, which is `moved`, at points `u` with these normal scores."""
    # Only differences matter, so take them where floats are finest, in units of the largest.
    logs = scale.log_value(-u if scale is not RATE and np.median(u) > 0 else u)
    x = np.expm1(logs - logs.max())
    if not np.ptp(x) > 0:
        return None
    ratios = [
        np.trapezoid(moved**2 / tail, x) / np.trapezoid(tail, x)
        for tail in floats(special.ndtr([scores, -scores]))
    ]
    return math.sqrt(math.log(2) / 8 * max(ratios))


def of_points(scale: Scale, log_weights: Floats, u: Floats, log_factor: Floats) -> float | None:
    """Give the sensitivity from the quantity and the log of what is raised, at weighted points."""
    order, levels = np.argsort(u), special.ndtr(COARSE_SCORES)
    weights, raised = np.exp(log_weights[order]), log_factor[order]
    places = np.cumsum(weights) - weights / 2
    moved = np.cumsum(weights * (raised - weights @ raised))
    at_levels = (np.interp(levels, places, x) for x in (u[order], moved))
    return from_rates(scale, COARSE_SCORES, *at_levels)
