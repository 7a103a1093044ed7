"""Orders of a module's variables. None suits every tree.

`children` has each node's inputs, after those inputs themselves, so the root is last.
"""

import operator
from collections.abc import Callable, Iterator
from functools import reduce

from bayesrel._diagram.logic import postorder

type Children = dict[int, list[int]]
type Order = tuple[int, ...]

#: About how many inputs the weighing may visit in all.
_WORK = 1_500_000
#: It holds a bit for each node and leaf, so it takes no more nodes than this.
_MOST_WEIGHED = 20_000


def depth_first(children: Children, turn: Callable[[list[int]], list[int]] = list) -> Order:
    """List the leaves depth first, taking each gate's inputs in the order that `turn` gives."""
    walk = postorder([next(reversed(children))], lambda node: turn(children[node]))
    return tuple(node for node in walk if not children[node])


def by_weight(children: Children, power: float, loyalty: float) -> Order:
    """Minato's dynamic weight assignment.

    The root's weight flows down to the leaves. The heaviest comes next and is taken out, so that
    its neighbours inherit its weight. An input's share falls with this `power` of the leaves that
    it has left, and is `loyalty` times as large once it is begun, so that gates are soon finished.
    """
    root, order = next(reversed(children)), list[int]()
    leaves = [node for node, own in children.items() if not own]
    gates = {node: own for node, own in children.items() if own}
    below = {leaf: 1 << index for index, leaf in enumerate(leaves)}
    for node, own in gates.items():
        below[node] = reduce(operator.or_, map(below.__getitem__, own))
    shares = {node: bits.bit_count() ** -power for node, bits in below.items()}
    at_once = 1 + len(leaves) * sum(map(len, gates.values())) // _WORK
    while leaves:
        weights = dict.fromkeys(children, 0.0) | {root: 1.0}
        for node, own in reversed(gates.items()):
            unit = weights[node] / sum(map(shares.__getitem__, own))
            for child in own:
                weights[child] += unit * shares[child]
        leaves.sort(key=weights.__getitem__, reverse=True)
        gone, order, leaves = set(leaves[:at_once]), order + leaves[:at_once], leaves[at_once:]
        taken = sum(below[leaf] for leaf in gone)
        for node in [node for node in gates if below[node] & taken]:
            below[node] &= ~taken
            if below[node]:
                gates[node] = [child for child in gates[node] if child not in gone]
                shares[node] = loyalty * below[node].bit_count() ** -power
            else:
                del gates[node]
                gone.add(node)
    return tuple(order)


def candidates(children: Children) -> Iterator[Order]:
    """Yield orders of the variables, the most promising first."""
    size: dict[int, int] = {}
    for node, own in children.items():
        size[node] = sum(size[child] for child in own) or 1
    if len(children) <= _MOST_WEIGHED:
        yield by_weight(children, 0.3, 3)
    yield depth_first(children, lambda own: own[::-1])
    if len(children) <= _MOST_WEIGHED:
        yield by_weight(children, 1, 1)
    yield depth_first(children, lambda own: sorted(own, key=size.__getitem__, reverse=True))
    if len(children) > _MOST_WEIGHED:
        yield depth_first(children)
