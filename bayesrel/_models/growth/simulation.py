"""Logs simulated from a curve."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError
from bayesrel._models.counts.data import MAX_FAILURES, draw_counts
from bayesrel._models.growth.curves import Curve, State
from bayesrel._models.growth.likelihood import by_row
from bayesrel._models.growth.log import MAX_ROWS, FailureLog
from bayesrel._models.growth.prior import CurvePrior
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._questions.options import checked_number
from bayesrel._tables import read_table
from bayesrel._text import number
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pandas as pd


@np.errstate(all="ignore")
def pointwise(
    curve: Curve, log: FailureLog, state: State, rng: np.random.Generator
) -> tuple[Floats, np.ndarray]:
    """Give the log likelihood and a replicate, each shaped (states, rows)."""
    means, logs = by_row(curve, log, slice(None), *state)
    if log.counts is not None:
        return logs, draw_counts(RATE, np.exp(means), np.ones(1), rng)
    last = log.times[-1] / log.end
    logs[:, -1] -= np.exp(state[0] + curve.log_increase(last, 1 - last, *state[1:]))
    shares = np.sort(rng.random(logs.shape), axis=1)
    return logs, log.end * curve.time_of(shares, state[1][:, None], state[2][:, None])


def period_lengths(end: object, exposure: ArrayLike | None) -> Floats:
    if (end is None) == (exposure is None):
        raise InputError("simulate: give the end, or the exposure of each period.")
    columns = {"exposure": checked_number("end", end) if exposure is None else exposure}
    lengths = read_table(columns, [("exposure",)]).amounts("exposure")
    if not lengths.sum():
        raise InputError("simulate: there is no time to observe. Give some.")
    return lengths


def checked_means(means: Floats, is_timed: bool) -> Floats:
    if not means.sum() < (limit := MAX_ROWS if is_timed else MAX_FAILURES):
        raise InputError(
            f"simulate: more than the limit of {number(limit)} failures are expected. Lower the "
            "parameters, or the time."
        )
    return means


def table(
    curve: Curve, given: Mapping[str, Prior], lengths: Floats, is_timed: bool, seed: int
) -> "pd.DataFrame":
    """Simulate the failures in periods of these lengths or, if `is_timed`, their times."""
    import pandas as pd

    total = float(lengths.sum())
    prior, rng = CurvePrior(curve, given, total), np.random.default_rng(seed)
    if prior.level.given is None:
        raise InputError(
            f"simulate: the default prior on the number of failures is too wide. Give "
            f"{curve.levels[0]}, or a prior for it."
        )
    factor, *forms = prior.state(
        *(floats(x.distribution.quantile(rng.random())) for x in prior.variables)
    )
    ends = np.cumsum(lengths) / total
    with np.errstate(all="ignore"):
        means = np.exp(
            factor + curve.log_increase(np.append(0, ends[:-1]), lengths / total, *forms)
        )
    means = checked_means(np.where(lengths > 0, means, 0), is_timed)
    counts = rng.poisson(means)
    if is_timed:
        ends = curve.time_of(np.sort(rng.random(counts[0])), *forms)
    frame = pd.DataFrame(
        {"time": ends * total} if is_timed else {"failures": counts, "exposure": lengths}
    )
    frame["simulated_intensity"] = np.exp(factor + curve.log_slope(ends, *forms)) / total
    truth = RATE.value(curve.log_parameters(factor, forms[0], forms[1], prior.log_end)).tolist()
    frame.attrs = {"seed": seed, "end": total, **dict(zip(curve.parameters, truth, strict=True))}
    return frame
