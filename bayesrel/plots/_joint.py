"""The joint posterior of two parameters."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit, result_of
from bayesrel._fit.parametric_solution import ParametricSolution
from bayesrel._numerics.links import Linear
from bayesrel._numerics.logs import Floats
from bayesrel._questions.options import Questions
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _spread(values: Floats) -> Floats:
    """Scatter the points that share a node of the quadrature, which would show as stripes."""
    nodes, index = np.unique(values, return_inverse=True)
    if len(nodes) > len(values) / 10:
        return values
    places = index + np.random.default_rng(len(nodes)).uniform(-0.5, 0.5, len(values))
    return np.interp(places, np.arange(len(nodes)), nodes)


@np.errstate(all="ignore")
def joint_posterior(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Points from the posterior of a model's first two uncertain parameters, with any maximum.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Lifetime().fit({"time": [310, 450, 620, 700]}, sample=False)
    >>> br.plots.joint_posterior(fit).get_xlabel()
    'shape'
    """
    solution = result_of(fit).solution if isinstance(fit, Fit) else None
    if not isinstance(solution, ParametricSolution) or sum(x.is_free for x in solution.priors) < 2:
        raise InputError("fit: this plot needs two uncertain parameters, as a Weibull fit has.")
    p = axes.sample_of(solution.posterior)
    pair = [x for x in solution.declared(Questions()) if np.ptp(x.exact(p)) > 0][:2]
    ax = axes.prepared(ax, *(axes.plain(own.name) for own in pair))
    values = [own.link.value(_spread(own.exact(p).ravel())) for own in pair]
    ax.plot(*values, ".", c=BLUE, ms=2.5, alpha=0.35, mew=0, rasterized=True)
    ax.plot([], [], ".", c=BLUE, label="posterior")
    if best := solution.maximum_likelihood:
        place = [own.link.value(own.exact(best.values)) for own in pair]
        ax.plot(*place, "+", c=ORANGE, ms=11, mew=2, label="maximum likelihood")
    for own, x, set_log in zip(pair, values, (axes.log_x, axes.log_y), strict=True):
        if not isinstance(own.link, Linear):
            low, high = np.clip(
                np.quantile(x, special.ndtr([-3, 2.5]), method="nearest"), 1e-200, 1e200
            )
            middle = float(np.clip(np.median(x), low, high))
            low, high = max(low, middle / 1e6), min(high, middle * 1e6)
            margin = (high / low) ** 0.08
            set_log(ax, low / margin, high * margin)
    axes.legend(ax)
    return ax
