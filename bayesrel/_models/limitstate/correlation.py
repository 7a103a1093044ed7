"""The correlation of the variables' normal scores: a Gaussian copula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._numerics.logs import Floats, floats
from bayesrel._text import listed, number, quoted


def _from_pairs(given: Mapping[Any, Any], names: Sequence[str]) -> list[list[Any]]:
    rows: list[list[Any]] = np.eye(len(names)).tolist()
    seen = set()
    for key, value in given.items():
        pair = [str(x).strip() for x in (key.split(",") if isinstance(key, str) else key)]
        if len(set(pair)) != 2 or len(pair) != 2 or not set(pair) <= set(names):
            raise InputError(
                f'{quoted(key)} is not a pair of variables. Write "a, b", from {listed(names)}.'
            )
        if frozenset(pair) in seen:
            raise InputError(f"the pair {quoted(key)} is given twice. Give it once.")
        seen.add(frozenset(pair))
        first, second = map(names.index, pair)
        rows[first][second] = rows[second][first] = value
    return rows


def checked_matrix(given: Any, names: Sequence[str]) -> Floats:
    """Read a correlation matrix from rows in the order of the variables, or from pairs."""
    rows = _from_pairs(given, names) if isinstance(given, Mapping) else given
    try:
        matrix = floats(rows)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"it must be {len(names)} rows of {len(names)} numbers, for {listed(names)}. Give "
            'those, or pairs such as { "a, b" = 0.3 }.'
        )
    is_sound = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
    if not (is_sound and (np.abs(matrix) <= 1 + 1e-12).all()):
        raise InputError("it must be symmetric, from -1 to 1, with 1 on its diagonal. Check it.")
    if (least := float(np.linalg.eigvalsh(matrix)[0])) < 1e-10:
        raise InputError(
            f"it is not positive definite: its least eigenvalue is {number(round(least, 10), 3)}, "
            "so no variables can have it. Weaken the correlations, or merge variables that are one."
        )
    return matrix
