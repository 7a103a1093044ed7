"""The joint posterior and its rules, against distributions whose answers are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bayesrel._numerics.conjugate import GammaDistribution
from bayesrel._numerics.links import LOGIT, Linear
from bayesrel._posterior.independent import Independent
from bayesrel._posterior.posterior import Draws
from bayesrel._posterior.quadrature import Quadrature
from bayesrel._posterior.target import Target

OPEN = (-math.inf, math.inf)
LEVELS = [0.001, 0.05, 0.5, 0.95]


def two_gammas(a, b, log_rate=0.0):
    """The logs of x ~ Gamma(a) and of x / y, with y ~ Gamma(b): a posterior along a ridge."""

    def log_density(p):
        x, y = p["x"] + log_rate, p["x"] - p["ratio"] + log_rate
        return a * x - np.exp(x) + b * y - np.exp(y)

    starts = {"x": np.zeros(1) - log_rate, "ratio": np.zeros(1)}
    return Target(log_density, {"x": OPEN, "ratio": OPEN}, starts)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(0.5, 500), st.floats(2.5, 500), st.floats(-30, 30))
def test_quadrature_gives_the_evidence_marginals_and_derived_quantities(a, b, log_rate):
    posterior = Quadrature(two_gammas(a, b, log_rate))
    assert posterior.log_evidence == pytest.approx(special.gammaln([a, b]).sum(), abs=1e-6)
    ratio, exact = posterior.parameter("ratio"), stats.betaprime(a, b)
    assert exact.cdf(ratio.quantile(LEVELS)) == pytest.approx(LEVELS, abs=2e-5)
    assert (ratio.mean(), ratio.sd()) == pytest.approx((exact.mean(), exact.std()), rel=1e-4)

    def log_total(p):
        return np.logaddexp(p["x"], p["x"] - p["ratio"]) + log_rate

    reached = stats.gamma(a + b).cdf(posterior.quantity(log_total).quantile(LEVELS))
    assert np.abs(reached - LEVELS).max() < min(2e-3, 3 * posterior.error_of(log_total))
    share = posterior.quantity(lambda p: p["ratio"], LOGIT)
    assert share.mean() == pytest.approx(a / (a + b), rel=1e-5)


@pytest.mark.parametrize(("b", "finite"), [(0.9, 0), (1, 0), (1.5, 1), (2, 1), (2.5, 2)])
def test_a_moment_that_does_not_exist_is_infinite(b, finite):
    ratio = Quadrature(two_gammas(3, b)).parameter("ratio")
    assert [math.isfinite(x) for x in (ratio.mean(), ratio.sd())] == [finite > 0, finite > 1]
    if finite:
        assert ratio.mean() == pytest.approx(3 / (b - 1), rel=1e-4)


def test_a_fixed_and_a_bounded_parameter():
    def log_density(p):
        return -((p["x"] - p["centre"]) ** 2) / 2

    bounds = {"centre": (1.0, 1.0), "x": (0.0, 5.0)}
    posterior = Quadrature(Target(log_density, bounds, {"x": np.ones(1)}))
    x, exact = posterior.parameter("x", Linear(10)), stats.truncnorm(-1, 4, 10, 10)
    assert x.quantile(LEVELS) == pytest.approx(exact.ppf(LEVELS), rel=1e-3)
    assert (x.mean(), x.sd()) == pytest.approx((exact.mean(), exact.std()), rel=1e-6)
    assert posterior.parameter("centre").interval() == (math.e, math.e)


def test_draws_answer_the_same_questions():
    posterior = Draws({"u": np.log(stats.gamma(4).ppf((np.arange(4000) + 0.5) / 4000))})
    assert posterior.parameter("u").mean() == pytest.approx(4, rel=1e-3)
    assert posterior.distribution(lambda p: p["u"]).log_reliability(1) == pytest.approx(
        -4 * math.log(2), rel=1e-3
    )
    assert (posterior.source, posterior.log_evidence) == ("sampled", None)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.5, 500), st.floats(0.5, 500))
def test_a_product_keeps_its_factors_tails_and_integrates_over_both(a, b):
    posterior = Independent({"x": GammaDistribution(a, 1), "y": GammaDistribution(b, 1)})
    far = stats.gamma.isf(1e-100, a)
    assert posterior.parameter("x").sf(far) == pytest.approx(1e-100, rel=1e-8, abs=0)
    # The share x / (x + y) has a beta distribution.
    for points, accuracy in ((posterior.nodes, 1e-9), (posterior.scattered, 1e-4)):
        mean = points.weights @ special.expit(points["x"] - points["y"])
        assert mean == pytest.approx(a / (a + b), abs=accuracy)


def test_the_simulated_outcomes_of_two_sampled_fits_are_independent():
    draws = np.random.default_rng(0).standard_normal((2, 4000))
    scores = [Draws({"x": x}).scattered_with_score("z")["z"] for x in draws]
    assert np.abs(np.corrcoef([*scores, *draws]) - np.eye(4)).max() < 0.06
