"""Priors made of other priors."""

import math
from collections.abc import Iterable
from typing import Any

from bayesrel._errors import InputError
from bayesrel._text import number
from bayesrel.priors._prior import Prior, parameter

MAX_COMPONENTS = 20


def _component(given: object) -> Prior:
    from bayesrel.priors._parse import read_prior

    prior = read_prior(given)
    if prior.name == "conservative":
        raise InputError("conservative(...) is a set of priors, not one. Use it on its own.")
    return prior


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
    if any(isinstance(x, str) or not isinstance(x, Iterable) for x in (weights, components)):
        raise InputError("give a list of weights and a list of priors, each in square brackets.")
    checked = tuple(parameter("a weight", weight, (0, 1))[1] for weight in weights)
    priors = tuple(components)
    if len(checked) != len(priors):
        raise InputError(
            f"the weights number {len(checked)} and the priors {len(priors)}. Give one weight for "
            "each prior."
        )
    if abs(math.fsum(checked) - 1) > 1e-6:
        raise InputError(
            f"the weights sum to {number(math.fsum(checked), 8)}. Make them sum to 1; fractions "
            "such as 1/3 are allowed."
        )
    return _limited(
        Prior("mixture", (("weights", checked), ("components", tuple(map(_component, priors)))))
    )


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
    given = (parameter("probability", probability, (0, 1)), ("otherwise", _component(otherwise)))
    return _limited(Prior("perfect", given))


def _limited(prior: Prior) -> Prior:
    if sum(part.name != "mixture" for part in prior._nested()) > MAX_COMPONENTS:
        raise InputError(f"it has more than the limit of {MAX_COMPONENTS} components. Merge some.")
    return prior
