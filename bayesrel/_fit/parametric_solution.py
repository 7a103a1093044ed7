"""What follows from the posterior of a family that declares its parameters."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._fit.data import Data
from bayesrel._fit.solution import Line, Solution
from bayesrel._numerics import sensitivity
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.links import Linear, Logit
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.mixture import PointMass
from bayesrel._numerics.points import LEAST_TAIL
from bayesrel._numerics.scales import PROBABILITY, RATE, Scale
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.marginal import Marginal
from bayesrel._posterior.maximum import Maximum, maximum_likelihood
from bayesrel._posterior.parameter import Derived, Variables
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._posterior.quantity import Quantity, Reliability, WeightedQuantity
from bayesrel._posterior.target import Function
from bayesrel._questions.options import Questions, checked_number
from bayesrel._questions.requirement import Chance
from bayesrel._sampling.check import Tails, spread_ties
from bayesrel._text import in_name, number

if TYPE_CHECKING:
    import xarray as xr

    from bayesrel._fit.parametric import ParametricFamily

#: A quantity as PyMC states it, and where draws of that fall in the exact posterior.
type Checked = tuple[Callable[[Variables], Any], Callable[[Floats], Tails]]

#: So many points give a sensitivity to two digits.
_SENSITIVITY_POINTS = 4_000
#: The logs of ordinary floats stay within this.
_RANGE = 600.0


class ParametricSolution(Solution):
    def __init__(
        self, family: "ParametricFamily[Any, Any]", data: Data, posterior: Posterior
    ) -> None:
        self.family, self.data, self.posterior = family, data, posterior
        self.priors, self.source = family.priors(data), posterior.source
        self.parameters = {
            x.parameter.name: x.parameter for x in self.priors if x.parameter.is_reported
        }
        self.parameter, self.parameter_label, self.scale = self.headline()
        self.own_variables = (*self.priors.bounds, *(x.key for x in self.declared(Questions())))
        self._quantities, self.cumulative_hazard = Memo(self._quantity), Memo(self._hazard_over)

    def headline(self) -> tuple[str, str, Scale]:
        """Give the name, the label and the range of the quantity that targets bound."""
        own = self.named(self.family.headline)
        scale = PROBABILITY if isinstance(own.link, Logit) else RATE
        return own.name, own.label[:1].lower() + own.label[1:], scale

    def declared(self, questions: Questions) -> list[Derived]:
        """Give the parameters and the derived quantities of the summary."""
        return [*self.priors.reported(), *self.family.derived(self.data, questions)]

    def named(self, name: str) -> Derived:
        if name in self.parameters:
            return next(x for x in self.priors.reported() if x.name == name)
        if (derived := self.family.derived_named(self.data, name)) is None:
            raise KeyError(name)
        return derived

    def _hazard_over(self, mission: float) -> Distribution:
        derived = self.family.cumulative_hazard(self.data, mission) if mission else None
        return self.posterior.distribution(derived.exact) if derived else PointMass(RATE, -math.inf)

    def _quantity(self, name: str) -> Quantity | None:
        if own := self.parameters.get(name):
            return self.posterior.parameter(own.variable, own.link)
        if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
            hazard = self.cumulative_hazard(checked_number("mission", match[2]))
            return Reliability(hazard, self.source, 1, surviving=not match[1])
        derived = self.family.derived_named(self.data, name)
        return self.posterior.quantity(derived.exact, derived.link) if derived else None

    def quantity(self, name: str) -> Quantity | None:
        return self._quantities(name)

    def __getitem__(self, name: str) -> Quantity:
        if (quantity := self.quantity(name)) is None:
            raise KeyError(name)
        return quantity

    @np.errstate(over="ignore")
    def joint(self, names: Sequence[str]) -> Joint | None:
        points, columns = self.posterior.scattered, {}
        for name in names:
            if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
                own = self.family.cumulative_hazard(self.data, checked_number("mission", match[2]))
                hazard = np.exp(points.apply(own.exact))
                columns[name] = -np.expm1(-hazard) if match[1] else np.exp(-hazard)
            elif name in self.parameters or self.family.derived_named(self.data, name):
                own = self.named(name)
                columns[name] = own.link.value(points.apply(own.exact))
            else:
                return None
        return Joint(Points(columns, points.log_weights), self.posterior.scattered_error)

    def quantity_names(self, questions: Questions) -> list[str]:
        kinds = ("reliability", "unreliability")
        return [
            *(x.name for x in self.declared(questions)),
            *(f"{kind}[{in_name(t)}]" for t in questions.missions for kind in kinds),
        ]

    def confidence(self, target: float) -> Chance:
        own, target = self[self.parameter], checked_number("target", target)
        return Chance(own.cdf(target), own.sf(target))

    def tail_bound(self, target: float) -> float | None:
        if isinstance(self.posterior, Quadrature):
            return LEAST_TAIL if min(self.confidence(target)) < LEAST_TAIL else None
        if (joint := self.joint([self.parameter])) is None:
            return None
        values, weights = joint.points[self.parameter], joint.points.weights
        return WeightedQuantity(values, weights, self.source).tail_bound(target)

    def reliability(self, mission: float) -> Chance:
        log_none = self.cumulative_hazard(checked_number("mission", mission)).log_reliability(1)
        return Chance(math.exp(log_none), 0.0 - math.expm1(log_none))

    def values(self, questions: Questions) -> dict[str, float | None]:
        is_proper = all(prior.is_proper for prior in self.priors)
        return {
            **{f"confidence[{in_name(x)}]": self.confidence(x)[0] for x in questions.targets},
            "log_evidence": self.posterior.log_evidence if is_proper else None,
        }

    def mission_in_words(self, mission: float) -> str:
        return number(mission)

    def line(self, own: Derived) -> Line:
        quantity = self[own.name]
        return Line(own.label, quantity, by_median=not math.isfinite(quantity.mean()))

    def lines(self, questions: Questions) -> list[Line]:
        others = {x.name: self.line(x) for x in self.declared(questions)}
        lines = [others.pop(self.family.headline)]
        for t in questions.missions:
            surviving, failing = (self[f"{x}reliability[{t!r}]"] for x in ("", "un"))
            label = f"Reliability over {self.mission_in_words(t)}"
            lines.append(Line(label, surviving, failing, attained=t == 0))
        for x in questions.targets:
            label = f"Confidence that {self.parameter} <= {questions.bound(x)}"
            lines.append(self.confidence_line(label, x))
        return [*lines, *others.values()]

    def method(self) -> dict[str, Any]:
        return self.posterior.method(self._error)

    @cached_property
    def _error(self) -> float:
        if self.family.headline in self.parameters:
            return self.posterior.error
        return self.posterior.error_of(self.named(self.family.headline).exact)

    @cached_property
    def centre(self) -> dict[str, float]:
        """The posterior mean of each unconstrained variable."""
        nodes = self.posterior.nodes
        return {name: float(nodes.weights @ x) for name, x in nodes.items()}

    @cached_property
    def maximum_likelihood(self) -> Maximum | None:
        likelihood, cost = self.family.total_log_likelihood(self.data)
        return maximum_likelihood(likelihood, self.priors.bounds, self.centre, cost)

    @np.errstate(all="ignore")
    def maximum_values(self, names: Sequence[str]) -> dict[str, float | None]:
        """Give the greatest log likelihood and these quantities there, or None if there is none."""
        keys = ["max_log_likelihood", *(f"max_likelihood_{name}" for name in names)]
        if (found := self.maximum_likelihood) is None:
            return dict.fromkeys(keys)
        p = {name: x.reshape(1, 1) for name, x in found.values.items()}
        figures = (x.link.value(x.exact(found.values)) for x in map(self.named, names))
        every = (self.family.log_likelihood(p, self.data), *figures)
        return {key: float(x.sum()) for key, x in zip(keys, every, strict=True)}

    def rests_on_defaults(self, function: Function, level: float) -> tuple[bool, bool]:
        """Say of each end of an interval whether the default priors set it, more than the data.

        They do if their square root, which is wider, changes the probability beyond it by half.
        """
        points = self.posterior.points
        u, tail = points.apply(function), (1 - max(min(level, 0.99), 0.5)) / 2
        defaults = (x for x in self.priors if x.given is None)
        logs = (
            points.log_weights
            - sum(x.log_density(points[x.parameter.variable]) for x in defaults) / 2
        )
        order = np.argsort(u)
        usual, wider = (np.cumsum(special.softmax(x)[order]) for x in (points.log_weights, logs))
        below, at_most = np.interp([tail, 1 - tail], usual, wider)
        lower, upper = (
            bool(np.ptp(u) and not 1 / 1.5 < x / tail < 1.5) for x in (below, 1 - at_most)
        )
        return lower, upper

    def warnings(self, questions: Questions) -> list[Notice]:
        return self.posterior.warnings()

    def sensitivities(self, log_factors: Sequence[Function]) -> list[float | None]:
        """Give the headline's power-scaling sensitivity to each factor of the posterior."""
        points = self.posterior.points.resampled(_SENSITIVITY_POINTS, np.random.default_rng(0))
        u = points.apply(self.named(self.parameter).exact)
        return [
            sensitivity.of_points(self.scale, points.log_weights, u, points.apply(factor))
            for factor in log_factors
        ]

    def checked(self, questions: Questions) -> dict[str, Checked]:
        """List the summary's uncertain quantities and the first missions, for the check."""
        checked: dict[str, Checked] = {
            x.name: (x.stated, partial(within_range, own.tails_of_draws))
            for x in self.declared(questions)
            if isinstance(own := self[x.name], Marginal)
        }
        return checked | dict(self._checked_missions(questions.missions[:2]))

    def _checked_missions(self, missions: Sequence[float]) -> Iterator[tuple[str, Checked]]:
        for t in missions:
            if not (hazard := self.cumulative_hazard(t)).atoms:
                stated = self.family.cumulative_hazard(self.data, t).stated
                yield f"unreliability[{in_name(t)}]", (stated, partial(within_range, hazard.tails))

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        uncertain = (x for x in self.declared(Questions()) if isinstance(self[x.name], Marginal))
        own = min(uncertain, key=lambda x: isinstance(x.link, Linear))
        draws = own.link.value(own.exact(self.family.draws_of(self.data, posterior)))
        return own.name, draws.ravel(), self[own.name]

    def obstacle_to_sampling(self) -> str | None:
        if any(prior.is_free for prior in self.priors):
            return None
        return "Nothing was sampled: the priors fix every parameter, whatever the data."


def within_range(tails: Callable[[Floats], Tails], u: Floats, most: float = _RANGE) -> Tails:
    """Draws that have under- or overflowed are ties, which share the probability out there."""
    below, above = tails(np.clip(u, -_RANGE, most))
    end = np.where(u < -_RANGE, 0, np.where(u > most, 1, np.nan))
    other = np.where(np.isnan(end), below, end), np.where(np.isnan(end), above, 1 - end)
    return spread_ties((below, above), other, np.random.default_rng(0))
