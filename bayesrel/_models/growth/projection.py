"""One curve's posterior, carried to the present and beyond."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from bayesrel._models.growth.curves import Curve, State, state_of
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.prior import EXPECTED
from bayesrel._models.growth.quadrature import CurvePosterior, tails_among
from bayesrel._numerics import sensitivity
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.scales import RATE
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.posterior import Draws, Points
from bayesrel._posterior.quantity import Certain, Quantity, RateOrProbability
from bayesrel._posterior.target import Function, Values
from bayesrel._questions.options import checked_number

#: The parameters that grow in proportion to the factor.
_PROPORTIONAL = ("faults", "initial_intensity", "rate")


def _of_state(derived: Callable[[Floats, Floats, Floats], Floats]) -> Function:
    return lambda points: derived(*state_of(points))


class Projection:
    """The quantities that follow from a posterior of the state, whether exact or from draws."""

    missions_caveat = ""

    def __init__(self, curve: Curve, log: FailureLog, posterior: CurvePosterior | Draws) -> None:
        self.curve, self.end, self._log_end = curve, log.end, math.log(log.end)
        self.posterior, self.source = posterior, posterior.source
        self.exact = posterior if isinstance(posterior, CurvePosterior) else None

    def drawn(self, count: int, rng: np.random.Generator) -> State:
        """Draw states from the posterior, in arrays of the shape (count,)."""
        draw = self.exact.drawn if self.exact else self.posterior.points.resampled
        return state_of(draw(count, rng))

    def _distribution(self, derived: Callable[[Floats, Floats, Floats], Floats]) -> Distribution:
        """Give the posterior of a quantity that is in proportion to the factor, given its log."""
        of_function = self.exact.proportional if self.exact else self.posterior.distribution
        return of_function(_of_state(derived))

    def log_intensity(self, factor: Floats, first: Floats, second: Floats, at: float = 1) -> Floats:
        return factor + self.curve.log_slope(at, first, second) - self._log_end

    @cached_property
    def intensity(self) -> Distribution:
        return self._distribution(self.log_intensity)

    @cached_property
    def expected(self) -> Distribution:
        """Give the posterior of the failures expected by the end."""
        return self._distribution(lambda factor, *forms: factor + self.curve.log_total(*forms))

    @cached_property
    def faults_left(self) -> Distribution:
        return self._distribution(lambda factor, *forms: factor + self.curve.log_rest(*forms))

    @cached_property
    def remaining(self) -> Quantity:
        if not self.curve.is_bounded:
            return Certain(math.inf, self.source)
        return RateOrProbability(self.faults_left, self.source)

    def coming(self, mission: float) -> Distribution:
        """Give the posterior of the failures expected in a mission that starts now."""
        return self._distribution(
            lambda factor, *forms: factor + self.curve.log_increase(1, mission / self.end, *forms)
        )

    def log_quantities(self, state: State) -> dict[str, Floats]:
        """Give the logs of the curve's parameters, and of what the answer says of the present."""
        factor, first, second = state
        own = self.curve.log_parameters(*state, self._log_end)
        logs = dict(zip(self.curve.parameters, own, strict=True))
        logs[EXPECTED] = factor + self.curve.log_total(first, second)
        logs["intensity"] = self.log_intensity(*state)
        if self.curve.is_bounded:
            logs["remaining"] = factor + self.curve.log_rest(first, second)
        return logs

    @np.errstate(over="ignore")
    def at_states(self, name: str, state: State) -> Floats | None:
        """Give the values of one of the `log_quantities`, or of a mission's reliability."""
        if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
            length = checked_number("mission", match[2]) / self.end
            expected = np.exp(state[0] + self.curve.log_increase(1, length, *state[1:]))
            return floats(-np.expm1(-expected) if match[1] else np.exp(-expected))
        logs = self.log_quantities(state)
        return np.exp(logs[name]) if name in logs else None

    def jointly(self, names: Sequence[str], count: int) -> Points | None:
        """Give these quantities at `count` states of an exact posterior, or else at its draws."""
        rng = np.random.default_rng(0)
        state = self.drawn(count, rng) if self.exact else state_of(self.posterior.points)
        columns = {name: x for name in names if (x := self.at_states(name, state)) is not None}
        return Points.of(columns, np.zeros(len(state[0]))) if len(columns) == len(names) else None

    def has_met(self, target: float, wait: float) -> Floats:
        """Give the probabilities that the intensity does and does not reach the target in time."""

        def least(points: Values) -> Floats:
            state, later = state_of(points), 1 + wait / self.end
            return np.minimum(self.log_intensity(*state), self.log_intensity(*state, later))

        tails = self.exact.tails if self.exact else partial(tails_among, self.posterior.points)
        return tails(least, float(RATE.to_unconstrained(target)))

    def wait_moments(self, target: float) -> tuple[float, float]:
        """Give the mean and sd of the time until the intensity reaches the target."""

        def log_wait(points: Values) -> Floats:
            excess = self.log_intensity(*state_of(points)) - RATE.to_unconstrained(target)
            logs = self.curve.log_wait(np.maximum(excess, 0), *state_of(points)[1:])
            return np.where(excess > 0, logs + self._log_end, -math.inf)

        if self._may_never_fall(target) or self.posterior.points.apply(log_wait).max() == math.inf:
            return math.inf, math.inf
        if self.exact is None:
            return self.posterior.positive_moments(log_wait)
        # Under a prior on the faults, a curve that is slow to fall starts low, and has no wait.
        if self.exact.prior.level_name == "faults":
            return self.exact.positive_moments(log_wait, 2)
        wait_to_halve = _of_state(lambda _, *forms: self.curve.log_wait(np.ones(1), *forms))
        return self.exact.positive_moments(log_wait, self.exact.orders(wait_to_halve))

    def _may_never_fall(self, target: float) -> bool:
        """Tell whether the prior allows a curve that stays above the target, however unlikely."""
        if self.exact is None or self.curve.name not in ("crow-amsaa", "constant"):
            return False
        level, first = self.exact.prior.level, self.exact.prior.first
        if self.curve.name == "constant" and level.given:
            return bool(level.distribution.bounds[1] > RATE.to_unconstrained(target))
        return first.distribution.bounds[1] >= 0 and not level.given

    @cached_property
    def parameters(self) -> dict[str, Quantity]:
        return {name: self._parameter(i, name) for i, name in enumerate(self.curve.parameters)}

    def _parameter(self, index: int, name: str) -> Quantity:
        def derived(*state: Floats) -> Floats:
            return self.curve.log_parameters(state[0], state[1], state[2], self._log_end)[index]

        if (exact := self.exact) is None:
            return RateOrProbability(self._distribution(derived), self.source)
        given = {x.parameter.name: x for x in exact.prior.used if x.given}
        if name in given and not given[name].is_free:
            return Certain(given[name].resolved.parameters[0], self.source)
        if name in _PROPORTIONAL:
            return RateOrProbability(self._distribution(derived), self.source)
        if name == "decay" and exact.prior.is_product:
            return self._form(exact, "first", 0)
        for slot, form in zip(("first", "second"), self.curve.forms, strict=False):
            if name == form.name:
                return self._form(exact, slot, 0 if name in given else form.power * self._log_end)
        orders = 2 if name in given else self._orders_of_reciprocal(exact, name)
        moments = partial(exact.positive_moments, _of_state(derived), orders)
        table = exact.tabulated(_of_state(derived))
        return Marginal(
            RATE, self._refined(exact, table) if exact.prior.conjugate else table, moments
        )

    def _refined(self, exact: CurvePosterior, rough: Tabulated) -> Tabulated:
        """Give the distribution of the decay or of Crow's scale, from the tails of a gamma level.

        It is at most x just if x times the factor, or the failures expected by x, are at least 1.
        """

        def log_ratio(u: float, at: Values) -> Floats:
            if self.curve.name == "crow-amsaa":
                return floats(at["factor"] + np.exp(at["first"]) * (u - self._log_end))
            return at["factor"] + u

        knots = rough.at_scores(7 * np.sinh(np.linspace(-1.5, 1.5, 121)) / math.sinh(1.5))
        above, below = floats([exact.tails(partial(log_ratio, u), 0) for u in knots]).T
        return Tabulated(knots, normal_scores(below, above))

    @staticmethod
    def _form(exact: CurvePosterior, slot: str, log_unit: float) -> Quantity:
        moments = partial(exact.forms.positive_moments, lambda forms: forms[slot] + log_unit)
        return Marginal(RATE, exact.forms.marginal(slot).moved(log_unit), moments)

    @staticmethod
    def _orders_of_reciprocal(exact: CurvePosterior, name: str) -> int:
        """The decay goes as 1 / level, and Crow's scale as level**(-1 / shape)."""
        if exact.prior.conjugate is None:
            return 2
        least = math.exp(exact.prior.first.distribution.bounds[0]) if name == "scale" else 1
        power = (exact.prior.conjugate[0] + exact.likelihood.total) * least
        return sum(order < power for order in (1, 2))

    @cached_property
    def mean_log_likelihood(self) -> float:
        assert self.exact is not None
        return float(self.exact.likelihood(*self.drawn(200, np.random.default_rng(0))).mean())

    def sensitivities(self) -> list[float | None]:
        """Give the intensity's power-scaling sensitivity to the prior, and to the likelihood."""
        assert self.exact is not None
        points, state = self.exact.coarse_points, state_of(self.exact.coarse_points)
        return [
            sensitivity.of_points(RATE, points.log_weights, self.log_intensity(*state), f(*state))
            for f in (self.exact.prior.log_density_of_values, self.exact.likelihood)
        ]
