"""The covariates as the sampled route prepares them, apart from the exact route's matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._models.covariates.design import Design, Term
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.parameter import Variables


def _term(term: Term, conditions: Mapping[str, Any]) -> Floats:
    from scipy import constants

    values = conditions[term.covariate.name]
    if term.level is not None:
        return np.where(np.isin(values, [term.level]), 1.0, 0.0)
    if term.covariate.transform == "arrhenius":
        values = constants.e / (constants.k * constants.convert_temperature(values, "C", "K"))
    return term.unit * floats(np.log(values) if term.covariate.transform == "log" else values)


def terms(design: Design, conditions: Mapping[str, Any], from_centre: bool) -> dict[str, Floats]:
    """Give each term in these conditions, measured from the centre or from the answer's own."""

    def origin(term: Term) -> Any:
        if from_centre:
            return _term(term, design.columns) @ design.weights / design.weights.sum()
        return _term(term, design.at)

    return {f"term_{k}": _term(x, conditions) - origin(x) for k, x in enumerate(design.terms, 1)}


def predictor(p: Variables, columns: Mapping[str, Any]) -> Any:
    numbers = (name.removeprefix("term_") for name in columns if name.startswith("term_"))
    return sum((p[f"scaled_effect_{k}"] * columns[f"term_{k}"] for k in numbers), 0.0)
