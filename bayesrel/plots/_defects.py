"""The groups of a defect mixture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._fit.fit import Fit
from bayesrel._models.defects.solution import MixtureSolution
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def groups(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each module's defects against its size, by its most probable group, with each group's line.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.DefectMixture().fit("models/programmers.csv", sample=False)
    >>> br.plots.groups(fit).get_ylabel()
    'defects'
    """
    solution = axes.solution_of(
        fit, MixtureSolution, "this plot shows a mixture. Give one fit of a DefectMixture."
    )
    data, most_probable = solution.problem.data, solution.memberships.argmax(axis=1)
    ax = axes.prepared(ax, "size", "defects")
    sizes = np.geomspace(data.sizes.min() / 1.2, data.sizes.max() * 1.2, 60)
    for k in range(solution.problem.components):
        colour, own = COLOURS[k % len(COLOURS)], most_probable == k
        style: dict[str, Any] = {
            "c": colour,
            "ms": 3,
            "alpha": 0.5,
            "rasterized": len(data) > axes.MANY_POINTS,
        }
        ax.plot(data.sizes[own], data.failures[own], "o^sv"[k % 4], label=f"group {k + 1}", **style)
        ax.plot(sizes, fit[f"rate[{k + 1}]"].median() * sizes**solution.problem.exponent, c=colour)
    top = max(data.failures.max(), 1)
    ax.set_ylim(-0.04 * top, 1.08 * top)
    axes.log_x(ax, sizes[0], sizes[-1])
    axes.legend(ax)
    return ax
