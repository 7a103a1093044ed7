"""The modes of a log density and their Laplace approximations, from its values alone."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesrel._numerics.logs import Floats, floats

#: From points of shape (n, d) to their n unnormalised log densities.
type LogDensity = Callable[[Floats], Floats]

_ITERATIONS = 60
#: The multiples of Newton's step that are tried.
_LENGTHS = 2.0 ** np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2, 4, 6])


@dataclass(frozen=True)
class Mode:
    """A Laplace approximation: the normal distribution with a log density's curvature there."""

    point: Floats
    log_density: float
    #: Its covariance is ``factor @ factor.T``.
    factor: Floats

    @property
    def log_mass(self) -> float:
        return self.log_density + float(np.linalg.slogdet(self.factor)[1])

    def is_near(self, point: Floats) -> bool:
        """Say whether a point is within a standard deviation of the mode."""
        return bool(np.linalg.norm(np.linalg.solve(self.factor, point - self.point)) < 1)


def _axis_scales(log_density: LogDensity, point: Floats, height: float) -> Floats:
    """Find for each coordinate the longest power of ten over which the log density bends little."""
    steps, size = 10.0 ** np.arange(-10, 7), len(point)
    offsets = (steps[:, None, None] * np.eye(size)).reshape(-1, size)
    bends = log_density(point + offsets) + log_density(point - offsets) - 2 * height
    is_gentle = np.abs(bends.reshape(-1, size)) < 4 + 1e-6 * abs(height)
    return floats(steps[np.maximum(is_gentle.cumprod(axis=0).sum(axis=0) - 1, 0)])


def _derivatives(log_density: LogDensity, at: Mode) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian along the factor's columns, by central differences."""
    size = len(at.point)
    # Far from a mode the log density is huge, and a short step would be lost in its rounding.
    step = 0.05 + 1e-4 * math.sqrt(abs(at.log_density))
    rows, columns = np.triu_indices(size, 1)
    axes = step * at.factor.T
    offsets = np.r_[axes, axes[rows] + axes[columns]]
    ahead, behind = log_density(at.point + np.r_[offsets, -offsets]).reshape(2, -1)
    bends = (2 * at.log_density - ahead - behind) / step**2
    curvature = np.diag(bends[:size])
    curvature[rows, columns] = (bends[size:] - bends[rows] - bends[columns]) / 2
    curvature[columns, rows] = curvature[rows, columns]
    return (ahead - behind)[:size] / (2 * step), curvature


def _climb(log_density: LogDensity, start: Floats, height: float, known: list[Mode]) -> Mode | None:
    """Newton's method with a line search. It gives None on reaching a mode that is known.

    Differences are taken along the axes of the last Laplace approximation, so neither the units of
    the parameters nor their correlation matters. A funnel has no mode: its density rises without
    end as its mass vanishes. The climb then gives the point on its way that had the most mass.
    """
    here = heaviest = Mode(start, height, np.diag(_axis_scales(log_density, start, height)))
    most = -math.inf
    for _ in range(_ITERATIONS):
        gradient, curvature = _derivatives(log_density, here)
        if not np.isfinite(curvature).all():
            here = Mode(here.point, here.log_density, here.factor / 4)
            continue
        values, vectors = np.linalg.eigh(curvature)
        rescaling = vectors / np.sqrt(np.clip(np.abs(values), 1e-2, 1e6))
        here = Mode(here.point, here.log_density, here.factor @ rescaling)
        if np.linalg.cond(here.factor / np.abs(here.factor).max(axis=1, keepdims=True)) > 1e10:
            break
        slope, is_settled = gradient @ rescaling, 0.1 < values[0] <= values[-1] < 10
        if is_settled and slope @ slope < 1e-3:
            return here
        if here.log_mass > most:
            heaviest, most = here, here.log_mass
        trials = here.point + _LENGTHS[:, None] * (here.factor @ slope)
        heights = log_density(trials)
        if heights.max() > here.log_density:
            here = Mode(trials[heights.argmax()], float(heights.max()), here.factor)
        elif is_settled:
            return here
        if any(mode.is_near(here.point) for mode in known):
            return None
    return heaviest


@np.errstate(all="ignore")
def find_modes(log_density: LogDensity, starts: Floats, climbs: int) -> list[Mode]:
    """The distinct modes that are reached from the highest `climbs` of the starts, of shape (k, d).

    The log density must be finite or minus infinity. The mode with the most mass comes first.
    """
    heights = log_density(starts)
    modes: list[Mode] = []
    for index in np.argsort(-heights, kind="stable")[:climbs]:
        if np.isfinite(heights[index]):
            # From a start that is far enough out, the curvature overflows.
            with contextlib.suppress(np.linalg.LinAlgError):
                mode = _climb(log_density, starts[index], float(heights[index]), modes)
                modes += [mode] if mode else []
    return sorted(modes, key=lambda mode: -mode.log_mass)


@np.errstate(all="ignore")
def maximum(log_density: LogDensity, start: Floats) -> Mode | None:
    """The maximum to about a millionth of a standard deviation, by Newton's method.

    It is None where the function rises for ever or has a level ridge.
    """
    if not (modes := find_modes(log_density, start[None], climbs=1)):
        return None
    point, factor = modes[0].point, modes[0].factor
    step = 1e-4 * (1 + abs(modes[0].log_density)) ** (1 / 3)
    # Where rounding in a huge log density hides so small a slope, a larger one comes to serve.
    for tolerance in np.geomspace(1e-9, 1e-3, 30).clip(min=1e-6):
        ahead, behind = log_density(point + step * np.r_[factor.T, -factor.T]).reshape(2, -1)
        slope = (ahead - behind) / (2 * step)
        if not np.isfinite(slope).all():
            return None
        point = point + factor @ slope
        if np.abs(slope).max() < tolerance:
            found = Mode(point, float(log_density(point[None])[0]), factor)
            # On a shorter step than the climb's, as a curved ridge can pass for a peak on that.
            curvature = 25 * _derivatives(log_density, replace(found, factor=factor / 5))[1]
            bends = np.linalg.eigvalsh(np.nan_to_num(curvature, nan=0, posinf=0, neginf=0))
            return found if 0.5 < bends[0] <= bends[-1] < 2 else None
    return None
