"""A PyMC model, compiled once for nutpie and refilled for each fit.

`nutpie.compile_pymc_model` spends 5 to 10 s in every process on wrappers that Numba cannot cache,
and more for each `pm.Data`. Here the model's own log density takes all its data as one vector,
so PyTensor's disk cache holds nearly everything. This is the only module that relies on nutpie's
calling convention, which is why its version is pinned to one minor release.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.graph import graph_replace, rewrite_graph

from bayesrel._numerics.logs import Floats

_NOT_FINITE = 4  # A positive status makes nutpie record a divergence and go on.


class Template:
    """A model's structure, with the values of its `pm.Data` left open and their shapes fixed.

    Free variables are scalars, or vectors whose length the graph knows. Scalars alone are kept.
    """

    def __init__(self, model: pm.Model) -> None:
        self._data_names = [variable.name for variable in model.data_vars]
        kept = [v for v in model.unobserved_value_vars if v not in model.value_vars and not v.ndim]
        self._names = [variable.name for variable in kept]

        point, data = pt.dvector("point"), pt.dvector("data")
        shapes = {variable: variable.type.shape for variable in model.value_vars}
        replacements, self._dimension = _unpacked(point, shapes)
        cells, size = _unpacked(data, {v: v.get_value().shape for v in model.data_vars})
        replacements |= cells | {n: pt.constant(n.get_value()) for n in model.dim_lengths.values()}

        logp = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
        gradient = [
            part[index]
            for part, shape in zip(pt.grad(logp, model.value_vars), shapes.values(), strict=True)
            for index in np.ndindex(shape)
        ]
        outputs = pt.stack([logp, *gradient, *kept])
        outputs = graph_replace(outputs, replacements, strict=False)
        with warnings.catch_warnings():
            # PyTensor says this where there is no C++ compiler. It costs no accuracy.
            warnings.filterwarnings("ignore", "Loop fusion failed")
            warnings.filterwarnings("ignore", "Numba will use object mode")
            self._evaluate = pm.compile([point, data], outputs, mode="NUMBA")
        self._logp, self._expand = _callbacks(self._evaluate.vm.jit_fn, size)

    def fill(self, inputs: Mapping[str, Any]) -> CompiledPyMCModel:
        data = np.concatenate([np.ravel(inputs[name]) for name in self._data_names], dtype=float)
        dimension, names = self._dimension, self._names

        def logp_and_gradient(point: Floats) -> tuple[float, Floats]:
            values = self._evaluate(point, data)
            return values[0], values[1 : 1 + dimension]

        return CompiledPyMCModel(
            compiled_logp_func=self._logp,
            compiled_expand_func=self._expand,
            initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-2, 2, dimension),
            user_data=data,
            logp_func=logp_and_gradient,
            expand_func=None,
            shared_data={},
            shared_var_keys={},
            dims={},
            n_expanded=len(names),
            shape_info=(names, [slice(i, i + 1) for i in range(len(names))], [()] * len(names)),
            _n_dim=dimension,
            _shapes=dict.fromkeys(names, ()),
            _coords={},
        )


def _unpacked(vector: Any, shapes: Mapping[Any, tuple[int, ...]]) -> tuple[dict[Any, Any], int]:
    """Each variable's stretch of one long vector, and the length of that vector."""
    pieces, size = {}, 0
    for variable, shape in shapes.items():
        cells = pt.specify_shape(vector[size : size + shape[0]], shape) if shape else vector[size]
        pieces[variable] = cells.astype(variable.dtype)
        size += shape[0] if shape else 1
    return pieces, size


def _callbacks(evaluate: Callable[..., tuple[Floats]], data_size: int) -> tuple[Any, Any]:
    """nutpie's two C functions. They copy in loops: a slice assignment takes 3 s to compile."""
    status, count, pointer = numba.int64, numba.uint64, numba.types.CPointer(numba.float64)

    def logp(dimension: int, point: Any, gradient: Any, density: Any, data: Any) -> int:
        size = numba.int64(dimension)
        (values,) = evaluate(numba.carray(point, (size,)), numba.carray(data, (data_size,)))
        density[0] = total = values[0]
        for i in range(size):
            gradient[i] = values[1 + i]
            total += values[1 + i]
        return 0 if np.isfinite(total) else _NOT_FINITE

    def expand(dimension: int, kept: int, point: Any, draw: Any, data: Any) -> int:
        size = numba.int64(dimension)
        (values,) = evaluate(numba.carray(point, (size,)), numba.carray(data, (data_size,)))
        for i in range(numba.int64(kept)):
            draw[i] = values[1 + size + i]
        return 0

    return (
        numba.cfunc(status(count, pointer, pointer, pointer, pointer))(logp),
        numba.cfunc(status(count, count, pointer, pointer, pointer))(expand),
    )
