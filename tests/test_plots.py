"""What the plots draw, read back from their axes."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesrel as br


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def fit():
    model = br.FailureRate("gamma(2, 500)")
    return model.fit({"failures": 3, "exposure": 1000}, mission=100, target=5e-3, seed=1)


def test_prior_and_posterior(fit, ax):
    assert br.plots.prior_posterior(fit, ax=ax) is ax
    curves = {line.get_label(): line.get_data() for line in ax.lines}
    for name, law in (("prior", (2, 0, 1 / 500)), ("posterior", (5, 0, 1 / 1500))):
        x, y = curves[name]
        assert y == pytest.approx(stats.gamma.pdf(x, *law) * x * np.log(10), abs=5e-3)
    assert ax.get_xscale() == "log"


def test_reliability(fit, ax):
    t, mean = br.plots.reliability(fit, ax=ax).lines[0].get_data()
    assert mean == pytest.approx((1500 / (1500 + t)) ** 5)
    outline = ax.collections[0].get_paths()[0].vertices
    band = np.unique(outline[outline[:, 0] == t[30], 1])
    assert band == pytest.approx(np.exp(-t[30] * stats.gamma.ppf([0.95, 0.05], 5) / 1500))


def test_check(fit, ax):
    sampled, exact = (patch.get_data() for patch in br.plots.check(fit, ax=ax).patches)
    assert exact.values == pytest.approx(4000 * np.diff(stats.gamma.cdf(exact.edges * 1500, 5)))
    draws = fit.idata["posterior"]["rate"].values
    assert sampled.values.tolist() == np.histogram(draws, exact.edges)[0].tolist()


def test_further_testing(fit, ax):
    more, confidence = br.plots.further_testing(fit, ax=ax).lines[0].get_data()
    assert confidence == pytest.approx(stats.gamma.cdf(5e-3 * (1500 + more), 5))


def test_side_by_side(ax):
    data = {"failures": 0, "exposure": 1000}
    fits = br.compare_priors(br.FailureRate(), data, ["flat", "jeffreys"], sample=False)
    bars = br.plots.side_by_side(fits, ax=ax).collections[0].get_segments()
    for bar, shape in zip(bars, (1, 0.5), strict=True):
        assert bar[:, 0] == pytest.approx(stats.gamma.ppf([0.05, 0.95], shape) / 1000)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning:matplotlib", "error::RuntimeWarning")
@pytest.mark.parametrize("data", [(0, 1e15), (3, 3), (10**9, 1e15)])
@pytest.mark.parametrize(
    "prior",
    [
        "beta(0.001, 0.001)",
        "fixed(1e-3)",
        "perfect(0.9, otherwise=flat)",
        "conservative(perfect=0.9)",
        "uniform(0.5, 1)",
    ],
)
def test_extreme_fits_can_be_drawn(prior, data):
    fit = br.FailureOnDemand(prior).fit(
        {"failures": data[0], "demands": data[1]}, mission=10, target=1e-3, sample=False
    )
    for plot in (br.plots.prior_posterior, br.plots.reliability, br.plots.further_testing):
        ax = plot(fit, ax=Figure().subplots())
        ax.figure.savefig(io.BytesIO(), format="svg")
        assert 0 < ax.get_xlim()[0] < ax.get_xlim()[1] < np.inf


def test_a_plot_without_its_subject_says_what_it_needs(ax):
    fit = br.FailureRate().fit({"failures": 0, "exposure": 1}, sample=False)
    for plot, cause in ((br.plots.check, "sampled fit"), (br.plots.further_testing, "target")):
        with pytest.raises(br.InputError, match=cause):
            plot(fit, ax=ax)


def test_fleet_plots(root):
    model = br.Fleet("alpha=fixed(0.5), beta=fixed(2)")
    fit = model.fit(root / "models/pumps.csv", sample=False)
    units = fit.table("units")
    shrunken, raw = br.plots.shrinkage(fit, ax=Figure().subplots()).lines
    assert shrunken.get_xdata() == pytest.approx(
        (units["failures"] + 0.5) / (units["exposure"] + 2)
    )
    assert raw.get_xdata() == pytest.approx(units["failures"] / units["exposure"])
    x, share = br.plots.population(fit, ax=Figure().subplots()).lines[0].get_data()
    assert share == pytest.approx(stats.gamma.cdf(2 * x, 0.5))


def test_a_prior_without_a_bound_does_not_flatten_the_posterior():
    fit = br.FailureOnDemand().fit({"failures": 2, "demands": 45}, sample=False)
    ax = br.plots.prior_posterior(fit)
    assert ax.lines[0].get_ydata().max() > 0.5 * ax.get_ylim()[1]
