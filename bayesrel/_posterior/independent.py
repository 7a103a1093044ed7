"""A posterior that is a product of one-dimensional ones, each as accurate as it is alone."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from bayesrel._numerics.distribution import Distribution, ExactDistribution
from bayesrel._numerics.links import LOG, Link
from bayesrel._posterior import variables
from bayesrel._posterior.joint import wide_scores
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.quantity import Quantity, RateOrProbability


class Independent(Posterior):
    """Independent rates or probabilities, by the names of their unconstrained variables."""

    rule = "quadrature"

    def __init__(
        self, factors: Mapping[str, Distribution], log_evidence: Callable[[], float] | None = None
    ) -> None:
        self._factors, self._log_evidence = factors, log_evidence

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self._factors)

    def marginal_distribution(self, name: str) -> Distribution:
        return self._factors[name]

    def parameter(self, name: str, link: Link = LOG) -> Quantity:
        return RateOrProbability(self._factors[name], self.source)

    @cached_property
    def points(self) -> Points:
        """The tensor product of the factors' nodes."""
        each = [self.marginal_nodes(name, 0.125, 8) for name in self._factors]
        values = np.ix_(*(nodes[name] for nodes in each for name in nodes))
        log_weights = np.sum(np.meshgrid(*(x.log_weights for x in each), indexing="ij"), axis=0)
        return Points.of(dict(zip(self._factors, values, strict=True)), log_weights)

    def _at_sobol_points(self, *scores: str) -> Points:
        z, log_weights = wide_scores(len(self._factors) + len(scores))
        columns = dict(zip((*self._factors, *scores), z.T, strict=True))
        for name in self._factors:
            columns[name] = variables.of_quantity(self.parameter(name)).unconstrained_at(
                columns[name]
            )
        return Points.of(columns, log_weights)

    @property
    def scattered(self) -> Points:
        return self._at_sobol_points()

    def scattered_with_score(self, name: str) -> Points:
        return self._at_sobol_points(name)

    @property
    def scattered_error(self) -> float:
        return 1e-4

    @property
    def log_evidence(self) -> float | None:
        return self._log_evidence() if self._log_evidence else None

    @property
    def error(self) -> float:
        exact = (x for x in self._factors.values() if isinstance(x, ExactDistribution))
        return max((x.error for x in exact), default=0.0)
