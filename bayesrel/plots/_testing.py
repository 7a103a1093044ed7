"""How a claim grows with further testing."""

import math
from typing import TYPE_CHECKING

from bayesrel._errors import InputError
from bayesrel._fit.fit import Fit
from bayesrel._fit.fits import Fits, results_of
from bayesrel._fit.results import fit_names
from bayesrel._models.counts.family import CountFamily
from bayesrel._numerics.logs import floats
from bayesrel._numerics.scales import RATE
from bayesrel._planning.result import Plan, result_of_plan
from bayesrel._planning.search import UnreachableError, least_exposure
from bayesrel._questions.requirement import Chance, Claim
from bayesrel._text import counted, number
from bayesrel.plots import _axes as axes
from bayesrel.plots._axes import COLOURS, DASHES
from bayesrel.plots._reliability import failures_and_size, lengths_spanning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A label, a model, and the failures and exposure from which testing goes on.
type _Start = tuple[str, CountFamily, float, float]


def further_testing(result: Fit | Fits | Plan, ax: "Axes | None" = None) -> "Axes":
    """The confidence in the first target, or else the first mission's reliability, as tests go on.

    Fits get one curve each, against further testing without failure. A plan gets one for each
    number of failures, against the testing in all.

    Examples
    --------
    >>> import bayesrel as br
    >>> plan = br.plan(br.FailureRate(), target=1e-4, confidence=0.95)
    >>> br.plots.further_testing(plan).get_ylabel()
    'confidence that rate <= 0.0001'
    """
    claim, is_required, starts = _starts(result)
    scale = starts[0][1].scale
    size = "exposure" if scale is RATE else "demands"
    subject = f"confidence that {scale.name} <=" if claim.measure == "confidence" else ""
    ax = axes.prepared(
        ax,
        f"total {size}" if isinstance(result, Plan) else f"further {size} without failure",
        f"{subject or 'reliability over'} {number(claim.at)}",
    )
    needs = [_needed(claim, *start[1:]) for start in starts]
    natural = claim.at if claim.measure == "reliability" else 1 / (claim.at or 1)
    sizes = [x for x in needs if 0 < x < math.inf] or [max(natural, starts[0][3])]
    lengths = lengths_spanning(scale, [min(sizes) / 100, max(sizes) * 5], 50)
    for index, ((name, family, failures, run), need) in enumerate(zip(starts, needs, strict=True)):
        x = lengths if scale is RATE else lengths[run + lengths >= failures]
        y = floats([_chance(claim, family, failures, run + more).probability for more in x])
        colour, dashes = COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]
        ax.plot(x, y, c=colour, ls=dashes, label=axes.plain(name))
        if is_required and 0 < need < math.inf:
            ax.plot(need, claim.required, "o", c=colour, ms=4)
    if is_required:
        label = f"needed: {number(claim.required, 15)}"
        ax.axhline(claim.required, c="black", lw=0.9, ls=":", label=label)
    ax.ticklabel_format(axis="y", useOffset=False)
    axes.log_x(ax, lengths[0], lengths[-1])
    axes.legend(ax)
    return ax


def _starts(result: Fit | Fits | Plan) -> tuple[Claim, bool, list[_Start]]:
    """The claim, whether the user said what it needs, and where each curve starts."""
    if isinstance(result, Plan):
        plan = result_of_plan(result)
        if plan.planned is not None:
            raise InputError("result: a lifetime's plan has no such plot. Read its tables.")
        if not isinstance(family := plan.family, CountFamily):
            raise InputError("plan: it found no prior, so there is nothing to plot.")
        asked = int(plan.data["failures"])
        counts = sorted({asked, *(row["failures"] for row in plan.stopping_rule[:4])})
        return plan.claim, True, [(counted(k, "failure"), family, k, 0) for k in counts]
    fits = results_of(result)[: len(COLOURS) * len(DASHES)]
    questions = fits[0].record.questions
    claims = questions.claims(comparing=len(fits) > 1)
    loose = [Claim("confidence", x, 0.95) for x in questions.targets]
    loose += [Claim("reliability", t, 0.95) for t in questions.missions]
    if not loose or fits[0].record.extended:
        raise InputError(
            "fit: this plot needs a target or a mission, and a model that was not extended. Fit "
            "again with one."
        )
    starts: list[_Start] = [
        (name, axes.count_family(Fit(fit)), *failures_and_size(fit))
        for name, fit in zip(fit_names(fits), fits, strict=True)
    ]
    return (claims or loose)[0], bool(claims), starts


def _needed(claim: Claim, family: CountFamily, failures: float, run: float) -> float:
    try:
        return least_exposure(family, claim, failures) - run
    except (UnreachableError, InputError):
        return math.inf


def _chance(claim: Claim, family: CountFamily, failures: float, exposure: float) -> Chance:
    try:
        return family.after(failures, exposure).chance(claim)
    except InputError:
        return Chance(math.nan, math.nan)
