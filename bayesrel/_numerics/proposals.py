"""Mixtures of normal or heavy-tailed distributions, which serve as importance proposals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats


def effective_count(log_weights: Floats) -> float:
    """Give Kish's effective sample size: how many equal weights would do as well."""
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def pareto_k(log_weights: Floats) -> float:
    """The shape of a generalised Pareto distribution fitted to the largest importance weights.

    The weights have moments below order 1 / k, and averages are unreliable above k = 0.7 (Vehtari
    and others, 2024). The estimate is the empirical Bayes one of Zhang and Stephens (2009).
    """
    count = int(min(len(log_weights) / 5, 3 * math.sqrt(len(log_weights))))
    largest = np.exp(np.sort(log_weights)[-count - 1 :] - log_weights.max())
    excess = largest[1:] - largest[0]
    if count < 5 or not (quartile := excess[count // 4]) > 1e-100:
        return 0.0 if largest[0] > 0.5 else math.inf
    rates = 1 / excess[-1] + (1 - np.sqrt(60 / (np.arange(60) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = special.softmax(count * (np.log(-rates / shapes) - shapes)) @ rates
    return float(np.log1p(-rate * excess).mean())


def log_standard(z: Floats) -> Floats:
    """Give each row's standard normal log density, without the constant that all here leave out."""
    return floats(-np.einsum("ij,ij->i", z, z) / 2)


@dataclass(frozen=True)
class Normal:
    """A normal with these standard deviations along a few orthogonal axes, and 1 across them."""

    mean: Floats
    axes: Floats
    scales: Floats

    @classmethod
    def round(cls, size: int, scale: float = 1) -> "Normal":
        axes = np.eye(size) if scale != 1 else np.empty((size, 0))
        return cls(np.zeros(size), axes, np.full(axes.shape[1], scale))

    @classmethod
    def fitted(cls, z: Floats, weights: Floats, widening: float, least: float = 1e-6) -> "Normal":
        """Fit a normal to weighted points. In many dimensions, a spread near 1 is taken to be 1."""
        weights = weights / weights.sum()
        mean, size = weights @ z, z.shape[1]
        centred = (z - mean) * np.sqrt(weights)[:, None]
        variances, axes = np.linalg.eigh(centred.T @ centred)
        scales = np.sqrt(np.maximum(variances, 0))
        noise = 1.3 * math.sqrt(size * (weights @ weights))
        kept = (np.abs(scales - 1) > noise) | (size <= 8)
        return cls(mean, axes[:, kept], np.maximum(widening * scales[kept], least))

    def placed(self, standard: Floats) -> Floats:
        return self.mean + standard + (standard @ self.axes * (self.scales - 1)) @ self.axes.T

    def log_density(self, z: Floats) -> Floats:
        offsets = z - self.mean
        along = offsets @ self.axes
        across = (
            log_standard(offsets) - log_standard(along) if len(self.scales) < len(self.mean) else 0
        )
        return floats(across + log_standard(along / self.scales) - np.log(self.scales).sum())


@dataclass(frozen=True)
class HeavyTailed:
    """A normal distribution stretched along its radius, so that its tails fall as a power.

    A standard normal point of squared length s moves out to the squared length
    ``c * expm1(s / freedom)``, where c leaves the typical s, the dimension, in place. The tails are
    like those of Student's t, and both the map and the density have closed forms.
    """

    mean: Floats
    #: The normal distribution's covariance is ``factor @ factor.T``.
    factor: Floats
    freedom: float

    @property
    def _constant(self) -> float:
        return len(self.mean) / math.expm1(len(self.mean) / self.freedom)

    def placed(self, standard: Floats) -> Floats:
        squares = -2 * log_standard(standard)
        stretch = self._constant / self.freedom * special.exprel(squares / self.freedom)
        return floats(self.mean + (standard * np.sqrt(stretch)[:, None]) @ self.factor.T)

    @cached_property
    def whitening(self) -> Floats:
        return floats(np.linalg.inv(self.factor).T)

    def log_density(self, z: Floats) -> Floats:
        ratio = 1e-300 - 2 / self._constant * log_standard((z - self.mean) @ self.whitening)
        size, logs = len(self.mean), np.log1p(ratio)
        constant = size / 2 * math.log(self.freedom / self._constant)
        return floats(
            (size / 2 - 1) * np.log(logs / ratio)
            - (self.freedom / 2 + 1) * logs
            + (constant - np.linalg.slogdet(self.factor)[1])
        )


@dataclass(frozen=True)
class Proposal[Part: Normal | HeavyTailed]:
    parts: Sequence[Part]
    shares: Floats

    def placed(self, standard: Floats, uniforms: Floats) -> Floats:
        chosen, z = np.searchsorted(np.cumsum(self.shares)[:-1], uniforms), np.empty(standard.shape)
        for index, part in enumerate(self.parts):
            z[chosen == index] = part.placed(standard[chosen == index])
        return z

    def by_part(self, z: Floats) -> Floats:
        return floats([part.log_density(z) for part in self.parts]) + np.log(self.shares)[:, None]

    def log_density(self, z: Floats) -> Floats:
        logs = self.by_part(z)
        top = logs.max(axis=0)
        return floats(top + np.log(np.exp(logs - top).sum(axis=0)))

    def log_ratio(self, z: Floats) -> Floats:
        """Give the log ratio of the standard normal density to this one."""
        return log_standard(z) - self.log_density(z)


def clustered(z: Floats, weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Assign each point to a cluster by weighted k-means."""
    centres, nearest = [], np.ones(len(z))
    for _ in range(count):
        odds = weights * nearest
        if not odds.sum() > 0:
            break
        centres.append(z[rng.choice(len(z), p=odds / odds.sum())])
        distances = ((z - centres[-1]) ** 2).sum(axis=1)
        nearest = np.minimum(nearest, distances) if len(centres) > 1 else distances
    means = floats(centres)
    for _ in range(10):
        labels = (z @ means.T - (means**2).sum(axis=1) / 2).argmax(axis=1)
        members = np.eye(len(means))[labels].T * weights
        totals = members.sum(axis=1, keepdims=True)
        means = np.where(totals > 0, members @ z / np.maximum(totals, 1e-300), means)
    return np.asarray(labels)
