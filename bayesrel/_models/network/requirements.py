"""What a study must show."""

import contextlib
import math
import numbers
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel._errors import InputError
from bayesrel._numerics.points import drawn_tail_bound
from bayesrel._posterior.quantity import Certain, Quantity, WeightedQuantity
from bayesrel._questions.options import checked_level, in_plain_numbers
from bayesrel._questions.requirement import Chance, Claim
from bayesrel._text import bounded_probability, figure, number, probability, quoted


def tail_bound(quantity: Quantity, x: float, draws: float, noise: float = 0) -> float | None:
    """Bound the smaller tail at x where the points do not reach, and else give None.

    However many the points, they reach no further than the effective `draws` of a sampled part.
    """
    tail = min(quantity.cdf(x), quantity.sf(x))
    if isinstance(quantity, WeightedQuantity):
        own = quantity.tail_bound(x)
    else:
        own = 3 * noise**2 if noise and tail == 0 else None
    if isinstance(quantity, Certain) or (drawn := drawn_tail_bound(tail, draws)) is None:
        return own
    return min(max(own or 0, drawn), 1)


@dataclass(frozen=True)
class Requirement:
    quantity: str
    side: str
    bound: float
    confidence: float | None

    @classmethod
    def of(cls, given: Mapping[str, Any], parameters: Container[str]) -> "Requirement":
        """`bound` is another word for `at_most`. Only one of the parameters may be in FIT."""
        sides = [key for key in ("bound", "at_most", "at_least") if key in given]
        if len(sides) != 1:
            raise InputError("it needs one bound. Give at_most or at_least.")
        is_rate, confidence = str(given["quantity"]) in parameters, given.get("confidence")
        (bound,) = in_plain_numbers(sides[0], [given[sides[0]]], is_rate)
        if isinstance(bound, str):
            with contextlib.suppress(ValueError):
                bound = float(bound)
        if isinstance(bound, bool) or not (
            isinstance(bound, numbers.Real) and math.isfinite(bound)
        ):
            raise InputError(f"{sides[0]}: {quoted(bound)} is not a number. Give one.")
        level = None if confidence is None else checked_level(confidence, "confidence")
        side = "at_least" if "at_least" in given else "at_most"
        return cls(str(given["quantity"]), side, float(bound), level)

    def to_json(self) -> dict[str, Any]:
        return {"quantity": self.quantity, self.side: self.bound, "confidence": self.confidence}

    def verdict(
        self, subject: Quantity | float, noise: float, draws: float, given: str | None
    ) -> tuple[dict[str, Any], str]:
        """Give a table row and a sentence. `noise` is 1 / sqrt(effective number of points)."""
        is_upper, met = self.side == "at_most", None
        text = f"{self.quantity} {'<=' if is_upper else '>='} {number(self.bound)}"
        text += f", given {given}," if given else ""
        if not isinstance(subject, Quantity):
            met = subject <= self.bound if is_upper else subject >= self.bound
            reached, finding = subject, f"it is {figure(subject)}"
        elif self.confidence is None:
            raise InputError(f"{quoted(self.quantity)} is uncertain. Give the confidence it needs.")
        else:
            edge = self.bound if is_upper else math.nextafter(self.bound, -math.inf)
            chance = Chance(*(subject.cdf(edge), subject.sf(edge))[:: 1 if is_upper else -1])
            claim = Claim("confidence", self.bound, self.confidence)
            margin = 3 * noise * math.sqrt(claim.required * claim.allowance)
            tail = tail_bound(subject, edge, draws, noise)
            is_clear = abs(chance.complement - claim.allowance) >= margin
            if is_clear and not claim.is_unproven(chance, tail):
                met = claim.is_met(chance)
            text += f" at {number(100 * self.confidence, 15)}% confidence"
            shown = figure(chance[0]) if 0 in chance else probability(*chance)
            shown = shown if tail is None else bounded_probability(chance.probability, tail)
            reached, finding = chance.probability, f"the confidence is {shown}"
        word = {True: "met", False: "not met", None: "too close to call"}[met]
        row = {**self.to_json(), "reached": reached, "met": met} | (
            {"given": given} if given else {}
        )
        return row, f"The requirement ({text.removesuffix(',')}) is {word}: {finding}."
