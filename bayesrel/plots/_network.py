"""A network's fault trees and event trees, page by page."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from bayesrel._errors import InputError
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import names_in
from bayesrel._fit.fit import Fit, result_of
from bayesrel._models.network.averaged import AveragedSolution
from bayesrel._models.network.bounded import BoundedSolution
from bayesrel._models.network.event_trees import EventTree
from bayesrel._models.network.solution import NetworkSolution
from bayesrel._text import figure, listed, probability, quoted, suggestion
from bayesrel.plots import _axes as axes
from bayesrel.plots._sheets import Sheets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Draws one page, on these axes or on a figure of its own.
type Drawing = Callable[["Axes | None"], "Axes"]

#: Each gate's probability needs a diagram of its own, so beyond this size gates go without.
_LARGE = 100_000


def network_solution(fit: Fit) -> NetworkSolution:
    if isinstance(fit, Fit) and isinstance(result_of(fit).solution, BoundedSolution):
        raise InputError("fit: it has only bounds, and so no plots. Name smaller gates in 'top'.")
    refusal = "this plot shows a network. Give a fit of EventNetwork."
    return axes.solution_of(fit, NetworkSolution, refusal)


def has_trees(fit: Fit) -> bool:
    return isinstance(result_of(fit).solution, NetworkSolution)


def _shown(chance: float, complement: float) -> str:
    return f"{chance:g}" if 0 in (chance, complement) else probability(chance, complement)


def _basis(solution: NetworkSolution, may_average: bool = True) -> str:
    """The words that say which probabilities a drawing shows."""
    is_mean, inputs = isinstance(solution, AveragedSolution), solution.posterior.inputs
    words = "Averages over the mission" if is_mean and may_average else "Probabilities"
    words += " at the end of the mission" * (inputs.uses_mission and words == "Probabilities")
    words += ", at the parameters' means" * bool(inputs.uncertain)
    return words + (f", given {quoted(x, 30)}" if (x := solution.asked.given) else "")


def _tops(solution: NetworkSolution) -> list[str]:
    """Sequences are drawn as event trees, so the gates that they ask about take their place."""
    own = solution.definition
    if not own.event_trees or own.top != own.outcomes.reported:
        return own.top
    asked = (name for x in own.event_trees for path in x.paths for name in names_in(path.condition))
    return list(dict.fromkeys(asked))


def _fault_tree_pages(solution: NetworkSolution, event: str | None = None) -> list[Drawing]:
    from bayesrel.plots._fault_tree import Page

    own = solution.definition
    if event is not None and event not in own.names.known:
        hint = suggestion(str(event), list(own.names.known)[:2000]) or " Give the name of one."
        raise InputError(f"event: there is no event or gate {quoted(event)}.{hint}")
    tops = _tops(solution) if event is None else [event]
    if event is None and own.event_trees:
        tops = [name for name in tops if name in own.gates or name in own.top]
    sheets, is_large = Sheets(own.gates, tops), solution.method().get("nodes", math.inf) > _LARGE

    def figure_of(name: str) -> str:
        is_house = isinstance(own.gates.get(name), float)
        if name in own.gates and name not in own.top and (is_house or is_large):
            return ""
        if isinstance(solution, AveragedSolution):
            return _shown(*solution.history(name).point)
        return _shown(*solution.point(name))

    page, count = Page(sheets, own, figure_of), len(sheets.pages)
    numbers = (f"Page {k} of {count}. " * (count > 1) for k in range(1, count + 1))
    return [partial(page.drawn, k, f"{x}{_basis(solution)}.") for k, x in enumerate(numbers, 1)]


def _ladder(solution: NetworkSolution, tree: EventTree, page: int, ax: "Axes | None") -> "Axes":
    from bayesrel.plots._ladder import ROWS, Ladder

    own, name = solution.definition, tree.initiating_event
    ladder = Ladder(tree, page, own.labels)
    paths = [tree.paths[row] for row in ladder.rows]
    ends = {"": [str(row + 1) for row in ladder.rows], "sequence": [x.sequence for x in paths]}
    states = own.outcomes.stated_end_states
    if states:
        ends["end state"] = [
            ", ".join(k for k in states if {x.sequence, f"{name}.{x.sequence}"} & {*states[k]})
            for x in paths
        ]
    chances, start = [solution.point(x.condition) for x in paths], ""
    ends["probability"] = [_shown(*x) for x in chances]
    if name in own.initiating_events:
        rate = float(evaluate(own.initiating_events[name], solution.posterior.means))
        ends["frequency"], start = [figure(rate * x[0]) for x in chances], figure(rate)
    count = math.ceil(len(tree.paths) / ROWS)
    title = f"Page {page} of {count}. " * (count > 1) + f"{_basis(solution, may_average=False)}."
    return ladder.drawn(title, start, ends, ax)


def _event_tree_pages(solution: NetworkSolution, name: str) -> list[Drawing]:
    from bayesrel.plots._ladder import ROWS

    trees = {x.initiating_event: x for x in solution.definition.event_trees}
    if name not in trees:
        raise InputError(
            f"initiating_event: no event tree follows {quoted(name)}. Choose from {listed(trees)}."
        )
    pages = range(1, math.ceil(len(trees[name].paths) / ROWS) + 1)
    return [partial(_ladder, solution, trees[name], page) for page in pages]


def pages_of(fit: Fit) -> dict[str, list[Drawing]]:
    """Every page of the event trees, and of the fault trees, that lead to the top events."""
    solution = network_solution(fit)
    own = solution.definition
    tops, outcomes = set(own.top), (*own.outcomes.sequences, *own.outcomes.end_states)
    asked = {name for x in outcomes if x.gate in tops for name in x.after}
    names = [x.initiating_event for x in own.event_trees if x.initiating_event in asked]
    ladders = [page for name in names for page in _event_tree_pages(solution, name)]
    return {"event trees": ladders, "fault trees": _fault_tree_pages(solution)}


def _page(pages: list[Drawing], number: int) -> Drawing:
    if not pages:
        raise InputError("fit: its event trees ask about no gates. Draw them with event_tree.")
    if number not in range(1, len(pages) + 1):
        raise InputError(f"page: there is no page {quoted(number)}. Give 1 to {len(pages):,}.")
    return pages[int(number) - 1]


def network(
    fit: Fit, ax: "Axes | None" = None, *, event: str | None = None, page: int = 1
) -> "Axes":
    """The fault tree, top down in the usual symbols, with the parameters at their means.

    A repeated basic event is shaded and marked R. A gate is developed once, and a numbered triangle
    transfers to it from elsewhere. `bayesrel.draw` writes all the pages.

    Parameters
    ----------
    fit
        A fit of `EventNetwork`.
    event
        The gate to start from. The default is the top events, or those that event trees ask about.
    page
        The page to draw, counted from 1, if the tree is too large for one.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.EventNetwork("a or b", events={"a": 0.1, "b": 0.5}).fit()
    >>> [text.get_text() for text in br.plots.network(fit).texts[1:]]
    ['top', '0.55', 'a', '0.1', 'b', '0.5']
    """
    return _page(_fault_tree_pages(network_solution(fit), event), page)(ax)


def event_tree(
    fit: Fit, ax: "Axes | None" = None, *, initiating_event: str | None = None, page: int = 1
) -> "Axes":
    """An event tree as a ladder, with each path's sequence, probability and frequency.

    Parameters
    ----------
    fit
        A fit of `EventNetwork`, with event trees.
    initiating_event
        The default is the first.
    page
        The page to draw, counted from 1. A page has 30 paths.

    Examples
    --------
    >>> import bayesrel as br
    >>> ends = {"safe": {"cooling": "success"}, "melt": {"cooling": "failure"}}
    >>> tree = {"functional_events": {"cooling": "pump"}, "sequences": ends}
    >>> fit = br.EventNetwork(events={"pump": 0.02}, event_trees={"leak": tree}).fit()
    >>> {"melt", "0.02"} <= {text.get_text() for text in br.plots.event_tree(fit).texts}
    True
    """
    solution = network_solution(fit)
    if not (trees := solution.definition.event_trees):
        raise InputError("fit: it has no event trees. Draw its fault tree with network.")
    pages = _event_tree_pages(solution, initiating_event or trees[0].initiating_event)
    return _page(pages, page)(ax)
