"""What the logs of several systems show without any curve."""

import math

import numpy as np

from bayesrel._models.growth.systems.logs import SystemLogs
from bayesrel._numerics.logs import Floats, floats


def mean_cumulative(logs: SystemLogs, ages: Floats) -> tuple[Floats, Floats, Floats]:
    """At ascending ages, give the systems observed, Nelson's estimate and its standard error.

    The estimate of the mean cumulative function (MCF) adds up each age's failures over the systems
    observed at that age. The standard error is the robust one of Lawless and Nadeau (1995), which
    assumes only that the systems are independent.
    """

    def observed(at: Floats) -> Floats:
        return floats(len(logs) - np.searchsorted(np.sort(logs.ends), at))

    order = np.argsort(logs.times)
    times, owners = logs.times[order], logs.owners[order]
    steps = logs.counts[order] / observed(times)

    def summed(terms: Floats, until: Floats) -> Floats:
        return np.append(0, np.cumsum(terms))[np.searchsorted(times, until, side="right")]

    # What each system adds to the estimate, less what an average one would have added.
    own = np.zeros((len(logs), len(ages) + 1))
    np.add.at(own, (owners, np.searchsorted(ages, times)), steps)
    usual = summed(steps / observed(times), np.minimum(ages, logs.ends[:, None]))
    residuals = own.cumsum(axis=1)[:, :-1] - usual
    return observed(ages), summed(steps, ages), np.sqrt((residuals**2).sum(axis=0))


def laplace_statistic(logs: SystemLogs) -> float:
    """Give the combined Laplace statistic, which is standard normal under constant rates.

    It compares each failure's age with the middle of its own system's span, so it holds even if
    the systems differ. A failure that ends a system's observation is left out.
    """
    free = logs.free_events
    spans, counts = logs.ends[logs.owners[free]] / logs.end, logs.counts[free]
    variance = float(counts @ spans**2) / 12
    offsets = logs.times[free] / logs.end - spans / 2
    return float(counts @ offsets) / math.sqrt(variance) if variance else 0.0
