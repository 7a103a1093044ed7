"""The family behind `EventNetwork`: how its data are read, solved and sampled."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._expressions.formulas import written
from bayesrel._expressions.simplifying import simplified
from bayesrel._fit.data import Data, Groups
from bayesrel._fit.family import Family, Plot
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._fit.tables import TableFamily
from bayesrel._models.network import checking
from bayesrel._models.network.averaged import AveragedSolution
from bayesrel._models.network.bounded import BoundedSolution, bounds_of
from bayesrel._models.network.circuit import Circuit, OutOfReachError
from bayesrel._models.network.components import periodic_tests
from bayesrel._models.network.definition import Definition
from bayesrel._models.network.events import Event
from bayesrel._models.network.history import is_timed
from bayesrel._models.network.inputs import EventInputs
from bayesrel._models.network.notices import shared_data_warnings
from bayesrel._models.network.parameters import Fitted, ParameterSource, Parsed
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._models.network.solution import NetworkQuestions, NetworkSolution
from bayesrel._models.network.storage import arguments_of, to_json
from bayesrel._questions import options
from bayesrel._sampling.check import Check
from bayesrel._sampling.nuts import SamplerError
from bayesrel._text import counted, joined, number
from bayesrel.priors import Prior
from bayesrel.priors._parse import as_prior
from bayesrel.priors._prior import NAMED

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_STATED_LINES = 200


class Structure(Data):
    """A network's data are its events and its tests."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition

    def __len__(self) -> int:
        return len(self._definition.events)

    def totals(self) -> dict[str, float]:
        own = self._definition
        return {"events": len(own.events), "gates": len(own.gates), "tests": len(own.tests)}

    def describe(self) -> str:
        counts = [counted(count, key[:-1]) for key, count in self.totals().items() if count]
        return joined(counts or ["nothing"])

    def columns(self) -> dict[str, list[Any]]:
        events = self._definition.events
        return {
            "event": list(events),
            "probability": [written(simplified(x)) for x in events.values()],
        }

    def groups(self) -> Groups:
        import xarray as xr

        def column(key: str) -> xr.Dataset:
            values = [getattr(test, key) for test in self._definition.tests]
            return xr.Dataset({key: ("test", values)} if values else {})

        return {"observed_data": column("occurred"), "constant_data": column("trials")}


class NetworkFamily(Family[Structure, NetworkSolution]):
    """The family behind `EventNetwork`."""

    kind = "network"
    title = "Event network"

    def __init__(self, *, mission: float | None = None, prior: Any = None, **stated: Any) -> None:
        super().__init__(prior)
        self._definition = Definition(**stated)
        self._mission = None if mission is None else options.checked_number("mission", mission)
        if self.prior.name not in (NAMED, "jeffreys"):
            raise InputError('prior: name the parameter that it is for, as in "valve=beta(1, 99)".')
        with errors_in("prior"):
            self._definition.replace_priors(self.prior.parameters)

    def __repr__(self) -> str:
        return f"<EventNetwork of {Structure(self._definition).describe()}>"

    @property
    def prior_name(self) -> str:
        return str(self.prior) if self.prior.name == NAMED else "the network's own priors"

    @cached_property
    def _circuit(self) -> Circuit:
        return Circuit(self._definition)

    def settings(self) -> dict[str, Any]:
        return {**to_json(self._definition), "mission": self._mission}

    @classmethod
    def rebuilt(cls, prior: str, settings: Mapping[str, Any], parts: Sequence[Result]) -> Self:
        family = cls(**arguments_of(settings, list(parts)), mission=settings["mission"])
        # The saved definition already has these priors, so they are named and not applied again.
        family.prior = as_prior(prior)
        return family

    def call(self, record: Record, arguments: list[str]) -> str:
        asked = [f"{key}={value!r}" for key, value in record.findings["asked"].items() if value]
        return f"network.fit({', '.join([*asked, *arguments])})"

    def resolved_prior(self, data: Structure) -> str:
        return ", ".join(
            f"{k} ~ {x}" for k, x in self._definition.parameters.items() if isinstance(x, Prior)
        )

    def plots(self, result: Result) -> Iterator[Plot]:
        solution = result.solution
        if not isinstance(solution, NetworkSolution):
            return
        if is_timed(solution.posterior, solution.first):
            yield "unavailability", "The first top event's probability through the mission."
        yield "causes", "The causes, ranked by the share of the probability that goes with each."

    def statement(self, data: Structure | None) -> tuple[str, list[str]]:
        def stated(own: ParameterSource) -> str:
            if isinstance(own, Fitted):
                prior = own.fit.family.resolved_prior(own.fit.data)
                return f"~ {own.name}, from {own.fit.data.describe()}, under {prior}"
            return f"= {written(own.formula)}" if isinstance(own, Parsed) else f"~ {own}"

        words = (
            "Given the parameters, the basic events are independent, and each gate follows from "
            "them by its logic. Events that name one parameter share its value. The trials of a "
            "test are independent, and are like the demands that the result is for."
        )
        own = self._definition
        lines = [f"{name} {stated(x)}" for name, x in own.parameters.items()]
        lines += [
            f"{x.occurred:.0f} ~ Binomial({x.trials:.0f}, P({written(x.event)}))" for x in own.tests
        ]
        lines += [
            f"{name} = {written(simplified(x))}"[:300] for name, x in reversed(own.gates.items())
        ]
        rest = [f"... and {len(lines) - _STATED_LINES:,} more"] * (len(lines) > _STATED_LINES)
        return words, lines[:_STATED_LINES] + rest

    def _posterior(self, given: str | None) -> NetworkPosterior:
        own = self._definition
        condition = None if given is None else own.logic("given", given)
        return NetworkPosterior(own, self._circuit, EventInputs(own, self._mission), condition)

    def pymc_model(self) -> "pm.Model":
        from bayesrel._models.network import sampled

        return sampled.readable(self._posterior(None))

    def as_text(self, condition: str | Event | None) -> str | None:
        """Write a condition as the text that a result shows."""
        if isinstance(condition, Event):
            return written(self._definition.logic("given", condition))
        return condition

    def _annotated(self, record: Record, inputs: EventInputs, asked: NetworkQuestions) -> Record:
        """Record what was asked, and the notes and warnings that need no decision diagram."""
        own = self._definition
        notes = (*record.notes, *own.notes)
        if self._mission is not None:
            use = "is" if inputs.uses_mission else "is in no formula, and changes nothing:"
            notes += (Notice("mission", f"The mission time {use} {number(self._mission)}."),)
        warnings = (*record.warnings, *own.warnings, *inputs.checked())
        warnings += tuple(shared_data_warnings(own.parts))
        return replace(record, findings={"asked": asdict(asked)}, notes=notes, warnings=warnings)

    def fit(
        self,
        asked: NetworkQuestions,
        record: Record,
        before_sampling: Callable[[list[Result]], None] | None = None,
    ) -> Result:
        """`before_sampling` is given the unchecked result, if its figures need no draws."""
        own, data = self._definition, Structure(self._definition)
        try:
            posterior = self._posterior(asked.given)
        except OutOfReachError:
            # Tests change the parameters, which takes the diagrams.
            if own.tests:
                raise
            return self._bounded(asked, record)
        record = self._annotated(record, posterior.inputs, asked)
        if not asked.average and any(any(periodic_tests(x)) for x in own.events.values()):
            message = (
                "Tested components rise and fall with time, and these figures are at the end of "
                "the mission. For the mean over it (PFDavg), give --average."
            )
            record = replace(record, notes=(*record.notes, Notice("not_averaged", message)))
        parts, trace, check = dict(own.parts), None, Check("skipped")
        solved = cache(lambda: _solution_class(asked)(posterior, asked, parts, record.sample))
        if record.sample:
            if before_sampling and (parts or posterior.tested) and not posterior.needs_nuts:
                before_sampling([Result(self, data, solved(), replace(record, check=check))])
            parts |= {name: _sampled(x, record, k) for k, (name, x) in enumerate(parts.items(), 1)}
            posterior.use(dict(zip(own.parts.values(), parts.values(), strict=True)))
            try:
                trace = checking.sampled_scores(posterior, record)
            except SamplerError as error:
                check = Check("fail", (str(error),))
        solution = solved()
        # What can still be refused is refused now, and not when the result is printed.
        solution.values(record.questions)
        solution.requirements()
        if record.sample and posterior.names and check.verdict != "fail":
            trace = checking.completed(solution, trace, record)
            check = checking.verdict(solution, trace, record)
        check = checking.with_parts_and_gates(check, parts, posterior, record)
        return Result(self, data, solution, replace(record, check=check), trace)

    def _bounded(self, asked: NetworkQuestions, record: Record) -> Result:
        own = self._definition
        inputs = EventInputs(own, self._mission)
        record = self._annotated(record, inputs, asked)
        given = None if asked.given is None else own.logic("given", asked.given)
        found = bounds_of(own, self._circuit, inputs, given)
        solution = BoundedSolution(own, inputs, asked, found)
        solution.values(record.questions)
        record = replace(
            record, findings={**record.findings, "bounds": found}, check=Check("skipped")
        )
        return Result(self, Structure(own), solution, record, None)

    def restore(self, idata: "xr.DataTree", record: Record) -> Result:
        asked = NetworkQuestions(**record.findings["asked"])
        if found := record.findings.get("bounds"):
            own = self._definition
            bounded = BoundedSolution(own, EventInputs(own, self._mission), asked, found)
            return Result(self, Structure(own), bounded, record, idata)
        posterior = self._posterior(asked.given)
        if "posterior" in idata.children:
            posterior.restore(idata["posterior"].to_dataset())
        solution = _solution_class(asked)(posterior, asked, self._definition.parts, record.sample)
        return Result(self, Structure(self._definition), solution, record, idata)


def _solution_class(asked: NetworkQuestions) -> type[NetworkSolution]:
    return AveragedSolution if asked.average else NetworkSolution


def _sampled(part: Result, record: Record, index: int) -> Result:
    """Sample and check a part that has not been checked yet, with a seed of its own."""
    if part.check.verdict != "skipped" or not isinstance(part.family, TableFamily):
        return part
    seed = int(np.random.SeedSequence([record.seed, index]).generate_state(1)[0])
    own = replace(part.record, sample=True, draws=record.draws, seed=seed)
    return part.family.fit(part.data, part.solution, own)
