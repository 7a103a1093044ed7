"""The least exposure at which a claim holds. More success never weakens one, so bisection works."""

import math
from bisect import bisect_left
from functools import cache

from bayesrel._errors import InputError
from bayesrel._models.counts.conservative import ConservativeSolution
from bayesrel._models.counts.family import CountFamily
from bayesrel._models.counts.solution import CountSolution
from bayesrel._numerics.scales import RATE
from bayesrel._questions.requirement import Chance, Claim
from bayesrel._tables.cells import MAX_COUNT
from bayesrel._text import number, probability
from bayesrel.priors._prior import MAGNITUDE
from bayesrel.priors._resolve import UnderflowError


class UnreachableError(Exception):
    """No amount of testing supports the claim; the message says why."""


def least_exposure(family: CountFamily, claim: Claim, failures: float) -> float:
    total = _search(family, claim, failures)
    if total:
        family.after(failures, total)  # Refuses a total at which the posterior cannot be computed.
    return total


def _search(family: CountFamily, claim: Claim, failures: float) -> float:
    from scipy.optimize import brentq

    is_rate = family.scale is RATE
    least, most = MAGNITUDE if is_rate else (max(failures, 1), MAX_COUNT)
    guess = (failures + 1) * (claim.at if claim.measure == "reliability" else 1 / (claim.at or 1))
    guess = min(max(guess, least), most)
    _check_reachable(family, claim, failures, guess)

    @cache
    def chance(exposure: float) -> Chance:
        try:
            return family.after(failures, exposure).chance(claim)
        except UnderflowError as error:
            # Too far one way to compute, which is all that the search needs to know.
            return Chance(1, 0) if error.side < 0 else Chance(0, 1)
        except InputError:
            # The prior rules out so long a run, or there is no posterior without one.
            return Chance(0, 1)

    def holds(exposure: float) -> bool:
        return claim.is_met(chance(exposure))

    if failures == 0 and holds(0):
        return 0
    low = high = guess
    factor = 4.0
    while holds(low):
        if low == least:
            return 0 if is_rate else int(least)
        low, high, factor = max(low / factor, least), low, factor**1.5
    while not holds(high):
        if high == most:
            unit = "exposure of 1e100" if is_rate else "9e15 demands"
            raise UnreachableError(f"It needs more than the limit of {unit}.")
        low, high, factor = high, min(high * factor, most), factor**1.5

    def surplus(log_ratio: float) -> float:
        reached = [max(p, 1e-300) for p in chance(min(low * math.exp(log_ratio), high))]
        return math.log(reached[0] / claim.required) - math.log(reached[1] / claim.allowance)

    reach = math.log(high / low) * (1 + 1e-15)
    root = high
    if surplus(reach) > 0:
        root = min(low * math.exp(brentq(surplus, 0, reach, xtol=1e-15)), high)
    if is_rate:
        step = 1e-15
        while not holds(root):
            root, step = min(root * (1 + step), high), 4 * step
        return root

    failing, enough, stride = math.ceil(root) - 1, math.ceil(root), 1
    while failing >= least and holds(failing):
        failing, enough, stride = max(failing - stride, int(least) - 1), failing, 2 * stride
    while not holds(enough):
        failing, enough, stride = enough, min(enough + stride, math.ceil(high)), 2 * stride
    return bisect_left(range(enough), True, failing + 1, key=holds)


def _check_reachable(family: CountFamily, claim: Claim, failures: float, exposure: float) -> None:
    """Endless success drives the posterior to the least value that it allows, and no further."""
    scale, is_target = family.scale, claim.measure == "confidence"
    # The shortest test shows the support, and is the least likely to be ruled out.
    shortest = max(failures, 1) if scale is not RATE else min(exposure, 1e-50)
    try:
        solution = family.after(failures, shortest)
    except InputError:
        solution = family.after(failures, exposure)
    if isinstance(solution, ConservativeSolution):
        if reason := solution.obstacle_to_target(claim.at if is_target else None):
            raise UnreachableError(reason)
        lowest, attained = float(scale.to_unconstrained(solution.posteriors.priors.goal)), True
        cause = "The statement allows no less than its goal, a"
    else:
        assert isinstance(solution, CountSolution)
        lowest = solution.posterior.bounds[0]
        attained = lowest in solution.posterior.atoms
        before = family.resolved.distribution
        refuted = before is not None and before.bounds[0] < lowest
        cause = f"{'After a failure, the' if refuted else 'The'} prior allows nothing better than a"
    cause = f"{cause} {scale.name} of {number(float(scale.value(lowest)), 6)}"
    if is_target:
        target = float(scale.to_unconstrained(claim.at))
        if target < lowest or (target == lowest and not attained):
            raise UnreachableError(
                f"{cause}, so the target has no probability, and testing cannot give it any. "
                "Raise the target, or change the prior."
            )
        return
    log_best = -claim.at * float(scale.hazard(lowest))
    best = Chance(math.exp(log_best), -math.expm1(log_best))
    if not claim.is_met(best):
        raise UnreachableError(
            f"{cause}, which gives a reliability of {probability(*best)}. Shorten the mission, or "
            "change the prior."
        )
