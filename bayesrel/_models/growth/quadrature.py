"""The exact route: G's parameters by `Quadrature`, once the level has been integrated out.

That integral has a closed form under a gamma prior, and is a further trapezoidal rule otherwise.
"""

import math
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import special

from bayesrel._models.growth.conditional import Conditionals
from bayesrel._models.growth.curves import named, state_of
from bayesrel._models.growth.likelihood import Likelihood
from bayesrel._models.growth.prior import CurvePrior
from bayesrel._numerics.averaged import AveragedConjugate, pooled_moments
from bayesrel._numerics.conjugate import GammaDistribution
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.incomplete import gamma_tails
from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.scales import RATE
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._numerics.trapezoid import RowFunction, SinhGrid, integrate_rows, soft_clip, stagger
from bayesrel._numerics.weighted import WeightedPoints, pooled
from bayesrel._posterior.parameter import ParameterPrior
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._posterior.target import Function, Target, Values

type Sizes = tuple[tuple[int, int, int], ...]

#: Nodes along the outer, the inner and the level's variable, by how many of the first two are free.
_FINE = ((1, 1, 4097), (1025, 1, 129), (257, 129, 17))
_MEDIUM = (*_FINE[:2], (129, 65, 17))
#: Without the closed form, the level's distribution function is interpolated between its nodes.
_INTERPOLATED = ((1, 1, 4097), (2049, 1, 257), (129, 161, 97))
_COARSE = ((1, 1, 65), (129, 1, 33), (65, 33, 13))
#: Periods beyond which the finest grid would take too long.
_MANY = 500
_SCORES = 8.5
#: The normal scores near which a distribution function is tabulated.
_KNOTS = 9 * np.sinh(np.linspace(-2, 2, 601)) / math.sinh(2)
#: The error of a probability that is interpolated between them.
_OF_TABLE = 2e-5
#: In logs below the heaviest: points that are dropped, and those that bear on moments alone.
_DEPTH, _NEGLIGIBLE = 120.0, 45.0


@lru_cache(maxsize=64)
def _spread(prior: ParameterPrior) -> Floats:
    """Give points across a prior. A backtest asks for the same ones many times."""
    return floats(prior.distribution.quantile(special.ndtr(np.arange(-4, 5.0))).clip(-1e3, 500))


class CurvePosterior(Posterior):
    """The posterior of a curve's state: the variables ``factor``, ``first`` and ``second``."""

    rule = "quadrature"

    def __init__(self, prior: CurvePrior, likelihood: Likelihood) -> None:
        self.prior, self.likelihood, self.curve = prior, likelihood, prior.curve
        bounds, starts = {}, {}
        for name, own, shift in (("first", prior.first, prior.shift), ("second", prior.second, 0)):
            # The search covers both the prior and the data's scale, lest they conflict.
            bounds[name] = own.distribution.bounds
            starts[name] = np.union1d(_spread(own), np.arange(-8, 9.0) - shift)
        #: The marginal posterior of the prior's variables `first` and `second`.
        self.forms = Quadrature(Target(self._log_marginal, bounds, starts, likelihood.cost))
        #: Given those, a conjugate level has a gamma posterior with this shape.
        self._shape = prior.conjugate[0] + likelihood.total if prior.conjugate else math.nan

    def log_exposure(self, forms: Values, level: float = 0) -> Floats:
        """Give the log of the failures expected in the data at one level."""
        factor, first, second = self.prior.state(floats(level), forms["first"], forms["second"])
        return factor + self.likelihood.log_seen(first, second)

    def _level_integrals(self, forms: Values) -> tuple[SinhGrid, RowFunction]:
        """Integrate over the level at each value of the forms, flattened, with its integrand."""
        prior, likelihood, own = self.prior, self.likelihood, self.prior.level
        zero, one = (self.log_exposure(forms, level).ravel() for level in (0, 1))
        first, second = (x.reshape(-1, 1) for x in np.broadcast_arrays(*forms.values()))

        @np.errstate(all="ignore")
        def function(y: Floats, rows: np.ndarray) -> Floats:
            level, density = soft_clip(y, own.distribution.bounds)
            density = density + own.log_density(level)
            if prior.is_product:
                density += likelihood(*prior.state(level, first[rows], second[rows]))
            else:
                density += likelihood.of_total(zero[rows, None] + level * (one - zero)[rows, None])
            return np.where(density > -1e300, density, -1e300)

        best = np.nan_to_num((math.log(likelihood.total + 0.5) - zero) / (one - zero))
        if not own.is_free:
            return SinhGrid.single(function, np.zeros(len(zero))), function
        step = 1 / math.sqrt(likelihood.total + 1)
        return integrate_rows(function, np.clip(best, *self._level_range), step), function

    @cached_property
    def _level_range(self) -> tuple[float, float]:
        low, high = self.prior.level.distribution.quantile([1e-9, 1 - 1e-9]).tolist()
        return low, high

    def _log_marginal(self, forms: Values) -> Floats:
        prior, first, second = self.prior, forms["first"], forms["second"]
        density = prior.first.log_density(first) + prior.second.log_density(second)
        if not prior.is_product:
            density = density + self.likelihood.of_timing(first + prior.shift, second)
        if prior.conjugate is None:
            return density + self._level_integrals(forms)[0].log_totals.reshape(density.shape)
        # The total is negative binomial.
        (a, b), n = prior.conjugate, self.likelihood.total
        odds = self.log_exposure(forms) - math.log(b)
        density = density - math.log(a + n) - special.betaln(a, n + 1)
        return floats(density + n * special.log_expit(odds) + a * special.log_expit(-odds))

    def _log_rate(self, forms: Values) -> Floats:
        """Give the log rate of a conjugate level's gamma posterior, given the forms."""
        assert self.prior.conjugate is not None
        return np.logaddexp(math.log(self.prior.conjugate[1]), self.log_exposure(forms))

    def _unit_state(self, forms: Values) -> Values:
        """Give the state whose factor, times a Gamma(shape, 1) variable, is the posterior's."""
        return named(self.prior.state(-self._log_rate(forms), forms["first"], forms["second"]))

    @np.errstate(all="ignore")
    def levels(self, forms: Values, count: int) -> tuple[Floats, Floats]:
        """Give nodes of the level given the forms, on a new last axis, and their log weights.

        A prior's bounds are not yet applied to them.
        """
        shape = np.broadcast_shapes(*map(np.shape, forms.values()))
        if self.prior.conjugate is None:
            grid, function = self._level_integrals(forms)
            level, lengths = grid.widened(count, margin=0)
            logs = function(level, np.arange(len(level))) + lengths
        else:
            own, spread = GammaDistribution(self._shape, 1), np.linspace(-10.5, 10.5, 421)
            tails = special.ndtr(-np.abs(spread))
            table = np.where(spread < 0, own.quantile(tails), own.quantile(tails, upper=True))
            even = np.tile(np.linspace(-_SCORES, _SCORES, count), (math.prod(shape), 1))
            scores = stagger(even, 2)
            level = np.interp(scores, spread, table) - self._log_rate(forms).reshape(-1, 1)
            logs = -(scores**2) / 2
        return level.reshape(*shape, -1), special.log_softmax(logs, axis=1).reshape(*shape, -1)

    def _plane(self, sizes: Sizes) -> tuple[Values, Floats]:
        *coordinates, log_weights = self.forms.plane(*sizes[len(self.forms.target.free)][:2], 0.7)
        return self.forms.target.values_at(coordinates)[0], log_weights

    @np.errstate(all="ignore")
    def _grid(self, sizes: Sizes) -> tuple[Values, Floats, Floats]:
        """Give the states, the log weights of the forms, and those of the level given the forms.

        All broadcast to the shape (outer, inner, level).
        """
        forms, log_weights = self._plane(sizes)
        level, within = self.levels(forms, sizes[len(self.forms.target.free)][2])
        level = soft_clip(level, self.prior.level.distribution.bounds)[0]
        state = self.prior.state(level, forms["first"][..., None], forms["second"][..., None])
        return (
            named(state),
            log_weights[..., None],
            np.where(np.isfinite(state[0]), within, -np.inf),
        )

    @cached_property
    def _wide_grid(self) -> tuple[Values, Floats, Floats]:
        # Where the level changes G too, each of its nodes costs a whole likelihood.
        is_cheap = self.prior.conjugate is None and not self.prior.is_product
        return self._grid(_INTERPOLATED if is_cheap else _MEDIUM)

    @staticmethod
    def _points(states: Values, of_forms: Floats, within: Floats) -> Points:
        """Flatten a grid. The variable ``is_edge`` marks the states at its edges."""
        log_weights = np.nan_to_num(of_forms + within, nan=-math.inf)
        is_edge = log_weights < log_weights.max() + 10 - _DEPTH
        for axis in np.flatnonzero(np.array(is_edge.shape) > 1):
            np.moveaxis(is_edge, axis, 0)[[0, -1]] = True
        return Points.of({**states, "is_edge": floats(is_edge)}, log_weights, _DEPTH)

    @cached_property
    def _wide_points(self) -> Points:
        return self._points(*self._wide_grid)

    @cached_property
    def _conditionals(self) -> Conditionals | None:
        """Give the level's conditional distributions, unless it is conjugate or fixed."""
        if self.prior.conjugate or not self.prior.level.is_free:
            return None
        states, of_forms, within = self._wide_grid
        kept = of_forms[..., 0] > np.nanmax(of_forms) - _NEGLIGIBLE
        states = {k: np.broadcast_to(x, (*kept.shape, x.shape[2]))[kept] for k, x in states.items()}
        return Conditionals.of(states, np.exp(of_forms[kept, 0]), within[kept])

    @cached_property
    def points(self) -> Points:
        return self._wide_points.heavy(_NEGLIGIBLE)

    @cached_property
    def coarse_points(self) -> Points:
        return self._points(*self._grid(_COARSE)).heavy(30)

    @np.errstate(all="ignore")
    def rough_points(self) -> Points:
        """Give the states at the quadrature's own nodes, which cost least."""
        forms = self.forms.nodes.heavy(20)
        level, within = self.levels(forms, int(np.clip(20_000 // forms.size, 13, 129)))
        level = soft_clip(level, self.prior.level.distribution.bounds)[0]
        state = self.prior.state(level, forms["first"][:, None], forms["second"][:, None])
        return Points.of(named(state), forms.log_weights[:, None] + within, 30)

    @cached_property
    @np.errstate(all="ignore")
    def _unit_points(self) -> Points:
        forms, log_weights = self._plane(_FINE if self.likelihood.cost < _MANY else _MEDIUM)
        return Points.of(self._unit_state(forms), log_weights, _NEGLIGIBLE)

    def drawn(self, count: int, rng: np.random.Generator) -> Values:
        """Draw states from the posterior."""
        if self.prior.conjugate is None:
            return self.points.resampled(count, rng)
        factor, *forms = state_of(self._unit_points.resampled(count, rng))
        return named((factor + np.log(rng.gamma(self._shape, size=count)), forms[0], forms[1]))

    @property
    def log_evidence(self) -> float:
        return self.forms.log_evidence

    @cached_property
    def error(self) -> float:
        """Give the quadrature's error, or the change in a quantity's tails from halving the nodes.

        That quantity is the intensity and, without a closed form, the level and the faults left.
        """

        def log_intensity(at: Values) -> Floats:
            return at["factor"] + self.curve.log_slope(1, at["first"], at["second"])

        def log_remaining(at: Values) -> Floats:
            return at["factor"] + self.curve.log_rest(at["first"], at["second"])

        def log_level(at: Values) -> Floats:
            return self.prior.variables_of(*state_of(at))[0]

        if not (self.forms.target.free or self._conditionals):
            return self.forms.error
        drawn, changes = self.drawn(400, np.random.default_rng(0)), [self.forms.error]
        changes += [_OF_TABLE] * bool(self._conditionals)
        functions = [log_intensity, *[log_level] * bool(self._conditionals)]
        functions += [log_remaining] * (self.curve.is_bounded and not self.prior.conjugate)
        levels = [0.05, 0.5, 0.95] if self.prior.conjugate else np.linspace(0.05, 0.95, 19)
        for function in functions:
            u = np.quantile(function(drawn), levels)
            changes += [np.abs(self.tails(function, u) - self.tails(function, u, True)).max()]
        return float(max(changes))

    def tails(self, function: Function, u: Floats | float, halved: bool = False) -> Floats:
        """Give P(X <= u) and P(X > u), where X is the log of a multiple of the factor."""
        if rows := self._conditionals:
            return (rows.halved() if halved else rows).tails(function, u)
        points = self._unit_points if self.prior.conjugate else self.points
        points = points.take(slice(None, None, 2)) if halved else points
        if not self.prior.conjugate:
            return tails_among(points, function, u)
        excess = np.subtract.outer(u, points.apply(function))
        each = floats(gamma_tails(self._shape, excess)) @ points.weights
        return floats(each / each.sum(axis=0))

    def tabulated(self, function: Function) -> Tabulated:
        """Tabulate the distribution function of a quantity that is monotone in the level."""
        logs = np.clip(self.points.apply(function), -1e15, 1e15)
        rough = Tabulated.of_points(self.points.log_weights, logs)
        if self._conditionals is None:
            return rough
        knots = np.unique(rough.at_scores(_KNOTS))
        return Tabulated(knots, normal_scores(*self._conditionals.tails(function, knots)))

    def proportional(self, function: Function) -> Distribution:
        """Give the distribution of a quantity in proportion to the factor, given its log.

        With a conjugate level it is a mixture of gamma distributions, whose far tails are exact.
        """
        if self.prior.conjugate is None:
            own = self.distribution(function)
            if isinstance(own, WeightedPoints):
                own.table = self.tabulated(function)
            return own

        def moments() -> tuple[float, float]:
            def log_moment(power: float, forms: Values) -> Floats:
                return function(self._unit_state(forms)) + power * math.log(self._shape)

            return self.forms.positive_moments(partial(log_moment, 1), partial(log_moment, 0.5))

        logs = np.clip(self._unit_points.apply(function), -1e15, 1e15)
        log_weights, logs = pooled(self._unit_points.log_weights, logs)
        log_shapes = np.full(len(logs), math.log(self._shape))
        return AveragedConjugate(RATE, log_weights, log_shapes, -logs, moments)

    def orders(self, function: Function) -> int:
        """Count how many of a quantity's first two moments the tails of the forms allow."""
        typical = self.drawn(1, np.random.default_rng(0))
        level = self.prior.variables_of(*state_of(typical))[0]
        return self.forms.orders(
            lambda forms: function(named(self.prior.state(level, forms["first"], forms["second"])))
        )

    @np.errstate(all="ignore")
    def positive_moments(
        self, log_quantity: Function, orders: int | None = None
    ) -> tuple[float, float]:
        """A moment that the grid's edges still feed is not known, and is NaN."""
        points, logs = self._wide_points, self._wide_points.apply(log_quantity)
        orders = self.orders(log_quantity) if orders is None else orders
        if not np.isfinite(logs).any():
            return (0.0, 0.0) if orders and logs.max() < 0 else (math.inf, math.inf)
        figures = pooled_moments(points.log_weights, logs, np.full(len(logs), -math.inf))

        def moment(order: int) -> float:
            at_edges = special.softmax(points.log_weights + order * logs) @ points["is_edge"]
            known = math.nan if at_edges > 1e-4 else float(figures[order - 1])
            return math.inf if order > orders else known

        return moment(1), moment(2)


def tails_among(points: Points, function: Function, u: Floats | float) -> Floats:
    """Give P(X <= u) and P(X > u). Between few points, the distribution is interpolated."""
    values = points.apply(function)
    if points.size < 20_000 and np.ptp(np.clip(values, -1e15, 1e15)) > 1e-13:
        return floats(
            Tabulated.of_points(points.log_weights, np.clip(values, -1e15, 1e15)).tails(u)
        )
    each = floats([np.greater_equal.outer(u, values), np.less.outer(u, values)]) @ points.weights
    return floats(each / each.sum(axis=0))
