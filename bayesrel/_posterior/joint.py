"""Several quantities of one fit, together: as weighted points, and as a function of scores."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.proposals import log_standard
from bayesrel._posterior.posterior import Points

#: The most scores that pick a point, and the farthest that each is followed.
_LEVELS, _REACH = 4, 39.0


@dataclass(frozen=True, eq=False)
class Joint:
    """The joint posterior of some quantities, whose own values are the columns of `points`."""

    points: Points
    #: The error of the quadrature that the points come from. It is None if they are random.
    error: float | None = None
    #: A sentence on any approximation in the quantities' dependence.
    caveat: str = ""

    @cached_property
    def _tree(self) -> tuple[np.ndarray, list[Floats]]:
        """The points in order, and for each level the upper scores of every node's children.

        The points are cut into slabs by the first quantity, each slab by the second, and so on.
        """
        columns = list(self.points.values())[:_LEVELS]
        depth, size = len(columns), self.points.size
        width = math.ceil(size ** (1 / depth))
        # Copies of no weight fill the tree up.
        order: np.ndarray = np.arange(width**depth)
        weights = np.where(order < size, self.points.weights[order % size], 0)
        for level, column in enumerate(columns):
            order = order.reshape(width**level, -1)
            order = np.take_along_axis(order, column[order % size].argsort(axis=1), axis=1)
        edges = []
        for level in range(depth):
            masses = weights[order].reshape(width**level, width, -1).sum(axis=2) + 1e-300
            masses /= masses.sum(axis=1, keepdims=True)
            below = masses.cumsum(axis=1)
            above = np.c_[masses[:, :0:-1].cumsum(axis=1)[:, ::-1], np.zeros(len(masses))]
            scores = np.clip(normal_scores(below, above), -_REACH - 1, _REACH + 1)
            scores[:, -1] = _REACH + 1
            edges.append((scores + 3 * _REACH * np.arange(len(scores))[:, None]).ravel())
        return order.ravel() % size, edges

    def index_at(self, z: Floats) -> np.ndarray:
        """Give the point that each row of `z`, with the shape (rows, quantities), picks.

        This is Rosenblatt's transformation for weighted points. Independent standard normal scores
        pick each point with exactly its weight, and nearby scores pick nearby points.
        """
        order, edges = self._tree
        node = np.zeros(len(z), dtype=int)
        for own, scores in zip(edges, z.T, strict=False):
            node = np.searchsorted(own, 3 * _REACH * node + np.clip(scores, -_REACH, _REACH))
        return np.asarray(order[node])


def wide_scores(size: int) -> tuple[Floats, Floats]:
    """Give widened Sobol points (n, size), and the log weights that make them standard normal."""
    from scipy.stats import qmc

    z = 1.5 * special.ndtri(qmc.Sobol(size, rng=0).random_base2(17) + 2.0**-31)
    return floats(z), log_standard(z) * (1 - 1.5**-2)


def evened(points: Points, count: int, rng: np.random.Generator) -> Points:
    """Resample by the weights' square roots, so that a latent variable can be drawn at each."""
    half = points.log_weights / 2
    taken = Points.of({"index": floats(np.arange(points.size))}, half).resampled(count, rng)
    index = taken["index"].astype(int)
    return Points.of({name: x[index] for name, x in points.items()}, half[index])
