"""All that an integration rule needs of a model: a log density over named parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.memo import Memo
from bayesrel._numerics.trapezoid import soft_clip

#: Each parameter on its unconstrained scale, by name. The arrays broadcast against each other.
type Values = Mapping[str, Floats]
#: An elementwise function of the parameters, such as a log density.
type Function = Callable[[Values], Floats]

#: A tail is judged between the last two of these distances from the peak, beyond the bulk of any
#: usual prior. The first shows one that explodes, before rounding has ended the density.
_FAR = floats([20, 250, 500])
_EXPLODED = 1e5
_ASIDE = 40.0


@dataclass(frozen=True, eq=False)
class Target:
    """The log prior density plus the log likelihood.

    The rules integrate over *coordinates*: the free parameters, with any bounds smoothly removed.
    """

    log_density: Function
    #: The support of each parameter. Equal ends fix it.
    bounds: Mapping[str, tuple[float, float]]
    #: For each parameter, values near which the posterior may lie, the most probable first.
    starts: Values
    #: The rows of data behind one evaluation, which limit how many points are affordable.
    cost: int = 1
    #: Whether importance sampling should stand in for a grid of two parameters, to save time.
    is_costly: bool = False

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name, (lower, upper) in self.bounds.items() if lower < upper)

    def values_at(self, coordinates: Sequence[Floats]) -> tuple[dict[str, Floats], Floats]:
        """Give every parameter, and the log Jacobian. Spare coordinates are ignored."""
        shape = np.broadcast_shapes(*map(np.shape, coordinates))
        values = {name: np.full((1,) * len(shape), ends[0]) for name, ends in self.bounds.items()}
        log_jacobian = np.zeros(shape)
        for name, y in zip(self.free, coordinates, strict=False):
            values[name], log_slope = soft_clip(y, self.bounds[name])
            log_jacobian = log_jacobian + log_slope
        return values, log_jacobian

    @np.errstate(all="ignore")
    def __call__(self, *coordinates: Floats) -> Floats:
        """Give the log density of the coordinates. Where it is undefined, it is minus infinity."""
        values, log_jacobian = self.values_at(coordinates)
        logs = self.log_density(values) + log_jacobian
        return np.where(logs < math.inf, logs, -math.inf)

    @cached_property
    def _far_lines(self) -> Callable[[tuple[float, ...]], tuple[Values, Floats]]:
        return Memo(self._far_lines_from)

    def _far_lines_from(self, centre: tuple[float, ...]) -> tuple[Values, Floats]:
        """Give the parameters and the log density far out on each line, with shape (lines, 3)."""
        axes, lines = np.eye(len(centre)), []
        for axis, name in enumerate(self.free):
            others = np.delete(axes, axis, axis=0)
            starts = centre + _ASIDE * np.r_[0 * axes[:1], others, -others]
            for side, bound in zip((-1, 1), self.bounds[name], strict=True):
                if math.isinf(bound):
                    lines.append(starts[:, None] + side * _FAR[:, None] * axes[axis])
        if not lines:
            return {}, np.empty((0, len(_FAR)))
        far = list(np.moveaxis(np.concatenate(lines), -1, 0))
        return self.values_at(far)[0], self(*far)

    @np.errstate(all="ignore")
    def orders(self, log_quantity: Function, centre: Sequence[float]) -> int:
        """Count how many of a positive quantity's first two moments exist: 0, 1 or 2.

        A moment is infinite if its integrand does not fall, far out along a line that is parallel
        to some parameter's axis, through the centre or to one side of it.
        """
        values, density = self._far_lines(tuple(centre))
        if not len(density):
            return 2
        logs = density + floats([1, 2])[:, None, None] * log_quantity(values)
        first, near, beyond = np.moveaxis(logs, -1, 0)
        # A lower density would hide the quantity in its rounding.
        rises = (beyond >= near - 1e-3) & (beyond > -1e200) & (density[:, -1] > -1e12)
        return int((~(rises | (first > _EXPLODED)).any(axis=1)).sum())
