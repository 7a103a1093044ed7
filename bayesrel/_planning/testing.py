"""How much testing a claim needs."""

import math

from bayesrel._errors import InputError, Notice
from bayesrel._fit.model import TableModel, family_of
from bayesrel._fit.targets import target_warnings
from bayesrel._models.counts.data import Counts, exposure_name
from bayesrel._models.counts.family import CountFamily
from bayesrel._models.demand import FailureOnDemand
from bayesrel._models.lifetime.alternatives import LifeFamily
from bayesrel._models.lifetime.model import Lifetime
from bayesrel._models.rate import FailureRate
from bayesrel._numerics.logs import floats
from bayesrel._numerics.scales import RATE
from bayesrel._planning.life import life_claim, plan_life
from bayesrel._planning.result import Plan, PlanResult
from bayesrel._planning.search import UnreachableError, least_exposure
from bayesrel._questions.options import DEFAULT_LEVEL, Questions, checked_number
from bayesrel._questions.requirement import Claim
from bayesrel._text import counted, quoted

#: The stopping rule goes on for this many failures beyond those asked about.
_MORE_FAILURES = 5


def plan(
    model: FailureRate | FailureOnDemand | Lifetime,
    *,
    target: float | str | None = None,
    mtbf: float | None = None,
    confidence: float | str | None = None,
    mission: float | None = None,
    reliability: float | str | None = None,
    failures: int = 0,
    exposure: float | None = None,
    demands: int | None = None,
    units: int | None = None,
    time: float | None = None,
) -> Plan:
    """The least exposure, or number of demands, after which a claim holds.

    Under Gamma(a, b), with k failures in all, a target X at confidence C needs the exposure
    ``gammaincinv(a + k, C) / X - b``, and a reliability R over t needs
    ``t / (R**(-1 / (a + k)) - 1) - b``. Any other prior is solved for numerically.

    Parameters
    ----------
    model
        A `FailureRate`, `FailureOnDemand` or `Lifetime`, with its prior.
    target, confidence
        The claim that ``P(parameter <= target) >= confidence``.
    mtbf
        A mean time between failures T, in place of a target of 1 / T.
    mission, reliability
        Or the claim that the predictive reliability over the mission is at least this.
    failures
        In all: those seen, if something has been run, or else those that the test allows.
    exposure, demands
        What has been run already.
    units, time
        For a `Lifetime`, one of these, to find the other: the units on test, and the time that each
        runs, which is the mission by default. There a `confidence` may go with a `reliability`.

    Returns
    -------
    Plan
        Its ``total`` is infinite, with a warning that says why, if no test is long enough.

    Examples
    --------
    >>> import bayesrel as br
    >>> plan = br.plan(br.FailureRate(), target=1e-4, confidence=0.95, failures=2, exposure=2e4)
    >>> round(plan["total"]), round(plan["further"])
    (55352, 35352)
    """
    family = family_of(model) if isinstance(model, TableModel) else None
    is_life = isinstance(family, LifeFamily)
    foreign = (
        {"mtbf": mtbf, "exposure": exposure, "demands": demands}
        if is_life
        else {"units": units, "time": time}
    )
    for name in (name for name, value in foreign.items() if value is not None):
        raise InputError(f"{name}: it does not belong to this model. Leave it out.")
    if isinstance(family, LifeFamily):
        claim = life_claim(family, mission, target, confidence, reliability)
        (result := plan_life(family, *claim, failures, units, time)).announce()
        return Plan(result)
    if not isinstance(family, CountFamily):
        raise InputError(
            f"model: {quoted(model)} cannot be planned for. Give a FailureRate(), a "
            "FailureOnDemand() or a Lifetime(), without covariates."
        )
    sizes, size = {"exposure": exposure, "demands": demands}, exposure_name(family.scale)
    run = sizes.pop(size)
    for name in (name for name, value in sizes.items() if value is not None):
        raise InputError(f"{name}: it does not belong to this model. Give {size}.")
    questions = family.questions(mission, target, DEFAULT_LEVEL, confidence, reliability, mtbf)
    result = plan_test(family, questions, failures, run)
    result.announce()
    return Plan(result)


def _one_claim(questions: Questions) -> Claim:
    claims = questions.claims()
    if len(claims) != 1 or len(questions.missions + questions.targets) != 1:
        raise InputError(
            "a plan needs one claim. Give a target and a confidence, or a mission and a "
            "reliability."
        )
    return claims[0]


def plan_test(
    family: CountFamily, questions: Questions, failures: object, run: object
) -> PlanResult:
    claim = _one_claim(questions)
    is_rate, size = family.scale is RATE, exposure_name(family.scale)
    asked = int(checked_number("failures", failures, whole=True))
    done = checked_number(size, 0 if run is None else run, whole=not is_rate)
    done = done if is_rate else int(done)
    seen = asked if done else 0
    if seen > done and not is_rate:
        raise InputError(
            f"failures: {counted(seen, 'failure')} cannot occur in {counted(done, 'demand')}. The "
            "demands must include the failed ones."
        )
    so_far = Counts(family.scale, floats([seen]), floats([done]))
    try:
        now = family.solve(so_far)
    except InputError:
        now = None

    counts = range(seen, max(asked + 1, seen + _MORE_FAILURES + 1))
    rows, warnings = {}, family.prior_warnings(so_far if now else None)
    evidence = now.confidence if now is not None and done else None
    # So short a run may show nothing yet, and an inverted target is doubted all the same.
    if (
        not (doubts := target_warnings(family.scale, questions, evidence, questions.targets))
        and not seen
    ):
        doubts = target_warnings(family.scale, questions, None, questions.targets)
    warnings += doubts
    for k in sorted({*counts[: _MORE_FAILURES + 1], *counts[-_MORE_FAILURES:]}):
        try:
            total = least_exposure(family, claim, k)
        except UnreachableError as reason:
            total = math.inf
            if k == asked:
                message = f"No amount of testing supports this claim. {reason}"
                warnings.append(Notice("unreachable", message))
        except InputError:
            if k == asked:
                raise
            continue
        # A demand that fails is itself a further demand.
        further = max(total - done, 0 if is_rate else k - seen)
        passing = None
        if now is not None and now.has_posterior and further < math.inf:
            passing = now.predictive(further).cdf(k - seen)
        rows[k] = {"total": total, "further": further, "pass_probability": passing}

    notes = [*family.prior_notes(), *questions.notes()]
    if family.prior_is_default:
        notes.insert(0, Notice("default_prior", f"No prior was given: used {family.prior}."))
    if rows[asked]["pass_probability"] is not None and seen:
        message = (
            f"The chance of passing takes {counted(seen, 'failure')} as seen in what has been run."
        )
        notes.append(Notice("failures_seen", message))
    elif now is None:
        message = "The chance of passing is left out, as it needs a proper prior or some data."
        notes.append(Notice("no_pass_probability", message))
    rule = [{"failures": k, **row} for k, row in rows.items()]
    data = {"failures": asked, size: done}
    return PlanResult(rows[asked], tuple(warnings), tuple(notes), claim, data, family, rule)
