"""A solved posterior. Checking, summaries and reports are written against it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self

from bayesrel._errors import InputError, Notice
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.scales import Scale
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.predictive import FailureCount
from bayesrel._posterior.quantity import Quantity, Source
from bayesrel._questions.options import Questions
from bayesrel._questions.requirement import Chance, Claim
from bayesrel._sampling.check import Check
from bayesrel._text import bounded_probability, figure

if TYPE_CHECKING:
    import xarray as xr

    from bayesrel._fit.result import Result


@dataclass(frozen=True)
class Line:
    """One row of the answer, as a person reads it."""

    label: str
    figure: Quantity | float | str
    #: One minus a probability, so that one near 1 can be printed in full.
    complement: Quantity | float | None = None
    #: Whether to keep it when several fits must share the screen.
    headline: bool = True
    #: Whether 0 and 1 can be the very values, and not just what underflow leaves.
    attained: bool = False
    #: Whether it is a least value, which must not be rounded up.
    is_bound: bool = False
    #: Whether its estimate is the median, as for a quantity whose mean is often infinite.
    by_median: bool = False
    #: The figure if the parameters were known to be at their means.
    plug_in: float | None = None


def chance_line(label: str, chance: Chance, source: Source, attained: bool) -> Line:
    """Show a probability. As a share of draws, 0 or 1 is put in words."""
    if source == "sampled" and 0 in chance:
        return Line(label, "in every draw" if chance.probability else "in no draw")
    return Line(label, *chance, attained=attained)


@dataclass(frozen=True)
class Listing:
    """A table with a row for each unit or module. A pair of numbers is an interval."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    #: The rows from the most interesting down, for when there is no room for all.
    order: Sequence[int]
    #: What those are, such as "units, the worst first".
    selection: str = ""


def is_inside(mean: float, lower: float, upper: float) -> bool:
    """Say whether a mean lies in its interval, up to rounding. If it does not, the median leads."""
    return lower - 1e-9 * abs(lower) <= mean <= upper + 1e-9 * abs(upper) or mean == lower


def marked_median(median: float) -> str:
    return f"{figure(median)} (median)"


def leading_figure(quantity: Quantity, level: float) -> float | str:
    """Give the mean for a listing or, if it lies outside its interval, the median."""
    mean = quantity.mean()
    return mean if is_inside(mean, *quantity.interval(level)) else marked_median(quantity.median())


@dataclass(frozen=True)
class Measure:
    """One row of a comparison of priors, for one prior. What is undefined is None."""

    key: str
    label: str
    value: float | None
    complement: float | None = None
    approximate: bool = False


@dataclass(frozen=True)
class TippingPoint:
    """The conjugate prior at which a claim only just holds, moving one thing about a prior."""

    along: Literal["mean", "weight"]
    #: None if the verdict is the same all the way.
    prior: str | None
    #: The prior's mean or weight there.
    value: float | None
    #: The side of `value` on which the claim holds, or the verdict all the way.
    holds: Literal["below", "above", "always", "never"]
    #: Whether it starts from a conjugate prior that only shares the prior's mean and variance.
    approximate: bool


class Solution(ABC):
    """A posterior, and the quantities derived from it."""

    source: Source
    #: The names under which the family's own parameters are drawn.
    own_variables: tuple[str, ...]
    #: The quantity that targets bound, what a person calls it, and the scale that it is on.
    parameter: str
    parameter_label: str
    scale: Scale
    #: False where the results are bounds, so that there is nothing to sample.
    has_posterior = True
    #: The fits that it rests on, by the name of a parameter that each gives.
    fitted_parts: "Mapping[str, Result]" = MappingProxyType({})

    def for_questions(self, questions: Questions) -> Self:
        """Return itself, unless the questions decide which quantity leads the answer."""
        return self

    @abstractmethod
    def quantity_names(self, questions: Questions) -> list[str]: ...

    @abstractmethod
    def quantity(self, name: str) -> Quantity | None: ...

    def joint(self, names: Sequence[str]) -> Joint | None:
        """Give these quantities jointly, for a network, or None where only the fit's draws can.

        Under a posterior of draws, the points follow those in order, once or several times over.
        """
        return None

    def is_drawn(self, name: str) -> bool:
        """Say whether the fit's draws of a quantity, if it has any, have its distribution."""
        return True

    def values(self, questions: Questions) -> dict[str, float | None]:
        return {}

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        return {}

    @abstractmethod
    def lines(self, questions: Questions) -> list[Line]: ...

    def member_names(self) -> list[str]:
        """Give the quantities that are each about one row of the data."""
        return []

    def facts(self) -> list[tuple[str, str]]:
        """Give further findings, each with a short label."""
        return []

    def requirements(self) -> list[tuple[bool, str]]:
        """Say of each requirement that the model states whether it is met, with a sentence."""
        return []

    def effective_draws(self, check: Check) -> float:
        """Say how many independent draws a sampled confidence is worth."""
        return min(check.ess_bulk or 1, check.ess_tail or 1)

    def method_in_words(self) -> str | None:
        """Describe the method, if the usual words for `method` would not do."""
        return None

    def check_in_words(self, check: Check, seed: int) -> str | None:
        """Describe the check, if it does not compare a sampler's draws with a posterior."""
        return None

    def standings(self) -> list[dict[str, float]]:
        """Give each alternative's rank and weight in a forecast, in the order they were given."""
        return []

    def listings(self, questions: Questions) -> list[Listing]:
        return []

    @abstractmethod
    def method(self) -> dict[str, Any]:
        """Say how the figures were reached: `name`, and `posterior` or `relative_error`."""

    def warnings(self, questions: Questions) -> list[Notice]:
        return []

    def notes(self, questions: Questions) -> list[Notice]:
        return []

    @abstractmethod
    def confidence(self, target: float) -> Chance: ...

    def tail_bound(self, target: float) -> float | None:
        """Bound a confidence's smaller tail where the points do not reach, and else give None."""
        return None

    def confidence_line(self, label: str, target: float, attained: bool = False) -> Line:
        """Show a confidence in full or, if only a bound on it is known, as that bound."""
        chance, tail = self.confidence(target), self.tail_bound(target)
        if tail is None:
            return Line(label, *chance, attained=attained)
        return Line(label, bounded_probability(chance.probability, tail))

    @abstractmethod
    def reliability(self, mission: float) -> Chance: ...

    def chance(self, claim: Claim) -> Chance:
        return (self.confidence if claim.measure == "confidence" else self.reliability)(claim.at)

    def predictive(self, mission: float) -> FailureCount:
        raise InputError("predictive: this model predicts no count of failures.")

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        """Give one parameter's name, draws and exact posterior, to be plotted together."""
        raise LookupError("This solution keeps no draws of its own.")

    def obstacle_to_sampling(self) -> str | None:
        """Say why floating point cannot sample this posterior, if it cannot."""
        return None
