"""The check of the decision diagrams against the gates as they are written.

Both routes take probabilities from the same diagrams, which come from much rewriting of the gates.
So the gates are also evaluated directly, on random states of the basic events.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from bayesrel._expressions.formulas import Formula, written
from bayesrel._models.network.circuit import Circuit
from bayesrel._models.network.definition import Definition
from bayesrel._text import quoted

#: So many states are tried, or fewer if nodes times states would pass `_CELLS`.
_STATES, _FEWEST, _CELLS = 512, 16, 5_000_000


def _truth(formula: Formula, known: Mapping[str, np.ndarray], count: int) -> np.ndarray:
    """Say whether a formula holds in each state, in the shape (count,)."""
    if not isinstance(formula, tuple):
        return known[formula] if isinstance(formula, str) else np.full(count, bool(formula))
    kind, *operands = formula
    least = operands.pop(0) if kind == "atleast" else len(operands) if kind == "and" else 1
    occurred = sum((_truth(x, known, count) for x in operands), np.zeros(count, int))
    return np.asarray(occurred % 2 == 1 if kind == "xor" else (occurred >= least) ^ (kind == "not"))


def disagreements(definition: Definition, circuit: Circuit, asked: Sequence[Formula]) -> list[str]:
    """Give a sentence for each formula whose diagram differs from it in some state."""
    events, diagrams = circuit.events, list(map(circuit.diagram, asked))
    size = len(events) + len(definition.gates) + sum(map(len, diagrams))
    count = int(np.clip(_CELLS // size, _FEWEST, _STATES))
    # From states in which about one event has occurred, to those in which about one has not.
    shares = special.expit(np.linspace(-1, 1, count) * np.log(max(len(events), 1)))
    states = np.random.default_rng(0).random((len(events), count)) < shares
    known = dict(zip(events, states, strict=True))
    for name, value in circuit.folded.items():
        known[name][:] = value
    for name, formula in definition.gates.items():
        known[name] = _truth(formula, known, count)

    found = []
    for formula, diagram in zip(asked, diagrams, strict=True):
        own = states[diagram.events]
        differ = diagram.chance(np.array([own, ~own], float))[0] != _truth(formula, known, count)
        if differ.any():
            found.append(
                f"The decision diagram of {quoted(written(formula))} disagrees with the gates in "
                f"{differ.sum()} of {count} states of the basic events. Please report this."
            )
    return found
