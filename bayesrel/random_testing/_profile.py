"""Operational profiles: a system's failure probability from that of each operation."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._models.demand import DemandFamily, FailureOnDemand, checked_demands
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.quantity import Quantity
from bayesrel._tables import Table, TableSource, read_table
from bayesrel._tables.cells import is_blank
from bayesrel._tables.names import matching
from bayesrel._text import listed, number, quoted, suggestion
from bayesrel.priors import Prior
from bayesrel.random_testing._derived import answer
from bayesrel.random_testing._formula import MAX_UNKNOWNS, MonotoneFormula, Operand
from bayesrel.random_testing._inputs import term
from bayesrel.random_testing._unknown import Unknown

_LAYOUTS = (
    ("usage", "failures", "demands", "probability"),
    ("usage", "failures", "demands"),
    ("usage", "probability"),
)
_OPTIONAL = ("operation", "prior")
MAX_OPERATIONS = MAX_UNKNOWNS


@dataclass(frozen=True)
class Profile:
    """The result of `operational_profile`. Each figure is a number or a `Quantity`.

    Attributes
    ----------
    probability
        That a demand on the system fails.
    operations
        Each operation's own failure probability, by name.
    shares
        Each operation's share of the system's failures, by name; 0 if nothing can fail.
    """

    probability: Any
    operations: Mapping[str, Any]
    shares: Mapping[str, Any]


def operational_profile(
    data: TableSource, *, prior: Prior | str | None = None, column: Mapping[str, str] | None = None
) -> Profile:
    """A system's probability of failure on demand: ``sum(usage * probability)`` over operations.

    Parameters
    ----------
    data
        A mapping, a DataFrame or the path of a CSV file, with a row for each of at most 200
        operations. ``usage`` is its share of the demands in service; these add up to 1. Each row
        has either a ``probability``, which is a number or a distribution, or the ``failures`` and
        ``demands`` of its own test. ``operation`` (a name) and ``prior`` are optional.
    prior
        For rows with counts and no prior of their own. The default is ``jeffreys``.
    column
        The table's headers for ``usage``, ``probability``, ``failures`` and ``demands``.

    Examples
    --------
    >>> from bayesrel import random_testing
    >>> table = {"usage": [0.9, 0.1], "failures": [0, 4], "demands": [499, 99]}
    >>> round(random_testing.operational_profile(table).probability.mean(), 6)
    0.0054
    """
    table = read_table(data, _LAYOUTS, column)
    if len(table) > MAX_OPERATIONS:
        table.refuse(f"it has more than the limit of {MAX_OPERATIONS} operations. Merge some.")
    _check_unused(table)
    for notice in table.warnings:
        warnings.warn(notice.message, BayesrelWarning, stacklevel=2)
    usage, names = _usage(table), _names(table)
    terms = [_operation(table, row, prior) for row in range(len(table))]

    def total(*probabilities: Floats) -> Floats:
        parts = (u * p for u, p in zip(usage, probabilities, strict=True))
        return floats(np.minimum(sum(parts), 1))

    def share(row: int, *probabilities: Floats) -> Floats:
        whole = total(*probabilities)
        return np.where(whole > 0, np.minimum(usage[row] * probabilities[row] / whole, 1), 0.0)

    is_flat = not any(isinstance(x, MonotoneFormula) for x in terms)
    return Profile(
        answer(total, terms, partial(_moments, usage, terms) if is_flat else None, is_bounded=True),
        {name: _shown(x) for name, x in zip(names, terms, strict=True)},
        {
            name: answer(partial(share, row), terms, is_bounded=True)
            for row, name in enumerate(names)
        },
    )


def _shown(operation: Operand) -> Any:
    if isinstance(operation, Unknown):
        return operation.quantity
    return answer(np.positive, [operation])


def _moments(usage: Floats, terms: Sequence[Operand]) -> tuple[float, float]:
    """Give the mean and standard deviation of a weighted sum of independent terms."""
    each = [
        (x.quantity.mean(), x.quantity.sd()) if isinstance(x, Unknown) else (x, 0) for x in terms
    ]
    means, sds = np.array(each, dtype=float).T
    return float(usage @ means), math.hypot(*usage * sds)


def _check_unused(table: Table) -> None:
    """Evidence or a prior in a column that is not read would be lost without a word."""
    for name in ("failures", "demands"):
        if not table.has(name) and matching(name, table.columns):
            table.refuse(f"it has {quoted(name)} alone. Give both 'failures' and 'demands'.")
    used = [*table.headers.values()]
    used += [header for name in _OPTIONAL for header in matching(name, table.columns)]
    for header in table.columns:
        if header not in used and (hint := suggestion(header, ["prior"])):
            message = f"{table.place()}: column {quoted(header)} is not used.{hint}"
            warnings.warn(message, BayesrelWarning, stacklevel=3)


def _usage(table: Table) -> Floats:
    usage = table.amounts("usage")
    if abs((total := math.fsum(usage)) - 1) > 1e-6:
        problem = f"it adds up to {number(total, 7)}, not 1."
        table.refuse(f"{problem} List every operation, and divide by the total.", role="usage")
    return usage / total


def _cell(table: Table, name: str, row: int) -> Any:
    """Give a row's cell, or None where the column or the cell is empty."""
    headers = [table.header(name)] if table.has(name) else []
    headers = matching(name, table.columns) if name in _OPTIONAL else headers
    if len(headers) > 1:
        table.refuse(f"the columns {listed(headers)} could each be {name}. Rename all but one.")
    cell = table.columns[headers[0]][row] if headers else None
    return cell if isinstance(cell, Quantity) or not is_blank(cell) else None


def _names(table: Table) -> list[str]:
    names: list[str] = []
    for row in range(len(table)):
        cell = _cell(table, "operation", row)
        if (name := str(table.rows[row] if cell is None else cell).strip()) in names:
            table.refuse(f"the operation {quoted(name)} is listed twice. Merge its rows.", row)
        names.append(name)
    return names


def _operation(table: Table, row: int, default_prior: Prior | str | None) -> Operand:
    given, prior = _cell(table, "probability", row), _cell(table, "prior", row)
    has_counts = any(_cell(table, name, row) is not None for name in ("failures", "demands"))
    if has_counts == (given is not None) or not (has_counts or prior is None):
        table.refuse(
            "it needs one source for its failure probability. Give either a probability, or "
            "failures and demands with or without a prior.",
            row,
        )
    if not has_counts:
        return term(table.place(row, "probability"), given, "probability")
    (failures,), (demands,) = checked_demands(table.take([row]))
    try:
        family = DemandFamily(default_prior if prior is None else prior)
        _ = family.resolved  # Refuses a conservative statement, which has no posterior.
        with warnings.catch_warnings(action="ignore", category=BayesrelWarning):
            fit = FailureOnDemand.of(family).fit(
                {"failures": failures, "demands": demands}, sample=False
            )
    except InputError as error:
        raise InputError(f"{table.place(row)}: {error}") from None
    for notice in fit.warnings:
        warnings.warn(f"{table.place(row)}: {notice.message}", BayesrelWarning, stacklevel=3)
    return term(table.place(row), fit["probability"], "probability")
