"""A user's PyMC model as NumPy functions of points on its unconstrained scale.

A point has the free variables in the model's order, each flattened, as nutpie has them.
"""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.initial_point import make_initial_point_fn
from pytensor.graph import ancestors, graph_replace, rewrite_graph

from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.modes import LogDensity
from bayesrel._sampling.nuts import one_at_a_time

#: Distributions of PyMC whose log densities leave out a constant, or may.
_UNNORMALISED = ("LKJ", "CAR", "Wishart")


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """PyTensor's warnings about speed concern the sampler too, which gives them once."""
    with one_at_a_time, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed|Numba will use object mode")
        warnings.filterwarnings("ignore", "PyTensor could not link")
        yield


def is_flat(variable: Any) -> bool:
    return isinstance(variable.owner.op, pm.Flat | pm.HalfFlat)


class ModelDensity:
    """The joint density of some of a model's free variables, which must include their parents."""

    def __init__(self, model: pm.Model, variables: Sequence[Any]) -> None:
        self.model, self.variables = model, variables
        self._values = [model.rvs_to_values[variable] for variable in variables]
        initial = model.initial_point(0)
        self._shapes = [initial[value.name].shape for value in self._values]
        self._initial = self._flattened(initial)
        self.size = len(self._initial)
        transforms = [getattr(model.rvs_to_transforms[x], "name", "") for x in variables]
        by_coordinate = np.repeat(transforms, list(map(math.prod, self._shapes)))
        self._is_angle = by_coordinate == "circular"
        #: For each coordinate, whether it is a logarithm, whose variable can overflow.
        self.is_logarithm = np.isin(by_coordinate, ["log", "logodds", "interval", "simplex"])

    def _flattened(self, point: dict[str, Any]) -> Floats:
        return floats(np.concatenate([np.ravel(point[value.name]) for value in self._values]))

    def wrapped(self, points: Floats) -> Floats:
        """The points with each angle brought into the one turn that `log_density` covers."""
        return np.where(self._is_angle, (points + math.pi) % (2 * math.pi) - math.pi, points)

    def function(self, outputs: Sequence[Any], width: int) -> Callable[[Floats], Floats]:
        """From points of shape (n, size) to the flattened outputs, of shape (n, width).

        It loops over the points, as not every operation of PyTensor can take a batch.
        """
        point = pt.tensor("point", shape=(self.size,), dtype="float64")
        ends = np.cumsum([0, *map(math.prod, self._shapes)]).tolist()
        parts = {
            value: point[start:end].reshape(shape).astype(value.dtype)
            for value, shape, start, end in zip(
                self._values, self._shapes, ends, ends[1:], strict=False
            )
        }
        flat = [pt.as_tensor(x, allow_xtensor_conversion=True).ravel() for x in outputs]
        row = graph_replace(pt.concatenate(flat).astype("float64"), parts, strict=False)
        with _quietly(), self.model:
            compiled = pm.compile([point], row, mode="NUMBA", on_unused_input="ignore")
        compiled.trust_input = True

        def at(points: Floats) -> Floats:
            rows = np.full((len(points), width), math.nan)
            for index, each in enumerate(np.array(points, order="C")):
                # Far out, a model may meet a singular matrix or a division by zero.
                with contextlib.suppress(ArithmeticError, ValueError):
                    rows[index] = compiled(each)
            return rows

        return at

    def log_density(self, with_data: bool) -> LogDensity:
        """Of the posterior or else of the prior, with the Jacobians of the transforms."""
        logp = self.model.logp(None if with_data else list(self.variables))
        at = self.function([rewrite_graph(logp, include=("canonicalize", "stabilize"))], 1)

        def within_one_turn(points: Floats) -> Floats:
            is_inside = (np.abs(points[:, self._is_angle]) <= math.pi).all(axis=1)
            return np.where(is_inside, at(points)[:, 0], -math.inf)

        return within_one_turn

    @np.errstate(all="ignore")
    def starts(self) -> Floats:
        """Points from which to look for modes: draws of the prior, and scatter at many scales."""
        rng, count = np.random.default_rng(0), int(np.clip(6_000 / (self.size + 2) ** 2, 24, 150))
        scales = np.geomspace(0.5, 200, 2 * count)[:, None]
        starts = self._initial + scales * rng.standard_normal((2 * count, self.size))
        # Where a prior cannot be drawn from, or a draw is out of order, the scatter stays.
        with _quietly(), contextlib.suppress(NotImplementedError, ValueError):
            drawable = {x: "prior" for x in self.variables if not is_flat(x)}
            draw = make_initial_point_fn(model=self.model, overrides=drawable)
            for index in range(0, 2 * count, 2):
                drawn = self._flattened(draw(index))
                is_drawn = np.isfinite(drawn) & (drawn != self._initial)
                starts[index, is_drawn] = drawn[is_drawn]
        return self.wrapped(np.vstack([self._initial, starts]))


def unnormalised_prior(model: pm.Model) -> ModelDensity | None:
    """The free variables whose prior may not integrate to 1, with their parents, if there are any.

    A transform of the user's, such as `ordered`, cuts a prior off without scaling it up.
    """

    def is_normalised(variable: Any) -> bool:
        op, transform = variable.owner.op, model.rvs_to_transforms[variable]
        name = f"{type(op).__module__}.{type(op).__name__}"
        is_standard = name.startswith(("pymc.distributions.", "pytensor.")) and not any(
            word in name for word in ("custom", "Custom", *_UNNORMALISED)
        )
        if not is_standard or transform is None:
            return is_standard
        default = _default_transform(op, variable)
        return type(transform) is type(default)

    doubtful = [variable for variable in model.free_RVs if not is_normalised(variable)]
    needed = set(ancestors(doubtful))
    return ModelDensity(model, [x for x in model.free_RVs if x in needed]) if doubtful else None
