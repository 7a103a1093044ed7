"""What weighted points cannot show: a far tail, and a moment that does not exist."""

import math
import re

import pytest
from scipy import stats

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

#: The sd of the log of a product of three lognormals whose error factors are 2.
SIGMA = math.sqrt(3) * math.log(2) / stats.norm.ppf(0.95)
TREE = {"functional_events": {"c": "a"}, "sequences": {"bad": {"c": "failure"}}}


def product(score, confidence):
    """Fit with a bound that the product exceeds with the probability Phi(-score)."""
    bound = 1e-12 * math.exp(SIGMA * score)
    return br.EventNetwork(
        "a and b and c",
        events=dict.fromkeys("abc", "lognormal(median=1e-4, error_factor=2)"),
        requirements=[{"quantity": "top", "at_most": bound, "confidence": confidence}],
    ).fit(sample=False, target=bound, confidence=confidence)


def test_a_tail_that_the_points_reach_is_printed():
    assert str(product(3, 0.9)).count("0.9986") == 2


@pytest.mark.parametrize("score", [6, 7, 10])
def test_a_thin_tail_is_printed_as_a_true_bound(score):
    fit = product(score, 0.999)
    first, second = map(float, re.findall(r">\s+1\s+-\s+(\de-\d+)", str(fit)))
    assert stats.norm.sf(score) < first == second < 1e-7
    assert fit.table("requirements")["met"].tolist() == [True]
    assert fit.to_dict()["results"][0]["claims"][0]["holds"] is True


def test_a_confidence_beyond_the_points_is_not_granted():
    fit = product(10, 1 - 1e-14)
    assert fit.table("requirements")["met"].tolist() == [None]
    assert fit.to_dict()["results"][0]["claims"][0]["holds"] is None


def test_a_limit_state_bounds_its_thin_tail():
    model = br.LimitState(
        "x", {"x": "normal(mean=mu, sd=1)"}, parameters={"mu": "normal(mean=5, sd=0.2)"}
    )
    # The probability passes Phi(-3) where mu is ten standard deviations low.
    text = str(model.fit(target=stats.norm.sf(3), sample=False))
    assert stats.norm.sf(10) < float(re.search(r"> 1 - (\S+)", text)[1]) < 1e-6


@pytest.mark.parametrize(
    ("shape", "mean", "sd"),
    [(0.5, math.inf, math.inf), (1, math.inf, math.inf), (2, 1000, math.inf), (5, 250, 144.34)],
)
def test_the_moments_of_a_reciprocal_are_an_inverse_gammas(shape, mean, sd):
    parameters = {"rate": f"gamma({shape}, 1000)", "mtbf": "1 / rate"}
    own = br.EventNetwork(events={"a": "1 - exp(-rate)"}, parameters=parameters).fit(sample=False)
    assert (own["mtbf"].mean(), own["mtbf"].sd()) == pytest.approx((mean, sd), rel=1e-3)


@pytest.mark.parametrize(
    ("formula", "mean", "sd"),
    [("1 / x", 5e-5, math.sqrt(0.5) * 1e-4), ("2 * x", math.inf, math.inf)],
)
def test_a_frequency_is_infinite_only_if_it_grows_with_a_heavy_tail(formula, mean, sd):
    own = br.EventNetwork(
        events={"a": 0.1},
        parameters={"x": "scipy.invgamma(0.5, scale=1000)"},
        event_trees={"trip": TREE},
        initiating_events={"trip": formula},
    ).fit(seed=1)["frequency[bad]"]
    assert (own.mean(), own.sd()) == pytest.approx((mean, sd), rel=1e-3)


@pytest.mark.parametrize(("levels", "most"), [("aaabbb", 1e-16), ("aabbcc", 1e-5)])
def test_a_regression_bounds_its_thin_tail(levels, most):
    # Under flat effects, the first level's rate has a gamma posterior.
    failures, count = [3, 5, 9, 14, 4, 8], levels.count("a")
    exact = stats.gamma(1 + sum(failures[:count]), scale=1 / (100 + 1e4 * count))
    model = br.FailureRate("rate=gamma(1, 100), effect=flat", covariate="make")
    data = {"failures": failures, "exposure": [1e4] * 6, "make": list(levels)}
    text = str(model.fit(data, target=[exact.isf(0.05), exact.isf(1e-40)], sample=False))
    near, far = re.findall(r"Confidence that rate <= \S+ +(.*)", text)
    assert float(near) == pytest.approx(0.95, abs=1e-3)
    bound = float(far[6:]) if far.startswith("> 1 - ") else 1 - float(far.removeprefix("> "))
    assert 1e-40 < bound <= most


def printed_bound(fit):
    line = next(x for x in str(fit).splitlines() if x.startswith("Confidence"))
    complement, number = re.search(r"> (1 - )?(\S+)$", line).groups()
    return float(number) if complement else 1 - float(number)


def test_growth_bounds_a_tail_beyond_its_nodes():
    """Ten failures by 100 under a constant rate with the prior Gamma(1, 1) give Gamma(11, 101)."""
    model = br.Growth("rate=gamma(1, 1)", curve="constant")
    fit = model.fit({"time": range(10, 101, 10)}, target=1, confidence=0.9, sample=False)
    assert stats.gamma.sf(101, 11) < printed_bound(fit) <= 1e-16
    assert "holds" in str(fit)


def test_drift_grants_no_confidence_beyond_its_sample():
    log = {"time": [k**1.5 for k in range(1, 31)]}
    fit = br.Growth(curve="drift").fit(log, target=1e3, confidence=1 - 1e-12, sample=False)
    assert 1e-12 < printed_bound(fit) < 1e-3
    assert "undecided" in str(fit)


def test_a_fleet_bounds_a_tail_beyond_its_nodes():
    """With its hyperparameters fixed, a new unit's rate is Gamma(2, 1)."""
    model = br.Fleet("alpha=fixed(2), beta=fixed(1)")
    fit = model.fit({"failures": [1, 3], "exposure": [1, 1]}, target=50, sample=False)
    assert stats.gamma.sf(50, 2) < printed_bound(fit) <= 1e-16
