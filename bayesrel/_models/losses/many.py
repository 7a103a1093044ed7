"""The yearly loss where a year may have many claims, or the tail is very heavy."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayesrel._models.losses import lattice
from bayesrel._models.losses.loss import LARGEST, YearlyLoss
from bayesrel._models.losses.policy import Policy
from bayesrel._models.losses.series import Series
from bayesrel._models.losses.severity import FREQUENCY, SHAPE
from bayesrel._numerics.conjugate import GammaDistribution
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.posterior import Posterior

#: From this many paid claims in a bad year, a series takes the place of the lattice.
_MANY = 100
#: So it does below this shape with no limit, where the loss spans many decades and has no steps.
_HEAVY_SHAPE = 0.2
_FEWEST_TERMS, _MOST_TERMS, _FINEST_STEP = 2**6, 2**16, 1 / 512
#: Terms times nodes of one series, which take about a second.
_MOST_WORK = 3e7
#: The relative changes at which VaR, and a probability, have settled.
_VAR_SETTLED, _TAIL_SETTLED = 1e-4, 1e-3


def yearly_loss(posterior: Posterior, policy: Policy) -> YearlyLoss:
    """Give the yearly loss by the method that suits the number of claims and their tail."""
    shape, frequency = map(posterior.marginal_distribution, (SHAPE, FREQUENCY))
    claims = float(RATE.value(frequency.quantile(0.01, upper=True)))
    heavy = float(RATE.value(shape.quantile(0.01)))
    is_many = claims * math.exp(-heavy * policy.log_ratio(policy.deductible)) > _MANY
    is_heavy = policy.limit == math.inf and heavy < _HEAVY_SHAPE
    return (SeriesLoss if is_many or is_heavy else YearlyLoss)(posterior, policy)


class SeriesLoss(YearlyLoss):
    """The yearly loss of many claims. Each figure takes as many Fourier terms as it needs."""

    accuracy_in_words = "by Fourier series; the estimated error of VaR is"

    def __init__(self, posterior: Posterior, policy: Policy) -> None:
        super().__init__(posterior, policy)
        self._series, self._found = Memo(self._sum), Memo(self._find)

    @cached_property
    def _settled_counts(self) -> lattice.Generating | None:
        own = self._frequency
        if isinstance(own, GammaDistribution):
            return partial(lattice.gamma_counts, own.a, own.b)
        return partial(lattice.mixed_counts, *self._nodes(FREQUENCY, 1)) if _is_known(own) else None

    def _sum(self, top: float, terms: int, shape_step: float, frequency_step: float) -> Series:
        counts = self._settled_counts or partial(
            lattice.mixed_counts, *self._nodes(FREQUENCY, frequency_step)
        )
        return Series(self._policy, self._nodes(SHAPE, shape_step), counts, top, terms)

    def _is_affordable(self, terms: int, steps: list[float]) -> bool:
        frequencies = 1 if self._settled_counts else len(self._nodes(FREQUENCY, steps[1])[0])
        work = terms * len(self._nodes(SHAPE, steps[0])[0]) * (frequencies + 4)
        return terms <= _MOST_TERMS and min(steps) >= _FINEST_STEP and work <= _MOST_WORK

    def _top_for(self, x: float) -> float:
        threshold = self._policy.threshold
        return math.ldexp(threshold, math.ceil(math.log2(1.5 * x) - math.log2(threshold)))

    def _converged(
        self, top: float, figures: Callable[[Series], Floats], settled: float
    ) -> tuple[Series, float]:
        """Refine a series, and give it with the relative changes at its last doublings."""

        def change(before: Series, after: Series) -> float:
            return float(np.abs(figures(before) / figures(after) - 1).max())

        is_open = {1: self._settled_counts is None, 0: not _is_known(self._shape)}
        terms, steps, previous = _FEWEST_TERMS, [0.5, 0.5], None
        best: tuple[Series, float] | None = None
        while True:
            found, error = self._series(top, terms, *steps), 0.0
            for index in (index for index in is_open if is_open[index]):
                moved = math.inf
                while moved > settled:
                    finer = [step / 2 if i == index else step for i, step in enumerate(steps)]
                    if not self._is_affordable(terms, finer):
                        break
                    found = self._series(top, terms, *finer)
                    if (moved := change(self._series(top, terms, *steps), found)) > settled:
                        steps = finer
                error += moved
            moved = change(previous, found) if previous else math.inf
            if best is None or error + moved <= best[1]:
                best = found, error + moved
            previous, terms = found, 2 * terms
            if moved <= settled or not self._is_affordable(terms, steps):
                return best

    def _find(self, tail: float) -> tuple[float, Series | None, float]:
        """Give VaR, its series and its relative error."""
        # Three levels, as one alone can stay at the same node of the posterior by chance.
        levels = special.expit(special.logit(tail) + floats([-0.2, 0, 0.2]))
        if (x := self._rough(tail)) > 0.9 * LARGEST and self._tail_at(LARGEST) > tail:
            return math.inf, None, 0.0
        top = self._top_for(x)
        for _ in range(15):
            series, error = self._converged(
                top, lambda own: floats([own.quantile(level) for level in levels]), _VAR_SETTLED
            )
            if series.holds_at(var := series.quantile(tail)):
                return var, series, error
            top *= 8 if var > top / 2 else 1 / 8
        return var, series, math.inf

    def _loss_passed_by(self, tail: float) -> float:
        return self._found(tail)[0]

    def _tail_at(self, x: float) -> float:
        def tails(own: Series) -> Floats:
            return np.maximum([own.tail(x), own.tail(0.997 * x)], 1e-9 * self._any_loss)

        series, _ = self._converged(self._top_for(x := min(x, LARGEST)), tails, _TAIL_SETTLED)
        return min(series.tail(x), self._any_loss)

    def _finite_risk(self, tail: float, var: float) -> tuple[float, float, float]:
        _, series, error = self._found(tail)
        assert series is not None
        return series.limited_mean(var), var * (error + _VAR_SETTLED), min(error, 1)

    def _bands(self, levels: Floats) -> tuple[Floats, Floats]:
        # Any cuts will do for the check, and a probability costs less than a quantile.
        cuts = np.unique([self._rough(level) for level in levels])
        cuts = cuts if len(cuts) > 5 else np.unique(self._quantile(levels, upper=True))
        cuts = cuts[(cuts > 0) & (cuts < LARGEST / 2)]
        return cuts, np.minimum.accumulate([max(self._tail_at(x), 0) for x in cuts])


def _is_known(distribution: Distribution) -> bool:
    return distribution.bounds[0] == distribution.bounds[1]
