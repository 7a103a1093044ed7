"""The tables and sentences that show a test plan."""

import math
from collections.abc import Sequence

from bayesrel._planning.result import PlanResult
from bayesrel._report import about_fits
from bayesrel._report.blocks import Fact, Facts, TextTable, Title
from bayesrel._text import counted, figure, lossless, number, probability
from bayesrel.priors._matching import favourably_rounded

_PRIOR_LABELS = {
    "prior_shape": "Shape: its worth in failures",
    "prior_rate": "Rate: its worth in exposure",
    "prior_reliability": "Its reliability before the test",
    "prior_median_time": "Its median time to failure",
}


def _amount(value: float | None) -> str:
    """Round an amount of testing up, so that a test of the printed length is long enough."""
    if value is None or value == math.inf:
        return "unreachable"
    if isinstance(value, int):
        return f"{value:,}"
    if value == 0:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(value)) - 5)
    rounded = math.ceil(value / unit * (1 - 1e-12)) * unit
    return f"{rounded:,.12g}" if 1 <= rounded < 1e12 else number(rounded, 6)


def _size(plan: PlanResult, value: float | None) -> str:
    if "demands" in plan.data:
        return f"{_amount(value)} demand{'' if value == 1 else 's'}"
    return f"exposure {_amount(value)}"


def _claim(plan: PlanResult) -> str:
    if plan.planned is not None:
        return plan.claim.describe(f"unreliability over {number(plan.data['mission'])}")
    return plan.claim.describe("probability" if "demands" in plan.data else "rate")


def _chance(value: float | None) -> str:
    return "-" if value is None else "1" if value == 1 else probability(value, 1 - value)


def _found(plan: PlanResult) -> tuple[float, float]:
    return favourably_rounded(plan["prior_shape"] or 0, plan["prior_rate"] or 0, 8)


def blocks(plans: Sequence[PlanResult]) -> list[Title | TextTable | Facts]:
    first = plans[0]
    if first.planned is not None:
        return _life_blocks(plans)
    if "total" not in first.values:
        values = {**first.values, **dict(zip(_PRIOR_LABELS, _found(first), strict=False))}
        rows = [
            [label, "-" if first[key] is None else figure(values[key] or 0, 8)]
            for key, label in _PRIOR_LABELS.items()
        ]
        failures, run = first.data.values()
        data = f"{counted(failures, 'failure')} in exposure {number(run)}"
        return [
            Title("Prior needed", f" for {_claim(first)}, after {data}"),
            TextTable([["", ""], *rows]),
        ]

    size, run = list(first.data.items())[1]
    shown: list[Title | TextTable | Facts] = [Title("Test plan", f" for {_claim(first)}")]
    for plan in plans:
        assert plan.family is not None
        columns = {"total": (f"total {size}", _amount)}
        if run:
            columns["further"] = (f"beyond the {number(run)} run", _amount)
        if any(row["pass_probability"] is not None for row in plan.stopping_rule):
            columns["pass_probability"] = ("chance of passing", _chance)
        rows = [
            [f"{row['failures']:,}", *(write(row[key]) for key, (_, write) in columns.items())]
            for row in plan.stopping_rule
        ]
        shown.append(Facts([Fact("Prior", about_fits.prior(plan.family))]))
        shown.append(
            TextTable([["failures in all", *(name for name, _ in columns.values())], *rows])
        )
    return shown


def _life_blocks(plans: Sequence[PlanResult]) -> list[Title | TextTable | Facts]:
    shown: list[Title | TextTable | Facts] = [Title("Life test plan", f" for {_claim(plans[0])}")]
    for plan in plans:
        assert plan.family is not None
        header = ["failures allowed", "units", "time for each", "total time"]
        header += ["chance of passing"] * (plan["pass_probability"] is not None)
        shown.append(Facts([Fact("Prior", about_fits.prior(plan.family, plan.planned))]))
        rows = [header]
        for heading, own in (
            ("By the failures allowed", plan.stopping_rule),
            ("By the length of the test", plan.trade_off),
        ):
            rows += [[heading]] if own else []
            for row in own:
                amounts = [_amount(row[key]) for key in ("failures", "units", "time", "total")]
                rows.append([*amounts, _chance(row["pass_probability"])][: len(header)])
        shown.append(TextTable(rows))
    return shown


def given(plan: PlanResult) -> TextTable:
    """What the plan starts from. A life test starts from nothing, and has a mission."""
    size, run = list(plan.data.items())[1]
    header = ["failures seen" if run else "failures allowed", f"{size} so far"]
    if plan.planned is not None:
        header = ["failures allowed", "mission"]
    return TextTable([header, [lossless(x) for x in plan.data.values()]])


def conclusions(plans: Sequence[PlanResult]) -> list[str]:
    return [_conclusion(plan) if "total" in plan.values else _prior_needed(plan) for plan in plans]


def _conclusion(plan: PlanResult) -> str:
    assert plan.family is not None
    failures, run = plan.data.values()
    prior = plan.family.prior_name
    if plan.planned is not None and plan["total"] != math.inf:
        test = f"{counted(plan['units'] or 0, 'unit')}, each run for {_amount(plan['time'])}"
        return f"Under {prior}, the claim needs {test}, with {counted(failures, 'failure')}."
    start = f"Under {prior}, with {counted(failures, 'failure')} in all,"
    if plan["total"] == math.inf:
        return f"{start} no test is long enough."
    if plan["further"] == 0:
        return f"{start} the claim needs no {'further ' if run else ''}testing."
    more = f": {_amount(plan['further'])} more than so far" if run else ""
    return f"{start} the claim needs {_size(plan, plan['total'])}{more}."


def _prior_needed(plan: PlanResult) -> str:
    if plan.family is None:
        return "No gamma prior of this kind just supports the claim."
    shape, rate = map(lossless, _found(plan))
    sentence = f"The claim needs gamma({shape}, {rate}) or a kinder prior"
    if (before := plan["prior_reliability"]) is None:
        return f"{sentence}."
    return f"{sentence}, which claims {_chance(before)} before any test."
