"""Mixture priors as PyMC variables.

NUTS cannot cross the gap between two modes, nor land on a point mass. So the variable is a pair:
the unconstrained value, and the component's index plus a uniform fraction. NUTS moves in (z, s).
Every component has its own stretch of the one z, and Phi(s) picks among them in proportion to
their joint densities at z. With the Jacobian of that map, the density in (z, s) is the sum over
the components times a standard normal: smooth, and with one peak. The components' weights thus
come from the model, not from the exact route.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import disconnected_grad

from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.mixture import Mixture
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._posterior.simulation import draw_from_prior
from bayesrel._sampling import prior_variable, stretch
from bayesrel.priors._resolve import MixedPrior, SimplePrior

#: Stands for an infinite log, where a count of 0 times an infinity would be undefined.
_END = 1e30
_NAMES = (
    "stretch_counts",
    "prior_weight",
    "prior_first",
    "prior_second",
    *(f"stretch_{name}" for name in stretch.PARAMETERS),
)


@dataclass(frozen=True)
class _Leaf:
    #: Which of the outermost mixture's components it belongs to, from 1.
    label: int
    weight: float
    prior: SimplePrior
    posterior: ExactDistribution

    @property
    def kind(self) -> tuple[str, bool]:
        return self.prior.density, stretch.is_bounded(self.posterior)


def _leaves(prior: MixedPrior, posterior: ExactDistribution) -> Iterator[_Leaf]:
    assert isinstance(posterior, Mixture)
    parts = zip(prior.weights, prior.components, posterior.components, strict=True)
    for label, (weight, part, later) in enumerate(parts, 1):
        if isinstance(part, MixedPrior):
            for leaf in _leaves(part, later):
                yield replace(leaf, label=label, weight=weight * leaf.weight)
        else:
            yield _Leaf(label, weight, part, later)


def _standard_normal(x: Any) -> Any:
    return -(x**2 + math.log(2 * math.pi)) / 2


class _ComponentTransform(Transform):
    """The map from (z, s). Components of one kind lie side by side, and share their formulas."""

    name = "stretched"
    ndim_supp = 1

    def __init__(self, scale: Scale, kinds: tuple[tuple[str, bool], ...]) -> None:
        self.scale, self.size, self._runs = scale, len(kinds), []
        start = 0
        for kind, run in itertools.groupby(kinds):
            end = start + len(list(run))
            self._runs.append((*kind, slice(start, end)))
            start = end
        self.is_fixed = np.array([density == "fixed" for density, _ in kinds])

    def log_prior(self, points: Any, inputs: tuple[Any, ...]) -> Any:
        """State each component's log weight and density. A point mass has an unused normal."""
        _, weights, first, second = inputs[:4]
        densities = [
            _standard_normal(points[run])
            if density == "fixed"
            else prior_variable.log_density(
                self.scale, density, points[run], first[run], second[run]
            )
            for density, _, run in self._runs
        ]
        return pt.log(weights) + pt.concatenate(densities)

    def positions(self, points: Any, first: Any) -> Any:
        fixed = pt.log(first) if self.scale is RATE else pt.log(first) - pt.log1p(-first)
        return pt.switch(self.is_fixed, pt.clip(fixed, -_END, _END), points)

    def _options(self, z: Any, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        """Give each component's point, the log slope of its stretch, and its log share of s."""
        mapped = [
            (z * pt.ones(run.stop - run.start), pt.zeros(run.stop - run.start))
            if density == "fixed"
            else stretch.Stretch(bounded).map(z, tuple(row[run] for row in inputs[4:]))
            for density, bounded, run in self._runs
        ]
        points, log_slopes = (pt.concatenate(parts) for parts in zip(*mapped, strict=True))
        u, failures, survived = self.positions(points, inputs[2]), inputs[0][0], inputs[0][1]
        if self.scale is RATE:
            log_likelihood = failures * u - survived * pt.exp(u)
        else:
            log_likelihood = -failures * pt.softplus(-u) - survived * pt.softplus(u)
        joint = pt.maximum(self.log_prior(points, inputs) + log_slopes + log_likelihood, -1e300)
        return points, log_slopes, pt.special.log_softmax(joint)

    def _map(self, value: Any, inputs: tuple[Any, ...]) -> tuple[Any, Any]:
        points, log_slopes, log_shares = self._options(value[0], inputs)
        shares = pt.exp(log_shares)
        ends = pt.cumsum(shares)
        # Kept below the last end, so that a component with no share is never picked.
        level = pt.erfc(-value[1] / math.sqrt(2)) / 2 * ends[-1] * (1 - 1e-15)
        k = pt.minimum(pt.sum(ends <= level), self.size - 1)
        fraction = 1 - (ends[k] - level) / shares[k]
        # Written so that a NaN, which a wild step in tuning brings, still gives an index.
        fraction = pt.switch((fraction > 0) & (fraction < 1 - 1e-12), fraction, 0)
        log_jacobian = log_slopes[k] + _standard_normal(value[1]) - log_shares[k]
        return pt.stack([points[k], k + disconnected_grad(fraction)]), log_jacobian

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._map(value, inputs[-len(_NAMES) :])[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self._map(value, inputs[-len(_NAMES) :])[1]

    def forward(self, value: Any, *inputs: Any) -> Any:
        k, inputs = _index(value), inputs[-len(_NAMES) :]
        z = pt.concatenate(
            [
                value[0] * pt.ones(run.stop - run.start)
                if density == "fixed"
                else stretch.Stretch(bounded).forward(value[0], *(row[run] for row in inputs[4:]))
                for density, bounded, run in self._runs
            ]
        )[k]
        shares = pt.exp(self._options(z, inputs)[2])
        level = pt.cumsum(shares)[k] - (k + 1 - value[1]) * shares[k]
        return pt.stack([z, -math.sqrt(2) * pt.erfcinv(2 * level)])


def _index(state: Any) -> Any:
    return pt.floor(state[1]).astype("int64")


class MixtureVariable:
    """A mixture prior, with coordinates that suit one posterior."""

    def __init__(
        self, prior: MixedPrior, posterior: ExactDistribution, failures: float, survived: float
    ) -> None:
        self._scale = prior.scale
        self._leaves = sorted(_leaves(prior, posterior), key=lambda leaf: leaf.kind)
        self._counts = np.array([failures, survived])
        self._kinds = tuple(leaf.kind for leaf in self._leaves)
        # Perfection has no logarithm to report.
        self._has_finite_atoms = not np.isinf(list(prior.distribution.atoms)).any()
        self.structure = (self._kinds, self._has_finite_atoms)

    def prior_inputs(self) -> dict[str, Any]:
        first, second = np.transpose([prior_variable.parameters(x.prior) for x in self._leaves])
        return {
            "prior_weight": np.array([leaf.weight for leaf in self._leaves]),
            "prior_first": first,
            "prior_second": second,
            "prior_label": np.array([float(leaf.label) for leaf in self._leaves]),
        }

    def stretch_inputs(self) -> dict[str, Any]:
        unused = dict.fromkeys(stretch.PARAMETERS, 1.0)
        fitted = [
            unused if leaf.posterior.atoms else stretch.fit_stretch(leaf.posterior)
            for leaf in self._leaves
        ]
        rows = {f"stretch_{key}": np.array([row[key] for row in fitted]) for key in unused}
        return {"stretch_counts": self._counts, **rows}

    @property
    def free_variable(self) -> tuple[str, str]:
        """Give the name of the free variable, and that of its distribution."""
        return "prior_state", "Mixture" + "".join(kind.capitalize() for kind, _ in self._kinds)

    def declare(self, inputs: Mapping[str, Any]) -> Any:
        """Add the parameter to the current model, and return its unconstrained variable."""
        scale, leaves = self._scale, self._leaves
        transform = _ComponentTransform(scale, self._kinds)

        def logp(state: Any, *parameters: Any) -> Any:
            k = _index(state)
            points = pt.switch(pt.eq(np.arange(len(leaves)), k), state[0], 0)
            return transform.log_prior(points, parameters)[k]

        def support_point(variable: Any, size: Any, *parameters: Any) -> Any:
            return transform.backward(pt.as_tensor([0.0, 0.1]), *parameters)

        def random(*parameters: Any, rng: np.random.Generator, size: Any) -> Any:
            _, weights, first, second = parameters[:4]
            k = rng.choice(len(leaves), p=weights)
            prior = replace(leaves[k].prior, parameters=(first[k].item(), second[k].item()))
            point = rng.normal() if prior.density == "fixed" else draw_from_prior(prior, rng)
            return np.array([point, k + rng.random()])

        data = {
            name: pm.Data(name, inputs[name], shape=inputs[name].shape)
            for name in (*_NAMES, "prior_label")
        }
        state = pm.CustomDist(
            self.free_variable[0],
            *(data[name] for name in _NAMES),
            logp=logp,
            random=random,
            support_point=support_point,
            signature="(n)" + ",(k)" * (len(_NAMES) - 1) + "->(n)",
            class_name=self.free_variable[1],
            default_transform=transform,
        )
        k = _index(state)
        u = transform.positions(state[0], data["prior_first"])[k]
        if self._has_finite_atoms:
            pm.Deterministic(scale.unconstrained_name, u)
        value = pt.exp(u) if scale is RATE else pt.sigmoid(u)
        is_fixed = pt.as_tensor(transform.is_fixed)[k]
        pm.Deterministic(scale.name, pt.switch(is_fixed, data["prior_first"][k], value))
        pm.Deterministic("component", data["prior_label"][k])
        return u
