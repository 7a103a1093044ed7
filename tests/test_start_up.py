"""A command imports only what it uses, and every public name is still there when asked for."""

import subprocess
import sys
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel._models.registry import saved_families

MODELS = Path(__file__).parents[1] / "models"
HEAVY = {"pymc", "pandas", "matplotlib", "scipy.stats", "scipy.optimize", "bayesrel.plots"}


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "bayesrel", *arguments, "--exact"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.split("|")[-1].strip() for line in log.splitlines()}


@pytest.mark.parametrize(
    ("arguments", "families"),
    [
        (("rate", "--failures", "3", "--exposure", "1e5"), {"counts", "covariates"}),
        (("life", str(MODELS / "bearings.csv")), {"lifetime", "covariates"}),
    ],
)
def test_an_exact_fit_imports_no_other_family_and_no_heavy_library(arguments, families):
    modules = imported_by(*arguments)
    parts = [name.split(".") for name in modules if name.startswith("bayesrel._models.")]
    assert {part[2] for part in parts if len(part) > 3} == families
    assert not modules & HEAVY


def test_every_public_name_is_listed_and_can_be_imported():
    assert set(br.__all__) <= set(dir(br))
    for name in set(br.__all__) - {"__version__"}:
        assert getattr(br, name).__name__.removeprefix("bayesrel.") == name
    with pytest.raises(AttributeError, match="no attribute 'Weibull'"):
        br.Weibull  # noqa: B018


def test_each_family_is_registered_under_its_own_kind():
    assert [family.kind for family in saved_families().values()] == list(saved_families())
