"""The sampled route's own sums of the rows, and its own statement of the headline quantities.

Nothing here calls the exact route's formulas, so that the check can see a mistake in them.
"""

import numpy as np
from scipy import special

from bayesrel._models.counts.data import Counts
from bayesrel._models.counts.solution import CountSolution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.predictive import has_interval
from bayesrel._sampling.routes import RouteComparison
from bayesrel._text import in_name

#: The rounding error of a drawn probability near 1.
_ROUNDING = 4e-16


def summed(data: Counts) -> Counts:
    """Sum the rows into one with the same likelihood. An interval is a row with one failure."""
    failures = np.append(data.failures, np.ones(len(data.intervals)))
    exposure = np.append(data.exposure, data.intervals)
    return Counts(data.scale, failures.sum(keepdims=True), exposure.sum(keepdims=True))


@np.errstate(all="ignore")
def _mission(
    is_rate: bool, values: Floats, mission: float, rng: np.random.Generator
) -> tuple[Floats, np.ndarray]:
    """Give each draw's log probability of no failure, and simulate its count of failures."""
    if is_rate:
        return -values * mission, rng.poisson(np.minimum(values * mission, 1e18))
    return mission * np.log1p(-values), rng.binomial(int(min(mission, 1e18)), values)


def compare_routes(solution: CountSolution, comparison: RouteComparison) -> None:
    posterior, questions, rng = comparison.draws, comparison.questions, comparison.rng
    comparison.tails |= solution.tails_of_draws(posterior, rng)
    name, level, is_rate = solution.parameter, questions.level, solution.scale is RATE
    # A subclass may have restated the model with only the unconstrained variable.
    values = floats(posterior[name if name in posterior else solution.scale.unconstrained_name])
    if name not in posterior:
        values = np.exp(values) if is_rate else special.expit(values)

    def compared(name: str, draws: Floats, within: float = 0.0) -> None:
        quantity = solution.quantity(name)
        assert quantity is not None
        comparison.summary(name, quantity, draws, within)

    compared(name, values)
    for target in questions.targets:
        confidence = solution.confidence(target).probability
        label = f"confidence[{in_name(target)}]"
        comparison.at_most(label, values, target, confidence, figure=confidence)
    for mission in filter(None, questions.missions):
        log_survival, failures = _mission(is_rate, values, mission, rng)
        surviving, failing = np.exp(log_survival), -np.expm1(log_survival)
        within = 0.0 if is_rate or values.max() < 0.5 else _ROUNDING
        label = f"reliability[{in_name(mission)}]"
        compared(label, surviving, within)
        compared(f"un{label}", failing, within)
        comparison.mean(label, surviving, solution.reliability(mission).probability, None, within)
        if mission < 1e18 and has_interval(count := solution.predictive(mission), level):
            comparison.summary(f"the failures in {in_name(mission)}", count, floats(failures))
    if 0 < (time := solution.times.get("median_time_to_failure") or 0) < 1e300:
        waits = rng.standard_exponential(values.shape) / np.maximum(values, 1e-305)
        comparison.at_most("the median time to failure", waits, time, 0.5)
