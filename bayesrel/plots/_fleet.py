"""A fleet's units, and the population that they come from."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._fit.fit import Fit
from bayesrel._models.fleet.solution import FleetSolution
from bayesrel._numerics.averaged import member_tails
from bayesrel._numerics.scales import RATE
from bayesrel._text import interval_label
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, GREY, ORANGE, WIDEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _solution(fit: Fit) -> FleetSolution:
    return axes.solution_of(fit, FleetSolution, "this plot shows a fleet. Give one fit of a Fleet.")


def shrinkage(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each unit's raw rate against its shrunken one: by name for up to 40 units, else as a cloud.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Fleet().fit("models/pumps.csv", sample=False)
    >>> br.plots.shrinkage(fit).get_xlabel()
    'failure rate'
    """
    solution = _solution(fit)
    data, name, rows = solution.data, solution.scale.name, solution.likelihood.row_of_unit
    raw, mean = data.failures / data.sizes, solution.members.moments[rows, 0]
    lower, _, upper = solution.members.points(axes.questions(fit).level)[rows].T
    is_named = len(data) <= axes.MAX_ROWS
    shown = np.r_[raw[raw > 0], mean, *([lower, upper] if is_named else [])]
    high = 1.5 * shown.max()
    low = max(shown.min(), mean.min() / 300, high / WIDEST) / 2
    at, none = np.maximum(raw, low), raw == 0
    if is_named:
        ax = axes.prepared(ax, f"failure {name}", "")
        y = np.argsort(np.argsort(-mean, kind="stable"))
        ax.hlines(
            y,
            np.maximum(lower, low),
            upper,
            colors=BLUE,
            label=interval_label(axes.questions(fit).level),
        )
        ax.plot(mean, y, "o", c=BLUE, ms=5, label="shrunken")
        ax.plot(at[~none], y[~none], "x", c=ORANGE, label="raw")
        ax.set_yticks(y.tolist(), [axes.plain(unit, 28) for unit in data.names])
        ax.set_ylim(len(data) - 0.5, -0.5)
    else:
        ax, y = axes.prepared(ax, f"raw {name}", f"shrunken {name}"), mean
        ax.plot([low, high], [low, high], c=GREY, lw=0.8, label="no shrinkage")
        ax.plot(
            at[~none],
            y[~none],
            ".",
            c=BLUE,
            alpha=0.5,
            label="unit",
            rasterized=len(y) > axes.MANY_POINTS,
        )
        axes.log_y(ax, low, high)
    if none.any():
        style: dict[str, Any] = {"clip_on": False, "rasterized": len(y) > axes.MANY_POINTS}
        ax.plot(at[none], y[none], "<", c=ORANGE, ms=4, label="raw is 0", **style)
    axes.log_x(ax, low, high)
    axes.legend(ax, from_right=is_named)
    return ax


def population(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The share of units at or below each rate, in its interval, with the empirical Bayes curve.

    The mean curve is also the distribution function of a new unit's rate.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.plots.population(br.Fleet().fit("models/pumps.csv", sample=False)).get_xscale()
    'log'
    """
    solution = _solution(fit)
    scale, new, level = solution.scale, solution.new_unit, axes.questions(fit).level
    ax = axes.prepared(ax, f"failure {scale.name}", "share of units at or below")
    low, high = np.clip(scale.value(new.quantile([0.01, 0.995])), 1e-250, 1e250).tolist()
    x = np.geomspace(
        max(low, high / WIDEST) / 1.2, min(high * 1.2, np.inf if scale is RATE else 1), 70
    )
    u = scale.to_unconstrained(x)
    each = member_tails(scale, new.log_a, new.log_b, u[:, None])[0]
    ends = [(1 - level) / 2, (1 + level) / 2]
    band = np.quantile(each, ends, axis=1, weights=new.weights, method="inverted_cdf")
    axes.shade_interval(ax, x, band[0], band[1], level)
    ax.plot(x, each @ new.weights, c=BLUE, label="mean")
    if (estimate := solution.maximum.population) is not None:
        log_a, log_b = np.log(estimate)
        ax.plot(x, member_tails(scale, log_a, log_b, u)[0], "--", c=ORANGE, label="empirical Bayes")
    ax.set_ylim(0, 1.02)
    axes.log_x(ax, x[0], x[-1])
    axes.mark_targets(ax, axes.questions(fit).targets)
    axes.legend(ax)
    return ax
