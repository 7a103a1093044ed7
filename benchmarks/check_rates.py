"""How often the check fails a correct model, and how often it catches a wrong one.

    python benchmarks/check_rates.py false-alarms --fits 20000
    python benchmarks/check_rates.py mixtures --fits 500
    python benchmarks/check_rates.py power --fits 200
    python benchmarks/check_rates.py pymc --fits 60

All data are simulated. Fit i uses the seed first_seed + i for its problem and its draws.
"""

import argparse
import dataclasses
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pymc as pm
from scipy import stats

import bayesrel as br
from bayesrel._models.rate import RateFamily


def random_problem(
    seed: int, mixed: bool
) -> tuple[br.FailureRate | br.FailureOnDemand, dict[str, float]]:
    """Either model, any prior, exposure up to 1e15, and up to 1e9 failures but mostly few."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(10 ** rng.uniform(low, high))

    on_demand = rng.random() < 0.5
    size = round(spread(0, 15)) if on_demand else spread(-6, 15)
    failures = round([0, 0, spread(0, 1), spread(0, 9)][rng.integers(4)])
    failures = min(failures, size) if on_demand else failures
    # Proper priors are centred up to a hundredfold away from the data.
    ceiling = 1.0 if on_demand else np.inf
    centre = min((failures + 1) / size * spread(-2, 2), ceiling / 2)
    shape, upper = spread(-3, 2), min(centre * spread(0.1, 4), ceiling)
    conjugate = br.priors.beta if on_demand else br.priors.gamma
    priors = [
        br.priors.jeffreys(),
        br.priors.flat(),
        conjugate(0.001, 0.001),
        conjugate(shape, min(shape / centre, 1e15)),
        br.priors.lognormal(median=centre, error_factor=spread(0.1, 3)),
        br.priors.uniform(centre * spread(-3, -0.1) * rng.integers(2), upper),
        br.priors.loguniform(centre * spread(-8, -0.1), upper),
    ]
    prior = priors[rng.integers(len(priors))]
    if mixed:
        shapes = spread(-1, 3), spread(-1, 3)
        means = centre, min(centre * spread(-2, 2), ceiling / 2)
        parts = [conjugate(a, min(a / mean, 1e15)) for a, mean in zip(shapes, means, strict=True)]
        weight = rng.random()
        prior = br.priors.mixture([weight, 1 - weight], parts)
        if rng.random() < 0.5:
            prior = br.priors.perfect(weight, parts[0])
    if on_demand:
        return br.FailureOnDemand(prior), {"failures": failures, "demands": size}
    return br.FailureRate(prior), {"failures": failures, "exposure": size}


def random_questions(seed: int, data: dict[str, float]) -> dict[str, float]:
    """A mission and a target, from far inside the data to far beyond them."""
    rng = np.random.default_rng([seed, 1])
    size = data.get("demands") or data["exposure"]
    estimate = (data["failures"] + 1) / size
    mission, target = 10 ** rng.uniform(-6, 3) / estimate, 10 ** rng.uniform(-1, 1) * estimate
    if "demands" in data:
        return {"mission": min(np.ceil(mission), 1e15), "target": min(target, 0.999)}
    return {"mission": mission, "target": target}


def false_alarms(seeds: range, draws: int, mixed: bool) -> None:
    checks = []
    for seed in seeds:
        model, data = random_problem(seed, mixed)
        fit = model.fit(data, draws=draws, seed=seed, **random_questions(seed, data))
        checks.append(check := fit.check)
        if check.verdict != "pass":
            print(f"seed {seed}: {model} {data} {check.verdict} {check.reasons}", flush=True)
    failed = sum(check.verdict == "fail" for check in checks)
    sampled = [check for check in checks if check.draws]
    limit = stats.beta.ppf(0.95, failed + 1, max(len(checks) - failed, 1))
    print(f"{failed} of {len(checks)} fits failed; upper 95% limit {1000 * limit:.2f} in 1,000")
    print("fits with a divergence:", sum(check.divergences > 0 for check in sampled))
    for level in (0.1, 0.01, 0.001):
        print(f"share with p < {level}: {np.mean([c.p_value < level for c in sampled]):.4f}")
    for name in ("r_hat", "ess_bulk", "ess_tail", "detectable_shift"):
        values = np.quantile([getattr(check, name) for check in sampled], [0, 0.5, 1])
        print(f"{name}: least, median, most", values.round(3))


def random_regression(seed: int) -> tuple[pm.Model, float]:
    """A normal-inverse-gamma regression of 2 to 15 parameters, and its log evidence."""
    rng = np.random.default_rng(seed)
    terms, rows, correlation = rng.integers(1, 15), rng.integers(5, 60), rng.uniform(0, 0.99)
    own, common = rng.normal(size=(rows, terms)), rng.normal(size=(rows, 1))
    x = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common
    y = (x @ rng.normal(size=terms) + rng.normal(size=rows)) / np.sqrt(rng.gamma(3, 1 / 3))
    with pm.Model() as model:
        sd = pm.math.sqrt(pm.InverseGamma("variance", 3, 3))
        pm.Normal("y", x @ pm.Normal("beta", 0, sd, shape=(terms,)), sd, observed=y)
    return model, stats.multivariate_t(shape=np.eye(rows) + x @ x.T, df=6).logpdf(y)


def users_models(seeds: range, draws: int) -> None:
    verdicts, errors = Counter[str](), []
    for seed in seeds:
        model, log_evidence = random_regression(seed)
        fit = br.fit_pymc(model, draws=draws, seed=seed)
        verdicts[fit.check.verdict] += 1
        if fit.check.verdict != "pass":
            print(f"seed {seed}: {fit.check.verdict} {fit.check.reasons}", flush=True)
        if fit.check.verdict != "unchecked":
            errors.append(abs(fit.values["log_evidence"] - log_evidence))
    print(dict(verdicts))
    print("error of log_evidence: median, most", np.quantile(errors, [0.5, 1]).round(4))


class WrongExposure(RateFamily):
    """A PyMC model that is given the wrong exposure, while the exact route has the right one."""

    def __init__(self, error: float) -> None:
        super().__init__()
        self.error = error

    def blueprint(self, *args: Any, **kwargs: Any) -> Any:
        blueprint = super().blueprint(*args, **kwargs)
        exposure = blueprint.inputs["exposure"] * (1 + self.error)
        return dataclasses.replace(blueprint, inputs={**blueprint.inputs, "exposure": exposure})


def power(seeds: range, draws: int) -> None:
    cases = [(75, error) for error in (0.005, 0.01, 0.015, 0.02, 0.03)]
    for failures, error in [*cases, (3, 0.05), (3, 0.1), (0, 0.2), (0, 0.3)]:
        data = {"failures": failures, "exposure": 350}
        checks = [
            br.FailureRate.of(WrongExposure(error)).fit(data, draws=draws, seed=seed).check
            for seed in seeds
        ]
        caught = sum(check.verdict == "fail" for check in checks)
        print(f"{failures} failures, exposure {error:+.1%}: caught {caught} of {len(seeds)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["false-alarms", "mixtures", "power", "pymc"])
    parser.add_argument("--fits", type=int, default=200)
    parser.add_argument("--draws", type=int, default=4000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesrelWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.fits)
    if arguments.measure == "power":
        power(seeds, arguments.draws)
    elif arguments.measure == "pymc":
        users_models(seeds, arguments.draws)
    else:
        false_alarms(seeds, arguments.draws, mixed=arguments.measure == "mixtures")
