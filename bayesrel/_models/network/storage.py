"""A network's definition as the JSON of a saved fit, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bayesrel._errors import InputError
from bayesrel._expressions.formulas import from_json
from bayesrel._fit.result import Result
from bayesrel._models.network.definition import Definition
from bayesrel._models.network.event_trees import EventTree, Path
from bayesrel._models.network.parameters import Fitted, ParameterSource, Parsed
from bayesrel.priors._parse import as_prior
from bayesrel.priors._prior import reads_back


def _stored_parameter(own: ParameterSource, parts: list[Result]) -> dict[str, Any]:
    if isinstance(own, Fitted):
        return {"part": parts.index(own.fit), "quantity": own.name}
    if isinstance(own, Parsed):
        return {"formula": own.formula}
    if not reads_back(own):
        raise InputError(f"save: {own} has no text form, and saved fits hold no code. Name one.")
    return {"prior": str(own)}


def to_json(own: Definition) -> dict[str, Any]:
    """The fits that it rests on are saved apart, and are referred to by their index."""
    parts, loss = list(own.parts.values()), own.loss
    trees = {
        "event_trees": list(map(asdict, own.event_trees)),
        "initiating_events": own.initiating_events,
        "end_states": own.outcomes.stated_end_states,
    }
    return {
        "parameters": {name: _stored_parameter(x, parts) for name, x in own.parameters.items()},
        "events": own.stated_events,
        "gates": own.stated_gates,
        "top": own.top,
        "tests": [asdict(test) for test in own.tests],
        "common_cause": [asdict(group) for group in own.groups],
        "loss": loss and [loss.event, loss.demands, parts.index(loss.claims)],
        "requirements": [requirement.to_json() for requirement in own.requirements],
        **(trees if own.event_trees else {}),
        **({"labels": own.labels} if own.labels else {}),
    }


def _parsed(formula: Any) -> Parsed:
    return Parsed(from_json(formula))


def _parameter(stored: Mapping[str, Any], parts: list[Result]) -> ParameterSource:
    if "part" in stored:
        return Fitted(parts[stored["part"]], stored["quantity"])
    return _parsed(stored["formula"]) if "formula" in stored else as_prior(stored["prior"])


def _tree(stored: Mapping[str, Any]) -> EventTree:
    paths = (Path(**{k: from_json(x) for k, x in own.items()}) for own in stored["paths"])
    return EventTree(stored["initiating_event"], tuple(stored["functional_events"]), tuple(paths))


def arguments_of(stored: Mapping[str, Any], parts: list[Result]) -> dict[str, Any]:
    """Undo `to_json`. A fit from an earlier release has no event trees and no labels."""
    formulas, loss = ("events", "gates", "initiating_events"), stored["loss"]
    if loss:
        event, demands = map(_parsed, loss[:2])
        loss = {"event": event, "demands_per_year": demands, "claims": parts[loss[2]]}
    groups = [
        {**x, "probability": _parsed(x["probability"]), "factors": list(map(_parsed, x["factors"]))}
        for x in stored["common_cause"]
    ]
    return {
        **{key: {k: _parsed(x) for k, x in stored.get(key, {}).items()} for key in formulas},
        **{key: stored.get(key) for key in ("top", "requirements", "labels", "end_states")},
        "parameters": {k: _parameter(x, parts) for k, x in stored["parameters"].items()},
        "tests": [{**test, "event": _parsed(test["event"])} for test in stored["tests"]],
        "event_trees": {x["initiating_event"]: _tree(x) for x in stored.get("event_trees", ())},
        "common_cause": groups,
        "loss": loss,
    }
