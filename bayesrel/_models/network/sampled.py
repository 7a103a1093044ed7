"""The PyMC model of a network: each parameter's normal score, and the tests' binomial counts."""

import hashlib
import inspect
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesrel._diagram.diagram import Diagram
from bayesrel._errors import InputError
from bayesrel._expressions.formulas import written
from bayesrel._models.network.parameters import free_name
from bayesrel._models.network.tape import Tape, as_c_function, value_and_gradient
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._sampling.native.code import NAN, Array, Code
from bayesrel._sampling.native.tensors import write
from bayesrel._text import quoted

if TYPE_CHECKING:
    from bayesrel._models.network.posterior import NetworkPosterior

#: Every step of NUTS walks the diagrams of all the tests.
MAX_TESTED_NODES = 50_000
#: In the model that a user reads, quantities of one fit are one of so many equally likely points.
_POINTS = 20_000


class _Run(Op):
    """A tape's value, followed by its gradient."""

    __props__ = ()

    def make_node(self, point: Any, tape: Any) -> Apply:
        return Apply(self, [pt.as_tensor(point), pt.as_tensor(tape)], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = value_and_gradient(*inputs)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        slope = pt.specify_shape(outputs[0][1:], inputs[0].type.shape)
        return [cotangents[0][0] * slope, grad_undefined(self, 1, inputs[1])]


@register_funcify_and_cache_key(_Run)  # type: ignore[untyped-decorator]
def _with_numba(op: _Run, **_: Any) -> tuple[Any, str]:
    source = inspect.getsource(inspect.getmodule(Tape) or Tape)
    function = numba_njit(value_and_gradient.py_func, error_model="numpy", fastmath=False)  # type: ignore[attr-defined]
    return function, hashlib.sha256(source.encode()).hexdigest()


@write.register(_Run)
def _natively(op: _Run, node: Apply, code: Code, point: Array, tape: Array) -> list[Array]:
    found = code.filled([code.plus(point.shape[0], 1)], lambda _: NAN)
    code.call_address(as_c_function().address, code.copy(point), code.copy(tape), found)
    return [found]


def _small(diagram: Diagram, name: str) -> Diagram:
    if len(diagram) > MAX_TESTED_NODES:
        raise InputError(
            f"{quoted(name)}: its diagram has more than the limit of {MAX_TESTED_NODES:,} nodes "
            "for a PyMC model. Put the tests on smaller gates."
        )
    return diagram


def blueprint(posterior: "NetworkPosterior") -> Blueprint:
    """Idle coordinates round the size up, so that few compilations serve all networks."""
    tape, names, total = Tape(), posterior.tested, 0.0
    values = tape.parameters(posterior.inputs, names)
    for test, diagram in posterior.tests:
        pair = tape.chance(_small(diagram, written(test.event)), posterior.inputs, values)
        for count, chance in zip((test.occurred, test.trials - test.occurred), pair, strict=True):
            if count:
                total = tape.apply("+", total, tape.apply("*", count, tape.apply("log", chance)))
    inputs, size = {"tape": tape.packed(total)}, max(8, 2 ** (len(names) - 1).bit_length())

    def build() -> pm.Model:
        with pm.Model(model=None) as model:
            z = pm.Normal("z", shape=size)
            pm.Potential("tests", _Run()(z, pm.Data("tape", inputs["tape"]))[0])
            pm.Deterministic("score", z)
        return model

    return Blueprint(("network", size), inputs, build, None, 600, 0.95, "tested")


def readable(posterior: "NetworkPosterior") -> pm.Model:
    inputs, names = posterior.inputs, list(posterior.inputs.uncertain)
    with pm.Model(coords={"parameter": names}, model=None) as model:
        z = pm.Normal("score", dims="parameter", shape=len(names))
        given: list[str] = []
        for group in inputs.joint.groups(names):
            points = inputs.joint.needed(group).points.resampled(_POINTS, np.random.default_rng(0))
            index = pm.DiscreteUniform(free_name(f"{group[0]}_point", names), 0, _POINTS - 1)
            for name, column in zip(group, points.values(), strict=True):
                z = z[names.index(name)].set(pt.constant(column)[pt.clip(index, 0, _POINTS - 1)])
            given += group

        def computed(name: str, diagram: Diagram | None = None) -> Any:
            tape = Tape()
            values = tape.parameters(inputs, names, given)
            output = values.get(name)
            if diagram is not None:
                output = tape.chance(_small(diagram, name), inputs, values)[0]
            return _Run()(z, pt.constant(tape.packed(output)))[0]

        for name in names:
            pm.Deterministic(name, computed(name))
        for name in posterior.definition.top:
            own = computed(name, posterior.circuit.diagram(name))
            pm.Deterministic(f"probability[{name.replace('/', '_')}]", own)
        for index, (test, diagram) in enumerate(posterior.tests, 1):
            chance = computed(written(test.event), diagram)
            pm.Binomial(f"test_{index}", int(test.trials), chance, observed=np.int64(test.occurred))
    return model
