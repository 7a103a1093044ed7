"""Reliability growth, against published figures and a plain grid over the textbook formulas."""

import json
import math

import arviz as az
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planting import log_density
from pytest import approx  # noqa: PT013
from scipy import special, stats

import bayesrel as br
from bayesrel._fit.fit import result_of
from bayesrel._models.growth import likelihood
from bayesrel._models.growth.curves import Pareto
from bayesrel._models.growth.family import GrowthFamily
from bayesrel._models.growth.projection import Projection
from bayesrel._posterior.quantity import RateOrProbability

CURVES = ["pareto", "goel-okumoto", "musa-okumoto", "crow-amsaa", "constant"]
INTERVALS = [3, 5, 4, 9, 0, 14, 11, 32, 25, 70, 95]
TIMES, END = np.cumsum(INTERVALS), 400
PERIODS = {"failures": [9, 4, 0, 3, 1], "exposure": [20, 50, 10, 120, 200]}

#: Failures expected by t, and their intensity.
FORMULAS = {
    "pareto": lambda t, faults, shape, scale: (
        faults * -np.expm1(-shape * np.log1p(t / scale)),
        faults * shape / scale * (scale / (scale + t)) ** (shape + 1),
    ),
    "goel-okumoto": lambda t, faults, detection_rate: (
        faults * -np.expm1(-detection_rate * t),
        faults * detection_rate * np.exp(-detection_rate * t),
    ),
    "musa-okumoto": lambda t, initial_intensity, decay: (
        np.log1p(initial_intensity * decay * t) / decay,
        initial_intensity / (1 + initial_intensity * decay * t),
    ),
    "crow-amsaa": lambda t, shape, scale: ((t / scale) ** shape, shape / t * (t / scale) ** shape),
    "constant": lambda t, rate: (rate * t, rate + 0 * t),
}


def exact(data, curve, prior=None, **settings):
    return br.Growth(prior, curve=curve).fit(data, sample=False, **settings)


def codes(fit):
    return [warning.code for warning in fit.warnings]


@np.errstate(all="ignore")
def log_likelihood(curve, grouped, **parameters):
    def at(t):
        return FORMULAS[curve](t, **parameters)

    if not grouped:
        return sum(np.log(at(t)[1]) for t in TIMES) - at(END)[0]
    totals = [0, *(at(t)[0] for t in np.cumsum(PERIODS["exposure"]))]
    rows = zip(PERIODS["failures"], totals, totals[1:], strict=False)
    return sum(stats.poisson.logpmf(k, after - before) for k, before, after in rows)


def lognormal(median, factor):
    own = stats.lognorm(math.log(factor) / stats.norm.ppf(0.95), scale=median)
    return f"lognormal(median={median}, error_factor={factor})", own


def gamma(a, b):
    return f"gamma({a}, {b})", stats.gamma(a, scale=1 / b)


def uniform(lower, upper):
    return f"uniform({lower}, {upper})", stats.uniform(lower, upper - lower)


PRIORS = [
    ("pareto", {"faults": gamma(3, 0.1), "shape": uniform(0.2, 2), "scale": lognormal(30, 4)}),
    ("pareto", {"faults": lognormal(25, 2), "shape": gamma(4, 5), "scale": lognormal(30, 4)}),
    ("goel-okumoto", {"faults": uniform(5, 40), "detection_rate": gamma(2, 300)}),
    ("musa-okumoto", {"initial_intensity": lognormal(0.3, 5), "decay": gamma(3, 10)}),
    ("crow-amsaa", {"shape": uniform(0.1, 0.9), "scale": lognormal(2, 10)}),
    ("constant", {"rate": lognormal(0.02, 3)}),
]


@pytest.mark.slow
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(("curve", "priors"), PRIORS)
def test_against_a_plain_grid(curve, priors, grouped):
    """Gauss-Legendre nodes in the log of each parameter."""
    x, w = special.roots_legendre(100 if len(priors) == 3 else 700)
    axes, weights = [], []
    for _, own in priors.values():
        low, high = np.log([own.ppf(1e-11), own.isf(1e-11)])
        axes.append(np.exp(low + (high - low) * (x + 1) / 2))
        weights.append(w * (high - low) / 2 * axes[-1] * own.pdf(axes[-1]))
    grid = dict(zip(priors, np.meshgrid(*axes, indexing="ij"), strict=True))
    mass = np.nan_to_num(np.exp(log_likelihood(curve, grouped, **grid)))
    mass *= math.prod(np.meshgrid(*weights, indexing="ij"))
    posterior = mass / mass.sum()
    (now, intensity), (later, _) = (FORMULAS[curve](t, **grid) for t in (END, END + 150))

    text = {name: prior[0] for name, prior in priors.items()}
    fit = exact(PERIODS if grouped else {"time": TIMES}, curve, text, end=END)
    assert fit.values["log_evidence"] == approx(math.log(mass.sum()), abs=1e-5)
    derived = {"intensity": intensity, "reliability[150]": np.exp(now - later)}
    derived |= {"remaining": grid["faults"] - now} if "faults" in grid else {}
    for name, values in (grid | derived).items():
        mean = (posterior * values).sum()
        assert fit[name].mean() == approx(mean, rel=1e-4), name
        sd = math.sqrt((posterior * (values - mean) ** 2).sum())
        assert fit[name].sd() == approx(sd, rel=3e-4), name
        # A grid's distribution function is a staircase, so a smooth measure of it is compared.
        quantiles = fit[name].quantile((np.arange(200) + 0.5) / 200)
        smooth = (posterior * values / (values + mean)).sum()
        assert np.mean(quantiles / (quantiles + mean)) == approx(smooth, abs=3e-4), name
    two = (posterior * stats.poisson.pmf(2, later - now)).sum()
    assert fit.predictive(150).pmf(2) == approx(two, rel=1e-4)
    if len(priors) > 1:
        target = fit["intensity"].quantile(0.2)
        # A step needs scattered points: the prior's, weighted by their likelihood.
        points = stats.qmc.Sobol(len(priors), seed=0).random_base2(18).T
        drawn = {name: priors[name][1].ppf(u) for name, u in zip(priors, points, strict=True)}
        shares = special.softmax(np.nan_to_num(log_likelihood(curve, grouped, **drawn), nan=-1e9))
        met = shares @ (FORMULAS[curve](END + 150, **drawn)[1] <= target)
        wait = fit[f"further_testing[{target!r}]"]
        assert (wait.cdf(0), wait.cdf(150)) == approx((0.2, met), abs=2e-3)
        assert wait.cdf(wait.median() * (1 - 1e-6)) < 0.5 <= wait.cdf(wait.median() * (1 + 1e-6))


def test_the_mean_wait_is_the_integral_of_its_tail():
    wait = exact({"time": TIMES}, "goel-okumoto", end=END)["further_testing[0.0001]"]
    t = np.geomspace(1e-3, 1e9, 1500)
    assert wait.mean() == approx(np.trapezoid(wait.sf(t) * t, np.log(t)), rel=1e-3)


def test_the_scale_of_a_power_law_has_its_closed_form():
    """At a known shape, (end / scale)**shape is Gamma(failures + 1/2)."""
    scale = exact({"time": TIMES}, "crow-amsaa", "shape=fixed(0.5)", end=END)["scale"]
    levels = np.array([1e-6, 0.05, 0.5, 0.95])
    assert scale.quantile(levels) == approx(END / stats.gamma.isf(levels, 11.5) ** 2, rel=3e-4)


def test_fixed_parameters_give_the_formulas():
    prior = "faults=fixed(20), shape=fixed(0.5), scale=fixed(100)"
    fit = exact({"time": TIMES}, "pareto", prior, end=END)
    assert fit["remaining"].mean() == approx(20 / math.sqrt(5))
    assert fit["intensity"].mean() == approx(20 / math.sqrt(5) * 0.5 / 500)
    # An eighth of the intensity takes four times the effective length.
    wait = fit[f"further_testing[{fit['intensity'].mean() / 8!r}]"]
    assert (wait.mean(), wait.median()) == approx((1500, 1500))


def public(folder, name):
    table = pd.read_csv(folder / "failures" / f"{name.removesuffix('26')}.csv")
    return table[:26] if name == "ntds26" else table, 91208 if name == "sys1" else None


MAXIMA = {
    "sys1": [-968.9510, -975.3637, -968.9510, -971.8539, -1021.1210],
    "ntds": [-127.1766, -128.6378, -128.4048, -133.6396, -143.4017],
    "ntds26": [-82.6902, -82.6902, -83.0874, -84.4076, -84.8475],
    "tohma": [-359.8777, -359.8777, -412.6462, -471.9460, -541.8082],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MAXIMA)
def test_reference_maxima(reference_data, name):
    table, end = public(reference_data, name)
    fits = [exact(table, curve, end=end) for curve in CURVES]
    assert [fit.values["max_log_likelihood"] for fit in fits] == approx(MAXIMA[name], abs=1e-4)
    assert ["no_maximum" in codes(fit) for fit in fits] == [name != "ntds", *[False] * 4]
    estimates = [fits[0].values[f"max_likelihood_{key}"] for key in ("faults", "shape", "scale")]
    assert estimates == (approx([40.0531, 1.1865, 216.77], 1e-4) if name == "ntds" else [None] * 3)
    assert [fit["remaining"].mean() < math.inf for fit in fits] == [True, True, *[False] * 3]


@pytest.mark.parametrize(
    ("name", "end", "mission", "expected"),
    [
        ("sys1", 91208, 900, [144.212, 3.3437e-05, 7.35586, 0.813444]),
        ("ntds", 849, 8, [37.0769, 0.00375813, 2.11401, 0.95102]),
        ("ntds26", 250, 2, [160.182, 0.00307194, 133.342, 0.863443]),
        ("tohma", 111, 1, [498.829, 0.0304664, 17.3279, 0.600295]),
    ],
)
def test_reference_posteriors(reference_data, name, end, mission, expected):
    prior = f"faults=gamma(1, 0.001), detection_rate=exponential({end})"
    fit = exact(public(reference_data, name)[0], "goel-okumoto", prior, end=end)
    means = [fit[key].mean() for key in ("faults", "detection_rate", "remaining")]
    assert [*means, fit.reliability(mission)] == approx(expected, rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sys1", "ntds", "tohma"])
def test_every_curve_passes_the_check(reference_data, name):
    table, end = public(reference_data, name)
    fits = br.compare_curves(table, end=end, seed=1)
    assert [(fit.check.verdict, fit.check.divergences) for fit in fits] == [("pass", 0)] * 5
    assert fits.forecast.check.verdict == "pass"
    assert all("poor_fit" in codes(fit) for fit in fits) == (name == "tohma")


def plant(monkeypatch, owner, name, change):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: change(right(*given)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "change", "caught_in"),
    [
        (likelihood, "fitted_times", lambda times: 0.6 * times, "The draws of"),
        (Pareto, "summed_log_slopes", lambda logs: 1.3 * logs, "The draws of"),
        (Pareto, "log_slope", lambda logs: 1.3 * logs, "the intensity"),
        (Pareto, "log_slope", lambda logs: logs + math.log(1.3), "the intensity"),
        (Pareto, "log_rest", lambda logs: logs + math.log(2), "remaining"),
        (Pareto, "log_slope", lambda logs: logs, None),
    ],
)
def test_the_check_catches_a_mistake_in_the_exact_route(
    monkeypatch, root, owner, name, change, caught_in
):
    plant(monkeypatch, owner, name, change)
    check = br.Growth().fit(root / "models/growth.csv", end=2000, seed=1).check
    assert check.verdict == ("fail" if caught_in else "pass")
    assert not caught_in or caught_in in check.reasons[0]


@pytest.mark.slow
def test_the_check_catches_a_mistake_in_the_mean_intensity_alone(monkeypatch):
    plant(monkeypatch, RateOrProbability, "_moments", lambda pair: (1.3 * pair[0], pair[1]))
    check = br.Growth().fit({"time": TIMES}, end=END, seed=1).check
    assert "the mean intensity" in check.reasons[0]


@pytest.mark.slow
def test_the_check_catches_a_mistake_in_the_reliability(monkeypatch):
    right = Projection.coming
    monkeypatch.setattr(Projection, "coming", lambda own, mission: right(own, 1.3 * mission))
    check = br.Growth().fit({"time": TIMES}, end=END, mission=20, seed=1).check
    assert "unreliability[20]" in check.reasons[0]


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVES)
def test_the_model_that_is_sampled_is_the_one_that_is_built(curve):
    """Their log likelihoods are equal, though the sampler's rows are merged."""
    family = GrowthFamily(curve=curve, end=END)
    for table in ({"time": TIMES}, {"failures": [0, 0, 9, 4, 0, 0, 1, 0], "exposure": [40] * 8}):
        fit = result_of(family.model.fit(table, sample=False))
        models = family.pymc_model(fit.data), family.blueprint(fit.data, fit.solution).build()
        shown, sampled = (
            log_density(x, **dict(zip(map(str, x.free_RVs), (3.0, 0.7, -1.2), strict=False)))
            for x in models
        )
        assert sampled == approx(shown, abs=1e-9)


def test_the_built_model_draws_counts_and_holds_large_ones():
    import pymc as pm

    model = br.Growth("rate=fixed(1e9)", curve="constant")
    built = model.build({"failures": [5e9, 7e9], "exposure": [5, 7]})
    assert built["observed_failures"].get_value().tolist() == [5e9, 7e9]
    drawn = pm.draw(built["failures"], random_seed=1, mode="FAST_COMPILE")
    assert drawn == approx([5e9, 7e9], rel=1e-4)


def test_draws_bear_the_names_of_the_quantities_and_suit_arviz():
    fit = br.Growth(curve="goel-okumoto").fit({"time": TIMES}, end=END, seed=1)
    drawn = fit.idata["posterior"].isel(chain=0, draw=7)
    parameters = {name: float(drawn[name]) for name in ("faults", "detection_rate")}
    expected, intensity = FORMULAS["goel-okumoto"](END, **parameters)
    assert float(drawn["remaining"]) == approx(parameters["faults"] - expected)
    assert float(drawn["intensity"]) == approx(intensity)
    total = float(fit.idata["log_likelihood"]["time"][0, 7].sum())
    assert total == approx(log_likelihood("goel-okumoto", False, **parameters))
    assert np.isfinite(az.loo(fit.idata).elpd)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(("curve", "priors"), PRIORS[1:])
def test_the_built_model_states_the_same_likelihood(curve, priors, grouped):
    model = br.Growth({name: prior[0] for name, prior in priors.items()}, curve=curve, end=END)
    built = model.build(PERIODS if grouped else {"time": TIMES})
    outputs = [built.datalogp, *built.replace_rvs_by_values([built[name] for name in priors])]
    evaluate = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")
    logp, *values = evaluate({variable.name: -4.5 for variable in built.value_vars})
    parameters = dict(zip(priors, values, strict=True))
    assert logp == approx(log_likelihood(curve, grouped, **parameters))


def test_weights_come_from_predicting_each_failure():
    fits = br.compare_curves(
        {"time": TIMES}, CURVES, end=END, mission=50, target=0.002, sample=False
    )
    ranking = fits.forecast.table("ranking").set_index("curve")
    # Under a constant rate, each wait after the first three has a Lomax density.
    waits = zip(range(3, 11), TIMES[2:], INTERVALS[3:], strict=False)
    score = sum(stats.lomax.logpdf(wait, n + 0.5, scale=t) for n, t, wait in waits)
    score += stats.lomax.logsf(END - TIMES[-1], 11.5, scale=TIMES[-1])
    assert ranking.loc["constant", "prequential_log_likelihood"] == approx(score)
    weights = special.softmax(ranking.loc[CURVES, "prequential_log_likelihood"])
    for figure in (lambda f: f.reliability(50), lambda f: f["further_testing[0.002]"].cdf(300)):
        assert figure(fits.forecast) == approx(weights @ [figure(fit) for fit in fits])
    assert ranking.index[-1] == "constant"


def test_the_u_plot_shows_the_predictive_probabilities():
    waits = zip(range(3, 11), TIMES[2:], INTERVALS[3:], strict=False)
    expected = sorted(stats.lomax.cdf(wait, n + 0.5, scale=t) for n, t, wait in waits)
    line = br.plots.u_plot(exact({"time": TIMES}, "constant")).lines[0]
    assert line.get_xdata()[1:-1] == approx(expected, abs=1e-5)


def test_moments_that_do_not_exist_are_infinite():
    """A prior density above 0 at a detection rate of 0 lets the faults go as its reciprocal."""
    log = {"time": TIMES}
    means, sds = zip(
        *(
            (fit["remaining"].mean() < math.inf, fit["remaining"].sd() < math.inf)
            for a in (1, 2, 3.5)
            for fit in [exact(log, "goel-okumoto", f"detection_rate=gamma({a}, 100)", end=END)]
        ),
        strict=True,
    )
    assert (means, sds) == ((False, True, True), (False, False, True))
    crow = exact(log, "crow-amsaa", end=END)
    assert crow["scale"].mean() == crow["further_testing[0.001]"].mean() == math.inf
    assert crow["scale"].median() < math.inf


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.lists(st.floats(1e-3, 1e3), min_size=2, max_size=12),
    st.sampled_from(CURVES),
    st.sampled_from([1e-9, 3600.0, 1e12]),
)
def test_the_unit_of_time_changes_only_units(intervals, curve, unit):
    first, second = (exact({"interval": np.multiply(intervals, x)}, curve) for x in (1, unit))
    assert second["intensity"].median() * unit == approx(first["intensity"].median(), rel=1e-4)
    assert second["remaining"].median() == approx(first["remaining"].median(), rel=2e-3)
    assert second.reliability(5 * unit) == approx(first.reliability(5), rel=1e-3)


@pytest.mark.slow
def test_every_form_of_a_log_gives_one_answer():
    def answer(fit):
        return fit["remaining"].mean(), fit.values["log_evidence"]

    whole = answer(exact({"time": TIMES}, "goel-okumoto", end=END))
    assert answer(exact({"interval": INTERVALS}, "goel-okumoto", end=END)) == approx(whole)
    early = exact({"interval": INTERVALS[:6]}, "goel-okumoto", end=40)
    quiet = {"failures": 0, "exposure": END - TIMES[-1]}
    assert answer(early.update({"interval": INTERVALS[6:]}).update(quiet)) == approx(whole)
    ends = {"failures": PERIODS["failures"], "time": np.cumsum(PERIODS["exposure"])}
    grouped = answer(exact(PERIODS, "pareto"))
    assert answer(exact(ends, "pareto")) == approx(grouped)
    table = pd.DataFrame(PERIODS)
    assert answer(exact(table[:2], "pareto", end=80).update(table[3:])) == approx(grouped)
    with pytest.raises(br.InputError, match="already reached 40"):
        early.update({"time": [38, 50]})


def test_a_maximum_far_from_the_usual_values():
    """The first period has nearly every failure, so log(1 + rate * t) must have a huge rate."""
    counts, log_rates = np.array([990, 6, 4]), np.linspace(0, 200, 200_001)[:, None]
    shares = np.diff(np.logaddexp(0, log_rates + np.log([1, 2, 3])), prepend=0)
    means = 1000 * shares / shares.sum(axis=1, keepdims=True)
    fit = exact({"failures": counts, "exposure": [1] * 3}, "musa-okumoto")
    best = stats.poisson.logpmf(counts, means).sum(axis=1).max()
    assert fit.values["max_log_likelihood"] == approx(best, abs=1e-6)


def test_the_trend_test():
    fit = exact({"time": TIMES}, "constant", end=END)
    statistic = (TIMES.mean() - END / 2) / (END / math.sqrt(12 * 11))
    assert (fit.values["laplace_statistic"], "no_growth" in codes(fit)) == (
        approx(statistic),
        False,
    )
    worsening = exact({"interval": INTERVALS[::-1]}, "goel-okumoto")
    assert {"no_growth", "no_maximum"} <= set(codes(worsening))
    supremum = 11 * math.log(11 / TIMES[-1]) - 11
    assert worsening.values["max_log_likelihood"] == approx(supremum)


@pytest.mark.parametrize(
    ("data", "prior", "code"),
    [
        ({"interval": TIMES}, None, "looks_cumulative"),
        ({"failures": [3, 7, 9, 9, 10, 12], "exposure": [5] * 6}, None, "looks_cumulative"),
        ({"failures": [9, 0, 0], "exposure": [5] * 3}, None, "no_maximum"),
        ({"interval": INTERVALS}, "detection_rate=gamma(200, 1000)", "prior_data_conflict"),
    ],
)
def test_warnings(data, prior, code):
    assert code in codes(exact(data, "goel-okumoto", prior))
    assert codes(exact({"interval": INTERVALS}, "goel-okumoto", end=END)) == []


@pytest.mark.parametrize(
    ("table", "options", "parts"),
    [
        ("time\n5\n9\n7\n", "", ["row 3", "7 comes after 9", "'interval'"]),
        ("interval\n5\n-2\n7\n", "", ["row 2", "negative"]),
        ("interval\n5\n2\n7\n", "--end 10", ["end: 10 is before", "14"]),
        ("interval\n5\n", "--end 10", ["1 failure", "bayesrel rate"]),
        ("interval\n0\n0\n", "", ["time 0"]),
        ("failures,exposure\n0,5\n0,5\n", "", ["0 failures", "bayesrel rate"]),
        ("failures,exposure\n7,5\n", "", ["one period"]),
        ("failures,time\n2,5\n3,5\n", "", ["row 2", "no length"]),
        ("interval\n5\n2\n", "--curve paretto", ["Did you mean 'pareto'"]),
        ("interval\n5\n2\n", "--curve constant --prior faults=gamma(1,1)", ["no parameter"]),
        ("interval\n5\n2\n", "--prior faults=flat", ["improper"]),
    ],
)
def test_refusals(cli, write, table, options, parts):
    cli(f"growth --exact {options}", write(table)).assert_refused(*parts)


@pytest.mark.slow
def test_a_failure_at_time_zero_is_moved_only_where_it_must_be(cli, write):
    results = cli("growth --exact --json", write("interval\n0\n2\n9\n4\n30\n")).results
    moved = [any(note["code"] == "zero_time_moved" for note in x["notes"]) for x in results]
    assert moved == [True, False, True, True, False]
    assert all(any(note["code"] == "end_assumed" for note in x["notes"]) for x in results)
    assert all(math.isfinite(x["values"]["max_log_likelihood"]) for x in results)


@pytest.mark.slow
def test_the_command_fits_all_five_and_saves_them(cli, root, tmp_path):
    saved, page = tmp_path / "fits.nc", tmp_path / "page.html"
    options = "run --exact --json --confidence 0.9 --prior faults=gamma(2,0.02)"
    outcome = cli(options, root / "models/growth.toml", "--save", saved, "--report", page)
    document = json.loads(outcome.out)
    assert [result["curve"] for result in outcome.results] == CURVES
    assert sum(result["values"]["weight"] for result in outcome.results) == approx(1)
    assert outcome.results[2]["quantities"]["remaining"]["mean"] == "inf"
    (forecast,) = document["forecasts"]
    needed = forecast["values"]["testing_for_confidence[0.001]"]
    assert br.load(saved).forecast["further_testing[0.001]"].cdf(needed) == approx(0.9)
    assert br.load(saved).to_dict() == document
    assert "musa-okumoto" in page.read_text()


def test_priors_are_compared_within_a_curve():
    priors = ["faults=gamma(2, 0.1)", "faults=gamma(2, 0.001)"]
    model = br.Growth(curve="goel-okumoto", end=END)
    table = br.compare_priors(model, {"time": TIMES}, priors, sample=False).comparison()
    # The likelihood lies far below the second prior's scale, where its density is b**2 * faults.
    assert 1e-4 < table["bayes_factor"].iloc[1] < 1e-3
    assert (table["likelihood_sensitivity"] > table["prior_sensitivity"]).all()


@pytest.mark.parametrize(
    ("curve", "truth"),
    [
        ("pareto", {"faults": 9000, "shape": 0.5, "scale": 20}),
        ("goel-okumoto", {"faults": 9000, "detection_rate": 0.004}),
        ("musa-okumoto", {"initial_intensity": 300, "decay": 0.001}),
        ("crow-amsaa", {"shape": 0.6, "scale": 0.001}),
        ("constant", {"rate": 10}),
    ],
)
def test_simulated_logs_follow_their_curve(curve, truth):
    model = br.Growth(curve=curve)
    times = model.simulate(END, seed=1, **truth)["time"]
    total = FORMULAS[curve](END, **truth)[0]
    assert abs(len(times) - total) < 4 * math.sqrt(total)
    assert stats.kstest(FORMULAS[curve](times, **truth)[0] / total, "uniform").pvalue > 1e-3
    counts = model.simulate(exposure=[100, 300], seed=1, **truth)["failures"]
    assert counts[0] == approx(FORMULAS[curve](100, **truth)[0], abs=4 * math.sqrt(total))


@pytest.mark.parametrize(
    ("data", "code"),
    [
        ({"failures": [40, 25, 14, 9, 5, 3, 1, 1, 4], "exposure": [100] * 8 + [10]}, "relapse"),
        ({"interval": [*INTERVALS, 130, 240, 400, 650, 2, 1, 3, 2, 1]}, "relapse"),
        ({"failures": [20, 0, 0, 0], "exposure": [10] * 4}, "no_maximum"),
        ({"time": [100, 200, 300, 400]}, "looks_like_periods"),
    ],
)
def test_the_weighted_forecast_carries_warnings(data, code):
    assert code in codes(exact(data, ["goel-okumoto", "musa-okumoto"]))


def test_a_quiet_end_counts_against_a_constant_rate():
    assert "poor_fit" in codes(exact({"interval": [10, 12, 9, 11, 8, 13]}, "constant", end=5000))


def test_a_prior_below_the_faults_found_conflicts():
    fit = exact({"time": TIMES}, "goel-okumoto", "faults=uniform(5, 10)")
    assert "prior_data_conflict" in codes(fit)


def test_a_column_that_changes_the_meaning_of_time_is_not_passed_over(cli, write):
    counts, both = "time,failure\n10,12\n25,9\n40,2\n", "interval,time\n1,10\n4,50\n"
    cli("growth --exact", write(counts)).assert_refused("--column 'failures=failure'")
    cli("growth --exact", write(both)).assert_refused("add up to 5")
    numbered = write("failure,interval,time\n1,10,10\n2,40,50\n")
    assert cli("growth --exact --curve constant", numbered).status == 0
