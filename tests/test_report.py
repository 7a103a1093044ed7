import base64
import collections
import html
import json
import re
import shlex
from unittest import mock
from xml.etree import ElementTree

import browser
import pytest

import bayesrel as br
from bayesrel._numerics.conjugate import GammaDistribution

UNITS = ["<script>", "$x$", r"$\nosuch{$", "</td><b>&amp;", "泵 7"]


def words_in(image):
    drawing = ElementTree.fromstring(base64.b64decode(image.partition(",")[2]))
    return [element.text for element in drawing.iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.slow
def test_the_page_in_a_browser(cli, write, tmp_path):
    rows = "".join(f"{unit},{count},1000\n" for count, unit in enumerate(UNITS))
    page = tmp_path / "report.html"
    words = "rate --by unit --mission 100 --target 3e-3 --confidence 0.9 --seed 1 --report"
    assert cli(words, page, write(f"unit,failures,exposure\n{rows}")).status == 0

    shown = browser.inspect(page)
    sections = ["Answer", "Plots", "Data", "Model", "Check", "Warnings and notes"]
    assert shown["headings"] == [*sections, "To reproduce this"]
    assert "script" not in shown["tags"]
    assert (shown["requests"], shown["overflow"]) == ([], 0)
    assert [width > 0 for width, _ in shown["images"]] == [True] * (1 + 4 * len(UNITS))
    for unit in UNITS:
        assert f"{unit}: The claim" in shown["text"]
        assert unit in words_in(shown["images"][0][1])
    assert browser.inspect(page, width=380)["overflow"] == 0


@pytest.mark.slow
def test_warnings_come_first_and_rows_of_plots_are_full(cli, root, tmp_path):
    page = tmp_path / "report.html"
    cli("rate --exact --report", page, root / "models/pumps.csv")
    shown = browser.inspect(page)
    assert shown["text"].index("do not share one rate") < shown["text"].index("estimate")
    rows = collections.Counter()
    for top, width in shown["figures"]:
        rows[top] += width
    assert (len(shown["figures"]), len(rows)) == (3, 2)
    assert min(rows.values()) > 0.95 * max(rows.values())


def test_every_one_of_many_warnings_is_on_the_page(cli, write, tmp_path):
    rows = "".join(f"u{k},{count},1\n" for k in range(8) for count in [0] * (k + 1) + [90])
    table, page = write(f"unit,failures,exposure\n{rows}"), tmp_path / "report.html"
    with mock.patch("bayesrel._report.pictures.pictures", return_value=([], "")):
        warnings = cli("rate --by unit --exact --report", page, table).err.count("Warning")
    assert page.read_text("utf-8").count("<b>Warning") == warnings >= 8


@pytest.mark.slow
def test_the_page_prints(cli, tmp_path):
    page = tmp_path / "report.html"
    cli("demand --failures 2 --demands 480 --mission 12 --exact --report", page)
    assert 1 <= len(re.findall(rb"/Type /Page\b", browser.printed(page))) <= 3


def test_the_command_reproduces_the_page(cli, tmp_path):
    page = tmp_path / "my report.html"
    cli("rate --failures 3 --exposure 1e5 --prior", "gamma(1, 2e4)", "--report", page)
    first = page.read_text("utf-8")
    command = html.unescape(re.search(r"<pre>(bayesrel .*)</pre>", first)[1])
    page.unlink()
    cli("", *shlex.split(command)[1:])
    assert page.read_text("utf-8") == first
    assert f"bayesrel {br.__version__}" in first


def test_the_python_call_reproduces_the_fit(tmp_path):
    data = {"failures": 3, "exposure": 1e5}
    fit = br.FailureRate("flat").fit(data, target=1e-4, confidence=0.99, draws=400)
    br.report(fit, tmp_path / "report.html")
    call = re.search(r"<pre>(bayesrel\..*)", (tmp_path / "report.html").read_text("utf-8"))[1]
    again = eval(html.unescape(call), {"bayesrel": br, "data": data})  # noqa: S307
    assert again.to_dict() == fit.to_dict()


def test_a_failed_check_is_at_the_top(cli, tmp_path, monkeypatch):
    tails = GammaDistribution.tails
    monkeypatch.setattr(GammaDistribution, "tails", lambda self, u: tails(self, u + 0.5))
    outcome = cli("rate --failures 30 --exposure 1 --seed 1 --report", tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert outcome.status == 3
    assert text.index("The check failed") < text.index("<table")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "answer"),
    [
        ("plan demand --target 1e-3 --confidence 0.99 --prior flat --prior jeffreys", "4,602"),
        ("plan prior --exposure 1000 --mission 1e6 --reliability 0.5 --shape 1", "999000"),
        ("plan prior --exposure 1 --mission 9 --reliability 0.9 --rate 1 --failures 2", "No gamma"),
        ("rate --failures 0 --exposure 1e3 --mission 1e3 --prior flat --prior jeffreys", "0.7071"),
        (
            "demand --failures 0 --demands 1e3 --mission 1e3 --prior conservative(perfect=0.9)",
            "0.9736",
        ),
    ],
)
def test_every_kind_of_result_has_a_page(cli, tmp_path, words, answer):
    outcome = cli(f"{words} --exact --json --report", tmp_path / "report.html")
    assert json.loads(outcome.out)["results"]
    assert answer in (tmp_path / "report.html").read_text("utf-8").split('id="data"')[0]


def test_a_long_table_is_cut_and_says_so(tmp_path):
    fit = br.FailureRate().fit({"interval": [1.5] * 1200}, sample=False)
    br.report(fit, tmp_path / "report.html")
    assert "first 500 of 1,200 rows" in (tmp_path / "report.html").read_text("utf-8")


def test_a_single_column_of_data_is_not_a_list_of_headings(cli, write, tmp_path):
    page = tmp_path / "report.html"
    cli("claims --threshold 10 --exact --report", page, write("cost\n12\n17\n45\n"))
    assert "<tr><td>17</td></tr>" in page.read_text("utf-8")


def test_model_files_and_saved_fits_have_reports(cli, write, tmp_path):
    text = "kind = 'rate'\nfailures = 1\nexposure = 8\nreport = 'one.html'\nsave = 'fit.nc'"
    br.run(write(text, "model.toml"), sample=False)
    cli("show", tmp_path / "fit.nc", "--report", tmp_path / "two.html")
    for name in ("one", "two"):
        assert "0.1875" in (tmp_path / f"{name}.html").read_text("utf-8")
    cli("show", tmp_path / "fit.nc", "--report", tmp_path / "fit.nc").assert_refused("overwritten")


def test_bad_destinations_are_refused_before_fitting(cli, write, tmp_path):
    table, both = write("failures,exposure\n1,2\n"), tmp_path / "both"
    cli("rate", table, "--report", table).assert_refused("--report", "overwritten")
    cli("rate", table, "--report", both, "--save", both).assert_refused("overwritten")
    cli("rate", table, "--report", tmp_path / "nowhere/a.html").assert_refused("does not exist")


def test_results_show_in_a_notebook(write):
    write("unit,failures,exposure\n<script>,0,1000\n")
    fits = br.run(write("kind = 'rate'\ndata = 'table.csv'\nby = 'unit'\nexact = true", "m.toml"))
    for shown in (fits._repr_html_(), fits[0]._repr_html_()):
        assert ("<script>" in shown, "&lt;script&gt;" in shown) == (False, True)
        assert "<td>0.0005</td>" in shown
    assert (
        "4,602" in br.plan(br.FailureOnDemand("flat"), target=1e-3, confidence=0.99)._repr_html_()
    )


@pytest.mark.slow
def test_a_fleet_in_a_browser(cli, write, tmp_path):
    rows = "".join(f"{unit},{count**2},1000\n" for count, unit in enumerate(UNITS))
    page = tmp_path / "report.html"
    cli("fleet --seed 1 --report", page, write(f"unit,failures,exposure\n{rows}"))
    shown = browser.inspect(page)
    assert ("script" in shown["tags"], shown["requests"], len(shown["images"])) == (False, [], 5)
    assert set(UNITS) <= set(words_in(shown["images"][0][1]))


def test_a_life_plan_has_seen_nothing(cli, tmp_path):
    page = tmp_path / "plan.html"
    cli("plan life --mission 1000 --reliability 0.9 --confidence 0.9 --failures 1 --report", page)
    data = page.read_text("utf-8").partition('id="data"')[2].partition("</section>")[0]
    assert re.findall(r">([^<\n]+)</t[hd]>", data) == ["failures allowed", "mission", "1", "1000"]


def test_a_limit_state_is_not_said_to_use_pymc(root, tmp_path):
    br.report(br.run(root / "models/beam.toml"), page := tmp_path / "beam.html")
    check = page.read_text("utf-8").partition('id="check"')[2]
    assert "without MCMC" in check
    assert not re.search("pymc|R-hat", check, re.IGNORECASE)


def test_running_totals_are_listed_without_rounding_error(tmp_path):
    fit = br.Growth(curve="constant").fit({"interval": [0.1, 0.2, 0.4]}, sample=False)
    br.report(fit, page := tmp_path / "growth.html")
    data = page.read_text("utf-8").partition('id="data"')[2].partition("</section>")[0]
    assert re.findall(r"<td>(.*?)</td>", data) == ["0.1", "0.3", "0.7"]
