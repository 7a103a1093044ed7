"""Random testing with uncertain inputs, against closed forms and brute force."""

import itertools
import math

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesrel as br
from bayesrel import random_testing as rt

LEVELS = [1e-6, 0.05, 0.5, 0.95, 1 - 1e-6]


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def powers(low, high):
    return st.floats(low, high).map(lambda x: 10**x)


def rate_of(failures, exposure):
    return br.FailureRate().fit({"failures": failures, "exposure": exposure}, sample=False)["rate"]


@given(powers(-15, 0), powers(0, 15), powers(-3, 0.5), powers(-3, 15))
def test_the_power_law(rate, n, k, m):
    with mp.workdps(60):
        left = (1 + mp.mpf(m) / n) ** -mp.mpf(k)
        assert rt.faults_remaining(rate, n, k, further=m) == close(left * rate * n / k)
        assert rt.rate_after(rate, n, k, further=m) == close(left * rate * n / (mp.mpf(n) + m))
        assert rt.coverage(n, k, further=m) == close(1 - left)


@given(powers(-9, 0), powers(0, 9), powers(-2, 0.5), powers(-9, 0))
def test_further_testing_reaches_the_target(rate, n, k, target):
    further = rt.further_for_rate(rate, n, k, target=target)
    assert rt.rate_after(rate, n, k, further=further) == close(min(rate, target))


@pytest.mark.parametrize("p", [1e-15, 0.3, 1 - 1e-15])
@pytest.mark.parametrize("confidence", [1e-15, 0.99, 1 - 1e-15])
def test_length_for_detection(p, confidence):
    with mp.workdps(60):
        expected = mp.ceil(mp.log1p(-confidence) / mp.log1p(-p))
    assert rt.length_for_detection(p, confidence=confidence) == close(expected, 1e-15)


def test_certain_and_impossible_detection():
    assert [rt.length_for_detection(p, confidence=0.75) for p in (0, 0.5, 1)] == [math.inf, 2, 1]
    count = rt.faults_detected([0, 1, 0.5], 3)
    assert count.quantile([0, 1]).tolist() == [1, 2]
    assert count.pmf([-1, 0.5, 1, 9]).tolist() == close([0, 0, 0.125, 0])
    assert rt.faults_detected([1], 0).pmf(0) == 1
    assert rt.faults_detected([1e-15] * 2, 10).sf(1) == close(1e-28)
    assert rt.faults_detected(["fixed(1)", "perfect(0.5, otherwise=fixed(1))"], 3).mean() == 1.5


@given(st.lists(st.tuples(st.floats(0, 1), st.integers(1, 4)), min_size=1, max_size=6))
def test_blocks_by_enumeration(blocks):
    chances, sizes = zip(*((round(p, 6), size) for p, size in blocks), strict=True)
    expected = np.zeros(sum(sizes) + 1)
    for found in itertools.product((0, 1), repeat=len(sizes)):
        expected[np.dot(found, sizes)] += np.where(found, chances, 1 - np.array(chances)).prod()
    count, counts = rt.faults_detected(chances, sizes=sizes), np.arange(len(expected))
    assert count.pmf(counts) == close(expected)
    assert count.cdf(counts) == close(expected.cumsum())
    assert count.quantile(0.7312345) == np.argmax(expected.cumsum() >= 0.7312345)


def test_one_object_is_one_unknown():
    prior = br.priors.beta(2, 3)
    apart, shared = rt.faults_detected(["beta(2, 3)"] * 5), rt.faults_detected([prior] * 5)
    assert (apart.source, shared.source) == ("exact", "sampled")
    assert apart.pmf(range(6)) == close(stats.binom.pmf(range(6), 5, 0.4))
    assert shared.pmf(range(6)) == close(stats.betabinom.pmf(range(6), 5, 2, 3), 1e-3)


def test_an_uncertain_length():
    count = rt.faults_detected([-math.expm1(-0.01)] * 2, "gamma(2, 0.01)")
    assert (count.pmf(0), count.mean()) == close((1 / 9, 1.5), 1e-3)


def test_dependence_lasts_through_earlier_answers():
    shape = br.priors.uniform(0.3, 0.7)
    later = rt.rate_after(1e-4, 1e5, shape, further=9e5)
    chained = rt.faults_remaining(later, 1e6, shape)
    k = 0.7 - 0.4 * np.array(LEVELS)
    assert chained.quantile(LEVELS) == close(10 / k * 10**-k, 1e-3)


def test_one_unknown_is_exact():
    faults = rt.faults_remaining(1e-4, 1e5, "uniform(0.3, 0.7)")
    mean = 25 * math.log(7 / 3)
    assert (faults.mean(), faults.sd()) == close((mean, math.sqrt(100 / 0.21 - mean**2)))
    assert faults.cdf([1, 20, 25, 99]) == close([0, 0.5, 0.75, 1])
    dangerous, expected = rt.dangerous_rate(rate_of(0, 1e9), 0.1), stats.gamma(0.5, scale=1e-10)
    levels = [1e-15, 0.5, 1 - 1e-15]
    assert dangerous.quantile(levels) == close(expected.ppf(levels))
    assert dangerous.sf([-1, 0, 1e-8]) == close([1, 1, expected.sf(1e-8)])
    assert (dangerous.mean(), dangerous.sd()) == close((expected.mean(), expected.std()))
    assert (faults.source, dangerous.source) == ("exact", "exact")
    narrow = rt.dangerous_rate(rate_of(1e9, 1), 0.5)
    assert (narrow.mean(), narrow.sd()) == close((0.5e9 + 0.25, (1e9 + 0.5) ** 0.5 / 2), 1e-8)


def test_a_product_with_a_closed_form():
    """Gamma(a + b) times Beta(a, b) is Gamma(a)."""
    first, again = (rt.dangerous_rate("gamma(5, 1e4)", "beta(0.5, 4.5)") for _ in range(2))
    expected = stats.gamma(0.5, scale=1e-4)
    assert (first.source, first.interval()) == ("sampled", again.interval())
    assert first.quantile(LEVELS) == close(expected.ppf(LEVELS), 0.02)
    assert (first.mean(), first.sd()) == close((expected.mean(), expected.std()), 1e-3)
    with pytest.warns(br.BayesrelWarning, match="Too few draws"):
        first.sf(1)


def test_skewed_moments():
    wide = "lognormal(median=1, error_factor=10)"
    faults = rt.faults_remaining(wide, wide, wide)
    expected = stats.lognorm(math.sqrt(3) * math.log(10) / stats.norm.ppf(0.95))
    assert faults.mean() == close(expected.mean(), 0.01)
    assert math.isnan(faults.sd()) or faults.sd() == close(expected.std(), 0.05)


@pytest.mark.parametrize("rate", [1, "gamma(4, 4)"])
@pytest.mark.parametrize(
    ("shape", "mean", "is_spread"),
    [
        ("uniform(0, 1)", math.inf, True),
        ("gamma(1, 2)", math.inf, True),
        ("mixture([1e-9, 0.999999999], [gamma(0.9, 1), gamma(50, 100)])", math.inf, True),
        ("gamma(2, 4)", 4, True),
        ("gamma(3, 4)", 2, False),
    ],
)
def test_moments_that_do_not_exist(rate, shape, mean, is_spread):
    faults = rt.faults_remaining(rate, 1, shape)
    assert (faults.mean(), faults.sd() == math.inf) == (close(mean, 1e-3), is_spread)


@pytest.mark.parametrize(("shapes", "exists"), [((0.2, 0.7), False), ((0.9, 0.9), True)])
def test_a_reciprocal_of_a_sum(shapes, exists):
    table = {"usage": [0.5, 0.5], "probability": [f"beta({a}, 1000)" for a in shapes]}
    length = rt.length_for_detection(rt.operational_profile(table).probability, confidence=0.9)
    assert (math.isfinite(length.mean()), length.sd()) == (exists, math.inf)


def test_a_moment_that_only_just_exists_is_withheld():
    assert math.isnan(rt.faults_remaining("gamma(4, 4)", 1, "gamma(1.1, 1)").mean())
    assert math.isnan(rt.faults_remaining(1, 1, "gamma(1.01, 1)").mean())


def test_a_heavy_upper_tail():
    for share in (0.5, "beta(1, 1)"):
        rate = rt.dangerous_rate(stats.pareto(1.5), share)
        assert (rate.mean(), rate.sd()) == close((1.5, math.inf), 1e-3)
        assert rt.dangerous_rate(stats.pareto(1), share).mean() == math.inf


def test_point_masses():
    rate = rt.dangerous_rate("perfect(0.6, otherwise=gamma(1, 1))", "fixed(0.5)")
    assert (rate.median(), rate.cdf(0), rate.mean()) == close((0, 0.6, 0.2), 1e-3)
    assert rate.quantile(0.9) == close(math.log(4) / 2, 1e-3)
    perhaps_none = "perfect(0.01, otherwise=beta(5, 5))"
    assert rt.length_for_detection(perhaps_none, confidence=0.9).mean() == math.inf


def test_coverage_and_effective_length():
    length = rt.effective_length(100, random=900, field=1e4, fix_probability="uniform(0, 1)")
    assert length.interval() == close((1500, 10500))
    found = rt.coverage(length, 1, further=1e4, static="beta(3, 1)", directed=0.5)
    left = integrate.quad(lambda n: n / (n + 1e4), 1000, 11000)[0] / 1e4
    assert 1 - found.mean() == close(left / 8, 1e-3)


def test_quantities_of_one_fit(root):
    fit = br.Fleet().fit(root / "models/pumps.csv", sample=False)
    unit = fit[next(name for name in fit if name.startswith("rate["))]
    half = rt.dangerous_rate(unit, 0.5)
    assert (half.mean(), *half.interval()) == close(
        np.array([unit.mean(), *unit.interval()]) / 2, 1e-3
    )
    with pytest.warns(br.BayesrelWarning, match="taken as independent"):
        rt.faults_remaining(unit, 1, fit["alpha"])


def test_a_profile_from_counts():
    table = {"usage": [0.9, 0.1], "failures": [0, 4], "demands": [499, 99]}
    profile = rt.operational_profile(table)
    first, second = stats.beta(0.5, 499.5), stats.beta(4.5, 95.5)
    assert profile.probability.sd() == close(math.hypot(0.9 * first.std(), 0.1 * second.std()))
    assert profile.operations["2"].interval() == close(second.interval(0.9))
    for x in (0.005, 0.01, 0.03):
        above = second.expect(lambda p, x=x: first.sf((x - 0.1 * p) / 0.9), points=[10 * x])
        assert profile.probability.sf(x) == close(above, 0.01)
    assert profile.shares["1"].sf(0.5) == close(second.expect(lambda p: first.sf(p / 9)), 0.01)


def test_a_profile_of_many_operations():
    """Beta(1/2, n) is so nearly a gamma distribution that the sum is one too."""
    table = {"usage": [0.02] * 50, "failures": [0] * 50, "demands": [1e9] * 50}
    found = rt.operational_profile(table).probability.quantile([0.05, 0.5, 0.95, 0.999])
    assert found == close(stats.gamma.ppf([0.05, 0.5, 0.95, 0.999], 25) * 2e-11, 0.01)


def test_a_profile_from_a_file(write):
    path = write(
        "operation,usage,probability,failures,demands,prior\n"
        "edit,0.5,0.01,,,\n"
        'print,0.25,"beta(1, 9)",,,\n'
        "save,0.125,,1,8,\n"
        'open,0.125,,1,8,"beta(3, 9)"\n'
    )
    for table in (path, pd.read_csv(path)):
        profile = rt.operational_profile(table, prior="flat")
        assert profile.probability.mean() == close(0.08)
        assert list(profile.shares) == ["edit", "print", "save", "open"]
    german = write("Name;Anteil;probability\na;0,5;0,25\nb;0,5;0,5\n")
    assert rt.operational_profile(german, column={"usage": "Anteil"}).probability == 0.375


def profile(**columns):
    return lambda: rt.operational_profile({"usage": [0.5, 0.5], **columns})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.faults_remaining(-1, 1, 1), "rate: -1 is negative"),
        (lambda: rt.faults_remaining(math.nan, 1, 1), "rate: the value is missing"),
        (lambda: rt.faults_remaining(True, 1, 1), "rate: True"),
        (lambda: rt.faults_remaining(1, 0, 1), "length: 0"),
        (lambda: rt.faults_remaining(1, 1, [1, 2]), "shape: a list"),
        (lambda: rt.faults_remaining(1, 1, "unifrom(0, 1)"), "shape: .* 'uniform'"),
        (lambda: rt.faults_remaining(1, 1, "fixed(0)"), "shape: it can be 0"),
        (lambda: rt.faults_remaining("jeffreys", 1, 1), "rate: .* proper"),
        (lambda: rt.dangerous_rate(1, 5), "share: 5 is above 1"),
        (lambda: rt.dangerous_rate(1, rate_of(3, 1)), "share: it can exceed 1"),
        (lambda: rt.dangerous_rate(1, "conservative(perfect=0.5)"), "share: .* proper"),
        (lambda: rt.dangerous_rate(rt.faults_detected([0.5]), 1), "rate: it is a predicted count"),
        (lambda: rt.further_for_rate(1, 1, 1, target=0), "target"),
        (lambda: rt.effective_length(1, field=5), "fix_probability"),
        (lambda: rt.length_for_detection(0.1, confidence=1), "confidence"),
        (lambda: rt.faults_detected([]), "probabilities: 0 faults"),
        (lambda: rt.faults_detected([0.1, 2]), r"probabilities\[1\]"),
        (lambda: rt.faults_detected([0.1], sizes=[1, 2]), "sizes"),
        (lambda: rt.faults_detected([0.1], sizes=[1e9]), "10,000"),
        (lambda: rt.faults_detected([0.1] * 101, "gamma(1, 1)"), "limit is 100"),
        (profile(usage=[50, 50], probability=[0, 0]), "'usage': it adds up to 100"),
        (profile(probability=[0.1, 2]), "row 2, column 'probability'"),
        (profile(probability=[0.1, None]), "row 2: it needs one source"),
        (profile(probability=[0, 0], failures=[0, 0], demands=[1, 1]), "row 1: it needs one"),
        (profile(probability=[0, 0], failures=[0, 0]), "'failures' alone"),
        (profile(probability=[0, 0], operation=["a", "a"]), "row 2: .* twice"),
        (profile(failures=[0, 3], demands=[1, 2]), "row 2, column 'failures'"),
        (profile(failures=[0, 0], demands=[1, 2], prior=["", "gamma(1, 1)"]), "row 2: prior"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(br.InputError, match=message):
        call()
