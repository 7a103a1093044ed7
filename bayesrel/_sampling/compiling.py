"""A PyMC model, compiled once for nutpie and refilled for each fit.

`nutpie.compile_pymc_model` takes 10 s or more, and half of that again in every later process. Here
the model's own log density takes all its data as one vector, and `native` compiles it.
"""

import logging
import math
import threading
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph import graph_replace, rewrite_graph, vectorize_graph

from bayesrel._compile_cache import guard_compile_cache
from bayesrel._numerics.logs import Floats
from bayesrel._sampling import charts
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.compiled_model import CompiledModel, Evaluate, for_nutpie

_log = logging.getLogger(__name__)
#: PyTensor's usual rewrites, which keep the numbers stable, less those for its own back ends
#: and for matrices.
_REWRITES = Mode("py", "fast_run").excluding(
    "inplace",
    "BlasOpt",
    "local_careduce_fusion",
    "local_inline_composite_constants",
    "extract_diag_lift_pass",
)


class Template:
    """A blueprint's structure, with its inputs left open. Their lengths are inputs too."""

    def __init__(self, blueprint: Blueprint) -> None:
        model, coordinates = blueprint.build(), blueprint.coordinates
        free = model.value_vars
        ranks = (0, 1) if blueprint.dimension else (0,)
        kept = [v for v in model.unobserved_value_vars if v not in free and v.ndim in ranks]
        kept += [v for v in free if coordinates and (not v.ndim or v.name.startswith("log_"))]
        self._shapes = {variable.name: variable.type.shape for variable in kept}

        point, data = pt.dvector("point"), pt.dvector("data")
        examples = _inputs(blueprint)
        self._names = list(examples)
        inputs = _unpacked(data, examples, {v.name: v.type.shape for v in model.data_vars})
        replacements = {v: inputs[v.name].astype(v.dtype) for v in model.data_vars}
        replacements |= {n: pt.constant(n.get_value()) for n in model.dim_lengths.values()}

        ends = np.cumsum([0, *(math.prod(variable.type.shape) for variable in free)]).tolist()
        has_charts = coordinates is not None and coordinates.has_charts
        self._dimension = ends[-1] + has_charts
        z = pt.specify_shape(point, self._dimension)
        values = {
            variable.name: z[start:end] if variable.ndim else z[start]
            for variable, start, end in zip(free, ends, ends[1:], strict=False)
        }
        log_jacobian = 0
        if coordinates is not None:
            values, log_jacobian = coordinates.move(z, inputs)
        logp = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
        logp, *kept = graph_replace([logp, *kept], replacements, strict=False)
        if has_charts:
            each = vectorize_graph(logp, {v: values[v.name] for v in free}) + log_jacobian
            # A chart that has left the support must not take the others with it.
            each = pt.maximum(each, -1e300)
            chosen = charts.pick(pt.special.log_softmax(each), z[-1])
            values = {name: value[chosen] for name, value in values.items()}
        point_values = {v: pt.specify_shape(values[v.name], v.type.shape) for v in free}
        logp, *kept = graph_replace([logp, *kept], point_values, strict=False)
        logp = pt.logsumexp(each) - z[-1] ** 2 / 2 if has_charts else logp + log_jacobian
        draw = pt.concatenate([pt.atleast_1d(part) for part in kept])
        outputs = [draw, pt.grad(logp, point), pt.atleast_1d(logp)]
        size = sum(map(math.prod, self._shapes.values()))
        self._evaluate = compiled([point, data], outputs, self._dimension, size)

    def fill(self, blueprint: Blueprint) -> CompiledModel:
        inputs, dimension, shapes = _inputs(blueprint), self._dimension, self._shapes
        cells = [np.ravel(inputs[name]) for name in self._names]
        data = np.concatenate([[0], np.cumsum([0, *map(len, cells)]), *cells], dtype=float)
        data[0] = len(data)
        return for_nutpie(self._evaluate, data, dimension, shapes, blueprint.dimension)


def compiled(inputs: list[Any], outputs: list[Any], dimension: int, size: int) -> Evaluate:
    """Our own translation where it covers the graph, and else PyTensor's, which takes longer."""
    with warnings.catch_warnings():
        # PyTensor says this where there is no C++ compiler. It costs no accuracy.
        warnings.filterwarnings("ignore", "Loop fusion failed")
        warnings.filterwarnings("ignore", "Numba will use object mode")
        try:
            from bayesrel._sampling.native.program import Program

            graph = pm.compile(inputs, outputs, mode=_REWRITES).maker.fgraph
            return Program(graph, dimension, size)
        except Exception:
            # Whatever a new operation or a new version of a library raises, PyTensor will do.
            _log.info("The model is left to PyTensor's Numba back end.", exc_info=True)
        guard_compile_cache()
        # With fast math, code that was just compiled rounds otherwise than that from the cache,
        # so a seed would give other draws on the first run than on later ones.
        with pytensor.config.change_flags(numba__fastmath=False):
            function = pm.compile(inputs, outputs, mode="NUMBA")
    lock = threading.Lock()

    def evaluate(point: Floats, data: Floats) -> list[Floats]:
        # The chains are threads, and a PyTensor function has one store for its inputs.
        with lock:
            return list(map(np.array, function(point, data)))

    return evaluate


def _inputs(blueprint: Blueprint) -> dict[str, Any]:
    return {**blueprint.inputs, **(blueprint.coordinates.inputs if blueprint.coordinates else {})}


def _unpacked(
    data: Any, examples: Mapping[str, Any], shapes: Mapping[str, tuple[int | None, ...]]
) -> dict[str, Any]:
    """Cut each input from one vector, which starts with its length and the inputs' offsets."""
    first, inputs = len(examples) + 2, {}
    position: int | None = first
    for index, (name, example) in enumerate(examples.items(), 1):
        start = first + data[index].astype("int64") if position is None else position
        shape = shapes.get(name, np.shape(example))
        if not shape:
            inputs[name] = data[start]
        elif shape[0] is None:
            inputs[name], position = data[start : first + data[index + 1].astype("int64")], None
        else:
            inputs[name] = pt.specify_shape(data[start : start + shape[0]], shape)
        position = None if position is None else position + np.size(example)
    return inputs
