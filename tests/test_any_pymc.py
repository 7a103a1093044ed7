"""`fit_pymc`, against closed forms and brute force."""

import json
import math

import numpy as np
import pymc as pm
import pymc_models as models
import pytest
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel._sampling import density, second_route

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


def notes(fit):
    return [note["code"] for note in fit.to_dict()["results"][0]["notes"]]


@pytest.fixture
def bare(monkeypatch):
    """Without ArviZ's groups for each row, which take two more compilations."""
    monkeypatch.setattr("bayesrel._fit.extension.MAX_POINTWISE_CELLS", 0)


@pytest.fixture(scope="module")
def schools():
    return br.fit_pymc(models.schools(centred=False), seed=1)


@pytest.mark.slow
def test_a_hierarchy_has_the_posterior_and_evidence_of_its_marginal_form(schools):
    def joint(tau):
        cov = 25 + np.diag(models.ERRORS**2 + tau**2)
        return stats.halfcauchy.pdf(tau, 0, 5) * stats.multivariate_normal.pdf(
            models.EFFECTS, cov=cov
        )

    total, below = (integrate.quad(joint, 0, end, epsabs=0)[0] for end in (np.inf, 1))
    error = schools.to_dict()["results"][0]["method"]["relative_error"]
    assert (schools.check.verdict, error < 0.005) == ("pass", True)
    assert schools.values["log_evidence"] == pytest.approx(math.log(total), abs=3 * error)
    assert schools["tau"].cdf(1) == pytest.approx(below / total, abs=3 * error)
    assert list(schools)[:3] + list(schools)[-1:] == ["mu", "tau", "z[A]", "theta[H]"]
    assert "shared_likelihood" in notes(schools)


@pytest.mark.slow
def test_a_fit_is_saved_shown_and_reported(schools, tmp_path, cli):
    schools.save(tmp_path / "fit.nc")
    opened = br.load(tmp_path / "fit.nc")
    assert json.dumps(opened.to_dict(), allow_nan=False) == json.dumps(schools.to_dict())
    assert {"log_likelihood", "posterior_predictive"} <= set(opened.idata.children)
    outcome = cli("show", tmp_path / "fit.nc", "--report", tmp_path / "fit.html")
    assert (outcome.status, "theta[A]" in outcome.out) == (0, True)
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert ("tau ~ HalfCauchy" in page, "share one likelihood" in page) == (True, True)
    assert "cannot be asked" in cli("show --mission 5", tmp_path / "fit.nc").err


@pytest.mark.slow
def test_a_signed_quantity_is_a_part_of_a_network(schools):
    def network(part):
        events = {"e": "1 / (1 + exp(-mu))"}
        return br.EventNetwork({"top": "e"}, events=events, parameters={"mu": part})

    points = schools.idata["importance_sample"]
    mu = points["value"].sel(quantity="mu").to_numpy()
    expected = np.exp(points["log_weight"].to_numpy()) @ special.expit(mu)
    fit = network(schools["mu"]).fit(seed=1)
    assert fit["probability[top]"].mean() == pytest.approx(expected, abs=3e-3)
    assert fit.check.verdict == "pass"
    with pytest.raises(br.InputError, match="several quantities"):
        network(schools)


@pytest.mark.slow
def test_quantities_of_one_model_enter_a_network_together(schools):
    parameters = {"m": schools["mu"], "t": schools["tau"], "z": schools["z[A]"]}
    parameters["a"] = schools["theta[A]"]
    events = {"e": "1 / (1 + exp(t * z)) + abs(m + t * z - a)", "f": "1 / (1 + exp(a - m))"}
    fit = br.EventNetwork(events=events, parameters=parameters, top=["f", "e"]).fit(seed=1)
    assert fit["probability[e]"].interval() == pytest.approx(fit["probability[f]"].interval())
    assert fit.check.verdict == "pass"


@pytest.mark.slow
def test_a_funnel_does_not_pass(bare):
    fit = br.fit_pymc(models.schools(centred=True), seed=1)
    assert fit.check.verdict in ("fail", "unchecked")
    assert {"check_failed", "sampler_trouble"} & {warning.code for warning in fit.warnings}


@pytest.mark.slow
def test_an_unscaled_regression_under_flat_priors_has_students_posterior(bare):
    fit = br.fit_pymc(models.regression(), seed=1)
    estimate, (squares,), *_ = np.linalg.lstsq(models.DESIGN, models.RESPONSE)
    freedom = 62 - 3 - 1
    scales = np.sqrt(np.diag(np.linalg.inv(models.DESIGN.T @ models.DESIGN)) * squares / freedom)
    for k in range(3):
        ends = stats.t(freedom, estimate[k], scales[k]).interval(0.9)
        assert fit[f"beta[{k}]"].cdf(ends) == pytest.approx([0.05, 0.95], abs=3e-3)
    assert (fit.check.verdict, fit.values["log_evidence"]) == ("pass", None)
    assert fit.check.ess_bulk > 1500


@pytest.mark.slow
def test_an_ordered_mixture_has_the_evidence_of_the_unordered_one(bare):
    fit = br.fit_pymc(models.ordered_mixture(), seed=1)
    axes = np.linspace(-4, -1.6, 41), np.linspace(1.4, 4, 41), np.linspace(0.3, 0.85, 41)
    low, high, weight = np.meshgrid(*axes, indexing="ij", sparse=True)
    logs = stats.norm.logpdf(low, 0, 2) + stats.norm.logpdf(high, 0, 2)
    logs = logs + stats.beta.logpdf(weight, 5, 5)
    for y in models.MIXED:
        logs += np.log(weight * stats.norm.pdf(y - low) + (1 - weight) * stats.norm.pdf(y - high))
    evidence = special.logsumexp(logs) + math.log(2 * math.prod(x[1] - x[0] for x in axes))
    assert fit.values["log_evidence"] == pytest.approx(evidence, abs=3e-3)
    assert fit.check.verdict == "pass"


@pytest.mark.slow
def test_a_mode_that_nuts_misses_fails_the_check_and_is_in_the_figures():
    model = models.two_modes()
    with pytest.warns(br.BayesrelWarning, match="The check failed"):
        fit = br.fit_pymc(model, seed=1)
    assert model.initial_point()["x"] == 5
    assert float(fit.idata["posterior"]["x"].min()) > 0
    assert (fit.check.verdict, fit.check.r_hat < 1.02) == ("fail", True)
    assert fit["x"].cdf(0) == pytest.approx(special.expit(-0.4), abs=1e-3)
    # In a network, none of its mass falls into the gap between the modes.
    study = br.EventNetwork(events={"e": "x**2 / 50"}, parameters={"x": fit}).fit(seed=1)
    assert study["probability[e]"].interval(0.99) == pytest.approx((0.474, 0.5255), abs=2e-3)


@pytest.mark.slow
def test_a_mode_that_importance_sampling_misses_leaves_the_fit_unchecked(bare, monkeypatch):
    monkeypatch.setattr(density.ModelDensity, "starts", lambda self: np.array([[-5.0]]))
    fit = br.fit_pymc(models.two_modes(), seed=1)
    assert (fit.check.verdict, fit["x"].source) == ("unchecked", "sampled")
    assert fit.values["log_evidence"] is None
    assert "missed a region" in fit.warnings[0].message


@pytest.mark.slow
def test_too_many_parameters_leave_the_fit_unchecked(bare, monkeypatch, tmp_path):
    monkeypatch.setattr(second_route, "MAX_PARAMETERS", 0)
    br.fit_pymc(models.two_modes(), seed=1, draws=400).save(tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    assert (fit.check.verdict, "route takes 0" in fit.warnings[0].message) == ("unchecked", True)


@pytest.mark.slow
def test_an_improper_posterior_that_overflow_cuts_off_is_not_trusted(bare):
    with pm.Model() as model:
        pm.Normal("y", 0, pm.HalfFlat("sigma"), observed=1.0)
    fit = br.fit_pymc(model, seed=1, draws=200)
    assert (fit.check.verdict, "improper" in fit.warnings[0].message) == ("unchecked", True)


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(br.InputError, match="not a PyMC model"):
        br.fit_pymc({"failures": 1})
    with pm.Model() as model:
        pm.Normal("y", observed=1.0)
    with pytest.raises(br.InputError, match="no free variable"):
        br.fit_pymc(model)
    with model:
        pm.Poisson("faults", 3)
    with pytest.raises(br.InputError, match=r"discrete variable 'faults'\. Sum it out"):
        br.fit_pymc(model)
