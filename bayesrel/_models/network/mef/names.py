"""What a model defines, and which definition a reference means.

Events share one name space, and parameters have another. A reference is looked up among the
definitions of its own kind: first as a path from the container that it stands in, then as a public
name, then as a full path.
"""

from collections import defaultdict
from dataclasses import dataclass

from bayesrel._errors import errors_in
from bayesrel._expressions.formulas import MAX_DEPTH
from bayesrel._models.network.mef.elements import MANY, Element
from bayesrel._text import quoted, suggestion

EVENTS = ("gate", "basic-event", "house-event")
_KINDS = {f"define-{kind}": kind for kind in (*EVENTS, "parameter")}
#: Each of these has a name space of its own.
_OTHERS = (
    "event-tree",
    "initiating-event",
    "initiating-event-group",
    "rule",
    "alignment",
    "substitution",
)
_DIFFERENT = "Make the two the same, or remove or rename one."


@dataclass(eq=False)
class Declared:
    kind: str
    #: A public name as it is, and a private one with its path.
    name: str
    element: Element
    #: The path of its container, with a dot at the end.
    scope: str
    #: For a basic event: whether a common-cause group gives its probability.
    is_member: bool = False
    is_used: bool = False

    def __str__(self) -> str:
        return f"{self.kind} {quoted(self.name)}"


def _is_private(element: Element, by_default: bool) -> bool:
    role = element.attributes.get("role", "").lower()
    if role not in ("", "public", "private"):
        element.refuse(f"the role {quoted(role)} is unknown. Give public or private.")
    return role == "private" if role else by_default


class Declarations:
    def __init__(self) -> None:
        #: By whether it is a parameter, and its name.
        self._named: dict[tuple[bool, str], Declared] = {}
        self._by_path: dict[str, list[Declared]] = defaultdict(list)
        #: Each common-cause group, with its members.
        self.groups: dict[Declared, list[Declared]] = {}
        self._others: dict[str, dict[str, Declared]] = {kind: {} for kind in _OTHERS}

    def of_kind(self, *kinds: str) -> list[Declared]:
        return [x for x in self._named.values() if x.kind in kinds]

    def others(self, kind: str) -> list[Declared]:
        return list(self._others[kind].values())

    def other(self, kind: str, reference: Element, key: str = "name") -> Declared:
        if (name := reference.text(key)) not in self._others[kind]:
            hint = suggestion(name, self._others[kind]) or " Define it, or give its file too."
            reference.refuse(f"there is no {kind.replace('-', ' ')} {quoted(name)}.{hint}")
        return self._others[kind][name]

    def _declare_other(self, kind: str, element: Element) -> None:
        is_nameless = kind == "substitution" and "name" not in element.attributes
        name = f"number {len(self._others[kind]) + 1}" if is_nameless else element.text("name")
        known = self._others[kind].setdefault(name, Declared(kind, name, element, "")).element
        if known is not element and not element.repeats(known):
            element.refuse(
                f"{quoted(name)} is defined twice, here and in {known.place}. {_DIFFERENT}"
            )

    def mark_collected(self) -> None:
        """Note the events that trees, rules and substitutions name, and refuse unknown ones."""
        for owner in (x for own in self._others.values() for x in own.values()):
            with errors_in(owner):
                for element in owner.element.walk():
                    if element.tag == "event" or element.tag in EVENTS:
                        self.resolved(element, "")

    def gather(self, container: Element, scope: str = "", is_private: bool = False) -> None:
        """Take in the definitions of a file, or of a container in it."""
        for element in container.children:
            private = _is_private(element, is_private)
            if element.tag in _KINDS:
                self._declare(_KINDS[element.tag], element, scope, private)
            elif element.tag in ("define-fault-tree", "define-component"):
                element.check_depth(scope.count("."), MAX_DEPTH)
                self.gather(element, f"{scope}{element.text('name')}.", private)
            elif element.tag == "model-data" and container.tag != "model-data":
                self.gather(element, scope, private)
            elif element.tag.startswith("define-") and element.tag[7:] in _OTHERS:
                self._declare_other(element.tag[7:], element)
            elif element.tag == "define-CCF-group":
                if any(x.scope == scope and element.repeats(x.element) for x in self.groups):
                    continue
                group = Declared("CCF group", element.text("name"), element, scope)
                lists = (x.holding(1, MANY) for x in element.children if x.tag == "members")
                self.groups[group] = [self._member(x, scope, private) for own in lists for x in own]
            else:
                element.unsupported()

    def _member(self, element: Element, scope: str, is_private: bool) -> Declared:
        if _kinds_meant(element) not in (EVENTS, ("basic-event",)):
            element.refuse("only a basic event can be a member of a group. Write <basic-event>.")
        element.holding(0, 0)
        return self._declare("basic-event", element, scope, is_private)

    def _declare(self, kind: str, element: Element, scope: str, is_private: bool) -> Declared:
        own, is_member = element.text("name"), element.tag not in _KINDS
        new = Declared(kind, scope + own if is_private else own, element, scope, is_member)
        known = self._named.setdefault((kind == "parameter", new.name), new)
        # Files that each stand alone repeat what they share, and so do converted ones.
        if known is not new and (
            is_member or known.scope != scope or not element.repeats(known.element)
        ):
            # A group's member may also be declared, without a probability.
            is_pair = known.kind == kind and known.is_member != is_member
            if not is_pair or element.children or known.element.children:
                fix = "Give only the group a probability." if is_pair else _DIFFERENT
                element.refuse(
                    f"{quoted(new.name)} is defined twice, here and in {known.element.place}. {fix}"
                )
            known.is_member = True
        if known not in self._by_path[scope + own]:
            self._by_path[scope + own].append(known)
        return known

    def resolved(self, reference: Element, scope: str) -> Declared:
        name, kinds = reference.text("name"), _kinds_meant(reference)
        reference.holding(0, 0)
        named = self._named.get((reference.tag == "parameter", name))
        local = self._by_path.get(scope + name, []) if scope else []
        for candidates in (local, [named] if named else [], self._by_path.get(name, [])):
            if found := [x for x in candidates if x.kind in kinds]:
                break
        if not found:
            noun = kinds[0] if len(kinds) == 1 else "event"
            reference.refuse(f"there is no {noun} {quoted(name)}.{self._hint(name, kinds)}")
        if len(found) > 1:
            first, second = (f"the {x} of {x.element.place}" for x in found[:2])
            reference.refuse(f"{quoted(name)} could be {first} or {second}. Rename one.")
        found[0].is_used = True
        return found[0]

    def _hint(self, name: str, kinds: tuple[str, ...]) -> str:
        for other in self._named.values():
            if other.name == name or other.name.endswith(f".{name}"):
                fix = "by that path" if other.kind in kinds else f"as <{other.kind}>"
                return (
                    f" See the {other} in {other.element.place}. If it is meant, refer to it {fix}."
                )
        names = [x.name for x in self.of_kind(*kinds)]
        return suggestion(name, names) or " Define it, correct it, or give its file too."


def _kinds_meant(reference: Element) -> tuple[str, ...]:
    if reference.tag != "event":
        return (reference.tag,)
    if not (kind := reference.attributes.get("type")):
        return EVENTS
    if kind not in EVENTS:
        reference.refuse(f"the type {quoted(kind)} is unknown. Give one of {', '.join(EVENTS)}.")
    return (kind,)
