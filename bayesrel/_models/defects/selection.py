"""How many groups? Models are compared by how well they predict each module from the others."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._models.defects.likelihood import Components
from bayesrel._models.defects.ranking import SPREAD
from bayesrel._models.defects.solution import MixtureSolution
from bayesrel._models.fleet.population import to_population
from bayesrel._models.fleet.solution import FleetSolution
from bayesrel._numerics.compound import CompoundLikelihood, chunks
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._posterior.target import Values

#: A model is worse than the best if it trails by two standard errors, held within these limits.
#: Without the upper one, a single module that a model all but rules out would excuse that model.
_LEADS = (4.0, 10.0)
_PARETO_LIMIT = 0.7
#: The model is fitted again without each module that raises its own log probability by more than
#: the first number, up to as many modules as the second.
_INFLUENTIAL, _REFITS = 2.0, 8

#: Each module's log probability given the others, their source, and whether they are reliable.
type Score = tuple[Floats, str, bool]


def _with_refits(
    scores: Floats, at_mode: Floats, row_of: np.ndarray, without: Callable[[int], float]
) -> Score:
    """Solve afresh without each influential module, as the posterior then lies beyond the nodes.

    `without` gives the log evidence of all modules, less that of all but one.
    """
    scores, influence = scores.copy(), at_mode - scores
    rows = [row for row in np.argsort(-influence) if influence[row] > _INFLUENTIAL]
    for row in rows[:_REFITS] if len(row_of) > 1 else ():
        scores[row] = without(int(np.argmax(row_of == row)))
    return floats(scores[row_of]), "exact", len(rows) <= _REFITS


def of_spread(fleet: FleetSolution) -> Score:
    """Score a gamma population of rates by leave-one-out cross-validation."""
    rows, new, data, whole = fleet.likelihood, fleet.new_unit, fleet.data, fleet.posterior
    assert isinstance(whole, Quadrature)
    parts = [
        special.logsumexp(new.log_weights[at, None] - rows.by_row(new.log_a[at], new.log_b[at]), 0)
        for at in chunks(len(new.weights), len(rows.ties))
    ]
    at = [int(np.argmax(new.weights))]

    def without(module: int) -> float:
        rest = CompoundLikelihood(
            RATE, *(np.delete(x, module) for x in (data.failures, data.sizes))
        )

        def log_density(p: Values) -> Floats:
            return fleet.priors.log_density(p) + rest(*to_population(RATE, p))

        part = Quadrature(replace(whole.target, log_density=log_density))
        return whole.log_evidence - part.log_evidence

    at_mode = rows.by_row(new.log_a[at], new.log_b[at])[0]
    return _with_refits(-special.logsumexp(parts, axis=0), at_mode, rows.row_of_unit, without)


def of_quadrature(solution: MixtureSolution) -> Score:
    """Score one or two groups by leave-one-out cross-validation on the exact route's nodes."""
    problem, averages = solution.problem, solution.averages

    def without(module: int) -> float:
        data = problem.data
        rest = replace(data, sizes=data.sizes * (np.arange(len(data)) != module)).informative()
        whole, part = (
            solution.posterior.log_evidence,
            replace(problem, data=rest).solved()[0].log_evidence,
        )
        assert whole is not None
        assert part is not None
        return whole - part

    return _with_refits(averages.left_out, averages.at_mode, problem.rows.row_of_module, without)


def of_draws(solution: MixtureSolution, has_converged: bool) -> Score:
    """Score a sampled mixture by Pareto-smoothed leave-one-out cross-validation."""
    from arviz_stats.base import array_stats

    rows = solution.problem.rows
    logs = rows.log_probabilities(Components.of(solution.posterior.points)).T
    with warnings.catch_warnings(action="ignore"):
        log_weights, shapes = array_stats.psislw(logs, r_eff=1.0, axis=-1)
    scores = special.logsumexp(special.log_softmax(log_weights, axis=1) + logs, axis=1)
    is_reliable = has_converged and not (shapes > _PARETO_LIMIT).any()
    return floats(scores[rows.row_of_module]), "sampled", bool(is_reliable)


def ranked(scores: Mapping[str, Score]) -> list[dict[str, Any]]:
    best = max((pointwise for pointwise, _, _ in scores.values()), key=np.sum)
    rows = []
    for name, (pointwise, source, is_reliable) in scores.items():
        behind = best - pointwise
        error = math.sqrt(len(behind) * behind.var())
        rows.append(
            {
                "model": name,
                "elpd_loo": float(pointwise.sum()),
                "behind_best": float(behind.sum()),
                "standard_error": error,
                "worse": bool(behind.sum() > np.clip(2 * error, *_LEADS)),
                "source": source,
                "reliable": is_reliable,
            }
        )
    return rows


def fewest_groups(scores: Mapping[str, Score]) -> int:
    """Give the smallest number of groups that no other number clearly beats."""
    rows = ranked({name: entry for name, entry in scores.items() if name != SPREAD})
    return next(count for count, row in enumerate(rows, 1) if not row["worse"])
