import itertools
import math
import pickle

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel._models.defects.likelihood import Components, MixtureLikelihood
from bayesrel._models.defects.problem import solved_by_draws

TRUTH = {"weights": [2 / 3, 1 / 3], "rates": [1 / 30, 1 / 15]}
SIZES = np.array([120, 300, 80, 450, 200, 310, 150, 500, 60, 260, 340, 90])


def simulated(seed, modules=150, **groups):
    sizes = np.random.default_rng(seed).integers(50, 600, modules)
    return br.DefectMixture().simulate(sizes, seed=seed, **groups)


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.mark.parametrize(
    "defects",
    [
        [3, 22, 2, 14, 15, 9, 4, 37, 1, 8, 25, 3],
        [4, 10, 3, 15, 7, 10, 5, 17, 2, 9, 11, 3],
        [0] * 12,
    ],
    ids=["two groups", "one group", "no defect"],
)
def test_against_the_sum_over_all_assignments(defects):
    a, b, c, x = 2, 40, 1.5, np.array(defects)
    first = np.array(list(itertools.product([0, 1], repeat=12)))
    members = np.stack([first, 1 - first])
    count, shape, rate = c + members.sum(axis=2), a + members @ x, b + members @ SIZES
    logs = (special.gammaln(shape) - shape * np.log(rate) + a * np.log(b) - special.gammaln(a)).sum(
        0
    )
    logs += (
        special.betaln(*count)
        - special.betaln(c, c)
        + (x * np.log(SIZES) - special.gammaln(x + 1)).sum()
    )
    weights = special.softmax(logs)
    # Each assignment has its mirror image, so it is enough to count those in which 0 is lower.
    lower = stats.beta.cdf(rate[0] / rate.sum(axis=0), *shape)
    lower_tilted = stats.beta.cdf(rate[0] / rate.sum(axis=0), shape[0] + 1, shape[1])
    shares = count / count.sum(axis=0)

    model = br.DefectMixture(f"rate=gamma({a}, {b}), weights=dirichlet({c})")
    fit = model.fit({"size": SIZES, "defects": x}, sample=False)
    median, upper = fit["rate[1]"].median(), fit["rate[2]"].quantile(0.95)
    pairs = [
        (fit.values["log_evidence"], special.logsumexp(logs)),
        (fit["weight[1]"].mean(), 2 * weights @ (lower * shares[0])),
        (fit["rate[1]"].mean(), 2 * weights @ (lower_tilted * shape[0] / rate[0])),
        (0.5, weights @ stats.gamma.sf(median * rate, shape).prod(axis=0)),
        (0.95, weights @ stats.gamma.cdf(upper * rate, shape).prod(axis=0)),
        (fit.predictive(300).mean(), 300 * weights @ (shares * shape / rate).sum(axis=0)),
        (
            fit.predictive(300).pmf(6),
            weights @ (shares * stats.nbinom.pmf(6, shape, rate / (rate + 300))).sum(axis=0),
        ),
        *zip(fit.table("modules")["group[1]"], 2 * (weights * lower) @ first, strict=True),
    ]
    assert [ours for ours, _ in pairs] == pytest.approx([x for _, x in pairs], rel=1e-4, abs=1e-7)


def test_mixture_two_programmers():
    known = Components(np.log([TRUTH["weights"]] * 30), np.log([TRUTH["rates"]] * 30))
    count = br.FailureCount(solved_by_draws(known)[1](), 300, "exact")
    expected = [3.02673068929e-05, 0.0252405045669, 0.0853454593202, 0.0403616642644]
    expected += [0.0308558266734, 0.0148820624421, 0.00278129285333, 0.000228458259553]
    expected += [9.25856933039e-06]
    k = np.arange(0.0, 41, 5)
    assert count.pmf(k) == pytest.approx(expected, rel=1e-10)
    assert (count.mean(), count.sd() ** 2) == pytest.approx((13.3333333333, 35.5555555556))
    likelihood = MixtureLikelihood(k, np.full(9, 300.0)).log_probabilities(known)[0]
    assert np.exp(likelihood) == pytest.approx(expected, rel=1e-10)
    defects = br.DefectMixture().simulate([300] * 20_000, seed=1, **TRUTH)["defects"]
    assert (defects.mean(), defects.var()) == pytest.approx((13.333, 35.556), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "one", "two", "power", "dropped"),
    [
        (
            "ant_1_7",
            (1.6199, -527.861),
            (0.68878, 0.7776, 3.258, -509.260),
            (1.6897, 1.0909, 1.3547, -505.714),
            3,
        ),
        (
            "camel_1_6",
            (4.4226, -1204.337),
            (0.80534, 0.9124, 23.77, -879.003),
            (1.5836, 0.44196, 0.1809, -759.169),
            20,
        ),
    ],
)
def test_likelihoods_of_real_modules(reference_data, name, one, two, power, dropped):
    fits = [
        br.DefectMixture(components=k).fit(reference_data / f"failures/{name}.csv", sample=False)
        for k in (1, 2)
    ]
    single, double = (fit.table("maximum_likelihood") for fit in fits)
    law = fits[1].table("power_law").iloc[0]
    found = [1000 * single["rate"][0], double["weight"][0], *1000 * double["rate"]]
    found += [law["factor"] * 1000 ** law["exponent"], law["exponent"], law["shape"]]
    assert found == pytest.approx([one[0], *two[:3], *power[:3]], rel=3e-4)
    likelihoods = [*(fit.values["max_log_likelihood"] for fit in fits), law["log_likelihood"]]
    assert likelihoods == pytest.approx([one[1], two[3], power[3]], abs=5e-4)
    assert f"Left out {dropped} modules of size 0" in str(fits[1].to_dict()["results"][0]["notes"])
    assert ("not_proportional" in codes(fits[1])) == (name == "camel_1_6")


def test_camel_is_not_shown_as_programmers(cli, reference_data):
    path = reference_data / "failures/camel_1_6.csv"
    outcome = cli("mixture --components auto --exact", path)
    for words in ("--size-exponent 0.44", "kinds of programmer", "better than 2 groups"):
        assert words in outcome.err
    assert "far from" not in cli("mixture --size-exponent 0.44 --exact", path).err


@pytest.mark.slow
def test_intervals_cover_the_truth():
    truth = {"weight[1]": 2 / 3, "rate[1]": 1 / 30, "rate[2]": 1 / 15}
    fits = [
        br.DefectMixture().fit(simulated(seed, 80, **TRUTH), sample=False) for seed in range(30)
    ]
    for name, value in truth.items():
        covered = sum(0.05 < fit[name].cdf(value) < 0.95 for fit in fits)
        assert stats.binomtest(covered, 30, 0.9).pvalue > 0.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_one_group_is_not_reported_as_two(seed):
    table = simulated(seed, weights=[1], rates=[1 / 30])
    assert br.DefectMixture(components="auto").fit(table, sample=False).values["components"] == 1
    fit = br.DefectMixture().fit(table, seed=seed)
    assert (fit.check.verdict, codes(fit)) == ("pass", ["one_group_suffices"])


def test_leaving_out_an_influential_module():
    x = np.array([1, 20, 22, 19, 21, 18, 20, 23, 200])

    def log_evidence(x, groups):
        first = np.array(list(itertools.product(range(groups), repeat=len(x))))
        members = np.stack([first == k for k in range(groups)])
        count, shape = members.sum(axis=2), 1 + members @ x
        logs = special.gammaln(shape) - shape * np.log(10 + 300 * count) + np.log(10)
        logs = (logs + special.gammaln(1 + count)).sum(axis=0) - special.gammaln(groups + len(x))
        return special.logsumexp(logs) + (x * np.log(300) - special.gammaln(x + 1)).sum()

    fit = br.DefectMixture("rate=gamma(1, 10)", "auto").fit(
        {"defects": x, "size": [300] * 9}, sample=False
    )
    expected = [
        sum(log_evidence(x, k) - log_evidence(np.delete(x, i), k) for i in range(9)) for k in (1, 2)
    ]
    assert fit.table("model_comparison")["elpd_loo"][:2].tolist() == pytest.approx(
        expected, abs=0.01
    )


def test_one_wild_module_is_not_excused():
    data = {"size": [100] * 51, "defects": [1] * 50 + [1000]}
    assert br.DefectMixture(components="auto").fit(data, sample=False).values["components"] == 2


@pytest.mark.slow
def test_sampled_and_saved(root, tmp_path):
    fit = br.run(root / "models/programmers.toml")
    assert (fit.check.verdict, fit.warnings) == ("pass", ())
    rates = fit.idata["posterior"]["rate"]
    assert (rates.sel(group=1) < rates.sel(group=2)).all()
    ranking = br.DefectMixture(components="auto").fit(root / "models/programmers.csv", sample=False)
    exact = ranking.table("model_comparison").set_index("model").loc["2 groups", "elpd_loo"]
    assert az.loo(fit.idata).elpd == pytest.approx(exact, abs=0.3)
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()


@pytest.mark.slow
def test_the_check_catches_a_wrong_size(root, monkeypatch):
    from bayesrel._models.defects import sampled

    right = sampled.blueprint

    def wrong(*arguments):
        blueprint = right(*arguments)
        blueprint.inputs["sizes"] = 1.02 * blueprint.inputs["sizes"]
        return blueprint

    monkeypatch.setattr(sampled, "blueprint", wrong)
    assert br.run(root / "models/programmers.toml").check.verdict == "fail"


@pytest.mark.slow
def test_auto_finds_three_groups(tmp_path):
    table = simulated(1, weights=[0.4, 0.3, 0.3], rates=[0.01, 0.08, 0.3])
    fit = br.DefectMixture(components="auto").fit(table, mission=100, seed=1, draws=2000)
    assert fit.table("model_comparison")["worse"].tolist() == [True, True, False, False, True]
    assert [fit[f"rate[{k}]"].median() for k in (1, 2, 3)] == pytest.approx(
        [0.01, 0.08, 0.3], rel=0.15
    )
    assert (fit.check.verdict, fit["rate[3]"].source) == ("unchecked", "sampled")
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()
    br.report(fit, tmp_path / "report.html")


def test_the_unit_of_size_changes_only_the_units(root):
    lines = pd.read_csv(root / "models/programmers.csv")
    first, second = (
        br.DefectMixture().fit(lines.assign(size=lines["size"] / per), sample=False)
        for per in (1, 1000)
    )
    ratios = second.summary()["upper"] / first.summary()["upper"]
    assert ratios.tolist() == pytest.approx([1, 1, 1000, 1000], rel=1e-5)


def test_a_size_exponent_rescales_the_sizes():
    data = {"size": SIZES, "defects": [3, 22, 2, 14, 15, 9, 4, 37, 1, 8, 25, 3]}
    first = br.DefectMixture(size_exponent=0.5).fit(data, sample=False)
    second = br.DefectMixture().fit({**data, "size": np.sqrt(SIZES)}, sample=False)
    assert first.predictive(400).mean() == pytest.approx(second.predictive(20).mean())


def test_the_built_model_is_prior_times_likelihood():
    x = np.arange(12)
    built = br.DefectMixture("rate=gamma(2, 40), weights=dirichlet(3)").build(
        {"size": SIZES, "defects": x}
    )
    rates, weight = np.array([0.02, 0.05]), 0.3
    point = {
        "log_rate_ordered__": np.log([0.02, math.log(2.5)]),
        "weight_log_ratio": [special.logit(weight)],
    }
    expected = np.log(stats.poisson.pmf(x[:, None], SIZES[:, None] * rates) @ [0.3, 0.7]).sum()
    expected += np.log(2 * (stats.gamma.pdf(rates, 2, scale=1 / 40) * rates).prod())
    expected += np.log(stats.beta.pdf(weight, 3, 3) * 0.21)
    assert built.compile_logp(jacobian=False, mode="FAST_COMPILE")(point) == pytest.approx(expected)


def test_priors_are_compared(root):
    priors = ["jeffreys", "rate=gamma(20, 400)", "rate=gamma(200, 100)"]
    fits = br.compare_priors(
        br.DefectMixture(), root / "models/programmers.csv", priors, sample=False
    )
    table = fits.comparison()
    assert table["prior_sensitivity"].is_monotonic_increasing
    assert ["prior_data_conflict" in codes(fit) for fit in fits] == [False, False, True]


@pytest.mark.parametrize(
    ("table", "option", "cause"),
    [
        ("size,defects\n5,0\n0,2", "", "row 2 (line 3), column 'size'"),
        ("size,defects\n0,0", "", "every module has size 0"),
        ("size,defects\n5,1", "--components 3 --exact", "no exact route"),
        ("size,defects\n5,1", "--components 0", "from 1 to 8"),
        ("size,defects\n5,1", "--size-exponent 0", "above 0"),
        ("size,defects\n5,1", "--target 1", "no target"),
        ("size,defects\n5,1", "--prior rate=flat", "improper"),
        ("size,defects\n5,1", "--prior weights=beta(1,1)", "dirichlet"),
    ],
)
def test_bad_input(cli, write, table, option, cause):
    cli(f"mixture {option}", write(table)).assert_refused(cause)


@pytest.mark.parametrize("components", [1, 2])
def test_a_fit_that_has_been_read_can_be_pickled(components):
    model = br.DefectMixture(components=components)
    fit = model.fit({"size": SIZES, "defects": np.arange(12)}, mission=100, sample=False)
    document = fit.to_dict()
    assert pickle.loads(pickle.dumps(fit)).to_dict() == document  # noqa: S301
