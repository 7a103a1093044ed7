"""A posterior with up to two free parameters, by the nested trapezoidal rule."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from operator import itemgetter

import numpy as np
from scipy import special

from bayesrel._numerics.averaged import pooled_moments
from bayesrel._numerics.links import LOG, Link
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.nested import Density, Nested, nodes, searches
from bayesrel._numerics.tabulated import Tabulated, of_row
from bayesrel._numerics.trapezoid import DEPTH, SinhGrid
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.quantity import Certain, Quantity
from bayesrel._posterior.target import Function, Target

#: Refined figures must agree this well with those from half the nodes, unless there are too many.
_SMOOTH, _MOST_NODES = 3e-5, 30_000
#: The outer and inner points of the dense grid: for cheap, middling and costly likelihoods.
_DENSE = ((100, (257, 257)), (1_000, (257, 129)), (math.inf, (129, 65)))
_DENSE_ALONE = 2049
#: Outer points times rows of data that the scattered points may take.
_SCATTERED_WORK = 5e5
_ASTRAY = 1e4
_OPEN = (-math.inf, math.inf)


class Quadrature(Posterior):
    """The first free parameter is the outer variable of the integral, and the second the inner."""

    rule = "quadrature"

    def __init__(self, target: Target) -> None:
        self.target = target
        starts = [target.starts[name] for name in target.free]
        self._outer, self._inner = searches(target, *starts)
        self._main = Nested(target, self._outer, self._inner)
        #: Only with a variable outermost is its marginal density known along a ridge.
        self._swapped = Nested(lambda inner, outer: target(outer, inner), self._inner, self._outer)
        self._refinement_error = 0.0

    @cached_property
    def _rows(self) -> SinhGrid:
        """The inner grid at each outer node."""
        rows = self._main.rows(self._main.marginal.points()[0])
        while rows.t.size > 4 * _MOST_NODES and rows.t.shape[1] > 65:
            rows = rows.thinned(2)
        return rows

    def _points(self, outer: Floats, inner: Floats, log_weights: Floats) -> Points:
        return Points.of(self.target.values_at([outer, inner])[0], log_weights, DEPTH)

    def thinned(self, outer_stride: int, inner_stride: int) -> Points:
        rows = self._rows.thinned(inner_stride)
        return self._points(*nodes(self._main.marginal, rows, outer_stride))

    @cached_property
    def nodes(self) -> Points:
        return self.thinned(1, 1)

    def refine(self, probabilities: Callable[[Points], Floats]) -> None:
        """Halve the inner steps of `nodes` until these figures, which rest on them, settle."""
        while True:
            change = probabilities(self.thinned(1, 1)) - probabilities(self.thinned(1, 2))
            self._refinement_error = float(np.abs(change).max())
            if self._refinement_error < _SMOOTH or self._rows.t.size > _MOST_NODES:
                self.nodes = self.thinned(1, 1)
                return
            self._rows = self._rows.doubled(self._main.along_rows(self._main.marginal.points()[0]))

    @np.errstate(all="ignore")
    def plane(self, outer: int, inner: int, margin: float = 0) -> tuple[Floats, Floats, Floats]:
        """Give a staggered grid's coordinates and log weights, which broadcast to (outer, inner).

        With a `margin`, it reaches further into the tails than the posterior itself needs.
        """
        y1, widths = self._main.marginal.widened(outer, margin)
        spans = self._main.rows(y1[0], refined=False)
        y2, lengths = spans.widened(max(inner, self._rows.t.shape[1]), margin)
        logs = self._main.along_rows(y1[0])(y2, np.arange(len(y2))) + lengths + widths.T
        return y1.T, y2, special.log_softmax(logs)

    @cached_property
    def points(self) -> Points:
        sizes = next(sizes for cost, sizes in _DENSE if self.target.cost <= cost)
        return self._points(*self.plane(*(sizes if self._inner.step else (_DENSE_ALONE, 1))))

    @cached_property
    def scattered(self) -> Points:
        outer = int(np.clip(_SCATTERED_WORK / self.target.cost, 256, 2048)) + 1
        return self._points(*self.plane(*((outer, 129) if self._inner.step else (16 * outer, 1))))

    @property
    def scattered_error(self) -> float:
        return self.error

    @property
    def log_evidence(self) -> float:
        return float(self._main.marginal.log_totals[0])

    @property
    def error(self) -> float:
        """The largest change that halving the nodes, or swapping the two integrals, makes."""
        grids = [nested.marginal for nested in (self._main, self._swapped)[: len(self.target.free)]]
        swaps = [min(abs(grid.log_totals[0] - self.log_evidence), 1) for grid in grids]
        return float(max([self._refinement_error, *swaps, *(grid.errors()[0] for grid in grids)]))

    def error_of(self, function: Function) -> float:
        u, is_certain = self._evaluated(function)
        if is_certain:
            return self.error
        logs, levels = self.points.log_weights, floats([0.05, 0.25, 0.5, 0.75, 0.95])
        quantiles = Tabulated.of_points(logs, u).quantile(levels)
        halved = Tabulated.of_points(logs[::2], u[::2]).tails(quantiles)[0]
        return max(self.error, float(np.abs(halved - levels).max()))

    def marginal(self, name: str) -> Tabulated:
        """Give the distribution of a free parameter, on its unconstrained scale."""
        nested = (self._main, self._swapped)[self.target.free.index(name)]
        return of_row(nested.marginal, 0, self.target.bounds[name])

    def parameter(self, name: str, link: Link = LOG) -> Quantity:
        if name not in self.target.free:
            return Certain(float(link.value(self.target.bounds[name][0])), self.source)
        return Marginal(link, self.marginal(name), partial(self.moments, itemgetter(name), link))

    def orders(self, log_quantity: Function) -> int:
        """Count how many of a positive quantity's first two moments exist."""
        centre = [self._outer.start, self._inner.start][: len(self.target.free)]
        return self.target.orders(log_quantity, centre)

    @cached_property
    def _wide_plane(self) -> tuple[Floats, Floats, Floats]:
        return self.plane(257, 129, margin=0.7)

    def _grids(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        yield nodes(self._main.marginal, self._rows)
        yield self._wide_plane

    @np.errstate(all="ignore")
    def positive_moments(
        self, log_quantity: Function, log_sd: Function | None = None, orders: int | None = None
    ) -> tuple[float, float]:
        """Give the mean and sd. With `log_sd`, the functions give those conditional on a point.

        The nodes, or a wider grid, serve if the moments' integrands die away within them. Otherwise
        each moment is an integral of its own, infinite if its integrand never dies away.
        """

        def conditional(outer: Floats, inner: Floats) -> tuple[Floats, Floats]:
            values, like = self.target.values_at([outer, inner])
            spread = -math.inf if log_sd is None else log_sd(values)
            return log_quantity(values) + np.zeros(like.shape), spread + np.zeros(like.shape)

        def log_square(outer: Floats, inner: Floats) -> Floats:
            return np.logaddexp(*(2 * logs for logs in conditional(outer, inner)))

        def log_mean(function: Density) -> float:
            tilted = self._main.tilted(function)
            heaviest = tilted.marginal.points()[0, tilted.marginal.logs[0].argmax()]
            # So far out, only rounding has ended an integrand that does not fall.
            if abs(heaviest) > _ASTRAY + np.abs(self._main.marginal.points()).max():
                return math.inf
            return tilted.log_total - self.log_evidence

        if (orders := self.orders(log_quantity) if orders is None else orders) == 0:
            return math.inf, math.inf
        for outer, inner, log_weights in self._grids():
            log_means, log_sds = conditional(outer, inner)
            highest = log_means if orders == 1 else log_square(outer, inner)
            if _is_resolved(log_weights + highest):
                mean, sd = pooled_moments(*map(np.ravel, (log_weights, log_means, log_sds)))
                return float(mean), float(sd) if orders == 2 else math.inf
        first = log_mean(lambda outer, inner: conditional(outer, inner)[0])
        second = log_mean(log_square) if orders == 2 and first < math.inf else math.inf
        excess = -math.expm1(min(2 * first - second, 0)) if second < math.inf else 1
        return float(np.exp(first)), float(np.exp(second / 2)) * math.sqrt(excess)

    def quantiles(self, scores: Floats) -> tuple[Floats, Floats]:
        """Give the outer coordinate at n normal scores, and the inner at each pair: (n, n)."""

        def along(grid: SinhGrid, row: int) -> Floats:
            if grid.t.shape[1] == 1:
                return np.full(len(scores), grid.centre[row])
            return of_row(grid, row, _OPEN).at_scores(scores)

        rows = self._main.rows(outer := along(self._main.marginal, 0))
        return outer, np.stack([along(rows, row) for row in range(len(scores))])


def _is_resolved(logs: Floats) -> bool:
    """Say whether an integrand has died away at the grid's edges, and half the nodes agree."""
    shares = special.log_softmax(logs)
    edges = [shares[[0, -1]]] * (len(shares) > 1) + [shares[:, [0, -1]]] * (shares.shape[1] > 1)
    thinned = special.logsumexp(shares[::2, ::2]) + math.log(2) * len(edges)
    return all(edge.max() < -18 for edge in edges) and bool(abs(thinned) < 1e-3)
