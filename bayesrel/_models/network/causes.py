"""Why a gate occurs: importance, cut sets, diagnosis, and bounds under any dependence."""

import math
from functools import cached_property
from typing import Any

from bayesrel._diagram.building import TooLargeError
from bayesrel._errors import InputError
from bayesrel._expressions.evaluation import evaluate
from bayesrel._fit.solution import Listing
from bayesrel._models.network import dependence, importance
from bayesrel._models.network.event_trees import Outcome
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._numerics.memo import Memo
from bayesrel._text import quoted

LISTED_CUT_SETS = 20


class Causes:
    def __init__(self, posterior: NetworkPosterior, first: str, is_uncertain: bool) -> None:
        self._posterior, self._first, self._is_uncertain = posterior, first, is_uncertain
        self.ranking, self.cut_sets = Memo(self._ranking), Memo(self._cut_sets)

    def _ranking(self, level: float) -> list[dict[str, Any]]:
        diagram = self._posterior.circuit.whole.diagram(self._first)
        roots = set(self._posterior.inputs.roots_of([diagram]))
        is_uncertain = self._is_uncertain and roots and roots <= set(self._posterior.names)
        return importance.ranked(self._posterior, diagram, level if is_uncertain else None)

    def measures(self) -> dict[str, float | None]:
        """Give every basic event's importance. One that is not under the gate changes nothing."""
        posterior, diagram = self._posterior, self._posterior.circuit.whole.diagram(self._first)
        own = dict(
            zip(diagram.events, importance.at_means(posterior, diagram).T.tolist(), strict=True)
        )
        return {
            f"{measure}[{name}]": value
            for event, name in enumerate(posterior.inputs.event_names)
            if name not in posterior.circuit.whole.folded
            and name not in posterior.definition.outcomes.events
            for measure, value in zip(
                importance.MEASURES, own.get(event, (0.0, 0.0, 1.0, 1.0)), strict=True
            )
        }

    @cached_property
    def uncertainty(self) -> list[dict[str, Any]]:
        posterior = self._posterior
        names = posterior.inputs.roots_of([posterior.circuit.diagram(self._first)])
        rate = posterior.definition.outcomes.frequencies.get(self._first)
        names += [x for x in posterior.inputs.roots([rate or 0.0]) if x not in names]
        if not (self._is_uncertain and names):
            return []
        p, q = posterior.chance(self._first)
        if rate is not None:
            return importance.variance_shares(
                posterior, p * evaluate(rate, posterior.values), names
            )
        return importance.variance_shares(posterior, p if p.mean() < 0.5 else q, names)

    @cached_property
    def diagnosis(self) -> list[dict[str, Any]]:
        assert self._posterior.given is not None
        diagram = self._posterior.circuit.whole.diagram(self._posterior.given)
        is_covered = set(self._posterior.inputs.roots_of([diagram])) <= set(self._posterior.names)
        return importance.diagnosis(self._posterior, diagram, self._is_uncertain and is_covered)

    def _cut_sets(self, name: str) -> tuple[float, list[dict[str, Any]]]:
        from bayesrel._diagram import cutsets

        for outcome in self._posterior.definition.outcomes.end_states:
            if outcome.gate == name and len(outcome.after) > 1:
                return self._cut_sets_after_each(outcome)
        inputs, diagram = self._posterior.inputs, self._posterior.circuit.whole.diagram(name)
        chances = inputs.chances(diagram, self._posterior.means)[0, :, 0]
        try:
            count, sets = cutsets.minimal_cut_sets(diagram, chances, LISTED_CUT_SETS)
        except TooLargeError:
            raise InputError(
                f"cut sets: those of {quoted(name)} take more than the limit of "
                f"{cutsets.MAX_STEPS:,} steps. Ask about a smaller gate with 'top'."
            ) from None
        own = dict(zip(diagram.events, chances.tolist(), strict=True))
        rows = [
            {
                "top": name,
                "events": sorted(inputs.event_names[event] for event in events),
                "probability": float(math.prod(own[event] for event in events)),
            }
            for events in sets
        ]
        return int(count) if count < 2**53 else count, rows

    def _cut_sets_after_each(self, outcome: Outcome) -> tuple[float, list[dict[str, Any]]]:
        """List an end state's cut sets, each with its initiating event and scaled by its share."""
        rates = self._posterior.definition.initiating_events
        shares = {x: float(evaluate(rates[x], self._posterior.means)) for x in outcome.after}
        rows = [
            {
                "top": outcome.gate,
                "events": [name, *row["events"]],
                "probability": row["probability"] * shares[name] / (sum(shares.values()) or 1),
            }
            for name, gate in outcome.after.items()
            for row in self.cut_sets(gate)[1]
        ]
        rows.sort(key=lambda row: -row["probability"])
        return sum(self.cut_sets(x)[0] for x in outcome.after.values()), rows[:LISTED_CUT_SETS]

    def bounds(self, name: str) -> list[float]:
        circuit, inputs = self._posterior.circuit, self._posterior.inputs

        def chance(event: int) -> tuple[float, float]:
            p, q = inputs.unclipped(event, self._posterior.means)
            return float(p), float(q)

        return list(dependence.bounds(circuit.logic, circuit.literal(name), chance).tolist())

    def listings(self, level: float, with_importance: bool, with_cut_sets: bool) -> list[Listing]:
        tables: list[tuple[list[str], list[list[Any]], str]] = []
        if self._posterior.given is not None:
            rows = [[x["event"], x["before"], x.get("mean", x["point"])] for x in self.diagnosis]
            tables.append((["event", "before", "after"], rows, "events, the most raised first"))
        if with_importance:
            ranking = self.ranking(level)
            rows = [
                [x["event"], x["fussell_vesely"], x["birnbaum"], x["raw"], x["rrw"]]
                for x in ranking
            ]
            header = [f"cause of {self._first}", "Fussell-Vesely", "Birnbaum", "RAW", "RRW"]
            if any("fussell_vesely_lower" in x for x in ranking):
                header.insert(2, "interval")
                for row, x in zip(rows, ranking, strict=True):
                    row.insert(2, (x["fussell_vesely_lower"], x["fussell_vesely_upper"]))
            tables.append((header, rows, "events, the largest share first"))
            rows = [list(row.values()) for row in self.uncertainty]
            tables.append((["test next", "share of the variance"], rows, "parameters"))
        if with_cut_sets:
            rows = [
                [", ".join(x["events"]) or "no event", x["probability"]]
                for x in self.cut_sets(self._first)[1]
            ]
            tables.append(([f"most probable cut sets of {self._first}", "probability"], rows, ""))
        return [
            Listing(header, rows, range(len(rows)), words) for header, rows, words in tables if rows
        ]
