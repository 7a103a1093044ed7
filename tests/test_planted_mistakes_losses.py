"""The check must catch a mistake at each step of the exact route of claims."""

import numpy as np
import pytest
from planting import altered, assert_caught, check_of, log_density
from pymc.model.transform.conditioning import remove_value_transforms

import bayesrel as br
from bayesrel._models.losses.data import Claims
from bayesrel._models.losses.loss import YearlyLoss
from bayesrel._models.losses.policy import Policy
from bayesrel._models.losses.severity import Payment, TopShare
from bayesrel._numerics.conjugate import GammaDistribution

pytestmark = pytest.mark.slow

#: Made up: the quantiles of a Pareto tail with a shape of 1.6, capped at 500.
_COSTS = 100 * ((np.arange(30) + 0.5) / 30) ** (-1 / 1.6)
CLAIMS = {
    "cost": np.minimum(_COSTS, 500),
    "censored": _COSTS > 500,
    "year": 2001 + np.arange(30) % 6,
}
MODEL = br.ParetoClaims(threshold=100, deductible=50, limit=1000, exceed=300)


def check():
    return check_of(MODEL, CLAIMS)


def test_without_a_mistake_the_check_passes():
    assert check().verdict == "pass"


@pytest.mark.parametrize(
    ("name", "change", "finding"),
    [
        ("log_ratios", lambda x: 1.3 * x, "shape"),
        ("exact_count", lambda _: 30, "shape"),
        ("period", lambda x: x - 1, "frequency"),
    ],
    ids=["sizes", "censoring forgotten", "one year short"],
)
def test_in_preparing_the_claims(monkeypatch, name, change, finding):
    altered(monkeypatch, Claims, name, change)
    assert_caught(check(), f"The draws of {finding}")


def test_in_the_likelihood(monkeypatch):
    altered(
        monkeypatch, type(MODEL._family._priors.rates["shape"].resolved), "after", _two_claims_more
    )
    assert_caught(check(), "exact posterior")


def _two_claims_more(posterior):
    return GammaDistribution(posterior.a + 2, posterior.b)


@pytest.mark.parametrize(
    ("owner", "name", "change", "finding"),
    [
        (Payment, "_log_beyond", lambda x: 1.3 * x, "cost"),
        (Policy, "payment", lambda x: 1.3 * x, "The draws"),
        (Policy, "mean", lambda x: 1.3 * x, "mean"),
        (TopShare, "at", lambda x: 0.9 * x, "top_share"),
        (YearlyLoss, "risk", lambda x: {**x, "var": 0.7 * x["var"]}, "loss_var"),
    ],
)
def test_in_a_headline(monkeypatch, owner, name, change, finding):
    altered(monkeypatch, owner, name, change)
    assert_caught(check(), finding)


def test_the_model_that_is_shown_is_the_one_that_is_sampled():
    result = MODEL.fit(CLAIMS, sample=False)._result
    shape, frequency = (
        remove_value_transforms(result.family.blueprint(result.data, result.solution, x).build())
        for x in ("shape", "frequency")
    )
    whole, points = remove_value_transforms(MODEL.build(CLAIMS)), [(0.1, 1.0), (0.6, 2.0)]
    shown = [log_density(whole, log_shape=u, log_frequency=v) for u, v in points]
    parts = [log_density(shape, log_rate=u) + log_density(frequency, log_rate=v) for u, v in points]
    assert np.diff(shown) == pytest.approx(np.diff(parts), rel=1e-9)


def test_a_deductible_that_no_claim_reaches_is_no_mistake():
    costs = 100 * ((np.arange(30) + 0.5) / 30) ** (-1 / 50)
    model = br.ParetoClaims(threshold=100, deductible=1e4, limit=50, years=10)
    assert check_of(model, {"cost": costs}).verdict == "pass"
