"""The PyMC statement of several systems, on the same `Process` as that of one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._models.growth.prior import CurvePrior
from bayesrel._models.growth.statement import Process, observe_counts
from bayesrel._models.growth.systems.logs import SystemLogs

LOG_SD = "log_level_sd"


def _process(prior: CurvePrior, p: Mapping[str, Any], ends: Any) -> tuple[Process, Any]:
    """Give the process, and the log of the failures that it expects of each system at level 1."""
    process = Process.of(prior, p, pt.log(ends.max()))
    return process, process.log_expected(0.0, ends / ends.max())


def observe_totals(prior: CurvePrior, p: Mapping[str, Any], columns: Mapping[str, Any]) -> None:
    """Add how many failures each system had to the current model."""
    frailty = [-2 * p[LOG_SD]] if LOG_SD in p else []
    log_means, counts = _process(prior, p, columns["system_end"])[1], columns["observed_failures"]
    observe_counts("failures", log_means, *frailty, observed=counts, dims="system")


def observe_ages(prior: CurvePrior, model: pm.Model, events: Mapping[str, np.ndarray]) -> None:
    """Add the ages at which they came, given their number."""
    with model:
        held = {name: pm.Data(name, x) for name, x in events.items()}
        p = {x.parameter.variable: model[x.parameter.variable] for x in prior.used}
        process, log_means = _process(prior, p, model["system_end"])
        end, failures = model["system_end"].max(), model["observed_failures"]
        each = held["event_count"] * (process.log_intensity(held["event_age"] / end) - pt.log(end))
        pm.Potential("ages", each.sum() - (failures * log_means - pt.gammaln(failures + 1)).sum())


def log_average(
    prior: CurvePrior, logs: SystemLogs, mission: float | None, p: Mapping[str, Any]
) -> Any:
    """Give the log of the systems' mean intensity now, or of their mean failures in a mission.

    Levels that vary are drawn from their gamma posterior.
    """
    p = {name: x[..., None] for name, x in p.items()}
    process, ages = Process.of(prior, p), pt.as_tensor(logs.ends / logs.end)
    if mission is None:
        each = process.log_intensity(ages) - prior.log_end
    else:
        each = process.log_expected(ages, mission / logs.end)
    if LOG_SD in p:
        shape, counts = pt.exp(-2 * p[LOG_SD]), np.bincount(logs.owners, logs.counts, len(logs))
        rates = shape + pt.exp(process.log_expected(0.0, ages))
        each += pt.log(pm.Gamma.dist(shape + counts, 1.0)) - pt.log(rates)
    peak = each.max(axis=-1)
    return peak + pt.log(pt.exp(each - peak[..., None]).mean(axis=-1))
