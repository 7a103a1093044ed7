"""The sum of a year's payments, with one shape and one frequency for all its claims."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayesrel._errors import InputError
from bayesrel._models.losses import lattice
from bayesrel._models.losses.lattice import Generating, Lattice
from bayesrel._models.losses.policy import Policy
from bayesrel._models.losses.severity import FREQUENCY, SHAPE, Payment
from bayesrel._numerics.conjugate import GammaDistribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.posterior import Posterior
from bayesrel._posterior.predictive import each
from bayesrel._posterior.quantity import DrawnQuantity, Quantity
from bayesrel._sampling.check import Tails, spread_ties
from bayesrel._text import number

MAX_FREQUENCY = 1e8
#: Rounding in the transform hides a tail below this share of the years that have a loss.
SMALLEST_TAIL = 1e-8
#: Payments that one simulation may draw.
MAX_SIMULATED = 2e8
#: The posterior's nodes are doubled until the tail changes less, which leaves far less error.
_SETTLED = 2e-3
#: The nodes are chosen on a coarser lattice.
_CELLS, _TRIAL_CELLS = 2**15, 2**12
_FINEST_STEP, _REACH, LARGEST = 1 / 128, 7.0, 1e290


class YearlyLoss(Quantity):
    """The yearly loss on a lattice, which keeps the steps of a few claims. See also `many`."""

    source = "exact"
    accuracy_in_words = "by FFT; its grid and wrap-around move VaR by at most"

    def __init__(self, posterior: Posterior, policy: Policy) -> None:
        """The shape and the frequency must be independent in `posterior`."""
        self._posterior, self._policy = posterior, policy
        self._shape, self._frequency = map(posterior.marginal_distribution, (SHAPE, FREQUENCY))
        self._payment = Payment(posterior, policy, math.exp(self._shape.bounds[0]))
        self._settled, self._lattice_at = Memo(self._settle), Memo(self._search)
        self._nodes = Memo(self._values_and_weights)

    def _values_and_weights(
        self, name: str, step: float, reach: float = _REACH
    ) -> tuple[Floats, Floats]:
        nodes = self._posterior.marginal_nodes(name, step, reach)
        return RATE.value(nodes[name]), nodes.weights

    def _moments(self) -> tuple[float, float]:
        mean, square, of_means = self._payment.raw_moments()
        count, sd = self._frequency.moments()
        if count == 0:
            return 0.0, 0.0
        if math.inf in (square, sd):
            return count * mean, math.inf
        between = sd**2 * of_means + count**2 * max(of_means - mean**2, 0)
        return count * mean, math.sqrt(count * square + between)

    @cached_property
    def _settled_counts(self) -> Generating | None:
        """Give the counts' generating function; None if its nodes must be chosen by trial."""
        if isinstance(self._frequency, GammaDistribution):
            return partial(lattice.gamma_counts, self._frequency.a, self._frequency.b)
        frequencies, weights = self._nodes(FREQUENCY, 1 / 64)
        if len(frequencies) == 1:
            return partial(lattice.mixed_counts, frequencies, weights)
        is_moderate = frequencies.max() < lattice.TABLED
        return lattice.tabled_counts(frequencies, weights) if is_moderate else None

    def _counts(self, step: float) -> Generating:
        known = self._settled_counts
        return known or partial(lattice.thinned_counts, *self._nodes(FREQUENCY, step))

    @cached_property
    def _any_loss(self) -> float:
        """The probability that a year has a loss above 0."""
        shapes, weights = self._nodes(SHAPE, 0.25, 9)
        paying = np.exp(-shapes * self._policy.log_ratio(self._policy.deductible))
        return float(weights @ -self._counts(1 / 16)(-paying))

    def _most_claims(self, tail: float) -> float:
        """Give a count that a year passes with a probability below `tail`, by Bernstein's bound."""
        frequency = float(RATE.value(self._frequency.quantile(tail / 2, upper=True)))
        depth = math.log(2 / tail)
        return frequency + math.sqrt(2 * frequency * depth) + depth

    @np.errstate(over="ignore")
    def _rough(self, tail: float) -> float:
        """Guess VaR: the loss passed so often by the smaller payments' mean, or by one alone."""
        shapes, first = self._nodes(SHAPE, 1 / 64)
        frequencies, second = self._nodes(FREQUENCY, 0.5)
        policy = self._policy
        low, high = math.log(min(policy.threshold, policy.limit)) - 20, math.log(LARGEST)
        while high - low > 0.01:
            x = math.exp(middle := (low + high) / 2)
            alone = np.exp(-shapes * policy.log_ratio(x + policy.deductible)) * (x < policy.limit)
            together = np.outer(policy.integrated(shapes, 0, x) - x * alone, frequencies) > x
            chance = (
                first @ np.where(together, 1, -np.expm1(-np.outer(alone, frequencies))) @ second
            )
            low, high = (middle, high) if chance > tail else (low, middle)
        return math.exp(high)

    def _on(self, top: float, cells: int, steps: list[float]) -> Lattice:
        """Solve on one lattice. `steps` are those of the shape's and of the frequency's nodes."""
        step = lattice.step_for(self._policy, top, cells)
        shapes, counts = self._nodes(SHAPE, steps[0]), self._counts(steps[1])
        return Lattice(step, lattice.tails_on_lattice(self._policy, shapes, counts, step, cells))

    def _refined(self, top: float, tail: float) -> Lattice:
        """Pick a lattice from a fixed set, so that the order of the questions changes nothing."""
        threshold, decade = self._policy.threshold, math.floor(math.log10(min(tail, 1e-3)))
        doublings = math.ceil(math.log2(top) - math.log2(threshold))
        return self._settled(math.ldexp(threshold, doublings), 10.0**decade)

    def _settle(self, top: float, tail: float) -> Lattice:
        steps, changes = [1.0, 1.0], [0.0]
        found = self._on(top, _TRIAL_CELLS, steps)
        for index, own in ((1, self._frequency), (0, self._shape)):
            is_closed = index == 1 and self._settled_counts is not None
            change = 0.0 if is_closed or own.bounds[0] == own.bounds[1] else math.inf
            while change > _SETTLED and steps[index] > _FINEST_STEP:
                steps[index] /= 2
                before, found = found, self._on(top, _TRIAL_CELLS, steps)
                shift = np.abs(found.above - before.above) / np.maximum(found.above, tail)
                change = float(shift.max())
            changes.append(change)
        return replace(self._on(top, _CELLS, steps), change=max(changes))

    def _checked(self, tail: float) -> float:
        if tail < SMALLEST_TAIL * self._any_loss:
            raise InputError(
                f"yearly loss: probabilities below {number(SMALLEST_TAIL * self._any_loss, 1)} are "
                "lost in rounding. Ask about a smaller loss."
            )
        return tail

    def _search(self, tail: float) -> Lattice | None:
        """Find a lattice that resolves the loss with this tail; None if that loss overflows."""
        top, is_near = min(4 * self._rough(tail), LARGEST), False
        for _ in range(500):
            own = self._refined(top, tail) if is_near else self._on(top, 2**11, [0.5, 0.5])
            found = own.quantile(tail)
            if found == math.inf and top >= LARGEST:
                return None
            if is_near and top / 4 <= found < math.inf:
                break
            is_near = top / 32 < found < math.inf or (is_near and found == math.inf)
            top = max(1.25 * found, top / 1e3) if found < math.inf else top * (2 if is_near else 16)
        return own

    def _value_at_risk(self, tail: float) -> float:
        if tail >= self._any_loss or tail == 0:
            return 0.0 if tail >= self._any_loss else math.inf
        return self._loss_passed_by(self._checked(tail))

    def _loss_passed_by(self, tail: float) -> float:
        own = self._lattice_at(tail)
        return own.quantile(tail) if own else math.inf

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return each(self._value_at_risk, probability if upper else 1 - probability)

    def _beyond(self, x: float) -> float:
        if x <= 0 or x == math.inf or self._any_loss == 0:
            return 1.0 if x < 0 else self._any_loss * (x < math.inf)
        return self._checked(self._tail_at(x))

    def _tail_at(self, x: float) -> float:
        found = self._refined(1.01 * x, 1).tail(x)
        # A far tail needs more of the posterior's nodes.
        return self._refined(1.01 * x, self._checked(found)).tail(x)

    def _tail(self, x: Floats, above: bool) -> Floats:
        beyond = each(self._beyond, x)
        return beyond if above else 1 - beyond

    def risk(self, tail: float) -> dict[str, float]:
        """Give VaR, TVaR, the error of VaR, and the change at the last doubling of the nodes."""
        var, mean = self._value_at_risk(tail), self.mean()
        if var in (0, math.inf):
            return {"var": var, "tvar": max(var, mean / tail), "var_error_bound": 0, "change": 0}
        limited, error, change = self._finite_risk(tail, var)
        tvar = var + max(mean - limited, 0) / tail
        return {"var": var, "tvar": tvar, "var_error_bound": error, "change": change}

    def _finite_risk(self, tail: float, var: float) -> tuple[float, float, float]:
        """Give E[min(loss, VaR)], the error of VaR, and the change at the last doubling."""
        own = self._lattice_at(tail)
        assert own is not None
        # Each payment moves by less than a step and by nothing on average, so Hoeffding's
        # inequality holds their sum within `noise`, in all but a share `slack` of years.
        slack = tail * 1e-4
        noise = own.step * math.sqrt(self._most_claims(slack / 2) * math.log(2 / slack) / 2)
        moved = (abs(own.quantile(tail + x * (slack + lattice.WRAP * tail)) - var) for x in (-1, 1))
        return own.limited_mean(var), noise + max(moved), own.change

    def _bands(self, levels: Floats) -> tuple[Floats, Floats]:
        """Give rising losses whose tails are near these levels, and those tails."""
        if (own := self._lattice_at(0.005 * self._any_loss)) is None:
            return floats([]), floats([])
        cells = np.unique(np.searchsorted(-own.above, -levels).clip(512, len(own.above) - 1))
        return (cells + 0.5) * own.step, own.above[cells]

    def tails_of(self, losses: Floats, rng: np.random.Generator) -> Tails:
        """Give each loss a random place within its band of the distribution, for the check."""
        cuts, above = [0.0], [self._any_loss]
        # A rarer loss is in no simulated year, and its lattice would be lost in rounding.
        if self._any_loss > SMALLEST_TAIL:
            points, tails = self._bands(self._any_loss * special.ndtr(np.linspace(-2.5, 2.5, 21)))
            cuts, above = [*cuts, *points], [*above, *tails]
        band, edges = np.searchsorted(cuts, losses), floats([1, *above, 0])
        upper, lower = edges[band + 1], edges[band]
        return spread_ties((1 - upper, upper), (1 - lower, lower), rng)


class SimulatedLoss(DrawnQuantity):
    """The yearly loss of an extended model, whose shape and frequency may be dependent."""

    def __init__(self, losses: Floats, mean: float) -> None:
        super().__init__(losses)
        self._mean = mean

    def _moments(self) -> tuple[float, float]:
        return self._mean, super()._moments()[1] if self._mean < math.inf else math.inf

    def risk(self, tail: float) -> dict[str, float]:
        var = self.quantile(1 - tail)
        excess = (
            float(np.maximum(self._draws - var, 0).mean()) if self._mean < math.inf else math.inf
        )
        return {"var": var, "tvar": var + excess / tail, "var_error_bound": math.nan, "change": 0}
