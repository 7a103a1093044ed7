"""Adaptive quadrature of positive functions, held as logs.

SciPy's integrators either leave the log domain or keep no panels, and distribution functions
need both: a tail of 1e-200 is the sum of the panels beyond a point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel._numerics.logs import Floats, floats, log_abs_expm1

type LogFunction = Callable[[Floats], Floats]

#: Allowed disagreement of the 9- and 17-point rules. The 17-point result is far better than this.
_TOLERANCE = 1e-9
_MAX_PANELS = 5_000
_MAX_ROUNDS = 200


def _clenshaw_curtis(order: int) -> tuple[Floats, Floats]:
    """Give nodes and weights on [0, 1]. The ends are nodes, so no peak can hide between panels."""
    nodes = -np.cos(np.pi * np.arange(order + 1) / order)
    integrals = np.eye(order + 1)[0]
    weights = np.linalg.solve(np.polynomial.legendre.legvander(nodes, order).T, integrals)
    return (nodes + 1) / 2, floats(weights)


NODES, WEIGHTS = _clenshaw_curtis(16)
COARSE_WEIGHTS = _clenshaw_curtis(8)[1]


@dataclass(frozen=True)
class Integral:
    """Adjoining panels in ascending order, and the log of the integral over each."""

    edges: Floats
    log_parts: Floats
    log_total: float
    relative_error: float


@np.errstate(divide="ignore", over="ignore")
def panel_integrals(function: LogFunction, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The log integral over each panel, and the log of its estimated absolute error."""
    widths = ends - starts
    values = function(starts[..., None] + widths[..., None] * NODES)
    peak = np.maximum(values.max(axis=-1), -np.finfo(float).max)
    scaled = np.exp(values - peak[..., None])
    fine, coarse = scaled @ WEIGHTS, scaled[..., ::2] @ COARSE_WEIGHTS
    log_size = peak + np.log(widths)
    return log_size + np.log(fine), log_size + np.log(np.abs(fine - coarse))


@np.errstate(over="ignore", invalid="ignore")
def integrate(function: LogFunction, edges: Floats, depth: float = 0.0) -> Integral:
    """Integrate exp(function), splitting the panels between `edges` until they are accurate.

    Every panel within `depth` e-folds of the total is made accurate relative to itself.
    """
    starts, ends = edges[:-1], edges[1:]
    parts, errors = panel_integrals(function, starts, ends)
    for _ in range(_MAX_ROUNDS):
        total = np.logaddexp.reduce(parts)
        middles = (starts + ends) / 2
        split = errors > np.maximum(parts, total - depth) + np.log(_TOLERANCE)
        split &= (starts < middles) & (middles < ends)
        if not split.any() or len(parts) > _MAX_PANELS:
            break
        new_starts = np.concatenate([starts[split], middles[split]])
        new_ends = np.concatenate([middles[split], ends[split]])
        new = (new_starts, new_ends, *panel_integrals(function, new_starts, new_ends))
        starts, ends, parts, errors = (
            np.concatenate([kept[~split], added])
            for kept, added in zip((starts, ends, parts, errors), new, strict=True)
        )
    order = np.argsort(starts)
    total = np.logaddexp.reduce(parts)
    error = np.exp(np.logaddexp.reduce(errors) - total) if np.isfinite(total) else 0.0
    return Integral(np.append(starts[order], edges[-1]), parts[order], float(total), float(error))


def log_difference(first: float, second: float) -> float:
    """log|exp(first) - exp(second)|."""
    low, high = sorted((first, second))
    return high if low == -np.inf else high + float(log_abs_expm1(low - high))
