"""Priors from text."""

import inspect
import re
from collections.abc import Callable
from dataclasses import replace

from bayesrel._errors import InputError
from bayesrel._expressions import parse_call
from bayesrel._text import quoted, suggestion
from bayesrel.priors import _catalogue as catalogue
from bayesrel.priors._catalogue import Prior

_FORMS: dict[str, tuple[Callable[..., Prior], str]] = {
    "jeffreys": (catalogue.jeffreys, "jeffreys"),
    "flat": (catalogue.flat, "flat"),
    "gamma": (catalogue.gamma, "gamma(a, b)"),
    "beta": (catalogue.beta, "beta(a, b)"),
    "exponential": (catalogue.exponential, "exponential(rate)"),
    "lognormal": (catalogue.lognormal, "lognormal(median=M, error_factor=F)"),
    "uniform": (catalogue.uniform, "uniform(lower, upper)"),
    "loguniform": (catalogue.loguniform, "loguniform(lower, upper)"),
}
_CHOICES = "Choose from " + ", ".join(usage for _, usage in _FORMS.values()) + "."


def as_prior(prior: object) -> Prior:
    """The prior that an object or a text stands for."""
    if isinstance(prior, Prior):
        prior = str(prior)  # Checks one that was not made by the catalogue's functions.
    if prior is catalogue.jeffreys or prior is catalogue.flat:
        return prior()
    if not isinstance(prior, str):
        raise InputError(
            f"prior {quoted(prior)}: give text or a prior from bayesrel.priors. {_CHOICES}"
        )
    try:
        return _parse(prior)
    except InputError as error:
        raise InputError(f"prior {quoted(prior)}: {error}") from None


def _parse(text: str) -> Prior:
    name = re.split(r"\W", text.strip(), maxsplit=1)[0].lower()
    if name not in _FORMS:
        raise InputError(f"unknown prior.{suggestion(name, _FORMS)} {_CHOICES}")
    make, usage = _FORMS[name]
    fix = f"Write it as {usage}" + (", with shape a and rate b." if name == "gamma" else ".")
    try:
        call = parse_call(text)
    except InputError as error:
        raise InputError(f"{error} {fix}") from None
    try:
        inspect.signature(make).bind(*call.arguments, **call.keywords)
    except TypeError:
        raise InputError(f"these are not the arguments of {name}. {fix}") from None
    return replace(make(*call.arguments, **call.keywords), _text=" ".join(text.split()))
