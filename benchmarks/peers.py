"""The benchmark's problem, as a user of another package would write it.

    python benchmarks/peers.py surpyval|pymc

The last line printed holds the rate's 95% point and the mission's reliability.
"""

import sys

FAILURES, EXPOSURE, MISSION = 3, 1e5, 1e4
SHAPE, RATE = 1.5, 4e4


def with_surpyval() -> None:
    import surpyval

    prior = surpyval.Gamma.from_params([SHAPE, RATE])
    times = [EXPOSURE / FAILURES] * FAILURES
    model = surpyval.Exponential.fit_bayes(times, priors={"failure_rate": prior})
    print(model.param_cri("failure_rate", alpha_ci=0.1)[1], float(model.sf(MISSION)))


def sample_with_pymc(failures: int, exposure: float = EXPOSURE):  # noqa: ANN201
    import pymc as pm

    with pm.Model():
        rate = pm.Gamma("rate", SHAPE, RATE)
        pm.Poisson("failures", rate * exposure, observed=failures)
        return pm.sample(1000, chains=4, nuts_sampler="nutpie", random_seed=1, quiet=True)


def with_pymc() -> None:
    import arviz as az
    import numpy as np

    trace = sample_with_pymc(FAILURES)
    rate = trace["posterior"]["rate"].to_numpy()
    print(az.summary(trace))
    print(np.quantile(rate, 0.95), np.exp(-rate * MISSION).mean())


if __name__ == "__main__":
    {"surpyval": with_surpyval, "pymc": with_pymc}[sys.argv[1]]()
