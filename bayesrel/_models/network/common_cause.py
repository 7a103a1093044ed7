"""Groups of like components that can fail together.

Each subset of a group gets an event of its own, and a member fails if any event that holds it
occurs. For a member's total probability Q in a group of n, the event of k members has:

    beta-factor    (1 - beta) Q for k = 1, and beta Q for k = n
    mgl            Q * beta * gamma * ... * (1 - the next factor) / C(n - 1, k - 1)
    alpha-factor   Q * k * alpha_k / sum(j * alpha_j) / C(n - 1, k - 1), for non-staggered testing
    phi-factor     Q * phi_k, as SCRAM has it
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from bayesrel._errors import InputError
from bayesrel._expressions.formulas import Formula, one_minus
from bayesrel._text import listed, quoted

MODELS = ("beta-factor", "mgl", "alpha-factor", "phi-factor")
MAX_EVENTS = 1_023
#: How far from 1 the sum of rounded alpha factors may be.
ALPHA_TOLERANCE = 0.01


@dataclass(frozen=True)
class Group:
    name: str
    model: str
    members: Sequence[str]
    probability: Formula
    factors: Sequence[Formula]

    def __post_init__(self) -> None:
        size, count = len(self.members), len(self.factors)
        if self.model not in MODELS:
            raise InputError(
                f"the model {quoted(self.model)} is unknown. Choose from {listed(MODELS)}."
            )
        if size < 2 or len(set(self.members)) < size:
            raise InputError("it needs two or more different members. List each once.")
        least, most = {"beta-factor": (1, 1), "mgl": (1, size - 1)}.get(self.model, (2, size))
        if not least <= count <= most:
            wanted = str(least) if least == most else f"{least} to {most}"
            raise InputError(f"it has {count} factors. For {size} members, give {wanted}.")
        constants = [factor for factor in self.factors if isinstance(factor, float)]
        if (
            self.model in ("alpha-factor", "phi-factor")
            and len(constants) == count
            and abs(sum(constants) - 1) > ALPHA_TOLERANCE
        ):
            letter = self.model.removesuffix("-factor")
            raise InputError(
                f"its {letter} factors add up to {sum(constants):.4g}. Give all of them, from "
                f"{letter}_1, so that they add up to 1."
            )
        if sum(math.comb(size, k) for k in self._shares()) > MAX_EVENTS + size:
            raise InputError(
                f"it would need more than the limit of {MAX_EVENTS:,} events. Use beta-factor."
            )

    def _shares(self) -> dict[int, Formula]:
        """Give the share of a member's probability for each number that fail together."""
        factors = self.factors
        if self.model == "beta-factor":
            return {1: one_minus(factors[0]), len(self.members): factors[0]}
        if self.model == "mgl":
            ends = [*map(one_minus, factors), 1.0]
            return {k: ("*", 1.0, *factors[: k - 1], end) for k, end in enumerate(ends, 1)}
        if self.model == "phi-factor":
            ways = (float(math.comb(len(self.members) - 1, k)) for k in range(len(factors)))
            return {k: ("*", *x) for k, x in enumerate(zip(ways, factors, strict=True), 1)}
        weighted = {k: ("*", float(k), factor) for k, factor in enumerate(factors, 1)}
        return {k: ("/", term, ("+", *weighted.values())) for k, term in weighted.items()}

    def expanded(self) -> tuple[dict[str, Formula], dict[str, Formula]]:
        """Give the group's events, and the gate that each member becomes."""
        events: dict[str, Formula] = {}
        causes: dict[str, list[str]] = {member: [] for member in self.members}
        for size, share in self._shares().items():
            ways = float(math.comb(len(self.members) - 1, size - 1))
            for subset in itertools.combinations(self.members, size):
                name = f"{self.name}({', '.join(subset)})"
                events[name] = "/", ("*", share, self.probability), ways
                for member in subset:
                    causes[member].append(name)
        return events, {member: ("or", *own) for member, own in causes.items()}
