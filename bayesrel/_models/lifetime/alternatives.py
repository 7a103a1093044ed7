"""The registered family of lifetimes, and the one that stands for several of them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

from bayesrel._errors import InputError
from bayesrel._fit.alternatives import joint_check, own_prior, shared_prior_text
from bayesrel._fit.family import Plot
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Measure
from bayesrel._models.lifetime.combined import CombinedLaw, CombinedSolution
from bayesrel._models.lifetime.data import Lives
from bayesrel._models.lifetime.distributions import DISTRIBUTIONS
from bayesrel._models.lifetime.family import SingleLifeFamily
from bayesrel._models.lifetime.law import LifeLaw
from bayesrel._models.lifetime.solution import LifeSolution
from bayesrel._posterior.parameter import Derived, Priors
from bayesrel._questions.options import Questions
from bayesrel._sampling.check import Check


class LifeFamily(SingleLifeFamily):
    @classmethod
    def make(cls, prior: Any = None, **own: Any) -> "LifeFamily":
        single = LifeFamily(prior, **own)
        is_single = len(single.asks.distributions) == 1 and len(single.asks.modes) < 2
        return single if is_single else CombinedFamily(prior, **own)

    def weighted(self, fits: Sequence[Result]) -> Result:
        record, labels = fits[0].record, [fit.family.labels() for fit in fits]
        each = {key: list(dict.fromkeys(own[key] for own in labels)) for key in labels[0]}
        family = CombinedFamily(record.findings["shared_prior"], **(self.settings() | each))
        parts = [fit.solution for fit in fits if isinstance(fit.solution, LifeSolution)]
        data = family.prepared(parts[0].data)[0]
        record = replace(record, sample=False, check=Check("skipped"))
        return Result(family, data, CombinedSolution(family, data, parts), record)


class CombinedFamily(LifeFamily):
    """It stands for a `LifeFamily` for each mode and distribution, and for their joint answer."""

    def labels(self) -> dict[str, str]:
        names, modes = self.asks.distributions, self.asks.modes
        own = {"distribution": names[0] if len(names) == 1 else "weighted"}
        return own | ({"mode": modes[0] if len(modes) == 1 else "combined"} if modes else {})

    def subject(self) -> str:
        parts = ["distributions weighted"] * (len(self.asks.distributions) > 1)
        return f"Lifetime, {' and '.join(parts + ['modes combined'] * (len(self.asks.modes) > 1))},"

    @cached_property
    def _parts(self) -> list[LifeFamily]:
        parts = []
        for mode, name in itertools.product(self.asks.modes or [None], self.asks.distributions):
            others = {x.name for x in self.parameters if x != DISTRIBUTIONS[name].shape}
            prior = own_prior(self.prior, self.given, self.given.keys() - others)
            parts.append(
                LifeFamily(prior, **self.settings() | {"distribution": name, "mode": mode})
            )
            parts[-1].prior_is_default |= self.prior_is_default
        return parts

    def alternatives(self) -> Sequence[Any]:
        return self._parts

    def priors(self, data: Lives) -> Priors:
        return Priors((), is_scaled=True)

    def resolved_prior(self, data: Lives) -> str:
        return shared_prior_text(self.given, "distribution")

    def statement(self, data: Lives | None) -> tuple[str, list[str]]:
        words = (
            " Failure modes act independently, and the first ends the life. For each mode, the "
            "distributions are weighted by their evidence, from equal prior probabilities."
        )
        formulas = [f"{name}: {DISTRIBUTIONS[name].formula}" for name in self.asks.distributions]
        return self.assumptions + words, formulas

    def plots(self, result: Result) -> Iterator[Plot]:
        return itertools.islice(super().plots(result), 3)

    def law(self, data: Lives) -> LifeLaw:
        laws = (part.law(data) for part in self._parts)
        return CombinedLaw(list(itertools.batched(laws, len(self.asks.distributions))))

    def derived(self, data: Lives, questions: Questions) -> Sequence[Derived]:
        lives = [self.life(data, fraction) for fraction in self.asks.fractions]
        return lives if len(self.asks.modes) > 1 else [*lives, self.mean_life(data)]

    def acceleration_factor(self, design: Any, name: str) -> None:
        """Each distribution and mode has its own acceleration factor, so there is none here."""

    def prior_measures(self, data: Lives, solution: Any, questions: Questions) -> list[Measure]:
        return []

    def solve(self, data: Lives) -> CombinedSolution:
        parts = [part.solve(part.prepared(data)[0]) for part in self._parts]
        return CombinedSolution(self, data, parts)

    def fit(self, data: Lives, solution: LifeSolution | None, record: Record) -> Result:
        assert isinstance(solution, CombinedSolution)
        check = joint_check(x.family.fit(x.data, x, record) for x in solution.parts)
        return Result(self, data, solution, replace(record, check=check))

    def pymc_model(self, data: Lives) -> NoReturn:
        raise InputError("build: this stands for several models. Give one distribution and mode.")
