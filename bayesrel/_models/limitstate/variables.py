"""A margin's variables. One whose distribution is uncertain is a formula of simpler ones."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._expressions.formulas import Formula, names_in, parse_arguments
from bayesrel._expressions.syntax import Names
from bayesrel._numerics.logs import Z95
from bayesrel._posterior.variables import Variable, constant, inverse_root, of_prior
from bayesrel._tables import read_table
from bayesrel._tables.cells import one_or_many
from bayesrel._text import listed, quoted
from bayesrel.priors import gamma, gumbel, normal, uniform, weibull
from bayesrel.priors._parse import as_prior

#: In a variable's formula, its own standard variable.
OWN = ""
_FORMS = (
    "normal(mean, sd), lognormal(mean, sd), lognormal(median, error_factor), gumbel(mean, sd), "
    "uniform(lower, upper), weibull(shape, scale) or exponential(rate)"
)
_POSITIONAL = {"uniform": ("lower", "upper"), "exponential": ("rate",)}


@dataclass(frozen=True)
class Stated:
    base: Variable
    formula: Formula = OWN
    #: What must be above 0, by the argument's name.
    positive: Mapping[str, Formula] = field(default_factory=dict)
    #: The parameters that its measurements bring.
    learned: Mapping[str, Variable] = field(default_factory=dict)
    #: The values of those that are held as a score.
    shown: Mapping[str, Formula] = field(default_factory=dict)


def plain(given: Any) -> Variable:
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if not math.isfinite(given):
            raise InputError(f"{quoted(given)} is not a finite number. Give one.")
        return constant(float(given))
    return of_prior(as_prior(given))


def stated(name: str, given: Any, parameters: Names) -> Stated:
    if isinstance(given, Mapping):
        return _measured(name, given)
    if isinstance(given, str) and parameters.known and (call := parse_arguments(given, parameters)):
        family, positional, named = call
        arguments = dict(zip(_POSITIONAL.get(family, ()), positional, strict=False)) | named
        if any(name for formula in (*positional, *named.values()) for name in names_in(formula)):
            return _parametric(family, arguments)
    return Stated(plain(given))


def _parametric(family: str, given: dict[str, Formula]) -> Stated:
    formula: Formula
    standard, positive = of_prior(normal(mean=0, sd=1)), dict(given)
    match family, sorted(given):
        case "normal" | "gumbel", ["mean", "sd"]:
            base = standard if family == "normal" else of_prior(gumbel(mean=0, sd=1))
            return Stated(base, ("+", given["mean"], ("*", given["sd"], OWN)), {"sd": given["sd"]})
        case "lognormal", ["mean", "sd"]:
            variance = ("log1p", ("**", ("/", given["sd"], given["mean"]), 2.0))
            power = ("+", ("*", ("sqrt", variance), OWN), ("*", -0.5, variance))
            return Stated(standard, ("*", given["mean"], ("exp", power)), positive)
        case "lognormal", ["error_factor", "median"]:
            factor = ("**", given["error_factor"], ("/", OWN, Z95))
            return Stated(standard, ("*", given["median"], factor), positive)
        case "uniform", ["lower", "upper"]:
            width = ("+", given["upper"], ("neg", given["lower"]))
            formula = ("+", given["lower"], ("*", width, OWN))
            return Stated(of_prior(uniform(0, 1)), formula, {"upper - lower": width})
        case "weibull", ["scale", "shape"]:
            formula = ("*", given["scale"], ("**", OWN, ("/", 1.0, given["shape"])))
            return Stated(of_prior(weibull(shape=1, scale=1)), formula, positive)
        case "exponential", ["rate"]:
            return Stated(of_prior(gamma(1, 1)), ("/", OWN, given["rate"]), positive)
    raise InputError(f"with a parameter in it, it must be {_FORMS}, with the arguments named.")


def measurements(given: Mapping[str, Any]) -> list[float]:
    """Read a variable's measurements from a list, or from a table's column."""
    keys = ("distribution", "measurements", "data", "column")
    for key in (key for key in given if key not in keys):
        raise InputError(f"the key {quoted(key)} is unknown. Choose from {listed(keys)}.")
    if ("data" in given) == ("measurements" in given):
        raise InputError(
            "give either measurements, a list, or data, a table with a column 'value'."
        )
    cells = one_or_many(given.get("measurements"))
    if "data" in given:
        renames = {"value": given["column"]} if "column" in given else None
        table = read_table(given["data"], [("value",)], renames)
        cells = table.signed("value").tolist()
    values = []
    for row, cell in enumerate(cells, 1):
        try:
            values.append(float(cell))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            values.append(math.nan)
        if not abs(values[-1]) < 1e100:
            raise InputError(f"measurement {row}: {quoted(cell)} is not a number. Give one.")
    return values


def _measured(name: str, given: Mapping[str, Any]) -> Stated:
    """Under the prior 1 / sd, the variance is S / chi2(n - 1) and the mean is normal given it."""
    family, values = given.get("distribution"), np.array(measurements(given))
    if family not in ("normal", "lognormal"):
        raise InputError('distribution: for measurements, give "normal" or "lognormal".')
    if family == "lognormal" and (values <= 0).any():
        raise InputError(
            'a lognormal variable is above 0. Check the measurements, or use "normal".'
        )
    values = np.log(values) if family == "lognormal" else values
    if len(values) < 2 or not np.ptp(values):
        raise InputError(
            "without two different measurements the posterior of its spread is improper. Give "
            "more, or a distribution whose parameters have priors."
        )
    count, squares = len(values), float(((values - values.mean()) ** 2).sum())
    centre, spread = f"{name}.mean", f"{name}.sd"
    standard, precision = of_prior(normal(mean=0, sd=1)), gamma((count - 1) / 2, squares / 2)
    learned = {centre: standard, spread: inverse_root(of_prior(precision))}
    mean = ("+", float(values.mean()), ("/", ("*", centre, spread), math.sqrt(count)))
    line = ("+", mean, ("*", spread, OWN))
    formula = ("exp", line) if family == "lognormal" else line
    return Stated(standard, formula, {}, learned, {centre: mean})
