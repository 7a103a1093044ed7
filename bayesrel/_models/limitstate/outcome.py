"""Everything that sampling finds out about a limit state, as plain data that is saved."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._models.limitstate.estimation import Estimate, estimate
from bayesrel._models.limitstate.form import DesignPoint
from bayesrel._models.limitstate.problem import Margin, MarginProblem
from bayesrel._models.limitstate.quantiles import sampled_posterior
from bayesrel._numerics.logs import Floats
from bayesrel._text import number

#: The error and the effort of the estimate at each value of the parameters.
_INNER_COV, _INNER_EFFORT = 0.07, 0.2
#: An undefined margin counts as failure, up to this share of the probability.
_UNDEFINED = 0.01


class Sampler:
    def __init__(self, problem: MarginProblem, points: list[DesignPoint], seed: int) -> None:
        self._problem, self._rng = problem, np.random.default_rng([seed, 4])
        self._centres = [point.z for point in points if point.beta > 0]
        self._margins: list[Margin] = []

    def _estimate(
        self, what: str, cov: float, method: str, scores: Floats | None = None
    ) -> Estimate:
        self._margins.append(margin := self._problem.margin(what, scores))
        centres = self._centres if what != "survival" and scores is None else []
        found = estimate(
            margin, centres, cov, self._rng, method, 1 if scores is None else _INNER_EFFORT
        )
        if scores is None and found.undefined > _UNDEFINED and margin.undefined_at is not None:
            raise InputError(
                f"margin: it is undefined (NaN) with a probability of about "
                f"{number(found.undefined * found.probability, 2)}, as at "
                f"{self._problem.describe_point(margin.undefined_at)}. Say what happens there "
                "with where(), or use distributions that cannot reach it."
            )
        return found

    def _after_proofs(self, cov: float, method: str) -> tuple[Estimate, float | None]:
        """Estimate P(failure | the proofs were survived), and the probability that they were."""
        if not self._problem.proofs:
            return self._estimate("failure", cov, method), None
        survival = self._estimate("survival", cov / 4, "auto")
        if survival.cov is None:
            raise InputError("proofs: the part cannot survive them in this model. Check the loads.")
        both, chance = self._estimate("both", cov * 0.96, method), survival.probability
        return replace(
            both,
            probability=min(both.probability / chance, 1),
            cov=None if both.cov is None else math.hypot(both.cov, survival.cov),
            history=[[count, x / chance, own] for count, x, own in both.history],
        ), chance

    def _at_parameters(self, scores: Floats) -> tuple[float, float, float, float]:
        """Estimate the chances of failure and of surviving the proofs, each followed by its cov."""

        def estimated(what: str) -> tuple[float, float]:
            own = self._estimate(what, _INNER_COV, "auto", scores)
            return (0.0, 0.0) if own.cov is None else (min(own.probability, 1), own.cov)

        if not self._problem.proofs:
            return *estimated("failure"), 1.0, 0.0
        (survival, survival_cov), (both, cov) = estimated("survival"), estimated("both")
        return min(both / (survival or 1), 1), math.hypot(cov, survival_cov), survival, survival_cov

    def outcome(self, cov: float, method: str, needs_posterior: bool) -> dict[str, Any]:
        found, survival = self._after_proofs(cov, method)
        evaluations = sum(margin.evaluations for margin in self._margins)
        posterior = None
        if needs_posterior and found.cov is not None:
            posterior = sampled_posterior(self._problem, self._at_parameters, self._rng)
        return {
            **asdict(found),
            "survival": survival,
            "posterior": posterior,
            "draws": evaluations,
            "evaluations": sum(margin.evaluations for margin in self._margins),
        }
