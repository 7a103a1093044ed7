"""Adaptive importance sampling of a posterior that is known only by its log density.

The proposal is a mixture of heavy-tailed components. It starts from the Laplace approximation at
each mode, gains components where the weights are largest (Raftery and Bao, 2010), and is refitted
by weighted expectation-maximisation (Cappé and others, 2008). The points are randomly shifted
lattices, and the error is measured between independent shifts.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.modes import LogDensity, find_modes
from bayesrel._numerics.proposals import HeavyTailed, Proposal, effective_count, pareto_k

REPLICATES = 8
#: Points times rows of data: what the final sample may take, and what one call may.
_WORK, _WORK_AT_ONCE = 4e8, 1e6
_ROUNDS, _MOST_COMPONENTS = 30, 24
#: The share of one wide component, which bounds the weights where the others fall short.
_DEFENSIVE = 0.06
#: Standard errors: above the first more points are drawn, and above the second none are trusted.
_AIM, _LIMIT = 2e-3, 0.02
#: With latent variables every point is costly, so the aim is lower and the rounds are smaller.
_LATENT_AIM, _LATENT_PILOT = 7e-3, 128

#: Multiples of the mean weight: adaptation stops below the first, and above the second a weight
#: is outsize.
_EVEN, _OUTSIZE = 6, 15
_NO_SUM = (
    "The importance weights have no finite, positive sum. The posterior may be improper, or too "
    "narrow to be found."
)


@dataclass(frozen=True)
class ImportanceSample:
    """Weighted points that stand for a posterior. With an `obstacle` there may be none."""

    #: Of shape (n, d). Points of no weight are left out.
    points: Floats
    #: Of shape (n,). The weights sum to 1.
    log_weights: Floats
    #: The log of the integral of the density.
    log_evidence: float
    #: The largest standard error among the log evidence and the marginal distribution functions.
    error: float
    pareto_k: float
    #: Kish's effective number of points.
    effective: float
    #: A sentence on why the sample cannot be trusted, if it cannot.
    obstacle: str | None
    #: From points and their log densities, the log weight that each would have had in the sample.
    #: A large one shows a region that the proposal does not reach.
    log_weight_of: Callable[[Floats, Floats], Floats] | None = None


@cache
def _lattice(count: int, size: int) -> Floats:
    """Build a rank-1 lattice of shape (count, size), component by component."""
    rng, steps = np.random.default_rng(0), np.arange(count)
    kernel = 1 + 2 * ((steps / count - 0.5) ** 2 - 1 / 12)
    generator, product = [1], kernel
    for _ in range(size - 1):
        candidates = 2 * rng.integers(count // 2, size=48) + 1
        generator.append(min(candidates, key=lambda c: product @ kernel[steps * c % count]))
        product = product * kernel[steps * generator[-1] % count]
    return floats(steps[:, None] * generator % count / count)


def _drawn(
    log_density: LogDensity, proposal: Proposal[HeavyTailed], count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw from the proposal, with log weights whose exponentials average to the evidence."""
    size = len(proposal.parts[0].mean)
    uniforms = np.clip((_lattice(count, size + 1) + rng.random(size + 1)) % 1, 1e-15, 1 - 1e-15)
    points = proposal.placed(special.ndtri(uniforms[:, 1:]), uniforms[:, 0])
    return points, _log_ratios(proposal, points, log_density(points))


def _log_ratios(proposal: Proposal[HeavyTailed], points: Floats, heights: Floats) -> Floats:
    logs = heights - proposal.log_density(points) + points.shape[1] / 2 * math.log(2 * math.pi)
    return np.where(np.isnan(logs), -np.inf, logs)


def _component(mean: Floats, factor: Floats) -> HeavyTailed:
    return HeavyTailed(mean, factor, 4 + 2 * len(mean))


def _proposal(parts: list[HeavyTailed], masses: Floats) -> Proposal[HeavyTailed]:
    """Mix the components with a defensive one. Light ones get extra points, as they hold tails."""
    size, shares = len(parts[0].mean), masses**0.7
    centre = masses @ floats([part.mean for part in parts])
    spreads = [
        np.c_[part.factor, part.mean - centre].T * math.sqrt(mass)
        for part, mass in zip(parts, masses, strict=True)
    ]
    factor = np.linalg.qr(np.concatenate(spreads), mode="r").T
    wide = HeavyTailed(centre, 1.5 * factor, 2 + size / 2)
    return Proposal([*parts, wide], np.append(shares / shares.sum() * (1 - _DEFENSIVE), _DEFENSIVE))


def _tempered(log_weights: Floats, enough: float) -> Floats:
    """Raise the weights to the highest power up to 1 that leaves enough effective points."""
    power = 1.0
    while power > 1e-12 and effective_count(power * log_weights) < enough:
        power *= 0.7
    return floats(special.softmax(power * log_weights))


def _tail_factors(points: Floats, weights: Floats) -> Floats:
    """Give each point a factor that grows with its depth in the tail of any coordinate."""
    order = np.argsort(points, axis=0)
    below = np.empty(points.shape)
    np.put_along_axis(below, order, weights[order].cumsum(axis=0) - weights[order] / 2, axis=0)
    return floats((np.minimum(below, 1 - below).min(axis=1).clip(0, 0.02) + 1e-4) ** -0.6)


def _refitted(
    parts: list[HeavyTailed], masses: Floats, points: Floats, weights: Floats
) -> tuple[list[HeavyTailed], Floats]:
    """One step of expectation-maximisation. A component with few points changes little."""
    size = points.shape[1]
    memberships = special.softmax(Proposal(parts, masses).by_part(points), axis=0) * weights
    fitted, masses = [], memberships.sum(axis=1)
    for part, own, mass in zip(parts, memberships, masses, strict=True):
        if mass > 1e-6:
            is_member = own > 1e-3 * mass / len(own)
            own = own[is_member] / own[is_member].sum()
            trust = 1 / (1 + (size + 2) * (own @ own))
            # In the component's own coordinates the covariance is well conditioned.
            white = (points[is_member] - part.mean) @ part.whitening
            shift = trust * own @ white
            moments = trust * (white.T * own) @ white + (1 - trust) * np.eye(size)
            values, vectors = np.linalg.eigh(moments - np.outer(shift, shift))
            scales = np.sqrt(np.clip(values, 1e-4, 1e4))
            fitted.append(
                _component(part.mean + part.factor @ shift, part.factor @ (vectors * scales))
            )
    return fitted, masses[masses > 1e-6] / masses[masses > 1e-6].sum()


def _grown(
    parts: list[HeavyTailed], masses: Floats, centres: Floats
) -> tuple[list[HeavyTailed], Floats]:
    """Add a component at each centre, shaped like the one that is densest there."""
    nearest = Proposal(parts, masses).by_part(centres).argmax(axis=0)
    added = [
        _component(centre, 0.8 * parts[index].factor)
        for centre, index in zip(centres, nearest, strict=True)
    ]
    masses = np.append(masses, masses[nearest] / 2)
    return parts + added, masses / masses.sum()


def _thinned(
    parts: list[HeavyTailed], masses: Floats, count: int
) -> tuple[list[HeavyTailed], Floats]:
    """Keep `count` components, by dropping those that the others overlap most."""
    logs = Proposal(parts, masses).by_part(floats([part.mean for part in parts]))
    kept = list(range(len(parts)))
    while len(kept) > count:
        del kept[special.softmax(logs[np.ix_(kept, kept)], axis=0).diagonal().argmin()]
    return [parts[index] for index in kept], masses[kept] / masses[kept].sum()


def _excess(log_weights: Floats, multiple: float) -> float:
    """Give the share of the total by which weights exceed this multiple of their mean."""
    return float(np.maximum(special.softmax(log_weights) - multiple / len(log_weights), 0).sum())


def _adapted(
    log_density: LogDensity,
    parts: list[HeavyTailed],
    masses: Floats,
    count: int,
    rng: np.random.Generator,
) -> Proposal[HeavyTailed]:
    """Adapt the proposal until no point has much more than its share of the weight."""
    size, even = len(parts[0].mean), 0
    recent: list[tuple[Floats, Floats]] = []
    for turn in range(_ROUNDS):
        points, logs = _drawn(log_density, _proposal(parts, masses), count, rng)
        if not (is_live := np.isfinite(logs)).any():
            break
        # A shape that took long to learn can pass one round by luck.
        even = even + 1 if _excess(logs, _EVEN) == 0 else 0
        if even > turn // 6:
            break
        # Earlier rounds are reused, each in proportion to its effective number of points.
        weights = _tempered(logs[is_live], min(10 * (size + 2), is_live.sum() / 2))
        recent = [*recent[-2:], (points[is_live], weights / (weights @ weights))]
        points, weights = map(np.concatenate, zip(*recent, strict=True))
        room = int(min(_MOST_COMPONENTS, weights.sum() / (8 * (size + 2))))
        weights = weights * _tail_factors(points, weights / weights.sum())
        if 0 < turn < _ROUNDS - 2 and not even and room > 1:
            new, latest = min(room - 1, 3), slice(-is_live.sum(), None)
            odds = special.softmax(3 * np.log(weights[latest]))
            parts, masses = _thinned(parts, masses, max(room - new, len(parts) - new, 1))
            parts, masses = _grown(parts, masses, rng.choice(points[latest], new, p=odds))
        for _ in range(2):
            parts, masses = _refitted(parts, masses, points, weights / weights.sum())
    return _proposal(parts, masses)


def _standard_error(points: Floats, log_weights: Floats) -> float:
    """Give the largest standard error between the replicates, which follow one another."""
    weights = special.softmax(log_weights).reshape(REPLICATES, -1)
    totals = weights.sum(axis=1)
    deviations = [totals - 1 / REPLICATES]
    for values in points.T:
        cuts = np.quantile(
            values, (0.05, 0.5, 0.95), weights=weights.ravel(), method="inverted_cdf"
        )
        for cut in cuts:
            below = (weights * (values <= cut).reshape(weights.shape)).sum(axis=1)
            deviations.append(below - below.sum() * totals)
    between = np.std(deviations, axis=1, ddof=1).max() * math.sqrt(REPLICATES)
    # Outsize weights mark the edge of a region that every replicate may have missed alike.
    return math.hypot(between, _excess(log_weights, _OUTSIZE))


def _obstacle(log_weights: Floats, shape: float, error: float) -> str | None:
    # The tail's shape means little while outsize weights are a negligible part of the sum.
    if shape > 0.7 and _excess(log_weights, _OUTSIZE) > 0.005:
        return (
            f"The importance weights have too heavy a tail (Pareto k is {shape:.2f}, above 0.7): "
            "the posterior has a shape that the proposal cannot follow, or is improper."
        )
    if not error <= _LIMIT:
        return f"Importance sampling reached a standard error of {error:.2g}, above {_LIMIT}."
    return None


def _refused(size: int, obstacle: str) -> ImportanceSample:
    return ImportanceSample(
        np.empty((0, size)), np.empty(0), math.nan, math.inf, math.inf, 0.0, obstacle
    )


def _normalised(points: Floats, logs: Floats, total: float, error: float) -> ImportanceSample:
    """Make the sample with its diagnostics, from log weights and the log of their sum."""
    logs, shape = logs - total, pareto_k(logs)
    is_live = logs > -700
    return ImportanceSample(
        points[is_live],
        logs[is_live],
        log_evidence=total - math.log(len(logs)),
        error=error,
        pareto_k=shape,
        effective=effective_count(logs),
        obstacle=_obstacle(logs, shape, error),
    )


def _sampled(
    log_density: LogDensity, proposal: Proposal[HeavyTailed], most: int, rng: np.random.Generator
) -> ImportanceSample:
    """Draw the final sample, with up to `most` points in each replicate."""
    size, count = len(proposal.parts[0].mean), max(most // 4, 512)
    while True:
        replicates = [_drawn(log_density, proposal, count, rng) for _ in range(REPLICATES)]
        points, logs = map(np.concatenate, zip(*replicates, strict=True))
        if not np.isfinite(total := float(special.logsumexp(logs))):
            return _refused(size, _NO_SUM)
        error = _standard_error(points, logs)
        if error <= _AIM or count == most:
            break
        count = most
    return replace(
        _normalised(points, logs, total, error),
        log_weight_of=lambda points, heights: _log_ratios(proposal, points, heights) - total,
    )


@np.errstate(all="ignore")
def importance_sample(log_density: LogDensity, starts: Floats, cost: float = 1) -> ImportanceSample:
    """Weighted points from a posterior. They belong to the model, so their seed is fixed.

    Parameters
    ----------
    log_density
        From points of shape (n, d) on the unconstrained scale to their n unnormalised log
        densities. A value that is not finite counts as a density of zero.
    starts
        Points of shape (k, d) from which to look for modes. A mode that no start leads to may be
        missed without a sign. Where evaluation is costly only the highest starts are used.
    cost
        The rows of data behind one evaluation. It limits the points, in all and in one call.
    """
    starts, rng = np.atleast_2d(floats(starts)), np.random.default_rng(0)
    size, affordable = starts.shape[1], _WORK / max(cost, 1)

    def guarded(points: Floats) -> Floats:
        at_once = int(np.clip(_WORK_AT_ONCE / max(cost, 1), 8, 8192))
        logs = np.concatenate(
            [log_density(points[i : i + at_once]) for i in range(0, len(points), at_once)]
        )
        return np.where(np.isfinite(logs), logs, -np.inf)

    modes = find_modes(guarded, starts, climbs=max(int(affordable / (50 * (size + 2) ** 2)), 2))
    if not modes:
        return _refused(size, "The posterior density is zero or undefined at every starting point.")
    if abs(modes[0].log_density) > 1e12:
        return _refused(size, "The log density is too large to work with, and may have no maximum.")
    modes = [mode for mode in modes if mode.log_mass >= modes[0].log_mass - 25][:_MOST_COMPONENTS]
    # A Laplace approximation can be far out, so every mode is given points at first.
    masses = special.softmax([mode.log_mass for mode in modes]) + 0.01
    parts = [_component(mode.point, mode.factor) for mode in modes]

    most = 2 ** int(np.clip(math.log2(affordable / REPLICATES) + 0.5, 9, 15))
    try:
        proposal = _adapted(guarded, parts, masses / masses.sum(), min(most, 4096), rng)
        return _sampled(guarded, proposal, most, rng)
    except np.linalg.LinAlgError:
        return _refused(size, "The posterior has a ridge that does not end, so it may be improper.")


@np.errstate(all="ignore")
def latent_sample(
    rough: LogDensity,
    completed: Callable[[Floats, np.random.Generator], tuple[Floats, Floats]],
    size: int,
    counts: Sequence[int],
) -> ImportanceSample:
    """Weighted points of a few hyperparameters and many latent variables. The seed is fixed.

    Parameters
    ----------
    rough
        An approximate log marginal density of the `size` hyperparameters, whose priors are about
        standard normal. The proposal is fitted to it, and its error does not reach the result.
    completed
        From n points of the hyperparameters, it draws m points of the latent variables for each.
        It gives the columns to keep, (n, m, d), and the logs of the joint density over the density
        of the latent draws, (n, m).
    counts
        Points of the hyperparameters in each replicate: powers of 2, to be tried in turn.
    """
    rng, start = np.random.default_rng(0), _component(np.zeros(size), np.eye(size))
    proposal = _adapted(rough, [start], np.ones(1), _LATENT_PILOT, rng)
    for count in counts:
        each = [_drawn(lambda x: 0 * x[:, 0], proposal, count, rng) for _ in range(REPLICATES)]
        outer, ratios = map(np.concatenate, zip(*each, strict=True))
        points, logs = completed(outer, rng)
        points, logs = points.reshape(logs.size, -1), (logs + ratios[:, None]).ravel()
        logs = np.where(np.isnan(logs), -np.inf, logs)
        if not np.isfinite(total := float(special.logsumexp(logs))):
            return _refused(size, _NO_SUM)
        if (error := _standard_error(points, logs)) <= _LATENT_AIM:
            break
    return _normalised(points, logs, total, error)
