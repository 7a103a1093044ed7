"""Priors as PyMC variables.

The variable lives on the line, because rates under vague priors underflow. The densities are
written out here apart from the exact route's kernels, so that the check compares two statements
of each prior.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._inference import stretch
from bayesrel._inference.simulation import draw_from_prior
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.scales import RATE
from bayesrel.priors._resolve import ResolvedPrior

_PARAMETER_NAMES = {
    "gamma": ("prior_a", "prior_b"),
    "beta": ("prior_a", "prior_b"),
    "lognormal": ("prior_mu", "prior_sigma"),
    "uniform": ("prior_lower", "prior_upper"),
    "loguniform": ("prior_lower", "prior_upper"),
}
_STRETCH_NAMES = tuple(f"stretch_{name}" for name in stretch.PARAMETERS)


def prior_inputs(prior: ResolvedPrior) -> dict[str, float]:
    return dict(zip(_PARAMETER_NAMES[prior.density], prior.parameters, strict=True))


def stretch_inputs(posterior: Distribution) -> dict[str, float]:
    fitted = stretch.fit_stretch(posterior)
    return {f"stretch_{name}": value for name, value in fitted.items()}


def _log_density(prior: ResolvedPrior, u: Any, first: Any, second: Any) -> Any:
    """The log density of u: that of the rate or probability x, plus log(dx/du)."""
    log_x, log_rest = (u, 0.0) if prior.scale is RATE else (-pt.softplus(-u), -pt.softplus(u))
    log_jacobian = log_x + log_rest
    match prior.density:
        case "gamma":
            # The Jacobian turns a - 1 into a. Added afterwards, it would round away a tiny a.
            proper = (first > 0) & (second > 0)
            constant = pt.switch(proper, first * pt.log(second) - pt.gammaln(first), 0)
            return constant + (first * log_x - pt.exp(pt.log(second) + log_x))
        case "beta":
            # The switch keeps the constant's huge log-gamma terms from mixing into the sum.
            proper = (first > 0) & (second > 0)
            constant = pt.switch(proper, -pt.special.betaln(first, second), math.nan)
            return constant + (first * log_x + second * log_rest)
        case "lognormal":
            density = pm.logp(pm.Normal.dist(first, second), log_x) - log_x
            if prior.scale is not RATE:
                density -= pm.logcdf(pm.Normal.dist(first, second), 0.0)
            return density + log_jacobian
        case "uniform":
            density = -pt.log(second - first)
        case _:
            density = -log_x - pt.log(pt.log(second) - pt.log(first))
    # The margin keeps a point that rounds onto a bound inside it.
    inside = (log_x >= pt.log(first) - 1e-12) & (log_x <= pt.log(second) + 1e-12)
    return pt.switch(inside, density + log_jacobian, -math.inf)


def _class_name(prior: ResolvedPrior) -> str:
    return ("Log" if prior.scale is RATE else "Logit") + prior.density.capitalize()


def is_declared_by(prior: ResolvedPrior, model: pm.Model) -> bool:
    """Whether a model's parameter has this prior, which the result is about to claim."""
    variables = {variable.name: variable for variable in model.free_RVs}
    data = {variable.name: variable.get_value() for variable in model.data_vars}
    u = variables.get(prior.scale.line_name)
    return (
        u is not None
        and u.owner.op.name == _class_name(prior)
        and all(data.get(name) == value for name, value in prior_inputs(prior).items())
    )


def declare_prior(prior: ResolvedPrior, bounded: bool, inputs: Mapping[str, Any]) -> Any:
    """Add the parameter to the current model, and return its position on the line."""
    names = (*_PARAMETER_NAMES[prior.density], *_STRETCH_NAMES)

    def logp(value: Any, first: Any, second: Any, *_: Any) -> Any:
        return _log_density(prior, value, first, second)

    transform = stretch.Stretch(bounded)

    def support_point(variable: Any, size: Any, *parameters: Any) -> Any:
        return transform.backward(pt.zeros((), dtype="float64"), *parameters)

    def random(first: Any, second: Any, *_: Any, rng: np.random.Generator, size: Any) -> Any:
        current = ResolvedPrior(prior.scale, prior.density, (first.item(), second.item()))
        return draw_from_prior(current, rng, size)

    u = pm.CustomDist(
        prior.scale.line_name,
        *(pm.Data(name, np.float64(inputs[name])) for name in names),
        logp=logp,
        random=random,
        support_point=support_point,
        class_name=_class_name(prior),
        default_transform=transform,
    )
    pm.Deterministic(prior.scale.name, pt.exp(u) if prior.scale is RATE else pt.sigmoid(u))
    return u
