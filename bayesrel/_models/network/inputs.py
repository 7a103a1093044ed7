"""From normal scores to the parameters, and from those to the basic events' probabilities."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._diagram.diagram import Diagram
from bayesrel._diagram.logic import postorder
from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._expressions.evaluation import Apply, complement, evaluate, with_numpy
from bayesrel._expressions.formulas import Formula, names_in
from bayesrel._models.network.components import check_tests
from bayesrel._models.network.definition import Definition
from bayesrel._models.network.joint import JointParameters
from bayesrel._models.network.parameters import Fitted, ParameterSource, Parsed, in_order
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior import variables
from bayesrel._posterior.variables import Variable
from bayesrel._text import listed, number, percent, quoted

#: Parameters by name, and one minus each under ("complement", name).
type NamedValues = dict[Any, Any]

_CELLS_AT_ONCE, PILOT = 1_000_000, 2_048
#: A share of draws outside 0 to 1 that is refused, and one that raises a warning.
REFUSED, WARNED = 0.05, 0.001
#: Pairs of normal scores between which a tail's slope is taken: by side, and near or far.
_PROBES = np.multiply.outer([-1.0, 1.0], [[6, 7], [18, 20]])
_MOST_PROBED = 200


def rows_of(values: NamedValues, rows: slice | np.ndarray) -> NamedValues:
    """Keep some of the points. A parameter that is a plain number stays one."""
    return {key: x[rows] if np.ndim(x) else x for key, x in values.items()}


class EventInputs:
    """The parameters, uncertain or derived, and the formula of each basic event."""

    def __init__(self, definition: Definition, mission: float | None) -> None:
        sources: Mapping[str, ParameterSource] = definition.parameters
        self.sources, self.event_names = sources, list(definition.events)
        self.formulas = list(definition.events.values())
        derived = {name: x.formula for name, x in sources.items() if isinstance(x, Parsed)}
        if mission is not None:
            derived["mission"] = mission
        self.uncertain: dict[str, Variable] = {}
        #: A parameter that is the same quantity of the same fit as an earlier one is that one.
        self.aliases: dict[str, str] = {}
        first: dict[ParameterSource, str] = {}
        as_they_are = {x for x in self.formulas if isinstance(x, str)}
        for name, own in sources.items():
            if isinstance(own, Parsed) or name in derived:
                continue
            if isinstance(own, Fitted) and first.setdefault(own, name) != name:
                derived[name] = self.aliases[name] = first[own]
                continue
            with errors_in(f"parameters.{name}"):
                variable = (
                    variables.of_quantity(own.fit[own.name])
                    if isinstance(own, Fitted)
                    else variables.of_prior(own, name in as_they_are)
                )
            if variable.quantity.sd() == 0:
                derived[name] = variable.quantity.mean()
            else:
                self.uncertain[name] = variable
        self.joint = JointParameters(sources, self.uncertain)
        order = in_order({name: list(names_in(x)) for name, x in derived.items()}, "parameter")
        self.derived = {name: derived[name] for name in order}
        every = [
            *self.formulas,
            *derived.values(),
            *definition.initiating_events.values(),
            *([definition.loss.demands] if definition.loss else []),
        ]
        self.uses_mission = any("mission" in names_in(formula) for formula in every)
        if self.uses_mission and "mission" not in derived and "mission" not in self.uncertain:
            raise InputError("mission: a formula uses the mission time. Give it with --mission.")
        self._roots = [self.roots([formula]) for formula in self.formulas]

    def roots(self, formulas: Iterable[Formula]) -> list[str]:
        """Name the uncertain parameters that these formulas depend on."""
        start = [name for formula in formulas for name in names_in(formula)]
        every = postorder(start, lambda name: names_in(self.derived.get(name, 0.0)))
        return [name for name in every if name in self.uncertain]

    def roots_of(self, diagrams: Iterable[Diagram]) -> list[str]:
        found = {name for own in diagrams for event in own.events for name in self._roots[event]}
        return [name for name in self.uncertain if name in found]

    @np.errstate(all="ignore")
    def completed(self, values: NamedValues, apply: Apply = with_numpy) -> NamedValues:
        """Add to `values` every derived parameter that they settle."""
        for name, formula in self.derived.items():
            if all(other in values for other in names_in(formula)):
                self.derive(name, values, apply)
        return values

    def derive(self, name: str, values: NamedValues, apply: Apply = with_numpy) -> None:
        values[name] = evaluate(self.derived[name], values, apply)
        values["complement", name] = evaluate(complement(self.derived[name]), values, apply)

    def _marginal_at(self, name: str, z: Floats) -> NamedValues:
        own = self.uncertain[name]
        rest = {("complement", name): own.complement_at(z)} if own.link == "expit" else {}
        return {name: own.at(z), **rest}

    def at(self, names: Sequence[str], z: Floats, is_rough: bool = False) -> NamedValues:
        """Give the parameters at scores `z`, of shape (points, names).

        If `is_rough`, quantities of a fit that has yet to be sampled are taken as independent.
        """
        values: NamedValues = dict(self.joint.at(names, z, is_rough))
        for name, scores in zip(names, z.T, strict=True):
            if name not in values:
                values |= self._marginal_at(name, scores)
        return self.completed(values)

    @cached_property
    def without_mean(self) -> list[str]:
        return [k for k, x in self.uncertain.items() if not math.isfinite(x.quantity.mean())]

    @np.errstate(all="ignore")
    def missing_moments(self, formula: Formula) -> list[float]:
        """For a formula's mean and sd: infinity if there is none, NaN if in doubt, and else 0.

        Points cannot show that. A moment's integrand must fall far out along each normal score.
        """
        names, values = self.roots([formula]), dict[Any, Any]()
        count = min(len(names), _MOST_PROBED)
        for index, name in enumerate(names):
            is_probed = np.arange(count)[:, None, None, None] == index
            values |= self._marginal_at(name, is_probed * _PROBES if index < count else floats(0))
        for name in postorder(names_in(formula), lambda x: names_in(self.derived.get(x, 0.0))):
            if name in self.derived:
                self.derive(name, values)
        # These have the shape (parameter, side, near or far, 2), and their steps lack the last.
        logs = np.log(np.abs(evaluate(formula, values))) + np.zeros((count, *_PROBES.shape))
        own = np.log(np.abs([values[name][k, 1, 0] for k, name in enumerate(names[:count])]))
        steps = np.where(logs[..., 1] == math.inf, math.inf, np.diff(logs)[..., 0])
        # A parameter's own moments are known beyond its tabulated quantiles.
        powers, found = steps[:, 1, 0] / np.diff(own).ravel(), []
        quantities = [self.uncertain[name].quantity for name in names[:count]]
        for order, moments in enumerate(floats([(x.mean(), x.sd()) for x in quantities]).T, 1):
            rises = order * steps > np.diff(_PROBES**2 / 2)[..., 0]
            is_infinite = rises.all(axis=2).any() or (np.isinf(moments) & (powers > 0.999)).any()
            in_doubt = rises[..., 0].any() or (~np.isfinite(moments) & (powers > 0.001)).any()
            found.append(math.inf if is_infinite else math.nan if in_doubt else 0)
        return found

    def at_means(self, changed: Mapping[Any, float] | None = None) -> NamedValues:
        values: NamedValues = {}
        for name, own in self.uncertain.items():
            values[name] = (
                own.quantity.median() if name in self.without_mean else own.quantity.mean()
            )
            if own.link == "expit":
                values["complement", name] = own.mean_complement()
        return self.completed(values | dict(changed or {}))

    @np.errstate(all="ignore")
    def unclipped(self, event: int, values: NamedValues) -> tuple[Any, Any]:
        formula = self.formulas[event]
        if isinstance(formula, float):
            return formula, complement(formula)
        return evaluate(formula, values), evaluate(complement(formula), values)

    def chances(self, diagram: Diagram, values: NamedValues, count: int = 1) -> Floats:
        """Give the events' probabilities and complements, in the shape (2, events, count)."""
        chances = np.empty((2, len(diagram.events), count))
        for row, event in enumerate(diagram.events):
            chances[0, row], chances[1, row] = self.unclipped(event, values)
        for row in np.flatnonzero(np.isnan(chances[0]).any(axis=1))[:1]:
            raise InputError(
                f"events.{self.event_names[diagram.events[row]]}: its formula is undefined for "
                "some values of the parameters. Narrow their distributions, or use where()."
            )
        return np.clip(chances, 0, 1, out=chances)

    def chance(self, diagram: Diagram, values: NamedValues, count: int = 1) -> Floats:
        """Give a diagram's probability and its complement, in the shape (2, count)."""
        step, parts = max(_CELLS_AT_ONCE // max(len(diagram.events), 1), 256), []
        for start in range(0, count, step):
            own = rows_of(values, slice(start, start + step))
            parts.append(diagram.chance(self.chances(diagram, own, min(step, count - start))))
        return np.concatenate(parts, axis=1)

    @cached_property
    def pilot(self) -> NamedValues:
        """A few draws of the parameters from before the tests, on which formulas are tried."""
        z = np.random.default_rng(0).standard_normal((PILOT, len(self.uncertain)))
        return self.at(list(self.uncertain), z, is_rough=True)

    def checked(self) -> list[Notice]:
        """Refuse what is no probability, and say where a far tail is cut at 0 or 1."""
        means, cut = self.at_means(), dict[str, float]()
        check_tests("events", dict(zip(self.event_names, self.formulas, strict=True)), means)
        check_tests("parameters", self.derived, means)
        for event, name in enumerate(self.event_names):
            value = float(self.unclipped(event, means)[0])
            if not 0 <= value <= 1 + 1e-15:
                where = " at its parameters' means" * bool(self._roots[event])
                raise InputError(
                    f"events.{name}: it is {number(value, 6)}{where}, which is not a probability. "
                    "Give one from 0 to 1; for a rate, write 1 - exp(-rate * time)."
                )
            if self._roots[event]:
                drawn = floats(self.unclipped(event, self.pilot)[0])
                if (share := float(((drawn < 0) | (drawn > 1 + 1e-15)).mean())) > REFUSED:
                    raise InputError(
                        f"events.{name}: it is outside 0 to 1 in {percent(share)} of "
                        "draws. Use a beta distribution or, for a rate, 1 - exp(-rate * time)."
                    )
                cut |= {name: share} if share > WARNED else {}
        found = [
            Notice(warning.code, f"Parameter {quoted(name)}: {warning.message}")
            for name, own in self.uncertain.items()
            for warning in own.warnings
        ]
        message = (
            f"The probability of {listed(cut)} is outside 0 to 1 in up to "
            f"{percent(max(cut.values(), default=0))} of draws, and is cut off there."
        )
        return found + [Notice("probability_cut", message)] * bool(cut)
