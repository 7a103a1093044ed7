"""The check: do the sampler's draws come from the exact posterior?

Each draw is put through the exact distribution function. If the two routes agree the results are
uniform, whatever the model, so one set of tests serves every family.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._numerics.logs import Floats, normal_scores
from bayesrel._posterior.quantity import Quantity, tail_probability
from bayesrel._text import counted, number, percent

if TYPE_CHECKING:
    import xarray as xr

#: The share of correct fits that the comparison may reject. The promise is 1e-3 for the whole
#: check: the rest is left for the diagnostics and for error in the estimated autocorrelation.
SIGNIFICANCE = 2e-4
#: A check that would miss a shift of this many standard deviations draws a warning.
_WEAK = 0.5
#: Each tail is tested at these probabilities.
_TAIL_PROBABILITIES = (0.001, 0.01, 0.05, 0.25)
#: Shares of the significance. Location has the most, as most mistakes move the posterior.
_SHARES = {"location": 0.5, "spread": 0.2, "tails": 0.2, "extremes": 0.1}

#: Draws are compared with weighted points that are worth at least this many times as much.
_MARGIN = 8

#: For each draw, by chain, the exact probability below it and above it.
type Tails = tuple[Floats, Floats]


@dataclass(frozen=True)
class Check:
    """The verdict on a fit, with its evidence. What was not measured is None.

    Attributes
    ----------
    verdict
        ``"pass"``, ``"fail"``, ``"unchecked"`` (there is no exact route) or ``"skipped"``
        (nothing was sampled).
    reasons
        One sentence for each thing that went wrong.
    draws, divergences
        Counted over all chains, after tuning.
    r_hat, ess_bulk, ess_tail
        ArviZ's rank-normalised diagnostics, at their worst over the parameters.
    p_value
        The smallest p-value of the comparisons, each divided by its share of the significance.
        The check fails below 2e-4.
    distance
        The Kolmogorov distance, ``max |sampled cdf - exact cdf|``.
    detectable_shift
        The shift of the posterior, in its own standard deviations, that this fit would have
        caught 19 times in 20.

    Examples
    --------
    >>> import bayesrel as br
    >>> check = br.FailureRate().fit({"failures": 3, "exposure": 1e5}, seed=1).check
    >>> check.verdict, check.divergences
    ('pass', 0)
    """

    verdict: Literal["pass", "fail", "unchecked", "skipped"]
    reasons: tuple[str, ...] = ()
    draws: int = 0
    divergences: int = 0
    r_hat: float | None = None
    ess_bulk: float | None = None
    ess_tail: float | None = None
    p_value: float | None = None
    distance: float | None = None
    detectable_shift: float | None = None


def spread_ties(at_most: Tails, under: Tails, rng: np.random.Generator) -> Tails:
    """Tails for draws that hit a point mass: a random place within its step keeps them uniform."""
    share = rng.random(at_most[0].shape)
    below, above = (share * x + (1 - share) * y for x, y in zip(at_most, under, strict=True))
    return below, above


def check_warnings(check: Check, obstacle: str | None = None) -> list[Notice]:
    """`obstacle` says why a second route that was tried cannot be used."""
    reasons = " ".join(check.reasons)
    match check.verdict:
        case "fail":
            return [Notice("check_failed", f"The check failed. {reasons}")]
        case "skipped" if reasons:
            return [Notice("not_sampled", reasons)]
        case "pass" if (shift := check.detectable_shift or 0) > _WEAK:
            message = (
                f"With {check.draws:,} draws the check could miss an error of {number(shift, 2)} "
                "standard deviations. Ask for more draws."
            )
            return [Notice("weak_check", message)]
        case "unchecked" if check.r_hat is not None:
            message = (
                f"This model has no exact route. {obstacle + ' ' if obstacle else ''}Every figure "
                f"comes from {check.draws:,} draws, which say little of tails beyond 1 in 100."
            )
            trouble = Notice("sampler_trouble", f"Do not rely on these draws. {reasons}")
            return [Notice("unchecked", message), *([trouble] if reasons else [])]
    return []


def diagnose(series: list[Floats], trace: "xr.DataTree") -> Check:
    """The sampler's own diagnostics for scalar parameters, each given by chain and draw."""
    from arviz_stats.base import array_stats

    diverging = trace["sample_stats"]["diverging"].to_numpy()
    draws, divergences = diverging.size, int(diverging.sum())
    stacked = np.stack(series)
    with np.errstate(all="ignore"):
        r_hat = float(np.nan_to_num(array_stats.rhat(stacked), nan=np.inf, posinf=np.inf).max())
        bulk = float(np.nan_to_num(array_stats.ess(stacked, method="bulk")).min())
        tail = float(np.nan_to_num(array_stats.ess(stacked, method="tail", prob=0.05)).min())

    # R-hat's own noise shrinks as 1 / draws; a flat 1.01 would fail many correct short runs.
    r_hat_limit = 1 + max(0.01, 80 / draws)
    reasons = []
    if divergences:
        reasons.append(f"The sampler had {counted(divergences, 'divergence')}.")
    if r_hat > r_hat_limit:
        reasons.append(f"The chains disagree: R-hat is {r_hat:.3f}, above {r_hat_limit:.3f}.")
    needed = min(100, draws // 20)
    if min(bulk, tail) < needed:
        reasons.append(
            f"The chains mix poorly: only {int(min(bulk, tail))} draws are effective, and "
            f"{needed} are needed."
        )
    return Check("unchecked", tuple(reasons), draws, divergences, r_hat, bulk, tail)


def compare(parameters: Mapping[str, Tails], trace: "xr.DataTree") -> Check:
    """Test the draws of each parameter against its exact distribution."""
    scores = {name: normal_scores(*tails) for name, tails in parameters.items()}
    diagnostics = diagnose(list(scores.values()), trace)

    findings = [
        (min(p_value / _SHARES[test] * len(parameters), 1.0), f"The draws of {name} {finding}")
        for name, tails in parameters.items()
        for test, p_value, finding in _tests(scores[name], *tails)
    ]
    p_value, finding = min(findings)
    reasons = diagnostics.reasons
    if not p_value >= SIGNIFICANCE:
        reasons = (f"{finding} (p = {number(p_value, 2)}).", *reasons)

    effective = min(effective_size(values) for values in scores.values())
    level = SIGNIFICANCE * _SHARES["location"] / len(parameters)
    critical = -special.stdtrit(degrees_of_freedom(effective), level / 2)
    return replace(
        diagnostics,
        verdict="fail" if reasons else "pass",
        reasons=reasons,
        p_value=p_value,
        distance=max(_kolmogorov_distance(below) for below, _ in parameters.values()),
        detectable_shift=float(critical + special.ndtri(0.95)) / math.sqrt(effective),
    )


def compare_with_points(
    pairs: Mapping[str, tuple[Quantity, Floats]],
    effective: float,
    trace: "xr.DataTree",
    diagnostics: Check,
) -> Check:
    """Test draws against distributions that are worth only so many independent points.

    Few enough draws are compared that the points' own error does not count. The sampler's
    troubles are those in `diagnostics`, which come from all the draws.
    """
    chains, length = trace["sample_stats"]["diverging"].shape
    count = int(np.clip(effective / _MARGIN / chains, 50, length))
    kept, rng = np.linspace(0, length - 1, count).round().astype(int), np.random.default_rng(0)
    tails = {}
    for name, (reference, draws) in pairs.items():
        # Values that differ only by rounding are ties.
        slack = 1e-14 * np.nan_to_num(np.abs(draws[:, kept]), posinf=0) + 1e-300
        ends = (draws[:, kept] + sign * slack for sign in (1, -1))
        at_most, under = (
            (tail_probability(reference, x, False), tail_probability(reference, x, True))
            for x in ends
        )
        below, above = spread_ties(at_most, under, rng)
        tails[name] = np.maximum(below, 1 / effective), np.maximum(above, 1 / effective)
    check = compare(tails, trace.isel(draw=kept))
    disagreement = check.reasons[: not (check.p_value or 0) >= SIGNIFICANCE]
    reasons = (*disagreement, *diagnostics.reasons)
    return replace(
        diagnostics,
        verdict="fail" if reasons else "pass",
        reasons=reasons,
        p_value=check.p_value,
        distance=check.distance,
        detectable_shift=check.detectable_shift,
    )


def _tests(scores: Floats, below: Floats, above: Floats) -> list[tuple[str, float, str]]:
    """Each test's name, p-value and what it would mean to fail it."""
    nearest = np.nan_to_num(np.minimum(below, above))
    # Twice the smaller tail is uniform too, and tells only how far out a draw lies.
    outward = -special.ndtri(np.clip(2 * nearest, 1e-300, 1 - 1e-16))
    shift, widening = float(scores.mean()), float(outward.mean())
    tests = [
        (
            "location",
            _centred_p_value(scores),
            f"lie {number(abs(shift), 2)} standard deviations {'above' if shift > 0 else 'below'} "
            "the exact posterior",
        ),
        (
            "spread",
            _centred_p_value(outward),
            f"are {'wider' if widening > 0 else 'narrower'} than the exact posterior",
        ),
        (
            "extremes",
            float(2 * nearest.min() * nearest.size),
            "reach a value that the exact posterior all but rules out",
        ),
    ]
    bulk = effective_size(scores)
    for side, tail in (("lowest", below), ("highest", above)):
        for probability in _TAIL_PROBABILITIES:
            inside = tail <= probability
            p_value = _share_p_value(inside, probability, bulk) * 2 * len(_TAIL_PROBABILITIES)
            finding = (
                f"have {percent(float(inside.mean()))} in the exact posterior's {side} "
                f"{number(100 * probability)}%"
            )
            tests.append(("tails", p_value, finding))
    return tests


def effective_size(values: Floats) -> float:
    """How many independent draws would give the mean of these as precisely."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        estimate = float(array_stats.ess(values, method="mean"))
    return min(estimate, values.size) if estimate >= 1 else 1.0


def degrees_of_freedom(effective: float) -> float:
    """The effective size is itself an estimate, about as sure as a variance from a tenth of it."""
    return max(effective / 10, 5)


def _centred_p_value(scores: Floats) -> float:
    """Two-sided, for the mean of autocorrelated standard normal scores."""
    effective = effective_size(scores)
    statistic = abs(scores.mean()) * math.sqrt(effective)
    return float(2 * special.stdtr(degrees_of_freedom(effective), -statistic))


def _share_p_value(inside: np.ndarray, probability: float, bulk: float) -> float:
    """Two-sided binomial, for the share of draws in a tail, on the effective number of draws."""
    # A tail with few visits cannot show how long visits last, so assume no better than the bulk.
    trials = min(effective_size(inside.astype(float)), bulk)
    hits = trials * float(inside.mean())
    too_many = special.betainc(hits, trials - hits + 1, probability) if hits else 1.0
    too_few = special.betaincc(hits + 1, trials - hits, probability) if hits < trials else 1.0
    return float(2 * min(too_many, too_few))


def _kolmogorov_distance(uniforms: Floats) -> float:
    ordered = np.sort(uniforms, axis=None)
    middles = (np.arange(ordered.size) + 0.5) / ordered.size
    return float(np.abs(ordered - middles).max() + 0.5 / ordered.size)
