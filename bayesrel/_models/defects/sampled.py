"""The PyMC model of a mixture. The modules' groups are summed out, and the rates are ordered."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesrel._models.defects.problem import MixtureProblem
from bayesrel._numerics.logs import Floats, log_abs_expm1
from bayesrel._sampling import charts, prior_variable, transport
from bayesrel._sampling.blueprint import Blueprint, Coordinates

#: A group with fewer modules than this is left out of the mean rate, as its own can be anything.
_FEW = 3


def prior_inputs(problem: MixtureProblem) -> dict[str, Any]:
    weights = {"weights_prior": problem.concentration} if problem.components > 1 else {}
    return {**prior_variable.named_inputs("rate", problem.rate_prior), **weights}


def _log_shares(log_ratios: Any) -> Any:
    return pt.special.log_softmax(pt.concatenate([log_ratios, [0.0]]))


def _declare_groups(problem: MixtureProblem, dims: str | None) -> tuple[Any, Any]:
    """Declare the log weights and log rates. Weights are held as log ratios to the last one."""
    count, inputs = problem.components, prior_inputs(problem)
    log_rates = prior_variable.declare_unconstrained(
        "log_rate",
        "rate",
        problem.rate_prior,
        inputs=inputs,
        transformed=bool(dims),
        ordered=count,
        dims=dims,
    )
    pm.Deterministic("rate", pt.specify_shape(pt.exp(log_rates), count), dims=dims)
    if count == 1:
        return pt.zeros(1), log_rates

    def logp(log_ratios: Any, concentrations: Any) -> Any:
        c = concentrations[0]
        return c * _log_shares(log_ratios).sum() + pt.gammaln(count * c) - count * pt.gammaln(c)

    def random(concentrations: Any, rng: np.random.Generator, size: Any) -> Any:
        logs = np.log(rng.standard_gamma(concentrations[0], count))
        return logs[:-1] - logs[-1]

    log_ratios = pm.CustomDist(
        "weight_log_ratio",
        pm.Data("weights_prior", np.float64(problem.concentration)) * np.ones(count - 1),
        logp=logp,
        random=random,
        signature="(n)->(n)",
        class_name="LogRatioDirichlet",
    )
    log_shares = _log_shares(log_ratios)
    pm.Deterministic("weight", pt.specify_shape(pt.exp(log_shares), count), dims=dims)
    return log_shares, log_rates


def _log_kernel(defects: Any, sizes: Any, log_shares: Any, log_rates: Any, count: int) -> Any:
    """State each module's log probability, without its constant."""
    rates = pt.exp(log_rates)
    terms = [log_shares[k] + defects * log_rates[k] - sizes * rates[k] for k in range(count)]
    total = terms[0]
    for term in terms[1:]:
        total = pt.maximum(total, term) + pt.softplus(-pt.abs(total - term))
    return total


def shown_model(problem: MixtureProblem) -> pm.Model:
    """State the model with a variable for the observed modules, which a user can extend."""
    data, count = problem.data, problem.components

    def logp(defects: Any, sizes: Any, log_shares: Any, log_rates: Any) -> Any:
        constant = defects * pt.log(sizes) - pt.gammaln(defects + 1.0)
        return constant + _log_kernel(
            defects, sizes, pt.flatten(log_shares), pt.flatten(log_rates), count
        )

    def random(
        sizes: Any, log_shares: Any, log_rates: Any, rng: np.random.Generator, size: Any
    ) -> Any:
        groups = rng.choice(count, size, p=np.exp(log_shares).ravel())
        return rng.poisson(sizes * np.exp(log_rates).ravel()[groups])

    with pm.Model(coords={**data.coordinates(), "group": range(1, count + 1)}, model=None) as model:
        groups = _declare_groups(problem, "group")
        pm.CustomDist(
            "defects",
            pm.Data("size", data.sizes, dims="module") ** problem.exponent,
            *groups,
            logp=logp,
            random=random,
            signature="(),(k),(k)->()",
            dtype="int64",
            class_name="PoissonMixture",
            observed=pm.Data("observed_defects", data.failures.astype(np.int64), dims="module"),
            dims="module",
        )
    return model


def blueprint(problem: MixtureProblem) -> Blueprint:
    """State the same model on the distinct rows and without its constant terms.

    The rows are merged here, apart from the exact route. That only shapes the coordinates.
    The data pin the mean rate however loose the groups are, so that is one coordinate. The others
    are the weights, and the gaps between the log rates.
    """
    data, count = problem.data, problem.components
    repeats = Counter(zip(data.failures.tolist(), data.sizes.tolist(), strict=True))
    defects, sizes, counts = np.transpose(sorted((*row, n) for row, n in repeats.items()))
    table = {"defects": defects, "sizes": sizes**problem.exponent, "repeats": counts}
    bounds = problem.rate_distribution.bounds
    bounded = transport.is_bounded(bounds)

    def build() -> pm.Model:
        with pm.Model(model=None) as model:
            groups = _declare_groups(problem, None)
            defects, sizes, repeats = (pm.Data(name, values) for name, values in table.items())
            pm.Potential(
                "likelihood", (repeats * _log_kernel(defects, sizes, *groups, count)).sum()
            )
        return model

    def move(z: Any, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        level, scale, log_modules = (inputs["centre"][i] for i in range(3))
        x, log_jacobian = charts.mapped(z[:3], 3, inputs) if count == 2 else (z, 0)
        y, values = level + scale * x[..., :1], {}
        if count > 1:
            ratios, gaps = x[..., 1:count], x[..., count:]
            zero = pt.zeros_like(y)
            offsets = pt.concatenate([zero, pt.cumsum(pt.softplus(gaps), axis=-1)], axis=-1)
            log_shares = pt.special.log_softmax(pt.concatenate([ratios, zero], axis=-1), axis=-1)
            counted = log_shares - pt.softplus(-2 * (log_shares + log_modules))
            mean = pt.logsumexp(counted + offsets, axis=-1) - pt.logsumexp(counted, axis=-1)
            y += offsets - mean[..., None]
            values["weight_log_ratio"] = ratios
            log_jacobian -= pt.softplus(-gaps).sum(axis=-1)
        if bounded:
            y, log_slopes = transport.soft_clip(y, inputs["rate_bounds"])
            log_jacobian += log_slopes.sum(axis=-1)
        return {**values, "log_rate": y}, log_jacobian

    centre = np.array([*problem.two_groups.pooled, math.log(len(data) / _FEW)])
    inputs = {"centre": centre, **transport.bound_inputs("rate", bounds)}
    if count == 2:
        inputs |= charts.fitted(_in_coordinates(problem.two_groups.jittered(5_000), centre))
    return Blueprint(
        ("mixture", count, problem.rate_prior.density, bounded),
        {**prior_inputs(problem), **table},
        build,
        Coordinates(inputs, move, has_charts=count == 2),
        tune=400 if count == 2 else 1000,
        target_accept=0.97,
        dimension="group",
    )


def _in_coordinates(points: Floats, centre: Floats) -> Floats:
    """Convert two groups' (y1, y2, log odds) to the sampler's mean rate, log odds and gap."""
    log_shares = special.log_expit(points[:, 2:] * [1, -1])
    counted = log_shares + special.log_expit(2 * (log_shares + centre[2]))
    mean = special.logsumexp(counted + points[:, :2], 1) - special.logsumexp(counted, 1)
    gaps = log_abs_expm1(points[:, 1] - points[:, 0])
    return np.stack([(mean - centre[0]) / centre[1], points[:, 2], gaps], axis=1)
