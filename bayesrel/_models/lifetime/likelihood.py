"""The exact route's likelihood of censored and truncated lives."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from bayesrel._models.lifetime.data import Lives
from bayesrel._models.lifetime.law import ParametricLaw, log_difference, log_failing
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.target import Values

#: More distinct rows than this are replaced by a Gaussian quadrature rule for their ages.
MOST_ROWS = 600
#: The rule's panels end at these quantiles, which are dense in the tails.
_LEVELS = special.expit(np.linspace(-12, 12, 81))


@np.errstate(all="ignore")
def log_likelihood(law: ParametricLaw, p: Values, data: Lives) -> Floats:
    """Multiply survival from entry to `lower` by the chance of any failure: (points, rows)."""
    own, x = law.distribution, data.design.matrix
    z = law.standardised(p, np.log(data.lower), x) + np.zeros((1, len(data)))
    lower = own.log_cumulative_hazard(z)
    survived = lower
    if data.entry.any():
        entry = law.log_cumulative_hazard(p, np.log(data.entry), x)
        survived = np.where(data.entry == data.lower, -math.inf, log_difference(lower, entry))
    logs = -np.exp(survived)
    exact, interval = data.is_exact, data.is_interval
    logs[:, exact] += own.log_hazard(z[:, exact]) + law.log_k(p) - np.log(data.lower[exact])
    if interval.any():
        upper = law.log_cumulative_hazard(p, np.log(data.upper[interval]), x[interval])
        logs[:, interval] += log_failing(log_difference(upper, lower[:, interval]))
    return floats(logs * data.count)


def _distinct(data: Lives) -> Lives:
    ends = np.where(data.failed, data.upper, math.inf)
    rows = np.c_[data.lower, ends, data.entry, data.design.matrix]
    _, first, index = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    kept = data.take(first)
    design = replace(kept.design, like=data.design)
    return replace(kept, count=np.bincount(index, data.count), design=design)


def _gauss_rule(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Give two ages and weights for each panel, which match four moments of its log ages."""
    ages, counts = ages[ages > 0], counts[ages > 0]
    if len(ages) <= 2 * len(_LEVELS):
        return ages, counts
    x = np.log(ages)
    edges = np.union1d(np.quantile(x, _LEVELS), np.linspace(x.min(), x.max(), 33))
    panel = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    total = np.bincount(panel, counts)
    mean = np.bincount(panel, counts * x) / total
    variance, third = (np.bincount(panel, counts * (x - mean[panel]) ** k) / total for k in (2, 3))
    middle = third / (2 * np.maximum(variance, 1e-24))
    reach = np.sqrt(middle**2 + np.maximum(variance, 1e-24))
    share = (1 - middle / reach) / 2
    points = np.r_[mean + middle + reach, mean + middle - reach]
    return np.exp(points), np.r_[total * share, total * (1 - share)]


def condensed(data: Lives) -> tuple[Lives, bool]:
    """Give fewer rows with the same likelihood, and whether that is only approximate.

    But for intervals, the log-likelihood is a sum of smooth functions of single log ages. An entry
    takes away what a suspension at that age would add, so it has a negative count.
    """
    data = _distinct(data)
    if len(data) <= MOST_ROWS or data.design.terms:
        return data, False
    exact, interval = data.is_exact, data.is_interval
    failed = _gauss_rule(data.lower[exact], data.count[exact])
    suspended = _gauss_rule(data.lower[~data.failed], data.count[~data.failed])
    entered = _gauss_rule(data.entry, data.count)
    lower = np.r_[data.lower[interval], failed[0], suspended[0], entered[0]]
    upper = np.r_[data.upper[interval], failed[0], suspended[0] + math.inf, entered[0] + math.inf]
    count = np.r_[data.count[interval], failed[1], suspended[1], -entered[1]]
    blank = np.zeros(len(count))
    design = replace(data.design, weights=blank + 1, like=None)
    return Lives(lower, upper, count, blank, blank, blank, design), True
