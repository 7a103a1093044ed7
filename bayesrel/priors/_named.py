"""Priors for the parameters of a model that has several."""

from collections.abc import Mapping, Sequence

from bayesrel._errors import InputError
from bayesrel._numerics.scales import Scale
from bayesrel._text import listed, quoted, suggestion
from bayesrel.priors._prior import NAMED, Prior
from bayesrel.priors._resolve import SimplePrior, resolve


def by_parameter(prior: Prior, names: Sequence[str], example: str) -> Mapping[str, Prior]:
    """Give the priors by parameter. `jeffreys` stands for the default, of one or of all."""
    if prior.name == "jeffreys":
        return {}
    if prior.name != NAMED:
        raise InputError(
            f"prior {quoted(prior)}: this model has several parameters, so name the one that it "
            f'is for, as in "{example}".'
        )
    for name in prior.parameters.keys() - set(names):
        raise InputError(
            f"prior {quoted(prior)}: there is no parameter {quoted(name)} here."
            f"{suggestion(name, names)} Choose from {listed(names)}."
        )
    return {name: part for name, part in prior.parameters.items() if part.name != "jeffreys"}


def one_density(
    name: str, prior: Prior, scale: Scale, fixable: bool = True, improper: bool = False
) -> SimplePrior:
    """Resolve a prior that is one density: proper unless `improper`, fixed only if `fixable`."""
    try:
        meaning = resolve(prior, scale)[1]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    place, fix = f"{name}: prior {quoted(prior)}", f"such as {scale.conjugate}(a, b)"
    if not isinstance(meaning, SimplePrior):
        raise InputError(f"{place}: it is made of several priors. Give one, {fix}.")
    if meaning.distribution is None:
        if improper:
            return meaning
        raise InputError(
            f"{place}: it is improper, and in this model the posterior would often be too. Give a "
            f"proper one, {fix} with a and b above 0, or leave it out."
        )
    if meaning.density == "fixed" and not (fixable and abs(meaning.distribution.mode) < 1e3):
        raise InputError(f"{place}: it cannot be fixed there. Give a prior {fix}.")
    return meaning
