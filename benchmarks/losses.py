"""The yearly loss, beside the `aggregate` package.

    python benchmarks/losses.py

The problem is 3.3 claims a year, Pareto with shape 1.2 above 100,000, capped at 5,000,000. The
peer gets the coarsest grid that matches our accuracy, judged against its own finest. Times are
medians within one process, after a first call, and ours cover the whole fit.
"""

import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial

from aggregate import build

import bayesrel as br

PROGRAM = "agg A 3.3 claims 5000000 xs 0 sev 100000 * pareto 1.2 poisson"


def peer(log2: int) -> list[float]:
    loss = build(PROGRAM, log2=log2, bs=4e7 / 2**log2)
    return [loss.q(0.99), loss.q(0.995), loss.tvar(0.99)]


def ours(prior: str = "fixed(1.2)", **frequency: float) -> list[float]:
    model = br.ParetoClaims(prior, threshold=1e5, limit=5e6, **(frequency or {"frequency": 3.3}))
    values = model.fit("models/claims.csv", sample=False).values
    return [values[f"loss_{name}"] or 0 for name in ("var[0.99]", "var[0.995]", "tvar[0.99]")]


def seconds(route: Callable[[], object]) -> float:
    times = []
    for _ in range(8):
        start = time.perf_counter()
        route()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    finest = peer(22)

    def error(figures: list[float]) -> float:
        return max(abs(x / y - 1) for x, y in zip(figures, finest, strict=True))

    log2 = next(n for n in range(12, 22) if error(peer(n)) <= error(ours()))
    base = seconds(partial(peer, log2))
    print(f"aggregate, 2**{log2} points: {base:.3f} s, error {error(peer(log2)):.1e}")
    fixed, uncertain = seconds(ours), seconds(partial(ours, "jeffreys", years=10))
    print(
        f"fixed:     {fixed:.3f} s, error {error(ours()):.1e}, ratio {fixed / base:.2f}, target 1"
    )
    print(f"uncertain: {uncertain:.3f} s, ratio {uncertain / base:.2f}, target 10")
