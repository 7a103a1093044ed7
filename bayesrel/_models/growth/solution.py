"""The posterior of one curve."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._fit.solution import Line
from bayesrel._models.growth import misfit, prequential
from bayesrel._models.growth.curves import CURVES
from bayesrel._models.growth.forecast import Forecast, with_median
from bayesrel._models.growth.likelihood import fitted_times
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.maximum import CurveMaximum, maximum
from bayesrel._models.growth.prior import EXPECTED
from bayesrel._models.growth.projection import Projection
from bayesrel._numerics.averaged import AveragedConjugate
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, normal_scores
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.quantity import Quantity
from bayesrel._questions.options import Questions
from bayesrel._sampling.check import Tails
from bayesrel._text import figure, in_name, number

if TYPE_CHECKING:
    import xarray as xr

#: A likelihood this far below its maximum is rejected at 5%, by the likelihood-ratio test.
_REJECTED = 1.92
#: The infinite-failure curve that each finite-failure one becomes as its faults grow without limit.
_INFINITE = {"pareto": "musa-okumoto", "goel-okumoto": "constant"}


def _tails(exact: Distribution, u: Floats) -> Tails:
    """A mixture of gammas is smooth and costly, so it is worked out at some draws alone."""
    if not isinstance(exact, AveragedConjugate):
        return exact.tails(u)
    knots = np.unique(np.quantile(u, [0, *special.ndtr(np.linspace(-4, 4, 201)), 1]))
    return Tabulated(knots, normal_scores(*exact.tails(knots))).tails(u)


class CurveSolution(Forecast):
    def __init__(self, log: FailureLog, projection: Projection) -> None:
        super().__init__(log, [projection], np.zeros(1))
        self.projection, self.curve, self.exact = projection, projection.curve, projection.exact
        own = (*self.curve.parameters, EXPECTED, "intensity", "remaining", "bend")
        self.own_variables = (*own, *(f"log_{name}" for name in own))

    @cached_property
    def maximum(self) -> CurveMaximum:
        return maximum(self.curve, self.log)

    @cached_property
    def log_score(self) -> float:
        assert self.exact is not None
        return prequential.log_score(self.exact)

    @cached_property
    def earlier(self) -> list[prequential.EarlierFit]:
        return [prequential.EarlierFit(self.exact, cut) for cut in self.cuts] if self.exact else []

    def earlier_forecasts(self) -> list[Distribution]:
        return [fit.coming() for fit in self.earlier]

    @cached_property
    def predictive_probabilities(self) -> Floats:
        assert self.exact is not None
        return prequential.predictive_probabilities(self.exact)

    @cached_property
    def _fit_tails(self) -> dict[str, float]:
        return misfit.tail_probabilities(self.log, self.projection) if self.exact else {}

    def quantity_names(self, questions: Questions) -> list[str]:
        return [*self.curve.parameters, "remaining", *super().quantity_names(questions)]

    def quantity(self, name: str) -> Quantity | None:
        if name in self.curve.parameters:
            return self.projection.parameters[name]
        return self.projection.remaining if name == "remaining" else super().quantity(name)

    def values(self, questions: Questions) -> dict[str, float | None]:
        return {
            **super().values(questions),
            **self.maximum.values(self.curve, self.log.end),
            "log_evidence": self.exact.log_evidence if self.exact else None,
        }

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        rows = [
            {"statistic": name, "tail_probability": tail, "fits": tail >= misfit.LIMIT}
            for name, tail in self._fit_tails.items()
        ]
        return {**super().tables(questions), "predictive_check": rows}

    def lines(self, questions: Questions) -> list[Line]:
        remaining = self.projection.remaining
        lines = with_median(Line("Faults remaining", remaining))
        if not self.curve.is_bounded:
            lines = [Line("Faults remaining", math.inf)]
        lines += super().lines(questions)
        for name, quantity in self.projection.parameters.items():
            lines += with_median(Line(f"Curve's {name}", quantity))
        return lines

    def facts(self) -> list[tuple[str, str]]:
        return [
            ("Curve", f"{self.curve.name}: {self.curve.formula} failures by time t"),
            *super().facts(),
            ("Maximum", self.maximum.describe(self.curve, self.log.end)),
        ]

    def method(self) -> dict[str, Any]:
        return self.projection.posterior.method()

    def warnings(self, questions: Questions) -> list[Notice]:
        return [
            *super().warnings(questions),
            *self.projection.posterior.warnings(),
            *self._edge_warnings(),
            *self._conflict_warnings(),
            *misfit.warnings(self._fit_tails),
        ]

    def _edge_warnings(self) -> list[Notice]:
        best, name = self.maximum, self.curve.name
        if best.state is None:
            towards = f", as the curve turns into {best.limit}" if best.limit else ""
            subject = "number of remaining faults" if self.curve.is_bounded else "forecast"
            message = (
                f"The likelihood has no interior maximum: it only approaches its supremum, "
                f"{figure(best.log_likelihood, 7)}{towards}. The {subject} therefore comes from "
                "the prior, in part or in whole. Compare priors before you quote it."
            )
            return [Notice("no_maximum", message)]
        if name not in _INFINITE:
            return []
        if (
            best.log_likelihood - maximum(CURVES[_INFINITE[name]], self.log).log_likelihood
            > _REJECTED
        ):
            return []
        message = (
            f"An infinite-failure curve ({_INFINITE[name]}) fits these data nearly as well, so the "
            "upper end of the faults remaining is set by the prior."
        )
        return [Notice("remaining_unbounded", message)]

    def _conflict_warnings(self) -> list[Notice]:
        """Without conflict, twice the mean shortfall is about the number of parameters."""
        if self.exact is None or not any(x.given for x in self.exact.prior.used):
            return []
        prior, found = self.exact.prior, math.log(self.log.total / 1.000001)
        if prior.level_name == "faults" and prior.level_distribution.tails(found)[1] < 0.01:
            message = (
                f"The prior all but rules out as many faults as were found, {self.log.total:,.0f}. "
                "It is on all the faults that there were at the start."
            )
            return [Notice("prior_data_conflict", message)]
        shortfall = self.maximum.log_likelihood - self.projection.mean_log_likelihood
        if not special.chdtri(len(self.curve.parameters), 0.001) < 2 * shortfall < math.inf:
            return []
        message = (
            f"The data conflict with the prior, which holds the curve {number(shortfall, 2)} below "
            "the best log-likelihood. Check the prior and its units, and compare with the default."
        )
        return [Notice("prior_data_conflict", message)]

    def notes(self, questions: Questions) -> list[Notice]:
        notes = super().notes(questions)
        if (first := fitted_times(self.curve, self.log)[0]) > self.log.times[0]:
            message = (
                f"A failure at time 0 is taken to be at {number(first)}, half the shortest "
                "interval, as the likelihood would otherwise be infinite."
            )
            notes.append(Notice("zero_time_moved", message))
        return notes

    def tails_of_stated(
        self, logs: Mapping[Any, Floats], missions: Sequence[float]
    ) -> dict[str, Tails]:
        """For the check, give where the draws of each headline quantity and parameter fall.

        `logs` holds them as PyMC states them, by name or by mission, in the shape (chain, draw).
        """
        own = self.projection
        pairs = {
            "the failures expected": (own.expected, logs[EXPECTED]),
            "the intensity": (own.intensity, logs["intensity"]),
            **{f"unreliability[{in_name(t)}]": (self._coming(t), logs[t]) for t in missions},
        }
        if self.curve.is_bounded:
            pairs["the faults remaining"] = (own.faults_left, logs["remaining"])
        tails = {name: _tails(exact, u) for name, (exact, u) in pairs.items() if not exact.atoms}
        for name, quantity in own.parameters.items():
            if isinstance(quantity, Marginal):
                tails[name] = quantity.tails_of_draws(logs[name])
        return tails

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        return "intensity", posterior["intensity"].to_numpy().ravel(), self.intensity

    def obstacle_to_sampling(self) -> str | None:
        if self.exact is None or any(x.is_free for x in self.exact.prior.variables):
            return None
        return "Nothing was sampled: the priors fix the curve, whatever the data."
