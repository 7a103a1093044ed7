"""Events that are combined with Python's operators."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from bayesrel._diagram.logic import postorder
from bayesrel._errors import InputError
from bayesrel._expressions.formulas import Formula, at_least
from bayesrel._text import quoted

#: A deeper combination is cut into gates of its own.
_DEPTH = 20


@dataclass(frozen=True, eq=False, repr=False)
class _Node:
    """The inside of an `Event`: a name and a probability, or a connective and its inputs."""

    name: str = ""
    probability: Any = None
    head: tuple[Any, ...] = ()
    inputs: "tuple[_Node, ...]" = ()


class Event:
    """A named event, or a combination: ``a & b``, ``a | b``, ``a ^ b``, ``~a``, `Event.atleast`.

    Parameters
    ----------
    name
        Events of one name are one event.
    probability
        A number, a distribution, a fit, or a formula of the network's parameters. Leave it out to
        refer to an event or gate that the network defines.

    Examples
    --------
    >>> import bayesrel as br
    >>> flood, a, b = br.Event("flood", 0.001), br.Event("a", 0.02), br.Event("b", 0.02)
    >>> round(br.EventNetwork(flood | (a & b)).fit().values["point[top]"], 7)
    0.0013996
    """

    def __init__(self, name: str, probability: Any = None) -> None:
        self._node = _Node(name, probability)

    @classmethod
    def _gate(cls, head: tuple[Any, ...], *inputs: object) -> "Event":
        gate = cls("")
        nodes = tuple(_node_of(x) for x in inputs if isinstance(x, Event))
        gate._node = _Node(head=head, inputs=nodes)
        for other in (x for x in inputs if not isinstance(x, Event)):
            raise InputError(f"{quoted(other)} is not an Event. Wrap it: Event(name, probability).")
        return gate

    @classmethod
    def atleast(cls, count: int, *events: "Event") -> "Event":
        """That at least `count` of the events occur."""
        return cls._gate(at_least(count, list(events))[:2], *events)

    def __and__(self, other: "Event") -> "Event":
        return self._gate(("and",), self, other)

    def __or__(self, other: "Event") -> "Event":
        return self._gate(("or",), self, other)

    def __xor__(self, other: "Event") -> "Event":
        return self._gate(("xor",), self, other)

    def __invert__(self) -> "Event":
        return self._gate(("not",), self)

    def __bool__(self) -> bool:
        raise InputError("an Event is neither true nor false. Use &, | and ~, not and, or and not.")

    def __repr__(self) -> str:
        node = self._node
        if node.head:
            return f"<Event: {node.head[0]} of {len(node.inputs)}>"
        return f"Event({node.name!r})"


def _node_of(event: Event) -> _Node:
    return event._node  # noqa: SLF001


def flattened(combined: dict[str, Event]) -> tuple[dict[str, Formula], dict[str, Any]]:
    """Give the gates' formulas, with further ones for shared or deep parts, and the events."""
    roots = {name: _node_of(event) for name, event in combined.items()}
    order = list(postorder(roots.values(), lambda event: event.inputs))
    uses = Counter(x for event in order for x in event.inputs)
    names = {event: name for name, event in reversed(roots.items()) if event.head}
    forms: dict[_Node, tuple[Formula, int]] = {}
    gates: dict[str, Formula] = {}
    events: dict[str, Any] = {}
    for event in order:
        if not event.head:
            own, name = event.probability, event.name
            earlier = events.setdefault(name, own) if own is not None else own
            if earlier is not own and earlier != own:
                raise InputError(f"event {quoted(name)}: it has two probabilities. Give it one.")
            forms[event] = name, 0
            continue
        parts, depths = zip(*(forms[x] for x in event.inputs), strict=True)
        forms[event] = (*event.head, *parts), 1 + max(depths)
        if event in names or uses[event] > 1 or max(depths) >= _DEPTH:
            name = names.get(event, f"gate {len(gates) + 1}")
            gates[name], forms[event] = forms[event][0], (name, 0)
    return gates | {name: forms[x][0] for name, x in roots.items() if name not in gates}, events
