"""The posterior of the drift model."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import Notice
from bayesrel._fit.solution import Line
from bayesrel._models.growth.backtest import Cut
from bayesrel._models.growth.drift import definition
from bayesrel._models.growth.drift.posterior import VARIABLES, DriftPosterior
from bayesrel._models.growth.drift.projection import DriftProjection
from bayesrel._models.growth.forecast import Forecast
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.links import LOG, Linear
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.parameter import Priors
from bayesrel._posterior.posterior import Posterior
from bayesrel._posterior.quantity import Quantity
from bayesrel._questions.options import Questions
from bayesrel._sampling.check import Tails
from bayesrel._text import number

if TYPE_CHECKING:
    import xarray as xr

#: The check compares few enough draws that the weighted points are worth this many times as much.
_MARGIN = 6
#: A spread is held back by its default prior if the top tenth of that has this much posterior.
_CROWDED = 0.5
#: Tails that are rarer than this rest on few points.
_RARE = 1e-4


class DriftSolution(Forecast):
    own_variables = (*VARIABLES, "intensity", "volatility", "burstiness", "shocks")
    advice = "Testing has changed more abruptly than it allows for, and may do so again."

    def __init__(self, log: FailureLog, priors: Priors, posterior: Posterior) -> None:
        self.priors, self.posterior = priors, posterior
        self.exact = posterior if isinstance(posterior, DriftPosterior) else None
        self.projection = DriftProjection(log, priors, posterior)
        super().__init__(log, [self.projection], np.zeros(1))

    def earlier_forecasts(self) -> list[Distribution]:
        return list(map(self._forecast_from, self.cuts))

    def _forecast_from(self, cut: Cut) -> Distribution:
        earlier = DriftPosterior(cut.seen, self.priors, rough=True)
        return DriftProjection(cut.seen, self.priors, earlier).coming(cut.horizon)

    @cached_property
    def parameters(self) -> dict[str, Quantity]:
        spreads = (x.parameter for x in self.priors)
        return {"slope": self.posterior.parameter("slope", Linear())} | {
            x.name: self.posterior.parameter(x.variable, LOG) for x in spreads
        }

    def quantity_names(self, questions: Questions) -> list[str]:
        return [*self.parameters, *super().quantity_names(questions)]

    def quantity(self, name: str) -> Quantity | None:
        return self.parameters.get(name) or super().quantity(name)

    def values(self, questions: Questions) -> dict[str, float | None]:
        """The evidence of counts in steps could not be compared with a curve's."""
        return super().values(questions) | {"log_evidence": None}

    def lines(self, questions: Questions) -> list[Line]:
        own = (Line(name.capitalize(), quantity) for name, quantity in self.parameters.items())
        return [*super().lines(questions), *own]

    def facts(self) -> list[tuple[str, str]]:
        return [("Curve", f"{definition.NAME}: {definition.FORMULA}"), *super().facts()]

    def method(self) -> dict[str, Any]:
        return self.posterior.method()

    def method_in_words(self) -> str | None:
        if self.exact is None:
            return None
        return f"by importance sampling, standard error {number(self.exact.error, 1)}"

    def warnings(self, questions: Questions) -> list[Notice]:
        found = [*super().warnings(questions), *self.posterior.warnings()]
        for prior in (x for x in self.priors if x.given is None):
            name, most = prior.parameter.name, float(np.exp(prior.distribution.bounds[1]))
            if self.parameters[name].sf(0.9 * most) > _CROWDED:
                message = (
                    f"The {name} presses against its prior's bound of {number(most)}, so the "
                    f'forecast may be too narrow. Try --prior "{name}=uniform(0, {2 * most:g})".'
                )
                found.append(Notice("drift_at_bound", message))
        return found

    def notes(self, questions: Questions) -> list[Notice]:
        chances = [min(self.confidence(x)) for x in questions.targets if x > 0]
        chances += [self.reliability(t)[0] for t in questions.missions]
        message = (
            f"Drift's probabilities come from weighted points. A confidence within {number(_RARE)} "
            "of 0 or 1, or a reliability below that, is only an extrapolation."
        )
        return [Notice("rough_tail", message)] if min(chances, default=1) < _RARE else []

    def tails_of_draws(
        self, posterior: "xr.Dataset", rng: np.random.Generator, missions: Sequence[float] = ()
    ) -> Mapping[str, Tails]:
        """Give the tails of the parameters, the intensity, and the failures expected in missions.

        One mission is always as long again as the log.
        """
        from bayesrel._models.growth.drift.statement import log_expected_in

        assert self.exact is not None
        worth = self.exact.sample.effective
        stride = int(np.ceil(posterior["slope"].size / max(worth / _MARGIN, 400)))
        drawn = posterior.isel(draw=slice(None, None, stride))
        tails = {
            f"the failures expected in the next {number(t)}": self._coming(t).tails(
                log_expected_in(t, self.log.end, drawn, rng)
            )
            for t in (self.log.end, *missions)
            if t > 0
        }
        for name in ("intensity", "slope", *(x.parameter.name for x in self.priors if x.is_free)):
            own, x = self.parameters.get(name, self.intensity), floats(drawn[name])
            tails[f"the {name}"] = floats(own.cdf(x)), floats(own.sf(x))
        # The points say nothing of tails that are rarer than one of them.
        return {
            name: (np.maximum(below, 1 / worth), np.maximum(above, 1 / worth))
            for name, (below, above) in tails.items()
        }

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        return "intensity", posterior["intensity"].to_numpy().ravel(), self.intensity
