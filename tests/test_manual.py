"""The manual's examples run as written."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    return [pytest.param(page, id=page.name) for page in pages if blocks(page, language)]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands(cli, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        seed = [] if arguments[0] in ("show", "plan") else ["--seed", "1"]
        assert (program, cli("", *arguments, *seed).status) == ("bayesrel", 0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", pages_with("python"))
def test_python(page):
    names = {}
    exec("".join(blocks(page, "python")), names)  # noqa: S102
    if "fit" in names:
        assert names["fit"].check.reasons == ()


@pytest.mark.parametrize("page", pages_with("pycon"))
def test_sessions(page):
    text = "\n".join(blocks(page, "pycon"))
    session = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner().run(session).failed == 0
