"""Parameters that are quantities of one fit, and so enter by its joint posterior."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from bayesrel._errors import InputError
from bayesrel._fit.result import Result
from bayesrel._fit.tables import TableFamily
from bayesrel._models.network.parameters import Fitted, ParameterSource
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.quantity import WeightedQuantity
from bayesrel._posterior.variables import Variable
from bayesrel._text import listed

#: The names of parameters that come from one fit.
type FitGroup = tuple[str, ...]


def _spline_misses(variable: Variable) -> bool:
    """Say whether a variable's spline misses its weighted points, as across a gap between modes."""
    if not isinstance(variable.quantity, WeightedQuantity):
        return False
    z = np.linspace(-3, 3, 121)
    return bool(np.abs(variable.quantity.cdf(variable.at(z)) - special.ndtr(z)).max() > 0.005)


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
        return fit.solution.joint([own.name for own in members.values()])

    def _is_irregular(self, name: str) -> bool:
        return _spline_misses(self._uncertain[name]) and self._solved((name,)) is not None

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


def _derived_from_draws(fit: Result, members: Mapping[str, Fitted]) -> dict[str, Floats]:
    """Work out, at each draw, the quantities that the sampler did not record."""
    if fit.trace is None or fit.check.r_hat is None or not isinstance(fit.family, TableFamily):
        return {}
    posterior = fit.trace["posterior"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    solution = fit.family.solve_from_draws(fit.data, posterior)
    joint = solution.joint([own.name for own in members.values()])
    if joint is None or joint.points.size != shape[0] * shape[1] or np.ptp(joint.points.weights):
        return {}
    return {name: floats(joint.points[own.name]).reshape(shape) for name, own in members.items()}
