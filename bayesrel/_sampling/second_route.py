"""The second route to the posterior of a user's PyMC model, and the check against it.

It is adaptive importance sampling of the model's own log density. The sampler's draws play no part
in it: they only show afterwards whether it has missed a region.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import Notice
from bayesrel._numerics.importance import ImportanceSample, importance_sample
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.quantity import WeightedQuantity
from bayesrel._sampling.check import Check, compare_with_points
from bayesrel._text import listed, number, quoted

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

MAX_PARAMETERS = 20
#: The most numbers that are worked out at each point. Further deterministics stay with the draws.
MAX_ELEMENTS = 64
#: The most points that a fit keeps, and the largest standard error at which they judge the draws.
_KEPT, _LARGEST_ERROR = 50_000, 0.01
#: A draw is in a missed region if its weight would be this multiple of the mean weight.
_MISSED = 1_000
#: Beyond this logarithm, a variable's square is about to overflow or underflow.
_OVERFLOW = 300
#: A tail like Cauchy's has about this much mass beyond the points, which no replicate shows.
_UNSEEN = 0.002

_ONE_LIKELIHOOD = Notice(
    "shared_likelihood",
    "Both routes use the likelihood and priors of this PyMC model, so the check tests the sampler "
    "(missed modes, funnels, poor mixing) and cannot find a mistake in the model.",
)


@dataclass(frozen=True)
class SecondRoute:
    """What importance sampling found. If it cannot be trusted, there are no points."""

    check: Check
    #: A sentence on why it cannot be trusted.
    obstacle: str | None = None
    notes: tuple[Notice, ...] = ()
    #: Each element of the free variables and the small deterministics, named like ``beta[0]``.
    points: Points | None = None
    #: The standard error of a probability that is read from the points.
    error: float | None = None
    log_evidence: float | None = None


def scalar_draws(posterior: "xr.Dataset") -> dict[str, Floats]:
    """Each element of each variable by chain and draw, named like ``effect[north]``."""
    scalars = {}
    for name, variable in posterior.data_vars.items():
        values = floats(variable.transpose("chain", "draw", ...))
        axes = [variable[dim].to_numpy() for dim in variable.dims if dim not in ("chain", "draw")]
        # Labels that repeat cannot name elements.
        axes = [x if len(set(map(str, x))) == len(x) else np.arange(len(x)) for x in axes]
        for index in np.ndindex(values.shape[2:]):
            labels = ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
            scalars[f"{name}[{labels}]" if index else str(name)] = values[:, :, *index]
    return scalars


def _obstacle(
    sample: ImportanceSample, is_logarithm: np.ndarray, draws: Floats, heights: Floats
) -> str | None:
    if sample.obstacle or sample.log_weight_of is None:
        return sample.obstacle
    if sample.error > _LARGEST_ERROR:
        return (
            f"Importance sampling reached a standard error of {number(sample.error, 2)}, and "
            f"{_LARGEST_ERROR} is needed to judge the draws."
        )
    # Overflow cuts an improper posterior off, so that it looks like a proper one.
    is_far = (np.abs(sample.points[:, is_logarithm]) > _OVERFLOW).any(axis=1)
    if np.exp(sample.log_weights) @ is_far > 1e-3:
        return "The posterior reaches the limits of floating point, and may be improper."
    multiples = sample.log_weight_of(draws, heights) + math.log(len(sample.points))
    if (share := float(np.mean(multiples > math.log(_MISSED)))) > 0.005:
        return (
            f"Importance sampling missed a region that holds {number(100 * share, 3)}% of the "
            "draws, so the posterior may have further modes."
        )
    return None


def _thinned(log_weights: Floats) -> tuple[np.ndarray, Floats, float]:
    """The points to keep, their log weights, and the standard error that this adds.

    The chance of being kept goes as the root of the weight, which spares points in the tails.
    """
    weights = np.exp(log_weights)
    chances = np.minimum(_KEPT * np.sqrt(weights) / np.sqrt(weights).sum(), 1)
    if len(weights) <= 1.5 * _KEPT:
        chances = np.ones(len(weights))
    kept = np.random.default_rng(0).random(len(chances)) < chances
    error = math.sqrt(weights**2 @ (1 / chances - 1)) / 2
    return kept, (log_weights - np.log(chances))[kept], error


def _small_variables(model: "pm.Model", posterior: "xr.Dataset") -> list[Any]:
    """The free variables, and as many of the deterministics as there is room for."""

    def size(variable: Any) -> int:
        return int(posterior[variable.name][0, 0].size)

    chosen = list(model.free_RVs)
    for variable in sorted(model.deterministics, key=size):
        if size(variable) + sum(map(size, chosen)) <= MAX_ELEMENTS:
            chosen.append(variable)
    return chosen


def _log_evidence(
    model: "pm.Model", log_integral: float, potentials: Mapping[str, Floats]
) -> tuple[float | None, Sequence[Notice]]:
    """The posterior's integral over the prior's, with notes on what that assumes."""
    from bayesrel._sampling.density import is_flat, unnormalised_prior

    def undefined(reason: str) -> tuple[None, list[Notice]]:
        return None, [Notice("no_evidence", f"There is no log evidence: {reason}.")]

    if flat := [variable.name for variable in model.free_RVs if is_flat(variable)]:
        return undefined(f"the prior of {listed(flat)} is improper")
    for name in (name for name, values in potentials.items() if not values.any()):
        return undefined(f"the potential {quoted(name)} cuts off an unknown share of the prior")
    notes = []
    if potentials:
        message = (
            f"The log evidence counts {listed(potentials)} as likelihood. It does not hold if a "
            "potential belongs to the prior, or leaves out a constant."
        )
        notes.append(Notice("potential_in_evidence", message))
    if (prior := unnormalised_prior(model)) is not None:
        mass = importance_sample(prior.log_density(with_data=False), prior.starts())
        names = listed(variable.name for variable in prior.variables)
        if mass.obstacle or mass.error > _LARGEST_ERROR:
            return undefined(f"the prior of {names} is improper, or too wide to integrate")
        log_integral -= mass.log_evidence
        if abs(mass.log_evidence) > 0.01 + 5 * mass.error:
            message = (
                f"As PyMC states it, the prior of {names} has a log integral of "
                f"{number(mass.log_evidence, 3)}. For the log evidence it is scaled to integrate "
                "to 1."
            )
            notes.append(Notice("prior_normalised", message))
    return log_integral, notes


@np.errstate(all="ignore")
def second_route(
    model: "pm.Model", trace: "xr.DataTree", unconstrained: Floats, diagnostics: Check
) -> SecondRoute:
    """Check the draws, which `unconstrained` gives with the shape (chain, draw, parameters)."""
    from bayesrel._sampling.density import ModelDensity

    if (size := unconstrained.shape[-1]) > MAX_PARAMETERS:
        reason = f"The model has {size:,} parameters, and the second route takes {MAX_PARAMETERS}."
        return SecondRoute(diagnostics, reason)
    density = ModelDensity(model, model.free_RVs)
    log_density = density.log_density(with_data=True)
    sample = importance_sample(log_density, density.starts())
    draws = density.wrapped(unconstrained.reshape(-1, size))
    heights = log_density(draws)
    if obstacle := _obstacle(sample, density.is_logarithm, draws, heights):
        return SecondRoute(diagnostics, obstacle)

    posterior = trace["posterior"].to_dataset()
    variables = _small_variables(model, posterior)
    drawn = scalar_draws(posterior[[variable.name for variable in variables]])
    outputs = model.replace_rvs_by_values([*variables, *(x.sum() for x in model.potentials)])
    kept, log_weights, added_error = _thinned(sample.log_weights)
    width = len(drawn) + len(model.potentials)
    columns = density.function(outputs, width)(sample.points[kept]).T
    points = Points.of(dict(zip(drawn, columns, strict=False)), log_weights)
    potentials = dict(zip((x.name for x in model.potentials), columns[len(drawn) :], strict=True))

    # The log density tests the joint distribution, where the others test the marginal ones.
    pairs = {name: (x, drawn[name]) for name, x in points.items() if not np.isnan(x).any()}
    by_chain = heights.reshape(unconstrained.shape[:2])
    pairs["the log density"] = log_density(sample.points[kept]), by_chain
    error = math.hypot(sample.error, added_error, _UNSEEN * (sample.pareto_k > 0.7))
    references = {
        name: (WeightedQuantity(at_points, points.weights, "exact"), at_draws)
        for name, (at_points, at_draws) in pairs.items()
        if np.ptp(at_points) > 1e-12 * np.abs(at_points).max()
    }
    effective = min(1 / float(points.weights @ points.weights), 0.25 / error**2)
    check = compare_with_points(references, effective, trace, diagnostics)
    log_evidence, notes = _log_evidence(model, sample.log_evidence, potentials)
    return SecondRoute(check, None, (_ONE_LIKELIHOOD, *notes), points, error, log_evidence)
