"""The yearly loss on a lattice, by FFT.

Each payment is split between its two neighbouring points so that its mean is kept. Payments above
the lattice are put at its top, which changes nothing below it, however heavy the tail. The
transform is twice as long as the lattice and is damped, so that little wraps around.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from bayesrel._models.losses.policy import Policy
from bayesrel._numerics.logs import Floats, floats, log_poisson
from bayesrel._numerics.scales import RATE

#: What wraps around is at most this share of the probability beyond twice the lattice.
WRAP = 1e-6
#: Up to this frequency, the probability of each count is tabled.
TABLED = 200
_BLOCK = 32

#: The generating function of a year's count of claims: E[exp(frequency * w)] - 1, for complex w.
type Generating = Callable[[np.ndarray], np.ndarray]


def gamma_counts(a: float, b: float, w: np.ndarray) -> np.ndarray:
    """Give the generating function under a gamma frequency, which is the negative binomial's."""
    return np.asarray(special.expm1(-a * special.log1p(-w / b)))


def mixed_counts(frequencies: Floats, weights: Floats, w: np.ndarray) -> np.ndarray:
    """Give the generating function of a Poisson mixture, as a sum over its frequencies."""
    # With many claims, nearly all of the transform has died away. What is left comes first.
    order = np.argsort(-w.real, axis=None)
    ordered, total = w.ravel()[order], np.zeros(w.size, dtype=w.dtype)
    needed = np.searchsorted(-ordered.real, 40 / np.maximum(frequencies, 1e-300))
    for frequency, weight, count in zip(frequencies, weights, needed, strict=True):
        total[:count] += weight * special.expm1(frequency * ordered[:count])
    total -= np.cumsum(np.bincount(needed, weights, w.size + 1))[:-1]
    total[order] = total.copy()
    return total.reshape(w.shape)


def tabled_counts(frequencies: Floats, weights: Floats) -> Generating:
    """Give it for moderate counts, as the power series w * sum(P(count > k) * (1 + w)**k)."""
    most = frequencies.max() + 10 * math.sqrt(frequencies.max()) + 20
    counts = np.arange(1.0, _BLOCK * math.ceil(most / _BLOCK) + 1)
    masses = weights @ np.exp(log_poisson(counts, RATE.to_unconstrained(frequencies)[:, None]))
    above = np.cumsum(masses[::-1])[::-1]
    blocks = above.reshape(-1, _BLOCK)[: int((above > 1e-16 * above[0]).sum()) // _BLOCK + 1]
    return partial(_power_series, blocks)


def _power_series(blocks: Floats, w: np.ndarray) -> np.ndarray:
    z, powers = 1 + w, np.ones((_BLOCK + 1, len(w)), w.dtype)
    for k in range(_BLOCK):
        np.multiply(powers[k], z, out=powers[k + 1])
    # Horner's rule, on the sums of whole blocks.
    total = np.zeros_like(w)
    for own in (blocks @ powers[:-1].view(float)).view(w.dtype)[::-1]:
        total = total * powers[-1] + own
    return np.asarray(w * total)


def thinned_counts(frequencies: Floats, weights: Floats, w: np.ndarray) -> np.ndarray:
    """Give it for any frequencies, by thinning to the claims that move the loss on the lattice."""
    # The least share of the claims for which 1 + w / share stays within the unit circle.
    share = float(np.max(np.abs(w) ** 2 / np.maximum(-2 * w.real, 1e-300)).clip(1e-150, 1))
    few = (share * frequencies < TABLED) & (frequencies > 0)
    total = mixed_counts(frequencies[~few], weights[~few], w)
    if few.any():
        total += tabled_counts(share * frequencies[few], weights[few])(w / share)
    return total


@dataclass(frozen=True)
class Lattice:
    step: float
    #: P(loss > k * step), for each k.
    above: Floats
    #: The largest relative change in it when the posterior's nodes were last doubled.
    change: float = 0.0

    def quantile(self, tail: float) -> float:
        """Give the loss with this tail, or infinity if that lies above the lattice."""
        reached = self.above <= tail * (1 + 1e-9)
        return self.step * int(reached.argmax()) if reached.any() else math.inf

    def tail(self, x: float) -> float:
        return float(self.above[int(x / self.step * (1 + 1e-12))])

    def limited_mean(self, x: float) -> float:
        """Give E[min(loss, x)], where x is a point of the lattice."""
        return self.step * float(self.above[: round(x / self.step)].sum())


def step_for(policy: Policy, top: float, cells: int) -> float:
    """Choose a step that puts a point at the limit, which has a probability of its own."""
    step = top / (cells - 1)
    return policy.limit / math.floor(policy.limit / step) if step < policy.limit < top else step


def tails_on_lattice(
    policy: Policy, shapes: tuple[Floats, Floats], counts: Generating, step: float, cells: int
) -> Floats:
    """Give the yearly loss's tail on a lattice by FFT, averaged over the shape.

    One shape holds for all the claims of a year, so it is the losses that are mixed.
    """
    index, size = np.arange(cells), 2 * cells
    damping = np.exp(math.log(WRAP) / size * index)
    turns = (math.log(WRAP) - 2j * math.pi * np.arange(cells + 1)) / size
    z_less_one, transform = special.expm1(turns), np.zeros(cells + 1, dtype=complex)
    starts = step * index[: math.ceil(min(policy.limit / step, cells))]
    for shape, weight in zip(*shapes, strict=True):
        beyond = policy.integrated(shape, starts, step) / step
        transform += weight * counts(
            z_less_one * np.fft.rfft(beyond * damping[: len(starts)], size)
        )
    above = np.fft.irfft(transform / z_less_one, size)[:cells] / damping
    return floats(np.minimum.accumulate(np.clip(above, 0, 1)))
