import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from bayesrel._cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("BAYESREL_REFERENCE_DATA")
    if not folder:
        pytest.skip("BAYESREL_REFERENCE_DATA does not name the folder of public data sets")
    return Path(folder)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def results(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)["results"]

    def assert_refused(self, *parts):
        assert (self.status, self.out) == (2, "")
        assert self.err.count("\n") == 1
        for part in parts:
            assert part in self.err


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process. Words are split; further arguments stay whole."""

    def run(words, *arguments):
        monkeypatch.setattr("sys.argv", ["bayesrel", *words.split(), *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
