"""Several repairable systems."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._fit.fit import Fit
from bayesrel._models.growth.systems.solution import SystemsSolution
from bayesrel._text import interval_label
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS, _MOST_SYSTEMS = 400, 16


def _solution(fit: Fit) -> SystemsSolution:
    return axes.solution_of(
        fit, SystemsSolution, "this plot shows several systems. Give a fit of Growth to their logs."
    )


def mean_cumulative_function(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The mean failures of one system by each age: the curve, and Nelson's non-parametric estimate.

    The curve goes on to the age that the oldest system reaches in the longest mission.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Growth(levels="shared").fit("models/compressors.csv", sample=False)
    >>> br.plots.mean_cumulative_function(fit).get_ylabel()
    'mean failures per system'
    """
    solution, questions = _solution(fit), axes.questions(fit)
    logs, label = solution.data, interval_label(questions.level)
    ax = axes.prepared(ax, "age", "mean failures per system")
    reach = 1 + min(max(questions.missions, default=0) / logs.end, 2)
    ages = reach * np.linspace(0, 1, 121) ** 1.5
    lower, median, upper = solution.estimates.curve_band(ages, questions.level)
    ax.plot(ages * logs.end, median, c=BLUE, label="curve")
    axes.shade_interval(ax, ages * logs.end, lower, upper, questions.level)

    steps = np.unique([0, *logs.times, logs.end])
    steps = steps[np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).astype(int))]
    seen = solution.mean_cumulative(steps, questions.level)
    ax.plot(steps, seen["nelson"], c="black", ds="steps-post", lw=1.2, label="Nelson's estimate")
    for side, text in (("lower", f"its {label}"), ("upper", None)):
        ax.plot(steps, seen[f"nelson_{side}"], c=GREY, ds="steps-post", lw=0.8, ls=":", label=text)
    highest = max(min(upper[-1], 3 * median[-1]), seen["nelson"][-1])
    ax.set(xlim=(0, reach * logs.end), ylim=(0, 1.05 * min(highest, 1e200)))
    ax.locator_params(axis="x", nbins=5)
    axes.legend(ax)
    return ax


def system_levels(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The worst systems: their failures over those that the curve expects, and their levels.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Growth(levels="shared").fit("models/compressors.csv", sample=False)
    >>> br.plots.system_levels(fit).get_xlabel()
    'failures, as a multiple of the curve'
    """
    solution, questions = _solution(fit), axes.questions(fit)
    worst = solution.estimates.worst_first[:_MOST_SYSTEMS]
    own = {name: x[worst] for name, x in solution.estimates.columns(questions).items()}
    ylabel = f"the worst {len(worst)} of {len(solution.data):,}" * (len(worst) < len(solution.data))
    ax = axes.prepared(ax, "failures, as a multiple of the curve", ylabel)
    rows = np.arange(len(worst))
    ax.axvline(1, c=GREY, lw=0.9, ls="--")
    if solution.data.levels_vary:
        label = interval_label(questions.level)
        ax.hlines(rows, own["level_lower"], own["level_upper"], colors=BLUE, label=label)
        ax.plot(own["level"], rows, "o", c=BLUE, ms=4, label="level")
    ratios = own["failures"] / np.maximum(own["expected"], 1e-300)
    ax.plot(ratios, rows, "x", c="black", ms=4, clip_on=False, label="seen / expected")
    ax.set_yticks(rows, [axes.plain(name, 20) for name in own["system"]])
    ax.set(xlim=(0, None), ylim=(len(worst) - 0.5, -0.5))
    axes.legend(ax)
    return ax
