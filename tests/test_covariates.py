"""Covariates on rates, probabilities and lifetimes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel._models.covariates.counts import CountRegression
from bayesrel._models.covariates.terms import Covariate

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

LOADS = {"failures": [1, 4, 9, 15], "exposure": [100] * 4, "load": [10, 20, 30, 40]}
MAKERS = {"failures": [3, 5, 12], "exposure": [100, 200, 150], "maker": ["A", "a", "B/2"]}


def codes(fit):
    return {warning.code for warning in fit.warnings}


def test_two_levels_under_flat_priors_are_two_gammas():
    model = br.FailureRate("rate=gamma(0, 0), effect=flat", covariate="maker", at="maker=b/2")
    fit = model.fit(MAKERS, sample=False)
    assert fit["rate"].interval() == pytest.approx(
        stats.gamma(12, scale=1 / 150).interval(0.9), 1e-4
    )
    ratio = stats.betaprime(12, 8, scale=300 / 150)
    assert fit["ratio[maker=B/2]"].interval() == pytest.approx(ratio.interval(0.9), rel=3e-3)
    assert fit["ratio[maker=B/2]"].mean() == pytest.approx(ratio.mean(), rel=1e-5)
    assert fit.reliability(10) == pytest.approx((150 / 160) ** 12, rel=1e-5)
    assert fit.predictive(10).cdf(2) == pytest.approx(stats.nbinom(12, 150 / 160).cdf(2), rel=1e-4)
    assert fit.values["log_evidence"] is None
    assert fit.values["max_likelihood_effect[maker=B/2]"] == pytest.approx(np.log(3))


@settings(max_examples=5)
@given(st.floats(-1e4, 1e4), st.sampled_from([1e-3, -2.0, 1e6]))
def test_the_defaults_ignore_a_covariates_units_and_origin(origin, unit):
    def interval(origin, unit):
        table = {**LOADS, "load": origin + unit * np.array(LOADS["load"])}
        model = br.FailureRate(covariate="load", at={"load": origin + unit * 15})
        return model.fit(table, sample=False)["rate"].interval()

    assert interval(origin, unit) == pytest.approx(interval(0, 1), rel=3e-3)


def test_the_default_fit_does_not_depend_on_the_conditions_asked_about():
    near, far = (
        br.FailureRate(covariate="load", at=x).fit(LOADS, sample=False) for x in (None, "load=90")
    )
    assert near["effect[load]"].interval() == pytest.approx(far["effect[load]"].interval())
    assert "load=30" in str(near)
    assert (codes(near), codes(far)) == (set(), {"extrapolation"})


def test_an_acceleration_factor_is_arrhenius(root):
    model = br.Lifetime("effect=fixed(0.7)", covariate="celsius:arrhenius", at={"celsius": 55})
    fit = model.fit(root / "models/accelerated.csv", sample=False)
    expected = np.exp(0.7 / 8.617333e-5 * (1 / 328.15 - 1 / 398.15))
    assert fit["acceleration_factor[celsius=125]"].median() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        (br.FailureRate, {"failures": [4, 0], "exposure": [50, 50], "x": ["a", "b"]}),
        (br.FailureOnDemand, {"failures": [0, 0, 1, 1], "demands": [1] * 4, "x": [1, 2, 3, 4]}),
        (br.Lifetime, {"time": [5, 7, 9, 9], "failed": [1, 1, 0, 0], "x": ["a", "a", "a", "b"]}),
    ],
)
def test_separation_has_a_finite_answer_that_the_prior_bounds(kind, table):
    fit = kind(covariate="x").fit(table, sample=False)
    (effect,) = (fit[name] for name in fit if name.startswith("effect"))
    assert np.abs(effect.interval()).max() < 12
    assert "effect_from_prior" in codes(fit)
    assert fit.values["max_log_likelihood"] is None
    with pytest.raises(br.InputError, match="improper"):
        kind("effect=flat", covariate="x").fit(table, sample=False)


def test_counts_that_scatter_and_shapes_that_differ_are_said():
    table = {"failures": [2, 40, 5, 61, 3, 30], "exposure": [100] * 6, "x": range(6)}
    assert "overdispersion" in codes(br.FailureRate(covariate="x").fit(table, sample=False))
    levels = (np.arange(15) + 0.5) / 15
    for shape, differs in ((1.0, False), (6.0, True)):
        ages = np.r_[stats.weibull_min(1).ppf(levels), stats.weibull_min(shape).ppf(levels) / 9]
        fit = br.Lifetime(covariate="x").fit({"time": ages, "x": [1] * 15 + [2] * 15}, sample=False)
        assert ("shape_differs" in codes(fit)) == differs


TABLE = "failures,exposure,a,b,c,d,e\n1,10,1,2,5,x,1\n2,10,2,4,5,y,n/a\n4,10,0,0,5,x,3\n"


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ("--covariate a --covariate d --covariate b", ["'a', 'b' are collinear"]),
        ("--covariate c", ["'c'", "every row"]),
        ("--covariate f", ["no column 'f'"]),
        ("--covariate e", ["row 2", "e:category"]),
        ("--covariate a:log", ["row 3", "above 0"]),
        ("--covariate a:arhenius", ["Did you mean 'arrhenius'"]),
        ("--covariate a --at b=1", ["'b' is not a covariate"]),
        ("--at b=1", ["Give --covariate"]),
        ("--covariate d --at d=z", ["never 'z'", "'x', 'y'"]),
        ("--covariate a --prior effect=gamma(1,1)", ["either sign"]),
        ("--covariate a --prior effect[b]=flat", ["effect[a]"]),
    ],
)
def test_refusals(cli, write, options, parts):
    cli(f"rate --exact {options}", write(TABLE)).assert_refused(*parts)


def test_a_covariate_is_spelled_as_the_other_numbers_are(cli, write):
    path = write("Failures;Hours;Last (kN)\n1;1.000;0,5\n4;1.000;1,5\n")
    (result,) = cli("rate --exact --json --covariate Last --at last=1", path).results
    assert result["values"]["max_likelihood_rate"] == pytest.approx(0.002)
    assert not result["warnings"]


def test_a_fit_is_saved_and_updated(tmp_path):
    model, table = br.FailureRate(covariate="maker"), pd.DataFrame(MAKERS).replace("a", "A")
    fit = model.fit(table, sample=False)
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()
    assert fit.update(table).values == model.fit(pd.concat([table] * 2), sample=False).values


def test_the_result_is_a_part_of_a_study(root, write):
    text = (
        f"kind = 'network'\n[gates]\ntop = 'a'\n[events]\na = '1 - exp(-1000 * r)'\n"
        f"[parameters]\nr = {{ file = '{root / 'models/makers.toml'}' }}\n"
    )
    study, part = (
        br.run(x, sample=False) for x in (write(text, "m.toml"), root / "models/makers.toml")
    )
    assert study["probability[top]"].mean() == pytest.approx(1 - part.reliability(1000), rel=3e-3)


def _wrong_transform(monkeypatch):
    monkeypatch.setattr(Covariate, "transformed", lambda self, x: np.asarray(x, float) ** 2)


def _wrong_likelihood(monkeypatch):
    right = CountRegression.log_likelihood
    monkeypatch.setattr(CountRegression, "log_likelihood", lambda *a, **k: 2 * right(*a, **k))


def _wrong_reliability(monkeypatch):
    monkeypatch.setattr("bayesrel._models.covariates.counts._log_hazard", lambda scale, u: u + 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("plant", [None, _wrong_transform, _wrong_likelihood, _wrong_reliability])
def test_the_check_catches_a_planted_mistake(monkeypatch, plant):
    if plant:
        plant(monkeypatch)
    fit = br.FailureRate(covariate="load").fit(LOADS, mission=10, seed=1)
    assert fit.check.verdict == ("fail" if plant else "pass")


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, "effect=normal(mean=-0.08, sd=0.002)"])
@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_failures_at_the_highest_stress_alone_are_sampled_well(distribution, prior):
    table = {
        "time": [35, 80, 120, 140, 150, 150, 150],
        "failed": [1, 1, 1, 1, 0, 0, 0],
        "count": [1, 1, 1, 1, 7, 11, 11],
        "temperature": [80, 80, 80, 80, 80, 60, 40],
    }
    model = br.Lifetime(prior, distribution=distribution, covariate="temperature")
    for seed in range(3):
        check = model.fit(table, seed=seed).check
        assert (check.verdict, check.divergences) == ("pass", 0)
        assert check.ess_bulk > 1000
