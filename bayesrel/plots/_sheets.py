"""A network's logic as fault trees, laid out top down and split into pages by transfers."""

from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from bayesrel._diagram.logic import postorder
from bayesrel._expressions.formulas import Formula, names_in

#: How many boxes a page has abreast, and how many levels.
COLUMNS, LEVELS = 9, 7
#: The most inputs that are drawn under one gate. A transfer leads to the rest.
_INPUTS = 8
#: Between two trees on one page, in columns.
_GAP = 0.3


@dataclass(frozen=True)
class Further:
    """The inputs of a gate that there was no room for."""

    owner: str
    operands: tuple[Formula, ...]


type Subject = Formula | Further


@dataclass(eq=False)
class Node:
    """An event, a named gate, or a connective inside a gate's formula."""

    subject: Subject
    #: The nearest named gate, at it or above it.
    owner: str
    is_negated: bool = False
    level: int = 0
    column: float = 0
    #: Of a gate that is developed here: "and", "or", "xor", "2/3", or none for a single input.
    symbol: str = ""
    inputs: list["Node"] = field(default_factory=list)

    def walk(self) -> Iterator["Node"]:
        yield self
        for node in self.inputs:
            yield from node.walk()


def _plain(formula: Formula) -> tuple[Formula, bool]:
    """The formula without the connectives that change nothing, and whether it is negated."""
    is_negated = False
    while isinstance(formula, tuple):
        kind, *operands = formula
        if kind in ("and", "or"):
            operands = [x for x in operands if x != float(kind == "and")] or operands[:1]
        if len(operands) > 1:
            return (kind, *operands), is_negated
        formula, is_negated = operands[0], is_negated != (kind == "not")
    return formula, is_negated


def _outline(node: Node) -> list[tuple[float, float]]:
    """Place its inputs, relative to it. Gives the leftmost and rightmost column of each level."""
    whole: list[tuple[float, float]] = []
    for own in node.inputs:
        part = _outline(own)
        gaps = (right + 1 - left for (_, right), (left, _) in zip(whole, part, strict=False))
        own.column = max(gaps, default=0)
        part = [(left + own.column, right + own.column) for left, right in part]
        shared = [(a[0], b[1]) for a, b in zip(whole, part, strict=False)]
        whole = shared + whole[len(shared) :] + part[len(shared) :]
    middle = (whole[0][0] + whole[0][1]) / 2 if whole else 0
    for own in node.inputs:
        own.column -= middle
    return [(0, 0), *((left - middle, right - middle) for left, right in whole)]


def _width(roots: list[Node]) -> float:
    """Lay a page out by Reingold and Tilford's rule, with its leftmost box in column 0."""
    start = 0.0
    for root in roots:
        outline = _outline(root)
        root.column = start - min(left for left, _ in outline)
        start = root.column + max(right for _, right in outline) + 1 + _GAP
        for node in root.walk():
            for own in node.inputs:
                own.column += node.column
    return start - _GAP


class Sheets:
    """Each gate is developed once. Wherever else it occurs, a transfer leads there."""

    def __init__(self, gates: Mapping[str, Formula], tops: Sequence[str]) -> None:
        self._gates = gates
        every = postorder(tops, lambda name: names_in(gates.get(name, 0.0)))
        #: How often each name is an input.
        self.uses = Counter(x for name in every for x in names_in(gates.get(name, 0.0)))
        #: The page, from 1, on which each gate is developed.
        self.page_of: dict[Subject, int] = {}
        self.pages: list[list[Node]] = []
        waiting = deque(Node(name, name) for name in sorted(tops, key=lambda x: x in self.uses))
        while waiting:
            page = self._page(waiting)
            self.pages += [page] * bool(page)
        #: The number in the triangles of each transfer.
        self.transfers: dict[Subject, int] = {}
        for node in (x for page in self.pages for root in page for x in root.walk()):
            if self.is_gate(node) and not node.inputs:
                self.transfers.setdefault(node.subject, len(self.transfers) + 1)

    def is_gate(self, node: Node) -> bool:
        own = node.subject
        return not isinstance(self._gates.get(own, 0.0) if isinstance(own, str) else own, float)

    def _develop(self, node: Node) -> None:
        own, is_negated = node.subject, False
        if isinstance(own, Further):
            operands = own.operands
        else:
            formula, is_negated = _plain(self._gates[own] if isinstance(own, str) else own)
            if is_negated or not isinstance(formula, tuple):
                operands = (formula,)
            elif formula[0] == "atleast":
                node.symbol, operands = f"{formula[1]}/{len(formula) - 2}", formula[2:]
            else:
                node.symbol, operands = formula[0], formula[1:]
        shown = operands if len(operands) <= _INPUTS else operands[: _INPUTS - 1]
        for subject, is_turned in map(_plain, shown):
            owner = subject if isinstance(subject, str) else node.owner
            node.inputs.append(Node(subject, owner, is_negated != is_turned, node.level + 1))
        if rest := operands[len(shown) :]:
            node.inputs.append(Node(Further(node.owner, rest), node.owner, level=node.level + 1))

    def _grow(self, roots: list[Node]) -> list[Node]:
        """Develop the last root's gates, the nearest first, as far as they fit. Gives those."""
        queue, developed = [roots[-1]], dict[Subject, Node]()
        for node in queue:
            is_new = node.subject not in self.page_of and node.subject not in developed
            # A connective has no name to know it by, so it is drawn wherever it stands.
            is_new = is_new or isinstance(node.subject, tuple)
            is_next = node.level and isinstance(node.subject, Further)
            if not (self.is_gate(node) and is_new and node.level < LEVELS - 1) or is_next:
                continue
            self._develop(node)
            if _width(roots) > COLUMNS:
                node.inputs, node.symbol = [], ""
                continue
            developed.setdefault(node.subject, node)
            queue += node.inputs
        return list(developed.values())

    def _open_ends(self, root: Node, developed: Sequence[Node]) -> list[Node]:
        here = {node.subject for node in developed}
        ends = (x for x in root.walk() if self.is_gate(x) and x.subject not in here)
        return [Node(x.subject, x.owner) for x in ends if x.subject not in self.page_of]

    def _page(self, waiting: deque[Node]) -> list[Node]:
        """The next tree, and beside it any that follow and fit whole."""
        roots: list[Node] = []
        further: list[Node] = []
        while waiting:
            if (root := Node(waiting[0].subject, waiting[0].owner)).subject not in self.page_of:
                developed = self._grow([*roots, root])
                ends = self._open_ends(root, developed)
                if roots and (ends or _width([*roots, root]) > COLUMNS):
                    break
                self.page_of |= dict.fromkeys((x.subject for x in developed), len(self.pages) + 1)
                roots.append(root)
                further += ends
            waiting.popleft()
        # A tree's own pages follow it, before those of the next tree.
        waiting.extendleft(reversed(further))
        _width(roots)
        return roots
