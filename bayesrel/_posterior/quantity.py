"""Uncertain quantities."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import tail_sums, thin_tail_bound
from bayesrel._posterior.draws import moments_of_draws
from bayesrel._questions.options import DEFAULT_LEVEL, checked_level
from bayesrel._text import quoted

type Source = Literal["exact", "sampled"]


def elementwise(name: str, values: ArrayLike, function: Callable[[Floats], ArrayLike]) -> Any:
    """Apply a function of arrays to a user's number or numbers, and answer in kind."""
    try:
        # A duration would turn into a count of its own ticks, whatever unit the exposure has.
        array = floats(math.nan if np.asarray(values).dtype.kind in "mM" else values)
    except (TypeError, ValueError):
        array = floats(math.nan)
    if np.isnan(array).any():
        raise InputError(f"{name}: {quoted(values)} is not a number. Give one number or a list.")
    result = floats(function(array))
    return float(result) if result.ndim == 0 else result


class Quantity(ABC):
    """The posterior distribution of one number, as ``fit[name]`` gives it.

    Attributes
    ----------
    source
        ``"exact"`` or ``"sampled"``: the route that its figures come from.

    Examples
    --------
    >>> import bayesrel as br
    >>> rate = br.FailureRate("flat").fit({"failures": 0, "exposure": 1e3}, sample=False)["rate"]
    >>> rate.mean(), round(rate.quantile(0.99), 6)
    (0.001, 0.004605)
    """

    source: Source
    #: The fit and the name that it was taken from.
    _origin: tuple[Any, str] | None = None

    @abstractmethod
    def _moments(self) -> tuple[float, float]: ...

    @abstractmethod
    def _quantile(self, probability: Floats, upper: bool) -> Floats: ...

    @abstractmethod
    def _tail(self, x: Floats, above: bool) -> Floats: ...

    @cached_property
    def _known_moments(self) -> tuple[float, float]:
        return self._moments()

    def mean(self) -> float:
        """The mean; NaN if it would come from draws whose tail is too heavy to give one."""
        return self._known_moments[0]

    def sd(self) -> float:
        """The standard deviation; NaN if it would come from draws whose tail is too heavy."""
        return self._known_moments[1]

    def median(self) -> float:
        """The 50% point."""
        return float(self._quantile(floats(0.5), upper=False))

    @overload
    def quantile(self, q: float) -> float: ...
    @overload
    def quantile(self, q: ArrayLike) -> float | Floats: ...
    def quantile(self, q: ArrayLike) -> Any:
        """The least x with ``P(X <= x) >= q``."""

        def checked(probability: Floats) -> Floats:
            if ((probability < 0) | (probability > 1)).any():
                raise InputError(f"q: {quoted(q)} is not from 0 to 1. For 95%, give 0.95.")
            return self._quantile(probability, upper=False)

        return elementwise("q", q, checked)

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> float | Floats: ...
    def cdf(self, x: ArrayLike) -> Any:
        """``P(X <= x)``."""
        return elementwise("x", x, lambda values: self._tail(values, above=False))

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> float | Floats: ...
    def sf(self, x: ArrayLike) -> Any:
        """``P(X > x)``, accurate where ``1 - cdf(x)`` would round to 0."""
        return elementwise("x", x, lambda values: self._tail(values, above=True))

    def interval(self, level: float | str = DEFAULT_LEVEL) -> tuple[float, float]:
        """The central interval, with ``(1 - level) / 2`` in each tail."""
        level = checked_level(level)
        if level not in self._intervals:
            tail = floats((1 - level) / 2)
            lower, upper = (float(self._quantile(tail, side)) for side in (False, True))
            self._intervals[level] = lower, upper
        return self._intervals[level]

    @cached_property
    def _intervals(self) -> dict[float, tuple[float, float]]:
        return {}

    def _row(self, level: float) -> dict[str, Any]:
        lower, upper = self.interval(level)
        figures = {"mean": self.mean(), "sd": self.sd(), "median": self.median()}
        return {**figures, "lower": lower, "upper": upper, "source": self.source}

    def __repr__(self) -> str:
        lower, upper = self.interval()
        return f"<Quantity: mean {self.mean():.6g}, 90% interval {lower:.6g} to {upper:.6g}>"


# Users hold quantities, so what only the package needs of one is reached through these functions.


def tail_quantile(quantity: Quantity, probability: Floats, upper: bool) -> Floats:
    """Give the value with this probability below it or, if `upper`, above it."""
    return quantity._quantile(probability, upper)  # noqa: SLF001


def tail_probability(quantity: Quantity, x: Floats, above: bool) -> Floats:
    """Give the probability of at most x or, if `above`, of more."""
    return quantity._tail(x, above)  # noqa: SLF001


def summary_row(quantity: Quantity, level: float) -> dict[str, Any]:
    """Give the mean, standard deviation, median, interval and source, under their JSON keys."""
    return quantity._row(level)  # noqa: SLF001


def override_moments(quantity: Quantity, mean: float = math.nan, sd: float = math.nan) -> None:
    """Replace the moments with ones that are better known. One that is left out is undefined."""
    quantity._known_moments = mean, sd  # noqa: SLF001


def with_origin(quantity: Quantity, result: Any, name: str) -> Quantity:
    """Mark a quantity as a result's. One that is another's already stays so, and is copied."""
    own = quantity if origin_of(quantity) is None else copy.copy(quantity)
    own._origin = result, name  # noqa: SLF001
    return own


def origin_of(quantity: Quantity) -> tuple[Any, str] | None:
    """Give the result that it was taken from, and its name there."""
    return quantity._origin  # noqa: SLF001


class Certain(Quantity):
    """One value, which may be infinite."""

    def __init__(self, value: float, source: Source) -> None:
        self._value, self.source = value, source

    def _moments(self) -> tuple[float, float]:
        return self._value, 0.0 if math.isfinite(self._value) else math.inf

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return np.full(probability.shape, self._value)

    def _tail(self, x: Floats, above: bool) -> Floats:
        return floats((x < self._value) == above)


class RateOrProbability(Quantity):
    """A rate or probability, from its distribution on the unconstrained scale."""

    def __init__(self, posterior: Distribution, source: Source) -> None:
        self._posterior, self.source = posterior, source

    def _moments(self) -> tuple[float, float]:
        return self._posterior.moments()

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return self._posterior.scale.value(self._posterior.quantile(probability, upper))

    def _tail(self, x: Floats, above: bool) -> Floats:
        tail = self._posterior.tails(self._posterior.scale.to_unconstrained(x))[above]
        return np.where(x < 0, float(above), tail)

    def tails_of_draws(self, u: Floats) -> tuple[Floats, Floats]:
        """Give the probability below and above each draw, which is on the unconstrained scale."""
        return self._posterior.tails(u)


class Reliability(Quantity):
    """The reliability exp(-mission * H) or, if not `surviving`, one minus it."""

    def __init__(
        self, posterior: Distribution, source: Source, mission: float, surviving: bool
    ) -> None:
        self._posterior, self.source = posterior, source
        self._mission, self._surviving = mission, surviving

    def _from_log(self, log_reliability: ArrayLike) -> Floats:
        return floats(np.exp(log_reliability) if self._surviving else -np.expm1(log_reliability))

    def _moments(self) -> tuple[float, float]:
        mean = self._from_log(self._posterior.log_reliability(self._mission))
        return float(mean), self._posterior.reliability_sd(self._mission)

    @np.errstate(over="ignore")
    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        u = self._posterior.quantile(probability, upper != self._surviving)
        return self._from_log(-self._mission * self._posterior.scale.hazard(u))

    @np.errstate(divide="ignore", over="ignore")
    def _tail(self, x: Floats, above: bool) -> Floats:
        inside = np.clip(x, 0, 1)
        hazard = -(np.log(inside) if self._surviving else np.log1p(-inside)) / self._mission
        u = self._posterior.scale.from_hazard(hazard)
        tails = self._posterior.strict_tails(u) if self._surviving else self._posterior.tails(u)
        return np.where(x < 0, float(above), tails[above != self._surviving])


class WeightedQuantity(Quantity):
    """A quantity known at the many weighted points of a quadrature or an importance sample."""

    def __init__(self, values: Floats, weights: Floats, source: Source) -> None:
        self._values, self._weights, self.source = values, weights, source

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats, Floats]:
        """The values in order, and the weight below and above each gap between them."""
        order = np.argsort(self._values)
        return self._values[order], *tail_sums(self._weights[order])

    def tail_bound(self, x: float) -> float | None:
        """Bound the smaller tail at x if too few points lie in it, and otherwise give None."""
        weights, at_most = self._weights[np.argsort(self._values)], int((self._values <= x).sum())
        if self.cdf(x) < 0.5:
            return thin_tail_bound(weights, at_most)
        return thin_tail_bound(weights[::-1], len(weights) - at_most)

    @np.errstate(invalid="ignore", over="ignore")
    def _moments(self) -> tuple[float, float]:
        mean = float(self._weights @ self._values)
        if math.isinf(mean):
            return mean, math.inf
        offsets = self._values - mean
        unit = float(np.abs(offsets).max()) or 1.0
        return mean, unit * math.sqrt(self._weights @ (offsets / unit) ** 2)

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        values, below, above = self._sorted
        index = (
            np.searchsorted(-above[1:], -probability)
            if upper
            else np.searchsorted(below[1:], probability)
        )
        return floats(values[np.minimum(index, len(values) - 1)])

    def _tail(self, x: Floats, above: bool) -> Floats:
        values, *tails = self._sorted
        return np.minimum(tails[above][np.searchsorted(values, x, side="right")], 1)


class DrawnQuantity(Quantity):
    """A quantity known only through its draws."""

    source: Source = "sampled"

    def __init__(self, draws: Floats, is_bounded: bool = False) -> None:
        self._draws, self._is_bounded = np.sort(draws, axis=None), is_bounded

    def _moments(self) -> tuple[float, float]:
        if self._is_bounded:
            return float(self._draws.mean()), float(self._draws.std(ddof=1))
        return moments_of_draws(self._draws)

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        level = 1 - probability if upper else probability
        return floats(np.quantile(self._draws, level, method="inverted_cdf"))

    def _tail(self, x: Floats, above: bool) -> Floats:
        at_most = np.searchsorted(self._draws, x, side="right")
        return floats((self._draws.size - at_most if above else at_most) / self._draws.size)


def distribution_of(quantity: Quantity) -> Distribution | None:
    """Give the posterior of the one parameter that a quantity is, or is the reliability under."""
    return quantity._posterior if isinstance(quantity, RateOrProbability | Reliability) else None  # noqa: SLF001


def points_of(quantity: Quantity | None) -> tuple[Floats, Floats] | None:
    """Give the values and weights of a quantity that is known at weighted points or at draws."""
    if isinstance(quantity, DrawnQuantity):
        return quantity._draws, np.full(size := quantity._draws.size, 1 / size)  # noqa: SLF001
    if isinstance(quantity, WeightedQuantity):
        return quantity._values, quantity._weights  # noqa: SLF001
    return None
