"""Pareto claims, against reference figures, simulation and Panjer's recursion."""

import math
import pickle

import arviz as az
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import integrate, special, stats

import bayesrel as br

SWISS, U, LOG_SUM = "models/claims.csv", 1e5, 26.1718031649


def exact(prior=None, data=SWISS, threshold=U, **settings):
    return br.ParetoClaims(prior, threshold=threshold, **settings).fit(data, sample=False)


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.fixture(autouse=True)
def _at_the_root(root, monkeypatch):
    monkeypatch.chdir(root)


@pytest.mark.slow
def test_the_swiss_claims_and_their_yearly_loss(cli):
    (result,) = cli("run models/claims.toml --json").results
    values = result["values"]
    assert (result["check"]["verdict"], result["warnings"]) == ("pass", [])
    assert values["loss_mean"] == approx(1_234_936, abs=0.5)
    assert values["claim_mean"] == approx(368_637.7, abs=0.05)
    assert (values["loss_var[0.99]"], values["loss_tvar[0.99]"]) == approx((6.76e6, 8.41e6), 2e-3)
    assert values["plug_in_loss_var[0.99]"] < 0.92 * values["loss_var[0.99]"]
    assert (result["data"]["claims"], result["data"]["total_cost"]) == (33, 9_458_208)


def test_the_worked_maximum_likelihood():
    fit, costs = exact(), pd.read_csv(SWISS)["cost"]
    assert (costs.mean(), costs.median()) == approx((286612.363636, 172668))
    shape, values = fit.values["max_likelihood_shape"], fit.values
    assert (shape, values["max_log_likelihood"]) == approx((1.26089898323, -431.448120314), 1e-10)
    assert values["plug_in_claim_mean"] == approx(483290.11007, 1e-10)
    assert 32 / fit.to_dict()["results"][0]["data"]["sum_log_ratio"] == approx(1.22268992313, 1e-10)
    fitted = exact(f"fixed({shape!r})")["next_cost"].cdf
    assert stats.kstest(costs, fitted).statistic == approx(0.0983344674202, 1e-10)
    assert exact(threshold=costs.min())["shape"].mean() == approx(1.32253019534, 1e-10)


@pytest.mark.parametrize(
    ("prior", "shape", "chances", "next_claim"),
    [
        (
            "jeffreys",
            [1.26089898323, 0.219494339398, 1.24818575466, 0.867944842378, 1.72607335439],
            [0.110651456539, 0.998284249461],
            [0.0618749718824, 174287.938127],
        ),
        (
            "flat",
            [1.29910804333, 0.222795191378, 1.28639412736, 0.899670085251, 1.7707709697],
            [0.0802037269478, 0.997158931955],
            [0.0568714442703, 171434.672815],
        ),
        (
            "gamma(2, 1)",
            [1.28810001263, 0.217728641238, 1.27585338122, 0.897208854876, 1.74856235366],
            [0.0838494498902, 0.99790064232],
            [0.0580200492284, 172198.861447],
        ),
    ],
)
def test_the_worked_posteriors(prior, shape, chances, next_claim):
    fit = exact(prior)
    own, cost = fit["shape"], fit["next_cost"]
    assert [own.mean(), own.sd(), own.median(), *own.interval(0.95)] == approx(shape, 1e-10)
    assert own.cdf([1, 2]) == approx(chances, 1e-10)
    assert [cost.sf(1e6), cost.median()] == approx(next_claim, 1e-10)
    assert cost.mean() == fit.values["claim_mean"] == math.inf
    assert f"{chances[0]:.4g}" in fit.warnings[0].message
    assert "--limit" in fit.warnings[0].message


def test_the_worked_pareto_laws():
    shapes = [1.1, 1.2, 1.15, 1.175, 1.16, 1.16096404744]
    shares = [0.863887663703, 0.764724491332, 0.810643676756, 0.786861115957, 0.800922223245, 0.8]
    assert [exact(f"fixed({x})")["top_share[0.2]"].mean() for x in shapes] == approx(shares, 1e-10)
    tenths = [exact(f"fixed(1 / {k})")["next_cost"].quantile(0.9) / U for k in (1, 2, 3, 4)]
    assert tenths == approx([10, 100, 1000, 10000], 1e-10)
    cost = exact("fixed(1.2)")["next_cost"]
    figures = [cost.mean(), cost.sd(), cost.median(), cost.sf(1e6)]
    assert figures == approx([6e5, math.inf, 178179.743628, 0.063095734448], 1e-10)
    assert exact("fixed(1.2)", limit=1e6).values["claim_mean"] == approx(284521.32776, 1e-10)
    excess = exact("fixed(1.2)", deductible=1e6).values["claim_mean"]
    assert 1e6 + excess / cost.sf(1e6) == approx(6e6, 1e-10)


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        ("fixed(3.3)", [1_225_447, 6_380_700, 7_131_100, 7_616_132]),
        ("gamma(4, 4 / 3.3)", [1_225_447, 6_876_000, 7_839_600, 8_356_070]),
        # The same, without the closed form.
        ("scipy.chi2(8, scale=3.3 / 8)", [1_225_447, 6_876_000, 7_839_600, 8_356_070]),
    ],
)
def test_the_reference_aggregate_losses(frequency, expected):
    fit = exact("fixed(1.2)", limit=5e6, frequency=frequency)
    names = ("loss_mean", "loss_var[0.99]", "loss_var[0.995]", "loss_tvar[0.99]")
    assert [fit.values[name] for name in names] == approx(expected, rel=1e-4)
    for row, var in zip(fit.table("loss").itertuples(), expected[1:3], strict=True):
        assert abs(row.var - var) - 100 <= row.var_error_bound < 2e-3 * var


@pytest.mark.slow
@pytest.mark.parametrize(
    ("threshold", "count", "log_sum", "shape", "error"),
    [
        (1, 2167, 1705.32082, 1.27073, 0.027),
        (2, 904, 658.48643, 1.37285, 0.046),
        (5, 254, 179.59919, 1.41426, 0.089),
        (10, 109, 67.51851, 1.61437, 0.155),
        (20, 36, 19.87700, 1.81114, 0.302),
    ],
)
def test_the_danish_fires(reference_data, threshold, count, log_sum, shape, error):
    fit = exact(data=reference_data / "claims/danish_fire.csv", threshold=threshold)
    data = fit.to_dict()["results"][0]["data"]
    assert (data["claims"], data["below_threshold"]) == (count, 2167 - count)
    assert (data["sum_log_ratio"], fit["shape"].mean()) == approx((log_sum, shape), abs=1e-5)
    assert fit["shape"].sd() == approx(error, abs=5e-4)
    assert fit["frequency"].mean() == approx((count + 0.5) / 11)
    assert ("poor_fit" in codes(fit)) == (threshold == 1)
    assert threshold > 1 or 1 < fit.values["suggested_threshold"] <= 2


def panjer(shape, frequency, deductible, limit, step, cells):
    """P(loss > k * step), for payments that are rounded to the nearest step."""
    edges = (np.arange(cells) + 0.5) * step
    below = np.where(edges < limit, stats.pareto.cdf(edges + deductible, shape, scale=U), 1)
    payments, losses = np.diff(below, prepend=0), np.zeros(cells)
    losses[0], weighted = math.exp(frequency * (payments[0] - 1)), payments * np.arange(cells)
    for k in range(1, cells):
        losses[k] = frequency / k * weighted[1 : k + 1] @ losses[k - 1 :: -1]
    return 1 - np.cumsum(losses)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frequency", "level", "deductible", "limit"),
    [(0.001, 0.9999, 0, None), (0.05, 0.99, 0, None), (3, 0.99, 0, None), (9, 0.99, 3e5, 1e6)],
)
def test_an_uncertain_shape_against_recursion(frequency, level, deductible, limit):
    fit = exact(frequency=frequency, deductible=deductible, limit=limit, quantile=level)
    var = fit.values[f"loss_var[{level}]"]
    x, weights = special.roots_genlaguerre(16, 32)
    step = 1e3 if limit else var / 4000
    cells = round(1.1 * var / step)
    each = [panjer(a, frequency, deductible, limit or math.inf, step, cells) for a in x / LOG_SUM]
    above = weights @ each / weights.sum()
    assert var == approx(step * np.argmax(above <= 1 - level), rel=1e-3)
    assert fit["yearly_loss"].sf((cells // 3 + 0.5) * step) == approx(above[cells // 3], rel=1e-3)


def test_rare_claims_leave_most_years_without_loss():
    values = exact(frequency=0.001, limit=5e6).values
    assert values["loss_var[0.99]"] == 0
    assert values["loss_tvar[0.99]"] == approx(0.001 * 368_637.7 / 0.01)
    assert exact(frequency=0).values["loss_tvar[0.99]"] == 0


def limited_moment(shape, order):
    """Of a claim that is capped at 50 times the threshold."""
    return U**order * (1 + order * math.log(50) * special.exprel((order - shape) * math.log(50)))


@pytest.mark.parametrize("prior", ["fixed(1.2)", "jeffreys"])
def test_ten_thousand_claims_a_year_against_edgeworths_series(prior):
    fit = exact(prior, frequency=1e4, limit=5e6)
    shapes = np.array([1.2]) if prior != "jeffreys" else np.linspace(0.3, 3, 4000)
    weights = special.softmax(stats.gamma.logpdf(shapes, 33, scale=1 / LOG_SUM))
    mean, variance, third = (1e4 * limited_moment(shapes, k) for k in (1, 2, 3))

    def above(x):
        z = (x - mean) / np.sqrt(variance)
        return weights @ (
            stats.norm.sf(z) + third / variance**1.5 / 6 * (z**2 - 1) * stats.norm.pdf(z)
        )

    var, loss = fit.values["loss_var[0.99]"], fit["yearly_loss"]
    assert above(var * (1 + 2e-4)) < 0.01 < above(var * (1 - 2e-4))
    excess = integrate.quad(above, var, (1.2 if len(shapes) == 1 else 4) * var)[0]
    assert fit.values["loss_tvar[0.99]"] == approx(var + excess / 0.01, rel=2e-4)
    spread = weights @ (variance + (mean - weights @ mean) ** 2)
    assert (loss.mean(), loss.sd()) == approx((weights @ mean, math.sqrt(spread)), rel=1e-6)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.floats(0, 5e5), st.floats(1e3, 1e9), st.floats(-3, 3), st.sampled_from([1e-6, 1e9]))
def test_figures_are_coherent_and_scale_with_the_currency(deductible, limit, log_frequency, unit):
    costs, frequency = pd.read_csv(SWISS)["cost"], 10**log_frequency
    first, second = (
        exact(None, {"cost": costs * x}, U * x, frequency=frequency, quantile=0.99, **terms)
        for x in (1, unit)
        for terms in [{"deductible": deductible * x * (deductible > 1), "limit": limit * x}]
    )
    loss, payment = first["yearly_loss"], first["next_payment"]
    y = np.geomspace(1e-3, limit * (1 - 1e-12), 1500)
    assert payment.mean() == approx(np.trapezoid(payment.sf(y) * y, np.log(y)), rel=1e-3)
    var, tvar = first.values["loss_var[0.99]"], first.values["loss_tvar[0.99]"]
    assert max(var, loss.mean()) <= tvar * (1 + 1e-9) <= 100.0001 * loss.mean()
    assert second.values["loss_tvar[0.99]"] == approx(tvar * unit, rel=1e-3)


def test_return_levels_and_shares_follow_from_the_predictive():
    fit = exact(years=10)
    # The predictive tail is (S / (S + log(x / u)))**n.
    assert fit.values["return_level[100]"] == approx(U * math.exp(LOG_SUM * (335 ** (1 / 33) - 1)))
    share, shape = fit["top_share[0.2]"], stats.gamma(33, scale=1 / LOG_SUM)
    assert share.cdf(0.8) == approx(shape.sf(1.16096404744))
    assert share.mean() == approx(shape.expect(lambda a: 0.2 ** (1 - 1 / max(a, 1))), rel=1e-5)
    assert exact(frequency=0.05).values["return_level[10]"] is None


def test_a_prior_that_keeps_the_shape_above_one_gives_a_finite_mean():
    kernel = stats.gamma(34, scale=1 / LOG_SUM)
    mean = kernel.expect(lambda a: U * a / (a - 1), lb=1.1, ub=3, conditional=True)
    assert exact("uniform(1.1, 3)").values["claim_mean"] == approx(mean, rel=1e-6)
    assert exact("uniform(1, 3)").values["claim_mean"] == math.inf


CAPPED = {"cost": [100, 150, 400, 400, 60, 220], "censored": ["", "no", "yes", 1, 0, 0]}


def test_censored_claims_add_exposure_and_no_count():
    fit, log_sum = exact("gamma(2, 1)", CAPPED, 100, years=2), math.log(1.5 * 4 * 4 * 2.2)
    assert (fit["shape"].mean(), fit["frequency"].mean()) == approx((5 / (1 + log_sum), 5.5 / 2))
    evidence = math.lgamma(5) - 5 * math.log1p(log_sum) - math.log(100 * 150 * 220)
    assert fit.values["log_evidence"] == approx(evidence)
    assert "looks_capped" not in codes(fit)
    assert "looks_capped" in codes(exact(None, {"cost": CAPPED["cost"]}, 100))


def test_the_built_model_states_the_likelihood():
    built = br.ParetoClaims(threshold=100, years=2).build(CAPPED)
    point = {"log_shape": math.log(1.3), "log_frequency": math.log(2)}
    logp = built.compile_fn(built.datalogp, inputs=built.value_vars, mode="FAST_COMPILE")(point)
    tail = stats.pareto(1.3, scale=100)
    expected = tail.logpdf([100, 150, 220]).sum() + 2 * tail.logsf(400) + stats.poisson.logpmf(5, 4)
    assert logp == approx(expected)


def test_years_without_a_claim_count():
    table = {"cost": [50, 300, 120, 700, 20], "year": [2001, 2003, 2003, 2008, 2010]}
    fit = exact(None, table, 100)
    assert fit["frequency"].mean() == approx(3.5 / 10)
    assert fit.update({"cost": 500, "year": 2020})["frequency"].mean() == approx(4.5 / 20)
    updated = exact("frequency=gamma(2, 5)", table, 100, years=12)
    assert updated["frequency"].mean() == approx(5 / 17)


def test_the_misfit_test_has_its_stated_size_and_some_power():
    model = br.ParetoClaims(threshold=1, quantile=[], exceed=[])
    p_values = []
    for seed in range(200):
        costs = model.simulate(30, shape=0.8, seed=seed)["cost"]
        table = (
            {"cost": np.minimum(costs, 8), "censored": costs > 8} if seed % 2 else {"cost": costs}
        )
        p_values.append(model.fit(table, sample=False).values["fit_p_value"])
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3
    humped = {"cost": 1 + np.random.default_rng(0).lognormal(1, 0.5, 60)}
    assert "poor_fit" in codes(model.fit(humped, sample=False))


@pytest.mark.slow
def test_the_check_covers_the_loss(monkeypatch, tmp_path):
    from bayesrel._models.losses import sampled

    model = br.ParetoClaims(threshold=U, frequency="gamma(40, 2)", deductible=2e5)
    fit = model.fit(SWISS, seed=1)
    assert fit.check.verdict == "pass"
    assert np.isfinite(az.loo(fit.idata).elpd)
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()

    simulate = sampled.simulated_years
    monkeypatch.setattr(sampled, "simulated_years", lambda x, *rest: simulate(1.15 * x, *rest))
    assert "yearly loss" in model.fit(SWISS, seed=1).check.reasons[0]


@pytest.mark.slow
def test_the_report_and_a_comparison(cli, tmp_path):
    options = "run models/claims.toml --exact --prior flat --prior gamma(400,100) --report"
    outcome = cli(options, tmp_path / "page.html")
    assert "Yearly loss, TVaR 99%" in outcome.out
    assert "conflict with the prior on the shape" in outcome.err
    assert (tmp_path / "page.html").read_text().count("<img") == 7


@pytest.mark.parametrize(
    ("table", "options", "parts"),
    [
        ("cost\n5\n9\n", "--threshold 10", ["no claim is above", "10"]),
        ("cost\n10\n10\n", "--threshold 10", ["no claim is above"]),
        ("cost\n50\n-9\n", "--threshold 10", ["row 2", "negative"]),
        ("cost\n50\n", "", ["threshold: it is missing"]),
        ("cost\n50\n", "--threshold 0", ["threshold", "above 0"]),
        ("cost\n50\n", "--threshold 10 --years 2 --frequency 3", ["one or the other"]),
        ("cost\n50\n", "--threshold 10 --frequency jeffreys", ["frequency", "improper"]),
        ("cost\n50\n", "--threshold 10 --frequency 1e9", ["limit of 1e8"]),
        ("cost\n50\n", "--threshold 10 --mission 3", ["--return-period"]),
        ("cost,censored\n50,1\n", "--threshold 10", ["every claim is censored"]),
        ("cost,censored\n50,maybe\n", "--threshold 10", ["row 1", "neither yes nor no"]),
        ("cost,year\n50,2000\n70,2010\n", "--threshold 10 --years 2", ["2000 to 2010"]),
        ("price\n50\n", "--threshold 10", ["needs 'cost'."]),
    ],
)
def test_refusals(cli, write, table, options, parts):
    cli(f"claims --exact {options}", write(table)).assert_refused(*parts)


@pytest.mark.parametrize("frequency", [3, "gamma(40, 2)", "uniform(1, 3)"])
def test_a_fit_that_has_been_read_can_be_pickled(frequency):
    fit = br.ParetoClaims(threshold=U, limit=5e6, frequency=frequency).fit(SWISS, sample=False)
    document = fit.to_dict()
    assert pickle.loads(pickle.dumps(fit)).to_dict() == document  # noqa: S301
