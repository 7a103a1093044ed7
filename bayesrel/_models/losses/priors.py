"""The priors of the shape and the frequency, and their posteriors.

Each parameter has the likelihood x**count * exp(-x * exposure), so each is treated as a rate.
"""

import math
import numbers
from collections.abc import Mapping
from functools import partial
from typing import Any

from bayesrel._errors import InputError, Notice
from bayesrel._models.counts.appraisal import CONFLICT, PriorAssessment
from bayesrel._models.counts.data import Counts
from bayesrel._models.losses.data import Claims
from bayesrel._models.losses.loss import MAX_FREQUENCY
from bayesrel._models.losses.severity import FREQUENCY, SHAPE
from bayesrel._models.rate import RateFamily
from bayesrel._numerics.logs import floats
from bayesrel._numerics.scales import RATE
from bayesrel._numerics.worst_case import PriorSet
from bayesrel._posterior.independent import Independent
from bayesrel._questions import options
from bayesrel._text import number, quoted
from bayesrel.priors import Prior, fixed, gamma, jeffreys
from bayesrel.priors._named import by_parameter
from bayesrel.priors._parse import as_prior
from bayesrel.priors._prior import NAMED
from bayesrel.priors._resolve import ResolvedPrior


def _as_rate(name: str, prior: Prior) -> RateFamily:
    try:
        family = RateFamily(prior)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if isinstance(family.meaning, PriorSet):
        raise InputError(f"{name}: a conservative prior has no posterior. Give a distribution.")
    own = family.meaning.distribution
    if name == "shape" and own is not None and -math.inf in own.atoms:
        raise InputError(f"prior {quoted(prior)}: a shape cannot be 0. Give a prior above 0.")
    return family


def _given_frequency(given: Any) -> Prior:
    try:
        is_number = isinstance(given, numbers.Real) or str(given).strip()[:1] in set("0123456789.-")
        return fixed(options.checked_number("it", given)) if is_number else as_prior(given)
    except InputError as error:
        raise InputError(f"frequency: {str(error).removeprefix('it: ')}") from None


class ClaimPriors:
    def __init__(self, prior: Prior, frequency: Any, has_years: bool) -> None:
        #: The frequency's distribution, if it was given to be used as it is.
        self.frequency = None if frequency is None else _given_frequency(frequency)
        given: Mapping[str, Prior] = {"shape": prior}
        if prior.name == NAMED:
            given = by_parameter(prior, ("shape", "frequency"), "")
        #: Whether the frequency has a prior that the claims are to update.
        self.needs_years = "frequency" in given
        if self.frequency and (has_years or self.needs_years):
            raise InputError(
                "frequency: it replaces what the years and a prior would give. Give one or the "
                'other; for a prior that the claims update, use --prior "frequency=...".'
            )
        shape = given.get("shape", jeffreys())
        self.rates = {
            "shape": _as_rate("shape", gamma(0, 0) if shape.name == "jeffreys" else shape),
            "frequency": _as_rate(
                "frequency", self.frequency or given.get("frequency", jeffreys())
            ),
        }

    def statistics(self, data: Claims) -> dict[str, Counts]:
        """Give each parameter's count and exposure. A frequency that is not known is left out."""
        pairs: dict[str, tuple[float, float]] = {"shape": (data.exact_count, data.log_sum)}
        if self.frequency or data.period:
            pairs["frequency"] = (0, 0) if self.frequency else (len(data), data.period or 0)
        return {name: Counts(RATE, floats([n]), floats([t])) for name, (n, t) in pairs.items()}

    def resolved(self, data: Claims) -> dict[str, ResolvedPrior]:
        return {name: self.rates[name].resolved for name in self.statistics(data)}

    def describe(self, data: Claims) -> str:
        return ", ".join(f"{name} ~ {self.rates[name].explicit}" for name in self.statistics(data))

    def assessments(self, data: Claims) -> dict[str, PriorAssessment]:
        statistics = self.statistics(data).items()
        return {name: PriorAssessment(self.rates[name].resolved, own) for name, own in statistics}

    def warnings(self, data: Claims | None) -> list[Notice]:
        found = [x for rate in self.rates.values() for x in rate.resolved.warnings()]
        for name, assessment in self.assessments(data).items() if data else ():
            if (tail := min(assessment.tails or [1])) < CONFLICT:
                message = (
                    f"The claims conflict with the prior on the {name}, which gave a probability "
                    f"of {number(tail, 1)} to data this extreme. Compare with --prior jeffreys."
                )
                found.append(Notice("prior_data_conflict", message))
        return found + (data.yearly_warnings() if data and not self.frequency else [])

    def posterior(self, data: Claims) -> Independent:
        """Update each prior. The log evidence is that of the costs alone."""
        factors = {}
        for name, own in self.statistics(data).items():
            prior = self.rates[name].resolved
            if (after := prior.after(own.total_failures, own.total_exposure)) is None:
                cause = "rules out these claims" if prior.distribution else "stays improper"
                cause += ", as every claim is censored" * (name == "shape")
                raise InputError(
                    f"{name}: {quoted(self.rates[name].prior)} {cause}. Give a proper prior above "
                    "0, such as gamma(2, 1)."
                )
            factors[f"log_{name}"] = after
        if FREQUENCY in factors and factors[FREQUENCY].tails(math.log(MAX_FREQUENCY))[1] > 0.01:
            raise InputError(
                "frequency: it may be above the limit of 1e8 claims a year. Check the years, or "
                "raise the threshold."
            )
        if (before := self.rates["shape"].resolved.distribution) is None:
            return Independent(factors)
        return Independent(
            factors, partial(before.log_evidence, factors[SHAPE], data.log_likelihood)
        )
