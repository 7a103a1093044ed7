"""The choice of an integration rule."""

from bayesrel._posterior.importance import Importance
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._posterior.target import Target


def solve(target: Target) -> Quadrature | Importance:
    """Solve by quadrature for up to two free parameters, and otherwise by importance sampling."""
    fits_grid = len(target.free) < 2 or (len(target.free) == 2 and not target.is_costly)
    return Quadrature(target) if fits_grid else Importance(target)
