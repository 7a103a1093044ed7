"""A curve's prior: three independent variables, from which its state follows.

`level` sets how many failures there are, and `first` and `second` when they come. Each is the log
of a parameter that was given a prior, or else of the unit-free subject of a default. A variable
that a curve has no use for is fixed at 0.
"""

import math
from collections.abc import Mapping

import numpy as np

from bayesrel._models.growth.curves import Curve, State
from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.links import LOG
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.parameter import Parameter, ParameterPrior
from bayesrel.priors import Prior, fixed, gamma

#: The failures expected by the end. All curves share its prior, so that they can be compared.
EXPECTED = "expected_failures"
#: The three variables' names in the sampler, whatever the curve.
SLOTS = ("level", "first", "second")
#: Nearly free of scale, and proper.
_LEVEL = gamma(0.5, 1e-12)
_UNUSED = ParameterPrior(Parameter("unused", LOG, fixed(1)))


class CurvePrior:
    """The *subject* of a prior is what it is about, such as ``scale`` or ``scale / end``."""

    def __init__(
        self,
        curve: Curve,
        given: Mapping[str, Prior],
        end: float,
        defaults: Mapping[str, Prior] | None = None,
    ) -> None:
        """`defaults` replace the usual default priors, by subject."""

        def default(subject: str, usual: Prior) -> ParameterPrior:
            # The variable of a default in units of the end is called `bend` in saved fits.
            name, prior = (
                subject if subject.isidentifier() else "bend",
                (defaults or {}).get(subject, usual),
            )
            return ParameterPrior(Parameter(name, LOG, prior, label=subject))

        def own(name: str) -> ParameterPrior:
            return ParameterPrior(Parameter(name, LOG, given[name], label=name), given[name])

        self.curve, self.log_end = curve, math.log(end)
        levels = [name for name in curve.levels if name in given]
        #: Whether `first` is the decay, which gives G's parameter only with the level.
        self.is_product = len(levels) == 2
        used = [own(levels[0]) if levels else default(EXPECTED, _LEVEL)]
        #: What takes the log of `first` to units of the end.
        self.shift = 0.0
        for form in curve.forms:
            name = levels[1] if self.is_product else form.name or ""
            used.append(own(name) if name in given else default(form.subject, form.default))
            self.shift -= form.power * self.log_end * (name in given)
        self.used = tuple(used)
        self.level, self.first, self.second = self.variables = (*used, _UNUSED, _UNUSED)[:3]
        self.text = ", ".join(f"{x.parameter.label} ~ {x.prior}" for x in used)
        #: Whether the failures expected are in proportion to the level, the rest being held.
        self.is_proportional = not (self.level_name in ("decay", "scale") or self.is_product)
        is_gamma = self.is_proportional and self.level.resolved.density == "gamma"
        #: The level's gamma prior, if the level can be integrated out in closed form.
        self.conjugate = self.level.resolved.parameters if is_gamma else None

    @property
    def level_name(self) -> str:
        return self.level.parameter.name

    @property
    def level_distribution(self) -> ExactDistribution:
        own = self.level.distribution
        assert isinstance(own, ExactDistribution)
        return own

    def state(self, level: Floats, first: Floats, second: Floats) -> State:
        first = first + self.shift + (level if self.is_product else 0)
        match self.level_name:
            case "faults":
                factor = level
            case "rate":
                factor = level + self.log_end
            case "initial_intensity":
                factor = level + self.log_end - first
            case "decay":
                factor = -level
            case "scale":
                factor = np.exp(first) * (self.log_end - level)
            case _:
                factor = level - self.curve.log_total(first, second)
        return factor, first, second

    def variables_of(self, factor: Floats, first: Floats, second: Floats) -> list[Floats]:
        """Give the three variables at a state, which is the inverse of `state`."""
        curve = self.curve
        values = curve.log_parameters(factor, first, second, self.log_end)
        logs = dict(zip(curve.parameters, values, strict=True))
        defaults = (factor + curve.log_total(first, second), first, second)
        return [
            logs[x.parameter.name] if x.given else default
            for x, default in zip(self.variables, defaults, strict=True)
        ]

    def log_density_of_values(self, factor: Floats, first: Floats, second: Floats) -> Floats:
        """Give the log density of the variables' subjects themselves, as power scaling needs it."""
        pairs = zip(self.variables, self.variables_of(factor, first, second), strict=True)
        return floats(sum(x.log_density_of_value(u) for x, u in pairs))
