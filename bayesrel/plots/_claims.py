"""Heavy tails, on log-log axes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit
from bayesrel._models.losses import thresholds
from bayesrel._models.losses.solution import ClaimsSolution, tail_of
from bayesrel._text import figure, interval_label, number
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, GREY, ORANGE, WIDEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 400


def _solution(fit: Fit) -> ClaimsSolution:
    return axes.solution_of(
        fit, ClaimsSolution, "this plot shows the costs of claims. Give a fit of ParetoClaims."
    )


def survival(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The share of claims above each cost, and the model's curve in the band of its shape.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.ParetoClaims(threshold=1e5).fit("models/claims.csv", sample=False)
    >>> br.plots.survival(fit).get_xlabel()
    'cost'
    """
    solution, level = _solution(fit), axes.questions(fit).level
    data, ax = solution.data, axes.prepared(ax, "cost", "probability of a larger cost")
    order = np.lexsort((data.censored, data.costs))
    exact = ~data.censored[order]
    # Kaplan and Meier's estimate, half-way down each step.
    after = np.cumprod(1 - exact / np.arange(len(data), 0, -1))
    costs, shares = data.costs[order][exact], ((after + np.append(1, after[:-1])) / 2)[exact]
    shown = -np.unique(np.geomspace(1, max(len(costs), 1), _MOST_POINTS).round().astype(int))
    if len(costs):
        ax.plot(costs[shown], shares[shown], "o", c="black", ms=2.5, label="claims")
    x = np.geomspace(data.threshold, min(10 * data.costs.max(), WIDEST * data.threshold), 50)
    predictive = solution.cost.sf(x)
    ax.plot(x, predictive, c=BLUE, label="predictive")
    most, least = [(data.threshold / x) ** shape for shape in fit["shape"].interval(level)]
    axes.shade_interval(ax, x, least, most, level)
    axes.log_x(ax, x[0], x[-1])
    axes.log_y(ax, 0.03 / len(data), 1.2)
    axes.legend(ax)
    return ax


def shape_by_threshold(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The shape that the claims above each threshold give. Where Pareto holds, it stays level.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.ParetoClaims(threshold=1e5).fit("models/claims.csv", sample=False)
    >>> br.plots.shape_by_threshold(fit).get_xlabel()
    'threshold'
    """
    solution, level = _solution(fit), axes.questions(fit).level
    rows = thresholds.with_intervals(solution.scan, level)
    ax = axes.prepared(ax, "threshold", "shape")
    x, shape, lower, upper = (
        np.array([row[key] for row in rows]) for key in ("threshold", "shape", "lower", "upper")
    )
    ax.vlines(x, lower, upper, colors=BLUE, alpha=0.4, lw=2, label=interval_label(level))
    misfits = np.array(
        [(row["p_value"] or 1) < thresholds.MISFIT or row["p_value"] == 0 for row in rows], bool
    )
    for chosen, style, colour, label in (
        (~misfits, "o", BLUE, "fits"),
        (misfits, "x", ORANGE, "does not fit"),
    ):
        if chosen.any():
            ax.plot(x[chosen], shape[chosen], style, c=colour, ms=4, label=label)
    ax.axhline(1, c=GREY, lw=0.9, ls="--", label="infinite mean below")
    if better := thresholds.suggested(solution.scan):
        ax.axvline(better, c="black", lw=0.9, ls=":", label=f"suggested: {figure(better)}")
    axes.log_x(ax, solution.data.threshold / 1.15, max([solution.data.threshold, *x]) * 1.15)
    axes.legend(ax)
    return ax


def loss_exceedance(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The probability that a year's loss exceeds each amount, beside the plug-in curve.

    Examples
    --------
    >>> import bayesrel as br
    >>> model = br.ParetoClaims(threshold=1e5, limit=5e6, years=10)
    >>> br.plots.loss_exceedance(model.fit("models/claims.csv", sample=False)).get_xlabel()
    'yearly loss'
    """
    solution = _solution(fit)
    if solution.loss is None or not (chance := solution.loss.sf(0)):
        raise InputError("fit: it has no yearly loss to plot. Give the years, or a frequency.")
    ax = axes.prepared(ax, "yearly loss", "probability of a larger loss")
    floor = chance / 2000
    low, high = (min(solution.loss.quantile(1 - tail), 1e200) for tail in (0.9 * chance, floor))
    high = min(high * 1.02, low * WIDEST)
    x = np.geomspace(max(min(low, high / 1.2), high / 1e4), high, 150)
    for own, style, colour, label in (
        (solution.plug_in.loss, "--", GREY, "plug-in"),
        (solution.loss, "-", BLUE, "with uncertainty"),
    ):
        if own is not None and own.sf(0) > floor:
            # A narrow distribution ends abruptly, and beyond it the tail is lost in rounding.
            end = min(own.quantile(1 - floor), high)
            inside = np.append(x[x < end], end)
            ax.plot(inside, own.sf(inside), style, c=colour, label=label)
    for level in solution.asked.levels[:1]:
        if 0 < (var := solution.loss.quantile(level)) < math.inf:
            label = f"VaR {number(100 * level, 14)}%: {figure(var)}"
            ax.plot(var, tail_of(level), "o", c="black", ms=4, label=label)
    axes.log_x(ax, x[0], x[-1])
    axes.log_y(ax, floor, 1.2 * chance)
    axes.legend(ax)
    return ax
