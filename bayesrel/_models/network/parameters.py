"""What a user may give for a parameter or a probability."""

import graphlib
import math
import numbers
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel._errors import InputError
from bayesrel._expressions.formulas import Formula, parse_arithmetic
from bayesrel._expressions.syntax import Names
from bayesrel._fit.fit import Fit, result_of
from bayesrel._fit.result import Result
from bayesrel._numerics.logs import Floats
from bayesrel._posterior.quantity import Quantity, origin_of
from bayesrel._sampling.second_route import scalar_draws
from bayesrel._text import listed, quoted
from bayesrel.priors import Prior
from bayesrel.priors._parse import as_prior, is_prior_text

#: Names that the draws of a fit use for something else.
_RESERVED = ("chain", "draw", "event", "probability", "score", "tested")


@dataclass(frozen=True)
class Parsed:
    """A formula from a saved fit or another format, which needs no parsing."""

    formula: Formula


class Settled(Parsed):
    """A parameter whose value a reader has built into something else, so that it cannot change."""


@dataclass(frozen=True)
class Fitted:
    """A quantity of a fit."""

    fit: Result
    name: str

    @classmethod
    def of(cls, fit: Result, name: str | None = None) -> "Fitted":
        if not fit.solution.has_posterior:
            raise InputError("a conservative prior has no posterior to carry on. Give another.")
        if name is None and fit.solution.parameter.startswith("life["):
            raise InputError(
                "a lifetime gives a probability only at an age. Give its fit a mission, or name a "
                'quantity such as "unreliability[1000]".'
            )
        if not (name := name or fit.solution.parameter):
            raise InputError(f"its fit has several quantities. Give one of {listed(fit)}.")
        if name not in fit:
            raise InputError(f"its fit has no quantity {quoted(name)}. Choose from {listed(fit)}.")
        if not math.isfinite(fit[name].median()):
            raise InputError(f"{quoted(name)} is infinite. Choose another quantity, or model.")
        return cls(fit, name)

    def draws(self) -> Floats | None:
        """Give the sampler's draws of the quantity, of shape (chain, draw), if the fit has them."""
        if self.fit.trace is None or self.fit.check.r_hat is None:
            return None
        if not self.fit.solution.is_drawn(self.name):
            return None
        variable = self.name.partition("[")[0]
        posterior = self.fit.trace["posterior"].to_dataset()
        posterior = posterior if variable in posterior else self.fit.idata["posterior"].to_dataset()
        return scalar_draws(posterior[[variable]]).get(self.name) if variable in posterior else None


type ParameterSource = Parsed | Prior | Fitted


def free_name(wanted: str, taken: Container[str] = ()) -> str:
    """Give the nearest name that a parameter may have and that is not taken."""
    name = "".join(c if c.isprintable() and c != "/" else "_" for c in wanted)
    while name in taken or name in _RESERVED:
        name += "_"
    return name


def source(given: Any, names: Names) -> ParameterSource:
    if isinstance(given, Parsed | Fitted):
        return given
    if isinstance(given, Fit):
        return Fitted.of(result_of(given))
    if isinstance(given, Quantity):
        if (origin := origin_of(given)) is None:
            raise InputError("this quantity belongs to no fit. Give a fit's, or a distribution.")
        return Fitted.of(*origin)
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if not abs(float(given)) < 1e300:
            raise InputError(f"{quoted(given)} is not a finite number. Give one.")
        return Parsed(float(given))
    if isinstance(given, str) and (given.strip() in names.known or not is_prior_text(given)):
        return Parsed(parse_arithmetic(given, names, "parameter"))
    if isinstance(given, bool | list | tuple | Mapping) or given is None:
        raise InputError(
            f"{quoted(given)} cannot be used. Give a number, a formula or a distribution."
        )
    return as_prior(given)


def in_order(
    needs: Mapping[str, Iterable[str]], noun: str, place_of: Callable[[str], str] | None = None
) -> list[str]:
    """Sort names topologically, and refuse a cycle. `place_of` says where a name is defined."""
    try:
        return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in needs]
    except graphlib.CycleError as error:
        cycle = [quoted(name) for name in reversed(error.args[1])]
        path = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:5], "...", *cycle[-5:]])
        place = f"{noun} {cycle[0]}" + (f": {place_of(error.args[1][-1])}" if place_of else "")
        raise InputError(
            f"{place}: it depends on itself, through the cycle {path}. Break it."
        ) from None
