"""The colours, axes, bands and refusals that the plots share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit, result_of
from bayesrel._models.counts.family import CountFamily
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.posterior import Posterior
from bayesrel._posterior.target import Values
from bayesrel._questions.options import Questions
from bayesrel._text import interval_label, number, printable, quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

#: Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes do so in print.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":")
#: The most that an axis spans, as a ratio. Vague priors would ask for thousands of decades.
WIDEST = 1e12
#: The most named rows that can be read in one plot.
MAX_ROWS = 40
#: More points than this are embedded as an image, to keep a report small.
MANY_POINTS = 1_000


def prepared(ax: "Axes | None", xlabel: str, ylabel: str) -> "Axes":
    """Label the axes, after making a figure for them if none are given."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def log_x(ax: "Axes", low: float, high: float) -> None:
    ax.set(xscale="log", xlim=(low, high))
    _log_ticks(ax.xaxis, low, high)


def log_y(ax: "Axes", low: float, high: float) -> None:
    ax.set(yscale="log", ylim=(low, high))
    _log_ticks(ax.yaxis, low, high)


def _log_ticks(axis: "Axis", low: float, high: float) -> None:
    from matplotlib import ticker

    if high < 10 * low:
        axis.set_major_locator(ticker.MaxNLocator(4))
    elif high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    axis.set_major_formatter(lambda x, _: _tick(x, narrow=high < 10 * low))
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick(x: float, narrow: bool) -> str:
    if narrow or 0.009 < x < 9e4:
        return number(x)
    digit, exponent = f"{x:.0e}".split("e")
    return f"{digit}e{int(exponent)}"


def plain(text: str, limit: int = 44) -> str:
    """Shorten a user's words, and escape what Matplotlib would take for mathematics."""
    text = printable(text)
    text = text if len(text) <= limit else f"{text[: limit - 3]}..."
    # A legend leaves out labels that start with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(ax: "Axes", from_right: bool = False) -> None:
    """Put the legend above the axes, where it hides nothing."""
    labels = ax.get_legend_handles_labels()[1]
    columns = max(1, min(len(labels), 70 // (max(map(len, labels), default=0) + 8)))
    ax.legend(
        loc="lower right" if from_right else "lower left",
        bbox_to_anchor=(from_right, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
    )


def mark_targets(ax: "Axes", targets: Iterable[float]) -> None:
    for index, target in enumerate(x for x in targets if x > 0):
        ax.axvline(target, color="black", lw=0.9, ls=":", label=None if index else "target")


def shade_interval(ax: "Axes", x: Any, lower: Any, upper: Any, level: float) -> None:
    ax.fill_between(x, lower, upper, color=BLUE, alpha=0.18, lw=0, label=interval_label(level))


def solution_of[S](fit: Fit, kind: type[S], refusal: str) -> S:
    """The fit's solution, if it is of the kind that a plot shows. `refusal` says what to give."""
    if isinstance(fit, Fit) and isinstance(solution := result_of(fit).solution, kind):
        return solution
    raise InputError(f"fit: {refusal}")


def count_family(fit: Fit) -> CountFamily:
    if not (isinstance(fit, Fit) and isinstance(family := result_of(fit).family, CountFamily)):
        raise InputError(
            f"fit: this plot cannot show {quoted(repr(fit))}. "
            "Give one fit of a rate or a probability."
        )
    return family


def questions(fit: Fit) -> Questions:
    return result_of(fit).record.questions


def sample_of(posterior: Posterior) -> Values:
    """Equally weighted points for a band or a cloud, each parameter with the shape (points, 1)."""
    points = posterior.points.resampled(4_000, np.random.default_rng(0))
    return {name: x[:, None] for name, x in points.items()}


def band_of(curves: Floats, level: float) -> Floats:
    """The lower end, median and upper end of curves that have a row for each point."""
    levels = [(1 - level) / 2, 0.5, (1 + level) / 2]
    return floats(np.quantile(curves, levels, axis=0, method="nearest"))
