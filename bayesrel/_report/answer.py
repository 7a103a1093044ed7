"""What is said about a result, in any medium."""

from collections.abc import Iterable, Sequence

from bayesrel._errors import Notice
from bayesrel._fit.comparison import comparisons
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results, fit_names
from bayesrel._planning.result import PlanResult
from bayesrel._report import about_comparisons, about_fits, about_plans
from bayesrel._report.blocks import Answer, Fact, Facts, TextTable, Title

type AnyResult = Result | Results | PlanResult | Sequence[PlanResult]
#: The most results that one note or warning names.
_NAMED = 30
#: A model with less weight than this in a forecast is not warned about for fitting badly, since its
#: weight already shows that.
_MINOR, _MISFIT = 0.05, ("poor_fit", "backtest_failed", "no_maximum")
_MEDIAN_LEADS = (
    "The median leads where the mean lies outside its interval. Such a mean comes from a far tail, "
    "which with few failures is the prior's. The probability of an event, or of surviving a "
    "mission, is still the mean."
)


def parts(result: AnyResult) -> tuple[list[Result], list[PlanResult]]:
    """Split a result into its fits and its plans. One of the two lists is empty."""
    if isinstance(result, Results):
        return list(result.every), []
    items = [result] if isinstance(result, Result | PlanResult) else list(result)
    return [x for x in items if isinstance(x, Result)], [
        x for x in items if isinstance(x, PlanResult)
    ]


def answer(result: AnyResult, room: int = 20) -> Answer:
    """Gather a result's tables and sentences. A list of units or modules has up to `room` rows."""
    fits, plans = parts(result)
    if plans:
        names = [str(plan.family and plan.family.prior) for plan in plans]
        return Answer(
            about_plans.blocks(plans),
            about_plans.conclusions(plans),
            _gathered(names, [plan.notes for plan in plans]),
            warnings_of(result),
        )
    groups = result.comparisons if isinstance(result, Results) else comparisons(fits)
    blocks: list[Title | TextTable | Facts] = []
    if isinstance(result, Results) and result.forecasts:
        groups = comparisons([forecast for forecast, _ in result.forecasts])
        for forecast, alternatives in result.forecasts:
            blocks += about_fits.weighted(forecast, alternatives, room)
        fits = with_forecasts(result)
    elif len(groups[0].fits) > 1:
        for group in groups:
            blocks += about_comparisons.blocks(group)
    elif fits[0].group is None:
        blocks += [*about_fits.single(fits[0], room), *about_comparisons.tipping_points(groups[0])]
    else:
        blocks += about_fits.by_group(fits)
    conclusions = [sentence for group in groups for sentence in group.conclusions(named=True)]
    notes = _gathered(fit_names(fits), [fit.notes() for fit in fits])
    grids = (block for block in blocks if isinstance(block, TextTable))
    if any(cell.endswith(" (median)") for grid in grids for row in grid.rows for cell in row[1:]):
        notes.append(("", _MEDIAN_LEADS))
    if isinstance(result, Results) and result.errors:
        blocks.append(Facts([Fact("Left out", f"{k}: {why}") for k, why in result.errors.items()]))
    return Answer(blocks, conclusions, notes, warnings_of(result))


def with_forecasts(result: AnyResult) -> list[Result]:
    """Any combined forecasts, followed by the fits."""
    weighted = result.forecasts if isinstance(result, Results) else []
    return [*(forecast for forecast, _ in weighted), *parts(result)[0]]


def warnings_of(result: AnyResult) -> list[tuple[str, str]]:
    fits, plans = with_forecasts(result), parts(result)[1]
    names = fit_names(fits) or [str(plan.family and plan.family.prior) for plan in plans]
    minor = {
        alternative
        for forecast, alternatives in (result.forecasts if isinstance(result, Results) else [])
        for alternative, standing in zip(alternatives, forecast.solution.standings(), strict=True)
        if standing.get("share", standing.get("weight", 1)) < _MINOR
    }
    own = [[x for x in fit.warnings if not (fit in minor and x.code in _MISFIT)] for fit in fits]
    return _gathered(names, own or [plan.warnings for plan in plans])


def _gathered(names: list[str], notices: Sequence[Iterable[Notice]]) -> list[tuple[str, str]]:
    """Each message once, with the results that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for name, own in zip(names, notices, strict=True):
        for notice in own:
            # The prior's own line already says when it is the default.
            if notice.code != "default_prior":
                concerned.setdefault(notice.message, []).append(name)
    return [
        ("" if len(those) == len(names) else _some_of(list(dict.fromkeys(those))), message)
        for message, those in concerned.items()
    ]


def _some_of(names: list[str]) -> str:
    rest = f"; and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return "; ".join(names[:_NAMED]) + rest
