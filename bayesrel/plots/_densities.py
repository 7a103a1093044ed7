"""The prior and posterior of a rate or probability, on a log axis."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit, result_of
from bayesrel._models.counts.conservative import ConservativeSolution
from bayesrel._models.counts.solution import CountSolution
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.scales import RATE
from bayesrel._text import figure, number
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, COLOURS, GREY, WIDEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DENSITY = "probability per decade"


def _imperfect(distribution: Distribution) -> float:
    """The probability that the parameter is above 0, kept above 0 itself to divide by."""
    return max(float(distribution.tails(-math.inf)[1]), 1e-300)


def _extent(distribution: Distribution, tail: float) -> list[float]:
    """The values that leave `tail` on each side, of the part of the distribution above 0."""
    rest = _imperfect(distribution)
    points = distribution.quantile([rest * (1 - tail), rest * tail], upper=True)
    return [x for x in distribution.scale.value(points).tolist() if x < math.inf]


def log_limits(values: Iterable[float], is_rate: bool) -> tuple[float, float]:
    """The ends of a log axis that shows these values. Only a rate's may pass 1."""
    values = list(values)
    high = min(max(values, default=0), 1e250) or 1.0
    high = max(high, 1e-250)
    low = max(min(values, default=0), high / WIDEST) if any(values) else high / 1e3
    margin = max((high / low) ** 0.04, 1 + 1e-9) if high > low * (1 + 1e-12) else 3
    return low / margin, high * margin if is_rate else min(high * margin, 1.0)


def _masses(distribution: Distribution, edges: Floats) -> Floats:
    below, above = distribution.tails(distribution.scale.to_unconstrained(edges))
    return np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))


def _label(name: str, distribution: Distribution, low: float) -> str:
    perfect = distribution.atoms.get(-math.inf, 0.0)
    beyond = float(distribution.tails(distribution.scale.to_unconstrained(low))[0]) - perfect
    beyond /= _imperfect(distribution)
    name += ", if above 0" if perfect else ""
    asides = [f"{_percent(perfect)} is at 0"] if perfect else []
    asides += [f"{_percent(beyond)} further left"] if beyond > 0.03 else []
    return f"{name} ({', '.join(asides)})" if asides else name


def _percent(share: float) -> str:
    return "over 99.9%" if 0.999 < share < 1 else f"{number(100 * share, 3)}%"


def _curve(ax: "Axes", distribution: Distribution, edges: Floats, name: str, prior: bool) -> float:
    """Draw a density and its point masses, and give its height."""
    masses, colour = _masses(distribution, edges), GREY if prior else BLUE
    line = distribution.scale.to_unconstrained(edges)
    for u, mass in distribution.atoms.items():
        if line[0] < u <= line[-1]:
            masses[np.searchsorted(line, u) - 1] -= mass
            x, where = float(distribution.scale.value(u)), ax.get_xaxis_transform()
            ax.plot([x, x], [0, mass / 1.08], "-o", c=colour, transform=where, markevery=[1])
            side: dict[str, Any] = {
                "ha": "right" if prior else "left",
                "color": colour,
                "transform": where,
            }
            ax.text(x, mass / 1.08, f"  {figure(mass, 3)}  ", va="center", **side)
    middles, density = np.sqrt(edges[1:]) * np.sqrt(edges[:-1]), masses / np.diff(np.log10(edges))
    # What subtracting a point mass leaves behind is rounding.
    noise = 1e-14 * sum(mass for u, mass in distribution.atoms.items() if u > -math.inf)
    density = np.where(masses > noise, density / _imperfect(distribution), 0)
    ax.plot(
        middles,
        density,
        "--" if prior else "-",
        c=colour,
        label=_label(name, distribution, edges[0]),
    )
    return float(density.max())


def prior_posterior(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The prior and the posterior, as densities of the logarithm, so that areas are probabilities.

    An improper prior is drawn to an arbitrary height. For a conservative statement, the plot shows
    the worst prior for each of the fit's targets and missions.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.FailureOnDemand().fit({"failures": 2, "demands": 480}, sample=False)
    >>> br.plots.prior_posterior(fit).get_xlabel()
    'failure probability'
    """
    family, solution = axes.count_family(fit), result_of(fit).solution
    scale, targets = family.scale, axes.questions(fit).targets
    if isinstance(solution, ConservativeSolution):
        return _worst_priors(fit, solution, ax)
    ax = axes.prepared(ax, f"failure {scale.name}", _DENSITY)
    assert isinstance(solution, CountSolution)
    prior, posterior = family.resolved.distribution, solution.posterior
    own = _extent(posterior, 0.002)
    low, high = log_limits(own, scale is RATE)
    # The prior and targets may widen the view, but not until the posterior is lost in it.
    others = [*(_extent(prior, 0.02) if prior else [low / 3, high * 3]), *filter(None, targets)]
    near = np.clip(others, low / 1e4, high * 1e4).tolist()
    wide = log_limits([*own, *near], scale is RATE)
    edges = np.geomspace(*wide, 60 if result_of(fit).record.extended else 300)
    if not result_of(fit).record.extended:
        inner = np.geomspace(low, high, 200)
        edges = np.concatenate([edges[edges < low / 1.001], inner, edges[edges > high * 1.001]])
        edges = np.unique(edges[edges >= wide[0]])
    height = _curve(ax, posterior, edges, "posterior", prior=False)
    if prior is None:
        u = scale.to_unconstrained(edges)
        log_shape = np.asarray(family.resolved.log_density_of_value(u)) + u
        shape = 0.6 * height * np.exp(log_shape - log_shape.max())
        ax.plot(edges, shape, "--", c=GREY, label="prior (improper: its shape only)")
    else:
        # A prior with no bound on its density, as Jeffreys' at 1, must not flatten the posterior.
        peak = _curve(ax, prior, edges, "prior", prior=True)
        height = max(height, min(peak, 1.5 * height)) or peak
    ax.set_ylim(0, 1.08 * (height or 1))
    axes.log_x(ax, *wide)
    axes.mark_targets(ax, targets)
    axes.legend(ax)
    return ax


def _worst_priors(fit: Fit, solution: ConservativeSolution, ax: "Axes | None") -> "Axes":
    cases = list(solution.cases(axes.questions(fit)))[: len(COLOURS)]
    if not cases:
        raise InputError("fit: a worst prior belongs to a question. Fit with a target or mission.")
    ax = axes.prepared(ax, f"failure {solution.parameter}", "prior probability")
    finite = [x for *_, case in cases for x in case.values if 0 < x < math.inf] or [1.0]
    low, high = min(finite) / 30, max(finite) * 10
    high = high if solution.parameter == "rate" else min(high, 1.0)
    for (name, _, case), colour in zip(cases, COLOURS, strict=False):
        x = np.clip(case.values, 2 * low, high)
        ax.vlines(x, 0, case.prior_weights, colors=colour)
        ax.plot(x, case.prior_weights, "o", c=colour, label=f"worst for {name}", clip_on=False)
        for value, place, weight in zip(case.values, x, case.prior_weights, strict=True):
            if value in (0, math.inf):
                ax.text(place, weight, f"  at {'infinity' if value else 0}", va="center")
    ax.set_ylim(0, 1.05)
    axes.log_x(ax, low, high)
    axes.mark_targets(ax, axes.questions(fit).targets)
    axes.legend(ax)
    return ax
