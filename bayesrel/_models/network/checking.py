"""The sampled route of a network, and its comparison with the weighted points."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._expressions.evaluation import evaluate
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._models.losses.sampled import simulated_years
from bayesrel._models.network.averaged import AveragedSolution
from bayesrel._models.network.parameters import Fitted
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._models.network.solution import NetworkSolution
from bayesrel._models.network.tempering import tempered_draws
from bayesrel._models.network.truth import disagreements
from bayesrel._numerics.logs import Floats, floats
from bayesrel._parallel.progress import progress
from bayesrel._posterior.quantity import WeightedQuantity
from bayesrel._sampling.check import Check, Tails, compare, diagnose, spread_ties
from bayesrel._sampling.nuts import CHAINS, sample_blueprint
from bayesrel._text import quoted

if TYPE_CHECKING:
    import xarray as xr

#: The draws are compared with points that are worth at least this many times as much.
_MARGIN = 8
_CHECKED_TOPS = 5


def sampled_scores(posterior: NetworkPosterior, record: Record) -> "xr.DataTree | None":
    """Sample the parameters that the tests bear on. Only NUTS gives a trace."""
    if not posterior.tested:
        return None
    if posterior.is_tempered:
        shape = CHAINS, -(-record.draws // CHAINS), len(posterior.tested)
        posterior.scores = tempered_draws(posterior.log_likelihood, shape, record.seed)
        return None
    with progress("Loading PyMC"):
        from bayesrel._models.network import sampled

    trace = sample_blueprint(sampled.blueprint(posterior), record.draws, record.seed)
    posterior.restore(trace["posterior"].to_dataset())
    return trace


def completed(
    solution: NetworkSolution, trace: "xr.DataTree | None", record: Record
) -> "xr.DataTree":
    """Add every parameter and top event, and any yearly loss, at each draw to the trace."""
    import xarray as xr

    posterior, definition = solution.posterior, solution.definition
    shape, rng = (CHAINS, -(-record.draws // CHAINS)), np.random.default_rng([record.seed, 3])
    values, count, dims = posterior.drawn_values(shape, rng), math.prod(shape), ("chain", "draw")

    def chance(formula: Any) -> Floats:
        diagram = posterior.circuit.diagram(formula)
        return floats(posterior.inputs.chance(diagram, values, count)[0]).reshape(shape)

    varying = (name for name in posterior.inputs.sources if np.ndim(values[name]))
    drawn: dict[str, Any] = {name: (dims, values[name].reshape(shape)) for name in varying}
    tops = np.stack([chance(posterior.joint(name)) for name in definition.top], axis=-1)
    if posterior.given is not None:
        tops /= np.maximum(chance(posterior.given), 1e-300)[..., None]
    drawn["probability"] = ((*dims, "event"), tops)
    if isinstance(solution, AveragedSolution):
        means = [solution.history(name).averages(values, count)[0] for name in definition.top]
        drawn["average"] = ((*dims, "event"), np.stack(means, axis=-1).reshape(tops.shape))
    coords: dict[str, Any] = {"chain": range(shape[0]), "draw": range(shape[1])}
    coords["event"] = definition.top
    if posterior.scores is not None:
        drawn["score"], coords["tested"] = ((*dims, "tested"), posterior.scores), posterior.tested
    if (loss := solution.loss) and (stated := definition.loss):
        claims = solution.fitted_parts.get("loss.claims", stated.claims)
        shapes = Fitted(claims, "shape").draws()
        if shapes is None or shapes.shape != shape:
            shapes = np.exp(loss.claims.shape.quantile(rng.random(shape)))
        frequencies = floats(evaluate(stated.demands, values) * chance(stated.event).ravel())
        years = simulated_years(shapes, frequencies.reshape(shape), loss.claims.policy, rng)
        drawn |= {} if years is None else {"yearly_loss": (dims, years)}
    if trace is None:
        calm = xr.Dataset(
            {"diverging": (dims, np.zeros(shape, bool))}, {k: coords[k] for k in dims}
        )
        trace = xr.DataTree.from_dict({"sample_stats": calm})
    trace["posterior"] = xr.Dataset(drawn, coords, {"sample_dims": list(dims)})
    return trace


def _tails(
    solution: NetworkSolution, drawn: "xr.Dataset", rng: np.random.Generator
) -> dict[str, Tails]:
    posterior = solution.posterior
    pairs = {name: (posterior.values[name], floats(drawn[name])) for name in posterior.tested}
    for name in solution.definition.top[:_CHECKED_TOPS]:
        at_points = posterior.chance(posterior.joint(name))[0]
        if posterior.given is not None:
            at_points = at_points / np.maximum(posterior.chance(posterior.given)[0], 1e-300)
        pairs[f"probability[{name}]"] = at_points, floats(drawn["probability"].sel(event=name))
        if isinstance(solution, AveragedSolution) and solution.history(name).is_uncertain:
            at_points = solution.history(name).at_points[0]
            pairs[f"average[{name}]"] = at_points, floats(drawn["average"].sel(event=name))
    tails, floor = {}, 1 / posterior.effective
    for name, (at_points, draws) in pairs.items():
        own = WeightedQuantity(at_points, posterior.points.weights, posterior.source)
        # Values that differ only by rounding are ties.
        high, low = draws + 1e-14 * np.abs(draws) + 1e-300, draws - 1e-14 * np.abs(draws) - 1e-300
        below, above = spread_ties((own.cdf(high), own.sf(high)), (own.cdf(low), own.sf(low)), rng)  # type: ignore[arg-type]
        tails[name] = np.maximum(below, floor), np.maximum(above, floor)
    if solution.loss and "yearly_loss" in drawn:
        tails["the yearly loss"] = solution.loss.yearly.tails_of(floats(drawn["yearly_loss"]), rng)
    return tails


def verdict(solution: NetworkSolution, trace: "xr.DataTree", record: Record) -> Check:
    posterior, drawn = solution.posterior, trace["posterior"].to_dataset()
    scores = [] if posterior.scores is None else list(np.moveaxis(posterior.scores, -1, 0))
    if posterior.needs_nuts:
        return diagnose(scores, trace)
    if not posterior.names:
        return Check("skipped")
    kept = slice(max(int(posterior.effective / _MARGIN / CHAINS), 50))
    rng = np.random.default_rng([record.seed, 2])
    check = compare(_tails(solution, drawn.isel(draw=kept), rng), trace.isel(draw=kept))
    whole = diagnose(scores, trace) if scores else replace(check, reasons=())
    # The sampler's own troubles are judged on all its draws.
    reasons = (*(x for x in check.reasons if x.startswith("The draws of")), *whole.reasons)
    return replace(
        whole,
        verdict="fail" if reasons else "pass",
        reasons=reasons,
        draws=trace["sample_stats"]["diverging"].size,
        p_value=check.p_value,
        distance=check.distance,
        detectable_shift=check.detectable_shift,
    )


def with_parts_and_gates(
    check: Check, parts: Mapping[str, Result], posterior: NetworkPosterior, record: Record
) -> Check:
    """A part that fails its check fails the whole, and so does a diagram that is not its gate."""
    reasons = [
        f"Part {quoted(name)}: {reason}"
        for name, part in parts.items()
        if part.check.verdict == "fail"
        for reason in part.check.reasons
    ]
    if record.sample:
        own = posterior.definition
        asked = [*map(posterior.joint, own.top), *(test.event for test, _ in posterior.tests)]
        reasons += disagreements(own, posterior.circuit, asked)
    return replace(check, verdict="fail", reasons=(*check.reasons, *reasons)) if reasons else check
