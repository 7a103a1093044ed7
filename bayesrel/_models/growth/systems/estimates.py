"""Each system's own figures, and the curve's band, from an even sample of the posterior."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._models.growth.curves import State
from bayesrel._models.growth.systems.likelihood import SystemsLikelihood, gamma_shape
from bayesrel._numerics.incomplete import gamma_tails
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._posterior.posterior import Posterior
from bayesrel._questions.options import Questions
from bayesrel._text import in_name

if TYPE_CHECKING:
    from bayesrel._models.growth.systems.family import SystemsFamily

#: Points times kinds of system, and the fewest and the most points.
_CELLS, _POINTS = 2_000_000, (1_000, 20_000)
#: So many points serve for a posterior predictive check.
_FEW = 200


class SystemEstimates:
    """Arrays are worked out for each kind of system, with the shape (points, kinds)."""

    def __init__(
        self, family: "SystemsFamily", likelihood: SystemsLikelihood, posterior: Posterior
    ) -> None:
        self._family, self._likelihood, self._posterior = family, likelihood, posterior
        self._logs, self._kind = likelihood.logs, likelihood.kind_of.ravel()
        self._count = int(np.clip(_CELLS // len(likelihood.ties), *_POINTS))
        self.columns = Memo(self._columns)

    def _sample(self, count: int) -> tuple[State, Floats | None]:
        points = self._posterior.points.resampled(count, np.random.default_rng(0))
        return self._family.state(self._logs, {name: x[:, None] for name, x in points.items()})

    @np.errstate(all="ignore")
    def curve_band(self, ages: Floats, level: float) -> Floats:
        """Give the median of the failures expected by each age, between its interval's ends."""
        logs = self._likelihood.log_means(self._sample(8_000)[0], np.maximum(ages, 1e-300))
        band = np.exp(np.quantile(logs, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0))
        return np.where(ages > 0, band, 0)

    @cached_property
    def _tails_and_levels(self) -> tuple[Floats, Floats]:
        state, log_sd = self._sample(_POINTS[0])
        counts = self._likelihood.kind_failures
        logs = self._likelihood.log_means(state, self._likelihood.kind_ages)
        if log_sd is None:
            tails = gamma_tails(np.maximum(counts, 1), logs, rough=False)[0]
            return np.where(counts > 0, tails.mean(axis=0), 1), np.ones(len(counts))
        shape = gamma_shape(log_sd)
        tails = special.betainc(np.maximum(counts, 1), shape, special.expit(logs - np.log(shape)))
        levels = (shape + counts) / (shape + np.exp(logs))
        return np.where(counts > 0, tails.mean(axis=0), 1), levels.mean(axis=0)

    @property
    def tails(self) -> Floats:
        """Give each system's probability that another of its age would fail at least as often."""
        return floats(self._tails_and_levels[0][self._kind])

    @property
    def worst_first(self) -> np.ndarray:
        return np.lexsort((self.tails, -self._tails_and_levels[1][self._kind]))

    @np.errstate(all="ignore")
    def _columns(self, questions: Questions) -> dict[str, np.ndarray]:
        """Give the table of the systems. Its figures are posterior means, but for `expected`."""
        likelihood, (state, log_sd) = self._likelihood, self._sample(self._count)
        ages, tail = likelihood.kind_ages, (1 - questions.level) / 2
        means = np.exp(likelihood.log_means(state, ages))
        levels, shapes, own = np.ones(means.shape), None, {"expected": np.median(means, axis=0)}
        own["tail_probability"] = self._tails_and_levels[0]
        ends = np.ones((2, len(ages)))
        if log_sd is not None:
            shapes = gamma_shape(log_sd) + likelihood.kind_failures
            levels = shapes / (gamma_shape(log_sd) + means)
            drawn = np.random.default_rng(0).gamma(shapes, levels / shapes)
            ends = np.quantile(drawn, [tail, 1 - tail], axis=0)
        own |= {"level": levels.mean(axis=0), "level_lower": ends[0], "level_upper": ends[1]}

        def at_level(mission: float | None) -> Floats:
            logs = state[0] + self._family.by_age(self._logs, mission)(ages, *state[1:])
            return floats(levels * np.exp(logs))

        own["intensity"] = at_level(None).mean(axis=0)
        for mission in questions.missions:
            coming = at_level(mission)
            hazard = coming if shapes is None else shapes * np.log1p(coming / shapes)
            own[f"predicted_failures[{in_name(mission)}]"] = coming.mean(axis=0)
            own[f"reliability[{in_name(mission)}]"] = np.exp(-hazard).mean(axis=0)
        logs = self._logs
        given = {
            "system": np.array(logs.names, object),
            "age": logs.ends,
            "failures": logs.failures.astype(int),
        }
        return given | {name: x[self._kind] for name, x in own.items()}

    @cached_property
    @np.errstate(all="ignore")
    def timing_tail(self) -> float:
        """Run a posterior predictive check of the failures' ages, by the Kolmogorov distance.

        Whatever the levels, G(age) / G(its system's end) is uniform if the curve is right.
        """
        logs, likelihood, free = self._logs, self._likelihood, self._logs.free_events
        if not (count := int(free.sum())):
            return 1.0
        state = self._sample(min(_FEW, _CELLS // count))[0]
        times, ends = likelihood.event_times[free], likelihood.ages[logs.owners[free]]
        shares = np.sort(
            np.exp(likelihood.log_means(state, times) - likelihood.log_means(state, ends))
        )
        distances = np.abs(shares - (np.arange(count) + 0.5) / count).max(axis=1) + 0.5 / count
        # Stephens' correction for few values.
        return float(special.kolmogorov(distances * (count**0.5 + 0.12 + 0.11 / count**0.5)).mean())

    @cached_property
    def mean_log_likelihood(self) -> float:
        return float(self._likelihood(*self._sample(_FEW)).mean())
