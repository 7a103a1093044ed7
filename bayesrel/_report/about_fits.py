"""The tables and facts that show one fit, or one fit for each group."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from bayesrel._fit.result import Result
from bayesrel._fit.solution import Line
from bayesrel._fit.tables import TableFamily
from bayesrel._posterior.quantity import Quantity
from bayesrel._report.blocks import Fact, Facts, TextTable, Title
from bayesrel._report.figures import estimate, interval, leads_with_median, mean
from bayesrel._text import counted, figure, interval_label, joined, number
from bayesrel.priors._prior import reads_back

_FACTORS = {
    "variance_factor_poisson": "variance factor Var/E",
    "variance_factor_binomial": "variance factor Var/(E (1 - E/N))",
    "effective_trials": "effective trials",
}


def title(fit: Result) -> Title:
    subject = ("" if fit.group is None else f"{fit.group}: ") + fit.family.subject()
    return Title(
        subject, f" from {fit.data.describe()}" + ", and an extension" * fit.record.extended
    )


def _interval_header(fit: Result, lines: Iterable[Line]) -> str:
    uncertain = any(isinstance(line.figure, Quantity) for line in lines)
    return interval_label(fit.record.questions.level) if uncertain else ""


def _estimate_header(fit: Result) -> str:
    return "estimate" if fit.solution.has_posterior else "at least"


def rounded(text: str, digits: int) -> str:
    return re.sub(r"(?<![\w.])\d[\d.]*(e-?\d+)?", lambda m: number(float(m[0]), digits), text)


def prior(family: TableFamily[Any, Any], data: Any = None) -> str:
    explicit, default = family.resolved_prior(data), " (the default)" * family.prior_is_default
    if " ~ " in explicit or family.uses_own_defaults:
        return rounded(explicit, 6) + default
    is_same = explicit == str(replace(family.prior, _text=None)) or not reads_back(family.prior)
    return f"{family.prior}{'' if is_same else f' = {rounded(explicit, 6)}'}{default}"


def _has_prior(fit: Result) -> bool:
    return isinstance(fit.family, TableFamily) or not fit.family.prior_is_default


def prior_of(fit: Result) -> str:
    if not isinstance(fit.family, TableFamily):
        return fit.family.prior_name
    return prior(fit.family, fit.data)


def model_fit(fit: Result) -> list[Fact]:
    if (predictive := fit.predictive_check) is None:
        return []
    tables = predictive.tables(fit.record.questions.level)
    failing = [row["statistic"] for row in tables["predictive_check"] if not row["fits"]]
    verdict = f"fails on {joined(failing)}" if failing else "passes"
    facts = [Fact("Model fit", f"predictive check {verdict}")]
    for row in tables["variance_factor"]:
        estimate, lower, upper = (figure(row[key], 3) for key in ("estimate", "lower", "upper"))
        facts.append(Fact("", f"{_FACTORS[row['name']]} {estimate} ({lower} to {upper})"))
    return facts


def listings(fit: Result, room: int) -> list[TextTable | Facts]:
    def cell(value: Any) -> str:
        if isinstance(value, tuple):
            return " to ".join(map(figure, value))
        if isinstance(value, str) or value is None:
            return "-" if value is None else value
        return f"{value:,.0f}" if abs(value) < 1e15 and value == int(value) else figure(value)

    shown: list[TextTable | Facts] = []
    for listing in fit.solution.listings(fit.record.questions):
        count = len(listing.rows)
        rows = listing.rows if count <= room else [listing.rows[i] for i in listing.order[:room]]
        shown.append(TextTable([listing.header, *([cell(x) for x in row] for row in rows)]))
        if count > room:
            text = f"{room} of {count:,} {listing.selection}; --json has all"
            shown.append(Facts([Fact("Shown", text)]))
    return shown


def posterior(fit: Result) -> str:
    method = fit.solution.method()
    if (text := fit.solution.method_in_words()) is not None:
        return text
    if "posterior" in method:
        text = method["posterior"]
        return f"{rounded(text, 6 if text.startswith('mixture') else 12)}, exact"
    if "relative_error" in method:
        rule = method["name"].replace("_", " ")
        return f"by {rule}, estimated relative error {number(method['relative_error'], 1)}"
    if not fit.solution.has_posterior:
        return "none: each figure is the worst over all priors that fit the statement"
    return "from draws alone"


def check(fit: Result) -> list[Fact]:
    check = fit.check
    draws = f"{check.draws:,} draws (seed {fit.record.seed})"
    reference = "exact posterior" if fit.solution.source == "exact" else "other route"
    reference = "importance sample" if fit.record.second_route else reference
    finding = {
        "pass": f"{draws} agree with the {reference}",
        "fail": f"the sampler does not confirm the {reference}; see the warning",
        "unchecked": f"there is no exact route to compare {draws} with",
        "skipped": "nothing was sampled",
    }[check.verdict]
    if check.verdict == "pass" and not check.draws:
        finding = "each of its parts does"
    finding = fit.solution.check_in_words(check, fit.record.seed) or finding
    facts = [Fact("Check", f": {finding}", check.verdict)]
    if check.r_hat is not None:
        evidence = f"R-hat {check.r_hat:.3f}, {check.ess_bulk:,.0f} effective draws"
        seed = f", seed {fit.record.seed}" if check.verdict == "fail" else ""
        facts.append(Fact("", f"{evidence}, {counted(check.divergences, 'divergence')}{seed}"))
    return facts


def shared_check(fits: Sequence[Result]) -> list[Fact]:
    draws = max(fit.check.draws for fit in fits)
    text = f"{draws:,} draws for each fit (seed {fits[0].record.seed})"
    return [Fact("Check", text)] if draws else []


def _with_means(lines: Iterable[Line], level: float) -> list[Line]:
    """Add a line for the mean under each that shows its median, in place of one for the median."""
    shown: list[Line] = []
    for line in lines:
        if not (line.label == "  its median" and shown[-1].label == "  its mean"):
            shown.append(line)
        if leads_with_median(line, level):
            shown.append(Line("  its mean", mean(line)))
    return shown


def single(fit: Result, room: int) -> list[Title | TextTable | Facts]:
    level = fit.record.questions.level
    lines = _with_means(fit.lines(), level)
    rows = [["", _estimate_header(fit), _interval_header(fit, lines)]]
    rows += [[line.label, estimate(line, level), interval(line, level)] for line in lines]
    if any(line.plug_in is not None for line in lines):
        cells = ("" if line.plug_in is None else figure(line.plug_in) for line in lines)
        rows = [[*row, cell] for row, cell in zip(rows, ["plug-in", *cells], strict=True)]
    return [
        title(fit),
        TextTable(rows),
        *listings(fit, room),
        Facts(
            [
                *(Fact(*fact) for fact in fit.solution.facts()),
                *([Fact("Prior", prior_of(fit))] if _has_prior(fit) else []),
                Fact(
                    "Posterior" if isinstance(fit.family, TableFamily) else "Method", posterior(fit)
                ),
                *check(fit),
                *model_fit(fit),
            ]
        ),
    ]


def weighted(
    forecast: Result, alternatives: Sequence[Result], room: int
) -> list[Title | TextTable | Facts]:
    """The combined forecast of several models, with each model's check in place of its own."""
    *tables, facts = single(forecast, room)
    assert isinstance(facts, Facts)
    own = [fact for fact in facts.facts if fact.label != "Check"]
    verdicts: dict[str, list[str]] = {}
    for fit in alternatives:
        verdicts.setdefault(fit.check.verdict, []).append(" ".join(fit.family.labels().values()))
    checks = [
        Fact("Check", f" for {'all' if len(verdicts) == 1 else joined(names)}", verdict)
        for verdict, names in verdicts.items()
    ]
    draws = [replace(fact, label="") for fact in shared_check(alternatives)]
    return [*tables, Facts([*own, *checks, *draws])]


def by_group(fits: Sequence[Result]) -> list[TextTable | Facts]:
    """One small table for each line of the answer, with a row for each fit."""
    first, level = fits[0], fits[0].record.questions.level
    grids, verdicts_differ = [], len({fit.check.verdict for fit in fits}) > 1
    own = [{line.label: line for line in fit.lines() if line.headline} for fit in fits]
    for index, label in enumerate(dict.fromkeys(label for lines in own for label in lines)):
        lines = [each.get(label, Line(label, "-")) for each in own]
        rows = [[label, _estimate_header(first), _interval_header(first, lines)]]
        rows += [
            [str(fit.group), estimate(line, level), interval(line, level)]
            for fit, line in zip(fits, lines, strict=True)
        ]
        if any(leads_with_median(line, level) for line in lines):
            rows = [[*row, x] for row, x in zip(rows, ["mean", *map(mean, lines)], strict=True)]
        if index == 0:
            totals = [fit.data.totals() for fit in fits]
            keys = [key for key in totals[0] if key != "rows"]
            rows[0] += [*keys, *["check"] * verdicts_differ]
            for row, fit, total in zip(rows[1:], fits, totals, strict=True):
                row += [number(total[key], 8) for key in keys]
                row += [fit.check.verdict] * verdicts_differ
        grids.append(TextTable(rows))
    priors = dict.fromkeys(map(prior_of, fits))
    text = (
        prior_of(first)
        if len(priors) == 1
        else f"{first.family.prior_name}, scaled to each group's data"
    )
    checks = shared_check(fits)
    if not verdicts_differ:
        finding = f" in every group: {checks[0].text}" if checks else ": nothing was sampled"
        checks = [Fact("Check", finding, first.check.verdict)]
    return [*grids, Facts([Fact("Prior", text), *checks])]
