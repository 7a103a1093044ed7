"""A model's graph as machine code, with the two C functions that nutpie calls."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir

from bayesrel._numerics.logs import Floats
from bayesrel._sampling.native.code import BYTES, DOUBLE, INTEGER, POINTER, Code, loop
from bayesrel._sampling.native.tensors import write_graph

_NOT_FINITE = 4  # A positive status makes nutpie record a divergence and go on.
_FATAL = -1
_NULL = POINTER(None)
#: Compiled code lasts as long as the process. nutpie holds only its address, and the garbage
#: collector would crash by freeing a context before its engine.
_KEPT: list[tuple[Any, Any]] = []


class CFunction(NamedTuple):
    address: int


class Program:
    """A graph from a point and the data to three vectors: the draw, the gradient, the log density.

    The draw has `size` numbers. The data start with their own length. Any number of threads may run
    the code at once.
    """

    def __init__(self, graph: Any, dimension: int, size: int) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=binding.get_host_cpu_name(),
            features=binding.get_host_cpu_features().flatten(),
            opt=1,
            jit=True,
        )
        # The engine comes first, since it makes the C library's functions known.
        context = binding.create_context()
        empty = binding.parse_assembly("", context)
        engine = binding.create_mcjit_compiler(empty, machine)
        _KEPT.append((context, engine))

        module = ir.Module()
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        self._sizes = size, dimension, 1
        evaluate = _write_evaluate(module, graph, dimension, self._sizes)
        _write_logp(module, evaluate)
        _write_expand(module, evaluate)
        parsed = binding.parse_assembly(str(module), context)
        parsed.verify()
        _optimise(parsed, machine)
        engine.add_module(parsed)
        engine.finalize_object()

        address = engine.get_function_address
        self.logp, self.expand = CFunction(address("logp")), CFunction(address("expand"))
        vector = np.ctypeslib.ndpointer(float, 1, flags="C")
        self._evaluate = ctypes.CFUNCTYPE(ctypes.c_double, *[vector] * 5)(address("evaluate"))

    def __call__(self, point: Floats, data: Floats) -> list[Floats]:
        outputs = [np.full(size, np.nan) for size in self._sizes]
        self._evaluate(np.ascontiguousarray(point), data, *outputs)
        return outputs


def _optimise(module: Any, machine: Any) -> None:
    options = binding.create_pipeline_tuning_options(speed_level=1)
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)


def _write_evaluate(
    module: ir.Module, graph: Any, dimension: int, sizes: Sequence[int]
) -> ir.Function:
    """It copies each output to its pointer unless that is null, and returns NaN if it fails.

    If the last pointer is null, it stops after the first output. So a draw alone costs no pass over
    the data.
    """
    arguments = [POINTER] * (2 + len(sizes))
    model = ir.Function(module, ir.FunctionType(DOUBLE, [*arguments, BYTES.as_pointer()]), "model")
    model.linkage = "private"
    model.attributes.add("noinline")
    for argument in model.args:
        argument.add_attribute("noalias")
    code, (point, data, *outs, _) = Code(model), model.args
    inputs = code.over(point, [dimension]), code.over(data, [code.whole(code.load(data))])
    for values, size, out in zip(write_graph(code, graph, inputs), sizes, outs, strict=True):
        code.require(values.shape[0], "==", size)
        with code.if_then(code.icmp_unsigned("!=", out, _NULL)), loop(code, size) as i:
            code.store(code.read(values, [i]), code.gep(out, [i]))
        with code.if_then(code.icmp_unsigned("==", outs[-1], _NULL)):
            code.ret(DOUBLE(0))
    code.ret(DOUBLE(0))

    evaluate = ir.Function(module, ir.FunctionType(DOUBLE, arguments), "evaluate")
    blocks, code = code.block_count, Code(evaluate)
    table = code.alloca(BYTES, blocks + 1)
    with loop(code, blocks) as i:
        code.store(BYTES(None), code.gep(table, [i]))
    status = code.call(model, [*evaluate.args, table])
    with loop(code, blocks) as i:
        code.call_named("free", ir.VoidType(), code.load(code.gep(table, [i])))
    code.ret(status)
    return evaluate


def _write_logp(module: ir.Module, evaluate: ir.Function) -> None:
    function = ir.Function(module, ir.FunctionType(INTEGER, [INTEGER, *[POINTER] * 4]), "logp")
    code, (dimension, point, gradient, density, data) = Code(function), function.args

    def stop_unless_finite(value: Any) -> None:
        size = code.call_named("llvm.fabs.f64", DOUBLE, value)
        with code.if_then(code.fcmp_unordered(">=", size, DOUBLE(math.inf))):
            code.ret(INTEGER(_NOT_FINITE))

    stop_unless_finite(code.call(evaluate, [point, data, _NULL, gradient, density]))
    stop_unless_finite(code.load(density))
    with loop(code, dimension) as i:
        stop_unless_finite(code.load(code.gep(gradient, [i])))
    code.ret(INTEGER(0))


def _write_expand(module: ir.Module, evaluate: ir.Function) -> None:
    kind = ir.FunctionType(INTEGER, [INTEGER, INTEGER, POINTER, POINTER, POINTER])
    function = ir.Function(module, kind, "expand")
    code, (_, _, point, draw, data) = Code(function), function.args
    status = code.call(evaluate, [point, data, draw, _NULL, _NULL])
    code.ret(code.select(code.fcmp_ordered("==", status, status), INTEGER(0), INTEGER(_FATAL)))
