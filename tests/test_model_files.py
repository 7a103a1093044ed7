import subprocess
import sys

import pytest

import bayesrel as br


def test_format_1_still_runs(root):
    fits = br.run(root / "tests/formats/1/valves.toml", sample=False)
    found = [(fit.group, str(fit.model.prior), fit["probability"].mean()) for fit in fits]
    assert found == [
        ("north", "flat", pytest.approx(3 / 302)),
        ("north", "beta(2, 98)", pytest.approx(4 / 400)),
        ("south", "flat", pytest.approx(1 / 52)),
        ("south", "beta(2, 98)", pytest.approx(2 / 150)),
    ]
    document = fits.to_dict()
    assert document["level"] == 0.95
    assert "reliability[12]" in document["results"][0]["quantities"]
    assert "confidence[0.02]" in document["results"][0]["values"]


def test_a_file_equals_its_command(cli, write):
    text = "kind = 'rate'\nfailures = 3\nexposure = 1e5\nmission = 1e4\nexact = true\njson = true"
    from_file = cli("run", write(text.encode("utf-8-sig"), "m.toml"))
    assert (
        from_file.results
        == cli("rate --failures 3 --exposure 1e5 --mission 1e4 --exact --json").results
    )


def test_sampling_can_be_turned_back_on(cli, write):
    path = write("kind = 'rate'\nfailures = 3\nexposure = 9\nexact = true\nseed = 1", "m.toml")
    assert cli("run --json", path).results[0]["check"]["verdict"] == "skipped"
    assert cli("run --json --no-exact", path).results[0]["check"]["verdict"] == "pass"


def test_paths_are_relative_to_the_file_and_options_win(cli, write):
    write("failures,exposure\n1,4\n")
    path = write(
        "kind = 'rate'\ntable = 'table.csv'\nsave = 'fit.nc'\nprior = 'jeffreys'", "m.toml"
    )
    assert cli("run --exact --prior flat", path).status == 0
    assert br.load(path.with_name("fit.nc"))["rate"].mean() == 0.5


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("kind = rate", ("not valid TOML", "line 1")),
        ("failures = 1", ("'kind'", "missing")),
        ("kind = 'rates'", ("'kind'", "'rate', 'demand'")),
        ("kind = 'rate'\nformat = 2", ("'format'", "Upgrade")),
        ("kind = 'rate'\nmision = 1", ("'mision'", "Did you mean 'mission'")),
        ("kind = 'rate'\nexact = 'no'", ("'exact'", "true or false")),
        ("kind = 'rate'\nfailures = 1", ("key 'exposure' is missing",)),
        ("kind = 'rate'\nfailures = -1\nexposure = 2", ("key 'failures'", "negative")),
        ("kind = 'rate'\nfailures = true\nexposure = 2", ("key 'failures'", "a number")),
        ("kind = 'rate'\nfailures = [1, 2.5]\nexposure = [2, 2]", ("row 2", "fractional")),
        ("kind = 'rate'\ndata = 'gone.csv'", ("gone.csv", "No such file")),
        ("kind = 'rate'\nprior = 'vague'", ("prior 'vague'",)),
    ],
)
def test_bad_files(cli, write, text, parts):
    cli("run", write(text, "m.toml")).assert_refused("m.toml", *parts)


def test_a_fit_has_its_public_model_though_nothing_has_imported_that(root):
    code = "import sys, bayesrel as br; print(type(br.run(sys.argv[1]).model).__name__)"
    command = [sys.executable, "-c", code, root / "models/simplon.toml"]
    assert subprocess.check_output(command, text=True).strip() == "EventNetwork"
