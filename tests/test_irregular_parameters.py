"""Quantities with point masses, gaps or whole values, as parameters of a network."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import stats

import bayesrel as br
from bayesrel._posterior.irregular import as_points

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


def mean_of(event, quantity, tests=(), **settings):
    network = br.EventNetwork(events={"e": event}, parameters={"x": quantity}, tests=tests)
    fit = network.fit(**settings or {"sample": False})
    assert fit.check.verdict != "fail"
    return fit["probability[e]"].mean()


def survival(weight, usual, rare, time):
    """Under a mixture of two gammas, each as a shape and a rate. A shape of 0 never fails."""
    return sum(w * (b / (b + time)) ** a for w, (a, b) in ((weight, usual), (1 - weight, rare)))


@pytest.mark.parametrize(
    ("prior", "parts"),
    [
        ("perfect(0.9, gamma(2, 1000))", (0.9, (0, 1), (2, 1e3))),
        ("perfect(0.9999, gamma(2, 1000))", (0.9999, (0, 1), (2, 1e3))),
        ("mixture([0.98, 0.02], [gamma(20, 2e7), gamma(20, 2e4)])", (0.98, (20, 2e7), (20, 2e4))),
        ("mixture([0.99999, 1e-5], [gamma(9, 9e9), gamma(9, 9e3)])", (0.99999, (9, 9e9), (9, 9e3))),
    ],
)
def test_an_unreliability_keeps_its_rare_mode(prior, parts):
    fit = br.FailureRate(prior).fit({"failures": 0, "exposure": 100}, sample=False)
    expected = 1 - survival(*parts, 200) / survival(*parts, 100)
    assert mean_of("x", fit["unreliability[100]"]) == approx(expected, rel=2e-3)


def test_tests_update_an_unreliability_with_a_point_mass():
    fit = br.FailureRate("perfect(0.5, gamma(2, 1000))").fit({"failures": 0, "exposure": 100})
    tests, parts = [{"event": "e", "occurred": 0, "trials": 5}], (0.5, (0, 1), (2, 1e3))
    expected = 1 - survival(*parts, 700) / survival(*parts, 600)
    assert mean_of("x", fit["unreliability[100]"], tests, seed=1) == approx(expected, rel=2e-3)


def test_a_payment_keeps_its_point_mass_at_the_limit():
    cost = 1000 * (1 - (np.arange(15) + 0.5) / 15) ** (-1 / 1.2)
    fit = br.ParetoClaims(threshold=1000, limit=1e4).fit({"cost": cost}, sample=False)
    total = np.log(cost / 1000).sum()
    expected = (total / (total + np.log(10))) ** 15
    assert mean_of("where(x >= 1e4, 1, 0)", fit["next_payment"]) == approx(expected, rel=1e-3)


@pytest.mark.parametrize("spares", [0, 3])
def test_a_count_keeps_its_whole_values(spares):
    ages = {"time": [120, 340, 560, 1000], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 30]}
    life = br.Lifetime("shape=fixed(1), scale=fixed(5000)", horizon=500).fit(ages, sample=False)
    expected = stats.binom.sf(spares, 30, -np.expm1(-0.1))
    found = mean_of(f"where(x > {spares}, 1, 0)", life["further_failures[500]"])
    assert found == approx(expected, rel=1e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 30), st.floats(0.05, 3))
def test_the_points_of_a_count_are_its_negative_binomial(failures, mission):
    fit = br.FailureRate("flat").fit({"failures": failures, "exposure": 1}, sample=False)
    points = as_points(fit.predictive(mission), "count").points
    expected = stats.nbinom(failures + 1, 1 / (1 + mission))
    for k in expected.ppf([0.001, 0.3, 0.9, 0.9999]):
        assert points.weights @ (points["count"] > k) == approx(expected.sf(k), rel=1e-3)


@pytest.mark.slow
def test_a_rare_mode_is_kept_where_it_leaves_the_moments_undefined():
    import pymc as pm

    with pm.Model() as model:
        x, y = pm.Normal("x"), pm.Normal("y")
        pm.Deterministic("chance", pm.math.switch(x > 3, 0.5, 1e-6) * pm.math.exp(y / 10))
    chance = br.fit_pymc(model, seed=1)["chance"]
    fit = br.EventNetwork(events={"e": chance}).fit(seed=1)
    expected = (0.5 * stats.norm.sf(3) + 1e-6 * stats.norm.cdf(3)) * np.exp(0.005)
    error = fit.to_dict()["results"][0]["method"]["relative_error"]
    assert fit["probability[e]"].mean() == approx(expected, rel=min(3 * error, 0.25))
