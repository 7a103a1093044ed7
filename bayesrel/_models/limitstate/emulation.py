"""A probability that is sampled at a few values of the parameters, carried over to many more.

Gaussian-process regression predicts its reliability index. Each prediction then takes the
leave-one-out residual of a sampled value with a like prediction (predictive mean matching). So the
spread is right even where the regression explains nothing, and sharp where it explains much.
"""

import itertools
import math
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats

#: The kernel's length scales, in normal scores, and the nuggets, from which the best pair is taken.
_LENGTHS, _NUGGETS = (1.0, 3.0, 9.0), (1e-5, 1e-3, 0.1, 10.0)
#: The variance of the linear trend, and how many neighbours may lend their residual.
_TREND, _DONORS = 10.0, 8


def _kernel(a: Floats, b: Floats, scales: Floats) -> Floats:
    """Give the covariances of a linear trend plus a Matérn process of smoothness 3/2."""
    from scipy.spatial.distance import cdist

    distances = cdist(a * scales, b * scales)
    return floats(_TREND * (1 + a @ b.T / a.shape[1]) + (1 + distances) * np.exp(-distances))


def _solved(kernel: Floats, nuggets: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Give the regression's coefficients, and the leave-one-out prediction of each target."""
    inverse = np.linalg.inv(kernel + np.diag(nuggets))
    coefficients = inverse @ targets
    return coefficients, targets - coefficients / np.diag(inverse)


class Emulator:
    """Predicts at each row of `many`, from the `probabilities` that were sampled at `z`."""

    def __init__(
        self, z: Floats, probabilities: Floats, covs: Floats, weights: Floats, many: Floats
    ) -> None:
        self._z, self._many, self._weights = z, many, weights / weights.max() + 1e-12
        self._index = floats(-special.ndtri(probabilities))
        finite = self._index[np.isfinite(self._index)]
        # A probability of 0 or 1 is regressed as one that lies just beyond the others.
        ends = (finite.min() - 0.3, finite.max() + 0.3) if len(finite) else (-1, 1)
        kept = np.clip(self._index, *ends)
        self._centre = float(np.average(kept, weights=self._weights))
        self._targets = kept - self._centre
        #: The sampling error of each index.
        self._noise = covs * math.sqrt(math.pi / 2) * special.erfcx(np.abs(kept) / math.sqrt(2))

    @cached_property
    def _model(self) -> tuple[Floats, Floats, Floats]:
        """The kernel matrix that predicts best, its nuggets, and its rows for `many`."""
        z, root = self._z, np.sqrt(self._weights)
        line = np.linalg.lstsq(np.c_[z, np.ones(len(z))] * root[:, None], self._targets * root)[0]
        slopes = np.abs(line[:-1]) + 1e-12
        metrics = (np.ones(len(slopes)), slopes**0.5, slopes)[: 3 if len(slopes) > 1 else 1]
        trials = []
        for metric, length in itertools.product(metrics, _LENGTHS):
            kernel = _kernel(z, z, scales := metric / np.linalg.norm(metric) / length)
            for nuggets in (x / np.sqrt(self._weights + 1e-3) for x in _NUGGETS):
                misses = self._targets - _solved(kernel, nuggets, self._targets)[1]
                trials.append((self._weights @ np.abs(misses), kernel, nuggets, scales))
        _, kernel, nuggets, scales = min(trials, key=lambda trial: trial[0])
        return kernel, nuggets, _kernel(self._many, z, scales)

    def probabilities(self, used: np.ndarray, rng: np.random.Generator) -> Floats:
        """Predict at each row of `many`, from only those sampled values that `used` marks."""
        kernel, nuggets, across = self._model
        coefficients, weights = np.zeros(len(used)), self._weights[used]
        coefficients[used], left_out = _solved(
            kernel[np.ix_(used, used)], nuggets[used], self._targets[used]
        )
        residuals = self._index[used] - self._centre - left_out
        # The part of a residual that is sampling error is no part of the posterior's spread.
        finite = np.isfinite(residuals)
        total, noise = (weights[finite] @ x[finite] ** 2 for x in (residuals, self._noise[used]))
        residuals[finite] *= math.sqrt(1 - noise / total) if total > noise else 0

        predicted, order = across @ coefficients, np.argsort(left_out)
        places, before = np.searchsorted(left_out[order], predicted), np.cumsum(weights[order])
        first, last = (
            np.append(0, before)[np.clip(places + side * _DONORS // 2, 0, len(order))]
            for side in (-1, 1)
        )
        donors = np.searchsorted(before, first + (last - first) * rng.random(len(places)))
        lent = residuals[order][np.minimum(donors, len(order) - 1)]
        return floats(special.ndtr(-(self._centre + predicted + lent)))
