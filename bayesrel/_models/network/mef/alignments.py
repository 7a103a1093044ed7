"""Alignments: a mission that is split into phases, each with house events of its own.

As in SCRAM, a phase's mission time is its fraction of the whole. A result without a phase is the
mean over the phases, weighted by those fractions.
"""

from dataclasses import dataclass

from bayesrel._errors import errors_in
from bayesrel._expressions.formulas import Formula
from bayesrel._models.network.event_trees import one_of
from bayesrel._models.network.mef.elements import MANY
from bayesrel._models.network.mef.instructions import Instructions, Walk
from bayesrel._models.network.mef.names import Declared
from bayesrel._models.network.mef.variants import Overrides, Variants
from bayesrel._text import number, quoted

_ROUNDING = 1e-4


@dataclass(frozen=True)
class Phase:
    name: str
    settings: Overrides
    #: The logic that holds in this phase alone.
    condition: Formula


def phases_of(alignment: Declared, instructions: Instructions, variants: Variants) -> list[Phase]:
    fractions, settings = dict[str, float](), dict[str, Overrides]()
    with errors_in(alignment):
        for phase in alignment.element.holding(1, MANY):
            if phase.tag != "define-phase":
                phase.unsupported()
            if (name := phase.text("name")) in fractions:
                phase.refuse(f"the phase {quoted(name)} is defined twice. Rename one.")
            if not 0 < (fraction := phase.number("time-fraction")) <= 1:
                phase.refuse("its time-fraction is not above 0 and at most 1. Give one that is.")
            walk = instructions.followed(phase.children, alignment, Walk())
            if walk != Walk(walk.settings):
                phase.refuse("a phase can neither collect nor link. Only set events in it.")
            time = {"mission": ("*", fraction, "mission")} if fraction < 1 else {}
            fractions[name], settings[name] = fraction, walk.settings.with_numbers(time)
        if abs((total := sum(fractions.values())) - 1) > _ROUNDING:
            alignment.element.refuse(
                f"its time fractions add up to {number(total, 6)}. Make them add up to 1."
            )
    names = {x: variants.new_name(f"{alignment.name}={x}") for x in fractions}
    events, cases = one_of(
        {names[x]: fractions[x] for x in sorted(names, key=fractions.__getitem__)}
    )
    variants.events |= {name: instructions.constant(x) for name, x in events.items()}
    return [Phase(name, settings[name], cases[names[name]]) for name in fractions]
