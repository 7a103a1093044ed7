"""A quantity with a point mass, a gap or whole values, which no spline of its quantiles follows."""

import math
from functools import partial

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.quantity import (
    Quantity,
    WeightedQuantity,
    points_of,
    tail_probability,
    tail_quantile,
)
from bayesrel._posterior.variables import Variable, by_tail

#: The most by which a spline may miss: in probability, in normal scores, and in the mean.
_PROBABILITY_MISS, _SCORE_MISS, _MEAN_MISS = 0.005, 0.1, 1e-3
#: The most, in normal scores, by which a table of quantiles may miss.
_TABLE_MISS = 2e-4
#: The normal score out to which a table reaches, and the rows at which it stops growing.
_REACH, _MOST_ROWS = 7.5, 2_000
#: Where interpolation between two rows is tried. At one place, a jump could be right by luck.
_SHARES = floats([[1 / 3], [2 / 3]])


def _scores(quantity: Quantity, x: Floats) -> Floats:
    """Give the normal scores of P(X < x) and of P(X <= x), with the shape (2, *x.shape)."""
    sides = np.stack([np.nextafter(x, -np.inf), x]).ravel()
    tails = (tail_probability(quantity, sides, above) for above in (False, True))
    return normal_scores(*tails).reshape(2, *x.shape)


def _mean_miss(variable: Variable) -> float:
    """Give the spline's error in the mean, relative to that or to a probability's complement."""
    mean, sd, z = variable.quantity.mean(), variable.quantity.sd(), np.linspace(-8, 8, 1601)
    if points := points_of(variable.quantity):
        # A rare mode can leave the moments undefined, yet the spline must keep the points' own.
        own = WeightedQuantity(*points, "exact")
        mean, sd = own.mean(), own.sd()
    if not math.isfinite(sd):
        return 0.0
    values = variable.at(z)
    size = sd if values[0] < 0 else min(mean, 1 - mean) if values[-1] <= 1 else mean
    # Close to 1, a probability's complement shows nothing but rounding.
    return abs(float(special.softmax(-(z**2) / 2) @ values) - mean) / (
        size + 1e-10 * abs(mean) + 1e-300
    )


def is_irregular(variable: Variable) -> bool:
    """Say whether a variable's spline strays from the distribution of its quantity."""
    if not variable.is_coarse:
        return False
    z, quantity = np.linspace(-4, 4, 81), variable.quantity
    reached = np.clip(z, *_scores(quantity, variable.at(z)))
    if np.abs(special.ndtr(reached) - special.ndtr(z)).max() > _PROBABILITY_MISS:
        return True
    if quantity.source == "sampled" or isinstance(quantity, WeightedQuantity):
        # Their tails rise in steps, which a spline does well to smooth.
        return _mean_miss(variable) > 10 * _MEAN_MISS
    return bool(np.abs(reached - z).max() > _SCORE_MISS) or _mean_miss(variable) > _MEAN_MISS


@np.errstate(all="ignore")
def _between(low: Floats, high: Floats, share: Floats) -> Floats:
    """Interpolate, geometrically between positive values. A point mass keeps its very value."""
    inside = np.where(low > 0, low * (high / low) ** share, low + (high - low) * share)
    return np.where(np.isfinite(inside), inside, low)


def _table(quantity: Quantity) -> Floats:
    """Give rows of a value and the scores at which it starts and ends, ready to be interpolated.

    The span between two rows is halved until interpolation is right. A point mass is found
    whole as soon as one quantile falls on it.
    """
    quantiles = by_tail(partial(tail_quantile, quantity))
    rows, z = np.empty((0, 3)), np.linspace(-_REACH, _REACH, 31)
    while len(z) and len(rows) < _MOST_ROWS:
        x = quantiles(z)
        starts, ends = _scores(quantity, x)
        rows = np.r_[rows, np.c_[x, np.minimum(starts, z), np.maximum(ends, z)]]
        rows = rows[np.lexsort((rows[:, 2], rows[:, 0]))]
        low, high = rows[:-1], rows[1:]
        is_new = np.isin(low[:, 0], x) | np.isin(high[:, 0], x)
        is_open = is_new & (low[:, 0] < high[:, 0]) & (high[:, 1] - low[:, 2] > _TABLE_MISS)
        if not is_open.any():
            break
        low, high = low[is_open], high[is_open]
        z = low[:, 2] + _SHARES * (high[:, 1] - low[:, 2])
        reached = np.clip(z, *_scores(quantity, _between(low[:, 0], high[:, 0], _SHARES)))
        z = z.mean(axis=0)[np.abs(reached - z).max(axis=0) > _TABLE_MISS]
    return rows


def as_points(quantity: Quantity, name: str) -> Joint:
    """Give one quantity's distribution as weighted points, at closely spaced normal scores."""
    rows, z = _table(quantity), np.linspace(-_REACH, _REACH, 2**18)
    x, scores = rows[:, 0].repeat(2), np.maximum.accumulate(rows[:, 1:].ravel())
    index = np.clip(np.searchsorted(scores, z), 1, len(x) - 1)
    share = (z - scores[index - 1]) / np.maximum(scores[index] - scores[index - 1], 1e-300)
    values = _between(x[index - 1], x[index], np.clip(share, 0, 1))
    # A miss in the score z changes a tail's probability by about z times as much, relatively.
    error = None if quantity.source == "sampled" else 5 * _TABLE_MISS
    return Joint(Points.of({name: values}, -(z**2) / 2), error)
