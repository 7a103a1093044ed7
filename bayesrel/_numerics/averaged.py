"""Distributions averaged over the nodes of a quadrature, or over draws."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._errors import InputError
from bayesrel._numerics.compound import CompoundLikelihood, chunks, positive
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.incomplete import beta_tails, count_tail_given, gamma_tails
from bayesrel._numerics.logs import Floats, floats, log_abs_expm1
from bayesrel._numerics.points import tail_sums
from bayesrel._numerics.rising import log_beta_survival
from bayesrel._numerics.scales import RATE, Scale

#: The beta-binomial's tail has no closed form, and is summed.
MAX_SUMMED = 2_000
_LOG_LARGE = math.log(1e6)


def member_tails(
    scale: Scale, log_a: Floats, log_b: Floats, u: Floats, rough: bool = True
) -> tuple[Floats, Floats]:
    """Give P(U <= u) and P(U > u) under gamma or beta distributions, elementwise."""
    if (
        rough
        and (large := np.minimum(log_a, math.inf if scale is RATE else log_b) > _LOG_LARGE).any()
    ):
        # SciPy's series take as many terms as the root of the shape.
        tails = member_tails(scale, np.where(large, 0, log_a), np.where(large, 0, log_b), u)
        scores = _nearly_normal_scores(scale, log_a, log_b, u)
        below, above = np.where(large, special.ndtr([scores, -scores]), tails)
        return below, above
    if scale is RATE:
        return gamma_tails(positive(log_a), u + log_b, rough)
    return beta_tails(positive(log_a), positive(log_b), u, rough)


@np.errstate(all="ignore")
def _nearly_normal_scores(scale: Scale, log_a: Floats, log_b: Floats, u: Floats) -> Floats:
    """Give normal scores with one correction for skewness, whose error is about 1 / shape."""
    first, second = 1 / positive(log_a), 0 if scale is RATE else 1 / positive(log_b)
    sd = np.sqrt(first + second)
    z = np.clip((u - (log_a - log_b) + (first - second) / 2) / sd, -38, 38)
    return floats(z + (first - second) / sd * (z**2 - 1) / 6)


@np.errstate(over="ignore")
def member_moments(scale: Scale, log_a: Floats, log_b: Floats) -> tuple[Floats, Floats]:
    """Give the logs of the means and standard deviations of gamma or beta distributions."""
    if scale is RATE:
        return log_a - log_b, log_a / 2 - log_b
    log_total = np.logaddexp(log_a, log_b)
    return log_a - log_total, (log_a + log_b - np.logaddexp(log_total, 0)) / 2 - log_total


def pooled_moments(
    log_weights: Floats, log_means: Floats, log_sds: Floats
) -> tuple[Floats, Floats]:
    """Give the mean and standard deviation of a mixture whose components lie on the last axis."""
    log_mean = special.logsumexp(log_weights + log_means, axis=-1, keepdims=True)
    log_offsets = log_mean + log_abs_expm1(log_means - log_mean)
    log_variance = special.logsumexp(log_weights + np.logaddexp(2 * log_sds, 2 * log_offsets), -1)
    with np.errstate(over="ignore"):
        return np.exp(log_mean[..., 0]), np.exp(log_variance / 2)


def solve_quantiles(
    tails: Callable[[Floats, np.ndarray], tuple[Floats, Floats]],
    scores: Floats,
    centres: Floats,
    widths: Floats,
) -> Floats:
    """Find where each of many distributions has a normal score, from a rough centre and width."""
    from scipy.optimize import elementwise

    def surplus(x: Floats, index: np.ndarray) -> Floats:
        shape, x, index = x.shape, x.ravel(), index.ravel().astype(int)
        below, above = tails(centres[index] + widths[index] * np.sinh(np.clip(x, -600, 600)), index)
        size = -special.ndtri(np.clip(np.minimum(below, above), 1e-320, 0.5))
        return floats(np.where(below < above, -size, size) - scores[index]).reshape(shape)

    index, guess = np.arange(len(scores)), np.arcsinh(scores)
    found = elementwise.bracket_root(surplus, guess - 0.4, guess + 0.3, args=(index,), maxiter=12)
    root = elementwise.find_root(surplus, found.bracket, args=(index,), tolerances={"xatol": 1e-10})
    x = np.where(found.success, root.x, np.copysign(600, scores))
    return floats(centres + widths * np.sinh(np.clip(x, -600, 600)))


def rough_position(scale: Scale, log_a: Floats, log_b: Floats) -> tuple[Floats, Floats]:
    """Give a gamma or beta distribution's mode and width on the unconstrained scale."""
    variance = 1 / positive(log_a) + (0 if scale is RATE else 1 / positive(log_b))
    return log_a - log_b, np.sqrt(variance)


class _Averaged(Distribution):
    def __init__(self, scale: Scale, log_weights: Floats) -> None:
        self.scale, self.log_weights, self.weights = scale, log_weights, np.exp(log_weights)

    @abstractmethod
    def _log_survival(self, mission: float) -> Floats: ...

    def log_reliability(self, mission: float) -> float:
        logs = self._log_survival(mission)
        if (failing := float(self.weights @ -np.expm1(logs))) < 0.5:
            return math.log1p(-failing)
        return float(special.logsumexp(self.log_weights + logs))

    def reliability_sd(self, mission: float) -> float:
        logs = self._log_survival(mission)
        means = np.expm1(logs) if self.log_reliability(mission) > -1 else np.exp(logs)
        variances = self._variances(mission, logs) + (means - self.weights @ means) ** 2
        return math.sqrt(self.weights @ variances)

    def _variances(self, mission: float, log_survival: Floats) -> Floats:
        return np.zeros(len(self.weights))


class AveragedConjugate(_Averaged):
    """A weighted mixture of many gamma or beta distributions.

    Its moments may be supplied, since a far tail that the nodes leave out can decide them.
    """

    def __init__(
        self,
        scale: Scale,
        log_weights: Floats,
        log_a: Floats,
        log_b: Floats,
        moments: Callable[[], tuple[float, float]] | None = None,
    ) -> None:
        super().__init__(scale, log_weights)
        self.log_a, self.log_b, self._moments = log_a, log_b, moments
        #: By normal score. A summary asks for the same few many times.
        self._quantiles = {-math.inf: -math.inf, math.inf: math.inf}

    def averaged_tails(
        self, u: ArrayLike, weights: Floats, rough: bool = True
    ) -> tuple[Floats, Floats]:
        points = floats(u).reshape(-1, 1)
        tails = np.empty((2, len(points)))
        for part in chunks(len(points), len(weights)):
            each = member_tails(self.scale, self.log_a, self.log_b, points[part], rough)
            tails[:, part] = floats(each) @ weights
        return tails[0].reshape(np.shape(u)), tails[1].reshape(np.shape(u))

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        below, above = self.averaged_tails(u, self.weights)
        if (far := np.minimum(below, above) < 1e-7).any():
            below[far], above[far] = self.averaged_tails(floats(u)[far], self.weights, rough=False)
        return below / (below + above), above / (below + above)

    @cached_property
    def _position(self) -> tuple[float, float]:
        heaviest = np.argmax(self.weights)
        centre, width = rough_position(self.scale, self.log_a[heaviest], self.log_b[heaviest])
        return float(centre), float(width) + 0.01

    def quantile(self, probability: ArrayLike, upper: bool = False) -> Floats:
        scores = floats(special.ndtri(probability) * (-1 if upper else 1))
        keys = scores.round(12).ravel().tolist()
        if new := list(set(keys) - self._quantiles.keys()):
            centres, widths = (np.full(len(new), x) for x in self._position)
            points = solve_quantiles(lambda u, _: self.tails(u), floats(new), centres, widths)
            self._quantiles.update(zip(new, points.tolist(), strict=True))
        return floats([self._quantiles[key] for key in keys]).reshape(scores.shape)

    def moments(self) -> tuple[float, float]:
        if self._moments is not None:
            return self._moments()
        each = member_moments(self.scale, self.log_a, self.log_b)
        mean, sd = pooled_moments(self.log_weights, *each)
        return float(mean), float(sd)

    def _log_survival(self, mission: float) -> Floats:
        if self.scale is RATE:
            return -positive(self.log_a) * np.logaddexp(0, math.log(mission) - self.log_b)
        return log_beta_survival(positive(self.log_a), positive(self.log_b), mission)

    def _variances(self, mission: float, log_survival: Floats) -> Floats:
        """Give the variance of the reliability within each member: E[R**2] - E[R]**2."""
        twice = self._log_survival(2 * mission)
        if self.scale is RATE:
            # log((1 + r)**2 / (1 + 2 r)), where r = mission / b
            log_r = math.log(mission) - self.log_b
            excess = np.logaddexp(0, 2 * log_r - np.logaddexp(0, log_r + math.log(2)))
            excess = positive(self.log_a) * excess
        else:
            # Where the difference would be lost in rounding, R is linear in p.
            sd = np.exp(member_moments(self.scale, self.log_a, self.log_b)[1])
            linear = mission / positive(self.log_b) < 1e-7
            success = special.expit(self.log_b - self.log_a)
            with np.errstate(all="ignore"):
                excess = np.where(linear, (mission * sd / success) ** 2, twice - 2 * log_survival)
        return floats(np.exp(twice) * -np.expm1(-np.maximum(excess, 0)))

    def _count_probabilities(self, counts: Floats, mission: float) -> Floats:
        model = CompoundLikelihood(self.scale, counts, np.full(len(counts), mission))
        parts = chunks(len(self.weights), len(counts))
        each = (np.exp(model.by_row(self.log_a[at], self.log_b[at])) for at in parts)
        return floats(sum(self.weights[at] @ rows for at, rows in zip(parts, each, strict=True)))

    def count_probability(self, count: float, mission: float) -> float:
        return float(self._count_probabilities(floats([count]), mission)[0]) if mission else 1.0

    def count_tail(self, count: float, mission: float, above: bool) -> float:
        if self.scale is RATE:
            tails = beta_tails(positive(self.log_a), count + 1, self.log_b - math.log(mission))
            return float(self.weights @ tails[above])
        if count > MAX_SUMMED:
            raise InputError(
                f"mission: for a fleet, counts above the limit of {MAX_SUMMED:,} failed demands "
                "are not predicted. Shorten the mission, or use the mean and standard deviation."
            )
        some = self._count_probabilities(np.arange(1.0, count + 1), mission).sum()
        log_none = self.log_reliability(mission)
        return float(max(-math.expm1(log_none) - some, 0) if above else math.exp(log_none) + some)


class AveragedPoints(_Averaged):
    """Weighted points on the unconstrained scale, dense enough to stand for a density."""

    def __init__(
        self,
        scale: Scale,
        log_weights: Floats,
        points: Floats,
        moments: Callable[[], tuple[float, float]],
    ) -> None:
        order = np.argsort(points)
        super().__init__(scale, log_weights[order])
        self._points, self._moments = points[order], moments
        self._below, self._above = tail_sums(self.weights)

    def tails(self, u: ArrayLike) -> tuple[Floats, Floats]:
        index = np.searchsorted(self._points, floats(u), side="right")
        return self._below[index], self._above[index]

    def moments(self) -> tuple[float, float]:
        return self._moments()

    @np.errstate(over="ignore")
    def _log_survival(self, mission: float) -> Floats:
        return -mission * self.scale.hazard(self._points)

    def count_probability(self, count: float, mission: float) -> float:
        return float(self.weights @ np.exp(self.scale.log_likelihood(count, mission, self._points)))

    def count_tail(self, count: float, mission: float, above: bool) -> float:
        tails = count_tail_given(self.scale, count, mission, self._points, above)
        return float(self.weights @ tails)
