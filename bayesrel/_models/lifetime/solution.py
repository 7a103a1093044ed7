"""What follows from the posterior of a lifetime distribution."""

import copy
import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.parametric_solution import Checked, within_range
from bayesrel._fit.solution import Line
from bayesrel._models.covariates.solution import CovariateSolution
from bayesrel._models.lifetime import adequacy, likelihood
from bayesrel._models.lifetime.data import Lives, last_ages
from bayesrel._models.lifetime.further import MOST_KINDS, FurtherFailures
from bayesrel._models.lifetime.law import log_failing
from bayesrel._numerics.links import LOGIT
from bayesrel._numerics.scales import PROBABILITY, Scale
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._posterior.parameter import Derived, Variables
from bayesrel._posterior.quantity import Quantity
from bayesrel._posterior.target import Values
from bayesrel._questions.options import Questions, checked_number
from bayesrel._questions.requirement import Chance
from bayesrel._text import counted, in_name, number

if TYPE_CHECKING:
    from bayesrel._models.lifetime.family import SingleLifeFamily

#: The sampled route restates the expected further failures for up to so many running rows.
_CHECKED_ROWS = 500
#: A question about more than this many times the oldest age draws a warning.
_FAR_BEYOND = 2


class LifeSolution(CovariateSolution):
    family: "SingleLifeFamily"
    data: Lives

    def for_questions(self, questions: Questions) -> Self:
        """With a mission, targets and networks are about the probability of failing in it."""
        own = copy.copy(self)
        own.parameter, own.parameter_label, own.scale = self.headline()
        for mission in questions.missions[:1]:
            own.parameter, own.scale = f"unreliability[{in_name(mission)}]", PROBABILITY
            own.parameter_label = f"probability of failure over {self.mission_in_words(mission)}"
        return own

    def headline(self) -> tuple[str, str, Scale]:
        name, _, scale = super().headline()
        return name, "B10 life", scale

    def named(self, name: str) -> Derived:
        if not (match := re.fullmatch(r"unreliability\[(.+)\]", name)):
            return super().named(name)
        hazard = self.family.cumulative_hazard(self.data, float(match[1])).exact

        def log_odds(p: Values) -> np.ndarray:
            return np.asarray(log_failing(u := hazard(p)) + np.exp(np.minimum(u, 600)))

        return Derived(name, name, LOGIT, log_odds, log_odds)

    def _quantity(self, name: str) -> Quantity | None:
        if match := re.fullmatch(r"further_failures\[(.+)\]", name):
            horizon = checked_number("horizon", match[1])
            return FurtherFailures(self.family.law(self.data), self.data, self.posterior, horizon)
        return super()._quantity(name)

    def predictive(self, mission: float) -> FurtherFailures:
        own = self[f"further_failures[{in_name(checked_number('horizon', mission))}]"]
        assert isinstance(own, FurtherFailures)
        return own

    def confidence(self, target: float) -> Chance:
        if self.scale is not PROBABILITY:
            raise InputError(
                "target: for a lifetime it bounds the probability of failure over a mission. Fit "
                "with a mission, or use fit['unreliability[T]'].cdf(target)."
            )
        return super().confidence(target)

    def quantity_names(self, questions: Questions) -> list[str]:
        further = (f"further_failures[{in_name(x)}]" for x in self.family.asks.horizons)
        return [*super().quantity_names(questions), *further]

    def estimated_names(self) -> list[str]:
        lives = [f"life[{in_name(x)}]" for x in self.family.asks.fractions]
        shape = [parameter.name for parameter in self.family.parameters]
        return [*shape, "scale", *lives, *super().estimated_names()[1:]]

    @cached_property
    def wear_out(self) -> Chance | None:
        """Give the probability that the hazard is rising at the B10 life."""
        if (shape := self.family.distribution.shape) is None:
            return None
        least, own = self.family.parametric_law(self.data).least_k_of_wear_out(), self[shape.name]
        if self.family.distribution.power < 0:
            return Chance(own.cdf(1 / least), own.sf(1 / least))
        # The slack keeps a shape that is fixed at 1 from counting, whatever the rounding.
        return Chance(own.sf(least * (1 + 1e-9)), own.cdf(least * (1 + 1e-9)))

    def values(self, questions: Questions) -> dict[str, float | None]:
        values = super().values(questions)
        if not self.data.failures and all(prior.is_free for prior in self.priors.each[-1:]):
            values["max_log_likelihood"] = 0.0
        return values | {"wear_out_probability": self.wear_out and self.wear_out.probability}

    def mission_in_words(self, mission: float) -> str:
        age = self.family.asks.age
        return number(mission) + (f" from age {number(age)}" if age else "")

    def line(self, own: Derived) -> Line:
        is_life = own.name.startswith(("life[", "mean_life", "scale", "acceleration"))
        return Line(own.label, self[own.name], by_median=True) if is_life else super().line(own)

    def lines(self, questions: Questions) -> list[Line]:
        lines, running = super().lines(questions), self.data.count[self.data.running].sum()
        further = [
            Line(f"Failures within {number(x)}, of {running:,.0f} running", self.predictive(x))
            for x in self.family.asks.horizons
        ]
        answers = 1 + len(questions.missions) + len(questions.targets)
        wear_out = (
            [Line("Probability of wear-out", *self.wear_out, attained=True)]
            if self.wear_out
            else []
        )
        lives = [line for line in lines[answers:] if line.label.endswith(" life")]
        others = [line for line in lines[answers:] if line not in lives]
        return [*lines[:answers], *further, *lives, *others, *wear_out]

    def bounds_from_defaults(self, questions: Questions) -> list[Notice]:
        if self.data.failures:
            return super().bounds_from_defaults(questions)
        message = (
            "With no failure, the data say only that life is not short. The shape, the medians, "
            "the upper ends of the lives and anything beyond the ages seen come from the priors. "
            "Quote a lower end, and give a shape that you can defend, as in --prior "
            '"shape=between(1.5, 3)".'
        )
        if anchor := self.family.given_anchor:
            message += f" The lower ends too depend on how high the prior on {anchor.name} reaches."
        return [Notice("bound_from_prior", message)]

    def _resting_on_defaults(self, questions: Questions, is_cautious: bool) -> list[Notice]:
        """Without a failure, the warning above says it all."""
        return super()._resting_on_defaults(questions, is_cautious) if self.data.failures else []

    def warnings(self, questions: Questions) -> list[Notice]:
        return [
            *super().warnings(questions),
            *self.data_warnings(),
            *self._misfit,
            *self._beyond_the_data(questions),
        ]

    def _beyond_the_data(self, questions: Questions) -> list[Notice]:
        data, asks = self.data, self.family.asks
        ends = [asks.age + t for t in questions.missions]
        ends += [data.lower[data.running].max(initial=0) + x for x in asks.horizons]
        oldest = float(last_ages(data.lower, data.upper).max())
        if data.design.terms or max(ends, default=0) <= _FAR_BEYOND * oldest:
            return []
        message = (
            f"The question reaches the age {number(max(ends), 6)}, and no unit was seen beyond "
            f"{number(oldest, 6)}. The answer holds only if the distribution keeps its form and no "
            "other failure mode sets in, which these data cannot show."
        )
        return [Notice("extrapolation", message)]

    @cached_property
    def _misfit(self) -> list[Notice]:
        return adequacy.warnings(self) if self.source == "exact" else []

    def data_warnings(self) -> list[Notice]:
        data = self.data
        nameless = data.count[(data.upper < math.inf) & (data.modes == "")].sum()
        if not (data.counted_modes and nameless):
            return []
        message = (
            f"Took {counted(nameless, 'failure')} without a mode as suspensions. If they may be "
            "of a mode that counts, the result is too hopeful: give them that mode."
        )
        return [Notice("failures_without_mode", message)]

    def notes(self, questions: Questions) -> list[Notice]:
        data, found = self.data, {}
        if any(self[own.name].mean() == math.inf for own in self.family.derived(data, questions)):
            found["infinite_mean"] = (
                "Lives are given by their medians. The priors allow a shape near 0, under which a "
                "life has no bound, so some have an infinite posterior mean."
            )
        if ((data.upper < math.inf) & ~data.failed & (data.lower < data.upper)).any():
            found["other_modes"] = (
                "A unit that failed by another mode counts as suspended at 'lower'."
            )
        if any(self.predictive(x).units.are_joined for x in self.family.asks.horizons):
            found["running_units_joined"] = (
                f"For the further failures, the running units were joined into at most "
                f"{MOST_KINDS} kinds of like risk."
            )
        if self.family.asks.horizons and not data.running.any():
            found["none_running"] = "No unit is still running, so none can fail within a horizon."
        own = [Notice(code, message) for code, message in found.items()]
        return [*super().notes(questions), *own, *self._condensation]

    @cached_property
    def _condensation(self) -> list[Notice]:
        rows, is_approximate = likelihood.condensed(self.data)
        if not (is_approximate and self.source == "exact"):
            return []
        points = self.posterior.points.resampled(16, np.random.default_rng(0))
        p, law = {k: x[:, None] for k, x in points.items()}, self.family.parametric_law(self.data)
        whole, part = (likelihood.log_likelihood(law, p, x).sum(axis=1) for x in (self.data, rows))
        message = (
            f"The exact route replaced the {len(self.data):,} rows by {len(rows):,} weighted ones. "
            f"That changes the log-likelihood by {number(np.abs(whole - part).max(), 1)} or less."
        )
        return [Notice("rows_condensed", message)]

    def checked(self, questions: Questions) -> dict[str, Checked]:
        checked, data = super().checked(questions), self.data
        for horizon in self.family.asks.horizons[:1]:
            count = self.predictive(horizon)
            if (
                0 < data.running.sum() <= _CHECKED_ROWS
                and count.sd()
                and not count.units.are_joined
            ):
                checked["the expected further failures"] = self._expected(count, horizon)
        return checked

    def _expected(self, count: FurtherFailures, horizon: float) -> Checked:
        data, rows = self.data, np.flatnonzero(self.data.running)
        # Where every unit is sure to fail the count stops rising, so it is compared below that.
        most = math.log(data.count[rows].sum()) - 1e-9
        logs = np.clip(np.log(np.maximum(count.expected, 1e-300)), -700, None)
        table = Tabulated.of_points(self.posterior.points.log_weights, logs)

        def stated(p: Variables) -> object:
            law = self.family.stated_law(data, p, rows)
            return law.log_expected_failures(data.lower[rows], data.count[rows], horizon)

        return stated, partial(within_range, table.tails, most=most)

    def _checked_missions(self, missions: Sequence[float]) -> Iterator[tuple[str, Checked]]:
        """The difference of two survival functions cannot give a mission so much below the age."""
        return super()._checked_missions([t for t in missions if t > 1e-7 * self.family.asks.age])
