"""The draws against the exact posterior, and the data against the model's replicates."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit, result_of
from bayesrel._numerics.logs import floats
from bayesrel._text import interval_label, number
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, ORANGE
from bayesrel.plots._densities import log_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The histogram of the sampler's draws, against the one that the exact posterior expects.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.FailureRate().fit({"failures": 3, "exposure": 1e5}, seed=1)
    >>> br.plots.check(fit).get_ylabel()
    'draws'
    """
    result = result_of(fit) if isinstance(fit, Fit) else None
    if result is None or result.check.r_hat is None or result.solution.source != "exact":
        raise InputError("fit: this plot needs draws and an exact route. Give one sampled fit.")
    assert result.trace is not None
    name, draws, exact = result.solution.checked_draws(result.trace["posterior"].to_dataset())
    ax = axes.prepared(ax, axes.plain(name), "draws")
    at_zero = exact.cdf(0) if exact.sf(0) > 1e-9 else 0
    ends = floats(exact.quantile(at_zero + (1 - at_zero) * floats([0.001, 0.999])))
    low, high = log_limits(ends.tolist(), exact.sf(1) > 0)
    if is_signed := exact.cdf(-1e-300) > 0:
        low, high = floats(exact.quantile([0.001, 0.999])).tolist()
    edges = (np.linspace if is_signed else np.geomspace)(low, high, 41)
    counts, expected = np.histogram(draws, edges)[0], draws.size * floats(exact.cdf(edges))
    labels = ["sampled", "exact"]
    if (missing := int((draws < low).sum())) > 0.03 * draws.size:
        labels = [
            f"{x} ({n:,.0f} lie further left)"
            for x, n in zip(labels, (missing, expected[0]), strict=True)
        ]
    ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.35, label=labels[0])
    ax.stairs(np.diff(expected), edges, color=ORANGE, lw=1.5, label=labels[1])
    ax.set_ylim(0, max(ax.get_ylim()[1], 1))
    if not is_signed:
        axes.log_x(ax, low, high)
    axes.legend(ax)
    return ax


def rootogram(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """How often each count occurs in the table and in its replicates, on a square-root axis.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.plots.rootogram(br.FailureRate().fit("models/pumps.csv", sample=False)).get_xlabel()
    'count'
    """
    if not isinstance(fit, Fit) or (predictive := result_of(fit).predictive_check) is None:
        raise InputError("fit: this plot needs one fit of two or more rows of counts. Give one.")
    ax, level = axes.prepared(ax, "count", "rows (square-root scale)"), axes.questions(fit).level
    starts, replicates = predictive.bins, predictive.of_replicates(predictive.frequencies)
    seen, places = predictive.frequencies(predictive.counts)[0], np.arange(len(starts))
    ax.bar(places, seen, color=BLUE, alpha=0.35, label="observed")
    lower, upper = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], axis=0)
    ax.plot(places, replicates.mean(axis=0), "o", c=ORANGE, ms=3, label="predicted", clip_on=False)
    ax.vlines(places, lower, upper, colors=ORANGE, label=interval_label(axes.questions(fit).level))
    ax.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
    top = 1.1 * max(seen.max(), upper.max())
    steps = floats([1, 2, 5]) * 10.0 ** np.arange(7)[:, None]
    ax.set_yticks([0, *steps[(steps <= top) & (steps > top / 60)]])
    ax.set_ylim(0, top)
    ticks = np.unique(np.linspace(0, len(starts) - 1, 7).round()).astype(int)
    width = starts[-1] - starts[-2]
    labels = [number(starts[k], 4) + "+" * (k == len(starts) - 1) for k in ticks.tolist()]
    ax.set_xticks(ticks, labels)
    ax.set_xlabel("count" if width == 1 else f"count, in bins of {number(width, 4)}")
    axes.legend(ax)
    return ax
