"""The drift model's posterior, carried to the present and beyond."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayesrel._models.growth.drift.laplace import LatentLaplace
from bayesrel._models.growth.drift.likelihood import Steps, burst_shape
from bayesrel._models.growth.drift.posterior import VARIABLES, DriftPosterior, mean_and_sd
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.scales import RATE
from bayesrel._numerics.weighted import RandomPoints
from bayesrel._posterior.draws import DrawnDistribution
from bayesrel._posterior.parameter import Priors
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._questions.options import checked_number

#: The walk through a mission is simulated at so many places.
_PLACES = 12
#: The values of log(s) at which the intensity is held against a target.
_LOG_TIMES = np.append(0, np.geomspace(1e-4, 400, 80))
#: Under priors of these kinds, exp(volatility**2) has no mean.
_HEAVY = ("gamma", "lognormal")


class DriftProjection:
    missions_caveat = (
        "Under drift, the missions share one simulated walk and burst, scaled to each, which "
        "overstates their dependence."
    )

    def __init__(self, log: FailureLog, priors: Priors, posterior: Posterior) -> None:
        self._log, self.end, self.priors, self.posterior = log, log.end, priors, posterior
        self.source, self.points = posterior.source, posterior.points
        self._log_intensity, self._slope = self.points["log_intensity"], self.points["slope"]
        self._volatility = np.exp(np.minimum(self.points["log_volatility"], 4))
        self._chances = Memo(self._chances_of_meeting)

    def _distribution(self, logs: Floats, log_moment: Callable[[int], Floats]) -> Distribution:
        """`log_moment` gives the log of the quantity's first or second moment at each point."""
        exact = self.posterior
        if not isinstance(exact, DriftPosterior):
            return DrawnDistribution(RATE, logs)

        def moments() -> tuple[float, float]:
            return mean_and_sd(*(exact.log_mean(log_moment(order)) for order in (1, 2)))

        given = self._moments_by_prior
        known = moments if given is None else lambda: (given, given)
        return RandomPoints(RATE, self.points.log_weights, logs, known)

    @cached_property
    def _moments_by_prior(self) -> float | None:
        """Without a bound on the volatility, moments are infinite or cannot be told from points."""
        volatility = self.priors.each[0]
        if volatility.distribution.bounds[1] < math.inf:
            return None
        return math.inf if volatility.resolved.density in _HEAVY else math.nan

    @cached_property
    def intensity(self) -> Distribution:
        """Give the posterior of the intensity without bursts, which leave its mean as it is."""
        return self._distribution(self._log_intensity, lambda order: order * self._log_intensity)

    def _future(self) -> tuple[Floats, Floats]:
        """For each point, draw standard Brownian motion over (0, 1) and a burst's quantile level.

        All missions share them, so that the forecast changes smoothly with the mission.
        """
        rng, size = np.random.default_rng(0), self.points.size
        steps = np.sqrt(np.diff((np.arange(_PLACES) + 0.5) / _PLACES, prepend=0))
        walks = (rng.standard_normal((size, _PLACES)) * steps).cumsum(axis=1)
        return walks, (rng.permutation(size) + 0.5) / size

    def _span(self, mission: float, at: np.ndarray | slice) -> tuple[float, Floats, Floats]:
        """Give a mission's length in log(s), the log of that times the rate, and a gamma shape."""
        clock = math.log1p(min(mission / self.end, 1e300))
        at_present = self._log_intensity[at] + math.log(mission) - _log_exprel(floats(clock))
        shapes = burst_shape(min(mission / self.end, 1e6), self.points["log_burstiness"][at])
        return clock, at_present, shapes

    def _log_coming(self, mission: float, at: np.ndarray | slice = slice(None)) -> Floats:
        clock, at_present, shapes = self._span(mission, at)
        walks, levels = (x[at] for x in self._future())
        # Along log(s), failures come at the intensity times s. Only the walk is taken in steps.
        rise = (self._slope[at] + 1) * clock / _PLACES
        exponents = rise[:, None] * np.arange(_PLACES)
        exponents += (self._volatility[at] * math.sqrt(clock))[:, None] * walks
        top = exponents.max(axis=1)
        log_mean = top + np.log(np.exp(exponents - top[:, None]).mean(axis=1)) + _log_exprel(rise)
        return floats(at_present + log_mean + _log_gamma_factor(shapes, levels))

    def coming(self, mission: float) -> Distribution:
        """Give the posterior of the failures expected in a mission from now, with its bursts."""
        return self._distribution(self._log_coming(mission), partial(self._log_moment, mission))

    @np.errstate(over="ignore")
    def jointly(self, names: Sequence[str], count: int) -> Points | None:
        """Give the intensity and missions' reliabilities at its own points, however many."""
        columns = {}
        for name in names:
            if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
                expected = np.exp(self._log_coming(checked_number("mission", match[2])))
                columns[name] = -np.expm1(-expected) if match[1] else np.exp(-expected)
            elif name == "intensity":
                columns[name] = np.exp(self._log_intensity)
            else:
                return None
        return Points(columns, self.points.log_weights)

    def _log_moment(self, mission: float, order: int) -> Floats:
        """Give the log moment at each point in closed form, as rare paths can carry a mean."""
        clock, at_present, shapes = self._span(mission, slice(None))
        variance = self._volatility**2 * clock
        rise = (self._slope + 1) * clock + variance / 2
        if order == 1:
            return at_present + _log_exprel(rise)
        x, weights = special.roots_sh_legendre(16)
        inner = np.log(2 * x * weights) + _log_exprel((rise + variance)[:, None] * x)
        total = special.logsumexp(inner + rise[:, None] * x, axis=1)
        return floats(2 * at_present + total + np.log1p(1 / shapes))

    def _chances_of_meeting(self, target: float) -> Floats:
        """Give the greatest normal score so far of being at the target, at each log time."""
        excess = self._log_intensity - RATE.to_unconstrained(target)
        chances = [floats(self.intensity.tails(RATE.to_unconstrained(target)))]
        for clock in _LOG_TIMES[1:]:
            z = -(excess + self._slope * clock) / (self._volatility * math.sqrt(clock) + 1e-300)
            rarer = special.ndtr(-np.abs(z))
            each = np.where(z < 0, [rarer, 1 - rarer], [1 - rarer, rarer])
            chances.append(each @ self.points.weights)
        return np.maximum.accumulate(np.clip(normal_scores(*floats(chances).T), -38, 38))

    def has_met(self, target: float, wait: float) -> Floats:
        """Give the best probability of being at the target, at any one time within this wait.

        A walk can touch a target and leave it, so its first passage would flatter the testing.
        """
        score = np.interp(math.log1p(wait / self.end), _LOG_TIMES, self._chances(target))
        return floats(special.ndtr([score, -score]))

    def wait_moments(self, target: float) -> tuple[float, float]:
        """The trend may never fall."""
        return math.inf, math.inf

    def _drawn(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.choice(self.points.size, count, p=self.points.weights)

    def log_expected(self, missions: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Draw the logs of the failures expected, with the shape (count, missions)."""
        at = self._drawn(count, rng)
        return np.stack([self._log_coming(mission, at) for mission in missions.tolist()], axis=1)

    def _past(self, at: np.ndarray, rng: np.random.Generator) -> tuple[Steps, Floats]:
        """Give the steps, and for each of these points the log intensity in them and at the end."""
        steps = Steps.of(self._log)
        laplace = LatentLaplace(steps, *(self.points[name][at] for name in VARIABLES[2:]))
        return steps, laplace.paths(rng) - math.log(self.end)

    def log_expected_so_far(self, times: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Draw the logs of the failures expected up to past times, without the bursts."""
        steps, paths = self._past(self._drawn(count, rng), rng)
        within = np.clip(times / self.end - steps.edges[:-1, None], 0, steps.lengths[:, None])
        return floats(np.log(np.exp(paths[:, :-1]) @ within * self.end))

    def log_intensities(self, times: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Draw log intensities for a plot's band, with the shape (count, times)."""
        at, clocks = self._drawn(count, rng), np.log(times / self.end)
        spreads = self._volatility[at, None] * np.sqrt(np.maximum(clocks, 0))
        logs = self._log_intensity[at, None] + self._slope[at, None] * clocks
        logs += spreads * rng.standard_normal((count, 1))
        if (past := clocks < 0).any():
            steps, paths = self._past(at, rng)
            places = np.append(steps.log_times, 0)
            # Before the first step's middle there is only the trend.
            early = self._slope[at, None] * np.minimum(clocks[past] - places[0], 0)
            logs[:, past] = floats([np.interp(clocks[past], places, row) for row in paths]) + early
        return floats(logs)


def _log_exprel(x: Floats) -> Floats:
    """Give log((exp(x) - 1) / x)."""
    return floats(np.maximum(x, 0) + np.log(special.exprel(-np.abs(x))))


@np.errstate(divide="ignore")
def _log_gamma_factor(shapes: Floats, levels: Floats) -> Floats:
    """Give the log of these quantiles of gamma variables with a mean of 1."""
    shapes = np.minimum(shapes, 1e12)
    # The first term of the series serves where the quantile underflows.
    least = (np.log(levels) + special.gammaln(shapes + 1)) / shapes
    return floats(np.maximum(np.log(special.gammaincinv(shapes, levels)), least) - np.log(shapes))
