"""bayesrel beside its peers, on one problem, in one run.

    make benchmark

Whole processes are timed in turn, after one run each to warm the caches. Figures are medians.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import peers

import bayesrel as br

BAYESREL = [
    str(Path(sys.executable).with_name("bayesrel")),
    *("rate", "--failures", str(peers.FAILURES), "--exposure", str(peers.EXPOSURE)),
    *("--prior", f"gamma({peers.SHAPE}, {peers.RATE})", "--mission", str(peers.MISSION)),
]
PEER = [sys.executable, peers.__file__]


def measure(command: list[str]) -> tuple[float, float]:
    """Seconds of wall time and megabytes of peak resident memory."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} ended with status {status}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def require_same_answer(peer: str, tolerance: float) -> None:
    ours = json.loads(subprocess.check_output([*BAYESREL, "--exact", "--json"]))
    quantities = ours["results"][0]["quantities"]
    expected = [quantities["rate"]["upper"], quantities[f"reliability[{peers.MISSION:g}]"]["mean"]]
    printed = subprocess.check_output([*PEER, peer], stderr=subprocess.DEVNULL).splitlines()[-1]
    for theirs, exact in zip(map(float, printed.split()), expected, strict=True):
        if abs(theirs / exact - 1) > tolerance:
            raise RuntimeError(f"{peer} solves another problem: {theirs} against {exact}")


def report(label: str, ours: list[float], theirs: list[float], target: float) -> None:
    first, second = statistics.median(ours), statistics.median(theirs)
    verdict = "met" if first / second <= target else "MISSED"
    print(f"{label:34} {first:8.3f} {second:8.3f} {first / second:6.2f} {target:6.2f}  {verdict}")


def processes(ours: list[str], theirs: list[str], repeats: int) -> list[tuple[list[float], ...]]:
    """Our figures and the peer's, for time and then for memory."""
    runs = [(measure(ours), measure(theirs)) for _ in range(repeats + 1)][1:]
    return [tuple([run[side][kind] for run in runs] for side in (0, 1)) for kind in (0, 1)]


def refits(repeats: int) -> tuple[list[float], list[float]]:
    """Fits after the first in one process, each on new data."""
    model = br.FailureRate(br.priors.gamma(peers.SHAPE, peers.RATE))
    ours, theirs = [], []
    for failures in range(repeats + 1):
        start = time.perf_counter()
        model.fit({"failures": failures, "exposure": peers.EXPOSURE}, seed=1)
        middle = time.perf_counter()
        peers.sample_with_pymc(failures)
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
    return ours[1:], theirs[1:]


if __name__ == "__main__":
    require_same_answer("surpyval", 1e-6)
    require_same_answer("pymc", 0.05)
    print(f"{'':34} bayesrel     peer  ratio target")
    seconds, _ = processes([*BAYESREL, "--exact"], [*PEER, "surpyval"], repeats=15)
    report("--exact against surpyval, s", *seconds, target=0.5)
    seconds, megabytes = processes([*BAYESREL, "--seed", "1"], [*PEER, "pymc"], repeats=5)
    report("sampled against PyMC, s", *seconds, target=1)
    report("sampled against PyMC, MB", *megabytes, target=1)
    more = [word for a in range(2, 11) for word in ("--prior", f"gamma({a}, {a * 2e4})")]
    one = [*BAYESREL, "--seed", "1", "--target", "1e-4"]
    seconds, _ = processes([*one, *more], one, repeats=5)
    report("ten priors against one, s", *seconds, target=2)
    report("later fit against pm.sample, s", *refits(repeats=9), target=0.1)
