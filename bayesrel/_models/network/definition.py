"""A network as it was stated, checked and parsed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._expressions.formulas import Formula, names_in, parse_logic
from bayesrel._expressions.syntax import Names
from bayesrel._fit.fit import Fit, result_of
from bayesrel._fit.result import Result
from bayesrel._models.losses.family import ClaimsFamily
from bayesrel._models.losses.solution import ClaimsSolution
from bayesrel._models.network import components
from bayesrel._models.network import parameters as sources
from bayesrel._models.network.common_cause import Group
from bayesrel._models.network.event_trees import EventTree, Outcomes, stated_tree
from bayesrel._models.network.events import Event, flattened
from bayesrel._models.network.factors import learned
from bayesrel._models.network.keys import by_name, checked_labels, entries, keyed
from bayesrel._models.network.parameters import Fitted, ParameterSource, Parsed, free_name, in_order
from bayesrel._models.network.requirements import Requirement
from bayesrel._models.network.updates import Updates
from bayesrel._questions import options
from bayesrel._tables.cells import one_or_many
from bayesrel._text import listed, quoted, suggestion
from bayesrel.priors import Prior
from bayesrel.priors._prior import NAMED

MAX_TOPS = 1_000
#: The keys of a loss that take a whole fit, and the kind of that fit.
LOSS_PARTS = {"claims": ClaimsFamily.kind}


@dataclass(frozen=True)
class Test:
    event: Formula
    occurred: float
    trials: float


@dataclass(frozen=True)
class Loss:
    event: Formula
    demands: Formula
    claims: Result


class Definition:
    """The parameters, events and gates as formulas, from the arguments of `EventNetwork`."""

    def __init__(
        self,
        gates: Any = None,
        events: Any = None,
        parameters: Any = None,
        top: Any = None,
        tests: Any = (),
        common_cause: Any = (),
        loss: Any = None,
        requirements: Any = (),
        *,
        event_trees: Any = None,
        initiating_events: Any = None,
        end_states: Any = None,
        counts: Any = None,
        labels: Any = None,
    ) -> None:
        gates = by_name("gates", {"top": gates} if isinstance(gates, Event | str) else gates)
        combined, declared = flattened({k: x for k, x in gates.items() if isinstance(x, Event)})
        gates |= {name: Parsed(formula) for name, formula in combined.items()}
        events, parameters = by_name("events", events), by_name("parameters", parameters)
        for name in (name for name in by_name("events", declared) if name in events):
            raise InputError(f"events.{name}: it is defined twice, here and in an Event. Keep one.")
        events |= declared
        for name in (name for name in gates if name in events):
            raise InputError(
                f"{quoted(name)} is defined twice, as an event and a gate. Rename one."
            )

        #: Descriptions, for drawings, of events, gates, and the columns of event trees.
        self.labels = checked_labels(labels)
        self._numbers = Names([*parameters, "mission"])
        self._taken = set(self._numbers.known)
        self.parameters: dict[str, ParameterSource] = {}
        self.notes: list[Notice] = []
        for name, given in parameters.items():
            with errors_in(f"parameters.{name}"):
                self._add_parameter(name, sources.source(given, self._numbers))
        #: The basic events, before groups are expanded. House events are constant gates.
        self.stated_events = {
            name: self._number(f"events.{name}", name, given)
            for name, given in events.items()
            if not isinstance(given, bool)
        }
        updates = Updates(counts, self.parameters, self._new_parameter)
        updates.events(self.stated_events)
        gates |= {name: Parsed(float(x)) for name, x in events.items() if isinstance(x, bool)}
        self.groups = [self._group(*entry) for entry in entries("common_cause", common_cause)]
        self.events, members = self._expanded(gates)

        self.names = Names([*self.events, *gates, *members])
        self.event_trees = [self._tree(*x) for x in by_name("event_trees", event_trees).items()]
        self.initiating_events = {
            name: self._number(f"initiating_events.{name}", name, given)
            for name, given in by_name("initiating_events", initiating_events).items()
        }
        updates.frequencies(self.initiating_events, [x.initiating_event for x in self.event_trees])
        totals = [group.probability for group in self.groups]
        updates.parameters([*self.stated_events.values(), *totals], self.names.known)
        self.notes, self.warnings = self.notes + updates.notes, updates.warnings
        ends = by_name("end_states", end_states)
        self.outcomes = Outcomes(self.event_trees, self.initiating_events, ends, self.names.known)
        self.events |= self.outcomes.events
        members |= self.outcomes.gates
        self.names = Names([*self.events, *gates, *members])
        self.stated_gates = {name: self.logic(f"gates.{name}", x) for name, x in gates.items()}
        every = {**members, **self.stated_gates}
        order = in_order({name: list(names_in(x)) for name, x in every.items()}, "gate")
        self.gates = {name: every[name] for name in order}
        self.tests = [self._test(*entry) for entry in entries("tests", tests)]
        self.loss = None if loss is None else self._loss(loss)
        self.top = self._tops(top)
        self.requirements = []
        for place, given in entries("requirements", requirements):
            with errors_in(place):
                keys = keyed(given, ["quantity"], ["bound", "at_most", "at_least", "confidence"])
                self.requirements.append(Requirement.of(keys, self.parameters))

    def _add_parameter(self, name: str, source: ParameterSource) -> None:
        if free_name(name) != name:
            raise InputError(f"a parameter cannot be called {quoted(name)}. Choose another name.")
        self.parameters[name] = source

    def _number(self, place: str, name: str, given: Any) -> Formula:
        """A distribution or a fit that stands in place of a number becomes a parameter."""
        with errors_in(place):
            if components.is_component(given):
                return components.unavailability(
                    given, lambda key, own: self._number(key, f"{name}_{key}", own)
                )
            source = sources.source(given, self._numbers)
        if isinstance(source, Parsed):
            return source.formula
        return self._new_parameter(name, source)

    def _new_parameter(self, wanted: str, source: ParameterSource) -> str:
        self._taken.add(name := free_name(wanted, self._taken))
        self.parameters[name] = source
        return name

    def _tree(self, name: str, given: Any) -> EventTree:
        if isinstance(given, EventTree):
            return given
        with errors_in(f"event_trees.{name}"):
            return stated_tree(name, keyed(given, ["functional_events", "sequences"]), self.logic)

    def _group(self, place: str, given: Any) -> Group:
        with errors_in(place):
            keyed(
                given, ["name", "model", "members"], ["probability", "factors", "counts", "prior"]
            )
            if ("factors" in given) == ("counts" in given):
                raise InputError("it needs the key 'factors' or the key 'counts'. Give one.")
            if "prior" in given and "factors" in given:
                raise InputError("the key 'prior' is for 'counts'. Give a factor a distribution.")
        name, members = str(given["name"]), list(map(str, one_or_many(given["members"])))
        with errors_in(f"common cause {quoted(name)}"):
            stated = [self.stated_events.pop(x) for x in members if x in self.stated_events]
            if "probability" in given:
                stated.insert(0, self._number("probability", name, given["probability"]))
            if len(set(stated)) != 1:
                cause = (
                    "its members do not name one probability" if stated else "it has no probability"
                )
                raise InputError(f"{cause}. Give one number or parameter for all.")
            factors = [
                self._number("factors", f"{name}_factor_{k}", factor)
                for k, factor in enumerate(one_or_many(given.get("factors", ())), 1)
            ]
            if "counts" in given:
                factors, notes = learned(given, len(members), self._new_parameter)
                self.notes += notes
            return Group(name, str(given["model"]).lower(), members, stated[0], factors)

    def _expanded(self, gates: Iterable[str]) -> tuple[dict[str, Formula], dict[str, Formula]]:
        events, members, taken = dict(self.stated_events), dict[str, Formula](), set(gates)
        for group in self.groups:
            own_events, own_gates = group.expanded()
            for name in (*own_gates, *own_events):
                if name in members or name in taken or name in events:
                    raise InputError(
                        f"common cause {quoted(group.name)}: {quoted(name)} is defined twice. A "
                        "member must be a basic event, and in one group only."
                    )
            events |= own_events
            members |= own_gates
        return events, members

    def logic(self, place: str, given: Any) -> Formula:
        with errors_in(place):
            if isinstance(given, str):
                is_name = given in self.names.known
                return given if is_name else parse_logic(given, self.names)
            if isinstance(given, Event):
                given = Parsed(_inlined(flattened({"": given})[0], ""))
            if isinstance(given, bool):
                return float(given)
            if not isinstance(given, Parsed):
                raise InputError(f'{quoted(given)} cannot be used. Give text such as "a or b".')
            for name in (name for name in names_in(given.formula) if name not in self.names.known):
                raise InputError(f"there is no event or gate {quoted(name)}. Define it.")
            return given.formula

    def _test(self, place: str, given: Any) -> Test:
        with errors_in(place):
            keyed(given, ["event", "occurred", "trials"])
            counts = [
                options.checked_number(k, given[k], whole=True) for k in ("occurred", "trials")
            ]
            if counts[0] > counts[1]:
                raise InputError("the event occurred more often than it was tried. Check both.")
            return Test(self.logic("event", given["event"]), *counts)

    def _loss(self, given: Any) -> Loss:
        with errors_in("loss"):
            event = given.get("event") if isinstance(given, Mapping) else None
            rate = self.outcomes.frequencies.get(str(event))
            # A sequence or an end state is demanded as often as its initiating events occur.
            given = given if rate is None else {"demands_per_year": Parsed(rate), **given}
            keyed(given, ["event", "demands_per_year", "claims"])
            claims = given["claims"]
            claims = result_of(claims) if isinstance(claims, Fit) else claims
            if not (isinstance(claims, Result) and isinstance(claims.solution, ClaimsSolution)):
                raise InputError("claims: give a fit of ParetoClaims, or its data and threshold.")
            if claims.record.extended:
                raise InputError(
                    "claims: an extended model cannot be carried on. Give a plain one."
                )
            demands = self._number(
                "demands_per_year", "demands_per_year", given["demands_per_year"]
            )
            return Loss(self.logic("event", given["event"]), demands, claims)

    def _tops(self, given: Any) -> list[str]:
        used = {name for formula in self.gates.values() for name in names_in(formula)}
        unused = [
            k for k, x in self.stated_gates.items() if k not in used and not isinstance(x, float)
        ]
        tops = self.outcomes.reported or unused or list(self.events)
        if given is not None:
            tops = list(dict.fromkeys(map(str, one_or_many(given))))
        for name in (name for name in tops if name not in self.names.known):
            hint = suggestion(name, self.names.known) or " Define it, or correct it."
            raise InputError(f"top: there is no event or gate {quoted(name)}.{hint}")
        if not 0 < len(tops) <= MAX_TOPS + len(self.outcomes.reported):
            cause = f"there are more than the limit of {MAX_TOPS:,}" if tops else "there is none"
            raise InputError(f"top: {cause}. Define events and gates, and name those to report.")
        return tops

    def replace_priors(self, priors: Mapping[str, Prior]) -> None:
        """Set the priors of parameters by name, or of a part's own parameter such as `alpha`."""
        for name, prior in priors.items():
            if (own := self.parameters.get(name)) is None:
                self._refitted(*self._part_with(name, prior))
            elif isinstance(own, Fitted):
                with errors_in(name):
                    self._refitted(own.fit, own.fit.under(prior))
            else:
                self.parameters[name] = prior

    def _part_with(self, name: str, prior: Prior) -> tuple[Result, Result]:
        holders = {
            key: fit
            for key, fit in self.parts.items()
            if name in fit and name != fit.solution.scale.name
        }
        if len(holders) != 1:
            cause = f"the parts {listed(holders)} each have a" if holders else "there is no"
            raise InputError(
                f"{cause} parameter {quoted(name)}.{suggestion(name, self.parameters)} Choose from "
                f"{listed(self.parameters)}, or change the part's own prior."
            )
        (fit,) = holders.values()
        earlier = fit.family.prior.parameters if fit.family.prior.name == NAMED else {}
        return fit, fit.under({**earlier, name: prior})

    def _refitted(self, old: Result, new: Result) -> None:
        for key, own in self.parameters.items():
            if isinstance(own, Fitted) and own.fit is old:
                self.parameters[key] = Fitted.of(new, own.name)
        if self.loss and self.loss.claims is old:
            self.loss = replace(self.loss, claims=new)

    @property
    def parts(self) -> dict[str, Result]:
        """The fits that the network rests on, each under the first parameter that it gives."""
        named = [(name, x.fit) for name, x in self.parameters.items() if isinstance(x, Fitted)]
        named += [("loss.claims", self.loss.claims)] if self.loss else []
        names: dict[Result, str] = {}
        for name, fit in named:
            names.setdefault(fit, name)
        return {name: fit for fit, name in names.items()}


def _inlined(gates: Mapping[str, Formula], formula: Formula) -> Formula:
    if isinstance(formula, tuple):
        return (formula[0], *(_inlined(gates, operand) for operand in formula[1:]))
    is_gate = isinstance(formula, str) and formula in gates
    return _inlined(gates, gates[str(formula)]) if is_gate else formula
