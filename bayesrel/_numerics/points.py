"""Quasi-random points, and the tails of weighted points."""

import math

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.proposals import log_standard

#: A tail that holds fewer effective points (by Kish's formula) may be off by a large factor.
ENOUGH_IN_TAIL = 100
#: Quadrature leaves out the points that weigh much less than this.
LEAST_TAIL = 1e-16


def sobol(size: int, log2: int, rng: np.random.Generator | int) -> Floats:
    """Give scrambled Sobol points strictly inside the unit cube, of shape (2**log2, size)."""
    from scipy.stats import qmc

    return floats(qmc.Sobol(size, rng=rng).random_base2(log2) + 2.0**-31)


def widened(uniforms: Floats, spread: float) -> tuple[Floats, Floats]:
    """Give normal points whose sd is `spread`, and the log weights that make them standard."""
    z = spread * special.ndtri(uniforms)
    return z, log_standard(z) * (1 - spread**-2) + z.shape[1] * math.log(spread)


def tail_sums(weights: Floats) -> tuple[Floats, Floats]:
    """Sum n weights before each index from 0 to n, and from it on. No sum is a difference."""
    return np.append(0, np.cumsum(weights)), np.append(np.cumsum(weights[::-1])[::-1], 0)


def thin_tail_bound(weights: Floats, count: int) -> float | None:
    """Bound the mass of a tail that holds the first `count` points, if they are too few to give it.

    The bound is the tail's mass, plus three standard errors, plus nine typical weights from next to
    it, as in the score interval of a Poisson count. It is None if the tail has enough points.
    """
    sums, squares = (np.append(0, np.cumsum(x))[count:] for x in (weights, weights**2))
    is_enough = (sums**2 >= ENOUGH_IN_TAIL * squares) & (squares > 0)
    if is_enough[0]:
        return None
    edge = int(is_enough.argmax()) or -1
    return float(sums[0] + 3 * math.sqrt(squares[0]) + 9 * squares[edge] / sums[edge])


def drawn_tail_bound(tail: float, draws: float) -> float | None:
    """Give `thin_tail_bound` for this share of so many equally weighted draws."""
    if tail >= ENOUGH_IN_TAIL / draws:
        return None
    return tail + 3 * math.sqrt(tail / draws) + 9 / draws
