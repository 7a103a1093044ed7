"""What an extended fit says of its far tails, and how its added variables enter a network."""

import math
import re

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

import bayesrel as br

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")]

COST = 1000 * (1 - (np.arange(40) + 0.5) / 40) ** (-1 / 2.1)
#: Each model, its data, a variable of its PyMC model, and a quantity that moves with that.
CASES = {
    "rate": (br.FailureRate(), {"failures": 2, "exposure": 1e3}, "rate", "unreliability[100]"),
    "fleet": (
        br.Fleet("alpha=exponential(1), beta=gamma(0.1, 1)"),
        {"failures": [0, 1, 0, 3, 8], "exposure": [10, 20, 5, 15, 10]},
        "beta",
        "beta",
    ),
    "life": (
        br.Lifetime(),
        {"time": [120, 340, 560, 800, 900, 1000, 1000, 1000], "failed": [1] * 5 + [0] * 3},
        "scale",
        f"life[{-math.expm1(-1)}]",
    ),
    "claims": (br.ParetoClaims(threshold=1000), {"cost": COST}, "shape", "shape"),
    "mixture": (
        br.DefectMixture(),
        {"defects": [1, 0, 2, 9, 12, 1, 8, 0, 2, 11], "size": [100] * 10},
        "rate",
        "rate[1]",
    ),
    "growth": (
        br.Growth(curve="crow-amsaa"),
        {"interval": [1, 3, 2, 8, 5, 13, 9, 30]},
        "intensity",
        "intensity",
    ),
}


@pytest.fixture(scope="module", params=CASES)
def extended(request):
    """The case, and its fit with a copy of one variable, which changes no posterior."""
    import pymc as pm

    model, data, variable, _ = CASES[request.param]
    with model.build(data) as built:
        pm.Deterministic("copy", built[variable].ravel()[0])
    targets = {} if request.param in ("claims", "mixture") else {"target": 1e-9, "mission": 100}
    return request.param, model.fit(built, seed=1, **targets)


def test_an_added_variable_enters_a_network_with_its_own_draws(extended):
    case, fit = extended
    own, copy = fit[CASES[case][3]], fit["copy"]
    event = f"where(a > {own.quantile(0.3)}, 1, 0) * where(b < {copy.quantile(0.8)}, 1, 0)"
    parameters = {"a": own, "b": copy}
    if case == "fleet":
        # A unit's rate is drawn anew at each draw of the population.
        event, parameters = f"{event} * where(c > 0, 1, 0)", {**parameters, "c": fit["rate[5]"]}
    network = br.EventNetwork(events={"e": event}, parameters=parameters).fit(seed=1)
    # Independent quantities would give 0.56.
    assert network["probability[e]"].mean() == approx(0.5, abs=0.01)
    assert network.check.verdict != "fail"


def test_draws_give_no_moment_that_the_exact_posterior_lacks(extended, tmp_path):
    case, fit = extended
    model, data, *_ = CASES[case]
    plain = model.fit(data, sample=False)
    fit.save(tmp_path / "extended.nc")
    for own in (fit, br.load(tmp_path / "extended.nc")):
        for name in plain:
            for moment in ("mean", "sd"):
                if math.isinf(getattr(plain[name], moment)()):
                    assert not math.isfinite(getattr(own[name], moment)()), (name, moment)


def test_draws_give_no_bound_beyond_their_reach(extended):
    """The probability that the claims' shape is at most 1 is 1.6e-5, and no draw shows it."""
    bounds = re.findall(r"  (?:<|> 1 -) (\S+)$", str(extended[1]), re.MULTILINE)
    assert all(float(bound) > 1 / 4000 for bound in bounds)
    assert bounds or extended[0] not in ("growth", "life")


def test_a_network_knows_no_more_of_a_tail_than_its_parts_draws():
    import pymc as pm

    model = br.FailureOnDemand()
    with model.build({"failures": 2, "demands": 480}) as built:
        pm.Binomial("field", 300, built["probability"], observed=1)
    part, exact = model.fit(built, seed=4), stats.beta(3.5, 777.5)

    def fitted(bound, confidence, tests=()):
        needed = {"quantity": "probability[e]", "at_most": bound, "confidence": confidence}
        network = br.EventNetwork(events={"e": part}, tests=tests, requirements=[needed])
        return network.fit(seed=1).to_dict()["results"][0]

    # Neither requirement is met: the confidences are 0.99969 and 0.9345.
    alone = fitted(0.0173, 0.9999)
    tested = fitted(0.017, 0.99, [{"event": "e", "occurred": 12, "trials": 500}])
    assert [x["tables"]["requirements"][0]["met"] for x in (alone, tested)] == [None, None]
    assert "inexact" in [warning["code"] for warning in tested["warnings"]]
    mean, error = alone["quantities"]["probability[e]"]["mean"], alone["method"]["relative_error"]
    assert mean == approx(exact.mean(), rel=3 * error)
    assert fitted(exact.ppf(0.97), 0.9)["tables"]["requirements"][0]["met"]
