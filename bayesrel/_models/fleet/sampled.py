"""The PyMC statement of a fleet. The units' own rates are integrated out."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesrel._models.fleet.population import PopulationPrior
from bayesrel._sampling.prior_variable import log_rising
from bayesrel._sampling.statements import declare


def declare_hyperparameters(priors: PopulationPrior, transformed: bool) -> dict[str, Any]:
    spread, mean = priors.each
    if spread.parameter.name == "alpha":
        log_alpha = declare(spread, transformed)
        # The default is a prior on alpha / beta.
        subject = {"offset": log_alpha, "sign": -1} if priors.is_on_product else {}
        return {"log_alpha": log_alpha, "log_beta": declare(mean, transformed, **subject)}
    log_odds = declare(mean, transformed)
    # The default is a prior on concentration * mean * (1 - mean).
    offset = pt.softplus(log_odds) + pt.softplus(-log_odds) if priors.is_on_product else 0.0
    return {"log_odds": log_odds, "log_concentration": declare(spread, transformed, offset=offset)}


def _population(p: Mapping[str, Any]) -> tuple[Any, Any]:
    """The logs of a and b in Gamma(a, b) or Beta(a, b)."""
    if "log_alpha" in p:
        return p["log_alpha"], p["log_beta"]
    log_total, log_odds = p["log_concentration"], p["log_odds"]
    return log_total - pt.softplus(-log_odds), log_total - pt.softplus(log_odds)


def _count_terms(log_a: Any, failures: Any) -> Any:
    """log(Gamma(a + failures) / (Gamma(a) failures!)), even where a underflows."""
    rising = log_a + log_rising(pt.exp(log_a) + 1, pt.maximum(failures - 1, 0))
    return pt.switch(failures > 0, rising - pt.gammaln(failures + 1.0), 0)


def _gamma_poisson_terms(failures: Any, exposure: Any, log_a: Any, log_b: Any) -> Any:
    # This is softplus(log(exposure / b)), with one exponential for all the rows.
    held = pt.maximum(log_b, -300)
    log_total = pt.log1p(exposure * pt.exp(-held)) + (held - log_b)
    a = pt.exp(pt.maximum(log_a, -650))
    return failures * (pt.log(exposure) - log_b) - (a + failures) * log_total


def _beta_binomial_terms(failures: Any, demands: Any, log_a: Any, log_b: Any) -> Any:
    a, b = (pt.exp(pt.maximum(x, -650)) for x in (log_a, log_b))
    # The gamma functions are paired so that the steps between them are as small as they can be.
    passed, is_rare = demands - failures, a < demands
    first = log_rising(b, pt.switch(is_rare, a, passed))
    second = log_rising(
        b + pt.switch(is_rare, passed, a), pt.switch(is_rare, a + failures, demands)
    )
    return log_rising(passed + 1, failures) + first - second


def observe(p: Mapping[str, Any], columns: Mapping[str, Any], has_small_counts: bool) -> None:
    """Negative binomial or beta-binomial counts, restated to stay accurate for any population.

    Each row stands for `repeats` units. Where the counts are small, the terms that depend on them
    alone are looked up in a table, which is several times as fast.
    """
    is_rate = "exposure" in columns

    def logp(failures: Any, sizes: Any, repeats: Any, log_a: Any, log_b: Any) -> Any:
        own = _count_terms(log_a, failures)
        if has_small_counts:
            own = _count_terms(log_a.ravel()[0], pt.arange(failures.max() + 1))[failures]
        terms = _gamma_poisson_terms if is_rate else _beta_binomial_terms
        return repeats * (own + terms(failures, sizes, log_a, log_b))

    def generate(sizes: Any, repeats: Any, log_a: Any, log_b: Any, size: Any) -> Any:
        a, b = pt.exp(log_a), pt.exp(log_b)
        if is_rate:
            return pm.NegativeBinomial.dist(n=a, p=b / (b + sizes), size=size)
        return pm.BetaBinomial.dist(n=sizes, alpha=a, beta=b, size=size)

    pm.CustomDist(
        "failures",
        columns["exposure" if is_rate else "demands"],
        columns.get("repeats", 1.0),
        *_population(p),
        logp=logp,
        dist=generate,
        class_name="GammaPoisson" if is_rate else "BetaBinomial",
        observed=columns["observed_failures"],
        dims="unit",
    )


def unit(failures: float, size: float, p: Mapping[str, Any]) -> Any:
    """A draw of the log rate, or the log odds, of a unit with this record."""

    def log_gamma(shape: Any) -> Any:
        """A Gamma(shape, 1) variable as a product, so that a tiny shape does not underflow."""
        return pt.log(pm.Gamma.dist(shape + 1, 1)) - pm.Exponential.dist(lam=shape)

    log_a, log_b = _population(p)
    a, b = (pt.exp(pt.clip(x, -650, 650)) for x in (log_a, log_b))
    if "log_alpha" in p:
        return log_gamma(a + failures) - (pt.logaddexp(log_b, pt.log(size)) if size else log_b)
    return log_gamma(a + failures) - log_gamma(b + (size - failures))
