"""The normal approximation to the drift model's latent variables, given its two spreads."""

from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._models.growth.drift.definition import LEVEL_SD, SLOPE_SD
from bayesrel._models.growth.drift.likelihood import Steps, burst_shape
from bayesrel._numerics.logs import Floats, floats

#: The degrees of freedom of the level's proposal, whose tails are those of the present intensity.
_FREEDOM = 5


class LatentLaplace:
    """It holds, for each pair of spreads, the Laplace approximation to the other variables.

    These are the walk's increments, the slope and the level, each over its prior's sd. Their
    posterior is log-concave.
    """

    def __init__(self, steps: Steps, log_volatility: Floats, log_burstiness: Floats) -> None:
        self._steps, size = steps, len(steps.counts)
        self._shapes = burst_shape(steps.lengths, log_burstiness[:, None])
        #: By pair, variable and step: what the variable adds to the step's log mean.
        self._design = np.empty((len(log_volatility), size + 2, size))
        self._design[:, :size] = np.exp(np.minimum(log_volatility, 4))[:, None, None] * steps.walk.T
        self._design[:, size], self._design[:, -1] = SLOPE_SD * steps.log_times, LEVEL_SD
        self.modes = self._climb()
        self._at_modes = self._log_means(self.modes[:, None], slice(None))[:, 0]
        self._weights = steps.derivatives(self._at_modes, self._shapes)[1]

    def _log_means(self, x: Floats, pairs: np.ndarray | slice) -> Floats:
        return floats(x @ self._design[pairs] + np.log(self._steps.lengths))

    def log_density(self, x: Floats, pairs: np.ndarray | slice = slice(None)) -> Floats:
        """Give the log posterior density at points with the shape (pairs, n, variables)."""
        data = self._steps.log_likelihood(self._log_means(x, pairs), self._shapes[pairs, None])
        return floats(data - (x**2).sum(axis=-1) / 2)

    def _precisions(self, pairs: np.ndarray | slice, weights: Floats) -> Floats:
        design = self._design[pairs]
        precisions = design * weights[:, None] @ design.mT
        diagonal = np.einsum("ijj->ij", precisions)
        # The factor keeps the matrix positive definite when counts are huge.
        diagonal[:] = diagonal * (1 + 1e-14) + 1
        return floats(precisions)

    def _newton(
        self, pairs: np.ndarray, weights: Floats, pulls: Floats, x: Floats
    ) -> tuple[Floats, Floats]:
        """Give Newton's step from x, and twice the gain that it promises."""
        gradient = self._design[pairs] @ pulls[..., None] - x[..., None]
        step = np.linalg.solve(self._precisions(pairs, weights), gradient)
        return floats(step[..., 0]), (step * gradient).sum(axis=(1, 2))

    def _climb(self) -> Floats:
        """Find the modes by a damped Newton's method, from a regression of the log counts."""
        steps, pairs = self._steps, np.arange(len(self._design))
        weights = 1 / (1 / (steps.counts + 0.5) + 1 / self._shapes)
        pulls = weights * np.log((steps.counts + 0.5) / steps.lengths)
        x, _ = self._newton(pairs, weights, pulls, np.zeros(self._design.shape[:2]))
        heights = self.log_density(x[:, None])[:, 0]
        for _ in range(60):
            log_means = self._log_means(x[pairs, None], pairs)[:, 0]
            pulls, weights = steps.derivatives(log_means, self._shapes[pairs])
            step, gain = self._newton(pairs, weights, pulls, x[pairs])
            pairs, step = pairs[gain > 0.01], step[gain > 0.01]
            if not len(pairs):
                break
            failing = pairs
            for _ in range(20):
                tried = self.log_density((x[failing] + step)[:, None], failing)[:, 0]
                rose = tried >= heights[failing]
                x[failing[rose]] += step[rose]
                heights[failing[rose]] = tried[rose]
                failing, step = failing[~rose], step[~rose] / 2
                if not len(failing):
                    break
            pairs = np.setdiff1d(pairs, failing)
        return x

    @cached_property
    def log_evidence(self) -> Floats:
        log_determinants = np.linalg.slogdet(self._precisions(slice(None), self._weights))[1]
        return floats(self.log_density(self.modes[:, None])[:, 0] - log_determinants / 2)

    def drawn(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw points for each pair, with log weights in proportion to its evidence.

        The level is stratified and has Student's tails. The others come in antithetic pairs.
        """
        pairs, size = self.modes.shape
        z = rng.standard_normal((pairs, count // 2, size)).repeat(2, axis=1)
        z[:, 1::2] *= -1
        levels = (np.arange(count) + rng.random((pairs, 1))) / count
        z[..., -1] = t = special.stdtrit(_FREEDOM, np.clip(levels, 1e-12, 1 - 1e-12))
        log_proposal = -(z[..., :-1] ** 2).sum(axis=-1) / 2
        log_proposal -= (_FREEDOM + 1) / 2 * np.log1p(t**2 / _FREEDOM)
        # A step with few failures has a skewed likelihood. The proposal trusts it less, and moves
        # from the mode towards the mean.
        weights = self._weights * (self._weights + 2) / (self._weights + 3)
        inverses = np.linalg.inv(np.linalg.cholesky(self._precisions(slice(None), weights)))
        spreads = inverses @ self._design
        skews = self._weights * np.tanh((np.log(self._shapes) - self._at_modes) / 2)
        shifts = spreads @ (skews * np.minimum((spreads**2).sum(axis=1), 1) / -2)[..., None]
        x = self.modes[:, None] + (z + shifts.mT) @ inverses
        log_volumes = np.log(inverses.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        return x, self.log_density(x) - log_proposal + log_volumes

    def paths(self, rng: np.random.Generator) -> Floats:
        """For each pair, draw log(intensity * end) in every step and then at the end."""
        x, logs = self.drawn(16, rng)
        chosen = x[np.arange(len(x)), (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)]
        return floats(np.c_[(chosen[:, None] @ self._design)[:, 0], LEVEL_SD * chosen[:, -1]])
