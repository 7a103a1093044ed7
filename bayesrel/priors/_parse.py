"""Priors from text and from objects."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayesrel._errors import InputError
from bayesrel._expressions.calls import Argument, Call, parse_call
from bayesrel._text import quoted, suggestion
from bayesrel.priors import _catalogue as catalogue
from bayesrel.priors import _foreign as foreign
from bayesrel.priors._mixtures import mixture_of, perfect_of
from bayesrel.priors._prior import NAMED, Prior, reads_back

_BRACKETED = re.compile(r"\b\w+\[[^\[\]]*\](?=\s*=)")


def mixture(weights: Iterable[float], components: Iterable[Any]) -> Prior:
    """One of several proper priors, each with a probability: ``sum(weight * density)``.

    The data multiply each weight by the probability that its component gave them.

    Examples
    --------
    >>> import bayesrel as br
    >>> prior = br.priors.mixture([0.8, 0.2], ["gamma(2, 1e4)", "gamma(0.5, 100)"])
    >>> fit = br.FailureRate(prior).fit({"failures": 3, "exposure": 1000}, sample=False)
    >>> round(fit.values["weight[2]"], 3)
    0.877
    """
    return mixture_of(weights, components, read_prior)


def perfect(probability: float, otherwise: Any) -> Prior:
    """A probability P that the item never fails, and a proper prior in case it does.

    After a failure-free run that `otherwise` would survive with probability S, the probability
    of perfection is ``P / (P + (1 - P) * S)``. One failure makes it 0.

    Examples
    --------
    >>> import bayesrel as br
    >>> model = br.FailureOnDemand(br.priors.perfect(0.6, otherwise="beta(1, 1)"))
    >>> round(model.fit({"failures": 0, "demands": 500}, sample=False).reliability(500), 8)
    0.99933621
    """
    return perfect_of(probability, otherwise, read_prior)


_FORMS: dict[str, tuple[Callable[..., Prior], str]] = {
    "jeffreys": (catalogue.jeffreys, "jeffreys"),
    "flat": (catalogue.flat, "flat"),
    "gamma": (catalogue.gamma, "gamma(a, b)"),
    "beta": (catalogue.beta, "beta(a, b)"),
    "exponential": (catalogue.exponential, "exponential(rate)"),
    "lognormal": (catalogue.lognormal, "lognormal(median=M, error_factor=F)"),
    "uniform": (catalogue.uniform, "uniform(lower, upper)"),
    "loguniform": (catalogue.loguniform, "loguniform(lower, upper)"),
    "noninformative": (catalogue.noninformative, "noninformative(mean=M)"),
    "between": (catalogue.between, "between(lower, upper, mass=0.9)"),
    "fixed": (catalogue.fixed, "fixed(x)"),
    "normal": (catalogue.normal, "normal(mean=M, sd=S)"),
    "gumbel": (catalogue.gumbel, "gumbel(mean=M, sd=S)"),
    "weibull": (catalogue.weibull, "weibull(shape=K, scale=S)"),
    "mixture": (mixture, "mixture([0.8, 0.2], [PRIOR, PRIOR])"),
    "perfect": (perfect, "perfect(P, otherwise=PRIOR)"),
    "conservative": (catalogue.conservative, "conservative(goal=G, confidence=C, floor=F)"),
}
CHOICES = ", ".join(usage for _, usage in _FORMS.values())
#: A model's own defaults have the name `jeffreys` in results, whether or not they are Jeffreys'.
_FORMS["default"] = (catalogue.jeffreys, "default")
_FORMS["dirichlet"] = (catalogue.dirichlet, "dirichlet(1)")


def is_prior_text(text: str) -> bool:
    """Say whether a text starts as a prior does, and not as a formula."""
    match = re.match(r"\s*([A-Za-z]+)\s*(\(|\.|$)", text)
    if match is None:
        return False
    name, follower = match[1].lower(), match[2]
    if follower == ".":
        return name in foreign.LIBRARIES
    return name in _FORMS and (follower == "(" or name in ("jeffreys", "flat"))


def as_prior(given: object) -> Prior:
    """Give the prior that an object or a text stands for. Its errors name what was given."""
    try:
        prior = read_prior(given)
        # Reading it back checks one that was made by hand, and that a saved fit will open.
        return _parse(str(prior)) if reads_back(prior) and not isinstance(given, str) else prior
    except InputError as error:
        name = given if isinstance(given, str | Prior | int | float) else type(given).__name__
        raise InputError(f"prior {quoted(name)}: {error}") from None


def read_prior(given: object) -> Prior:
    if isinstance(given, Prior):
        return given
    if given is catalogue.jeffreys or given is catalogue.flat:
        return given()
    if isinstance(given, str):
        return _parse(given)
    if isinstance(given, Mapping) and given:
        return Prior(NAMED, tuple((str(name), read_prior(part)) for name, part in given.items()))
    if isinstance(given, Call):
        return _from_call(given)
    if (prior := foreign.from_object(given)) is None:
        raise InputError(
            "give text, a prior from bayesrel.priors, or a SciPy or PreliZ distribution. "
            f"Choose from {CHOICES}."
        )
    return prior


def _form(name: str) -> tuple[Callable[..., Prior], str]:
    """Give the function that makes the prior of that name, and a sentence on how to write it."""
    if (name := name.lower()) not in _FORMS:
        raise InputError(f"unknown prior.{suggestion(name, _FORMS)} Choose from {CHOICES}.")
    make, usage = _FORMS[name]
    return make, f"Write it as {usage}" + (", with shape a and rate b." if name == "gamma" else ".")


def _named_parts(text: str) -> dict[str, Argument]:
    """A name such as ``life[0.1]`` is no keyword, so a plain one stands in while it is parsed."""
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        return names.setdefault(match[0], f"_{len(names)}")

    try:
        parts = parse_call(f"{NAMED}({_BRACKETED.sub(stand_in, text)})").keywords
    except InputError as error:
        raise InputError(f"{error} Write NAME=PRIOR for each, between commas.") from None
    meant = {plain: name for name, plain in names.items()}
    return {meant.get(key, key): part for key, part in parts.items()}


def _parse(text: str) -> Prior:
    if re.match(r"\s*\w+(\[[^\]]*\])?\s*=", text):
        return replace(read_prior(_named_parts(text)), _text=" ".join(text.split()))
    name = re.split(r"\W", text.strip(), maxsplit=1)[0]
    fix = f"Write it as {name}.NAME(...)." if name in foreign.LIBRARIES else _form(name)[1]
    try:
        call = parse_call(text)
    except InputError as error:
        raise InputError(f"{error} {fix}") from None
    return replace(_from_call(call), _text=" ".join(text.split()))


def _from_call(call: Call) -> Prior:
    if call.name.partition(".")[0] in foreign.LIBRARIES:
        return read_prior(foreign.from_call(call))
    make, fix = _form(call.name)
    try:
        given = inspect.signature(make).bind(*call.arguments, **call.keywords).arguments
    except TypeError:
        raise InputError(f"these are not the arguments of {call.name.lower()}. {fix}") from None

    def value(key: str, argument: Argument) -> Any:
        if isinstance(argument, Call) and key not in ("components", "otherwise"):
            raise InputError(f"{quoted(argument.name)} is not a number. {fix}")
        return argument

    return make(**{key: value(key, argument) for key, argument in given.items()})
