"""On simulated programmers: do intervals cover the truth, and is one group taken for two?

    python benchmarks/programmers.py --fits 100 [--sample]

Table i has 150 modules of 50 to 600 lines, and uses the seed i.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import bayesrel as br

TRUTH = {"weight[1]": 2 / 3, "rate[1]": 1 / 30, "rate[2]": 1 / 15}


def table(seed: int, weights: list[float], rates: list[float]) -> pd.DataFrame:
    sizes = np.random.default_rng([seed, 1]).integers(50, 600, 150)
    return br.DefectMixture().simulate(sizes, weights=weights, rates=rates, seed=seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=100)
    parser.add_argument("--sample", action="store_true", help="Run the check on two-group fits.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesrelWarning)
    two, auto = br.DefectMixture(), br.DefectMixture(components="auto")
    counts: Counter[str] = Counter()
    for seed in range(arguments.fits):
        for truth, data in (
            ("two groups", table(seed, [2 / 3, 1 / 3], [1 / 30, 1 / 15])),
            ("one group", table(seed, [1], [1 / 30])),
        ):
            fit = two.fit(data, sample=arguments.sample, seed=seed)
            counts[f"{truth}: check {fit.check.verdict}"] += 1
            counts.update(f"{truth}: warning {warning.code}" for warning in fit.warnings)
            chosen = auto.fit(data, sample=False).values["components"]
            counts[f"{truth}: auto chose {chosen}"] += 1
            for name, value in TRUTH.items() if truth == "two groups" else ():
                counts[f"{truth}: {name} covered"] += 0.05 < fit[name].cdf(value) < 0.95
    for outcome, count in sorted(counts.items()):
        print(f"{outcome:48} {count} of {arguments.fits}")
