"""A gate's probability through the mission, and its average over that time."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._diagram.logic import postorder
from bayesrel._errors import InputError
from bayesrel._expressions.evaluation import complement, evaluate, with_numpy
from bayesrel._expressions.formulas import Formula, names_in, written
from bayesrel._expressions.periodic import PERIODIC_TEST, periodic_test
from bayesrel._models.network.components import periodic_tests
from bayesrel._models.network.importance import MEASURES, event_rows, rounded_share
from bayesrel._models.network.inputs import NamedValues, rows_of
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._numerics import time_average
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.time_average import Rule
from bayesrel._parallel.progress import progress
from bayesrel._text import quoted

MAX_JUMPS = 20_000
#: The most times in a rule, and the most values of curves that are held to adapt one.
_TIMES, _HELD = 1_000_000, 20_000_000
#: How many times by points are worked out at once, and at most how many of those by events.
_AT_ONCE, _CELLS_AT_ONCE = 100_000, 4_000_000
_POINT_TOLERANCE, _TOLERANCE, _CURVES = 1e-9, 1e-5, 256


class History:
    """The probability of one event or gate, from time 0 to the mission time."""

    def __init__(self, posterior: NetworkPosterior, formula: Formula) -> None:
        self._posterior, self._inputs, self._name = posterior, posterior.inputs, written(formula)
        self._diagram = posterior.circuit.diagram(formula)
        inputs = self._inputs
        self._formulas = [inputs.formulas[event] for event in self._diagram.events]
        used = [name for own in self._formulas for name in names_in(own)]
        self._used = set(postorder(used, lambda name: names_in(inputs.derived.get(name, 0.0))))
        # What does not change has the same average over any time.
        self.mission = float(posterior.means.get("mission", self.is_constant))
        if inputs.roots(["mission"]) or not 0 < self.mission < math.inf:
            raise InputError("mission: it needs one known time above 0. Give it with --mission.")
        #: Events of one common-cause group share a periodic test, which is worked out once.
        self._calls: dict[tuple[Any, ...], str] = {}
        self._shared = list(map(self._with_calls_named, self._formulas))
        #: The parameters that change with time, each after those that it needs.
        self._changing = {"mission": None}
        for name, own in inputs.derived.items():
            if name in self._used and any(x in self._changing for x in names_in(own)):
                self._changing[name] = None

    def _with_calls_named(self, formula: Formula) -> Formula:
        if not isinstance(formula, tuple):
            return formula
        if formula[0] == PERIODIC_TEST:
            # No parameter's name holds a slash.
            return self._calls.setdefault(formula, f"test/{len(self._calls)}")
        return (formula[0], *map(self._with_calls_named, formula[1:]))

    @property
    def is_constant(self) -> bool:
        return "mission" not in self._used

    @property
    def is_uncertain(self) -> bool:
        return bool(self._inputs.roots_of([self._diagram]))

    def _at(self, values: NamedValues, times: Floats) -> NamedValues:
        values = {**values, "mission": times, ("complement", "mission"): 1 - times}
        for name in list(self._changing)[1:]:
            self._inputs.derive(name, values)
        return values

    @np.errstate(all="ignore")
    def _chances(self, values: NamedValues, times: Floats) -> Floats:
        """Give the events' probabilities and complements, of shape (2, events, times, points)."""
        values = self._at(values, times[:, None])
        shape = np.broadcast_shapes((len(times), 1), *map(np.shape, values.values()))
        for call, name in self._calls.items():
            values[name], values["complement", name] = periodic_test(
                with_numpy, *(evaluate(x, values) for x in call[1:])
            )
        known = {x: self._sides(x, values) for x in dict.fromkeys(self._shared)}
        chances = np.empty((2, len(self._formulas), *shape))
        for row, formula in enumerate(self._shared):
            chances[0, row], chances[1, row] = known[formula]
        for row in np.flatnonzero(np.isnan(chances[0]).any(axis=(1, 2)))[:1]:
            name = self._inputs.event_names[self._diagram.events[row]]
            raise InputError(
                f"events.{name}: its formula is undefined at some times from 0 to the mission "
                "time. Use where() to give it a value there."
            )
        return np.clip(chances, 0, 1, out=chances)

    def _block(self, values: NamedValues, times: Floats) -> Floats:
        chances = self._chances(values, times)
        flat = chances.reshape(2, len(self._formulas), math.prod(shape := chances.shape[2:]))
        return floats(self._diagram.chance(flat)).reshape(2, *shape).swapaxes(1, 2)

    @staticmethod
    def _sides(formula: Formula, values: NamedValues) -> tuple[Floats, Floats]:
        # Below a half, one minus the probability has all its digits, and takes less work.
        p = evaluate(formula, values)
        return p, 1 - p if np.max(p) < 0.5 else evaluate(complement(formula), values)

    def curves(self, values: NamedValues, count: int, times: Floats) -> Floats:
        """Give the probability and its complement, in the shape (2, count, times)."""
        cells = max(min(_AT_ONCE, _CELLS_AT_ONCE // max(len(self._formulas), 1)), 1)
        width = min(len(times), max(cells // min(count, _CURVES), 1))
        found, height = np.empty((2, count, len(times))), cells // width
        needed = {
            k: x for k, x in values.items() if (k if isinstance(k, str) else k[1]) in self._used
        }
        for top in range(0, count, height):
            rows = slice(top, top + height)
            own = rows_of(needed, rows)
            for left in range(0, len(times), width):
                found[:, rows, left : left + width] = self._block(own, times[left : left + width])
        return found

    @cached_property
    def edges(self) -> Floats:
        """The times at which the curve may jump: 0, each start or end of a test, and the end."""
        ends = self._at(self._posterior.means, floats([0, self.mission]))
        derived = (x for name, x in self._inputs.derived.items() if name in self._used)
        found = floats([0, self.mission])
        for law in (x for own in {*self._formulas, *derived} for x in periodic_tests(own)):
            timing = [law["first_test"], law["test_interval"], law.get("test_duration", 0.0)]
            for name in self._inputs.roots([*timing, law["time"]]):
                raise InputError(
                    f"parameters.{name}: it makes the times of tests uncertain, and a curve or an "
                    "average over time needs them known. Give it one value."
                )
            first, interval, duration = (float(np.mean(evaluate(x, ends))) for x in timing)
            start, end = np.broadcast_to(evaluate(law["time"], ends), 2)
            if end > start:
                count = min((end - first) / interval + 1, MAX_JUMPS + 1)
                tests = first + interval * np.arange(count) - start
                own = np.append(tests, tests + duration) * (self.mission / (end - start))
                found = np.union1d(found, own[(own > 0) & (own < self.mission)])
            if len(found) > MAX_JUMPS:
                raise InputError(
                    f"mission: tests under {quoted(self._name)} begin or end in it more than the "
                    f"limit of {MAX_JUMPS:,} times. Give a shorter one."
                )
        return found[np.diff(found, prepend=-math.inf) > 1e-12 * self.mission]

    def _smaller(self, values: NamedValues, count: int, times: Floats) -> Floats:
        """Rules are fitted to whichever of the probability and its complement is the smaller."""
        return floats(self.curves(values, count, times)[self._side])

    @cached_property
    def _side(self) -> int:
        times = self.mission * np.random.default_rng(0).random(64)
        return int(self.curves(self._posterior.means, 1, times)[0].mean() > 0.5)

    @cached_property
    def point_rule(self) -> Rule:
        """The quadrature rule over time, with the parameters at their means."""
        means = self._posterior.means
        return time_average.adapted(
            lambda times: self._smaller(means, 1, times), self.edges, _POINT_TOLERANCE, _TIMES
        )[0]

    @cached_property
    def rule(self) -> Rule:
        """A short rule for the whole posterior, fitted to curves from its bulk and its tails."""
        posterior, count = self._posterior, max(_HELD // len(self.point_rule.times), 32)
        count, tempered = min(count, _CURVES), posterior.points.weights**0.25
        rows = np.random.default_rng(0).choice(len(tempered), count, p=tempered / tempered.sum())
        own = rows_of(posterior.values, rows)
        rule, curves = time_average.adapted(
            lambda times: self._smaller(own, count, times), self.edges, _TOLERANCE, _HELD // count
        )
        return time_average.reduced(rule, curves, _TOLERANCE)

    @cached_property
    def point(self) -> Floats:
        """The average and its complement, with the parameters at their means."""
        rule = self.point_rule
        return floats(self.curves(self._posterior.means, 1, rule.times)[:, 0] @ rule.weights)

    @cached_property
    @np.errstate(all="ignore")
    def importance(self) -> list[dict[str, Any]]:
        """The importance measures of averages over the mission, at the parameters' means."""
        rule, diagram, sums = self.point_rule, self._diagram, np.zeros((5, len(self._formulas)))
        step = max(_CELLS_AT_ONCE // (len(diagram) + len(self._formulas)), 1)
        for start in range(0, len(rule.times), step):
            part = slice(start, start + step)
            chances = self._chances(self._posterior.means, rule.times[part])[..., 0]
            slopes, failed, sound = diagram.conditioned(chances)
            terms = floats([chances[0], slopes, chances[0] * slopes, failed, sound])
            sums += terms @ rule.weights[part]
        (average, birnbaum, share, failed, sound), total = sums, self.point[0]
        columns = [average, birnbaum, np.minimum(share / total, 1), failed / total, total / sound]
        figures = dict(zip(("average", *MEASURES), columns, strict=True))
        rows = event_rows(self._posterior, diagram, figures)
        return sorted(rows, key=lambda row: -rounded_share(row))

    def averages(self, values: NamedValues, count: int) -> Floats:
        """Give the average and its complement at `count` points, in the shape (2, count)."""
        if not self.is_uncertain:
            return np.repeat(self.point[:, None], count, axis=1)
        found, step = [], 8_192
        with progress("Averaging over the mission"):
            for top in range(0, count, step):
                own = rows_of(values, slice(top, top + step))
                curves = self.curves(own, min(step, count - top), self.rule.times)
                found.append(curves @ self.rule.weights)
        return np.minimum(np.concatenate(found, axis=1), 1)

    @cached_property
    def at_points(self) -> Floats:
        return self.averages(self._posterior.values, len(self._posterior.points.weights))


def is_timed(posterior: NetworkPosterior, formula: Formula) -> bool:
    """Say whether an event's probability changes with time, so that there is a curve to plot."""
    try:
        history = History(posterior, formula)
        return posterior.given is None and not history.is_constant and len(history.edges) > 1
    except InputError:
        return False
