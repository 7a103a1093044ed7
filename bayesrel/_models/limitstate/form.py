"""Design points, and the first- and second-order approximations around the nearest."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._models.limitstate.problem import Margin
from bayesrel._numerics.logs import Floats, floats

_STARTS, _MOST_POINTS, _ITERATIONS, _FURTHEST = 12, 60, 200, 37.0
_STEP, _CURVATURE_STEP = 1e-5, 1e-3
_SHARES = floats(0.5 ** np.arange(12))
#: Curvatures take as many evaluations as the square of this.
_MOST_FOR_CURVATURE = 120


@dataclass(frozen=True)
class DesignPoint:
    z: Floats
    #: Negative if the origin fails.
    beta: float
    #: The unit vector along which the margin falls.
    alpha: Floats
    #: Of the boundary, positive where it bends into the failure region; None at a kink.
    curvatures: Floats | None

    @property
    def first_order(self) -> float:
        return float(special.ndtr(-self.beta))

    @property
    def second_order(self) -> float | None:
        """Hohenbichler's form of Breitung's formula, for the side that is away from the origin."""
        if self.curvatures is None:
            return None
        size, side = abs(self.beta), math.copysign(1, self.beta)
        log_tail = float(special.log_ndtr(-size))
        factors = 1 + side * self.curvatures * math.exp(-(size**2) / 2 - log_tail) / math.sqrt(
            2 * math.pi
        )
        if (factors <= 0).any() or (
            far := math.exp(min(log_tail - np.log(factors).sum() / 2, 0))
        ) == 1:
            return None
        return far if side > 0 else 1 - far


def _slopes(margin: Margin, z: Floats) -> tuple[Floats, Floats]:
    offsets = _STEP * np.vstack([np.zeros(margin.size), np.eye(margin.size), -np.eye(margin.size)])
    values = margin((z[:, None] + offsets).reshape(-1, margin.size)).reshape(len(z), -1)
    ahead, behind = np.split(values[:, 1:], 2, axis=1)
    return values[:, 0], (ahead - behind) / (2 * _STEP)


def _descended(margin: Margin, z: Floats) -> Floats:
    """Take Hasofer-Lind-Rackwitz-Fiessler steps from each row, with a line search."""
    z, alive = z.copy(), np.arange(len(z))
    limits = np.maximum(np.linalg.norm(z, axis=1), _FURTHEST) + 4
    for _ in range(_ITERATIONS):
        here = z[alive]
        values, slopes = _slopes(margin, here)
        norms, radii = np.linalg.norm(slopes, axis=1), np.linalg.norm(here, axis=1)
        step = (((here * slopes).sum(axis=1) - values) / norms**2)[:, None] * slopes - here
        longest = np.maximum(4, radii - 8)
        step = np.nan_to_num(step * np.minimum(1, longest / np.linalg.norm(step, axis=1))[:, None])
        penalty = 2 * np.maximum(radii, np.linalg.norm(here + step, axis=1)) / norms
        trials = here[:, None] + _SHARES[:, None] * step[:, None]
        gaps = np.abs(margin(trials.reshape(-1, margin.size))).reshape(len(here), -1)
        merits = np.nan_to_num((trials**2).sum(axis=2) / 2 + penalty[:, None] * gaps, nan=math.inf)
        best = merits.argmin(axis=1)
        falls = merits.min(axis=1) < radii**2 / 2 + penalty * np.abs(values) - 1e-15
        z[alive[falls]] = trials[falls, best[falls]]
        if not len(alive := alive[falls & (radii < limits[alive])]):
            break
    return z


def _curvatures(margin: Margin, z: Floats, slope: Floats) -> Floats | None:
    if margin.size > _MOST_FOR_CURVATURE:
        return None
    across = np.linalg.svd(slope[None])[2][1:]
    first, second = np.triu_indices(len(across))
    found = []
    for step in (_CURVATURE_STEP, 3 * _CURVATURE_STEP)[: 1 if margin.size > 30 else 2]:
        sums, differences = (step * (across[first] + x * across[second]) for x in (1, -1))
        a, b, c, d = (margin(z + x) for x in (sums, -sums, differences, -differences))
        hessian = np.zeros((len(across), len(across)))
        hessian[first, second] = hessian[second, first] = (a + b - c - d) / (4 * step**2)
        if not np.isfinite(hessian).all():
            return None
        found.append(np.linalg.eigvalsh(hessian) / np.linalg.norm(slope))
    return floats(found[0]) if np.allclose(found[0], found[-1], rtol=0.02, atol=1e-3) else None


def _add_design_points(
    found: list[DesignPoint], margin: Margin, starts: Floats, side: float
) -> None:
    ends = _descended(margin, starts)
    values, slopes = _slopes(margin, ends)
    norms, radii = np.linalg.norm(slopes, axis=1), np.linalg.norm(ends, axis=1)
    for index in np.argsort(radii):
        z, alpha, radius = ends[index], -slopes[index] / norms[index], float(radii[index])
        is_on_boundary = abs(values[index]) < 1e-4 * norms[index] < math.inf
        is_known = any(np.linalg.norm(z - other.z) < 0.05 for other in found)
        if not is_on_boundary or is_known or radius > _FURTHEST:
            continue
        is_smooth = np.linalg.norm(z - side * radius * alpha) < 1e-2
        curvatures = _curvatures(margin, z, slopes[index]) if is_smooth else None
        is_least = curvatures is None or (1 + side * radius * curvatures > -1e-3).all()
        # A search that stalls on a kink is kept only if nothing else is as near.
        if (is_smooth and is_least) or all(radius < abs(other.beta) - 0.05 for other in found):
            alpha = alpha if is_smooth else side * z / radius
            found.append(DesignPoint(z, side * radius + 0.0, alpha, curvatures))


def _far_points(margin: Margin, beta: float, side: float, rng: np.random.Generator) -> Floats:
    """Find points across the boundary, on the axes and in a scan that crosses any near plane."""
    scales = np.geomspace(1, max(beta, 3) / 1.5, 4_000)[:, None]
    axes = (beta + 2) * np.eye(margin.size)
    scan = np.vstack([axes, -axes, rng.standard_normal((4_000, margin.size)) * scales])
    return floats(scan[side * margin(scan) < 0])


@np.errstate(all="ignore")
def design_points(margin: Margin) -> list[DesignPoint]:
    """Find the design points, the nearest first. The seed of the starts is fixed."""
    rng, size = np.random.default_rng(0), margin.size
    side = -1.0 if margin(np.zeros((1, size)))[0] < 0 else 1.0
    # Some starts lie just across the boundary, for margins whose slope misleads.
    scan = rng.standard_normal((4_000, size)) * np.geomspace(1, 1 + 8 / size**0.5, 4_000)[:, None]
    across = scan[side * margin(scan) < 0]
    across = across[np.argsort((across**2).sum(axis=1))]
    around = rng.standard_normal((_STARTS if size < 30 else 2, size))
    around *= 3 / np.linalg.norm(around, axis=1, keepdims=True)
    starts = np.vstack([np.zeros(size), around, across[: 4 * len(around) : 4]])
    found: list[DesignPoint] = []
    _add_design_points(found, margin, starts, side)

    # A series system has other modes, whose slope the weakest hides. They own the failures that
    # lie beyond no known point's plane.
    far = _far_points(margin, abs(found[0].beta) if found else 6, side, rng)
    barren, count = 0, _STARTS if size < 300 else 4
    while barren < 2 and len(found) < _MOST_POINTS:
        for point in found:
            far = far[side * (far @ point.alpha - point.beta) < 0]
        if not len(far):
            break
        chosen = np.unique(np.linspace(0, len(far) - 1, count).astype(int))
        before = len(found)
        _add_design_points(found, margin, far[chosen], side)
        far, barren = np.delete(far, chosen, axis=0), barren + (len(found) == before)
    found.sort(key=lambda point: abs(point.beta))
    return found
