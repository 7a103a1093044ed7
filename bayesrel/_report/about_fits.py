"""One fit, or one fit for each group."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from bayesrel._inference.family import Line
from bayesrel._inference.fit import Fit
from bayesrel._inference.model import Model
from bayesrel._inference.quantity import Quantity
from bayesrel._report.blocks import Fact, Facts, Grid, Title
from bayesrel._report.figures import estimate, interval
from bayesrel._text import counted, number


def title(fit: Fit) -> Title:
    subject = fit.model._title if fit.group is None else f"{fit.group}: {fit.model._title}"
    return Title(subject, f" from {fit._data.describe()}")


def _interval_header(fit: Fit, lines: Iterable[Line]) -> str:
    uncertain = any(isinstance(line.figure, Quantity) for line in lines)
    return f"{number(100 * fit._record.questions.level, 14)}% interval" if uncertain else ""


def _estimate_header(fit: Fit) -> str:
    return "estimate" if fit._solution.has_posterior else "at least"


def rounded(text: str, digits: int) -> str:
    return re.sub(r"(?<![\w.])\d[\d.]*(e-?\d+)?", lambda m: number(float(m[0]), digits), text)


def prior(model: Model[Any]) -> str:
    explicit = model._explicit_prior()
    meaning = "" if explicit == model.prior else f" = {rounded(str(explicit), 6)}"
    return f"{model.prior}{meaning}{' (the default)' if model._prior_is_default else ''}"


def posterior(fit: Fit) -> str:
    method = fit._solution.method()
    if "posterior" in method:
        text = method["posterior"]
        return f"{rounded(text, 6 if text.startswith('mixture') else 12)}, exact"
    if "relative_error" in method:
        return f"by quadrature, estimated relative error {number(method['relative_error'], 1)}"
    if not fit._solution.has_posterior:
        return "none: each figure is the worst over all priors that fit the statement"
    return "from draws alone"


def check(fit: Fit) -> list[Fact]:
    check = fit.check
    draws = f"{check.draws:,} draws (seed {fit._record.seed})"
    finding = {
        "pass": f"{draws} agree with the exact posterior",
        "fail": "the sampler does not confirm the exact posterior; see the warning",
        "unchecked": f"there is no exact route to compare {draws} with",
        "skipped": "nothing was sampled",
    }[check.verdict]
    facts = [Fact("Check", f": {finding}", check.verdict)]
    if check.draws:
        evidence = f"R-hat {check.r_hat:.3f}, {check.ess_bulk:,.0f} effective draws"
        seed = f", seed {fit._record.seed}" if check.verdict == "fail" else ""
        facts.append(Fact("", f"{evidence}, {counted(check.divergences, 'divergence')}{seed}"))
    return facts


def shared_check(fits: Sequence[Fit]) -> list[Fact]:
    draws = max(fit.check.draws for fit in fits)
    text = f"{draws:,} draws for each fit (seed {fits[0]._record.seed})"
    return [Fact("Check", text)] if draws else []


def single(fit: Fit) -> list[Title | Grid | Facts]:
    level, lines = fit._record.questions.level, fit._lines()
    rows = [(line.label, estimate(line), interval(line, level)) for line in lines]
    return [
        title(fit),
        Grid([("", _estimate_header(fit), _interval_header(fit, lines)), *rows]),
        Facts([Fact("Prior", prior(fit.model)), Fact("Posterior", posterior(fit)), *check(fit)]),
    ]


def by_group(fits: Sequence[Fit]) -> list[Grid | Facts]:
    """One small table for each line of the answer, with a row for each fit."""
    first, level = fits[0], fits[0]._record.questions.level
    grids = []
    by_line = zip(*([line for line in fit._lines() if line.headline] for fit in fits), strict=True)
    for index, lines in enumerate(by_line):
        rows = [[lines[0].label, _estimate_header(first), _interval_header(first, lines)]]
        rows += [
            [str(fit.group), estimate(line), interval(line, level)]
            for fit, line in zip(fits, lines, strict=True)
        ]
        if index == 0:
            totals = [fit._data.totals() for fit in fits]
            keys = [key for key in totals[0] if key != "rows"]
            rows[0] += [*keys, "check"]
            for row, fit, total in zip(rows[1:], fits, totals, strict=True):
                row += [*(number(total[key], 8) for key in keys), fit.check.verdict]
        grids.append(Grid(rows))
    return [*grids, Facts([Fact("Prior", prior(first.model)), *shared_check(fits)])]
