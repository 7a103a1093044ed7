"""What a user wants to be able to say."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from bayesrel._text import in_name, number

#: Settles exact ties, such as a reliability of 1/2, which rounding would toss.
_SLACK = 1e-13


class Chance(NamedTuple):
    """A probability and one minus it, each to full precision."""

    probability: float
    complement: float


@dataclass(frozen=True)
class Claim:
    """That the confidence in a target, or the reliability over a mission, reaches a level."""

    measure: Literal["confidence", "reliability"]
    #: The target or the mission.
    at: float
    required: float
    #: The mean time between failures that the target was given as.
    mtbf: float | None = None

    @property
    def name(self) -> str:
        return f"{self.measure}[{in_name(self.at)}]"

    @property
    def allowance(self) -> float:
        """One minus the required level, as typed: in floats, 1 - 0.99 is not 0.01."""
        return float(1 - Decimal(repr(self.required)))

    def is_met(self, chance: Chance) -> bool:
        if self.required > 0.5:
            return chance.complement <= self.allowance * (1 + _SLACK)
        return chance.probability >= self.required * (1 - _SLACK)

    def is_unproven(self, chance: Chance, tail: float | None) -> bool:
        """Say whether it is met by the estimate of a thin tail, but not by that tail's bound."""
        return tail is not None and chance.complement <= self.allowance < tail

    def describe(self, parameter: str) -> str:
        if self.measure == "reliability":
            return f"reliability over {number(self.at)} >= {number(self.required, 15)}"
        bound = f"MTBF >= {number(self.mtbf)}" if self.mtbf else f"{parameter} <= {number(self.at)}"
        return f"{bound} at {number(100 * self.required, 15)}% confidence"
