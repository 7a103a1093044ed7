"""A mixture with its data and its priors: the posterior by either route, and simulated tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from bayesrel._models.counts.data import draw_failures
from bayesrel._models.defects.likelihood import Components, MixtureLikelihood
from bayesrel._models.defects.quadrature import TwoGroups
from bayesrel._models.units import Units
from bayesrel._numerics.averaged import AveragedPoints
from bayesrel._numerics.distribution import Distribution, ExactDistribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.mixture import PointMass
from bayesrel._numerics.scales import PROBABILITY, RATE
from bayesrel._posterior.draws import moments_of_draws
from bayesrel._posterior.independent import Independent
from bayesrel._posterior.posterior import Draws, Posterior
from bayesrel.priors._resolve import SimplePrior

if TYPE_CHECKING:
    import xarray as xr

#: A posterior, and what gives the distribution of a new module's rate under it.
type Solved = tuple[Posterior, Callable[[], Distribution]]


@dataclass(frozen=True)
class MixtureProblem:
    data: Units
    components: int
    exponent: float
    rate_prior: SimplePrior
    #: The parameter of the weights' symmetric Dirichlet prior.
    concentration: float

    @cached_property
    def rows(self) -> MixtureLikelihood:
        return MixtureLikelihood(self.data.failures, self.data.sizes**self.exponent)

    @property
    def rate_distribution(self) -> ExactDistribution:
        """The prior of a log rate, which is always proper."""
        assert self.rate_prior.distribution is not None
        return self.rate_prior.distribution

    @cached_property
    def one_group(self) -> Independent:
        after = self.rate_prior.after(self.rows.total_defects, self.rows.total_size)
        assert after is not None
        factors = {"logit_weight[1]": PointMass(PROBABILITY, math.inf), "log_rate[1]": after}
        evidence = partial(self.rate_distribution.log_evidence, after, self.rows.at_one_rate)
        return Independent(factors, evidence)

    @cached_property
    def two_groups(self) -> TwoGroups:
        return TwoGroups(self.rows, self.rate_distribution, self.concentration)

    def solved(self) -> Solved:
        """Take the exact route, which there is for one or two groups."""
        if self.components == 1:
            return self.one_group, partial(self.one_group.marginal_distribution, "log_rate[1]")
        return self.two_groups, self.two_groups.new_module

    def drawn_from_prior(self, count: int, rng: np.random.Generator) -> Components:
        shares = rng.dirichlet(np.full(self.components, self.concentration), count)
        log_rates = np.sort(self.rate_distribution.quantile(rng.random(shares.shape)))
        return Components(np.log(shares + 1e-300), log_rates)

    def replicates(self, groups: Components, rng: np.random.Generator) -> np.ndarray:
        """Simulate the defects at each point, with the shape (points, modules)."""
        sizes = self.data.sizes**self.exponent
        return draw_failures(RATE, groups.module_rates(len(sizes), rng)[1], sizes, rng)

    def log_prior(self, groups: Components) -> Floats:
        """Give the log density of the weights and rates themselves, but for a constant."""
        rates = np.asarray(self.rate_prior.log_density_of_value(groups.log_rates))
        return np.asarray((rates + (self.concentration - 1) * groups.log_shares).sum(axis=1))


def groups_of_draws(draws: "xr.Dataset") -> Components:
    """Give the sampler's draws with the chains end to end."""
    log_rates = floats(draws["log_rate"] if "log_rate" in draws else np.log(draws["rate"]))
    shares = floats(draws["weight"]) if "weight" in draws else np.ones_like(log_rates)
    logs = np.log(np.maximum(shares, 1e-300)), log_rates
    return Components(*(x.reshape(-1, log_rates.shape[-1]) for x in logs))


def solved_by_draws(groups: Components) -> Solved:
    return Draws(groups.named()), partial(_new_module, groups)


def _new_module(groups: Components) -> Distribution:
    log_weights = groups.log_shares - math.log(len(groups.log_shares))
    moments = partial(_moments_of_new_module, groups)
    return AveragedPoints(RATE, log_weights.ravel(), groups.log_rates.ravel(), moments)


def _moments_of_new_module(groups: Components) -> tuple[float, float]:
    shares, rates = np.exp(groups)
    mean, square = (moments_of_draws((shares * rates**k).sum(axis=1))[0] for k in (1, 2))
    return mean, float(np.sqrt(np.maximum(square - mean**2, 0)))
