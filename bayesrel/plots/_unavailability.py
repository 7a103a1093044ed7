"""A network's probability against time."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit
from bayesrel._models.network.averaged import SIL_LIMITS
from bayesrel._models.network.history import History
from bayesrel._numerics.logs import Floats
from bayesrel._text import figure
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, GREY, ORANGE
from bayesrel.plots._network import network_solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIMES, _CURVES = 1_500, 1_000


def _times(history: History) -> Floats:
    """Both sides of every jump, and times between them that crowd towards the start."""
    starts, widths = history.edges[:-1, None], np.diff(history.edges)[:, None]
    shares = np.linspace(0, 1, max(_TIMES // len(starts), 2)) ** 2
    return (starts + widths * np.clip(shares, 1e-6, 1 - 1e-6)).ravel()


def _mark_levels(ax: "Axes", low: float, high: float) -> None:
    for level, limit in SIL_LIMITS.items():
        if low < limit < high:
            ax.axhline(limit, color=GREY, lw=0.6, ls=":")
        bottom, top = max(limit / 10, low), min(limit, high)
        if top > 2 * bottom:
            place, frame = (1.01, (bottom * top) ** 0.5), ax.get_yaxis_transform()
            ax.text(*place, f"SIL {level}", transform=frame, va="center", size=8, color=GREY)


def unavailability(fit: Fit, ax: "Axes | None" = None, *, event: str | None = None) -> "Axes":
    """An event's probability from time 0 to the mission time, with its jumps at proof tests.

    With uncertain parameters, it shows the mean and the credible interval at each time, from 1,000
    points of the posterior. A fit with ``average=True`` adds its average and the SIL bands.

    Parameters
    ----------
    fit
        A fit of `EventNetwork`, with a mission time.
    event
        An event, a gate or an expression of them. The default is the first top event.

    Examples
    --------
    >>> import bayesrel as br
    >>> valve = {"rate": 2e-6, "test_interval": 8760}
    >>> fit = br.EventNetwork(events={"valve": valve}, mission=43800).fit(average=True)
    >>> round(float(br.plots.unavailability(fit).lines[0].get_ydata().max()), 4)
    0.0174
    """
    solution, level = network_solution(fit), axes.questions(fit).level
    posterior, name = solution.posterior, event or solution.first
    if posterior.given is not None:
        raise InputError("fit: what is given holds at one time only. Fit without it for this plot.")
    if "mission" not in posterior.means:
        raise InputError("fit: it has no mission time to plot over. Give its network one.")
    formula = solution.definition.logic("event", name)
    history, is_spread = History(posterior, formula), solution.pair(formula) is not None
    ax, times = axes.prepared(ax, "time", f"probability of {axes.plain(name, 30)}"), _times(history)
    if is_spread and history.is_uncertain:
        count = min(_CURVES, max(5_000_000 // len(times), 100))
        rows = np.searchsorted(
            np.cumsum(posterior.points.weights), (np.arange(count) + 0.5) / count
        )
        own = {k: x[rows] if np.ndim(x) else x for k, x in posterior.values.items()}
        curves = history.curves(own, count, times)[0]
        centre, label = curves.mean(axis=0), "mean"
        lower, upper = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0)
        axes.shade_interval(ax, times, lower, upper, level)
    else:
        centre = upper = history.curves(posterior.means, 1, times)[0, 0]
        label = "at the parameters' means" if history.is_uncertain else "probability"
    ax.plot(times, centre, color=BLUE, lw=1.1, label=label)
    ax.set_xlim(0, history.mission)
    ax.locator_params(axis="x", nbins=5)
    # The curve falls to 0 after a perfect test, so the axis ends a little below its usual values.
    typical = float(np.trapezoid(centre, times)) / history.mission
    if solution.asked.average and typical > 0:
        own_average = solution.quantity(f"average[{name}]")
        average = own_average.mean() if own_average else float(history.point[0])
        ax.axhline(average, color=ORANGE, lw=1.1, ls="--", label=f"average {figure(average, 3)}")
        low, high = (
            min(typical, float(np.median(centre)) or typical) / 100,
            min(2 * upper.max(), 1.2),
        )
        axes.log_y(ax, low, high)
        _mark_levels(ax, low, high)
    else:
        ax.set_ylim(bottom=0)
    axes.legend(ax)
    return ax
