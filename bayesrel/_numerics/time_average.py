"""Rules for the average over time of many curves at once, which may jump at known times."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.quadrature import COARSE_WEIGHTS, NODES, WEIGHTS

#: From times to values that are not negative, in the shape (curves, times).
type Curves = Callable[[Floats], Floats]

#: A panel's end nodes lie this share of their time inside it, on its own side of a jump.
_INSIDE = 1e-13
_ROUNDS, _MOST_KEPT = 40, 200


@dataclass(frozen=True)
class Rule:
    """Times, and positive weights that add up to 1."""

    times: Floats
    weights: Floats
    #: Estimated, relative to the average, for the worst of the curves that it was tried on.
    error: float


def adapted(curves: Curves, edges: Floats, tolerance: float, most: int) -> tuple[Rule, Floats]:
    """Halve Clenshaw-Curtis panels until they agree, and give the rule and the curves at it.

    Halving stops at about `most` times. The ends of a panel are nodes, so a brief transient after
    a jump is seen however long the panel is.
    """
    starts, ends, span = edges[:-1], edges[1:], edges[-1] - edges[0]
    kept: list[tuple[Floats, Floats, Floats]] = []
    total, error, count = floats(0.0), floats(0.0), 0
    for turn in range(_ROUNDS):
        margins, shares = np.minimum(_INSIDE * ends, (ends - starts) / 4), (ends - starts) / span
        times = (starts + margins)[:, None] + (ends - starts - 2 * margins)[:, None] * NODES
        values = curves(times.ravel()).reshape(-1, *times.shape)
        parts = values @ WEIGHTS * shares
        errors = np.abs(parts - values[..., ::2] @ COARSE_WEIGHTS * shares)
        whole = np.maximum(total + parts.sum(axis=1), 1e-300)
        # A panel that holds an unforeseen jump is done once it is too narrow to matter.
        allowed = tolerance * whole[:, None] * np.maximum(shares, 1e-3 / len(edges))
        is_done = (errors <= allowed).all(axis=0)
        if turn == _ROUNDS - 1 or count + (2 - is_done).sum() * len(NODES) > most:
            is_done[:] = True
        kept.append((times[is_done], shares[is_done, None] * WEIGHTS, values[:, is_done]))
        total, error = total + parts[:, is_done].sum(axis=1), error + errors[:, is_done].sum(axis=1)
        count += int(is_done.sum()) * len(NODES)
        starts, ends = starts[~is_done], ends[~is_done]
        if not len(starts):
            break
        middles = (starts + ends) / 2
        starts, ends = np.append(starts, middles), np.append(middles, ends)
    times, weights = (np.concatenate([x[k] for x in kept]).ravel() for k in (0, 1))
    values = np.concatenate([x[2] for x in kept], axis=1).reshape(len(whole), -1)
    order = np.argsort(times, kind="stable")
    return Rule(times[order], weights[order], float((error / whole).max())), values[:, order]


def reduced(rule: Rule, values: Floats, tolerance: float) -> Rule:
    """Find a rule on a few of the times that gives these curves the same averages.

    This is empirical quadrature: times are chosen greedily, and weighted by non-negative least
    squares. Every fourth curve is left out of that, to measure the error on curves like it.
    """
    from scipy.optimize import nnls

    averages = values @ rule.weights
    ratios = values[averages > 0] / averages[averages > 0, None]
    is_held = np.arange(len(ratios)) % 4 == 3
    # The last row makes the weights add up to 1.
    fitted = np.vstack([ratios[~is_held], np.ones(len(rule.times))])
    lengths, misses = np.linalg.norm(fitted, axis=0), np.ones(len(fitted))
    chosen, weights = np.zeros(0, int), np.zeros(0)
    for _ in range(_MOST_KEPT):
        chosen = np.append(chosen, np.argmax(misses @ fitted / lengths))
        weights = nnls(fitted[:, chosen], np.ones(len(fitted)), maxiter=100 * len(chosen))[0]
        chosen, weights = chosen[weights > 0], weights[weights > 0]
        if np.abs(misses := 1 - fitted[:, chosen] @ weights).max() < tolerance:
            break
    weights = weights / weights.sum()
    error = float(np.abs(1 - ratios[:, chosen] @ weights).max(initial=0))
    return Rule(rule.times[chosen], weights, rule.error + error)
