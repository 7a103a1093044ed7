"""Growth with drift and bursts, the default forecast, and the backtest."""

import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from planting import log_density
from pymc.model.transform.conditioning import remove_value_transforms
from pytest import approx  # noqa: PT013
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel._fit.fit import result_of
from bayesrel._models.growth.drift.likelihood import Steps
from bayesrel._models.growth.drift.projection import DriftProjection
from bayesrel._models.growth.log import FailureLog
from bayesrel._models.growth.weighted import drift_share

CURVES = ["pareto", "goel-okumoto", "musa-okumoto", "crow-amsaa", "constant"]
#: Made up: so few failures that Laplace's method alone is biased.
FEW = {"failures": [4, 0, 1], "exposure": [100, 100, 100]}
#: Made up: the pace trebles half way through.
SHIFT = {"failures": [14, 9, 7, 5, 4, 3, 12, 15, 11, 13, 9, 10], "exposure": [10] * 12}


def exact(data, prior=None, **more):
    return br.Growth(prior, curve="drift").fit(data, sample=False, **more)


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.fixture(scope="module")
def few():
    return exact(FEW)


@pytest.fixture(scope="module")
def default():
    return br.compare_curves(SHIFT, mission=30, target=0.5, sample=False)


@pytest.fixture(scope="module")
def plain():
    """The posterior of `FEW`, by weighting draws from the prior. The level's is all but flat."""
    rng, size = np.random.default_rng(1), 300_000
    # The period without failures is split into its eight steps.
    edges, counts = np.array([0, *range(8, 17), 24]) / 24, [4, *[0] * 8, 1]
    level, slope = rng.normal(1, 3, size), rng.normal(0, 1, size)
    volatility, burstiness = rng.uniform(0, 3, size), rng.uniform(0, 2, size)
    logs, walk, later = stats.norm.logpdf(level, 0, 30) - stats.norm.logpdf(level, 1, 3), 0, 1
    for start, stop, count in reversed(list(zip(edges, edges[1:], counts, strict=False))):
        walk += rng.normal(0, math.sqrt(later - (start + stop) / 2), size)
        later, log_time = (
            (start + stop) / 2,
            integrate.quad(np.log, start, stop)[0] / (stop - start),
        )
        mean = (stop - start) * np.exp(level + slope * log_time + volatility * walk)
        shape = 24 * (stop - start) / burstiness**2
        logs += stats.nbinom.logpmf(count, shape, shape / (shape + mean))
    kept = rng.choice(size, 60_000, p=special.softmax(np.nan_to_num(logs, nan=-np.inf)))
    drawn = {"intensity": np.exp(level) / 300, "slope": slope, "volatility": volatility}
    return {name: x[kept] for name, x in (drawn | {"burstiness": burstiness}).items()}


def test_the_posterior_of_few_failures(few, plain):
    for name, draws in plain.items():
        levels = [0.05, 0.5, 0.95]
        assert few[name].cdf(np.quantile(draws, levels)) == approx(levels, abs=0.012), name
    method = few.to_dict()["results"][0]["method"]
    assert method["relative_error"] < 0.01
    assert method["pareto_k"] < 0.7


@pytest.mark.parametrize("mission", [3, 150])
def test_forecasts_against_simulated_paths(few, plain, mission):
    rng, times = np.random.default_rng(2), 300 + mission * (np.arange(50) + 0.5) / 50
    intensity, slope, volatility, burstiness = (x[:, None] for x in plain.values())
    walk = rng.normal(0, np.diff(np.log(times / 300), prepend=0) ** 0.5, (len(slope), 50)).cumsum(1)
    path = intensity * (times / 300) ** slope * np.exp(volatility * walk)
    shape = max(mission / 12.5, 1) / burstiness[:, 0] ** 2
    counts = rng.poisson(mission * path.mean(axis=1) * rng.gamma(shape) / shape)
    expected = [(counts <= k).mean() for k in (0, 2, 8)]
    assert few.predictive(mission).cdf([0, 2, 8]) == approx(expected, abs=0.012)
    assert few.reliability(mission) == approx(expected[0], abs=0.012)
    best = (path <= 0.002).mean(axis=0).max()
    assert few["further_testing[0.002]"].cdf(mission) == approx(best, abs=0.012)


def test_the_moments_of_a_forecast_are_those_of_its_distribution():
    count = exact(SHIFT, "volatility=fixed(0.8), burstiness=fixed(0.7)").predictive(40)
    counts = np.arange(600)
    chances = count.pmf(counts)
    assert count.mean() == approx(counts @ chances, rel=0.01)
    assert count.sd() == approx(math.sqrt((counts - count.mean()) ** 2 @ chances), rel=0.03)


def test_moments_that_do_not_exist_are_infinite(few):
    assert few["further_testing[0.001]"].mean() == math.inf
    vague = exact(FEW, "volatility=exponential(1)")
    assert vague["intensity"].mean() == vague.predictive(10).mean() == math.inf


def test_the_unit_of_time_changes_only_units_and_no_seed_matters(few):
    hours = exact(FEW | {"exposure": [2400] * 3}, seed=5)
    assert hours["intensity"].median() * 24 == approx(few["intensity"].median(), rel=1e-9)
    assert hours.reliability(240) == approx(few.reliability(10), rel=1e-9)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(0, 3)), min_size=2, max_size=40),
    st.sampled_from([0, 7, 5000]),
    st.booleans(),
)
def test_both_routes_count_every_failure_in_the_same_steps(rows, quiet, is_counted):
    from bayesrel._models.growth.drift.statement import counted

    lengths, counts = np.array(rows, float).T
    times = np.cumsum(lengths) / 10
    log = FailureLog(times, counts if is_counted else None, times[-1] + quiet)
    steps, theirs = Steps.of(log), counted(log)
    assert steps.counts.sum() == log.total
    assert (steps.counts, steps.lengths) == (approx(theirs["failures"]), approx(theirs["length"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        {"interval": [3, 6]},
        {"failures": [50, 3], "exposure": [3, 600]},
        {"time": 1000 + np.arange(50.0) ** 1.01},
        {"failures": [3e10, 2e10, 1.5e10, 1.2e10, 1e10], "exposure": [1] * 5},
    ],
)
def test_odd_logs_get_finite_and_accurate_answers(data):
    fit = exact(data)
    assert 0 < fit["intensity"].median() < math.inf
    assert 0 < fit.reliability(1e-15) <= 1
    assert "inexact" not in codes(fit)


def test_a_simulated_log_gives_back_its_parameters():
    truth = {"intensity": 2, "slope": -0.6, "volatility": 0.5, "burstiness": 0.4}
    model = br.Growth(curve="drift")
    fit = exact(model.simulate(1000, seed=1, **truth)[["time"]], end=1000)
    assert all(0.002 < fit[name].cdf(x) < 0.998 for name, x in truth.items())
    calm = model.simulate(
        exposure=[1, 3], seed=1, intensity=1e6, slope=0, volatility=0, burstiness=0
    )
    assert calm["failures"].tolist() == approx([1e6, 3e6], rel=0.005)
    with pytest.raises(br.InputError, match="Give intensity"):
        model.simulate(1000)


@pytest.mark.slow
@pytest.mark.parametrize("data", [FEW, {"time": np.arange(1, 3000) ** 1.5}])
def test_the_check_passes(data):
    check = br.Growth(curve="drift").fit(data, mission=20, seed=1).check
    assert (check.verdict, check.divergences) == ("pass", 0)


@pytest.mark.slow
def test_a_log_that_starts_with_a_flood_passes_under_every_seed():
    counts = [696, 68, 8, 26, 12, 0, 1, 2, 0, 0, 3, 1, 0, 1, 3, 3, 2, 0, 3, 1, 1, 2, 1, 1]
    data = {"failures": counts, "time": np.arange(1, 25)}  # Simulated from the prior.
    fits = [br.Growth(curve="drift").fit(data, seed=seed) for seed in range(6)]
    assert {(fit.check.verdict, fit.check.divergences) for fit in fits} == {("pass", 0)}
    notes = [note["code"] for fit in fits for note in fit.to_dict()["results"][0]["notes"]]
    assert "sampled_again" in notes


def plant(monkeypatch, mistake):
    of, terms, coming = Steps.of, Steps.log_likelihood, DriftProjection._log_coming

    def without_last_row(log):
        return of(replace(log, counts=np.append(log.counts[:-1], 0)))

    owner, name, wrong = {
        "preparation": (Steps, "of", without_last_row),
        "likelihood": (Steps, "log_likelihood", lambda self, u, k: terms(self, u, 2 * k)),
        "headline": (DriftProjection, "_log_coming", lambda *given: coming(*given) + 0.2),
    }[mistake]
    monkeypatch.setattr(owner, name, wrong)


@pytest.mark.slow
@pytest.mark.parametrize("mistake", ["preparation", "likelihood", "headline"])
def test_the_check_catches_a_mistake_in_the_exact_route(monkeypatch, mistake):
    plant(monkeypatch, mistake)
    check = br.Growth(curve="drift").fit(SHIFT, mission=20, seed=1).check
    assert (check.verdict, check.divergences) == ("fail", 0)
    assert check.p_value < 1e-6


@pytest.mark.slow
def test_the_command_fails_if_the_check_of_drift_alone_does(monkeypatch, cli, write):
    plant(monkeypatch, "headline")
    outcome = cli(
        "growth --seed 1 --mission 20 --json", write(pd.DataFrame(SHIFT).to_csv(index=False))
    )
    assert [result["check"]["verdict"] for result in outcome.results] == ["pass"] * 5
    assert json.loads(outcome.out)["forecasts"][0]["check"]["verdict"] == "fail"
    assert outcome.status != 0


@pytest.mark.slow
def test_the_built_model_states_the_likelihood():
    built = br.Growth(curve="drift").build({"failures": [9, 4], "exposure": [10, 10]})
    outputs = [
        built.datalogp,
        *built.replace_rvs_by_values([built["volatility"], built["burstiness"]]),
    ]
    point = built.initial_point() | {"log_intensity": -1.0, "slope": -0.5, "shocks": np.ones(2)}
    logp, volatility, burstiness = built.compile_fn(
        outputs, inputs=built.value_vars, mode="FAST_COMPILE"
    )(point)
    log_times, walk = np.log([0.5, 2]) - 1, np.array([0.5 + 0.5**0.5, 0.5])
    means, shape = 10 * np.exp(-1 - 0.5 * log_times + volatility * walk), 12 / burstiness**2
    assert logp == approx(stats.nbinom.logpmf([9, 4], shape, shape / (shape + means)).sum())


def test_the_model_that_is_sampled_is_the_one_that_is_built():
    """The sampler's spare steps, which come first, add nothing to the likelihood."""
    fit = result_of(exact(FEW))
    built, sampled = fit.family.pymc_model(fit.data), fit.family.blueprint(fit.data, fit.solution)
    steps, shocks = len(built.coords["step"]), np.sin(np.arange(24))
    at = {"log_intensity": -4.0, "slope": -0.5, "log_volatility": -0.3, "log_burstiness": -1.0}
    # Without its transforms, the built model takes the same values as the sampler's.
    shown = log_density(remove_value_transforms(built), **at, shocks=shocks[-steps:])
    assert log_density(sampled.build(), **at, shocks=shocks) == approx(shown, abs=1e-9)


@pytest.mark.slow
def test_the_exact_route_imports_no_pymc():
    code = (
        f"import sys, bayesrel as br; br.Growth(curve='drift').fit({FEW}, sample=False).to_dict()\n"
        "assert not {'pymc', 'pytensor', 'arviz'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True)


def test_the_share_is_the_mean_of_a_beta_posterior():
    """A forecast that only one model allows counts as one success for it."""
    assert drift_share([], []) == drift_share([0.1], [0.1]) == approx(2 / 3)
    assert drift_share([0.1, 0.2, 0], [0, 0, 0.3]) == approx(4 / 6)
    assert drift_share([0, 0, 0], [0.1, 0.2, 0.3]) == approx(2 / 6)


@pytest.mark.slow
def test_the_default_forecast_blends_drift_with_the_five_curves(default):
    assert [x["curve"] for x in default.to_dict()["results"]] == CURVES
    curves, drift = br.compare_curves(SHIFT, CURVES, sample=False).forecast, exact(SHIFT)
    share = default.forecast.values["drift_share"]
    assert share > 2 / 3
    for figure in (lambda f: f.predictive(30).cdf(20), lambda f: f.confidence(0.8)):
        assert figure(default.forecast) == approx(
            share * figure(drift) + (1 - share) * figure(curves)
        )
    ranking = default.forecast.table("ranking")
    assert ranking.drop(columns="share").equals(curves.table("ranking"))
    assert ranking["share"].sum() + share == approx(1)


@pytest.mark.slow
def test_the_default_is_saved_whole(default, tmp_path, cli):
    default.save(tmp_path / "fits.nc")
    document = json.loads(cli("show --json", tmp_path / "fits.nc").out)
    assert document == default.to_dict()
    assert [result["curve"] for result in document["supporting_results"]] == ["drift"]


@pytest.mark.slow
def test_a_backtest_is_a_fit_to_the_start_of_the_log(default):
    rows = default[4].table("backtest")
    assert rows[["cut", "until", "failures"]].to_numpy().tolist() == [
        [30, 60, 12],
        [60, 120, 70],
        [90, 120, 32],
    ]
    # A constant rate predicts a negative binomial count.
    own = stats.nbinom(rows["failures_before"] + 0.5, rows["cut"] / rows["until"])
    assert (rows["lower"].tolist(), rows["upper"].tolist()) == (
        list(own.ppf(0.05)),
        list(own.isf(0.05)),
    )
    tails = np.minimum(own.cdf(rows["failures"]), own.sf(rows["failures"] - 1))
    assert rows["tail_probability"].tolist() == approx(tails, rel=0.01)
    start = {name: x[:9] for name, x in SHIFT.items()}
    for curve in ("pareto", "drift"):
        model = br.Growth(curve=curve)
        row = model.fit(SHIFT, sample=False).table("backtest").iloc[-1]
        interval = model.fit(start, sample=False).predictive(30).interval()
        assert (row["lower"], row["upper"]) == approx(interval, rel=0.1)


def test_a_curve_that_fails_its_backtest_says_so(default):
    assert "backtest_failed" in codes(default[1])
    assert "missed" in str(default[1])
    true = br.Growth(curve="goel-okumoto")
    logs = (true.simulate(100, faults=90, detection_rate=0.02, seed=k)[["time"]] for k in range(10))
    assert sum("backtest_failed" in codes(true.fit(x, end=100, sample=False)) for x in logs) <= 2


def test_the_fan_has_the_predicted_intervals(default):
    ax = br.plots.forecast(default, ax=Figure().subplots())
    (band,) = (x for x in ax.collections if x.get_label() == "90% interval")
    corners = band.get_paths()[0].vertices
    ends = corners[corners[:, 0] == 180, 1] - sum(SHIFT["failures"])
    assert (ends.min(), ends.max()) == approx(default.forecast.predictive(60).interval(), rel=0.1)


@pytest.mark.slow
def test_a_real_log_on_which_the_curves_are_overconfident(reference_data):
    log = pd.read_csv(reference_data / "growth-logs/ss1b_daily.csv")
    seen, real = log[:497], log["failures"][497:].sum()
    forecasts = (br.Growth(curve=x).fit(seen, sample=False) for x in (CURVES, [*CURVES, "drift"]))
    assert [fit.predictive(166).sf(real - 1) > 0.05 for fit in forecasts] == [False, True]


@pytest.mark.slow
def test_the_share_of_drift_is_found_however_large_the_counts():
    data = {"failures": [3e6, 2e6, 1.5e6, 1.6e6, 1e6], "exposure": [1] * 5}
    fit = br.Growth(curve=["constant", "drift"]).fit(data, sample=False)
    # The constant rate rules out both counts of the backtest, which leaves Beta(4, 1).
    assert fit.values["drift_share"] == approx(0.8)


def test_a_tail_beyond_the_points_is_said_to_be_rough():
    notes = exact(SHIFT, target=1e3).to_dict()["results"][0]["notes"]
    assert "rough_tail" in [note["code"] for note in notes]


@pytest.mark.slow
def test_a_study_updates_the_default_intensity_from_tests(default, write):
    write(pd.DataFrame(SHIFT).to_csv(index=False), "log.csv")
    study = """
        kind = "network"
        top = ["down"]
        parameters = { software = { kind = "growth", data = "log.csv" } }
        events = { down = "1 - exp(-software * 0.1)" }
        tests = [{ event = "down", occurred = 0, trials = 10 }]
    """
    fit = br.run(write(study, "study.toml"), sample=False)
    edges = np.geomspace(0.01, 30, 400)
    chances, middles = (
        np.diff(default.forecast["intensity"].cdf(edges)),
        np.sqrt(edges[1:] * edges[:-1]),
    )
    expected = np.average(-np.expm1(-0.1 * middles), weights=chances * np.exp(-middles))
    assert fit["probability[down]"].mean() == approx(expected, rel=2e-3)
