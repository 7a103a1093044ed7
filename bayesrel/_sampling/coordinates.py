"""Coordinates for NUTS in which a solved posterior is close to a standard normal.

They are exact changes of variable. The other route only shapes them, so they change how fast the
sampler mixes and never what it converges to.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._posterior.importance import Importance
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._sampling import transport
from bayesrel._sampling.blueprint import Coordinates

#: From NUTS' point and the inputs: each free parameter's coordinate, and the log Jacobian.
type _Map = Callable[[Any, Mapping[str, Any]], tuple[list[Any], Any]]
#: NUTS moves in ``a * exp(power * b)`` in place of the variable a, for each ``(a, b): power``.
type Products = Mapping[tuple[str, str], float]


def fitted_coordinates(
    posterior: Quadrature | Importance, products: Products
) -> tuple[Coordinates, Hashable]:
    """The coordinates, and what a compiled model needs to have in common with them."""
    target = posterior.target
    inputs, mapped = (
        _triangular(posterior)
        if isinstance(posterior, Quadrature)
        else _whitened(posterior, products)
    )
    bounded = {name: transport.is_bounded(target.bounds[name]) for name in target.free}
    for name in target.free:
        inputs |= transport.bound_inputs(name, target.bounds[name])

    def move(z: Any, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        (coordinates, log_jacobian), values = mapped(z, inputs), {}
        for (name, is_bounded), y in zip(bounded.items(), coordinates, strict=True):
            clipped = transport.soft_clip(y, inputs[f"{name}_bounds"]) if is_bounded else (y, 0)
            values[name], log_jacobian = clipped[0], log_jacobian + clipped[1]
        return values, log_jacobian

    return Coordinates(inputs, move), tuple(bounded.items())


def _triangular(posterior: Quadrature) -> tuple[dict[str, Floats], _Map]:
    """A Knothe-Rosenblatt map through the quantiles, after a shear that straightens a ridge."""
    count, (first, second) = len(posterior.target.free), posterior.quantiles(transport.KNOTS)
    ends = np.searchsorted(transport.KNOTS, [-1, 1])
    shear = np.diff(np.median(second[ends], axis=1)) / np.diff(first[ends])
    inputs = transport.fitted(first, second - shear * first[:, None])

    def mapped(z: Any, inputs: Mapping[str, Any]) -> tuple[list[Any], Any]:
        y, rest, *log_slopes = transport.mapped(z[0], z[-1], inputs)
        return [y, rest + inputs["shear"][0] * y][:count], sum(log_slopes[:count])

    return {**inputs, "shear": shear}, mapped


def _straightening_powers(posterior: Importance, products: Products) -> Floats:
    """Scale the powers to where a normal fits best. A narrow prior on a factor calls for less."""
    free, points = posterior.target.free, posterior.sample.points
    weights = np.exp(posterior.sample.log_weights)
    full = floats([[products.get((a, b), 0) for b in free] for a in free])
    if not full.any():
        return full

    def cross_entropy(powers: Floats) -> float:
        logs = points @ powers.T
        covariance = np.cov((points * np.exp(logs)).T, aweights=weights)
        return float(np.linalg.slogdet(covariance)[1] / 2 - weights @ logs.sum(axis=1))

    return min((share * full for share in np.linspace(0, 1, 11)), key=cross_entropy)


def _whitened(posterior: Importance, products: Products) -> tuple[dict[str, Floats], _Map]:
    """A linear map that removes the correlations, and a quantile map along each of its axes."""
    sample, powers = posterior.sample, _straightening_powers(posterior, products)
    points, log_weights = sample.points * np.exp(sample.points @ powers.T), sample.log_weights
    size, centre = points.shape[1], np.exp(log_weights) @ points
    factor = np.linalg.cholesky(np.cov(points.T, aweights=np.exp(log_weights)))
    residuals = np.linalg.solve(factor, (points - centre).T)
    quantiles = [Tabulated.of_points(log_weights, x).at_scores(transport.KNOTS) for x in residuals]
    inputs = transport.fitted_apart(np.stack(quantiles))

    def mapped(z: Any, inputs: Mapping[str, Any]) -> tuple[list[Any], Any]:
        residuals, log_jacobian = transport.mapped_apart(z, size, inputs)
        y = inputs["centre"] + (inputs["factor"].reshape((size, size)) * residuals).sum(axis=1)
        logs = -(inputs["powers"].reshape((size, size)) * y).sum(axis=1)
        y *= np.exp(logs)
        return [y[k] for k in range(size)], log_jacobian + logs.sum()

    return {**inputs, "centre": centre, "factor": factor.ravel(), "powers": powers.ravel()}, mapped
