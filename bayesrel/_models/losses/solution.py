"""What follows from the posteriors of the shape and the frequency."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._fit.solution import Line, Solution, chance_line
from bayesrel._models.counts.solution import CountSolution
from bayesrel._models.losses import thresholds
from bayesrel._models.losses.data import Claims
from bayesrel._models.losses.loss import SimulatedLoss, YearlyLoss
from bayesrel._models.losses.many import yearly_loss
from bayesrel._models.losses.policy import Policy
from bayesrel._models.losses.severity import FREQUENCY, SHAPE, Payment, TopShare
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.mixture import PointMass
from bayesrel._numerics.scales import RATE
from bayesrel._posterior.independent import Independent
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points, Posterior, inaccuracy_warnings
from bayesrel._posterior.predictive import FailureCount
from bayesrel._posterior.quantity import Quantity, RateOrProbability, tail_quantile
from bayesrel._questions.options import Questions, checked_level, checked_number
from bayesrel._questions.requirement import Chance
from bayesrel._text import amount, figure, in_name, number, probability

if TYPE_CHECKING:
    import xarray as xr

_TOP_FIFTH = "top_share[0.2]"


@dataclass(frozen=True)
class LossQuestions:
    """The levels of VaR, the costs to exceed and the return periods that a summary reports."""

    levels: tuple[float, ...]
    costs: tuple[float, ...]
    return_periods: tuple[float, ...]


def _percent(level: float) -> str:
    return f"{number(100 * level, 14)}%"


def renamed(name: str) -> dict[str, str]:
    """Map the names of a rate's draws to those of this parameter's."""
    return {"rate": name, "log_rate": f"log_{name}", "component": f"{name}_component"}


def loss_values(loss: YearlyLoss | SimulatedLoss, levels: tuple[float, ...]) -> dict[str, float]:
    risks = {level: loss.risk(tail_of(level)) for level in levels}
    each = {f"loss_{k}[{in_name(x)}]": risks[x][k] for x in levels for k in ("var", "tvar")}
    return {"loss_mean": loss.mean(), **each}


def loss_labels(levels: tuple[float, ...]) -> dict[str, str]:
    each = {
        f"loss_{kind.lower()}[{in_name(x)}]": f"Yearly loss, {kind} {_percent(x)}"
        for x in levels
        for kind in ("VaR", "TVaR")
    }
    return {"loss_mean": "Yearly loss, mean", **each}


def tail_of(level: float) -> float:
    """Give one minus a level in decimal arithmetic, so that 0.99 gives exactly 0.01."""
    return float(1 - Decimal(repr(level)))


class ClaimsSolution(Solution):
    parameter, parameter_label, scale = "shape", "Pareto shape", RATE
    own_variables = (*renamed("shape").values(), *renamed("frequency").values(), "yearly_loss")

    def __init__(
        self,
        data: Claims,
        policy: Policy,
        asked: LossQuestions,
        posterior: Posterior,
        least_shape: float,
        simulated: SimulatedLoss | None = None,
    ) -> None:
        """The parameters may be dependent only in draws, for which the loss comes `simulated`."""
        self.data, self.policy, self.asked, self.posterior = data, policy, asked, posterior
        self.shape, self.source = posterior.marginal_distribution(SHAPE), posterior.source
        #: Each parameter as a rate, by its name. The frequency may be absent.
        self.parts = {
            name.removeprefix("log_"): CountSolution(
                posterior.marginal_distribution(name), source=self.source
            )
            for name in posterior.variables
        }
        self.cost = Payment(posterior, Policy(policy.threshold), least_shape)
        self.payment = Payment(posterior, policy, least_shape)
        self.loss: YearlyLoss | SimulatedLoss | None = simulated
        if "frequency" in self.parts and self.source == "exact":
            self.loss = yearly_loss(posterior, policy)

    def loss_under(self, frequency: Distribution) -> YearlyLoss:
        """Give the yearly loss if claims come at another frequency, such as an event's."""
        return yearly_loss(Independent({SHAPE: self.shape, FREQUENCY: frequency}), self.policy)

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        own = {
            name: RateOrProbability(part.posterior, self.source)
            for name, part in self.parts.items()
        }
        return {**own, "next_cost": self.cost, "next_payment": self.payment}

    @cached_property
    def plug_in(self) -> "ClaimsSolution":
        """The solution if each parameter were known to be at its posterior mean."""
        means = {name: self._quantities[name].mean() for name in self.parts}
        logs = {f"log_{name}": float(RATE.to_unconstrained(x)) for name, x in means.items()}
        known = {name: PointMass(RATE, u) for name, u in logs.items() if u < 700}
        if SHAPE not in known:
            median = max(self._quantities["shape"].median(), 1e-300)
            known[SHAPE] = PointMass(RATE, math.log(median))
        posterior = Independent(known)
        return ClaimsSolution(self.data, self.policy, self.asked, posterior, means["shape"])

    def quantity_names(self, questions: Questions) -> list[str]:
        return [*self._quantities, _TOP_FIFTH]

    def quantity(self, name: str) -> Quantity | None:
        if match := re.fullmatch(r"top_share\[(.+)\]", name):
            fraction = checked_level(checked_number("top_share", match[1]), "top_share")
            return TopShare(self.posterior, fraction)
        return self.loss if name == "yearly_loss" else self._quantities.get(name)

    @np.errstate(over="ignore", divide="ignore")
    def joint(self, names: Sequence[str]) -> Joint | None:
        """The next cost and the next payment are those of one claim."""
        if "yearly_loss" in names:
            return None
        points = self.posterior.scattered_with_score("claim")
        known = {name: np.exp(points[f"log_{name}"]) for name in self.parts}
        cost = self.policy.threshold * np.exp(-special.log_ndtr(-points["claim"]) / known["shape"])
        known |= {"next_cost": cost, "next_payment": self.policy.payment(cost)}
        for name in names:
            if isinstance(own := self.quantity(name), TopShare):
                known[name] = own.at(known["shape"])
        error = (
            None if {"next_cost", "next_payment"} & set(names) else self.posterior.scattered_error
        )
        return Joint(Points({name: known[name] for name in names}, points.log_weights), error)

    def _frequency(self) -> CountSolution:
        if "frequency" not in self.parts:
            raise InputError("the claims' frequency is not known. Give years, or a frequency.")
        return self.parts["frequency"]

    def confidence(self, target: float) -> Chance:
        return self.parts["shape"].confidence(target)

    def reliability(self, mission: float) -> Chance:
        return self._frequency().reliability(mission)

    def predictive(self, mission: float) -> FailureCount:
        return self._frequency().predictive(mission)

    def _return_level(self, years: float) -> float | None:
        """Give the cost passed once in so many years; None if it is below the threshold."""
        claims = years * self._quantities["frequency"].mean()
        return float(tail_quantile(self.cost, floats(1 / claims), True)) if claims >= 1 else None

    @cached_property
    def figures(self) -> dict[str, tuple[str, float | None]]:
        """Give the label and value of each result that has a plug-in counterpart, by its name."""
        found: dict[str, tuple[str, float | None]] = {}
        for x in (0.5, *self.asked.levels):
            label = "median" if x == 0.5 else f"{_percent(x)} point"
            cost = float(tail_quantile(self.cost, floats(tail_of(x)), True))
            found[f"cost_quantile[{in_name(x)}]"] = f"Next claim's cost, {label}", cost
        for x in self.asked.costs:
            label = f"Chance that it exceeds {amount(x)}"
            found[f"cost_exceedance[{in_name(x)}]"] = label, self.cost.sf(x)
        found["claim_mean"] = "Mean payment", self.payment.mean()
        if self.loss is None:
            return found
        for years in self.asked.return_periods:
            label = f"Cost passed once in {number(years)} years"
            found[f"return_level[{in_name(years)}]"] = label, self._return_level(years)
        values = loss_values(self.loss, self.asked.levels)
        return found | {
            k: (label, values[k]) for k, label in loss_labels(self.asked.levels).items()
        }

    @cached_property
    def scan(self) -> list[dict[str, Any]]:
        return thresholds.scan(self.data)

    @property
    def _p_value(self) -> float | None:
        return self.scan[0]["p_value"] if self.scan else None

    def values(self, questions: Questions) -> dict[str, float | None]:
        estimate = self.data.exact_count / self.data.log_sum
        return {
            **{name: value for name, (_, value) in self.figures.items()},
            **{f"plug_in_{name}": value for name, (_, value) in self.plug_in.figures.items()},
            "probability_shape_at_most_1": self.confidence(1).probability,
            "fit_p_value": self._p_value,
            "suggested_threshold": thresholds.suggested(self.scan),
            "max_likelihood_shape": estimate,
            "max_log_likelihood": self.data.log_likelihood(math.log(estimate)) if estimate else 0.0,
            "log_evidence": self.posterior.log_evidence,
        }

    @cached_property
    def risks(self) -> dict[float, dict[str, float]]:
        loss = self.loss
        return {x: loss.risk(tail_of(x)) for x in self.asked.levels} if loss else {}

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        keys = ("var", "tvar", "var_error_bound")
        risks = [{"level": x, **{k: own[k] for k in keys}} for x, own in sorted(self.risks.items())]
        return {"thresholds": thresholds.with_intervals(self.scan, questions.level), "loss": risks}

    def lines(self, questions: Questions) -> list[Line]:
        is_fixed = bool(self.shape.atoms)
        lines = [Line("Shape", self._quantities["shape"])]
        label = "Probability that shape <= 1"
        lines.append(chance_line(label, self.confidence(1), self.source, is_fixed))
        if "frequency" in self.parts:
            lines.append(Line("Claims a year", self._quantities["frequency"]))
        share = TopShare(self.posterior, 0.2)
        lines.append(Line("Share of cost from the largest fifth", share))
        for name, (label, value) in self.figures.items():
            if value is not None:
                lines.append(
                    Line(label, value, plug_in=self.plug_in.figures.get(name, (0, None))[1])
                )
        return lines

    def facts(self) -> list[tuple[str, str]]:
        policy, facts = self.policy, []
        terms = [f"less {amount(policy.deductible)}"] * bool(policy.deductible)
        terms += [f"up to {amount(policy.limit)}" if policy.limit < math.inf else "with no limit"]
        facts.append(("Payment", f"the cost, {', '.join(terms)}"))
        bounds = [
            x["var_error_bound"] / x["var"] for x in self.risks.values() if 0 < x["var"] < math.inf
        ]
        if bounds and isinstance(self.loss, YearlyLoss):
            text = self.loss.accuracy_in_words
            facts.append(("Loss", f"{text} {figure(100 * max(bounds), 2)}%"))
        if (p_value := self._p_value) is not None:
            verdict = "passes" if p_value >= thresholds.MISFIT else "fails"
            facts.append(("Model fit", f"predictive check {verdict}, p = {number(p_value, 2)}"))
        return facts

    def method(self) -> dict[str, Any]:
        return (self.parts["shape"] if self.source == "exact" else self.posterior).method()

    def warnings(self, questions: Questions) -> list[Notice]:
        found = inaccuracy_warnings(max((x["change"] for x in self.risks.values()), default=0))
        if self.payment.mean() == math.inf:
            chance = self.confidence(1)
            allowed = f"which has a probability of {probability(*chance)}"
            if self.source == "sampled" and 0 in chance:
                allowed = "which every draw has" if chance.probability else "though no draw has one"
            elif not chance.probability and self.shape.bounds[0] >= 0:
                allowed = "or near it"
            message = (
                f"The mean payment is infinite, and with it any mean loss and TVaR: the posterior "
                f"allows a shape of at most 1, {allowed}. Give a --limit, or quote quantiles."
            )
            found.append(Notice("infinite_mean", message))
        if (p_value := self._p_value) is not None and p_value < thresholds.MISFIT:
            better = thresholds.suggested(self.scan)
            advice = f"Try --threshold {number(better)}." if better else "No higher threshold fits."
            message = (
                f"A Pareto tail does not fit these claims (p = {number(p_value, 1)}), so figures "
                f"far out in it may be badly wrong. {advice}"
            )
            found.append(Notice("poor_fit", message))
        return found

    def notes(self, questions: Questions) -> list[Notice]:
        if self.loss is None:
            message = "There is no yearly loss: it needs --years, a column 'year', or --frequency."
            return [Notice("no_frequency", message)]
        if self.policy.deductible >= self.policy.threshold:
            return []
        message = "The yearly loss leaves out claims below the threshold."
        return [Notice("small_claims_omitted", message)]

    def checked_draws(self, posterior: "xr.Dataset") -> tuple[str, Floats, Quantity]:
        name = next(key for key, x in self.parts.items() if x.obstacle_to_sampling() is None)
        return name, posterior[name].to_numpy().ravel(), self._quantities[name]

    def obstacle_to_sampling(self) -> str | None:
        if any(part.obstacle_to_sampling() is None for part in self.parts.values()):
            return None
        return "Nothing was sampled: the priors fix the parameters, whatever the data."
