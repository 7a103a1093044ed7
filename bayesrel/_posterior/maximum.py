"""Maximum likelihood: a strict maximum with its standard errors, or else the supremum."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel._numerics import modes
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.target import Function, Target, Values


@dataclass(frozen=True)
class Maximum:
    #: Each unconstrained variable there, with the shape (1,).
    values: Values
    #: The standard error of each free one, from the curvature of the log-likelihood.
    errors: Mapping[str, float]


def maximum_likelihood(
    log_likelihood: Function,
    bounds: Mapping[str, tuple[float, float]],
    start: Mapping[str, float],
    cost: int = 1,
) -> Maximum | None:
    """Find a strict maximum by Newton's method, or give None if there is none.

    Equal bounds fix a parameter, and other bounds are ignored.
    """
    held = {k: ends if ends[0] == ends[1] else (-math.inf, math.inf) for k, ends in bounds.items()}
    target = Target(log_likelihood, held, {})

    def at_rows(points: Floats) -> Floats:
        return np.concatenate([target(*points[at].T) for at in chunks(len(points), cost)])

    if not target.free:
        return Maximum(target.values_at([np.zeros(1)])[0], {})
    if (found := modes.maximum(at_rows, floats([start[name] for name in target.free]))) is None:
        return None
    errors = dict(zip(target.free, np.linalg.norm(found.factor, axis=1).tolist(), strict=True))
    return Maximum(target.values_at(list(found.point[:, None]))[0], errors)


@np.errstate(all="ignore")
def supremum(
    log_likelihood: Callable[..., Floats], starts: Sequence[Floats]
) -> tuple[float, list[float]]:
    """Give the greatest log-likelihood and its place, by the Nelder-Mead method.

    It serves where the maximum may be too shallow for `maximum_likelihood`, or lie at an edge.
    The function takes an array for each variable, as `starts` has. Those broadcast to a grid,
    from whose highest point the search begins.
    """
    from scipy.optimize import minimize

    def loss(point: Floats) -> float:
        height = log_likelihood(*point[:, None]).item()
        return -height if height < math.inf else math.inf

    grid = floats(np.broadcast_arrays(*starts)).reshape(len(starts), -1)
    start = grid[:, np.nanargmax(log_likelihood(*grid))]
    simplex = start + 0.2 * np.eye(len(start) + 1, len(start), -1)
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-6}
    found = minimize(loss, start, method="Nelder-Mead", options=options)
    return -float(found.fun), found.x.tolist()
