"""Event networks, against worked examples, brute force and closed forms."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planting import altered, assert_caught
from pytest import approx  # noqa: PT013
from scipy import optimize, special, stats

import bayesrel as br
from bayesrel._diagram.diagram import Diagram
from bayesrel._diagram.logic import Logic
from bayesrel._fit.fit import result_of
from bayesrel._models.network.posterior import NetworkPosterior

ROOT = Path(__file__).parent.parent
WORKED = json.loads((ROOT / "tests/simplon.json").read_text())
#: The worked examples' names. Their roots are the good states, and ours the failures.
ROOTS = {
    "E": "explosion",
    "O1": "tank_1_fails",
    "O2": "tank_2_fails",
    "B1": "cell_1_fails",
    "B2": "cell_2_fails",
    "SI": "computer_fails",
    "RI": "rocket_fails",
    "HI": "engine_fails",
}
NAMES = {
    "E": "explosion",
    **{"O1": "tank_1_holds", "O2": "tank_2_holds", "B1": "cell_1_works", "B2": "cell_2_works"},
    **{key: f"not {ROOTS[key]}" for key in ("SI", "RI", "HI")},
    **{"O": "oxygen", "B": "fuel_cells", "S": "power", "SA": "computer_runs", "H": "engine_runs"},
    **{"Z": "escape_triggered", "RA": "escape_works", "A": "astronaut_survives"},
    **{"U": "orbit_reached", "M": "mission_succeeds"},
}


@pytest.fixture(scope="module")
def simplon():
    return br.run(ROOT / "models/simplon.toml").model


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.mark.parametrize("case", [key for key, x in WORKED.items() if "given" in x])
def test_simplon(simplon, case):
    known = [f"{'' if x else 'not '}{NAMES[key]}" for key, x in WORKED[case]["given"].items()]
    fit = simplon.fit(given=" and ".join(known) or None)
    found = {key: fit[f"probability[{name}]"].mean() for key, name in NAMES.items()}
    assert found == approx(WORKED[case]["expected"], rel=1e-10, abs=1e-300)


def test_simplons_diagnosis(cli):
    (result,) = cli("network --json --given astronaut_dies", ROOT / "models/simplon.toml").results
    assert result["values"]["point[explosion]"] == approx(0.357433843275, rel=1e-10)
    assert result["tables"]["diagnosis"][0]["event"] in ("engine_fails", "rocket_fails")


@pytest.mark.parametrize(
    ("case", "top"), [("survival", "astronaut_survives"), ("mission", "mission_succeeds")]
)
def test_simplons_importance(cli, write, case, top):
    text = (ROOT / "models/simplon.toml").read_text() + f'lost = "not {top}"\n'
    (result,) = cli("network --json --importance --top lost", write(text, "lost.toml")).results
    for name, expected in WORKED[f"simplon-importance-{case}"]["expected"].items():
        measure, key = name.replace("criticality", "fussell_vesely").rsplit("_", 1)
        assert result["values"][f"{measure}[{ROOTS[key]}]"] == approx(expected, rel=1e-10)


def test_the_rare_event_sum_is_too_high(cli, write):
    text = (ROOT / "models/simplon.toml").read_text() + 'lost = "not mission_succeeds"\n'
    path = write(text.replace("rocket_fails = 0.05", "rocket_fails = 1"), "lost.toml")
    (result,) = cli("network --json --cut-sets --top lost --top astronaut_survives", path).results
    expected, values = WORKED["simplon-rare-event-sum"]["expected"], result["values"]
    total = sum(row["probability"] for row in result["tables"]["cut_sets"] if row["top"] == "lost")
    found = [values["point[lost]"], total, values["point[astronaut_survives]"]]
    assert (found, values["cut_sets[lost]"]) == (approx(list(expected.values()), rel=1e-10), 5)


def test_bounds_for_two_parts():
    network = br.EventNetwork({"both": "a and b", "one": "a or b"}, events={"a": 0.01, "b": 0.01})
    values = network.fit(dependence=True).values
    keys = ("point", "dependence_lower", "dependence_upper")
    assert [values[f"{key}[both]"] for key in keys] == approx([1e-4, 0, 0.01])
    assert [values[f"{key}[one]"] for key in keys] == approx([0.0199, 0.01, 0.02])


def test_importance_is_observability():
    values = br.run(ROOT / "models/observability.toml").values
    assert (values["birnbaum[a]"], values["birnbaum[b]"]) == approx((0.25, 0.75))


COUNT = 7
STATES = np.array(list(itertools.product([False, True], repeat=COUNT)))


@st.composite
def networks(draw):
    """Gates as text, and each name's truth in every state."""
    truth, gates = {f"e{i}": STATES[:, i] for i in range(COUNT)}, {}
    truth["on"] = np.ones(len(STATES), bool)
    for index in range(draw(st.integers(1, 8))):
        picks = st.tuples(st.sampled_from(list(truth)[::-1]), st.sampled_from([0, 0, 0, 1]))
        inputs = draw(st.lists(picks, min_size=2, max_size=4))
        texts = [f"{'not ' * negated}{name}" for name, negated in inputs]
        count = sum((truth[name] ^ bool(negated)).astype(int) for name, negated in inputs)
        k = draw(st.integers(1, len(inputs)))
        options = [
            (" or ".join(texts), count > 0),
            (" and ".join(texts), count == len(inputs)),
            (f"atleast({k}, {', '.join(texts)})", count >= k),
            (f"xor({', '.join(texts)})", count % 2 == 1),
        ]
        gates[f"g{index}"], truth[f"g{index}"] = options[draw(st.sampled_from([0, 0, 1, 1, 2, 3]))]
    return gates, truth


@pytest.mark.slow
@settings(max_examples=300)
@given(
    networks(), st.lists(st.sampled_from([1e-9, 0.01, 0.3, 0.9]), min_size=COUNT, max_size=COUNT)
)
def test_against_brute_force(network, chances):
    (gates, truth), p = network, np.array(chances)
    name, weights = list(gates)[-1], np.where(STATES, p, 1 - p).prod(axis=1)
    events = {f"e{i}": x for i, x in enumerate(chances)} | {"on": True}
    model, top = br.EventNetwork(gates, events=events, top=name), truth[name]
    fit = model.fit(importance=True, cut_sets=True, dependence=True)
    values, total = fit.values, weights[top].sum()
    assert values[f"point[{name}]"] == approx(total, rel=1e-12, abs=0)
    assert values[f"point_complement[{name}]"] == approx(weights[~top].sum(), rel=1e-12, abs=0)

    sets = [frozenset(np.flatnonzero(state)) for state in STATES[top]]
    minimal = [x for x in sets if not any(other < x for other in sets)]
    likeliest = sorted((math.prod(p[list(x)]) for x in minimal), reverse=True)[:20]
    assert values[f"cut_sets[{name}]"] == len(minimal)
    listed = fit.to_dict()["results"][0]["tables"]["cut_sets"]
    assert [row["probability"] for row in listed] == approx(likeliest, rel=1e-9, abs=0)
    assert values[f"dependence_lower[{name}]"] <= total + 1e-12
    assert values[f"dependence_upper[{name}]"] >= total - 1e-12
    if total == 0:
        return
    after = model.fit(given=name)
    for i, has in enumerate(STATES.T):
        failed, sound = weights[top & has].sum() / p[i], weights[top & ~has].sum() / (1 - p[i])
        assert values[f"birnbaum[e{i}]"] == approx(failed - sound, abs=1e-12)
        assert values[f"raw[e{i}]"] == approx(failed / total, rel=1e-6)
        assert 1 / values[f"rrw[e{i}]"] == approx(sound / total, rel=1e-6, abs=0)
        assert after[f"probability[e{i}]"].mean() == approx(p[i] * failed / total, rel=1e-9, abs=0)


@pytest.mark.parametrize("least", [1, 2, 3, 4])
def test_the_bounds_of_a_vote_are_those_of_a_linear_programme(least):
    p, states = [0.9, 0.6, 0.85, 0.7], np.array(list(itertools.product([0, 1], repeat=4)))
    for chances in (p, [1 - x for x in p]):
        events = dict(zip("abcd", chances, strict=True))
        values = (
            br.EventNetwork(f"atleast({least}, a, b, c, d)", events=events)
            .fit(dependence=True)
            .values
        )
        problem = {"A_eq": [*states.T, np.ones(16)], "b_eq": [*chances, 1]}
        ends = [x * optimize.linprog(x * (states.sum(1) >= least), **problem).fun for x in (1, -1)]
        assert [values[f"dependence_{x}[top]"] for x in ("lower", "upper")] == approx(ends)


def test_an_event_and_its_complement_keep_their_digits():
    events = {"a": 1e-15, "b": 0.999999999999999, "c": "1 - exp(-1e-18)", "d": "exp(-1e-18)"}
    gates = {"rare": "a or not b or c or not d", "sure": "not rare"}
    values = br.EventNetwork(gates, events=events, top=["rare", "sure"]).fit().values
    figures = values["point[rare]"], values["point_complement[sure]"]
    assert figures == approx((2.002e-15, 2.002e-15), rel=1e-12, abs=0)


def test_events_that_name_one_parameter_share_its_draws():
    shared = {"kind": "a and b", "events": {"a": "p", "b": "p"}, "parameters": {"p": "beta(2, 98)"}}
    fit = br.EventNetwork(shared.pop("kind"), **shared).fit(seed=1)
    own, p = fit["probability[top]"], stats.beta(2, 98)
    assert (own.source, fit.check.verdict, fit.values["point[top]"]) == (
        "exact",
        "pass",
        approx(4e-4),
    )
    assert (own.mean(), own.sd()) == approx((p.moment(2), (p.moment(4) - p.moment(2) ** 2) ** 0.5))
    assert own.quantile([0.05, 0.999]) == approx(p.ppf([0.05, 0.999]) ** 2, rel=1e-3)
    assert fit.reliability(100) == approx(p.expect(lambda x: (1 - x**2) ** 100))
    apart = br.EventNetwork("a and b", events=dict.fromkeys("ab", "beta(2, 98)")).fit(sample=False)
    assert apart["probability[top]"].mean() == approx(4e-4, rel=1e-5)


def test_what_is_given_also_weighs_the_parameters():
    network = br.EventNetwork(events={"a": "p", "b": "p"}, parameters={"p": "beta(2, 98)"}, top="b")
    fit = network.fit(given="a", seed=1)
    assert (fit["probability[b]"].mean(), fit.check.verdict) == (approx(3 / 101), "pass")


def tested(**changes):
    settings = {
        "events": {"a": "beta(2, 18)", "b": "beta(1, 9)"},
        "tests": [{"event": "lost", "occurred": 1, "trials": 60}],
    }
    return br.EventNetwork({"lost": "a or b"}, **settings | changes)


tested.__test__ = False


def test_a_test_of_the_system_updates_its_parts(tmp_path):
    fit = tested().fit(seed=1)
    means = [fit[name].mean() for name in ("a", "b", "probability[lost]")]
    assert means == approx([0.0330233, 0.0195349, 0.0519535], abs=1e-7)
    assert (fit.check.verdict, fit["a"].source, codes(fit)) == ("pass", "exact", [])
    # The evidence is 60 E[s**59 - s**60], where s = (1 - a) (1 - b).
    powers = [special.beta(2, 18 + n) / special.beta(2, 18) * 9 / (9 + n) for n in (59, 60)]
    assert fit.values["log_evidence"] == approx(math.log(60 * -np.diff(powers)[0]), abs=1e-5)
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()


def test_the_check_catches_a_sampler_with_another_likelihood(monkeypatch):
    from bayesrel._models.network.tape import Tape

    packed = Tape.packed
    monkeypatch.setattr(Tape, "packed", lambda tape, x: packed(tape, tape.apply("*", 0.7, x)))
    assert tested().fit(seed=1).check.verdict == "fail"


def test_the_check_catches_a_mistake_in_the_exact_likelihood(monkeypatch):
    altered(monkeypatch, NetworkPosterior, "log_likelihood", lambda logs: 1.5 * logs)
    assert_caught(tested().fit(seed=1).check, "The draws of")


@pytest.mark.parametrize("events", [0.001, "beta(1, 999)"])
@pytest.mark.parametrize("mistake", ["none", "preparation", "headline"])
def test_the_check_catches_a_diagram_that_is_not_the_gate(monkeypatch, mistake, events):
    if mistake == "preparation":
        at_least = Logic.at_least
        monkeypatch.setattr(Logic, "at_least", lambda own, k, inputs: at_least(own, k + 1, inputs))
    if mistake == "headline":
        altered(monkeypatch, Diagram, "chance", lambda chances: 0.9 * chances)
    network = br.EventNetwork(
        "atleast(2, a, b, c, d) and not xor(e, f, g)",
        events=dict.fromkeys("bcdef", 0.001) | {"a": events, "g": 0},
    )
    check = network.fit(seed=1).check
    assert (check.verdict == "fail") == (mistake != "none")
    assert all("disagrees with the gates" in reason for reason in check.reasons)


def test_many_parameters_are_checked_against_importance_sampling():
    """No failure of a series system in n trials is no failure of any part."""
    shapes = dict(zip("abcdefg", [0.5, 1, 2, 3, 1, 0.7, 5], strict=True))
    network = br.EventNetwork(
        " or ".join(shapes),
        events={name: f"beta({a}, 200)" for name, a in shapes.items()},
        tests=[{"event": "top", "occurred": 0, "trials": 500}],
    )
    fit = network.fit(seed=1)
    assert (fit.check.verdict, fit["a"].source) == ("pass", "sampled")
    assert [fit[x].mean() for x in shapes] == approx([a / (a + 700) for a in shapes.values()], 5e-3)
    truth, method = (
        1 - math.prod(700 / (a + 700) for a in shapes.values()),
        result_of(fit).solution.method(),
    )
    assert fit["probability[top]"].mean() == approx(truth, rel=4 * method["relative_error"])
    with pytest.raises(br.InputError, match="7 parameters"):
        network.fit(sample=False)


def test_exact_names_what_it_leaves_out():
    network = br.EventNetwork(
        "a and b and c and d and e and f", events=dict.fromkeys("abcdef", "beta(5, 5)")
    )
    fit = network.fit(sample=False)
    assert (fit.values["point[top]"], codes(fit)) == (approx(1 / 64), ["left_out"])
    assert list(fit) == list("abcdef")


def test_the_built_model_states_the_likelihood_of_any_formula():
    formula = (
        "min(abs(x)**1.5 / 9, sqrt(y) * where(x > 0, 0.1, 0.2)) * exp(-log1p(y)) + sin(y)**2 / 9"
    )
    network = br.EventNetwork(
        "a or not b and c",
        events={"a": formula, "b": "beta(9, 2)", "c": 0.3},
        parameters={"x": "normal(mean=-1, sd=0.5)", "y": "gamma(2, 3)"},
        tests=[{"event": "top", "occurred": 2, "trials": 9}],
    )

    def expected(z):
        x, y, b = (
            z[0] / 2 - 1,
            *(d.ppf(special.ndtr(u)) for d, u in zip(others, z[1:], strict=True)),
        )
        a = min(abs(x) ** 1.5 / 9, y**0.5 * 0.2) / (1 + y) + math.sin(y) ** 2 / 9
        return (
            stats.binom.logpmf(2, 9, 1 - (1 - a) * (1 - (1 - b) * 0.3)) + stats.norm.logpdf(z).sum()
        )

    model, z, others = (
        network.build(),
        np.array([0.4, -0.7, 1.1]),
        (stats.gamma(2, scale=1 / 3), stats.beta(9, 2)),
    )
    logp, slope = model.compile_fn([model.logp(), model.dlogp()], mode="FAST_COMPILE")({"score": z})
    assert logp == approx(expected(z))
    assert slope == approx(optimize.approx_fprime(z, expected), rel=1e-4)


def test_the_parameter_that_matters_most():
    """In a sum, each term's share is its part of the variance."""
    parameters = {"x": "normal(mean=0.3, sd=0.03)", "y": "normal(mean=0.2, sd=0.01)"}
    fit = br.EventNetwork(events={"a": "x + y"}, parameters=parameters).fit(
        importance=True, sample=False
    )
    assert fit.table("uncertainty")["variance_share"].tolist() == approx([0.9, 0.1], abs=0.005)
    row = fit.table("importance").iloc[0]
    assert (row.raw_lower, row.raw_upper) == approx(
        1 / stats.norm(0.5, 0.001**0.5).ppf([0.95, 0.05]), 0.01
    )


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", 0.1, [0.9, 0, 0.1]),
        ("mgl", [0.1, 0.3], [0.9, 0.07 / 2, 0.03]),
        ("alpha-factor", [0.9, 0.07, 0.03], [0.9 / 1.13, 0.07 / 1.13, 0.09 / 1.13]),
    ],
)
def test_common_cause_groups(model, factors, shares):
    group = {"name": "g", "model": model, "members": list("abc"), "factors": factors}
    network = br.EventNetwork(
        "a or b or c", events=dict.fromkeys("abc", 0.02), common_cause=[group]
    )
    none = math.prod((1 - 0.02 * x) ** n for x, n in zip(shares, (3, 3, 1), strict=True))
    assert network.fit().values["point[top]"] == approx(1 - none)


def test_events_combine_with_operators():
    a, b, c = br.Event("a", 0.1), br.Event("b", 0.2), br.Event("c")
    either = a ^ b
    network = br.EventNetwork(
        {"x": either & ~c, "y": br.Event.atleast(2, a, b, c) | either}, events={"c": 0.5}
    )
    values = network.fit(given=a | b).values
    assert (values["point[x]"], values["point[y]"]) == approx((0.13 / 0.28, 1))
    with pytest.raises(br.InputError, match="two probabilities"):
        br.EventNetwork(a | br.Event("a", 0.3))
    with pytest.raises(br.InputError, match="Use &"):
        _ = a and b


@pytest.mark.parametrize("shared", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_chain_of_ten_thousand_gates(shared):
    top, low = br.Event("start", 0.5), np.array([0.5, 0.5])
    for index in range(10_000):
        event = br.Event(f"e{index}", 0.6)
        event = event & br.Event("all", 0.9) if shared and index % 100 == 0 else event
        p = np.array([0.6, 0 if shared and index % 100 == 0 else 0.6])
        top, low = (top & event, low * p) if index % 2 else (top | event, low + p - low * p)
    assert br.EventNetwork(top).fit().values["point[top]"] == approx(low @ [0.9, 0.1])


def test_odd_names_are_text(cli, write, tmp_path):
    text = """
    kind = "network"
    parameters = { lambda = 1e-3 }
    events = { "pump-1" = "1 - exp(-lambda * mission)", "<b>$x$" = 0.5, "µ 2" = 0.25 }
    gates = { "[red]" = "pump-1 and <b>$x$ and not µ 2" }
    """
    outcome = cli("network --mission 100 --report", tmp_path / "a.html", write(text, "a.toml"))
    assert f"Probability of [red]   {0.375 * -math.expm1(-0.1):.4g}" in outcome.out
    assert "<b>$" not in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ('gates = {x = "a or y", y = "z", z = "x"}', ["cycle", "'x'", "'y'", "'z'"]),
        ('gates = {x = "a or pump"}', ["gates.x", "'pump'"]),
        ('gates = {a = "a"}', ["'a' is defined twice"]),
        ('[gates]\nx = "a"\nx = "not a"', ["'x' is defined twice"]),
        ("events.b = 1.5", ["events.b", "1.5", "not a probability"]),
        ("events.b = -0.1", ["events.b", "not a probability"]),
        ('events.b = "uniform(0, 1.5)"', ["events.b", "outside 0 to 1"]),
        ('events.b = "jeffreys"', ["parameters.b", "proper"]),
        ('events.b = "2 * rte"\nparameters.rate = 0.1', ["events.b", "Did you mean 'rate'"]),
        ('events.b = "mission / 9"', ["--mission"]),
        ("events.b = '__import__(\"os\").getcwd()'", ["events.b", "not allowed"]),
        ('parameters = {p = "2 * q", q = "p"}', ["cycle", "'p'"]),
        ('given = "a and not a"', ["'a and not a' is impossible"]),
        ('events.b = 0\ngiven = "b"', ["'b' is impossible"]),
        ('gates.x = "atleast(3, a, a)"', ["gates.x", "3", "2 inputs"]),
        ('gates.x = "a + a"', ["gates.x", "not allowed"]),
        ('top = "b"', ["top", "'b'"]),
        ('tests = [{event = "a", occurred = 3, trials = 2}]', ["tests, entry 1", "more often"]),
        ('tests = [{event = "a", ocurred = 1, trials = 2}]', ["Did you mean 'occurred'"]),
        ('tests = [{event = "a and not a", occurred = 1, trials = 2}]', ["can never occur"]),
        ('parameters.p = {kind = "demand", failures = 5, demands = 2}', ["parameters.p", "5"]),
    ],
)
def test_refusals(cli, write, text, parts):
    path = write(f'kind = "network"\nevents.a = 0.5\n{text}\n', "network.toml")
    cli("network --exact", path).assert_refused("network.toml", *parts)


def test_a_test_that_the_network_cannot_explain_is_flagged():
    tests = [{"event": "lost", "occurred": 55, "trials": 60}]
    assert "prior_data_conflict" in codes(tested(tests=tests).fit(sample=False))


@pytest.mark.parametrize(
    ("prior", "square"),
    [
        ("perfect(0.6, otherwise=beta(1, 9))", 0.4 * stats.beta(1, 9).moment(2)),
        (
            "mixture([0.99, 0.01], [beta(20, 2e6), beta(20, 200)])",
            0.99 * stats.beta(20, 2e6).moment(2) + 0.01 * stats.beta(20, 200).moment(2),
        ),
    ],
)
def test_a_prior_with_a_gap_is_followed_or_refused(prior, square):
    settings = {"events": {"a": "p", "b": "p"}, "parameters": {"p": prior}}
    fit = br.EventNetwork("a and b", **settings).fit(seed=1)
    assert (fit["probability[top]"].mean(), fit.check.verdict) == (approx(square, 2e-3), "pass")
    network = br.EventNetwork("a", **settings, tests=[{"event": "a", "occurred": 1, "trials": 1e4}])
    with pytest.raises(br.InputError, match="gap or a point mass"):
        network.fit(sample=False)


def test_the_share_of_a_heavy_tailed_parameter():
    events = {x: f"lognormal(median=1e-9, error_factor={k})" for x, k in (("a", 30), ("b", 3))}
    fit = br.EventNetwork("a or b", events=events).fit(importance=True, sample=False)
    assert fit.table("uncertainty")["variance_share"].tolist() == approx([1, 0], abs=0.02)


def test_alpha_factors_must_add_up():
    group = {"name": "g", "model": "alpha-factor", "members": list("abc"), "factors": [0.05, 0.01]}
    with pytest.raises(br.InputError, match=r"add up to 0\.06"):
        br.EventNetwork("a or b or c", events=dict.fromkeys("abc", 0.02), common_cause=[group])
