"""What the posterior of several systems says of the curve, the fleet and each system."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._fit.parametric_solution import Checked, ParametricSolution
from bayesrel._fit.solution import Line, Listing
from bayesrel._models.counts.solution import count_tables
from bayesrel._models.growth import misfit
from bayesrel._models.growth.maximum import CurveMaximum
from bayesrel._models.growth.systems import empirical
from bayesrel._models.growth.systems.estimates import SystemEstimates
from bayesrel._models.growth.systems.likelihood import Homogeneity, SystemsLikelihood
from bayesrel._models.growth.systems.logs import SystemLogs
from bayesrel._models.growth.trend import p_text
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.parameter import Parameter
from bayesrel._posterior.posterior import Posterior
from bayesrel._posterior.predictive import FailureCount, has_interval
from bayesrel._posterior.quantity import Quantity
from bayesrel._questions.options import Questions, checked_number
from bayesrel._text import figure, in_name, joined, listed, number
from bayesrel.priors import lognormal

if TYPE_CHECKING:
    from bayesrel._models.growth.systems.family import SystemsFamily

LEVEL_SD = Parameter("level_sd", LOG, lognormal(median=0.5, error_factor=4), "Sd of the levels")
#: Below this p-value the systems differ. It is generous, as missing a difference costs the more.
DIFFER = 0.1
_TREND = 0.05
#: The most rows in the table of the mean cumulative function.
_AGES = 500


class SystemsSolution(ParametricSolution):
    family: "SystemsFamily"
    data: SystemLogs

    def __init__(self, family: "SystemsFamily", data: SystemLogs, posterior: Posterior) -> None:
        super().__init__(family, data, posterior)
        self.curve, self.likelihood = family.curve, SystemsLikelihood(family.curve, data)
        self.estimates = SystemEstimates(family, self.likelihood, posterior)
        self.own_variables = (*self.own_variables, "intensity")
        self._counts = Memo(self._count_in)

    @cached_property
    def maximum(self) -> CurveMaximum:
        return self.likelihood.shared_maximum()

    @cached_property
    def homogeneity(self) -> Homogeneity | None:
        return Homogeneity.of(self.curve, self.data) if len(self.data) > 1 else None

    @cached_property
    def trend(self) -> float:
        return empirical.laplace_statistic(self.data)

    def _count_in(self, mission: float) -> FailureCount:
        return FailureCount(
            self.cumulative_hazard(mission), len(self.data) * (mission > 0), self.source
        )

    def predictive(self, mission: float) -> FailureCount:
        """Give the failures of all the systems together, if each runs for the mission."""
        return self._counts(checked_number("mission", mission))

    def quantity(self, name: str) -> Quantity | None:
        return (name == "scale" and self._power_law_scale) or super().quantity(name)

    @cached_property
    def _power_law_scale(self) -> Quantity | None:
        """The scale goes as level**(-1 / shape), so it has no mean if the shape may near 0."""
        derived = self.family.derived_named(self.data, "scale")
        if not (derived and self.source == "exact" and self.curve.name == "crow-amsaa"):
            return None
        if self.priors.bounds["log_shape"][0] > -math.inf:
            return None
        points = self.posterior.points
        table = Tabulated.of_points(points.log_weights, points.apply(derived.exact))
        return Marginal(LOG, table, lambda: (math.inf, math.inf))

    def quantity_names(self, questions: Questions) -> list[str]:
        missions = (f"{x}reliability[{in_name(t)}]" for t in questions.missions for x in ("", "un"))
        return [*self._parameter_names, "intensity", *missions]

    @property
    def _parameter_names(self) -> list[str]:
        return [*self.curve.parameters, *[LEVEL_SD.name] * self.data.levels_vary]

    def values(self, questions: Questions) -> dict[str, float | None]:
        test = self.homogeneity
        return {
            **super().values(questions),
            **self.maximum.values(self.curve, self.data.end),
            "laplace_statistic": self.trend,
            "trend_p_value": float(special.ndtr(self.trend)),
            "homogeneity_statistic": test.statistic if test else None,
            "homogeneity_p_value": test.p_value if test else None,
        }

    def mean_cumulative(self, ages: Floats, level: float) -> dict[str, Floats]:
        """At ascending ages, give Nelson's estimate and the curve, each with its interval."""
        observed, estimate, error = empirical.mean_cumulative(self.data, ages)
        error = np.where((error > 1e-12 * estimate) & (len(self.data) > 1), error, math.nan)
        width = np.exp(special.ndtri((1 + level) / 2) * error / np.maximum(estimate, 1e-300))
        lower, median, upper = self.estimates.curve_band(ages / self.data.end, level)
        return {
            "age": ages,
            "systems": observed,
            "nelson": estimate,
            "nelson_se": error,
            "nelson_lower": estimate / width,
            "nelson_upper": estimate * width,
            "median": median,
            "lower": lower,
            "upper": upper,
        }

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        ages = np.unique([*self.data.times, self.data.end])
        ages = ages[np.unique(np.linspace(0, len(ages) - 1, _AGES).round().astype(int))]
        columns = self.mean_cumulative(ages, questions.level)
        counts = {mission: self.predictive(mission) for mission in questions.missions}
        summaries, probabilities = count_tables(counts, questions.level, "mission", "failures")
        return {
            "predicted_failures": summaries,
            "failure_probabilities": probabilities,
            "mean_cumulative_function": _rows(
                columns | {"systems": columns["systems"].astype(int)}
            ),
            "systems": _rows(self.estimates.columns(questions)),
        }

    def lines(self, questions: Questions) -> list[Line]:
        lines = [Line("Present intensity per system", self["intensity"])]
        for t in questions.missions:
            surviving, failing = (self[f"{x}reliability[{t!r}]"] for x in ("", "un"))
            label = f"Reliability of an average system over {number(t)}"
            lines.append(Line(label, surviving, failing, attained=t == 0))
            count = self.predictive(t)
            shown = count if has_interval(count, questions.level) else count.mean()
            lines.append(Line(f"Failures of all systems in the next {number(t)}", shown))
        for x in questions.targets:
            label = f"Confidence that intensity <= {questions.bound(x)}"
            lines.append(self.confidence_line(label, x))
        for name in self._parameter_names:
            label = LEVEL_SD.label if name == LEVEL_SD.name else f"Curve's {name}"
            lines.append(Line(label, self[name], by_median=not math.isfinite(self[name].mean())))
        return lines

    def listings(self, questions: Questions) -> list[Listing]:
        every = _rows(self.estimates.columns(questions))
        rows = [every[k] for k in self.estimates.worst_first]
        header = ["system", "age", "failures", "expected"]
        if self.data.levels_vary:
            extra = [[x["level"], (x["level_lower"], x["level_upper"])] for x in rows]
            header += ["level", "interval"]
        else:
            extra, header = [[x["tail_probability"]] for x in rows], [*header, "P(as many)"]
        cells = [
            [x["system"], number(x["age"], 6), f"{x['failures']:,}", x["expected"], *own]
            for x, own in zip(rows, extra, strict=True)
        ]
        return [Listing(header, cells, range(len(cells)), "systems, the worst first")]

    def facts(self) -> list[tuple[str, str]]:
        p_value = 2 * float(special.ndtr(-abs(self.trend)))
        verdict = "wearing out" if self.trend > 0 else "improving"
        facts = [
            ("Curve", f"{self.curve.name}: {self.curve.formula} failures of one system by age t"),
            (
                "Trend",
                f"{verdict if p_value < _TREND else 'none shown'}: Laplace statistic "
                f"{figure(self.trend, 3)}, two-sided {p_text(p_value)}",
            ),
        ]
        if test := self.homogeneity:
            verdict = "differ" if test.p_value < DIFFER else "are not shown to differ"
            fitted = "each has its own level" if self.data.levels_vary else "all have one level"
            facts.append(
                ("Systems", f"{verdict} (likelihood ratio, {p_text(test.p_value)}); {fitted}")
            )
        best = self.maximum.describe(self.curve, self.data.end)
        return [*facts, ("Maximum", f"with one level, {best}")]

    def method(self) -> dict[str, Any]:
        method = super().method()
        if self.data.levels_vary and self.source == "exact":
            # The levels are drawn at random, which adds this standard error to a probability.
            noise = math.sqrt(self.posterior.points.weights @ self.posterior.points.weights) / 2
            method["relative_error"] = max(method["relative_error"], noise)
        return method

    def method_in_words(self) -> str | None:
        if (method := self.method())["name"] != "importance_sampling":
            return None
        return f"by importance sampling, standard error {number(method['relative_error'], 1)}"

    def warnings(self, questions: Questions) -> list[Notice]:
        found, test = super().warnings(questions), self.homogeneity
        if self.curve.name not in ("crow-amsaa", "constant") and special.ndtr(self.trend) >= _TREND:
            message = (
                f"The data show no growth (Laplace statistic {figure(self.trend, 3)}), which "
                f"{self.curve.name} assumes, so its forecast may be too hopeful. Fit crow-amsaa."
            )
            found.append(Notice("no_growth", message))
        if self.maximum.state is None:
            towards = f", as the curve turns into {self.maximum.limit}" * bool(self.maximum.limit)
            message = (
                f"The likelihood has no interior maximum{towards}. The forecast therefore comes "
                "from the prior, in part or in whole. Compare priors before you quote it."
            )
            found.append(Notice("no_maximum", message))
        if test and test.p_value < DIFFER and not self.data.levels_vary:
            message = (
                f"The systems differ ({p_text(test.p_value)}), and were given one level, so the "
                "intervals are too narrow. Leave out --levels shared."
            )
            found.append(Notice("systems_differ", message))
        if self.source == "exact":
            found += self._misfit_warnings()
        if far := [number(t) for t in questions.missions if t > self.data.end]:
            message = (
                f"A mission of {joined(far)} is longer than any system has been observed, so its "
                "forecast rests on the curve's form alone."
            )
            found.append(Notice("extrapolation", message))
        return found

    def _misfit_warnings(self) -> list[Notice]:
        found = []
        if self.estimates.timing_tail < misfit.LIMIT:
            message = (
                "The curve does not fit the ages at which the failures came, so its intervals are "
                "too narrow. Compare it with Nelson's estimate of the mean cumulative function."
            )
            found.append(Notice("poor_fit", message))
        tails = self.estimates.tails * len(self.data)
        if not self.data.levels_vary and len(self.data) > 1 and (bad := tails < 0.01).any():
            names = [self.data.names[k] for k in self.estimates.worst_first if bad[k]]
            message = (
                f"The failures of {listed(names, 5)} are too many for one level to explain. Look "
                "for a cause, and fit again with --levels varying."
            )
            found.append(Notice("outlying_system", message))
        if self.family.given and self.maximum.state is not None:
            shortfall = self.maximum.log_likelihood - self.estimates.mean_log_likelihood
            if 2 * shortfall > special.chdtri(len(self.parameters), 0.001):
                message = (
                    f"The data conflict with the prior, which holds the curve "
                    f"{number(shortfall, 2)} below the best log-likelihood. Check its units."
                )
                found.append(Notice("prior_data_conflict", message))
        return found

    def notes(self, questions: Questions) -> list[Notice]:
        if (first := self.likelihood.event_times.min() * self.data.end) <= self.data.times.min() * (
            1 + 1e-9
        ):
            return []
        message = (
            f"A failure at age 0 is taken to be at {number(first)}, half the least gap between "
            "ages, as the likelihood would otherwise be infinite."
        )
        return [Notice("zero_time_moved", message)]

    def checked(self, questions: Questions) -> dict[str, Checked]:
        checked = super().checked(questions)
        if isinstance(own := self["intensity"], Marginal):
            derived = self.family.derived_named(self.data, "intensity")
            assert derived is not None
            checked["intensity"] = derived.stated, own.tails_of_draws
        return checked


def _rows(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    cells = zip(*(x.tolist() for x in columns.values()), strict=True)
    return [dict(zip(columns, (None if x != x else x for x in row), strict=True)) for row in cells]
