"""A first run: with nowhere to keep a cache, and with someone waiting at a terminal."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from bayesrel._fit.tables import TableFamily
from bayesrel._sampling.nuts import SamplerError

RATE = "rate --failures 3 --exposure 1e5 --seed 1"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="The home holds no cache there")
def test_nothing_need_be_writable_but_the_temporary_folder(root, tmp_path, cli):
    # Plain files stand where folders would be made, which stops the superuser too.
    installed, temporary = tmp_path / "site/bayesrel", tmp_path / "temporary"
    shutil.copytree(root / "bayesrel", installed, ignore=shutil.ignore_patterns("__pycache__"))
    for file in [*installed.rglob("__init__.py")]:
        file.with_name("__pycache__").touch()
    (tmp_path / "file").touch()
    temporary.mkdir()
    caches = ("PYTENSOR", "NUMBA", "XDG", "MPL")
    environment = {key: x for key, x in os.environ.items() if not key.startswith(caches)}
    environment |= {
        "HOME": str(tmp_path / "file/home"),
        "PYTHONPATH": str(installed.parent),
        "TMPDIR": str(temporary),
    }
    script = f"""
import sys, bayesrel
from bayesrel._cli.main import main
from bayesrel._models.network.tape import as_c_function
assert bayesrel.__file__.startswith({str(installed)!r}) and as_c_function().address
main()
"""
    command = [sys.executable, "-c", script, *RATE.split(), "--json"]
    run = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert json.loads(run.stdout)["results"][0]["check"]["verdict"] == "pass"
    assert run.stdout == cli(f"{RATE} --json").out
    assert not list(temporary.iterdir())


@pytest.mark.slow
def test_a_terminal_shows_a_networks_answer_before_sampling(monkeypatch, capsys, cli, tmp_path):
    (path := tmp_path / "pair.toml").write_text(
        'kind = "network"\ntop = "both"\nseed = 1\ngates.both = "a and b"\n'
        'events = {a = "p", b = "p"}\n'
        'parameters.p = {kind = "demand", failures = 1, demands = 8, prior = "flat"}\n'
    )
    piped, early, sample = cli("network", str(path)).out, [], TableFamily.sample

    def watched(*arguments):
        early.append(capsys.readouterr().out)
        return sample(*arguments)

    monkeypatch.setattr(TableFamily, "sample", watched)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    late = cli("network", str(path)).out
    # The mean square of Beta(2, 8) is 6 / 110.
    assert "0.0545" in early[0]
    assert re.sub("\x1b\\[[0-9;]*m", "", "".join(early) + late).split() == piped.split()


@pytest.mark.parametrize("priors", ["", "--prior flat --prior jeffreys --target 1e-4"])
def test_a_terminal_shows_the_exact_answer_before_sampling(monkeypatch, capsys, cli, priors):
    piped, early, sample = cli(f"{RATE} {priors}").out, [], TableFamily.sample

    def watched(*arguments):
        early.append(capsys.readouterr().out)
        return sample(*arguments)

    monkeypatch.setattr(TableFamily, "sample", watched)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    late = cli(f"{RATE} {priors}").out
    assert "3.5e-5" in early[0]
    assert ("Check" in early[0], "Check" in late) == (False, True)
    assert re.sub("\x1b\\[[0-9;]*m", "", "".join(early) + late).split() == piped.split()


@pytest.fixture
def plant(tmp_path):
    (path := tmp_path / "plant.csv").write_text(
        "type,failures,exposure\npump,1,100\nseal,-1,5\nfan,3,700\n"
    )
    return ["rate", str(path), "--by", "type", "--seed", "1"]


def test_a_terminal_shows_every_good_group_before_any_is_sampled(monkeypatch, capsys, cli, plant):
    piped, early, sample = cli(*plant).out, [], TableFamily.sample

    def watched(*arguments):
        early.append(capsys.readouterr().out)
        return sample(*arguments)

    monkeypatch.setattr(TableFamily, "sample", watched)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    late = cli(*plant).out
    # Under Jeffreys' prior the means are 1.5 / 100 and 3.5 / 700.
    assert re.search(r"pump +0\.015 .*\nfan +0\.005 ", early[0])
    assert ("Check" in early[0], "pass in every group" in piped) == (False, True)
    assert re.sub("\x1b\\[[0-9;]*m", "", "".join(early) + late).split() == piped.split()


def test_a_group_that_fails_its_check_is_marked_in_its_row(monkeypatch, cli, plant):
    sample = TableFamily.sample

    def stuck_on_fans(family, data, solution, record):
        if record.group == "fan":
            raise SamplerError("The sampler stopped.")
        return sample(family, data, solution, record)

    monkeypatch.setattr(TableFamily, "sample", stuck_on_fans)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    screen = cli(*plant).out
    assert re.search(r"pump .* pass\nfan .* fail\n", screen)
    assert "every group" not in screen
