"""The check must catch mistakes planted in the PyMC model, and spare correct draws."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import signal, stats

import bayesrel as br
from bayesrel._models.rate import RateFamily
from bayesrel._questions.options import Questions
from bayesrel._sampling.check import compare
from bayesrel._sampling.routes import RouteComparison


def hand_written(prior, scale=False, extra=0, stretch=1.0, jacobian=True):
    """A family whose PyMC model is written by hand, on the log rate, perhaps wrongly."""

    class HandWritten(br.FailureRate):
        def build(self, data):
            a, b = prior
            with pm.Model() as model:
                log_rate = pm.Flat("log_rate")
                rate = pm.Deterministic("rate", pt.exp(log_rate))
                density = pm.logp(pm.Gamma.dist(a, 1 / b if scale else b), rate)
                pm.Potential("prior", density + (log_rate if jacobian else 0))
                expected = rate * data["exposure"] * stretch
                pm.Poisson("failures", expected, observed=data["failures"] + extra)
            return model

    return HandWritten(br.priors.gamma(*prior))


@pytest.mark.slow
def test_a_correct_hand_written_model_passes():
    fit = hand_written((1.53, 10.63)).fit({"failures": 3, "exposure": 4.89}, seed=1)
    assert (fit.check.verdict, fit.warnings) == ("pass", ())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mistake", "failures", "exposure"),
    [
        ({"scale": True}, 3, 4.89),
        ({"extra": 1}, 3, 4.89),
        ({"jacobian": False}, 3, 4.89),
        ({"stretch": 1.03}, 75, 350.24),
    ],
    ids=["rate taken for a scale", "4 failures for 3", "missing Jacobian", "3% in exposure"],
)
def test_planted_mistakes_fail(mistake, failures, exposure):
    model = hand_written((1.53, 10.63), **mistake)
    with pytest.warns(br.BayesrelWarning, match="The check failed"):
        fit = model.fit({"failures": failures, "exposure": exposure}, seed=1)
    assert fit.check.verdict == "fail"
    assert fit.check.p_value < 1e-6
    assert fit["rate"].mean() == pytest.approx((1.53 + failures) / (10.63 + exposure))


def test_the_stretch_cannot_hide_a_mistake(monkeypatch, cli):
    """The sampler's coordinates come from the exact posterior, and must not pull draws to it."""
    original = RateFamily.blueprint

    def with_wrong_exposure(*arguments, **keywords):
        blueprint = original(*arguments, **keywords)
        blueprint.inputs["exposure"] = blueprint.inputs["exposure"] * 1.03
        return blueprint

    monkeypatch.setattr(RateFamily, "blueprint", with_wrong_exposure)
    for seed in range(10):
        outcome = cli(f"rate --failures 75 --exposure 350 --seed {seed}")
        assert outcome.status == 3
        assert "0.2157" in outcome.out
        assert "below the exact posterior" in outcome.err


def test_a_missing_jacobian_of_the_stretch_fails(monkeypatch):
    monkeypatch.setattr("bayesrel._sampling.nuts._templates", {})
    monkeypatch.setattr(
        "bayesrel._sampling.stretch.Stretch.log_jac_det", lambda _, z, *inputs: pt.zeros_like(z)
    )
    fit = br.FailureRate().fit({"failures": 0, "exposure": 10}, seed=1)
    assert fit.check.p_value < 1e-6


def simulated_chains(seed, correlation=0.45):
    """Stationary autoregressive chains whose every draw is standard normal."""
    noise = np.random.default_rng(seed).standard_normal((4, 1500))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[:, 500:]


def check_of(scores, divergences=0):
    diverging = np.arange(scores.size).reshape(scores.shape) < divergences
    statistics = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
    trace = xr.DataTree.from_dict({"sample_stats": statistics})
    return compare({"x": (stats.norm.cdf(scores), stats.norm.sf(scores))}, trace)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [-0.3, 0.45, 0.8])
def test_p_values_allow_for_autocorrelation(correlation):
    p_values = np.array([check_of(simulated_chains(s, correlation)).p_value for s in range(200)])
    assert (p_values < 0.05).sum() <= stats.binom.ppf(0.999, 200, 0.05)


def with_one_draw_at(scores, value):
    scores[0, 500] = value
    return scores


@pytest.mark.parametrize(
    ("distort", "finding"),
    [
        (lambda z: z + 0.25, "above"),
        (lambda z: z * 1.2, "the exact posterior"),
        (lambda z: z * 0.8, "narrower"),
        (lambda z: np.minimum(z, 2.2), "highest 1%"),
        (lambda z: np.where(z < -2.1, z - 1.2, z), "lowest 0.1%"),
        (lambda z: with_one_draw_at(z, 7), "rules out"),
        (lambda z: with_one_draw_at(z, np.nan), "rules out"),
        (lambda z: z + np.array([[0.4], [-0.4], [0.4], [-0.4]]), "R-hat"),
        (lambda z: np.repeat(z[:, :5], 200, axis=1), "effective"),
    ],
)
def test_each_kind_of_distortion_is_named(distort, finding):
    assert check_of(simulated_chains(0)).verdict == "pass"
    check = check_of(distort(simulated_chains(0)))
    assert check.verdict == "fail"
    assert finding in " ".join(check.reasons)


@pytest.mark.parametrize(
    ("least_tail", "shift", "verdict"), [(0, 0, "fail"), (1e-4, 0, "pass"), (1e-4, 0.25, "fail")]
)
def test_a_draw_beyond_random_points_is_not_held_against_them(least_tail, shift, verdict):
    scores = with_one_draw_at(simulated_chains(0), 7) + shift
    statistics = xr.Dataset({"diverging": (("chain", "draw"), np.zeros(scores.shape, bool))})
    trace = xr.DataTree.from_dict({"posterior": xr.Dataset(), "sample_stats": statistics})
    comparison = RouteComparison(trace, Questions(), seed=1)
    comparison.tails["x"] = stats.norm.cdf(scores), stats.norm.sf(scores)
    comparison.least_tail = least_tail
    assert comparison.check().verdict == verdict


def test_one_divergence_fails():
    assert check_of(simulated_chains(0), divergences=1).reasons == (
        "The sampler had 1 divergence.",
    )


def test_the_stated_detectable_shift_is_caught():
    shift = check_of(simulated_chains(0)).detectable_shift
    caught = sum(check_of(simulated_chains(seed) + shift).verdict == "fail" for seed in range(100))
    assert caught >= stats.binom.ppf(0.001, 100, 0.95)
