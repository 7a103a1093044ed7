"""Lifetimes, against SciPy's distributions, closed forms and brute force."""

import math

import arviz as az
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import bayesrel as br
from bayesrel._fit.fit import result_of
from bayesrel._models.lifetime import data as life_data
from bayesrel._models.lifetime.distributions import Weibull
from bayesrel._models.lifetime.nonparametric import fraction_failed

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

AGES = {"time": [310, 450, 620, 700, 300], "failed": [1, 1, 1, 0, 0], "count": [1, 1, 1, 30, 17]}
NONE = {"time": [60], "failed": [0], "count": [20]}
MIXED = {
    "lower": [0, 5, 12, 9, 20, 30],
    "upper": [4, 5, 15, None, 20, None],
    "count": [1, 2, 3, 4, 1, 6],
    "entry": [0, 1, 0, 8, 10, 0],
}
SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "exponential": lambda shape, scale: stats.expon(scale=scale),
}


def exact(data=AGES, prior=None, mission=None, **settings):
    return br.Lifetime(prior, **settings).fit(data, mission=mission, sample=False)


def codes(fit):
    return {warning.code for warning in fit.warnings}


def log_likelihood(law):
    total = 0
    for lower, upper, count, entry in zip(*MIXED.values(), strict=True):
        chance = law.pdf(lower) if lower == upper else law.sf(lower) - law.sf(upper or math.inf)
        total = total + count * np.log(chance / law.sf(entry))
    return total


@pytest.mark.slow
@pytest.mark.parametrize("name", SCIPY)
@np.errstate(all="ignore")
def test_every_kind_of_row_against_a_plain_grid(name):
    shape_name = {"lognormal": "sigma", "exponential": None}.get(name, "shape")
    prior = {"scale": "lognormal(median=30, error_factor=5)"}
    prior |= {shape_name: "lognormal(median=1.2, error_factor=3)"} if shape_name else {}
    fit = exact(MIXED, prior, distribution=name, age=10, horizon=15)
    scores = np.linspace(-6, 6, 241)
    shape, scale = 1.2 * 3 ** (scores[:, None] / 1.6448536), 30 * 5 ** (scores / 1.6448536)
    law = SCIPY[name](shape, scale=scale)
    logs = np.nan_to_num(log_likelihood(law), nan=-np.inf)
    logs = logs + stats.norm.logpdf(scores) + stats.norm.logpdf(scores)[:, None] + 2 * np.log(0.05)
    weights = special.softmax(logs)
    assert fit.values["log_evidence"] == pytest.approx(special.logsumexp(logs), abs=1e-6)

    def mean(values):
        return np.nansum(weights * values)

    assert fit.reliability(5) == pytest.approx(mean(law.sf(15) / law.sf(10)), rel=1e-5)
    assert mean(law.ppf(0.1) < fit["life[0.1]"].median()) == pytest.approx(0.5, abs=0.03)
    assert mean(law.mean() < fit["mean_life"].quantile(0.3)) == pytest.approx(0.3, abs=0.03)
    young, old = (1 - law.sf(age + 15) / law.sf(age) for age in (9, 30))
    each = [
        mean(sum(stats.binom.pmf(j, 4, young) * stats.binom.pmf(k - j, 6, old) for j in range(5)))
        for k in range(11)
    ]
    further = fit["further_failures[15]"]
    assert further.cdf(range(11)) == pytest.approx(np.cumsum(each), abs=1e-3)
    assert further.mean() == pytest.approx(np.arange(11) @ each, rel=1e-5)
    assert further.sd() ** 2 == pytest.approx(
        (np.arange(11) - further.mean()) ** 2 @ each, rel=1e-4
    )

    def depth(u):
        return -log_likelihood(SCIPY[name](np.exp(u[0]), scale=np.exp(u[1])))

    best = optimize.minimize(depth, [0, 3], method="Nelder-Mead", tol=1e-10)
    assert fit.values["max_log_likelihood"] == pytest.approx(-best.fun, abs=1e-7)
    assert fit.values["max_likelihood_scale"] == pytest.approx(np.exp(best.x[1]), rel=1e-5)


@pytest.mark.parametrize("failures", [0, 2])
def test_weibayes_is_a_gamma_posterior(failures):
    table = {"time": [60, 60], "failed": [1, 0], "count": [failures, 20 - failures]}
    fit = exact(table, "shape=fixed(2)")
    hazard = stats.gamma(failures + 0.5, scale=1 / 20.005)
    assert fit["scale"].quantile(0.05) == pytest.approx(60 / hazard.ppf(0.95) ** 0.5, rel=1e-3)
    assert fit["unreliability[6e-6]"].mean() == pytest.approx(hazard.mean() * 1e-14, rel=1e-4)
    # The mean of H**-0.5 exists only after a failure.
    expected = 60 * hazard.expect(lambda x: x**-0.5) if failures else math.inf
    assert fit["scale"].mean() == pytest.approx(expected, rel=1e-5)
    best = 60 * (20 / failures) ** 0.5 if failures else None
    assert fit.values["max_likelihood_scale"] == pytest.approx(best)


def test_a_belief_in_a_reliability_is_updated_as_a_beta():
    fit = exact(NONE, "reliability[60]=beta(9, 2)", mission=60)
    assert fit["reliability[60]"].interval() == pytest.approx(stats.beta(29, 2).interval(0.9), 1e-3)
    assert fit["shape"].median() == pytest.approx(1.5, rel=1e-4)


def test_a_belief_in_the_b10_life_stands_without_data():
    table = {"time": [1e-12], "failed": [0]}
    fit = exact(table, "shape=between(2, 3), life[0.1]=between(500, 2000)")
    assert fit["life[0.1]"].interval() == pytest.approx((500, 2000), rel=2e-3)


def test_no_failure_says_what_the_priors_set():
    fit = exact(NONE)
    assert "bound_from_prior" in codes(fit)
    assert (fit.values["max_log_likelihood"], fit.values["max_likelihood_shape"]) == (0, None)
    assert fit.values["wear_out_probability"] == pytest.approx(
        special.ndtr(1.6448536 * math.log(1.5, 4)), 1e-4
    )
    assert not codes(exact({"time": stats.weibull_min(2).ppf(np.arange(1, 30) / 30)}))


@pytest.mark.parametrize(
    "table",
    [
        {"time": [50, 20], "failed": [1, 0]},
        {"time": [7, 7, 7]},
        {"lower": [0, 10], "upper": [10, None], "count": [3, 20]},
        {"lower": [0, 10, 0, 20], "upper": [10, None, 20, None], "count": [5, 5, 2, 8]},
        {"lower": [0, 0], "upper": [5, 9]},
    ],
)
def test_where_no_maximum_exists(table):
    fit = exact(table)
    assert fit.values["max_likelihood_shape"] is None
    assert "no one maximum" in str(fit)
    assert math.isfinite(fit["life[0.1]"].median())


@pytest.mark.parametrize("count", [10**6, 3 * 10**6])
def test_a_maximum_is_found_among_very_many_units(count):
    """Repeating every row equally leaves the maximum where it was."""
    times = 100 * np.random.default_rng(1).weibull(2, 300)
    values = exact({"time": times, "count": np.full(300, count)}).values
    shape, _, _ = stats.weibull_min.fit(times, floc=0)
    assert values["max_likelihood_shape"] == pytest.approx(shape, rel=1e-4)


def test_means_that_do_not_exist_are_infinite():
    assert exact(MIXED)["mean_life"].mean() == exact(MIXED)["life[0.9]"].mean() == math.inf
    wide = exact(MIXED, "shape=uniform(0.5, 3), scale=uniform(10, 90)", distribution="loglogistic")
    assert wide["mean_life"].mean() == wide["mean_life"].quantile(0.999) == math.inf
    known = exact(MIXED, "shape=fixed(2), scale=fixed(30)")
    assert known["mean_life"].mean() == pytest.approx(stats.weibull_min(2, scale=30).mean())


@settings(max_examples=6)
@given(st.integers(-12, 12), st.sampled_from(list(SCIPY)))
def test_the_defaults_are_free_of_units(power, name):
    rescaled = exact({**AGES, "time": np.array(AGES["time"]) * 10.0**power}, distribution=name)
    expected = np.array(exact(distribution=name)["life[0.1]"].interval()) * 10.0**power
    assert rescaled["life[0.1]"].interval() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Time,State,Quantity\n10,F,2\n20,S,5\n30,F,1\n30,S,1\n", ""),
        ("Number in State;State F or S;State End Time\n2;F;10,0\n5;S;20\n1;F;30\n1;S;30\n", ""),
        ("hours,failures,suspensions\n10,2,\n20,0,5\n30,1,1\n", ""),
        ("age,failed,censored\n10,2,0\n20,0,5\n30,1,1\n", ""),
        ("time,censored,n\n10,no,2\n20,yes,5\n30,no,1\n30,yes,1\n", ""),
        ("cycles,qty\n10,2\n20+,5\n30,1\n30+,1\n", ""),
        ("lower,upper,count\n10,10,2\n20,,5\n30,30,1\n30,inf,1\n", ""),
        ("Last Inspected,State End Time,State,Qty\n10,10,F,2\n15,20,S,5\n,30,F,1\n30,30,S,1\n", ""),
        (
            "installed,removed,failed,count\n2024-01-01,2024-01-11,1,2\n2024-02-10,,,5\n"
            "2024-01-01,2024-01-31,1,1\n2024-01-01,2024-01-31,0,1\n",
            "--end 2024-03-01",
        ),
    ],
)
def test_the_usual_layouts(cli, write, text, options):
    plain = {"time": [10, 20, 30, 30], "failed": [1, 0, 1, 0], "count": [2, 5, 1, 1]}
    expected = exact(plain, distribution="exponential").values["log_evidence"]
    line = f"life --exact --json --distribution exponential {options}"
    (result,) = cli(line, write(text)).results
    assert (result["data"]["failures"], result["data"]["units"]) == (3, 9)
    assert result["values"]["max_likelihood_scale"] == pytest.approx(180 / 3)
    assert result["values"]["log_evidence"] == pytest.approx(expected)
    assert {warning["code"] for warning in result["warnings"]} <= {"bound_from_prior"}


def test_dates_give_late_entry_and_the_units_still_running():
    dates = {
        "installed": ["2023-12-22", "2024-01-05", "2023-01-01"],
        "removed": ["2024-01-21", None, "2023-06-01"],
    }
    fit = exact(
        br.DataSource(dates, start="2024-01-01", end="2024-01-31"), distribution="exponential"
    )
    assert fit.values["max_likelihood_scale"] == pytest.approx(20 + 26)
    assert fit.to_dict()["results"][0]["data"]["running"] == 1
    assert "outside_observation" in codes(fit)


@pytest.mark.parametrize(
    ("text", "options", "parts"),
    [
        ("time\n5\n0\n", "", ["row 2", "age above 0"]),
        ("time\n5\n-1\n", "", ["row 2", "'time'"]),
        ("lower,upper\n1,2\n5,3\n", "", ["row 2", "'upper'", "Swap"]),
        ("lower,upper,x\n1,2,1\n,,1\n", "", ["row 2", "missing"]),
        ("time,entry\n5,1\n5,6\n", "", ["row 2", "'entry'"]),
        ("time,failures\n5,3\n6,0\n", "", ["'failures'", "suspensions"]),
        ("installed,removed\n2024-01-01,\n", "", ["row 1", "--end"]),
        ("installed,removed\n2024-01-05,2024-01-01\n", "", ["row 1", "before the installation"]),
        ("time,mode\n5,wear\n", "--mode waer", ["Did you mean 'wear'"]),
        ("time\n5\n", "--mode wear", ["column 'mode'"]),
        ("time\n5\n", "--target 0.1", ["one mission"]),
        ("time\n5\n", "--fraction 10", ["--fraction"]),
        ("time\n5\n", "--distribution weibul", ["Did you mean 'weibull'"]),
        ("time\n5\n", "--prior scale=flat", ["improper"]),
        ("time\n5\n", "--prior sigma=fixed(1)", ["no parameter 'sigma'"]),
        ("time\n5\n", "--prior scale=fixed(1),life[0.1]=fixed(1)", ["each set the scale"]),
    ],
)
def test_refusals(cli, write, text, options, parts):
    cli(f"life --exact {options}", write(text)).assert_refused(*parts)


@pytest.mark.parametrize(
    ("table", "code"),
    [
        ({"time": [3, 8, 10, 10, 10, 10]}, "all_taken_as_failed"),
        ({"time": [3, 8, 10], "start": [0, 2, 5]}, "start_ignored"),
        ({"time": [3, 8, 10], "system": ["a", "a", "b"]}, "repeated_units"),
        ({"time": np.r_[np.linspace(1, 2, 25), np.linspace(100, 120, 25)]}, "poor_fit"),
    ],
)
def test_doubts(table, code):
    assert code in codes(exact(table))


@pytest.mark.parametrize(
    ("prior", "conflicts"),
    [
        ("scale=lognormal(median=1, error_factor=2)", True),
        ("shape=fixed(0.2)", True),
        ("shape=fixed(2), scale=lognormal(median=2000, error_factor=3)", False),
    ],
)
def test_a_prior_that_the_data_contradict_is_said(prior, conflicts):
    assert ("prior_data_conflict" in codes(exact(prior=prior))) == conflicts


@pytest.mark.slow
def test_the_test_of_fit_seldom_doubts_a_true_weibull():
    model = br.Lifetime()
    tables = (model.simulate([80] * 150, shape=2, scale=100, seed=seed) for seed in range(6))
    for table in tables:
        lower = np.floor(table["time"] / 10) * 10
        inspected = {"lower": lower, "upper": np.where(table["failed"], lower + 10, np.inf)}
        assert not codes(exact(table)) | codes(exact(inspected))


MODES = {
    "time": [20, 35, 50, 70, 80, 90, 100],
    "failed": [1, 1, 1, 1, 1, 1, 0],
    "mode": ["seal", "Seal", "wear", "seal", "wear", "wear", ""],
    "count": [1, 1, 1, 1, 1, 1, 14],
}


def test_modes_combine_in_series_and_leave_only_the_running_at_risk():
    fit = exact(MODES, distribution="exponential", mode=["seal", "wear"], horizon=1e9)
    # Each mode's rate is gamma with the same exposure, so that their sum is too.
    ages, counts = np.array(MODES["time"]), np.array(MODES["count"])
    typical = np.exp(np.average(np.log(ages), weights=ages * counts))
    rate = stats.gamma(7, scale=1 / (ages @ counts + 0.005 * typical))
    assert fit.reliability(50) == pytest.approx(rate.expect(lambda x: np.exp(-50 * x)), rel=1e-6)
    assert fit["life[0.1]"].interval() == pytest.approx(-np.log(0.9) / rate.ppf([0.95, 0.05]), 0.01)
    assert fit.predictive(1e9).mean() == pytest.approx(14)


def test_distributions_are_ranked_and_their_disagreement_is_said(cli, write, tmp_path):
    line = "life --exact --json --distribution weibull --distribution lognormal --mission 20 --save"
    outcome = cli(line, tmp_path / "fit.nc", write(pd.DataFrame(AGES).to_csv(index=False)))
    assert [result["distribution"] for result in outcome.results] == ["weibull", "lognormal"]
    fits = br.load(tmp_path / "fit.nc")
    weights = special.softmax([fit.values["log_evidence"] for fit in fits])
    assert [result["values"]["weight"] for result in outcome.results] == pytest.approx(weights)
    assert fits.forecast.reliability(20) == pytest.approx(
        weights @ [x.reliability(20) for x in fits]
    )
    assert "distributions_disagree" in codes(fits.forecast)


def test_many_rows_are_condensed_without_moving_the_answer():
    rng = np.random.default_rng(1)
    ends, lives = rng.uniform(100, 900, 5_000), 1000 * rng.weibull(3, 5_000)
    table = pd.DataFrame(
        {"time": np.minimum(ends, lives), "failed": lives < ends, "entry": ends / 9}
    )
    table = table.query("time > entry")
    fit = exact(table, horizon=100)
    t, entry, failed = table["time"] / 1000, table["entry"] / 1000, table["failed"]

    def score(k):
        slope = (t**k @ np.log(t) - entry**k @ np.log(entry)) / (t**k - entry**k).sum()
        return 1 / k + np.log(t[failed]).mean() - slope

    shape = optimize.brentq(score, 1, 9)
    assert fit.values["max_likelihood_shape"] == pytest.approx(shape, rel=1e-5)
    rate = failed.sum() / (t**shape - entry**shape).sum()
    expected = -np.expm1(rate * (t**shape - (t + 0.1) ** shape))[~failed].sum()
    assert fit.predictive(100).mean() == pytest.approx(expected, rel=0.005)
    notes = {note["code"] for note in fit.to_dict()["results"][0]["notes"]}
    assert {"rows_condensed", "running_units_joined"} <= notes


def test_the_nonparametric_estimates():
    ages, fractions = fraction_failed(result_of(exact()).data)
    sample = stats.CensoredData([310, 450, 620], right=[700] * 30 + [300] * 17)
    assert fractions == pytest.approx(stats.ecdf(sample).cdf.evaluate(ages))
    # For units inspected once, Turnbull's estimate is the isotonic regression of the shares.
    table = {
        "lower": [0, 1, 0, 2, 0, 3],
        "upper": [1, None, 2, None, 3, None],
        "count": [3, 7, 1, 9, 6, 4],
    }
    assert fraction_failed(result_of(exact(table)).data)[1] == pytest.approx(
        [0.2, 0.2, 0.6], abs=1e-5
    )


def test_rate_points_to_life(cli, write):
    table = (
        "time,state\n" + "".join(f"{t},F\n" for t in (820, 900, 760, 940, 870)) + "950,S\n400,S\n"
    )
    (result,) = cli("rate --exact --json", write(table)).results
    assert "wear_out" in {warning["code"] for warning in result["warnings"]}
    assert "life_data" in {note["code"] for note in result["notes"]}
    cli("rate --exact", write("lower,upper\n1,2\n")).assert_refused("bayesrel life")


def test_a_plan_with_a_known_shape(cli):
    hazard, model = -math.log(0.9), br.Lifetime("shape=fixed(2)")
    claim = {"mission": 1000, "reliability": 0.9, "confidence": 0.9}
    needed = stats.gamma(0.5).ppf(0.9) / hazard
    assert br.plan(model, **claim)["units"] == math.ceil(needed)
    assert br.plan(model, units=4, **claim)["time"] == pytest.approx(
        1000 * (needed / 4.005) ** 0.5, 1e-3
    )
    shown = cli("plan life --mission 1000 --target 0.1 --confidence 0.9 --prior shape=fixed(2)").out
    assert "13 units, each run for 1,000" in shown


def test_a_planned_test_just_supports_its_claim():
    model = br.Lifetime("shape=between(1.5, 3)")
    plan = br.plan(model, mission=1000, reliability=0.9, confidence=0.9, units=6, failures=1)
    table = {"lower": [0, plan["time"]], "upper": [plan["time"], None], "count": [1, 5]}
    fit = model.fit(table, mission=1000, sample=False)
    assert fit.confidence(0.1) == pytest.approx(0.9, abs=1e-3)


def test_a_lifetime_is_a_part_of_a_network():
    fit = exact(NONE, "shape=fixed(2)", mission=90)
    network = br.EventNetwork(
        {"both": "a and b"}, events={"a": "p", "b": "p"}, parameters={"p": fit}
    )
    density = stats.gamma(0.5, scale=1 / 20.005).pdf
    expected = integrate.quad(lambda h: np.expm1(-2.25 * h) ** 2 * density(h), 0, 3)[0]
    assert network.fit(sample=False)["probability[both]"].mean() == pytest.approx(
        expected, rel=0.01
    )
    with pytest.raises(br.InputError, match="only at an age"):
        br.EventNetwork({"top": "a"}, events={"a": exact()}).fit(sample=False)


def test_priors_are_compared_and_fits_updated():
    priors = ["shape=fixed(1)", "shape=between(2, 4)"]
    fits = br.compare_priors(
        br.Lifetime(), AGES, priors, mission=200, reliability=0.99, sample=False
    )
    assert fits.conclusion.endswith("fails under shape=fixed(1).")
    first, rest = ({name: x[part] for name, x in AGES.items()} for part in (slice(2), slice(2, 5)))
    assert exact(first).update(rest).values == pytest.approx(exact().values)


@pytest.mark.slow
def test_a_sampled_fit_is_saved_reported_and_read_by_arviz(tmp_path):
    fit = br.Lifetime(horizon=100, age=50).fit(AGES, mission=200, seed=1)
    assert (fit.check.verdict, fit.check.divergences) == ("pass", 0)
    assert {"shape", "scale", "life[0.1]", "mean_life"} <= set(fit.idata["posterior"])
    assert az.loo(fit.idata).n_data_points == 5
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()
    br.report(fit, tmp_path / "fit.html")
    assert (tmp_path / "fit.html").read_text().count("<img") == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "prior", "name"),
    [
        (NONE, None, "weibull"),
        ({"time": [5]}, None, "weibull"),
        (NONE, None, "lognormal"),
        (MIXED, "reliability[10]=beta(8, 2)", "loglogistic"),
        (NONE, "life[0.1]=loguniform(1, 1e6)", "exponential"),
    ],
)
def test_the_sampler_agrees(table, prior, name):
    check = br.Lifetime(prior, distribution=name, horizon=30).fit(table, mission=40, seed=1).check
    assert (check.verdict, check.divergences) == ("pass", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "mistake"),
    [
        (life_data.Lives, "failed", property(lambda self: self.upper < 600)),
        (Weibull, "log_hazard", lambda self, z: 1.2 * z),
        (Weibull, "quantile", lambda self, fraction: np.log(1.3 * np.asarray(fraction))),
    ],
)
def test_the_check_catches_a_planted_mistake(monkeypatch, owner, name, mistake):
    monkeypatch.setattr(owner, name, mistake)
    assert br.Lifetime().fit(AGES, seed=1).check.verdict == "fail"
