"""The sampled route's own statement of a mixture's headline quantities.

Nothing here calls the exact route's formulas, so that the check can see a mistake in them.
"""

import numpy as np
from scipy import special

from bayesrel._models.defects.problem import groups_of_draws
from bayesrel._models.defects.solution import MixtureSolution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.predictive import has_interval
from bayesrel._posterior.quantity import RateOrProbability
from bayesrel._sampling.routes import RouteComparison
from bayesrel._text import in_name, quoted

#: The groups of so many modules are tested, from the lowest defect density to the highest.
_MODULES = 9


@np.errstate(all="ignore")
def _in_worst_group(weights: Floats, rates: Floats, defects: float, size: float) -> Floats:
    """Apply Bayes' rule at each draw. The arrays have the shape (chain, draw, group)."""
    logs = np.log(weights) + special.xlogy(defects, rates) - rates * size
    return floats(special.softmax(np.maximum(logs, -1e300), axis=-1)[..., -1])


def compare_routes(solution: MixtureSolution, comparison: RouteComparison) -> None:
    posterior, questions, rng = comparison.draws, comparison.questions, comparison.rng
    data, exponent, level = solution.problem.data, solution.problem.exponent, questions.level
    rates = floats(posterior["rate"] if "rate" in posterior else np.exp(posterior["log_rate"]))
    weights = floats(posterior["weight"]) if "weight" in posterior else np.ones_like(rates)
    count, unconstrained = rates.shape[-1], groups_of_draws(posterior).named()
    every = np.moveaxis(np.concatenate([weights, rates], axis=-1), -1, 0)
    for (name, link), draws in zip(solution.links.items(), every, strict=True):
        exact = solution.quantity(name)
        assert isinstance(exact, Marginal | RateOrProbability)
        comparison.summary(name, exact, draws)
        if name != f"weight[{count}]":  # The last weight is one minus the others.
            u = unconstrained[link.prefix + name].reshape(draws.shape)
            comparison.tails[name] = exact.tails_of_draws(u)

    for size in questions.missions:
        expected = np.minimum(rates * size**exponent, 1e18)
        none = (weights * np.exp(-expected)).sum(axis=-1)
        comparison.mean(f"reliability[{in_name(size)}]", none, solution.reliability(size)[0])
        if has_interval(predicted := solution.predictive(size), level):
            group = rng.multinomial(1, weights / weights.sum(axis=-1, keepdims=True))
            defects = floats(rng.poisson((group * expected).sum(axis=-1)))
            comparison.summary(f"the defects at size {in_name(size)}", predicted, defects)

    order = np.argsort(data.failures / data.sizes**exponent)
    chosen = np.unique(order[np.linspace(0, len(data) - 1, _MODULES).astype(int)])
    for index in chosen.tolist() if count > 1 else ():
        draws = _in_worst_group(weights, rates, data.failures[index], data.sizes[index] ** exponent)
        label = f"the probability that module {quoted(data.names[index])} is in the worst group"
        comparison.mean(label, draws, solution.memberships[index, -1])
