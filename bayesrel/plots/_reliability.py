"""The probability of no failure, against the mission."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit, result_of
from bayesrel._fit.result import Result
from bayesrel._models.counts.solution import CountSolution
from bayesrel._models.growth.forecast import Forecast
from bayesrel._models.lifetime.solution import LifeSolution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._tables.cells import MAX_COUNT
from bayesrel._text import number, probability
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE
from bayesrel.plots._growth_paths import expected_in
from bayesrel.plots._life import life_reliability

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def lengths_spanning(scale: Scale, ends: Iterable[float], count: int) -> Floats:
    """Up to `count` times, or whole numbers of demands, evenly spaced on a log axis."""
    ends = [x for x in ends if 0 < x < math.inf] or [1.0]
    least, most = (1e-99, 1e99) if scale is RATE else (1, MAX_COUNT / 2)
    low = min(max(min(ends), least), most / 100)
    lengths = np.geomspace(low, min(max(*ends, 30 * low), most), count)
    return lengths if scale is RATE else np.unique(lengths.round())


def failures_and_size(result: Result) -> tuple[float, float]:
    """The failures seen, and the exposure, demands or length of log in which they were."""
    totals = result.data.totals()
    return totals["failures"], sum(totals.get(key, 0) for key in ("exposure", "demands", "end"))


def _band(fit: Fit, missions: Floats, level: float) -> Floats:
    """The two ends of the reliability's interval, with the shape (2, missions)."""
    solution = result_of(fit).solution
    if isinstance(solution, Forecast):
        tail = (1 - level) / 2
        return floats(
            np.exp(-np.quantile(expected_in(solution, missions), [tail, 1 - tail], axis=0))
        )
    if not isinstance(solution, CountSolution):
        return floats([fit[f"reliability[{x!r}]"].interval(level) for x in missions.tolist()]).T
    # The hazard is constant, so the ends of its interval give those of every mission at once.
    scale = solution.scale
    hazards = scale.hazard(scale.to_unconstrained(fit[solution.parameter].interval(level)))
    with np.errstate(over="ignore"):
        return floats(np.exp(-np.outer(hazards, missions)))


def reliability(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The predictive reliability against the mission, in the band of ``reliability[T]``.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.FailureRate().fit({"failures": 3, "exposure": 1e5}, sample=False)
    >>> br.plots.reliability(fit).get_ylabel()
    'probability of no failure'
    """
    if not (isinstance(fit, Fit) and result_of(fit).family.takes_targets):
        raise InputError(
            "fit: this plot shows one fit of a rate, a probability, a lifetime, a fleet or growth. "
            "Give one."
        )
    solution, questions = result_of(fit).solution, axes.questions(fit)
    if isinstance(solution, LifeSolution):
        return life_reliability(solution, questions, ax)
    scale = solution.scale
    ax = axes.prepared(
        ax, "mission" if scale is RATE else "demands in the mission", "probability of no failure"
    )
    typical = failures_and_size(result_of(fit))[1] or 1
    if solution.has_posterior:
        typical = 1 / (max(fit[solution.parameter].quantile(0.75), 1 / typical / 10))
    missions = [t for t in questions.missions if t > 0]
    ends = [typical / 200, typical * 200, *(t * f for t in missions for f in (0.5, 2))]
    t = lengths_spanning(scale, ends, 70)
    label = "predictive" if solution.has_posterior else "worst case"
    curve = floats(fit.reliability(t))
    ax.plot(t, curve, c=BLUE, label=label)
    if solution.has_posterior:
        lower, upper = _band(fit, t, questions.level)
        axes.shade_interval(ax, t, lower, upper, questions.level)
    for mission in missions:
        chance = solution.reliability(mission)
        label = f"{probability(*chance)} over {number(mission)}" if len(missions) <= 3 else ""
        ax.plot(mission, chance.probability, "o", c="black", ms=4, label=label)
    if curve.min() < 0.5:
        ax.set_ylim(0, 1.02)
    ax.ticklabel_format(axis="y", useOffset=False)
    axes.log_x(ax, t[0], t[-1])
    axes.legend(ax)
    return ax
