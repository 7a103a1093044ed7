"""Limit states, against worked examples, reference problems and one-dimensional integrals."""

import json
import math
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planting import altered, assert_caught
from pytest import approx  # noqa: PT013
from scipy import integrate, optimize, stats

import bayesrel as br
from bayesrel._fit.model import family_of
from bayesrel._models.limitstate import closed_form

ROOT = Path(__file__).parent.parent
STANDARD = "normal(mean=0, sd=1)"
PLANE = {"x": STANDARD, "y": STANDARD}


def codes(fit):
    return [warning.code for warning in fit.warnings]


def assert_near(fit, truth):
    """Within four of its own standard errors."""
    values = fit.values
    assert 0 < values["sampled_cov"] < 0.021
    assert values["sampled_probability"] == approx(truth, rel=4 * values["sampled_cov"], abs=0)


@pytest.mark.parametrize(
    ("name", "beta", "form", "truth", "point", "alpha"),
    [
        ("linear", -0.894427191, 0.814453315, 0.814453315, [42, 22], [0.894427191, -0.447213595]),
        (
            "parabola",
            *(-0.220171312165, 0.587131130992, 0.56401163026),
            *([-0.215658238162, 0.0443500959792], [0.979501988889, -0.201434490003]),
        ),
        (
            "beam",
            *(1.07938128128, 0.140208896006, 0.136069026687),
            *([96.3834073294, 5.80117054899], [-0.670123288838, 0.74224980819]),
        ),
    ],
)
def test_the_worked_examples(name, beta, form, truth, point, alpha):
    fit = br.run(ROOT / f"models/{name}.toml")
    nearest, values = fit.table("design_points").iloc[0], fit.values
    assert (values["beta"], values["form_probability"]) == approx((beta, form), rel=1e-8)
    assert [*nearest.point.values(), *nearest.alpha.values()] == approx([*point, *alpha], rel=1e-5)
    assert_near(fit, truth)
    assert fit.check.verdict == ("pass" if name == "linear" else "unchecked")
    assert name != "linear" or (values["failure_probability"], values["cov"]) == (approx(truth), 0)
    assert abs(values["sorm_probability"] - truth) <= abs(form - truth) + 1e-8


def test_the_parabolas_second_design_point_and_not_its_maximum():
    points = br.run(ROOT / "models/parabola.toml", sample=False).table("design_points")
    assert points["beta"].tolist() == approx([-0.220171312165, -2.17608339735])
    assert list(points["point"][1].values()) == approx([2.12419264025, 0.472381815224], rel=1e-4)


def test_a_probability_of_1e_minus_36(write):
    text = (ROOT / "models/beam.toml").read_text().replace("5 * load", "5 * 0.05 * load")
    fit = br.run(write(text, "beam.toml"))
    assert fit.values["beta"] == approx(12.4344963381)
    assert_near(fit, 7.55781479726e-36)


def problems():
    path = Path(os.environ.get("BAYESREL_REFERENCE_DATA", ""), "limit-states/problems.json")
    return (
        [pytest.param(x, id=x["id"]) for x in json.loads(path.read_text())]
        if path.exists()
        else [None]
    )


@pytest.mark.parametrize("problem", problems())
def test_the_reference_problems(reference_data, problem):
    variables = {
        name: f"{own['dist']}({', '.join(f'{k}={x}' for k, x in own.items() if k != 'dist')})"
        for name, own in problem["variables"].items()
    }
    fit = br.LimitState(problem["limit_state"], variables).fit(seed=1)
    assert fit.values["failure_probability"] == approx(problem["reference_probability"], rel=0.1)
    assert_near(fit, problem["reference_probability"])
    assert fit.check.verdict != "fail"


@pytest.mark.parametrize("method", ["monte-carlo", "importance-sampling", "subset"])
def test_each_methods_error_is_honest(method):
    """Two regions, and a slope that leads to the lesser."""
    model = br.LimitState("min(3.2 - x, 30 + 10 * y)", PLANE)
    truth = 1 - stats.norm.cdf(3.2) * stats.norm.cdf(3)
    found = [model.fit(method=method, cov=0.1, seed=seed).values for seed in range(15)]
    errors = [(x["failure_probability"] / truth - 1) / x["cov"] for x in found]
    assert 0.001 < stats.chi2(15).cdf(np.square(errors).sum()) < 0.999


def test_a_region_that_no_slope_leads_to_is_found():
    fit = br.LimitState("where(y > 4.5, -1, 5.5 - x)", PLANE).fit(seed=1)
    assert_near(fit, stats.norm.sf(4.5) + stats.norm.sf(5.5))


def test_form_that_disagrees_is_said_to_and_fails_nothing(cli, write):
    text = 'margin = "12.5 - abs(x * y)"\n[variables]\n' + f'x = "{STANDARD}"\ny = "{STANDARD}"\n'
    outcome = cli("limit-state --json --seed 1", path := write(text, "margin.toml"))
    (result,) = outcome.results
    assert (outcome.status, len(result["tables"]["design_points"])) == (0, 4)
    assert [x["code"] for x in result["warnings"]] == ["form_disagrees"]
    (result,) = cli("limit-state --json --exact", path).results
    assert result["values"]["failure_probability"] is None
    assert (result["values"]["beta"], result["warnings"][0]["code"]) == (approx(5), "left_out")


@settings(max_examples=10)
@given(st.floats(-0.9, 0.9), st.floats(0.1, 3), st.floats(-2, 12))
def test_correlated_normals_in_closed_form_and_sampled(rho, weight, offset):
    variables = {"r": "normal(mean=3, sd=2)", "c": 0.5, "s": "normal(mean=1, sd=0.5)"}
    model = br.LimitState(
        f"(r + {offset}) - {weight} * s / c", variables, correlation={"s, r": rho}
    )
    index = (3 + offset - 2 * weight) / math.sqrt(4 + weight**2 - 4 * weight * rho)
    fit = model.fit(seed=1)
    assert fit.values["failure_probability"] == approx(stats.norm.sf(index), rel=1e-9, abs=0)
    assert (fit.values["beta"], fit.check.verdict) == (approx(index, abs=1e-6), "pass")


@pytest.mark.parametrize(
    ("owner", "name", "factor"),
    [(closed_form, "_linear_index", 1.05), (closed_form.ClosedForm, "mean", 1.3)],
)
def test_the_check_catches_a_mistake_in_the_closed_form(monkeypatch, owner, name, factor):
    altered(monkeypatch, owner, name, lambda right: factor * right)
    model = br.LimitState("mu - x - y", PLANE, parameters={"mu": "normal(mean=4, sd=0.2)"})
    assert_caught(model.fit(seed=1).check, "the closed form")


def test_the_check_catches_a_sampler_that_ignores_correlation():
    model = br.LimitState("4 - x - y", PLANE, correlation=[[1, 0.2], [0.2, 1]])
    family_of(model)._problem.correlation = None
    assert model.fit(seed=1).check.verdict == "fail"


@pytest.mark.parametrize(
    ("text", "own"),
    [
        (
            "gumbel(mean=-1, sd=2)",
            stats.gumbel_r(-1 - np.euler_gamma * 24**0.5 / math.pi, 24**0.5 / math.pi),
        ),
        ("uniform(-3, 1)", stats.uniform(-3, 4)),
        ("weibull(shape=2, scale=3)", stats.weibull_min(2, scale=3)),
        ("exponential(4)", stats.expon(scale=0.25)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("lognormal(mean=2, sd=2)", stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
        ("scipy.t(5)", stats.t(5)),
    ],
)
def test_each_distribution_in_its_tails(text, own):
    for margin in (f"{own.isf(1e-5)} - x", f"x - {own.ppf(1e-5)}"):
        values = br.LimitState(margin, {"x": text}).fit(sample=False).values
        assert values["form_probability"] == approx(1e-5, rel=1e-4)


def test_a_python_function_serves_as_the_margin(tmp_path):
    fit = br.LimitState(lambda x, y: 3 - np.hypot(x, y), PLANE).fit(seed=1)
    assert_near(fit, math.exp(-4.5))
    with pytest.raises(br.InputError, match="hold no code"):
        fit.save(tmp_path / "fit.nc")
    with pytest.raises(br.InputError, match="one number for each"):
        br.LimitState(lambda x: x > 3, {"x": STANDARD}).fit()


@pytest.mark.slow
@pytest.mark.parametrize("margin", ["r - 4", "r**3 - 64"])
def test_an_uncertain_mean_gives_the_probability_a_posterior(margin, tmp_path):
    model = br.LimitState(
        margin, {"r": "normal(mean=mu, sd=1)"}, parameters={"mu": "normal(mean=7, sd=0.5)"}
    )
    fit = model.fit(seed=1)
    own, expected = (
        fit["failure_probability"],
        stats.norm.sf(3 + 0.5 * stats.norm.isf([0.05, 0.5, 0.95])),
    )
    assert_near(fit, stats.norm.sf(3 / 1.25**0.5))
    assert own.quantile([0.05, 0.5, 0.95]) == approx(
        expected, rel=2e-3 if own.source == "exact" else 0.1
    )
    assert own.source == ("exact" if margin == "r - 4" else "sampled")
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()


@pytest.mark.slow
def test_measurements_give_students_t(write):
    values = np.array([312, 298, 305, 321, 290, 309, 301, 316])
    path = write("MPa\n" + "\n".join(map(str, values)))
    for family, line in (("normal", np.asarray), ("lognormal", np.log)):
        variables = {"r": {"distribution": family, "data": path, "column": "MPa"}}
        fit, x = br.LimitState("r - 270", variables).fit(seed=1), line(values)
        truth = stats.t(7, x.mean(), x.std(ddof=1) * (1 + 1 / 8) ** 0.5).cdf(line(270))
        assert_near(fit, truth)
        # The probability is at most p where the index is at least z, which is a noncentral t.
        reach = (x.mean() - line(270)) / x.std(ddof=1) * 8**0.5
        confidence = stats.nct(7, stats.norm.isf(1e-3) * 8**0.5).cdf(reach)
        assert fit.confidence(1e-3) == approx(confidence, abs=2e-3 if family == "normal" else 0.03)


def test_surviving_a_proof_load_cuts_off_the_weak_parts():
    variables = {"r": "normal(mean=10, sd=2)", "s": "normal(mean=5, sd=1)"}
    fit = br.LimitState("r - s", variables, proofs=[{"s": 8}]).fit(seed=1)
    strength = stats.norm(10, 2)
    assert_near(fit, strength.expect(stats.norm(5, 1).sf, lb=8, conditional=True))
    assert fit.values["proof_survival"] == approx(strength.sf(8), rel=0.02)


@pytest.mark.slow
def test_a_proof_load_updates_the_parameters_too():
    variables = {"r": "normal(mean=mu, sd=0.5)", "s": "normal(mean=5, sd=1.5)"}
    model = br.LimitState(
        "r - s", variables, parameters={"mu": "normal(mean=8, sd=1)"}, proofs={"s": 8}
    )

    def below(mu):
        return integrate.quad(lambda x: stats.norm.pdf(x, 8) * stats.norm.sf(8, x, 0.5), 2, mu)[0]

    part = stats.norm(optimize.brentq(lambda mu: below(mu) - below(15) / 2, 5, 12), 0.5)
    median = part.expect(stats.norm(5, 1.5).sf, lb=8, conditional=True)
    assert model.fit(seed=1)["failure_probability"].median() == approx(median, rel=0.1)


def test_the_built_model_has_the_same_variables():
    variables = {"r": "lognormal(mean=m, sd=1)", "s": "gumbel(mean=5, sd=1)"}
    model = br.LimitState(
        "r - s", variables, parameters={"m": "uniform(8, 12)"}, correlation={"r, s": 0.6}
    )
    built = model.build()
    margin = built.replace_rvs_by_values([built["margin"]])
    (found,) = built.compile_fn(margin, mode="FAST_COMPILE")({"score": np.array([1, 2.0, 0])})
    sigma, scale = math.log(1.01) ** 0.5, 6**0.5 / math.pi
    load = stats.gumbel_r(5 - np.euler_gamma * scale, scale).ppf(stats.norm.cdf(0.6 + 0.8 * 2))
    assert found == approx(10 * math.exp(sigma - sigma**2 / 2) - load)


def test_a_margin_that_never_fails_gives_a_bound():
    fit = br.LimitState("1 + x**2", {"x": STANDARD}).fit(seed=1)
    assert 0 < fit.values["failure_probability"] < 1e-5
    assert (fit.values["cov"], fit.values["beta"], codes(fit)) == (None, None, ["no_failure"])


def test_a_margin_that_always_fails():
    fit = br.LimitState("-1 - x**2", {"x": STANDARD}).fit(seed=1)
    assert (fit.values["failure_probability"], codes(fit)) == (1, ["always_fails"])
    assert 0.999 < fit.values["error_lower"] < 1


def test_a_margin_that_is_undefined_only_far_out_is_solved():
    fit = br.LimitState("sqrt(x + 7) - 2", PLANE).fit(seed=1)
    assert_near(fit, stats.norm.cdf(-3))
    assert "unused" in codes(fit)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ('margin = "sqrt(x) + y + 3"', ["undefined (NaN)", "x = -"]),
        ('margin = "where(log(x) > 0, 1, 2)"', ["undefined (NaN)"]),
        ('margin = "3 - z"', ["margin", "no variable 'z'"]),
        ('margin = "3 - x^2"', ["x**2"]),
        ('margin = "x.real"', ["not allowed"]),
        ('margin = "3"', ["no variable in it"]),
        ("", ["'margin'", "missing"]),
        ('margin = "x + y"\ncorrelation = [[1, 1], [1, 1]]', ["not positive definite"]),
        ('margin = "x + y"\ncorrelation = [[1, 0.5], [0.2, 1]]', ["symmetric"]),
        ('margin = "x + y"\ncorrelation = [[1]]', ["2 rows of 2"]),
        ('margin = "x + y"\ncorrelation = { "x, z" = 0.3 }', ["'x, z'"]),
        ('margin = "x + y"\nproofs = [{ z = 3 }]', ["proofs, entry 1", "'z'"]),
        ('margin = "x"\nmethod = "from"', ["Did you mean 'form'"]),
        ('margin = "x"\ncov = 2', ["cov"]),
    ],
)
def test_refusals(cli, write, text, parts):
    path = write(f'{text}\n[variables]\nx = "{STANDARD}"\ny = "{STANDARD}"\n', "margin.toml")
    cli("limit-state --seed 1", path).assert_refused("margin.toml", *parts)


def test_the_report_has_four_plots(cli, tmp_path):
    cli("limit-state --report", tmp_path / "page.html", ROOT / "models/parabola.toml")
    assert (tmp_path / "page.html").read_text().count("<img") == 4


def standard(count):
    return {f"x{i}": STANDARD for i in range(count)}


@pytest.mark.parametrize(
    ("count", "spread", "factor", "single"),
    [(100, 7, 1000, 5.6), (200, 6, 1000, 4.75), (50, 6, 3, 6)],
)
def test_a_mode_in_other_units_is_found_among_many_variables(count, spread, factor, single):
    total = "+".join(f"x{i}" for i in range(1, count))
    margin = f"min({spread} - ({total}) / sqrt({count - 1}), {factor} * ({single} - x0))"
    fit = br.LimitState(margin, standard(count)).fit(seed=1)
    assert_near(fit, stats.norm.sf(spread) + stats.norm.sf(single))


def test_a_hidden_mode_need_not_lie_on_an_axis():
    def margin(**x):
        first, second = (sum(x[f"x{i}"] for i in range(k, k + 49)) / 7 for k in (0, 49))
        return np.minimum(7 - first, 1000 * (5.5 - second))

    fit = br.LimitState(margin, standard(98)).fit(seed=1)
    assert_near(fit, stats.norm.sf(7) + stats.norm.sf(5.5))


def test_twenty_modes_in_mixed_units():
    margin = "min(" + ", ".join(f"{10 ** (i % 4)} * (5 - x{i})" for i in range(20)) + ")"
    fit = br.LimitState(margin, standard(20)).fit(seed=1)
    assert_near(fit, 20 * stats.norm.sf(5))
    assert len(fit.table("design_points")) == 20


@pytest.mark.parametrize(
    ("count", "sd", "beta"), [(2, 0.3, 6), (4, 0.5, 4.75), (5, 0.5, 4.3), (6, 0.3, 6), (10, 0.3, 6)]
)
def test_the_closed_form_reaches_the_parameters_that_carry_the_mean(count, sd, beta):
    total = "+".join(f"x{i}" for i in range(count))
    model = br.LimitState(
        f"{beta * math.sqrt(count * (1 + sd**2))} - ({total})",
        {f"x{i}": f"normal(mean=m{i}, sd={sd})" for i in range(count)},
        parameters={f"m{i}": STANDARD for i in range(count)},
    )
    values = model.fit(sample=False).values
    assert 0 < values["cov"] < 0.02
    assert values["failure_probability"] == approx(
        stats.norm.sf(beta), rel=4 * values["cov"], abs=0
    )


def test_three_measured_variables_against_the_convolved_t_densities():
    data = [312, 298, 305, 321, 290, 300, 310, 308, 295, 303]
    step, scale = 0.25, np.std(data, ddof=1) * math.sqrt(1.1)
    grid = np.arange(-1600, 1601) * step
    one = stats.t(9, scale=scale)
    two = np.convolve(one.pdf(grid), one.pdf(grid), "same") * step**2
    truth = two @ one.cdf(780 - 3 * np.mean(data) - grid)
    variables = {name: {"distribution": "normal", "measurements": data} for name in "abc"}
    fit = br.LimitState("a + b + c - 780", variables).fit(seed=1)
    assert fit.check.verdict == "pass"
    assert fit.values["cov"] < 0.02
    assert fit.values["failure_probability"] == approx(truth, rel=4 * fit.values["cov"])


RESISTED = {"r": "normal(mean=10, sd=1)", "s": "normal(mean=5, sd=1)"}


@pytest.mark.parametrize(
    "margin",
    [
        lambda r, s: np.min([r - s, r - 2]),
        lambda r, s: r - np.max([s, 2 * s - 6]),
        lambda r, s: math.sqrt(r) - s,
        lambda r, s: r - s if r > 0 else -1,
    ],
)
def test_a_function_that_does_not_work_element_by_element_is_refused(margin):
    with pytest.raises(br.InputError, match="must take arrays"):
        br.LimitState(margin, RESISTED)


def test_a_function_may_work_in_place():
    def margin(r, s):
        r -= s
        return r

    fit = br.LimitState(margin, RESISTED, proofs=[{"s": 7}]).fit(seed=1)
    both = integrate.quad(lambda r: stats.norm.pdf(r, 10) * stats.norm.sf(r, 5), 7, 20)[0]
    assert_near(fit, both / stats.norm.sf(7, 10))


@pytest.mark.slow
def test_parameters_that_allow_no_failure_count_towards_the_confidence():
    fit = br.LimitState(
        "r - s",
        {"r": "uniform(lower=m, upper=m + 2)", "s": "uniform(0, 5)"},
        parameters={"m": "normal(mean=4.9, sd=0.5)"},
    ).fit(target=1e-6, seed=1)
    # The probability is (5 - m) ** 2 / 20, for m from 3 to 5.
    truth = stats.norm.sf(5 - math.sqrt(20e-6), 4.9, 0.5)
    assert fit.values["confidence[1e-06]"] == approx(truth, abs=0.03)
    assert "no_failure_for_some" in codes(fit)


def test_a_sampled_claim_is_decided_and_an_approximation_gives_no_confidence():
    model = br.LimitState("r - s ** 1.0", RESISTED)
    assert " holds" in str(model.fit(target=0.1, confidence=0.95, seed=1))
    with pytest.raises(br.InputError, match="FORM has an unknown error"):
        model.fit(method="form", target=0.1)
