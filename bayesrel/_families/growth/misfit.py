"""Does the curve fit? The log is compared with logs that the posterior could have made."""

import numpy as np

from bayesrel._errors import Notice
from bayesrel._families.counts.data import draw_counts
from bayesrel._families.growth.likelihood import by_row
from bayesrel._families.growth.log import FailureLog
from bayesrel._families.growth.projection import Projection
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE

#: A posterior predictive probability is cautious, so this raises far fewer false alarms.
LIMIT = 0.005
_REPLICAS, _FEWEST, _CELLS = 1_000, 250, 500_000


def _distance(counts: Floats, means: Floats) -> Floats:
    """How far the cumulative failures ever stray from the curve, as a share of all."""
    seen, expected = np.cumsum(counts, axis=-1), np.cumsum(means, axis=-1)
    return floats(np.abs(seen / np.maximum(seen[..., -1:], 1) - expected / expected[:, -1:]).max(1))


def _scatter(counts: Floats, means: Floats) -> Floats:
    return floats(((np.sqrt(counts) - np.sqrt(means)) ** 2).sum(axis=1))


def tail_probabilities(log: FailureLog, projection: Projection) -> dict[str, float]:
    """For each symptom, the share of replicas in which it is at least as strong."""
    rng, count = np.random.default_rng(0), max(min(_REPLICAS, _CELLS // len(log)), _FEWEST)
    drawn, worse = projection.nodes.resampled(count, rng), np.zeros(2)
    for at in chunks(count, len(log)):
        logs = by_row(projection.curve, log, slice(None), *(x[at] for x in drawn.state))[0]
        means = np.maximum(np.exp(logs), 1e-300)
        if log.counts is None:
            # Measured in failures expected, the gaps are independent exponentials.
            gaps = rng.standard_exponential(means.shape)
            gaps *= means.sum(axis=1, keepdims=True) / gaps.sum(axis=1, keepdims=True)
            pairs = (log.failures, means), (log.failures, gaps)
        else:
            pairs = (
                (log.periods[2], means),
                (floats(draw_counts(RATE, means, np.ones(1), rng)), means),
            )
        worse += [(f(*pairs[1]) >= f(*pairs[0])).sum() for f in (_distance, _scatter)]
    return dict(zip(("distance", "scatter"), ((worse + 1) / (count + 1)).tolist(), strict=True))


def warnings(tails: dict[str, float]) -> list[Notice]:
    symptoms = {
        "distance": "the cumulative failures stray from it",
        "scatter": "the failures come in bursts",
    }
    found = [symptoms[name] for name, tail in tails.items() if tail < LIMIT]
    message = (
        f"The curve does not fit: {' and '.join(found)}. Its intervals are too narrow. Look for "
        "changes in the testing, and for failures that share a fault."
    )
    return [Notice("poor_fit", message)] if found else []
