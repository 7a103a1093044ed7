"""The forecast of several models together.

The curves are weighted by how well each predicted the next failures. They then share the forecast
with drift, by how well the two forecast over long horizons.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._fit.solution import Listing
from bayesrel._models.growth.backtest import Backtest
from bayesrel._models.growth.drift.definition import NAME
from bayesrel._models.growth.drift.solution import DriftSolution
from bayesrel._models.growth.forecast import Forecast, Part
from bayesrel._models.growth.prequential import lead_in
from bayesrel._models.growth.solution import CurveSolution
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import floats
from bayesrel._numerics.mixture import Blend
from bayesrel._questions.options import Questions
from bayesrel._text import counted, number

#: Curves with less weight than this have no bearing on warnings.
_MINOR = 0.05


def drift_share(by_drift: Sequence[float], by_curves: Sequence[float]) -> float:
    """Give drift's share by Bayesian stacking, from the probabilities of a backtest's counts.

    It is the posterior mean of w, whose likelihood is the product of ``w * drift + (1 - w) *
    curves``. The prior is Beta(2, 1): a log can show that a curve has held, never that it will.
    """
    w, weights = special.roots_sh_legendre(len(by_drift) + 2)
    for drift, curves in floats([by_drift, by_curves]).T + 1e-300:
        weights = weights * (w * drift + (1 - w) * curves) / (drift + curves)
    return float(weights @ w**2 / (weights @ w))


class WeightedSolution(Forecast):
    own_variables = ()

    def __init__(self, members: Sequence[CurveSolution | DriftSolution]) -> None:
        self.members, log = members, members[0].log
        self.solutions = [x for x in members if isinstance(x, CurveSolution)]
        self.drift = next((x for x in members if isinstance(x, DriftSolution)), None)
        #: Each curve's weight among the curves.
        self._log_weights = floats(special.log_softmax([x.log_score for x in self.solutions]))
        self.cuts = self.solutions[0].cuts
        self._curves = Backtest(self.cuts, map(self._of_curves, range(len(self.cuts))))
        self.share = self._share_at(log.end)
        parts: list[Part] = [x.projection for x in self.solutions]
        log_weights = self._log_weights + np.log1p(-self.share)
        if self.drift:
            self.advice = self.drift.advice
            parts, log_weights = (
                [*parts, *self.drift.parts],
                np.append(log_weights, np.log(self.share)),
            )
        super().__init__(log, parts, log_weights)

    def _of_curves(self, index: int) -> Distribution:
        """Give the curves' forecast from one of the cuts, with the weights that they had then."""
        scores = [x.earlier[index].log_score for x in self.solutions]
        return Blend(scores, [x.backtest.forecasts[index] for x in self.solutions])

    def _share_at(self, time: float) -> float:
        """Give drift's share, from the forecasts whose outcomes were known by then."""
        if self.drift is None:
            return 0.0
        known = sum(cut.until <= time for cut in self._curves.cuts)
        return drift_share(*(x.probabilities[:known] for x in (self.drift.backtest, self._curves)))

    def earlier_forecasts(self) -> Sequence[Distribution]:
        if self.drift is None:
            return self._curves.forecasts
        shares = (self._share_at(cut.seen.end) for cut in self.cuts)
        each = zip(shares, self.drift.backtest.forecasts, self._curves.forecasts, strict=True)
        return [Blend(np.log([share, 1 - share]), pair) for share, *pair in each]

    def _standing(self, member: CurveSolution | DriftSolution) -> dict[str, float]:
        if isinstance(member, DriftSolution):
            return {"share": self.share}
        index = self.solutions.index(member)
        weight = float(np.exp(self._log_weights[index]))
        return {
            "rank": np.argsort(-self._log_weights, kind="stable").tolist().index(index) + 1,
            "weight": weight,
            "prequential_log_likelihood": member.log_score,
        } | ({"share": weight * (1 - self.share)} if self.drift else {})

    def standings(self) -> list[dict[str, float]]:
        return list(map(self._standing, self.members))

    def _ranked(self) -> list[tuple[dict[str, float], CurveSolution]]:
        pairs = ((self._standing(solution), solution) for solution in self.solutions)
        return sorted(pairs, key=lambda pair: pair[0]["rank"])

    def values(self, questions: Questions) -> dict[str, float | None]:
        return super().values(questions) | ({"drift_share": self.share} if self.drift else {})

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        rows = [{"curve": solution.curve.name, **row} for row, solution in self._ranked()]
        return {**super().tables(questions), "ranking": rows}

    def listings(self, questions: Questions) -> list[Listing]:
        def held(solution: Forecast) -> str | None:
            each = solution.backtest.held(questions.level)
            return f"{sum(each)} of {len(each)}" if each else None

        rows: list[list[Any]] = []
        if drift := self.drift:
            rows.append([NAME, self.share, held(drift), None, drift.intensity.mean(), None, ""])
        for row, solution in self._ranked():
            remaining, is_bounded = solution.projection.remaining, solution.curve.is_bounded
            rows.append(
                [
                    solution.curve.name,
                    row.get("share", row["weight"]),
                    held(solution),
                    f"{row['prequential_log_likelihood']:.2f}",
                    solution.intensity.mean(),
                    remaining.mean() if is_bounded else "infinite",
                    remaining.interval(questions.level) if is_bounded else "",
                ]
            )
        header = ["curve", "share" if drift else "weight", "held", "log score", "intensity"]
        own = Listing([*header, "remaining", "interval"], rows, range(len(rows)))
        return [own, *super().listings(questions)]

    def facts(self) -> list[tuple[str, str]]:
        row = "failure" if self.log.counts is None else "period"
        text = f"from predicting each {row} after the first {lead_in(self.log):,} from those before"
        if self.drift is None:
            return [("Weights", text), *super().facts()]
        source = (
            "the backtest" if self._curves.cuts else "its prior, as the log is too short to cut"
        )
        return [("Shares", f"drift's from {source}"), ("", f"the curves' {text}"), *super().facts()]

    def _error_of_curves(self) -> float:
        return float(max(solution.method()["relative_error"] for solution in self.solutions))

    def method(self) -> dict[str, Any]:
        if self.drift is None:
            return {"name": "quadrature", "relative_error": self._error_of_curves()}
        error = max(self._error_of_curves(), self.share * self.drift.posterior.error)
        return {"name": "quadrature_and_importance_sampling", "relative_error": error}

    def method_in_words(self) -> str | None:
        if self.drift is None:
            return None
        error = number(self.method()["relative_error"], 1)
        return f"by quadrature and importance sampling, estimated error {error}"

    def warnings(self, questions: Questions) -> list[Notice]:
        found = super().warnings(questions)
        for row, solution in self._ranked():
            # Drift allows for the straying and the bursts that make a curve fit poorly.
            codes = {"relapse", *["poor_fit"] * (not self.drift)} if row["rank"] == 1 else set()
            if row["weight"] > _MINOR:
                codes |= {"inexact", "prior_data_conflict"}
            # A curve that only turns into another leaves the forecast well founded.
            if row["rank"] == 1 and solution.maximum.limit in (None, "constant"):
                codes.add("no_maximum")
            found += [warning for warning in solution.warnings(questions) if warning.code in codes]
        if self.drift:
            found += [x for x in self.drift.warnings(questions) if x.code != "backtest_failed"]
        if self.log.total < 10:
            message = f"{counted(self.log.total, 'failure')} are too few to tell curves apart."
            found.append(Notice("weights_from_prior", message))
        return list(dict.fromkeys(found))

    def notes(self, questions: Questions) -> list[Notice]:
        priors = (x for own in self.solutions if own.exact for x in own.exact.prior.used)
        notes = self.drift.notes(questions) if self.drift else []
        if not (self.drift and any(x.given for x in priors)):
            return notes
        message = (
            "A prior on a curve's parameter does not reach drift's share of the forecast. To "
            "leave drift out, name the curves with --curve."
        )
        return [*notes, Notice("prior_not_on_drift", message)]
