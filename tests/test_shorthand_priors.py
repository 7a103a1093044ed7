"""Priors that are given by a mean or an interval."""

import mpmath as mp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br


def before_data(model):
    size = "exposure" if isinstance(model, br.FailureRate) else "demands"
    fit = model.fit({"failures": 0, size: 0}, sample=False)
    return fit[next(iter(fit))]


def test_noninformative_rate_of_the_nureg_handbook():
    fit = br.FailureRate("noninformative(mean=0.144)").fit(
        {"failures": 1, "exposure": 4.89}, sample=False
    )
    figures = (fit["rate"].mean(), *fit["rate"].interval())
    assert figures == pytest.approx((0.179378, 0.021038, 0.467264), abs=6e-7)


@pytest.mark.parametrize("mean", [1e-12, 1e-3, 0.15, 0.499, 0.7])
def test_noninformative_probability_has_the_moments_of_atwoods_prior(mean):
    def atwood_mean(c):
        return mp.hyp1f1(1.5, 2, c) / mp.hyp1f1(0.5, 1, c) / 2

    with mp.workdps(40):
        start = -0.5 / mean + 0.5 / (1 - mean)
        c = start * mp.findroot(lambda x: atwood_mean(start * x) / mean - 1, 1)
        sd = float(mp.sqrt(mp.hyp1f1(2.5, 3, c) / mp.hyp1f1(0.5, 1, c) * 3 / 8 - mean**2))
    prior = before_data(br.FailureOnDemand(br.priors.noninformative(mean)))
    assert (prior.mean(), prior.sd()) == pytest.approx((mean, sd), rel=1e-9, abs=0)


@settings(max_examples=25)
@given(st.floats(-12, 1), st.floats(0.01, 8), st.floats(0.3, 0.999), st.booleans())
def test_between_has_its_interval(start, decades, mass, on_demand):
    odds = 10**start, 10 ** (start + decades)
    lower, upper = (x / (1 + x) for x in odds) if on_demand else odds
    family = br.FailureOnDemand if on_demand else br.FailureRate
    fit = family(br.priors.between(lower, upper, mass)).fit(
        {"failures": 0, "demands" if on_demand else "exposure": 0}, sample=False
    )
    a, b = family(fit.to_dict()["results"][0]["resolved_prior"]).prior.parameters.values()
    reference = stats.beta(a, b) if on_demand else stats.gamma(a, scale=1 / b)
    tails = reference.cdf(lower), reference.sf(upper)
    assert tails == pytest.approx(((1 - mass) / 2,) * 2, rel=1e-6)


def test_named_shapes_mean_what_they_say():
    for name in ("normal", "gumbel"):
        prior = before_data(br.FailureRate(f"{name}(mean=50, sd=4)"))
        assert (prior.mean(), prior.sd()) == pytest.approx((50, 4))
    assert before_data(br.FailureRate("weibull(shape=2, scale=3)")).sf(6) == pytest.approx(
        float(mp.exp(-4))
    )
