"""Several fits on one axis."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit
from bayesrel._fit.fits import Fits, results_of
from bayesrel._fit.results import Results, fit_names
from bayesrel._text import interval_label
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, GREY, ORANGE, WIDEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def side_by_side(fits: Fits | Fit, ax: "Axes | None" = None) -> "Axes":
    """Each prior's or group's posterior: its interval, median and mean, on a log axis.

    Examples
    --------
    >>> import bayesrel as br
    >>> data = {"failures": 0, "exposure": 1000}
    >>> fits = br.compare_priors(br.FailureRate(), data, ["flat", "jeffreys"], sample=False)
    >>> [label.get_text() for label in br.plots.side_by_side(fits).get_yticklabels()]
    ['flat', 'jeffreys']
    """
    own = results_of(fits)
    # A model that only serves a forecast, as drift does, may have most of its weight.
    every = own.every if isinstance(own, Results) else own
    questions = every[0].record.questions
    rows = {
        place: (*quantity.interval(questions.level), quantity.median(), quantity.mean())
        for place, fit in enumerate(every)
        if (quantity := fit.solution.quantity(fit.solution.parameter))
    }
    if not rows:
        raise InputError(
            "fits: none has a posterior to show. Add a prior that is not conservative."
        )
    ax = axes.prepared(ax, every[0].solution.parameter_label, "")
    places, figures = np.array(list(rows)), np.array(list(rows.values()))
    shown = np.append(figures, questions.targets)
    shown = shown[(shown > 0) & np.isfinite(shown)]
    high = 1.5 * (shown.max() if shown.size else 1)
    low = shown[shown >= high / WIDEST].min(initial=high / 3) / 2
    lower, upper, median, mean = np.maximum(figures, low).T
    label = interval_label(questions.level)
    ax.hlines(places, lower, upper, colors=BLUE, lw=2, label=label)
    for x, marker, colour, name in ((median, "o", BLUE, "median"), (mean, "|", ORANGE, "mean")):
        ax.plot(x[x > low], places[x > low], marker, c=colour, ms=6, mew=2, label=name)
    if (cut := lower == low).any():
        ax.plot(lower[cut], places[cut], "<", c=BLUE, clip_on=False, label="goes on")
    for place in set(range(len(every))) - set(rows):
        where = ax.get_yaxis_transform()
        ax.text(0.02, place, "no posterior", color=GREY, va="center", transform=where)
    ax.set_yticks(range(len(every)), [axes.plain(name, 32) for name in fit_names(every)])
    ax.set_ylim(len(every) - 0.5, -0.5)
    axes.log_x(ax, low, high)
    axes.mark_targets(ax, questions.targets)
    axes.legend(ax, from_right=True)
    return ax
