"""The yearly cost of an event: each occurrence brings one claim."""

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._expressions.evaluation import evaluate
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Line
from bayesrel._models.losses.loss import MAX_FREQUENCY
from bayesrel._models.losses.solution import ClaimsSolution, loss_labels, loss_values, tail_of
from bayesrel._models.network.definition import Loss
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._numerics.distribution import Distribution
from bayesrel._numerics.mixture import PointMass
from bayesrel._numerics.scales import RATE
from bayesrel._numerics.weighted import WeightedPoints
from bayesrel._posterior.posterior import inaccuracy_warnings
from bayesrel._posterior.quantity import Certain, Quantity


class NetworkLoss:
    def __init__(self, posterior: NetworkPosterior, stated: Loss, claims: Result) -> None:
        assert isinstance(claims.solution, ClaimsSolution)
        self.claims, inputs = claims.solution, posterior.inputs
        diagram, roots = posterior.circuit.diagram(stated.event), inputs.roots([stated.demands])
        demands = evaluate(stated.demands, posterior.values if roots else posterior.means)
        if not np.all(np.asarray(demands) >= 0):
            raise InputError("loss: demands_per_year can be negative. Give one that cannot.")
        at_means = (
            evaluate(stated.demands, posterior.means)
            * inputs.chance(diagram, posterior.means)[0, 0]
        )
        self.frequency: Quantity = Certain(float(at_means), "exact")
        line: Distribution = PointMass(RATE, float(RATE.to_unconstrained(at_means)))
        self.plug_in = self.claims.plug_in.loss_under(line)
        if roots or inputs.roots_of([diagram]):
            values, weights = demands * posterior.chance(stated.event)[0], posterior.points.weights
            self.frequency, kept = posterior.quantity(stated.demands, values), weights > 0
            logs = np.maximum(RATE.to_unconstrained(values[kept]), -745)
            line = WeightedPoints(
                RATE,
                np.log(weights[kept]),
                logs,
                lambda: (self.frequency.mean(), self.frequency.sd()),
            )
        if self.frequency.sf(MAX_FREQUENCY) > 0.01:
            raise InputError(
                "loss: the event may occur above the limit of 1e8 times a year. Check it."
            )
        self.yearly = self.claims.loss_under(line)
        self.yearly.source = self.frequency.source  # type: ignore[assignment]

    def values(self) -> dict[str, float]:
        levels = self.claims.asked.levels
        plug_in = {f"plug_in_{name}": x for name, x in loss_values(self.plug_in, levels).items()}
        return {
            "claim_mean": self.claims.payment.mean(),
            **loss_values(self.yearly, levels),
            **plug_in,
        }

    def lines(self) -> list[Line]:
        values = self.values()
        return [
            Line("Occurrences with a loss, a year", self.frequency),
            *(
                Line(label, values[name], plug_in=values[f"plug_in_{name}"])
                for name, label in loss_labels(self.claims.asked.levels).items()
            ),
        ]

    def warnings(self) -> list[Notice]:
        changes = (self.yearly.risk(tail_of(x))["change"] for x in self.claims.asked.levels)
        return inaccuracy_warnings(max(changes, default=0))
