"""A posterior predictive check: the log is compared with logs that the posterior could make."""

import numpy as np

from bayesrel._errors import Notice
from bayesrel._models.counts.data import draw_counts
from bayesrel._models.growth.curves import Curve, State
from bayesrel._models.growth.likelihood import by_row
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.projection import Projection
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.incomplete import gamma_tails
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE

#: A posterior predictive probability is cautious, so this raises far fewer false alarms.
LIMIT = 0.005
_REPLICATES, _FEWEST, _CELLS = 1_000, 250, 500_000
#: How many of the last periods, or of the last failures, may make up a relapse.
_LAST_PERIODS, _LAST_FAILURES = (1, 2, 4), (3, 5, 10)


def _distance(counts: Floats, means: Floats) -> Floats:
    """Measure how far the cumulative failures ever stray from the curve, as a share of all."""
    seen, expected = np.cumsum(counts, axis=-1), np.cumsum(means, axis=-1)
    return floats(np.abs(seen / np.maximum(seen[..., -1:], 1) - expected / expected[:, -1:]).max(1))


def _scatter(counts: Floats, means: Floats) -> Floats:
    return floats(((np.sqrt(counts) - np.sqrt(means)) ** 2).sum(axis=1))


def _relapse(curve: Curve, log: FailureLog, drawn: State) -> float:
    """Give the chance of as many failures in the worst of some spans, times their number."""
    spans: list[tuple[float, float]]
    if log.counts is None:
        spans = [(log.times[-k], k - 1) for k in _LAST_FAILURES if 2 * k <= len(log)]
    else:
        rows = [k for k in _LAST_PERIODS if k < len(log)]
        spans = [(log.starts[-k], log.counts[-k:].sum()) for k in rows]
    tails = [1.0]
    for start, count in spans:
        # Failures at one instant are a coarse clock's doing.
        if count and start < log.end:
            logs = curve.log_increase(start / log.end, 1 - start / log.end, *drawn[1:])
            tails.append(len(spans) * float(gamma_tails(count, drawn[0] + logs)[0].mean()))
    return min(tails)


def tail_probabilities(log: FailureLog, projection: Projection) -> dict[str, float]:
    """Give the share of replicates in which each symptom is at least as strong."""
    rng, count = np.random.default_rng(0), max(min(_REPLICATES, _CELLS // len(log)), _FEWEST)
    curve, drawn, worse = projection.curve, projection.drawn(count, rng), np.zeros(2)
    for at in chunks(count, len(log)):
        factor, first, second = (x[at] for x in drawn)
        logs = by_row(curve, log, slice(None), factor, first, second)[0]
        if log.counts is None and log.has_quiet_end:
            last = log.times[-1] / log.end
            logs = np.c_[logs, factor + curve.log_increase(last, 1 - last, first, second)]
        means = np.maximum(np.exp(logs), 1e-300)
        if log.counts is None:
            # Measured in failures expected, the gaps are independent exponentials.
            gaps, ones = rng.standard_exponential(means.shape), np.ones(means.shape[1])
            gaps *= means.sum(axis=1, keepdims=True) / gaps.sum(axis=1, keepdims=True)
            seen, replicates = (ones, means), (ones, gaps)
        else:
            counts = floats(draw_counts(RATE, means, np.ones(1), rng))
            seen, replicates = (log.periods[2], means), (counts, means)
        worse += [(f(*replicates) >= f(*seen)).sum() for f in (_distance, _scatter)]
    distance, scatter = ((worse + 1) / (count + 1)).tolist()
    return {"distance": distance, "scatter": scatter, "relapse": _relapse(curve, log, drawn)}


def warnings(tails: dict[str, float]) -> list[Notice]:
    symptoms = {
        "distance": "the cumulative failures stray from it",
        "scatter": "the failures come in bursts",
    }
    seen = [text for name, text in symptoms.items() if tails.get(name, 1) < LIMIT]
    message = (
        f"The curve does not fit: {' and '.join(seen)}. Its intervals are too narrow. Look for "
        "changes in the testing, and for failures that share a fault."
    )
    found = [Notice("poor_fit", message)] if seen else []
    if tails.get("relapse", 1) < LIMIT:
        message = (
            "The latest failures came far faster than the curve allows, so its present intensity "
            "is too hopeful. Look for a new fault, and fit the latest rows with bayesrel rate."
        )
        found.append(Notice("relapse", message))
    return found
