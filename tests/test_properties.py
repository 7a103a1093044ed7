"""What must hold for any data."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import parse_arithmetic, written
from bayesrel._expressions.simplifying import simplified
from bayesrel._expressions.syntax import Names


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


failures = st.one_of(st.integers(0, 5), decades(0, 9).map(round))
exposures = decades(-6, 15)
by_quadrature = st.one_of(
    st.builds(br.priors.lognormal, median=decades(-12, -1), error_factor=decades(0.01, 5)),
    st.builds(br.priors.uniform, st.sampled_from([0, 1e-13]), decades(-12, 0)),
    st.builds(br.priors.loguniform, decades(-15, -7), decades(-6, 0)),
)
references = st.sampled_from(["jeffreys", "flat"])
rate_priors = references | by_quadrature | st.builds(br.priors.gamma, decades(-4, 3), exposures)
demand_priors = (
    references | by_quadrature | st.builds(br.priors.beta, decades(-4, 3), decades(-4, 9))
)


def rate_fit(prior, failures, exposure, **options):
    data = {"failures": failures, "exposure": exposure}
    return br.FailureRate(prior).fit(data, sample=False, **options)


def assert_coherent(fit):
    result = json.loads(json.dumps(fit.to_dict(), allow_nan=False))["results"][0]
    for row in [*result["quantities"].values(), *result["tables"]["predicted_failures"]]:
        assert 0 <= row["lower"] <= row["median"] <= row["upper"]
        assert min(row["mean"], row["sd"]) >= 0
    _, surviving, failing = result["quantities"].values()
    assert surviving["mean"] + failing["mean"] == pytest.approx(1, rel=1e-12)
    assert surviving["lower"] + failing["upper"] == pytest.approx(1, rel=1e-9)
    # No variable within [0, 1] can scatter more than a coin with its mean.
    assert surviving["sd"] ** 2 <= surviving["mean"] * failing["mean"] * (1 + 1e-6) + 1e-300
    for row in result["tables"]["failure_probabilities"]:
        assert 0 <= row["probability"] <= row["at_most"] * (1 + 1e-6) + 1e-290 <= 1 + 1e-5


@pytest.mark.slow
@given(rate_priors, failures, exposures, exposures)
def test_rate_results_are_coherent(prior, failures, exposure, mission):
    assert_coherent(rate_fit(prior, failures, exposure, mission=mission))


@pytest.mark.slow
@given(demand_priors, failures, st.just(0) | decades(0, 15).map(round), decades(0, 15).map(round))
def test_demand_results_are_coherent(prior, failures, successes, mission):
    data = {"failures": failures, "demands": failures + successes}
    assert_coherent(br.FailureOnDemand(prior).fit(data, sample=False, mission=mission))


@given(failures, exposures, decades(-8, 8))
def test_default_prior_is_free_of_units(failures, exposure, unit):
    first, second = (rate_fit(None, failures, exposure * k) for k in (1, unit))
    assert second["rate"].quantile(0.95) * unit == pytest.approx(
        first["rate"].quantile(0.95), 1e-12, 0
    )
    assert second.reliability(unit) == pytest.approx(first.reliability(1), 1e-10, 1e-300)


@pytest.mark.slow
@given(rate_priors, failures, exposures, failures, exposures)
def test_updating_equals_pooling(prior, early, before, late, after):
    updated = rate_fit(prior, early, before).update({"failures": late, "exposure": after})
    pooled = rate_fit(prior, early + late, before + after)
    assert updated["rate"].mean() == pytest.approx(pooled["rate"].mean(), 1e-12, 0)


@pytest.mark.slow
@given(rate_priors, st.integers(0, 1000), exposures, decades(-3, 3))
def test_reliability_is_a_ratio_of_evidences(prior, failures, exposure, ratio):
    now, later = (rate_fit(prior, failures, exposure * k) for k in (1, 1 + ratio))
    reliability = now.reliability(exposure * ratio)
    if now.values["log_evidence"] is not None and reliability > 1e-200:
        change = later.values["log_evidence"] - now.values["log_evidence"]
        rounding = 1e-13 * abs(now.values["log_evidence"])
        expected = change - failures * math.log1p(ratio)
        assert math.log(reliability) == pytest.approx(expected, abs=1e-7 + rounding)


@given(st.integers(0, 50), exposures, st.floats(0.001, 0.999))
def test_cdf_undoes_quantile(failures, exposure, q):
    fit = rate_fit(None, failures, exposure)
    for name in ("rate", f"reliability[{exposure / 10}]", f"unreliability[{exposure / 10}]"):
        assert fit[name].cdf(fit[name].quantile(q)) == pytest.approx(q, rel=1e-7)


FORMULAS = st.recursive(
    st.sampled_from([0.0, 1.0, 2.5, "x", "y"]),
    lambda inner: st.one_of(
        st.tuples(st.sampled_from("+*/"), inner, inner),
        st.tuples(st.just("neg"), inner),
        st.tuples(st.just("where"), inner, inner, inner),
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_a_simplified_formula_reads_back_with_the_same_value(formula):
    values = {"x": 0.7, "y": -1.9}
    with np.errstate(all="ignore"):
        expected = evaluate(formula, values)
        read = parse_arithmetic(written(simplified(formula)), Names(values), "parameter")
        if np.isfinite(expected):
            assert evaluate(read, values) == pytest.approx(expected)
