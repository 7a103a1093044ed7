"""A network's warnings and notes."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesrel._errors import Notice
from bayesrel._fit.result import Result
from bayesrel._fit.sharing import data_behind
from bayesrel._text import listed, percent, quoted

if TYPE_CHECKING:
    from bayesrel._models.network.solution import NetworkSolution

#: A part's warnings that the whole says for itself, or that do not bear on it.
_NOT_CARRIED = ("check_failed", "not_sampled", "form_disagrees")
_ENOUGH_POINTS = 400


def shared_data_warnings(parts: Mapping[str, Result]) -> list[Notice]:
    """Warn of separate fits to the same data, whose dependence a network cannot follow."""
    users: dict[object, list[str]] = {}
    for name, part in parts.items():
        for source in data_behind(part):
            users.setdefault(source, []).append(name)
    groups = sorted({tuple(names) for names in users.values() if len(names) > 1})
    message = (
        "The parts {} rest on the same data, but are separate fits and so count as independent. "
        "That can understate the chance that they fail together. If the records are the same, "
        "take the quantities from one fit, or make one network of all the events."
    )
    return [Notice("shared_data", message.format(listed(names))) for names in groups]


def warnings(solution: "NetworkSolution") -> list[Notice]:
    found = solution.posterior.conflicts() + (solution.loss.warnings() if solution.loss else [])
    for name, part in solution.fitted_parts.items():
        own = (x for x in part.warnings if x.code not in _NOT_CARRIED)
        found += [Notice(x.code, f"Part {quoted(name)}: {x.message}") for x in own]
    has_groups = solution.has_points and solution.posterior.names
    supports = {k: x[0] for k, x in solution.posterior.supports.items()} if has_groups else {}
    for name in solution.posterior.tested:
        if not any(name in group for group in supports):
            supports[name,] = solution.posterior.draws_left.get(name, math.inf)
    for group, count in supports.items():
        if count < _ENOUGH_POINTS:
            message = (
                f"The figures rest on only {count:.0f} effective points of the fit that gives "
                f"{listed(group)}. If tests say far more than that fit, put them into its data."
            )
            found.append(Notice("inexact", message))
    if not solution.has_points:
        missing = [
            f"probability[{name}]" for name in solution.definition.top if not solution.pair(name)
        ]
        missing += ["the yearly loss"] * bool(solution.definition.loss)
        message = (
            f"Left out the distribution of {listed(missing)}, which has no exact route. The "
            "figures with the parameters at their means can be far below the real means."
        )
        found += [Notice("left_out", message)] * bool(missing)
    elif (error := solution.method().get("relative_error", 0)) > 0.02:
        message = (
            f"A mean probability has a standard error of {percent(error, 1)}, and rare "
            "values of the parameters carry it, so it may be low by more. Quote quantiles."
        )
        found.append(Notice("inexact", message))
    return found


def notes(solution: "NetworkSolution") -> list[Notice]:
    posterior, asked, notes = solution.posterior, solution.asked, []
    if names := posterior.inputs.without_mean:
        message = f"{listed(names)} has no finite mean, so point figures use its median."
        notes.append(Notice("median_used", message))
    if posterior.given is not None and (
        posterior.names or asked.importance or asked.cut_sets or asked.dependence
    ):
        message = (
            "What is given bears on the events' probabilities, in which it also weighs the "
            "parameters' values. All other figures are from before it."
        )
        notes.append(Notice("given_scope", message))
    if (asked.importance or asked.cut_sets) and (folded := posterior.circuit.whole.folded):
        message = (
            f"{listed(folded)} have probability 0 or 1. They count as house events, so they have "
            "no importance measures and are in no cut set."
        )
        notes.append(Notice("constant_events", message))
    for group in posterior.inputs.joint.groups(posterior.names):
        if len(group) > 1:
            message = f"{listed(group)} come from one fit, and enter by their joint posterior."
            message = f"{message} {posterior.inputs.joint.caveat(group)}".rstrip()
            notes.append(Notice("joint_posterior", message))
    for name, first in posterior.inputs.aliases.items():
        message = f"{quoted(name)} and {quoted(first)} are one quantity of one fit, and one draw."
        notes.append(Notice("shared_draw", message))
    return notes
