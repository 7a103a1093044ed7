"""Logs simulated from the drift model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._models.growth.drift.definition import SLOPE_SD, STEPS
from bayesrel._models.growth.drift.likelihood import Steps, burst_shape
from bayesrel._models.growth.simulation import checked_means
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats
from bayesrel._posterior.parameter import Priors
from bayesrel._questions.options import checked_number
from bayesrel._text import listed, quoted

if TYPE_CHECKING:
    import pandas as pd


def _truth(priors: Priors, given: Mapping[str, Any], rng: np.random.Generator) -> dict[str, float]:
    drawn = priors.draw(1, rng)
    truth = {"intensity": 0.0, "slope": rng.normal(0, SLOPE_SD)}
    truth |= {x.parameter.name: float(np.exp(drawn[x.parameter.variable][0])) for x in priors}
    for name in given.keys() - truth.keys():
        raise InputError(
            f"simulate: drift has no parameter {quoted(name)}. Choose from {listed(truth)}."
        )
    if "intensity" not in given:
        raise InputError(
            "simulate: the prior on the intensity at the end is too wide. Give intensity."
        )
    for name, x in given.items():
        is_falling = name == "slope" and isinstance(x, int | float) and x < 0
        truth[name] = -checked_number(name, -x) if is_falling else checked_number(name, x)
    return truth


def table(
    priors: Priors, given: Mapping[str, Any], lengths: Floats, is_timed: bool, seed: int
) -> "pd.DataFrame":
    """Give the failures in periods of these lengths or, if `is_timed`, their times."""
    import pandas as pd

    rng, end = np.random.default_rng(seed), float(lengths.sum())
    truth, steps = _truth(priors, given, rng), Steps(np.linspace(0, 1, STEPS + 1), np.zeros(STEPS))
    walk = truth["volatility"] * steps.walk @ rng.standard_normal(STEPS)
    intensities = truth["intensity"] * LOG.value(truth["slope"] * steps.log_times + walk)
    shapes = burst_shape(steps.lengths, LOG.to_unconstrained(truth["burstiness"]))
    means = checked_means(intensities * end * steps.lengths * rng.gamma(shapes) / shapes, is_timed)
    if is_timed:
        starts = np.repeat(steps.edges[:-1], rng.poisson(means))
        ends = np.sort(starts + rng.random(len(starts)) / STEPS)
        frame = pd.DataFrame({"time": ends * end})
    else:
        ends = np.cumsum(lengths) / end
        so_far = np.interp(ends, steps.edges, np.append(0, means.cumsum()))
        counts = rng.poisson(np.maximum(np.diff(so_far, prepend=0), 0))
        frame = pd.DataFrame({"failures": counts, "exposure": lengths})
    frame["simulated_intensity"] = intensities[np.searchsorted(steps.edges[1:-1], ends)]
    frame.attrs = dict([("seed", seed), ("end", end), *truth.items()])
    return frame
