"""The design matrix of a table's covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._models.covariates.terms import Condition, Covariate
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.target import Values
from bayesrel._text import joined, listed, number, quoted

MAX_EFFECTS = 24
#: Conditions this share of a covariate's range beyond its ends are far outside the data.
_FAR = 0.25


@dataclass(frozen=True)
class Term:
    """One effect: of a number, or of one level of a category against the first."""

    covariate: Covariate
    level: str | None
    #: The name of its unconstrained variable, and the size of the effect where that is 1.
    variable: str
    unit: float

    @property
    def name(self) -> str:
        return self.covariate.name + ("" if self.level is None else f"={self.level}")

    def scaled(self, conditions: Mapping[str, Any]) -> Floats:
        values = conditions[self.covariate.name]
        if self.level is None:
            return self.covariate.transformed(values) * self.unit
        return floats(np.asarray(values, object) == self.level)


@dataclass(frozen=True, eq=False)
class Design:
    """The covariates' terms, centred and scaled. Without any, the linear predictor is 0."""

    covariates: Sequence[Covariate]
    #: Each covariate's values as they were read, and those that the user asked about.
    columns: Mapping[str, np.ndarray]
    asked: Mapping[str, Condition]
    #: Each row's exposure, which sets the centre of the data.
    weights: Floats
    #: The design whose terms and centre this one shares, if it has only some of its rows.
    like: "Design | None" = None

    @cached_property
    def terms(self) -> list[Term]:
        if self.like:
            return self.like.terms
        terms: list[Term] = []
        for covariate in self.covariates:
            column = self.columns[covariate.name]
            if len(distinct := list(dict.fromkeys(column))) < 2:
                raise InputError(
                    f"covariate: {quoted(covariate.name)} is {quoted(distinct[0])} in every row "
                    "with data, so its effect cannot be learnt. Leave it out."
                )
            is_text = column.dtype == object
            unit = 1.0 if is_text else 1 / float(covariate.transformed(distinct).std())
            for level in distinct[1 : MAX_EFFECTS + 2] if is_text else [None]:
                terms.append(Term(covariate, level, f"scaled_effect_{len(terms) + 1}", unit))
        if len(terms) > MAX_EFFECTS:
            raise InputError(
                f"covariate: there are more than the limit of {MAX_EFFECTS} effects, one for each "
                "number and each further level. Join some levels or, for many like units, use "
                "bayesrel fleet."
            )
        return terms

    @cached_property
    def centre(self) -> Floats:
        if self.like:
            return self.like.centre
        return floats(
            [np.average(x.scaled(self.columns), weights=self.weights) for x in self.terms]
        )

    def scaled(self, conditions: Mapping[str, Any]) -> Floats:
        """Give the terms in these conditions, measured from the centre, along a last axis."""
        return floats([term.scaled(conditions) for term in self.terms]).T - self.centre

    @cached_property
    def matrix(self) -> Floats:
        """The design matrix, of shape (rows, terms)."""
        return self.scaled(self.columns).reshape(len(self.weights), len(self.terms))

    @cached_property
    def at(self) -> dict[str, Condition]:
        """The conditions of the answer. By default they are a median or the first level."""

        def usual(column: np.ndarray) -> Any:
            return column[0] if column.dtype == object else np.sort(column)[len(column) // 2]

        each = ((x, self.columns[x.name]) for x in self.covariates)
        return {x.name: x.condition(self.asked.get(x.name, usual(own)), own) for x, own in each}

    def predictor(self, p: Values, x: Floats) -> Any:
        """Give the linear predictor at one row of terms or, for `p` of shape (n, 1), at many."""
        if x.ndim == 1 or not self.terms:
            return sum(p[term.variable] * own for term, own in zip(self.terms, x.T, strict=True))
        return np.hstack(np.broadcast_arrays(*(p[term.variable] for term in self.terms))) @ x.T

    def take(self, rows: np.ndarray) -> Self:
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, weights=self.weights[rows])

    def joined(self, later: Self) -> Self:
        for name in (k for k, x in self.columns.items() if x.dtype != later.columns[k].dtype):
            raise InputError(f"covariate: {quoted(name)} is text in one table alone. Match them.")
        columns = {name: np.append(x, later.columns[name]) for name, x in self.columns.items()}
        return replace(self, columns=columns, weights=np.append(self.weights, later.weights))

    def stored(self) -> dict[str, np.ndarray]:
        return {f"covariate_{k}": x for k, x in enumerate(self.columns.values(), 1)}

    @staticmethod
    def restored(covariates: Sequence[Covariate], group: Any) -> dict[str, np.ndarray]:
        each = {x.name: np.asarray(group[f"covariate_{k}"]) for k, x in enumerate(covariates, 1)}
        return {name: x if x.dtype.kind == "f" else x.astype(object) for name, x in each.items()}

    def refuse_collinear(self) -> None:
        if not self.terms:
            return
        values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(self.matrix.T)))
        if (is_null := values < 1e-9).any():
            shares = np.abs(vectors[:, is_null]).max(axis=1)
            tied = (
                x.covariate.name for x, own in zip(self.terms, shares, strict=True) if own > 1e-3
            )
            raise InputError(
                f"covariate: {listed(dict.fromkeys(tied))} are collinear: one follows from the "
                "others in every row, so their effects cannot be told apart. Leave one out."
            )

    def unbounded(self, sides: np.ndarray) -> list[str]:
        """Name the effects that the data do not limit on some side, which is called separation.

        A row's likelihood never falls as its predictor moves to its side, -1 or 1. With a side of
        0 it falls either way. A linear programme looks for a direction in which none falls.
        """
        design = np.c_[np.ones(len(sides)), self.matrix]
        pinned = design[sides == 0]
        values, vectors = np.linalg.eigh(pinned.T @ pinned / max(len(pinned), 1))
        if not (self.terms and (free := vectors[:, values < 1e-12]).size):
            return []
        from scipy.optimize import linprog

        gains = np.unique((sides[:, None] * design @ free).round(12), axis=0)
        best = linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1))
        if not (best.success and -best.fun > 1e-6):
            return []
        steps = np.abs(free @ best.x)[1:]
        is_one_sided = len(set(sides.tolist())) == 1
        return [
            x.name for x, own in zip(self.terms, steps, strict=True) if own > 1e-6 or is_one_sided
        ]

    def in_words(self, conditions: Mapping[str, Condition] | None = None) -> str:
        pairs = (conditions or self.at).items()
        return ", ".join(f"{k}={x if isinstance(x, str) else number(x, 6)}" for k, x in pairs)

    def _beyond(self) -> dict[Covariate, float]:
        """Measure how far each condition lies outside the data, as a share of their range."""
        shares = {}
        for term in (term for term in self.terms if term.level is None):
            values, at = term.scaled(self.columns), term.scaled(self.at)
            shares[term.covariate] = float(
                max(values.min() - at, at - values.max()) / np.ptp(values)
            )
        return shares

    def _extrapolation(self, covariate: Covariate) -> str:
        column, name = self.columns[covariate.name], covariate.name
        return (
            f"The answer is for {self.in_words({name: self.at[name]})}, and the data run from "
            f"{number(column.min(), 6)} to {number(column.max(), 6)}."
        )

    def warnings(self) -> list[Notice]:
        advice = (
            "The interval holds only if the same law of the effect reaches that far, which these "
            "data cannot show."
        )
        far = (covariate for covariate, share in self._beyond().items() if share > _FAR)
        return [Notice("extrapolation", f"{self._extrapolation(x)} {advice}") for x in far]

    def notes(self) -> list[Notice]:
        near = (covariate for covariate, share in self._beyond().items() if 0 < share <= _FAR)
        notes = [Notice("outside_data", self._extrapolation(x)) for x in near]
        if chosen := {name: x for name, x in self.at.items() if name not in self.asked}:
            message = (
                f"The answer is for {self.in_words(chosen)}: a number's median, or a category's "
                f"first level. Choose {joined(chosen)} with --at."
            )
            notes.append(Notice("default_conditions", message))
        return notes
