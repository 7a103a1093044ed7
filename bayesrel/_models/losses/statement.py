"""The PyMC model of claims.

The posterior is a product, so `fit` samples each factor of the model that `build` shows apart.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._errors import InputError
from bayesrel._models.losses.data import Claims
from bayesrel._sampling import prior_variable
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.mixture_variable import MixtureVariable
from bayesrel.priors._resolve import ResolvedPrior, SimplePrior


def _simple(name: str, prior: ResolvedPrior) -> SimplePrior:
    if not isinstance(prior, SimplePrior):
        raise InputError(f"{name}: build() needs a prior with one density. Give one, or use fit().")
    return prior


def prior_inputs(priors: Mapping[str, ResolvedPrior]) -> dict[str, float]:
    each = (prior_variable.named_inputs(name, _simple(name, x)) for name, x in priors.items())
    return {key: value for inputs in each for key, value in inputs.items()}


def _observe_costs(log_shape: Any, held: Mapping[str, Any]) -> None:
    """Observe Pareto costs. A censored one is a lower bound, and a row is `repeats` claims.

    The density is restated in the log of the shape, as `pm.Censored` is lost where that underflows.
    """

    def logp(cost: Any, threshold: Any, ceiling: Any, repeats: Any, log_shape: Any) -> Any:
        log_survival = -pt.exp(log_shape) * pt.log(cost / threshold)
        log_hazard = pt.switch(cost < ceiling, log_shape - pt.log(cost), 0)
        return pt.switch(cost >= threshold, repeats * (log_hazard + log_survival), -math.inf)

    def generate(threshold: Any, ceiling: Any, repeats: Any, log_shape: Any, size: Any) -> Any:
        return pt.minimum(pm.Pareto.dist(pt.exp(log_shape), threshold, size=size), ceiling)

    pm.CustomDist(
        "cost",
        held["threshold"],
        pt.switch(held["censored"], held["observed_cost"], math.inf),
        held.get("repeats", 1.0),
        log_shape,
        logp=logp,
        dist=generate,
        class_name="CensoredPareto",
        observed=held["observed_cost"],
        dims="claim",
    )


def _held(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {k: pm.Data(k, x, dims="claim" if np.ndim(x) else None) for k, x in columns.items()}


def model(data: Claims, priors: Mapping[str, ResolvedPrior], years: float | None) -> pm.Model:
    inputs, logs = prior_inputs(priors), {}
    with pm.Model(coords={"claim": range(1, len(data) + 1)}, model=None) as built:
        for name, prior in priors.items():
            logs[name] = prior_variable.declare_unconstrained(
                f"log_{name}", name, _simple(name, prior), inputs=inputs, transformed=True
            )
            pm.Deterministic(name, pt.exp(logs[name]))
        columns = {**data.constants(), "threshold": data.threshold, "observed_cost": data.costs}
        _observe_costs(logs["shape"], _held(columns))
        if years:
            pm.Poisson("claims", built["frequency"] * years, observed=len(data))
    return built


def shape_blueprint(
    data: Claims, variable: prior_variable.SimpleVariable | MixtureVariable
) -> Blueprint:
    """State the shape's factor on two rows, the settled and the censored claims, in thresholds.

    Claims of one kind have the likelihood of as many claims at their geometric mean.
    """
    kinds = data.censored.astype(int)
    repeats = np.bincount(kinds, minlength=2).astype(float)
    log_sums = np.bincount(kinds, np.log(data.costs / data.threshold), 2)
    columns = {
        "threshold": np.float64(1),
        "observed_cost": np.exp(log_sums / np.maximum(repeats, 1)),
        "censored": np.array([0, 1], np.int8),
        "repeats": repeats,
    }
    inputs = {**variable.prior_inputs(), **variable.stretch_inputs(), **columns}

    def build() -> pm.Model:
        with pm.Model(coords={"claim": (1, 2)}, model=None) as built:
            _observe_costs(variable.declare(inputs), _held(columns))
        return built

    return Blueprint(("claims", variable.structure), inputs, build)
