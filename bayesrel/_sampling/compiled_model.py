"""A compiled model and its data, in a form that nutpie samples.

nutpie calls C functions only through a class that is not public, and so only in the releases whose
calling convention is known. Any other release gets Python functions, which give the same draws.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pandas as pd

from bayesrel._numerics.logs import Floats

_KNOWN_RELEASES = ("0.16.",)

#: From a point and the data to three vectors: the draw, the gradient and the log density.
type Evaluate = Callable[[Floats, Floats], list[Floats]]


class CompiledModel(NamedTuple):
    model: Any
    logp_and_gradient: Callable[[Floats], tuple[float, Floats]]
    #: From a seed to a starting point.
    start: Callable[[int], Floats]


def for_nutpie(
    evaluate: Evaluate,
    data: Floats,
    dimension: int,
    shapes: Mapping[str, tuple[int, ...]],
    vector_dimension: str | None,
) -> CompiledModel:
    ends = np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
    slices = list(map(slice, ends, ends[1:]))
    vectors = {name: shape[0] for name, shape in shapes.items() if shape}
    labels = [pd.RangeIndex(1, size + 1) for size in vectors.values()]
    coords = {vector_dimension: labels[0]} if labels else {}
    dims = dict.fromkeys(vectors, (vector_dimension,))

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-2, 2, dimension)

    def logp_and_gradient(point: Floats) -> tuple[float, Floats]:
        _, gradient, (logp,) = evaluate(point, data)
        # nutpie records a divergence for a density that is not finite, but not for a gradient.
        return logp if np.isfinite(gradient).all() and np.isfinite(logp) else np.nan, gradient

    def expand(point: Floats) -> dict[str, Floats]:
        draw = evaluate(point, data)[0]
        return {x: draw[part].reshape(shapes[x]) for x, part in zip(shapes, slices, strict=True)}

    if nutpie.__version__.startswith(_KNOWN_RELEASES):
        with suppress(ImportError, AttributeError, TypeError):
            model = nutpie.compile_pymc.CompiledPyMCModel(
                compiled_logp_func=evaluate.logp,  # type: ignore[attr-defined]
                compiled_expand_func=evaluate.expand,  # type: ignore[attr-defined]
                initial_point_func=start,
                user_data=data,
                logp_func=logp_and_gradient,
                expand_func=None,
                shared_data={},
                shared_var_keys={},
                dims=dims,
                n_expanded=ends[-1],
                shape_info=(list(shapes), slices, list(shapes.values())),
                _n_dim=dimension,
                _shapes=shapes,
                _coords=coords,
            )
            return CompiledModel(model, logp_and_gradient, start)

    from nutpie.compiled_pyfunc import from_pyfunc

    model = from_pyfunc(
        dimension,
        lambda: logp_and_gradient,
        lambda *_: expand,
        [np.dtype(float)] * len(shapes),
        list(shapes.values()),
        list(shapes),
        coords=coords,
        dims=dims,
        make_initial_point_fn=start,
    )
    return CompiledModel(model, logp_and_gradient, start)
