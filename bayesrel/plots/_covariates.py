"""Life, a rate or a probability against a covariate."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit, result_of
from bayesrel._models.covariates.count_solution import RegressionSolution
from bayesrel._models.covariates.solution import CovariateSolution
from bayesrel._models.lifetime.data import Lives
from bayesrel._numerics.logs import Floats, floats
from bayesrel._text import interval_label, listed, quoted
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, GREY, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 2_000


@np.errstate(all="ignore")
def covariate(fit: Fit, ax: "Axes | None" = None, name: str | None = None) -> "Axes":
    """The B10 life, rate or probability against one covariate, with the others held at ``at``.

    `name` chooses the covariate; the first by default. The points are the data, adjusted to the
    others' values in ``at``.

    Examples
    --------
    >>> import bayesrel as br
    >>> table = {"failures": [1, 4, 9], "exposure": [100] * 3, "load": [10, 20, 30]}
    >>> fit = br.FailureRate(covariate="load").fit(table, sample=False)
    >>> br.plots.covariate(fit).get_xlabel()
    'load'
    """
    solution = result_of(fit).solution if isinstance(fit, Fit) else None
    if not (
        isinstance(solution, CovariateSolution)
        and solution.priors.each
        and solution.data.design.terms
    ):
        raise InputError("fit: this plot shows one fit with covariates. Give one.")
    design, level = solution.data.design, axes.questions(fit).level
    if (name := name or design.covariates[0].name) not in design.columns:
        raise InputError(
            f"name: {quoted(name)} is no covariate. Choose from {listed(design.columns)}."
        )
    column, at = design.columns[name], design.at[name]
    own = solution.named(solution.family.headline)
    is_text = column.dtype == object
    ends: Any = [] if is_text else [min(column.min(), at), max(column.max(), at)]
    values: Any = list(dict.fromkeys(column)) if is_text else np.linspace(ends[0], ends[1], 60)
    p = axes.sample_of(solution.posterior)

    def shift(points: Any, conditions: Any) -> Floats:
        rows = floats([design.scaled({**design.at, name: x}) for x in conditions])
        return floats(design.predictor(points, rows - design.scaled(design.at)))

    lower, median, upper = own.link.value(axes.band_of(own.exact(p) + shift(p, values), level))
    ax = axes.prepared(
        ax, axes.plain(name), own.label if own.label[1].isdigit() else own.label.lower()
    )
    places = np.arange(len(values)) if is_text else values
    if is_text:
        ax.errorbar(
            places,
            median,
            [median - lower, upper - median],
            fmt="o",
            c=BLUE,
            label=f"median and {interval_label(level)}",
        )
        ax.set_xticks(places, [axes.plain(x, 14) for x in values], rotation=45 * (len(values) > 6))
    else:
        ax.plot(places, median, c=BLUE, label="median")
        axes.shade_interval(ax, places, lower, upper, level)
        ax.axvline(float(at), c="black", lw=0.9, ls=":", label="conditions of the answer")

    rows = np.arange(0, len(column), -(-len(column) // _MOST_POINTS))
    centre = {key: floats([[x]]) for key, x in solution.centre.items()}
    whole = design.predictor(centre, design.matrix[rows] - design.scaled(design.at))
    others = (shift(centre, column[rows]) - whole).ravel()
    x = floats([values.index(own) + 0.15 for own in column[rows]]) if is_text else column[rows]
    seen = _draw_data(ax, solution, rows, x, others)
    heights = np.clip(np.r_[lower, upper, seen], median.min() / 1e4, median.max() * 1e4)
    axes.log_y(ax, heights.min() / 1.5, heights.max() * 1.5)
    axes.legend(ax)
    return ax


def _draw_data(
    ax: "Axes", solution: CovariateSolution, rows: np.ndarray, x: Floats, shifts: Floats
) -> Floats:
    """Draw the rows, and give the heights that the axis must reach."""
    if isinstance(solution, RegressionSolution):
        data, scale = solution.data, solution.scale
        y = scale.value(scale.to_unconstrained(data.failures[rows] / data.sizes[rows]) + shifts)
        kinds = {"observed": (y > 0, "o", ORANGE)}
        if (y == 0).any():
            style: Any = {
                "transform": ax.get_xaxis_transform(),
                "clip_on": False,
                "label": "no failure",
            }
            ax.plot(x[y == 0], np.zeros((y == 0).sum()), "v", c=GREY, ms=4, **style)
    else:
        lives = solution.data
        assert isinstance(lives, Lives)
        failed = lives.failed[rows]
        y = np.where(failed, lives.upper[rows], lives.lower[rows]) * np.exp(shifts)
        kinds = {"failure": (failed, "o", ORANGE), "suspension": (~failed & (y > 0), "^", GREY)}
    for label, (kept, marker, colour) in kinds.items():
        if kept.any():
            ax.plot(x[kept], y[kept], marker, c=colour, ms=3.5, alpha=0.7, label=label)
    return floats(y[y > 0])
