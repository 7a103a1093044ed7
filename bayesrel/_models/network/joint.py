"""Parameters that are quantities of one fit, and so enter by its joint posterior.

One quantity alone enters as points too, if no smooth curve follows its distribution.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesrel._errors import InputError
from bayesrel._fit.result import Result
from bayesrel._fit.solution import Solution
from bayesrel._fit.tables import TableFamily
from bayesrel._models.network.parameters import Fitted, ParameterSource
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.memo import Memo
from bayesrel._posterior import irregular
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.quantity import WeightedQuantity
from bayesrel._posterior.variables import Variable
from bayesrel._text import listed

#: The names of parameters that come from one fit.
type FitGroup = tuple[str, ...]


class JointParameters:
    def __init__(
        self, sources: Mapping[str, ParameterSource], uncertain: Mapping[str, Variable]
    ) -> None:
        self.sources, self._uncertain = sources, uncertain
        self._solved, self._needs_points = Memo(self._solve), Memo(self._is_irregular)
        self._drawn: dict[FitGroup, Joint] = {}

    def _by_fit(self, names: Sequence[str]) -> dict[Result, dict[str, Fitted]]:
        found: dict[Result, dict[str, Fitted]] = {}
        for name in names:
            if isinstance(own := self.sources[name], Fitted):
                found.setdefault(own.fit, {})[name] = own
        return found

    def _solve(self, group: FitGroup) -> Joint | None:
        ((fit, members),) = self._by_fit(group).items()
        if len(group) > 1:
            return _joint(fit, fit.solution, members)
        # Weighted points serve as they are, and so keep their own error.
        quantity = self._uncertain[group[0]].quantity
        own = _joint(fit, fit.solution, members) if isinstance(quantity, WeightedQuantity) else None
        return own or irregular.as_points(quantity, group[0])

    def _is_irregular(self, name: str) -> bool:
        return irregular.is_irregular(self._uncertain[name])

    def groups(self, names: Sequence[str]) -> list[FitGroup]:
        """Group by fit those of the parameters that enter as points of their fit."""
        every = map(tuple, self._by_fit(names).values())
        return [group for group in every if len(group) > 1 or self._needs_points(group[0])]

    def with_same_fit(self, names: list[str]) -> list[str]:
        """Extend a list of parameters by all others that share a fit with one of them."""
        sharing = (x for x in self._by_fit(list(self._uncertain)).values() if x.keys() & set(names))
        return list(dict.fromkeys(names + [name for members in sharing for name in members]))

    def is_exact(self, names: Sequence[str]) -> bool:
        solved = map(self._solved, self.groups(names))
        return all(joint is not None and joint.error is not None for joint in solved)

    def _known(self, group: FitGroup) -> Joint | None:
        """Give the solution's own points or, failing those, the fit's draws."""
        if joint := self._solved(group) or self._drawn.get(group):
            return joint
        (members,) = self._by_fit(group).values()
        drawn = {name: x for name, own in members.items() if (x := own.draws()) is not None}
        if len(drawn) < len(group):
            return None
        self._drawn[group] = Joint(Points.of(drawn, np.zeros(drawn[group[0]].shape)))
        return self._drawn[group]

    def needed(self, group: FitGroup) -> Joint:
        if (joint := self._known(group)) is None:
            raise InputError(
                f"parameters: {listed(group)} share a fit, and their dependence needs that fit's "
                "draws of each. Sample it, and use quantities that it draws, such as rates."
            )
        return joint

    def caveat(self, group: FitGroup) -> str:
        return joint.caveat if (joint := self._solved(group)) else ""

    def picks(
        self, names: Sequence[str], z: Floats, is_rough: bool = False
    ) -> Iterator[tuple[FitGroup, Joint, np.ndarray]]:
        """Yield each group, its joint posterior, and the point that each row of `z` picks."""
        for group in self.groups(names):
            if joint := self._known(group) if is_rough else self.needed(group):
                yield group, joint, joint.index_at(z[:, [names.index(name) for name in group]])

    def at(self, names: Sequence[str], z: Floats, is_rough: bool) -> dict[str, Floats]:
        return {
            name: column[index]
            for group, joint, index in self.picks(names, z, is_rough)
            for name, column in zip(group, joint.points.values(), strict=True)
        }

    def draws(self, names: Sequence[str], shape: tuple[int, ...]) -> Iterator[dict[str, Floats]]:
        """Yield the draws of each fit that has them, in this shape, for all its quantities here."""
        for fit, members in self._by_fit(names).items():
            drawn = {name: x for name, own in members.items() if (x := own.draws()) is not None}
            if len(drawn) < len(members) > 1:
                drawn = _derived_from_draws(fit, members)
            if drawn and all(x.shape == shape for x in drawn.values()):
                yield drawn


def _follows_draws(points: Points, count: int) -> bool:
    """Say whether points can be so many draws in order, once or several times over."""
    return not (points.size % count or np.ptp(points.weights))


def _joint(fit: Result, solution: Solution, members: Mapping[str, Fitted]) -> Joint | None:
    """Give a solution's points, joined draw by draw to any variables that extend its model."""
    added = {own.name: own for own in members.values() if fit.is_added(own.name)}
    names = [own.name for own in members.values()]
    rest = [name for name in names if name not in added]
    if not rest or (joint := solution.joint(rest)) is None:
        return None
    points, columns = joint.points, dict(joint.points)
    for name, own in added.items():
        if (drawn := own.draws()) is None or not _follows_draws(points, drawn.size):
            return None
        columns[name] = np.resize(drawn, points.size)
    return replace(joint, points=Points({x: columns[x] for x in names}, points.log_weights))


def _derived_from_draws(fit: Result, members: Mapping[str, Fitted]) -> dict[str, Floats]:
    """Work out, at each draw, the quantities that the sampler did not record."""
    if fit.trace is None or fit.check.r_hat is None or not isinstance(fit.family, TableFamily):
        return {}
    posterior = fit.trace["posterior"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    joint = _joint(fit, fit.family.solve_from_draws(fit.data, posterior), members)
    if joint is None or not _follows_draws(joint.points, shape[0] * shape[1]):
        return {}
    return {name: np.resize(joint.points[own.name], shape) for name, own in members.items()}
