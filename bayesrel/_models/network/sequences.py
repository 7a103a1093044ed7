"""What a fit says of the sequences and end states of its event trees."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._expressions.evaluation import evaluate
from bayesrel._fit.solution import Line, Listing, is_inside, marked_median
from bayesrel._models.network import importance
from bayesrel._models.network.event_trees import Outcome
from bayesrel._numerics.memo import Memo
from bayesrel._posterior.quantity import Certain, Quantity
from bayesrel._text import listed, number, quoted

if TYPE_CHECKING:
    from bayesrel._models.network.solution import NetworkSolution

#: How far from 1 the probabilities of a tree's sequences may add up, unremarked.
_WHOLE = 1e-6


class Sequences:
    def __init__(self, solution: "NetworkSolution") -> None:
        self._solution, self._posterior = solution, solution.posterior
        self._outcomes = solution.definition.outcomes
        self.frequency, self._rows = Memo(self._frequency), Memo(self._rows_at)
        #: The tables hold what is among the top events.
        self._top = set(solution.definition.top)
        self._reported = [gate for gate in self._outcomes.reported if gate in self._top]
        self._with_frequency = [
            x for x in solution.definition.top if x in self._outcomes.frequencies
        ]
        #: Where all sequences are reported, one listing takes the place of their lines.
        self.listed_only = {outcome.gate for outcome in self._outcomes.sequences}
        self._has_all = self.listed_only <= self._top
        if not self._has_all or len(self.listed_only) == 1 or solution.asked.dependence:
            self.listed_only = set()
        for joined in (x for x in self._outcomes.end_states if len(x.after) > 1):
            self.listed_only.update(joined.after.values() if self.listed_only else ())
        for name, formula in solution.definition.initiating_events.items():
            inputs = self._posterior.inputs
            lowest = np.min(evaluate(formula, inputs.pilot))
            if not (lowest >= 0 and 0 <= evaluate(formula, self._posterior.means) < math.inf):
                raise InputError(
                    f"initiating_events.{name}: its frequency can be negative or undefined. Give "
                    "a number of 0 or more, or a distribution such as a gamma or a lognormal."
                )

    def _rate(self, gate: str) -> float:
        return float(evaluate(self._outcomes.frequencies[gate], self._posterior.means))

    def _frequency(self, gate: str) -> Quantity | None:
        """Multiply the initiating event's frequency by the gate's probability, point by point."""
        solution, posterior = self._solution, self._posterior
        if gate not in self._outcomes.frequencies or (pair := solution.pair(gate)) is None:
            return None
        roots = posterior.inputs.roots([formula := self._outcomes.frequencies[gate]])
        if isinstance(pair[0], Certain) and not (roots and pair[0].mean()):
            return Certain(self._rate(gate) * pair[0].mean(), "exact")
        if not solution.has_points:
            return None
        (chances, _), weights = solution.at_points(gate)
        return posterior.quantity(formula, evaluate(formula, posterior.values) * chances, weights)

    def quantity_names(self) -> list[str]:
        return [f"frequency[{gate}]" for gate in self._with_frequency if self.frequency(gate)]

    def _point(self, gate: str) -> float:
        return self._rate(gate) * self._solution.point(gate)[0]

    def values(self) -> dict[str, float | None]:
        return {f"point_frequency[{gate}]": self._point(gate) for gate in self._with_frequency}

    def _row(self, outcome: Outcome, noun: str, level: float) -> dict[str, Any]:
        gate, point = outcome.gate, self._solution.point(outcome.gate)[0]
        row: dict[str, Any] = {
            "initiating_event": ", ".join(outcome.after),
            noun: outcome.name,
            "probability": point,
        }
        if gate in self._outcomes.frequencies:
            row["frequency"] = self._rate(gate) * point
        pair = self._solution.pair(gate)
        for key, own in (("probability", pair and pair[0]), ("frequency", self.frequency(gate))):
            if own and not isinstance(own, Certain):
                lower, upper = own.interval(level)
                row |= {f"{key}_mean": own.mean(), f"{key}_median": own.median()}
                row |= {f"{key}_lower": lower, f"{key}_upper": upper}
        return row

    def _rows_at(self, level: float) -> dict[str, list[dict[str, Any]]]:
        tables = {}
        for noun, outcomes in self._by_noun().items():
            rows = [self._row(outcome, noun, level) for outcome in outcomes]
            # A figure that is certain is its own mean and interval.
            keys = list(dict.fromkeys(key for row in rows for key in row))
            for row, outcome in zip(rows, outcomes, strict=True):
                pair = self._solution.pair(outcome.gate)
                known = {"probability": pair, "frequency": self.frequency(outcome.gate)}
                for key in keys:
                    base = key.partition("_")[0]
                    row.setdefault(key, row.get(base) if known.get(base) else None)
            tables[noun] = [{key: row[key] for key in keys} for row in rows]
        return tables

    def _by_noun(self) -> dict[str, list[Outcome]]:
        every = {"end_state": self._outcomes.end_states, "sequence": self._outcomes.sequences}
        kept = {noun: [x for x in own if x.gate in self._top] for noun, own in every.items()}
        return {noun: outcomes for noun, outcomes in kept.items() if outcomes}

    def _causes(self, gate: str) -> list[dict[str, Any]]:
        if not self._solution.point(gate)[0]:
            return []
        return importance.ranked(self._posterior, self._posterior.circuit.whole.diagram(gate), None)

    def tables(self, level: float) -> dict[str, list[dict[str, Any]]]:
        tables = {f"{noun}s": rows for noun, rows in self._rows(level).items()}
        if tables and self._solution.asked.importance:
            tables["sequence_importance"] = [
                {"top": gate, **row} for gate in self._reported for row in self._causes(gate)
            ]
        return tables

    def lines(self, gate: str) -> list[Line]:
        if gate not in self._with_frequency:
            return []
        own, point = self.frequency(gate), self._point(gate)
        if own is None or isinstance(own, Certain):
            return [Line(f"Frequency of {gate}" + ", at the means" * (own is None), point)]
        return [Line(f"Frequency of {gate}", own, plug_in=point)]

    def listings(self, level: float) -> list[Listing]:
        if not self.listed_only:
            return []
        rows, solution = self._rows(level)["sequence"], self._solution
        gates = [outcome.gate for outcome in self._outcomes.sequences]
        initiators = [row["initiating_event"] for row in rows]
        columns: dict[str, list[Any]] = {f"sequence after {initiators[0]}": gates}
        if len(set(initiators)) > 1:
            columns = {"sequence": [row["sequence"] for row in rows], "after": initiators}
        keys = [key for key in ("probability", "frequency") if key in rows[0]]
        columns |= {key: [_estimate(row, key) for row in rows] for key in keys}
        if f"{keys[-1]}_lower" in rows[0]:
            spans = [(row[f"{keys[-1]}_lower"], row[f"{keys[-1]}_upper"]) for row in rows]
            columns["interval"] = ["" if None in span else span for span in spans]
        if solution.asked.importance:
            leading = (self._causes(gate)[:1] for gate in gates)
            columns["main cause"] = [
                x[0]["event"] if x and x[0]["fussell_vesely"] > 0 else "" for x in leading
            ]
        if solution.asked.cut_sets:
            leading = (solution.causes.cut_sets(gate)[1][:1] for gate in gates)
            columns["most probable cut set"] = [
                ", ".join(x[0]["events"]) if x else "" for x in leading
            ]
        sizes = [(row.get("frequency") or 0, row["probability"] or 0) for row in rows]
        order = sorted(range(len(rows)), key=sizes.__getitem__, reverse=True)
        cells = list(zip(*columns.values(), strict=True))
        return [Listing(list(columns), cells, order, "sequences, the most probable first")]

    def _totals(self) -> dict[str, float]:
        totals: dict[str, float] = defaultdict(float)
        for sequence in self._outcomes.sequences if self._has_all else ():
            totals[next(iter(sequence.after))] += self._solution.point(sequence.gate)[0]
        return totals

    def totals_as_lines(self) -> list[Line]:
        return [
            Line(f"Sum of the sequences after {name}", total)
            for name, total in self._totals().items()
        ]

    def warnings(self) -> list[Notice]:
        return [
            Notice(
                "sequences_overlap",
                f"The sequences after {quoted(name)} add up to {number(total, 7)}, so some can "
                "occur together, and a sum of them counts that twice. Check the success branches.",
            )
            for name, total in self._totals().items()
            if total > 1 + _WHOLE
        ]

    def notes(self) -> list[Notice]:
        short = [name for name, total in self._totals().items() if total < 1 - _WHOLE]
        message = f"The sequences after {listed(short)} add up to less than 1: not all are listed."
        notes = [Notice("sequences_incomplete", message)] * bool(short)
        joined = {outcome.name for outcome in self._outcomes.end_states if len(outcome.after) > 1}
        apart = {x.name: 0 for x in self._outcomes.end_states if x.name not in (x.gate, *joined)}
        message = (
            f"There is no total for {listed(apart)}, since some of its initiating events have no "
            "frequency. Give them in 'initiating_events'."
        )
        return notes + [Notice("no_total", message)] * bool(apart)


def _estimate(row: dict[str, Any], key: str) -> float | str:
    if (mean := row.get(f"{key}_mean")) is None:
        return "" if row[key] is None else row[key]
    is_typical = is_inside(mean, row[f"{key}_lower"], row[f"{key}_upper"])
    return mean if is_typical else marked_median(row[f"{key}_median"])
