"""The distribution of a formula's value."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import BayesrelWarning
from bayesrel._fit.sharing import data_behind
from bayesrel._numerics.distribution import ExactDistribution, invert
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import ENOUGH_IN_TAIL, tail_sums
from bayesrel._numerics.quadrature import integrate
from bayesrel._posterior.quantity import Quantity, distribution_of, origin_of
from bayesrel._text import number
from bayesrel.random_testing._formula import (
    DRAWS,
    FEW_UNKNOWNS,
    MORE_DRAWS,
    MonotoneFormula,
    Operand,
)
from bayesrel.random_testing._unknown import landmarks

type Moments = Callable[[], tuple[float, float]]

#: An average is withheld if one draw makes up more than this share of it.
_LARGEST_SHARE = 0.01


def answer(
    function: Callable[..., ArrayLike],
    terms: Sequence[Operand],
    moments: Moments | None = None,
    is_bounded: bool = False,
) -> Any:
    """Give a number if all the terms are numbers, and otherwise a quantity."""
    formula = MonotoneFormula(function, terms, is_bounded)
    if not formula.unknowns:
        return float(formula({}))
    warn_of_dependence(formula)
    first, *others = formula.unknowns.values()
    if not others and formula.is_separate and first.exact and not first.exact.atoms:
        return _Transformed(formula, first.exact)
    return _Simulated(formula, moments if formula.is_separate else None)


def warn_of_dependence(formula: MonotoneFormula) -> None:
    unknowns = formula.unknowns.values()
    posteriors = {id(distribution_of(x.quantity) or x) for x in unknowns}
    data = [data_behind(origin[0]) for x in unknowns if (origin := origin_of(x.quantity))]
    is_shared = len(posteriors) < len(unknowns) or len(set().union(*data)) < sum(map(len, data))
    if is_shared or sum(x.exact is None for x in unknowns) > 1:
        message = (
            "Several inputs may come from one fit, but are taken as independent. If they do, the "
            "interval may be too narrow: compute from that fit's joint draws, in fit.idata."
        )
        warnings.warn(message, BayesrelWarning, stacklevel=4)


class FormulaQuantity(Quantity):
    formula: MonotoneFormula

    @abstractmethod
    def _average(self, function: Callable[[Floats], Floats]) -> float:
        """The mean of a function, never negative, of the value; NaN if it does not settle."""

    def tail_quietly(self, x: float, above: bool) -> float:
        return float(self._tail(floats(x), above))

    @np.errstate(all="ignore")
    def _moments(self) -> tuple[float, float]:
        if (missing := self.formula.missing_moment(1)) is not None:
            return missing, math.inf if self.formula.missing_moment(2) == math.inf else missing
        mean = self._average(lambda values: values)
        if (missing := self.formula.missing_moment(2)) is not None:
            return mean, missing
        if not 0 < mean < math.inf:
            return mean, mean
        return mean, mean * math.sqrt(self._average(lambda values: (values / mean - 1) ** 2))


class _Transformed(FormulaQuantity):
    """A monotone function of one unknown, whose quantiles it maps."""

    source = "exact"

    def __init__(self, formula: MonotoneFormula, distribution: ExactDistribution) -> None:
        self.formula, self._distribution = formula, distribution
        [(self._key, self._unknown)] = formula.unknowns.items()
        first, last = self._at(np.clip([-230, 230], *distribution.bounds))
        self._falls = bool(last < first)

    def _at(self, u: Floats) -> Floats:
        # The ends of the range of floats stand in for 0 and infinity, whose product is undefined.
        return self.formula({self._key: np.clip(self._unknown.value(u), 5e-324, 1e308)})

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return self._at(self._distribution.quantile(probability, upper != self._falls))

    def _tail(self, x: Floats, above: bool) -> Floats:
        u = invert(lambda u: (self._at(u) > x) != self._falls, x.shape)
        u = np.where(np.abs(u) > 1e16, np.copysign(math.inf, u), u)
        return self._distribution.tails(u)[above != self._falls]

    @cached_property
    def _edges(self) -> Floats:
        return landmarks(self._distribution, 25)

    def _average(self, function: Callable[[Floats], Floats]) -> float:
        def log_integrand(u: Floats) -> Floats:
            logs = np.log(np.clip(function(self._at(u)), 5e-324, 1e308))
            return floats(logs + self._distribution.log_density(u))

        if self._at(floats(self._distribution.mode)) == math.inf:
            return math.inf
        integral = integrate(log_integrand, self._edges)
        is_open = np.isinf(self._distribution.bounds)
        cut_off = (integral.log_parts[[0, -1]][is_open] > integral.log_total - 16).any()
        if cut_off or integral.relative_error > 1e-4:
            return math.nan
        return float(np.exp(integral.log_total)) if integral.log_total > -740 else 0.0


class _Simulated(FormulaQuantity):
    """A formula's value at weighted Sobol points, which are the same every time."""

    source = "sampled"

    def __init__(self, formula: MonotoneFormula, moments: Moments | None) -> None:
        self.formula, self._exact_moments = formula, moments

    @cached_property
    def _draws(self) -> tuple[Floats, Floats]:
        is_small = len(self.formula.unknowns) <= FEW_UNKNOWNS
        unknowns, weights = self.formula.draws(MORE_DRAWS if is_small else DRAWS)
        values = self.formula(unknowns)
        order = np.argsort(values, kind="stable")
        return values[order], weights[order]

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        """The weight before each draw and from it on, with one entry past the last."""
        below, above = tail_sums(self._draws[1])
        return below / below[-1], above / above[0]

    def _warn_if_thin(self, index: np.ndarray, asked: ArrayLike = 1.0) -> None:
        below, above = (tail[index] for tail in self._tails)
        tail = np.minimum(np.minimum(below, above), asked)
        beyond = np.minimum(index, len(self._draws[0]) - index)
        resolution = max(x.resolution for x in self.formula.unknowns.values())
        if (thin := (beyond < ENOUGH_IN_TAIL) | (tail < resolution)).any():
            message = (
                f"Too few draws bear on a tail probability of {number(tail[thin].min(), 2)}, so "
                "the error may be a large factor. Do not quote it."
            )
            warnings.warn(message, BayesrelWarning, stacklevel=3)

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        values, (below, above) = self._draws[0], self._tails
        lower, higher = (1 - probability, probability) if upper else (probability, 1 - probability)
        index = np.where(
            lower <= higher, np.searchsorted(below, lower), np.searchsorted(-above, -higher)
        )
        self._warn_if_thin(index, np.minimum(lower, higher))
        return floats(values[np.clip(index - 1, 0, len(values) - 1)])

    def _tail(self, x: Floats, above: bool) -> Floats:
        index = np.asarray(np.searchsorted(self._draws[0], x, side="right"))
        self._warn_if_thin(index)
        return floats(self._tails[above][index])

    def tail_quietly(self, x: float, above: bool) -> float:
        return float(self._tails[above][np.searchsorted(self._draws[0], x, side="right")])

    def _moments(self) -> tuple[float, float]:
        if self._exact_moments:
            return self._exact_moments()
        # A moment that only just exists comes from beyond the last draw.
        mean, sd = (
            math.nan if self.formula.tail_index[1] < 1.25 * order and x < math.inf else x
            for order, x in enumerate(super()._moments(), 1)
        )
        return mean, sd

    def _average(self, function: Callable[[Floats], Floats]) -> float:
        values, weights = self._draws
        if values[0] == values[-1]:
            return float(function(values[0]))
        terms = weights * function(values)
        total = float(terms.sum())
        return math.nan if terms.max() > _LARGEST_SHARE * total else total
