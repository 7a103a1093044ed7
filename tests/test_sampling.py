"""The sampled route: the PyMC models, and their agreement with the exact route."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayesrel as br

SHARED_PRIORS = ["lognormal(median=1e-6, error_factor=10)", "uniform(0, 1)", "loguniform(1e-12, 1)"]


def assert_pass(fit):
    assert (fit.check.verdict, fit.check.divergences, fit.check.draws) == ("pass", 0, 4000)
    assert fit.check.ess_bulk > 800


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior", ["jeffreys", "gamma(0.001, 0.001)", "gamma(1e-9, 0)", *SHARED_PRIORS]
)
def test_rates_pass_across_the_range(prior):
    for seed, (failures, exposure) in enumerate(
        [(0, 1e-6), (0, 1e15), (3, 1e5), (1e9, 1e-6), (1e9, 1e15)]
    ):
        assert_pass(
            br.FailureRate(prior).fit({"failures": failures, "exposure": exposure}, seed=seed)
        )


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["jeffreys", "beta(0.001, 0.001)", *SHARED_PRIORS])
def test_demands_pass_across_the_range(prior):
    for seed, (failures, demands) in enumerate(
        [(0, 1), (0, 1e15), (2, 480), (1e9, 1e9), (1e9, 1e15)]
    ):
        assert_pass(
            br.FailureOnDemand(prior).fit({"failures": failures, "demands": demands}, seed=seed)
        )


def test_draws_follow_scipys_gamma():
    fit = br.FailureRate().fit({"failures": [1, 2], "exposure": [4e4, 6e4]}, seed=1)
    thinned = fit.idata["posterior"]["rate"].to_numpy()[:, ::10].ravel()
    assert stats.kstest(thinned, stats.gamma(3.5, scale=1e-5).cdf).pvalue > 0.001


def test_the_seed_alone_decides_the_draws():
    def draws(seed, failures=3):
        fit = br.FailureRate().fit({"failures": failures, "exposure": 10}, seed=seed)
        return fit, fit.idata["posterior"]["rate"].to_numpy().tolist()

    first = draws(0)
    draws(0, failures=900)
    assert draws(0)[1] == first[1] != draws(1)[1]
    assert draws(0)[0].idata["posterior_predictive"].equals(first[0].idata["posterior_predictive"])
    unseeded = draws(None)
    assert draws(unseeded[0].to_dict()["results"][0]["seed"])[1] == unseeded[1]


SIGMA = np.log(3) / stats.norm.ppf(0.95)


@pytest.mark.parametrize(
    ("model", "log_prior"),
    [
        (br.FailureRate("gamma(2, 30)"), stats.gamma(2, scale=1 / 30).logpdf),
        (br.FailureRate("loguniform(0.01, 2)"), stats.loguniform(0.01, 2).logpdf),
        (br.FailureOnDemand("beta(2, 30)"), stats.beta(2, 30).logpdf),
        (br.FailureOnDemand("uniform(0.01, 0.6)"), stats.uniform(0.01, 0.59).logpdf),
        (
            br.FailureOnDemand("lognormal(median=0.3, error_factor=3)"),
            lambda x: np.log(
                stats.lognorm.pdf(x, SIGMA, 0, 0.3) / stats.lognorm.cdf(1, SIGMA, 0, 0.3)
            ),
        ),
    ],
    ids=lambda value: str(getattr(value, "prior", "")),
)
def test_the_built_model_is_prior_times_likelihood(model, log_prior):
    on_demand = isinstance(model, br.FailureOnDemand)
    failures, sizes = np.array([1, 0, 0]), np.array([7, 12, 0])
    built = model.build({"failures": failures, "demands" if on_demand else "exposure": sizes})
    (variable,), (moving,) = built.free_RVs, built.value_vars
    (line,) = built.replace_rvs_by_values([variable])
    transform = built.rvs_to_transforms[variable]
    outputs = [line, built.logp(), transform.forward(line, *variable.owner.inputs)]
    evaluate = pm.compile([moving], outputs, mode="FAST_COMPILE")
    to_value = special.expit if on_demand else np.exp
    for z in (-2.5, 0.3, 3.0):
        u, logp, back = evaluate(z)
        x = to_value(u)
        slope = abs(to_value(evaluate(z + 1e-5)[0]) - to_value(evaluate(z - 1e-5)[0])) / 2e-5
        counts = stats.binom(sizes, x) if on_demand else stats.poisson(sizes * x)
        expected = log_prior(x) + counts.logpmf(failures).sum() + np.log(slope)
        assert (logp, back) == pytest.approx((expected, z), abs=1e-7)


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_the_built_model_generates_data():
    built = br.FailureOnDemand("beta(2, 18)").build({"failures": [1, 0], "demands": [50, 200]})
    simulated = pm.sample_prior_predictive(500, model=built, random_seed=1)
    probability = simulated["prior"]["probability"].to_numpy().ravel()
    assert stats.kstest(probability, stats.beta(2, 18).cdf).pvalue > 0.001
    mean_counts = simulated["prior_predictive"]["failures"].mean(["chain", "draw"]).to_numpy()
    assert mean_counts == pytest.approx(np.array([50, 200]) * probability.mean(), rel=0.08)


def test_simulate_follows_the_prior_predictive():
    model = br.FailureRate("gamma(3, 10)")
    tables = [model.simulate([20, 20], seed=seed) for seed in range(300)]
    rates = [table["simulated_rate"][0] for table in tables]
    assert stats.kstest(rates, stats.gamma(3, scale=0.1).cdf).pvalue > 0.001
    total = sum(table["failures"].sum() for table in tables)
    assert abs(total - 40 * sum(rates)) < 4 * np.sqrt(total)
    assert model.simulate([20, 20], seed=0).equals(tables[0])
    with pytest.raises(br.InputError, match="improper"):
        br.FailureRate().simulate(10)


def test_a_second_run_is_noted_only_on_the_fit_that_had_it(monkeypatch):
    def codes(fit):
        return [note["code"] for note in fit.to_dict()["results"][0]["notes"]]

    data = {"failures": 3, "exposure": 100}
    with monkeypatch.context() as patch:
        patch.setattr("bayesrel._sampling.nuts.divergences_of", lambda trace: 2)
        fit = br.FailureRate().fit(data, seed=1)
    assert "sampled_again" in codes(fit)
    assert "sampled_again" not in codes(fit.update(data))
