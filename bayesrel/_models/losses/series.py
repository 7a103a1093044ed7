"""The yearly loss as a damped Fourier series, for years with many claims.

A lattice must resolve each payment, and a series only the sum. Its last terms are faded out, which
smooths the distribution over a few times top / terms and keeps its first seven moments.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._models.losses.lattice import WRAP, Generating
from bayesrel._models.losses.policy import Policy
from bayesrel._numerics.logs import Floats, floats

#: Payments are split between the points of a lattice with this many cells for each term.
_CELLS_PER_TERM = 4
#: Those in its first cells are split far more finely, and transformed by a power series.
_FIRST_CELLS, _POWERS, _FINE_RATIO = 8, 40, 1.03
_AT_ONCE = 2**16


class Series:
    """A Fourier series of the yearly loss, which holds from 1/16 to 7/8 of its top.

    One shape holds for all the claims of a year.
    """

    def __init__(
        self,
        policy: Policy,
        shapes: tuple[Floats, Floats],
        counts: Generating,
        top: float,
        terms: int,
    ) -> None:
        index = np.arange(terms)
        #: Where the Laplace transform is taken, in units of 1 / top.
        self._top, self._s = top, -math.log(WRAP) / 2 + 1j * math.pi * index
        transform, rows = np.zeros(terms, dtype=complex), max(_AT_ONCE // terms, 1)
        small, large = _SmallPayments(policy, top, self._s), _LargePayments(policy, top, self._s)
        for start in range(0, len(shapes[0]), rows):
            own, weights = (x[start : start + rows] for x in shapes)
            transform += weights @ counts(small(own[:, None]) + large(own[:, None]))
        self._terms = -transform / self._s * np.exp(-36 * (index / terms) ** 8)
        self._terms[0] /= 2

    def holds_at(self, x: float) -> bool:
        return self._top / 16 <= x <= self._top * 7 / 8

    def tail(self, x: float) -> float:
        return float((self._terms @ np.exp(self._s * (x / self._top))).real)

    def limited_mean(self, x: float) -> float:
        """Give E[min(loss, x)]. What wraps around is nearly the same figure, and is taken off."""
        integral = (self._terms / self._s) @ np.exp(self._s * (x / self._top))
        return self._top * float(integral.real) * (1 - WRAP)

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        cells = 2 * len(self._terms)
        shares = np.arange(cells) / cells
        sums = np.fft.ifft(self._terms, 2 * cells, norm="forward")[:cells].real
        held = slice(cells // 16, cells * 7 // 8 + 1)
        return (self._top * shares)[held], (sums * WRAP ** (-shares / 2))[held]

    def quantile(self, tail: float) -> float:
        """Give the loss with this tail or, beyond the range that holds, a rough guess at it."""
        from scipy.optimize import brentq

        points, above = self._grid
        # The last crossing, as the series ripples below a step that it does not resolve.
        if not len(beyond := np.flatnonzero(above > tail)):
            return float(points[0] * max(above[0] / tail, 1e-3))
        if (index := beyond[-1]) == len(points) - 1:
            return float(points[-1] * above[-1] / tail)
        low, high = points[index : index + 2]
        if not self.tail(low) > tail > self.tail(high):
            return float(low + high) / 2
        return float(brentq(lambda x: self.tail(x) - tail, low, high, xtol=1e-12 * low))


class _SmallPayments:
    """The small payments' part of E[exp(-s * payment)] - 1, with a row for each shape."""

    def __init__(self, policy: Policy, top: float, s: np.ndarray) -> None:
        cells = _CELLS_PER_TERM * len(s)
        # Below the first point, splitting adds a variance that the series cannot see.
        count = math.ceil(math.log(100 * cells) / math.log(_FINE_RATIO))
        shares = np.append(0, _FINE_RATIO ** np.arange(-count, 1.0))
        orders, cut = np.arange(1, _POWERS + 1), _FIRST_CELLS / cells
        self._policy, self._edges = policy, shares * (cut * top)
        self._moments = np.diff(shares[:, None] ** orders, axis=0) / special.factorial(orders)
        self._powers = np.vander(-s * cut, _POWERS + 1, increasing=True)[:, 1:].T

    def __call__(self, shapes: Floats) -> np.ndarray:
        widths = np.diff(self._edges)
        beyond = self._policy.integrated(shapes, self._edges[:-1], widths) / widths
        return np.asarray(beyond @ self._moments @ self._powers)


class _LargePayments:
    """The large payments' part. Those above the top are put there, which changes nothing below."""

    def __init__(self, policy: Policy, top: float, s: np.ndarray) -> None:
        self._policy, self._cells = policy, _CELLS_PER_TERM * len(s)
        self._step = top / self._cells
        index = np.arange(math.ceil(min(policy.limit / self._step, self._cells)))
        self._starts = self._step * index
        self._damping = floats(np.exp(-s[0].real * index / self._cells) * (index >= _FIRST_CELLS))
        self._z_less_one = special.expm1(-s / self._cells)

    def __call__(self, shapes: Floats) -> np.ndarray | float:
        if not self._damping.any():
            return 0.0
        beyond = self._policy.integrated(shapes, self._starts, self._step) / self._step
        sums = np.fft.rfft(beyond * self._damping, 2 * self._cells)
        return np.asarray(self._z_less_one * sums[:, : len(self._z_less_one)])
