import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br


def before_data(prior):
    return br.FailureRate(prior).fit({"failures": 0, "exposure": 0}, sample=False)["rate"]


@pytest.mark.parametrize(
    ("text", "prior"),
    [
        ("jeffreys", br.priors.jeffreys()),
        (" Flat() ", br.priors.flat()),
        ("gamma(b=2 * 10**3, a=1/2)", br.priors.gamma(0.5, 2000)),
        ("exponential(rate=10)", br.priors.exponential(10)),
        ("lognormal(error_factor=3,\n mean=1e-3)", br.priors.lognormal(mean=1e-3, error_factor=3)),
    ],
)
def test_text_and_functions_agree(text, prior):
    assert br.FailureRate(text).prior == prior


@given(st.floats(1e-12, 1e15), st.floats(1e-100, 1e100))
def test_a_prior_survives_being_written(a, b):
    assert br.FailureRate(str(br.priors.gamma(a, b))).prior.parameters == {"a": a, "b": b}


def test_parameters_mean_what_they_say():
    assert before_data("gamma(2, 100)").mean() == pytest.approx(0.02)
    assert before_data("exponential(100)").sf(0.01) == pytest.approx(math.exp(-1))
    assert before_data("uniform(1, 5)").cdf(2) == pytest.approx(0.25)
    assert before_data("loguniform(1, 1e4)").cdf(10) == pytest.approx(0.25)
    by_median = before_data("lognormal(median=2, error_factor=5)")
    assert by_median.quantile([0.05, 0.5, 0.95]) == pytest.approx([0.4, 2, 10])
    by_mean = before_data("lognormal(mean=2, error_factor=5)")
    assert (by_mean.mean(), by_mean.quantile(0.95) / by_mean.median()) == pytest.approx((2, 5))
    by_sd = before_data("lognormal(mean=2, sd=7)")
    assert (by_sd.mean(), by_sd.sd()) == pytest.approx((2, 7))


@pytest.mark.parametrize(
    ("command", "prior", "cause"),
    [
        ("rate", "jefreys", "Did you mean 'jeffreys'"),
        ("rate", "", "unknown prior"),
        ("rate", "gamma(1)", "gamma(a, b)"),
        ("rate", "gamma(1, scale=2)", "rate b"),
        ("rate", "gamma(1, b=2, b=3)", "twice"),
        ("rate", "gamma(1, 2", "brackets"),
        ("rate", "gamma(-1, 2)", "a must be"),
        ("rate", "gamma(1, 1e999)", "b must be"),
        ("rate", "gamma(1/0, 2)", "no finite value"),
        ("rate", "gamma(9**9**9, 2)", "no finite value"),
        ("rate", "gamma(True, 2)", "not a number"),
        ("rate", "gamma" + "(" * 900 + ")" * 900, "brackets"),
        ("rate", "gamma(1, " + "1" * 3000 + ")", "limit"),
        ("rate", "beta(1, 1)", "not a rate"),
        ("rate", "uniform(2, 1)", "below upper"),
        ("rate", "loguniform(0, 1)", "lower must be"),
        ("rate", "lognormal(1e-6, 10)", "median=M"),
        ("rate", "lognormal(median=1, sd=1)", "mean and sd"),
        ("rate", "lognormal(median=1, error_factor=0.5)", "error_factor must be"),
        ("demand", "gamma(1, 1)", "not a probability"),
        ("demand", "beta(0, 1)", "a must be"),
        ("demand", "uniform(0, 2)", "exceed 1"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_priors(cli, command, prior, cause):
    size = "--exposure" if command == "rate" else "--demands"
    cli(f"{command} --failures 1 {size} 5 --prior", prior).assert_refused("prior '", cause)


def test_a_prior_made_by_hand_is_checked():
    with pytest.raises(br.InputError, match="arguments of gamma"):
        br.FailureRate(br.priors.Prior("gamma"))


def test_text_is_never_run(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(br.InputError, match="not a number"):
        br.FailureRate(f"gamma(open({str(marker)!r}, 'w').write('x'), 1)")
    assert not marker.exists()


@given(st.text("0123456789.,()e-+*/=ab []'\\\0\n", max_size=20))
def test_any_arguments_give_a_prior_or_a_clear_error(arguments):
    try:
        outcome = br.FailureRate(f"gamma({arguments})").prior.name
    except br.InputError as error:
        outcome = str(error)
    assert outcome.startswith(("gamma", "prior 'gamma("))


@pytest.mark.parametrize(
    ("prior", "exposure", "way_out"),
    [("gamma(0, 0)", 10, "shape a"), ("gamma(0, 5)", 10, "shape a"), ("jeffreys", 0, "rate b")],
)
def test_improper_posteriors_are_refused(cli, prior, exposure, way_out):
    cli(f"rate --failures 0 --exposure {exposure} --prior", prior).assert_refused(
        "improper", way_out
    )


def test_an_improper_prior_may_have_a_proper_posterior():
    fit = br.FailureRate("gamma(0, 0)").fit({"failures": 2, "exposure": 10}, sample=False)
    assert (fit["rate"].mean(), fit.values["log_evidence"]) == (0.2, None)


@pytest.mark.parametrize(("median", "codes"), [(0.1, ["prior_truncated"]), (1e-4, [])])
def test_cutting_a_lognormal_at_one_is_reported(median, codes):
    model = br.FailureOnDemand(br.priors.lognormal(median=median, error_factor=10))
    fit = model.fit({"failures": 0, "demands": 5}, sample=False)
    assert [warning.code for warning in fit.warnings] == codes
