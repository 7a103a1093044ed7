import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Oracle
from scipy import stats

import bayesrel as br

LEVELS = [1e-6, 0.05, 0.37, 0.95, 1 - 1e-6]


def assert_same(count, reference):
    ks = np.unique([0, 1, *reference.ppf(LEVELS)])
    assert count.quantile(LEVELS).tolist() == reference.ppf(LEVELS).tolist()
    assert (count.mean(), count.sd()) == pytest.approx(
        (reference.mean(), reference.std()), rel=1e-9
    )
    assert count.pmf(ks) == pytest.approx(reference.pmf(ks), rel=1e-9, abs=1e-290)
    assert count.cdf(ks) == pytest.approx(reference.cdf(ks), rel=1e-9, abs=1e-290)


@pytest.mark.parametrize(("failures", "mission"), [(0, 10), (0, 1e6), (3, 150), (5000, 800)])
def test_rate_counts_are_negative_binomial(failures, mission):
    fit = br.FailureRate().fit({"failures": failures, "exposure": 100}, sample=False)
    assert_same(fit.predictive(mission), stats.nbinom(failures + 0.5, 100 / (100 + mission)))


@pytest.mark.parametrize(
    ("failures", "mission"), [(0, 1), (0, 500), (7, 60), (100, 30), (40, 3000)]
)
def test_demand_counts_are_beta_binomial(failures, mission):
    fit = br.FailureOnDemand().fit({"failures": failures, "demands": 100}, sample=False)
    assert_same(fit.predictive(mission), stats.betabinom(mission, failures + 0.5, 100.5 - failures))


def test_count_tails_by_quadrature():
    model = br.FailureRate("lognormal(median=1e-6, error_factor=10)")
    count = model.fit({"failures": 1, "exposure": 2e6}, sample=False).predictive(5e6)
    oracle = Oracle(("lognormal", 1e-6, 10), 1, 2e6, on_demand=False)
    at_most = sum(oracle.count_probability(k, 5e6) for k in range(4))
    assert (count.cdf(3), count.sf(3)) == pytest.approx((float(at_most), float(1 - at_most)), 1e-6)


@pytest.mark.parametrize(
    ("model", "column"), [(br.FailureRate, "exposure"), (br.FailureOnDemand, "demands")]
)
def test_a_billion_failures_predict_a_normal_count(model, column):
    count = model().fit({"failures": 1e9, column: 1e15}, sample=False).predictive(1e15)
    expected = stats.norm(1e9, math.sqrt(2e9)).interval(0.9)
    assert count.interval() == pytest.approx(expected, abs=3)


def test_counts_past_the_limit_are_left_out_with_a_note():
    fit = br.FailureRate().fit({"failures": 1e9, "exposure": 1e-6}, mission=1e3, sample=False)
    (result,) = fit.to_dict()["results"]
    assert result["tables"]["predicted_failures"] == []
    assert "count_beyond_limit" in [note["code"] for note in result["notes"]]
    assert (fit.predictive(1e3).mean(), fit.reliability(1e3)) == (pytest.approx(1e18), 0)
    with pytest.raises(br.InputError, match="limit of 1e12"):
        fit.predictive(1e3).median()


def test_impossible_counts_and_an_empty_mission():
    fit = br.FailureOnDemand().fit({"failures": 1, "demands": 9}, sample=False)
    assert fit.predictive(5).pmf([-1, 0.5, 6]).tolist() == [0, 0, 0]
    assert fit.predictive(5).cdf([-1, 5, math.inf]).tolist() == [0, 1, 1]
    assert (fit.reliability(0), fit.unreliability(0), fit["reliability[0]"].sd()) == (1, 0, 0)
    assert fit.predictive(0).interval() == (0, 0)


@given(st.integers(0, 30), st.integers(0, 1000), st.integers(1, 12))
def test_probabilities_of_all_counts_add_to_one(failures, successes, mission):
    data = {"failures": failures, "demands": failures + successes}
    count = br.FailureOnDemand().fit(data, sample=False).predictive(mission)
    assert count.pmf(range(mission + 1)).sum() == pytest.approx(1, rel=1e-10)
