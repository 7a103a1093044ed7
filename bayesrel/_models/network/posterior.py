"""The parameters' posterior after the tests, and the probabilities that follow from it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import Formula, written
from bayesrel._fit.result import Result
from bayesrel._models.network import points as weighted
from bayesrel._models.network.circuit import Circuit
from bayesrel._models.network.definition import Definition
from bayesrel._models.network.inputs import EventInputs, NamedValues
from bayesrel._models.network.joint import FitGroup
from bayesrel._models.network.parameters import Fitted
from bayesrel._models.network.points import ScorePoints
from bayesrel._numerics.incomplete import beta_tails
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.proposals import effective_count
from bayesrel._posterior.quantity import Source, WeightedQuantity, override_moments
from bayesrel._text import number, quoted

if TYPE_CHECKING:
    import xarray as xr

#: With a larger error, or fewer effective points, quadrature does not count as exact.
_ERROR, _ENOUGH_FOR_EXACT = 2e-3, 20_000
#: With fewer effective points than this, the figures come from NUTS instead.
_ENOUGH = 2_000
_CONFLICT = 0.005


class NetworkPosterior:
    """The uncertain parameters after the tests, as weighted points of their normal scores."""

    def __init__(
        self, definition: Definition, circuit: Circuit, inputs: EventInputs, given: Formula | None
    ) -> None:
        self.definition, self.circuit, self.inputs, self.given = definition, circuit, inputs, given
        self.tests = [
            (test, circuit.diagram(test.event)) for test in definition.tests if test.trials
        ]
        loss, asked = definition.loss, [self.joint(name) for name in definition.top]
        self._diagrams = [circuit.diagram(x) for x in (*asked, *([loss.event] if loss else []))]
        self._diagrams += [circuit.diagram(given)] if given is not None else []
        self.tested = inputs.joint.with_same_fit(
            inputs.roots_of(diagram for _, diagram in self.tests)
        )
        #: Whether the tests bear on weighted points of a fit, which give NUTS no gradient.
        self.is_tempered = bool(inputs.joint.groups(self.tested))
        for name in () if self.is_tempered else self.tested:
            inputs.uncertain[name].smooth_transform(f"parameters.{name}", "the update from tests")
        others = inputs.roots_of(self._diagrams) + inputs.roots([loss.demands] if loss else [])
        others += inputs.roots([*inputs.derived.values(), *definition.initiating_events.values()])
        #: The parameters that the points cover.
        self.names = list(dict.fromkeys([*self.tested, *others]))
        #: NUTS' scores of the tested parameters, by chain, once they are known.
        self.scores: Floats | None = None
        self.chance = Memo(self._chance)
        self._refuse_the_impossible()

    def joint(self, formula: Formula) -> Formula:
        return formula if self.given is None else ("and", formula, self.given)

    def _refuse_the_impossible(self) -> None:
        means = self.inputs.at_means()
        for index, test in enumerate(self.definition.tests, 1):
            p, q = self.inputs.chance(self.circuit.diagram(test.event), means)[:, 0]
            if (p == 0 and test.occurred) or (q == 0 and test.occurred < test.trials):
                raise InputError(
                    f"tests, entry {index}: {quoted(written(test.event))} "
                    f"{'can never' if q else 'must always'} occur in this network. Check the "
                    "counts, and the events' probabilities."
                )
        if (
            self.given is not None
            and not self.inputs.chance(self.circuit.diagram(self.given), means)[0, 0]
        ):
            raise InputError(
                f"given: {quoted(written(self.given))} is impossible in this network, so nothing "
                "can be conditioned on it. Check the expression, and the events' probabilities."
            )

    def values_at(self, z: Floats) -> NamedValues:
        """Give the parameters at scores of shape (points, n), for the first n of `names`."""
        return self.inputs.at(self.names[: z.shape[1]], z)

    @np.errstate(divide="ignore")
    def log_likelihood(self, z: Floats) -> Floats:
        values, total = self.values_at(z), np.zeros(len(z))
        for test, diagram in self.tests:
            p, q = self.inputs.chance(diagram, values, len(z))
            k, rest = test.occurred, test.trials - test.occurred
            total += np.where(p < 0.5, special.xlog1py(rest, -p), special.xlogy(rest, q))
            total += special.xlogy(k, p) - math.log1p(test.trials) - special.betaln(k + 1, rest + 1)
        return total

    @cached_property
    def weighted(self) -> ScorePoints:
        nodes = sum(map(len, self._diagrams)) + 2 * sum(len(diagram) for _, diagram in self.tests)
        joint = self.inputs.joint
        has_steps = bool(joint.groups(self.names)) and joint.is_exact(self.names)
        found = weighted.weighted_points(
            self.log_likelihood, len(self.tested), len(self.names), nodes, has_steps
        )
        if not np.isfinite(found.log_weights).any():
            raise InputError("tests: the parameters' distributions rule them out. Widen those.")
        return found

    @cached_property
    def effective(self) -> float:
        # The points of a quadrature are worth far more than as many random ones.
        worth = [count * (1 if is_random else 10) for count, is_random in self.supports.values()]
        return min([effective_count(self.weighted.log_weights), *worth])

    @cached_property
    def supports(self) -> dict[FitGroup, tuple[float, bool]]:
        """For each fit's group, its effective number of points, and whether those are random."""
        found = {}
        for group, joint, index in self.inputs.joint.picks(self.names, self.weighted.z):
            masses = np.bincount(index, self.weighted.weights)
            found[group] = 1 / float(masses @ masses), joint.error is None
        return found

    @cached_property
    def _part_draws(self) -> dict[str, float]:
        """For each parameter that is known only through a sample, what that is worth in draws."""
        return {
            name: own.fit.solution.effective_draws(own.fit.check)
            for name, own in self.inputs.sources.items()
            if isinstance(own, Fitted)
            and name in self.inputs.uncertain
            and self.inputs.uncertain[name].quantity.source == "sampled"
        }

    def _draw_indices(self) -> dict[str, np.ndarray]:
        """Cut each such parameter into its effective draws, and give the one under each point."""
        z = self.points.z
        return {
            name: (special.ndtr(z[:, self.names.index(name)]) * (count - 1e-6)).astype(int)
            for name, count in self._part_draws.items()
            if name in self.names and count < len(z)
        }

    @cached_property
    def draws_left(self) -> dict[str, float]:
        """For each sampled parameter, its effective draws once the tests have weighed them."""
        left = dict(self._part_draws)
        for name, index in self._draw_indices().items() if left and self.tested else ():
            masses = np.bincount(index, self.points.weights)
            left[name] = 1 / float(masses @ masses) if name in self.tested else left[name]
        return left

    @property
    def least_draws(self) -> float:
        return min(self.draws_left.values(), default=math.inf)

    @property
    def needs_nuts(self) -> bool:
        return bool(self.tested) and self.effective < _ENOUGH

    @cached_property
    def points(self) -> ScorePoints:
        """Where the weighted points are too few, the sampler's draws take their place."""
        if not self.needs_nuts or self.scores is None:
            return self.weighted
        scores = self.scores.reshape(-1, len(self.tested))
        scores = np.repeat(scores, weighted.SCRAMBLINGS, axis=0)
        rest = np.random.default_rng(0).standard_normal(
            (len(scores), len(self.names) - len(self.tested))
        )
        return ScorePoints(np.c_[scores, rest], np.zeros(len(scores)))

    @cached_property
    def values(self) -> NamedValues:
        return self.values_at(self.points.z)

    def _chance(self, formula: Formula) -> Floats:
        """Give the unconditional probability and its complement, of shape (2, points)."""
        return self.inputs.chance(self.circuit.diagram(formula), self.values, len(self.points.z))

    def quantity(
        self, formula: Formula, values: Floats, weights: Floats | None = None
    ) -> WeightedQuantity:
        """Make the quantity whose values at the points are a formula's, times any probability."""
        weights = self.points.weights if weights is None else weights
        own = WeightedQuantity(values, weights, self.source)
        if roots := set(self.inputs.roots([formula])):
            missing = self.inputs.missing_moments(formula)
            if roots.intersection(self.tested):
                # Tests may cut off a tail that was too heavy before them.
                missing = [x and math.nan for x in missing]
            override_moments(own, missing[0] or own.mean(), missing[1] or own.sd())
        return own

    @cached_property
    def error(self) -> float:
        tops = (self.chance(self.joint(name)) for name in self.definition.top[:20])
        smaller = (pair[int(self.points.weights @ pair[0] > 0.5)] for pair in tops)
        rates = self.definition.outcomes.frequencies
        frequencies = (
            evaluate(rates[name], self.values) * self.chance(self.joint(name))[0]
            for name in self.definition.top[:20]
            if name in rates
        )
        picks = [(x.error, i) for _, x, i in self.inputs.joint.picks(self.names, self.points.z)]
        picks += [(None, index) for index in self._draw_indices().values()]

        def error_of(values: Floats) -> float:
            """Combine the error between scramblings with that of the fits' own points."""
            weights, errors = self.points.weights, [self.points.error(values)]
            mean = float(weights @ values)
            for known, index in picks:
                scatter = np.linalg.norm(
                    np.bincount(index, weights * (values - mean) / (mean or 1))
                )
                errors.append(float(scatter) if known is None else known)
            return math.hypot(*errors)

        # The splines of the quantile functions are no better than this.
        return max(*map(error_of, (*smaller, *frequencies)), 1e-7)

    @cached_property
    def source(self) -> Source:
        if not self.names:
            return "exact"
        if any(self.inputs.uncertain[name].quantity.source != "exact" for name in self.names):
            return "sampled"
        if len(self.names) > weighted.FEW or not self.inputs.joint.is_exact(self.names):
            return "sampled"
        if self.effective < _ENOUGH_FOR_EXACT:
            return "sampled"
        return "exact" if self.error < _ERROR else "sampled"

    @cached_property
    def means(self) -> NamedValues:
        """The parameters at their means, after the tests."""
        if not self.tested:
            return self.inputs.at_means()
        keys = [k for name in self.tested for k in (name, ("complement", name)) if k in self.values]
        keys = [key for key in keys if key not in self.inputs.without_mean]
        return self.inputs.at_means({k: float(self.points.weights @ self.values[k]) for k in keys})

    @property
    def log_evidence(self) -> float | None:
        if not self.tests or self.needs_nuts:
            return None
        return (
            self.weighted.log_evidence
            if self.tested
            else float(self.log_likelihood(np.zeros((1, 0)))[0])
        )

    @np.errstate(divide="ignore")
    def conflicts(self) -> list[Notice]:
        found = []
        for test, diagram in self.tests:
            count = max(map(np.size, self.inputs.pilot.values()), default=1)
            p, q = self.inputs.chance(diagram, self.inputs.pilot, count)
            odds, k, rest = np.log(p) - np.log(q), test.occurred, test.trials - test.occurred
            many = float(beta_tails(k, rest + 1, odds)[0].mean()) if k else 1
            few = float(beta_tails(k + 1, rest, odds)[1].mean()) if rest else 1
            if min(many, few) < _CONFLICT:
                message = (
                    f"The test of {quoted(written(test.event))} conflicts with the network, which "
                    f"gave so {'few' if few < many else 'many'} occurrences a probability under "
                    f"{number(_CONFLICT)}. Look for a missing cause, or a wrong probability."
                )
                found.append(Notice("prior_data_conflict", message))
        return found

    def drawn_values(self, shape: tuple[int, ...], rng: np.random.Generator) -> NamedValues:
        """Draw for the sampled route: by NUTS after tests, and otherwise from the prior."""
        names = list(dict.fromkeys([*self.names, *self.inputs.uncertain]))
        z = rng.standard_normal((math.prod(shape), len(names)))
        if self.scores is not None:
            z[:, : len(self.tested)] = self.scores.reshape(len(z), -1)
        # Parameters that no result rests on need not keep their dependence on those that one does.
        used = len(self.names)
        values = self.inputs.at(names[used:], z[:, used:], is_rough=True)
        values |= self.inputs.at(self.names, z[:, :used])
        for drawn in self.inputs.joint.draws(names[len(self.tested) :], shape):
            # Fits that were given one seed must not keep in step.
            lag = int(rng.integers(len(z)))
            for name, own in drawn.items():
                values[name] = np.roll(own.ravel(), lag)
                values.pop(("complement", name), None)
        return self.inputs.completed(values)

    def use(self, sampled: Mapping[Result, Result]) -> None:
        """Take each part's sampled fit, which has the same posterior, in place of the first."""
        self.inputs.sources = {
            name: replace(own, fit=sampled[own.fit]) if isinstance(own, Fitted) else own
            for name, own in self.inputs.sources.items()
        }
        self.inputs.joint.sources = self.inputs.sources

    def restore(self, posterior: "xr.Dataset") -> None:
        if "score" in posterior:
            self.scores = floats(posterior["score"])[..., : len(self.tested)]
