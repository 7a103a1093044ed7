"""A quick slice of the calibration, and proof that it can fail."""

from functools import partial

import numpy as np
import pytest

import bayesrel as br
from bayesrel._calibration import cases
from bayesrel._calibration.ranks import p_value


@pytest.mark.slow
def test_both_routes_of_the_conjugate_models():
    found = br.calibrate(["rate", "demand"], replications=60, draws=400)
    assert found[["case", "route"]].values.tolist() == [
        [case, route] for case in ("rate", "demand") for route in ("exact", "sampled")
    ]
    assert found["calibrated"].all()
    assert not found["failed_checks"].any()


@pytest.mark.slow
def test_the_exact_route_of_every_other_family(cli):
    names = ["claims", "fleet-exposure", "mixture", "growth-goel-okumoto", "network", "limit-state"]
    names += ["growth-drift"]
    outcome = cli("calibrate --exact --replications 10 --json", *names)
    assert (outcome.status, {row["case"] for row in outcome.results}) == (0, set(names))


def planted(shape, failures, exposure, rng):
    """The truth has a gamma(3, 3) prior, and the fit is given something else."""
    rate = rng.gamma(3, 1 / 3)
    count = rng.poisson(rate * 5)
    data = {"failures": count * failures, "exposure": 5 * exposure}
    return cases.Trial(
        partial(br.FailureRate(f"gamma({shape}, 3)").fit, data), {"rate": rate}, count
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mistake", "status"),
    [((3, 1, 1), 0), ((4, 1, 1), 3), ((3, 1, 1.2), 3), ((3, 2, 2), 3), ((3, 0, 0), 3)],
    ids=["none", "shape off by one", "exposure 20% off", "data used twice", "data ignored"],
)
def test_planted_mistakes_are_caught(cli, monkeypatch, mistake, status):
    monkeypatch.setitem(cases.CASES, "planted", cases.Case(partial(planted, *mistake), 400))
    outcome = cli("calibrate planted --exact")
    assert (outcome.status, "NOT CALIBRATED" in outcome.out) == (status, status == 3)


@pytest.mark.slow
def test_uniform_ranks_are_seldom_rejected():
    rng = np.random.default_rng(0)
    found = np.array([p_value(rng.random(50), rng.poisson(2, 50)) for _ in range(300)])
    assert 0.03 < (found < 0.1).mean() <= 0.1 + 3 * (0.09 / 300) ** 0.5


@pytest.mark.slow
def test_the_workers_change_nothing():
    alone, shared = (br.calibrate("demand", replications=20, sample=False, jobs=n) for n in (1, 2))
    assert alone.equals(shared)


def test_bad_requests(cli):
    cli("calibrate rat").assert_refused("Did you mean 'rate'?")
    cli("calibrate network-large --exact").assert_refused("no exact route")
    cli("calibrate --replications 2").assert_refused("replications", "from 10")
