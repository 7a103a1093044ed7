"""The units and the test time that a claim about a lifetime needs."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._models.lifetime.alternatives import LifeFamily
from bayesrel._models.lifetime.data import Lives
from bayesrel._models.lifetime.law import log_failing
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.trapezoid import soft_clip, stagger
from bayesrel._planning.result import PlanResult
from bayesrel._questions.options import DEFAULT_LEVEL, checked_level, checked_number
from bayesrel._questions.requirement import Claim

#: The grid has this many points, of which this many shapes. Each prior is followed to this tail.
_POINTS, _SHAPES, _TAIL = 2**16, 97, 1e-14
_MOST_UNITS, _MOST_MISSIONS = 10**9, 1e9
#: The further failures, and the multiples of the mission, for which the plan is repeated.
_MORE_FAILURES, _MULTIPLES = 2, (0.5, 1, 1.5, 2, 3)


def life_claim(
    family: LifeFamily, mission: Any, target: Any, confidence: Any, reliability: Any
) -> tuple[Claim, float]:
    """Give the claim and its mission. A reliability with a confidence is a target of 1 minus it."""
    if reliability is not None and confidence is not None and target is None:
        target, reliability = float(f"{1 - checked_level(reliability, 'reliability'):.15g}"), None
    questions = family.questions(mission, target, DEFAULT_LEVEL, confidence, reliability)
    claims, missions = questions.claims(), questions.missions
    if len(claims) != 1 or len(missions) != 1 or not missions[0] or not claims[0].at:
        raise InputError(
            "a plan needs one claim. Give a mission above 0 and a reliability, with or without a "
            "confidence."
        )
    return claims[0], missions[0]


class _Test:
    """A grid over the priors, which a planned test's likelihood reweights."""

    def __init__(self, family: LifeFamily, claim: Claim, mission: float) -> None:
        self.family, self.claim, self.mission = family, claim, mission
        priors = family.priors(self.table(1, 0, mission))
        sizes = [_SHAPES if x.is_free else 1 for x in priors.each[:-1]]
        rows, self._p, self._log_prior = math.prod(sizes), {}, floats(0)
        for prior, size in zip(priors, [*sizes, _POINTS // rows], strict=True):
            low, high = prior.distribution.quantile([_TAIL, 1 - _TAIL]).tolist()
            bounds = prior.distribution.bounds
            # A bound is approached smoothly, so that the rule stays accurate there.
            y = np.linspace(
                low - 20 * math.isfinite(bounds[0]), high + 20 * math.isfinite(bounds[1]), size
            )
            y = stagger(np.tile(y, (rows, 1))) if prior is priors.each[-1] else y[:, None]
            u, log_slope = soft_clip(y, bounds)
            self._p[prior.parameter.variable] = u
            self._log_prior = self._log_prior + prior.log_density(u) + log_slope
        self._hazards = cache(self._log_hazards)

    def table(self, units: float, failures: int, time: float) -> Lives:
        """Make the data of a test whose failures are found at its end."""
        rows = {"lower": [0, time], "upper": [time, None], "count": [failures, units - failures]}
        return self.family.from_table(self.family.read(rows))

    def _log_hazards(self, time: float) -> tuple[Floats, Floats]:
        """Give the log cumulative hazards over the test and the mission, on the grid."""
        law = self.family.parametric_law(self.table(1, 0, time))
        tested = law.log_cumulative_hazard(self._p, math.log(time))
        return tested, law.log_hazard_over(self._p, self.family.asks.age, self.mission)

    @np.errstate(all="ignore")
    def shortfall(self, units: int, failures: int, time: float) -> float:
        """Give the claim's risk after such a test, less its allowance: at most 0 if it holds."""
        tested, met = self._hazards(time)
        logs = self._log_prior + (failures and failures * log_failing(tested))
        logs = logs - (units > failures and (units - failures) * np.exp(tested))
        weights, failing = special.softmax(logs), np.exp(log_failing(met))
        if self.claim.measure == "confidence":
            # The share of each cell that lies beyond the target.
            excess = met - math.log(-math.log1p(-min(self.claim.at, 1 - 1e-16)))
            shares = np.clip(0.5 + excess / np.abs(np.gradient(met, axis=1)), 0, 1)
            failing = np.where(np.isnan(shares), excess > 0, shares)
        risk = float((weights * failing).sum())
        return risk - self.claim.allowance if risk == risk else 1.0

    @np.errstate(all="ignore")
    def pass_probability(self, units: int, failures: int, time: float) -> float | None:
        if self.family.given_anchor is None:
            return None
        passing = special.betaincc(
            failures + 1, units - failures, np.exp(log_failing(self._hazards(time)[0]))
        )
        return float((special.softmax(self._log_prior) * passing).sum())

    def least_units(self, failures: int, time: float) -> float:
        return _least(
            lambda n: self.shortfall(int(n), failures, time) <= 0, failures + 1, _MOST_UNITS, True
        )

    def least_time(self, failures: int, units: int) -> float:
        if units <= failures:
            return math.inf
        least, most = self.mission / _MOST_MISSIONS, self.mission * _MOST_MISSIONS
        return _least(lambda t: self.shortfall(units, failures, t) <= 0, least, most, False)

    def row(self, failures: int, units: float | None, time: float | None) -> dict[str, Any]:
        if units is None:
            assert time is not None
            units = self.least_units(failures, time)
        else:
            time = self.least_time(failures, int(units))
        total, passing = units * time, None
        if total < math.inf:
            passing = self.pass_probability(int(units), failures, time)
        own = {"failures": failures, "units": int(units) if units < math.inf else units}
        return {**own, "time": time, "total": total, "pass_probability": passing}


def _least(holds: Callable[[float], bool], low: float, high: float, is_whole: bool) -> float:
    """Find the least value that `holds`, by bisection: to the unit, or to a part in 100,000."""
    if holds(low):
        return low
    # A test that is far too long would leave the grid, so the end is found by steps.
    limit, high = high, 4 * low
    while not holds(high):
        if high > limit:
            return math.inf
        low, high = high, 4 * high
    while high - low > (1 if is_whole else 1e-5 * high):
        middle = (low + high) // 2 if is_whole else math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def plan_life(
    family: LifeFamily, claim: Claim, mission: float, failures: Any, units: Any, time: Any
) -> PlanResult:
    if family.covariates or family.asks.modes or len(family.alternatives()) > 1:
        raise InputError("model: a plan takes one distribution, without modes or covariates.")
    if units is not None and time is not None:
        raise InputError("units: the plan finds either them or the time. Give one of the two.")
    allowed = int(checked_number("failures", failures, whole=True))
    if units is None:
        if not (time := mission if time is None else checked_number("time", time)):
            raise InputError("time: a test of no length shows nothing. Give a time above 0.")
    elif (units := checked_number("units", units, whole=True)) <= allowed:
        raise InputError("units: they must be more than the failures allowed. Give more.")
    test = _Test(family, claim, mission)
    rule = [test.row(allowed + more, units, time) for more in range(_MORE_FAILURES + 1)]
    trade_off = [test.row(allowed, None, multiple * mission) for multiple in _MULTIPLES]
    found, warnings = {key: x for key, x in rule[0].items() if key != "failures"}, []
    if found["total"] == math.inf:
        warnings.append(
            Notice("unreachable", "No such test supports this claim under these priors.")
        )
    elif found["time"] != mission and any(x.name not in family.given for x in family.parameters):
        name = family.parameters[0].name
        message = (
            f"A test that is not as long as the mission rests on the {name}, whose prior is the "
            f'default. Give one that you can defend, as in --prior "{name}=between(A, B)".'
        )
        warnings.append(Notice("shape_from_default", message))
    notes = [Notice("failures_at_end", "A failure is taken as found at the end of the test.")]
    if family.given_anchor is None:
        message = "The chance of passing is left out, as it needs a prior on the scale or a life."
        notes.append(Notice("no_pass_probability", message))
    planned = test.table(1, 0, found["time"] if found["time"] < math.inf else mission)
    data = {"failures": allowed, "mission": mission}
    return PlanResult(
        found, tuple(warnings), tuple(notes), claim, data, family, rule, trade_off, planned
    )
