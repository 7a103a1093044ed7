"""A linear margin of normal variables: Phi(-mean / sd), averaged over uncertain parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesrel._expressions.evaluation import with_numpy
from bayesrel._models.limitstate.form import DesignPoint
from bayesrel._models.limitstate.problem import MarginProblem
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import sobol, widened
from bayesrel._numerics.proposals import Normal, Proposal, clustered

#: Base-2 logarithms of the values that follow the parameters' own distribution, and of a trial's.
_CLOSED, _TRIAL = 14, 12
_SPREAD, _ROUNDS, _PARTS, _BLOCKS, _BATCH_CELLS = 1.5, 4, 8, 16, 10_000_000


@dataclass(frozen=True)
class ClosedForm:
    """The probability at each value of the parameters, and the weights of those."""

    probabilities: Floats
    weights: Floats
    #: The standard error of the mean, over itself.
    cov: float = 0.0

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.weights)


def _spread(size: int) -> float:
    return _SPREAD if size <= 4 else 1


def parameter_points(problem: MarginProblem, log2: int) -> tuple[Floats, Floats]:
    """Give scores of shape (2**log2, parameters) that reach far out, and their log weights."""
    size = len(problem.uncertain)
    return widened(sobol(size, log2, 0), _spread(size))


class _NotLinearError(Exception):
    pass


class _Affine:
    """A linear form. Its `terms` are a constant and then a coefficient for each normal variable."""

    def __init__(self, terms: Floats) -> None:
        self.terms = terms

    @staticmethod
    def apply(name: str, *operands: Any) -> Any:
        lines = [x.terms for x in operands if isinstance(x, _Affine)]
        others = [x for x in operands if not isinstance(x, _Affine)]
        if not lines:
            return with_numpy(name, *operands)
        if name == "+":
            first = np.eye(len(lines[0]))[:, :1]
            return _Affine(floats(sum(lines)) + first * sum(others))
        if name == "neg" or (name == "*" and others):
            return _Affine(lines[0] * (others[0] if others else -1))
        if name == "/" and not isinstance(operands[1], _Affine):
            return _Affine(lines[0] / others[0])
        raise _NotLinearError


def _is_linear(problem: MarginProblem) -> bool:
    """Say whether the margin is normal once the parameters are given."""
    if problem.formula is None or not all(problem.stated[k].base.is_normal for k in problem.random):
        return False
    try:
        return bool(np.isfinite(_linear_index(problem, np.zeros((1, len(problem.uncertain))))[0]))
    except _NotLinearError:
        return False


@np.errstate(all="ignore")
def _linear_index(problem: MarginProblem, scores: Floats) -> Floats:
    """Give a linear margin's mean / sd, for each row of the parameters' scores."""
    count, bases = len(problem.random), {}
    for name, row in zip(problem.random, problem.mixing[:count, :count], strict=True):
        mean, sd = problem.stated[name].base.mean(), problem.stated[name].base.sd()
        bases[name] = _Affine(np.append(mean, sd * row)[:, None])
    values = problem.composed(problem.parameters_at(scores), bases, _Affine.apply)
    own = problem.margin_of(values, _Affine.apply)
    index = own.terms[0] / np.linalg.norm(own.terms[1:], axis=0)
    return floats(np.broadcast_to(index, len(scores)))


def _indices(problem: MarginProblem, z: Floats) -> Floats:
    batches = min(len(z) * len(problem.random) ** 2 // _BATCH_CELLS + 1, len(z))
    return np.concatenate([_linear_index(problem, own) for own in np.array_split(z, batches)])


def _log_probabilities(problem: MarginProblem, z: Floats) -> Floats:
    """Give the log failure probability at each row, or minus infinity where it is undefined."""
    index = _indices(problem, z)
    return floats(np.where(np.isnan(index), -math.inf, special.log_ndtr(-index)))


def _placed(parts: Sequence[Normal], counts: Floats, seed: int) -> tuple[list[Floats], Floats]:
    """Draw a Sobol set from each component, of about its count, and give all their log weights."""
    powers = np.maximum(np.log2(counts).round(), math.log2(_BLOCKS))
    sets = [
        part.placed(floats(special.ndtri(sobol(len(part.mean), int(power), 1_000 * seed + index))))
        for index, (part, power) in enumerate(zip(parts, powers, strict=True))
    ]
    return sets, Proposal(parts, 2**powers / (2**powers).sum()).log_ratio(np.vstack(sets))


def _where_it_fails(problem: MarginProblem, points: Sequence[DesignPoint]) -> Proposal[Normal]:
    """Fit a mixture to the parameters' values that carry the mean, which may lie far out."""
    size, rng = len(problem.uncertain), np.random.default_rng(0)
    known = [Normal.round(size, 1 + 3 / math.sqrt(size))]
    known += [replace(Normal.round(size), mean=point.z[-size:]) for point in points]
    proposal = Proposal(known, np.full(len(known), 1 / len(known)))
    for seed in range(1, _ROUNDS + 1):
        sets, logs = _placed(proposal.parts, proposal.shares * 2**_TRIAL, seed)
        logs += _log_probabilities(problem, z := np.vstack(sets))
        if not np.isfinite(logs).any():
            break
        weights = special.softmax(logs) + 1e-300
        labels = clustered(z, weights, _PARTS if size <= 30 else 1, rng)
        groups = [labels == label for label in np.unique(labels)]
        parts = [Normal.fitted(z[own], weights[own], widening=1, least=1) for own in groups]
        shares = [0.5 * weights[own].sum() + 0.2 / len(groups) for own in groups]
        proposal = Proposal([*parts, *known], floats(shares + [0.3 / len(known)] * len(known)))
    return proposal


def closed_form(problem: MarginProblem, points: Sequence[DesignPoint]) -> ClosedForm | None:
    """Average the closed form over the parameters, or give None if the margin has none."""
    size = len(problem.uncertain)
    if problem.proofs or not _is_linear(problem):
        return None
    if not size:
        return ClosedForm(np.exp(_log_probabilities(problem, np.zeros((1, 0)))), np.ones(1))
    usual = parameter_points(problem, _CLOSED)[0]
    if np.isnan(_indices(problem, usual)).any():
        return None
    failing = _where_it_fails(problem, points)
    parts = [Normal.round(size, _spread(size)), *failing.parts]
    sets, logs = _placed(parts, np.append(1, failing.shares) * 2**_CLOSED, 0)
    weights = floats(special.softmax(logs))
    found = ClosedForm(np.exp(_log_probabilities(problem, np.vstack(sets))), weights)
    # Each block of a Sobol sequence is even by itself, so their scatter overstates the error.
    labels = np.concatenate([np.arange(len(own)) * _BLOCKS // len(own) for own in sets])
    blocks = np.bincount(labels, weights * (found.probabilities / (found.mean or 1) - 1))
    return replace(found, cov=float(blocks.std(ddof=1)) * math.sqrt(_BLOCKS) * bool(found.mean))
