"""Several distributions weighted by their evidence, and several failure modes in series."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._fit.parametric_solution import ParametricSolution
from bayesrel._fit.solution import Listing
from bayesrel._models.lifetime.data import Lives
from bayesrel._models.lifetime.law import LifeLaw
from bayesrel._models.lifetime.solution import LifeSolution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.posterior import Points, Posterior
from bayesrel._posterior.quantity import Quantity, override_moments
from bayesrel._posterior.target import Function, Values
from bayesrel._questions.options import Questions
from bayesrel._questions.requirement import Chance
from bayesrel._text import figure, listed

if TYPE_CHECKING:
    from bayesrel._models.lifetime.alternatives import CombinedFamily

_POINTS = 2**16
#: Distributions with less weight than this have no bearing on warnings.
_MINOR = 0.05
#: Answers that differ by this factor disagree.
_APART = 2.0


class Resampled(Posterior):
    """Equally weighted points from several independent posteriors, paired at random."""

    rule = "resampling"

    def __init__(self, points: Points) -> None:
        self._points = points

    @property
    def points(self) -> Points:
        return self._points

    @property
    def error(self) -> float:
        """Give the greatest standard error of a probability."""
        return 0.5 / math.sqrt(self._points.size)

    def positive_moments(self, log_quantity: Function) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            values = np.exp(self._points.apply(log_quantity))
            return float(values.mean()), float(values.std())


@dataclass(frozen=True)
class CombinedLaw(LifeLaw):
    """It holds a law by mode and distribution. A point's ``choice i`` picks one for mode i."""

    laws: Sequence[Sequence[LifeLaw]]

    def _by_mode(self, p: Values, function: Callable[[LifeLaw, Values], Floats]) -> list[Floats]:
        def own(mode: int, index: int) -> Values:
            prefix = f"{mode} {index} "
            return {key.removeprefix(prefix): x for key, x in p.items() if key.startswith(prefix)}

        return [
            np.choose(
                p[f"choice {i}"].astype(int), [function(x, own(i, j)) for j, x in enumerate(laws)]
            )
            for i, laws in enumerate(self.laws)
        ]

    def log_cumulative_hazard(self, p: Values, log_age: Any, x: Floats | None = None) -> Floats:
        each = self._by_mode(p, lambda law, own: law.log_cumulative_hazard(own, log_age, x))
        return reduce(np.logaddexp, each)

    def _first_to_reach(self, p: Values, hazard: float) -> Floats:
        fraction = -math.expm1(-hazard)
        return reduce(np.minimum, self._by_mode(p, lambda law, own: law.log_life(own, fraction)))

    def log_life(self, p: Values, fraction: float) -> Floats:
        """Bisect between the ages at which some mode has met its share, and all, of the hazard."""
        hazard = -math.log1p(-fraction)
        low, high = (self._first_to_reach(p, x) for x in (hazard / len(self.laws), hazard))
        for _ in range(20 * (len(self.laws) > 1)):
            middle = (low + high) / 2
            is_past = self.log_cumulative_hazard(p, middle) > math.log(hazard)
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return (low + high) / 2

    def log_mean(self, p: Values) -> Floats:
        (only,) = self._by_mode(p, lambda law, own: law.log_mean(own))
        return only


class CombinedSolution(LifeSolution):
    family: "CombinedFamily"
    wear_out = None

    def __init__(
        self, family: "CombinedFamily", data: Lives, parts: Sequence[LifeSolution]
    ) -> None:
        size, rng = len(family.asks.distributions), np.random.default_rng(0)
        self.parts, self.by_mode = parts, list(itertools.batched(parts, size))
        evidence = floats([part.posterior.log_evidence or 0 for part in parts]).reshape(-1, size)
        #: Of shape (modes, distributions).
        self.weights, columns = floats(special.softmax(evidence, axis=1)), {}
        for i, own in enumerate(self.by_mode):
            levels = (rng.permutation(_POINTS) + 0.5) / _POINTS
            columns[f"choice {i}"] = floats(np.searchsorted(np.cumsum(self.weights[i]), levels))
            for j, part in enumerate(own):
                points = part.posterior.points.resampled(_POINTS, rng)
                columns |= {f"{i} {j} {name}": x for name, x in points.items()}
        super().__init__(family, data, Resampled(Points.of(columns, np.zeros(_POINTS))))

    def _weighted(self, function: Callable[[LifeSolution], float]) -> Floats:
        """Average a figure over each mode's distributions."""
        values = floats([function(part) for part in self.parts]).reshape(self.weights.shape)
        return floats(np.where(self.weights > 0, values, 0) * self.weights).sum(axis=1)

    def reliability(self, mission: float) -> Chance:
        """Use the parts' own points, which reach further into the tails than resampled ones."""
        failing = self._weighted(lambda part: part.reliability(mission).complement)
        surviving = self._weighted(lambda part: part.reliability(mission).probability)
        with np.errstate(divide="ignore"):
            return Chance(float(surviving.prod()), float(0 - np.expm1(np.log1p(-failing).sum())))

    def _quantity(self, name: str) -> Quantity | None:
        if (own := super()._quantity(name)) is None or name.startswith("further_failures"):
            return own
        if match := re.fullmatch(r"(un)?reliability\[(.+)\]", name):
            override_moments(own, self.reliability(float(match[2]))[bool(match[1])], own.sd())
            return own
        mean = self._weighted(lambda part: part[name].mean())
        square = self._weighted(
            lambda part: float(np.hypot(part[name].mean(), part[name].sd()) ** 2)
        )
        if len(mean) == 1:
            sd = math.sqrt(max(square[0] - mean[0] ** 2, 0)) if square[0] < math.inf else math.inf
            override_moments(own, float(mean[0]), sd)
        elif not np.isfinite(square).any():
            # The least of lives that have no moment may have one or not.
            override_moments(own, own.mean() if np.isfinite(mean).any() else math.nan)
        return own

    def standings(self) -> list[dict[str, float]]:
        ranks = np.argsort(np.argsort(-self.weights, kind="stable")) + 1
        pairs = zip(ranks.ravel().tolist(), self.weights.ravel().tolist(), strict=True)
        return [{"rank": rank, "weight": weight} for rank, weight in pairs]

    def _ranked(self) -> list[tuple[dict[str, float], LifeSolution]]:
        pairs = list(zip(self.standings(), self.parts, strict=True))
        each = itertools.batched(pairs, self.weights.shape[1])
        return [pair for own in each for pair in sorted(own, key=lambda pair: pair[0]["rank"])]

    def values(self, questions: Questions) -> dict[str, float | None]:
        values = ParametricSolution.values(self, questions)
        return {name: value for name, value in values.items() if name != "log_evidence"}

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        rows = [
            {**part.family.labels(), **row, "log_evidence": part.posterior.log_evidence}
            for row, part in self._ranked()
        ]
        return {"ranking": rows}

    def listings(self, questions: Questions) -> list[Listing]:
        rows = []
        for row, part in self._ranked():
            life, shapes = part["life[0.1]"], part.family.parameters
            shape = "".join(f"{x.name} {figure(part[x.name].median(), 3)}" for x in shapes)
            figures = row["weight"], life.median(), life.interval(questions.level)
            rows.append([", ".join(part.family.labels().values()), *figures, shape])
        return [Listing(["", "weight", "B10 life", "interval", "median"], rows, range(len(rows)))]

    def facts(self) -> list[tuple[str, str]]:
        design = self.data.design
        return [("At", design.in_words())] if design.terms else []

    def method(self) -> dict[str, Any]:
        errors = [self.posterior.error, *(part.posterior.error for part in self.parts)]
        return self.posterior.method(max(errors))

    def _disagreements(self, questions: Questions) -> Iterator[Notice]:
        names = [
            x for x in self.quantity_names(questions) if x.startswith(("life", "unrel", "further"))
        ]
        for own, weights in zip(self.by_mode, self.weights, strict=True):
            likely = [part for part, weight in zip(own, weights, strict=True) if weight > _MINOR]
            for name in names:
                answers = {
                    part.family.distribution.name: (x.median() if name[:4] == "life" else x.mean())
                    for part in likely
                    for x in [part[name]]
                }
                low, high = (
                    min(answers, key=answers.__getitem__),
                    max(answers, key=answers.__getitem__),
                )
                if answers[high] > _APART * answers[low]:
                    message = (
                        f"The data cannot tell {low} from {high} for {own[0].data.describe()}, yet "
                        f"they give {name} as {figure(answers[low])} and {figure(answers[high])}. "
                        "Choose by the physics of failure, or quote the worse."
                    )
                    yield Notice("distributions_disagree", message)
                    break

    def warnings(self, questions: Questions) -> list[Notice]:
        found = list(self._disagreements(questions))
        for row, part in self._ranked():
            found += part.for_questions(questions).warnings(questions) if row["rank"] == 1 else []
        return list(dict.fromkeys(found))

    def notes(self, questions: Questions) -> list[Notice]:
        data, notes = self.data, [x for part in self.parts for x in part.notes(questions)]
        if others := [
            x for x in dict.fromkeys(data.modes[(data.upper < math.inf) & ~data.failed]) if x
        ]:
            message = f"The answer leaves out failures by {listed(others)}, as if they were cured."
            notes.append(Notice("modes_left_out", message))
        return list(dict.fromkeys(notes))
