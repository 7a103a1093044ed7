"""Subset simulation: a rare region is reached through nested, less rare ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel._models.limitstate.problem import Margin
from bayesrel._numerics.logs import Floats, floats

_CHAIN, _MOST_LEVELS = 10, 60


@dataclass(frozen=True)
class Level:
    threshold: float
    #: The share of each proposal that is fresh noise.
    stride: float


def walk(
    margin: Margin, z: Floats, values: Floats, level: Level, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield Crank-Nicolson steps, which keep the normal distribution below the threshold."""
    keep = math.sqrt(1 - level.stride**2)
    while True:
        trials = keep * z + level.stride * rng.standard_normal(z.shape)
        found = margin(trials)
        taken = found < level.threshold
        z, values = np.where(taken[:, None], trials, z), np.where(taken, found, values)
        yield z, values, float(taken.mean())


def _regrown(
    margin: Margin, z: Floats, values: Floats, level: Level, rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Grow as many points as before, on chains that start from those below the threshold."""
    inside, chains = np.flatnonzero(values < level.threshold), len(z) // _CHAIN
    seeds = inside[((np.arange(chains) + rng.random()) * len(inside) / chains).astype(int)]
    steps = walk(margin, z[seeds], values[seeds], level, rng)
    points, found, taken = zip(*(next(steps) for _ in range(_CHAIN)), strict=True)
    return np.concatenate(points), np.concatenate(found), float(np.mean(taken))


def explored(
    margin: Margin, count: int, rng: np.random.Generator
) -> tuple[list[Level], float, Floats]:
    """Find thresholds that each keep a tenth, a rough probability, and the points that fail."""
    z = rng.standard_normal((count, margin.size))
    values, levels, stride, probability = margin(z), list[Level](), 0.6, 1.0
    while (threshold := float(np.quantile(values, 0.1, method="higher"))) > 0:
        if len(levels) == _MOST_LEVELS or not (values < threshold).any():
            break
        levels.append(Level(threshold, stride))
        probability *= float((values < threshold).mean())
        z, values, taken = _regrown(margin, z, values, levels[-1], rng)
        stride = min(stride * math.exp(2 * (taken - 0.5)), 1.0)
    return levels, probability * float((values < 0).mean()), z[values < 0]


def replicate(margin: Margin, levels: list[Level], count: int, rng: np.random.Generator) -> Floats:
    """Estimate the chances of failure and of an undefined margin. Fixed levels leave no bias."""
    z = rng.standard_normal((count, margin.size))
    values, probability = margin(z), 1.0
    for level in levels:
        if not (probability := probability * float((values < level.threshold).mean())):
            break
        z, values, _ = _regrown(margin, z, values, level, rng)
    return probability * floats([(values < 0).mean(), (values == -math.inf).mean()])
