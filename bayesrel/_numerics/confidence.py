"""Exact confidence limits for a Poisson rate and a binomial probability."""

import math
from typing import Literal

from bayesrel._numerics.conjugate import BetaDistribution, GammaDistribution
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.scales import RATE, Scale

type Side = Literal["both", "lower", "upper"]


def limiting_distributions(
    scale: Scale, failures: float, size: float, ends_at_failure: bool = False
) -> tuple[Distribution | None, Distribution | None]:
    """Give the distributions whose quantiles are the confidence limits; None for no limit."""
    if scale is RATE:
        lower = GammaDistribution(failures, size) if failures else None
        return lower, lower if ends_at_failure else GammaDistribution(failures + 1, size)
    passed = size - failures
    return (
        BetaDistribution(failures, passed + 1) if failures else None,
        BetaDistribution(failures + 1, passed) if passed else None,
    )


def position(level: float, side: Side, upper: bool) -> tuple[float, bool]:
    """Give a limit's tail probability and whether it lies above, without forming 1 - level."""
    return ((1 - level) / 2, upper) if side == "both" else (level, not upper)


def exact_limits(
    scale: Scale,
    failures: float,
    size: float,
    level: float,
    side: Side = "both",
    ends_at_failure: bool = False,
) -> tuple[float, float]:
    """Garwood's or Clopper and Pearson's limits, from failures in an exposure or in demands."""
    low, high = limiting_distributions(scale, failures, size, ends_at_failure)
    lower, upper = 0.0, math.inf if scale is RATE else 1.0
    if low and side != "upper":
        lower = float(scale.value(low.quantile(*position(level, side, upper=False))))
    if high and side != "lower":
        upper = float(scale.value(high.quantile(*position(level, side, upper=True))))
    return lower, upper
