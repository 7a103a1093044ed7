"""The drift model as NUTS samples it: with steps of a fixed number, in fitted coordinates.

With few failures the walk's shocks are independent of the volatility, and with many they are all
but fixed by it. The coordinates follow the normal approximation from the one case to the other.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._models.growth.drift import statement
from bayesrel._models.growth.drift.definition import LEVEL_SD, SLOPE_SD, STEPS
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.parameter import Priors
from bayesrel._posterior.posterior import Points
from bayesrel._sampling import transport
from bayesrel._sampling.blueprint import Blueprint, Coordinates
from bayesrel._sampling.statements import prior_inputs


def _padded(log: FailureLog) -> dict[str, Any]:
    """Steps that are not `used` make up the number, so that one compilation serves every log."""
    steps = statement.counted(log)
    steps["used"] = np.ones(len(steps["length"]))
    spare = (STEPS - len(steps["used"]), 0)
    return {
        name: np.pad(x, spare, constant_values=name == "length") for name, x in steps.items()
    } | {"end": np.float64(log.end)}


def blueprint(log: FailureLog, priors: Priors, points: Points) -> Blueprint:
    """The exact `points` only place and scale the coordinates."""
    table, free = _padded(log), [x.parameter.variable for x in priors if x.is_free]

    # A spare step is so short that no failure is expected in it.
    data = table | {"length": np.where(table["used"], table["length"], 1e-300)}

    def build() -> pm.Model:
        with pm.Model(model=None) as model:
            held = {name: pm.Data(name, x, shape=np.shape(x)) for name, x in data.items()}
            statement.declare_model(priors, held, STEPS, dims=None)
        return model

    def move(z: Any, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        values, log_jacobian = {}, 0
        for index, name in enumerate(free):
            y = inputs[f"{name}_centre"] + inputs[f"{name}_width"] * z[index]
            values[name], log_slope = transport.soft_clip(y, inputs[f"{name}_bounds"])
            log_jacobian += log_slope
        volatility, burstiness = (
            pt.exp(values.get(x.parameter.variable, inputs[f"{x.parameter.variable}_centre"]))
            for x in priors
        )
        own = z[len(free) :]
        noise = inputs["noise"] + burstiness**2 * inputs["noise_of_bursts"]
        precision = 1 + volatility**2 * inputs["information"] / noise[:STEPS]
        turned = volatility * inputs["pull"] / noise[:STEPS] / precision
        turned += own[:STEPS] / pt.sqrt(precision)
        trend = inputs["trend"] - volatility * _times(inputs["trend_of_shocks"], turned, 2, STEPS)
        trend += _times(inputs["trend_axes"], own[STEPS:] * pt.sqrt(noise[STEPS:]), 2, 2)
        values |= {
            "log_intensity": trend[0] - pt.log(inputs["end"]),
            "slope": trend[1],
            "shocks": _times(inputs["axes"], turned, STEPS, STEPS),
        }
        return values, log_jacobian + (pt.log(noise[STEPS:]).sum() - pt.log(precision).sum()) / 2

    inputs: dict[str, Any] = {}
    for prior in priors:
        name = prior.parameter.variable
        centre = points.weights @ points[name]
        width = np.sqrt(points.weights @ (points[name] - centre) ** 2)
        inputs |= {f"{name}_centre": centre, f"{name}_width": width}
        inputs |= transport.bound_inputs(name, prior.distribution.bounds)
    inputs |= _approximation(table, *(np.exp(inputs[f"{name}_centre"]) for name in priors.bounds))
    structure = ("drift", tuple(x.resolved.density for x in priors))
    given = {**prior_inputs(priors), **data}
    return Blueprint(structure, given, build, Coordinates(inputs, move), target_accept=0.95)


def _times(matrix: Any, vector: Any, *shape: int) -> Any:
    return (matrix.reshape(shape) * vector).sum(axis=1)


def _approximation(
    table: Mapping[str, Floats], volatility: float, burstiness: float
) -> dict[str, Floats]:
    """Give a linear regression that stands for the likelihood at typical spreads.

    Along its axes the shocks are independent, once the trend has been integrated out.
    """
    counts, lengths, used = table["failures"], table["length"], table["used"]
    trend = np.c_[np.ones(STEPS), table["log_time"]] * [LEVEL_SD, SLOPE_SD]
    walk = np.triu(np.ones((STEPS, STEPS))) * np.sqrt(table["gap"])
    design, bursts = np.c_[trend, volatility * walk], 1 / np.maximum(STEPS * lengths, 1)
    fitted = np.log((counts + 0.5) / lengths)
    # Fisher scoring, in short steps.
    for _ in range(60):
        means = lengths * np.exp(fitted) + 1e-100
        weights = used / (1 / means + burstiness**2 * bursts)
        working = fitted + counts / means - 1
        precision = np.eye(STEPS + 2) + design.T * weights @ design
        goal = design @ np.linalg.solve(precision, design.T @ (weights * working))
        fitted = fitted + np.clip((goal - fitted) / 2, -1, 1)

    variances, turn = np.linalg.eigh(np.linalg.inv(np.eye(2) + trend.T * weights @ trend))
    solver = turn * variances @ turn.T @ (trend.T * weights)
    residual = np.diag(weights) - (trend.T * weights).T @ solver
    information, axes = np.linalg.eigh(walk.T @ residual @ walk)
    information = np.maximum(information, 1e-12 * information.max() + 1e-100)
    # Each row gives one estimate from the data, whose variance the bursts add to.
    estimates = np.r_[(residual @ walk @ axes).T, turn.T @ solver]
    of_bursts = estimates**2 @ bursts / np.r_[information, variances]
    units = floats([[LEVEL_SD], [SLOPE_SD]])
    return {
        "information": information,
        "pull": estimates[:STEPS] @ working,
        "noise": np.maximum(1 - burstiness**2 * of_bursts, 1e-12),
        "noise_of_bursts": of_bursts,
        "axes": axes.ravel(),
        "trend": units[:, 0] * (solver @ working),
        "trend_of_shocks": (units * solver @ walk @ axes).ravel(),
        "trend_axes": (units * turn * np.sqrt(variances)).ravel(),
    }
