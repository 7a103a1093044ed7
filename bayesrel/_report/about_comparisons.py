"""The tables that show the results under several priors side by side, and the tipping points."""

import math

from bayesrel._fit.comparison import Comparison
from bayesrel._fit.solution import Line, Measure, TippingPoint
from bayesrel._fit.tables import TableFamily
from bayesrel._report import about_fits
from bayesrel._report.blocks import Fact, Facts, TextTable, Title
from bayesrel._report.figures import estimate, interval_ends, leads_with_median, mean
from bayesrel._text import figure, number, probability

_UNDEFINED = "-"
_LONGEST_HEADER = 20
_VERDICTS = {True: "holds", False: "fails", None: "undecided"}

GLOSSARY = (
    "Worth: the test result that would give as much as the prior does; ~ marks that of a gamma or "
    "beta prior with the same mean and variance. A dash marks what is undefined, as under an "
    "improper prior.",
    "Conflict: the probability that the prior gave to data this extreme; under 0.025 is a reason "
    "to doubt it. Bayes factor: how well each proper prior predicted the data; the best has 1.",
    "Sensitivity: how far the posterior moves when the prior, or the data, are given slightly more "
    "weight; over 0.05 is much. Tipping point: the least favourable gamma or beta prior under "
    "which the claim still holds, moving only the prior's mean or only its weight.",
)


def headers(priors: list[str]) -> list[str]:
    if max(map(len, priors)) <= _LONGEST_HEADER:
        return priors
    return [f"prior {index}" for index in range(1, len(priors) + 1)]


def blocks(comparison: Comparison) -> list[Title | TextTable | Facts]:
    fits = comparison.fits
    rows = [["", *headers(comparison.prior_names)], *_results(comparison)]
    for claim in comparison.claims:
        verdicts = [_VERDICTS[holds] for holds in comparison.verdicts(claim)]
        rows.append([f"Claim: {claim.name} >= {number(claim.required, 15)}", *verdicts])
    rows.append(["Check", *(fit.check.verdict for fit in fits)])
    parts = [
        [measures[0].label, *map(_measure, measures)]
        for measures in zip(*comparison.measures, strict=True)
        if any(measure.value is not None for measure in measures)
    ]
    rows += [["The prior's part"], *parts] if parts else []
    facts = []
    for index, fit in enumerate(fits, 1):
        facts.append(Fact(f"Prior {index}", about_fits.prior_of(fit)))
        facts.append(
            Fact("", "posterior " * isinstance(fit.family, TableFamily) + about_fits.posterior(fit))
        )
    return [
        about_fits.title(fits[0]),
        TextTable(rows, folds=True),
        Facts([*facts, *about_fits.shared_check(fits)]),
        *tipping_points(comparison),
    ]


def _results(comparison: Comparison) -> list[list[str]]:
    level = comparison.questions.level
    own = [{line.label: line for line in fit.lines() if line.headline} for fit in comparison.fits]
    labels = dict.fromkeys(label for lines in sorted(own, key=len, reverse=True) for label in lines)
    rows = []
    for label in labels:
        lines: list[Line | None] = [each.get(label) for each in own]
        rows.append([label, *(estimate(line, level) if line else _UNDEFINED for line in lines)])
        if any(line and leads_with_median(line, level) for line in lines):
            rows.append(["  its mean", *(mean(line) if line else _UNDEFINED for line in lines)])
        ends = [interval_ends(line, level) if line else [] for line in lines]
        for side, point in enumerate(((1 - level) / 2, (1 + level) / 2) if any(ends) else ()):
            cells = [pair[side] if pair else _UNDEFINED for pair in ends]
            rows.append([f"  {number(100 * point, 10)}% point", *cells])
    return rows


def _measure(measure: Measure) -> str:
    if measure.value is None:
        return _UNDEFINED
    if measure.complement is not None:
        return probability(measure.value, measure.complement)
    return (
        f"~{figure(measure.value, 3)}"
        if measure.approximate and measure.value < math.inf
        else figure(measure.value)
    )


def _tipping_point(point: TippingPoint) -> str:
    if point.prior is None:
        return f"{'holds' if point.holds == 'always' else 'fails'} throughout"
    return f"holds {'up' if point.holds == 'below' else 'down'} to {point.prior}"


def tipping_points(comparison: Comparison) -> list[TextTable]:
    grids = []
    for claim, each in comparison.tipping_points.items():
        rows = [
            [
                "" if index else "~" * point.approximate + name,
                f"along its {point.along}",
                _tipping_point(point),
            ]
            for name, points in zip(headers(comparison.prior_names), each, strict=True)
            for index, point in enumerate(points)
        ]
        if rows:
            grids.append(TextTable([["Tipping point", "", f"of {claim.name}"], *rows]))
    return grids
