"""What every model with covariates reports: its conditions, maximum likelihood and warnings."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._fit.parametric_solution import ParametricSolution
from bayesrel._fit.solution import Line
from bayesrel._models.covariates.family import CovariateData, separation_warnings
from bayesrel._posterior.maximum import Maximum, maximum_likelihood
from bayesrel._questions.options import Questions
from bayesrel._text import figure

_CONFLICT = 0.01


class CovariateSolution(ParametricSolution):
    data: CovariateData

    @cached_property
    def _separation(self) -> list[Notice]:
        return separation_warnings(self.data)

    @property
    def _is_one_sided(self) -> bool:
        return set(self.data.sides.tolist()) in ({1}, {-1})

    @cached_property
    def maximum_likelihood(self) -> Maximum | None:
        return None if self._is_one_sided or self._separation else super().maximum_likelihood

    def estimated_names(self) -> list[str]:
        """The quantities whose maximum-likelihood estimates are reported."""
        effects = [name for name in self.parameters if name.startswith("effect[")]
        return [self.family.headline, *effects]

    def values(self, questions: Questions) -> dict[str, float | None]:
        return super().values(questions) | self.maximum_values(self.estimated_names())

    def lines(self, questions: Questions) -> list[Line]:
        """An effect that has a ratio is shown by that alone."""
        own = {x.name: x.label for x in self.declared(questions)}
        shown = {
            own.get(name.replace("ratio", "effect", 1)) for name in own if name[:6] == "ratio["
        }
        return [line for line in super().lines(questions) if line.label not in shown]

    def facts(self) -> list[tuple[str, str]]:
        design, names = self.data.design, self.estimated_names()
        _, *estimates = self.maximum_values(names).values()
        pairs = zip(names, estimates, strict=True)
        text = ", ".join(f"{name} {figure(x)}" for name, x in pairs if x is not None)
        conditions = [("At", design.in_words())] if design.terms else []
        return [*conditions, ("MLE", text or "none: the likelihood has no one maximum")]

    def _resting_on_defaults(self, questions: Questions, is_cautious: bool) -> list[Notice]:
        """Warn if default priors set an interval's cautious end or, if not, its other end."""
        if self.source != "exact" or all(prior.given for prior in self.priors):
            return []
        own = self.named(self.parameter)
        is_upper = is_cautious != self.parameter.startswith("life")
        if not self.rests_on_defaults(own.exact, questions.level)[is_upper]:
            return []
        message = (
            f"The {'upper' if is_upper else 'lower'} end of the interval of {own.name} rests on "
            "the default priors as much as on the data. To quote it, give priors of your own."
        )
        return [Notice("bound_from_prior", message)]

    def bounds_from_defaults(self, questions: Questions) -> list[Notice]:
        return self._resting_on_defaults(questions, is_cautious=True)

    @cached_property
    def _conflict(self) -> list[Notice]:
        """A likelihood-ratio test of the posterior's centre, with fixed parameters set free."""
        if self.source != "exact" or not any(prior.given for prior in self.priors):
            return []
        (likelihood, cost) = self.family.total_log_likelihood(self.data)
        best = self.maximum_likelihood
        if best and not all(prior.is_free for prior in self.priors):
            start = {name: float(x[0]) for name, x in best.values.items()}
            free = dict.fromkeys(start, (-math.inf, math.inf))
            best = maximum_likelihood(likelihood, free, start, cost) or best
        points = self.posterior.points.resampled(16, np.random.default_rng(0))
        if not (best or self._is_one_sided):
            return []
        # Without a failure, or without a survivor, the likelihood rises to 1.
        height = float(likelihood(best.values)[0]) if best else 0.0
        deviance = 2 * (height - float(np.quantile(likelihood(points), 0.75)))
        if special.chdtrc(len(self.priors.each), max(deviance, 0)) > _CONFLICT:
            return []
        message = (
            "The data conflict with the priors: they are far likelier under values that the priors "
            "all but exclude, and the answer may suit neither. Check the priors and their units."
        )
        return [Notice("prior_data_conflict", message)]

    def warnings(self, questions: Questions) -> list[Notice]:
        from_prior = self._separation or self.bounds_from_defaults(questions)
        return [
            *super().warnings(questions),
            *from_prior,
            *self._conflict,
            *self.data.design.warnings(),
        ]

    def notes(self, questions: Questions) -> list[Notice]:
        return [*self.data.design.notes(), *self._resting_on_defaults(questions, False)]
