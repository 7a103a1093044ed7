"""Growth's quantiles under priors on the level that are not gammas, against a plain grid."""

import math

import numpy as np
import pytest
from scipy import special
from test_growth import END, FORMULAS, TIMES, exact, log_likelihood, lognormal, uniform

LEVELS = np.array([0.005, 0.05, 0.5, 0.95])
#: The level comes last.
CASES = [
    ("goel-okumoto", {"detection_rate": lognormal(0.005, 20), "faults": lognormal(25, 2)}),
    ("goel-okumoto", {"detection_rate": lognormal(0.005, 20), "faults": uniform(5, 40)}),
    ("musa-okumoto", {"initial_intensity": lognormal(0.3, 5), "decay": uniform(0.05, 1)}),
    ("crow-amsaa", {"shape": lognormal(0.7, 3), "scale": lognormal(2, 10)}),
    ("constant", {"rate": uniform(0.01, 0.05)}),
]


def span(prior):
    return np.log([prior.ppf(1e-9), prior.isf(1e-9)])


def nodes(prior, low, high, count):
    """Gauss-Legendre nodes between two logs, on a new last axis, and their prior masses."""
    x, w = special.roots_sh_legendre(count)
    width = np.asarray(high - low)[..., None]
    values = np.exp(np.asarray(low)[..., None] + width * x)
    return values, w * width * values * prior.pdf(values)


@np.errstate(all="ignore")
def probability_below(curve, priors, name, bound):
    """Integrate over the level only as far as the quantity stays below the bound."""
    *others, (level, own) = ((key, prior[1]) for key, prior in priors.items())
    axes = [nodes(prior, *span(prior), 1000) for _, prior in others]
    grid, masses = (np.meshgrid(*(axis[k] for axis in axes)) for k in (0, 1))
    grid = {key: x.reshape(-1, 1) for (key, _), x in zip(others, grid, strict=True)}
    masses = np.ravel(math.prod(masses))

    def is_below(log_level):
        at = grid | {level: np.exp(log_level)[:, None]}
        expected, intensity = FORMULAS[curve](END, **at)
        values = at | {"intensity": intensity, "remaining": at.get("faults", 0) - expected}
        return values[name][:, 0] <= bound

    def mass(low, high):
        values, weights = nodes(own, low, high, 100)
        logs = log_likelihood(curve, False, **grid, **{level: values})
        return masses * np.nan_to_num(weights * np.exp(logs)).sum(axis=1)

    least, most = low, high = [np.full(len(masses), end) for end in span(own)]
    starts_below = is_below(least)
    for _ in range(30):
        is_same = is_below(middle := (low + high) / 2) == starts_below
        low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
    first, second = mass(least, low), mass(low, most)
    return np.where(starts_below, first, second).sum() / (first + second).sum()


@pytest.mark.slow
@pytest.mark.parametrize(("curve", "priors"), CASES)
def test_quantiles_are_within_the_stated_error(curve, priors):
    fit = exact({"time": TIMES}, curve, {name: x[0] for name, x in priors.items()}, end=END)
    error = fit.to_dict()["results"][0]["method"]["relative_error"]
    assert error < 1e-3
    for name in ("intensity", [*priors][-1], *["remaining"] * ("faults" in priors)):
        found = [probability_below(curve, priors, name, x) for x in fit[name].quantile(LEVELS)]
        assert found == pytest.approx(LEVELS, abs=error), name


@pytest.mark.slow
def test_three_free_parameters():
    """The expected values are from grids of 500 and 800 squared by 2,001 nodes, which agree."""
    fit = exact({"time": TIMES}, "pareto", {"faults": lognormal(25, 2)[0]}, end=END)
    error = fit.to_dict()["results"][0]["method"]["relative_error"]
    assert error < 1e-3
    found = (
        *fit["intensity"].cdf([3e-4, 1.2e-3, 5e-3, 0.01]),
        *fit["remaining"].cdf([0.03, 4.7, 22]),
    )
    expected = 0.006016, 0.04993, 0.5004, 0.93854, 0.005447, 0.497768, 0.948389
    assert found == pytest.approx(expected, abs=error)
