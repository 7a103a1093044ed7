"""The family that the manual adds in one file gets everything else from the engine."""

import re

import numpy as np
import pytest
from planting import altered, assert_caught, check_of
from scipy import stats

import bayesrel as br
from bayesrel._models import registry
from bayesrel._posterior.quadrature import Quadrature

HOURS = np.array([1.5, 2, 2.5, 4, 4.5, 7, 13])


@pytest.fixture
def _repair_family(root):
    text = (root / "docs/architecture.md").read_text()
    exec(re.search(r"^```py\n(.*?)^```", text, re.DOTALL | re.MULTILINE)[1], {})  # noqa: S102
    yield
    del registry.FAMILIES["repair"]


@pytest.mark.slow
@pytest.mark.usefixtures("_repair_family")
def test_it_is_solved_checked_reported_and_saved(cli, write, tmp_path):
    table = write("hours\n" + "\n".join(map(str, HOURS)))
    prior = "median=loguniform(1e-6, 1e6), sigma=loguniform(1e-3, 1e3)"
    outputs = "--save", tmp_path / "fit.nc", "--report", tmp_path / "fit.html"
    (result,) = cli("repair --json --seed 1 --target 24 --prior", prior, *outputs, table).results
    assert result["check"]["verdict"] == "pass"

    # Priors that are flat in the logs give Student's t, and the classical tolerance limit.
    logs, size = np.log(HOURS), len(HOURS)
    error = logs.std(ddof=1) / np.sqrt(size)
    upper = np.exp(stats.t(size - 1, logs.mean(), error).ppf(0.95))
    assert result["quantities"]["median"]["upper"] == pytest.approx(upper, rel=1e-4)
    confidence = stats.nct(size - 1, 1.2815516 * np.sqrt(size)).cdf(
        (np.log(24) - logs.mean()) / error
    )
    assert result["values"]["confidence[24]"] == pytest.approx(confidence, abs=1e-3)

    assert br.load(tmp_path / "fit.nc").to_dict()["results"][0]["values"] == result["values"]
    assert "Repair times are independent" in (tmp_path / "fit.html").read_text()
    model_file = write('kind = "repair"\ndata = "table.csv"\nexact = true', "repair.toml")
    assert "Time for 9 repairs in 10" in cli("run", model_file).out


@pytest.mark.slow
@pytest.mark.usefixtures("_repair_family")
def test_a_wrong_mean_is_caught_though_the_distribution_is_right(monkeypatch):
    model, table = registry.FAMILIES["repair"]().model, {"hours": np.tile(HOURS, 5)}
    assert check_of(model, table).verdict == "pass"
    altered(monkeypatch, Quadrature, "positive_moments", lambda x: (1.05 * x[0], x[1]))
    assert_caught(check_of(model, table), "the mean of")
