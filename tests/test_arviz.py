"""`fit.idata` in ArviZ, and models extended in PyMC."""

import math

import arviz as az
import matplotlib
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesrel as br
from bayesrel._parallel import blocks

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FAILURES, SIZES = np.array([2, 0, 3, 1, 2, 4]), np.array([20, 10, 30, 25, 15, 40])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (br.FailureRate(), {"failures": FAILURES, "exposure": SIZES}),
        (br.FailureRate(), {"interval": SIZES}),
        (br.FailureOnDemand(), {"failures": FAILURES, "demands": SIZES}),
    ],
)
def test_loo_matches_refitting_without_each_row(model, data):
    def log_probability_given_the_rest(row):
        rest = {name: np.delete(values, row) for name, values in data.items()}
        fit = model.fit(rest, sample=False)
        if "interval" in data:
            return stats.lomax.logpdf(SIZES[row], 5.5, scale=rest["interval"].sum())
        return math.log(fit.predictive(SIZES[row]).pmf(FAILURES[row]))

    idata = model.fit(data, seed=1).idata
    expected = sum(map(log_probability_given_the_rest, range(6)))
    assert az.loo(idata).elpd == pytest.approx(expected, abs=0.15)


def test_loo_accepts_a_row_in_which_nothing_was_run():
    fit = br.FailureRate().fit({"failures": [*FAILURES, 0], "exposure": [*SIZES, 0]}, seed=1)
    assert az.loo(fit.idata).n_data_points == 6


def test_arviz_summarises_and_plots():
    idata = br.FailureRate().fit({"failures": FAILURES, "exposure": SIZES}, seed=1).idata
    assert az.summary(idata, round_to="none").loc["rate", "mean"] == pytest.approx(12.5 / 140, 0.03)
    predicted = idata["posterior_predictive"]["failures"].mean(["chain", "draw"]).to_numpy()
    assert predicted == pytest.approx(SIZES * 12.5 / 140, rel=0.08)
    for plot in (az.plot_trace, az.plot_ppc_rootogram, az.plot_energy):
        assert plot(idata, backend="matplotlib").viz["figure"].item().axes


def test_large_tables_go_without_pointwise_groups(monkeypatch):
    monkeypatch.setattr("bayesrel._fit.result.MAX_POINTWISE_CELLS", 10_000)
    fit = br.FailureRate().fit({"failures": FAILURES, "exposure": SIZES}, seed=1)
    assert set(fit.idata.children) == {
        "posterior",
        "sample_stats",
        "log_prior",
        "observed_data",
        "constant_data",
    }
    assert "pointwise_omitted" in [note["code"] for note in fit.to_dict()["results"][0]["notes"]]


@pytest.fixture(scope="module")
def extended():
    """40 more failures in 60 hours, added in PyMC: the posterior is Gamma(40.5, 160)."""
    model = br.FailureRate()
    with model.build({"failures": 0, "exposure": 100}) as built:
        built.add_coord("site", ["north", "south"])
        pm.Poisson("field", built["rate"] * 60, observed=40)
        pm.Normal("offset", [1, 5], 1, dims="site")
        pm.Deterministic("unavailability", built["rate"] * pm.Data("interval", 0.1) / 2)
        pm.Deterministic("wild", 1 / pm.Uniform("u") ** 2)
    return model.fit(built, mission=2, target=0.25, seed=1)


@pytest.mark.slow
def test_an_extended_model_is_summarised_from_draws(extended):
    summary, exact = extended.summary(), stats.gamma(40.5, scale=1 / 160)
    assert extended.check.verdict == "pass"
    assert set(summary["source"]) == {"sampled"}
    found = summary.loc["rate", ["mean", "lower", "upper"]].tolist()
    assert found == pytest.approx([exact.mean(), *exact.interval(0.9)], rel=0.03)
    assert extended.reliability(2) == pytest.approx((160 / 162) ** 40.5, rel=0.01)
    assert extended.predictive(2).pmf(1) == pytest.approx(
        stats.nbinom.pmf(1, 40.5, 160 / 162), 0.02
    )
    assert extended.values["confidence[0.25]"] == pytest.approx(exact.cdf(0.25), abs=0.04)
    assert extended.values["log_evidence"] is None
    assert extended["offset[south]"].mean() == pytest.approx(5, abs=0.1)
    assert set(extended.idata["log_likelihood"].data_vars) == {"failures", "field"}


@pytest.mark.slow
def test_an_extended_model_has_evidence_under_a_proper_prior():
    model = br.FailureRate("gamma(2, 50)")
    with model.build({"failures": 0, "exposure": 100}) as built:
        pm.Poisson("field", built["rate"] * 60, observed=4)
    evidence = stats.nbinom.logpmf(0, 2, 50 / 150) + stats.nbinom.logpmf(4, 2, 150 / 210)
    assert model.fit(built, seed=1).values["log_evidence"] == pytest.approx(evidence, abs=2e-3)


@pytest.mark.slow
def test_draws_leave_a_far_claim_undecided(extended, tmp_path, cli):
    extended.save(tmp_path / "fit.nc")
    words = "show --target 0.1 --target 0.46 --confidence 0.999999 --json"
    assert stats.gamma.sf(0.46 * 160, 40.5) > 1e-6
    claims = cli(words, tmp_path / "fit.nc").results[0]["claims"]
    assert [claim["holds"] for claim in claims] == [False, None]


@pytest.mark.slow
def test_a_mean_that_does_not_exist_is_not_averaged(extended):
    assert math.isnan(extended["wild"].mean())
    assert extended["wild"].median() == pytest.approx(4, rel=0.15)
    assert [warning.code for warning in extended.warnings] == ["heavy_tail"]


@pytest.mark.slow
def test_an_extended_fit_is_saved_whole(extended, tmp_path, cli):
    extended.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == extended.to_dict()
    outcome = cli("show", tmp_path / "fit.nc")
    assert (outcome.status, "offset[north]" in outcome.out) == (0, True)
    assert "cannot find a mistake in the model" in outcome.out


@pytest.mark.slow
def test_an_extension_keeps_its_own_data_apart(extended):
    assert extended.to_dict()["results"][0]["data"] == {"rows": 1, "failures": 0, "exposure": 100}


@pytest.mark.slow
def test_questions_beyond_the_draws_are_flagged(extended, tmp_path, cli):
    extended.save(tmp_path / "fit.nc")
    outcome = cli("show --target 0.6 --mission 500", tmp_path / "fit.nc")
    assert "in every draw" in outcome.out
    assert "draws bear on 'confidence[0.6]', 'reliability[500]'" in outcome.err


@pytest.mark.slow
def test_what_an_extension_cannot_do(extended):
    with pytest.raises(br.InputError, match="extended"):
        extended.update({"failures": 0, "exposure": 1})
    built = br.FailureRate().build({"failures": 0, "exposure": 100})
    with pytest.raises(br.InputError, match="no exact route"):
        br.FailureRate().fit(built, sample=False)
    with pytest.raises(br.InputError, match="does not come from"):
        br.FailureRate("flat").fit(built)
    with built:
        pm.Poisson("unseen", 3)
    with pytest.raises(br.InputError, match="discrete variable 'unseen'"):
        br.FailureRate().fit(built)


def test_draws_made_in_blocks_do_not_depend_on_the_threads(monkeypatch):
    def filled(threads):
        monkeypatch.setattr(blocks, "_THREADS", threads)
        means = {"mean": np.arange(2_000.0).reshape(4, -1)}
        work = lambda p, rng: rng.normal(p["mean"], 1, (len(p["mean"]), 400))  # noqa: E731
        return blocks.in_blocks(work, means, 400, np.random.default_rng(1))

    noise = filled(1) - np.arange(2_000)[:, None]
    assert (filled(4) == filled(1)).all()
    assert abs(noise).max() < 6
    # No two blocks repeat each other's random numbers.
    assert len(np.unique(noise[:, 0].round(9))) == 2_000
