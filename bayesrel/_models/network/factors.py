"""A common-cause group's factors, learned from how many events involved 1, 2, ... members.

    alpha ~ Dirichlet(a),  counts ~ Multinomial(sum(counts), alpha)

That model factorises by stick-breaking. Of the events with k or more members, let a share v_k have
more than k. The shares are independent, before the data and after, and each is a fit of its own:

    v_k ~ Beta(a_(k+1) + ... + a_n, a_k),  events beyond k ~ Binomial(events from k up, v_k)
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

from bayesrel import priors
from bayesrel._errors import InputError, Notice
from bayesrel._expressions.formulas import Formula, one_minus
from bayesrel._models.demand import DemandFamily
from bayesrel._models.network.parameters import Fitted, ParameterSource, Parsed
from bayesrel._questions.options import checked_number
from bayesrel._tables.cells import one_or_many
from bayesrel._text import counted, quoted

MODELS, MAX_MEMBERS = ("alpha-factor", "beta-factor", "mgl"), 32
_JEFFREYS = 0.5


def _numbers(key: str, given: Any, size: int, fix: str) -> list[float]:
    values = [checked_number(key, x, whole=key == "counts") for x in one_or_many(given)]
    if len(values) != size:
        raise InputError(
            f"{key}: it has {counted(len(values), 'number')} for {size} members. {fix}"
        )
    return values


def _share(counts: list[float], weights: list[float]) -> ParameterSource:
    """Fit the share of the events that are not in the first cell, under the Dirichlet `weights`."""
    prior = priors.beta(sum(weights[1:]), weights[0])
    if not sum(counts):
        return prior
    family, data = DemandFamily(prior), {"failures": sum(counts[1:]), "demands": sum(counts)}
    return Fitted.of(family.fit_source(data, None, family.record(sample=False)))


def _joined(operator: str, operands: list[Formula]) -> Formula:
    return (operator, *operands) if len(operands) > 1 else operands[0]


def learned(
    group: Mapping[str, Any], size: int, add: Callable[[str, ParameterSource], str]
) -> tuple[list[Formula], list[Notice]]:
    """Give the factors of the group's model. `add` makes a parameter, and returns its name."""
    name, model = str(group["name"]), str(group["model"]).lower()
    if model not in MODELS:
        raise InputError(f"counts: they give no {quoted(model)} factors. Use alpha-factor.")
    if not 2 <= size <= MAX_MEMBERS:
        raise InputError(f"counts: they are for groups of 2 to {MAX_MEMBERS}. Check the members.")
    fix = f"Give the events that failed exactly 1, ..., {size} of them, zeros included."
    counts = _numbers("counts", group["counts"], size, fix)
    weights = _numbers(
        "prior", group.get("prior", [_JEFFREYS] * size), size, "Give a Dirichlet weight for each."
    )
    if not all(weights):
        raise InputError("prior: a weight of 0 is improper. Give each one above 0.")
    shares = [
        add(f"{name}_beyond_{k + 1}", _share(counts[k:], weights[k:])) for k in range(size - 1)
    ]
    stops: list[list[Formula]] = [[one_minus(share)] for share in shares]
    alphas = [
        add(f"{name}_alpha_{k + 1}", Parsed(_joined("*", [*shares[:k], *stop])))
        for k, stop in enumerate([*stops, []])
    ]
    factors: list[Formula] = list(alphas)
    if model != "alpha-factor":
        # These factors are shares of the members' failures, and an event of k members has k.
        failures: list[Formula] = [alphas[0]]
        failures += [("*", float(k), alpha) for k, alpha in enumerate(alphas[1:], 2)]
        sums = [_joined("+", failures[k:]) for k in range(size if model == "mgl" else 2)]
        factors = [("/", fewer, more) for more, fewer in itertools.pairwise(sums)]
        factors[0] = add(f"{name}_beta", Parsed(factors[0]))
    message = (
        f"No prior was given for the common cause {quoted(name)}: used Jeffreys' Dirichlet, with "
        f"the weight {_JEFFREYS} for each number of members."
    )
    return factors, [Notice("default_dirichlet", message)] * ("prior" not in group)
