"""A formula of numbers, unknowns and other formulas."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._errors import InputError
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.points import sobol, widened
from bayesrel.random_testing._unknown import MAX_SCORE, Unknown

type Operand = float | Unknown | MonotoneFormula

MAX_UNKNOWNS = 200
#: Base-2 logarithms of the draws. Few unknowns leave room for more, which far tails need.
DRAWS, MORE_DRAWS, FEW_UNKNOWNS = 16, 19, 8
#: Up to this many heavy tails, every combination of them is tried.
_COMBINED = 8


class MonotoneFormula:
    """A function of arrays that is never negative, and is monotone in each of its arguments."""

    def __init__(
        self, function: Callable[..., ArrayLike], terms: Sequence[Operand], is_bounded: bool = False
    ) -> None:
        self._function, self._terms, self._is_bounded = function, terms, is_bounded
        #: By the identity of the user's object, in order of first use.
        self.unknowns: dict[int, Unknown] = {}
        self.uses: Counter[int] = Counter()
        for term in terms:
            if isinstance(term, MonotoneFormula):
                self.uses += term.uses
                self._include(term.unknowns)
            elif isinstance(term, Unknown):
                self.uses[id(term.origin)] += 1
                self._include({id(term.origin): term})
        if len(self.unknowns) > MAX_UNKNOWNS:
            raise InputError(
                f"inputs: more than the limit of {MAX_UNKNOWNS} are distributions. Merge some, or "
                "give numbers for those that matter least."
            )

    def _include(self, unknowns: Mapping[int, Unknown]) -> None:
        for key, unknown in unknowns.items():
            if key not in self.unknowns or unknown.is_probability:
                self.unknowns[key] = unknown

    @cached_property
    def is_separate(self) -> bool:
        """Whether no unknown is used twice."""
        return all(count == 1 for count in self.uses.values())

    @np.errstate(all="ignore")
    def __call__(self, values: Mapping[int, Floats]) -> Floats:
        def evaluate(term: Operand) -> Floats:
            if isinstance(term, MonotoneFormula):
                return term(values)
            return values[id(term.origin)] if isinstance(term, Unknown) else floats(term)

        return floats(self._function(*map(evaluate, self._terms)))

    def draws(self, log2: int) -> tuple[dict[int, Floats], Floats]:
        """Give each unknown's values at 2**log2 fixed Sobol points, and the points' weights.

        The normal scores are spread wider than they should be and weighted back, so that many
        points fall in the tails, which decide both a safety claim and a skewed mean.
        """
        count = len(self.unknowns)
        z, log_weights = widened(sobol(count, log2, 0), 1 + 1.5 / count**0.75)
        pairs = zip(self.unknowns.items(), np.clip(z.T, -MAX_SCORE, MAX_SCORE), strict=True)
        values = {key: unknown.at_scores(scores) for (key, unknown), scores in pairs}
        return values, floats(special.softmax(log_weights))

    @cached_property
    def tail_index(self) -> tuple[float, float]:
        """The least and the most order from which the moments may be infinite.

        If the formula grows as t**-s when some unknowns go as t (or 1 / t) towards 0, and the
        probability of that falls as t**r, then moments from order r / s on are infinite.
        """
        if self._is_bounded:
            return math.inf, math.inf
        indices = {
            (key, upper): unknown.tail_index(upper)
            for key, unknown in self.unknowns.items()
            for upper in (False, True)
        }
        heavy = [end for end, (least, _) in indices.items() if least < 10]
        sizes = range(1, len(heavy) + 1) if len(heavy) <= _COMBINED else (1, 2)
        groups = [group for n in sizes for group in itertools.combinations(heavy, n)]
        if len(heavy) > _COMBINED:
            groups.append(tuple(end for end in heavy if not end[1]))
        if not groups:
            return math.inf, math.inf
        limits = [
            [sum(indices[end][side] for end in group) / slope for side in (0, 1)]
            for score in (-6, 0, 6)
            for group, slope in zip(groups, self._slopes(groups, score), strict=True)
            if 1e-3 < slope < math.inf
        ]
        least, most = np.min([*limits, [math.inf, math.inf]], axis=0).tolist()
        return least, most

    @np.errstate(all="ignore")
    def _slopes(self, groups: Sequence[Sequence[tuple[int, bool]]], score: float) -> list[float]:
        """Give the power s for each group of tails, with the other unknowns at one normal score."""
        values = {
            key: np.full((len(groups), 2), np.clip(unknown.at_scores(floats(score)), 1e-30, 1e30))
            for key, unknown in self.unknowns.items()
        }
        for row, group in enumerate(groups):
            for key, upper in group:
                values[key][row] = (1e60, 1e80) if upper else (1e-60, 1e-80)
        return list(np.diff(np.log(self(values))).ravel() / math.log(1e20))

    def missing_moment(self, order: int) -> float | None:
        """Give infinity if this moment does not exist, NaN if it may not, and None if it does."""
        least, most = (limit / (1 + 1e-6) for limit in self.tail_index)
        return math.inf if most <= order else math.nan if least <= order else None
