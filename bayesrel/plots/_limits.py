"""A limit state's margin, sensitivities, convergence and boundary."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit
from bayesrel._models.limitstate.solution import LimitSolution
from bayesrel._numerics.logs import floats
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, GREY, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS, _BARS = 20_000, 15


def _solution(fit: Fit) -> LimitSolution:
    return axes.solution_of(
        fit, LimitSolution, "this plot shows a limit state. Give a fit of LimitState."
    )


def margin(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The distribution of the margin, before any proof load. It fails to the left of 0.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.plots.margin(br.run("models/beam.toml")).get_xlabel()
    'margin'
    """
    own, ax = _solution(fit).problem.margin(), axes.prepared(ax, "margin", "share of draws")
    values = own(np.random.default_rng(0).standard_normal((_DRAWS, own.size)))
    low, high = np.quantile(np.append(values[np.isfinite(values)], 0), [0.002, 0.998]).tolist()
    step = (max(high, 0) - min(low, 0)) / 60 or 1
    edges = step * np.arange(np.floor(min(low, 0) / step) - 2, np.ceil(max(high, 0) / step) + 3)
    for chosen, colour, label in ((values >= 0, BLUE, "holds"), (values < 0, ORANGE, "fails")):
        shares = np.histogram(values[chosen], edges)[0] / _DRAWS
        ax.stairs(shares, edges, fill=True, color=colour, alpha=0.6, label=label)
    ax.axvline(0, c="black", lw=0.9)
    axes.legend(ax)
    return ax


def sensitivities(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """FORM's sensitivity factors: above 0 for a load, and below for a resistance.

    Examples
    --------
    >>> import bayesrel as br
    >>> ax = br.plots.sensitivities(br.run("models/beam.toml"))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['load', 'height']
    """
    if (nearest := (solution := _solution(fit)).nearest) is None:
        raise InputError("fit: it has no design point, and so no sensitivity factors.")
    ax = axes.prepared(ax, "sensitivity factor alpha", "")
    factors = sorted(solution.factors(nearest).items(), key=lambda pair: -abs(pair[1]))[:_BARS]
    places, values = np.arange(len(factors)), floats([value for _, value in factors])
    for chosen, colour, label in ((values < 0, BLUE, "resists"), (values >= 0, ORANGE, "loads")):
        if chosen.any():
            ax.barh(places[chosen], values[chosen], color=colour, alpha=0.6, label=label)
    ax.set_yticks(places, [axes.plain(name, 30) for name, _ in factors])
    ax.set(xlim=(-1, 1), ylim=(len(factors) - 0.4, -0.6))
    ax.axvline(0, c="black", lw=0.9)
    axes.legend(ax, from_right=True)
    return ax


def convergence(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The sampled probability in its 95% interval, against the evaluations, beside FORM's.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.plots.convergence(br.run("models/beam.toml")).get_xlabel()
    'evaluations'
    """
    if not (history := (solution := _solution(fit)).outcome.get("history")):
        raise InputError("fit: it sampled no failure, so there is nothing to converge.")
    ax = axes.prepared(ax, "evaluations", "failure probability")
    counts, estimates, covs = floats(history).T
    band = estimates * np.exp(np.outer([-1.96, 1.96], np.minimum(covs, 1)))
    ax.plot(counts, estimates, "o-", c=BLUE, ms=3, label="sampled")
    ax.fill_between(
        counts, band[0], np.minimum(band[1], 1), color=BLUE, alpha=0.18, lw=0, label="95% interval"
    )
    if solution.closed and solution.probability:
        ax.axhline(solution.probability, c="black", lw=0.9, label="closed form")
    elif solution.nearest and not solution.problem.proofs:
        ax.axhline(solution.nearest.first_order, c=ORANGE, ls="--", label="FORM")
    axes.log_x(ax, counts[0] / 1.1, counts[-1] * 1.1)
    axes.legend(ax)
    return ax


def boundary(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """For two variables: the failure region, rings of equal density, and the design points.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.plots.boundary(br.run("models/beam.toml")).get_xlabel()
    'height'
    """
    problem, points = _solution(fit).problem, _solution(fit).points
    if len(problem.names) != 2:
        raise InputError("fit: this plot needs exactly two random variables.")
    ax = axes.prepared(ax, *(axes.plain(name) for name in problem.names))
    reach = max([4, *(abs(point.beta) + 1.5 for point in points[:4])])
    scores = np.meshgrid(*[np.linspace(-reach, reach, 201)] * 2)
    z = np.linalg.solve(problem.mixing, np.reshape(scores, (2, -1))).T
    with np.errstate(all="ignore"):
        values = problem.values_at(z)
    x, y = (values[name].reshape(scores[0].shape) for name in problem.names)
    margins = np.maximum(problem.margin()(z), -1e300).reshape(x.shape)
    if (margins < 0).any():
        ax.contourf(x, y, margins, [-np.inf, 0], colors=[ORANGE], alpha=0.3)
    radii = np.linalg.norm(z, axis=1).reshape(x.shape)
    ax.contour(x, y, radii, np.arange(1, reach, 1 + reach // 8), colors=GREY, linewidths=0.6)
    ax.fill([], [], color=ORANGE, alpha=0.3, label="fails")
    ax.plot([], [], c=GREY, lw=0.6, label="equal density")
    for index, point in enumerate(x for x in points if abs(x.beta) < reach):
        first, second = _solution(fit).located(point).values()
        ax.plot(first, second, "o", c="black", ms=5, label=None if index else "design point")
    axes.legend(ax)
    return ax
