"""Lifetimes against age."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesrel._fit.fit import Fit
from bayesrel._models.lifetime.data import Lives, last_ages
from bayesrel._models.lifetime.law import log_failing
from bayesrel._models.lifetime.nonparametric import plotting_positions
from bayesrel._models.lifetime.solution import LifeSolution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._questions.options import Questions
from bayesrel._text import number
from bayesrel._text import probability as in_words
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import BLUE, COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGES, _MOST_POINTS, _MOST_LEVELS = 80, 400, 6
_MARKERS = "os^Dv<"
_FRACTIONS = floats([*10.0 ** np.arange(-12, 0), 0.5, 0.9, 0.99, 0.9999])


def _solution(fit: Fit) -> LifeSolution:
    return axes.solution_of(fit, LifeSolution, "this plot shows one fit of a lifetime. Give one.")


def _ages(solution: LifeSolution, questions: Questions) -> Floats:
    """The ages to plot: from before the first failure to past every unit, mission and B10 life."""
    data = solution.data
    oldest = float(last_ages(data.lower, data.upper).max())
    first = float(data.upper[data.failed].min(initial=oldest / 5))
    ends = [solution.family.asks.age + t for t in questions.missions if t > 0]
    life = min(solution["life[0.1]"].median(), 30 * oldest)
    return np.geomspace(min([first, *ends]) / 1.5, 1.5 * max(oldest, life, *ends), _AGES)


def _levels(data: Lives) -> list[tuple[str, Lives, Floats]]:
    """Each set of conditions that was tested, with its rows and terms, if there are few."""
    terms, index = np.unique(data.design.matrix, axis=0, return_inverse=True)
    if len(terms) > _MOST_LEVELS:
        return []
    each = ((data.take(index == k), x) for k, x in enumerate(terms))
    return [
        (data.design.in_words({k: x[0] for k, x in rows.design.columns.items()}), rows, own)
        for rows, own in each
    ]


def _adjusted(solution: LifeSolution) -> Lives:
    """The ages that the units would have had in the conditions of the answer."""
    data, design = solution.data, solution.data.design
    p = {name: floats([[x]]) for name, x in solution.centre.items()}
    if not all(term.variable in p for term in design.terms):
        return data.take(np.zeros(len(data), bool))
    factors = np.exp(design.predictor(p, design.scaled(design.at) - design.matrix)).ravel()
    return replace(
        data, lower=data.lower * factors, upper=data.upper * factors, entry=data.entry * factors
    )


@np.errstate(all="ignore")
def probability(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The fraction failed against age, on the paper where the distribution is a straight line.

    The points are Kaplan and Meier's estimate, or Turnbull's for intervals. With covariates, each
    tested level has its own points and line; with many levels, the ages are adjusted to ``at``.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Lifetime().fit({"time": [310, 450, 620, 700]}, sample=False)
    >>> br.plots.probability(fit).get_xlabel()
    'age'
    """
    solution, questions = _solution(fit), axes.questions(fit)
    data, own, law = solution.data, solution.family.distribution, solution.family.law(solution.data)
    ax = axes.prepared(ax, "age", f"fraction failed, on {own.title} paper")
    ages, p = _ages(solution, questions), axes.sample_of(solution.posterior)

    def band(x: Floats | None) -> Floats:
        rows = None if x is None else np.tile(x, (len(ages), 1))
        logs = law.log_cumulative_hazard(p, np.log(ages), rows)
        return own.standard_age(axes.band_of(logs, questions.level))

    lower, median, upper = band(None)
    where = f" at {data.design.in_words()}" * bool(data.design.terms)
    ax.plot(ages, median, c=BLUE, label=axes.plain(f"median{where}"))
    axes.shade_interval(ax, ages, lower, upper, questions.level)
    name = "Turnbull" if data.is_interval.any() else "Kaplan-Meier"
    levels = _levels(data) if where else [(name, data, floats([]))]
    heights = [median[0], median[-1], upper[-1]]
    for (label, rows, x), colour, marker in zip(
        levels or [("adjusted ages", _adjusted(solution), floats([]))],
        COLOURS[1:],
        _MARKERS,
        strict=False,
    ):
        seen, fractions = plotting_positions(rows)
        z = own.quantile(fractions)
        if not len(z):
            continue
        shown = np.unique(np.searchsorted(z, np.linspace(z[0], z[-1], _MOST_POINTS)))
        ax.plot(seen[shown], z[shown], marker, c=colour, ms=4, label=axes.plain(label))
        heights += [z[0], z[-1]]
        if len(x):
            ax.plot(ages, band(x)[1], c=colour, lw=0.8)
    least = min(heights[3:], default=math.inf)
    floor, ceiling = own.quantile([min(0.05 / data.count.sum(), 0.01), 0.9999]).tolist()
    low, high = min(max(min(heights), floor), least), min(max(heights), ceiling)
    ticks = own.quantile(_FRACTIONS)
    ax.set_yticks(ticks, [f"{number(100 * x)}%" for x in _FRACTIONS])
    ax.set_ylim(low - 0.3, max(high, low + 2) + 0.3)
    axes.log_x(ax, ages[0], ages[-1])
    axes.legend(ax)
    return ax


@np.errstate(all="ignore")
def hazard(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The hazard rate against age: its median and credible band. It rises where units wear out.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.Lifetime().fit({"time": [310, 450, 620, 700]}, sample=False)
    >>> br.plots.hazard(fit).get_ylabel()
    'hazard rate'
    """
    solution, questions = _solution(fit), axes.questions(fit)
    ax, ages = axes.prepared(ax, "age", "hazard rate"), _ages(solution, questions)
    law, p = solution.family.law(solution.data), axes.sample_of(solution.posterior)
    steps = 1e-5 * ages
    logs = law.log_hazard_over(p, ages, steps) - np.log(steps)
    lower, median, upper = np.exp(np.clip(axes.band_of(logs, questions.level), -600, 600))
    ax.plot(ages, median, c=BLUE, label="median")
    axes.shade_interval(ax, ages, lower, upper, questions.level)
    _mark_oldest(ax, solution.data, 0)
    top = min(upper.max(), 1e3 * median.max())
    axes.log_y(ax, max(lower.min(), median.min() / 100, top / 1e9) / 1.3, top * 1.3)
    axes.log_x(ax, ages[0], ages[-1])
    axes.legend(ax)
    return ax


def _mark_oldest(ax: "Axes", data: Lives, age: float) -> None:
    if not data.design.terms and (oldest := last_ages(data.lower, data.upper).max()) > age:
        ax.axvline(oldest - age, c="black", lw=0.9, ls=":", label="oldest age seen")


@np.errstate(all="ignore")
def life_reliability(solution: LifeSolution, questions: Questions, ax: "Axes | None") -> "Axes":
    age = solution.family.asks.age
    xlabel = f"mission, from age {number(age)}" if age else "age"
    ax = axes.prepared(ax, xlabel, "probability of no failure")
    end = max(_ages(solution, questions)[-1] - age, age / 2)
    spans, p = np.linspace(0, end, _AGES)[1:], axes.sample_of(solution.posterior)
    logs = solution.family.law(solution.data).log_hazard_over(p, age, spans)
    surviving = np.c_[np.ones(len(logs)), -np.expm1(log_failing(logs))]
    spans, (lower, _, upper) = np.append(0, spans), axes.band_of(surviving, questions.level)
    ax.plot(spans, surviving.mean(axis=0), c=BLUE, label="predictive")
    axes.shade_interval(ax, spans, lower, upper, questions.level)
    for mission in questions.missions:
        chance = solution.reliability(mission)
        label = f"{in_words(*chance)} over {number(mission)}" * (len(questions.missions) <= 3)
        ax.plot(mission, chance.probability, "o", c="black", ms=4, label=label)
    _mark_oldest(ax, solution.data, age)
    low = min(lower[-1], 0.99)
    ax.set(xlim=(0, end), ylim=(max(low - 0.05 * (1 - low), 0), 1 + 0.08 * (1 - low)))
    axes.legend(ax)
    return ax
