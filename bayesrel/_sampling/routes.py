"""The comparison of a fit's two routes, to which a family adds each quantity that it prints.

The sampled route works out a quantity for every draw, by its own formula or by simulating the
outcome. Two things can then be tested. The draws' places in the exact distribution must be uniform
(see `check`). And a printed figure must be the expected value of some function of the draws: a mean
is that of the quantity, and a quantile's level is that of an indicator.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.quantity import Quantity
from bayesrel._questions.options import Questions
from bayesrel._sampling.check import (
    SIGNIFICANCE,
    Check,
    Tails,
    compare,
    degrees_of_freedom,
    effective_size,
)
from bayesrel._text import number

if TYPE_CHECKING:
    import xarray as xr

#: The tests of figures may together reject this share of what the tests of distributions may.
_SHARE = 0.25
#: Relative differences below these are rounding: in a mean, and between a draw and a bound.
_ROUNDING, _TIE = 1e-7, 1e-9
#: The square of a smaller mean underflows, so its standard deviation is not known.
_SMALLEST = 1e-140


@dataclass(frozen=True)
class _Figure:
    """One printed figure, and the values by chain and draw whose mean should be `expected`.

    `least` and `most` differ where a draw ties with the figure, and could be counted either way.
    """

    name: str
    figure: float
    expected: float
    #: The standard deviation of one value, by the exact route, or an upper bound on it.
    sd: float
    least: Floats
    most: Floats

    @np.errstate(all="ignore")
    def p_value(self, effective: float) -> float:
        """Student's two-sided test, which errs towards passing where a tail is heavy."""
        is_high = self.least.mean() > self.expected
        values = self.least if is_high else self.most
        offsets = (values - self.expected) / self.sd
        excess = offsets.mean() * (1 if is_high else -1) - _ROUNDING * abs(self.expected) / self.sd
        if excess <= 0:
            return 1.0
        # The exact spread allows for rare values that no draw has met, and the draws' own for
        # rare ones that they have.
        score = float(np.nan_to_num(excess / max(1, offsets.std()), nan=math.inf))
        if score**2 * effective > 6:
            effective = min(effective, effective_size(offsets))
        return float(2 * special.stdtr(degrees_of_freedom(effective), -score * effective**0.5))


class RouteComparison:
    """One sampler run, and the tests of it. Every array of draws has the shape (chain, draw)."""

    def __init__(self, trace: "xr.DataTree", questions: Questions, seed: int) -> None:
        self.draws: xr.Dataset = trace["posterior"].to_dataset()
        self.questions, self.seed = questions, seed
        #: It simulates outcomes, and breaks ties.
        self.rng = np.random.default_rng([seed, 4])
        #: To test a quantity's whole distribution, add the exact tails at its draws by its name.
        self.tails: dict[str, Tails] = {}
        #: The exact route cannot show a smaller tail, as random points cannot past the last one.
        self.least_tail = 0.0
        self._trace, self._figures = trace, list[_Figure]()

    def mean(
        self, name: str, draws: Floats, exact: float, sd: float | None = None, within: float = 0.0
    ) -> None:
        """Test a mean, unless the variance is infinite. Without `sd`, the draws are probabilities.

        `within` is each draw's absolute error.
        """
        sd = math.sqrt(max(exact * (1 - exact), 0)) if sd is None else sd
        if _SMALLEST < abs(exact) < math.inf and 0 < sd < math.inf:
            self._figures.append(_Figure(name, exact, exact, sd, draws - within, draws + within))

    def at_most(
        self,
        name: str,
        draws: Floats,
        bound: float,
        probability: float,
        within: float = 0.0,
        figure: float | None = None,
    ) -> None:
        """Test the probability of a bound. The printed `figure` is the bound, unless given."""
        if math.isfinite(bound):
            slack = within + _TIE * abs(bound) + 1e-300
            below = floats(draws < bound - slack), floats(draws <= bound + slack)
            sd = math.sqrt(max(probability * (1 - probability), 1e-15))
            printed = bound if figure is None else figure
            self._figures.append(_Figure(name, printed, probability, sd, *below))

    def summary(self, name: str, exact: Quantity, draws: Floats, within: float = 0.0) -> None:
        """Test a quantity's mean, its median and the ends of its credible interval."""
        level = self.questions.level
        self.mean(f"the mean of {name}", draws, exact.mean(), exact.sd(), within)
        self.at_most(f"the median of {name}", draws, exact.median(), 0.5, within)
        ends = zip(("lower", "upper"), exact.interval(level), (-level, level), strict=True)
        for side, end, offset in ends:
            self.at_most(f"the {side} bound of {name}", draws, end, (1 + offset) / 2, within)

    def check(self) -> Check:
        """Give the verdict. A wrong distribution is reported ahead of the figures that follow."""
        tails = {
            name: (np.maximum(below, self.least_tail), np.maximum(above, self.least_tail))
            for name, (below, above) in self.tails.items()
        }
        check = compare(tails, self._trace)
        if not self._figures or not (check.p_value or 0) >= SIGNIFICANCE:
            return check
        effective = max(min(check.ess_bulk or 1, check.ess_tail or 1, check.draws), 1)
        tested = [(figure.p_value(effective), figure) for figure in self._figures]
        least, worst = min(tested, key=lambda pair: pair[0])
        p_value = min(least * len(tested) / _SHARE, check.p_value or 1)
        if p_value >= SIGNIFICANCE:
            return replace(check, p_value=p_value)
        reason = (
            f"The draws do not bear out {worst.name}, {number(worst.figure, 4)} "
            f"(p = {number(p_value, 2)})."
        )
        return replace(check, verdict="fail", reasons=(reason, *check.reasons), p_value=p_value)
