"""PyTensor's operations on arrays. Indexing gives a view, and the rest fill a fresh array."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce, singledispatch
from typing import Any

from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import DeepCopyOp, ViewOp
from pytensor.graph import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import ScalarOp
from pytensor.tensor import basic, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from bayesrel._sampling.native.code import (
    DOUBLE,
    Array,
    Code,
    Index,
    UnsupportedError,
    Value,
    integer,
)
from bayesrel._sampling.native.indexing import broadcast, indexed, stretched, window
from bayesrel._sampling.native.scalars import ZERO, evaluate, truth

_NEUTRAL = {"Add": 0, "Mul": 1, "Maximum": -math.inf, "Minimum": math.inf, "AND": 1, "OR": 0}


def write_graph(code: Code, graph: Any, inputs: Sequence[Array]) -> Iterator[Array]:
    """Write a `FunctionGraph`, and give each output as soon as the code that it needs is written.

    Every other array is freed after its last use.
    """
    known, outer = dict(zip(graph.inputs, inputs, strict=True)), set(code.live_blocks)
    uses = Counter([*(x for node in graph.apply_nodes for x in node.inputs), *graph.outputs])

    def array(variable: Any) -> Array:
        if isinstance(variable, Constant) and variable not in known:
            known[variable] = code.constant(variable.data)
        return known[variable]

    for output in graph.outputs:
        for node in list(toposort([output], blockers=known)):
            results = write(node.op, node, code, *map(array, node.inputs))
            for variable, result in zip(node.outputs, results, strict=True):
                known[variable] = _with_known_lengths(code, result, variable)
            uses.subtract(node.inputs)
            for variable in {*node.inputs, *node.outputs}:
                if not uses[variable]:
                    del known[variable]
            code.free(code.live_blocks.difference(outer, *(x.blocks for x in known.values())))
        yield array(output)


def _with_known_lengths(code: Code, array: Array, variable: Any) -> Array:
    lengths = list(array.shape)
    for axis, length in enumerate(getattr(variable.type, "shape", ())):
        if length is not None and lengths[axis] != length:
            code.require(lengths[axis], "==", int(length))
            lengths[axis] = int(length)
    return replace(array, shape=tuple(lengths))


@singledispatch
def write(op: Any, node: Apply, code: Code, *inputs: Array) -> list[Array]:
    """Write the code for one node, and give its outputs."""
    raise UnsupportedError(str(op))


@write.register(ViewOp | DeepCopyOp | basic.ScalarFromTensor | basic.TensorFromScalar)
@write.register(SpecifyShape)
def _same(op: Any, node: Apply, code: Code, x: Array, *_: Array) -> list[Array]:
    return [x]


@write.register(CheckAndRaise)
def _checked(op: Any, node: Apply, code: Code, x: Array, *conditions: Array) -> list[Array]:
    for condition in conditions:
        code.require_true(truth(code, code.read(condition)))
    return [x]


@write.register(OpFromGraph)
def _inner_graph(op: Any, node: Apply, code: Code, *inputs: Array) -> list[Array]:
    return list(write_graph(code, op.fgraph, inputs))


@write.register(Elemwise | ScalarOp)
def _elementwise(op: Any, node: Apply, code: Code, *inputs: Array) -> list[Array]:
    lengths = broadcast([x.shape for x in inputs])
    results = [code.empty(lengths) for _ in node.outputs]
    operands = [stretched(code, x, lengths) for x in inputs]
    with code.loops(lengths) as index:
        values = [code.read(x, index) for x in operands]
        values = evaluate(code, getattr(op, "scalar_op", op), node.outputs[0].dtype, values)
        for value, result in zip(values, results, strict=True):
            code.store(value, result.place(index))
    return results


@write.register(CAReduce)
def _reduced(op: Any, node: Apply, code: Code, x: Array) -> list[Array]:
    if (neutral := _NEUTRAL.get(type(op.scalar_op).__name__)) is None:
        raise UnsupportedError(str(op))
    rank = len(x.shape)
    gone = [*range(rank)] if op.axis is None else [axis % rank for axis in op.axis]
    kept = [axis for axis in range(rank) if axis not in gone]

    def element(outer: Index) -> Value:
        total = code.filled((), lambda _: DOUBLE(float(neutral)))
        with code.loops([x.shape[axis] for axis in gone]) as inner:
            index = dict(zip([*kept, *gone], [*outer, *inner], strict=True))
            pair = code.read(total), code.read(x, [index[axis] for axis in range(rank)])
            (value,) = evaluate(code, op.scalar_op, node.outputs[0].dtype, pair)
            code.store(value, total.place(()))
        return code.read(total)

    return [code.filled([x.shape[axis] for axis in kept], element)]


@write.register(CumOp)
def _running_sum(op: Any, node: Apply, code: Code, x: Array) -> list[Array]:
    if op.mode != "add" or op.axis is None:
        raise UnsupportedError(str(op))
    result, length = code.copy(x), code.plus(x.shape[op.axis], -1)
    earlier, later = (window(code, result, op.axis, start, length) for start in (0, 1))
    _assign(code, later, earlier, adds=True)
    return [result]


@write.register(Dot)
def _product(op: Any, node: Apply, code: Code, a: Array, b: Array) -> list[Array]:
    code.require(a.shape[1], "==", b.shape[0])
    result = code.filled((a.shape[0], b.shape[1]), lambda _: ZERO)
    with code.loops((*a.shape, b.shape[1])) as (i, k, j):
        term = code.fmul(code.read(a, (i, k)), code.read(b, (k, j)))
        code.store(code.fadd(code.read(result, (i, j)), term), result.place((i, j)))
    return [result]


@write.register(Blockwise)
def _batched(op: Any, node: Apply, code: Code, *inputs: Array) -> list[Array]:
    rank = op.batch_ndim(node)
    batch = broadcast([x.shape[:rank] for x in inputs])
    inner = op.core_op.make_node(*(x.type.clone(shape=x.type.shape[rank:])() for x in node.inputs))
    outer = set(code.live_blocks)

    def core(x: Array, index: Index) -> Array:
        whole = stretched(code, x, [*batch, *x.shape[rank:]])
        return Array(x.shape[rank:], lambda rest: whole.place([*index, *rest]))

    def outputs(index: Index) -> list[Array]:
        return write(op.core_op, inner, code, *(core(x, index) for x in inputs))

    # The first of the batch is worked out twice, since it gives the outputs' lengths.
    code.require(code.size(batch), ">", 0)
    shapes = [x.shape for x in outputs([0] * rank)]
    code.free(code.live_blocks - outer)
    results = [code.empty([*batch, *lengths]) for lengths in shapes]
    outer = set(code.live_blocks)
    with code.loops(batch) as index:
        for result, value in zip(results, outputs(index), strict=True):
            _assign(code, core(result, index), value)
        code.free(code.live_blocks - outer)
    return results


@write.register(DimShuffle)
def _shuffled(op: Any, node: Apply, code: Code, x: Array) -> list[Array]:
    order, axes = list(op.new_order), range(len(x.shape))
    for axis in op.drop:
        code.require(x.shape[axis], "==", 1)
    return [
        Array(
            tuple(1 if axis == "x" else x.shape[axis] for axis in order),
            lambda index: x.place([index[order.index(a)] if a in order else 0 for a in axes]),
            x.blocks,
        )
    ]


@write.register(Reshape)
def _reshaped(op: Any, node: Apply, code: Code, x: Array, new: Array) -> list[Array]:
    lengths = [
        code.whole(code.read(new, [axis])) if length is None else int(length)
        for axis, length in enumerate(node.outputs[0].type.shape)
    ]
    # One length may be -1, for whatever is left. The product of all is then negative.
    size, product = integer(code.size(x.shape)), integer(code.size(lengths))
    is_open = code.icmp_signed("<", product, integer(0))
    left = code.sdiv(size, code.select(is_open, code.neg(product), integer(1)))
    lengths = [
        n if isinstance(n, int) else code.select(code.icmp_signed("<", n, integer(0)), left, n)
        for n in lengths
    ]
    code.require(code.size(lengths), "==", size)
    x = code.copy(x)
    return [code.over(x.place([0] * len(x.shape)), lengths, x.blocks)]


@write.register(Shape | Shape_i)
def _lengths(op: Any, node: Apply, code: Code, x: Array) -> list[Array]:
    lengths = [code.sitofp(integer(length), DOUBLE) for length in x.shape]
    if isinstance(op, Shape_i):
        return [code.filled((), lambda _: lengths[op.i])]
    return [_vector(code, lengths)]


@write.register(basic.MakeVector)
def _gathered(op: Any, node: Apply, code: Code, *inputs: Array) -> list[Array]:
    return [_vector(code, [code.read(x) for x in inputs])]


def _vector(code: Code, values: Sequence[Value]) -> Array:
    result = code.empty([len(values)])
    for i, value in enumerate(values):
        code.store(value, result.place([i]))
    return result


@write.register(basic.Alloc)
def _repeated(op: Any, node: Apply, code: Code, x: Array, *sizes: Array) -> list[Array]:
    lengths = [code.whole(code.read(size)) for size in sizes]
    for length in lengths:
        code.require(length, "<", 2**48)
    return [stretched(code, x, lengths)]


@write.register(basic.ARange)
def _range(op: Any, node: Apply, code: Code, *inputs: Array) -> list[Array]:
    start, stop, step = map(code.read, inputs)
    count = code.call_named("llvm.ceil.f64", DOUBLE, code.fdiv(code.fsub(stop, start), step))
    length = code.whole(code.select(code.fcmp_ordered(">", count, ZERO), count, ZERO))

    def element(index: Index) -> Value:
        return code.fadd(start, code.fmul(step, code.sitofp(index[0], DOUBLE)))

    return [code.filled([length], element)]


@write.register(basic.Join)
def _joined(op: Any, node: Apply, code: Code, *parts: Array) -> list[Array]:
    lengths, start = list(parts[0].shape), 0
    lengths[op.axis] = reduce(code.plus, (part.shape[op.axis] for part in parts))
    result = code.empty(lengths)
    for part in parts:
        _assign(code, window(code, result, op.axis, start, part.shape[op.axis]), part)
        start = code.plus(start, part.shape[op.axis])
    return [result]


@write.register(basic.Split)
def _split(op: Any, node: Apply, code: Code, x: Array, sizes: Array) -> list[Array]:
    parts, start = [], 0
    for part in range(op.len_splits):
        length = code.whole(code.read(sizes, [part]))
        code.require(length, "<=", x.shape[op.axis])
        parts.append(window(code, x, op.axis, start, length))
        start = code.plus(start, length)
    code.require(start, "==", x.shape[op.axis])
    return parts


@write.register(subtensor.Subtensor | subtensor.AdvancedSubtensor)
def _part(op: Any, node: Apply, code: Code, x: Array, *indices: Array) -> list[Array]:
    return [indexed(code, x, op.idx_list, node.inputs[1:], indices)]


@write.register(subtensor.IncSubtensor | subtensor.AdvancedIncSubtensor)
def _changed(op: Any, node: Apply, code: Code, x: Array, y: Array, *indices: Array) -> list[Array]:
    if getattr(op, "ignore_duplicates", False) and not op.set_instead_of_inc:
        raise UnsupportedError(str(op))
    result = code.copy(x)
    part = indexed(code, result, op.idx_list, node.inputs[2:], indices)
    _assign(code, part, y, adds=not op.set_instead_of_inc)
    return [result]


def _assign(code: Code, target: Array, source: Array, adds: bool = False) -> None:
    source = stretched(code, source, target.shape)
    with code.loops(target.shape) as index:
        value, place = code.read(source, index), target.place(index)
        code.store(code.fadd(code.load(place), value) if adds else value, place)
