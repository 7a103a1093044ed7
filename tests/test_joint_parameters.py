"""Several quantities of one fit in a network, against closed forms and brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import stats

import bayesrel as br
from bayesrel._fit.parametric_solution import ParametricSolution
from bayesrel._posterior.joint import Joint
from bayesrel._posterior.posterior import Points

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

QUIET = {"failures": [0, 0, 0], "exposure": [1000] * 3}
PRIOR = "alpha=exponential(1), beta=lognormal(median=1000, error_factor=10)"
NEW_UNIT = "1 - (b / (b + 1))**a"


def network(event, tests=(), **parameters):
    return br.EventNetwork(events={"e": event}, parameters=parameters, tests=tests)


def error_of(fit):
    return fit.to_dict()["results"][0]["method"]["relative_error"]


@pytest.fixture(scope="module")
def quiet():
    return br.Fleet().fit(QUIET, seed=1)


@pytest.fixture(scope="module")
def stated():
    """Under a prior that is not scaled to the data, so that further data leave it as it is."""
    return br.Fleet(PRIOR).fit(QUIET, seed=1)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 40), st.integers(1, 5), st.integers(0, 99))
def test_scores_pick_each_point_with_its_weight(size, columns, seed):
    rng = np.random.default_rng(seed)
    values = {str(k): rng.integers(4, size=size).astype(float) for k in range(columns)}
    points = Points.of(values, 2 * rng.standard_normal(size))
    index = Joint(points).index_at(rng.standard_normal((40_000, columns)))
    assert np.bincount(index, minlength=size) / 40_000 == approx(points.weights, abs=0.012)


@pytest.mark.slow
def test_a_fleets_hyperparameters_give_its_new_units_unreliability(quiet, tmp_path):
    fit = network(NEW_UNIT, a=quiet["alpha"], b=quiet["beta"]).fit(seed=1)
    assert fit["probability[e]"].mean() == approx(0.002524, abs=5e-7)
    assert (fit.check.verdict, fit["probability[e]"].source) == ("pass", "exact")
    fit.save(tmp_path / "study.nc")
    assert br.load(tmp_path / "study.nc")["probability[e]"].mean() == approx(0.002524, abs=5e-7)


def test_the_check_catches_points_that_have_lost_their_dependence(quiet, monkeypatch):
    right = ParametricSolution.joint

    def independent(self, names):
        rng = np.random.default_rng(0)
        points = right(self, names).points.resampled(50_000, rng)
        return Joint(Points({k: rng.permutation(x) for k, x in points.items()}, points.log_weights))

    monkeypatch.setattr(ParametricSolution, "joint", independent)
    assert network(NEW_UNIT, a=quiet["alpha"], b=quiet["beta"]).fit(seed=1).check.verdict == "fail"


@pytest.mark.slow
def test_tests_update_a_fleets_hyperparameters_as_a_further_unit_would(stated):
    tests = [{"event": "f", "occurred": 0, "trials": 1}]
    events = {"e": NEW_UNIT, "f": "1 - (b / (b + 5000))**a"}
    parameters = {"a": stated["alpha"], "b": stated["beta"]}
    fit = br.EventNetwork(events=events, parameters=parameters, tests=tests, top="e").fit(seed=1)
    more = br.Fleet(PRIOR).fit({"failures": [0] * 4, "exposure": [1e3] * 3 + [5e3]}, sample=False)
    assert fit["probability[e]"].mean() == approx(more.unreliability(1), rel=2e-3)
    assert fit.values["log_evidence"] == approx(np.log(stated.reliability(5000)), abs=1e-3)
    assert fit.check.verdict == "pass"


@pytest.mark.slow
def test_tests_that_outweigh_a_fits_points_draw_a_warning(quiet):
    tests = [{"event": "e", "occurred": 10**6, "trials": 10**9}]
    fit = network(NEW_UNIT, tests, a=quiet["alpha"], b=quiet["beta"]).fit(seed=1)
    assert fit["probability[e]"].mean() == approx(1e-3, rel=1e-3)
    assert "effective points of the fit" in " ".join(x.message for x in fit.warnings)


@pytest.mark.slow
def test_units_without_failures_fail_together_as_their_population_says(stated):
    """That no unit fails in a further 1000 hours is a ratio of two evidences."""
    longer = br.Fleet(PRIOR).fit({**QUIET, "exposure": [2000] * 3}, sample=False)
    expected = -np.expm1(longer.values["log_evidence"] - stated.values["log_evidence"])
    units = {f"r{k}": stated[f"rate[{k}]"] for k in (1, 2, 3)}
    fit = network("1 - exp(-1000 * (r1 + r2 + r3))", **units).fit(seed=1)
    assert fit["probability[e]"].mean() == approx(expected, rel=3 * error_of(fit))
    assert (error_of(fit) < 0.01, fit.check.verdict) == (True, "pass")


def test_two_missions_of_one_rate_give_the_chance_of_failing_between_them():
    rate = br.FailureRate("gamma(2, 500)").fit({"failures": 0, "exposure": 1500}, sample=False)
    own = network("late - early", early=rate["unreliability[100]"], late=rate["unreliability[120]"])
    expected = (2000 / 2100) ** 2 - (2000 / 2120) ** 2
    assert own.fit(sample=False)["probability[e]"].mean() == approx(expected, rel=1e-4)


def test_two_missions_of_one_growth_curve(root):
    curve = br.Growth(curve="goel-okumoto").fit(root / "models/growth.csv", end=2000, seed=1)
    early, late = (curve[f"unreliability[{t}]"] for t in (10, 12))
    fit = network("late - early", early=early, late=late).fit(seed=1)
    assert fit["probability[e]"].mean() == approx(late.mean() - early.mean(), rel=3e-3)
    assert fit.check.verdict == "pass"


LIVES = {
    "time": [120, 340, 410, 560, 700, 820, 900, 1000, 1000, 1000],
    "failed": [1, 1, 1, 1, 0, 1, 1, 0, 0, 0],
    "load": [3, 2, 3, 2, 1, 2, 1, 1, 1, 2],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "changes"),
    [({}, {"failed": [0] * 10}), ({"covariate": "load", "at": {"load": 2}}, {})],
    ids=["no failures", "three parameters"],
)
def test_quantities_of_one_weibull_fit(options, changes):
    life = br.Lifetime(**options).fit(LIVES | changes, seed=1)
    early, late = life["unreliability[100]"], life["unreliability[500]"]
    between = network("late - early", early=early, late=late)
    stated = network("1 - exp(-(500 / s)**k)", k=life["shape"], s=life["scale"])
    for own, expected in ((between, late.mean() - early.mean()), (stated, late.mean())):
        fit = own.fit(seed=1)
        assert fit["probability[e]"].mean() == approx(expected, rel=3 * error_of(fit))
        assert (error_of(fit) < 0.005, fit.check.verdict) == (True, "pass")


def test_the_next_claims_cost_depends_on_the_shape():
    """Given the shape, (threshold / cost)**shape is uniform."""
    claims = br.ParetoClaims(threshold=10).fit({"cost": [12, 15, 40]}, seed=1)
    fit = network("(10 / x)**k", x=claims["next_cost"], k=claims["shape"]).fit(seed=1)
    assert fit["probability[e]"].quantile([0.05, 0.5, 0.9]) == approx([0.05, 0.5, 0.9], abs=3e-3)


@pytest.mark.slow
def test_the_next_costs_of_two_fits_are_independent():
    a, b = (br.ParetoClaims(threshold=10).fit({"cost": [12, 15, x]}, seed=x) for x in (40, 90))
    named = {"x": a["next_cost"], "k": a["shape"], "y": b["next_cost"], "m": b["shape"]}
    fit = network("(10 / x)**k * (10 / y)**m", **named).fit(seed=1)
    assert fit["probability[e]"].mean() == approx(1 / 4, abs=5e-3)
    assert fit.check.verdict == "pass"


@pytest.mark.slow
def test_a_mixtures_weights_and_rates_give_a_new_modules_chance_of_no_defect(root):
    mixture = br.DefectMixture().fit(root / "models/programmers.csv", seed=1)
    named = {"w": mixture["weight[1]"], "a": mixture["rate[1]"], "b": mixture["rate[2]"]}
    fit = network("w * exp(-300 * a) + (1 - w) * exp(-300 * b)", **named).fit(seed=1)
    assert fit["probability[e]"].mean() == approx(mixture.reliability(300), rel=3 * error_of(fit))
    assert (error_of(fit) < 0.003, fit.check.verdict) == (True, "pass")


def test_the_readable_model_keeps_the_dependence(quiet):
    import pymc as pm

    model = network(NEW_UNIT, a=quiet["alpha"], b=quiet["beta"]).build()
    a, b = pm.draw([model["a"], model["b"]], 300, random_seed=1, mode="FAST_COMPILE")
    drawn = quiet.idata["posterior"]
    expected = stats.spearmanr(np.ravel(drawn["alpha"]), np.ravel(drawn["beta"]))[0]
    assert stats.spearmanr(a, b)[0] == approx(expected, abs=0.12)
    assert expected > 0.4


def test_reading_one_network_leaves_its_parts_quantities_to_their_fit():
    pump = br.FailureOnDemand().fit({"failures": 1, "demands": 200}, sample=False)
    both = {"a": pump["probability"], "b": pump}
    for _ in range(2):
        fit = network("a * b", **both).fit(seed=1)
        # The mean square of Beta(1.5, 199.5).
        assert fit["probability[e]"].mean() == approx(1.5 * 2.5 / (201 * 202), rel=1e-6)
        fit.summary()


AGES = {
    "time": [120, 340, 560, 800, 900, 1000],
    "failed": [1, 1, 1, 1, 1, 0],
    "count": [1] * 5 + [30],
}


def test_two_missions_on_one_file_are_one_fit(tmp_path):
    rows = zip(*AGES.values(), strict=True)
    (tmp_path / "ages.csv").write_text(
        "time,failed,count\n" + "".join(f"{t},{f},{n}\n" for t, f, n in rows)
    )
    (path := tmp_path / "both.toml").write_text(
        'kind = "network"\nexact = true\nevents.e = "where(early <= late, 1, 0)"\n[parameters]\n'
        'early = {kind = "life", data = "ages.csv", mission = 1900}\n'
        'late = {kind = "life", data = "ages.csv", mission = 2100}\n'
    )
    # Under any one distribution, failure by the later age is the more probable.
    fit = br.run(path)
    assert fit["probability[e]"].mean() == approx(1)
    # Only the later mission is more than twice the oldest age.
    assert [warning.code for warning in fit.warnings] == ["extrapolation"]


def test_separate_fits_to_the_same_data_draw_a_warning(tmp_path):
    def codes(**parameters):
        network("a * b", **parameters).fit(sample=False).save(tmp_path / "both.nc")
        return [warning.code for warning in br.load(tmp_path / "both.nc").warnings]

    def fitted(failures):
        table = {"failures": failures, "demands": [90] * len(failures)}
        return br.FailureOnDemand().fit(table, sample=False)

    pump = fitted([1])
    inner = network("p", p=pump).fit(sample=False)
    assert codes(a=inner["probability[e]"], b=pump) == ["shared_data"]
    assert codes(a=fitted([0, 1, 2]), b=fitted([0, 1, 2])) == ["shared_data"]
    assert codes(a=fitted([0, 1, 2]), b=fitted([1, 1, 1])) == []
    assert codes(a=fitted([1]), b=fitted([1])) == []


def test_two_models_of_one_table_draw_a_warning():
    table = {"unit": list("abc"), "failures": [0, 1, 4], "exposure": [100, 200, 300]}
    fleet, pooled = (model().fit(table, sample=False) for model in (br.Fleet, br.FailureRate))
    fit = network("1 - exp(-a - b)", a=fleet["rate[a]"], b=pooled).fit(sample=False)
    assert "shared_data" in [warning.code for warning in fit.warnings]


def test_a_formula_of_a_fit_and_its_own_network_draws_a_warning():
    pump = br.FailureOnDemand().fit({"failures": 0, "demands": 100}, sample=False)
    top = network("p", p=pump).fit(sample=False)["probability[e]"]
    with pytest.warns(br.BayesrelWarning, match="may come from one fit"):
        br.random_testing.dangerous_rate(pump["probability"], top)


def test_a_networks_probabilities_keep_their_condition_in_another():
    events = {"x": "beta(0.5, 20)", "y": "beta(20, 1980)"}
    inner = br.EventNetwork({"any": "x or y"}, events=events, top=["x", "y"])
    fit = inner.fit(seed=1, given="any")
    x, y = fit["probability[x]"], fit["probability[y]"]
    p, q = 0.5 / 20.5, 0.01
    alone = network("a", a=x).fit(seed=2)
    assert alone["probability[e]"].mean() == approx(p / (p + q - p * q), rel=1e-3)
    assert alone.check.verdict == "pass"
    both = network("(a + 3 * b) / 4", a=x, b=y).fit(seed=2)
    assert both["probability[e]"].mean() == approx((p + 3 * q) / 4 / (p + q - p * q), rel=1e-3)
    assert both.check.verdict == "pass"


def test_a_networks_probabilities_keep_a_rare_mode_in_another():
    rare = "mixture([0.99995, 0.00005], [beta(20, 2e7), beta(20, 80)])"
    inner = br.EventNetwork(events={"x": rare, "y": "beta(50, 50)"}, top=["x", "y"]).fit(seed=1)
    fit = network("a * b", a=inner["probability[x]"], b=inner["probability[y]"]).fit(seed=2)
    assert fit["probability[e]"].mean() == approx((0.99995e-6 + 0.00005 * 0.2) / 2, rel=0.01)


@pytest.mark.slow
def test_two_missions_of_the_default_growth_forecast(root):
    growth = br.compare_curves(root / "models/growth.csv", end=2000, sample=False).forecast
    short, long = growth["unreliability[10]"], growth["unreliability[100]"]
    fit = network("b - a / 2", a=short, b=long).fit(seed=1)
    # The forecast's own means come from each curve's quadrature, and not from these points.
    expected = long.mean() - short.mean() / 2
    assert fit["probability[e]"].mean() == approx(expected, rel=3 * error_of(fit))
    notes = fit.to_dict()["results"][0]["notes"]
    assert any("overstates their dependence" in note["message"] for note in notes)
