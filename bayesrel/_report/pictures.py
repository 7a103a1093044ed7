"""Which plots a report has, drawn as SVG."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from bayesrel import plots
from bayesrel._fit.fit import Fit
from bayesrel._fit.fits import Fits
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results, fit_names
from bayesrel._planning.result import Plan, PlanResult
from bayesrel._report import drawings
from bayesrel.plots._axes import MAX_ROWS
from bayesrel.plots._network import has_trees, pages_of

#: The most fits that get plots of their own.
MAX_FITS = 12
#: The most pages of a network's event trees, and of its fault trees.
MAX_PAGES = 6
_STYLE = {"font.size": 9.5, "svg.fonttype": "none", "svg.hashsalt": "bayesrel"}

type _Plot = tuple[Callable[..., Any], str]


@dataclass(frozen=True)
class Picture:
    #: In base 64. As an image, it can run no script and shares no names with the page.
    svg: str
    caption: str
    is_wide: bool


_FURTHER = "How the claim would grow with further testing in which nothing fails."
_TREES = {
    "event trees": "What follows an initiating event. Each path's probability is given that event.",
    "fault trees": "The fault tree. A numbered triangle transfers to where a gate is developed.",
}


def _own(fit: Result, alone: bool) -> Iterator[_Plot]:
    for name, caption in fit.family.plots(fit):
        yield getattr(plots, name), caption
    if fit.predictive_check is not None:
        yield plots.rootogram, "Does the model fit? Bars should end within the predicted intervals."
    if fit.check.r_hat is not None and fit.solution.source == "exact":
        yield plots.check, "The sampler's draws against the exact posterior."
    if alone and _can_test_further(fit):
        yield plots.further_testing, _FURTHER


def _can_test_further(fit: Result) -> bool:
    questions = fit.record.questions
    asks = bool(questions.targets or questions.missions)
    return asks and not fit.record.extended and fit.family.plans_testing


def pictures(
    fits: Sequence[Result], plans: Sequence[PlanResult]
) -> tuple[list[tuple[str, list[Picture]]], str]:
    """The pictures under their headings, and a sentence on any that were left out."""
    if plans:
        caption = "How the claim grows with testing under {}, for each number of failures."
        drawn = _in_rows(
            [
                (Plan(plan), plots.further_testing, caption.format(plan.family.prior))
                for plan in plans[:MAX_FITS]
                if plan.family and plan.family.plans_testing
            ]
        )
        return [("", drawn)] if drawn else [], ""
    sections, same_data = [], len(fits) > 1 and fits[0].group is None
    if len(fits) > 1:
        together: list[_Plot] = []
        if any(fit.solution.parameter in fit for fit in fits[:MAX_ROWS]):
            together.append((plots.side_by_side, "The posteriors side by side."))
        if same_data and _can_test_further(fits[0]):
            together.append((plots.further_testing, _FURTHER))
        shown = Fits(Results(fits[:MAX_ROWS]))
        sections.append(("", _in_rows([(shown, *plot) for plot in together])))
    for name, fit in zip(fit_names(fits), fits[:MAX_FITS], strict=False):
        own = _in_rows([(Fit(fit), *plot) for plot in _own(fit, alone=not same_data)])
        own += _trees(fit) if fit is fits[0] and has_trees(Fit(fit)) else []
        sections.append((name if len(fits) > 1 or fit.group else "", own))
    for name, part in list(fits[0].solution.fitted_parts.items())[:MAX_FITS]:
        # A part may be a share or a frequency, whose reliability would mean nothing.
        wanted = (x for x in _own(part, alone=False) if x[0] is not plots.reliability)
        own = _in_rows([(Fit(part), *plot) for plot in wanted])
        sections.append((f"Part: {name}", own))
    left_out = f"Only the first {MAX_FITS} of the {len(fits):,} fits have plots of their own"
    left_out += f", and {MAX_ROWS} are shown side by side." if len(fits) > MAX_ROWS else "."
    return sections, left_out if len(fits) > MAX_FITS else ""


def _trees(fit: Result) -> Iterator[Picture]:
    for kind, pages in pages_of(Fit(fit)).items():
        for number, page in enumerate(pages[:MAX_PAGES], 1):
            caption = _TREES[kind] if number == 1 else f"The {kind}, continued."
            if number == MAX_PAGES < len(pages):
                caption += (
                    f" These are {MAX_PAGES} of {len(pages):,} pages; --draw writes them all."
                )
            yield Picture(_svg(partial(drawings.on_figure, page)), caption, is_wide=True)


def _in_rows(wanted: Sequence[tuple[Any, Callable[..., Any], str]]) -> list[Picture]:
    """Draw two to a row. If their number is odd, the first and main one has a row to itself."""
    is_odd = len(wanted) % 2 == 1
    return [_drawn(*each, is_wide=is_odd and k == 0) for k, each in enumerate(wanted)]


def _drawn(result: Any, plot: Callable[..., Any], caption: str, is_wide: bool) -> Picture:
    def made() -> Figure:
        figure = Figure((10.6 if is_wide else 5.2, 3.6), layout="constrained")
        ax = plot(result, ax=figure.subplots())
        if ax.yaxis_inverted():  # It lists names from the top down, and each needs room.
            figure.set_figheight(max(3.6, 0.5 + 0.19 * len(ax.get_yticks())))
        return figure

    return Picture(_svg(made), caption, is_wide)


def _svg(made: Callable[[], Figure]) -> str:
    image = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        made().savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return base64.b64encode(image.getvalue()).decode()
