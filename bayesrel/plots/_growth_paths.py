"""Paths simulated from a growth posterior. Each array has a row for each of 4,000 draws."""

from collections.abc import Callable

import numpy as np

from bayesrel._models.counts.data import draw_counts
from bayesrel._models.growth.curves import Curve
from bayesrel._models.growth.drift.projection import DriftProjection
from bayesrel._models.growth.forecast import Forecast
from bayesrel._models.growth.projection import Projection
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.scales import RATE

_STATES = 4_000


@np.errstate(all="ignore")
def _across_states(
    solution: Forecast,
    of_curve: Callable[[Curve, Floats, Floats], Floats],
    of_drift: Callable[[DriftProjection, int, np.random.Generator], Floats],
) -> Floats:
    """Evaluate each model at its share of the draws.

    Both functions give logs. `of_curve` leaves out the constant factor, which is added here.
    """
    rng, rows = np.random.default_rng(0), []
    for part, count in solution.shared_out(_STATES):
        if isinstance(part, Projection):
            factor, *forms = (x[:, None] for x in part.drawn(count, rng))
            rows.append(factor + of_curve(part.curve, *forms))
        elif isinstance(part, DriftProjection):
            rows.append(of_drift(part, count, rng))
    return np.exp(np.concatenate(rows))


def expected_in(solution: Forecast, missions: Floats) -> Floats:
    """The failures expected in each mission, from the end of the log."""
    return _across_states(
        solution,
        lambda curve, *forms: curve.log_increase(1, missions / solution.log.end, *forms),
        lambda part, *draws: part.log_expected(missions, *draws),
    )


def counts_in(solution: Forecast, missions: Floats) -> np.ndarray:
    """The simulated failures within each of these ascending missions."""
    steps = np.maximum(np.diff(np.minimum(expected_in(solution, missions), 1e15), prepend=0), 0)
    return draw_counts(RATE, steps, np.ones(1), np.random.default_rng(0)).cumsum(axis=1)


def expected_by(solution: Forecast, times: Floats) -> Floats:
    """The failures expected from the start of the log, up to times within it."""
    return _across_states(
        solution,
        lambda curve, *forms: curve.log_increase(0, times / solution.log.end, *forms),
        lambda part, *draws: part.log_expected_so_far(times, *draws),
    )


def intensities(solution: Forecast, times: Floats) -> Floats:
    end = solution.log.end
    return _across_states(
        solution,
        lambda curve, *forms: curve.log_slope(times / end, *forms) - np.log(end),
        lambda part, *draws: part.log_intensities(times, *draws),
    )
