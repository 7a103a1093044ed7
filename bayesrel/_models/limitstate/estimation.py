"""The sampled route: plain Monte Carlo for common failures, and two ways to reach rare ones.

What is tuned is tuned on points that the estimate does not use, so its error is that of an
average of independent terms.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesrel._models.limitstate import subset
from bayesrel._models.limitstate.problem import Margin
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.proposals import Normal, Proposal, clustered, effective_count

METHODS = ("monte-carlo", "importance-sampling", "subset")
#: Evaluations, and evaluations times variables, that one estimate may take.
MAX_EVALUATIONS, _MAX_CELLS = 30_000_000, 400_000_000
#: The evaluations up to which plain Monte Carlo is chosen, and in which it looks for a failure.
_PLAIN, _SEARCH, _BATCH_CELLS = 500_000, 1_000_000, 500_000
_PARTS, _FEWEST_REPLICATES = 12, 25

#: Gives about so many terms, in two rows: for failure, and for an undefined margin.
type Terms = Callable[[int], Floats]


@dataclass(frozen=True)
class Estimate:
    method: str
    probability: float
    #: Its standard error over itself; None if no failure was seen, and it is a 95% upper bound.
    cov: float | None
    #: The share of it in which the margin is undefined.
    undefined: float = 0.0
    #: On the way: evaluations, estimate and cov.
    history: Sequence[Sequence[float]] = field(default_factory=list)


def _averaged(
    name: str, margin: Margin, terms: Terms, cov: float, counts: tuple[int, int], limit: float
) -> Estimate:
    """Average terms until `cov` is reached. `counts` are the fewest, and the most in a batch."""
    sums, square, count, history, unit = np.zeros(2), 0.0, 0, [], 0.0
    wanted, reached = counts[0], math.inf
    while count < wanted and (margin.evaluations < limit or not count):
        batch = terms(
            min(max(wanted - count, counts[0] // 5), counts[1], max(count, counts[0] // 4))
        )
        # In units of the first large term, since the square of 1e-200 is 0.
        unit = unit or float(batch[0].max())
        batch = batch / (unit or 1)
        sums = sums + batch.sum(axis=1)
        square = square + batch[0] @ batch[0]
        count = count + batch.shape[1]
        if not sums[0]:
            wanted = 2 * count if margin.evaluations < min(_SEARCH, limit / 20) else count
            continue
        reached = math.sqrt(max(square / sums[0] ** 2 * count - 1, 0) / max(count - 1, 1))
        history.append([margin.evaluations, unit * sums[0] / count, reached])
        wanted = max(
            math.ceil(count * (reached / cov) ** 2 * (1.03 if reached > cov else 1)), counts[0]
        )
    if not sums[0]:
        return Estimate(name, -math.expm1(math.log(0.05) / count), None)
    kept = np.unique(np.geomspace(1, len(history), 40).round().astype(int)) - 1
    own = [history[index] for index in kept]
    return Estimate(name, unit * float(sums[0]) / count, reached, float(sums[1] / sums[0]), own)


def _weighted(margin: Margin, proposal: Proposal[Normal] | None, rng: np.random.Generator) -> Terms:
    def terms(count: int) -> Floats:
        z = rng.standard_normal((margin.size, count)).T
        z = z if proposal is None else proposal.placed(z, rng.random(count))
        values, found = margin(z), np.zeros((2, count))
        fails = values < 0
        found[0, fails] = 1 if proposal is None else np.exp(proposal.log_ratio(z[fails]))
        found[1] = found[0] * (values == -math.inf)
        return found

    return terms


def _far_failures(margin: Margin, count: int, rng: np.random.Generator) -> Floats:
    """Find failures that the margin's slope does not lead to, by a wide scan and then MCMC."""
    scales = np.geomspace(1.2, 1.2 + 6 / math.sqrt(margin.size), count)[:, None]
    z = rng.standard_normal((count, margin.size)) * scales
    z, values = z[(found := margin(z)) < 0], found[found < 0]
    # The narrowest scales come first, and the rest are taken at even steps.
    chosen = np.unique(np.append(np.arange(150), np.linspace(0, len(z), 150)).astype(int))
    z, values = z[chosen[chosen < len(z)]], values[chosen[chosen < len(z)]]
    for stride in (0.5, 0.3, 0.15, 0.4, 0.2, 0.1) if len(z) else ():
        steps = subset.walk(margin, z, values, subset.Level(0, stride), rng)
        z, values, _ = [next(steps) for _ in range(8)][-1]
    return z


def _proposal(
    margin: Margin,
    failures: Floats,
    centres: Sequence[Floats],
    count: int,
    rng: np.random.Generator,
) -> tuple[Proposal[Normal], Floats]:
    """Mix a normal for each cluster of failures and design point, and give trial log weights.

    No part is narrower than the variables themselves, which keeps the weights' variance finite.
    """
    parts = [replace(Normal.round(margin.size), mean=centre) for centre in centres]
    if len(failures):
        wanted = int(np.clip(len(failures) / (8 * margin.size), 1, _PARTS))
        labels = clustered(failures, np.ones(len(failures)), wanted, rng)
        groups = (failures[labels == label] for label in np.unique(labels))
        parts += [Normal.fitted(z, np.ones(len(z)), widening=1, least=1) for z in groups]
    even = Proposal(parts, np.full(len(parts), 1 / len(parts)))
    z = even.placed(rng.standard_normal((count, margin.size)), rng.random(count))
    if not len(z := z[margin(z) < 0]):
        return even, np.empty(0)
    logs, ratios = even.by_part(z), even.log_ratio(z)
    owned = np.exp(logs - logs.max(axis=0))
    shares = owned / owned.sum(axis=0) @ np.exp(ratios - ratios.max())
    return Proposal(parts, 0.8 * shares / shares.sum() + 0.2 / len(parts)), ratios - math.log(count)


def estimate(
    margin: Margin,
    centres: Sequence[Floats],
    cov: float,
    rng: np.random.Generator,
    method: str = "auto",
    effort: float = 1,
) -> Estimate:
    """Estimate P(margin < 0). `centres` are design points, and `effort` scales the work."""
    limit = margin.evaluations + effort**2 * min(MAX_EVALUATIONS, _MAX_CELLS / margin.size)
    count, batch = int(10_000 * effort), max(_BATCH_CELLS // margin.size, 1_000)

    def plain() -> Estimate:
        terms = _weighted(margin, None, rng)
        return _averaged("monte-carlo", margin, terms, cov, (count, batch), limit)

    if method == "monte-carlo":
        return plain()
    if method == "auto":
        share = float(_weighted(margin, None, rng)(count)[0].mean())
        if share > 0.1 or share * _PLAIN * effort > 1 / cov**2:
            return plain()

    size = count // 2 // 10 * 10
    levels, rough, failures = subset.explored(margin, size, rng)
    chains = float(len(levels) + 1)

    def nested() -> Estimate:
        def terms(wanted: int) -> Floats:
            return floats([subset.replicate(margin, levels, size, rng) for _ in range(wanted)]).T

        found = _averaged("subset", margin, terms, cov, (_FEWEST_REPLICATES, 5), limit)
        return plain() if found.cov is None else found

    if method == "subset":
        return nested() if rough else plain()
    far = _far_failures(margin, count if margin.size <= 30 else count // 5, rng)
    failures = np.vstack([failures[:: max(len(failures) // (40 * margin.size + 400), 1)], far])
    if not len(failures) and not len(centres):
        return plain()
    proposal, logs = _proposal(margin, failures, centres, count, rng)
    effective, trial = effective_count(logs), float(np.exp(logs).sum())
    # Weights that miss part of the region give too little, and give it too surely.
    is_short = trial < rough * math.exp(-3 * math.sqrt(30 * chains / size))
    is_poor = effective < max(count / (30 * chains**2), 50 * effort)
    if method == "auto" and rough and (is_short or is_poor) and trial < 5 * rough:
        return nested()
    terms = _weighted(margin, proposal, rng)
    found = _averaged("importance-sampling", margin, terms, cov, (count, min(batch, 50_000)), limit)
    return plain() if found.cov is None else found
