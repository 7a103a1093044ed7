"""PyTensor graphs as machine code, against NumPy and SciPy, and the fallbacks."""

import gc

import numpy as np
import nutpie
import nutpie.compiled_pyfunc
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytensor.graph import FunctionGraph, vectorize_graph
from scipy import special

import bayesrel as br
from bayesrel._sampling import compiling, nuts
from bayesrel._sampling.native import program
from bayesrel._sampling.native.code import UnsupportedError

POINT, DATA = pt.dvector("point"), pt.dvector("data")
EDGES = np.array([-np.inf, -800, -3.5, -1e-15, 0, 1e-15, 0.3, 1, 40, 800, np.inf, np.nan])


def native(outputs, dimension, size):
    """Without PyTensor's rewrites, so that each operation is translated as it is written."""
    vector = pt.concatenate([x.ravel().astype(float) for x in outputs])
    run = program.Program(FunctionGraph([POINT, DATA], [vector, POINT, DATA[:1]]), dimension, size)
    return lambda point, data=(): run(np.array(point, float), np.array([len(data) + 1.0, *data]))[0]


def test_the_code_outlives_its_program():
    """nutpie keeps only the address, and collecting an engine after its context is a crash."""
    compiled = program.Program(FunctionGraph([POINT, DATA], [pt.exp(POINT)] * 3), 1, 1)
    evaluate, compiled.cycle = compiled._evaluate, compiled
    del compiled
    gc.collect()
    evaluate(np.zeros(1), np.ones(1), *(outputs := np.empty((3, 1))))
    assert (outputs == 1).all()


def test_scalar_functions_at_their_edges():
    x, y = POINT, EDGES
    with np.errstate(all="ignore"):
        same = ("exp", "log", "log1p", "expm1", "sqrt", "abs", "sign", "floor", "arcsinh")
        same += ("isinf", "isnan", "square", "reciprocal", "log2", "log10", "ceil", "trunc")
        same += ("sin", "cos", "sinh", "cosh", "tanh", "arctan")
        pairs = [(getattr(pt, name)(x), getattr(np, name)(y)) for name in same]
        in_scipy = ("gammaln", "psi", "erfc", "erfcx", "erfcinv", "expit")
        pairs += [(getattr(pt, name)(x), getattr(special, name)(y)) for name in in_scipy]
        pairs += [
            (pt.softplus(x), np.logaddexp(0, y)),
            (pt.log1mexp(x), np.where(y < -1, np.log1p(-np.exp(y)), np.log(-np.expm1(y)))),
            (pt.gammainc(2.5, x), special.gammainc(2.5, y)),
            (pt.maximum(x, x[::-1]), np.maximum(y, y[::-1])),
            (pt.minimum(x, x[::-1]), np.minimum(y, y[::-1])),
            (pt.clip(x, -1, 2), np.clip(y, -1, 2)),
            (x**1.5, y**1.5),
            (
                pt.switch((x > 0) & ~(x >= 40) | pt.eq(x, -800), x, 7),
                [7, -800, 7, 7, 7, *y[5:8], 7, 7, 7, 7],
            ),
            (pt.neq(x, 1), y != 1),
        ]
    found = native([graph for graph, _ in pairs], len(y), len(y) * len(pairs))(y)
    for (graph, expected), row in zip(pairs, found.reshape(len(pairs), -1), strict=True):
        np.testing.assert_allclose(row, np.array(expected, float), rtol=1e-14, err_msg=str(graph))


@pytest.mark.parametrize("rows", [2, 500])
def test_array_operations_on_data_of_open_length(rows):
    def operations(xp, x, table):
        picks = xp.arange(table.shape[0]) * 0
        return [
            (table * x).sum(axis=0),
            table.max(axis=1).sum(),
            xp.cumsum(table, axis=0)[-1],
            xp.dot(table.T, table),
            table[xp.arange(table.shape[0]), picks - 1].sum(),
            xp.concatenate([table, table[::-1] * 2], axis=1)[1, 2:5],
            table[None, :, :][:, -2, np.array([2, 0])],
            (table > 0).all(),
        ]

    x, table = np.array([0.5, -2, 3]), np.random.default_rng(1).normal(size=(rows, 3))
    expected = np.concatenate([np.ravel(y) for y in operations(np, x, table)])
    run = native(operations(pt, POINT, DATA[1:].reshape((-1, 3))), 3, len(expected))
    np.testing.assert_allclose(run(x, table.ravel()), expected, rtol=1e-11)


def test_gradients_add_up_repeated_indices_and_run_in_batches():
    one = pt.dvector()
    each = pt.concatenate([one, one[:1] ** 2]).cumsum()[np.array([0, 0, 2])].sum()
    total = vectorize_graph(each, {one: POINT.reshape((2, 2))}).sum()
    run = compiling.compiled(
        [POINT, DATA], [pt.grad(total, POINT) * DATA[0], POINT, DATA[:1]], 4, 4
    )
    assert isinstance(run, program.Program)
    # Each row (a, b) gives 3 a + b + a^2.
    assert run(np.array([1.0, 2, 5, 7]), np.ones(1))[0].tolist() == [5, 1, 13, 1]


@pytest.fixture(scope="module")
def cut():
    start, stop, single = (POINT[i].astype("int64") for i in range(3))
    part = DATA[1:][start:stop]
    return native([part.sum(), part.shape[0], DATA[1:][single]], 3, 3)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(-99, 99), max_size=6), *[st.integers(-8, 8)] * 3)
def test_indices_follow_python_and_never_leave_the_array(cut, data, start, stop, single):
    found = cut([start, stop, single], data)
    if -len(data) <= single < len(data):
        assert found.tolist() == [sum(data[start:stop]), len(data[start:stop]), data[single]]
    else:
        assert np.isnan(found).all()


def test_lengths_that_differ_give_no_number():
    run = native([(POINT * DATA[1:]).sum()], 2, 1)
    assert run([1, 2], [3, 4]) == [11]
    assert np.isnan(run([1, 2], [3, 4, 5]))


def test_an_unknown_operation_is_not_guessed():
    with pytest.raises(UnsupportedError):
        native([pt.sort(POINT)], 2, 2)


def checked_rate():
    fit = br.FailureRate("gamma(1.5, 4e4)").fit({"failures": 3, "exposure": 1e5}, seed=1)
    assert fit.check.verdict == "pass"
    return fit.idata["posterior"]["rate"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [(nutpie, "__version__", "9.0.0"), (nutpie.compile_pymc, "CompiledPyMCModel", lambda: None)],
)
def test_a_changed_nutpie_gives_the_same_draws_by_its_public_route(monkeypatch, owner, name, value):
    usual, calls = checked_rate(), []
    public = nutpie.compiled_pyfunc.from_pyfunc
    monkeypatch.setattr(owner, name, value)
    monkeypatch.setattr(
        nutpie.compiled_pyfunc, "from_pyfunc", lambda *a, **k: calls.append(a) or public(*a, **k)
    )
    np.testing.assert_array_equal(checked_rate(), usual)
    assert calls


@pytest.mark.slow
def test_a_changed_llvmlite_leaves_the_model_to_pytensor(monkeypatch, caplog):
    monkeypatch.setattr(nuts, "_templates", {})
    monkeypatch.setattr(program, "binding", None)
    with caplog.at_level("INFO", "bayesrel"):
        assert checked_rate().mean() == pytest.approx(4.5 / 1.4e5, rel=0.05)
    assert "left to PyTensor" in caplog.text
