"""Run the manual's commands, and store their outputs and pictures.

    python docs/refresh.py [PAGE.md ...]

A page's commands run in order, in a scratch folder that holds a copy of ``models/``.

- A ``sh`` block is only run.
- A ``toml`` block is run as a model file, beside those of ``models/``. One without ``kind`` is
  appended to the last whole model file on the page.
- In a ``console`` block, the lines under each ``$`` are replaced by what the command prints. If
  the last of them is ``...``, the output is cut to the length that it has on the page.
- ``![words](pictures/NAME.png "hazard, reliability")`` draws those functions of ``bayesrel.plots``
  for the last command above it. With the title ``"FILE.html"``, Chromium shows that report.

Each picture stores a description of what it shows. The tests compare that, and never the pixels.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

from bayesrel import plots
from bayesrel._cli import delivery
from bayesrel._cli.main import main
from bayesrel._fit.fit import Fit
from bayesrel._fit.fits import Fits
from bayesrel._fit.results import Results
from bayesrel._planning.result import Plan
from bayesrel._report import drawings
from bayesrel._report.answer import parts, with_forecasts
from bayesrel.plots._network import pages_of

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_STEP = re.compile(
    r"^```(?P<language>sh|console|toml)\n(?P<block>.*?)^```"
    r'|!\[[^]]*]\((?P<file>\S+) "(?P<plots>.*?)"\)',
    re.DOTALL | re.MULTILINE,
)
_STYLE = ["default", {"font.size": 9}]
_TREES = {"network": "fault trees", "event_tree": "event trees"}
_WIDTH = 100


@dataclass
class Picture:
    description: str
    #: Drawing costs more than describing, so the tests leave it undone.
    draw: Callable[[], Image.Image]

    def save(self, path: Path) -> None:
        notes = PngImagePlugin.PngInfo()
        notes.add_text("Description", self.description, zip=True)
        image = self.draw().convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
        image.save(path, optimize=True, pnginfo=notes)


@dataclass
class Session:
    """One page, as it is run from top to bottom."""

    page: Path
    pictures: dict[Path, Picture] = field(default_factory=dict)
    result: Any = None
    model_file: str = ""

    def refreshed(self) -> str:
        return _STEP.sub(self._step, self.page.read_text("utf-8"))

    def _step(self, step: re.Match[str]) -> str:
        if step["file"]:
            self.pictures[self.page.parent / step["file"]] = self._picture(step["plots"])
        elif step["language"] == "toml":
            self._run_model_file(step["block"])
        elif step["language"] == "sh":
            for command in step["block"].replace("\\\n", "").splitlines():
                self._run(command)
        else:
            entries = re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", step["block"], re.M)
            shown = "\n".join(self._entry(*entry) for entry in entries)
            return f"```console\n{shown}```"
        return step[0]

    def _run_model_file(self, text: str) -> None:
        base, more = (text, "") if text.startswith("kind") else (self.model_file, text)
        shutil.copytree("models", ".", dirs_exist_ok=True)
        Path("example.toml").write_text(base + more, "utf-8")
        # A limit state's simulation is cheap, and its proof loads need it.
        cheaply = ["--seed", "1"] if base.startswith('kind = "limit-state"') else ["--exact"]
        self._bayesrel(["run", "example.toml", *cheaply])
        self.model_file = base

    def _entry(self, command: str, stored: str) -> str:
        lines = list(_wrapped(self._run(command.replace("\\\n", ""))))
        kept = stored.strip("\n").splitlines()
        if kept[-1:] == ["..."]:
            lines = [*lines[: len(kept) - 1], "..."]
        return "".join(f"{line}\n" for line in [f"$ {command}", *lines])

    def _run(self, command: str) -> str:
        match shlex.split(command, comments=True):
            case ["bayesrel", *arguments]:
                return self._bayesrel(arguments)
            case ["cat", name]:
                return Path(name).read_text("utf-8")
            case ["head", "-n", count, name]:
                return "\n".join(Path(name).read_text("utf-8").splitlines()[: int(count)])
            case ["make", target]:
                recipe = re.search(rf"^{target}:.*\n\t(.*)", (ROOT / "Makefile").read_text(), re.M)
                if recipe:
                    # The other targets are what runs the tests.
                    return self._run(recipe[1].removeprefix("@$(BIN)/")) if target == "run" else ""
        raise ValueError(f"{self.page.name}: the command cannot be run: {command}")

    def _bayesrel(self, arguments: list[str]) -> str:
        for name in (x for x in arguments if x.endswith(".toml")):
            self.model_file = Path(name).read_text("utf-8")
        printed = io.StringIO()
        with (
            mock.patch("sys.argv", ["bayesrel", *arguments]),
            mock.patch.object(delivery, "write_outputs", wraps=delivery.write_outputs) as written,
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
        ):
            try:
                main()
            except SystemExit as stop:
                status = stop.code
        if status:
            raise ValueError(f"{shlex.join(arguments)} ends with {status}:\n{printed.getvalue()}")
        if written.called:
            self.result = written.call_args.args[0]
        return printed.getvalue()

    def _picture(self, title: str) -> Picture:
        if title.endswith(".html"):
            report = Path(title).read_text("utf-8")
            answer = report.split("<body")[1].split("<img")[0].partition(">")[2]
            return Picture(re.sub("<.*?>", " ", answer), partial(_screenshot, report))
        names, shown = title.split(", "), _public(self.result)
        with matplotlib.style.context(_STYLE):
            if title in _TREES:  # A tree chooses its own size.
                figure = drawings.on_figure(pages_of(shown)[_TREES[title]][0])
            else:
                figure = Figure((max(6, 4.6 * len(names)), 3.2), layout="constrained")
                for k, name in enumerate(names, 1):
                    getattr(plots, name)(shown, ax=figure.add_subplot(1, len(names), k))
        return Picture("\n".join(_described(figure)), partial(_rendered, figure))


def _public(result: Any) -> Fit | Fits | Plan:
    plans = parts(result)[1]
    if plans:
        return Plan(plans[0])
    fits = with_forecasts(result)
    return Fits(Results(fits)) if len(fits) > 1 and fits[0] is parts(result)[0][0] else Fit(fits[0])


def _wrapped(printed: str) -> Iterator[str]:
    """Sentences are wrapped, as in a terminal. Tables have runs of spaces, and stay whole."""
    for line in printed.splitlines():
        is_prose = len(line) > _WIDTH and "  " not in line
        yield from textwrap.wrap(line, _WIDTH, break_on_hyphens=False) if is_prose else [line]


def _described(figure: Figure) -> Iterator[str]:
    """The words of a figure, and the quartiles of each line that it draws."""
    for ax in figure.axes:
        legend = ax.get_legend()
        texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
        yield from (text.get_text() for text in texts + (legend.get_texts() if legend else []))
        yield f"{len(ax.collections)} bands or scatters, {len(ax.patches)} shapes"
        for line in ax.lines:
            for values in np.asarray(line.get_xydata()).T:
                if (finite := values[np.isfinite(values)]).size:
                    yield " ".join(f"{x:.2e}" for x in np.quantile(finite, [0.25, 0.5, 0.75]))


def _rendered(figure: Figure) -> Image.Image:
    image = io.BytesIO()
    with matplotlib.style.context(_STYLE):
        figure.savefig(image, format="png", dpi=110)
    return Image.open(image)


def _screenshot(report: str) -> Image.Image:
    with tempfile.TemporaryDirectory() as folder:
        page, image = Path(folder, "report.html"), Path(folder, "report.png")
        page.write_text(report, "utf-8")
        options = "--headless --disable-gpu --disable-background-networking --hide-scrollbars"
        options += " --no-sandbox" if os.geteuid() == 0 else ""
        command = ["chromium", *options.split(), "--window-size=960,1240"]
        command += [f"--user-data-dir={folder}/profile", f"--screenshot={image}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True, timeout=120)
        return Image.open(image).copy()


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
    ):
        shutil.copytree(ROOT / "models", "models")
        yield


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        session = Session(page)
        with scratch_folder():
            page.write_text(session.refreshed(), "utf-8")
        for path, picture in session.pictures.items():
            picture.save(path)
        print(page.relative_to(ROOT))
