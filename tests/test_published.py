"""Figures from the literature and from worked examples."""

import pytest

import bayesrel as br


def figures(fit, name="rate"):
    return (fit[name].mean(), *fit[name].interval())


@pytest.mark.parametrize(
    ("prior", "failures", "exposure", "mission", "expected"),
    [
        ("jeffreys", 3, 1e5, 1e4, (3.5e-5, 1.08367495e-5, 7.03357022e-5, 0.716350555)),
        ("flat", 0, 1e9, 1e9, (1e-9, 5.12932944e-11, 2.99573227e-9, 0.5)),
        # The pumps with less rounded times, which add up to 350.04.
        ("jeffreys", 75, 350.04, 1, (0.215689635, 0.176546713, 0.258078502, 0.806233297)),
    ],
)
def test_rates(prior, failures, exposure, mission, expected):
    fit = br.FailureRate(prior).fit({"failures": failures, "exposure": exposure}, sample=False)
    assert (*figures(fit), fit.reliability(mission)) == pytest.approx(expected, rel=5e-9, abs=0)


def test_pumps_as_shipped(root):
    """The rounded times add up to 350.24, which rescales the figures for 350.04."""
    fit = br.run(root / "models/pumps.toml", sample=False)
    expected = [x * 350.04 / 350.24 for x in (0.215689635, 0.176546713, 0.258078502)]
    assert figures(fit) == pytest.approx(expected, rel=5e-9)
    assert fit.reliability(1) == pytest.approx((350.24 / 351.24) ** 75.5, rel=1e-12)


def test_lognormal_prior():
    """From mpmath's quad over the normal score, and findroot for the 95% point."""
    model = br.FailureRate("lognormal(median=1e-6, error_factor=10)")
    mean, _, upper = figures(model.fit({"failures": 0, "exposure": 2e6}, sample=False))
    assert (mean, upper) == pytest.approx((3.611779e-7, 1.019065e-6), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("prior", "published", "computed"),
    [
        ("jeffreys", (0.31, 0.036, 0.80), (0.306748, 0.035976, 0.799052)),
        ("gamma(1.53, 10.63)", (0.16, 0.038, 0.36), (0.163015, 0.037805, 0.359642)),
        ("gamma(0.5, 0.5/0.144)", (0.18, 0.021, 0.47), (0.179378, 0.021038, 0.467264)),
    ],
)
def test_nureg_6823_table_6_4(prior, published, computed):
    found = figures(br.FailureRate(prior).fit({"failures": 1, "exposure": 4.89}, sample=False))
    assert tuple(float(f"{x:.2g}") for x in found) == published
    assert tuple(round(x, 6) for x in found) == computed


def test_us_nuclear_demands(cli, reference_data):
    """Industry totals of INL/EXT-21-65055, each under Jeffreys' prior."""
    results = cli(
        "demand --by unit --exact --json", reference_data / "failures/demands.csv"
    ).results
    found = {
        result["group"]: tuple(
            float(f"{result['quantities']['probability'][key]:.4e}")
            for key in ("mean", "lower", "median", "upper")
        )
        for result in results
    }
    assert found == {
        "EDG-FTS": (2.2244e-03, 1.9211e-03, 2.2190e-03, 2.5462e-03),
        "HTG-FTS": (1.0215e-03, 4.6314e-04, 9.6975e-04, 1.7567e-03),
        "MDP-FTS-NS": (5.5408e-04, 4.9508e-04, 5.5326e-04, 6.1583e-04),
        "AOV-FTO": (3.0432e-04, 2.3748e-04, 3.0232e-04, 3.7800e-04),
        "AOV-FTC": (1.6572e-04, 1.1739e-04, 1.6372e-04, 2.2089e-04),
        "AOV-FTOC": (5.0318e-04, 4.1618e-04, 5.0118e-04, 5.9703e-04),
    }


@pytest.mark.parametrize(
    ("prior", "published"),
    [
        ("beta(23.8, 10700)", (2.22e-3, 1.53e-3, 3.02e-3)),
        ("beta(2.07, 3520)", (5.88e-4, 1.09e-4, 1.38e-3)),
    ],
)
def test_us_nuclear_priors(prior, published):
    """The report rounds both the parameters and the figures to three digits."""
    fit = br.FailureOnDemand(prior).fit({"failures": 0, "demands": 0}, sample=False)
    assert figures(fit, "probability") == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize(
    ("prior", "failures", "mean", "upper_99", "reliability", "median_time", "mean_time"),
    [
        (
            "flat",
            0,
            0.001,
            0.00460517018599,
            [0.909090909091, 0.5, 0.0909090909091, 0.000999000999001],
            1000,
            float("inf"),
        ),
        (
            "jeffreys",
            0,
            0.0005,
            0.00331744830051,
            [0.953462589246, 0.707106781187, 0.301511344578, 0.0316069770621],
            3000,
            float("inf"),
        ),
        (
            "gamma(2, 500)",
            3,
            0.00333333333333,
            0.00773641705298,
            [0.724196434021, 0.07776, 3.77543583367e-05, 7.53705226973e-15],
            223.047532496,
            375,
        ),
    ],
)
def test_littlewood_strigini(prior, failures, mean, upper_99, reliability, median_time, mean_time):
    fit = br.FailureRate(prior).fit({"failures": failures, "exposure": 1000}, sample=False)
    found = [
        fit["rate"].mean(),
        fit["rate"].quantile(0.99),
        *fit.reliability([100, 1000, 1e4, 1e6]),
        fit.values["median_time_to_failure"],
        fit.values["mean_time_to_failure"],
    ]
    expected = [mean, upper_99, *reliability, median_time, mean_time]
    assert found == pytest.approx(expected, rel=1e-10, abs=0)
