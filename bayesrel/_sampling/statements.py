"""The PyMC side of declared parameters: their priors, and quantities stated from their draws."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._numerics.links import Linear, Link, Log
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.parameter import ParameterPrior, Priors, RealPrior
from bayesrel._posterior.target import Values
from bayesrel._sampling import prior_variable


def inverse_link(link: Link, u: Any) -> Any:
    if isinstance(link, Linear):
        return u * link.unit
    return pt.exp(u) if isinstance(link, Log) else pt.sigmoid(u)


def _inputs(prior: ParameterPrior) -> dict[str, float]:
    name, own = prior.parameter.key, prior.resolved
    if isinstance(own, RealPrior):
        return dict(
            zip((f"{name}_prior_first", f"{name}_prior_second"), own.parameters, strict=True)
        )
    return prior_variable.named_inputs(name, own)


def prior_inputs(priors: Priors) -> dict[str, float]:
    """Give the priors' numbers, which a model holds as data so that one compilation serves all."""
    return {name: value for prior in priors for name, value in _inputs(prior).items()}


def declare(prior: ParameterPrior, transformed: bool, **subject: Any) -> Any:
    """Add a parameter's unconstrained variable to the current model.

    Unless `transformed`, the sampler's coordinates must keep it within the prior's bounds.
    `subject` is the `offset` and `sign` of `prior_variable.declare_unconstrained`.
    """
    name, variable, own = prior.parameter.key, prior.parameter.variable, prior.resolved
    if not isinstance(own, RealPrior):
        return prior_variable.declare_unconstrained(
            variable, name, own, inputs=_inputs(prior), transformed=transformed, **subject
        )
    first, second = (pm.Data(key, np.float64(value)) for key, value in _inputs(prior).items())
    match own.density:
        case "normal":
            return pm.Normal(variable, first, second)
        case "uniform":
            transform = {} if transformed else {"default_transform": None}
            return pm.Uniform(variable, first, second, **transform)
        case "flat":
            return pm.Flat(variable)
    return pm.Deterministic(variable, first + 0)


@np.errstate(all="ignore")
def evaluated(
    statements: Sequence[Callable[[Mapping[str, Any]], Any]], draws: Values, seed: int
) -> list[Floats]:
    """Evaluate each PyTensor statement at every draw through NumPy, so that nothing is compiled."""
    variables = {name: pt.constant(values) for name, values in draws.items()}
    shape = np.broadcast_shapes(*map(np.shape, draws.values()))
    outputs = [pt.as_tensor(statement(variables)) for statement in statements]
    found = pm.draw(outputs, random_seed=seed, mode="FAST_COMPILE") if outputs else []
    return [np.broadcast_to(floats(values), shape) for values in found]
