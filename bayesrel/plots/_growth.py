"""Failures and their intensity, against the time tested."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit
from bayesrel._fit.fits import Fits
from bayesrel._models.growth.drift.solution import DriftSolution
from bayesrel._models.growth.forecast import Forecast
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.solution import CurveSolution
from bayesrel._models.growth.weighted import WeightedSolution
from bayesrel._numerics.logs import floats
from bayesrel._text import interval_label
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, COLOURS, DASHES, GREY, ORANGE
from bayesrel.plots._growth_paths import counts_in, expected_by, intensities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS, _MOST_STEPS = 12, 2_000


def _forecast_of(result: Fit | Fits) -> tuple[Forecast, Fit]:
    fit = result.forecast if isinstance(result, Fits) else result
    refusal = (
        "this plot shows a growth curve. Give a fit of Growth to the log of one system; for "
        "several, use mean_cumulative_function."
    )
    return axes.solution_of(fit, Forecast, refusal), fit  # type: ignore[type-abstract]


def _draw_seen(ax: "Axes", log: FailureLog) -> None:
    shown = np.unique(np.linspace(0, len(log) - 1, _MOST_STEPS).astype(int))
    times, totals = log.times[shown], np.cumsum(log.failures)[shown]
    style = "steps-post" if log.counts is None else "default"
    ax.plot([0, *times, log.end], [0, *totals, log.total], c="black", ds=style, lw=1, label="seen")


def cumulative_failures(fit: Fit | Fits, ax: "Axes | None" = None) -> "Axes":
    """The failures so far, the fitted curve, and the band in which the count should go on.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Growth(curve="crow-amsaa").fit("models/growth.csv", sample=False)
    >>> br.plots.cumulative_failures(fit).get_ylabel()
    'failures so far'
    """
    solution, fit = _forecast_of(fit)
    log, questions = solution.log, axes.questions(fit)
    ax = axes.prepared(ax, "time", "failures so far")
    _draw_seen(ax, log)

    past = np.linspace(0, 1, 121)[1:] ** 2
    fitted = expected_by(solution, past * log.end)
    ax.plot([0, *past * log.end], [0, *np.median(fitted, axis=0)], c=ORANGE, ls="--", label="curve")

    ahead = np.linspace(0, min(max([log.end / 2, *questions.missions]), 5 * log.end), 41)[1:]
    counts = counts_in(solution, ahead)
    lower, median, upper = (
        log.total + np.c_[np.zeros(3), axes.band_of(floats(counts), questions.level)]
    )
    ahead = log.end + np.append(0, ahead)
    ax.plot(ahead, median, c=BLUE, label="forecast")
    axes.shade_interval(ax, ahead, lower, upper, questions.level)
    ax.set(xlim=(0, ahead[-1]), ylim=(0, None))
    ax.locator_params(axis="x", nbins=5)
    axes.legend(ax)
    return ax


def intensity(fit: Fit | Fits, ax: "Axes | None" = None) -> "Axes":
    """The failure intensity on log-log axes, where a power law is a line, beside the raw rates.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Growth(curve="crow-amsaa").fit("models/growth.csv", sample=False)
    >>> br.plots.intensity(fit).get_yscale()
    'log'
    """
    solution, fit = _forecast_of(fit)
    log, questions = solution.log, axes.questions(fit)
    ax = axes.prepared(ax, "time", "failure intensity")
    totals = np.cumsum(log.failures)
    shares = np.linspace(0, log.total, int(min(_BINS, max(log.total // 4, 2))) + 1)[1:-1]
    edges = np.unique([0, *log.times[np.searchsorted(totals, shares)], log.end])
    reached = np.append(0, totals)[np.searchsorted(log.times, edges, side="right")]
    raw = np.diff(np.append(0, reached[1:])) / np.diff(edges)
    first = edges[1] / 4
    ax.hlines(raw, np.maximum(edges[:-1], first), edges[1:], colors="black", label="seen")

    times = np.geomspace(first, 10 * log.end, 80)
    lower, median, upper = axes.band_of(intensities(solution, times), questions.level)
    ax.plot(times, median, c=BLUE, label="median")
    axes.shade_interval(ax, times, lower, upper, questions.level)
    ax.axvline(log.end, c=GREY, lw=0.9, ls="--", label="now")
    targets = [x for x in questions.targets if x > 0]
    for index, target in enumerate(targets):
        ax.axhline(target, c="black", lw=0.9, ls=":", label=None if index else "target")
    now = np.interp(log.end, times, lower)
    low = min(max(lower.min(), now / 100), *raw[raw > 0], *targets)
    high = min(max(upper.max(), *raw, *targets), 1e200)
    axes.log_y(ax, max(low, high / axes.WIDEST) / 2, 2 * high)
    axes.log_x(ax, times[0], times[-1])
    axes.legend(ax)
    return ax


def u_plot(fit: Fit | Fits, ax: "Axes | None" = None) -> "Axes":
    """Where each next failure fell in the distribution predicted from the earlier ones.

    Right predictions follow the diagonal. A line that leaves the grey band on the side marked
    "too hopeful" means that failures came sooner than predicted.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Growth(curve="crow-amsaa").fit("models/growth.csv", sample=False)
    >>> br.plots.u_plot(fit).get_ylabel()
    'share of predictions'
    """
    solution = _forecast_of(fit)[0]
    if solution.source != "exact":
        raise InputError("fit: this plot refits the curve, which it cannot do once it is extended.")
    if isinstance(solution, DriftSolution):
        raise InputError("fit: drift does not predict failures one by one. Use plots.forecast.")
    solutions = solution.solutions if isinstance(solution, WeightedSolution) else [solution]
    event = "a failure this soon" if solution.log.counts is None else "this many failures"
    ax, count = axes.prepared(ax, f"predicted probability of {event}", "share of predictions"), 0
    for own, colour, dashes in zip(solutions, COLOURS, 2 * DASHES, strict=False):
        assert isinstance(own, CurveSolution)
        u = own.predictive_probabilities
        u, count = np.sort(u if solution.log.counts is None else 1 - u), len(u)
        shares = np.append(np.arange(count + 1) / max(count, 1), 1)
        ax.plot([0, *u, 1], shares, c=colour, ls=dashes, ds="steps-post", label=own.curve.name)
    # Kolmogorov's 5% point, with Stephens' correction for few values.
    width = 1.358 / (math.sqrt(count) + 0.12 + 0.11 / math.sqrt(count)) if count else 1
    ends = floats([0, 1])
    ax.fill_between(ends, ends - width, ends + width, color=GREY, alpha=0.15, lw=0)
    ax.text(0.03, 0.97, "too hopeful", va="top", color=GREY)
    ax.text(0.97, 0.03, "too gloomy", ha="right", color=GREY)
    ax.set(xlim=(0.0, 1.0), ylim=(0, 1))
    axes.legend(ax)
    return ax


def forecast(fit: Fit | Fits, ax: "Axes | None" = None) -> "Axes":
    """The failures to come as a fan of central intervals, after the forecasts of the backtest.

    Each earlier forecast is a wedge from its cut to its interval. The failures seen should end
    inside it.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Growth(curve="drift").fit("models/growth.csv", sample=False)
    >>> br.plots.forecast(fit).get_ylabel()
    'failures so far'
    """
    from matplotlib.colors import to_rgb

    solution, fit = _forecast_of(fit)
    log, questions = solution.log, axes.questions(fit)
    ax = axes.prepared(ax, "time", "failures so far")
    _draw_seen(ax, log)

    ahead = np.linspace(0, min(max([log.end / 2, *questions.missions]), 5 * log.end), 25)
    totals = log.total + np.pad(floats(counts_in(solution, ahead[1:])), ((0, 0), (1, 0)))
    times, top = log.end + ahead, log.total
    ax.plot(times, np.median(totals, axis=0), c=BLUE, label="median")
    levels = sorted({0.5, 0.75, questions.level})
    for level, tint in zip(levels[::-1], (0.85, 0.7, 0.5), strict=False):
        lower, upper = np.quantile(totals, [(1 - level) / 2, (1 + level) / 2], axis=0)
        shade = tuple(tint + (1 - tint) * floats(to_rgb(BLUE)))
        ax.fill_between(times, lower, upper, color=shade, lw=0, label=interval_label(level))
        top = max(top, upper[-1])

    labels = {True: "earlier forecast, held", False: "earlier forecast, missed"}
    for row in (x for x in solution.backtest.rows(questions.level) if x["upper"] is not None):
        before, colour = row["failures_before"], GREY if row["held"] else ORANGE
        lower, upper = before + row["lower"], before + row["upper"]
        span = row["cut"], row["until"]
        ax.fill_between(span, (before, lower), (before, upper), color=colour, alpha=0.15, lw=0)
        ax.vlines(span[1], lower, upper, colors=colour, lw=1.5, label=labels.pop(row["held"], ""))
        ax.plot(span[0], before, "o", c=colour, ms=3)
        top = max(top, min(upper, 2 * log.total))
    ax.set(xlim=(0, times[-1]), ylim=(0, 1.1 * top))
    ax.locator_params(axis="x", nbins=5)
    axes.legend(ax)
    return ax
