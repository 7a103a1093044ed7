"""The sampled route of claims: its own counts, and a simulated claim and year for each draw.

What the check compares calls none of the exact route's formulas, so that it can see their mistakes.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._models.counts.data import Counts
from bayesrel._models.losses import loss
from bayesrel._models.losses.data import Claims
from bayesrel._models.losses.policy import Policy
from bayesrel._models.losses.severity import FREQUENCY, SHAPE
from bayesrel._models.losses.solution import ClaimsSolution, renamed
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.posterior import Points
from bayesrel._sampling.routes import RouteComparison
from bayesrel._text import in_name

if TYPE_CHECKING:
    import xarray as xr

_SIMULATED_YEARS = 200_000


def years_observed(data: Claims) -> float | None:
    """Give the years as given, or else the calendar years from the table's first to its last."""
    if data.given_years or data.span is None:
        return data.given_years
    return len(range(int(data.span[0]), int(data.span[1]) + 1))


def arrivals(data: Claims, is_given: bool) -> Counts:
    """Give the claims as one Poisson count. A given frequency learns nothing from it."""
    count, years = (0, 0) if is_given else (len(data.costs), years_observed(data))
    return Counts(RATE, floats([count]), floats([years or 0]))


def _payments(costs: Floats, policy: Policy) -> Floats:
    return np.minimum(np.maximum(costs - policy.deductible, 0), policy.limit)


@np.errstate(over="ignore")
def simulated_years(
    shapes: Floats, frequencies: Floats, policy: Policy, rng: np.random.Generator
) -> Floats | None:
    """Simulate one year's loss for each pair; None if that would take too many payments."""
    if not frequencies.sum() < loss.MAX_SIMULATED:
        return None
    losses = np.zeros(shapes.size)
    for year, (shape, count) in enumerate(
        zip(shapes.flat, rng.poisson(frequencies).flat, strict=True)
    ):
        for done in range(0, int(count), 10**6):
            log_ratios = rng.standard_exponential(min(int(count) - done, 10**6)) / max(
                shape, 1e-300
            )
            losses[year] += _payments(policy.threshold * np.exp(log_ratios), policy).sum()
    return losses.reshape(shapes.shape)


def simulated_loss(draws: Points, policy: Policy, least_shape: float) -> loss.SimulatedLoss | None:
    """Give the yearly loss from several years for each draw; None if that would take too long."""
    shapes, frequencies = np.exp(draws[SHAPE]), np.exp(draws[FREQUENCY])
    affordable = loss.MAX_SIMULATED / 10 // (frequencies.sum() + 1)
    repeats = int(max(min(_SIMULATED_YEARS // draws.size, affordable), 1))
    many = np.tile(shapes, repeats), np.tile(frequencies, repeats)
    losses = simulated_years(*many, policy, np.random.default_rng(0))
    has_mean = least_shape > 1 or policy.limit < math.inf
    mean = float((frequencies * policy.mean(shapes)).mean()) if has_mean else math.inf
    return None if losses is None else loss.SimulatedLoss(losses, mean)


def joined_trace(
    traces: Mapping[str, "xr.DataTree"], solution: ClaimsSolution, seed: int
) -> "xr.DataTree":
    """Join the parameters' runs, and simulate a year for each draw.

    The sampler's statistics are the first run's, but a divergence in either counts.
    """
    trace, drawn = next(iter(traces.values())), dict[str, Any]()
    like = trace["posterior"].to_dataset()["rate"]
    for name, part in solution.parts.items():
        if name in traces:
            own = traces[name]["posterior"]
            drawn |= {new: own[old] for old, new in renamed(name).items() if old in own}
            trace["sample_stats"]["diverging"] |= traces[name]["sample_stats"]["diverging"]
        else:
            drawn[name] = like.copy(data=np.full(like.shape, part.posterior.moments()[0]))
    if "frequency" in drawn:
        pairs = floats(drawn["shape"]), floats(drawn["frequency"])
        rng = np.random.default_rng([seed, 3])
        if (losses := simulated_years(*pairs, solution.policy, rng)) is not None:
            drawn["yearly_loss"] = like.copy(data=losses)
    posterior = trace["posterior"].to_dataset()
    trace["posterior"] = posterior.drop_vars(list(posterior.data_vars)).assign(drawn)
    return trace


@np.errstate(all="ignore")
def _next_claims(shapes: Floats, policy: Policy, rng: np.random.Generator) -> dict[str, Floats]:
    """Simulate a cost and its payment for each draw, and give the largest fifth's share."""
    costs = policy.threshold * (1 + rng.pareto(np.maximum(shapes, 1e-300)))
    share = np.where(shapes > 1, 0.2 ** ((shapes - 1) / shapes), 1)
    return {"next_cost": costs, "next_payment": _payments(costs, policy), "top_share[0.2]": share}


def _add_tails(solution: ClaimsSolution, comparison: RouteComparison) -> None:
    posterior, rng = comparison.draws, comparison.rng
    for name, part in solution.parts.items():
        if part.obstacle_to_sampling() is None:
            names = {new: old for old, new in renamed(name).items() if new in posterior}
            own = part.tails_of_draws(posterior[list(names)].rename(names), rng)
            comparison.tails |= {renamed(name)[key]: tails for key, tails in own.items()}
    if isinstance(solution.loss, loss.YearlyLoss) and "yearly_loss" in posterior:
        losses = floats(posterior["yearly_loss"])
        comparison.tails["the yearly loss"] = solution.loss.tails_of(losses, rng)


def compare_routes(solution: ClaimsSolution, comparison: RouteComparison) -> None:
    posterior, rng = comparison.draws, comparison.rng
    _add_tails(solution, comparison)
    if not all(name in posterior for name in solution.parts):
        return  # A subclass has restated the model under other names.
    drawn = {name: floats(posterior[name]) for name in solution.parts}
    drawn |= _next_claims(drawn["shape"], solution.policy, rng)
    for name, draws in drawn.items():
        quantity = solution.quantity(name)
        assert quantity is not None
        comparison.summary(name, quantity, draws)

    printed = {name: value for name, (_, value) in solution.figures.items() if value is not None}
    asked, costs = solution.asked, drawn["next_cost"]
    for x in (0.5, *asked.levels):
        comparison.at_most(name := f"cost_quantile[{in_name(x)}]", costs, printed[name], x)
    for x in asked.costs:
        chance = printed[name := f"cost_exceedance[{in_name(x)}]"]
        comparison.at_most(name, costs, x, 1 - chance, figure=chance)
    comparison.mean(
        "claim_mean", drawn["next_payment"], printed["claim_mean"], solution.payment.sd()
    )
    if solution.loss is None:
        return
    # The mean frequency has been tested, and the draws would give it only roughly.
    frequency = solution.parts["frequency"].posterior.moments()[0]
    for years in asked.return_periods:
        if (name := f"return_level[{in_name(years)}]") in printed:
            comparison.at_most(name, costs, printed[name], 1 - 1 / (years * frequency))
    if "yearly_loss" in posterior:
        losses = floats(posterior["yearly_loss"])
        comparison.mean("loss_mean", losses, printed["loss_mean"], solution.loss.sd())
        for x in asked.levels:
            name, error = f"loss_var[{in_name(x)}]", solution.risks[x]["var_error_bound"]
            comparison.at_most(name, losses, printed[name], x, error)
