"""No command of the manual goes untried, wherever on a page it stands.

`test_manual.py` runs the fenced blocks. This runs the long measurements briefly, looks up the names
that the prose mentions, and fails on a block that no test runs.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from bayesrel._models.registry import FAMILIES

ROOT = Path(__file__).parent.parent
TEXTS = {x.name: x.read_text("utf-8") for x in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
PROSE = "\n".join([*TEXTS.values(), (ROOT / "CONTRIBUTING.md").read_text("utf-8")])
FENCED = re.compile(r"^( *)(```|~~~)(.*)\n((?s:.*?))^ *\2$", re.MULTILINE)
COMMAND = re.compile(r" *(\$ |>>> |(bayesrel|python|make|pip|uv|scram|import|from) |br\.|kind =|<)")
MEASUREMENT = re.compile(r"(?:^ {4}|`)((?:bayesrel calibrate|python benchmarks/)[^`\n]*)", re.M)
#: What each measurement is given besides, to make it take seconds.
BRIEFLY = {
    "calibrate": "rate --replications 20 --jobs 1",
    "benchmarks/backtest.py": "losses",
    "benchmarks/check_rates.py": "--fits 1",
    "benchmarks/limits.py": "1",
    "benchmarks/programmers.py": "--fits 1",
}


def untried(text):
    """The first line of each block that holds a command or code, and that no test runs."""
    found = []
    for indent, fence, language, block in FENCED.findall(text):
        is_run = language in ("sh", "console", "toml", "python", "pycon")
        is_run |= language == "py" and "class RepairFamily" in block  # by test_new_family.py
        is_drawing = language == "text" and not any(map(COMMAND.match, block.splitlines()))
        if indent or fence != "```" or not (is_run or is_drawing):
            found.append(block.splitlines()[0].strip())
    indented = re.findall(r"^ {4}.*", FENCED.sub("", text), re.MULTILINE)
    return found + [x.strip() for x in indented if COMMAND.match(x) and not MEASUREMENT.match(x)]


@pytest.mark.parametrize("name", sorted(TEXTS))
def test_every_block_is_run(name):
    assert untried(TEXTS[name]) == []


@pytest.mark.parametrize(
    "text",
    [
        "```bash\nbayesrel rate\n```",
        "```\nbayesrel rate\n```",
        "```text\nbayesrel rate\n```",
        "~~~sh\nbayesrel rate\n~~~",
        "- Run:\n  ```sh\n  bayesrel rate\n  ```",
        "Run:\n\n    bayesrel rate\n",
    ],
)
def test_a_block_that_escapes_is_found(text):
    assert untried(text) == ["bayesrel rate"]


@pytest.mark.slow
@pytest.mark.parametrize("command", sorted(set(MEASUREMENT.findall(PROSE))))
def test_measurements_run(command, cli, capsys, monkeypatch):
    program, name, *rest = shlex.split(command)
    words = [name, *rest, *BRIEFLY[name].split()]
    if program == "bayesrel":
        assert "None of the p-values" in cli(shlex.join(words)).out
        return
    if (folder := "BAYESREL_REFERENCE_DATA") in (ROOT / name).read_text() and not os.getenv(folder):
        pytest.skip(f"{folder} is not set")
    monkeypatch.setattr("sys.argv", words)
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    runpy.run_path(str(ROOT / name), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


def test_the_commands_and_options_that_are_mentioned_exist(cli):
    others = "network limit-state examples calibrate plan run show"
    commands = [*FAMILIES, *others.split()]
    assert set(re.findall(r"`bayesrel ([a-z][a-z-]*)", PROSE)) <= {*commands, "repair"}
    commands += ["", *(f"plan {kind}" for kind in ("rate", "demand", "life", "prior"))]
    option = r"(?<![\w-])--[a-z][a-z-]*"
    known = {x for command in commands for x in re.findall(option, cli(f"{command} --help").out)}
    of_scram = {
        "--bdd",
        "--ccf",
        "--mocus",
        "--probability",
        "--rare-event",
        "--sil",
        "--time-step",
    }
    assert set(re.findall(option, MEASUREMENT.sub("", PROSE))) - of_scram - known == set()


def test_the_make_targets_that_are_mentioned_exist():
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"(?:`|\$ )make ([a-z-]+)", PROSE)) <= set(targets)


@pytest.mark.skipif(not shutil.which("scram"), reason="scram is not on the PATH")
def test_scram_gives_the_figures_that_are_quoted(cli, tmp_path):
    page, path = TEXTS["other-tools.md"], tmp_path / "simplon.xml"
    cli("network --top astronaut_dies --exact --export", path, ROOT / "models/simplon.toml")
    command = re.search(r"`(scram .*?)`", page)[1]
    rows = re.findall(r"^\| `(--.*?)` \| ([\d.]+) \|", page, re.MULTILINE)
    assert rows
    for options, quoted in rows:
        words = f"{command} {options}".split()
        run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert re.search(rf'name="astronaut_dies"[^>]* probability="{quoted}"', run.stdout)
