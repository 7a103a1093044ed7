"""Each model's story told again in plain NumPy: parameters from the prior, then data.

Nothing here uses a model's own `simulate`, which could share a mistake with its posterior.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from bayesrel._fit.fit import Fit
from bayesrel._models.defects.model import DefectMixture
from bayesrel._models.demand import FailureOnDemand
from bayesrel._models.fleet.model import Fleet
from bayesrel._models.growth.model import Growth
from bayesrel._models.lifetime.model import Lifetime
from bayesrel._models.limitstate.model import LimitState
from bayesrel._models.losses.model import ParetoClaims
from bayesrel._models.network.model import EventNetwork
from bayesrel._models.rate import FailureRate


@dataclass(frozen=True)
class Trial:
    #: Takes `sample`, `draws` and `seed`.
    fit: Callable[..., Fit]
    #: The true value of each quantity to rank.
    truth: Mapping[str, float]
    #: A summary of the data. The ranks of a right posterior are independent of it.
    evidence: float


@dataclass(frozen=True)
class Case:
    trial: Callable[[Generator], Trial]
    replications: int = 200
    has_exact_route: bool = True


def _lognormal(rng: Generator, median: float, error_factor: float, size: Any = None) -> Any:
    return median * error_factor ** (rng.standard_normal(size) / special.ndtri(0.95))


def _spread(rng: Generator, low: float, high: float, size: Any = None) -> Any:
    return low * (high / low) ** rng.random(size)


def _rate(prior: str, draw: Callable[[Generator], float], rng: Generator) -> Trial:
    rate, exposure = draw(rng), _spread(rng, 1e2, 1e6, rng.integers(1, 4))
    data = {"failures": rng.poisson(rate * exposure), "exposure": exposure}
    fit = partial(FailureRate(prior).fit, data)
    return Trial(fit, {"rate": rate}, data["failures"].sum() / exposure.sum())


def _demand(prior: str, draw: Callable[[Generator], float], rng: Generator) -> Trial:
    chance, demands = draw(rng), _spread(rng, 5, 1e4, rng.integers(1, 4)).astype(int)
    data = {"failures": rng.binomial(demands, chance), "demands": demands}
    fit = partial(FailureOnDemand(prior).fit, data)
    return Trial(fit, {"probability": chance}, data["failures"].sum() / demands.sum())


def _claims(rng: Generator) -> Trial:
    """Costs above 1, censored at 50."""
    while True:
        shape, frequency, years = rng.gamma(6, 1 / 4), rng.gamma(4), int(rng.integers(1, 11))
        costs = rng.random(rng.poisson(frequency * years)) ** (-1 / shape)
        # A choice made on the data alone leaves the posterior as it is.
        if ((costs > 1) & (costs < 50)).any():
            break
    prior = "shape=gamma(6, 4), frequency=gamma(4, 1)"
    model = ParetoClaims(prior, threshold=1, limit=50, years=years)
    data = {"cost": np.minimum(costs, 50), "censored": costs >= 50}
    truth = {"shape": shape, "frequency": frequency}
    return Trial(partial(model.fit, data), truth, len(costs) / np.log(data["cost"]).sum())


def _fleet_in_time(rng: Generator) -> Trial:
    alpha, beta, units = _lognormal(rng, 1.5, 4), rng.gamma(2, 2), rng.integers(3, 16)
    new, *rates = rng.gamma(alpha, 1 / beta, units + 1)
    exposure = _spread(rng, 1, 50, units)
    failures = rng.poisson(rates * exposure)
    model = Fleet("alpha=lognormal(median=1.5, error_factor=4), beta=gamma(2, 0.5)")
    data = {"unit": range(units), "failures": failures, "exposure": exposure}
    truth = {"alpha": alpha, "beta": beta, "rate[0]": rates[0], "new_rate": new}
    return Trial(partial(model.fit, data), truth, failures.sum() / exposure.sum())


def _fleet_on_demand(rng: Generator) -> Trial:
    mean, concentration, units = rng.beta(3, 20), _lognormal(rng, 25, 5), rng.integers(3, 16)
    new, *chances = rng.beta(mean * concentration, (1 - mean) * concentration, units + 1)
    demands = _spread(rng, 5, 200, units).astype(int)
    failures = rng.binomial(demands, chances)
    model = Fleet("mean=beta(3, 20), concentration=lognormal(median=25, error_factor=5)")
    data = {"unit": range(units), "failures": failures, "demands": demands}
    truth = {"mean": mean, "concentration": concentration}
    truth |= {"probability[0]": chances[0], "new_probability": new}
    return Trial(partial(model.fit, data), truth, failures.sum() / demands.sum())


def _mixture(rng: Generator) -> Trial:
    weight, rates = rng.beta(2, 2), np.sort(_lognormal(rng, 0.03, 4, 2))
    sizes = _spread(rng, 50, 500, rng.integers(10, 60)).round()
    defects = rng.poisson(np.where(rng.random(len(sizes)) < weight, *rates) * sizes)
    model = DefectMixture("weights=dirichlet(2), rate=lognormal(median=0.03, error_factor=4)")
    truth = {"weight[1]": weight, "rate[1]": rates[0], "rate[2]": rates[1]}
    fit = partial(model.fit, {"size": sizes, "defects": defects})
    return Trial(fit, truth, defects.sum() / sizes.sum())


_END = 1000.0
#: For each curve: its parameters' medians and error factors, and the failures expected by t.
_CURVES: dict[str, tuple[dict[str, tuple[float, float]], Callable[..., Any]]] = {
    "pareto": (
        {"faults": (50, 3), "shape": (0.7, 3), "scale": (100, 5)},
        lambda t, faults, shape, scale: faults * (1 - (scale / (scale + t)) ** shape),
    ),
    "goel-okumoto": (
        {"faults": (40, 3), "detection_rate": (0.002, 4)},
        lambda t, faults, rate: -faults * np.expm1(-rate * t),
    ),
    "musa-okumoto": (
        {"initial_intensity": (0.2, 4), "decay": (0.08, 3)},
        lambda t, intensity, decay: np.log1p(intensity * decay * t) / decay,
    ),
    "crow-amsaa": (
        {"shape": (0.6, 1.4), "scale": (5, 3)},
        lambda t, shape, scale: (t / scale) ** shape,
    ),
    "constant": ({"rate": (0.02, 4)}, lambda t, rate: rate * t),
}


def _growth(curve: str, rng: Generator) -> Trial:
    """Half the logs give times, and half give counts in periods."""
    from scipy.optimize import brentq

    priors, formula = _CURVES[curve]
    while True:
        truth = {name: _lognormal(rng, *prior) for name, prior in priors.items()}
        if (count := rng.poisson(formula(_END, *truth.values()))) >= 2:
            break

    def expected(t: float, less: float = 0) -> float:
        return float(formula(t, *truth.values())) - less

    reached = np.sort(rng.uniform(0, expected(_END), count))
    times = [brentq(expected, 0, _END, (x,), xtol=1e-30, maxiter=500) for x in reached]
    data: dict[str, Any] = {"time": times}
    if rng.random() < 0.5:
        edges = _END * np.linspace(0, 1, 13) ** 1.5
        data = {"failures": np.histogram(times, edges)[0], "time": edges[1:]}
    # A complex step gives the derivative without a subtraction.
    intensity = formula(_END + 1e-20j, *truth.values()).imag / 1e-20
    text = {k: f"lognormal(median={m}, error_factor={f})" for k, (m, f) in priors.items()}
    fit = partial(Growth(text, curve=curve, end=_END).fit, data)
    return Trial(fit, truth if curve == "constant" else {**truth, "intensity": intensity}, count)


def _drift(rng: Generator) -> Trial:
    """The default priors are proper. Logs are kept if they have from 2 to 3,000 failures."""
    edges = np.linspace(0, 1, 25)
    log_times = 24 * np.diff(special.xlogy(edges, edges)) - 1
    while True:
        level, slope = rng.normal(0, 30), rng.normal()
        volatility, burstiness = rng.uniform(0, 3), rng.uniform(0, 2)
        # The walk starts at the end of the log, half a step from the middle of the last step.
        walk = np.cumsum(rng.normal(0, np.sqrt([1 / 48, *[1 / 24] * 23])))[::-1]
        means = np.exp(level + slope * log_times + volatility * walk) / 24
        counts = rng.poisson(np.minimum(means * rng.gamma(burstiness**-2, burstiness**2, 24), 1e9))
        if 2 <= counts.sum() <= 3_000:
            break
    data: dict[str, Any] = {"failures": counts, "time": _END * edges[1:]}
    if rng.random() < 0.5:
        times = np.repeat(edges[:-1], counts) + rng.random(counts.sum()) / 24
        data = {"time": _END * np.sort(times)}
    truth = {"intensity": np.exp(level) / _END, "slope": slope}
    truth |= {"volatility": volatility, "burstiness": burstiness}
    return Trial(partial(Growth(curve="drift", end=_END).fit, data), truth, counts.sum())


def _systems(rng: Generator) -> Trial:
    """Systems of different ages under a power law, each at its own level."""
    while True:
        shape, scale, sd = _lognormal(rng, 1.2, 2), _lognormal(rng, 400, 2), _lognormal(rng, 0.6, 2)
        ends = _spread(rng, 300, 1500, rng.integers(3, 16))
        levels = rng.gamma(sd**-2, sd**2, len(ends))
        if (counts := rng.poisson(levels * (ends / scale) ** shape)).sum() >= 2:
            break
    owners = np.repeat(np.arange(len(ends)), counts)
    data = {
        "system": [*owners, *range(len(ends))],
        "time": [*ends[owners] * rng.random(len(owners)) ** (1 / shape), *ends],
        "failed": [1] * len(owners) + [0] * len(ends),
    }
    priors = {"shape": 1.2, "scale": 400, "level_sd": 0.6}
    text = {name: f"lognormal(median={x}, error_factor=2)" for name, x in priors.items()}
    intensity = np.mean(levels * shape / ends * (ends / scale) ** shape)
    truth = {"shape": shape, "scale": scale, "level_sd": sd, "intensity": intensity}
    return Trial(partial(Growth(text, curve="crow-amsaa").fit, data), truth, counts.mean())


def _network(parts: int, rng: Generator) -> Trial:
    """A spare for all but the first part, with tests of the whole and of the second part."""
    names = [f"p{k}" for k in range(parts)]
    chances = [rng.beta(2, 18), *rng.beta(3, 2 if parts > 2 else 9, parts - 1)]
    lost = 1 - (1 - chances[0]) * (1 - np.prod(chances[1:]))
    trials = int(_spread(rng, 10, 300))
    occurred = int(rng.binomial(trials, lost))
    network = EventNetwork(
        {"lost": f"e0 or ({' and '.join(f'e{k}' for k in range(1, parts))})"},
        events={f"e{k}": name for k, name in enumerate(names)},
        parameters={
            name: f"beta(3, {2 if parts > 2 else 9})" if k else "beta(2, 18)"
            for k, name in enumerate(names)
        },
        tests=[
            {"event": "lost", "occurred": occurred, "trials": trials},
            {"event": "e1", "occurred": int(rng.binomial(20, chances[1])), "trials": 20},
        ],
    )
    truth = {"p0": chances[0], "p1": chances[1], "probability[lost]": lost}
    return Trial(network.fit, truth, occurred / trials)


def _limit_state(margin: str, rng: Generator) -> Trial:
    """The prior 1 / sd cannot be drawn from, but it makes these ranks uniform at every truth."""
    mean, sd = rng.uniform(80, 100), _spread(rng, 10, 20)
    measured = rng.normal(mean, sd, rng.integers(4, 20)).tolist()
    strength = {"distribution": "normal", "measurements": measured}
    model = LimitState(margin, {"strength": strength})
    truth = {"failure_probability": special.ndtr((70 - mean) / sd)}
    return Trial(lambda draws, **settings: model.fit(**settings), truth, len(measured))


def _censored(lives: np.ndarray, rng: Generator) -> dict[str, Any]:
    """Most units outlive their records. In half the tables, failures are found at inspections."""
    ends = _spread(rng, 70, 600, len(lives))
    if rng.random() < 0.5:
        return {"time": np.minimum(lives, ends), "failed": lives < ends}
    inspected = np.floor(3 * lives / ends) * ends / 3
    upper = np.where(lives < ends, inspected + ends / 3, np.inf)
    return {"lower": np.minimum(inspected, ends), "upper": upper}


def _failed_share(data: Mapping[str, Any]) -> float:
    return float(np.mean(data["failed"] if "failed" in data else data["upper"] < np.inf))


def _life(distribution: str, rng: Generator) -> Trial:
    """Some units are only seen from the age of 20, if they reach it."""
    shape, scale, units = (
        _lognormal(rng, 1.5, 2),
        _lognormal(rng, 1000, 3),
        int(rng.integers(5, 80)),
    )
    draw: Callable[[Any], Any] = {
        "weibull": lambda size: rng.weibull(shape, size),
        "lognormal": lambda size: rng.lognormal(0, shape, size),
    }[distribution]
    entry, lives = 20.0 * (rng.random(units) < 0.3), np.zeros(units)
    while (is_lost := lives <= entry).any():
        lives[is_lost] = scale * draw(is_lost.sum())
    data = _censored(lives, rng)
    name = "shape" if distribution == "weibull" else "sigma"
    prior = {name: "lognormal(median=1.5, error_factor=2)"}
    prior["scale"] = "lognormal(median=1000, error_factor=3)"
    tenth = (-np.log(0.9)) ** (1 / shape) if name == "shape" else np.exp(shape * special.ndtri(0.1))
    fit = partial(Lifetime(prior, distribution=distribution).fit, {**data, "entry": entry})
    return Trial(
        fit, {name: shape, "scale": scale, "life[0.1]": scale * tenth}, _failed_share(data)
    )


def _accelerated(rng: Generator) -> Trial:
    shape, scale, energy = _lognormal(rng, 2, 2), _lognormal(rng, 2e4, 3), rng.normal(0.7, 0.1)
    celsius = np.repeat([60, 80, 110], rng.integers(4, 15))
    factors = np.exp(energy * 11604.518 * (1 / (celsius + 273.15) - 1 / 298.15))
    lives = scale * factors * rng.weibull(shape, len(celsius))
    prior = "shape=lognormal(median=2, error_factor=2), scale=lognormal(median=2e4, error_factor=3)"
    model = Lifetime(
        f"{prior}, effect=normal(mean=0.7, sd=0.1)", covariate="celsius:arrhenius", at="celsius=25"
    )
    truth = {"shape": shape, "scale": scale, "effect[celsius]": energy}
    data = {**_censored(lives, rng), "celsius": celsius}
    return Trial(
        partial(model.fit, data),
        truth,
        _failed_share(data),
    )


def _regression(is_rate: bool, rng: Generator) -> Trial:
    """A load and a maker, with the answer at a load of 2 for the second maker."""
    load, is_second = rng.uniform(0, 3, 12), np.arange(12) % 2
    effects, sizes = rng.normal(0, 0.7, 2), _spread(rng, 5, 200, 12).astype(int)
    shifts = effects[0] * (load - 2) + effects[1] * (is_second - 1)
    data: dict[str, Any] = {"load": load, "maker": np.array(["a", "b"])[is_second]}
    if is_rate:
        name, prior, value = "rate", "gamma(2, 50)", rng.gamma(2, 1 / 50)
        data |= {"failures": rng.poisson(value * np.exp(shifts) * sizes), "exposure": sizes}
    else:
        name, prior, value = "probability", "beta(2, 30)", rng.beta(2, 30)
        chances = special.expit(special.logit(value) + shifts)
        data |= {"failures": rng.binomial(sizes, chances), "demands": sizes}
    model = (FailureRate if is_rate else FailureOnDemand)(
        f"{name}={prior}, effect=normal(mean=0, sd=0.7)",
        covariate=["load", "maker"],
        at={"load": 2, "maker": "b"},
    )
    truth = {name: value, "effect[load]": effects[0], "effect[maker=b]": effects[1]}
    return Trial(partial(model.fit, data), truth, data["failures"].sum() / sizes.sum())


_PERFECT = "perfect(0.3, otherwise=beta(1, 200))"
_LOGNORMAL = "lognormal(median=1e-4, error_factor=10)"
CASES = {
    "rate": Case(partial(_rate, "gamma(0.5, 5e3)", lambda rng: rng.gamma(0.5) / 5e3), 1000),
    "rate-lognormal": Case(partial(_rate, _LOGNORMAL, lambda rng: _lognormal(rng, 1e-4, 10))),
    "demand": Case(partial(_demand, "beta(0.5, 100)", lambda rng: rng.beta(0.5, 100)), 1000),
    "demand-perfect": Case(
        partial(_demand, _PERFECT, lambda rng: rng.beta(1, 200) * (rng.random() > 0.3))
    ),
    "rate-covariates": Case(partial(_regression, True)),
    "demand-covariates": Case(partial(_regression, False)),
    "life-weibull": Case(partial(_life, "weibull")),
    "life-lognormal": Case(partial(_life, "lognormal")),
    "life-accelerated": Case(_accelerated),
    "claims": Case(_claims, 1000),
    "fleet-exposure": Case(_fleet_in_time),
    "fleet-demands": Case(_fleet_on_demand),
    "mixture": Case(_mixture),
    **{f"growth-{curve}": Case(partial(_growth, curve)) for curve in _CURVES},
    "growth-drift": Case(_drift),
    "growth-systems": Case(_systems),
    "network": Case(partial(_network, 2)),
    "network-large": Case(partial(_network, 7), has_exact_route=False),
    "limit-state": Case(partial(_limit_state, "strength - 70")),
    "limit-state-nonlinear": Case(
        partial(_limit_state, "strength**3 - 70**3"), has_exact_route=False
    ),
}
