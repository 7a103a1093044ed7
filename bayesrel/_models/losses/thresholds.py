"""Does Pareto fit, and from which threshold up?"""

import math
from typing import Any

import numpy as np
from scipy import special

from bayesrel._models.losses.data import Claims
from bayesrel._numerics.conjugate import GammaDistribution
from bayesrel._numerics.logs import Floats

#: A p-value below this is misfit. A suggested threshold must do better.
MISFIT, _GOOD = 0.01, 0.1
_FEWEST, _THINNING = 10, 0.85


def misfit(log_ratios: Floats, censored: np.ndarray) -> tuple[float, float] | None:
    """Give a Kolmogorov distance and its posterior predictive p-value, for sorted claims.

    Log ratios are exponential, so the running total of their exposure, as a share of all of it,
    is uniform at each claim. That holds at every shape: the replicates' distance has Kolmogorov's
    distribution, and they need not be simulated.
    """
    exposure = np.cumsum(log_ratios) + log_ratios * np.arange(len(log_ratios))[::-1]
    shares = exposure[~censored] / (exposure[-1] or 1)
    # If the largest claim is exact, its share is 1 by construction.
    shares = shares if censored[-1] else shares[:-1]
    if (count := len(shares)) < 3 or not exposure[-1]:
        return None
    distance = float(np.abs(shares - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
    # Twice the one-sided tail is exact where it is small; elsewhere Stephens' formula is close.
    if (tail := 2 * float(special.smirnov(count, distance))) > 0.2:
        tail = float(special.kolmogorov(distance * (count**0.5 + 0.12 + 0.11 / count**0.5)))
    return distance, tail


def scan(data: Claims) -> list[dict[str, Any]]:
    """Fit by maximum likelihood at the threshold and at round ones above it, and test each fit."""
    order = np.lexsort((data.censored, data.costs))
    costs, censored = data.costs[order], data.censored[order]
    steps = math.log(max(len(costs) / _FEWEST, 1)) / -math.log(_THINNING)
    counts = (len(costs) * _THINNING ** np.arange(1, steps)).astype(int)
    higher = {float(f"{costs[-count]:.2g}") for count in counts}
    rows = []
    for threshold in [data.threshold, *sorted(x for x in higher if x > data.threshold)]:
        first = int(np.searchsorted(costs, threshold))
        logs, flags = np.log(costs[first:] / threshold), censored[first:]
        if (count := int((~flags).sum())) and logs.sum() > 0:
            test = misfit(logs, flags) or (None, None)
            row = {"threshold": threshold, "claims": len(logs), "exact": count}
            shape = count / float(logs.sum())
            rows.append({**row, "shape": shape, "distance": test[0], "p_value": test[1]})
    return rows


def with_intervals(rows: list[dict[str, Any]], level: float) -> list[dict[str, Any]]:
    """Add the shape's credible interval under Jeffreys' prior to each threshold's row."""
    tails, full = [(1 - level) / 2, (1 + level) / 2], []
    for row in rows:
        posterior = GammaDistribution(row["exact"], row["exact"] / row["shape"])
        lower, upper = np.exp(posterior.quantile(tails)).tolist()
        full.append({**row, "lower": lower, "upper": upper})
    return full


def suggested(rows: list[dict[str, Any]]) -> float | None:
    """Give the lowest threshold that fits well, as does the next one up."""
    fits = [(row["p_value"] or 0) >= _GOOD for row in rows]
    pairs = zip(rows, fits, [*fits[1:], True], strict=False)
    return next((row["threshold"] for row, own, following in pairs if own and following), None)
