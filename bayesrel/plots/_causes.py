"""The causes of a network's top event, ranked."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._fit.fit import Fit
from bayesrel._models.network.averaged import AveragedSolution
from bayesrel._text import interval_label
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE
from bayesrel.plots._network import network_solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CAUSES = 15


def causes(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The events whose removal would cut the first top event's probability most: Fussell-Vesely.

    For a fit with ``average=True``, they are those of its average over the mission.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.EventNetwork("a or b", events={"a": 0.1, "b": 0.5}).fit()
    >>> [label.get_text() for label in br.plots.causes(fit).get_yticklabels()]
    ['b', 'a']
    """
    solution, level = network_solution(fit), axes.questions(fit).level
    if isinstance(solution, AveragedSolution):
        rows, whole = solution.history(solution.first).importance[:_CAUSES], "the average"
    else:
        rows, whole = solution.causes.ranking(level)[:_CAUSES], axes.plain(solution.first, 20)
    ax = axes.prepared(ax, f"Fussell-Vesely importance for {whole}", "")
    places = np.arange(len(rows))
    shares = np.nan_to_num([row["fussell_vesely"] for row in rows], posinf=0, neginf=0)
    ax.barh(places, shares, color=BLUE, alpha=0.45, label="at the parameters' means")
    if rows and "fussell_vesely_lower" in rows[0]:
        lower, upper = (
            [row[f"fussell_vesely_{end}"] for row in rows] for end in ("lower", "upper")
        )
        ax.hlines(places, lower, upper, colors="black", lw=1.2, label=interval_label(level))
    ax.set_yticks(places, [axes.plain(row["event"], 30) for row in rows])
    ax.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    axes.legend(ax, from_right=True)
    return ax
