"""The posterior of two groups, by the trapezoidal rule over both rates and the weight.

If the data show only one group, the posterior is a cross with thin arms, so the axes are stretched
to put nodes close together at every mode and at the pooled rate. The grid is refined until it
agrees with the one before.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayesrel._models.defects.grid import (
    BAND,
    OrderedGrid,
    SignedPoints,
    StretchedAxis,
    axis_through,
)
from bayesrel._models.defects.likelihood import Components, MixtureLikelihood, relative
from bayesrel._numerics.averaged import AveragedPoints
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.distribution import Distribution, ExactDistribution
from bayesrel._numerics.importance import importance_sample
from bayesrel._numerics.links import LOG, Link
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._numerics.tabulated import Tabulated, refined
from bayesrel._numerics.trapezoid import soft_clip
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.quantity import Quantity

_STEPS = (0.7, 0.48, 0.33, 0.23, 0.16, 0.11)
_TOLERANCE = 2e-4
_DEPTH = 32.0
#: No finer grid is tried once one's pairs of rates, times its weights, times the rows exceed this.
_BUDGET = 4e8
#: A node whose log density is this far below the mode has a weight of 0 in floating point.
_UNDERFLOW = 850.0
#: The grid's axis for each variable, and whether the variable runs against it.
_AXES = {
    "log_rate[1]": (0, False),
    "log_rate[2]": (1, False),
    "logit_weight[1]": (2, False),
    "logit_weight[2]": (2, True),
}


class TwoGroups(Posterior):
    """The marginals come from sums across the grid, which is too coarse to give them as points."""

    rule = "quadrature"

    def __init__(
        self, rows: MixtureLikelihood, prior: ExactDistribution, concentration: float
    ) -> None:
        self.rows, self.prior, self._concentration = rows, prior, concentration

    def _rate_terms(self, y: Floats) -> tuple[Floats, Floats]:
        """Give the log rate at each coordinate, and the coordinate's log prior density."""
        u, log_slope = soft_clip(y, self.prior.bounds)
        with np.errstate(over="ignore"):
            return u, np.maximum(self.prior.log_density(u) + log_slope, -1e300)

    def _weight_terms(self, log_odds: Floats) -> tuple[Floats, Floats]:
        """Give both log weights on a new last axis, and the log prior density of the log odds."""
        shares = special.log_expit(np.stack([log_odds, -log_odds], axis=-1))
        c = self._concentration
        return shares, c * shares.sum(axis=-1) - special.betaln(c, c)

    def _log_joint(self, point: Floats) -> float:
        (u, rates), (shares, weight) = self._rate_terms(point[:2]), self._weight_terms(point[2])
        return float(self.rows.terms(shares, u)[0] @ self.rows.ties + rates.sum() + weight)

    def _width(self, point: Floats, direction: Floats) -> float:
        """Give the sd of a normal density that falls as fast in this direction."""
        top, step = self._log_joint(point), 2.0
        while True:
            fall = top - min(self._log_joint(point + side * step * direction) for side in (-1, 1))
            if fall < 2 or step < 1e-9:
                return step / math.sqrt(2 * max(fall, 0.5))
            step /= 2

    @cached_property
    def modes(self) -> list[tuple[Floats, float]]:
        """The posterior's peaks that matter, highest first, with their log densities."""
        from scipy.optimize import minimize

        starts, found = self.rows.maxima(2)[0], list[tuple[Floats, float]]()
        centre = self.pooled[0]
        points = np.c_[
            np.maximum(starts.log_rates, centre - 5), np.clip(starts.log_shares @ [1, -1], -9, 9)
        ]
        points = np.r_[points, [[centre - self.pooled[1], centre + self.pooled[1], 0]]]
        for start in np.unique(points.round(2), axis=0):
            simplex = start + np.r_[np.zeros((1, 3)), 0.2 * np.eye(3)]
            options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": 0.005, "maxfev": 600}
            best = minimize(
                lambda x: -self._log_joint(x), start, method="Nelder-Mead", options=options
            )
            point = best.x if best.x[0] < best.x[1] else best.x[[1, 0, 2]] * [1, 1, -1]
            found.append((point, -best.fun))
        found.sort(key=lambda mode: -mode[1])
        return [mode for mode in found if mode[1] > found[0][1] - 15]

    @cached_property
    def pooled(self) -> tuple[float, float]:
        """The centre and sd of the one rate that all modules would have."""
        rows = self.rows
        y = rows.log_pooled_rate + np.sinh(np.linspace(-6, 6, 4001)) * 3
        for _ in range(3):
            u, log_prior = self._rate_terms(y)
            with np.errstate(over="ignore"):
                logs = log_prior + rows.total_defects * u - rows.total_size * np.exp(u)
            near = np.flatnonzero(logs > logs.max() - 2)
            centre, low, high = (
                y[np.argmax(logs)],
                y[max(near[0] - 1, 0)],
                y[min(near[-1] + 1, len(y) - 1)],
            )
            y = np.linspace(low, high, 201)
        return float(centre), float(min(centre - low, high - centre, 2) / 2 + 1e-9)

    @cached_property
    def _axes(self) -> tuple[StretchedAxis, StretchedAxis]:
        rates, weights = [self.pooled], []
        for point, _ in self.modes:
            first, second, weight = (self._width(point, direction) for direction in np.eye(3))
            rates += [(point[0], first), (point[1], second)]
            weights.append((point[2], weight))
        # An empty group's rate follows the prior, so the axis must span the prior's second moment.
        centre = self.pooled[0]
        y = centre + np.sinh(np.linspace(-12, 6, 2001))
        u, log_prior = self._rate_terms(y)
        tilted = log_prior + self.prior_moments * u
        support = y[(log_prior > log_prior.max() - _DEPTH) | (tilted > tilted.max() - _DEPTH)]
        low = min(support[0] - 1, *(x - 9 * sd for x, sd in rates))
        high = max(support[-1] + 1, *(x + 9 * sd for x, sd in rates))
        reach = math.log(self.rows.ties.sum()) + _DEPTH / min(self._concentration, 3)
        return axis_through(rates, (centre, 5), (low, high)), axis_through(
            weights, (0, 7), (-reach, reach)
        )

    @cached_property
    def prior_moments(self) -> int:
        """How many of the prior's first two moments exist. The higher rate has no more."""
        return int(np.isfinite(self.prior.moments()).sum())

    def _by_pair(self, u: Floats, pairs: np.ndarray) -> Iterator[tuple[slice, Floats, Floats]]:
        """For each chunk of the pairs, give `relative` of the rows' logs at the two rates."""
        each = self.rows.at_rates(u)
        for at in chunks(len(pairs), 8 * len(self.rows.ties)):
            yield at, *relative(each[pairs[at]])

    def _grid(self, step: float, coarser: OrderedGrid | None) -> OrderedGrid:
        (t, y, lengths), (s, log_odds, widths) = (axis.nodes(step) for axis in self._axes)
        pairs, ties = np.transpose(np.triu_indices(len(y), -BAND)), self.rows.ties
        if coarser is None:
            wanted = np.outer(self._within_reach(y, pairs), np.ones(len(s), dtype=bool))
        else:
            wanted = self._near_mass(coarser, t, s, pairs)
        pairs, wanted = (x[wanted.any(axis=1)] for x in (pairs, wanted))
        u, log_prior = self._rate_terms(y)
        log_shares, log_weight_prior = self._weight_terms(log_odds)
        shares, logs = np.exp(np.maximum(log_shares, -600)), np.full(wanted.shape, -np.inf)
        for at, top, ratios in self._by_pair(u, pairs):
            for row, columns, own in zip(logs[at], wanted[at], ratios, strict=True):
                cells = shares[columns] @ own
                row[columns] = np.log(cells, out=cells) @ ties
            logs[at] += (top @ ties)[:, None]
        logs += log_weight_prior + widths + (log_prior + lengths)[pairs].sum(axis=1)[:, None]
        return OrderedGrid((t, s), y, log_odds, pairs[:, 0], pairs[:, 1], logs)

    def _within_reach(self, y: Floats, pairs: np.ndarray) -> np.ndarray:
        """Mark the pairs of rates whose density could, under some weight, escape underflow.

        By Jensen's inequality no weight raises the log likelihood above that at the mode's by more
        than n log(r), where r is the larger of the groups' mean likelihood ratios (Lindsay, 1983).
        """
        (mode, highest), repeats = self.modes[0], self.rows.ties
        (u, log_prior), count = self._rate_terms(y), repeats.sum()
        shares = special.expit(np.clip(mode[2], -30, 30) * floats([1, -1]))
        # The moments weigh high rates more.
        tilt = self.prior_moments * np.maximum(u - self._rate_terms(mode[1:2])[0], 0)
        bounds = log_prior[pairs[:, 0]] + (log_prior + tilt)[pairs[:, 1]]
        for at, top, scaled in self._by_pair(u, pairs):
            mixed = shares @ scaled
            ratios = (scaled / mixed[:, None]) @ repeats / count
            gain = np.log(mixed) @ repeats + count * np.log(ratios.max(axis=1))
            bounds[at] += top @ repeats + np.minimum(gain, 0)
        return np.asarray(bounds > highest - _UNDERFLOW)

    def _near_mass(
        self, coarser: OrderedGrid, t: Floats, s: Floats, pairs: np.ndarray
    ) -> np.ndarray:
        """Mark the nodes next to a coarser one that mattered, with the shape (pairs, log odds)."""
        from scipy.ndimage import maximum_filter

        logs, higher = coarser.logs, self._rate_terms(coarser.y)[0][coarser.second, None]
        tilted = logs + self.prior_moments * higher
        matters = (logs > logs.max() - _DEPTH) | (tilted > tilted.max() - _DEPTH / 2)
        cube = np.zeros((len(coarser.y), len(coarser.y), logs.shape[1]), dtype=bool)
        cube[coarser.first, coarser.second] = matters
        rows, columns = (
            np.interp(new, old, np.arange(len(old))).round().astype(int)
            for new, old in zip((t, s), coarser.t, strict=True)
        )
        return np.asarray(maximum_filter(cube, 3)[*rows[pairs.T]][:, columns])

    def _change(self, coarser: OrderedGrid, finer: OrderedGrid) -> float:
        """Give the largest change in the log evidence or a distribution function between grids."""
        changes, levels = [abs(finer.log_total - coarser.log_total)], floats([0.05, 0.3, 0.7, 0.95])
        for axis in range(3):
            points = self._marginal(coarser, axis).quantile(levels)
            changes.append(np.abs(self._marginal(finer, axis).tails(points)[0] - levels).max())
        return float(max(changes))

    @cached_property
    def _solved(self) -> tuple[OrderedGrid, float]:
        grid, error = self._grid(_STEPS[0], None), math.inf
        for step in _STEPS[1:]:
            coarser, grid = grid, self._grid(step, grid)
            error = self._change(coarser, grid)
            cost = len(grid.logs) * np.isfinite(grid.logs).any(axis=0).sum() * len(self.rows.ties)
            if error < _TOLERANCE or cost > _BUDGET:
                break
        return grid, error

    @property
    def error(self) -> float:
        """The change from the grid before, which is far less accurate."""
        return min(self._solved[1], 1)

    @property
    def log_evidence(self) -> float:
        # Two independent rates fall in this order half of the time.
        return self._solved[0].log_total + math.log(2)

    def _position(self, grid: OrderedGrid, axis: int, index: Floats) -> Floats:
        t = grid.t[axis == 2]
        points = self._axes[axis == 2].points(np.interp(index, np.arange(len(t)), t))
        return points if axis == 2 else self._rate_terms(points)[0]

    def _marginal(self, grid: OrderedGrid, axis: int, mirrored: bool = False) -> Tabulated:
        logs, position = np.log(grid.marginal(axis) + 1e-300), partial(self._position, grid, axis)
        if mirrored:
            return Tabulated.of_density(
                logs[::-1], lambda index: -position(len(logs) - 1 - index), _DEPTH
            )
        return Tabulated.of_density(logs, position, _DEPTH)

    def _moments(self, masses: Floats, values: Floats, existing: int) -> tuple[float, float]:
        masses = masses / masses.sum()
        mean = float(masses @ values) if existing else math.inf
        return mean, math.hypot(*np.sqrt(masses) * (values - mean)) if existing == 2 else math.inf

    def parameter(self, name: str, link: Link = LOG) -> Quantity:
        (axis, mirrored), grid = _AXES[name], self._solved[0]
        u = grid.log_odds if axis == 2 else self._rate_terms(grid.y)[0]
        values, existing = link.value(-u if mirrored else u), self.prior_moments if axis == 1 else 2
        moments = partial(self._moments, grid.marginal(axis), values, existing)
        return Marginal(link, self._marginal(grid, axis, mirrored), moments)

    def new_module(self) -> Distribution:
        """Give the distribution of the rate of a new module, whose group is unknown."""
        grid = self._solved[0]
        masses = sum(grid.marginal(k, special.expit(grid.log_odds * (1 - 2 * k))) for k in (0, 1))
        index, weights = refined(np.log(masses + 1e-300), _DEPTH)
        rates = np.exp(self._rate_terms(grid.y)[0])
        moments = partial(self._moments, floats(masses), rates, self.prior_moments)
        return AveragedPoints(
            RATE, np.log(weights + 1e-320), self._position(grid, 0, index), moments
        )

    def jittered(self, count: int) -> Floats:
        """Draw rows of (y1, y2, log odds) from the grid's cells, to fit NUTS' coordinates to."""
        grid, rng = self._solved[0], np.random.default_rng(0)
        chances = np.maximum(grid.weights, 0).ravel()
        pair, column = np.divmod(
            rng.choice(len(chances), count, p=chances / chances.sum()), len(grid.log_odds)
        )
        nodes = (grid.first[pair], grid.second[pair], column)
        first, second, log_odds = (
            np.interp(index + rng.uniform(-0.5, 0.5, count), np.arange(len(axis)), axis)
            for index, axis in zip(nodes, (grid.y, grid.y, grid.log_odds), strict=True)
        )
        columns = (
            np.minimum(first, second),
            np.maximum(first, second),
            log_odds * np.sign(second - first),
        )
        return np.stack(columns, axis=1)

    @cached_property
    def nodes(self) -> Points:
        grid = self._solved[0]
        pair, column = np.nonzero(np.abs(grid.weights) > 1e-11)
        u, weights = self._rate_terms(grid.y)[0], grid.weights[pair, column]
        shares = self._weight_terms(grid.log_odds[column])[0]
        values = Components(shares, np.c_[u[grid.first[pair]], u[grid.second[pair]]]).named()
        return SignedPoints(values, np.log(np.abs(weights) / weights.sum()), np.sign(weights))

    @cached_property
    def points(self) -> Points:
        """The nodes whose weight is positive, which are good enough to simulate tables from."""
        return self.nodes.take(self.nodes.weights > 0)

    @property
    def scattered(self) -> Points:
        """An importance sample, which has none of the grid's steps."""

        def groups_at(points: Floats) -> Components:
            low, log_gap, log_odds = points.T
            return Components(self._weight_terms(log_odds)[0], np.c_[low, low + np.exp(log_gap)])

        def log_density(points: Floats) -> Floats:
            (shares, rates), rows = groups_at(points), self.rows
            each = np.logaddexp(*(shares[:, [k]] + rows.at_rates(rates[:, k]) for k in (0, 1)))
            priors = (self.prior.log_density(rates) + self._concentration * shares).sum(axis=1)
            return floats(each @ rows.ties + priors + points[:, 1])

        shares, rates = Components.drawn(self.points, 40, np.random.default_rng(0))
        starts = np.c_[rates[:, 0], np.log(np.abs(np.diff(rates)) + 1e-3), shares @ [1, -1]]
        sample = importance_sample(log_density, starts, 4 * len(self.rows.ties))
        if sample.obstacle or sample.error > 0.005:
            raise LookupError("Importance sampling cannot be trusted on this posterior.")
        return Points.of(groups_at(sample.points).named(), sample.log_weights)
