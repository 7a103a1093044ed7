"""A full disk under Numba's cache, and little memory or stack under OxiDD."""

import errno
import subprocess
import sys

import pytest
from numba.core import caching

import bayesrel as br
from bayesrel._compile_cache import guard_compile_cache
from bayesrel._diagram import memory


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_failed_write_never_brings_back_old_code(tmp_path, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def cache(source):
        return caching.IndexDataCacheFile(tmp_path, "f", source)

    guard_compile_cache()
    cache("old").save("int", "x + 1")
    setattr(full := cache("new"), step, fail)
    full.save("int", "x + 1000")
    assert cache("new").load("int") is None
    cache("new").save("int", "x + 1000")
    cache("new").save("float", "x + 1000.0")
    assert [cache("new").load(key) for key in ("int", "float")] == ["x + 1000", "x + 1000.0"]


def test_a_changed_numba_saves_in_its_own_way(monkeypatch):
    class Changed(list):
        def save(self, key, data, *, extra):
            self.append((key, data, extra))

    monkeypatch.setattr(caching, "IndexDataCacheFile", Changed)
    guard_compile_cache.__wrapped__()
    (file := Changed()).save(1, 2, extra=3)
    assert file == [(1, 2, 3)]
    monkeypatch.delattr(caching, "IndexDataCacheFile")
    guard_compile_cache.__wrapped__()


def run_limited(code, spare_megabytes):
    """In a process that may grow by so much once the package is loaded."""
    start = f"""
import resource, bayesrel as br
br.EventNetwork("a or b", events=dict(a=0.1, b=0.1)).fit()
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + {spare_megabytes} * 2**20,) * 2)
"""
    done = subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


MANY_GATES = """
gates = {f"g{k}": f"atleast(2, e{k}, e{k + 1}, e{k + 2})" for k in range(300)}
try:
    fit = br.EventNetwork(gates, events={f"e{k}": 0.1 for k in range(302)}).fit()
    print(fit.values["point[g299]"])
except br.InputError as error:
    print(error)
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc")


@pytest.mark.slow
@on_linux
def test_many_gates_run_in_little_memory():
    assert float(run_limited(MANY_GATES, 600)) == pytest.approx(0.028)


@on_linux
def test_too_little_memory_is_refused():
    assert "not enough memory" in run_limited(MANY_GATES, 30)


@pytest.mark.slow
@on_linux
def test_a_diagram_deeper_than_the_stack():
    code = """
from bayesrel._diagram.building import Builder
from bayesrel._diagram.logic import Gate

resource.setrlimit(resource.RLIMIT_STACK, (2**20, 2**20))
count = 20_000
gates = {-1: Gate("or", tuple(range(2, 2 * count + 2, 2))), -2: Gate("xor", (-2, 2 * count))}
print(len(Builder(gates, {-2}).build(-2)[0]))
"""
    assert int(run_limited(code, 800)) == 20_000


def test_small_diagrams_share_one_manager(monkeypatch):
    """A manager's threads outlive it, so one for each gate runs a busy machine out of memory."""
    made, new_manager = [], memory.new_manager
    monkeypatch.setattr(memory, "new_manager", lambda n: made.append(n) or new_manager(n))
    gates = {f"g{k}": f"atleast(2, e{k}, e{k + 1}, e{k + 2})" for k in range(20)}
    fit = br.EventNetwork(gates, events={f"e{k}": 0.1 for k in range(22)}).fit()
    assert [fit.values[f"point[{name}]"] for name in gates] == pytest.approx([0.028] * 20)
    assert len(made) <= 1
