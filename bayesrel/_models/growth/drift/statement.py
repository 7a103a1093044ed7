"""The drift model in PyMC. It counts the rows in steps itself, and simulates its own forecast."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._models.growth.drift.definition import LEVEL_SD, NAME, SLOPE_SD, STEPS
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.statement import observe_counts
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.parameter import Priors
from bayesrel._sampling.statements import declare

if TYPE_CHECKING:
    import xarray as xr

#: The walk is followed through a mission in so many steps.
_STEPS_AHEAD = 64


def counted(log: FailureLog) -> dict[str, Floats]:
    """Give each step's failures, length and mean log time, and the gap to the next middle."""
    stops, slack = log.times / log.end, 1e-9
    starts, failures = np.append(0, stops[:-1]), log.counts
    edges = [0.0]
    for edge in np.arange(1, STEPS + 1) / STEPS:
        held = [] if failures is None else (starts < edge) & (edge < stops) & (failures > 0)
        # A period's failures cannot be shared between two steps.
        moves = [
            starts[row] if 2 * edge + slack < starts[row] + stops[row] else stops[row]
            for row in np.flatnonzero(held)
        ]
        if (place := moves[0] if moves else edge) > edges[-1] + slack:
            edges.append(float(place))
    so_far = [
        np.sum(stops <= x + slack if failures is None else failures[stops <= x + slack])
        for x in edges[1:]
    ]
    lower, upper = floats(edges[:-1]), floats(edges[1:])
    integrals = [x * (math.log(x) - 1) for x in upper]
    return {
        "failures": floats(np.diff(so_far, prepend=0)),
        "length": upper - lower,
        "log_time": np.diff(integrals, prepend=0) / (upper - lower),
        "gap": np.diff((lower + upper) / 2, append=1),
    }


def declare_model(priors: Priors, data: Mapping[str, Any], size: int, dims: str | None) -> None:
    """Add the variables to the current model. The sampler's has no `dims`, nor any transforms."""
    log_volatility, log_burstiness = (declare(prior, dims is not None) for prior in priors)
    volatility = pm.Deterministic("volatility", pt.exp(log_volatility))
    pm.Deterministic("burstiness", pt.exp(log_burstiness))
    log_intensity = pm.Normal("log_intensity", -pt.log(data["end"]), LEVEL_SD)
    slope = pm.Normal("slope", 0, SLOPE_SD)
    pm.Deterministic("intensity", pt.exp(log_intensity))
    level = log_intensity + pt.log(data["end"])

    moves = pm.Normal("shocks", shape=size) * pt.sqrt(data["gap"])
    walk = pt.cumsum(moves[::-1])[::-1]
    log_means = pt.log(data["length"]) + level + slope * data["log_time"] + volatility * walk
    log_shapes = pt.log(pt.maximum(STEPS * data["length"], 1)) - 2 * log_burstiness
    observe_counts("step_failures", log_means, log_shapes, observed=data["failures"], dims=dims)


def model(log: FailureLog, priors: Priors) -> pm.Model:
    """Give the model as a user reads and extends it."""
    steps = counted(log)
    failures = steps.pop("failures").astype(np.int64)
    coords = {"step": range(1, len(failures) + 1), NAME: [x.parameter.name for x in priors]}
    with pm.Model(coords=coords, model=None) as built:
        data = {name: pm.Data(f"step_{name}", x, dims="step") for name, x in steps.items()}
        data["end"] = pm.Data("end", log.end)
        pm.Data("logged_time", log.times)
        if log.counts is not None:
            pm.Data("observed_failures", log.counts)
        declare_model(priors, data | {"failures": failures}, len(failures), "step")
    return built


def log_expected_in(
    mission: float, end: float, posterior: "xr.Dataset", rng: np.random.Generator
) -> Floats:
    """Simulate the walk and bursts of each draw, and give the log of the failures expected."""
    level, slope, volatility, burstiness = (
        floats(posterior[name])[..., None]
        for name in ("log_intensity", "slope", "volatility", "burstiness")
    )
    width = math.log1p(mission / end) / _STEPS_AHEAD
    log_times = width * (np.arange(_STEPS_AHEAD) + 0.5)
    moves = rng.normal(0, np.diff(log_times, prepend=0) ** 0.5, (*level.shape[:-1], _STEPS_AHEAD))
    log_lengths = math.log(end) + log_times + math.log(2 * math.sinh(width / 2))
    path = level + slope * log_times + volatility * moves.cumsum(axis=-1)
    variance = burstiness[..., 0] ** 2 / max(STEPS * mission / end, 1) + 1e-24
    log_bursts = np.log(rng.gamma(1 / variance, variance) + 1e-300)
    return floats(np.logaddexp.reduce(path + log_lengths, axis=-1) + log_bursts)
