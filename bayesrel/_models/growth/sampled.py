"""How NUTS samples the statement: one compilation for five curves, in coordinates that suit each.

The exact route only shapes the coordinates, which change how fast the sampler mixes and never
what it converges to.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesrel._models.growth import statement
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.prior import SLOTS
from bayesrel._models.growth.quadrature import CurvePosterior
from bayesrel._models.growth.statement import Process
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import floats
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._posterior.parameter import Parameter, ParameterPrior, Priors
from bayesrel._sampling import statements, transport
from bayesrel._sampling.blueprint import Blueprint, Coordinates
from bayesrel.priors import gamma, lognormal

#: A slot that is fixed or unused holds a variable that nothing depends on.
_IDLE = (gamma(10, 10), lognormal(median=1, error_factor=5), lognormal(median=1, error_factor=5))


def blueprint(log: FailureLog, posterior: CurvePosterior) -> Blueprint:
    prior = posterior.prior
    sampled = [
        ParameterPrior(Parameter(slot, LOG, x.prior if x.is_free else idle, stored_as=slot))
        for slot, x, idle in zip(SLOTS, prior.variables, _IDLE, strict=True)
    ]
    table = statement.curve_numbers(prior, math.log(log.end))
    for slot, x in zip(SLOTS, prior.variables, strict=True):
        table[f"{slot}_used"] = x.is_free
        table[f"{slot}_fixed"] = 0 if x.is_free else math.log(x.resolved.parameters[0])
    table |= statement.rows_of(prior.curve.name, log, merged=True)
    table = {name: floats(x) for name, x in table.items()}
    bounded = tuple(transport.is_bounded(x.distribution.bounds) for x in sampled)
    is_anchored = prior.is_proportional and prior.level.given is not None

    def process(data: Mapping[str, Any], drawn: list[Any]) -> Process:
        pairs = zip(SLOTS, drawn, strict=True)
        logs = [data[f"{slot}_used"] * u + data[f"{slot}_fixed"] for slot, u in pairs]
        return Process.at(prior, logs, data)

    def build() -> pm.Model:
        with pm.Model(model=None) as model:
            data = {name: pm.Data(name, values) for name, values in table.items()}
            drawn = [statements.declare(x, transformed=False) for x in sampled]
            statement.observe(process(data, drawn), prior, data, dims=None)
        return model

    def move(z: Any, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        def clipped(index: int, y: Any) -> tuple[Any, Any]:
            bounds = inputs[f"{SLOTS[index]}_bounds"]
            return transport.soft_clip(y, bounds) if bounded[index] else (y, 0)

        y1, y2, *slopes = transport.mapped(z[1], z[2], inputs)
        own = {name.removeprefix("level_"): value for name, value in inputs.items()}
        _, y0, _, slope = transport.mapped(z[1], z[0], own)
        (first, one), (second, other) = clipped(1, y1), clipped(2, y2)
        if is_anchored:
            exposure = process(inputs, [0.0, first, second]).log_expected(0.0, 1.0)
            y0 -= inputs["anchor_weight"] * pt.logaddexp(inputs["anchor_rate"], exposure)
        level, own_slope = clipped(0, y0)
        values = dict(zip(SLOTS, (level, first, second), strict=True))
        return values, sum(slopes) + slope + one + other + own_slope

    coordinates = Coordinates(_coordinates(posterior, sampled, is_anchored), move)
    densities = tuple(x.resolved.density for x in sampled)
    structure = ("growth", prior.level_name, prior.is_product, densities, bounded, tuple(table))
    inputs = statements.prior_inputs(Priors(tuple(sampled))) | table
    return Blueprint(structure, inputs, build, coordinates, target_accept=0.95)


@np.errstate(all="ignore")
def _coordinates(
    posterior: CurvePosterior, sampled: list[ParameterPrior], is_anchored: bool
) -> dict[str, Any]:
    """The level and `second` are mapped given `first`, which straightens the ridge.

    Under a prior on the faults, the level also moves with the share of them found so far.
    """
    prior, knots = posterior.prior, transport.KNOTS
    idle = [np.tile(x.distribution.quantile(special.ndtr(knots)), (len(knots), 1)) for x in sampled]
    outer, inner = posterior.forms.quantiles(knots)
    if prior.first.is_free:
        first, second, grid = outer, inner, [outer[:, None], inner]
    else:
        first, second = idle[1][0], np.tile(outer, (len(knots), 1))
        grid = [second]
    forms = posterior.forms.target.values_at(grid)[0]
    forms = {name: np.broadcast_to(x, inner.shape) for name, x in forms.items()}
    level, within = posterior.levels(forms, 33)
    within = within - knots[:, None] ** 2 / 2

    inputs: dict[str, Any] = {"anchor_weight": 0.0, "anchor_rate": 0.0}
    if is_anchored and prior.level.is_free:
        mean, sd = prior.level_distribution.moments()
        rate = math.log(mean / sd / sd) if sd < math.inf else -1e30
        pull = np.logaddexp(rate, posterior.log_exposure(forms))[..., None] + 0 * level
        weights = np.exp(within - knots[:, None, None] ** 2 / 2)
        spreads = np.cov(pull.ravel(), level.ravel(), aweights=weights.ravel())
        weight = float(np.clip(np.nan_to_num(-spreads[0, 1] / spreads[0, 0]), 0, 4))
        inputs, level = {"anchor_weight": weight, "anchor_rate": rate}, level + weight * pull

    levels = floats(
        [Tabulated.of_points(*row).at_scores(knots) for row in zip(within, level, strict=True)]
    )
    inputs |= transport.fitted(first, second if prior.second.is_free else idle[2])
    for name, x in transport.fitted(first, levels if prior.level.is_free else idle[0]).items():
        inputs[f"level_{name}"] = x
    for slot, own in zip(SLOTS, sampled, strict=True):
        inputs |= transport.bound_inputs(slot, own.distribution.bounds)
    return inputs
