"""Tests of whether a lifetime distribution fits its data."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._models.lifetime import likelihood
from bayesrel._models.lifetime.law import Anchor, ParametricLaw
from bayesrel._numerics.logs import floats
from bayesrel._posterior.maximum import maximum_likelihood
from bayesrel._text import figure, number

if TYPE_CHECKING:
    from bayesrel._models.lifetime.solution import LifeSolution

SIGNIFICANCE = 0.01
#: The failures that each bin of the test of fit needs, and that each stress level does.
_IN_BIN, _IN_LEVEL = 5, 4
_MOST_BINS, _MOST_LEVELS = 8, 30


def warnings(solution: "LifeSolution") -> list[Notice]:
    return [*_poor_fit(solution), *_shapes_differ(solution)]


@np.errstate(all="ignore")
def _poor_fit(solution: "LifeSolution") -> list[Notice]:
    """Run a deviance test of the failures in bins of the Cox-Snell residuals.

    A failure that is only known to an interval is shared out by its conditional distribution.
    """
    data, law = solution.data, solution.family.parametric_law(solution.data)
    if (bins := min(data.failures // _IN_BIN, _MOST_BINS)) < 3:
        return []
    p = {name: floats([[value]]) for name, value in solution.centre.items()}
    ages = data.entry, data.lower, np.where(data.failed, data.upper, data.lower)
    entry, lower, upper = (
        np.exp(law.log_cumulative_hazard(p, np.log(x), data.design.matrix)).ravel() for x in ages
    )
    counts, order = data.count * data.failed, np.argsort(upper)
    shares = np.cumsum(counts[order]) / counts.sum()
    edges = np.unique(upper[order][np.searchsorted(shares, np.arange(1, bins) / bins)])
    edges = np.append(edges[edges < upper[data.failed].max()], np.inf)[:, None]
    # By each edge: the share of a row that has failed, and the hazard that it has met.
    into, width = np.clip(edges, lower, upper) - lower, upper - lower
    failed = np.where(width > 0, np.expm1(-into) / np.expm1(-width), edges >= upper)
    within = np.where(width > 1e-6, failed - into / np.expm1(width), into / 2)
    met = np.clip(edges, entry, lower) - entry + np.nan_to_num(within)
    observed, expected = np.diff([failed @ counts, met @ data.count], prepend=0)
    statistic = 2 * np.nansum(special.kl_div(np.maximum(observed, 0), expected))
    # The scale takes one degree of freedom. The shape takes less than one, which is left in.
    p_value = float(special.chdtrc(len(edges) - 1, statistic))
    if not p_value < SIGNIFICANCE:
        return []
    message = (
        f"The {solution.family.distribution.name} distribution does not fit these ages (p = "
        f"{number(p_value, 1)}), so its intervals are too confident. Look at the probability plot. "
        "Try another --distribution, or fit failure modes apart with --mode."
    )
    return [Notice("poor_fit", message)]


def _shapes_differ(solution: "LifeSolution") -> list[Notice]:
    """Run a Wald test of the shapes that the sets of conditions give when fitted alone."""
    data, own = solution.data, solution.family.distribution
    if not (own.shape and data.design.terms):
        return []
    index = np.unique(data.design.matrix, axis=0, return_inverse=True)[1]
    failures, found = np.bincount(index, data.count * data.failed), {}
    for level in [x for x in np.argsort(-failures)[:_MOST_LEVELS] if failures[x] >= _IN_LEVEL]:
        rows = data.take(index == level)
        name = rows.design.in_words({k: x[0] for k, x in rows.design.columns.items()})
        rows = replace(rows, design=replace(rows.design, covariates=(), columns={}, like=None))
        law = ParametricLaw(own, Anchor.default(rows.typical_age), rows.design)
        rows = likelihood.condensed(rows)[0]
        start = {
            own.shape.variable: solution.centre[own.shape.variable],
            "log_cumulative_hazard": -1,
        }
        total = solution.family.summed(
            partial(likelihood.log_likelihood, law, data=rows), len(rows)
        )
        if best := maximum_likelihood(total, dict.fromkeys(start, (0, 1)), start, len(rows)):
            found[name] = best.values[own.shape.variable][0], best.errors[own.shape.variable]
    if len(found) < 2:
        return []
    logs, errors = floats(list(found.values())).T
    statistic = (((logs - np.average(logs, weights=errors**-2)) / errors) ** 2).sum()
    if (p_value := float(special.chdtrc(len(found) - 1, statistic))) >= SIGNIFICANCE:
        return []
    low, high = (
        f"{figure(np.exp(logs[at]), 3)} at {list(found)[at]}"
        for at in (logs.argmin(), logs.argmax())
    )
    message = (
        f"The {own.shape.name} differs between conditions, from {low} to {high} (p = "
        f"{number(p_value, 1)}), though the model gives all one. A stress may bring on another "
        "failure mode: leave out such levels with --where."
    )
    return [Notice("shape_differs", message)]
