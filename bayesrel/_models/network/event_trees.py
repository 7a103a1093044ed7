"""Event trees as plain data, and the gates that their sequences and end states become."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesrel._errors import InputError, errors_in
from bayesrel._expressions.formulas import Formula
from bayesrel._tables.cells import one_or_many
from bayesrel._text import listed, quoted, suggestion

MAX_PATHS = 20_000
#: Every two paths of a tree that is written as a table are compared.
_MAX_WRITTEN_PATHS = 2_000


@dataclass(frozen=True)
class Path:
    """One way through an event tree. Several may end in one sequence."""

    sequence: str
    #: Each fork that it passes, from left to right, as (functional event, state).
    states: tuple[tuple[str, str], ...]
    #: The logic that holds on it, successes included.
    condition: Formula


@dataclass(frozen=True)
class EventTree:
    """What follows one initiating event, with named branches and linked trees written out.

    To draw the ladder, take `functional_events` as the columns and `paths` as the rows, from the
    top down. Paths whose `states` start alike are adjacent, and share their line that far.
    """

    initiating_event: str
    functional_events: tuple[str, ...]
    paths: tuple[Path, ...]


def _table(given: Any, example: str) -> Mapping[str, Any]:
    if not (isinstance(given, Mapping) and given and all(isinstance(x, str) for x in given)):
        raise InputError(f"{quoted(given)} cannot be used. Give a table such as {example}.")
    return given


def stated_tree(
    name: str, given: Mapping[str, Any], logic: Callable[[str, Any], Formula]
) -> EventTree:
    """Read an event tree from a model file's table. `logic` parses a condition, given its place."""
    forks: dict[str, dict[str, Formula]] = {}
    with errors_in("functional_events"):
        for key, own in _table(given["functional_events"], '{ cooling = "no_cooling" }').items():
            if isinstance(own, Mapping):
                states = _table(own, '{ full = "not a", lost = "a" }')
                forks[key] = {k: logic(f"{key}.{k}", x) for k, x in states.items()}
            else:
                fails = logic(key, own)
                forks[key] = {"success": ("not", fails), "failure": fails}
    with errors_in("sequences"):
        ends = _table(given["sequences"], '{ safe = { cooling = "success" } }')
    paths = []
    for sequence, ways in ends.items():
        with errors_in(f"sequences.{sequence}"):
            each = ways if isinstance(ways, list | tuple) and ways else [ways]
            paths += [_stated_path(sequence, way, forks) for way in each]
    _refuse_overlaps(paths)

    def height(path: Path) -> list[int]:
        own = dict(path.states)
        return [list(x).index(own[k]) if k in own else len(x) for k, x in forks.items()]

    return EventTree(name, tuple(forks), tuple(sorted(paths, key=height)))


def _stated_path(sequence: str, given: Any, forks: dict[str, dict[str, Formula]]) -> Path:
    for name, state in _table(given, '{ cooling = "success" }').items():
        if name not in forks:
            raise InputError(
                f"there is no functional event {quoted(name)}.{suggestion(name, forks)} Choose "
                f"from {listed(forks)}."
            )
        if not isinstance(state, str) or state not in forks[name]:
            raise InputError(
                f"{quoted(name)} has no state {quoted(state)}. Choose from {listed(forks[name])}."
            )
    states = tuple((name, given[name]) for name in forks if name in given)
    return Path(sequence, states, ("and", *(forks[name][state] for name, state in states)))


def _refuse_overlaps(paths: list[Path]) -> None:
    if len(paths) > _MAX_WRITTEN_PATHS:
        raise InputError(f"it has more than the limit of {_MAX_WRITTEN_PATHS:,} paths. Split it.")
    for (a, first), (b, second) in itertools.combinations([(x, dict(x.states)) for x in paths], 2):
        if all(second.get(name, state) == state for name, state in first.items()):
            raise InputError(
                f"a path of {quoted(a.sequence)} and one of {quoted(b.sequence)} can both occur. "
                "Give them different states of one functional event."
            )


def one_of(shares: Mapping[str, Formula]) -> tuple[dict[str, Formula], dict[str, Formula]]:
    """A choice of exactly one alternative, with chances in proportion to the shares.

    Each but the last gets an independent event of its name: that it is taken, if none before it
    was. Returns those events' probabilities, and the logic of each alternative.
    """
    names, events = list(shares), dict[str, Formula]()
    for index, name in enumerate(names[:-1]):
        rest = ("+", *(shares[x] for x in names[index:]))
        events[name] = "/", shares[name], ("where", rest, rest, 1.0)
    return events, {
        name: ("and", 1.0, *(("not", x) for x in names[:index]), *[name] * (name in events))
        for index, name in enumerate(names)
    }


@dataclass(frozen=True)
class Outcome:
    """A sequence or an end state, after one initiating event or after any of several."""

    name: str
    #: The gate that stands for it.
    gate: str
    #: By initiating event, the gate that stands for it after that one.
    after: Mapping[str, str]


class Outcomes:
    """The gates of all sequences and end states.

    Each is INITIATING_EVENT.NAME, and NAME alone too where no event or gate has that name. A name
    that follows several initiating events is the choice among them, in proportion to frequency.
    """

    def __init__(
        self,
        trees: Sequence[EventTree],
        frequencies: Mapping[str, Formula],
        end_states: Mapping[str, Any],
        taken: Container[str],
    ) -> None:
        self._taken, self._rates = taken, frequencies
        self.gates: dict[str, Formula] = {}
        #: The events that choose among initiating events.
        self.events: dict[str, Formula] = {}
        #: By gate: the frequency of whatever it is conditional on, if that is known.
        self.frequencies: dict[str, Formula] = {}
        initiators = [tree.initiating_event for tree in trees]
        for name in (name for name in frequencies if name not in initiators):
            raise InputError(
                f"initiating_events.{name}: no event tree follows it.{suggestion(name, initiators)}"
                " Give it one under that name, or remove it."
            )
        ways: dict[tuple[str, str], list[Formula]] = defaultdict(list)
        for tree in trees:
            for path in tree.paths:
                ways[tree.initiating_event, path.sequence].append(path.condition)
        self.sequences = self._added(ways)
        self.stated_end_states = {k: list(map(str, one_or_many(x))) for k, x in end_states.items()}
        self.end_states = self._added(self._members())
        # A sequence that ends several trees is an end state by itself.
        self.end_states += self._joined(self.end_states) + self._joined(self.sequences)
        self.end_states.sort(key=lambda outcome: len(outcome.after) == 1)

    def _is_free(self, name: str) -> bool:
        return name not in self._taken and name not in self.gates

    def _added(self, ways: Mapping[tuple[str, str], list[Formula]]) -> list[Outcome]:
        uses, found = Counter(name for _, name in ways), []
        for (initiator, name), conditions in ways.items():
            if not self._is_free(path := f"{initiator}.{name}"):
                raise InputError(
                    f"{quoted(path)} is defined twice, once as what follows {quoted(initiator)}. "
                    "Rename one."
                )
            gate = name if uses[name] == 1 and self._is_free(name) else path
            self.gates |= {path: gate, gate: ("or", *conditions)}
            if initiator in self._rates:
                self.frequencies |= dict.fromkeys((path, gate), self._rates[initiator])
            found.append(Outcome(name, gate, {initiator: gate}))
        return found

    def _members(self) -> dict[tuple[str, str], list[Formula]]:
        known: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for sequence in self.sequences:
            ((initiator, gate),) = sequence.after.items()
            for name in (sequence.name, f"{initiator}.{sequence.name}"):
                known[name].append((initiator, gate))
        ways: dict[tuple[str, str], list[Formula]] = defaultdict(list)
        for name, members in self.stated_end_states.items():
            with errors_in(f"end_states.{name}"):
                if name in known or not self._is_free(name):
                    raise InputError("an event, a gate or a sequence has that name. Rename one.")
                if not members:
                    raise InputError("it is empty. List its sequences.")
                for member in members:
                    if member not in known:
                        hint = suggestion(member, known) or " Define it, or correct it."
                        raise InputError(f"there is no sequence {quoted(member)}.{hint}")
                    for initiator, gate in known[member]:
                        ways[initiator, name].append(gate)
        return ways

    def _joined(self, outcomes: list[Outcome]) -> list[Outcome]:
        parts: dict[str, dict[str, str]] = defaultdict(dict)
        for outcome in outcomes:
            parts[outcome.name] |= outcome.after
        found = []
        for name, after in parts.items():
            if len(after) > 1 and after.keys() <= self._rates.keys() and self._is_free(name):
                events, cases = one_of({f"{name} follows {x}": self._rates[x] for x in after})
                each = zip(cases.values(), after.values(), strict=True)
                self.gates[name] = "or", *(("and", case, gate) for case, gate in each)
                self.events |= events
                self.frequencies[name] = "+", *(self._rates[x] for x in after)
                found.append(Outcome(name, name, after))
        return found

    @property
    def reported(self) -> list[str]:
        return [outcome.gate for outcome in (*self.end_states, *self.sequences)]
